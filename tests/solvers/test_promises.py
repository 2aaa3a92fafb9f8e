"""The guarantee, the bound and the rounds, against brute force."""

import math
from itertools import pairwise

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import (
    SOLVERS,
    by_name,
    definition,
    greedy_medoids,
    lift,
    naive_greedy,
    optimum,
    small_problem,
)

from sksubmod import maximize
from sksubmod import objectives as ob
from sksubmod.solvers import Greedy, SampleFilter, StochasticGreedy


def solve(seed, as_callable=False, **options):
    objective, X, w, k = small_problem(seed)
    truth = definition(objective, X, w=w)
    f = truth if as_callable else objective.bind(X, None, w, select="exemplars")
    result = maximize(f, k, n_items=len(X), random_state=seed, **options)
    S, slack = result.selected, 1e-9 * (1 + result.objective_value)
    assert len(set(S)) == len(S)
    assert_allclose(
        result.gains, np.diff([truth(S[:i]) for i in range(len(S) + 1)]), atol=slack
    )
    assert (
        result.upper_bound
        >= optimum(truth, len(X), k, options.get("initial", ())) - slack
    )
    return result, truth, len(X), k


@pytest.mark.slow
@pytest.mark.parametrize("eps", [0.01, 0.1, 0.3, 0.6, 0.95])
@pytest.mark.parametrize("refine", [0, "auto"])
def test_default_solver_keeps_both_promises(eps, refine):
    for seed in range(84):
        seed += int(1000 * eps)
        result, _, _, k = solve(
            seed, as_callable=seed % 11 == 0, eps=eps, refine=refine
        )
        assert len(result.selected) == k
        assert 1 - math.exp(eps - 1) <= result.approximation_ratio <= 1
        assert result.objective_value >= (1 - 1 / math.e - eps) * result.upper_bound
        assert result.n_adaptive_rounds <= k + 1


@pytest.mark.parametrize("solver", SOLVERS)
def test_initial_items_come_first_and_condition_the_bound(solver):
    for seed in range(35):
        k = small_problem(seed)[3]
        initial = [3, 0][:k]
        result, *_ = solve(
            seed, eps=0.5, solver=solver, initial=initial, refine=seed % 3
        )
        assert len(result.selected) == k
        assert_array_equal(result.selected[: len(initial)], initial)


@pytest.mark.slow
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("min_gain", [0, 0.5, 1, 1e9])
def test_min_gain_stops_exactly_when_nothing_adds_more(solver, min_gain):
    for seed in range(28):
        refine = [0, "auto", 2][seed % 3]
        result, truth, n, k = solve(
            seed, eps=0.6, solver=solver, min_gain=min_gain, refine=refine
        )
        S = list(result.selected)
        assert (result.gains > min_gain).all()
        if len(S) < k:
            assert (
                max(truth([*S, e]) for e in set(range(n)) - set(S)) - truth(S)
                <= min_gain + 1e-6
            )
        if solver == "sample_filter" and refine != 2:
            assert result.n_adaptive_rounds <= k + 1


@pytest.mark.parametrize("seed", range(40))
def test_promises_hold_on_skewed_clusters_of_duplicates(seed):
    rng = np.random.default_rng(seed)
    worth = rng.lognormal(0, rng.choice([0.01, 1, 10]), 150)
    cluster = np.repeat(np.arange(150), rng.zipf(1.5, 150).clip(max=300))
    k, eps = int(rng.integers(11, 140)), rng.choice([0.05, 0.1, 0.4, 0.9])
    X = sp.csr_array((np.ones(len(cluster)), (np.arange(len(cluster)), cluster)))
    f = ob.Coverage(worth).bind(X, select="exemplars")
    solver = SampleFilter(int(rng.integers(1, 6)), ["auto", 1, 1000][seed % 3])
    result = maximize(f, k, eps, solver=solver, random_state=seed)
    assert result.upper_bound >= np.sort(worth)[-k:].sum() * (1 - 1e-9)
    assert result.approximation_ratio >= 1 - math.exp(eps - 1)
    assert result.n_adaptive_rounds <= k + 1


