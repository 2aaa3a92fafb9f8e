"""Sparse tables that keep only the near pairs."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._input.codes import evenly
from .._typing import Floats, Indices, Map, Mask, Matrix
from .base import ALL, Table, lowest_of, nearest_items, strips
from .stored import SparseTable

# A kept entry costs several times what a dense one does in each round.
_DENSEST = 0.15
# A target keeps the items nearer than its third pivot. Fewer cost inertia, and
# more cost time for nothing.
_RANK = 3
# The side of a tile, which stays in the cache while it is compared.
_SIDE = 500


def neighbor_graph(table: Table, degree: int, run: Map) -> SparseTable:
    """Keep the `degree` best entries of each target."""
    n, m = table.shape
    index = np.int32 if max(n, m * degree) < 2**31 else np.int64
    items, values = np.empty((m, degree), index), np.empty((m, degree), table.dtype)

    def fill(targets: slice) -> None:
        tile = table.by_target(ALL, targets)
        items[targets] = best = np.argpartition(tile, n - degree)[:, n - degree :]
        values[targets] = np.take_along_axis(tile, best, axis=1)

    run(fill, strips(m, max(2**22 // n, 16)))
    starts = np.arange(m + 1, dtype=index) * degree
    graph = SparseTable(
        sp.csc_array((values.ravel(), items.ravel(), starts), (n, m)).tocsr()
    )
    graph.floor, graph.unit = table.floor, table.unit
    return graph


class Pivots(NamedTuple):
    """Items in rising order, and the target that each was drawn for."""

    items: Indices
    targets: Indices
    #: Each target's best among them, or -1 if none beats its floor.
    owners: Indices
    #: Each target's entry at about its `_RANK`-th best.
    levels: Floats


def draw_pivots(
    table: Table,
    weights: Floats,
    size: int,
    keep: Indices,
    rng: np.random.Generator,
    run: Map,
) -> Pivots:
    """Draw items for the targets that those drawn so far serve worst, in batches.

    A uniform sample would miss the sparse regions, where much of the cost lies.
    """
    n, m = table.shape
    top = table.maximum(np.arange(n)) if table.top is None else table.top
    best, owner = table.maximum(np.arange(0)), np.full(m, -1)
    drawn_for, ranked = np.full(n, -1), np.tile(best, (_RANK, 1))
    new = targets = keep
    if len(keep) and not table.square:
        targets = np.concatenate(
            [
                table.block(keep[p], ALL).argmax(axis=1)
                for p in strips(len(keep), 2**22 // m)
            ]
        )
    while True:
        if len(new):
            at, values = nearest_items(table, new, run)
            closer = values > best
            best[closer], owner[closer] = values[closer], new[at[closer]]
            drawn_for[new] = targets
            for row in ranked:  # the best of each batch stands for the batch
                row[:], values = np.maximum(row, values), np.minimum(row, values)
        items = np.flatnonzero(drawn_for >= 0)
        if len(items) >= size:
            return Pivots(items, drawn_for[items], owner, ranked[-1])
        # The largest of need / Exp(1) are a weighted draw without replacement.
        keys = weights * np.maximum(top - best, 0) / rng.exponential(size=m)
        batch = min(max(len(items), 16), -(-size // 8), size - len(items), m)
        if table.square:
            keys[items] = -1
        new = targets = np.sort(np.argpartition(-keys, batch - 1)[:batch])
        if not table.square:
            new, targets = _best_free_items(table, targets, drawn_for < 0, run)


def _best_free_items(
    table: Table, targets: Indices, free: Mask, run: Map
) -> tuple[Indices, Indices]:
    """Return a different free item for each target: its best, or one next to it."""
    others = np.flatnonzero(free)
    choice = min(len(others), 8)

    def leaders(part: slice) -> Indices:
        tile = table.by_target(ALL, targets[part])[:, others]
        best = np.argpartition(-tile, choice - 1)[:, :choice]
        order = np.argsort(-np.take_along_axis(tile, best, axis=1))
        return others[np.take_along_axis(best, order, axis=1)]

    parts = strips(len(targets), 2**22 // table.shape[0])
    ranked = np.vstack(run(leaders, parts)).T.ravel()
    first = np.sort(np.unique(ranked, return_index=True)[1])[: len(targets)]
    return ranked[first], targets[first % len(targets)]


def levels_at_rank(table: Table, pivots: Indices, rank: int, run: Map) -> Floats:
    """Return about each target's `rank`-th best entry among `pivots`, or its floor."""
    # The best of each of a few groups stands for it, which spares a selection.
    n_groups = min(4 * rank, len(pivots))
    chosen, m = table.part(pivots, ALL), table.shape[1]
    starts = np.arange(n_groups) * len(pivots) // n_groups

    def levels(targets: slice) -> Floats:
        block = chosen.block(ALL, targets)
        bests = np.array([part.max(axis=0) for part in np.split(block, starts[1:])])
        return np.sort(bests, axis=0)[-min(rank, n_groups)]

    found = np.concatenate(run(levels, strips(m, max(2**19 // len(pivots), 128))))
    return np.maximum(found, table.floor, dtype=table.dtype)


def share_above(table: Table, levels: Floats) -> float:
    """Estimate the share of the entries that lie above their target's level."""
    items, targets = (evenly(size, 512) for size in table.shape)
    return float(np.mean(table.block(items, targets) > levels[targets]))


def pairs_fit(table: Table, share: float, memory: float) -> bool:
    """Tell whether that share of the entries is few enough to be worth keeping."""
    # A value and an index, with room for the estimate's error and for the assembly.
    size = 1.5 * (table.dtype.itemsize + 4) * share * table.shape[0] * table.shape[1]
    return not isinstance(table, SparseTable) and share <= _DENSEST and size <= memory


def near_pairs(
    table: Table, levels: Floats, run: Map, find_lowest: bool = False
) -> tuple[SparseTable, int]:
    """Keep the entries above their target's level, which becomes its floor.

    No entry is then too low, so a bound on this table holds for the full one. Also
    returns the item that has the lowest entry of all, if that is to be found.
    """
    n, m = table.shape
    bands, columns = strips(n, _SIDE), strips(m, _SIDE)
    # For each band of items and of targets: rows, columns and values within the tile.
    tiles: list[dict[int, tuple[Any, ...]]] = [{} for _ in bands]

    def kept(block: Floats, mask: Mask) -> tuple[Any, ...]:
        flat = np.flatnonzero(mask)
        rows = flat // block.shape[1]
        within = (flat - rows * block.shape[1]).astype(np.uint16)
        return rows.astype(np.uint16), within, block.take(flat)

    def fill(a: int) -> tuple[float, int]:
        lowest = np.inf, 0
        for b in range(a if table.symmetric else 0, len(columns)):
            block = np.ascontiguousarray(table.block(bands[a], columns[b]))
            lowest = min(lowest, lowest_of(block, bands[a])) if find_lowest else lowest
            tiles[a][b] = kept(block, block > levels[columns[b]])
            if table.symmetric and a != b:
                rows, within, values = kept(block, block > levels[bands[a], None])
                tiles[b][a] = within, rows, values
        return lowest

    def join(a: int) -> Matrix:
        own, tiles[a] = sorted(tiles[a].items()), {}
        rows = np.concatenate([tile[0] for _, tile in own])
        order, height = np.argsort(rows, kind="stable"), bands[a].stop - bands[a].start
        targets = np.concatenate(
            [np.add(t[1], b * _SIDE, dtype=np.int32) for b, t in own]
        )
        values = np.concatenate([tile[2] for _, tile in own])
        starts = np.r_[0, np.cumsum(np.bincount(rows, minlength=height))].astype(
            np.int32
        )
        return sp.csr_array(
            (values.take(order), targets.take(order), starts), (height, m)
        )

    # From the shortest band, since the workers start at the end.
    farthest = min(run(fill, range(len(bands))[::-1]))[1]
    pairs = SparseTable(_stacked(run(join, range(len(bands))), (n, m)))
    pairs.take_after(table)
    pairs.floor, pairs.top, pairs.symmetric = levels, table.top, False
    return pairs, farthest


def _stacked(bands: list[Matrix], shape: tuple[int, int]) -> Matrix:
    """Stack CSR matrices, letting go of each as it is copied."""
    counts = np.concatenate([[0], *(np.diff(band.indptr) for band in bands)])
    index = np.int32 if counts.sum() < 2**31 else np.int64
    values, targets = (
        np.empty(counts.sum(), bands[0].dtype),
        np.empty(counts.sum(), index),
    )
    stop = len(values)
    while bands:
        band = bands.pop()
        values[stop - band.nnz : stop], targets[stop - band.nnz : stop] = (
            band.data,
            band.indices,
        )
        stop -= band.nnz
    return sp.csr_array((values, targets, np.cumsum(counts, dtype=index)), shape)
