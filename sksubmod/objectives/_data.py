"""The user's data, as an objective sees it."""

import copy
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import get_config

from .._checks import check_option
from .._containers import take_rows
from .._typing import Floats, Indices, Map, Matrix
from .._validation import (
    check_matrix,
    check_shape,
    check_weights,
    columns_where,
    name_columns,
    stored_values,
)


def serial(func: Callable[[Any], Any], pieces: Sequence[Any]) -> list[Any]:
    """Run set-up work where there are no workers."""
    return [func(piece) for piece in pieces]


class Data:
    """The data of one selection, which :meth:`Objective.build` receives.

    Rows of weight zero are already left out where they can be, and with
    ``stratify=True`` the rows are those of one class. Nothing here may be changed
    in place, since it can share memory with the user's arrays.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The table.
    y : array-like, default=None
        The target.
    sample_weight : array-like of shape (n_samples,), default=None
        How much each row counts.
    select : {"features", "exemplars"}
        Whether the items are the columns or the rows.

    Attributes
    ----------
    X : ndarray or scipy.sparse.csr_array
        The table in finite float64. It is checked when first read.
    by_item : ndarray or scipy.sparse.csr_array
        `X` with one row for each item: `X` itself, or its transpose.
    y : array-like or None
        The target for the rows of `X`, unchecked.
    sample_weight : ndarray
        The weights of the rows of `X`; ones if none were given.
    select : str
        As given.
    n_items : int
        The number of items.
    """

    def __init__(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, select: str
    ) -> None:
        self.select = check_option("select", select, ("features", "exemplars"))
        self._raw_X, self._raw_y = X, y
        self._shape = check_shape(X)
        self._all_weights = check_weights(
            "sample_weight",
            1.0 if sample_weight is None else sample_weight,
            self._shape[0],
            "row",
        )
        self._rows: Indices = np.arange(self._shape[0])
        if select == "features":
            self._rows = np.flatnonzero(self._all_weights)
        # Shared with the parts that `_part` makes, so that X is checked once.
        self._checked: list[Matrix] = []
        #: Bytes that work on pairs of items may take.
        self._memory: float = get_config()["working_memory"] * 2**20
        self._run: Map = serial

    @property
    def X(self) -> Matrix:
        return self._whole_X if self._has_all_rows else self._whole_X[self._rows]

    @property
    def by_item(self) -> Matrix:
        if self.select == "exemplars":
            return self.X
        X = self.X
        return X.T.tocsr() if sp.issparse(X) else X.T

    @property
    def y(self) -> Any:
        if self._raw_y is None or self._has_all_rows:
            return self._raw_y
        return take_rows(self._raw_y, self._rows)

    @property
    def sample_weight(self) -> Floats:
        return self._all_weights[self._rows]

    @property
    def n_items(self) -> int:
        return len(self._rows) if self.select == "exemplars" else self._shape[1]

    @property
    def _has_all_rows(self) -> bool:
        return len(self._rows) == self._shape[0]

    @property
    def _whole_X(self) -> Matrix:
        if not self._checked:
            self._checked.append(check_matrix(self._raw_X))
        return self._checked[0]

    @property
    def _items(self) -> Indices:
        """Each item's index in the table as it came."""
        return self._rows if self.select == "exemplars" else np.arange(self.n_items)

    @property
    def _entry_weights(self) -> Floats:
        """The weight of each column of `by_item`."""
        if self.select == "features":
            return self.sample_weight
        return np.ones(self._shape[1])

    def _part(self, rows: Indices, share: float) -> "Data":
        """Keep some rows, and a share of the memory."""
        part = copy.copy(self)
        part._rows = rows
        part._memory *= share
        return part

    def _square(self, what: str) -> tuple[Matrix, Floats]:
        """Read X as a matrix over pairs of items. Return it and the items' weights."""
        if self._shape[0] != self._shape[1]:
            raise ValueError(
                f"With {what}, X must be square, with a row and a column for each "
                f"item; got shape {self._shape}."
            )
        X, items = self._whole_X, self._items
        if len(items) < self._shape[0]:
            X = X[items][:, items] if sp.issparse(X) else X[np.ix_(items, items)]
        return X, self._all_weights[items]

    def _require(self, select: str, user: str, reason: str) -> None:
        if self.select != select:
            raise ValueError(
                f"{user} works only with select={select!r}, because {reason}."
            )

    def _require_range(self, user: str, high: float = np.inf) -> None:
        """Refuse entries of X below 0 or above `high`."""
        X = self._whole_X
        values = stored_values(X)
        if values.min(initial=0) < 0:
            what, flags = "Negative values in data", values < 0
        elif high < np.inf and values.max(initial=0) > high:
            what, flags = f"Values above {high:g} in data", values > high
        else:
            return
        raise ValueError(
            f"{what} passed to {user}, which can take none: see "
            f"{name_columns(self._raw_X, columns_where(X, flags))} of X. Shift, clip "
            "or rescale X, as with MinMaxScaler, or choose another objective."
        )

    def _require_equal_weights(self, user: str) -> None:
        """Refuse weights that would change neither the selection nor the report."""
        if self.select == "features" and np.ptp(self._all_weights) > 0:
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
