"""Metrics against SciPy: in float32, in any units, and on missing values and text."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from reference import definition
from scipy.spatial.distance import cdist
from sklearn.metrics import pairwise_distances

from sksubmod import SubmodularSelector
from sksubmod import objectives as ob

rng = np.random.default_rng(0)
Z = rng.normal(size=(200, 3))


def fit(X, metric, k=8, weights=None, params=None, **options):
    objective = options.pop(
        "objective", ob.FacilityLocation(metric, metric_params=params)
    )
    selector = SubmodularSelector(
        k, objective=objective, select="exemplars", random_state=0, **options
    )
    return selector.fit(X, sample_weight=weights)


@pytest.mark.parametrize("k", [5, 80])
@pytest.mark.parametrize("metric", ["cosine", "correlation", "euclidean", "hamming"])
def test_fast_metrics_search_in_float32_and_report_in_float64(metric, k):
    rng = np.random.default_rng(1)
    X = rng.normal(size=(2100, 24)).astype(np.float32)
    X = (X > 0).astype(np.float32) if metric == "hamming" else X
    assert (
        ob.FacilityLocation(metric).bind(X, select="exemplars").matrix.dtype
        == np.float32
    )
    selector, D = fit(X, metric, k), cdist(X, X, metric)
    costs = D[selector.selected_].min(axis=0)
    assert selector.inertia_ == pytest.approx(costs.sum(), rel=1e-9)
    assert selector.objective_value_ == pytest.approx((D.max() - costs).sum(), rel=1e-6)
    assert selector.exemplars_.dtype == selector.transform(X[:2]).dtype == np.float32


def test_a_row_of_zeros_is_at_cosine_distance_one():
    X = np.r_[Z, np.zeros((2, 3))]
    selector = fit(X, "cosine")
    assert_allclose(
        selector.transform(X),
        pairwise_distances(X, selector.exemplars_, "cosine"),
        atol=1e-12,
    )


@pytest.mark.parametrize("metric", ["mahalanobis", "seuclidean"])
def test_learned_metrics_ignore_units_offsets_and_constant_columns(metric):
    clean = fit(Z, metric)
    for X in (
        Z * [1e6, 1, 1e-2],
        Z * [1e-30, 1, 1e30],
        np.c_[Z + 1e6, np.full(200, 0.1)],
    ):
        other = fit(X, metric)
        assert_array_equal(other.selected_, clean.selected_)
        assert other.inertia_ == pytest.approx(clean.inertia_)


def test_mahalanobis_ignores_a_dependent_column():
    dependent = fit(np.c_[Z, Z @ [1e3, 1, 2]], "mahalanobis")
    assert dependent.inertia_ == pytest.approx(fit(Z, "mahalanobis").inertia_)


@pytest.mark.parametrize("metric, name", [("mahalanobis", "VI"), ("seuclidean", "V")])
def test_learned_metrics_count_weights_as_repeats(metric, name):
    rng = np.random.default_rng(1)
    counts = rng.integers(4, size=200)
    weighted, repeated = (
        fit(Z, metric, weights=counts),
        fit(Z.repeat(counts, axis=0), metric),
    )
    assert_allclose(weighted.metric_params_[name], repeated.metric_params_[name])


@pytest.mark.parametrize(
    "metric, params",
    [
        ("minkowski", {"p": 3}),
        ("seuclidean", {"V": np.array([1.0, 4, 9])}),
        ("mahalanobis", {"VI": np.eye(3) + 1}),
        (lambda a, b, power: (abs(a - b) ** power).sum(), {"power": 0.5}),
    ],
)
def test_metric_params_reach_fit_and_transform(metric, params):
    selector = fit(Z[:50], metric, params=params)
    expected = cdist(Z, selector.exemplars_, metric, **params)
    assert_allclose(selector.transform(Z), expected, atol=1e-7)
    assert selector.inertia_ == pytest.approx(expected[:50].min(axis=1).sum())


@pytest.mark.parametrize(
    "metric, params, message",
    [
        ("auto", {"p": 1}, "takes no metric_params"),
        ("cosine", [1], "must be a dict"),
        ("seuclidean", {"V": [1]}, "each of the 3 columns"),
        ("mahalanobis", {"VI": -np.eye(3)}, "semi-definite"),
    ],
)
def test_bad_metric_params(metric, params, message):
    with pytest.raises(ValueError, match=message):
        fit(Z, metric, params=params)


@pytest.mark.parametrize(
    "metric", ["nan_euclidean", lambda a, b: np.nansum(abs(a - b))]
)
def test_missing_values_reach_a_metric_that_takes_them(metric):
    rng = np.random.default_rng(1)
    X = np.where(rng.random((40, 3)) < [0, 0.3, 0.3], np.nan, Z[:40])
    selector = fit(X, metric)
    expected = pairwise_distances(
        X, selector.exemplars_, metric, ensure_all_finite=False
    )
    assert_allclose(selector.transform(X), expected, atol=1e-7)


def test_rows_with_nothing_in_common_are_at_the_mean_distance():
    selector = fit(
        [[0, np.nan], [np.nan, 5], [1, 6], [0, 6]], "nan_euclidean", 1, initial=[0]
    )
    assert selector.transform([[np.nan, 5]]) == selector.metric_params_["undefined"] > 0


def test_a_callable_gets_rows_with_text():
    frame = pd.DataFrame({"word": ["cat", "car", "can", "dog", "dot", "dig"], "n": 1})
    selector = fit(frame, lambda a, b: len(set(a[0]) ^ set(b[0])), 2)
    assert selector.inertia_ == 8 and isinstance(selector.exemplars_, pd.DataFrame)
    assert (
        selector.predict(pd.DataFrame({"word": ["dug"], "n": 1})) == selector.labels_[3]
    )


@pytest.mark.parametrize("min_gain", [5, 20, 100])
def test_min_gain_holds_after_a_neighbour_graph(min_gain):
    objective = ob.FacilityLocation(n_neighbors=5)
    selector = fit(Z, None, 30, objective=objective, min_gain=min_gain)
    assert len(selector.gains_) and (selector.gains_ > min_gain).all()


def test_a_mixture_with_a_callable_reports_in_float64():
    rng = np.random.default_rng(1)
    X = rng.normal(size=(2100, 4))
    objective = ob.Mixture(["facility_location", lambda X, y, S: 0])
    selector = fit(X, None, 1, objective=objective)
    truth = definition(ob.FacilityLocation(), X)
    assert selector.objective_value_ == pytest.approx(
        truth(selector.selected_), rel=1e-11
    )
