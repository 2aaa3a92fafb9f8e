"""Tables of numbers with a row for each item, read in tiles.

A column is a *target*: something that the items stand in for or cover. A table may
compute its entries on demand, so that no objective needs them all at once.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np

from .._typing import Floats, Index, Indices, Map

ALL = slice(None)
#: Some entries of a table: position in the items asked for, target, and value.
Entries: TypeAlias = tuple[Indices, Indices, Floats]

# A larger tile falls out of the cache. On a smaller one NumPy is done so soon that
# threads spend their time waiting for the interpreter lock.
TILE_BYTES = 2**21


def strips(n: int, size: int) -> list[slice]:
    """Cut ``range(n)`` into slices of `size`."""
    size = max(size, 1)
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


class Table(ABC):
    """A matrix of shape (n_items, n_targets)."""

    shape: tuple[int, int]
    dtype: Any = np.dtype(np.float64)
    symmetric = False
    #: What a target has while no item is chosen.
    floor = 0.0
    #: A bound on each target's entries, where one is known without a search.
    top: Floats | None = None
    #: An entry times `unit` is in the user's units, give or take `error`.
    unit = 1.0
    error = 0.0

    @abstractmethod
    def block(self, items: Index, targets: Index) -> Floats:
        """Return some entries as a new array."""

    def by_target(self, items: Index, targets: Index) -> Floats:
        """Return the transpose of a block, contiguous where that comes free."""
        if self.symmetric:
            return self.block(targets, items)
        return self.block(items, targets).T

    def precise(self) -> "Table":
        """Return the table in float64."""
        return self

    @property
    def nbytes(self) -> int:
        return int(self.shape[0] * self.shape[1] * self.dtype.itemsize)

    def tile_shape(self, n_items: int) -> tuple[int, int]:
        # A matrix product is efficient only with many rows on both sides.
        height = min(n_items, 256)
        return height, TILE_BYTES // (self.dtype.itemsize * height)

    def tiles(self, items: Indices) -> Iterator[tuple[slice, slice, Floats]]:
        """Yield positions in `items`, targets and their block, the items in order."""
        height, width = self.tile_shape(len(items))
        for part in strips(len(items), height):
            for targets in strips(self.shape[1], width):
                yield part, targets, self.block(items[part], targets)

    def totals(self, items: Indices) -> Floats:
        """Return each target's sum over `items`."""
        totals = np.zeros(self.shape[1])
        for _, targets, tile in self.tiles(items):
            totals[targets] += tile.sum(axis=0)
        return totals

    def maximum(self, items: Indices) -> Floats:
        """Return each target's best entry among `items`, or the floor."""
        best = np.full(self.shape[1], self.floor, self.dtype)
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

    def excess_over_floor(self, weights: Floats) -> Floats | None:
        """Return every item's `excess` over the floor, if it has a closed form."""
        return None

    def above(self, items: Indices, bar: Floats) -> Entries:
        """Return the entries above their target's `bar`, a target's in item order."""
        found = []
        for part, targets, tile in self.tiles(items):
            flat = np.flatnonzero(tile > bar[targets])
            row = flat // tile.shape[1]
            column = flat - row * tile.shape[1]
            found.append((row + part.start, column + targets.start, tile.take(flat)))
        positions, columns, values = map(np.concatenate, zip(*found, strict=True))
        return positions, columns, values

    def nearest(self, items: Indices, targets: slice) -> tuple[Indices, Floats]:
        """Return the position in `items` of each target's best, and its entry."""
        step = max(TILE_BYTES // (self.dtype.itemsize * len(items)), 64)
        positions, values = [], []
        for start in range(targets.start, targets.stop, step):
            tile = self.by_target(items, slice(start, min(start + step, targets.stop)))
            positions.append(tile.argmax(axis=1))
            values.append(tile[np.arange(len(tile)), positions[-1]])
        return np.concatenate(positions), np.concatenate(values)

    def take_after(self, other: "Table") -> None:
        """Adopt the type, units and floor of the table that this one is made from."""
        self.dtype, self.symmetric = other.dtype, other.symmetric
        self.floor, self.unit, self.error = other.floor, other.unit, other.error


def nearest_items(table: Table, items: Indices, run: Map) -> tuple[Indices, Floats]:
    """Find `Table.nearest` for all the targets, on the workers."""
    n = table.shape[1]
    parts = strips(n, max(2**18 // len(items), 256, n // 64))
    found = run(lambda targets: table.nearest(items, targets), parts)
    positions, values = map(np.concatenate, zip(*found, strict=True))
    return positions, values


class SubTable(Table):
    """A square table, on some of its items."""

    def __init__(self, source: Table, items: Indices) -> None:
        self.source, self.items = source, items
        self.shape = len(items), len(items)
        self.take_after(source)
        self.top = None if source.top is None else source.top[items]

    def block(self, items: Index, targets: Index) -> Floats:
        return self.source.block(self.items[items], self.items[targets])
