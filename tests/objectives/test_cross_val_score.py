"""`CrossValScore` against scikit-learn's own cross-validation."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy.stats import spearmanr
from sklearn import config_context
from sklearn.base import clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.dummy import DummyRegressor
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import make_scorer, roc_auc_score, silhouette_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sksubmod import SubmodularSelector
from sksubmod import objectives as ob

rng = np.random.default_rng(0)
X, y = load_diabetes(return_X_y=True)
GROUPS, WEIGHTS = rng.integers(12, size=len(y)), rng.lognormal(size=len(y))
SPEARMAN = make_scorer(lambda truth, guess: spearmanr(truth, guess).statistic)


def selector(k, *args, **options):
    return SubmodularSelector(k, objective=ob.CrossValScore(*args, **options))


def test_cross_val_score_is_that_of_scikit_learn():
    X, y = load_diabetes(return_X_y=True)
    objective = ob.CrossValScore(LinearRegression(), "neg_mean_absolute_error", cv=3)
    selector = SubmodularSelector(2, objective=objective).fit(X, y)
    scores = [
        cross_val_score(
            model, X[:, selector.selected_], y, scoring=objective.scoring, cv=3
        ).mean()
        for model in (LinearRegression(), DummyRegressor())
    ]
    assert selector.objective_value_ == pytest.approx(scores[0] - scores[1])
    assert np.isnan(selector.upper_bound_) and np.isnan(selector.approximation_ratio_)


def test_cross_val_score_lets_the_model_impute_and_encode():
    X = pd.DataFrame(
        {"noise": rng.random(90), "kind": ["a", "b", "c"] * 30, "size": rng.random(90)}
    )
    y = (X["kind"] == "a") + X["size"]
    X.loc[::15, "size"] = np.nan
    prepare = make_column_transformer(
        (OneHotEncoder(), make_column_selector(dtype_exclude="number")),
        remainder=SimpleImputer(),
    )
    objective = ob.CrossValScore(make_pipeline(prepare, LinearRegression()), cv=3)
    selector = SubmodularSelector(2, objective=objective).set_output(transform="pandas")
    pd.testing.assert_frame_equal(selector.fit_transform(X, y), X[["kind", "size"]])


@pytest.mark.filterwarnings("ignore:An input array is constant")
@pytest.mark.parametrize("table", [X, np.c_[X, np.ones(len(X))]])
def test_a_rank_correlation_needs_no_dummy_and_survives_a_constant(table):
    fitted = selector(2, Ridge(), SPEARMAN).fit(table, y)
    assert sorted(fitted.selected_) == [2, 8]
    expected = cross_val_score(Ridge(), X[:, [2, 8]], y, scoring=SPEARMAN).mean()
    assert fitted.cv_score_ == pytest.approx(expected)


def test_a_scorer_may_ask_for_what_no_dummy_has():
    scoring = make_scorer(roc_auc_score, response_method="decision_function")
    fitted = selector(1, LogisticRegression(), scoring, cv=2).fit(X, y > 140)
    assert fitted.selected_[0] in (2, 8) and 0.7 < fitted.cv_score_ < 0.85


def test_a_score_that_is_always_undefined_is_an_error():
    with pytest.raises(ValueError, match=r"nan for the set \[0\]"):
        selector(1, Ridge(), lambda model, X, y: np.nan).fit(X, y)


@pytest.mark.parametrize(
    "model, keyword",
    [
        (Ridge(), "sample_weight"),
        (make_pipeline(StandardScaler(), Ridge()), "ridge__sample_weight"),
    ],
)
def test_groups_and_weights_act_as_in_cross_val_score(model, keyword):
    fitted = selector(1, model, cv=GroupKFold(3)).fit(X, y, WEIGHTS, groups=GROUPS)
    scores = cross_val_score(
        model,
        X[:, fitted.selected_],
        y,
        groups=GROUPS,
        cv=GroupKFold(3),
        params={keyword: WEIGHTS},
    )
    assert fitted.cv_score_ == pytest.approx(scores.mean())


def test_rows_of_weight_zero_are_neither_trained_on_nor_scored():
    counts = np.arange(len(y)) % 5 > 0
    fits = [
        selector(1, Ridge(), cv=2).fit(X, np.where(counts, y, junk), counts)
        for junk in (0, 1e6)
    ]
    assert fits[0].cv_score_ == fits[1].cv_score_


def test_groups_are_routed_inside_an_outer_search():
    seen = []

    class Spy(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(len(set(groups)))
            return super().split(X, y, groups)

    with config_context(enable_metadata_routing=True):
        for first in (selector(1, Ridge(), cv=Spy(2)), SubmodularSelector(1)):
            model = make_pipeline(first, Ridge())
            search = GridSearchCV(model, {}, cv=GroupKFold(2), error_score="raise")
            search.fit(X[:, :3], y, groups=GROUPS)
    assert seen[0] + seen[1] == seen[2] == 12


def test_no_y():
    table = rng.normal(size=(120, 4))
    table[::2, 2] += 10

    def silhouette(model, X):
        return silhouette_score(X, model.predict(X))

    assert selector(1, KMeans(2, random_state=0), silhouette, cv=2).fit(
        table
    ).selected_ == [2]


def test_a_generator_of_splits_lasts():
    fitted = selector(1, Ridge(), cv=KFold(3).split(X)).fit(X, y)
    later = selector(1, Ridge()).set_params(objective__cv=KFold(3).split(X))
    for again in (clone(fitted), pickle.loads(pickle.dumps(fitted)), later, later):
        assert again.fit(X, y).cv_score_ == fitted.cv_score_
