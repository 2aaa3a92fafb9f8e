"""Sums: of fixed scores, of other set functions, and over pairs of items."""

from typing import Any, NamedTuple

import numpy as np

from .._arrays import strips, sum_by
from .._pairwise.base import PairwiseMatrix
from .._pairwise.stored import SparseMatrix
from .._typing import Floats, Indices, Map
from .base import Function


class ScoreSum(Function):
    """f(S) = Σ over i in S of scores[i]."""

    def __init__(self, scores: Floats) -> None:
        self.scores = scores
        self.n_items = self.batch_size = len(scores)

    def empty(self) -> float:
        return 0.0

    def add(self, state: float, items: Indices) -> float:
        return state + float(np.sum(self.scores[items]))

    def value(self, state: float) -> float:
        return state

    def gains(self, state: float, items: Indices) -> Floats:
        return self.scores[items]

    gains_along = gains

    def losses(self, items: Indices) -> Floats:
        return self.scores[items]


class WeightedSum(Function):
    """f(S) = Σ_p weights[p] · parts[p](S)."""

    def __init__(self, parts: list[Function], weights: Floats) -> None:
        self.parts, self.weights = parts, weights
        self.n_items = parts[0].n_items
        self.batch_size = min(part.batch_size for part in parts)
        self.submodular = all(part.submodular for part in parts)
        self.audited = any(part.audited for part in parts)
        self.max_set_size = min(part.max_set_size for part in parts)
        self.gain_error = max(part.gain_error for part in parts)
        self.value_error = self._mix([part.value_error for part in parts])

    def _mix(self, answers: list[Any]) -> Any:
        return sum(w * answer for w, answer in zip(self.weights, answers, strict=True))

    def _each(self, method: str, state: list[Any], *args: Any) -> list[Any]:
        """Call a method of each part, on that part's share of the state."""
        pairs = zip(self.parts, state, strict=True)
        return [getattr(part, method)(share, *args) for part, share in pairs]

    def of_set(self, items: Indices) -> float:
        return self.value(self.add(self.empty(), items) if len(items) else self.empty())

    def empty(self) -> list[Any]:
        return [part.empty() for part in self.parts]

    def add(self, state: list[Any], items: Indices) -> list[Any]:
        return self._each("add", state, items)

    def value(self, state: list[Any]) -> float:
        return float(self._mix(self._each("value", state)))

    def gains(self, state: list[Any], items: Indices) -> Floats:
        return self._mix(self._each("gains", state, items))

    def gains_along(self, state: list[Any], items: Indices) -> Floats:
        return self._mix(self._each("gains_along", state, items))

    def losses(self, items: Indices) -> Floats:
        return self._mix([part.losses(items) for part in self.parts])

    def ceiling(self) -> float:
        return float(self._mix([part.ceiling() for part in self.parts]))

    def prepare(self, k: int, run: Map) -> "WeightedSum":
        return WeightedSum([part.prepare(k, run) for part in self.parts], self.weights)

    def precise(self) -> "WeightedSum":
        parts = [part.precise() for part in self.parts]
        return self if parts == self.parts else WeightedSum(parts, self.weights)


class QuadraticState(NamedTuple):
    """The state of a function of pairs: every item's gain, and f(S)."""

    gains: Floats
    value: float


class Quadratic(Function):
    """A function of pairs, whose state keeps every gain. `alone` are the first."""

    alone: Floats

    def empty(self) -> QuadraticState:
        return QuadraticState(self.alone, 0.0)

    def value(self, state: QuadraticState) -> float:
        return state.value

    def gains(self, state: QuadraticState, items: Indices) -> Floats:
        return state.gains[items]


class Cut(Quadratic):
    """Each chosen item takes a fixed amount from the gain of every other."""

    def __init__(
        self, matrix: PairwiseMatrix, weights: Floats, rate: float, alone: Floats
    ) -> None:
        self.matrix, self.weights, self.rate, self.alone = matrix, weights, rate, alone
        self.n_items = self.batch_size = len(alone)

    def add(self, state: QuadraticState, items: Indices) -> QuadraticState:
        w = self.weights
        if isinstance(self.matrix, SparseMatrix):
            at, others, values = self.matrix.entries(items)
            terms = values * np.minimum(w[items[at]], w[others])
            taken = sum_by(others, terms, self.n_items)
        else:
            taken = np.zeros(self.n_items)
            for part, targets, tile in self.matrix.tiles(items):
                tile *= np.minimum(w[items[part], None], w[targets])
                taken[targets] += tile.sum(axis=0)
        value = state.value + float(self.gains_along(state, items).sum())
        return QuadraticState(state.gains - self.rate * taken, value)

    def gains_along(self, state: QuadraticState, items: Indices) -> Floats:
        return state.gains[items] - self.rate * self._overlaps(items)[0]

    def losses(self, items: Indices) -> Floats:
        return self.alone[items] - self.rate * self._overlaps(items).sum(axis=0)

    def _overlaps(self, items: Indices) -> Floats:
        """Return each item's similarity to those before it, and to those after it."""
        overlaps, w = np.zeros((2, len(items))), self.weights[items]
        for part in strips(len(items), 2**20 // len(items)):
            seen = slice(part.stop)
            block = np.tril(self.matrix.block(items[part], items[seen]), part.start - 1)
            block *= np.minimum(w[part, None], w[seen])
            overlaps[0, part] = block.sum(axis=1)
            overlaps[1, seen] += block.sum(axis=0)
        return overlaps
