"""Reads X once: into its schema, and its cells as numbers."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.utils import check_array

from .._linalg import columns_where, stored_values, with_int32_indices
from .._typing import Matrix, TableLike
from .containers import (
    as_cells,
    column_names,
    each_column,
    is_dask,
    is_frame,
    plain_columns,
    plain_values,
    take_columns,
    take_rows,
)
from .mixed import LEVELLED, Mixed, read_column
from .schema import (
    Schema,
    columns_of,
    merge_schemas,
    name_some,
    new_schema,
    refuse_disguises,
    some_levels,
)

_WHO_TAKES_IT = (
    "pass objective='auto', which accepts such data, as does 'forest' for features"
)
_NOT_NUMBERS = (
    (
        ("text", "category"),
        "text",
        "If these are numbers from a file, check the reader's separator, decimal mark "
        "and header row. If not, encode or drop them",
    ),
    (("time",), "dates or times", "Turn them into numbers, or drop them"),
)
#: What later rows may hold in a column of each kind. One with levels takes anything.
#: In a "quantity", release 0.2.0 did not record whether it saw numbers or times.
_MAY_FOLLOW = {"number": ("number",), "time": ("time",), "quantity": ("number", "time")}


class NotNumbersError(ValueError):
    """X holds missing values, text or dates, where numbers are needed."""


class UnreadableError(NotNumbersError, TypeError):
    """X holds objects of no known kind. scikit-learn expects a TypeError of these."""


class Table:
    """X as it was read. Nothing is refused until its cells are asked for.

    With the schema that is `known` from other rows, its columns keep those kinds. If
    it `is_part` of a table, whether its text is really numbers is judged on the whole.
    With `dense`, a frame of sparse columns is read as a dense array.
    """

    def __init__(
        self,
        X: TableLike,
        known: Schema | None = None,
        *,
        is_part: bool = False,
        dense: bool = False,
    ) -> None:
        self.X, self.known, self.shape = X, known, check_shape(X)
        self.is_part = is_part or known is not None
        # Missing values need dense rows, as does an encoding, which knows no names.
        self.dense = dense or bool(known and (known["missing"] or not known["names"]))
        self.names = column_names(X) or (known["names"] if known else None)

    @cached_property
    def _read(self) -> tuple[Mixed, Schema, bool]:
        """The cells, the schema of these rows alone, and whether all are finite."""
        X, schema = self.X, new_schema(names=self.names)
        # In a column that had levels before, even numbers are levels.
        by_column = self.known is not None and columns_of(self.known, *LEVELLED)
        if is_frame(X) and not by_column and all(plain_columns(X)):
            X = plain_values(X, keep_sparse=not self.dense)
        if sp.issparse(X):
            X = X.toarray() if by_column else _sparse_numbers(X)
        elif not is_frame(X):
            X = as_cells(X)
        is_plain = not is_frame(X) and X.dtype.kind in "biuf" and X.dtype.itemsize <= 8
        if is_plain and not by_column:
            cells = Mixed(X, {})  # not converted, since only a sample may be wanted
        else:
            cells = self._read_columns(X, schema)
        values = stored_values(cells.values)
        wide = np.promote_types(values.dtype, np.float32)  # float16 would overflow
        with np.errstate(over="ignore", invalid="ignore"):  # a quick test, by the sum
            finite = values.dtype.kind != "f" or np.isfinite(values.sum(dtype=wide))
        if not finite and (gaps := np.isnan(values)).any():
            empty = np.flatnonzero(gaps.all(axis=0)).tolist() if gaps.ndim == 2 else []
            schema["missing"] = True
            schema["kinds"] = dict.fromkeys(empty, "empty") | schema["kinds"]
        return cells, schema, finite

    def _read_columns(self, X: TableLike, schema: Schema) -> Mixed:
        table = Mixed(np.empty(self.shape, order="F"), {})
        for j, (cells, declared) in enumerate(each_column(X)):
            known = self.known["kinds"].get(j, "number") if self.known else "empty"
            kind, table.values[:, j], levels = read_column(cells, declared, known)
            if kind != "number":
                schema["kinds"][j] = kind
            if kind in LEVELLED:
                table.levels[j] = list(levels or ())
            if levels and kind in ("text", "time"):
                schema["levels"][j] = some_levels(levels)
        return table

    @cached_property
    def schema(self) -> Schema:
        """The schema of these rows and of those that were known."""
        new = self._read[1]
        return new if self.known is None else merge_schemas(self.known, new)

    @cached_property
    def mixed(self) -> Mixed:
        """The cells, with categories, times and missing values allowed."""
        self._check()
        if not self.is_part:
            refuse_disguises(self.schema)
        return self._read[0]

    def numbers(
        self,
        *,
        allow_nan: bool = False,
        keep_type: bool = False,
        way_out: str = _WHO_TAKES_IT,
    ) -> Matrix:
        """Return an array or canonical CSR, which may share X's memory.

        It is in float64, but with `keep_type` an array of numbers is left as it is.
        """
        self._check()
        cells, schema, _ = self._read
        for kinds, what, remedy in _NOT_NUMBERS:
            if found := columns_of(schema, *kinds):
                raise NotNumbersError(
                    f"X contains {what} in {name_some(self.names, found)}, where "
                    f"numbers are needed. {remedy}; or {way_out}."
                )
        if schema["missing"] and not allow_nan:
            raise NotNumbersError(
                f"X contains NaN or missing values in {self._where(np.isnan)}. Impute "
                f"them, as with SimpleImputer; or {way_out}."
            )
        return cells.values if keep_type and not cells.levels else self._float64

    @cached_property
    def _float64(self) -> Matrix:
        cells = self._read[0]
        if cells.levels:  # codes, whose own values are wanted here
            return Table(self.X, new_schema()).numbers(allow_nan=True)
        return cells.values.astype(np.float64, copy=False)

    def _check(self) -> None:
        """Refuse what no objective reads."""
        cells, schema, finite = self._read
        _check_separator(self.X)
        if found := columns_of(schema, "complex"):
            where = name_some(self.names, found)
            raise ValueError(f"Complex data not supported: X must be real in {where}.")
        if found := columns_of(schema, "object"):
            raise UnreadableError(
                f"X contains objects in {name_some(self.names, found)} that are not "
                "all numbers, text or dates. Each cell of this argument must be a "
                "string, a number or a time. Convert or drop them."
            )
        if self.known is not None:
            self._check_kinds(self.known["kinds"], schema["kinds"])
        if not finite and np.isinf(stored_values(cells.values)).any():
            raise ValueError(
                f"X contains infinity in {self._where(np.isinf)}. Replace it with "
                "finite values, or drop those rows or columns."
            )

    def _check_kinds(self, before: dict[int, str], now: dict[int, str]) -> None:
        for j in sorted({*before, *now}):
            was, kind = before.get(j, "number"), now.get(j, "number")
            if kind != "empty" and kind not in _MAY_FOLLOW.get(was, (kind,)):
                what = {"number": "numbers", "time": "times"}.get(kind, "text")
                raise ValueError(
                    f"X contains {what} in {name_some(self.names, [j])}, which had no "
                    f"{what} during fit. Give the column the type that it had."
                )

    def _where(self, test: Any) -> str:
        values = self._read[0].values
        return name_some(self.names, columns_where(values, test(stored_values(values))))


def refuse_infinity(X: TableLike) -> None:
    """Refuse infinity in the columns of floats, and read no others."""
    if is_frame(X) and not all(plain := plain_columns(X)):
        X = take_columns(X, np.flatnonzero(plain))
    if not all(getattr(X, "shape", ())):
        return
    if is_frame(X) or (X if sp.issparse(X) else as_cells(X)).dtype.kind == "f":
        Table(X).numbers(allow_nan=True, keep_type=True)


def name_columns(X: TableLike, columns: Any) -> str:
    """Name some columns of X for a message."""
    return name_some(column_names(X), columns)


def check_shape(X: TableLike) -> tuple[int, int]:
    """Return the shape of a non-empty table, whatever its cells hold."""
    if hasattr(X, "collect") and hasattr(X, "lazy"):
        raise TypeError("X is a LazyFrame, which has no rows yet. Pass X.collect().")
    if is_dask(X) and (is_frame(X) or np.isnan(sum(X.shape))):
        raise TypeError(
            "X is a Dask collection, which this method does not take. Pass X.compute()."
        )
    shape = getattr(X, "shape", None)
    if shape is None or len(shape) != 2 or 0 in shape:
        table = X if shape is not None else np.asarray(X, dtype=object)
        if shape is None and table.ndim == 1 and any(map(np.ndim, table)):
            raise ValueError("The rows of X differ in length. Give each every feature.")
        # scikit-learn words these errors in the way its users know.
        stand_in = np.broadcast_to(0.0, table.shape)
        shape = check_array(stand_in, ensure_all_finite=False, input_name="X").shape
    return int(shape[0]), int(shape[1])


def _check_separator(X: TableLike) -> None:
    """Catch a file that was read with the wrong separator, and so has one column.

    If it has decimal commas, pandas splits it at those: the last decimals become
    the column, all the rest becomes the index, and it looks like clean numbers.
    """
    if len(names := column_names(X) or []) != 1:
        return
    name, cell = str(names[0]), str(as_cells(take_rows(X, np.arange(1)))[0, 0])
    labels = "".join(map(str, np.ravel(X.index[0]))) if hasattr(X, "iloc") else ""
    for separator in filter(name.__contains__, ";\t|"):
        if separator in labels:
            raise ValueError(
                f"X has only {name_columns(X, [0])}, and the rest of each row is in "
                f"its index. Read the file with sep={separator!r} and decimal=','."
            )
        if separator in cell:
            raise ValueError(
                f"X has only text in {name_columns(X, [0])}, whose cells hold whole "
                f"rows. Read the file with sep={separator!r}."
            )


def _sparse_numbers(X: TableLike) -> Matrix:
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
        return with_int32_indices(matrix)
    return matrix
