import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import (
    BaseEstimator,
    RegressorMixin,
    clone,
    is_classifier,
    is_regressor,
)
from sklearn.compose import TransformedTargetRegressor
from sklearn.ensemble import RandomForestRegressor, StackingRegressor, VotingRegressor
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import euclidean_distances
from sklearn.model_selection import GridSearchCV, cross_val_score, cross_validate
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sksubmod import CoresetEstimator, SubmodularSampler
from sksubmod.objectives import FacilityLocation

# Most of these targets are noise.
pytestmark = pytest.mark.filterwarnings("ignore:.*no better than a constant")

rng = np.random.default_rng(0)
X, WEIGHTS = rng.random((50, 3)), rng.random(50)
y, COLUMNS = np.arange(50) % 2, list("abc")


class Recorder(RegressorMixin, BaseEstimator):
    def fit(self, X, y, sample_weight=None, tag=None, note=None):
        self.X_, self.y_, self.weights_, self.tag_, self.note_ = (
            X,
            y,
            sample_weight,
            tag,
            note,
        )
        return self

    def predict(self, X, shift=0):
        return np.zeros(len(X)) + shift


@pytest.mark.parametrize(
    "table, target",
    [
        (X, y),
        (X.astype(np.float32), y[:, None]),
        (X.tolist(), y.tolist()),
        (sp.coo_array(X), y),
        (sp.csc_matrix(X), y),
        (
            pd.DataFrame(X, columns=COLUMNS, index=np.arange(50)[::-1]),
            pd.Series(y, dtype="category"),
        ),
        (pl.DataFrame(X, schema=COLUMNS), pl.Series(y)),
        (pa.table(dict(zip(COLUMNS, X.T, strict=True))), y),
    ],
)
def test_the_sampler_returns_what_it_was_given(table, target):
    sampler = SubmodularSampler(random_state=0)
    kept, labels = sampler.fit_resample(table, target)
    rows = sampler.sample_indices_
    assert len(rows) == 5 and not hasattr(sampler, "transform")
    assert (type(kept), type(labels)) == (type(table), type(target))
    assert getattr(kept, "dtype", None) == getattr(table, "dtype", None)
    assert_allclose(
        kept.toarray() if sp.issparse(kept) else np.asarray(kept), X[rows], rtol=1e-6
    )
    assert_array_equal(np.ravel(labels), y[rows])


def test_the_sampler_needs_no_y():
    assert SubmodularSampler(3).fit_resample(X)[1] is None


def test_it_takes_after_the_inner_estimator():
    svc, ridge = CoresetEstimator(SVC()), CoresetEstimator(Ridge())
    assert is_classifier(svc) and is_regressor(ridge)
    assert hasattr(svc, "decision_function") and not hasattr(svc, "predict_proba")
    model = CoresetEstimator(LogisticRegression()).fit(X, y)
    assert_array_equal(model.predict_proba(X), model.estimator_.predict_proba(X))
    assert model.score(X, y, WEIGHTS) == model.estimator_.score(X, y, WEIGHTS)


@pytest.mark.parametrize("weighted", ["auto", True, False])
def test_weights_and_other_columns_stay_aligned(weighted):
    model = CoresetEstimator(Recorder(), SubmodularSampler(), weighted=weighted)
    inner = model.fit(X, X[:, 0], WEIGHTS, tag=np.arange(50), note="hi").estimator_
    rows = np.sort(model.sampler_.sample_indices_)
    nearest = ((X[:, None] - X[rows]) ** 2).sum(axis=2).argmin(axis=1)
    assert_array_equal(inner.X_, X[rows])
    assert_array_equal(inner.y_, X[rows, 0])
    summed = np.bincount(nearest, WEIGHTS)
    # The two fits of "auto" tie, since this model ignores its weights.
    expected = {"auto": summed / summed.mean(), True: summed, False: WEIGHTS[rows]}
    assert_allclose(inner.weights_, expected[weighted])
    assert_array_equal(inner.tag_, rows)
    assert inner.note_ == "hi"


def test_weights_cannot_be_forced_on_a_model_without_them():
    with pytest.warns(UserWarning, match="only affect which samples are kept"):
        CoresetEstimator(KNeighborsClassifier(1)).fit(X, y, WEIGHTS)
    with pytest.raises(ValueError, match="takes no sample_weight"):
        CoresetEstimator(KNeighborsClassifier(1), weighted=True).fit(X, y)


def test_the_default_sampler_keeps_every_class():
    labels = np.r_[np.zeros(40), np.arange(1, 11)].astype(str)
    assert_array_equal(
        CoresetEstimator(SVC()).fit(X, labels).classes_, np.unique(labels)
    )


def test_a_precomputed_kernel_is_cut_on_both_sides():
    model = CoresetEstimator(SVC(kernel="precomputed"), weighted=False).fit(X @ X.T, y)
    rows = np.sort(model.sampler_.sample_indices_)
    direct = SVC(kernel="linear").fit(X[rows], y[rows])
    assert_allclose(
        model.decision_function(X[:7] @ X.T), direct.decision_function(X[:7])
    )


@pytest.fixture
def routing():
    with config_context(enable_metadata_routing=True):
        yield


def test_metadata_is_routed_through_cross_validation(routing):
    inner = Recorder().set_fit_request(sample_weight=True, tag="ids")
    inner.set_score_request(sample_weight=True).set_predict_request(shift=True)
    params = {"sample_weight": WEIGHTS, "ids": np.arange(50)}
    result = cross_validate(
        CoresetEstimator(inner, weighted=True),
        X,
        y,
        params=params,
        cv=2,
        return_estimator=True,
        error_score="raise",
    )
    model = result["estimator"][0]
    assert_array_equal(model.estimator_.X_, X[model.estimator_.tag_])
    assert model.estimator_.weights_.sum() == pytest.approx(WEIGHTS[25:].sum())
    assert_array_equal(model.predict(X[:2], shift=3), [3, 3])


