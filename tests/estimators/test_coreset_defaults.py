"""What `CoresetEstimator` does for a model when it is given no option."""

import warnings
from typing import ClassVar

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import BaseEstimator, clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_transformer
from sklearn.datasets import make_classification
from sklearn.dummy import DummyClassifier, DummyRegressor
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.experimental import enable_halving_search_cv  # noqa: F401
from sklearn.linear_model import (
    LogisticRegression,
    PoissonRegressor,
    QuantileRegressor,
    Ridge,
)
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import GridSearchCV, HalvingGridSearchCV, PredefinedSplit
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.svm import SVC
from sklearn.tree import DecisionTreeRegressor

from sksubmod import CoresetEstimator, SubmodularSampler

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

rng = np.random.default_rng(0)
X = rng.normal(size=(600, 3))
y, LABELS = X[:, 0] + 0.1 * rng.normal(size=600), (X[:, 0] > 0).astype(int)
RARE = np.where(np.argsort(np.argsort(X[:, 1])) < 8, 2, LABELS)


def coreset(model, k, **options):
    return CoresetEstimator(model, **options).set_params(sampler__k=k)


class Logged(Ridge):
    log: ClassVar = []

    def fit(self, X, y, sample_weight=None, **params):
        self.log.append((sample_weight, params))
        return super().fit(X, y, sample_weight)


@pytest.fixture
def log():
    Logged.log.clear()
    return Logged.log


def test_the_scale_of_the_weights_suits_the_model():
    wide = np.random.default_rng(1).normal(size=(1200, 50))
    noisy = wide[:, 0] + np.random.default_rng(2).normal(size=1200)
    for table, target, winner in ((wide, noisy, False), (X, y, True)):
        train, test = zip(np.split(table, 2), np.split(target, 2), strict=True)
        scores = {
            weighted: CoresetEstimator(Ridge(30), weighted=weighted)
            .fit(*train)
            .score(*test)
            for weighted in ("auto", True, False)
        }
        assert scores["auto"] == scores[winner] > scores[not winner] + 0.05


@pytest.mark.parametrize(
    "weighted, means", [("auto", [None, 10]), (True, [10]), (False, [None])]
)
def test_only_auto_fits_twice_and_equal_weights_are_not_passed(weighted, means, log):
    CoresetEstimator(Logged(), weighted=weighted).fit(X, y)
    assert [None if w is None else w.mean() for w, _ in log] == means


def test_a_lead_within_the_noise_does_not_choose_the_larger_weights():
    noisy = y + np.random.default_rng(4).normal(size=600)
    auto, large, plain = (
        CoresetEstimator(Ridge(2), weighted=weighted).fit(X, noisy).validation_score_
        for weighted in ("auto", True, False)
    )
    assert auto == plain < large < plain + 0.005


def test_weights_that_only_round_the_class_counts_are_not_passed():
    class Seen(GaussianNB):
        def fit(self, X, y, sample_weight=None):
            seen.append(sample_weight)
            return super().fit(X, y, sample_weight)

    seen = []
    model = coreset(Seen(), 25).fit(X, LABELS)
    assert np.ptp(model.sampler_.weights_) > 0 and seen[0] is None


def test_a_search_is_fitted_once(log):
    search = GridSearchCV(Logged(), {"alpha": [1, 9]}, cv=2)
    CoresetEstimator(make_pipeline(search)).fit(X, y)
    assert [w for w, _ in log] == [None] * (2 * 2 + 1)


def test_a_model_with_no_penalty_is_fitted_once(monkeypatch):
    calls, fit = [], DecisionTreeRegressor.fit
    monkeypatch.setattr(
        DecisionTreeRegressor,
        "fit",
        lambda self, X, y, sample_weight=None: calls.append(1) or fit(self, X, y),
    )
    CoresetEstimator(DecisionTreeRegressor(), SubmodularSampler(60)).fit(X, y)
    assert len(calls) == 1


def test_only_the_fit_that_is_kept_may_warn_or_fail():
    class Touchy(Ridge):
        def fit(self, X, y, sample_weight=None):
            if sample_weight is not None and self.alpha == 1:
                raise ArithmeticError
            warnings.warn(f"weighted: {sample_weight is not None}", stacklevel=1)
            return super().fit(X, y, sample_weight)

    for alpha, weighted in ((1, False), (100, True)):
        with pytest.warns(UserWarning) as caught:
            CoresetEstimator(Touchy(alpha)).fit(X, y)
        assert [str(w.message) for w in caught] == [f"weighted: {weighted}"]


