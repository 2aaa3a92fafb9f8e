"""Degenerate tables, and the same table in other units and other storage."""

import io
import pickle
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from numpy.testing import assert_allclose, assert_array_equal
from reference import MODES, SOLVERS, inertia

from sksubmod import SubmodularSelector
from sksubmod import objectives as ob

rng = np.random.default_rng(0)
COUNTS = (rng.integers(256, size=(40, 24)) * (rng.random((40, 24)) < 0.6)).astype(float)
LABELS = np.arange(40) % 3
every_mode = pytest.mark.parametrize("name, select", MODES)


def fit(name, select, X, y=LABELS, k=12, sample_weight=None, **options):
    selector = SubmodularSelector(
        k, objective=name, select=select, random_state=0, **options
    )
    return selector.fit(X, y, sample_weight)


def assert_sound(selector, k):
    assert len(set(selector.selected_)) == len(selector.selected_) == k
    assert np.isfinite(selector.gains_).all()
    if selector.objective != "r2":
        assert selector.objective_value_ <= selector.upper_bound_ < np.inf
        assert 0 <= selector.approximation_ratio_ <= 1
    if selector.solver == "sample_filter":
        assert selector.n_adaptive_rounds_ <= k + 1
        assert not selector.approximation_ratio_ < 1 - 1 / np.e - selector.eps
    if selector.select == "exemplars":
        assert np.isfinite(selector.weights_).all() and 0 <= selector.inertia_ < np.inf


DEGENERATE = {
    "three points twice": np.tile(rng.random((3, 6)), (2, 1)),
    "equal rows": np.tile(rng.random(6), (8, 1)),
    "zeros": np.zeros((7, 6)),
    "constant columns": np.c_[rng.random((9, 2)), np.full((9, 4), 0.1)],
    "rank one": np.outer(rng.random(20), rng.random(15)),
    "one row": rng.random((1, 6)),
    "one column": rng.random((6, 1)),
    "covered early": np.r_[np.ones((1, 6)), np.eye(6)],
}


@pytest.mark.slow
@every_mode
@pytest.mark.parametrize("solver", SOLVERS)
def test_degenerate_data_gives_k_items(name, select, solver):
    for X in DEGENERATE.values():
        if name in ("relevance", "r2") and len(X) == 1:
            continue  # its y is constant
        n, y = X.shape[select == "features"], np.arange(len(X)) % 2
        for form, k in ((np.asarray, min(5, n)), (sp.csr_array, n)):
            assert_sound(fit(name, select, form(X), y, k, solver=solver, eps=0.6), k)


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize(
    "name, select, table, idle",
    [
        ("facility_location", "exemplars", "three points twice", 2),
        ("facility_location", "exemplars", "zeros", 5),
        ("facility_location", "features", "rank one", 4),
        ("relevance", "features", "constant columns", 3),
        ("r2", "features", "constant columns", 3),
        ("coverage", "exemplars", "covered early", 4),
    ],
)
def test_items_without_gain_are_counted_in_one_warning(
    solver, name, select, table, idle
):
    X = DEGENERATE[table]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        selector = fit(name, select, X, np.arange(len(X)) % 2, 5, solver=solver)
    [warning] = caught
    if solver in ("sample_filter", "greedy"):
        assert (selector.gains_ == 0).sum() == idle
    assert str(warning.message).startswith(f"{(selector.gains_ == 0).sum()} of the 5")


@pytest.mark.parametrize(
    "objective", [ob.R2(0), ob.LogDet("linear", noise=1e-30), ob.LogDet(noise=1e-30)]
)
def test_no_ridge_survives_k_above_the_rank(objective):
    rng = np.random.default_rng(1)
    X = rng.random((40, 3)) @ rng.random((3, 50))
    selector = fit(objective, "features", X, k=40)
    assert len(set(selector.selected_)) == 40 and np.isfinite(selector.gains_).all()


