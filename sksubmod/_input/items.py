"""Reads what the user says of items: by position, by mask or by name."""

from collections.abc import Hashable, Mapping
from typing import Any, NamedTuple

import numpy as np
from narwhals.dependencies import get_pandas, is_pandas_dataframe, is_pandas_series

from .._arrays import split_by
from .._typing import Indices, TableLike
from .containers import as_cells, column_names, is_missing
from .parameters import is_int, warn


def names_along(X: TableLike, axis: int) -> Any:
    """Return the names of the rows (axis 0) or of the columns, if X has any."""
    return X.axes[axis] if is_pandas_dataframe(X) else column_names(X) if axis else None


def is_indexed(given: Any) -> bool:
    """Tell whether this is one column of pandas, whose entries have names."""
    is_column = is_pandas_dataframe(given) and given.shape[1] == 1
    return is_column or is_pandas_series(given)


def align(name: str, given: Any, names: Any, absent: Any = None) -> Any:
    """Put a Series in the order of `names`, if its index holds them.

    An item that it leaves out gets `absent`. Anything else is returned as it is, to be
    read by position.
    """
    if names is None or not is_indexed(given):
        return given
    pd, index = get_pandas(), given.index
    names = names if isinstance(names, pd.Index) else pd.Index(names)
    if index.equals(names):
        return given
    at = np.full(len(names), -1)  # where each of the names is in the index
    if index.is_unique:
        at = index.to_flat_index().get_indexer(names.to_flat_index())
    has_all_names, as_long = (at >= 0).all(), len(index) == len(names)
    # An index of 0, 1, 2, ... may be no more than a count, on either side.
    default = pd.RangeIndex(len(index))
    is_default = isinstance(index, pd.RangeIndex) and index.equals(default)
    x_is_default = names.equals(pd.RangeIndex(len(names)))
    if is_default:  # by name only if X was cut out of a longer table
        by_name = has_all_names and not (as_long or x_is_default)
    else:
        has_only_names = len(np.unique(at[at >= 0])) == len(index)
        by_name = has_only_names or (has_all_names and not x_is_default)
    if by_name:
        return np.append(given.to_numpy(object), absent)[at]
    if (at >= 0).any() and index.dtype.kind not in "iu":
        extra, lacking = index.difference(names, sort=False), names[at < 0]
        raise ValueError(
            f"The index of {name} holds {list(extra[:10])}, which X lacks, and lacks "
            f"{list(lacking[:10])}. Correct it, or pass an array to go by position."
        )
    if as_long and (has_all_names or not (is_default or x_is_default)):
        warn(
            f"{name} is read by position, though its index differs from that of X. To "
            "go by label, reindex it like X; to go by position, pass an array."
        )
    return given


def list_entries(given: Any, names: Any = None) -> list[Any]:
    """Return one item, or a collection of them, as a list of plain values."""
    if given is None:
        return []
    if isinstance(given, set | frozenset):
        return sorted(given, key=lambda e: (0, e) if is_int(e) else (1, str(e)))
    # A tuple may be one name under a MultiIndex.
    is_name = isinstance(given, tuple) and names is not None and given in list(names)
    if is_name or isinstance(given, str) or not np.iterable(given):
        given = [given]
    return [
        e.item() if isinstance(e, np.generic | np.ndarray) and not e.ndim else e
        for e in (given if isinstance(given, list) else _unboxed(given))
    ]


def _unboxed(given: Any) -> Any:
    if is_indexed(given):
        return given.to_numpy(object).ravel()
    return given.to_pylist() if hasattr(given, "to_pylist") else given


def is_mask(entries: list[Any]) -> bool:
    """Tell whether these entries are flags, and not items."""
    return bool(entries) and all(isinstance(entry, bool) for entry in entries)


def check_items(name: str, given: Any, n: int, names: Any = None) -> Indices:
    """Return the distinct indices of some of n items, which may have `names`."""
    entries = list_entries(given, names)
    if is_mask(entries):
        flags = align(name, given, names, False) if is_indexed(given) else entries
        mask = np.ravel(flags)
        if len(mask) != n:
            raise ValueError(
                f"{name} is a mask of {len(mask)} entries, but there are {n} items."
            )
        return np.flatnonzero(mask)
    items = np.array(_positions(name, entries, names), dtype=np.intp)
    if (wrong := items[(items < 0) | (items >= n)]).size:
        raise ValueError(
            f"{name} holds {wrong[:10].tolist()}, out of range for {n} items. Integers "
            f"are positions, from 0 to {n - 1}."
        )
    _, first, counts = np.unique(items, return_index=True, return_counts=True)
    if repeated := [entries[i] for i in first[counts > 1]]:
        raise ValueError(f"{name} has {repeated} repeated. Give each item once.")
    return items


