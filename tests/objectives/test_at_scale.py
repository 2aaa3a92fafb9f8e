"""The few passes that medoids take past the memory budget, and their threads."""

import threading
import tracemalloc

import numpy as np
import pytest
from joblib import Parallel, cpu_count, delayed, parallel_config
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn import config_context
from threadpoolctl import threadpool_limits

from sksubmod import SubmodularSelector
from sksubmod import objectives as ob
from sksubmod._parallel.workers import Workers


def fit(X, k, metric="auto", memory=2, weights=None, **options):
    selector = SubmodularSelector(
        k, objective=ob.FacilityLocation(metric), select="exemplars", random_state=0
    )
    with config_context(working_memory=memory):
        return selector.set_params(**options).fit(X, sample_weight=weights)


@pytest.mark.parametrize("metric", ["sqeuclidean", "cosine"])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_each_planted_cluster_gets_its_exact_medoid(metric, dtype):
    rng = np.random.default_rng(0)
    cluster, weights = np.arange(6000) % 30, rng.lognormal(size=6000)
    X = (20 * np.eye(30)[cluster] + rng.normal(size=(6000, 30))).astype(dtype)
    selector = fit(X, 30, metric, weights=weights, initial=[5])
    assert selector.approximation_ == "summary" and selector.n_adaptive_rounds_ <= 31
    medoids = [
        rows[(weights[rows] @ cdist(X[rows], X[rows], metric)).argmin()]
        for rows in map(np.flatnonzero, cluster == np.arange(30)[:, None])
    ]
    medoids[5] = 5
    assert selector.selected_[0] == 5 and set(selector.selected_) == set(medoids)


def test_far_clusters_of_a_few_rows_are_all_found():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(30_000, 10))
    X[:30] += 60 * np.repeat(np.eye(10), 3, axis=0)
    selected = fit(X, 60, memory=1).selected_
    assert set(selected[selected < 30] // 3) == set(range(10))


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["auto", "cosine"])
def test_a_memory_map_is_not_copied(metric, tmp_path):
    np.save(
        tmp_path / "X.npy", np.random.default_rng(0).random((80_000, 256), np.float32)
    )
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    try:
        fit(X, 3, metric, n_jobs=1)
        assert tracemalloc.get_traced_memory()[1] < 0.7 * X.nbytes
    finally:
        tracemalloc.stop()


def test_many_gains_are_exact_though_screened_in_float32():
    X = np.random.default_rng(0).normal(size=(3000, 4))
    X[1500:] = X[:1500] + 1e-5 * X[1500:]  # twins, which float32 cannot tell apart
    selector = fit(X, 2000, memory=1024, max_rounds=3)
    costs = np.minimum.accumulate(cdist(X[selector.selected_], X, "sqeuclidean"))
    assert_allclose(
        selector.gains_[1:], (costs[:-1] - costs[1:]).sum(axis=1), atol=1e-12
    )


def test_refine_buys_quality_back_and_threads_change_nothing():
    X = np.random.default_rng(0).normal(size=(4000, 8))
    quick, thorough = fit(X, 60), fit(X, 60, refine=10)
    assert thorough.inertia_ < quick.inertia_
    assert_array_equal(fit(X, 60, n_jobs=1).selected_, quick.selected_)


def n_threads(n_jobs=None, built_in=True):
    def work(_):
        threading.Event().wait(0.01)
        return threading.get_ident()

    with Workers(n_jobs, built_in=built_in) as workers:
        return len(set(workers.map(work, range(8))) - {threading.get_ident()}) or 1


@pytest.mark.skipif(cpu_count() < 2, reason="needs two cores")
def test_a_default_fit_takes_the_threads_that_blas_was_allowed():
    with threadpool_limits(2):
        assert n_threads() == 2
        assert n_threads(n_jobs=1) == n_threads(built_in=False) == 1
        with parallel_config(backend="threading"):
            assert Parallel(2)(delayed(n_threads)() for _ in range(2)) == [1, 1]
    with threadpool_limits(1):
        assert n_threads() == 1


@pytest.mark.parametrize(
    "objective, expected",
    [
        (ob.Mixture(["coverage", ob.LogDet()]), True),
        (ob.FacilityLocation(lambda a, b: 0.0), False),
        (ob.Mixture(["coverage", lambda X, y, S: len(S)]), False),
    ],
)
def test_the_users_code_stays_on_one_thread_unless_asked(
    objective, expected, monkeypatch
):
    seen = []
    monkeypatch.setattr(
        "sksubmod.estimators._selection.Workers",
        lambda *args: seen.append(args[2]) or Workers(*args),
    )
    SubmodularSelector(1, objective=objective).fit(np.eye(3))
    assert seen == [expected]
