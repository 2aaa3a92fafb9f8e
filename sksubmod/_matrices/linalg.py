"""Linear algebra that treats dense and sparse rows alike."""

import numpy as np
import scipy.sparse as sp

from .._typing import Floats, Matrix


def dense(rows: Matrix) -> Floats:
    """Return a sparse matrix as an array, and anything else as it is."""
    return rows.toarray() if sp.issparse(rows) else rows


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


def center_full_columns(matrices: list[Matrix]) -> list[Matrix]:
    """Shift the columns of CSR matrices that hold no zero, all by the same amounts.

    Only such a column can carry a large offset, and centring it fills in nothing.
    """
    n_columns = matrices[0].shape[1]
    counts = sum(np.bincount(m.indices, minlength=n_columns) for m in matrices)
    full = np.equal(counts, sum(m.shape[0] for m in matrices))
    if not full.any():
        return matrices
    shift = np.zeros(n_columns)
    shift[full] = np.median(matrices[0][:101][:, full].toarray(), axis=0)
    return [
        sp.csr_array((m.data - shift[m.indices], m.indices, m.indptr), shape=m.shape)
        for m in matrices
    ]
