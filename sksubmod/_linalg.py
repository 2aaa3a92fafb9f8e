"""Operations that treat dense and sparse matrices alike."""

import numpy as np
import scipy.sparse as sp

from ._typing import Floats, Indices, Mask, Matrix


def products(a: Matrix, b: Matrix) -> Floats:
    """Return ``a @ b.T`` as a new array."""
    return np.ascontiguousarray(dense(_quickest(a) @ _quickest(b).T))


def squared_norms(rows: Matrix) -> Floats:
    """As scikit-learn's `row_norms`, whose checks cost more than a small block does."""
    if sp.issparse(rows):
        return np.asarray(rows.power(2).sum(axis=1)).ravel()
    return np.einsum("ij,ij->i", rows, rows)


def _quickest(rows: Matrix) -> Matrix:
    # On a small piece that is hardly sparse, BLAS is the quicker by far.
    size = rows.shape[0] * rows.shape[1]
    if sp.issparse(rows) and size <= min(2**20, 16 * rows.nnz):
        return rows.toarray()
    return rows


def full_column_offsets(sample: Matrix) -> Floats:
    """Return the median of each column of a CSR matrix that holds no zero, and else 0.

    Only such a column can carry a large offset, and centring it fills in nothing.
    """
    n, d = sample.shape
    full, offsets = np.bincount(sample.indices, minlength=d) == n, np.zeros(d)
    offsets[full] = np.median(sample[:101][:, full].toarray(), axis=0)
    return offsets


def center_full_columns(X: Matrix) -> Matrix:
    """Take those offsets from the stored entries."""
    if not (offsets := full_column_offsets(X)).any():
        return X
    return sp.csr_array((X.data - offsets[X.indices], X.indices, X.indptr), X.shape)


def dense(rows: Matrix) -> Floats:
    """Return a sparse matrix as an array, and anything else as it is."""
    return rows.toarray() if sp.issparse(rows) else rows


def stored_values(matrix: Matrix) -> Floats:
    """Return the entries of a dense matrix, or the stored ones of a sparse one."""
    return matrix.data if sp.issparse(matrix) else matrix


def columns_where(matrix: Matrix, flags: Mask) -> Indices:
    """Return the columns in which any of the `stored_values` is flagged."""
    if sp.issparse(matrix):
        return np.unique(matrix.indices[flags])
    return np.flatnonzero(flags.any(axis=0))


def with_int32_indices(matrix: Matrix) -> Matrix:
    """Give a CSR or CSC matrix, in place, the indices that scikit-learn needs."""
    matrix.indices = matrix.indices.astype(np.int32, copy=False)
    matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix
