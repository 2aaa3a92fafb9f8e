"""`SubmodularSelectorCV` against a grid search over k, and on planted truths."""

import pickle
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import config_context
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.decomposition import PCA
from sklearn.exceptions import FitFailedWarning
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    LeaveOneOut,
    LeavePOut,
    TimeSeriesSplit,
    cross_validate,
)
from sklearn.naive_bayes import GaussianNB
from sklearn.neighbors import KNeighborsRegressor
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder
from sklearn.utils import estimator_checks as checks

from sksubmod import (
    CoresetEstimator,
    SubmodularSampler,
    SubmodularSelector,
    SubmodularSelectorCV,
)
from sksubmod.constraints import Budget, Quotas
from sksubmod.objectives import R2, CrossValScore, Mixture

rng = np.random.default_rng(0)
X = rng.normal(size=(150, 12))
y = X[:, :4] @ [3, 2, 1, 0.3] + rng.normal(size=150)
GROUPS, WEIGHTS = np.arange(150) % 10, rng.integers(1, 4, size=150)


def r2(**options):
    return SubmodularSelector(objective="r2", **options)


def search(selector=None, model=None, **options):
    model, options = model or LinearRegression(), {"cv": 3} | options
    return SubmodularSelectorCV(model, selector or r2(), **options)


@checks.parametrize_with_checks([search(None, GaussianNB(), ks=[2, 1.0], cv=2)])
def test_estimator_checks(estimator, check):
    if check.func.__name__ == "check_sample_weight_equivalence_on_sparse_data":
        # scikit-learn 1.6.0 runs it whether or not the model takes sparse X.
        estimator = clone(estimator).set_params(estimator=LogisticRegression(tol=1e-10))
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize(
    "check",
    [
        checks.check_set_output_transform_pandas,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_dataframe_column_names_consistency,
    ],
)
def test_frame_checks(check):
    check("SubmodularSelectorCV", search(None, LogisticRegression(), ks=[2], cv=2))


@pytest.mark.parametrize(
    "options, ks",
    [
        ({}, [1, 3, 12]),
        ({"feature_groups": np.arange(12) % 5, "initial": [4]}, [1, 2, 5]),
        ({"constraints": Quotas({1: (2, None)}, np.arange(12) // 6)}, [2, 4]),
        ({"min_gain": 0.02}, [2, 12]),
    ],
)
def test_the_scores_are_those_of_a_grid_search(options, ks):
    steps = [("select", r2(solver="greedy", **options)), ("model", LinearRegression())]
    grid = GridSearchCV(Pipeline(steps), {"select__k": ks}, cv=3).fit(X, y)
    fitted = search(r2(**options), ks=ks).fit(X, y)
    for key in "mean_test_score", "std_test_score", "split2_test_score":
        assert_allclose(fitted.cv_results_[key], grid.cv_results_[key])
    assert fitted.k_ == grid.best_params_["select__k"]
    assert_allclose(fitted.predict(X), grid.predict(X))


def test_it_selects_once_a_fold_and_counts_the_rounds():
    sizes = []

    class Spy(SubmodularSelector):
        def fit(self, X, y, **params):
            sizes.append(len(X))
            return super().fit(X, y, **params)

    fitted = search(Spy(objective="r2"), ks=[1, 2, 3]).fit(X, y)
    assert sizes == [100, 100, 100, 150]
    assert fitted.n_adaptive_rounds_ == 4 + 1 + 4


def test_noise_scores_at_chance():
    rng = np.random.default_rng(1)
    noise, labels = rng.normal(size=(100, 1000)), np.arange(100) % 2
    fitted = search(None, GaussianNB(), ks=[5, 10, 20], cv=5).fit(noise, labels)
    assert abs(fitted.cv_results_["mean_test_score"].mean() - 0.5) < 0.12
    assert fitted.score(noise, labels) > 0.7  # as a leak would have scored


def test_one_standard_error_takes_the_smallest_size_near_the_best():
    best, near = (search(rule=r).fit(X, y) for r in ("best", "one_standard_error"))
    table = pd.DataFrame(best.cv_results_).set_index("k")
    top = table.loc[best.k_]
    bar = top["mean_test_score"] - top.filter(like="split").astype(float).sem()
    assert top["mean_test_score"] == table["mean_test_score"].max()
    assert near.k_ == table.index[table["mean_test_score"] >= bar].min() < best.k_


def test_automatic_sizes_are_those_that_can_be_met():
    limited = r2(initial=[7, 8], constraints=Budget(np.ones(12), 5))
    assert search(limited).fit(X, y).cv_results_["k"].tolist() == [2, 3, 4, 5]


def test_a_mixed_frame_reaches_the_model_as_it_is():
    frame = pd.DataFrame(X[:, :3], columns=list("abc")).assign(kind=list("uvw") * 50)
    encode = (OneHotEncoder(), make_column_selector(dtype_exclude="number"))
    prepare = make_column_transformer(encode, remainder="passthrough")
    model, target = make_pipeline(prepare, Ridge()), frame.b + 3 * (frame.kind == "v")
    fitted = SubmodularSelectorCV(model, ks=[1, 2], cv=2, random_state=0)
    fitted = pickle.loads(pickle.dumps(fitted.fit(frame, target)))
    pd.testing.assert_frame_equal(fitted.transform(frame), frame[["b", "kind"]])
    assert fitted.score(frame, target) > 0.99


def test_weights_count_as_repeated_rows_and_groups_are_kept_apart():
    splits = list(GroupKFold(2).split(X, y, GROUPS))
    rows = np.repeat(np.arange(150), WEIGHTS)
    repeated = [[np.flatnonzero(np.isin(rows, side)) for side in s] for s in splits]
    expected = search(cv=repeated).fit(X[rows], y[rows])
    params = {"sample_weight": WEIGHTS, "groups": GROUPS}
    fits = [search(cv=GroupKFold(2)).fit(X, y, **params)]
    with config_context(enable_metadata_routing=True):
        model = LinearRegression().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        selector = r2().set_fit_request(sample_weight=True)
        fits.append(search(selector, model, cv=GroupKFold(2)).fit(X, y, **params))
        outer = SubmodularSelectorCV(model, ks=[3], cv=GroupKFold(2))
        nested = cross_validate(outer, X, y, cv=GroupKFold(2), params=params)
    assert nested["test_score"].min() > 0.8
    for fitted in fits:
        assert_allclose(*(f.cv_results_["mean_test_score"] for f in (fitted, expected)))
        assert_allclose(fitted.predict(X), expected.predict(X))


def test_a_scorer_need_not_take_weights():
    fitted = search(ks=[1, 3], scoring=lambda model, X, y: model.score(X, y))
    assert fitted.fit(X, y, sample_weight=WEIGHTS).k_ == 3


def test_workers_change_nothing_and_the_bar_fills(capsys):
    one = SubmodularSelectorCV(Ridge(), ks=[2, 6], cv=2, random_state=0).fit(X, y)
    with parallel_config(backend="threading"):
        two = clone(one).set_params(n_jobs=2, verbose=1).fit(X, y)
    assert_array_equal(*(fit.cv_results_["mean_test_score"] for fit in (one, two)))
    assert "12/12 fits" in capsys.readouterr().err


def test_a_size_at_which_the_model_fails_is_passed_over():
    model = make_pipeline(PCA(3), Ridge())
    with pytest.warns(FitFailedWarning, match="failed at 1 of the 2 sizes"):
        assert search(None, model, ks=[2, 3]).fit(X, y).k_ == 3
    with pytest.raises(ValueError, match=r"(?s)every size.*n_components"):
        search(None, model, ks=[2]).fit(X, y)


@pytest.mark.parametrize(
    "bad, message",
    [
        ({"ks": []}, "ks must be"),
        ({"ks": 5}, "ks must be"),
        ({"ks": [0]}, "ks holds"),
        ({"ks": [1], "selector": r2(initial=[0, 1])}, "need 2"),
        ({"rule": "worst"}, "rule must be"),
        ({"selector": "r2"}, "selector must be"),
        ({"scoring": ["r2"]}, "scoring must be one"),
    ],
)
def test_bad_settings_are_named(bad, message):
    with pytest.raises(ValueError, match=message):
        search(**bad).fit(X, y)


@pytest.mark.parametrize("model", [Ridge(), make_pipeline(Ridge())])
def test_equal_weights_set_the_penalty(model):
    fitted = search(None, model, ks=[2]).fit(X, y, np.full(150, 0.01))
    same = search(None, Ridge(100), ks=[2]).fit(X, y)
    assert_allclose(*(f.cv_results_["mean_test_score"] for f in (fitted, same)))
    assert_allclose(fitted.predict(X), same.predict(X))


@pytest.mark.filterwarnings("error::UserWarning")
def test_what_is_around_it_sees_that_it_takes_weights():
    labels, model = y > 3, LogisticRegression()
    weights = np.where(labels, 20.0, 1.0)
    for wrap, result in (
        (partial(GridSearchCV, param_grid={}, cv=2), lambda f: f.best_score_),
        (partial(CalibratedClassifierCV, cv=2), lambda f: f.predict_proba(X)),
    ):
        fits = (wrap(inner) for inner in (model, search(None, model, ks=[1.0])))
        assert_allclose(
            *(result(f.fit(X, labels, sample_weight=weights)) for f in fits)
        )


def test_a_model_without_weights_is_warned_of_only_if_they_differ():
    neighbors = search(None, KNeighborsRegressor(), ks=[3])
    with warnings.catch_warnings(action="error"):
        neighbors.fit(X, y, np.full(150, 2))
        CoresetEstimator(neighbors, SubmodularSampler(60, random_state=0)).fit(X, y)
    with pytest.warns(UserWarning, match="KNeighborsRegressor.fit takes no sample_w"):
        assert sorted(neighbors.fit(X, y, WEIGHTS).selected_) == [0, 1, 2]


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("cv", [None, 2])
def test_groups_that_no_splitter_reads_are_warned_of(cv, routing):
    with (
        config_context(enable_metadata_routing=routing),
        pytest.warns(UserWarning, match="groups are ignored.*GroupKFold"),
    ):
        search(ks=[1], cv=cv).fit(X, y, groups=GROUPS)


@pytest.mark.parametrize("cv", [LeaveOneOut(), LeavePOut(2)])
def test_splits_that_would_fill_the_memory_are_refused(cv):
    table = np.random.default_rng(0).normal(size=(50_000, 2))
    wrapper = SubmodularSelector(1, objective=CrossValScore(Ridge(), cv=cv))
    for model in search(cv=cv), wrapper:
        with pytest.raises(ValueError, match=r"splits, which would take .* GiB"):
            model.fit(table, table[:, 0])


def test_leaving_one_of_few_out_is_allowed_in_any_memory():
    with config_context(working_memory=0.05):
        fitted = search(ks=[1.0], cv=LeaveOneOut(), scoring="neg_mean_squared_error")
        assert "split109_test_score" in fitted.fit(X[:110], y[:110]).cv_results_


def test_a_generator_of_splits_lasts():
    fitted = search(ks=[1, 3], cv=KFold(3).split(X)).fit(X, y)
    scores = fitted.cv_results_["mean_test_score"]
    for again in fitted, clone(fitted), pickle.loads(pickle.dumps(fitted)):
        assert_array_equal(again.fit(X, y).cv_results_["mean_test_score"], scores)
    with pytest.raises(ValueError, match="cv gave no split"):
        search(cv=[]).fit(X, y)


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("objective", ["auto", "r2", "forest", Mixture(["r2", "auto"])])
@pytest.mark.parametrize(
    "model, task", [(Ridge(), "continuous"), (GaussianNB(), "classes")]
)
def test_the_kind_of_the_model_decides_the_task(objective, model, task):
    # Left to a guess, the first would be classes and the second a quantity.
    noise = np.random.default_rng(0).integers(6, size=150)
    target = (
        noise if task == "continuous" else np.digitize(X[:, 0], np.arange(-1, 1, 0.4))
    )
    selector = SubmodularSelector(objective=objective)
    fitted = search(selector, model, ks=[1], cv=2).fit(X, target).selector_
    assert repr(fitted.objective) == repr(objective)
    parts = getattr(fitted.objective_, "objectives", [fitted.objective_])
    assert {part.target for part in parts} == {task}


def test_a_target_that_was_set_is_kept():
    selector = SubmodularSelector(objective=R2(target="classes"))
    fitted = search(selector, ks=[1]).fit(X, GROUPS)
    assert fitted.selector_.objective_.target == "classes"


@pytest.mark.filterwarnings("ignore:Only one class")
@pytest.mark.parametrize("rule", ["best", "one_standard_error"])
@pytest.mark.parametrize(
    "rows, fold", [(slice(45), 0), (slice(110, None), 2)], ids=["train", "test"]
)
def test_a_fold_of_constant_y_is_left_out(rows, fold, rule):
    labels = X[:, 2] + X[:, 5] > 0
    labels[rows] = False
    splits = list(TimeSeriesSplit(3).split(X))
    options = {"ks": [1, 2, 6], "scoring": "roc_auc", "rule": rule}
    with pytest.warns(FitFailedWarning, match=rf"in folds \[{fold}\]"):
        fitted = search(None, LogisticRegression(), cv=splits, **options).fit(X, labels)
    del splits[fold]
    rest = search(None, LogisticRegression(), cv=splits, **options).fit(X, labels)
    assert np.isnan(fitted.cv_results_[f"split{fold}_test_score"]).all()
    assert_array_equal(*(f.cv_results_["mean_test_score"] for f in (fitted, rest)))
    assert_array_equal(fitted.selected_, rest.selected_)
