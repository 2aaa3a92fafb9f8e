"""Rows and columns of whatever the user passed, in the container it came in."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._typing import Indices, Matrix


def is_frame(X: Any) -> bool:
    """Recognise pandas and polars frames without importing either."""
    return hasattr(X, "columns") and hasattr(X, "dtypes")


def column_names(X: Any) -> list[Any] | None:
    """Return the names of the columns, if there are any."""
    return list(X.columns) if is_frame(X) else None


def frame_column(X: Any, j: int) -> Any:
    """Return one column of a frame as a series."""
    return X.iloc[:, j] if hasattr(X, "iloc") else X.to_series(j)


def declares_categories(X: Any) -> list[bool]:
    """Tell for each column of a frame, or for a series, whether it is categorical."""
    dtypes = X.dtypes if is_frame(X) else [getattr(X, "dtype", "")]
    return [
        str(t).lower().startswith(("categor", "enum", "dictionary")) for t in dtypes
    ]


def length(X: Any) -> int:
    """Return the number of rows."""
    return int(X.shape[0]) if hasattr(X, "shape") else len(_indexable(X))


def take_rows(X: Any, rows: Indices) -> Any:
    """Return a copy of the given rows."""
    if hasattr(X, "iloc"):
        return X.iloc[rows]
    if sp.issparse(X):
        return X.tocsr()[rows].asformat(X.format)
    if isinstance(X, list | tuple):
        return type(X)(X[row] for row in rows)
    if hasattr(X, "column_names"):
        return X.take(rows)
    return _indexable(X)[rows]


def take_columns(X: Any, columns: Indices) -> Any:
    """Return a copy of the given columns. A nested list becomes an array."""
    if hasattr(X, "iloc"):
        return X.iloc[:, columns]
    if sp.issparse(X):
        return X.tocsr()[:, columns]
    if is_frame(X):
        return X[:, columns.tolist()]
    if isinstance(X, list | tuple):
        array = np.asarray(X)
        # NumPy would turn the numbers beside any text into text too.
        X = np.asarray(X, dtype=object) if array.dtype.kind in "SU" else array
    return np.asarray(X)[:, columns]


def _indexable(X: Any) -> Any:
    return X if hasattr(X, "__getitem__") else np.asarray(X)


def stack_rows(matrices: Sequence[Matrix]) -> Matrix:
    """Return the rows of several matrices, sparse if any of them is."""
    if any(map(sp.issparse, matrices)):
        return sp.vstack([sp.csr_array(matrix) for matrix in matrices], format="csr")
    return np.concatenate(matrices)
