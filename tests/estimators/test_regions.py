"""Many medoids of a Dask collection, against a fit in memory and planted truths."""

import pickle

import dask
import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from scipy.spatial import KDTree
from sklearn.linear_model import Ridge

from sksubmod import CoresetEstimator, SubmodularSampler
from sksubmod.estimators import _from_collection
from sksubmod.objectives import FacilityLocation

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

N, R = 3000, np.random.default_rng
X = R(0).normal(size=(N, 3))
# Half as many again as a partition, and a few for the dealing of rows.
MOST = 760


@pytest.fixture(autouse=True)
def region_sizes(monkeypatch):
    """Let small tables go by regions, and record how many rows each visit had."""
    sizes, fit = [], _from_collection._fit

    def recording(*args):
        sizes.append(len(args[-1]["index"]))
        return fit(*args)

    monkeypatch.setattr(_from_collection, "_fit", recording)
    monkeypatch.setattr("sksubmod.estimators._from_collection._FEW", 20)
    monkeypatch.setattr("sksubmod._streaming.regions._FEWEST_ROWS", 100)
    monkeypatch.setattr("sksubmod._streaming.regions._FEWEST_SELECTED", 5)
    with dask.config.set(scheduler="synchronous"):
        yield sizes


def sampler(k=0.1, **options):
    return SubmodularSampler(k, random_state=0, **options)


def lazy(table):
    return da.from_array(table, (500, -1))


def cost(table, rows, weights=1.0):
    return np.sum(weights * KDTree(table[rows]).query(table)[0] ** 2)


@pytest.mark.parametrize(
    "kind", ["shuffled", "sorted", "heavy tails", "uneven weights"]
)
def test_regions_are_near_a_fit_in_memory(kind, region_sizes):
    table = {"sorted": X[np.argsort(X[:, 0])], "heavy tails": X**3}.get(kind, X)
    weights = np.exp(2 * X[:, 0]) if kind == "uneven weights" else np.ones(N)
    fitted = sampler().fit(lazy(table), None, weights)
    rows = fitted.selected_
    assert len(set(rows)) == 300 and 0 < max(region_sizes) <= MOST
    whole = sampler().fit(table, None, weights)
    assert cost(table, rows, weights) < 1.15 * whole.inertia_
    assert set(vars(fitted)) == {*vars(whole), "n_samples_seen_"}
    # So few rows are all in the sample that estimates it.
    assert fitted.inertia_ == pytest.approx(cost(table, rows, weights))
    assert_array_equal(fitted.exemplars_, table[rows])
    assert fitted.weights_.sum() == pytest.approx(weights.sum())
    assert fitted.objective_value_ == pytest.approx(fitted.gains_.sum())
    assert fitted.history_[-1]["n_selected"] == 300 and np.isnan(fitted.upper_bound_)
    assert_array_equal(fitted.labels_.compute(), KDTree(table[rows]).query(table)[1])


@pytest.mark.parametrize("max_rounds", [None, 1, 2, 9])
def test_the_trial_counts_towards_the_rounds(max_rounds, monkeypatch):
    fits, run = [], _from_collection.run_selection

    def recording(*args):
        fits.append(run(*args))
        return fits[-1]

    monkeypatch.setattr(_from_collection, "run_selection", recording)
    fitted = sampler(max_rounds=max_rounds).fit(lazy(X))
    n_rounds, history = fitted.n_adaptive_rounds_, fitted.history_
    assert len(set(fitted.selected_)) == 300 and n_rounds <= (max_rounds or np.inf)
    assert [record["round"] for record in history] == list(range(1, n_rounds + 1))
    assert bool(fits) == (max_rounds != 1)  # which leaves no room for a trial
    if fits:
        rounds = np.reshape([fit["n_adaptive_rounds_"] for fit in fits], (2, -1))
        assert n_rounds == rounds.max(axis=1).sum()
        assert sum(record["step"] == "trial" for record in history) == rounds[0].max()
        assert fitted.n_queries_ == sum(fit["n_queries_"] for fit in fits)


def test_a_far_row_alone_in_its_region_is_kept_without_a_warning(region_sizes):
    table = np.r_[X[1:], [[1e6, 0, 0]]]
    assert N - 1 in sampler().fit(lazy(table)).selected_ and min(region_sizes) == 1


def test_k_goes_to_the_regions_that_gain():
    table = np.r_[X[:2500] * 1e-3 + 100, X[2500:]]
    assert np.sum(sampler().fit(lazy(table)).selected_ >= 2500) > 280


def test_many_equal_rows_are_split(region_sizes):
    table = np.where(np.arange(N)[:, None] % 10, 9.0, X)
    with pytest.warns(UserWarning, match="no gain"):  # each region has an exemplar
        rows = sampler(200).fit(lazy(table)).selected_
    assert len(set(rows)) == 200 and 0 < max(region_sizes) <= MOST
    assert np.sum(rows % 10 > 0) <= N / 500
    with pytest.warns(UserWarning, match="of the 200 selected") as caught:
        rows = sampler(200).fit(lazy(np.ones((N, 2)))).selected_
    assert len(set(rows)) == 200 and len(caught) == 1 and max(region_sizes) <= MOST
    assert len(sampler(200, min_gain=0).fit(lazy(X.clip(0, 1).round())).selected_) < 20


