"""Which rows of a large table are worth selecting, and which are worth serving."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from .._pairwise.base import Entries, of_targets
from .._pairwise.points import Points
from .._pairwise.stored import SparseMatrix
from .._typing import Floats, Indices, Map, Rng
from .cells import ROWS_PER_CELL, STEPS, k_means, label, most_central, nearest

# The least sample for k-means. Centres from 24 rows a cell cost 1% more at k = 100.
_FEWEST_ROWS = 20_000
# The candidates from each cell. Three in place of two lower the inertia by 0.3%.
PER_CELL = 3
#: With this many draws expected from a cell, it is missed once in 100,000 times.
SURE = 12


class Clustering(NamedTuple):
    """The cell of each target, and its entry at the cell's centre."""

    labels: Indices
    entries: Floats


@dataclass(frozen=True)
class Targets:
    """The points to be served, whose entries count between a floor and a top."""

    points: Points
    weights: Floats
    floor: Any = -np.inf
    top: Any = 0.0

    def __len__(self) -> int:
        return len(self.weights)

    def take(self, index: Indices, weights: Floats) -> Self:
        limits = of_targets(self.floor, index), of_targets(self.top, index)
        return type(self)(self.points.take(index), weights, *limits)

    def costs(self, entries: Floats) -> Floats:
        """Return what each target still lacks, times its weight."""
        return self.weights * np.maximum(self.top - np.maximum(entries, self.floor), 0)

    def graph(self, edges: list[Entries], n_items: int, floor: Any) -> SparseMatrix:
        """Return the matrix of some edges, none of them above its target's top."""
        graph = SparseMatrix.of_entries(edges, (n_items, len(self)), floor)
        if np.any(self.top):
            graph.csr.data.clip(max=self.top[graph.csr.indices], out=graph.csr.data)
        return graph

    def sample(
        self, cells: Clustering, size: int, each: int, rng: Rng
    ) -> tuple[Indices, Floats]:
        """Draw by weight and by cost, and about `each` more from every cell.

        By weight alone it would miss small, far clusters, and by cost alone it would
        lean to outliers. Returns the targets with unbiased weights, by Duffield, Lund
        and Thorup's priority sampling.
        """
        if size >= len(self):
            return np.arange(len(self)), self.weights
        costs, weights = self.costs(cells.entries), self.weights + np.finfo(float).tiny
        # The few costs that are sure to be drawn must not make all others look small.
        usual = np.minimum(costs, np.partition(costs, -size // 4)[-size // 4]).sum()
        in_cell = weights / np.bincount(cells.labels, weights)[cells.labels]
        by_share = weights / weights.sum() + costs / (usual or 1)
        chances = by_share + 2 * each / size * in_cell + np.finfo(float).tiny
        priorities = chances / (1 - rng.random(len(self)))
        order = np.argpartition(-priorities, size)
        drawn, bar = np.sort(order[:size]), priorities[order[size]]
        return drawn, self.weights[drawn] * np.maximum(bar / chances[drawn], 1)


def draw_by(chances: Floats, size: int, rng: Rng) -> Indices:
    """Draw up to `size` without replacement, and none whose chance is 0."""
    if size >= np.count_nonzero(chances):
        return np.flatnonzero(chances)
    keys = chances / rng.exponential(size=len(chances))
    return np.sort(np.argpartition(-keys, size)[:size])


def spread_pivots(
    targets: Targets, batches: Sequence[int], rng: Rng, run: Map
) -> Iterator[tuple[Indices, Clustering]]:
    """Draw batches of targets as k-means++ draws one at a time, until no cost is left.

    Yields each batch, and every target's nearest in it.
    """
    chances = targets.weights + np.finfo(float).tiny
    best = np.full(len(targets), -np.inf)
    for size in batches:
        if not len(pivots := draw_by(chances, size, rng)):
            return
        at, entries = nearest(targets.points.take(pivots), targets.points, 1, rng, run)
        yield pivots, Clustering(pivots[at[:, 0]], entries[:, 0])
        chances = targets.costs(best := np.maximum(best, entries[:, 0]))


def rough_cells(targets: Targets, size: int, rng: Rng, run: Map) -> Clustering:
    """Label the targets by a few pivots: half drawn by weight, then half by cost."""
    batch = min(max(size // 2, 8), 32)
    (_, first), *rest = spread_pivots(targets, [batch, batch], rng, run)
    for _, second in rest:
        closer = second.entries > first.entries
        first.labels[closer], first.entries[closer] = (part[closer] for part in second)
    return first


def fit_centres(targets: Targets, n_cells: int, rng: Rng, run: Map) -> Points:
    """Return the centres of k-means on a sample, in which far clusters have a place."""
    rough = rough_cells(targets, n_cells // 8, rng, run)
    # The pivots of the smallest cells are seeds, as a draw might miss those.
    pivots, sizes = np.unique(rough.labels, return_counts=True)
    pivots = pivots[np.argsort(sizes, kind="stable")[: n_cells // 2]]
    seeds = np.union1d(targets.sample(rough, n_cells - len(pivots), 0, rng)[0], pivots)
    size = max(ROWS_PER_CELL * n_cells, _FEWEST_ROWS)
    drawn, weights = targets.sample(rough, size, SURE, rng)
    points = targets.points
    # In cells of a few rows, the centres settle at once.
    n_steps = min(len(drawn) // (6 * n_cells), STEPS)
    return k_means(points.take(drawn), weights, points.take(seeds), n_steps, rng, run)


def find_candidates(
    items: Points, targets: Targets, n_cells: int, rng: Rng, run: Map
) -> tuple[Indices, Clustering]:
    """Return the items nearest to the centres of k-means, and some for the outliers.

    Also returns the cells of the targets.
    """
    centres = fit_centres(targets, n_cells, rng, run)
    central, cells = _around(centres, targets, PER_CELL, rng, run)
    # A small, far cluster that no centre has reached shows in its costs.
    outliers = np.argsort(-targets.costs(cells.entries), kind="stable")[: n_cells // 4]
    if items.equals(targets.points):
        return np.union1d(central, outliers), cells
    # The targets may all lie near a few items, so random ones make up the number.
    central = nearest(items, centres, PER_CELL, rng, run)[0]
    outliers = nearest(items, targets.points.take(outliers), 1, rng, run)[0]
    found = central, outliers, rng.choice(len(items), n_cells)
    return np.unique(np.concatenate(found, axis=None)), cells


def _around(
    centres: Points, targets: Targets, count: int, rng: Rng, run: Map
) -> tuple[Indices, Clustering]:
    """Return the `count` most central targets of each centre's cell, and the cells."""
    labels = label(centres, targets.points, rng, run)
    central, entries = most_central(targets.points, labels, targets.weights, count, run)
    return central, Clustering(labels, entries)


def summarize(
    targets: Targets, size: int, rng: Rng, run: Map
) -> tuple[Indices, Floats]:
    """Return `size` targets, or all if fewer, each with the weight of its cell.

    They are the candidates of a fit in memory, so a summary can be summarized again.
    """
    if len(targets) <= size:
        return np.arange(len(targets)), targets.weights
    first, cells = distinct_rows(targets.points, run)
    costs = np.zeros(len(targets))
    if len(first) > size:
        distinct = targets.take(first, np.bincount(cells, targets.weights))
        centres = fit_centres(distinct, size - size // 8, rng, run)
        central, (labels, entries) = _around(centres, distinct, 1, rng, run)
        costs[first] = distinct.costs(entries)
        first, cells = first[central], labels[cells]
    # The rest of the room goes to the rows that are served worst, and then to copies.
    costs[first] = -1
    alone = np.argsort(-costs, kind="stable")[: max(size - len(first), 0)]
    cells[alone] = cells.max() + 1 + np.arange(len(alone))
    kept = np.sort(np.r_[first, alone])
    return kept, np.bincount(cells, targets.weights)[cells[kept]]


def distinct_rows(points: Points, run: Map) -> tuple[Indices, Indices]:
    """Return the first of each set of equal points, and each point's set."""
    _, first, copy_of = np.unique(points.hashes(run), True, True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[copy_of]
