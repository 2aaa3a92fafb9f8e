"""The pipeline for data over the memory budget, and its search through cells."""

import tracemalloc

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial.distance import cdist
from sklearn import config_context

from sksubmod import SubmodularSampler, SubmodularSelector
from sksubmod._arrays import serial
from sksubmod._medoids.candidates import Clustering, Targets
from sksubmod._medoids.cells import nearest
from sksubmod._pairwise.euclidean import EuclideanPoints
from sksubmod._pairwise.metrics import distance_matrix
from sksubmod._parallel.workers import Progress
from sksubmod.objectives import FacilityLocation, LogDet


def fit(X, k, metric="auto", memory=2, y=None, objective=None, **options):
    objective = FacilityLocation(metric, **objective or {})
    selector = SubmodularSelector(
        k, objective=objective, select="exemplars", random_state=0, **options
    )
    with config_context(working_memory=memory):
        return selector.fit(X, y)


def inertia(X, items):
    return cdist(X, X[items], "sqeuclidean").min(axis=1).sum()


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("metric", ["sqeuclidean", "cityblock"])
def test_cells_find_nearly_all_nearest_items(form, metric):
    rng = np.random.default_rng(0)
    items, targets = rng.standard_t(3, (3000, 3)), rng.standard_t(3, (1000, 3))
    pairs = distance_matrix(form(items), metric, {}, form(targets))
    at, entries = nearest(pairs.items, pairs.targets, 3, rng, serial, 4)
    distances = cdist(targets, items, metric)
    assert_allclose(-entries, np.take_along_axis(distances, at, axis=1))
    assert np.mean(at == distances.argsort(axis=1)[:, :3]) > 0.98


def test_a_sample_of_the_targets_is_unbiased_and_has_every_cell():
    rng = np.random.default_rng(0)
    weights, entries = rng.lognormal(size=5000), -rng.lognormal(size=5000)
    cells = Clustering((np.arange(5000) < 30).astype(int), entries)
    totals = []
    for _ in range(100):
        drawn, shares = Targets(None, weights).sample(cells, 200, 12, rng)
        totals.append(np.bincount(cells.labels[drawn], shares, 2))
    assert np.min(totals) > 0
    assert_allclose(np.mean(totals, axis=0), np.bincount(cells.labels, weights), 0.05)


@pytest.mark.slow
@pytest.mark.parametrize("k, name", [(100, "summary+neighbors"), (500, "neighbors")])
def test_a_dense_region_is_not_left_out_however_tight(k, name):
    rng = np.random.default_rng(0)
    X = np.r_[rng.normal(size=(2500, 3)), 8 + 1e-4 * rng.normal(size=(2500, 3))]
    selector = fit(X, k)
    assert selector.approximation_ == name
    assert selector.inertia_ < 1.05 * fit(X, k, memory=1024).inertia_


def test_exact_pairs_leave_out_no_tight_cluster():
    rng = np.random.default_rng(0)
    cluster, spreads = np.arange(3000) % 50, np.geomspace(0.2, 1, 50)
    X = 1e3 * rng.normal(size=(50, 2))[cluster]
    X += spreads[cluster, None] * rng.normal(size=X.shape)
    for seed in range(3):
        selector = SubmodularSelector(120, select="exemplars", random_state=seed).fit(X)
        assert selector.approximation_ == "near_pairs"
        assert len(set(cluster[selector.selected_])) == 50


def test_a_table_of_few_distinct_rows_keeps_its_proof():
    X = np.random.default_rng(0).integers(2, size=(5000, 6))
    selector = fit(X, 10, memory=0.5)
    assert selector.approximation_ == "summary" and 0 < selector.optimality_gap_ < 0.9
    assert selector.exemplars_.dtype == np.float64


