"""Distances between rows, as tables of their negatives, so that more is better."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.metrics import pairwise_distances
from sklearn.utils.extmath import row_norms

from .._input.parameters import check_option
from .._typing import Floats, Index, Indices, Matrix
from .base import ALL, Table, strips
from .linalg import center_full_columns, products

# fmt: off
_BOOLEAN = ("dice", "jaccard", "rogerstanimoto", "russellrao", "sokalsneath", "yule")
_METRICS = (
    *_BOOLEAN, "braycurtis", "canberra", "chebyshev", "cityblock", "correlation",
    "cosine", "euclidean", "hamming", "haversine", "l1", "l2", "mahalanobis",
    "manhattan", "matching", "minkowski", "nan_euclidean", "seuclidean", "sqeuclidean",
)
# fmt: on
SQUARED = ("auto", "mixed", "sqeuclidean")
PRECOMPUTED = ("precomputed", "precomputed_similarity")


def check_metric(metric: Any) -> Any:
    """Return a callable, or a name that is known."""
    if callable(metric):
        return metric
    names = ["auto", "mixed", *PRECOMPUTED, *sorted(_METRICS)]
    return check_option("metric", metric, names, "a callable")


def metric_params(points: Matrix, metric: Any) -> dict[str, Floats]:
    """Return what a metric learns from the data, so that all tiles agree."""
    if metric not in ("seuclidean", "mahalanobis"):
        return {}
    if sp.issparse(points):
        raise ValueError(f"metric={metric!r} needs dense X. Try 'cosine' or 'auto'.")
    ddof = min(1, len(points) - 1)
    if metric == "seuclidean":
        variances = points.var(axis=0, ddof=ddof)
        return {"V": np.where(variances > 0, variances, 1.0)}
    covariance = np.atleast_2d(np.cov(points.T, ddof=ddof))
    return {"VI": np.linalg.pinv(covariance, hermitian=True)}


def distance_table(
    points: Matrix, metric: Any, params: dict[str, Floats], targets: Matrix = None
) -> Table:
    """Return minus the distances from `targets`, by default `points`, to `points`."""
    if metric in SQUARED:
        return SquaredEuclidean(points, targets)
    if metric in ("euclidean", "l2", "nan_euclidean", "minkowski"):
        return _Euclidean(SquaredEuclidean(points, targets))
    return _AnyMetric(points, targets, metric, params)


def _spread_sample(n: int, size: int) -> Indices:
    return np.linspace(0, n - 1, min(n, size)).astype(np.intp)


class SquaredEuclidean(Table):
    """One matrix product: the squared norms ride along as two more columns."""

    def __init__(
        self, points: Matrix, targets: Matrix = None, dtype: Any = np.float64
    ) -> None:
        self.points, self.dtype = points, np.dtype(dtype)
        self.symmetric = targets is None
        self.shape = points.shape[0], (points if targets is None else targets).shape[0]
        self._sparse = sp.issparse(points) or sp.issparse(targets)
        if self._sparse:
            sides = [points] if targets is None else [points, targets]
            sides = center_full_columns([sp.csr_array(side) for side in sides])
            self._left, self._right = sides[0], sides[-1]
            self._norms = row_norms(self._left, squared=True)
            self._right_norms = row_norms(self._right, squared=True)
        else:
            # The median, which an outlier cannot drag away from the other rows.
            center = np.median(points[_spread_sample(len(points), 101)], axis=0)
            sides = [points] if targets is None else [points, targets]
            extent = np.max(
                [abs(f(s, 0) - center) for s in sides for f in (np.min, np.max)], 0
            )
            if dtype == np.float32:
                self.unit = 4.0 ** int(np.frexp(extent.max())[1])
            sides = [
                self._extend(side, center, np.flatnonzero(extent)) for side in sides
            ]
            self._left, self._right = sides[0], sides[-1]
            self._norms = self._left[:, -2]
        self._rounding = (points.shape[1] + 4) * float(np.finfo(dtype).eps)
        if dtype == np.float32:
            self.error = 2 * self._rounding * float(self._norms.max()) * self.unit

    def _extend(self, points: Floats, center: Floats, varying: Indices) -> Floats:
        """Return the rows [x, |x|², 1], centred and scaled, less constant columns."""
        n, d = len(points), len(varying)
        rows = np.ones((n, d + 2), self.dtype)
        for part in strips(n, 2**16 // len(center)):
            x = points[part] - center
            if d < len(center):
                x = x.take(varying, axis=1)
            if self.unit != 1:
                x *= self.unit**-0.5
            rows[part, :d], rows[part, d] = x, row_norms(x, squared=True)
        return rows

    def _factor(self, items: Index) -> Floats:
        """Return the rows [2x, -1, -|x|²]."""
        rows = 2 * self._left[items]
        rows[:, -2], rows[:, -1] = -1, -self._norms[items]
        return rows

    def block(self, items: Index, targets: Index) -> Floats:
        if self._sparse:
            return self.by_target(items, targets).T.copy()
        block = self._factor(items) @ self._right[targets].T
        return self._clean(block, self._norms[items, None])

    def by_target(self, items: Index, targets: Index) -> Floats:
        if self._sparse:
            block = products(2 * self._right[targets], self._left[items])
            block -= self._norms[items]
            block -= self._right_norms[targets, None]
        else:
            block = self._right[targets] @ self._factor(items).T
        return self._clean(block, self._norms[items])

    def _clean(self, block: Floats, norms: Floats) -> Floats:
        """Put equal rows at exactly 0, in the table from which values are reported."""
        if self.dtype == np.float64:
            np.putmask(block, block > -2 * self._rounding * norms, 0.0)
        return block

    def precise(self) -> Table:
        if self.dtype == np.float64:
            return self
        table = SquaredEuclidean(self.points)
        table.floor, table.top = self.floor * self.unit, self.top
        return table

    def resolves_neighbors(self) -> bool:
        """Tell whether rounding is small beside the gaps between near rows."""
        n = self.shape[0]
        sample = self.points[_spread_sample(n, 1000)]
        probes = sample[_spread_sample(len(sample), 64)]
        gaps = -SquaredEuclidean(probes, sample).block(ALL, ALL)
        nearest = gaps.min(axis=1, where=gaps > 0, initial=np.inf)
        typical = np.quantile(nearest, 0.75, method="lower")
        noise = float(np.finfo(self.dtype).eps * self._norms.max()) * self.unit
        return bool(1000 * noise < typical < np.inf)

    def excess_over_floor(self, weights: Floats) -> Floats | None:
        if not weights.any():
            return None
        spread = self.distances_to_mean(weights).astype(float)
        return self.unit * (weights.sum() * (-self.floor - spread) - weights @ spread)

    def distances_to_mean(self, weights: Floats) -> Floats:
        """Return each row's squared distance to the weighted mean, in table units."""
        share = (weights / weights.sum()).astype(self.dtype)
        mean = share @ self._left
        if not self._sparse:
            mean[-2:] = 0  # the columns of norms and ones
        return np.maximum(self._norms - 2 * (self._left @ mean) + mean @ mean, 0)


