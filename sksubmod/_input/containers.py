"""Rows, columns and cells of whatever the user passed, in the container it came in."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import repeat
from typing import Any

import narwhals as nw
import numpy as np
import scipy.sparse as sp
from narwhals import dependencies as known

from .._typing import Indices, Mask, Matrix, TableLike

_CATEGORICAL = (nw.Categorical, nw.Enum)
# narwhals takes longer to rule these out than it takes to read a row of them.
_PLAIN = (np.ndarray, sp.sparray, sp.spmatrix, list, tuple)


def _is_arrow(X: Any) -> bool:
    pa = known.get_pyarrow()
    types = pa.Table | pa.RecordBatch | pa.Array | pa.ChunkedArray if pa else ()
    return isinstance(X, types)


def _is_pandas(X: Any) -> bool:
    # narwhals takes no frame with repeated names, and is slow on a wide one.
    return known.is_pandas_like_dataframe(X) or known.is_pandas_like_series(X)


def _wrap(X: Any) -> Any:
    """Return a frame or a series in narwhals, and anything else as it is."""
    if isinstance(X, _PLAIN):
        return X
    if _is_arrow(X):
        pa = known.get_pyarrow()
        X = pa.table(X) if is_frame(X) else pa.chunked_array(X)
    return nw.from_native(X, allow_series=True, pass_through=True)


def is_dask(X: TableLike) -> bool:
    """Recognise a Dask collection without importing Dask."""
    # An xarray has a graph too, even in memory, but no partitions to hand out.
    marks = "__dask_graph__", "to_delayed", "ndim"
    return all(hasattr(type(X), name) for name in marks)


def is_frame(X: TableLike) -> bool:
    """Recognise a table with named columns, of pandas, polars, PyArrow or Dask."""
    if isinstance(X, _PLAIN):
        return False
    if _is_arrow(X):
        return hasattr(X, "schema")
    return known.is_into_dataframe(X) or known.is_dask_dataframe(X)


def column_names(X: TableLike) -> list[Any] | None:
    """Return the names of the columns, if there are any."""
    return list(X.column_names if _is_arrow(X) else X.columns) if is_frame(X) else None


def plain_columns(X: TableLike) -> list[bool]:
    """Tell for each column of a frame whether its type is of numbers or booleans."""
    if _is_pandas(X):
        return [dtype.kind in "biuf" for dtype in X.dtypes]
    types = _wrap(X).schema.dtypes()
    return [t.is_float() or t.is_integer() or t == nw.Boolean for t in types]


def plain_values(X: TableLike, keep_sparse: bool) -> Any:
    """Return a frame of plain columns as floats: float32 if all of them are.

    With `keep_sparse`, a pandas frame that leaves out most of its cells stays sparse.
    """
    if not _is_pandas(X):
        frame = _wrap(X)
        if set(frame.schema.dtypes()) not in ({nw.Float32()}, {nw.Float64()}):
            return np.array([as_cells(c) for c in frame.iter_columns()], float).T
        return frame.to_numpy()
    dtypes = set(X.dtypes)
    if all(isinstance(dtype, np.dtype) for dtype in dtypes):
        return X.to_numpy(np.float32 if dtypes == {np.dtype("f4")} else np.float64)
    if keep_sparse and any(map(_leaves_out_zeros, dtypes)):
        matrix = _sparse_values(X)
        # Not every objective takes missing values in a sparse matrix.
        if matrix.nnz <= X.size / 2 and not np.isnan(matrix.data).any():
            return matrix
    return X.to_numpy(np.float64, na_value=np.nan)


def _leaves_out_zeros(dtype: Any) -> bool:
    fill = getattr(dtype, "fill_value", None)
    return np.isscalar(fill) and bool(fill == 0)


def _sparse_values(X: TableLike) -> Matrix:
    """Convert a pandas frame, with only one of its columns dense at a time."""
    values, rows = [], []
    for _, column in X.items():
        if _leaves_out_zeros(column.dtype):
            values.append(column.array.sp_values)
            rows.append(column.array.sp_index.to_int_index().indices)
        else:
            cells = column.to_numpy(np.float64, na_value=np.nan)
            rows.append(np.flatnonzero(cells))
            values.append(cells[rows[-1]])
    starts = np.cumsum([0, *map(len, rows)])
    stored = np.concatenate(values, dtype=np.float64), np.concatenate(rows), starts
    return sp.csc_array(stored, shape=X.shape)


def to_pandas(X: TableLike) -> Any:
    """Convert a frame of polars or PyArrow, and keep its types."""
    return _wrap(X).to_pandas()


def zeros_like(X: TableLike) -> Any:
    """Return one row of zeros, with the names of a frame of polars or PyArrow."""
    frame = _wrap(X)
    row = {name: [0.0] for name in frame.columns}
    return nw.from_dict(row, backend=frame.implementation).to_native()


def each_column(X: TableLike) -> Iterator[tuple[Any, bool]]:
    """Yield the cells of each column, and whether its type is categorical."""
    if known.is_pandas_like_dataframe(X):
        columns: Any = (_wrap(column) for _, column in X.items())
    elif is_frame(X):
        columns = _wrap(X).iter_columns()
    elif isinstance(series := _wrap(X), nw.Series):
        columns = [series]
    else:
        cells, declared = as_cells(X), str(getattr(X, "dtype", "")) == "category"
        return zip(cells.T if cells.ndim > 1 else [cells], repeat(declared))
    return ((as_cells(column), column.dtype in _CATEGORICAL) for column in columns)


def as_cells(values: Any) -> Any:
    """Convert to an array in which numbers stay numbers, and nulls stay missing."""
    if is_frame(values) and not is_dask(values):
        columns = [cells for cells, _ in each_column(values)]
        if any(cells.dtype.kind not in "biuf" for cells in columns):
            columns = [_as_objects(cells) for cells in columns]
        return np.column_stack(columns)
    series = values if isinstance(values, nw.Series) else _wrap(values)
    if isinstance(series, nw.Series):
        dtype = series.dtype
        if isinstance(dtype, nw.Datetime) and dtype.time_zone:
            series = series.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        if dtype == nw.Int128:
            series = series.cast(nw.Float64)
        if dtype.is_numeric() or dtype in (nw.Boolean, nw.Datetime, nw.Duration):
            return series.to_numpy()
        # Through NumPy, the nulls of a PyArrow dictionary would become a level.
        return np.fromiter(series.to_list(), object, len(series))
    array = np.asarray(values)
    if np.ma.is_masked(values):
        numbers = array.dtype.kind in "biuf"
        return np.where(values.mask, np.nan, array if numbers else _as_objects(array))
    # NumPy would turn the numbers beside any text into text too.
    if array.dtype.kind in "SU" and isinstance(values, list | tuple):
        return np.asarray(values, dtype=object)
    return array


def _as_objects(cells: Any) -> Any:
    # In nanoseconds, times would become integers.
    unit = f"{cells.dtype.kind}8[us]" if cells.dtype.kind in "Mm" else cells.dtype
    return cells.astype(unit, copy=False).astype(object)


def is_missing(cells: Any) -> Mask:
    """Flag NaN, NaT, None and pandas' NA."""
    if cells.dtype.kind != "O":
        return cells != cells
    # Comparing NA gives NA, which has no truth value.
    same = (v is not None and v == v for v in cells.flat)
    flags = [not (s is True or s is np.True_) for s in same]
    return np.array(flags, dtype=bool).reshape(cells.shape)