def test_a_sample_that_misjudges_the_cells_makes_no_large_region(
    region_sizes, monkeypatch
):
    # In noise, a cell of few drawn rows has a far centre, and gets no other rows.
    monkeypatch.setattr("sksubmod._streaming.regions._LEAST_SAMPLE", 1)
    monkeypatch.setattr("sksubmod._streaming.regions._SAMPLE_EACH", 8)
    assert len(sampler().fit(lazy(R(0).normal(size=(N, 200)))).selected_) == 300
    assert 0 < max(region_sizes) <= MOST


def test_large_partitions_make_no_large_regions(region_sizes, monkeypatch):
    monkeypatch.setattr("sksubmod._streaming.regions._MOST_SELECTED", 50)
    assert len(sampler().fit(da.from_array(X, (N // 2, -1))).selected_) == 300
    assert 0 < max(region_sizes) <= MOST


def test_a_frame_keeps_its_types_its_y_and_the_shares_of_its_classes(region_sizes):
    frame = pd.DataFrame(X * [1, 1e6, 1], columns=list("abc"), index=np.arange(N) + 7)
    frame["kind"] = pd.Categorical(R(1).choice(list("uv"), N))
    frame.iloc[2999, 0] = np.nan
    y = pd.Series(np.repeat(["p", "q", "rare"], [2000, 997, 3]), frame.index)
    weights = R(2).integers(3, size=N) * (y != "rare") + (y == "rare")
    # Some partitions are empty, and y is cut elsewhere.
    table = dd.from_pandas(frame, 6).repartition(divisions=[*range(7, N, 500), N + 6])
    table = dd.concat([table, table[table["b"] > 1e9]])
    fitted = sampler(stratify=True)
    kept, labels = fitted.fit_resample(table, y, weights.to_numpy())
    rows = fitted.selected_
    pd.testing.assert_frame_equal(kept, frame.iloc[rows])
    pd.testing.assert_series_equal(labels, y.iloc[rows])
    assert region_sizes and weights.iloc[rows].all()
    whole = sampler(stratify=True).fit(frame, y, weights)
    assert sorted(labels) == sorted(y.iloc[whole.selected_])
    for name in "p", "q", "rare":
        total = fitted.weights_[labels == name].sum()
        assert total == pytest.approx(weights[y == name].sum())
    assert fitted.inertia_ < 1.2 * whole.inertia_
    fitted = pickle.loads(pickle.dumps(fitted))
    assert fitted.metric_ == "mixed" and list(fitted.feature_names_in_) == list(frame)


def test_classes_of_one_region_need_no_trial_and_share_what_one_cannot_take():
    y = np.r_[np.arange(N - 10) % 5, [5] * 10]
    fitted = sampler(stratify=True).fit(lazy(X), y, np.where(y == 5, 1000.0, 1.0))
    assert np.bincount(y[fitted.selected_]).tolist() == [58] * 5 + [10]
    assert "trial" not in {record["step"] for record in fitted.history_}


@pytest.mark.parametrize("metric", ["cosine", "cityblock", "seuclidean", "sparse"])
@pytest.mark.slow
def test_other_metrics_and_sparse_rows(metric, region_sizes):
    table = X * [1, 1, 1000 if metric == "seuclidean" else 1]
    parts = lazy(table).map_blocks(sp.csr_array) if metric == "sparse" else lazy(table)
    objective = FacilityLocation("auto" if metric == "sparse" else metric)
    fitted, whole = (sampler(objective=objective).fit(t) for t in (parts, table))
    assert region_sizes and fitted.inertia_ < 1.15 * whole.inertia_


def test_given_rows_are_read_as_the_table_is():
    frame = pd.DataFrame({"x": X[:, 0] * 1e3, "y": X[:, 1], "right": X[:, 0] > 0})
    frame["right"] = frame["right"].astype(str).astype("category")
    objective = FacilityLocation("mixed", given=frame[X[:, 0] > 0])
    with pytest.warns(UserWarning, match="no gain"):
        rows = sampler(objective=objective).fit(dd.from_pandas(frame, 6)).selected_
    assert len(rows) == 300 and np.sum(X[rows, 0] > 0) <= 8


def test_bad_input_is_refused_as_in_memory():
    for fitted, y, message in (
        (sampler(eps=7), None, "eps must"),
        (sampler(stratify=True), np.arange(N) % 2 / 2, "continuous"),
        (sampler(stratify=True), np.arange(N) % 400, "400 classes"),
    ):
        with pytest.raises(ValueError, match=message):
            fitted.fit(lazy(X), y)
    with pytest.raises(ValueError, match="all zero"):
        sampler().fit(lazy(X), None, np.zeros(N))
    with pytest.raises(ValueError, match="no rows"):
        sampler().fit(lazy(X)[:0])


@pytest.mark.slow
def test_a_coreset_of_medoids_goes_by_regions(region_sizes):
    y = X @ [1, 2, 3]
    model = CoresetEstimator(Ridge(1e-9), sampler()).fit(lazy(X), y)
    assert region_sizes and len(model.sample_indices_) == 300
    assert_allclose(model.estimator_.coef_, [1, 2, 3])
    assert_array_equal(model.sampler_.selected_, sampler().fit(lazy(X)).selected_)
