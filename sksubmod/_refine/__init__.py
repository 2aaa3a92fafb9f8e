"""What improves a finished set or its bound.

A step is a generator of rounds that returns a `SearchState`. It keeps the `initial`
items, stays within `search.problem.limits`, and moves only to a set of higher value, so
that the solver's guarantee stands. `drop_and_refill` is a short model.
"""
