"""Pairwise matrices, with a row for each item, read in tiles.

A column is a *target*: something that the items represent or cover. A matrix may
compute its entries on demand, so that no objective needs them all at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, TypeAlias

import numpy as np

from .._arrays import group_order, joined, strips
from .._typing import Floats, Index, Indices, Matrix

#: Some entries of a matrix: position in the items asked for, target, and value.
Entries: TypeAlias = tuple[Indices, Indices, Floats]

# A larger tile falls out of the cache. On a smaller one NumPy is done so soon that
# threads spend their time waiting for the interpreter lock.
TILE_BYTES = 2**21
#: Entries that differ by less than this share are equal but for rounding.
TIE = 1e-9


def by_target(entries: Entries) -> Entries:
    """Sort entries by their target, and keep the order of each target's."""
    at, targets, values = entries
    order = group_order(targets)
    return at[order], targets[order], values[order]


class PairwiseMatrix(ABC):
    """A matrix of shape (n_items, n_targets)."""

    shape: tuple[int, int]
    dtype: Any = np.dtype(np.float64)
    symmetric = False
    #: A bound on each target's entries, where one is known without a search.
    top: Floats | None = None

    @abstractmethod
    def block(self, items: Index, targets: Index) -> Floats:
        """Return some entries as a new array."""

    def precise(self) -> "PairwiseMatrix":
        """Return the matrix in float64."""
        return self

    def part(self, items: Index, targets: Index) -> "PairwiseMatrix":
        """Return some items and targets, as a matrix to be read many times."""
        return Submatrix(self, items, targets)

    @property
    def nbytes(self) -> int:
        return int(self.shape[0] * self.shape[1] * self.dtype.itemsize)

    def tile_shape(self, n_items: int) -> tuple[int, int]:
        # A matrix product is efficient only with many rows on both sides.
        height = min(n_items, 256)
        # The targets of a tile may have to be converted, which takes memory too.
        return height, min(TILE_BYTES // (self.dtype.itemsize * height), 2**13)

    def tiles(self, items: Indices) -> Iterator[tuple[slice, slice, Floats]]:
        """Yield positions in `items`, targets and their block, the items in order."""
        height, width = self.tile_shape(len(items))
        for part in strips(len(items), height):
            for targets in strips(self.shape[1], width):
                yield part, targets, self.block(items[part], targets)

    def diagonal(self, size: int) -> Floats:
        """Return the diagonal of a square matrix, from blocks of that size."""
        parts = strips(self.shape[0], size)
        return np.concatenate([self.block(part, part).diagonal() for part in parts])

    def totals(self, items: Indices) -> Floats:
        """Return each target's sum over `items`."""
        totals = np.zeros(self.shape[1])
        for _, targets, tile in self.tiles(items):
            totals[targets] += tile.sum(axis=0)
        return totals

    def maximum(self, items: Indices, floor: Any) -> Floats:
        """Return each target's best entry among `items`, or its `floor` if higher."""
        best = np.full(self.shape[1], floor, self.dtype)
        if len(items):
            for _, targets, tile in self.tiles(items):
                np.maximum(best[targets], tile.max(axis=0), out=best[targets])
        return best

    def excess(self, items: Indices, bar: Floats, weights: Floats) -> Floats:
        """Return the weighted sum of what each item's entries have over `bar`."""
        sums = np.zeros(len(items))
        for part, targets, tile in self.tiles(items):
            # Subtracting the sum of `bar` afterwards would cancel all the digits.
            np.maximum(tile, bar[targets], out=tile)
            tile -= bar[targets]
            sums[part] += np.dot(tile, weights[targets])  # `@` keeps the lock
        return sums

    def above(self, items: Indices, bar: Floats) -> Entries:
        """Return the entries above their target's `bar`, a target's in item order."""
        found = []
        for part, targets, tile in self.tiles(items):
            flat = np.flatnonzero(tile > bar[targets])
            row = flat // tile.shape[1]
            column = flat - row * tile.shape[1]
            found.append((row + part.start, column + targets.start, tile.take(flat)))
        return joined(found)


def target_strips(n: int, m: int) -> list[slice]:
    """Cut m targets into tasks, for a pass over n items."""
    return strips(m, min(max(2**19 // n, 1024, m // 32), 2**12))


def of_targets(floor: Any, targets: Index) -> Any:
    """Return the floor of some targets, whether all share one or not."""
    return floor[targets] if np.ndim(floor) else floor


class Submatrix(PairwiseMatrix):
    """Some items and targets of a matrix."""

    def __init__(self, source: PairwiseMatrix, items: Index, targets: Index) -> None:
        self.source, self.dtype = source, source.dtype
        self.items = np.arange(source.shape[0])[items]
        self.targets = _narrowed(range(source.shape[1]), targets)
        self.shape = len(self.items), len(self.targets)
        self.top = of_targets(source.top, targets)

    def block(self, items: Index, targets: Index) -> Floats:
        at = _narrowed(self.targets, targets)
        columns = slice(at.start, at.stop) if isinstance(at, range) else at
        return self.source.block(self.items[items], columns)


def _narrowed(numbers: range | Indices, index: Any) -> Any:
    """Index some numbers. A run stays a range, since a slice is quicker to read."""
    if isinstance(numbers, range) and not isinstance(index, slice):
        return numbers.start + index
    return numbers[index]


class Clamped(PairwiseMatrix):
    """A matrix in which no target gets more than its `top`."""

    top: Floats

    def __init__(self, source: PairwiseMatrix, top: Floats) -> None:
        self.source, self.shape, self.dtype = source, source.shape, source.dtype
        self.top = top

    def block(self, items: Index, targets: Index) -> Floats:
        block = self.source.block(items, targets)
        return np.minimum(block, self.top[targets].astype(self.dtype), out=block)

    def part(self, items: Index, targets: Index) -> PairwiseMatrix:
        return Clamped(self.source.part(items, targets), self.top[targets])

    def precise(self) -> PairwiseMatrix:
        return Clamped(self.source.precise(), self.top)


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
