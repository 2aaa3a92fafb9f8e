"""`targets`, `queries` and `given`, against their formulas."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from reference import optimum
from scipy.spatial.distance import cdist
from sklearn import config_context

from sksubmod import SubmodularSelector
from sksubmod.objectives import FacilityLocation

MIXES = ["t", "q", "g", "tq", "tg", "qg", "tqg"]


def problem(mix, n, m):
    rng = np.random.default_rng(1)
    shapes = {"targets": m, "queries": 3, "given": 4}
    rows = {
        name: rng.normal(size=(size, 4)) + 0.5
        for name, size in shapes.items()
        if name[0] in mix
    }
    return rng.normal(size=(n, 4)), rows


def formula(X, rows, metric):
    """Return S -> minus the cost of the targets, for a set that is not empty."""
    T = rows.get("targets", X)
    have = cdist(T, rows["given"], metric).min(axis=1) if "given" in rows else np.inf
    enough = cdist(T, rows["queries"], metric).min(axis=1) if "queries" in rows else 0
    return lambda S: (
        -np.maximum(np.minimum(cdist(T, X[S], metric).min(axis=1), have), enough).sum()
    )


def fit(X, k, metric, rows, **options):
    objective = FacilityLocation(metric, **rows)
    return SubmodularSelector(
        k, objective=objective, select="exemplars", random_state=0, **options
    ).fit(X)


@pytest.mark.parametrize("mix", MIXES)
@pytest.mark.parametrize(
    "metric, form",
    [
        ("sqeuclidean", np.asarray),
        ("sqeuclidean", sp.csr_array),
        ("cosine", np.asarray),
        ("cityblock", np.asarray),
    ],
)
def test_gains_and_bound_follow_the_formula(mix, metric, form):
    X, rows = problem(mix, 14, 20)
    selector, truth = fit(form(X), 3, metric, rows), formula(X, rows, metric)
    S, best = selector.selected_, optimum(truth, 14, 3)
    assert_allclose(
        selector.gains_[1:], np.diff([truth(S[:i]) for i in (1, 2, 3)]), atol=1e-9
    )
    assert selector.upper_bound_ - selector.objective_value_ >= best - truth(S) - 1e-9
    assert truth(S) == pytest.approx(best, rel=0.01)


@pytest.mark.parametrize("mix", ["t", "q", "g", "tqg"])
def test_every_size_gives_the_formula_and_a_good_set(mix):
    X, rows = problem(mix, 2200, 2000)
    truth, fits = formula(X, rows, "euclidean"), []
    for memory in (1024, 1.5):
        with config_context(working_memory=memory):
            fits.append(fit(X, 100, "euclidean", rows))
        S = fits[-1].selected_
        assert fits[-1].gains_[1:].sum() == pytest.approx(truth(S) - truth(S[:1]))
    assert fits[1].approximation_ == "summary+neighbors"
    greedy = truth(fit(X, 100, "euclidean", rows, solver="greedy").selected_)
    assert (
        truth(fits[0].selected_) > 1.005 * greedy
        and truth(fits[1].selected_) > 1.04 * greedy
    )


def test_picks_go_to_the_queries_and_away_from_what_is_given():
    rng = np.random.default_rng(1)
    cluster = np.arange(300) % 3
    X = 10 * np.eye(3)[cluster] + rng.normal(size=(300, 3))
    assert set(cluster[fit(X, 3, "auto", {"queries": X[1:60:3]}).selected_]) == {1}
    assert set(
        cluster[fit(X, 2, "auto", {"given": X[cluster < 2][:40]}).selected_]
    ) == {2}
    assert len(fit(X, 2, "auto", {"given": X[:0]}).selected_) == 2


def test_a_mixed_table_is_encoded_alike():
    X = pd.DataFrame({"kind": list("aabbcc"), "x": range(6)})
    assert fit(X, 1, "mixed", {"targets": X.iloc[[5]]}).selected_ == [5]


@pytest.mark.parametrize(
    "metric, rows, message",
    [
        ("auto", {"targets": np.ones((2, 3))}, "targets.*3 columns are not the 4"),
        ("auto", {"queries": np.full((1, 4), np.nan)}, "queries.*NaN"),
        ("precomputed", {"given": np.eye(4)}, "cannot be precomputed"),
    ],
)
def test_rows_that_do_not_fit(metric, rows, message):
    with pytest.raises(ValueError, match=message):
        fit(np.eye(4), 1, metric, rows)
