"""Kernels between rows."""

from collections.abc import Callable

import numpy as np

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


class Polynomial(PairwiseMatrix):
    """(1 + gamma * entry) ** degree."""

    def __init__(self, source: PairwiseMatrix, gamma: float, degree: int) -> None:
        self.source, self.gamma, self.degree = source, gamma, degree
        self.shape, self.symmetric = source.shape, source.symmetric

    def block(self, items: Index, targets: Index) -> Floats:
        return (1 + self.gamma * self.source.block(items, targets)) ** self.degree


class Kernel(PairwiseMatrix):
    """A function of two sets of rows, which returns the kernel between them."""

    def __init__(self, points: Matrix, kernel: Callable[..., Floats]) -> None:
        self.points, self.kernel = points, kernel
        self.shape = points.shape[0], points.shape[0]

    def block(self, items: Index, targets: Index) -> Floats:
        return self.kernel(self.points[items], self.points[targets])


class Symmetrized(PairwiseMatrix):
    """The mean of a square matrix and its transpose."""

    symmetric = True

    def __init__(self, source: PairwiseMatrix) -> None:
        self.source, self.shape = source, source.shape

    def block(self, items: Index, targets: Index) -> Floats:
        back = self.source.block(targets, items)
        return (self.source.block(items, targets) + back.T) / 2
