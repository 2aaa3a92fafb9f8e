"""Turns a `metric` parameter into a matrix of similarities between items."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._arrays import evenly, serial, strips
from .._input.containers import column_names, join_rows
from .._input.data import Data, table_of
from .._input.encoding import encode, learn_distances
from .._input.requirements import entry_weights, holds_numbers, require_equal_weights
from .._input.table import check_shape
from .._linalg import center_full_columns, squared_norms
from .._typing import Floats, Index, Map, Matrix
from .base import Mapped, PairwiseMatrix, exponential
from .correlations import Association, SquaredCorrelation, standardize
from .distances import Distances
from .metrics import (
    PRECOMPUTED,
    SQUARED,
    check_metric,
    distance_matrix,
    learn_params,
    read_numbers,
    read_rows,
)
from .points import MeasuredPoints
from .precomputed import read_precomputed
from .stored import SparseMatrix, store_if_fits

#: Up to this many entries, an approximation saves no noticeable time.
SMALL = 2048**2


def points_of(data: Data) -> Matrix:
    """Return a row for each item. As a coordinate, a row of X counts by its weight."""
    points, weights = data.by_item, entry_weights(data)
    if (weights == 1).all():
        return points
    if sp.issparse(points):
        return points @ sp.diags_array(np.sqrt(weights), format="csr")
    return points * np.sqrt(weights)


def measure_rows(
    data: Data, metric: Any, given: dict[str, Any]
) -> tuple[Matrix, dict[str, Any]]:
    """Return the rows as a metric takes them, and its parameters, learned ones too."""
    if metric == "mixed":
        schema = table_of(data).schema
        encoding = learn_distances(data.mixed, data.sample_weight, schema)
        return encode(data.mixed, encoding), given | {"encoding": encoding}
    if metric in PRECOMPUTED:
        return data.X, given
    form = "any" if callable(metric) else metric
    X = data.once((read_numbers, form), partial(read_numbers, table_of(data), metric))
    X = X if len(data.rows) == X.shape[0] else X[data.rows]
    return X, learn_params(X, data.sample_weight, metric, given)


class Pairs(NamedTuple):
    """A matrix over pairs, and the weights of its targets."""

    matrix: PairwiseMatrix
    weights: Floats
    #: Whether it holds minus distances, and not similarities.
    is_distance: bool
    #: The parameters of the metric, learned ones too.
    params: Any = None


def read_pairs(
    data: Data,
    metric: Any,
    given: dict[str, Any],
    user: str,
    quick: bool = False,
    targets: Any = None,
) -> Pairs:
    """Return the pairs of items, or of items and `targets`, under a metric.

    `quick` allows float32 if it pays.
    """
    if check_metric(metric) in PRECOMPUTED:
        return Pairs(*read_precomputed(data, metric, user), metric == "precomputed")
    if data.select == "exemplars":
        weights = data.sample_weight
        points, params = measure_rows(data, metric, given)
    else:
        weights, quick = np.ones(data.n_items), False
        if metric == "auto":
            return Pairs(SquaredCorrelation(standardize(data)), weights, False)
        if metric == "mixed":
            return Pairs(Association(data.mixed, data.sample_weight), weights, False)
        points = _columns_as_points(data, metric)
        params = learn_params(points, weights, metric, given)
    if targets is not None:
        targets = read_like(data, "targets", targets, metric, params)
        weights = np.ones(targets.shape[0])
    run = data.map if quick and data.n_items * len(weights) > SMALL else None
    matrix = distance_matrix(points, metric, params, targets, quick=run)
    return Pairs(matrix, weights, True, params)


def read_like(
    data: Data, name: str, rows: Any, metric: Any, params: dict[str, Any]
) -> Matrix:
    """Read other rows, which must have the columns of X, as a metric takes them."""
    try:
        width = check_shape(rows)[1]
        names, expected = column_names(rows), column_names(data.table)
        if width != data.table_shape[1] or (names and expected and names != expected):
            raise ValueError(
                f"Its {width} columns are not the {data.table_shape[1]} of X, in order."
            )
        return read_rows(rows, metric, params)
    except ValueError as error:
        raise ValueError(
            f"{name} must hold samples with the same features as X. {error}"
        ) from error


def _columns_as_points(data: Data, metric: Any) -> Matrix:
    if not (callable(metric) or metric == "nan_euclidean") or holds_numbers(data):
        return points_of(data)
    require_equal_weights(data, f"On missing values or text, metric={metric!r}")
    X = read_numbers(table_of(data), metric)
    return X.T.tocsr() if sp.issparse(X) else X.T


def squares_to_mean(points: Matrix, weights: Floats, run: Map = serial) -> Floats:
    """Return each point's squared distance to the weighted mean, in float64."""
    share = weights / weights.sum()
    if sp.issparse(points):
        points = center_full_columns(points)
        mean = share @ points
        return np.maximum(squared_norms(points) - 2 * (points @ mean) + mean @ mean, 0)
    origin = points[np.argmax(share)].astype(np.float64)
    parts = strips(len(points), 2**17 // points.shape[1])
    mean = sum(run(lambda part: share[part] @ (points[part] - origin), parts))

    def squares(part: slice) -> Floats:
        offsets = points[part] - origin
        offsets -= mean
        return squared_norms(offsets)

    return np.concatenate(run(squares, parts))


def positive_similarities(
    data: Data, metric: Any, user: str
) -> tuple[PairwiseMatrix, Floats]:
    """Return similarities of 0 or more, and the targets' weights.

    A distance d becomes exp(-d / mean d). D₀ - d would make a sum of similarities
    little more than a count of items.
    """
    matrix, weights, is_distance, _ = read_pairs(data, metric, {}, user)
    if is_distance:
        # A class that only `initial` brought in has no weight at all.
        share = weights / weights.sum() if weights.any() else np.ones(len(weights))
        if metric in SQUARED and isinstance(matrix, Distances):
            mean = 2 * share @ squares_to_mean(matrix.items.rows, share)
        else:
            mean = -share @ weighted_sums(matrix, share, data)
        gamma = 1 / float(mean) if mean > 0 else 0.0
        matrix = Mapped(matrix, partial(exponential, gamma))
    return store_if_fits(matrix, data.memory, data.map), weights


def weighted_sums(matrix: PairwiseMatrix, weights: Floats, data: Data) -> Floats:
    """Return each item's weighted sum over the targets."""
    if isinstance(matrix, SparseMatrix):
        return matrix.csr @ weights

    def sums(part: slice) -> Floats:
        out = np.zeros(part.stop - part.start)
        for at, targets, tile in matrix.tiles(np.arange(part.start, part.stop)):
            out[at] += tile @ weights[targets]
        return out

    return np.concatenate(data.map(sums, strips(matrix.shape[0], 512)))


def diameter(matrix: PairwiseMatrix, is_squared_euclidean: bool, run: Map) -> float:
    """Return a distance that none exceeds, without computing them all."""
    precise = matrix.precise()

    def farthest(items: Index, targets: Index) -> float:
        return -float(precise.block(items, targets).min())

    (n, m), first = matrix.shape, slice(1)
    if not isinstance(matrix, Distances):  # X holds them all
        return max(run(partial(farthest, slice(n)), strips(m, 2**20 // n)))
    is_square, rows = matrix.items is matrix.targets, matrix.items.rows
    if is_squared_euclidean:
        # No two rows are further apart than twice the largest distance to the mean.
        rows = rows if is_square else join_rows([rows, matrix.targets.rows])
        return 4 * float(squares_to_mean(rows, np.ones(rows.shape[0]), run).max())

    # By way of the first item and the first target, for a metric or for its square.
    parts = strips(m, 2**11)
    bound = 4 * (far := max(run(partial(farthest, first), parts)))
    if not is_square:
        bound = 9 * max(far, *(farthest(part, first) for part in strips(n, 2**11)))
    if isinstance(matrix.items, MeasuredPoints):
        # Without the triangle inequality that may be too low, so ask a few more items.
        bound = max(bound, *run(partial(farthest, evenly(n, 8)), parts))
    return bound
