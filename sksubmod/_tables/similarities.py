"""Turns a `metric` parameter into a table of similarities between items."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._input.data import Data
from .._input.encoding import encode, learn_encoding
from .._input.requirements import entry_weights, read_square, require_range
from .._typing import Floats, Index, Matrix
from .base import ALL, Table, strips
from .correlations import Association, SquaredCorrelation, Standardized
from .distances import (
    PRECOMPUTED,
    SquaredEuclidean,
    check_metric,
    distance_table,
    metric_params,
)
from .kernels import Exponential
from .stored import DenseTable, SparseTable, store_if_fits

# Up to this many rows float32 saves no time that anyone would notice.
_SMALL = 2048


def points_of(data: Data) -> Matrix:
    """Return a row for each item. As a coordinate, a row of X counts by its weight."""
    points, weights = data.by_item, entry_weights(data)
    if (weights == 1).all():
        return points
    if sp.issparse(points):
        return points @ sp.diags_array(np.sqrt(weights), format="csr")
    return points * np.sqrt(weights)


def _read_metric(data: Data, metric: Any, user: str) -> tuple[Table, Floats, bool]:
    """Return the table, the targets' weights, and whether it holds -distances."""
    if check_metric(metric) in PRECOMPUTED:
        X, weights = read_square(data, f"metric={metric!r}")
        require_range(data, f"{user}(metric={metric!r})")
        if not sp.issparse(X):
            is_distance = metric == "precomputed"
            return (
                _Negated(X.T) if is_distance else DenseTable(X.T),
                weights,
                is_distance,
            )
        if metric == "precomputed":
            raise ValueError(
                "A sparse X cannot hold distances, since its empty cells would put "
                "far items at distance 0. Turn the distances into similarities and "
                "pass metric='precomputed_similarity'."
            )
        return SparseTable(X.T.tocsr()), weights, False
    on_rows = data.select == "exemplars"
    weights = data.sample_weight if on_rows else np.ones(data.n_items)
    if metric == "auto" and not on_rows:
        columns = Standardized(data.X, data.sample_weight)
        return SquaredCorrelation(columns), weights, False
    if metric == "mixed" and not on_rows:
        return Association(data.mixed, data.sample_weight), weights, False
    if metric == "mixed":
        points = encode(data.mixed, learn_encoding(data.mixed, weights))
    else:
        points = points_of(data)
    table = distance_table(points, metric, metric_params(points, metric))
    table.top = np.zeros(data.n_items)
    return table, weights, True


def offset_similarities(
    data: Data, metric: Any, user: str, store: bool
) -> tuple[Table, Floats]:
    """Return similarities D₀ - distance, and the targets' weights.

    The table holds -distance and has its floor at -D₀, since adding a large D₀ to
    each entry would cost the small distances their digits.
    """
    if metric in ("auto", "sqeuclidean") and (quick := _in_float32(data, metric)):
        table, weights, is_distance = quick, data.sample_weight, True
    else:
        table, weights, is_distance = _read_metric(data, metric, user)
    if isinstance(table, SquaredEuclidean):
        table.floor = -_diameter_bound(table)
    has_floor = not is_distance or isinstance(table, SquaredEuclidean)
    if store:
        table = store_if_fits(table, data.memory, data.map)
    if not has_floor:
        if isinstance(table, DenseTable):
            table.floor = float(table.array.min())
        elif isinstance(table, _Negated):
            table.floor = -float(table.distances.max())
        else:
            # Enough for a metric or its square. A similarity below 0 counts as 0.
            table.floor = 4 * float(table.block(np.arange(1), ALL).min())
    return table, weights


def _in_float32(data: Data, metric: Any) -> Table | None:
    if data.select == "features" or data.n_items <= _SMALL or sp.issparse(data.table):
        return None
    table = SquaredEuclidean(data.X, dtype=np.float32)
    table.top = np.zeros(data.n_items)
    return table if table.resolves_neighbors() else None


def _diameter_bound(table: SquaredEuclidean) -> float:
    """No two rows are further apart than twice the largest distance to the mean."""
    distances = table.distances_to_mean(np.ones(table.shape[0]))
    if table.dtype == np.float64:
        return 4 * float(distances.max())
    # D₀ is part of the reported values, which float32 would blur.
    furthest = table.points[distances.argmax()] - table.points.mean(axis=0)
    return 4 * float(furthest @ furthest) / table.unit


def positive_similarities(data: Data, metric: Any, user: str) -> tuple[Table, Floats]:
    """Return similarities of 0 or more, and the targets' weights.

    A distance d becomes exp(-d / mean d). D₀ - d would make a sum of similarities
    little more than a count of items.
    """
    table, weights, is_distance = _read_metric(data, metric, user)
    if is_distance:
        # A class that only `initial` brought in has no weight at all.
        share = weights / weights.sum() if weights.any() else np.ones(len(weights))
        if isinstance(table, SquaredEuclidean):
            mean = 2 * share @ table.distances_to_mean(share)
        else:
            mean = -share @ weighted_sums(table, share, data)
        table = Exponential(table, 1 / float(mean) if mean > 0 else 0.0)
    return store_if_fits(table, data.memory, data.map), weights


def weighted_sums(table: Table, weights: Floats, data: Data) -> Floats:
    """Return each item's weighted sum over the targets."""
    if isinstance(table, SparseTable):
        return table.matrix @ weights

    def sums(part: slice) -> Floats:
        out = np.zeros(part.stop - part.start)
        for at, targets, tile in table.tiles(np.arange(part.start, part.stop)):
            out[at] += tile @ weights[targets]
        return out

    return np.concatenate(data.map(sums, strips(table.shape[0], 512)))


class _Negated(Table):
    def __init__(self, distances: Floats) -> None:
        self.distances = distances
        self.shape = len(distances), len(distances)

    def block(self, items: Index, targets: Index) -> Floats:
        return -DenseTable(self.distances).block(items, targets)


def require_symmetric(matrix: Matrix, what: str) -> None:
    """Refuse a precomputed matrix that differs from its transpose beyond rounding."""
    n = matrix.shape[0]
    parts = [ALL] if sp.issparse(matrix) else strips(n, 2**20 // n)
    tolerance = 1e-6 * max(matrix.max(), -matrix.min())
    if any(abs(matrix[p, :] - matrix[:, p].T).max() > tolerance for p in parts):
        raise ValueError(f"{what} must be symmetric. Pass (X + X.T) / 2.")
