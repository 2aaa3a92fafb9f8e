"""Algorithm 1 as printed."""

import math

import numpy as np
import pytest
from reference import definition, optimum, small_problem

from sksubmod import maximize
from sksubmod import objectives as ob
from sksubmod.solvers import EneNguyen
from sksubmod.solvers._ene_nguyen import Guess


def before_the_fill(result):
    steps = [r for r in result.history if r["step"] not in ("fill", "report")]
    return steps[-1]


@pytest.mark.slow
@pytest.mark.parametrize("eps, n_seeds", [(0.1, 14), (0.3, 42)])
def test_reaches_its_ratio_before_the_fill(eps, n_seeds):
    filled = 0
    for seed in range(n_seeds):
        objective, X, w, k = small_problem(seed)
        truth = definition(objective, X, w=w)
        f = objective.bind(X, None, w, select="exemplars")
        result = maximize(f, k, eps, solver="ene_nguyen", random_state=seed)
        assert len(set(result.selected)) == k
        size = before_the_fill(result)["n_selected"]
        value = truth(result.selected[:size])
        assert value == pytest.approx(before_the_fill(result)["value"])
        assert value >= (1 - 1 / math.e - eps) * optimum(truth, len(X), k)
        filled += any(record["step"] == "fill" for record in result.history)
    assert filled > 0


@pytest.mark.parametrize("ell", [1, 3])
def test_each_filter_step_removes_a_share_of_the_pool(monkeypatch, ell):
    steps, original = [], Guess.filter

    def watched(self, U, density):
        kept = yield from original(self, U, density)
        steps.append((self.constants.eps, U, kept))
        return kept

    monkeypatch.setattr(Guess, "filter", watched)
    X = (
        np.random.default_rng(0).random((80, 400))
        < 0.1 * np.linspace(0, 1, 80)[:, None] ** 4
    )
    f = ob.Coverage().bind(X, select="exemplars")
    result = maximize(f, 12, 0.3, solver=EneNguyen(block_size=ell), random_state=0)
    passed = [(eps, U, kept) for eps, U, kept in steps if kept is not None]
    assert len(passed) >= 20
    for eps, U, kept in passed:
        assert eps == 0.3 / 12
        assert set(kept) < set(U) and len(U) - len(kept) >= eps * len(U)
    # The guesses shared their rounds.
    assert result.n_adaptive_rounds < len(steps)
    assert before_the_fill(result)["n_selected"] % ell == 0


def test_a_guess_that_runs_out_of_items_ends_only_itself():
    # The gains suggest an optimum of up to 5, but all items cover the same concept.
    f = ob.Coverage().bind(np.ones((20, 1)), select="exemplars")
    result = maximize(f, 5, solver="ene_nguyen", random_state=0)
    assert "filter" in {record["step"] for record in result.history}
    assert before_the_fill(result)["value"] == 1 and len(set(result.selected)) == 5


def test_printed_constants_are_refused_with_their_cost():
    calls = []
    with pytest.raises(ValueError, match=r"\d\.\d\de\+\d\d queries"):
        maximize(calls.append, 100, n_items=1797, solver=EneNguyen(capped=False))
    assert not calls


def test_uncapped_constants_are_the_printed_ones():
    c = EneNguyen(capped=False)._constants(n=1797, k=10**8, user_eps=0.6)
    eps, log_n = 0.05, math.log(1797)
    printed = eps**2 * 10**8 / (100 * log_n), log_n**2 / eps**4, log_n / eps
    assert (c.ell, c.m, c.n_batches) == tuple(map(math.ceil, printed))


@pytest.mark.parametrize(
    "setting, step", [("n_samples", "sample"), ("n_batches", "filter")]
)
def test_more_samples_and_batches_ask_for_more(setting, step):
    f = ob.Modular(np.arange(200.0) ** 8).bind(np.zeros((200, 1)), select="exemplars")

    def first_round(value):
        result = maximize(
            f, 5, 0.5, solver=EneNguyen(**{setting: value}), random_state=0
        )
        return next(r["n_queries"] for r in result.history if step in r["step"])

    assert 2 * first_round(1) < first_round(4)
