"""What every objective is."""

from abc import ABC, abstractmethod
from typing import Any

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
