"""Reads y as classes or as numbers."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._typing import Indices
from .data import Data
from .matrix import as_cells, is_missing
from .weights import check_length


def read_target(data: Data, user: str) -> Any:
    """Return the y of the rows that count, in two dimensions. It must vary."""
    y = check_target(data.whole.y, data.table_shape[0], user)[data.rows]
    if (y == y[0]).all():
        which = "1 sample" if len(y) == 1 else "one class or constant value"
        raise ValueError(
            f"{user} needs a y that varies, but y has only {which} among the rows "
            "of positive weight. To select without y, use "
            "objective='facility_location'."
        )
    return y


def holds_classes(data: Data, y: Any) -> bool:
    """Guess whether y holds labels. Whole numbers do if they repeat enough."""
    dtype = str(getattr(data.whole.y, "dtype", "")).lower()
    if y.dtype.kind not in "iuf" or dtype.startswith("categor"):
        return True
    if y.dtype.kind == "f" and (y != np.floor(y)).any():
        return False
    most = max(2, min(len(y) / 2, 4 * len(y) ** 0.5))
    return all(len(np.unique(column)) <= most for column in y.T)


def check_target(y: Any, n_rows: int, user: str) -> Any:
    """Return y as a 2-D array with nothing missing. `user` names who needs it."""
    if y is None:
        raise ValueError(f"{user} requires y to be passed, but the target y is None.")
    array = y.toarray() if sp.issparse(y) else as_cells(y)
    if array.dtype.kind == "c":
        raise ValueError("Complex data not supported: y must be real.")
    if array.ndim not in (1, 2):
        raise ValueError(f"y must have 1 or 2 dimensions; got shape {array.shape}.")
    check_length("y", array, n_rows)
    array = array.reshape(n_rows, -1)
    bad = is_missing(array)
    if not bad.any() and array.dtype.kind == "O":
        # Numbers that came as objects should be judged as numbers.
        retyped = np.array(array.tolist())
        array = retyped if retyped.dtype.kind in "biuf" else array
    if array.dtype.kind == "f":
        bad = ~np.isfinite(array)
    if bad.any():
        raise ValueError(
            "y contains NaN, infinity or missing values, first in row "
            f"{np.argmax(bad.any(axis=1))}. Drop those rows, or fill them in."
        )
    return array


def class_codes(labels: Any) -> Indices:
    """Number the distinct rows of a 2-D array of labels from 0, in sorted order."""
    codes = np.zeros(len(labels), dtype=np.intp)
    for column in labels.T:
        column = column.astype(str) if column.dtype.kind == "O" else column
        classes, own = np.unique(column, return_inverse=True)
        codes = np.unique(codes * len(classes) + own, return_inverse=True)[1]
    return codes