@pytest.mark.parametrize("solver", [Greedy(), Greedy(batch_size=1), Greedy(lazy=False)])
@pytest.mark.parametrize("name", ["relevance", "r2", "feature_based", "graph_cut"])
def test_greedy_is_the_textbook_one(solver, name):
    rng = np.random.default_rng(0)
    X, y = rng.random((30, 50)), rng.random(30)
    result = maximize(by_name(name).bind(X, y, select="features"), 8, solver=solver)
    truth = definition(by_name(name), X, y, select="features")
    assert_array_equal(result.selected, naive_greedy(truth, 50, 8))
    assert result.n_adaptive_rounds >= 9


def test_lazy_and_stochastic_greedy_save_queries(digits):
    f = ob.FacilityLocation().bind(digits[0][:500], select="exemplars")
    plain, lazy, sampled, full = (
        maximize(f, 40, solver=solver, random_state=0)
        for solver in (
            Greedy(lazy=False),
            Greedy(),
            StochasticGreedy(),
            StochasticGreedy(500),
        )
    )
    assert plain.n_adaptive_rounds == sampled.n_adaptive_rounds == 41
    assert sampled.n_queries < lazy.n_queries < plain.n_queries / 2
    assert_array_equal(lazy.selected, plain.selected)
    assert full.objective_value == pytest.approx(plain.objective_value, rel=1e-4)


def test_lift_on_digits(digits):
    X, objective = digits[0], ob.FacilityLocation()
    f, truth, greedy = (
        objective.bind(X, select="exemplars"),
        definition(objective, X),
        greedy_medoids(X, 100),
    )
    for refine, least_lift, most_rounds in ((0, 0.95, 30), ("auto", 1.0, 60)):
        results = [
            maximize(f, 100, refine=refine, random_state=seed) for seed in range(5)
        ]
        assert (
            np.mean([lift(truth, len(X), r.selected, greedy) for r in results])
            >= least_lift
        )
        assert max(r.n_adaptive_rounds for r in results) <= most_rounds


@pytest.mark.parametrize(
    "ratio, copies", [(1, 1), (0.99, 1), (0.5, 1), (1, 10), (0.999, 10)]
)
def test_rounds_grow_slowly_on_hostile_input(ratio, copies):
    items = np.arange(4000 * copies)
    X = sp.csr_array((np.ones(len(items)), (items, items // copies)))
    f = ob.Coverage(ratio ** np.arange(4000)).bind(X, select="exemplars")
    assert maximize(f, 3000, refine=0, random_state=0).n_adaptive_rounds <= 60


def test_smaller_eps_takes_more_rounds_for_a_better_set(digits):
    f = ob.FacilityLocation().bind(digits[0], select="exemplars")
    coarse, fine = (
        maximize(f, 100, eps, refine=0, random_state=0) for eps in (0.6, 0.03)
    )
    assert coarse.n_adaptive_rounds < fine.n_adaptive_rounds
    assert coarse.objective_value < fine.objective_value


@pytest.mark.parametrize("solver", ["sample_filter", "greedy", "stochastic_greedy"])
@pytest.mark.parametrize("name", ["facility_location", "log_det", "feature_based"])
def test_refinement_never_lowers_f(digits, solver, name):
    f = by_name(name).bind(digits[0][:300], select="exemplars")
    plain, refined = (
        maximize(f, 40, 0.3, solver=solver, refine=n, random_state=0) for n in (0, 6)
    )
    assert refined.objective_value >= plain.objective_value
    if (solver, name) != ("greedy", "feature_based"):  # which leaves nothing to win
        assert refined.objective_value > plain.objective_value
    assert refined.n_adaptive_rounds > plain.n_adaptive_rounds
    values = [record["value"] for record in refined.history]
    assert all(b >= a * (1 - 1e-12) for a, b in pairwise(values))


def test_only_the_default_solver_refines_unasked(digits):
    f = ob.FacilityLocation().bind(digits[0][:300], select="exemplars")
    assert "swap" in {
        record["step"] for record in maximize(f, 40, random_state=0).history
    }
    steps = {record["step"] for record in maximize(f, 40, solver="greedy").history}
    assert steps == {"greedy", "report"}
