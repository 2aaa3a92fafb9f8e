"""Distances, correlations and kernels in tiles. They know nothing of sets."""
