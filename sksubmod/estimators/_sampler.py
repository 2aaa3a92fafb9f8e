"""The resampler that keeps only the selected samples."""

import importlib
from collections.abc import Sequence
from typing import Any, Self, cast

from sklearn.base import BaseEstimator
from sklearn.utils.metadata_routing import UNCHANGED

from .._input.containers import is_dask, take_rows
from .._search.options import Params
from .._search.problem import Solver
from .._streaming.rows import Kept
from .._typing import Indices, ItemsLike, Seed, TableLike
from ..constraints._base import Constraint
from ..objectives._names import ObjectiveLike
from ._base import BaseSelection


class SubmodularSampler(BaseSelection):
    """Keep the k samples that best represent a data set.

    :meth:`fit_resample` returns the selected rows of X and y. By default they solve the
    k-medoids problem. For a coreset to train on, pass ``objective="distribution"``.

    The sampler can be a step of imbalanced-learn's ``Pipeline``, which resamples when
    fitting but not when predicting. In scikit-learn's ``Pipeline``, which cannot drop
    samples, use :class:`CoresetEstimator` instead. That can also train with the
    coreset's weights.

    Parameters
    ----------
    k : int or float, default=0.1
        The number of samples to keep or, as a float in (0, 1], the fraction.
    objective : str, objective or callable, default="auto"
        As for :class:`SubmodularSelector`. "auto" selects medoids, so that every sample
        is near a selected one. "distribution" suits training a model better.
    eps, solver, refine, initial, stratify, min_gain, constraints, max_rounds, max_gap
        As for :class:`SubmodularSelector` with ``select="exemplars"``.
    n_jobs, random_state, verbose
        As for :class:`SubmodularSelector`.

    Attributes
    ----------
    sample_indices_ : ndarray of int
        The indices of the selected samples, in the order in which they are returned. It
        equals `selected_`. The sampler also has `weights_` and all other attributes of
        a :class:`SubmodularSelector` with ``select="exemplars"``.

    See Also
    --------
    CoresetEstimator : Selects samples and trains a model on them, with their weights.
    SubmodularSelector : Selects features, or exemplars that label new samples.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_iris
    >>> from sksubmod import SubmodularSampler
    >>> X, y = load_iris(return_X_y=True)
    >>> X_kept, y_kept = SubmodularSampler(0.1, stratify=True).fit_resample(X, y)
    >>> X_kept.shape, np.bincount(y_kept)
    ((15, 4), array([5, 5, 5]))
    """

    def __init__(
        self,
        k: int | float = 0.1,
        eps: float = 0.1,
        objective: ObjectiveLike = "auto",
        *,
        solver: str | Solver = "sample_filter",
        refine: int | str = "auto",
        initial: ItemsLike = None,
        stratify: bool = False,
        min_gain: float | None = None,
        constraints: Constraint | Sequence[Constraint] | None = None,
        max_rounds: int | None = None,
        max_gap: float | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.k = k
        self.eps = eps
        self.objective = objective
        self.solver = solver
        self.refine = refine
        self.initial = initial
        self.stratify = stratify
        self.min_gain = min_gain
        self.constraints = constraints
        self.max_rounds = max_rounds
        self.max_gap = max_gap
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    @property
    def sample_indices_(self) -> Indices:
        return self.selected_

    def fit(self, X: TableLike, y: Any = None, sample_weight: Any = None) -> Self:
        """Select the samples.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training data. A Dask array or data frame is summarized on its workers,
            one partition at a time.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The target, for `stratify`, "distribution" and a callable objective.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each sample. A sample of weight 0 is ignored.

        Returns
        -------
        self : object
            The fitted sampler.
        """
        self._fit(self._params(), X, y, sample_weight)
        return self

    def fit_resample(
        self, X: TableLike, y: Any = None, sample_weight: Any = None
    ) -> tuple[Any, Any]:
        """Select the samples and return them.

        Parameters
        ----------
        X, y, sample_weight
            As for :meth:`fit`.

        Returns
        -------
        X_resampled, y_resampled
            The selected rows of X and y, in the same kinds of container as were given.
            `y_resampled` is None if y was. Rows of a Dask collection are returned in
            memory.
        """
        if is_dask(X) or is_dask(y):
            kept = cast(Kept, self._fit(self._params(), X, y, sample_weight))
            return kept["X"], kept["y"]
        rows = self.fit(X, y, sample_weight).selected_
        return take_rows(X, rows), None if y is None else take_rows(y, rows)

    def _params(self) -> Params:
        return Params.of(self, select="exemplars", feature_groups=None)

    def set_fit_resample_request(self, *, sample_weight: Any = UNCHANGED) -> Self:
        """Set whether imbalanced-learn's ``Pipeline`` routes weights to this step.

        Parameters
        ----------
        sample_weight : bool, str or None, default=UNCHANGED
            As for ``set_fit_request``.

        Returns
        -------
        self : object
            The sampler.
        """
        # scikit-learn writes this method only for classes that are defined after
        # imbalanced-learn has told it of `fit_resample`. So we borrow it from one.
        importlib.import_module("imblearn.base")
        methods = {"fit_resample": type(self).fit_resample}
        late: Any = type("Late", (BaseEstimator,), methods)
        return late.set_fit_resample_request(self, sample_weight=sample_weight)