def test_a_fit_that_writes_to_its_input_does_not_spoil_the_next():
    ours, safe = (CoresetEstimator(Ridge(100, copy_X=copy)) for copy in (False, True))
    assert_allclose(ours.fit(X + 5, y).predict(X), safe.fit(X + 5, y).predict(X))


@pytest.mark.parametrize("weights", [None, rng.integers(3, size=600)])
@pytest.mark.parametrize(
    "inner, y",
    [
        (Ridge(), np.c_[y, 9 * X[:, 1]]),
        (SVC(), LABELS),
        (PoissonRegressor(), np.exp(y)),
    ],
)
def test_the_validation_score_is_of_the_rows_left_out(inner, y, weights):
    model = CoresetEstimator(inner).fit(X, y, weights)
    rest = np.setdiff1d(np.arange(600), model.sample_indices_)
    shares = None if weights is None else weights[rest]
    assert model.validation_score_ == pytest.approx(
        model.score(X[rest], y[rest], shares)
    )


def test_the_validation_score_may_be_missing():
    class Mute(BaseEstimator):
        def fit(self, X, y):
            return self

    search = GridSearchCV(Ridge(), {"alpha": [1]}, cv=2, refit=False)
    for model in (coreset(Ridge(), 1.0), CoresetEstimator(Mute()), coreset(search, 9)):
        assert np.isnan(model.fit(X[:40], y[:40]).validation_score_)


@pytest.mark.parametrize(
    "model, target",
    [
        (HistGradientBoostingClassifier(max_iter=3), LABELS),
        (HistGradientBoostingClassifier(max_iter=3, class_weight="balanced"), LABELS),
        (DummyClassifier(), np.array(["no", "yes"])[LABELS]),
        (DummyRegressor(), y),
    ],
)
def test_a_model_that_learned_nothing_is_reported(model, target):
    with pytest.warns(UserWarning, match="no better than a constant.*sampler__k"):
        coreset(model, 30).fit(X, target)


def test_a_model_with_another_aim_than_its_score_is_not_reported():
    rng = np.random.default_rng(1)
    rare = X[:, 0] + rng.normal(size=600) > 2
    for model, target, constant in (
        (LogisticRegression(class_weight="balanced"), rare, 1 - rare.mean()),
        (LogisticRegression(class_weight={0: 1, 1: 20}), rare, 1 - rare.mean()),
        (QuantileRegressor(quantile=0.99, alpha=0), X[:, 0] + X[:, 1] ** 2 / 2, 0),
    ):
        fitted = coreset(model, 100, weighted=False).fit(X, target)
        assert fitted.validation_score_ < constant


def encoded(*columns):
    encoder = make_column_transformer(
        (OneHotEncoder(), list(columns)), remainder="passthrough"
    )
    return make_pipeline(encoder, LogisticRegression())


@pytest.mark.parametrize("k", [0.1, 50])
def test_the_sample_holds_every_level(k):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame(
        {
            "x": X[:, 0],
            "shop": [f"s{i}" for i in np.minimum(rng.zipf(1.5, 600), 25)],
            "kind": pd.Categorical(np.where(np.arange(600) == 7, None, "usual")),
            "code": rng.permutation(600) % 40,
        },
        index=np.arange(600)[::-1],
    )
    model = clone(coreset(encoded("shop", "kind", "code"), k)).fit(frame, LABELS)
    kept = frame.iloc[model.sample_indices_]
    assert len(kept) == (60 if k == 0.1 else k) and model.score(frame, LABELS) > 0.85
    for name in ("shop", "kind", "code"):
        assert kept[name].nunique(dropna=False) == frame[name].nunique(dropna=False)


def test_a_column_with_too_many_levels_leaves_room_for_the_others():
    frame = pd.DataFrame({"x": X[:, 0]})
    frame["many"], frame["few"] = (
        [f"v{i % size}" for i in range(600)] for size in (200, 55)
    )
    with pytest.warns(UserWarning, match="fails on the samples.*sampler__k.*unknown"):
        model = CoresetEstimator(encoded("many", "few")).fit(frame, LABELS)
    assert np.isnan(model.validation_score_) and len(model.sample_indices_) == 60
    assert frame["few"].iloc[model.sample_indices_].nunique() == 55


@pytest.mark.parametrize("k", [0.1, 20])
def test_a_rare_class_gets_five_rows_and_keeps_its_weight(k):
    model = coreset(GaussianNB(), k).fit(X, RARE)
    assert np.bincount(RARE[model.sample_indices_])[2] == 5
    assert len(model.sample_indices_) == (60 if k == 0.1 else k)
    mass = np.bincount(RARE[model.sampler_.selected_], model.sampler_.weights_)
    assert_allclose(mass, np.bincount(RARE))
    assert_allclose(model.estimator_.class_prior_, np.bincount(RARE) / 600)


