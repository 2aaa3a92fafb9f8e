"""`CoresetEstimator` wraps each of scikit-learn's classifiers and regressors."""

import inspect

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone, is_classifier
from sklearn.ensemble import VotingRegressor
from sklearn.feature_selection import RFE, RFECV
from sklearn.linear_model import LogisticRegression, RANSACRegressor, Ridge
from sklearn.model_selection import GridSearchCV, RandomizedSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputRegressor
from sklearn.neighbors import KNeighborsClassifier, KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.tree import DecisionTreeClassifier, DecisionTreeRegressor
from sklearn.utils import all_estimators, get_tags

from sksubmod import CoresetEstimator, SubmodularSampler

rng = np.random.default_rng(0)
# Under 50 rows, the selection fits no forest, which keeps these many fits quick.
X, WEIGHTS = rng.random((48, 3)), 0.5 + rng.random(48)
y, LABELS = 1 + X[:, 0], (X[:, 0] > 0.5).astype(int)
MEDOIDS = SubmodularSampler(30, 0.5, refine=0, random_state=0)
QUICK = {"n_estimators": 2, "max_iter": 3, "Cs": 2, "n_components": 1, "cv": 2}
QUICK |= {"thresholds": 3, "max_subpopulation": 20, "max_trials": 5}


def build(cls, kind):
    """Yield the estimator, around a model that takes weights and one that does not."""
    parameters = inspect.signature(cls).parameters
    options = {name: value for name, value in QUICK.items() if name in parameters}
    slot = {"estimator", "estimators", "regressor", "base_estimator"} & set(parameters)
    if not slot:
        yield cls(**options)
        return
    name = "estimator" if "estimator" in slot else slot.pop()
    inner = {
        "classifier": [DecisionTreeClassifier(), KNeighborsClassifier(2)],
        "regressor": [DecisionTreeRegressor(), KNeighborsRegressor(2)],
    }[kind]
    if cls is RANSACRegressor:
        options["min_samples"] = 5
    # AdaBoostClassifier cannot boost without weights.
    for part in inner[: 1 if cls.__name__ == "AdaBoostClassifier" else 2]:
        yield cls(**{name: [("a", part)] if name == "estimators" else part}, **options)


MODELS = [
    *(
        model
        for kind in ("classifier", "regressor")
        for _, cls in all_estimators(kind)
        for model in build(cls, kind)
    ),
    RFE(Ridge()),
    RFECV(LogisticRegression(), cv=2),
    GridSearchCV(make_pipeline(Ridge()), {"ridge__alpha": [1]}, cv=2),
    RandomizedSearchCV(KNeighborsRegressor(), {"p": [1]}, n_iter=1, cv=2),
    VotingRegressor([("a", make_pipeline(Ridge()))]),
]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("model", MODELS, ids=lambda model: type(model).__name__)
def test_every_model_can_be_wrapped(model, monkeypatch, recwarn):
    monkeypatch.setattr("sksubmod.estimators._coreset.training._FEWEST", 10)
    tags, target = get_tags(model), LABELS if is_classifier(model) else y
    if not tags.target_tags.single_output:
        target = np.c_[target, target]
    table = X if tags.input_tags.two_d_array else X[:, :1]
    wrapped = CoresetEstimator(model).set_params(sampler__k=30)
    # Medoids differ in weight, so the second fit must pass weights or say why not.
    for weights, sampler in ((None, wrapped.sampler), (WEIGHTS, MEDOIDS)):
        wrapped.set_params(sampler=sampler)
        rows = wrapped.fit(table, target, weights).sample_indices_
        assert len(rows) == 30 and len(wrapped.predict(table[rows])) == 30
        # Isotonic regression predicts NaN outside the range that it has seen.
        assert np.isfinite(wrapped.validation_score_) or table is not X
    # In scikit-learn 1.6, bagging hands the weights on to a model that has none.
    refused = [w for w in recwarn if "failed with sample_weight" in str(w.message)]
    assert not refused or "Bagging" in type(model).__name__


@pytest.mark.filterwarnings("ignore:.*no better than a constant")
@pytest.mark.parametrize(
    "model, target",
    [
        (OneVsRestClassifier(LogisticRegression()), LABELS),
        (MultiOutputRegressor(KNeighborsRegressor()), X),
        (VotingRegressor([("a", Ridge()), ("b", KNeighborsRegressor())]), y),
        (
            GridSearchCV(
                Pipeline([("model", Ridge())]),
                {"model": [Ridge(), KNeighborsRegressor()]},
                cv=2,
            ),
            y,
        ),
    ],
)
def test_a_wrapper_that_refuses_weights_is_trained_without(model, target):
    wrapped = CoresetEstimator(model).set_params(sampler__k=20)
    with pytest.warns(UserWarning, match="only affect which samples are kept"):
        rows = wrapped.fit(X, target, WEIGHTS).sample_indices_
    assert_allclose(
        wrapped.predict(X), clone(model).fit(X[rows], target[rows]).predict(X)
    )
    with pytest.raises(ValueError, match="takes no sample_weight"):
        wrapped.set_params(weighted=True).fit(X, target)


def test_so_is_a_model_that_refuses_them_only_in_its_fit():
    class Ranker(Ridge):
        def fit(self, X, y, sample_weight=None):
            if sample_weight is not None:
                raise ValueError("one for each query")
            return super().fit(X, y)

    wrapped = CoresetEstimator(Ranker(0.01)).set_params(sampler__k=10)
    wrapped.set_params(sampler__objective="auto")
    with pytest.warns(UserWarning, match="trained without.*one for each query"):
        assert wrapped.fit(X, y).validation_score_ > 0.9
    with pytest.raises(ValueError, match="one for each query"):
        wrapped.set_params(weighted=True).fit(X, y)
