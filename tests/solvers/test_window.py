"""A slow function: few calls, the promises on a window, noise, and resuming."""

import heapq
import math

import numpy as np
import pytest
import scipy.sparse as sp
from joblib import Memory
from scipy.stats import gmean

from sksubmod import maximize
from sksubmod.constraints import Budget
from sksubmod.objectives import Coverage

N = 700


def portfolio(rng):
    scores = np.exp(rng.normal(size=(N, 5)) @ rng.normal(size=(5, 100)) / 4)
    scores *= rng.lognormal(0, 0.3, scores.shape)
    return lambda S: scores[S].max(axis=0, initial=0).sum()


def set_cover(rng):
    covers = rng.random((N, 1000)) < rng.lognormal(-4.5, 0.7, (N, 1))
    return lambda S: covers[S].any(axis=0).sum()


def word_counts(rng):
    counts = rng.poisson(rng.lognormal(0, 0.5, (N, 1)) / np.arange(1, 101))
    return lambda S: np.sqrt(counts[S].sum(axis=0)).sum()


def lazy_greedy(f, k):
    """Return the value and the calls of lazy greedy, which makes one call at a time."""
    S, value, n_calls = [], 0, 1
    heap = [(-np.inf, 1, item) for item in range(N)]
    while len(S) < k:
        minus_gain, minus_size, item = heapq.heappop(heap)
        if -minus_size == len(S):
            S.append(item)
            value -= minus_gain
        else:
            heapq.heappush(heap, (value - f([*S, item]), -len(S), item))
            n_calls += 1
    return value, n_calls


@pytest.mark.parametrize("k", [5, 10, 20, 30, 60])
def test_calls_are_at_most_twice_lazy_greedys(k):
    ratios, lifts, rng = [], [], np.random.default_rng(0)
    for problem in portfolio, set_cover, word_counts:
        f = problem(rng)
        greedy, n_calls = lazy_greedy(f, k)
        random = np.mean([f(rng.choice(N, k, replace=False)) for _ in range(10)])
        result = maximize(f, k, n_items=N, random_state=0)
        assert result.n_adaptive_rounds <= k + 1
        ratios.append(result.n_queries / n_calls)
        lifts.append((f(result.selected) - random) / (greedy - random))
    assert gmean(ratios) <= 2 and np.mean(lifts) >= 0.99


def test_ties_do_not_widen_the_window_for_good():
    assert maximize(len, 10, n_items=N, random_state=0).n_queries < 10 * N / 2


def test_a_budget_takes_few_calls_too():
    rng = np.random.default_rng(0)
    options = {"n_items": N, "constraints": Budget(rng.uniform(0.5, 1.5, N), 8)}
    f = portfolio(rng)
    default, greedy = (
        maximize(f, 1.0, solver=solver, random_state=0, **options)
        for solver in ("sample_filter", "greedy")
    )
    assert default.n_queries < 1.3 * greedy.n_queries
    assert default.objective_value > 0.99 * greedy.objective_value


def near_copies(worth, sizes, rng, least):
    """Cluster c has ``sizes[c]`` items, which cover most of it and nothing else."""
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    entries = rng.uniform(least, 1, len(cluster)), (np.arange(len(cluster)), cluster)
    return Coverage(worth).bind(sp.csr_array(entries), select="exemplars"), cluster


def test_clusters_behind_a_window_of_copies_are_found():
    rng, sizes = np.random.default_rng(0), [5, 20, 80, 320, 640, 640]
    f, cluster = near_copies(0.8 ** np.arange(6), sizes, rng, 0.9)
    assert len(set(cluster[maximize(f, 6, refine=0).selected])) == 6


@pytest.mark.parametrize("eps", [0.001, 0.03, 0.1, 0.3])
def test_the_ratio_stays_in_reach_however_the_window_misses(eps):
    """Large clusters lead the ranking, and the good items lie thinly behind."""
    for seed in range(25):
        rng = np.random.default_rng(seed)
        k = int(rng.integers(3, 11))
        sizes = np.r_[3, rng.integers(300, 900, seed % 2 + 1), np.ones(k, int), 1000]
        worth = np.r_[1 - 0.01 * np.arange(len(sizes) - 1), 0.01]
        f, _ = near_copies(worth, sizes, rng, 0.999)
        result = maximize(f, k, eps, refine=0, random_state=seed)
        assert result.n_adaptive_rounds <= k + 1
        for record in result.history:  # greedy could still close the gap in time
            gap, n_missing = (
                record["upper_bound"] - record["value"],
                k - record["n_selected"],
            )
            final_gap = gap * (1 - 1 / k) ** n_missing
            assert final_gap <= math.exp(eps - 1) * record["upper_bound"]


def test_fixed_samples_mend_a_noisy_function():
    chances = np.random.default_rng(0).random((100, 60)) ** 12

    def expected(S):
        return (1 - (1 - chances[S]).prod(axis=0)).sum()

    def simulated(rng):
        return rng.random((40, *chances.shape), np.float32) < chances

    rng, fixed = np.random.default_rng(1), simulated(np.random.default_rng(1))

    def noisy(S):
        hits = rng.random((40, len(S), 60)) < chances[S]
        return hits.any(axis=1).sum() / 40

    with pytest.warns(UserWarning, match="Noise is a common cause"):
        unsteady = maximize(noisy, 20, n_items=100, random_state=0)
    steady = maximize(
        lambda S: fixed[:, S].any(axis=1).sum() / 40, 20, n_items=100, random_state=0
    )
    assert np.isnan(unsteady.upper_bound) and np.isfinite(steady.upper_bound)
    assert expected(steady.selected) > expected(unsteady.selected)
    assert steady.n_queries < unsteady.n_queries


def test_a_cached_run_resumes_where_it_was_stopped(tmp_path):
    covers, calls, stop_at = np.random.default_rng(0).random((40, 90)) < 0.1, [], 120

    def f(S):
        if len(calls) == stop_at:
            raise KeyboardInterrupt
        calls.append(tuple(S))
        return covers[S].any(axis=0).sum()

    def run(objective):
        return maximize(objective, 16, 0.3, n_items=40, random_state=0).selected

    with pytest.raises(KeyboardInterrupt):
        run(Memory(tmp_path, verbose=0).cache(f))
    stop_at = None
    resumed = run(Memory(tmp_path, verbose=0).cache(f))
    both_runs = calls.copy()
    calls.clear()
    assert list(resumed) == list(run(f))
    assert len(both_runs) > 120 and sorted(both_runs) == sorted(set(calls))