@pytest.mark.parametrize("cv, k", [(None, 15), (7, 21)])
def test_a_fraction_grows_to_fill_the_inner_folds(cv, k):
    model = coreset(CalibratedClassifierCV(GaussianNB(), cv=cv), 0.01).fit(X, RARE)
    assert_array_equal(np.bincount(RARE[model.sample_indices_]), [k // 3] * 3)


def test_a_lost_class_is_named():
    names = np.array(["low", "high", "scarce"])[RARE]
    sampler = SubmodularSampler(20, initial=np.flatnonzero(RARE < 2)[:20])
    with pytest.warns(UserWarning, match=r"classes \['scarce'\]"):
        CoresetEstimator(GaussianNB(), sampler).fit(X, names)
    CoresetEstimator(GaussianNB(), sampler).fit(X, names, RARE < 2)


@pytest.mark.parametrize(
    "bare",
    [make_pipeline(SVC(class_weight="balanced")), SVC(class_weight={0: 0.5, 1: 10})],
)
def test_a_balanced_model_stays_balanced(bare):
    table, labels = make_classification(
        4000, 10, n_informative=5, weights=[0.95], flip_y=0, random_state=0
    )
    everything, ours = (
        balanced_accuracy_score(
            labels[2000:], model.fit(table[:2000], labels[:2000]).predict(table[2000:])
        )
        for model in (bare, CoresetEstimator(bare))
    )
    assert ours > everything - 0.04 > 0.8


def test_a_balanced_model_does_not_count_the_classes_twice():
    class Seen(LogisticRegression):
        def fit(self, X, y, sample_weight=None):
            self.seen_ = sample_weight
            return super().fit(X, y, sample_weight)

    model = CoresetEstimator(Seen(class_weight="balanced"), weighted=True)
    assert_allclose(model.fit(X, RARE).estimator_.seen_, 10)


FOLD = np.r_[np.full(400, -1), np.arange(200) % 2]
SPLITS = list(PredefinedSplit(FOLD).split())
MASKS = [(FOLD != i, FOLD == i) for i in range(2)]  # noqa: SIM300


@pytest.mark.parametrize("cv", [PredefinedSplit(FOLD), SPLITS, MASKS])
def test_fixed_inner_splits_follow_the_kept_rows(cv):
    grid = {"alpha": [1, 9]}
    model = CoresetEstimator(make_pipeline(GridSearchCV(Ridge(), grid, cv=cv)))
    rows = model.fit(X, y).sample_indices_
    direct = GridSearchCV(Ridge(), grid, cv=PredefinedSplit(FOLD[rows]))
    assert_allclose(
        model.estimator_[0].cv_results_["mean_test_score"],
        direct.fit(X[rows], y[rows]).cv_results_["mean_test_score"],
    )
    assert model.estimator[0].cv is cv


@pytest.mark.parametrize("cv", [PredefinedSplit(FOLD), SPLITS])
def test_a_fixed_split_that_the_coreset_misses_is_refused(cv):
    model = CoresetEstimator(GridSearchCV(Ridge(), {"alpha": [1]}, cv=cv))
    with pytest.raises(ValueError, match=r"estimator__cv.*sampler__k"):
        model.fit(X, y, FOLD < 0)


def test_a_validation_set_as_long_as_x_is_not_cut(log):
    names = "X_val", "y_val", "sample_weight_val", "eval_X", "groups"
    CoresetEstimator(Logged(), weighted=False).fit(X, y, **dict.fromkeys(names, y))
    assert [len(value) for value in log[0][1].values()] == [600] * 4 + [60]


def test_the_size_is_a_resource_for_a_halving_search():
    search = HalvingGridSearchCV(
        CoresetEstimator(Ridge()),
        {"estimator__alpha": [1, 1e3, 1e5]},
        resource="sampler__k",
        min_resources=10,
        max_resources=30,
        cv=2,
    )
    with warnings.catch_warnings(action="ignore"):
        best = search.fit(X[:90], y[:90]).best_estimator_
    assert (best.estimator.alpha, len(best.sample_indices_)) == (1, 30)


@pytest.mark.parametrize("container", [list, np.array, pd.Series])
def test_raw_text_is_answered_with_a_pipeline(container):
    advice = r"make_pipeline\(TfidfVectorizer\(\), CoresetEstimator\(SVC\(\)\)\)"
    for model in (SVC(), make_pipeline(OneHotEncoder(), SVC())):
        with pytest.raises(ValueError, match=advice):
            CoresetEstimator(model).fit(container(["good", "bad"] * 9), [1, 0] * 9)
