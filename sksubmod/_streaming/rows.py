"""Some rows of a table, and ways to keep fewer of them."""

from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from .._arrays import count_up
from .._input.containers import join_rows, take_rows
from .._input.targets import check_target, class_codes
from .._typing import Floats, Indices

#: "X", "y", "weights", and "index": each row's position in the part it came from.
Kept: TypeAlias = dict[str, Any]


def take(rows: Kept, at: Indices) -> Kept:
    """Return a copy of some of the rows."""
    return {name: v if v is None else take_rows(v, at) for name, v in rows.items()}


def counted(rows: Kept) -> Kept:
    """Return the rows of positive weight."""
    weights = rows["weights"]
    return rows if weights.all() else take(rows, np.flatnonzero(weights))


def join(parts: Sequence[Kept], lengths: Sequence[int] = ()) -> Kept:
    """Join parts of a table. With `lengths`, each counted its rows from its start."""
    starts = np.cumsum([0, *lengths[:-1]]) if lengths else [0] * len(parts)
    moved = [p | {"index": p["index"] + starts[i]} for i, p in enumerate(parts)]
    return {key: join_rows([part[key] for part in moved]) for key in parts[0]}


def subsample(rows: Kept, size: int, by_class: bool) -> Kept:
    """Keep the rows with the lowest random "keys", so that samples merge into one.

    With `by_class`, up to a quarter as many more are kept of the rare values of y. Each
    row records its "chance" of being kept, by which its weight must then be divided.
    """
    keys = rows["keys"]
    if len(keys) <= size:
        return rows
    limits = np.full(len(keys), np.partition(keys, size)[size])
    if by_class and rows["y"] is not None:
        outputs = check_target(rows["y"], len(keys), "y").T
        room = max(size // (4 * len(outputs)), 2)
        uniform = np.flatnonzero(keys < limits)
        for output in outputs:
            rare = _rare_rows(output, uniform, room)
            raised = _class_limits(keys[rare], class_codes(output[rare, None]), room)
            limits[rare] = np.maximum(limits[rare], raised)
    rows = rows | {"chance": np.minimum(rows["chance"], limits)}
    return take(rows, np.flatnonzero(keys < limits))


def _rare_rows(y: Any, uniform: Indices, room: int) -> Indices:
    """Return the rows of those values that lack their share of `room` in a sample."""
    y = y.astype(str) if y.dtype.kind == "O" else y
    values, counts = np.unique(y[uniform], return_counts=True)
    if len(values) > room:  # y is continuous
        return np.arange(0)
    return np.flatnonzero(~np.isin(y, values[counts >= room / len(values)]))


def _class_limits(keys: Floats, codes: Indices, room: int) -> Floats:
    """Return the key below which each row is kept, if the classes share `room` rows.

    They take turns: first the lowest key of each class, then the second lowest.
    """
    if len(keys) <= room:
        return np.ones(len(keys))
    ranks = np.empty(len(keys))
    ranks[np.argsort(codes + keys)] = count_up(np.bincount(codes))[1]
    turns = ranks + keys
    last = np.partition(turns, room)[room]
    first_dropped = np.ones(codes.max() + 1)
    np.minimum.at(first_dropped, codes[turns >= last], keys[turns >= last])
    return np.minimum(first_dropped[codes], last - ranks)
