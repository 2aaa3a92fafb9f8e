"""Facility location at any size: k-medoids on samples, and its like on features.

Over the memory budget there is one pipeline: `candidates`, their near pairs with the
samples (`graph`, through `cells`), the solver, and `recenter`. `sizes` decides how
large each part is, and `function` joins them. A small k also gets `restarts`.
"""
