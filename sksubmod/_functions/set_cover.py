"""Coverage in which an item covers a concept wholly or not at all."""

import numpy as np
import scipy.sparse as sp

from .._matrices.ragged import row_entries, sum_by
from .._typing import Floats, Indices, Matrix
from .base import Multipliers, Relaxable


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