@pytest.mark.parametrize("stratify", [False, True])
@pytest.mark.parametrize("k", [40, 2000])
def test_approximate_labels_give_the_reported_values(k, stratify):
    X, y = np.random.default_rng(0).normal(size=(8000, 24)), np.arange(8000) % 2
    exact, quick = (
        fit(X, k, y=y, stratify=stratify, objective={"assign": assign})
        for assign in ("exact", "approximate")
    )
    assert_array_equal(quick.selected_, exact.selected_)
    assert_array_equal(quick.predict(X), exact.labels_)
    costs = ((X - quick.exemplars_[quick.labels_]) ** 2).sum(axis=1)
    assert quick.inertia_ == pytest.approx(costs.sum())
    assert exact.inertia_ * (1 - 1e-12) <= quick.inertia_ < 1.05 * exact.inertia_
    assert (quick.labels_ != exact.labels_).any() == (k == 2000)
    assert quick.upper_bound_ == pytest.approx(exact.upper_bound_)
    assert quick.weights_.sum() == 8000
    if not stratify:
        assert_array_equal(quick.weights_, np.bincount(quick.labels_, minlength=k))
        lost = exact.objective_value_ - quick.objective_value_
        assert lost == pytest.approx(quick.inertia_ - exact.inertia_, abs=1e-6)


def test_approximate_labels_compare_few_pairs(monkeypatch):
    sizes, compare = [], EuclideanPoints.compare
    monkeypatch.setattr(
        EuclideanPoints,
        "compare",
        lambda self, items: (
            sizes.append(len(self) * len(items)) or compare(self, items)
        ),
    )
    X = np.random.default_rng(0).normal(size=(30_000, 2))
    fit(X, 10_000, objective={"assign": "approximate"})
    assert sum(sizes) < 0.2 * 30_000 * 10_000


def test_data_that_fits_is_assigned_exactly_and_bad_values_are_refused():
    X = np.random.default_rng(0).normal(size=(2200, 24))
    selector = fit(X, 1600, memory=1024, objective={"assign": "approximate"})
    assert_array_equal(selector.labels_, selector.predict(X))
    with pytest.raises(ValueError, match="assign must be"):
        fit(X, 2, objective={"assign": "quick"})
    with pytest.raises(ValueError, match="cannot be combined with exact=True"):
        fit(X, 2, objective={"assign": "approximate", "exact": True})


@pytest.mark.slow
@pytest.mark.parametrize("metric", ["auto", "cosine"])
@pytest.mark.parametrize("dtype", [np.float16, np.int8])
def test_a_narrow_memory_map_is_read_as_it_is(dtype, metric, tmp_path):
    values = (20 * np.random.default_rng(0).normal(size=(25_000, 512))).astype(dtype)
    np.save(tmp_path / "X.npy", values)
    X = np.load(tmp_path / "X.npy", mmap_mode="r")
    tracemalloc.start()
    try:
        selector = fit(X, 3, metric, memory=1, n_jobs=1)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 0.7 * 4 * values.size  # which a copy in float32 would take
    name = {"auto": "sqeuclidean"}.get(metric, metric)
    costs = cdist(values.astype(float), selector.exemplars_, name).min(axis=1)
    assert selector.inertia_ == pytest.approx(costs.sum())


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("metric", ["jaccard", "tanimoto", "dice"])
def test_fingerprints_are_compared_as_scipy_does(metric, form):
    bits = np.random.default_rng(0).random((150, 40)) < 0.2
    bits[:2] = metric == "dice"  # for which two empty rows are undefined
    selector = fit(form(bits), 6, metric)
    expected = cdist(
        bits, bits[selector.selected_], metric.replace("tanimoto", "jaccard")
    )
    assert_allclose(selector.transform(form(bits)), expected)
    assert selector.inertia_ == pytest.approx(expected.min(axis=1).sum())


def test_log_det_takes_the_tanimoto_kernel():
    bits = np.random.default_rng(0).random((80, 40)) < 0.2
    sampler = SubmodularSampler(6, objective=LogDet("tanimoto")).fit(bits)
    chosen = bits[sampler.selected_]
    kernel = 1 - cdist(chosen, chosen, "jaccard")
    expected = np.linalg.slogdet(np.eye(6) + kernel / 0.1)[1]
    assert sampler.objective_value_ == pytest.approx(expected)


def test_progress_moves_through_every_long_step(monkeypatch):
    since_tick, longest, compare = [0], [0], EuclideanPoints.compare

    def counting(self, items):
        since_tick[0] += len(self) * len(items)
        longest[0] = max(longest[0], since_tick[0])
        return compare(self, items)

    monkeypatch.setattr(EuclideanPoints, "compare", counting)
    monkeypatch.setattr(Progress, "_show", lambda *_: since_tick.__setitem__(0, 0))
    fit(np.random.default_rng(0).normal(size=(20_000, 8)), 400, n_jobs=1, verbose=1)
    assert 0 < longest[0] <= 2**22  # a hundredth of the pairs
