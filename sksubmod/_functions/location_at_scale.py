"""Facility location when the similarities do not fit in memory."""

import numpy as np

from .._input.requirements import check_memory
from .._tables.base import SubTable, Table, nearest_items, strips
from .._tables.neighbors import neighbor_graph
from .._tables.ragged import group_order
from .._tables.stored import StoredTable
from .._typing import Floats, Indices, Map
from .base import Approximable, Approximation, Recenterable
from .location import Location

# Candidates for each item to select. With fewer, the search has too little choice.
_AMPLE_CHOICE, _LEAST_CHOICE = 10, 4
_SMALLEST_SUMMARY = 5000
# An edge is a value and an index, and is held twice while the graph is transposed.
_EDGE_BYTES = 24


class LargeLocation(Location, Approximable, Recenterable):
    """Exact in tiles, and able to make a smaller problem for the search.

    The smaller problem has the `n_neighbors` best items of each target if that is
    given, else the items of highest `priority` if that is, else a summary.
    """

    def __init__(
        self,
        table: Table,
        weights: Floats,
        memory: float,
        n_neighbors: int | None = None,
        priority: Floats | None = None,
    ) -> None:
        super().__init__(table, weights)
        self.memory, self.n_neighbors, self.priority = memory, n_neighbors, priority

    def approximate(
        self, k: int, keep: Indices, rng: np.random.Generator, run: Map
    ) -> Approximation:
        items: Indices = np.arange(self.n_items)
        weights, names = self.weights, []
        fitting = int((self.memory / self.table.dtype.itemsize) ** 0.5)
        size = max(_AMPLE_CHOICE * k, _SMALLEST_SUMMARY)
        size = min(size, max(fitting, _LEAST_CHOICE * k), self.n_items)
        degree = self.n_neighbors
        if degree is not None:
            size = self.n_items
        elif size > fitting:
            # About 16 of a target's neighbours will be chosen, if there is room.
            affordable = int(self.memory / (_EDGE_BYTES * size))
            degree = max(min(16 * size // k, affordable), 2 * _LEAST_CHOICE)
        if degree is not None:
            degree = min(degree, size)
            check_memory(
                _EDGE_BYTES * size * degree,
                self.memory,
                f"A graph of {degree:,} neighbours for each of {size:,} items",
                "Lower n_neighbors or k",
            )

        if size < self.n_items and self.priority is not None:
            items = self._highest(size, keep)
            weights, names = weights[items], ["top_scores"]
        elif size < self.n_items:
            items, weights = self._summary(size, keep, rng, run)
            names = ["summary"]
        table: Table = SubTable(self.table, items)
        if degree is None:
            table = StoredTable(table, run)
        else:
            table = neighbor_graph(table, degree, run)
            names.append("neighbors")
        return Approximation(Location(table, weights), items, "+".join(names))

    def _highest(self, size: int, keep: Indices) -> Indices:
        priority = np.array(self.priority)
        priority[keep] = np.inf
        return np.sort(np.argsort(-priority, kind="stable")[:size])

    def _summary(
        self, size: int, keep: Indices, rng: np.random.Generator, run: Map
    ) -> tuple[Indices, Floats]:
        """Draw items in proportion to how badly those drawn so far stand for them.

        Each takes the weight of the items nearest to it. A uniform sample would
        miss the sparse regions, where much of the cost lies.
        """
        n, table = self.n_items, self.table
        best, owner = self.empty(), np.arange(n)
        drawn = np.zeros(n, dtype=bool)
        new = keep
        while True:
            if len(new):
                at, values = nearest_items(table, new, run)
                closer = values > best
                best[closer], owner[closer] = values[closer], new[at[closer]]
                drawn[new] = True
            count = int(drawn.sum())
            if count == size:
                break
            # The largest of need / Exp(1) are a weighted draw without replacement.
            need = self.weights * np.maximum(self._top() - best, 0)
            keys = np.where(drawn, -1, need / rng.exponential(size=n))
            batch = min(max(count, 16), -(-size // 8), size - count)
            new = np.sort(np.argpartition(-keys, batch - 1)[:batch])
        items = np.flatnonzero(drawn)
        return items, np.bincount(owner, self.weights, n)[items]

    def recenter(self, items: Indices, n_fixed: int) -> tuple[float, Indices, int]:
        """Move each item to the best of the 64 members of its cell nearest to it."""
        owner, best = self.table.nearest(items, slice(0, self.n_items))
        moved, n_compared = items.copy(), 0
        free = np.ones(self.n_items, dtype=bool)
        free[items] = False
        ends = np.cumsum(np.bincount(owner, minlength=len(items)))
        cells = np.split(group_order(owner, len(items)), ends[:-1])
        for position, cell in enumerate(cells[n_fixed:], n_fixed):
            members = cell[free[cell]]
            if len(members) > 64:
                members = members[np.argpartition(-best[members], 63)[:64]]
            if len(members):
                changes = sum(
                    (self.table.block(members, cell[part]) - best[cell[part]])
                    @ self._share[cell[part]]
                    for part in strips(len(cell), 2**12)
                )
                n_compared += len(members)
                if np.max(changes) > 0:
                    moved[position] = members[np.argmax(changes)]
        return self.value(np.maximum(best, self.table.floor)), moved, n_compared
