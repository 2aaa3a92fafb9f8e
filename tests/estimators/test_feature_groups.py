"""Columns that go together, and the ways to name columns."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import NAMES, by_name, definition, optimum
from sklearn import config_context
from sklearn.linear_model import Ridge

from sksubmod import SubmodularSelector
from sksubmod import objectives as ob

rng = np.random.default_rng(0)
X, y = rng.random((40, 9)), rng.random(40)
FRAME = pd.DataFrame(X, columns=list("abcdefghi"))
LABELS = np.array(list("pqpqrsptu"))


def columns_of(groups):
    return [j for group in groups for j in np.flatnonzero(group == LABELS)]


@pytest.mark.parametrize("refine", [0, 2])
@pytest.mark.parametrize(
    "objective",
    [
        *map(by_name, NAMES),
        ob.Modular(X[0]),
        ob.Mixture([ob.LogDet(), ob.Coverage()], [1, 1]),
    ],
    ids=repr,
)
def test_groups_are_the_items_of_every_objective(objective, refine):
    selector = SubmodularSelector(
        3, objective=objective, feature_groups=LABELS, refine=refine
    ).fit(X, y)
    truth, groups = (
        definition(objective, X, y, select="features"),
        selector.selected_groups_,
    )
    assert len(set(groups)) == 3
    assert_array_equal(selector.selected_, columns_of(groups))
    assert_allclose(
        selector.gains_,
        np.diff([truth(columns_of(groups[:i])) for i in range(4)]),
        atol=1e-8,
    )
    best = optimum(lambda S: truth(columns_of(np.unique(LABELS)[S])), 6, 3)
    assert selector.objective_value_ >= 0.63 * best
    assert not selector.upper_bound_ < best - 1e-9
    assert selector.transform(X).shape == (40, len(selector.selected_))


@pytest.mark.parametrize(
    "objective", ["auto", "forest", ob.CrossValScore(Ridge(), cv=2)]
)
def test_one_hot_columns_stay_together(objective):
    rng = np.random.default_rng(1)
    level, noise = rng.integers(5, size=500), rng.normal(size=(500, 3))
    table = np.c_[noise, np.eye(5)[level]]
    target = np.array([0, 2, 1, 3, 1.5])[level] + 0.4 * noise[:, 0]
    selector = SubmodularSelector(
        1, objective=objective, feature_groups=[range(3, 8)], random_state=0
    )
    assert_array_equal(selector.fit(table, target).selected_, range(3, 8))
    assert_array_equal(selector.selected_groups_, [0])


def test_a_callable_gets_columns_and_each_call_counts():
    calls = []

    def f(X, y, S):
        calls.append(S)
        return len(S)

    selector = SubmodularSelector(2, objective=f, feature_groups=LABELS).fit(X)
    assert selector.selected_groups_.tolist() == ["p", "q"]
    assert selector.n_queries_ == len(calls) and selector.objective_ is f


def test_lists_take_names_and_initial_brings_its_whole_group():
    selector = SubmodularSelector(
        0.5, feature_groups=[["h", "b"], [2, "d", 4]], initial=["d", "e"]
    )
    selector.fit(FRAME, y)
    assert len(selector.selected_groups_) == 3 and selector.selected_groups_[0] == 1
    assert_array_equal(selector.selected_[:3], [2, 3, 4])


def test_groups_of_a_table_too_wide_to_store():
    rng = np.random.default_rng(1)
    table = rng.normal(size=(200, 600))
    target = table[:, [5, 100, 599]].sum(axis=1) > 0
    with config_context(working_memory=0.1):
        selector = SubmodularSelector(3, feature_groups=np.arange(600) // 3).fit(
            table, target
        )
    assert selector.approximation_ == "top_scores"
    assert sorted(selector.selected_groups_) == [1, 33, 199]


@pytest.mark.parametrize(
    "options, message",
    [
        ({"feature_groups": [0, 1]}, "each of the 9 columns"),
        ({"feature_groups": [None, *range(8)]}, "none missing"),
        ({"feature_groups": [["a"], ["b", "a"]]}, r"\['a'\] in two groups"),
        ({"feature_groups": [["z"]]}, r"feature_groups names \['z'\]"),
        ({"feature_groups": [[9]]}, "out of range"),
        ({"feature_groups": [[]]}, "empty"),
        ({"feature_groups": "abc"}, "a label for each column, or lists"),
        (
            {"feature_groups": LABELS, "select": "exemplars"},
            "only with select='features'",
        ),
    ],
)
def test_bad_groups(options, message):
    with pytest.raises(ValueError, match=message):
        SubmodularSelector(1, **options).fit(FRAME, y)


def test_integers_are_positions_and_warn_where_a_label_differs():
    with pytest.warns(
        UserWarning, match=r"initial holds \[2\], which are read as positions"
    ):
        selector = SubmodularSelector(1, initial=[2]).fit(
            pd.DataFrame(X, columns=range(1, 10)), y
        )
    assert selector.selected_ == [2]
    with warnings.catch_warnings(action="error"):
        selector.fit(pd.DataFrame(X), y)


def test_names_under_a_multi_index():
    frame = pd.DataFrame(
        X, columns=pd.MultiIndex.from_product([list("abc"), [1, 2, 3]])
    )
    for initial in ([("b", 2)], ("b", 2), frame.columns[[4]]):
        assert SubmodularSelector(1, initial=initial).fit(frame, y).selected_ == [4]
    for groups in (frame.columns.get_level_values(0), [frame.columns[3:6]]):
        selector = SubmodularSelector(1, initial=[("b", 2)], feature_groups=groups)
        assert_array_equal(selector.fit(frame, y).selected_, [3, 4, 5])
