"""The objectives that first fit a small model to X and y.

`forest` and `splits` give what each feature gains in a tree. For "distribution",
`embedding` turns the rows into points, and `energy` selects among those by herding.
"""
