"""What every objective is."""

from abc import ABC, abstractmethod
from typing import Any

from sklearn.base import BaseEstimator

from .._set_function import SetFunction
from ._data import Data


class Objective(BaseEstimator, ABC):
    """A recipe for a set function: parameters, and no data.

    A subclass stores its parameters in ``__init__``, as an estimator does, and
    implements :meth:`build`.
    """

    @abstractmethod
    def build(self, data: Data) -> SetFunction:
        """Check the parameters and return the set function on `data`.

        Parameters
        ----------
        data : Data
            The table, target and weights, and whether items are rows or columns.

        Returns
        -------
        SetFunction
            A function on ``data.n_items`` items.
        """

    def bind(
        self, X: Any, y: Any = None, sample_weight: Any = None, *, select: str
    ) -> SetFunction:
        """Return the set function on a table, for :func:`sksubmod.maximize`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The table.
        y : array-like, default=None
            The target, for the objectives that use one.
        sample_weight : array-like of shape (n_samples,), default=None
            How much each row counts.
        select : {"features", "exemplars"}
            Whether the items are the columns or the rows.

        Returns
        -------
        SetFunction
            A function of sets of those items.
        """
        return self.build(Data(X, y, sample_weight, select=select))

    def _metric(self) -> Any:
        """Return the metric by which rows go to their nearest exemplar."""
        return "auto"

    def _needs(self) -> set[str]:
        """Return which of "numbers", "non-negative" and "y" the input must offer."""
        return {"numbers"}
