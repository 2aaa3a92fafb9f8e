"""Reads the cells of one column as numbers, times or categories."""

import datetime
import enum
import numbers
import uuid
from dataclasses import dataclass
from decimal import Decimal
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from .._typing import Floats, Indices, Matrix
from .containers import is_missing
from .text import iso_dates

#: The kinds of column that have levels. A "category" is declared by its type, and a
#: "code" is such a category whose levels are numbers. Undeclared, it is "text".
LEVELLED = ("code", "text", "category")

_EPOCH = datetime.datetime(1970, 1, 1)
_DATES = datetime.date | datetime.time | np.datetime64
_DURATIONS = datetime.timedelta | np.timedelta64
_KINDS = dict.fromkeys("biuf", "number") | {"M": "time", "m": "time", "c": "complex"}


@dataclass(frozen=True)
class Mixed:
    """A table in numbers, with NaN for a missing cell.

    A date is in seconds. A category is its position among its column's `levels`.
    """

    values: Matrix
    levels: dict[int, list[str]]

    def take(self, rows: Indices) -> "Mixed":
        return Mixed(self.values[rows], self.levels)


class Column(NamedTuple):
    """A column as `Mixed` holds it."""

    #: "number", "time", one of `LEVELLED`, "empty", or unreadable: "object", "complex".
    kind: str
    values: Floats
    #: The distinct texts and their counts, even if they were read as dates.
    levels: dict[str, int] | None = None


def _kind_of_type(cls: type) -> str:
    if issubclass(cls, str | bytes):
        return "text"
    # A period of pandas has `to_timestamp`.
    if issubclass(cls, _DATES | _DURATIONS) or hasattr(cls, "to_timestamp"):
        return "time"
    if issubclass(cls, numbers.Real | Decimal | np.bool_):
        return "number"
    if issubclass(cls, enum.Enum | uuid.UUID) or hasattr(cls, "closed_left"):  # a bin
        return "category"
    return "complex" if issubclass(cls, complex) else "object"


def kind_of(cells: Any) -> str:
    """Return the kind that the types of some cells give. NaN counts as a number."""
    if cells.dtype.kind != "O":
        return _KINDS.get(cells.dtype.kind, "text")
    kinds = set(map(_kind_of_type, set(map(type, cells))))
    if len(kinds) > 1:
        return "text" if "text" in kinds and "object" not in kinds else "object"
    return kinds.pop() if kinds else "empty"


def read_column(cells: Any, declared: bool = False, known: str = "empty") -> Column:
    """Read a column, as the kind that it is `known` to be if its cells allow that."""
    as_levels = known in LEVELLED or (declared and known == "empty")
    # Among objects, a time may be NaT.
    at_once = ("number",) if cells.dtype.kind == "O" else ("number", "time")
    if not as_levels and (kind := kind_of(cells)) in at_once:
        values = to_numbers(cells)
        return Column("empty" if np.isnan(values).all() else kind, values)
    try:
        codes, distinct = _factorize(cells)
    except TypeError:  # a list or a dict
        return Column("object", np.zeros(len(cells)))
    present = ~is_missing(distinct)
    kind, values = kind_of(distinct[present]), np.full(len(distinct), np.nan)
    if not as_levels and kind not in LEVELLED:
        if kind in ("number", "time"):
            values[present] = to_numbers(distinct[present])
        return Column(kind, values[codes])

    # Cells that are spelled alike are one level, and a blank one is missing.
    spelled = list(map(spell, distinct[present]))
    texts = sorted(set(spelled) - {""})
    position = dict(zip(texts, map(float, count()), strict=False)) | {"": np.nan}
    values[present] = [position[text] for text in spelled]
    values = values[codes]
    filled = ~np.isnan(values)
    at = values[filled].astype(np.intp)
    levels = dict(zip(texts, np.bincount(at).tolist(), strict=True))
    # The kind stays as it was known. Otherwise text may yet turn out to be dates.
    if known in ("text", "category") or not texts:
        kind = known if known in LEVELLED else "empty"
    elif as_levels:
        kind = "code" if kind == "number" else "category"
    elif (dates := iso_dates(texts)) is not None:
        kind, values[filled] = "time", np.array(list(map(_seconds, dates)))[at]
    return Column(kind, values, levels)


def _factorize(cells: Any) -> tuple[Indices, Any]:
    """Return each cell's position among the distinct cells, and those cells."""
    if cells.dtype.kind in "biufMm":
        distinct, codes = np.unique(cells, return_inverse=True)
        return codes, distinct
    seen: dict[Any, int] = {}
    # The position at which each cell first occurs.
    first = np.fromiter(map(seen.setdefault, cells.tolist(), count()), np.intp)
    codes = np.cumsum(first == np.arange(len(cells)))[first] - 1
    return codes, np.fromiter(seen, object, len(seen))


def spell(cell: Any) -> str:
    """Name a level, in the same way whatever type, unit or zone it is held in."""
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, np.datetime64 | np.timedelta64):
        cell = cell.astype(f"{cell.dtype.kind}8[us]").item()
    if isinstance(cell, bytes):
        cell = cell.decode(errors="backslashreplace")
    elif isinstance(cell, float | np.floating | Decimal):
        # One missing value turns a whole column of codes from 1 into 1.0.
        if (number := float(cell)).is_integer():
            cell = int(cell)
        else:
            cell = np.float32(number) if float(np.float32(number)) == number else number
    elif isinstance(cell, datetime.datetime):
        cell = str(_in_utc(cell)).removesuffix(" 00:00:00")
    elif isinstance(cell, datetime.timedelta):
        cell = datetime.timedelta(cell.days, cell.seconds, cell.microseconds)
    return str(cell).strip()


def to_numbers(cells: Any) -> Floats:
    """Convert numbers, or times to seconds."""
    if cells.dtype.kind in "Mm":
        since = cells - np.datetime64(0, "s") if cells.dtype.kind == "M" else cells
        return since / np.timedelta64(1, "s")
    if kind_of(cells[:1]) == "time":
        return np.array(list(map(_seconds, cells)), dtype=np.float64)
    return cells.astype(np.float64, copy=False)


def _in_utc(cell: datetime.datetime) -> datetime.datetime:
    return cell.replace(tzinfo=None) - (cell.utcoffset() or datetime.timedelta())


def _seconds(cell: Any) -> float:
    if hasattr(cell, "to_timestamp"):
        cell = cell.to_timestamp()
    if isinstance(cell, datetime.time):
        cell = datetime.datetime.combine(_EPOCH, cell)
    if isinstance(cell, datetime.datetime):
        cell = _in_utc(cell) - _EPOCH
    elif isinstance(cell, datetime.date):
        cell = cell - _EPOCH.date()
    if isinstance(cell, datetime.timedelta):
        return cell.total_seconds()
    return float(to_numbers(np.array(cell)))