def length(X: TableLike) -> int:
    """Return the number of rows."""
    if hasattr(X, "shape"):
        return int(X.shape[0])
    return len(X if hasattr(X, "__len__") else np.asarray(X))


def is_per_row(value: Any, n_rows: int) -> bool:
    """Tell whether a fit parameter is an array or a list with an entry for each row."""
    if hasattr(value, "shape"):
        return tuple(value.shape[:1]) == (n_rows,)
    is_column = isinstance(value, list | tuple) or hasattr(value, "__array__")
    return is_column and length(value) == n_rows


def take_rows(X: TableLike, rows: Indices) -> Any:
    """Return a copy of the given rows."""
    if _is_pandas(X):
        return X.iloc[rows]
    if _is_arrow(X):
        return _take_arrow(X, rows)
    if sp.issparse(X):
        return X.tocsr()[rows].asformat(X.format)
    if isinstance(X, list | tuple):
        return type(X)(X[row] for row in rows)
    return (X if hasattr(X, "__getitem__") else np.asarray(X))[rows]


def _take_arrow(X: Any, rows: Indices) -> Any:
    """PyArrow cannot take from the views in which polars hands over its text."""
    if is_frame(X):
        columns = [_take_arrow(column, rows) for column in X.columns]
        return type(X).from_arrays(columns, schema=X.schema)
    plain = {"string_view": "large_string", "binary_view": "large_binary"}
    if str(X.type) in plain:
        taken = X.cast(plain[str(X.type)]).take(rows)
        # A view that was cast back would crash PyArrow 21 when it is exported.
        pa = known.get_pyarrow()
        views = pa.array(taken.to_pylist(), X.type)
        return pa.chunked_array([views]) if isinstance(X, pa.ChunkedArray) else views
    return X.take(rows)


