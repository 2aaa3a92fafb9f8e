"""A search from its options to its result. `solve.py` has the stages in order."""
