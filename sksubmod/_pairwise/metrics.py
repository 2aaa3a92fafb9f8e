"""What each metric takes, what it learns from the data, and which matrix gives it."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike
from sklearn.metrics import pairwise_distances

from .._arrays import ALL, evenly, strips
from .._input.containers import as_cells
from .._input.encoding import encode_new, is_constant
from .._input.parameters import check_option
from .._input.table import NotNumbersError, Table
from .._linalg import dense, products, squared_norms, stored_values
from .._typing import Floats, Map, Matrix, TableLike
from .distances import Distances
from .euclidean import Placement, as_they_are, euclidean_points, quickest
from .points import MeasuredPoints

# fmt: off
_OVERLAPS = ("dice", "jaccard", "tanimoto")
_BOOLEAN = (*_OVERLAPS, "rogerstanimoto", "russellrao", "sokalsneath", "yule")
_METRICS = (
    *_BOOLEAN, "braycurtis", "canberra", "chebyshev", "cityblock", "correlation",
    "cosine", "euclidean", "hamming", "haversine", "l1", "l2", "mahalanobis",
    "manhattan", "matching", "minkowski", "nan_euclidean", "seuclidean", "sqeuclidean",
)
# fmt: on
PRECOMPUTED = ("precomputed", "precomputed_similarity")
SQUARED = ("auto", "mixed", "sqeuclidean")
_EUCLIDEAN = ("euclidean", "l2", "minkowski")
#: The parameter that a metric learns from the data, unless it is given.
_LEARNS = {"seuclidean": "V", "mahalanobis": "VI", "nan_euclidean": "undefined"}


def check_metric(metric: Any) -> Any:
    """Return a callable, or a name that is known."""
    if callable(metric):
        return metric
    names = ["auto", "mixed", *PRECOMPUTED, *sorted(_METRICS)]
    return check_option("metric", metric, names, "a callable")


def read_rows(X: TableLike, metric: Any, params: dict[str, Any]) -> Matrix:
    """Return the rows of X in the form that a metric measures, in their own type."""
    if metric == "mixed":
        return encode_new(X, params["encoding"])
    way_out = "fit on data that has such values too, with metric 'auto' or 'mixed'"
    return read_numbers(Table(X), metric, way_out=way_out)


def read_numbers(table: Table, metric: Any, **options: Any) -> Matrix:
    """Do so for a metric that needs no encoding. A callable takes any cells."""
    try:
        gaps = callable(metric) or metric == "nan_euclidean"
        keep_type = metric not in PRECOMPUTED
        return table.numbers(allow_nan=gaps, keep_type=keep_type, **options)
    except NotNumbersError:
        if not callable(metric):
            raise
        return as_cells(table.X).astype(object)


def learn_params(
    points: Matrix, weights: Floats, metric: Any, given: dict[str, Any]
) -> dict[str, Any]:
    """Return `given`, and what else the metric learns from the weighted points."""
    name = None if callable(metric) else _LEARNS.get(metric)
    if name is None or (name in given and not sp.issparse(points)):
        return given
    if sp.issparse(points) and metric != "nan_euclidean":
        raise ValueError(f"metric={metric!r} needs dense X. Try 'cosine' or 'auto'.")
    weights = weights if weights.any() else np.ones(len(weights))
    rows = np.flatnonzero(weights)
    if metric == "nan_euclidean":
        # Rows with no column in common are as far apart as rows are on average.
        sample = dense(points[rows[evenly(len(rows), 200)]])
        distances = pairwise_distances(sample, metric=metric, **given)
        known = distances[distances > 0]
        return given | {name: float(known.mean()) if known.size else 1.0}
    # Less one of its own entries, a constant column is exactly zero.
    Z = np.subtract(points[rows], points[rows[0]], dtype=np.float64)
    share = weights[rows] / weights.sum()
    Z -= share @ Z
    # Whole weights count as repeated rows, down to the correction of the variance.
    share /= 1 - 1 / max(weights.sum(), len(rows), 2)
    variances = share @ Z**2
    variances[is_constant(np.sqrt(variances), points[rows[0]])] = np.inf
    if metric == "seuclidean":
        return given | {name: variances}
    # In correlations, or the inverse would take a small column for rounding.
    scales = variances**-0.5
    Z *= scales
    inverse = np.linalg.pinv((Z.T * share) @ Z, 1e-11, hermitian=True)
    return given | {name: inverse * scales * scales[:, None]}


def distance_matrix(
    points: Matrix,
    metric: Any,
    params: dict[str, Any],
    targets: Matrix = None,
    *,
    quick: Map | None = None,
) -> Distances:
    """Return minus the distances from `targets`, by default `points`, to `points`.

    Given workers as `quick`, it is in float32 where that does not blur near neighbours.
    """
    tables = [points] if targets is None else [points, targets]
    sparse = any(map(sp.issparse, tables))
    place, root = _as_euclidean(metric, params, tables, sparse)
    sides: list[Any]
    if place is None:
        measure = partial(_measure, metric, params)
        sides = [MeasuredPoints(t, np.arange(t.shape[0]), measure) for t in tables]
    else:
        sides = euclidean_points(tables, place, root)
    if quick and place and not sparse:
        sides = quickest(sides, quick)
    sides = [side.take(ALL) for side in sides]
    return Distances(sides[0], sides[-1], mutual=not callable(metric))


def _as_euclidean(
    metric: Any, params: dict[str, Any], sides: list[Matrix], sparse: bool
) -> tuple[Placement | None, bool]:
    """Return a placement whose squared distances are the metric, or their roots."""
    if callable(metric):
        return None, False
    extra = set(params) - {_LEARNS.get(metric), "encoding"}
    if metric == "nan_euclidean" and not extra:
        whole = not any(np.isnan(stored_values(side).sum()) for side in sides)
        return as_they_are if whole else None, True
    if extra or metric in (*SQUARED, *_EUCLIDEAN):
        return None if extra else as_they_are, metric in _EUCLIDEAN
    if metric == "cosine" or (metric == "correlation" and not sparse):
        return partial(_on_sphere, metric), False
    if sparse:
        return None, False
    if metric == "hamming" and all(map(_is_binary, sides)):
        return partial(_mapped, 0.0, sides[0].shape[1] ** -0.5), False
    if metric in _LEARNS:
        origin, name = sides[0][0].astype(np.float64), _LEARNS[metric]
        factor = _whitening(name, params[name], len(origin))
        return partial(_mapped, origin, factor), True
    return None, False


def _is_binary(X: Matrix) -> bool:
    parts = (X[rows] for rows in strips(len(X), 2**20 // X.shape[1]))
    return all(((part == 0) | (part == 1)).all() for part in parts)


def _on_sphere(metric: str, rows: Matrix, dtype: DTypeLike) -> tuple[Matrix, Any]:
    """Half the squared distance of unit rows is 1 - cos. Zeros are at 1 from all."""
    if metric == "cosine" and dtype == np.float32:
        rows = rows.astype(np.float32, copy=False)
        squares = squared_norms(rows)
        if squares.min() > 1e-30 and squares.max() < 1e30:
            return rows * np.sqrt(0.5 / squares)[:, None], 0.0
    rows = rows.astype(np.float64)
    if metric == "correlation":
        rows -= rows[:, :1].copy()
        rows -= rows.mean(axis=1, keepdims=True)
    norms = np.sqrt(squared_norms(rows))
    if metric == "correlation" and not norms.all():
        raise _undefined(metric)
    scales = 0.5**0.5 / np.where(norms > 0, norms, 1)
    if sp.issparse(rows):
        rows.data *= np.repeat(scales, np.diff(rows.indptr))
    else:
        rows *= scales[:, None]
    return rows, 0.5 * (norms == 0)


def _mapped(
    origin: Any, factor: Any, rows: Floats, dtype: DTypeLike
) -> tuple[Floats, float]:
    rows = np.subtract(rows, origin, dtype=np.float64)
    return rows @ factor if np.ndim(factor) == 2 else rows * factor, 0.0


def _whitening(name: str, given: Any, d: int) -> Floats:
    """Return the factor that turns V or VI into plain Euclidean distance."""
    given = np.asarray(given, dtype=np.float64)
    if name == "V" and given.shape == (d,) and (given > 0).all():
        return given**-0.5
    if name == "VI" and given.shape == (d, d) and np.isfinite(given).all():
        sizes = np.sqrt(abs(given.diagonal()))
        sizes[sizes == 0] = 1
        values, vectors = np.linalg.eigh((given + given.T) / 2 / sizes / sizes[:, None])
        if values.min() >= -1e-6 * values.max():
            return sizes[:, None] * vectors * np.sqrt(values.clip(min=0))
    raise ValueError(
        f"metric_params[{name!r}] must be positive, with an entry for each of the {d} "
        "columns: variances for V, or a semi-definite matrix for VI."
    )


def _measure(metric: Any, params: dict[str, Any], a: Matrix, b: Matrix) -> Floats:
    if metric in _OVERLAPS and not params:
        block = _overlap_distances(metric, a, b)
    elif callable(metric):
        a, b = _floats(a), _floats(b)
        block = np.array([[metric(u, v, **params) for v in b] for u in a], dtype=float)
    else:
        block = _library_distances(metric, params, _floats(a), _floats(b))
    if not (np.isfinite(block).all() and block.min() > -1e-12):
        raise _undefined(metric)
    return block


def _floats(rows: Matrix) -> Floats:
    return rows if rows.dtype == object else dense(rows).astype(float, copy=False)


def _overlap_distances(metric: str, a: Matrix, b: Matrix) -> Floats:
    """Count the shared entries that are not 0 by a product, which is exact."""
    counter = np.float32 if a.shape[1] <= 2**24 else np.float64
    a, b = (a != 0).astype(counter), (b != 0).astype(counter)
    shared = products(a, b)
    sizes = np.add.outer(squared_norms(a), squared_norms(b), dtype=np.float64)
    # Dice is undefined for two empty rows, and Jaccard's distance is then 0.
    whole = sizes if metric == "dice" else np.maximum(sizes - shared, 1)
    with np.errstate(invalid="ignore"):
        return (sizes - 2 * shared) / whole


def _library_distances(
    metric: str, params: dict[str, Any], a: Floats, b: Floats
) -> Floats:
    if metric == "nan_euclidean":
        return _with_gaps(a, b, **params)
    if metric in ("cosine", "correlation"):
        # scikit-learn takes a row with a tiny norm for a row of zeros.
        a, b = (r * 2.0 ** -int(np.frexp(abs(r).max())[1]) for r in (a, b))
    if metric in _BOOLEAN:
        a, b = a != 0, b != 0
    name = {"auto": "sqeuclidean", "tanimoto": "jaccard"}.get(metric, metric)
    block = pairwise_distances(a, b, name, **params)
    if metric in ("cosine", "correlation"):
        block[block < 1e-14] = 0  # 1 - cos leaves rounding between equal rows
    return block


def _with_gaps(
    a: Floats, b: Floats, undefined: float = np.nan, **options: Any
) -> Floats:
    """Measure as "nan_euclidean". Rows with nothing in common are at `undefined`."""
    if options:
        block = pairwise_distances(a, b, "nan_euclidean", **options)
        return np.where(np.isnan(block), undefined, block)
    # By differences, as scikit-learn's products lose all digits beside a large value.
    squares = np.zeros((len(a), len(b)))
    for mine, theirs in zip(a.T, b.T, strict=True):
        squares += np.fmax(np.subtract.outer(mine, theirs) ** 2, 0)  # fmax drops NaN
    n_shared = (1.0 - np.isnan(a)) @ (1.0 - np.isnan(b)).T
    distances = np.sqrt(squares * a.shape[1] / np.maximum(n_shared, 1))
    return np.where(n_shared > 0, distances, undefined)


def _undefined(metric: Any) -> ValueError:
    return ValueError(
        f"metric={metric!r} gave NaN, infinite or negative distances on X. Constant or "
        "all-zero rows do that to some metrics. Drop them, or choose another metric."
    )
