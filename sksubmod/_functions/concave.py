"""The set function in which each target counts a concave function of its total."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from .._tables.base import ALL, Entries, Table, strips
from .._tables.ragged import group_order, running_before
from .._tables.stored import SparseTable
from .._typing import Floats, Index, Indices
from .base import Function, Levels, Relaxable


class _Totals(NamedTuple):
    totals: Floats
    levels: Floats  # φ of the totals


class ConcaveSum(Function):
    """f(S) = Σ_c w_c · φ(Σ over j in S of table[j, c]).

    φ is a function that all targets share, or min(·, cap) with a cap for each.
    """

    def __init__(
        self, table: Table, weights: Floats, phi: Callable[[Floats], Floats] | Floats
    ) -> None:
        self.table, self.weights, self.phi = table, weights, phi
        self.n_items = table.shape[0]

    def _level(self, totals: Floats, targets: Index) -> Floats:
        """Apply φ. It may overwrite `totals`."""
        if not callable(self.phi):
            return np.minimum(totals, self.phi[targets], out=totals)
        if isinstance(self.phi, np.ufunc):
            return self.phi(totals, out=totals)
        return np.asarray(self.phi(totals), dtype=float)

    def _state(self, totals: Floats) -> _Totals:
        return _Totals(totals, self._level(totals.copy(), ALL))

    def empty(self) -> _Totals:
        return self._state(np.zeros(self.table.shape[1]))

    def add(self, state: _Totals, items: Indices) -> _Totals:
        return self._state(state.totals + self.table.totals(items))

    def value(self, state: _Totals) -> float:
        return float(self.weights @ state.levels)

    def gains(self, state: _Totals, items: Indices) -> Floats:
        return self._changes(state, items, np.add)

    def losses(self, items: Indices) -> Floats:
        return -self._changes(self.add(self.empty(), items), items, _remove)

    def _changes(
        self, state: _Totals, items: Indices, move: Callable[..., Floats]
    ) -> Floats:
        """Return the change of f when each item alone is added or removed."""
        if isinstance(self.table, SparseTable):
            at, columns, values = self.table.entries(items)
            change = self._level(move(state.totals[columns], values), columns)
            change -= state.levels[columns]
            return np.bincount(at, change * self.weights[columns], len(items)).astype(
                float
            )
        changes = np.zeros(len(items))
        for part, targets, tile in self.table.tiles(items):
            tile = self._level(move(state.totals[targets], tile, out=tile), targets)
            tile -= state.levels[targets]
            changes[part] += np.dot(tile, self.weights[targets])
        return changes

    def gains_along(self, state: _Totals, items: Indices) -> Floats:
        if isinstance(self.table, SparseTable):
            entries = self.table.entries(items)
            order = group_order(entries[1], self.table.shape[1])
            at, columns, values = (array[order] for array in entries)
            before = running_before(np.add, columns, values, state.totals[columns])
            rise = self._level(before + values, columns) - self._level(before, columns)
            return np.bincount(at, rise * self.weights[columns], len(items)).astype(
                float
            )
        gains, totals = np.zeros(len(items)), state.totals.copy()
        for part, targets, tile in self.table.tiles(items):
            running = np.concatenate([totals[None, targets], tile]).cumsum(axis=0)
            totals[targets] = running[-1]
            rise = np.diff(self._level(running, targets), axis=0)
            gains[part] += rise @ self.weights[targets]
        return gains


def _remove(totals: Floats, values: Floats, out: Floats | None = None) -> Floats:
    return np.maximum(totals - values, 0, out=out)


class PartialCover(ConcaveSum, Relaxable):
    """φ is min(·, cap), or with no caps 1 - exp(-·). A line lies above either.

    A level is 1 less the slope of a target's line.
    """

    def __init__(self, table: Table, weights: Floats, caps: Floats | None) -> None:
        super().__init__(table, weights, _chance_of_a_hit if caps is None else caps)
        self.caps = caps

    def ceiling(self) -> float:
        return float(
            self.weights.sum() if self.caps is None else self.weights @ self.caps
        )

    def levels(self, items: Indices, fixed: Indices) -> Levels:
        totals, ones = self.table.totals(items), np.ones(len(self.weights))
        if self.caps is None:
            return Levels(_chance_of_a_hit(totals), 0 * ones, ones, self.weights, ones)
        start = np.minimum(totals, 2 * self.caps) / np.where(
            self.caps > 0, 2 * self.caps, 1
        )
        return Levels(start, 0 * ones, ones, self.weights * self.caps, ones)

    def relaxed_gains(self, levels: Floats, items: Indices) -> Floats:
        slopes, gains = self.weights * (1 - levels), np.zeros(len(items))
        for at, targets, values in self._capped(items):
            gains += np.bincount(at, values * slopes[targets], len(items))
        return gains

    def relaxed_value(
        self, levels: Floats, items: Indices, shares: Floats
    ) -> tuple[float, Floats]:
        totals = np.zeros(len(levels))
        for at, targets, values in self._capped(items):
            totals += np.bincount(targets, values * shares[at], len(levels))
        if self.caps is None:
            touching = -np.log(np.maximum(1 - levels, 1e-20))
            return float(
                self.weights @ (levels - (1 - levels) * touching)
            ), touching - totals
        constant = float(self.weights @ (levels * self.caps))
        return constant, 1 - totals / np.where(self.caps > 0, self.caps, 1)

    def _capped(self, items: Indices) -> Iterator[Entries]:
        """Yield the entries above 0. No item gives a target more than its cap."""
        for part in strips(len(items), 256):
            at, targets, values = self.table.above(
                items[part], np.zeros(len(self.weights))
            )
            if self.caps is not None:
                values = np.minimum(values, self.caps[targets])
            yield at + part.start, targets, values


def _chance_of_a_hit(totals: Floats) -> Floats:
    return -np.expm1(-totals)
