"""Weighted correlations between columns, without centring sparse data."""

import numpy as np
import scipy.sparse as sp

from .._input.data import Data
from .._input.parameters import check_option
from .._input.requirements import check_memory, require_select
from .._input.targets import class_codes, holds_classes, read_target
from .._typing import Floats, Index, Matrix
from .base import ALL, Table
from .linalg import center_full_columns, products


class Standardized:
    """The columns of X, centred and of unit norm. A constant column is all zero.

    Column j is ``rows[j]`` less ``means[j]`` times a unit vector that all share.
    """

    rows: Matrix
    means: Floats | None

    def __init__(self, X: Matrix, weights: Floats) -> None:
        share = weights / weights.max()
        share /= share.sum()
        self.n_columns: int = X.shape[1]
        if sp.issparse(X):
            self._from_sparse(X, share)
        else:
            self._from_dense(X, share)

    def _from_dense(self, X: Floats, share: Floats) -> None:
        # Less one of its own entries, a constant column is exactly zero.
        rows = np.subtract(X.T, X[np.argmax(share), :, None], order="C")
        rows *= _inverse(np.maximum(rows.max(axis=1), -rows.min(axis=1)))[:, None]
        rows -= (rows @ share)[:, None]
        rows *= np.sqrt(share)
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        rows *= _inverse(norms)[:, None]
        self.rows, self.means, self.varies = rows, None, norms > 0

    def _from_sparse(self, X: Matrix, share: Floats) -> None:
        rows = center_full_columns([X])[0].T.tocsr()
        d = self.n_columns
        column = np.repeat(np.arange(d), np.diff(rows.indptr))
        extent = np.zeros(d)
        np.maximum.at(extent, column, abs(rows.data))
        values, weight = rows.data * _inverse(extent)[column], share[rows.indices]
        means = np.bincount(column, weight * values, d)
        stored = np.bincount(column, weight * (values - means[column]) ** 2, d)
        unstored = np.maximum(1 - np.bincount(column, weight, d), 0) * means**2
        scale = _inverse(np.sqrt(stored + unstored))
        rows.data = values * np.sqrt(weight) * scale[column]
        self.rows, self.means, self.varies = rows, means * scale, scale > 0

    def correlate(self, mine: Index, other: "Standardized", theirs: Index) -> Floats:
        """Return the correlations of some of these columns with some of another's."""
        block = products(self.rows[mine], other.rows[theirs])
        if self.means is not None and other.means is not None:
            block -= np.outer(self.means[mine], other.means[theirs])
        return block


def _inverse(values: Floats) -> Floats:
    return np.divide(1.0, values, out=np.zeros(len(values)), where=values > 0)


class SquaredCorrelation(Table):
    """The squared correlations of all pairs of columns, each item's times a scale."""

    def __init__(self, columns: Standardized, scale: Floats | None = None) -> None:
        self.columns, self.scale = columns, scale
        self.shape = columns.n_columns, columns.n_columns
        self.symmetric = scale is None
        if scale is None:
            self.top = columns.varies.astype(float)

    def block(self, items: Index, targets: Index) -> Floats:
        block = self.columns.correlate(items, self.columns, targets)
        np.square(block, out=block)
        # Exactly 1, so that the copy of a chosen column gains exactly nothing.
        np.putmask(block, block > 1 - 1e-12, 1.0)
        if self.scale is not None:
            block *= self.scale[items, None]
        return block


def correlate_with_target(
    data: Data, target: str, user: str
) -> tuple[Standardized, Floats]:
    """Return the columns, and their correlation with each output or one-hot class."""
    require_select(data, "features", user, "it measures what columns tell about y")
    check_option("target", target, ("auto", "classes", "continuous"))
    X, y = data.X, read_target(data, user)
    if target == "classes" or (target == "auto" and holds_classes(data, y)):
        rows, ones = np.arange(len(y)), np.ones(len(y))
        hot = [sp.csr_array((ones, (rows, class_codes(c[:, None])))) for c in y.T]
        Y = sp.hstack(hot, format="csr")
    elif y.dtype.kind in "biuf":
        Y = y.astype(np.float64)
    else:
        raise ValueError("target='continuous' needs numbers, but y holds labels.")
    check_memory(
        8 * X.shape[1] * Y.shape[1],
        data.memory,
        f"Correlating {X.shape[1]:,} columns with {Y.shape[1]:,} classes or outputs",
        "If y is a quantity, pass target='continuous'",
    )
    columns = Standardized(X, data.sample_weight)
    return columns, columns.correlate(ALL, Standardized(Y, data.sample_weight), ALL)