def untidy(X):
    """Split each entry in two, add explicit zeros, and leave the indices unsorted."""
    columns = np.tile(np.arange(X.shape[1], dtype=np.int64)[::-1], 2 * len(X))
    values = np.hstack([X[:, ::-1] // 2, X[:, ::-1] - X[:, ::-1] // 2]).ravel()
    return sp.csr_array(
        (values, columns, 2 * X.shape[1] * np.arange(len(X) + 1)), X.shape
    )


def read_only(X):
    X = X.copy()
    for array in (X.data, X.indices, X.indptr) if sp.issparse(X) else (X,):
        array.flags.writeable = False
    return X


STORAGE = [
    *(
        COUNTS.astype(t)
        for t in (np.uint8, np.int64, np.float16, np.float32, object, ">f8")
    ),
    np.asfortranarray(COUNTS),
    read_only(COUNTS),
    COUNTS.tolist(),
    *(
        sp.coo_array(COUNTS.astype(np.uint8)).asformat(f)
        for f in ("coo", "csc", "bsr", "lil", "dok", "dia")
    ),
    sp.csr_matrix(COUNTS),
    read_only(sp.csr_array(COUNTS)),
    untidy(COUNTS),
    read_only(untidy(COUNTS)),
    untidy(COUNTS).tocoo(),
    *(
        pd.DataFrame(COUNTS).astype(t)
        for t in ("UInt8", "Float64", "double[pyarrow]", "category")
    ),
    pl.DataFrame(COUNTS.astype(np.uint8)),
]


@pytest.mark.slow
@every_mode
def test_storage_does_not_matter_and_is_never_changed(name, select):
    clean = fit(name, select, COUNTS)
    for X in STORAGE:
        buffers = [
            a for a in getattr(X, "__dict__", {}).values() if isinstance(a, np.ndarray)
        ]
        buffers += [X] if isinstance(X, np.ndarray) else []
        before = [array.copy() for array in buffers]
        selector = fit(name, select, X)
        assert_array_equal(selector.selected_, clean.selected_, err_msg=str(type(X)))
        assert_allclose(selector.gains_, clean.gains_, rtol=1e-9, atol=1e-9)
        for array, old in zip(buffers, before, strict=True):
            assert_array_equal(array, old)


@every_mode
def test_booleans_and_memory_maps(name, select, tmp_path):
    flags = COUNTS > 100
    np.save(tmp_path / "X.npy", flags * 1.0)
    mapped = fit(name, select, np.load(tmp_path / "X.npy", mmap_mode="r"))
    for X in (flags, sp.csr_array(flags), pd.DataFrame(flags).astype("boolean")):
        assert_array_equal(fit(name, select, X).selected_, mapped.selected_)


def test_duplicate_uint8_entries_do_not_wrap():
    X = sp.coo_array((np.array([200, 200, 250], np.uint8), ([0, 0, 1], [0, 0, 1])))
    assert_allclose(fit("feature_based", "exemplars", X, None, 1).gains_, [20])


@pytest.mark.parametrize("scale", [1e-30, 1e30])
@pytest.mark.parametrize(
    "name, select", [mode for mode in MODES if mode[0] != "coverage"]
)
def test_units_do_not_matter(name, select, scale):
    clean = fit(name, select, COUNTS).selected_
    assert_array_equal(fit(name, select, COUNTS * scale).selected_, clean)
    if (name, select) != ("log_det", "features"):
        assert_array_equal(
            fit(name, select, COUNTS, sample_weight=np.full(40, scale)).selected_, clean
        )


@pytest.mark.parametrize(
    "metric", ["euclidean", "cosine", "manhattan", "correlation", "seuclidean"]
)
def test_units_do_not_matter_to_other_metrics(metric):
    small, large = (
        fit(ob.FacilityLocation(metric), "exemplars", COUNTS * s) for s in (1e-30, 1e30)
    )
    assert_array_equal(small.selected_, large.selected_)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize(
    "name, select", [m for m in MODES if m[0] not in ("coverage", "feature_based")]
)
def test_a_common_offset_does_not_matter(name, select, form):
    clean, shifted = (fit(name, select, form(COUNTS + offset)) for offset in (0, 1e12))
    assert_array_equal(shifted.selected_, clean.selected_)
    assert_allclose(shifted.gains_, clean.gains_, rtol=1e-6, atol=1e-9)


def ones(n, exact):
    """Return totals of shares, which are 1 but for rounding."""
    totals = np.random.default_rng(0).dirichlet(np.ones(50), n).cumsum(axis=1)[:, -1]
    assert len(set(totals)) > 2
    return totals.round() if exact else totals


@pytest.mark.parametrize("scale", [1, -3e9])
@pytest.mark.parametrize(
    "name, select, form",
    [
        ("relevance", "features", np.asarray),
        ("r2", "features", sp.csr_array),
        ("facility_location", "features", np.asarray),
        ("auto", "features", "chunks"),
        (ob.FacilityLocation("mixed"), "features", np.asarray),
        (ob.FacilityLocation("mixed"), "exemplars", np.asarray),
        (ob.FacilityLocation("seuclidean"), "exemplars", np.asarray),
        (ob.FacilityLocation("mahalanobis"), "exemplars", np.asarray),
        ("distribution", "exemplars", np.asarray),
        ("distribution", "exemplars", sp.csr_array),
    ],
)
def test_a_column_that_varies_by_rounding_is_constant(name, select, form, scale):
    def gains(exact):
        X = np.c_[COUNTS[:, :3], scale * ones(40, exact)]
        if form != "chunks":
            return fit(name, select, form(X), k=4).gains_
        stream = SubmodularSelector(4).partial_fit(X[:25], LABELS[:25])
        return stream.partial_fit(X[25:], LABELS[25:]).gains_

    assert_allclose(gains(exact=False), gains(exact=True), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    "scale, offset, outlier",
    [(1e-30, 0, 0), (1e30, 0, 0), (1, 1e9, 0), (1, 0, 1e4), (1, 0, 1e12), (1, 0, 1e30)],
)
def test_float32_never_spoils_a_large_selection(scale, offset, outlier):
    X = np.random.default_rng(0).normal(size=(2100, 6))
    clean = fit("auto", "exemplars", X, None, 40).inertia_
    rows = np.vstack([X * scale + offset, *[np.full(6, outlier)] * bool(outlier)])
    selector = fit("auto", "exemplars", rows, None, 40 + bool(outlier))
    cost = inertia(X, selector.selected_[selector.selected_ < 2100])
    assert (2100 in selector.selected_) == bool(outlier)
    assert cost < 1.03 * clean
    assert selector.inertia_ == pytest.approx(cost * scale**2, rel=1e-5, abs=0)


@pytest.mark.parametrize(
    "options",
    [
        {"name": "auto", "select": "features"},
        {"name": "r2", "select": "features"},
        {"name": "auto", "select": "exemplars", "stratify": True},
    ],
)
def test_labels_come_in_any_type(options):
    words = np.array(["a", "b", "c"])[LABELS]
    clean = fit(X=COUNTS, **options).selected_
    for y in (
        words,
        words.tolist(),
        LABELS[:, None],
        LABELS.astype(object),
        pd.Series(words, dtype="category"),
        pd.Series(LABELS, dtype="Int64"),
        pd.Series(words, dtype="string[pyarrow]"),
        pd.DataFrame({"first": words, "second": LABELS}),
        pl.Series(words, dtype=pl.Categorical),
    ):
        assert_array_equal(fit(X=COUNTS, y=y, **options).selected_, clean)
    flags = LABELS > 0
    assert_array_equal(
        *(fit(X=COUNTS, y=y, **options).selected_ for y in (flags, flags * 1))
    )


TABLE = pd.DataFrame(rng.random((12, 3)).round(2), columns=["höhe", "width", "mass"])
TEXT = TABLE.to_csv(index=False)
LINES = TEXT.splitlines()


@pytest.mark.parametrize(
    "saved, complaint",
    [
        ("\ufeff" + TEXT, None),
        (TEXT.replace("\n", "\r\n\r\n"), None),
        (TEXT.replace(",", ", "), None),
        (
            TABLE.to_csv(index=False, decimal=","),
            "text in columns 'höhe', 'width', 'mass'",
        ),
        (TEXT.replace(",", ";"), "text in column 'höhe;width;mass'"),
        (
            TABLE.to_csv(index=False, sep=";", decimal=","),
            "column 'höhe;width;mass'.*sep=';'",
        ),
        (TEXT + "1,2,-\n", "text in column 'mass'"),
        ("Survey\n" + TEXT, "text in column 'Survey'"),
        ("Survey,,\n" + TEXT, "text in columns 'Survey'"),
    ],
)
def test_a_saved_table_is_right_or_refused_by_column(saved, complaint):
    frame = pd.read_csv(io.BytesIO(saved.encode()))
    if complaint:
        with pytest.raises(ValueError, match=complaint):
            fit("auto", "exemplars", frame, None, 3)
    else:
        assert_array_equal(
            *(fit("auto", "exemplars", X, None, 3).gains_ for X in (frame, TABLE))
        )


@pytest.mark.slow
@settings(max_examples=200)
@given(st.data())
def test_any_small_table_gives_a_sound_selection(data):
    name, select = data.draw(st.sampled_from(MODES))
    shape = data.draw(st.tuples(st.integers(2, 25), st.integers(1, 25)))
    dtype = data.draw(st.sampled_from([np.uint8, np.int32, np.float16, np.float64]))
    X = data.draw(arrays(dtype, shape, elements=st.sampled_from([0, 1, 2, 3, 255])))
    if dtype is np.float64:
        X = X * 10.0 ** data.draw(
            arrays(int, shape[1], elements=st.sampled_from([-30, 0, 8, 30]))
        )
    if dtype is not np.float16 and data.draw(st.booleans()):
        X = sp.csr_array(X)
    k = data.draw(st.integers(1, shape[select == "features"]))
    solver = data.draw(st.sampled_from(SOLVERS))
    eps = 0.9 if solver == "ene_nguyen" else data.draw(st.sampled_from([0.05, 0.3]))
    weights = data.draw(
        st.none() | arrays(float, shape[0], elements=st.sampled_from([1, 1e-6, 1e6]))
    )
    before = pickle.dumps(X.toarray() if sp.issparse(X) else X)
    selector = fit(
        name, select, X, np.arange(shape[0]) % 2, k, weights, solver=solver, eps=eps
    )
    assert_sound(selector, k)
    assert pickle.dumps(X.toarray() if sp.issparse(X) else X) == before
