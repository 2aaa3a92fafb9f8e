"""What several objectives ask of their data, each with its error."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._linalg import columns_where, stored_values
from .._typing import Floats, Matrix
from .data import Data, table_of
from .items import align, names_along
from .parameters import check_weights
from .schema import is_numeric
from .table import name_columns


def entry_weights(data: Data) -> Floats:
    """Return the weight of each column of `data.by_item`."""
    if data.select == "features":
        return data.sample_weight
    return np.ones(data.table_shape[1])


def weights_along(
    data: Data, axis: int, name: str, given: Any, *, zero_ok: bool = False
) -> Floats:
    """Read a parameter that has a number for each row (axis 0) or column of X."""
    given = align(name, given, names_along(data.table, axis))
    size, per = data.table_shape[axis], ("row", "column")[axis]
    return check_weights(name, given, size, per, zero_ok=zero_ok)


def require_square(data: Data, what: str) -> None:
    """Refuse an X that cannot be a matrix over pairs of items."""
    n_rows, n_columns = data.table_shape
    if n_rows != n_columns:
        raise ValueError(
            f"With {what}, X must be square, with a row and a column for each "
            f"item; got shape {data.table_shape}."
        )


def read_square(data: Data, what: str) -> tuple[Matrix, Floats]:
    """Read X as a matrix over pairs of items. Return it and the items' weights."""
    require_square(data, what)
    X, items = data.whole.X, data.items
    if len(items) < X.shape[0]:
        X = X[items][:, items] if sp.issparse(X) else X[np.ix_(items, items)]
    return X, data.whole.sample_weight[items]


def require_select(data: Data, select: str, user: str, reason: str) -> None:
    """Refuse the other kind of item."""
    if data.select != select:
        raise ValueError(f"{user} works only with select={select!r}, because {reason}.")


def require_range(data: Data, user: str, high: float = np.inf) -> None:
    """Refuse entries of X below 0 or above `high`."""
    X = data.whole.X
    values = stored_values(X)
    if values.min(initial=0) < 0:
        what, flags = "Negative values in data", values < 0
    elif high < np.inf and values.max(initial=0) > high:
        what, flags = f"Values above {high:g} in data", values > high
    else:
        return
    raise ValueError(
        f"{what} passed to {user}, which does not accept them: see "
        f"{name_columns(data.table, columns_where(X, flags))} of X. Shift, clip "
        "or rescale X, as with MinMaxScaler, or choose another objective."
    )


def require_equal_weights(data: Data, user: str) -> None:
    """Refuse weights that would change neither the selection nor the report."""
    if data.select == "features" and np.ptp(data.whole.sample_weight) > 0:
        raise ValueError(
            f"{user} cannot use sample_weight. Leave it out, or apply the "
            "weights inside a callable objective."
        )


def check_memory(needed: float, budget: float, what: str, way_out: str) -> None:
    """Refuse work that cannot fit scikit-learn's ``working_memory``."""
    if needed > budget:
        raise ValueError(
            f"{what} would take {needed / 2**20:,.2f} MiB, and the budget for it is "
            f"{budget / 2**20:,.2f} MiB. {way_out}, or raise the budget with "
            "sklearn.set_config(working_memory=...)."
        )


def holds_numbers(data: Data) -> bool:
    """Tell whether X is all numbers, none missing."""
    return is_numeric(table_of(data).schema)
