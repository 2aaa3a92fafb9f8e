"""Precomputed matrices that are a little off, or not what their metric says."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn.neighbors import kneighbors_graph

from sksubmod import SubmodularSelector
from sksubmod.objectives import FacilityLocation

POINTS = np.random.default_rng(0).normal(size=(60, 3))
D = cdist(POINTS, POINTS)
K = np.exp(-(D**2) / 4)
SHUFFLED = np.random.default_rng(1).permutation(60)
DISTANCES, SIMILARITIES = "precomputed", "precomputed_similarity"


def fit(X, metric):
    objective = FacilityLocation(metric)
    return SubmodularSelector(
        4, objective=objective, select="exemplars", random_state=0
    ).fit(X)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rounding_below_zero_counts_as_zero(dtype):
    unit = (POINTS / np.linalg.norm(POINTS, axis=1, keepdims=True)).astype(dtype)
    distances = 1 - unit @ unit.T
    assert distances.min() < 0
    selector = fit(distances, DISTANCES)
    costs = cdist(POINTS, POINTS[selector.selected_], "cosine").min(axis=1)
    assert selector.inertia_ == pytest.approx(costs.sum(), rel=1e-5)
    assert selector.transform(distances).min() == 0


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_so_it_does_among_similarities(form):
    rounded = np.where(K < 0.2, -1e-16, K)
    expected = fit(rounded.clip(min=0), SIMILARITIES).objective_value_
    assert fit(form(rounded), SIMILARITIES).objective_value_ == pytest.approx(expected)


def test_a_truly_negative_entry_is_refused_even_beside_a_fill_value():
    X = D.copy()
    X[0, 1], X[2, 3] = -0.5, 1e20
    with pytest.raises(ValueError, match="Negative values"):
        fit(X, DISTANCES)


@pytest.mark.parametrize(
    "X, metric, message",
    [
        (K, DISTANCES, "seems to hold similarities"),
        (np.corrcoef(POINTS) + 1, DISTANCES, "seems to hold similarities"),
        (D, SIMILARITIES, "seems to hold distances"),
        (D[:, SHUFFLED], DISTANCES, "in another order"),
        (K[:, SHUFFLED], SIMILARITIES, "in another order"),
    ],
)
def test_a_mistaken_matrix_draws_a_warning(X, metric, message):
    with pytest.warns(UserWarning, match=message):
        fit(X, metric)


@pytest.mark.parametrize("X, metric", [(D, DISTANCES), (K, SIMILARITIES)])
def test_columns_that_name_the_rows_in_another_order_are_refused(X, metric):
    frame = pd.DataFrame(X).iloc[SHUFFLED]
    with pytest.raises(ValueError, match=r"another order.*X.loc\[:, X.index\]"):
        fit(frame, metric)
    assert len(fit(frame.loc[:, frame.index], metric).selected_) == 4


@pytest.mark.parametrize(
    "X, metric",
    [
        (K - np.eye(60), SIMILARITIES),
        (kneighbors_graph(POINTS, 5).toarray(), SIMILARITIES),
        (abs(POINTS @ POINTS.T), SIMILARITIES),
        (cdist(POINTS, POINTS[::-1] + 0.1), DISTANCES),
        (pd.DataFrame(D).iloc[SHUFFLED, SHUFFLED].reset_index(drop=True), DISTANCES),
    ],
    ids=["no loops", "a graph", "inner products", "other sites", "a new index"],
)
def test_a_sound_matrix_with_an_odd_diagonal_or_index_passes(X, metric):
    with warnings.catch_warnings(action="error"):
        assert len(fit(X, metric).selected_) == 4


@pytest.mark.parametrize("metric", [DISTANCES, SIMILARITIES])
def test_a_gap_is_refused_with_advice_for_pairs(metric):
    with pytest.raises(ValueError, match=r"NaN.*number for every pair"):
        fit(np.where(D > 4, np.nan, D), metric)