def test_routing_takes_the_weights_into_a_pipeline(routing):
    scaler = StandardScaler().set_fit_request(sample_weight=False)
    inner = make_pipeline(scaler, Recorder().set_fit_request(sample_weight=True))
    model = CoresetEstimator(inner, weighted=True).fit(X, y)
    assert model.estimator_[-1].weights_.sum() == 50


def test_routing_respects_a_refusal_of_weights(routing):
    inner = Recorder().set_fit_request(sample_weight=False)
    model = CoresetEstimator(inner).fit(X, y, sample_weight=WEIGHTS)
    assert model.estimator_.weights_ is None
    assert model.sampler_.weights_.sum() == pytest.approx(WEIGHTS.sum())


def test_a_coreset_trains_better_than_a_random_sample(digits):
    rng = np.random.default_rng(1)
    (X, X_test), (y, y_test) = (np.split(array, [1200]) for array in digits)
    model = CoresetEstimator(
        KNeighborsClassifier(1), SubmodularSampler(50, stratify=True, random_state=0)
    )
    samples = [rng.choice(1200, 50, replace=False) for _ in range(10)]
    random = [
        KNeighborsClassifier(1).fit(X[s], y[s]).score(X_test, y_test) for s in samples
    ]
    assert model.fit(X, y).score(X_test, y_test) > np.mean(random) + 0.05


WRAPPERS = [
    VotingRegressor([("a", Ridge()), ("b", Ridge(9)), ("c", "drop")]),
    StackingRegressor([("a", Ridge())], Ridge(), cv=2),
    TransformedTargetRegressor(Ridge(), func=np.sqrt, inverse_func=np.square),
    GridSearchCV(Ridge(), {"alpha": [0.1, 1]}, cv=2),
]


@pytest.mark.parametrize("objective", ["auto", "distribution"])
@pytest.mark.parametrize("weighted", ["auto", True, False])
@pytest.mark.parametrize("inner", [*WRAPPERS, RandomForestRegressor(3, random_state=0)])
def test_with_all_rows_it_is_the_bare_estimator(inner, weighted, objective):
    table, target = np.round(X), WEIGHTS[::-1]  # equal rows with different y
    model = CoresetEstimator(
        inner, SubmodularSampler(1.0, objective=objective), weighted=weighted
    )
    for params in ({"sample_weight": WEIGHTS}, {}):
        bare = clone(inner).fit(table, target, **params)
        assert_allclose(model.fit(table, target, **params).predict(X), bare.predict(X))


@pytest.mark.parametrize("inner", WRAPPERS)
def test_the_coresets_weights_reach_the_models_inside(inner):
    model = CoresetEstimator(inner, weighted=True).set_params(sampler__k=10)
    rows = model.fit(X, X[:, 0]).sample_indices_
    bare = clone(inner).fit(X[rows], X[rows, 0], sample_weight=np.full(10, 5))
    assert_allclose(model.predict(X), bare.predict(X))


def test_relative_weights_reach_the_last_step_of_a_pipeline():
    model = CoresetEstimator(make_pipeline(StandardScaler(), Recorder()))
    assert model.fit(X, y).estimator_[-1].weights_ is None
    model.fit(X, y, recorder__sample_weight=WEIGHTS)
    assert_allclose(model.estimator_[-1].weights_, WEIGHTS[model.sample_indices_])
    summed = model.set_params(sampler=SubmodularSampler()).fit(X, y).sampler_.weights_
    assert_allclose(np.sort(model.estimator_[-1].weights_), np.sort(summed) / 10)


def test_a_kernel_of_the_wrong_shape_is_refused():
    model, K = CoresetEstimator(SVC(kernel="precomputed")), X @ X.T
    with pytest.raises(ValueError, match="square"):
        model.fit(K[:40], y[:40])
    for width in (39, 50):
        with pytest.raises(ValueError, match=f"{width} features.*expecting 40"):
            model.fit(K[:40, :40], y[:40]).score(K[40:, :width], y[40:])


def test_a_sampler_on_distances_gets_square_folds():
    sampler = SubmodularSampler(10, objective=FacilityLocation("precomputed"))
    model = CoresetEstimator(Ridge(), sampler)
    scores = cross_val_score(
        model, euclidean_distances(X), X[:, 0], error_score="raise"
    )
    assert scores.min() > 0.8


@pytest.mark.slow
@pytest.mark.parametrize("first", ["sksubmod", "imblearn"])
def test_weights_are_routed_to_the_sampler_whichever_import_came_first(first):
    code = f"""
import {first}, sklearn, sksubmod
sklearn.set_config(enable_metadata_routing=True)
sampler = sksubmod.SubmodularSampler(1).set_fit_resample_request(sample_weight=True)
sampler.set_fit_request(sample_weight=True)
from imblearn.pipeline import make_pipeline
from sklearn.linear_model import Ridge
ridge = Ridge().set_fit_request(sample_weight=False)
model = sklearn.clone(make_pipeline(sampler, ridge))
print(model.fit([[0], [1], [2]], [0, 1, 2], sample_weight=[9, 1, 1])[0].selected_)
"""
    output = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True
    )
    assert output.stdout == "[0]\n", output.stderr
