"""What every objective is, and what the estimators need to know of it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from sklearn.utils import Tags

from .._input.data import Data
from .._migration import Migrating
from .._set_function import SetFunction
from .._typing import Seed, TableLike


class Objective(Migrating, ABC):
    """Base class for objectives, which say what makes a selection good.

    An objective holds parameters, and no data. To write one, store the parameters in
    ``__init__``, as an estimator does, and implement :meth:`build`. Its scikit-learn
    tags say whether it needs y, accepts NaN, or needs non-negative X.
    """

    # The tags of the built-in objectives, where they depend on no parameter.
    _needs_y = _accepts_nan = _needs_non_negative = False

    @abstractmethod
    def build(self, data: Data) -> SetFunction:
        """Check the parameters and return the set function on `data`.

        Parameters
        ----------
        data : Data
            X, y and the sample weights, and whether the items are features or samples.

        Returns
        -------
        SetFunction
            A function on ``data.n_items`` items.
        """

    def bind(
        self,
        X: TableLike,
        y: Any = None,
        sample_weight: Any = None,
        *,
        select: str,
        random_state: Seed = None,
    ) -> SetFunction:
        """Build the set function on X, to pass to :func:`sksubmod.maximize`.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : array-like, default=None
            The target, for the objectives that use one.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each sample.
        select : {"features", "exemplars"}
            Whether the items are the features or the samples.
        random_state : int, RandomState or Generator, default=None
            The seed for objectives that use randomness, such as :class:`Forest`.

        Returns
        -------
        SetFunction
            A function that scores sets of those items.
        """
        data = Data(X, y, sample_weight, select=select, random_state=random_state)
        return self.build(data)

    def exemplar_metric(self) -> tuple[Any, dict[str, Any]]:
        """Return the metric that assigns samples to their nearest exemplar.

        Returns
        -------
        metric : str or callable
            As for :class:`FacilityLocation`. By default "auto".
        metric_params : dict
            Additional arguments of the metric.
        """
        return "auto", {}

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required |= self._needs_y
        tags.input_tags.allow_nan |= self._accepts_nan
        tags.input_tags.positive_only |= self._needs_non_negative
        return tags


@dataclass(frozen=True)
class Traits:
    """The defaults are those of a user's objective, of which nothing is known.

    A built-in objective returns its traits from ``__sksubmod_traits__``, as an
    estimator returns its tags.
    """

    #: How chunks are summarized when samples are selected, if they can be: by weighted
    #: medoids, or by a selection by the objective itself.
    row_summary: Literal["medoids", "selection"] | None = None
    #: The same when features are selected: by exact moments, or by a sample of rows.
    column_summary: Literal["moments", "sample"] | None = None
    #: The most rows that the objective looks at, if it samples them.
    max_samples: int = 0
    #: Whether y holds "classes" or is "continuous"; or "auto".
    target: str = "auto"
    #: The largest entry of X that it takes.
    max_entry: float = np.inf
    #: Whether it reads categories, times and missing values whatever its metric.
    reads_mixed: bool = False
    #: Whether the chosen rows are a sample of their class, and so weigh the same.
    equal_weights: bool = False
    #: Whether a sample's label may be a near exemplar, once not all pairs are compared.
    approximate_labels: bool = False
    #: Whether the user has asked for an approximation, or for a shortlist.
    needs_approximation: bool = False


def traits_of(objective: Objective) -> Traits:
    """Return the traits of any objective."""
    return getattr(objective, "__sksubmod_traits__", Traits)()
