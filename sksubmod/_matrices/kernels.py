"""Kernels between rows."""

from typing import Any

import numpy as np
from sklearn.metrics.pairwise import pairwise_kernels

from .._typing import Floats, Index, Matrix
from .base import PairwiseMatrix


class Exponential(PairwiseMatrix):
    """exp(-gamma * distance), from a matrix of -distance."""

    def __init__(self, source: PairwiseMatrix, gamma: float) -> None:
        self.source, self.gamma = source, gamma
        self.shape, self.symmetric = source.shape, source.symmetric

    def block(self, items: Index, targets: Index) -> Floats:
        block = self.source.block(items, targets)
        block *= self.gamma
        return np.exp(block, out=block)


class Complement(PairwiseMatrix):
    """1 - distance, from a matrix of -distance."""

    def __init__(self, source: PairwiseMatrix) -> None:
        self.source, self.shape, self.symmetric = source, source.shape, source.symmetric

    def block(self, items: Index, targets: Index) -> Floats:
        return 1 + self.source.block(items, targets)


class Kernel(PairwiseMatrix):
    """A kernel of scikit-learn's, or a callable."""

    def __init__(self, points: Matrix, kernel: Any, params: dict[str, float]) -> None:
        self.points, self.kernel, self.params = points, kernel, params
        self.shape = points.shape[0], points.shape[0]

    def block(self, items: Index, targets: Index) -> Floats:
        a, b = self.points[items], self.points[targets]
        return pairwise_kernels(a, b, self.kernel, **self.params)


class Symmetrized(PairwiseMatrix):
    """The mean of a square matrix and its transpose."""

    symmetric = True

    def __init__(self, source: PairwiseMatrix) -> None:
        self.source, self.shape = source, source.shape

    def block(self, items: Index, targets: Index) -> Floats:
        there, back = (
            self.source.block(items, targets),
            self.source.block(targets, items),
        )
        return (there + back.T) / 2
