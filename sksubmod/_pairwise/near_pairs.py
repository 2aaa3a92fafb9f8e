"""Sparse matrices of the pairs that are nearer than their target's threshold."""

import numpy as np

from .._arrays import ALL, evenly, strips
from .._typing import Floats, Indices, Map, Mask
from .base import Entries, PairwiseMatrix
from .stored import SparseMatrix, lowest_of, square_tiles

# A kept entry costs several times what a dense one does in each round.
_DENSEST = 0.15
# What a pair takes while a graph is assembled. In the graph it takes 8 or 12.
_PAIR_BYTES = 32


def thresholds_at_rank(
    matrix: PairwiseMatrix, pivots: Indices, rank: int, run: Map
) -> Floats:
    """Return about each target's `rank`-th best entry among `pivots`."""
    # Use only the best of each of a few groups, which avoids a partial sort.
    n_groups = min(4 * rank, len(pivots))
    chosen, m = matrix.part(pivots, ALL), matrix.shape[1]
    starts = np.arange(n_groups) * len(pivots) // n_groups

    def thresholds(targets: slice) -> Floats:
        block = chosen.block(ALL, targets)
        bests = np.array([part.max(axis=0) for part in np.split(block, starts[1:])])
        return np.sort(bests, axis=0)[-min(rank, n_groups)]

    return np.concatenate(run(thresholds, strips(m, max(2**19 // len(pivots), 128))))


def pairs_fit(matrix: PairwiseMatrix, thresholds: Floats, memory: float) -> bool:
    """Tell from a sample whether few enough entries lie above the thresholds."""
    if isinstance(matrix, SparseMatrix):
        return False
    items, targets = (evenly(size, 512) for size in matrix.shape)
    share = np.mean(matrix.block(items, targets) > thresholds[targets])
    size = _PAIR_BYTES * share * matrix.shape[0] * matrix.shape[1]
    return bool(share <= _DENSEST and size <= memory)


def entries_where(
    block: Floats, mask: Mask, rows: Indices, columns: Indices
) -> Entries:
    """Return the flagged entries of a block, by the numbers of their row and column."""
    flat = np.flatnonzero(mask)
    row = flat // block.shape[1]
    return rows.take(row), columns.take(flat - row * block.shape[1]), block.take(flat)


def near_pairs(
    matrix: PairwiseMatrix, thresholds: Floats, run: Map
) -> tuple[SparseMatrix, int]:
    """Keep the entries above their target's threshold, which becomes its floor.

    No entry is then too low, so a bound on this matrix holds for the full one. Also
    returns the item that has the lowest entry of all.
    """
    numbers = np.arange(max(matrix.shape), dtype=np.int32)

    def keep(tile: tuple[slice, slice]) -> tuple[list[Entries], tuple[float, int]]:
        items, targets = tile
        block, place = matrix.block(items, targets), (numbers[items], numbers[targets])
        found = [entries_where(block, block > thresholds[targets], *place)]
        if matrix.symmetric and items != targets:
            i, j, values = entries_where(block, block > thresholds[items, None], *place)
            found.append((j, i, values))
        return found, lowest_of(block, items)

    found, lowest = zip(*run(keep, square_tiles(matrix)), strict=True)
    pieces = [entries for of_tile in found for entries in of_tile]
    return SparseMatrix.of_entries(pieces, matrix.shape, thresholds), min(lowest)[1]
