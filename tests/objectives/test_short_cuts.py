"""Short cuts through the distances give what all the distances would."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist

from sksubmod import SubmodularSelector
from sksubmod._arrays import ALL, serial
from sksubmod._pairwise.metrics import distance_matrix
from sksubmod._pairwise.near_pairs import near_pairs

N = 1500
SHAPES = {
    "a line": lambda rng: rng.uniform(size=(N, 1)),
    "skewed": lambda rng: rng.lognormal(size=(N, 2)),
    "far from 0": lambda rng: 1e6 + rng.normal(size=(N, 2)),
    "a grid with copies": lambda rng: rng.integers(25, size=(N, 2)).astype(float),
    "an outlier": lambda rng: np.r_[rng.normal(size=(N - 1, 2)), [[30, 0]]],
    "mostly filled": lambda rng: np.where(
        rng.random((N, 3)) < [0.6, 0, 0], 1e20, rng.normal(size=(N, 3))
    ),
}


@pytest.mark.parametrize("quick", [None, serial])
@pytest.mark.parametrize("shape", SHAPES)
def test_no_near_pair_is_lost(shape, quick):
    X = SHAPES[shape](np.random.default_rng(0))
    distances = cdist(X, X, "sqeuclidean")
    reach = np.sort(distances, axis=0)[20]
    table = distance_matrix(X, "sqeuclidean", {}, quick=quick)

    kept = near_pairs(table, -reach.astype(table.dtype), serial)[0].block(ALL, ALL)
    expected = np.minimum(distances, reach)
    assert_allclose(-kept, expected, rtol=1e-6, atol=table.items.error)


@pytest.mark.parametrize("scale", [1e-30, 1, 1e30])
def test_labels_are_exact_where_float32_sees_a_tie(scale):
    rng = np.random.default_rng(0)
    centers = rng.normal(size=(150, 6))
    X = scale * np.r_[centers, centers + 1e-3 * rng.normal(size=centers.shape)]
    fit = SubmodularSelector(300, select="exemplars", random_state=0).fit(X)
    # Nearly halfway between two twins.
    shares = 0.5 + rng.choice([-1e-3, 1e-3], size=(150, 1))
    new = np.r_[shares * X[:150] + (1 - shares) * X[150:], 3 * X]
    assert_array_equal(fit.predict(new), cdist(new, fit.exemplars_).argmin(axis=1))
    assert fit.inertia_ == 0


@pytest.mark.parametrize("k", [20, 500])
def test_labels_and_predictions_break_ties_alike(k):
    X = np.random.default_rng(0).integers(40, size=(2500, 2)) / 10
    fit = SubmodularSelector(k, select="exemplars", random_state=0).fit(X)
    whole = cdist(np.rint(10 * X), np.rint(10 * fit.exemplars_), "sqeuclidean")
    assert_array_equal(fit.labels_, whole.argmin(axis=1))
    assert_array_equal(fit.predict(X), fit.labels_)
