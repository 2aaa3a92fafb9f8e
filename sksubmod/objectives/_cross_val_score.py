"""Cross-validated score: the columns on which a model does best."""

from typing import Any

import numpy as np
from sklearn import config_context, get_config
from sklearn.base import clone, is_classifier
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv, cross_val_score
from sklearn.utils import Tags

from .._functions.black_box import BlackBox
from .._input.containers import take_columns
from .._input.data import Data
from .._input.requirements import require_equal_weights, require_select
from .._input.targets import read_target
from .._set_function import SetFunction
from .._typing import Indices
from ._base import Objective


class CrossValScore(Objective):
    """Choose the columns on which a model has the best cross-validated score.

    The model is given the columns of X as they came, so it may be a pipeline that
    imputes or encodes. The empty set has the score of a dummy model. This f is not
    submodular, so a fit has no upper bound and a gain may be negative.

    Parameters
    ----------
    estimator : estimator
        A classifier or regressor. It is cloned for each fit.
    scoring : str or callable, default=None
        One score, as for :func:`sklearn.model_selection.cross_val_score`.
    cv : int, splitter or iterable of splits, default=5
        The folds. They are drawn once, and serve for every set.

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

    def __init__(self, estimator: Any, scoring: Any = None, cv: Any = 5) -> None:
        self.estimator = estimator
        self.scoring = scoring
        self.cv = cv

    def build(self, data: Data) -> SetFunction:
        require_select(
            data, "features", "CrossValScore", "it scores a model on columns"
        )
        require_equal_weights(data, "CrossValScore")
        y = read_target(data, "CrossValScore")
        y = y[:, 0] if y.shape[1] == 1 else y
        check_scoring(self.estimator, self.scoring)
        cv = check_cv(self.cv, y, classifier=is_classifier(self.estimator))
        splits = list(cv.split(data.table, y))
        score = _Score(clone(self.estimator), self.scoring, splits, data.table, y)
        return BlackBox(score, data.n_items, submodular=False)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.target_tags.required = True
        return tags


class _Score:
    def __init__(
        self, estimator: Any, scoring: Any, splits: Any, X: Any, y: Any
    ) -> None:
        self.estimator, self.scoring, self.splits = estimator, scoring, splits
        self.X, self.y = X, y
        self.config = get_config()  # which a worker would not inherit

    def __call__(self, columns: Indices) -> float:
        if len(columns):
            model, X = self.estimator, take_columns(self.X, columns)
        else:
            model = (
                DummyClassifier() if is_classifier(self.estimator) else DummyRegressor()
            )
            X = np.zeros((len(self.y), 1))
        with config_context(**self.config):
            scores = cross_val_score(
                model,
                X,
                self.y,
                scoring=self.scoring,
                cv=self.splits,
                n_jobs=1,
                error_score="raise",
            )
        return float(scores.mean())
