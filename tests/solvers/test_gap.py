"""Small k, `optimality_gap_` and `max_gap`, against brute force."""

from itertools import combinations

import numpy as np
import pytest
import scipy.sparse as sp
from reference import definition, inertia, optimum, small_problem
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.datasets import load_iris, load_wine
from sklearn.exceptions import ConvergenceWarning

from sksubmod import SubmodularSelector, maximize
from sksubmod import objectives as ob

pytestmark = pytest.mark.filterwarnings("ignore:The optimality gap is")


def exemplars(k, X, weights=None, metric="auto", seed=0, **options):
    objective = options.pop("objective", ob.FacilityLocation(metric))
    selector = SubmodularSelector(
        k, objective=objective, select="exemplars", random_state=seed, **options
    )
    return selector.fit(X, sample_weight=weights)


def least_cost(D, k, w):
    """Try every set, with the last item of each in one step."""
    heads = combinations(range(len(D)), k - 1)
    return min((np.minimum(D[list(S)].min(axis=0), D) @ w).min() for S in heads)


@pytest.mark.parametrize("load", [load_iris, load_wine])
@pytest.mark.parametrize("k", [2, 3])
def test_a_small_k_is_near_the_optimum_in_k_plus_1_rounds(load, k):
    X = load().data
    fits = [exemplars(k, X, seed=seed) for seed in range(3)]
    best = least_cost(cdist(X, X, "sqeuclidean"), k, np.ones(len(X)))
    assert np.mean([fit.inertia_ for fit in fits]) <= 1.01 * best
    assert max(fit.n_adaptive_rounds_ for fit in fits) <= k + 1


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean", "cosine", "cityblock"])
@pytest.mark.parametrize("max_gap", [None, 0])
def test_no_set_has_a_lower_inertia_than_the_gap_allows(metric, max_gap):
    gaps = []
    for seed in range(6):
        rng, k = np.random.default_rng(seed), 2 + seed % 3
        X, w = rng.lognormal(size=(18, 3)), rng.lognormal(size=18)
        X[0] *= 1e6 if seed % 5 == 0 else 1  # which makes D₀ dwarf the inertia
        fit = exemplars(k, X, w, metric, seed, max_gap=max_gap)
        assert fit.inertia_ * (1 - fit.optimality_gap_) <= least_cost(
            cdist(X, X, metric), k, w
        ) * (1 + 1e-8)
        gaps.append(fit.optimality_gap_)
    assert max_gap is None or np.median(gaps) < 0.01


@pytest.mark.slow
@pytest.mark.parametrize("initial", [(), (1,)])
def test_a_tightened_bound_is_true_for_every_objective(initial):
    for seed in range(70):
        objective, X, w, k = small_problem(seed)
        if seed % 14 == 1:
            objective, X = ob.Coverage(probabilistic=True), np.minimum(X, 1)
        table = sp.csr_array(X) if seed % 3 == 0 else X
        f = objective.bind(table, None, w, select="exemplars")
        result = maximize(f, k, max_gap=0, initial=initial, random_state=seed)
        best = optimum(definition(objective, X, w=w), len(X), k, initial)
        assert result.upper_bound >= best - 1e-9 * (1 + best)
        assert len(set(result.selected)) == k
        if not isinstance(objective, ob.FacilityLocation):
            assert result.optimality_gap == pytest.approx(
                1 - result.approximation_ratio
            )


def test_one_percent_is_proven_on_the_digits(digits):
    plain, proven = (exemplars(100, digits[0], max_gap=gap) for gap in (None, 0.01))
    assert proven.optimality_gap_ <= 0.01 < plain.optimality_gap_
    assert proven.inertia_ <= plain.inertia_
    slack = proven.upper_bound_ - proven.objective_value_
    assert proven.optimality_gap_ == pytest.approx(slack / proven.inertia_)


@pytest.mark.parametrize("name", ["coverage", "relevance", "forest"])
def test_objectives_of_the_same_form_are_proven_too(digits, name):
    X, y = digits[0][:400] > 15, digits[1][:400]
    plain, proven = (
        SubmodularSelector(6, objective=name, max_gap=gap, random_state=0).fit(X, y)
        for gap in (None, 0)
    )
    assert proven.optimality_gap_ < min(0.04, plain.optimality_gap_ / 2)


@pytest.mark.parametrize("memory, name", [(1024, "near_pairs"), (1, "summary")])
@pytest.mark.parametrize("metric", ["sqeuclidean", "euclidean"])
def test_a_large_bound_holds_for_a_planted_optimum(memory, name, metric):
    rng = np.random.default_rng(0)
    centers, offsets = 20 * rng.normal(size=(100, 8)), rng.normal(size=(100, 11, 8))
    X = np.vstack(
        [
            centers,
            *(centers + sign * offsets[:, i] for i in range(11) for sign in (1, -1)),
        ]
    )
    planted = cdist(X, centers, metric).min(axis=1).sum()
    with config_context(working_memory=memory):
        fit = exemplars(100, X, metric=metric, max_gap=0.05)
    assert fit.approximation_.startswith(name)
    assert fit.inertia_ == pytest.approx(planted)
    assert 0 < fit.optimality_gap_ <= 0.05  # never 0, since float32 has rounded
    assert fit.upper_bound_ > fit.objective_value_


def test_near_pairs_lose_little_and_leave_the_baselines_alone():
    X = np.random.default_rng(0).lognormal(size=(2300, 4))
    near, exact = (
        exemplars(120, X, objective=ob.FacilityLocation(exact=e)) for e in (False, True)
    )
    assert (near.approximation_, exact.approximation_) == ("near_pairs", None)
    assert near.inertia_ == pytest.approx(inertia(X, near.selected_))
    assert near.inertia_ < 1.015 * exact.inertia_
    assert near.inertia_ * (1 - near.optimality_gap_) < exact.inertia_
    assert exemplars(60, X, solver="greedy").approximation_ is None


def test_a_gap_that_cannot_be_proven_warns(digits):
    with pytest.warns(ConvergenceWarning, match="above max_gap=0.001"):
        exemplars(10, digits[0][:100], objective="log_det", max_gap=0.001)
    with pytest.raises(ValueError, match="max_gap needs an upper bound"):
        SubmodularSelector(2, objective="r2", max_gap=0.1).fit(*digits)