def take_columns(X: TableLike, columns: Indices) -> Any:
    """Return a copy of the given columns. A nested list becomes an array."""
    if _is_pandas(X) or known.is_dask_dataframe(X):
        return X.iloc[:, columns.tolist()]
    if _is_arrow(X):
        return X.select(columns.tolist())
    if sp.issparse(X):
        return X.tocsr()[:, columns]
    return (X if is_frame(X) or is_dask(X) else as_cells(X))[:, columns]


def join_rows(tables: Sequence[Any]) -> Any:
    """Return the rows of several tables: in their container if it can hold them all."""
    first = tables[0]
    if first is None or len(tables := [t for t in tables if length(t)] or [first]) == 1:
        return tables[0]
    if any(map(sp.issparse, tables)):
        parts = [sp.csr_array(t if sp.issparse(t) else as_cells(t)) for t in tables]
        return sp.vstack(parts, format="csr")
    if len(set(map(type, tables))) == 1:
        if known.is_pandas_dataframe(tables[0]) or known.is_pandas_series(tables[0]):
            return _join_pandas(tables)
        if not isinstance(tables[0], np.ndarray | list | tuple):
            with suppress(TypeError, ValueError, NotImplementedError):
                return _join_typed([_wrap(table) for table in tables])
    arrays = [as_cells(table) for table in tables]
    dtypes = {array.dtype for array in arrays}
    if len(dtypes) > 1 and any(dtype.kind not in "biuf" for dtype in dtypes):
        arrays = [_as_objects(array) for array in arrays]
    if len({array.ndim for array in arrays}) > 1:
        arrays = [array.reshape(len(array), -1) for array in arrays]
    return np.concatenate(arrays)


def _join_pandas(tables: Sequence[Any]) -> Any:
    first, pd = tables[0], known.get_pandas()
    # Categoricals with different levels would come out as plain values.
    if not is_frame(first):
        joined = pd.concat(tables)
        return joined.astype("category") if first.dtype == "category" else joined
    joined = pd.concat([table.set_axis(first.columns, axis=1) for table in tables])
    for j, dtype in enumerate(first.dtypes):
        if dtype == "category":
            joined.isetitem(j, joined.iloc[:, j].astype("category"))
    return joined


def _join_typed(parts: list[Any]) -> Any:
    """Join frames or series of polars or PyArrow, in which a column has one type."""
    if isinstance(parts[0], nw.Series):
        return _join_typed([part.alias("y").to_frame() for part in parts])["y"]
    if not isinstance(parts[0], nw.DataFrame):
        raise TypeError("Only frames keep their container.")
    schemas = [part.schema for part in parts]
    for name, dtype in schemas[0].items():
        if any(schema.get(name) != dtype for schema in schemas):
            common = _common_type([part[name] for part in parts])
            column = nw.col(name)
            column = column.cast(nw.String) if common in _CATEGORICAL else column
            parts = [part.with_columns(column.cast(common)) for part in parts]
    if not parts[0].implementation.is_pyarrow():
        return nw.concat(parts).to_native()
    pa, tables = known.get_pyarrow(), [part.to_native() for part in parts]
    table = pa.concat_tables(tables, promote_options="permissive")
    for j, field in enumerate(table.schema):
        if pa.types.is_dictionary(field.type):  # or it keeps every level ever seen
            levels = table.column(j).cast(field.type.value_type).dictionary_encode()
            table = table.set_column(j, field.name, levels)
    return table


def _common_type(columns: list[Any]) -> Any:
    types = [c.dtype for c in columns if c.null_count() < len(c)] or [columns[0].dtype]
    if all(t == types[0] for t in types):
        return types[0]
    if all(t in (nw.String, *_CATEGORICAL) for t in types):
        return nw.Categorical
    if all(t.is_numeric() for t in types):
        return nw.Int64 if all(t.is_integer() for t in types) else nw.Float64
    raise TypeError("No type holds them all.")
