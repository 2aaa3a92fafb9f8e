"""Weighted correlations between columns, without centring sparse data."""

from collections.abc import Callable
from typing import Self

import numpy as np
import scipy.sparse as sp

from .._arrays import ALL, positions_of_runs
from .._input.data import Data
from .._input.encoding import encode_columns, is_constant, learn_encoding
from .._input.mixed import Mixed
from .._input.requirements import check_memory, require_select
from .._input.targets import class_outputs, read_target, target_matrix
from .._linalg import center_full_columns, products
from .._typing import Floats, Index, Indices, Mask, Matrix
from .base import PairwiseMatrix

#: Columns with a correlation of this size are taken for copies of each other.
NEAR_COPY = 0.95
# A sum over more columns than this is estimated from as many, to take linear time.
_MOST_SUMMED = 1000


class Standardized:
    """The columns of X, centred and of unit norm. A constant column is all zero.

    Column j is ``rows[j]`` less ``means[j]`` times a unit vector that all share.
    """

    rows: Matrix
    means: Floats | None

    def __init__(self, X: Matrix, weights: Floats) -> None:
        share = weights / weights.max()
        share /= share.sum()
        self.n_rows, self.n_columns = X.shape
        if sp.issparse(X):
            self._from_sparse(X, share)
        else:
            self._from_dense(X, share)

    def _from_dense(self, X: Floats, share: Floats) -> None:
        # Less one of its own entries, a constant column is exactly zero.
        origin = X[np.argmax(share)]
        rows = np.subtract(X.T, origin[:, None], order="C")
        extent = np.maximum(rows.max(axis=1), -rows.min(axis=1))
        rows *= _inverse(extent)[:, None]
        rows -= (rows @ share)[:, None]
        rows *= np.sqrt(share)
        norms = np.sqrt(np.einsum("ij,ij->i", rows, rows))
        norms[is_constant(norms * extent, origin)] = 0
        rows *= _inverse(norms)[:, None]
        self.rows, self.means, self.varies = rows, None, norms > 0

    def _from_sparse(self, X: Matrix, share: Floats) -> None:
        rows = center_full_columns(X).T.tocsr()
        d = self.n_columns
        column = np.repeat(np.arange(d), np.diff(rows.indptr))
        extent = np.zeros(d)
        np.maximum.at(extent, column, abs(rows.data))
        values, weight = rows.data * _inverse(extent)[column], share[rows.indices]
        means = np.bincount(column, weight * values, d)
        stored = np.bincount(column, weight * (values - means[column]) ** 2, d)
        unstored = np.maximum(1 - np.bincount(column, weight, d), 0) * means**2
        norms = np.sqrt(stored + unstored)
        norms[is_constant(norms * extent, share @ X)] = 0
        scale = _inverse(norms)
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


class SquaredCorrelation(PairwiseMatrix):
    """The squared correlations of all pairs of columns, each item's times a scale.

    Columns whose correlation is at least `copies` are drawn close to 1.
    """

    def __init__(
        self, columns: Standardized, scale: Floats | None = None, copies: float = 1.0
    ) -> None:
        self.columns, self.scale, self.copies = columns, scale, copies
        self.shape = columns.n_columns, columns.n_columns
        self.symmetric = scale is None
        if scale is None:
            self.top = columns.varies.astype(float)

    def block(self, items: Index, targets: Index) -> Floats:
        block = self.columns.correlate(items, self.columns, targets)
        np.square(block, out=block)
        # Exactly 1, so that the copy of a chosen column gains exactly nothing.
        np.putmask(block, block > 1 - 1e-12, 1.0)
        if self.copies < 1:
            # Not to 1 itself, so that near-copies keep their order among themselves.
            near = block >= self.copies**2
            block[near] = 1 - (1 - block[near]) / 100
        if self.scale is not None:
            block *= self.scale[items, None]
        return block


