"""The user's data, as an objective sees it."""

import copy
from collections.abc import Callable, Hashable
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn import get_config

from .._arrays import serial
from .._typing import Floats, Indices, Map, Matrix, Seed, TableLike
from .containers import take_rows
from .mixed import Mixed
from .parameters import check_option, make_generator, sample_weights
from .table import Table


class Data:
    """The data of one fit, as :meth:`Objective.build` receives it.

    You need it only to write your own objective. Samples of weight 0 are already left
    out where possible. With ``stratify=True``, it holds the samples of one class. Do
    not modify anything in place, since it may share memory with the user's arrays.

    Parameters
    ----------
    X : array-like or sparse matrix of shape (n_samples, n_features)
        The training data.
    y : array-like, default=None
        The target.
    sample_weight : array-like of shape (n_samples,), default=None
        The weight of each sample.
    select : {"features", "exemplars"}
        Whether the items are the features or the samples.
    groups : array-like of shape (n_samples,), default=None
        The group of each sample, for an objective that cross-validates.
    random_state : int, RandomState or Generator, default=None
        Seeds `rng`.
    map : callable, default=None
        Stored as the attribute `map`. By default the pieces run one at a time.

    Attributes
    ----------
    table : array-like or sparse matrix
        X as the user passed it, unvalidated and with all its samples.
    table_shape : (int, int)
        The shape of `table`, even if that is a list.
    select : str
        Whether the items are "features" or "exemplars".
    memory : float
        The memory budget for pairwise matrices, in bytes. It is scikit-learn's
        ``working_memory``, or this selection's part of it.
    map : callable
        ``map(func, pieces)`` returns ``[func(piece) for piece in pieces]``, computed
        on the threads of the fit. Use it for set-up only, and do not keep it in a set
        function.
    rows : ndarray of int
        The positions in `table` of the samples in `X`, `y` and `sample_weight`.

    Examples
    --------
    >>> from sksubmod.objectives import Data
    >>> data = Data([[1, 2], [3, 4], [5, 6]], None, [1, 0, 2], select="features")
    >>> data.n_items, data.rows, data.by_item.shape
    (2, array([0, 2]), (2, 2))
    """

    def __init__(
        self,
        X: TableLike,
        y: Any = None,
        sample_weight: Any = None,
        *,
        select: str,
        groups: Any = None,
        random_state: Seed = None,
        map: Map | None = None,
    ) -> None:
        self.select = check_option("select", select, ("features", "exemplars"))
        reader = X if isinstance(X, Table) else Table(X)
        self.table, self.table_shape = reader.X, reader.shape
        self._y, self._groups, self._seed = y, groups, random_state
        # All subsets share this dict, so that X is read only once.
        self._results: dict[Hashable, Any] = {Table: reader}
        self._weights = sample_weights(sample_weight, reader.shape[0])
        self.rows: Indices = np.arange(reader.shape[0])
        if select == "features":
            self.rows = np.flatnonzero(self._weights)
        self.memory: float = get_config()["working_memory"] * 2**20
        self.map: Map = map or serial

    @property
    def X(self) -> Matrix:
        """The samples, validated and in float64, as an array or a ``csr_array``."""
        matrix = self.once(Table.numbers, table_of(self).numbers)
        return matrix if self._has_all_rows else matrix[self.rows]

    @property
    def mixed(self) -> Mixed:
        """The same samples, with categories, dates and missing values allowed.

        Its ``values`` are a 2-D array of numbers, with NaN for missing values and with
        dates in seconds. Its ``levels`` map each categorical column to the names of its
        categories, and ``values`` holds positions among those names.
        """
        mixed = table_of(self).mixed
        return mixed if self._has_all_rows else mixed.take(self.rows)

    @property
    def by_item(self) -> Matrix:
        """`X` with one row for each item: `X` itself, or its transpose."""
        X = self.X
        if self.select == "exemplars":
            return X
        return X.T.tocsr() if sp.issparse(X) else X.T

    @property
    def y(self) -> Any:
        """The target for the samples of `X`, unvalidated, or None."""
        return self._of_rows(self._y)

    @property
    def groups(self) -> Any:
        """The group of each sample of `X`, for a splitter, or None."""
        return self._of_rows(self._groups)

    @property
    def sample_weight(self) -> Floats:
        """The weight of each sample of `X`, or ones if none were given."""
        return self._weights[self.rows]

    @property
    def items(self) -> Indices:
        """Each item's index among the rows or columns of `table`."""
        return self.rows if self.select == "exemplars" else np.arange(self.n_items)

    @property
    def n_items(self) -> int:
        """The number of items."""
        return len(self.rows) if self.select == "exemplars" else self.table_shape[1]

    @property
    def rng(self) -> np.random.Generator:
        """A random generator, seeded by the estimator's ``random_state``."""
        return self.once(make_generator, lambda: make_generator(self._seed))

    @property
    def whole(self) -> "Data":
        """The same data with every sample of `table`."""
        return self.subset(np.arange(self.table_shape[0]))

    def subset(self, rows: Indices, share: float = 1.0) -> "Data":
        """Return the data of some samples, to build another objective on.

        Parameters
        ----------
        rows : ndarray of int
            Positions in `table`, in increasing order and without repeats.
        share : float, default=1.0
            The fraction of `memory` that the subset may use.

        Returns
        -------
        Data
            The subset, which shares `table`, the workers and `rng` with this data.
        """
        part = copy.copy(self)
        part.rows, part.memory = rows, share * self.memory
        return part

    def once(self, key: Hashable, compute: Callable[[], Any]) -> Any:
        """Return ``compute()``, which runs once for all the subsets of one fit.

        Parameters
        ----------
        key : hashable
            Identifies the result.
        compute : callable
            A computation on :attr:`whole`, which would otherwise be repeated for each
            class of ``stratify``.

        Returns
        -------
        object
            The result of the first call with this key.
        """
        if key not in self._results:
            self._results[key] = compute()
        return self._results[key]

    def _of_rows(self, column: Any) -> Any:
        whole = column is None or self._has_all_rows
        return column if whole else take_rows(column, self.rows)

    @property
    def _has_all_rows(self) -> bool:
        return len(self.rows) == self.table_shape[0]


def table_of(data: Data) -> Table:
    """Return the one reading of the X of some data."""
    return data.once(Table, lambda: Table(data.table))
