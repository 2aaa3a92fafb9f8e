"""The set function that charges for each pair of chosen items."""

from typing import NamedTuple

import numpy as np

from .._matrices.base import PairwiseMatrix, strips
from .._matrices.ragged import sum_by
from .._matrices.stored import SparseMatrix
from .._typing import Floats, Indices
from .base import Function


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
