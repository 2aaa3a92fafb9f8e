"""The wrapper method: the features on which a model scores best."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, process_routing

from .._functions.base import Function, as_function
from .._input.containers import take_columns, take_rows
from .._input.data import Data
from .._input.parameters import check_int, is_int
from .._input.requirements import require_select
from .._input.targets import read_target
from .._parallel.process import muted
from .._set_function import SetFunction
from .._typing import Indices
from .._wrapper.cross_validated import CrossValidated
from .._wrapper.folds import Folds, draw_splits, single_scorer, target_for_model
from .._wrapper.forward import ForwardSelection
from .._wrapper.models import from_fit, routing_enabled, task_of, weights_for_fit
from ._base import Objective, Traits
from ._forest import Forest
from ._r2 import R2

# About four from each guide, and two that only the model may like.
_AUTO_SIZE = 10


class CrossValScore(Objective):
    """Select the features on which a model has the best cross-validated score.

    This is a wrapper method, and a faster forward selection. At each step it
    cross-validates the model on a shortlist of features, and adds the best. The
    selector's ``cv_score_`` is the score of the selected features.

    The model receives the features of X unchanged, so it may be a pipeline that imputes
    or encodes. y, groups and sample weights are passed on as in
    :func:`~sklearn.model_selection.cross_val_score`.

    Gains start from the score of a dummy model, or from 0 if the scorer cannot score
    one. This objective is not submodular, so there is no upper bound, and a gain may be
    negative.

    Parameters
    ----------
    estimator : estimator
        The model. It is cloned for each fit.
    scoring : str or callable, default=None
        A single scorer, as for :func:`sklearn.model_selection.cross_val_score`.
    cv : int, splitter or iterable of splits, default=5
        The cross-validation folds. They are drawn once, and used for every candidate
        set. A generator is stored as a list.
    shortlist : int, "auto" or None, default="auto"
        How many features, or groups of them, are cross-validated at each step. Most are
        those that :class:`Forest` and :class:`R2` would add next. None is all of them,
        which is plain forward selection. "auto" is 10, but all in the first step if the
        scorer is your own, since it may value what those two cannot see.

        All are also tried if there is no y, if neither of the two can read the data,
        and before ``min_gain`` or a budget stops the fit for lack of gain. With a
        shortlist, every ``solver`` does the same: it takes the best.
    error_score : float or "raise", default=nan
        The score of a fold on which the model fails, or whose score is undefined. With
        NaN, such a set ranks last. You get one warning, or an error if all sets fail.
        "raise" raises the model's first error.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sklearn.naive_bayes import GaussianNB
    >>> from sksubmod import SubmodularSelector
    >>> from sksubmod.objectives import CrossValScore
    >>> X, y = load_iris(return_X_y=True)
    >>> SubmodularSelector(1, objective=CrossValScore(GaussianNB())).fit(X, y).selected_
    array([3])
    """

    def __init__(
        self,
        estimator: Any,
        scoring: Any = None,
        cv: Any = 5,
        *,
        shortlist: int | str | None = "auto",
        error_score: float | str = np.nan,
    ) -> None:
        self.estimator = estimator
        self.scoring = scoring
        self.cv = cv
        self.shortlist = shortlist
        self.error_score = error_score

    def __setattr__(self, name: str, value: Any) -> None:
        # A generator would be spent by one fit, and cannot be cloned or pickled.
        spent = name == "cv" and isinstance(value, Iterator)
        super().__setattr__(name, list(value) if spent else value)

    def build(self, data: Data) -> SetFunction:
        reason = "it scores a model on features"
        require_select(data, "features", "CrossValScore", reason)
        size = check_int("shortlist", self.shortlist, also=["auto", None])
        error_score, folds = self._error_score(), self._folds(data)
        size, forward = _AUTO_SIZE if size == "auto" else size, ForwardSelection()
        if size is not None and size < data.n_items and folds.y is not None:
            sweeps = self.shortlist == "auto" and self._has_custom_scorer()
            forward = ForwardSelection(self._guides(data), size, sweeps)
        score = _Score(folds, _score_of_nothing(folds))
        n_folds = len(folds.splits)
        return CrossValidated(score, data.n_items, n_folds, error_score, forward)

    def _error_score(self) -> float | None:
        given = self.error_score
        if isinstance(given, Real) and not np.isinf(float(given)):
            return float(given)
        if isinstance(given, Real) and float(given) < 0:
            return np.nan  # which ranks last too
        if isinstance(given, str) and given == "raise":
            return None
        raise ValueError(
            f"error_score must be 'raise', NaN or a finite number; got {given!r}."
        )

    def _folds(self, data: Data) -> Folds:
        model, whole, y = clone(self.estimator), data.whole, None
        scorer = single_scorer(model, self.scoring)
        if whole.y is not None or get_tags(self).target_tags.required:
            read_target(data, "CrossValScore")
            y = target_for_model(whole.y, data.table_shape[0], "CrossValScore")
        weights, groups = whole.sample_weight, whole.groups
        splits = draw_splits(self.cv, model, data.table, y, weights, groups=groups)
        fit_params, score_params = weights_for_fit(model, weights, "CrossValScore"), {}
        if fit_params and routing_enabled():
            router = MetadataRouter(owner="CrossValScore")
            router.add(model=model, method_mapping=from_fit("fit"))
            router.add(scorer=scorer, method_mapping=from_fit("score"))
            routed = process_routing(router, "fit", **fit_params)
            fit_params, score_params = routed.model.fit, routed.scorer.score
        return Folds(model, scorer, splits, data.table, y, fit_params, score_params)

    def _has_custom_scorer(self) -> bool:
        if self.scoring is None:
            module = getattr(self.estimator.score, "__module__", None) or ""
            return not module.startswith("sklearn.")
        return callable(self.scoring)

    def _guides(self, data: Data) -> list[Function]:
        """Return those of the cheap objectives that can read X and y."""
        target = task_of(self.estimator)
        guides, shared = [], data.subset(data.rows, 1 / 2)
        for guide in Forest(target=target), R2("auto", target=target):
            with suppress(ValueError, TypeError):
                guides.append(as_function(guide.build(shared)))
        return guides

    def __sksubmod_traits__(self) -> Traits:
        return Traits(needs_approximation=is_int(self.shortlist))

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        model = self.estimator
        tags.target_tags.required = is_classifier(model) or is_regressor(model)
        return tags


@dataclass(frozen=True)
class _Score:
    folds: Folds
    of_nothing: float

    def __call__(self, columns: Indices, fold: int) -> float:
        if not len(columns):
            return self.of_nothing
        X, (train, test) = take_columns(self.folds.X, columns), self.folds.splits[fold]
        model = self.folds.fit(X, train)
        score = self.folds.test(model, X, test)
        # A correlation is undefined for a model that learned nothing, as for a dummy.
        if np.isnan(score):
            guesses = np.asarray(model.predict(take_rows(X, test)))
            if np.all(guesses == guesses[0]):
                return self.of_nothing
        return score


def _score_of_nothing(folds: Folds) -> float:
    """Return the score of a dummy model, or 0 if it has none."""
    if folds.y is None:
        return 0.0
    model = DummyClassifier() if is_classifier(folds.estimator) else DummyRegressor()
    # The model's weights may have a step's prefix, which the dummy does not know.
    weights = dict(zip(["sample_weight"], folds.fit_params.values(), strict=False))
    X = np.zeros((len(folds.y), 1))
    dummy = replace(folds, estimator=model, X=X, fit_params=weights)
    # A scorer may ask anything of its model, and fail in any way on a dummy.
    with suppress(Exception), muted():
        scores = [dummy.score(np.arange(1), fold) for fold in range(len(folds.splits))]
        if np.isfinite(score := np.mean(scores)):
            return float(score)
    return 0.0
