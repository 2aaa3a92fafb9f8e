"""Reads a precomputed matrix, and catches one that is not what its metric says."""

import numpy as np
import scipy.sparse as sp

from .._arrays import ALL, evenly, strips
from .._input.containers import column_names
from .._input.data import Data, table_of
from .._input.parameters import warn
from .._input.requirements import read_square, require_range, require_square
from .._linalg import stored_values
from .._typing import Floats, Matrix
from .base import PairwiseMatrix
from .stored import StoredDistances, as_pairwise

# An entry this far below 0, as a share of a typical one, is rounding. That covers
# 1 - cosine in float32, even among rows that are much alike.
_ROUNDING = 1e-4
_SAMPLE = 200


def read_precomputed(
    data: Data, metric: str, user: str
) -> tuple[PairwiseMatrix, Floats]:
    """Return X as a matrix of items and targets, and the weights of its targets."""
    data.once((_check, metric), lambda: _check(data, metric, user))
    X, weights = read_square(data, f"metric={metric!r}")
    if metric == "precomputed":
        return StoredDistances(X.T), weights
    if stored_values(X).min(initial=0) < 0:  # by rounding only
        X = X.maximum(0) if sp.issparse(X) else X.clip(min=0)
    return as_pairwise(X.T.tocsr() if sp.issparse(X) else X.T), weights


def _check(data: Data, metric: str, user: str) -> None:
    """Refuse a matrix that cannot be read, and warn of one that looks mistaken."""
    require_square(data, f"metric={metric!r}")
    is_distance = metric == "precomputed"
    X = table_of(data).numbers(allow_nan=True, way_out="drop their row and column")
    if is_distance and sp.issparse(X):
        raise ValueError(
            "A sparse X cannot hold distances, since its empty cells would put "
            "far items at distance 0. Turn the distances into similarities and "
            "pass metric='precomputed_similarity'."
        )
    if table_of(data).schema["missing"]:
        fill = "a large distance" if is_distance else "a similarity of 0"
        raise ValueError(
            f"X contains NaN, but metric={metric!r} needs a number for every pair. "
            f"Fill the gaps, for example with {fill}, or drop those items."
        )
    rows = evenly(X.shape[0], _SAMPLE)
    sample = X[rows]
    sizes = abs(stored_values(sample))
    typical = np.median(sizes[sizes > 0]) if sizes.any() else 0.0
    if stored_values(X).min(initial=0) < -_ROUNDING * typical:
        require_range(data, f"{user}(metric={metric!r})")
    if sp.issparse(X):
        return

    # In a sound matrix each item is its own best match.
    entries = -sample if is_distance else sample
    slack = _ROUNDING * typical
    best, diagonal = entries.max(axis=1), entries[np.arange(len(rows)), rows]
    is_astray = diagonal < best - slack
    if is_astray.any():
        _refuse_other_order(data)
    if is_astray.mean() <= 0.5:
        return
    if (diagonal <= entries.min(axis=1) + slack).all():
        if _has_other_sense(entries[:, rows]):
            kind = "similarities" if is_distance else "distances"
            other = "precomputed_similarity" if is_distance else "precomputed"
            warn(
                f"X seems to hold {kind}: by its diagonal, each item would be the "
                f"worst match for itself. If so, pass metric={other!r}."
            )
    elif np.ptp(best) <= slack:
        warn(
            "Most items' best match in X is not on the diagonal, so its columns seem "
            "to be in another order than its rows. Put them in the same order."
        )


def _refuse_other_order(data: Data) -> None:
    """Refuse a frame whose columns are the names of its rows in another order."""
    if not hasattr(data.table, "iloc"):
        return
    rows = list(map(str, data.table.index))
    columns = list(map(str, column_names(data.table) or data.table.columns))
    if rows != columns and sorted(rows) == sorted(columns):
        raise ValueError(
            "The columns of X name the same items as its index, in another order. Pass "
            "X.loc[:, X.index], so that the diagonal compares each item with itself."
        )


def _has_other_sense(entries: Floats) -> bool:
    """Tell whether items have rows like those of their worst match, not their best.

    That tells distances from the weights of a graph, whose diagonal is 0 too.
    """
    others = np.where(np.eye(len(entries), dtype=bool), np.nan, entries)
    if len(others) < 4:
        return False
    to_best, to_worst = (
        np.nansum(abs(others - others[pick(others, axis=1)]), axis=1)
        for pick in (np.nanargmax, np.nanargmin)
    )
    return bool(np.mean(to_worst < to_best) > 0.9)


def require_symmetric(matrix: Matrix, what: str) -> None:
    """Refuse a precomputed matrix that differs from its transpose beyond rounding."""
    n = matrix.shape[0]
    parts = [ALL] if sp.issparse(matrix) else strips(n, 2**20 // n)
    tolerance = 1e-6 * max(matrix.max(), -matrix.min())
    if any(abs(matrix[p, :] - matrix[:, p].T).max() > tolerance for p in parts):
        raise ValueError(f"{what} must be symmetric. Pass (X + X.T) / 2.")
