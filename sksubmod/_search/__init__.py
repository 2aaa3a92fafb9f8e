"""One search, from its options to its result. It names no feature; see `hook`.

`solve` lists the stages. Each works on a `SearchState`: a set, its ranked `Candidates`
and the `Bounds`. A stage that improves a finished set is a generator of rounds that
returns a state. It keeps the `initial` items, stays within the limits, and moves only
to a set of higher value, so that the solver's guarantee stands.
"""