def block_totals(columns: Standardized, r: Floats, copies: float) -> Floats:
    """Return Σₗ rₗ corr²(j, l): the r of each column j and of all that resemble it."""
    chance = (r > 0).astype(float)
    if chance.sum() > _MOST_SUMMED:
        chance = np.minimum(r / r.sum() * _MOST_SUMMED, 1)
    # A systematic sample, in the order of r so that the order of X does not matter.
    order = np.argsort(-r, kind="stable")
    drawn = order[np.diff(np.floor(chance[order].cumsum()), prepend=0) > 0]
    stands_for = np.zeros(len(r))
    stands_for[drawn] = r[drawn] / chance[drawn]
    totals = SquaredCorrelation(columns, stands_for, copies).totals(drawn)
    # A column's term for itself is known, whether it was drawn or not.
    return r + np.maximum(totals - stands_for, 0)


class Association(PairwiseMatrix):
    """The share of one column's variance that another explains, in a mixed table.

    It is the squared correlation of two numbers, the correlation ratio of a number
    and a category, and a Cramér's V² of two categories.
    """

    def __init__(self, table: Mixed, weights: Floats) -> None:
        encoding = [entry | {"gaps": False} for entry in learn_encoding(table, weights)]
        bases = [_basis(block, weights) for block in encode_columns(table, encoding)]
        sizes = np.array([len(basis) for basis in bases])
        self.rows, self.shape = np.vstack(bases), (len(bases), len(bases))
        self.starts, self.sizes = np.cumsum(sizes) - sizes, sizes
        self.top = np.array([float(basis.any()) for basis in bases])

    def block(self, items: Index, targets: Index) -> Floats:
        (a, mine), (b, theirs) = self._spanning(items), self._spanning(targets)
        block = np.add.reduceat(np.add.reduceat((a @ b.T) ** 2, mine), theirs, axis=1)
        block /= self.sizes[targets]
        np.putmask(block, block > 1 - 1e-12, 1.0)
        return block

    def _spanning(self, columns: Index) -> tuple[Floats, Indices]:
        """Return the bases of some columns, and where each one begins."""
        sizes = self.sizes[columns]
        starts = np.cumsum(sizes) - sizes
        return self.rows[positions_of_runs(self.starts[columns], sizes)], starts


def _basis(block: Floats, weights: Floats) -> Floats:
    """Return orthonormal rows that span the centred columns, or one row of zeros."""
    rows = Standardized(block, weights).rows
    variances, directions = np.linalg.eigh(rows @ rows.T)
    kept = variances > 1e-9
    if not kept.any():
        return rows[:1]
    return (directions[:, kept] / np.sqrt(variances[kept])).T @ rows


def correlate_with_target(
    data: Data, target: str, user: str
) -> tuple[Standardized, Floats]:
    """Return the columns, and their correlation with each output or one-hot class."""
    require_select(data, "features", user, "it measures how well features predict y")
    X, y = data.X, read_target(data, user)
    classes = class_outputs(data, y, target)
    if known := KnownCorrelations.of(data):
        return known, known.with_target(classes)
    Y = target_matrix(y, classes)
    d, width = X.shape[1], Y.shape[1]
    what = f"Correlating {d:,} columns with {width:,} classes or outputs"
    way_out = "If y is a regression target, pass target='continuous'"
    check_memory(8 * d * width, data.memory, what, way_out)
    columns = Standardized(X, data.sample_weight)
    return columns, columns.correlate(ALL, Standardized(Y, data.sample_weight), ALL)


class KnownCorrelations(Standardized):
    """The columns of a table of which only a sample and the correlations are left.

    `with_target` gives those with y, for the flags of the outputs that are classes.
    """

    def __init__(
        self, matrix: Floats, n_rows: int, with_target: Callable[[Mask], Floats]
    ) -> None:
        self.matrix, self.with_target = matrix, with_target
        self.n_rows, self.n_columns = n_rows, len(matrix)
        self.varies = matrix.diagonal() > 0

    def correlate(self, mine: Index, other: Standardized, theirs: Index) -> Floats:
        return self.matrix[mine][:, theirs].copy()

    @classmethod
    def of(cls, data: Data, known: Self | None = None) -> Self | None:
        """Return those that go with `data`, if any. The first call says which."""
        return data.once("correlations", lambda: known)


def standardize(data: Data) -> Standardized:
    """Return the columns of the data, ready to be correlated."""
    return KnownCorrelations.of(data) or Standardized(data.X, data.sample_weight)
