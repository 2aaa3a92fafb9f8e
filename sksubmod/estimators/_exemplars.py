"""Measures rows against the chosen exemplars."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._typing import Floats, Indices, Map, Matrix
from ..objectives._data import serial
from ..objectives._distances import PRECOMPUTED, distance_table
from ..objectives._tables import ALL, Table, strips


@dataclass(frozen=True)
class Exemplars:
    """The exemplars at `indices` of the training rows, which are `rows`."""

    indices: Indices
    rows: Matrix
    metric: Any
    params: dict[str, Floats]

    def costs(self, X: Matrix) -> Floats:
        """Return the cost of each row at each exemplar."""
        if not len(self.indices):
            return np.empty((X.shape[0], 0))
        if self.metric not in PRECOMPUTED:
            return abs(self._table(X).by_target(ALL, ALL))
        chosen = _dense(X[:, self.indices])
        if self.metric == "precomputed":
            return chosen
        # What a row gives up beside the item most similar to it.
        return _dense(X.max(axis=1)).reshape(-1, 1) - chosen

    def assign(self, X: Matrix, run: Map = serial) -> tuple[Indices, Floats]:
        """Return each row's nearest exemplar and its cost there; -1 if there is none."""
        n, k = X.shape[0], len(self.indices)
        if not k:
            return np.full(n, -1), np.full(n, np.inf)
        if self.metric in PRECOMPUTED:

            def nearest(part: slice) -> tuple[Indices, Floats]:
                costs = self.costs(X[part])
                return costs.argmin(axis=1), costs.min(axis=1)

        else:
            table = self._table(X)

            def nearest(part: slice) -> tuple[Indices, Floats]:
                labels, values = table.nearest(np.arange(k), part)
                return labels, abs(values)

        found = run(nearest, strips(n, max(2**18 // k, 256, n // 64)))
        labels, costs = map(np.concatenate, zip(*found, strict=True))
        return labels, costs

    def _table(self, X: Matrix) -> Table:
        return distance_table(self.rows, self.metric, self.params, targets=X)

    def subset(self, positions: Indices) -> "Exemplars":
        rows = None if self.rows is None else self.rows[positions]
        return Exemplars(self.indices[positions], rows, self.metric, self.params)


def _dense(matrix: Matrix) -> Floats:
    return matrix.toarray() if sp.issparse(matrix) else matrix
