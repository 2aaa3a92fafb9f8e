"""`Distribution` against the energy distance from its definition, and chance."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import SOLVERS
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.datasets import make_friedman1
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.linear_model import LinearRegression

from sksubmod import CoresetEstimator, SetFunction, SubmodularSampler, maximize
from sksubmod.objectives import Distribution

rng = np.random.default_rng(0)
X = rng.normal(size=(2400, 3)) + 3 * rng.integers(2, size=(2400, 3))
X = (X - X.mean(axis=0)) / X.std(axis=0)
LABELS = np.digitize(X[:, 0] + rng.normal(size=2400), [0, 2])


def fit(k, X, y=None, weights=None, seed=0, **options):
    return SubmodularSampler(
        k, objective="distribution", random_state=seed, **options
    ).fit(X, y, weights)


def energy(X, S, w=None):
    w = np.full(len(X), 1 / len(X)) if w is None else w / w.sum()
    return (
        2 * cdist(X[S], X).mean(axis=0) @ w
        - cdist(X[S], X[S]).mean()
        - w @ cdist(X, X) @ w
    )


def test_among_sets_of_one_size_f_is_the_energy_distance():
    rng = np.random.default_rng(1)
    table, w = rng.normal(size=(60, 3)), rng.random(60)
    table = table - np.average(table, axis=0, weights=w)
    table /= np.sqrt(3 * np.average(table**2, axis=0, weights=w))
    f = Distribution().bind(table, None, w, select="exemplars")
    sets = [rng.choice(60, 6, replace=False) for _ in range(8)]
    values = [f.value(f.add(f.empty(), S)) for S in sets]
    assert_allclose(
        np.diff(values), np.diff([-18 * energy(table, S, w) for S in sets]), atol=5e-3
    )


def test_its_answers_agree_with_each_other():
    rng = np.random.default_rng(1)
    f = Distribution().bind(X, LABELS, select="exemplars")
    S, block = np.split(rng.permutation(2400)[:60], 2)
    state = f.add(f.empty(), S)
    assert_allclose(
        f.gains_along(state, block), SetFunction.gains_along(f, state, block), atol=1e-3
    )
    assert_allclose(f.losses(S), SetFunction.losses(f, S), atol=1e-3)


@pytest.mark.parametrize("k", [10, 100, 600])
@pytest.mark.parametrize("memory", [1024, 1])
def test_it_is_far_nearer_the_data_than_a_random_sample(k, memory):
    with config_context(working_memory=memory):
        sampler = fit(k, X)
    at_random = cdist(X, X).mean() * (1 / k - 1 / len(X))  # the expectation
    assert energy(X, sampler.selected_) < 0.4 * at_random
    assert sampler.n_adaptive_rounds_ <= min(k + 1, 60)
    assert np.isnan(sampler.upper_bound_) and np.isnan(sampler.approximation_ratio_)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_takes_it(solver):
    f = Distribution().bind(X[:200], select="exemplars")
    result = maximize(f, 12, 0.6, solver=solver, initial=[5], refine=1, random_state=0)
    assert len(set(result.selected)) == 12 and result.selected[0] == 5


@pytest.mark.parametrize("stratify", [False, True])
def test_classes_keep_their_share_and_their_weight(stratify):
    rng = np.random.default_rng(1)
    w = rng.random(2400) * (1 + LABELS)
    sampler = fit(200, X, LABELS, w, stratify=stratify)
    classes, mass = LABELS[sampler.selected_], np.bincount(LABELS, w)
    assert_allclose(np.bincount(classes), 200 * mass / mass.sum(), atol=1.5)
    assert_allclose(sampler.weights_, (mass / np.bincount(classes))[classes])


def test_it_follows_the_weights():
    w = np.exp(X[:, 1]) * (X[:, 0] < 1)
    S = fit(100, X, None, w).selected_
    assert_allclose(X[S].mean(axis=0), np.average(X, axis=0, weights=w), atol=0.03)
    assert (w[S] > 0).all()


def test_units_do_not_matter():
    y = X[:, 0] ** 2
    scaled = X * [2.0**-60, 1, 2.0**60]
    assert_array_equal(fit(50, scaled, 2.0**40 * y).selected_, fit(50, X, y).selected_)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_linear_fit_on_the_sample_is_near_that_on_all_rows(form):
    rng = np.random.default_rng(1)
    table, y = make_friedman1(3000, noise=1, random_state=0)
    y = np.c_[y, table[:, 5] + rng.normal(size=3000)]

    def error(S):
        coefficients = [
            LinearRegression().fit(table[r], y[r]).coef_ for r in (S, slice(None))
        ]
        return (np.subtract(*coefficients) ** 2).sum()

    at_random = np.mean(
        [error(rng.choice(3000, 150, replace=False)) for _ in range(20)]
    )
    errors = [error(fit(150, form(table), y, seed=s).selected_) for s in range(4)]
    assert np.mean(errors) < 0.4 * at_random


def test_wide_sparse_rows():
    rng = np.random.default_rng(1)
    topic = np.arange(900) % 3
    words = rng.integers(1000, size=(900, 60)) + 1000 * topic[:, None]
    counts = sp.csr_array(
        (np.ones(words.size), (np.repeat(np.arange(900), 60), words.ravel()))
    )
    assert_allclose(np.bincount(topic[fit(90, counts).selected_]), 30, atol=4)


def test_a_mixed_table_trains_a_model():
    kind = pd.Categorical(np.array(list("abc"))[LABELS])
    frame = pd.DataFrame({"kind": kind, "x": np.where(X[:, 2] > 1, np.nan, X[:, 1])})
    y = (kind == "a") ^ frame["x"].isna()
    model = CoresetEstimator(HistGradientBoostingClassifier(min_samples_leaf=3)).fit(
        frame, y
    )
    assert model.score(frame, y) > 0.98
    assert_allclose(
        np.bincount(LABELS[model.sample_indices_]), np.bincount(LABELS) / 10, atol=2
    )
    assert model.sampler_.metric_ == "mixed" and model.sampler_.inertia_ > 0


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("per_part, slack", [(1000, 1 + 1e-9), (50, 1.2)])
def test_labels_are_exact_for_few_exemplars_and_near_for_many(
    form, per_part, slack, monkeypatch
):
    monkeypatch.setattr("sksubmod.estimators._selection._MOST_EXACT", per_part)
    monkeypatch.setattr("sksubmod._medoids.cells._CELL_SIZE", per_part)
    sampler = fit(400, form(X))
    costs = cdist(X, X[sampler.selected_], "sqeuclidean")
    assert sampler.inertia_ == pytest.approx(
        costs[np.arange(2400), sampler.labels_].sum()
    )
    assert sampler.inertia_ <= slack * costs.min(axis=1).sum()


@pytest.mark.parametrize(
    "table", [np.zeros((9, 2)), np.eye(9)[:, :1], sp.csr_array((9, 2))]
)
@pytest.mark.parametrize("y", [None, np.zeros(9), np.arange(9) / 2])
def test_degenerate_tables_give_k_rows(table, y):
    assert len(set(fit(4, table, y).selected_)) == 4
