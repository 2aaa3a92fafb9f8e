"""Coverage in which an item covers a concept wholly or not at all."""

import numpy as np
import scipy.sparse as sp

from .._tables.ragged import row_entries
from .._typing import Floats, Indices, Matrix
from .base import Function


class SetCover(Function):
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
        return np.bincount(positions, state[concepts], len(items)).astype(float)

    def gains_along(self, state: Floats, items: Indices) -> Floats:
        positions, concepts = self._concepts(items)
        first = np.full(len(state), len(items))
        np.minimum.at(first, concepts, positions)
        won = state[concepts] * (first[concepts] == positions)
        return np.bincount(positions, won, len(items)).astype(float)

    def losses(self, items: Indices) -> Floats:
        counts = np.bincount(self._concepts(items)[1], minlength=len(self.weights))
        return self.gains(self.weights * (counts == 1), items)
