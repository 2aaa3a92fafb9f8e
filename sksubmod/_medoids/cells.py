"""Finds near points without comparing all pairs: an inverted file, as in faiss.

k-means cuts the items into cells. A target *probes* its few nearest cells, and each
cell is one matrix product with the targets that probe it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import ALL, joined, rank_within, split_by, strips
from .._pairwise.points import Points
from .._typing import Floats, Indices, Map, Rng

# The items in a cell. In smaller ones, fetching the targets takes most of the time.
_CELL_SIZE = 250
#: The rows for each cell that k-means runs on, and its steps.
ROWS_PER_CELL, STEPS = 24, 2
#: The cells that a target probes. Four times as many lower the inertia by up to 1%.
PROBES = 6
# Those that a row probes for its nearest centre, where a near miss does no harm.
_FEW = 3
# The targets in one task, and the entries.
_TASK_ROWS, _TASK_ENTRIES = 2**11, 2**20
# The targets that are converted at once, and the fewest that make a product efficient.
_STRIP, _FEWEST_ROWS = 2**13, 300


class Cells:
    """Some items, cut into compact cells. A target looks in `probes` of them."""

    def __init__(self, items: Points, probes: int, rng: Rng, run: Map) -> None:
        self.items, self.probes, self.rng, self.run = items, probes, rng, run
        size = min(_CELL_SIZE, 2 * int(len(items) ** 0.5))
        n_cells = -(-len(items) // size)
        drawn = rng.permutation(len(items))[: ROWS_PER_CELL * n_cells]
        sample = items.take(np.sort(drawn))
        labels = cut(sample, len(sample) / n_cells, rng, run)
        self.centres = sample.centres(labels, np.ones(len(sample)), run)
        self._of_items, entries = nearest(self.centres, items, probes, rng, run, probes)
        homes, order = self._of_items[:, 0], np.argsort(-entries[:, 0], kind="stable")
        #: The items of each cell, from the most central on.
        self.members = [order[at] for at in split_by(homes[order])]

    def probe(self, targets: Points) -> Indices:
        """Return the cells of each target, from the nearest on."""
        if targets.equals(self.items):
            return self._of_items
        probes = self.probes
        return nearest(self.centres, targets, probes, self.rng, self.run, probes)[0]

    def visit(
        self,
        targets: Points,
        probed: Indices,
        func: Callable[[Floats, Indices, Indices, Indices], Any],
    ) -> list[Any]:
        """Compare each cell with the targets that name it in their row of `probed`.

        `func` gets the entries, the targets, their columns in `probed`, and the items.
        """

        def compare(
            points: Points, first: int, members: Indices, slots: Indices
        ) -> Any:
            rows, ranks = np.divmod(slots, probed.shape[1])
            block = points.take(rows).compare(self.items.take(members))
            return func(block, first + rows, ranks, members)

        def visits(strip: slice) -> list[tuple[Indices, Indices]]:
            probing = split_by(probed[strip].ravel())
            return [
                (members, slots[part])
                for members, slots in zip(self.members, probing, strict=False)
                if len(members)
                for part in _tasks(len(slots), len(members))
            ]

        def compare_strip(strip: slice) -> list[Any]:
            points = targets.take(strip).stored()
            return [compare(points, strip.start, *visit) for visit in visits(strip)]

        # Among few cells, a strip of targets fills the products of all, and so is
        # converted only once.
        if _STRIP * probed.shape[1] >= _FEWEST_ROWS * len(self.members):
            by_strip = self.run(compare_strip, strips(len(probed), _STRIP))
            return [found for of_strip in by_strip for found in of_strip]
        return self.run(lambda visit: compare(targets, 0, *visit), visits(ALL))


class Best:
    """Collects the `count` best items of each target, from the cells that it probes."""

    def __init__(self, probed: Indices, count: int, dtype: np.dtype) -> None:
        self.at = np.zeros((*probed.shape, count), dtype=np.int32)
        self.entries = np.full(self.at.shape, -np.inf, dtype)

    def note(
        self, block: Floats, rows: Indices, ranks: Indices, items: Indices
    ) -> None:
        """Take one cell's entries. Each has its own slots, so threads do not clash."""
        best, entries = _best_in_rows(block, self.at.shape[2])
        slots = rows, ranks, slice(best.shape[1])
        self.at[slots], self.entries[slots] = items[best], entries

    def merged(self, run: Map) -> tuple[Indices, Floats]:
        """Return the best of all cells, as `nearest` does."""
        m, _, count = self.at.shape
        at, entries = self.at.reshape(m, -1), self.entries.reshape(m, -1)
        parts = strips(m, 4 * _TASK_ROWS)
        best, entries = joined(run(lambda p: _best_in_rows(entries[p], count), parts))
        return np.take_along_axis(at, best, axis=1), entries


