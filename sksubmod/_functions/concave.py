"""Set functions in which each target counts a concave function of its total."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._arrays import ALL, row_entries, running_before, strips, sum_by
from .._pairwise.base import Entries, PairwiseMatrix, by_target
from .._pairwise.stored import SparseMatrix
from .._typing import Floats, Index, Indices, Matrix
from .base import Function, Multipliers, Relaxable


class _Totals(NamedTuple):
    totals: Floats
    values: Floats  # φ of the totals


class ConcaveSum(Function):
    """f(S) = Σ_c w_c · φ(Σ over j in S of matrix[j, c]).

    φ is a function that all targets share, or min(·, cap) with a cap for each.
    """

    def __init__(
        self,
        matrix: PairwiseMatrix,
        weights: Floats,
        phi: Callable[[Floats], Floats] | Floats,
    ) -> None:
        self.matrix, self.weights, self.phi = matrix, weights, phi
        self.n_items = matrix.shape[0]

    def _phi(self, totals: Floats, targets: Index) -> Floats:
        """Apply φ. It may overwrite `totals`."""
        if not callable(self.phi):
            return np.minimum(totals, self.phi[targets], out=totals)
        if isinstance(self.phi, np.ufunc):
            return self.phi(totals, out=totals)
        return np.asarray(self.phi(totals), dtype=float)

    def _state(self, totals: Floats) -> _Totals:
        return _Totals(totals, self._phi(totals.copy(), ALL))

    def empty(self) -> _Totals:
        return self._state(np.zeros(self.matrix.shape[1]))

    def add(self, state: _Totals, items: Indices) -> _Totals:
        return self._state(state.totals + self.matrix.totals(items))

    def value(self, state: _Totals) -> float:
        return float(self.weights @ state.values)

    def gains(self, state: _Totals, items: Indices) -> Floats:
        return self._changes(state, items, np.add)

    def losses(self, items: Indices) -> Floats:
        return -self._changes(self.add(self.empty(), items), items, _remove)

    def _changes(
        self, state: _Totals, items: Indices, move: Callable[..., Floats]
    ) -> Floats:
        """Return the change of f when each item alone is added or removed."""
        if isinstance(self.matrix, SparseMatrix):
            at, columns, values = self.matrix.entries(items)
            change = self._phi(move(state.totals[columns], values), columns)
            change -= state.values[columns]
            return sum_by(at, change * self.weights[columns], len(items))
        changes = np.zeros(len(items))
        for part, targets, tile in self.matrix.tiles(items):
            tile = self._phi(move(state.totals[targets], tile, out=tile), targets)
            tile -= state.values[targets]
            changes[part] += np.dot(tile, self.weights[targets])
        return changes

    def gains_along(self, state: _Totals, items: Indices) -> Floats:
        if isinstance(self.matrix, SparseMatrix):
            at, columns, values = by_target(self.matrix.entries(items))
            before = running_before(np.add, columns, values, state.totals[columns])
            rise = self._phi(before + values, columns) - self._phi(before, columns)
            return sum_by(at, rise * self.weights[columns], len(items))
        gains, totals = np.zeros(len(items)), state.totals.copy()
        for part, targets, tile in self.matrix.tiles(items):
            running = np.concatenate([totals[None, targets], tile]).cumsum(axis=0)
            totals[targets] = running[-1]
            rise = np.diff(self._phi(running, targets), axis=0)
            gains[part] += rise @ self.weights[targets]
        return gains


def _remove(totals: Floats, values: Floats, out: Floats | None = None) -> Floats:
    return np.maximum(totals - values, 0, out=out)


class PartialCover(ConcaveSum, Relaxable):
    """φ is min(·, cap), or with no caps 1 - exp(-·). A line lies above either.

    A multiplier is 1 less the slope of a target's line.
    """

    def __init__(
        self, matrix: PairwiseMatrix, weights: Floats, caps: Floats | None
    ) -> None:
        super().__init__(matrix, weights, _chance_of_a_hit if caps is None else caps)
        self.caps = caps

    def ceiling(self) -> float:
        weights, caps = self.weights, self.caps
        return float(weights.sum() if caps is None else weights @ caps)

    def multipliers(self, items: Indices, fixed: Indices) -> Multipliers:
        totals, ones = self.matrix.totals(items), np.ones(len(self.weights))
        if (caps := self.caps) is None:
            start, worth = _chance_of_a_hit(totals), self.weights
        else:
            start = np.minimum(totals, 2 * caps) / np.where(caps > 0, 2 * caps, 1)
            worth = self.weights * caps
        return Multipliers(start, 0 * ones, ones, worth, ones)

    def relaxed_gains(self, multipliers: Floats, items: Indices) -> Floats:
        slopes, gains = self.weights * (1 - multipliers), np.zeros(len(items))
        for at, targets, values in self._capped(items):
            gains += np.bincount(at, values * slopes[targets], len(items))
        return gains

    def relaxed_value(
        self, multipliers: Floats, items: Indices, shares: Floats
    ) -> tuple[float, Floats]:
        totals = np.zeros(len(multipliers))
        for at, targets, values in self._capped(items):
            totals += np.bincount(targets, values * shares[at], len(multipliers))
        if self.caps is None:
            touching = -np.log(np.maximum(1 - multipliers, 1e-20))
            intercepts = multipliers - (1 - multipliers) * touching
            return float(self.weights @ intercepts), touching - totals
        constant = float(self.weights @ (multipliers * self.caps))
        return constant, 1 - totals / np.where(self.caps > 0, self.caps, 1)

    def _capped(self, items: Indices) -> Iterator[Entries]:
        """Yield the entries above 0. No item gives a target more than its cap."""
        zeros = np.zeros(len(self.weights))
        for part in strips(len(items), 256):
            at, targets, values = self.matrix.above(items[part], zeros)
            if self.caps is not None:
                values = np.minimum(values, self.caps[targets])
            yield at + part.start, targets, values


def _chance_of_a_hit(totals: Floats) -> Floats:
    return -np.expm1(-totals)


class SetCover(Relaxable):
    """All or nothing. The state is the worth that each concept has left."""

    def __init__(self, matrix: Matrix, weights: Floats) -> None:
        ones = np.ones(matrix.nnz)
        self.matrix = sp.csr_array((ones, matrix.indices, matrix.indptr), matrix.shape)
        self.weights = weights
        self.n_items = self.batch_size = matrix.shape[0]

    def _concepts(self, items: Indices) -> tuple[Indices, Indices]:
        positions, at = row_entries(self.matrix, items)
        return positions, self.matrix.indices[at].astype(np.intp)

    def empty(self) -> Floats:
        return self.weights

    def add(self, state: Floats, items: Indices) -> Floats:
        left = state.copy()
        left[self._concepts(items)[1]] = 0
        return left

    def value(self, state: Floats) -> float:
        return -float(state.sum())

    def ceiling(self) -> float:
        return 0.0

    def gains(self, state: Floats, items: Indices) -> Floats:
        if 16 * len(items) > self.n_items:
            return (self.matrix @ state)[items]
        positions, concepts = self._concepts(items)
        return sum_by(positions, state[concepts], len(items))

    def gains_along(self, state: Floats, items: Indices) -> Floats:
        positions, concepts = self._concepts(items)
        first = np.full(len(state), len(items))
        np.minimum.at(first, concepts, positions)
        won = state[concepts] * (first[concepts] == positions)
        return sum_by(positions, won, len(items))

    def losses(self, items: Indices) -> Floats:
        return self.gains(self.weights * (self._counts(items) == 1), items)

    def multipliers(self, items: Indices, fixed: Indices) -> Multipliers:
        # A multiplier is the share of a concept's worth that is covered for free.
        counts, ones = self._counts(items), np.ones(len(self.weights))
        low = self._counts(fixed).clip(max=1)
        start = np.maximum(counts / 2, low).clip(max=1)
        return Multipliers(start, low, ones, self.weights, ones)

    def relaxed_gains(self, multipliers: Floats, items: Indices) -> Floats:
        return self.gains(self.weights * (1 - multipliers), items)

    def relaxed_value(
        self, multipliers: Floats, items: Indices, shares: Floats
    ) -> tuple[float, Floats]:
        positions, concepts = self._concepts(items)
        served = np.bincount(concepts, shares[positions], len(multipliers))
        return self.value(self.weights * (1 - multipliers)), 1.0 - served

    def _counts(self, items: Indices) -> Indices:
        return np.bincount(self._concepts(items)[1], minlength=len(self.weights))
