"""A user's objective that is not what it claims to be."""

import math
import traceback
import warnings

import numpy as np
import pytest
from joblib import parallel_config
from reference import SOLVERS

from sksubmod import SetFunction, maximize

SIZES = np.random.default_rng(0).random(25)
every_solver = pytest.mark.parametrize("solver", SOLVERS)


def run(f, k=14, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        result = maximize(f, k, 0.3, n_items=25, random_state=0, **options)
    assert len(set(result.selected)) == k
    return result, [str(w.message) for w in caught if "no gain" not in str(w.message)]


@pytest.mark.parametrize("bad", [np.nan, np.inf, -np.inf, None, "1", [1.0, 2.0], 1j])
def test_a_non_number_is_an_error_that_names_the_set(bad):
    def f(S):
        return bad if list(S) == [7, 9] else S.sum()

    with pytest.raises((TypeError, ValueError), match=r"for the set \[7, 9\]"):
        maximize(f, 3, n_items=10)


def test_a_set_function_that_gives_nan_is_an_error_that_names_the_set():
    class Broken(SetFunction):
        n_items = 5

        def empty(self):
            return 0

        def add(self, state, items):
            return state + len(items)

        def value(self, state):
            return state

        def gains(self, state, items):
            return np.where((items == 3) & (state == 1), np.nan, 1.0)

    with pytest.raises(ValueError, match=r"nan for the set \[0, 3\]"):
        maximize(Broken(), 3)


@pytest.mark.parametrize(
    "backend, n_jobs", [("loky", 1), ("loky", 2), ("threading", 2)]
)
def test_an_exception_arrives_with_its_traceback(backend, n_jobs):
    def deep_inside(S):
        return 1 / (len(S) - 2)

    with parallel_config(backend=backend), pytest.raises(ZeroDivisionError) as caught:
        maximize(deep_inside, 3, n_items=6, n_jobs=n_jobs)
    text = "".join(traceback.format_exception(caught.value))
    assert "in deep_inside" in text and "Raised by the objective on the set [" in text


@every_solver
@pytest.mark.parametrize("offset", [-50, 1e6])
def test_the_empty_set_may_have_any_value(solver, offset):
    result, caught = run(lambda S: offset + math.sqrt(SIZES[S].sum()), 5, solver=solver)
    assert not caught
    assert result.objective_value == pytest.approx(
        math.sqrt(SIZES[result.selected].sum())
    )
    assert result.upper_bound >= math.sqrt(np.sort(SIZES)[-5:].sum()) - 1e-6


@every_solver
@pytest.mark.parametrize("refine", ["auto", 2])
@pytest.mark.parametrize(
    "f, fault",
    [
        (lambda S: SIZES[S].sum() ** 2, "not submodular"),
        (lambda S: SIZES[S].sum() - 0.1 * len(S) ** 2, "not monotone"),
        (lambda S: -SIZES[S].sum(), "not monotone"),
    ],
)
def test_a_false_claim_warns_once_and_voids_the_bound(solver, refine, f, fault):
    result, caught = run(f, solver=solver, refine=refine)
    assert len(caught) == 1 and fault in caught[0]
    assert np.isnan(result.upper_bound) and np.isnan(result.approximation_ratio)
    assert result.objective_value == pytest.approx(f(result.selected))


@pytest.mark.parametrize("solver", ["sample_filter", "greedy"])
def test_old_gains_are_no_longer_trusted(solver):
    def f(S):  # item 0 looks worthless until the set has four items
        return (
            (1 + SIZES[S[S > 0]]).sum()
            + 0.01 * len(S) ** 2
            + 100 * (0 in S and len(S) > 4)
        )

    assert 0 in run(f, solver=solver, refine=0)[0].selected


@every_solver
def test_float32_rounding_is_no_fault(solver):
    sizes = (1e3 * SIZES).astype(np.float32)
    result, caught = run(lambda S: min(sizes[S].sum(), np.float32(7e3)), solver=solver)
    assert not caught and result.approximation_ratio > 0.5


@every_solver
@pytest.mark.parametrize("signal", [0, 1])
def test_a_noisy_function_ends(solver, signal):
    rng = np.random.default_rng(0)
    result, caught = run(lambda S: signal * len(S) + rng.normal(), solver=solver)
    assert len(caught) == 1 and np.isnan(result.upper_bound)
    assert "Noise is a common cause" in caught[0]
    assert solver != "sample_filter" or result.n_adaptive_rounds <= 15