def nearest(
    items: Points, targets: Points, count: int, rng: Rng, run: Map, probes: int = _FEW
) -> tuple[Indices, Floats]:
    """Return each target's `count` best items, best first, and their entries.

    Among many items it looks in `probes` cells only, which it finds in the same way.
    An entry is minus infinity where those hold too few.
    """
    if len(items) > (min(probes, 5) + 1) * _CELL_SIZE:
        cells = Cells(items, probes, rng, run)
        best = Best(probed := cells.probe(targets), count, targets.dtype)
        cells.visit(targets, probed, best.note)
        return best.merged(run)
    items, parts = items.stored(), _tasks(len(targets), len(items))
    found = run(lambda p: _best_in_rows(targets.take(p).compare(items), count), parts)
    return joined(found)


def near_labels(exemplars: Points, points: Points, rng: Rng, run: Map) -> Indices:
    """Return a near exemplar of each point: the nearest, if they are few."""
    return nearest(exemplars, points, 1, rng, run, PROBES)[0][:, 0].astype(np.intp)


def _tasks(n_targets: int, n_items: int) -> list[slice]:
    return strips(n_targets, min(_TASK_ENTRIES // n_items, _TASK_ROWS))


def _best_in_rows(block: Floats, count: int) -> tuple[Indices, Floats]:
    """Return the columns of each row's best entries, in order. It ruins `block`."""
    count, rows = min(count, block.shape[1]), np.arange(len(block))
    if count > 32:  # up to which repeated searches are quicker
        at = np.argpartition(block, -count)[:, -count:]
        at = at[rows[:, None], np.argsort(-block[rows[:, None], at])]
        return at, block[rows[:, None], at]
    at = np.empty((len(block), count), dtype=np.int32)
    entries = np.empty(at.shape, block.dtype)
    for rank in range(count):
        at[:, rank] = best = block.argmax(axis=1)
        flat = best + rows * block.shape[1]
        entries[:, rank] = block.take(flat)
        block.put(flat, -np.inf)
    return at, entries


def entries_at(points: Points, items: Points, at: Indices, run: Map) -> Floats:
    """Return the entry of point i at the item ``at[i]``, in float64."""
    index, points, items = np.arange(len(points)), points.precise(), items.precise()
    parts = strips(len(points), 2 * _TASK_ROWS)
    return np.concatenate(run(lambda p: points.paired(index[p], items, at[p]), parts))


def label(centres: Points, points: Points, rng: Rng, run: Map) -> Indices:
    """Group points by their nearest centre, and number the groups without gaps."""
    at = nearest(centres, points, 1, rng, run)[0][:, 0]
    return np.cumsum(np.bincount(at) > 0)[at] - 1


def k_means(
    points: Points, weights: Floats, seeds: Points, n_steps: int, rng: Rng, run: Map
) -> Points:
    """Return centres after some of Lloyd's steps. Without means, rows stand in."""
    centres = seeds
    for _ in range(n_steps):
        centres = points.centres(label(centres, points, rng, run), weights, run)
    return centres


def most_central(
    points: Points, labels: Indices, weights: Floats, count: int, run: Map
) -> tuple[Indices, Floats]:
    """Return the `count` points of each group that are nearest to its centre.

    Also returns the entry of every point at its centre.
    """
    entries = entries_at(points, points.centres(labels, weights, run), labels, run)
    order = np.argsort(-entries, kind="stable")
    return np.sort(order[rank_within(labels[order]) < count]), entries


def cut(
    points: Points, size: float, rng: Rng, run: Map, steps: int = STEPS, most: float = 3
) -> Indices:
    """Label points by cells of about that size. Cut again any `most` times as large."""
    seeds = points.take(rng.permutation(len(points))[: round(len(points) / size)])
    centres = k_means(points, np.ones(len(points)), seeds, steps, rng, run)
    labels = label(centres, points, rng, run)
    for group in split_by(labels):
        if most * size < len(group) < 0.9 * len(points):
            parts = cut(points.take(group), size, rng, run, steps, most)
            labels[group[parts > 0]] = labels.max() + parts[parts > 0]
    return labels
