"""The counts, checked from outside by recording the calls."""

import numpy as np
import pandas as pd
import pytest
from reference import SOLVERS

from sksubmod import SubmodularSelector, maximize

COVERS = np.random.default_rng(0).random((24, 60)) < 0.15


def covered(S):
    return COVERS[S].any(axis=0).sum()


def calls_of(run, lie_at=None):
    """Return the sets asked for and the result. One answer can be made false."""
    calls = []

    def f(S):
        calls.append(tuple(S))
        return covered(S) + 1000 * (len(calls) - 1 == lie_at)

    return calls, run(f)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("refine", [0, 2])
def test_queries_are_the_calls_made(solver, refine):
    calls, result = calls_of(
        lambda f: maximize(
            f, 8, 0.4, n_items=24, solver=solver, refine=refine, random_state=0
        )
    )
    assert result.n_queries == len(calls)
    assert result.n_adaptive_rounds == len(result.history)


@pytest.mark.filterwarnings("ignore:The objective is not")
@pytest.mark.parametrize("solver", SOLVERS)
def test_no_call_depends_on_an_answer_of_its_own_round(solver):
    def run(f):
        k, eps = (3, 0.9) if solver == "ene_nguyen" else (8, 0.4)
        return maximize(f, k, eps, n_items=24, solver=solver, refine=1, random_state=0)

    calls, result = calls_of(run)
    ends = np.cumsum([record["n_queries"] for record in result.history])
    reacted = 0
    for lie_at in range(0, len(calls), len(calls) // 40 + 1):
        other, _ = calls_of(run, lie_at)
        end = ends[np.searchsorted(ends, lie_at, side="right")]
        assert other[:end] == calls[:end]
        reacted += other != calls
    assert reacted >= 10  # so the lies do show, once their round is over


def test_classes_share_their_rounds_and_count_every_call():
    def run(f):
        return SubmodularSelector(
            12,
            objective=lambda X, y, S: f(S),
            select="exemplars",
            stratify=True,
            refine=0,
        ).fit(COVERS, np.arange(24) % 4)

    calls, selector = calls_of(run)
    assert selector.n_queries_ == len(calls)
    assert selector.n_adaptive_rounds_ == 4  # three items a class, and the report


def test_history_is_a_table_that_ends_in_the_result(digits):
    selector = SubmodularSelector(40, select="exemplars", random_state=0).fit(
        digits[0][:300]
    )
    table = pd.DataFrame(selector.history_)
    assert list(table["round"]) == list(range(1, selector.n_adaptive_rounds_ + 1))
    assert table["n_queries"].sum() == selector.n_queries_
    assert table["n_selected"].is_monotonic_increasing
    assert table["upper_bound"].is_monotonic_decreasing
    last = table.iloc[-1]
    assert (last["step"], last["n_selected"]) == ("report", 40)
    assert last["value"] == selector.objective_value_ == selector.gains_.sum()
