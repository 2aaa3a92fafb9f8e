"""The sparse graph on which the solver runs, and what a target has outside it.

A target without a selected neighbour is valued at its *floor*. If that is too close, a
tight group of targets looks cheap to leave out, and gets no exemplar however far it is
from all others. Both kinds of graph guard against that.
"""

from typing import Any

import numpy as np

from .._pairwise.base import Entries
from .._pairwise.near_pairs import entries_where
from .._pairwise.points import Points
from .._pairwise.stored import SparseMatrix
from .._typing import Floats, Indices, Map, Mask, Rng
from .candidates import Targets, spread_pivots
from .cells import Best, Cells
from .sizes import Sizes

# A target's floor is at its third pivot, or hub. A nearer one costs inertia, and a
# farther one costs time for nothing.
_RANK = 3


def pivot_thresholds(targets: Targets, k: int, rng: Rng, run: Map) -> Floats:
    """Return thresholds for exact near pairs: about the third nearest of k pivots."""
    largest = -(-k // 8)
    batches = [*(2 ** np.arange(int(np.log2(largest)))), *[largest] * 7]
    ranked = np.full((_RANK, len(targets)), -np.inf, targets.points.dtype)
    when_drawn = np.zeros_like(ranked[0])
    for pivots, (_, entries) in spread_pivots(targets, batches, rng, run):
        # The first pivot of a far group sees what it costs to leave that group out.
        when_drawn[pivots] = np.minimum(when_drawn[pivots], ranked[0, pivots])
        for row in ranked:  # the best of a batch stands for it, as they may be copies
            row[:], entries = np.maximum(row, entries), np.minimum(row, entries)
    return np.minimum(ranked[-1], when_drawn)


def neighbor_graph(
    items: Points, targets: Targets, k: int, sizes: Sizes, rng: Rng, run: Map
) -> SparseMatrix:
    """Join each target to about ``sizes.degree`` near items, and to a few *hubs*.

    A hub is the most central item of a cell. It lets one exemplar serve a dense region.
    """
    degree, probes = sizes.degree, sizes.probes
    # The nearest cells must hold enough items to set a target's bar.
    n_first = max(2, int(degree / min(len(items) ** 0.5, 125)))
    cells, points = Cells(items, max(probes, 2 * n_first), rng, run), targets.points
    probed = cells.probe(points)
    hubs = np.zeros(probed.shape, dtype=np.int32)
    to_hubs = np.full(probed.shape, -np.inf, points.dtype)

    def note_hub(
        block: Floats, rows: Indices, ranks: Indices, members: Indices
    ) -> None:
        hubs[rows, ranks], to_hubs[rows, ranks] = members[0], block[:, 0]
        block[:, 0] = -np.inf  # so that it is not found twice

    def first_sweep(*visit: Any) -> None:
        note_hub(*visit)
        best.note(*visit)

    def second_sweep(
        block: Floats, rows: Indices, ranks: Indices, members: Indices
    ) -> Entries:
        note_hub(block, rows, ranks + n_first, members)
        numbers = rows.astype(np.int32), members.astype(np.int32)
        served, near, values = entries_where(block, block > bars[rows, None], *numbers)
        return near, served, values

    best = Best(probed[:, :n_first], degree, points.dtype)
    cells.visit(points, probed[:, :n_first], first_sweep)
    at, entries = best.merged(run)
    # Where the cells hold too few, all the items found are kept.
    bars, edges = entries[:, -1], [_edges_to(at, entries, entries > -np.inf)]
    if probed.shape[1] > n_first:
        edges += cells.visit(points, probed[:, n_first:], second_sweep)
    joined = to_hubs > bars[:, None]
    joined[:, :_RANK] = to_hubs[:, :_RANK] > -np.inf
    edges.append(_edges_to(hubs, to_hubs, joined))

    floor = np.minimum(to_hubs[:, :_RANK].min(axis=1), bars)
    # Leaving out the targets of a cell must cost as much as an average cluster does.
    # The costliest few are left out of that average, since they will be selected.
    costs = np.sort(targets.costs(bars))[: max(len(targets) - k // 2, 0)]
    in_cell = np.bincount(probed[:, 0], targets.weights)[probed[:, 0]]
    level = -costs.sum() / k / np.where(in_cell > 0, in_cell, np.inf)
    floor = np.minimum(floor, level).clip(targets.floor, targets.top)
    return targets.graph(edges, len(items), floor)


def _edges_to(items: Indices, entries: Floats, wanted: Mask) -> Entries:
    """Return the edges from each target to the wanted items in its row."""
    targets = np.repeat(np.arange(len(items), dtype=np.int32), wanted.sum(axis=1))
    return items[wanted], targets, entries[wanted]
