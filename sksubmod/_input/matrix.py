"""Reads X as a matrix of numbers."""

import datetime
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from .._typing import Floats, Indices, Mask, Matrix
from .containers import column_names, is_frame

_TEXT = (str, bytes)
_DATES = (
    datetime.date,
    datetime.time,
    datetime.timedelta,
    np.datetime64,
    np.timedelta64,
)


def name_columns(X: Any, columns: Any) -> str:
    """Name some columns of X for a message."""
    names = column_names(X)
    shown = [repr(names[j]) if names else str(j) for j in columns[:10]]
    more = f" and {len(columns) - 10} more" if len(columns) > 10 else ""
    return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{more}"


def check_shape(X: Any) -> tuple[int, int]:
    """Return the shape of a non-empty table, whatever its cells hold."""
    shape = getattr(X, "shape", None)
    if shape is None or len(shape) != 2 or 0 in shape:
        table = X if sp.issparse(X) else np.asarray(X, dtype=object)
        if table.ndim == 1 and not sp.issparse(X) and any(map(np.ndim, table)):
            raise ValueError("The rows of X differ in length. Pass a full table.")
        # scikit-learn words these errors in the way its users know.
        shape = check_array(
            np.broadcast_to(0.0, table.shape), ensure_all_finite=False, input_name="X"
        ).shape
    return int(shape[0]), int(shape[1])


def check_matrix(X: Any) -> Matrix:
    """Return X as finite float64, dense or canonical CSR. It may share X's memory."""
    check_shape(X)
    _check_separator(X)
    matrix = _sparse_numbers(X) if sp.issparse(X) else _dense_numbers(X)
    values = stored_values(matrix)
    with np.errstate(over="ignore", invalid="ignore"):
        suspect = not np.isfinite(values.sum())
    if suspect:
        for test, what, way_out in (
            (np.isnan, "NaN or missing values", "Impute them, as with SimpleImputer"),
            (np.isinf, "infinity", "Replace it with finite values"),
        ):
            if (columns := columns_where(matrix, test(values))).size:
                raise ValueError(
                    f"X contains {what} in {name_columns(X, columns)}. {way_out}, "
                    "or drop those rows or columns."
                )
    return matrix


def _check_separator(X: Any) -> None:
    """Catch a file with decimal commas that pandas has split at those commas.

    Its header stays one name, the last decimals become that column, and all the
    rest becomes the index. So it looks like a clean column of numbers.
    """
    if not hasattr(X, "iloc") or X.shape[1] != 1:
        return
    name, labels = str(X.columns[0]), "".join(map(str, np.ravel(X.index[0])))
    for separator in ";\t|":
        if separator in name and separator in labels:
            raise ValueError(
                f"X has only {name_columns(X, [0])}, and the rest of each row is in "
                f"its index. Read the file with sep={separator!r} and decimal=','."
            )


def stored_values(matrix: Matrix) -> Floats:
    """Return the entries of a dense matrix, or the stored ones of a sparse one."""
    return matrix.data if sp.issparse(matrix) else matrix


def columns_where(matrix: Matrix, flags: Mask) -> Indices:
    """Return the columns in which any of the `stored_values` is flagged."""
    if sp.issparse(matrix):
        return np.unique(matrix.indices[flags])
    return np.flatnonzero(flags.any(axis=0))


def _sparse_numbers(X: Any) -> Matrix:
    if X.dtype.kind == "c":
        raise ValueError("Complex data not supported: X must be real.")
    # SciPy's own conversions add duplicates in the old type, where uint8 wraps,
    # and some tidy their input in place.
    if X.format == "csr":
        values = X.data.astype(np.float64, copy=False)
        matrix = sp.csr_array((values, X.indices, X.indptr), shape=X.shape)
        if not (matrix.has_canonical_format and values.all()):
            matrix = matrix.copy()
    else:
        coo = X.tocoo()
        values = coo.data.astype(np.float64)
        matrix = sp.csr_array((values, (coo.row, coo.col)), shape=X.shape)
    matrix.sum_duplicates()
    if not matrix.data.all():
        matrix.eliminate_zeros()
    if X.dtype == bool:
        matrix.data = np.sign(matrix.data)
    if max(matrix.nnz, *matrix.shape) < 2**31:
        matrix.indices = matrix.indices.astype(np.int32, copy=False)
        matrix.indptr = matrix.indptr.astype(np.int32, copy=False)
    return matrix


def _dense_numbers(X: Any) -> Floats:
    if is_frame(X) and not all(map(_is_plain_number, X.dtypes)):
        get = (lambda j: X.iloc[:, j]) if hasattr(X, "iloc") else X.to_series
        columns = [as_cells(get(j)) for j in range(X.shape[1])]
    else:
        array = np.asarray(X)
        if np.ma.is_masked(X):
            array = np.where(X.mask, np.nan, array)
        if array.dtype.kind not in "OSUTMm":
            return check_array(array, dtype=np.float64, ensure_all_finite=False)
        columns = list(as_cells(X).T)

    for types, kinds, what, way_out in (
        (
            _TEXT,
            "SUT",
            "text",
            "Encode or drop text. If these are numbers from a file, check the "
            "reader's separator, decimal mark and header row",
        ),
        (_DATES, "Mm", "dates or times", "Turn them into numbers, or drop them"),
    ):
        found = [j for j, cells in enumerate(columns) if _holds(cells, types, kinds)]
        if found:
            raise ValueError(
                f"X contains {what} in {name_columns(X, found)}, where numbers are "
                f"needed. {way_out}."
            )
    table = np.column_stack([np.where(is_missing(c), np.nan, c) for c in columns])
    return check_array(table, dtype=np.float64, ensure_all_finite=False)


def _is_plain_number(dtype: Any) -> bool:
    if isinstance(dtype, np.dtype):
        return dtype.kind in "biuf"
    return hasattr(dtype, "is_float") and (dtype.is_float() or dtype.is_integer())


def as_cells(values: Any) -> Any:
    """Convert to an array, keeping the numbers in a list that also holds text."""
    array = np.asarray(values)
    if array.dtype.kind in "SU" and isinstance(values, list | tuple):
        return np.asarray(values, dtype=object)
    return array


def _holds(cells: Any, types: tuple[type, ...], kinds: str) -> bool:
    if cells.dtype.kind == "O":
        return any(issubclass(kind, types) for kind in set(map(type, cells)))
    return cells.dtype.kind in kinds


def is_missing(cells: Any) -> Mask:
    """Flag NaN, NaT, None and pandas' NA."""
    if cells.dtype.kind != "O":
        return cells != cells
    # Comparing NA gives NA, which has no truth value.
    same = (v is not None and v == v for v in cells.flat)
    flags = [not (isinstance(s, bool | np.bool_) and s) for s in same]
    return np.array(flags, dtype=bool).reshape(cells.shape)
