"""Matrices whose entries are in memory."""

from collections.abc import Sequence
from itertools import product
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._arrays import count_up, joined, members_of, row_entries, strips, sum_by
from .._typing import Floats, Index, Indices, Map, Matrix
from .base import TILE_BYTES, Entries, PairwiseMatrix, of_targets


class DenseMatrix(PairwiseMatrix):
    """An array in memory."""

    def __init__(self, array: Floats) -> None:
        self.array = array
        self.shape, self.dtype = (array.shape[0], array.shape[1]), array.dtype

    def block(self, items: Index, targets: Index) -> Floats:
        if isinstance(items, slice):
            return self.array[items, targets].copy()
        if not isinstance(targets, slice):
            return self.array[np.ix_(items, targets)]
        array = self.array[:, targets]
        # `take` frees the interpreter lock, but would first copy a strided array.
        return array.take(items, axis=0) if array.flags.c_contiguous else array[items]

    def tile_shape(self, n_items: int) -> tuple[int, int]:
        row_bytes = self.shape[1] * self.dtype.itemsize
        return TILE_BYTES // row_bytes, self.shape[1]


class StoredDistances(DenseMatrix):
    """Minus an array of distances."""

    def __init__(self, array: Floats) -> None:
        super().__init__(array)
        self.top = np.zeros(len(array))

    def block(self, items: Index, targets: Index) -> Floats:
        block = super().block(items, targets)
        return -np.maximum(block, 0, out=block)  # rounding may have left some below 0


def square_tiles(matrix: PairwiseMatrix) -> list[tuple[slice, slice]]:
    """Return items and targets that cover a matrix, or half of a symmetric one."""
    # Not a power of two, whose strides would make a transposed copy thrash.
    tiles = product(*(strips(size, 600) for size in matrix.shape))
    return [(i, j) for i, j in tiles if not matrix.symmetric or i.start <= j.start]


def lowest_of(block: Floats, items: slice) -> tuple[float, int]:
    """Return the lowest entry of a block, and the item that has it."""
    lows = block.min(axis=1)
    return float(lows.min()), items.start + int(lows.argmin())


class CachedMatrix(DenseMatrix):
    """A computed matrix, kept."""

    def __init__(self, source: PairwiseMatrix, run: Map) -> None:
        super().__init__(np.empty(source.shape, source.dtype))
        self.symmetric, self.top, self._source = source.symmetric, source.top, source

        def fill(tile: tuple[slice, slice]) -> tuple[float, int]:
            items, targets = tile
            self.array[items, targets] = block = source.block(items, targets)
            if source.symmetric and items != targets:
                self.array[targets, items] = block.T
            return lowest_of(block, items)

        #: The item that has the lowest entry of all.
        self.farthest = min(run(fill, square_tiles(source)))[1]

    def precise(self) -> PairwiseMatrix:
        return self if self.dtype == np.float64 else self._source.precise()


def store_if_fits(matrix: PairwiseMatrix, memory: float, run: Map) -> PairwiseMatrix:
    """Keep a computed matrix's entries if there is room for them."""
    if isinstance(matrix, SparseMatrix) or matrix.nbytes > memory:
        return matrix
    return CachedMatrix(matrix, run)


class SparseMatrix(PairwiseMatrix):
    """A CSR matrix. The entries that it lacks are at their target's `floor`."""

    def __init__(self, csr: Any, floor: Any = 0.0) -> None:
        self.csr, self.floor = csr, floor
        self.shape, self.dtype = csr.shape, csr.dtype

    @classmethod
    def of_entries(
        cls, pieces: Sequence[Entries], shape: tuple[int, int], floor: Any = 0.0
    ) -> Self:
        """Return the matrix of some items, targets and values, none of them twice."""
        items, targets, values = joined(pieces)
        coo = sp.coo_array((values, (items, targets)), shape)
        coo.has_canonical_format = True  # or SciPy would sort each row
        return cls(coo.tocsr(), floor)

    def entries(self, items: Indices) -> Entries:
        positions, at = row_entries(self.csr, items)
        return positions, self.csr.indices[at], self.csr.data[at]

    def block(self, items: Index, targets: Index) -> Floats:
        stored = self.csr[items][:, targets].tocoo()
        block = np.full(stored.shape, of_targets(self.floor, targets), self.dtype)
        block[stored.row, stored.col] = stored.data
        return block

    def totals(self, items: Indices) -> Floats:
        _, targets, values = self.entries(items)
        return sum_by(targets, values, self.shape[1])

    def maximum(self, items: Indices, floor: Any) -> Floats:
        best = np.full(self.shape[1], floor, self.dtype)
        _, targets, values = self.entries(items)
        np.maximum.at(best, targets, values)
        return best

    def excess(self, items: Indices, bar: Floats, weights: Floats) -> Floats:
        starts, targets, values = self._rows(items)
        over = values - bar.take(targets)
        np.maximum(over, 0, out=over)
        return sp.csr_array((over, targets, starts), (len(items), len(bar))) @ weights

    def above(self, items: Indices, bar: Floats) -> Entries:
        starts, targets, values = self._rows(items)
        keep = np.flatnonzero(values > bar.take(targets))
        counts = np.diff(np.searchsorted(keep, starts))
        positions = np.repeat(np.arange(len(items)), counts)
        return positions, targets.take(keep).astype(np.intp), values.take(keep)

    def _rows(self, items: Indices) -> tuple[Indices, Indices, Floats]:
        """Return the CSR arrays of some items."""
        csr = self.csr
        counts = csr.indptr[items + 1] - csr.indptr[items]
        if counts.sum() > 2**13:  # enough to repay SciPy's checks
            rows = csr[items]
            return rows.indptr, rows.indices, rows.data
        at = row_entries(csr, items)[1]
        starts = np.zeros(len(items) + 1, csr.indices.dtype)
        np.cumsum(counts, out=starts[1:])
        return starts, csr.indices[at], csr.data[at]


def as_pairwise(array: Matrix) -> PairwiseMatrix:
    """Wrap a matrix that has a row for each item."""
    return SparseMatrix(array) if sp.issparse(array) else DenseMatrix(array)


def best_of_groups(matrix: PairwiseMatrix, members: list[Indices]) -> PairwiseMatrix:
    """Return a matrix with a row for each group: the best entries of its members."""
    if not isinstance(matrix, SparseMatrix):
        return _BestOfGroups(matrix, members)
    at, targets, values = matrix.entries(np.concatenate(members))
    groups = count_up(np.array([len(group) for group in members]))[0][at]
    order = np.argsort(-values, kind="stable")
    cells = (groups * matrix.shape[1] + targets)[order]
    best = order[np.unique(cells, return_index=True)[1]]
    shape = len(members), matrix.shape[1]
    entries = groups[best], targets[best], values[best]
    return SparseMatrix.of_entries([entries], shape, matrix.floor)


class _BestOfGroups(PairwiseMatrix):
    def __init__(self, source: PairwiseMatrix, members: list[Indices]) -> None:
        self.source, self.members = source, members
        self.sizes = np.array([len(group) for group in members])
        self.shape = len(members), source.shape[1]
        self.dtype, self.top = source.dtype, source.top

    def block(self, items: Index, targets: Index) -> Floats:
        groups, sizes = np.arange(self.shape[0])[items], self.sizes[items]
        block = self.source.block(members_of(self.members, groups), targets)
        return np.maximum.reduceat(block, np.cumsum(sizes) - sizes)
