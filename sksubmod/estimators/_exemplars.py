"""Measures rows against the chosen exemplars."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._arrays import ALL, joined, serial, strips
from .._input.containers import length, take_rows
from .._input.parameters import sample_weights
from .._linalg import dense
from .._medoids.cells import entries_at, near_labels
from .._pairwise.distances import Distances, nearest_items
from .._pairwise.metrics import PRECOMPUTED, distance_matrix, read_rows
from .._typing import Floats, Indices, Map, Matrix, TableLike


@dataclass(frozen=True)
class Exemplars:
    """The exemplars at `indices` of the training rows, which are `rows`."""

    indices: Indices
    rows: Matrix
    metric: Any
    params: dict[str, Any]

    @classmethod
    def of(cls, fitted: Mapping[str, Any]) -> "Exemplars":
        """Return those that some fitted attributes describe."""
        names = "selected_", "exemplars_", "metric_", "metric_params_"
        return cls(*(fitted[name] for name in names))

    def read(self, X: TableLike) -> Matrix:
        """Return rows in the form that the other methods take."""
        return read_rows(X, self.metric, self.params)

    def label(self, X: TableLike) -> Indices:
        """Return the nearest exemplar of each row of a table as it came."""
        return self.assign(self.read(X))[0]

    def distances(self, X: TableLike) -> Floats:
        """Return what `transform` gives for a table as it came."""
        costs = self.costs(X := self.read(X))
        if self.metric in ("auto", "mixed"):
            np.sqrt(costs, out=costs)
        return costs.astype(np.float32) if X.dtype == np.float32 else costs

    def inertia(self, X: TableLike, sample_weight: Any) -> float:
        """Return the weighted cost of the rows of a table as it came."""
        weights = sample_weights(sample_weight, length(X), zero_ok=True)
        if not weights.any():
            return 0.0
        costs = self.assign(self.read(X))[1]
        return float(weights[weights > 0] @ costs[weights > 0])

    def costs(self, X: Matrix) -> Floats:
        """Return the cost of each row at each exemplar."""
        if not (k := len(self.indices)):
            return np.empty((X.shape[0], 0))
        if self.metric not in PRECOMPUTED:
            matrix, costs = self._matrix(X).part(ALL, ALL), np.empty((X.shape[0], k))
            for rows in strips(len(costs), max(2**19 // k, 512)):
                np.abs(matrix.by_target(ALL, rows), out=costs[rows])
            return costs
        chosen = dense(X[:, self.indices])
        if self.metric == "precomputed":
            return chosen.clip(min=0)  # which only rounding can go below
        # What a row gives up beside the item most similar to it.
        return dense(X.max(axis=1)).reshape(-1, 1) - chosen

    def assign(self, X: Matrix, run: Map = serial) -> tuple[Indices, Floats]:
        """Return each row's nearest exemplar, or -1 if there is none, and its cost."""
        n, k = X.shape[0], len(self.indices)
        if not k:
            return np.full(n, -1), np.full(n, np.inf)
        if self.metric in PRECOMPUTED:
            parts = (self.costs(X[rows]) for rows in strips(n, 2**20 // k))
            labels, values = joined((c.argmin(axis=1), c.min(axis=1)) for c in parts)
        else:
            labels, values = nearest_items(self._matrix(X).part(ALL, ALL), run)
        return labels, abs(values)

    def assign_nearly(self, X: Matrix, run: Map = serial) -> tuple[Indices, Floats]:
        """As `assign`, but look only among the exemplars that are near a row."""
        if not len(self.indices):
            return self.assign(X, run)
        pairs = self._matrix(X, quick=run)
        labels = near_labels(pairs.items, pairs.targets, np.random.default_rng(0), run)
        return labels, abs(entries_at(pairs.targets, pairs.items, labels, run))

    def _matrix(self, X: Matrix, quick: Map | None = None) -> Distances:
        rows = self.read(self.rows)
        return distance_matrix(rows, self.metric, self.params, X, quick=quick)

    def subset(self, positions: Indices) -> "Exemplars":
        rows = None if self.rows is None else take_rows(self.rows, positions)
        return Exemplars(self.indices[positions], rows, self.metric, self.params)


def exemplar_rows(table: TableLike, X: Matrix, rows: Indices, metric: Any) -> Any:
    """Return `exemplars_`, given a table as it came and X as the metric reads it."""
    if metric in PRECOMPUTED:  # whose rows would be k * n similarities
        return None
    if metric == "mixed" or X.dtype == object:
        return take_rows(table, rows)
    return X[rows].astype(np.float32 if X.dtype == np.float32 else float, copy=False)
