"""What the objectives pick where the truth is planted."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.dummy import DummyRegressor
from sklearn.feature_selection import f_classif
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

from sksubmod import SubmodularSelector
from sksubmod import objectives as ob

rng = np.random.default_rng(0)


def value(objective, X, y=None, **options):
    return (
        SubmodularSelector(3, objective=objective, **options).fit(X, y).objective_value_
    )


@pytest.mark.parametrize(
    "y, name",
    [
        (None, "facility_location"),
        (np.arange(400) % 40, "relevance"),
        (np.arange(400) % 3 * 1.0, "relevance"),
        (np.array(["a", "b"] * 200), "relevance"),
        (
            pd.Series(np.arange(400) % 150, dtype="category"),
            ob.Relevance(target="classes"),
        ),
        (rng.random(400), "r2"),
        (load_diabetes().target[:400], "r2"),
    ],
)
def test_auto_reads_the_target(y, name):
    X = rng.random((400, 8))
    assert value("auto", X, y) == value(name, X, y)


def test_target_overrides_the_guess():
    X, y = rng.random((60, 5)), np.arange(60) % 4
    as_numbers = value(ob.R2(target="continuous"), X, y)
    assert as_numbers == pytest.approx(value("r2", X, y + 0.5))
    assert value(ob.R2(target="classes"), X, y + 0.5) == value("r2", X, y) != as_numbers


@pytest.mark.parametrize("objective", ["auto", "relevance", "r2", "facility_location"])
@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("solver", ["sample_filter", "greedy", "ene_nguyen"])
def test_a_copy_loses_to_a_weak_column(objective, classes, solver):
    strong, weak = np.random.default_rng(0).normal(size=(2, 500))
    y = strong + 0.5 * weak
    selector = SubmodularSelector(2, objective=objective, solver=solver, random_state=0)
    selector.fit(np.c_[strong, strong, weak], y > 0 if classes else y)
    assert sorted(selector.selected_) in ([0, 2], [1, 2])


@pytest.mark.parametrize("objective", ["relevance", "r2", ob.Relevance(f_classif)])
def test_planted_columns_are_found_among_copies_and_noise(objective):
    signal = rng.normal(size=(2000, 12))
    X = np.hstack([signal + 0.1 * rng.normal(size=signal.shape) for _ in range(4)])
    X = np.hstack([X, rng.normal(size=(2000, 100))])
    selector = SubmodularSelector(12, objective=objective, random_state=0)
    selected = selector.fit(X, signal.sum(axis=1) > 0).selected_
    assert selected.max() < 48
    assert sorted(selected % 12) == list(range(12))


def test_undefined_and_infinite_scores_are_ranked():
    scores = np.array([np.nan, 1, np.inf, 2])
    selector = SubmodularSelector(3, objective=ob.Relevance(lambda X, y: scores))
    assert_array_equal(
        selector.fit(rng.random((200, 4)), np.arange(200) % 2).selected_, [2, 3, 1]
    )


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


def test_a_mixture_counts_each_call_of_a_callable_part():
    calls, X = [], rng.random((30, 4))

    def first_column(X, y, indices):
        calls.append(indices)
        return X[indices, 0].sum()

    mixed, plain = (
        SubmodularSelector(
            5, objective=ob.Mixture(["log_det", part], [1, 2]), select="exemplars"
        ).fit(X)
        for part in (first_column, ob.Modular(X[:, 0]))
    )
    assert mixed.n_queries_ == len(calls)
    assert_allclose(mixed.gains_, plain.gains_)