def _positions(name: str, entries: list[Any], names: Any) -> list[int]:
    if not entries:
        return []
    index: dict[Any, int] = {}  # each name's position, or -1 if several items have it
    for j, label in enumerate(() if names is None else names):
        index[label] = -1 if label in index else j
    labels = [entry for entry in entries if not is_int(entry)]
    unknown = [e for e in labels if not (isinstance(e, Hashable) and e in index)]
    if unknown and names is None and isinstance(unknown[0], str):
        raise ValueError(
            f"{name} can hold names only when X is a data frame that names the items. "
            "Pass indices or a mask."
        )
    if unknown and not isinstance(unknown[0], str | tuple):
        raise ValueError(
            f"{name} must hold indices, a mask or column names; got {entries[:10]!r}."
        )
    if unknown:
        raise ValueError(f"{name} names {unknown[:10]}, which no item of X is called.")
    if shared := [label for label in labels if index[label] < 0]:
        raise ValueError(
            f"{name} names {shared[:10]}, which several items of X are called. Pass "
            "indices or a mask."
        )
    if moved := [e for e in entries if is_int(e) and index.get(e, e) != e]:
        warn(
            f"{name} holds {moved[:10]}, which are read as positions, but X has other "
            "items with those labels. For those, pass a mask, such as "
            "X.index.isin(labels) or X.columns.isin(labels)."
        )
    return [int(entry) if is_int(entry) else index[entry] for entry in entries]


class Groups(NamedTuple):
    """Each column's group, each group's columns, and the groups' names."""

    owners: Indices
    members: list[Indices]
    labels: Any


def check_groups(given: Any, n: int, columns: Any) -> Groups:
    """Read `feature_groups`: a label for each of n columns, or lists of columns."""
    if isinstance(given, str) or not np.iterable(given):
        raise ValueError(
            "feature_groups must be a label for each column, or lists of columns, or a "
            f"mapping from names to such lists; got {given!r}."
        )
    entries = list(given.values() if isinstance(given, Mapping) else _unboxed(given))
    if isinstance(given, Mapping):
        owners = _owners_from_lists(dict(given), n, columns)
        alone = np.flatnonzero(owners >= len(given)).tolist()
        labels = [*given, *(j if columns is None else columns[j] for j in alone)]
        if taken := [label for label in labels[len(given) :] if label in given]:
            raise ValueError(
                f"feature_groups has groups named {taken}, but the columns of those "
                "names are in no group. Add them to one, or rename the groups."
            )
    elif all(np.iterable(e) and not isinstance(e, str) for e in entries):
        owners = _owners_from_lists(dict(enumerate(entries)), n, columns)
        labels = list(range(owners.max() + 1))
    else:
        if is_indexed(given):
            entries = align("feature_groups", given, columns)
        entries = list_entries(entries)
        if len(entries) != n or is_missing(np.fromiter(entries, object)).any():
            raise ValueError(
                f"feature_groups must have a label for each of the {n} columns, none "
                f"missing, or be a list of lists; got {len(entries)} entries."
            )
        index: dict[Any, int] = {}
        owners = np.array([index.setdefault(label, len(index)) for label in entries])
        labels = list(index)
    nested = any(isinstance(label, tuple) for label in labels)
    cells = np.fromiter(labels, object) if nested else as_cells(labels)
    return Groups(owners, split_by(owners), cells)


def _owners_from_lists(lists: dict[Any, Any], n: int, columns: Any) -> Indices:
    owners = np.full(n, -1)
    for number, (label, group) in enumerate(lists.items()):
        members = check_items("feature_groups", group, n, columns)
        if not len(members):
            raise ValueError(f"Group {label!r} of feature_groups is empty. Drop it.")
        if shared := members[owners[members] >= 0].tolist():
            names = shared if columns is None else [columns[j] for j in shared]
            raise ValueError(
                f"feature_groups has {names} in two groups. Give each column once."
            )
        owners[members] = number
    alone = owners < 0
    owners[alone] = len(lists) + np.arange(alone.sum())
    return owners