class _Euclidean(Table):
    def __init__(self, squared: SquaredEuclidean) -> None:
        self.squared, self.shape = squared, squared.shape
        self.symmetric = squared.symmetric

    def block(self, items: Index, targets: Index) -> Floats:
        return -np.sqrt(-self.squared.block(items, targets))


class _AnyMetric(Table):
    def __init__(
        self, points: Matrix, targets: Matrix, metric: Any, params: dict[str, Floats]
    ) -> None:
        self.points = points
        self.targets = points if targets is None else targets
        self.shape = points.shape[0], self.targets.shape[0]
        self.metric, self.params = metric, params
        self.symmetric = targets is None and not callable(metric)

    def block(self, items: Index, targets: Index) -> Floats:
        a, b = self.targets[targets], self.points[items]
        # Most metrics need dense rows, and are given a few at a time.
        keep_sparse = self.metric == "cosine"
        size = 2**62 if keep_sparse else 2**20 // a.shape[1]
        block = np.empty((b.shape[0], a.shape[0]))
        for i in strips(a.shape[0], size):
            for j in strips(b.shape[0], size):
                pair = [self._readable(rows, keep_sparse) for rows in (a[i], b[j])]
                block[j, i] = pairwise_distances(*pair, self.metric, **self.params).T
        if not (np.isfinite(block).all() and block.min() > -1e-12):
            raise ValueError(
                f"metric={self.metric!r} gave NaN, infinite or negative distances on "
                "X. Constant or all-zero rows do that to some metrics. Drop them, or "
                "choose another metric."
            )
        if self.metric in ("cosine", "correlation"):
            block[block < 1e-14] = 0  # 1 - cos leaves rounding between equal rows
        return -block

    def _readable(self, rows: Matrix, keep_sparse: bool) -> Matrix:
        if self.metric in ("cosine", "correlation"):
            # scikit-learn takes a row with a tiny norm for a row of zeros.
            rows = rows * 2.0 ** -int(np.frexp(abs(rows).max())[1])
        if sp.issparse(rows) and not keep_sparse:
            rows = rows.toarray()
        return rows != 0 if self.metric in _BOOLEAN else rows
