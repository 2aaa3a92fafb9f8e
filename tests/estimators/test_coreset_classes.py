"""On a coreset, each class and each label weighs what it would on all rows."""

import itertools
from functools import partial

import dask.array as da
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.dummy import DummyRegressor
from sklearn.ensemble import (
    AdaBoostClassifier,
    HistGradientBoostingClassifier,
    RandomForestClassifier,
    VotingClassifier,
)
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import get_scorer
from sklearn.model_selection import (
    GridSearchCV,
    RepeatedStratifiedKFold,
    TunedThresholdClassifierCV,
)
from sklearn.multiclass import OneVsRestClassifier
from sklearn.multioutput import MultiOutputClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeClassifier

from sksubmod import CoresetEstimator, SubmodularSampler
from sksubmod._wrapper.models import weight_parameter

TABLE, CLASSES = make_classification(
    4500, 6, weights=[0.9], class_sep=0.5, flip_y=0, random_state=0
)
X, y, UNSEEN = TABLE[:3000], CLASSES[:3000], TABLE[3000:]
COSTS, WEIGHTS = {0: 1, 1: 9}, np.where(y, 9.0, 1.0)


def scaled(model):
    scaler = StandardScaler()
    with config_context(enable_metadata_routing=True):
        return make_pipeline(scaler.set_fit_request(sample_weight=True), model)


def accuracy():
    with config_context(enable_metadata_routing=True):
        return get_scorer("accuracy").set_score_request(sample_weight=True)


MODELS = {
    "linear": LogisticRegression(),
    "svm": SVC(),
    "tree": DecisionTreeClassifier(random_state=0),
    "forest": RandomForestClassifier(10, random_state=0),
    "boosting": HistGradientBoostingClassifier(),
}
WRAPPERS = {
    "bare": lambda model: model,
    "pipeline": scaled,
    "one_vs_rest": OneVsRestClassifier,
    "rfecv": lambda model: RFECV(
        model, min_features_to_select=5, cv=2, scoring=accuracy()
    ),
    "search": lambda model: GridSearchCV(model, {}, cv=2),
    "voting": lambda model: VotingClassifier([("only", model)]),
}
#: Whether routing is on, and if so the model's request for the weights.
ROUTING = {"off": None, "unset": None, "requested": True, "refused": False}
QUICK = [
    ("linear", "bare", "costs", False, "off"),
    ("linear", "bare", "costs", "auto", "refused"),
    ("linear", "bare", "weights", False, "off"),
    ("linear", "bare", "weights", False, "requested"),
    ("linear", "pipeline", "costs", "auto", "refused"),
    ("linear", "pipeline", "costs", "auto", "unset"),
    ("linear", "one_vs_rest", "costs", "auto", "off"),
    ("linear", "one_vs_rest", "costs", True, "requested"),
    ("linear", "rfecv", "costs", "auto", "off"),
    ("linear", "search", "costs", "auto", "unset"),
    ("linear", "voting", "weights", False, "off"),
    ("svm", "bare", "balanced", False, "off"),
    ("svm", "bare", "weights", True, "off"),
    ("tree", "bare", "costs", "auto", "off"),
    ("forest", "bare", "weights", "auto", "off"),
    ("forest", "one_vs_rest", "balanced", "auto", "off"),
]
WAYS = "costs", "balanced", "weights"
ALL = [
    *itertools.product(MODELS, ["bare"], WAYS, ["auto", True, False], ["off"]),
    *itertools.product(["linear"], WRAPPERS, WAYS, ["auto", False], ROUTING),
]


def can_be_fitted(name, wrapper, way, weighted, routing):
    """On all rows, weights must have a way to the model."""
    has_no_way = routing == "off" and wrapper in ("one_vs_rest", "rfecv")
    return way != "weights" or (routing in ("off", "requested") and not has_no_way)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name, wrapper, way, weighted, routing",
    QUICK
    + [
        pytest.param(*case, marks=pytest.mark.slow)
        for case in dict.fromkeys(ALL)
        if case not in QUICK and can_be_fitted(*case)
    ],
)
def test_the_rate_of_positives_is_that_on_all_rows(
    name, wrapper, way, weighted, routing
):
    class_weight = {"costs": COSTS, "balanced": "balanced", "weights": None}[way]
    inner = clone(MODELS[name]).set_params(class_weight=class_weight)
    with config_context(enable_metadata_routing=routing != "off"):
        if routing != "off":
            inner.set_fit_request(sample_weight=ROUTING[routing])
            inner.set_score_request(sample_weight=ROUTING[routing])
        model = WRAPPERS[wrapper](inner)
        weights = WEIGHTS if way == "weights" else None
        ours = CoresetEstimator(model, weighted=weighted).fit(X, y, weights)
        params = {weight_parameter(model, insist=True): weights}
        model.fit(X, y, **(params if way == "weights" else {}))
        rates = [fitted.predict(UNSEEN).mean() for fitted in (ours, model)]
    # Counting the weights twice, or not at all, is off by 0.15 to 0.35.
    assert rates[0] == pytest.approx(rates[1], abs=0.07)


