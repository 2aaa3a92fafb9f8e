"""Containers that look like others, or hide something in their cells."""

import tracemalloc

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.linear_model import Ridge

from sksubmod import (
    CoresetEstimator,
    SubmodularSampler,
    SubmodularSelector,
    SubmodularSelectorCV,
)
from sksubmod.objectives import Data, FacilityLocation

X = np.random.default_rng(0).normal(size=(60, 3))


def exemplars(**options):
    return SubmodularSelector(3, select="exemplars", random_state=0, **options)


def dummies(n_rows, n_levels):
    """Return a frame of sparse dummies around a dense column, and its level codes."""
    rng = np.random.default_rng(0)
    codes = rng.integers(n_levels, size=n_rows)
    frame = pd.get_dummies(codes, prefix="is", sparse=True)
    frame.insert(1, "x", rng.normal(size=n_rows))
    return frame, codes


def test_a_sparse_frame_is_never_made_dense():
    frame, codes = dummies(20_000, 500)
    tracemalloc.start()
    try:
        selector = SubmodularSelector(1).fit(frame, codes == 7)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert selector.get_feature_names_out().tolist() == ["is_7"]
    assert peak < 8 * frame.size / 2


@pytest.mark.parametrize("fill", [0.0, 1.0, np.nan])
def test_a_sparse_frame_keeps_its_cells_whatever_it_leaves_out(fill):
    frame, _ = dummies(60, 9)
    cells = np.where(X[:, 0] > 1, X[:, 0], fill)
    frame["filled"] = pd.arrays.SparseArray(cells, fill_value=fill)
    frame["count"] = pd.arrays.SparseArray(2**40 * (X[:, 1] > 1))
    values = Data(frame, select="features").mixed.values
    assert sp.issparse(values) != np.isnan(fill)
    dense = frame.to_numpy(float)
    assert_array_equal(values.toarray() if sp.issparse(values) else values, dense)
    ours, plain = exemplars().fit(frame), exemplars().fit(dense)
    assert ours.score(frame) == pytest.approx(-plain.inertia_)
    assert (
        len(
            CoresetEstimator(Ridge()).fit(frame.iloc[:, :9], frame["x"]).sample_indices_
        )
        == 6
    )


@pytest.mark.parametrize("metric", ["mixed", "seuclidean", "mahalanobis"])
def test_a_sparse_frame_suits_a_metric_that_needs_dense_x(metric):
    frame, _ = dummies(60, 9)
    dense, objective = frame.to_numpy(float), FacilityLocation(metric)
    ours, plain = (exemplars(objective=objective).fit(t) for t in (frame, dense))
    assert ours.score(frame) == pytest.approx(plain.score(dense))


@pytest.mark.parametrize(
    "model", [exemplars(), CoresetEstimator(Ridge()), SubmodularSelectorCV(Ridge())]
)
@pytest.mark.parametrize("wrap", [np.asanyarray, da.from_array])
def test_a_masked_weight_is_refused(model, wrap):
    weights = np.ma.masked_array(np.ones(60), np.arange(60) == 7)
    with pytest.raises(ValueError, match=r"sample_weight is .* at position 7"):
        model.fit(wrap(X), X[:, 0], sample_weight=wrap(weights))


@pytest.mark.parametrize("wrap", [lambda table: table, lambda t: t.to_batches()[0]])
def test_the_text_of_polars_is_read_through_arrow(wrap):
    text = ["x", "y", None] * 20
    frame = pl.DataFrame(
        {"a": X[:, 0], "b": text, "c": pl.Series(text, dtype=pl.Categorical)}
    )
    table = wrap(pa.table(frame))
    assert table.schema.field("b").type == pa.string_view()
    assert_array_equal(exemplars().fit(table).labels_, exemplars().fit(frame).labels_)
    sampler = SubmodularSampler(4, stratify=True)
    kept, labels = sampler.fit_resample(table, pa.array(["p", "q"] * 30, "string_view"))
    assert type(kept) is type(table) and kept.schema == table.schema
    assert kept.to_pylist() == frame[sampler.selected_].to_dicts()
    assert labels.to_pylist() == ["pq"[row % 2] for row in sampler.selected_]


class Labelled:
    """Like an xarray in memory, it has Dask's protocol and no graph."""

    def __init__(self, values):
        self.values, self.shape = values, values.shape

    ndim = property(lambda self: self.values.ndim)

    def __dask_graph__(self):
        return None

    def __array__(self, dtype=None, copy=None):
        return np.asarray(self.values, dtype)

    def __getitem__(self, key):
        return Labelled(self.values[key])


def test_an_array_with_no_graph_is_not_taken_for_dask():
    table, target = Labelled(X), Labelled(X[:, 2])
    assert SubmodularSelector(1).fit(table, target).selected_.tolist() == [2]
    assert_array_equal(
        exemplars().fit(table).predict(table), exemplars().fit_predict(X)
    )


@pytest.mark.parametrize("metric", ["auto", "cosine", "mixed"])
@pytest.mark.parametrize("dtype", ["f4", "f8", "i4"])
def test_lazy_distances_have_the_type_of_those_in_memory(metric, dtype):
    table = (9 * X).astype(dtype)
    selector = exemplars(objective=FacilityLocation(metric)).fit(table)
    expected = selector.transform(table)
    for lazy in da.from_array(table, 20), dd.from_pandas(pd.DataFrame(table), 3):
        distances = selector.transform(lazy)
        assert distances.dtype == distances.compute().dtype == expected.dtype
        assert_allclose(distances.compute(), expected, atol=1e-5)
