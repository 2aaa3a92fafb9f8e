"""Promises at the edges: a large `initial`, two rounds, and endless refinement."""

import math

import numpy as np
import pytest
import scipy.sparse as sp
from sklearn import config_context

from sksubmod import SetFunction, SubmodularSampler, maximize
from sksubmod.constraints import Budget, Exclude, Quotas
from sksubmod.objectives import Coverage, FacilityLocation
from sksubmod.solvers import SampleFilter

# The one block holds only decoys, so nothing but the threshold keeps them out.
ONE_BLOCK = {"solver": SampleFilter(n_blocks=1), "refine": 0, "random_state": 0}


def coverage(A, weights=None):
    return Coverage(weights).bind(sp.csr_array(A), select="exemplars")


def decoys(initial_worth, n_initial, size=1000):
    """Return f and `initial`, for 300 lone items worth 1 that rank below 14 groups.

    A group's items share most of their worth, and a few have some more of their own.
    """
    grouped = np.arange(14 * size)
    n, group = len(grouped) + 300 + n_initial, grouped // size
    second = np.where(grouped % size < 180, grouped, n + 14 + group)
    lone = np.arange(len(grouped), n)
    at = np.r_[grouped, grouped, lone], np.r_[n + group, second, lone]
    weights = np.r_[
        np.full(len(grouped), 0.2),
        np.ones(300),
        np.full(n_initial, initial_worth),
        0.814 - 0.001 * np.arange(14),
        np.full(14, 0.2),
    ]
    return coverage((np.ones(len(at[0])), at), weights), np.arange(n - n_initial, n)


@pytest.mark.parametrize("kind", ["count", "quotas", "budget"])
def test_the_ratio_holds_for_the_gain_over_a_valuable_initial(kind):
    f, initial = decoys(1000.0, 5)
    constraints, ratio = {
        "count": (None, 1 - math.exp(-0.9)),
        "quotas": (Quotas({0: (0, 305)}, np.zeros(f.n_items, int)), 0.45),
        "budget": (Budget(np.ones(f.n_items), 305), 0.45),
    }[kind]
    result = maximize(f, 305, initial=initial, constraints=constraints, **ONE_BLOCK)
    assert result.objective_value - 5000 >= ratio * 300


def test_the_ratio_holds_for_what_initial_leaves_of_the_budget():
    f, initial = decoys(0.0, 90)
    costs = np.ones(f.n_items)
    costs[initial] = 100
    options = {"initial": initial, "constraints": Budget(costs, 9300)}
    assert maximize(f, 1.0, **options, **ONE_BLOCK).objective_value >= 0.45 * 300


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"initial": [399]},
        {"min_gain": 0},
        {"constraints": Budget(np.ones(400), 20)},
        {"constraints": Quotas(10, np.arange(400) % 2)},
    ],
)
def test_two_rounds_beat_a_random_set_where_the_best_items_are_alike(options):
    A = np.zeros((400, 410))
    A[:40, 400:] = 1
    A[np.arange(400), np.arange(400)] = np.where(np.arange(400) < 40, 0.01, 1)
    result = maximize(coverage(A), 20, max_rounds=2, random_state=0, **options)
    assert result.n_adaptive_rounds == 2 and len(result.selected) == 20
    assert result.objective_value == pytest.approx(29.01)  # the optimum
    assert result.upper_bound >= 29.01


def test_two_rounds_keep_the_best_items_where_they_differ():
    worth = np.random.default_rng(0).random(2000)
    result = maximize(lambda S: worth[S].sum(), 5, n_items=2000, max_rounds=2)
    assert set(result.selected) == set(np.argsort(worth)[-5:])


@pytest.mark.parametrize("memory", [1024, 1])
def test_two_rounds_spread_the_exemplars(memory):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1500, 2))

    def inertia(items):
        return ((X[:, None] - X[items]) ** 2).sum(axis=2).min(axis=1).sum()

    with config_context(working_memory=memory):
        sampler = SubmodularSampler(60, max_rounds=2, random_state=0).fit(X)
    random = np.mean([inertia(rng.choice(1500, 60, replace=False)) for _ in range(9)])
    assert inertia(sampler.selected_) < random and sampler.n_adaptive_rounds_ == 2


class Strict(SetFunction):
    """Coverage, which checks what `SetFunction` promises about its arguments."""

    def __init__(self, A):
        self.A, self.n_items = A, len(A)

    def _rows(self, state, items):
        assert 0 < len(items) == len(set(items.tolist()) - state[0])
        return self.A[items]

    def empty(self):
        return frozenset(), np.zeros(self.A.shape[1], bool)

    def add(self, state, items):
        covered = state[1] | self._rows(state, items).any(axis=0)
        return state[0].union(items.tolist()), covered

    def value(self, state):
        return float(state[1].sum())

    def gains(self, state, items):
        return (self._rows(state, items) & ~state[1]).sum(axis=1).astype(float)

    def gains_along(self, state, items):
        rows = np.vstack([state[1], self._rows(state, items)])
        return np.diff(np.logical_or.accumulate(rows).sum(axis=1)).astype(float)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"refine": 2},
        {"max_rounds": 2},
        {"max_rounds": 7},
        {"min_gain": 0, "initial": [1, 2]},
        {"constraints": Exclude(np.arange(0, 600, 2))},
        {"constraints": Budget(np.arange(600) % 3, 60)},
    ],
)
def test_a_set_function_gets_the_items_that_it_was_promised(options):
    for seed in range(6):  # all is covered long before k, so the pools run empty
        A = np.random.default_rng(seed).random((600, 300)) < 0.02 + 0.004 * seed
        result = maximize(Strict(A), 100, random_state=seed, **options)
        assert result.objective_value == A[result.selected].any(axis=0).sum()


@pytest.mark.parametrize("max_rounds", [None, 15])
@pytest.mark.parametrize("objective", [Coverage(), FacilityLocation()])
def test_refinement_ends_once_nothing_changes(objective, max_rounds):
    X = np.random.default_rng(0).random((80, 200)) ** 20
    f = objective.bind(X, select="exemplars")
    few, endless = (
        maximize(f, 12, refine=n, max_rounds=max_rounds, random_state=0)
        for n in (3, 10**9)
    )
    assert endless.objective_value >= few.objective_value
    assert endless.n_adaptive_rounds < 300


@pytest.mark.filterwarnings("ignore:The objective is not")
def test_refinement_of_a_noisy_function_ends():
    rng = np.random.default_rng(0)
    result = maximize(lambda S: rng.normal(), 5, n_items=20, refine=10**9)
    assert result.n_adaptive_rounds < 1000