@pytest.mark.filterwarnings("ignore:.*no better than a constant")
def test_so_it_is_for_a_balanced_model_with_weights_as_well():
    model, weights = SVC(class_weight="balanced"), np.where(y, 1.0, 2.0)
    fits = (one.fit(X, y, weights) for one in (CoresetEstimator(model), model))
    ours, full = (fitted.predict(UNSEEN).mean() for fitted in fits)
    assert ours == pytest.approx(full, abs=0.07)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "wrap",
    [
        partial(AdaBoostClassifier, n_estimators=2),
        partial(GridSearchCV, param_grid={"class_weight": [None]}, cv=2),
        partial(TunedThresholdClassifierCV, scoring="f1", cv=2),
    ],
)
def test_a_balance_that_a_wrapper_overrides_leaves_the_sample_in_proportion(wrap):
    model = CoresetEstimator(wrap(LogisticRegression(class_weight="balanced")))
    rows = model.fit(X[:1000], y[:1000]).sample_indices_
    assert y[rows].mean() == pytest.approx(y[:1000].mean(), abs=0.01)


@pytest.mark.filterwarnings("ignore:.*no better than a constant")
@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    "sampler", [None, SubmodularSampler(objective="distribution", random_state=0)]
)
def test_weights_count_once_in_a_regression(sampler, lazy):
    target, weights = X[:, 0], np.exp(X[:, 0].clip(-1, 1))
    table = da.from_array(X, 1000) if lazy else X
    model = CoresetEstimator(DummyRegressor(), sampler, weighted=False)
    mean = model.fit(table, target, weights).predict(X[:1])
    assert mean == pytest.approx(np.average(target, weights=weights), abs=0.05)


def tags(n_rows, n_labels):
    """Return X, and labels of which the last is on three rows only."""
    rng = np.random.default_rng(0)
    table = rng.normal(size=(n_rows, 10))
    scores = table @ rng.normal(size=(10, n_labels)) / 2
    labels = scores + rng.normal(size=scores.shape) > 1
    labels[:, -1] = np.isin(np.arange(n_rows), [5, 500, 900])
    return table, labels.astype(int)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("lazy", [False, True])
def test_each_label_is_held_at_its_frequency(lazy):
    table, labels = tags(2000, 13)
    model = CoresetEstimator(MultiOutputClassifier(LogisticRegression()))
    given = [da.from_array(a, 700) if lazy else a for a in (table, labels)]
    kept = labels[model.fit(*given).sample_indices_]
    assert len(kept) == 200 and kept.any(axis=0).all()
    assert_allclose(kept.mean(axis=0), labels.mean(axis=0), atol=0.04)
    assert model.sampler_.weights_.sum() == pytest.approx(2000)


@pytest.mark.filterwarnings("ignore:.*multiclass-multioutput is not supported")
def test_a_fraction_grows_to_hold_each_label_and_a_count_does_not():
    names = np.array([[f"a{i % 20}", f"b{i % 7}"] for i in range(140)], dtype=object)
    model = CoresetEstimator(KNeighborsClassifier(1)).fit(X[:140], names)
    assert [len(classes) for classes in model.classes_] == [20, 7]
    assert len(model.sample_indices_) < 27
    with pytest.warns(UserWarning, match="no sample of the classes"):
        model.set_params(sampler__k=10).fit(X[:140], names)
    assert len(model.sample_indices_) == 10


@pytest.mark.filterwarnings("ignore")
def test_each_label_is_in_each_inner_fold():
    table, labels = tags(1000, 3)
    search = GridSearchCV(LogisticRegression(), {}, cv=3)
    model = CoresetEstimator(MultiOutputClassifier(search)).fit(table, labels)
    assert labels[model.sample_indices_, -1].sum() == 3


@pytest.mark.filterwarnings("ignore")
def test_repeats_do_not_count_as_folds():
    cv = RepeatedStratifiedKFold(n_splits=8, n_repeats=2, random_state=0)
    rare = np.arange(600) < 30
    search = GridSearchCV(LogisticRegression(), {}, cv=cv, scoring="roc_auc")
    model = CoresetEstimator(search).fit(X[:600], rare)
    assert rare[model.sample_indices_].sum() == 8
    assert np.isfinite(model.estimator_.best_score_)


@pytest.mark.filterwarnings("ignore:.*no better than a constant")
def test_a_regressor_tells_any_sampler_that_y_is_a_quantity():
    counts = np.random.default_rng(0).poisson(2, 300)
    sampler = SubmodularSampler(30, objective="distribution", random_state=0)
    fitted = CoresetEstimator(Ridge(), sampler).fit(X[:300], counts).sampler_
    assert (fitted.objective, fitted.objective_.target) == (
        "distribution",
        "continuous",
    )
    assert_array_equal(fitted.weights_, 10)
