"""The set function in which each target counts a concave function of its total."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._tables.base import ALL, Table
from .._tables.ragged import group_order, running_before
from .._tables.stored import SparseTable
from .._typing import Floats, Index, Indices
from .base import Function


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

    def ceiling(self) -> float:
        return np.inf if callable(self.phi) else float(self.weights @ self.phi)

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
