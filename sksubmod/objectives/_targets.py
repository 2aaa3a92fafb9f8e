"""Reads y as classes or as numbers."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._checks import check_option
from .._typing import Floats
from .._validation import check_target, class_codes
from ._correlations import Standardized
from ._data import Data, check_memory
from ._tables import ALL


def read_target(data: Data, user: str) -> Any:
    """Return the y of the rows that count, in two dimensions. It must vary."""
    y = check_target(data._raw_y, data._shape[0], user)[data._rows]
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
    dtype = str(getattr(data._raw_y, "dtype", "")).lower()
    if y.dtype.kind not in "iuf" or dtype.startswith("categor"):
        return True
    if y.dtype.kind == "f" and (y != np.floor(y)).any():
        return False
    most = max(2, min(len(y) / 2, 4 * len(y) ** 0.5))
    return all(len(np.unique(column)) <= most for column in y.T)


def correlate_with_target(
    data: Data, target: str, user: str
) -> tuple[Standardized, Floats]:
    """Return the columns, and their correlation with each output or one-hot class."""
    data._require("features", user, "it measures what columns tell about y")
    check_option("target", target, ("auto", "classes", "continuous"))
    X, y = data.X, read_target(data, user)
    if target == "classes" or (target == "auto" and holds_classes(data, y)):
        rows, ones = np.arange(len(y)), np.ones(len(y))
        hot = [sp.csr_array((ones, (rows, class_codes(c[:, None])))) for c in y.T]
        Y = sp.hstack(hot, format="csr")
    elif y.dtype.kind in "biuf":
        Y = y.astype(np.float64)
    else:
        raise ValueError("target='continuous' needs numbers, but y holds labels.")
    check_memory(
        8 * X.shape[1] * Y.shape[1],
        data._memory,
        f"Correlating {X.shape[1]:,} columns with {Y.shape[1]:,} classes or outputs",
        "If y is a quantity, pass target='continuous'",
    )
    columns = Standardized(X, data.sample_weight)
    return columns, columns.correlate(ALL, Standardized(Y, data.sample_weight), ALL)
