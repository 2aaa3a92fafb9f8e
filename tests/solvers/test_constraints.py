"""Budgets, quotas and exclusions against brute force, and a cap on the rounds."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_array_equal
from reference import MODES, SOLVERS, by_name, definition, lift, optimum, small_problem
from sklearn import config_context
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier

from sksubmod import CoresetEstimator, SubmodularSampler, SubmodularSelector, maximize
from sksubmod import objectives as ob
from sksubmod.constraints import Budget, Exclude, Quotas

pytestmark = pytest.mark.filterwarnings("ignore:The optimality gap is")


def random_condition(kind, n, rng):
    """Return a constraint, and a plain test of whether a list of items meets it."""
    if kind == "b":
        costs = rng.lognormal(0, 1.5, n) * (rng.random(n) < 0.9)
        limit = costs.sum() * rng.uniform(0.05, 0.6)
        return Budget(costs, limit), lambda S: costs[S].sum() <= limit
    if kind == "x":
        barred = rng.random(n) < 0.3
        return Exclude(barred), lambda S: not barred[S].any()
    labels, least = np.arange(n)[rng.permutation(n)] % 3, rng.integers(2, size=3)
    most = least + rng.integers(3, size=3)

    def meets(S):
        counts = np.bincount(labels[S], minlength=3)
        return (least <= counts).all() and (counts <= most).all()

    return Quotas(dict(enumerate(zip(least, most, strict=True))), labels), meets


@pytest.mark.slow
@pytest.mark.parametrize("kinds", ["b", "q", "x", "bq", "bx", "qx", "bqx", "qq", "bbq"])
def test_always_feasible_with_a_true_bound_and_the_stated_ratio(kinds):
    n_solved = 0
    for seed in range(100):
        objective, X, w, k = small_problem(seed)
        rng, n = np.random.default_rng([seed, 1]), min(len(X), 8)
        X, w, k = X[:n], None if w is None else w[:n], min(k, n) if seed % 2 else n
        if isinstance(objective, ob.Modular):
            objective = ob.Modular(objective.scores[:n])
        constraints, tests = zip(
            *(random_condition(kind, n, rng) for kind in kinds), strict=True
        )
        initial, eps = [0] * (seed % 5 == 0), [0.1, 0.4][seed % 2]
        options = [
            {},
            {"solver": "greedy"},
            {"refine": 0},
            {"refine": 2},
            {},
            {"max_gap": 0.05},
        ][seed % 6]
        sets = [
            list(S) for size in range(1, k + 1) for S in combinations(range(n), size)
        ]
        sets = [
            S for S in sets if set(initial) <= set(S) and all(test(S) for test in tests)
        ]
        f, truth = (
            objective.bind(X, None, w, select="exemplars"),
            definition(objective, X, w=w),
        )
        try:
            result = maximize(
                f,
                k,
                eps,
                constraints=constraints,
                initial=initial,
                random_state=seed,
                **options,
            )
        except ValueError:
            assert not sets, seed
            continue
        S, best = list(result.selected), max(map(truth, sets), default=0)
        assert sorted(S) in sets or (not S and all(test(S) for test in tests)), seed
        assert result.objective_value == pytest.approx(truth(S), abs=1e-9)
        assert result.upper_bound >= best - 1e-9 * (1 + best), seed
        if kinds in ("b", "q", "x", "bx", "qx"):
            assert result.objective_value >= (0.5 - eps) * best - 1e-9, seed
        assert options or result.n_adaptive_rounds <= k + 1, seed
        n_solved += 1
    assert n_solved > 30


@pytest.mark.parametrize("solver", ["sample_filter", "greedy"])
def test_a_cheap_item_does_not_block_one_that_takes_the_whole_budget(solver):
    f = ob.Modular([2, 100]).bind([[0, 0]], select="features")
    result = maximize(f, 2, solver=solver, refine=0, constraints=Budget([1, 100], 100))
    assert result.selected == [1] and result.cost == 100


def test_cheap_items_do_not_waste_a_small_k():
    f = ob.Modular([1] * 20 + [10] * 3).bind(np.ones((1, 23)), select="features")
    result = maximize(f, 3, refine=0, constraints=Budget([0.01] * 20 + [1] * 3, 3))
    assert sorted(result.selected) == [20, 21, 22]


def test_decimal_costs_that_just_fit():
    assert (
        len(maximize(len, 4, n_items=4, constraints=Budget([0.1] * 4, 0.3)).selected)
        == 3
    )


@pytest.mark.parametrize(
    "name, select", [*MODES, ("forest", "features"), ("distribution", "exemplars")]
)
def test_every_objective_takes_all_three(digits, name, select):
    X, y = digits[0][:64], digits[1][:64] % 4
    costs, barred = 1 + np.arange(64) % 5, np.arange(0, 64, 3)
    constraints = [Budget(costs, 30), Quotas((2, 5), y), Exclude(barred)]
    selector = SubmodularSelector(
        20,
        objective=name,
        select=select,
        constraints=constraints,
        initial=[1],
        random_state=0,
    )
    S = selector.fit(X, y).selected_
    assert selector.cost_ == costs[S].sum() <= 30 and S[0] == 1
    assert set(np.bincount(y[S], minlength=4)) <= {2, 3, 4, 5} and not set(S) & set(
        barred
    )


def test_constraints_hold_on_a_summary(digits):
    X, y = digits
    constraints = [Quotas({0: 12, 1: (0, 0)}), Exclude(np.arange(1500))]
    with config_context(working_memory=0.5):
        sampler = SubmodularSampler(30, constraints=constraints, random_state=0).fit(
            X, y
        )
    assert sampler.approximation_ == "summary" and sampler.selected_.min() >= 1500
    assert_array_equal(np.bincount(y[sampler.selected_])[:2], [12, 0])
    assert len(sampler.selected_) == 30


def test_an_excluded_row_is_still_stood_in_for():
    X = np.r_[np.zeros(9), 1, 4, 5][:, None]
    sampler = SubmodularSampler(1, constraints=Exclude(range(9))).fit(X)
    assert sampler.selected_ == [9] and sampler.weights_ == [12]
    sampler = SubmodularSampler(4, stratify=True, constraints=Exclude([0, 1, 2, 3, 4]))
    assert_array_equal(
        np.bincount(sampler.fit_resample(X, np.arange(12) // 6)[1]), [1, 3]
    )


def test_least_counts_outrank_min_gain():
    quotas = Quotas({"b": 1}, list("aabb"))
    result = maximize(
        lambda S: np.array([9, 1, 2, 3])[S].sum(),
        3,
        n_items=4,
        min_gain=5,
        constraints=quotas,
    )
    assert_array_equal(result.selected, [0, 3])


def test_columns_and_groups_are_named():
    frame = pd.DataFrame(np.ones((2, 5)), columns=list("abcde"))

    def chosen(constraints, **options):
        selector = SubmodularSelector(
            3, objective=ob.Modular([5, 4, 3, 2, 1]), constraints=constraints, **options
        )
        return "".join(frame.columns[np.sort(selector.fit(frame).selected_)])

    prices = dict(zip("edcba", [1, 1, 1, 1, 9], strict=True))
    assert chosen(Budget(prices, 3)) == chosen(Budget(pd.Series(prices), 3)) == "bcd"
    assert chosen([Quotas(1, {"a": "lab", "b": "lab"}), Exclude("c")]) == "ade"
    groups = list("xxyyz")
    assert chosen(Budget(prices, 3), feature_groups=groups) == "cde"
    assert chosen(Budget({"x": 1, "y": 5, "z": 1}, 3), feature_groups=groups) == "abe"
    assert chosen(Exclude(["b"]), feature_groups=groups) == "cde"


def test_callables_follow_the_rows_through_a_search(digits):
    X, y = digits[0][:300], digits[1][:300]
    budget = Budget(lambda X: 1 + X[:, 20], 100)
    sampler = SubmodularSampler(1.0, constraints=budget, random_state=0)
    model = CoresetEstimator(KNeighborsClassifier(1), sampler)
    search = GridSearchCV(
        model, {"sampler__constraints__limit": [5, 150]}, cv=2, error_score="raise"
    ).fit(X, y)
    assert 140 < search.best_estimator_.sampler_.cost_ <= 150


@pytest.mark.parametrize(
    "constraints, options, message",
    [
        (Budget([1, -1, 1, 1], 2), {}, "costs is negative at position 1"),
        (Budget([1, 1, None, 1], 2), {}, "missing or NaN for item 2"),
        (Budget([1, 1], 2), {}, "each of the 4 items"),
        (Budget([1] * 4, -1), {}, "limit must be"),
        (
            Budget([3] * 4, 2),
            {},
            "cheapest item costs 3, above the budget's limit of 2",
        ),
        (Budget([3, 1, 1, 1], 2), {"initial": [0]}, "initial costs 3"),
        (Quotas(1), {}, "needs labels"),
        (Quotas({"z": 1}, list("aabb")), {}, r"labels \['z'\], which no item has"),
        (Quotas(3, list("aabb")), {}, "asks for 3 items of label 'a', but only 2"),
        (Quotas(2, list("aabb")), {}, "need 4 items, which is more than k=3"),
        (Quotas(1, list("aabb")), {"initial": [0, 1]}, "allows 1 items.*initial has 2"),
        (Quotas((2, 1), list("aabb")), {}, "minimum <= maximum"),
        (Quotas(1, ["a", None, "b", "b"]), {}, "labels is missing for item 1"),
        (
            [Quotas(1, list("aabb")), Budget([1, 2, 3, 4], 3)],
            {},
            "quotas costs 4.*limit of 3",
        ),
        (
            [Quotas({"a": 2}, list("aabb")), Quotas({"a": 1}, list("aabb"))],
            {},
            "together",
        ),
        (Exclude([1]), {"initial": [1]}, r"\[1\] are both in initial and excluded"),
        (Exclude(range(4)), {}, "All 4 items are excluded"),
        (Exclude([1]), {"solver": "ene_nguyen"}, "EneNguyen takes no constraints"),
        (Exclude([1]), {"solver": "stochastic_greedy"}, "takes no constraints"),
        ("budget", {}, "must be a Budget"),
        (None, {"max_rounds": 0}, "max_rounds"),
    ],
)
def test_what_cannot_be_met_is_refused_before_any_query(constraints, options, message):
    with pytest.raises(ValueError, match=message):
        maximize(
            lambda S: pytest.fail("queried"),
            3,
            n_items=4,
            constraints=constraints,
            **options,
        )


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("max_rounds", [1, 2, 3, 5])
def test_a_cap_on_rounds_leaves_a_full_set_and_a_true_bound(solver, max_rounds):
    for seed in range(21):
        objective, X, w, k = small_problem(seed)
        truth, extra = (
            definition(objective, X, w=w),
            [{}, {"refine": 3}, {"max_gap": 0}][seed % 3],
        )
        f = truth if seed % 4 == 0 else objective.bind(X, None, w, select="exemplars")
        result = maximize(
            f,
            k,
            0.5,
            n_items=len(X),
            solver=solver,
            max_rounds=max_rounds,
            random_state=seed,
            **extra,
        )
        assert len(set(result.selected)) == k and result.n_adaptive_rounds <= max_rounds
        assert result.upper_bound >= optimum(truth, len(X), k) * (1 - 1e-9) - 1e-9


@pytest.mark.parametrize("max_rounds", [1, 2, 4])
@pytest.mark.parametrize(
    "name, memory", [("auto", 1024), ("auto", 0.2), ("distribution", 0.2)]
)
def test_the_cap_holds_with_constraints_and_stand_ins(digits, name, memory, max_rounds):
    X, y = digits[0][:600], digits[1][:600]
    for constraints in (None, Quotas(4), [Quotas((1, 9)), Budget(np.ones(600), 40)]):
        sampler = SubmodularSampler(
            40,
            objective=name,
            constraints=constraints,
            max_rounds=max_rounds,
            random_state=0,
        )
        with config_context(working_memory=memory):
            assert len(set(sampler.fit(X, y).selected_)) == 40
        assert sampler.n_adaptive_rounds_ <= max_rounds


@pytest.mark.parametrize("name", ["facility_location", "feature_based", "log_det"])
def test_ten_rounds_are_well_spent(digits, name):
    X = digits[0][:900]
    f, truth = by_name(name).bind(X, select="exemplars"), definition(by_name(name), X)
    greedy = maximize(f, 100, solver="greedy").selected
    assert (
        lift(
            truth, 900, maximize(f, 100, max_rounds=10, random_state=0).selected, greedy
        )
        >= 0.9
    )


def test_a_chain_of_overlapping_windows():
    n, width = 20_000, 40
    X = sp.diags_array(
        [1.0] * width, offsets=range(width), shape=(n, n + width - 1), format="csr"
    )
    worth = np.exp(-np.arange(n + width - 1) / 2000)
    result = maximize(
        ob.Coverage(worth).bind(X, select="exemplars"), 400, random_state=0
    )

    def covered(S):
        return worth @ (X[S].sum(axis=0) > 0)

    assert lift(covered, n, result.selected, np.arange(400) * width) >= 0.97
    assert result.n_adaptive_rounds <= 60
