"""Kernels between rows."""

from collections.abc import Callable

import numpy as np

from .._typing import Floats, Index, Matrix
from .base import PairwiseMatrix


class Mapped(PairwiseMatrix):
    """A function of each entry of a matrix. It may overwrite the block that it gets."""

    def __init__(self, source: PairwiseMatrix, func: Callable[[Floats], Floats]):
        self.source, self.func = source, func
        self.shape, self.symmetric = source.shape, source.symmetric

    def block(self, items: Index, targets: Index) -> Floats:
        return self.func(self.source.block(items, targets))


def exponential(gamma: float, block: Floats) -> Floats:
    """Return exp(-gamma * distance), from a block of -distance."""
    return np.exp(np.multiply(block, gamma, out=block), out=block)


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
