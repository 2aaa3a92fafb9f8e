"""`partial_fit` and Dask collections, against `fit` on all rows."""

import pickle

import dask.array as da
import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import by_name, definition, inertia
from scipy.spatial.distance import cdist
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sksubmod import SubmodularSampler, SubmodularSelector
from sksubmod import objectives as ob
from sksubmod._streaming.plan import Plan
from sksubmod.constraints import Budget
from sksubmod.solvers import Greedy

rng = np.random.default_rng(0)
N = 20_000
X = abs(
    rng.normal(size=(N, 8)) + 3 * rng.normal(size=(30, 8))[rng.integers(30, size=N)]
)
QUANTITY = X[:, :4] @ [1, 2, 3, 4] + rng.normal(size=N)
LABELS = np.where(
    np.arange(N) > 0.9 * N, "late", np.where(QUANTITY > 25, "high", "low")
)
WEIGHTS = rng.integers(4, size=N)


def feed(selector, *arrays, size=1500):
    selector = clone(selector)
    for start in range(0, arrays[0].shape[0], size):
        selector.partial_fit(
            *(a if a is None else a[start : start + size] for a in arrays)
        )
    return selector


def rows(k=20, objective="auto", **options):
    return SubmodularSelector(
        k, objective=objective, select="exemplars", random_state=0, **options
    )


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array, pd.DataFrame])
@pytest.mark.parametrize(
    "objective, y",
    [
        ("auto", LABELS),
        ("auto", QUANTITY.round()),
        ("relevance", np.c_[QUANTITY, X[:, 5]]),
        ("r2", LABELS),
        ("facility_location", None),
    ],
)
def test_columns_from_chunks_are_those_of_fit(objective, y, form):
    table = form(np.c_[X + 1e9, np.full(N, 0.1)])
    selector = SubmodularSelector(4, objective=objective, random_state=0)
    streamed, whole = feed(selector, table, y, WEIGHTS), selector.fit(table, y, WEIGHTS)
    assert_array_equal(streamed.selected_, whole.selected_)
    assert_allclose(streamed.gains_, whole.gains_, rtol=1e-7)
    assert_allclose(streamed.upper_bound_, whole.upper_bound_, rtol=1e-7)


@pytest.mark.parametrize("objective", ["auto", "forest"])
def test_a_mixed_stream_sorted_by_class(objective):
    frame = pd.DataFrame(
        {"noise": X[:, 7], "kind": np.where(X[:, 0] > 2, "a", None), "x": X[:, 1]}
    )
    y = (X[:, 0] > 2) ^ (X[:, 1] > 2)
    order = np.argsort(y, kind="stable")
    selector = feed(
        SubmodularSelector(2, objective=objective, random_state=0),
        frame.iloc[order],
        y[order],
    )
    assert list(selector.transform(frame).columns) == ["kind", "x"]
    assert np.isnan(selector.upper_bound_)


def in_parts(selector, table, y, how):
    if how == "chunks":
        return feed(selector, table, y, size=25_000)
    return clone(selector).fit(da.from_array(table, (25_000, -1)), y)


@pytest.mark.parametrize("how", ["chunks", "dask"])
@pytest.mark.parametrize(
    "objective, kind",
    [
        ("auto", "flag"),
        ("relevance", "flag"),
        ("r2", "amounts"),
        ("forest", "flag"),
        ("forest", "amounts"),
    ],
)
def test_a_few_rare_rows_guide_a_selection_from_a_summary(objective, kind, how):
    r = np.random.default_rng(1)
    table, rare = r.normal(size=(150_000, 5)), np.arange(150_000) % 19_000 == 18_000
    table[:, 1] = table[:, 0] + 0.1 * table[:, 1]  # what a fit without y would take
    table[rare, 4] += 8
    y = rare if kind == "flag" else rare * r.uniform(1, 2, len(rare))
    selector = SubmodularSelector(1, objective=objective, random_state=0)
    assert in_parts(selector, table, y, how).selected_ == [4]


@pytest.mark.parametrize("kind", ["classes", "mostly zero", "continuous"])
def test_the_sample_of_a_stream_is_bounded_and_weighs_what_the_data_does(kind):
    r = np.random.default_rng(0)
    y = {
        "classes": np.sort(r.geometric(0.6, 200_000)),
        "mostly zero": (r.random(200_000) < 0.03) * r.uniform(1, 9, 200_000),
        "continuous": r.exponential(size=200_000),
    }[kind]
    plan = Plan(ob.Forest(), "features", 1, False, 0)
    merged = []
    for i, part in enumerate(np.split(y, 8)):
        outputs = np.c_[r.normal(size=len(part)), part]
        chunk = plan.read(part[:, None], outputs, None)[0]
        merged = [plan.summarize([*merged, chunk], (i,))]
    sample = merged[0]["sample"]
    sample["y"] = sample["y"][:, 1]
    assert 12_000 <= len(sample["y"]) <= 15_000
    assert kind != "classes" or set(sample["y"]) == set(y)
    for low in (0, 1, 3, 7)[: 3 if kind == "continuous" else 4]:
        estimate = (1 / sample["chance"])[sample["y"] >= low].sum()
        assert estimate == pytest.approx(np.sum(y >= low), rel=0.12)


@pytest.mark.parametrize("objective", ["auto", "r2", "forest"])
def test_a_constant_y_is_refused_on_dask_and_ignored_by_a_stream(objective):
    selector, y = SubmodularSelector(2, objective=objective), np.zeros(200)
    with pytest.raises(ValueError, match="needs a y that varies"):
        selector.fit(da.from_array(X[:200], (50, 8)), y)
    selector.partial_fit(X[:200], y)
    assert isinstance(selector.objective_, ob.FacilityLocation)
    selector.partial_fit(X[200:201], [1.0])
    assert not isinstance(selector.objective_, ob.FacilityLocation)


@pytest.mark.parametrize("name", ["chunks", "rechunk"])
def test_a_dask_column_may_be_named_as_an_attribute_of_an_array(name):
    frame = pd.DataFrame(X[:60, :2], columns=[name, "b"])
    lazy = rows(2).fit(dd.from_pandas(frame, 3), QUANTITY[:60])
    assert_array_equal(lazy.labels_.compute(), rows(2).fit(frame).labels_)


@pytest.mark.slow
@pytest.mark.parametrize(
    "order", [np.arange(N), np.argsort(X[:, 0])], ids=["shuffled", "sorted"]
)
def test_medoids_of_a_stream_are_near_those_of_fit(order):
    table = X[order]
    selector = feed(rows(40), table)
    assert_array_equal(selector.exemplars_, table[selector.selected_])
    cost = inertia(table, selector.selected_)
    assert cost < 1.05 * rows(40).fit(X).inertia_
    assert selector.inertia_ == pytest.approx(cost, rel=0.05)
    assert selector.weights_.sum() == pytest.approx(N) and selector.n_samples_seen_ == N
    assert_array_equal(selector.labels_, selector.predict(table[-500:]))
    assert np.isnan([selector.upper_bound_, selector.optimality_gap_]).all()


@pytest.mark.parametrize("name", ["feature_based", "coverage", "log_det"])
def test_the_union_of_selections_is_near_fit(name):
    table = X[:12_000] ** 3 / 20_000
    objective = ob.LogDet(gamma=50) if name == "log_det" else by_name(name)
    streamed, whole = feed(rows(10, objective), table), rows(10, objective).fit(table)
    assert streamed.objective_value_ > 0.97 * whole.objective_value_
    assert streamed.objective_value_ == pytest.approx(
        definition(objective, table[streamed.selected_])(range(10))
    )


@pytest.mark.parametrize(
    "objective, stratify", [("distribution", False), ("auto", True)]
)
def test_a_late_class_gets_its_share(objective, stratify):
    selector = feed(rows(100, objective, stratify=stratify), X, LABELS)
    assert abs(np.sum(LABELS[selector.selected_] == "late") - 10) <= 1


def test_a_short_stream_is_exact_and_keeps_its_bound():
    streamed, whole = feed(rows(), X[:900], size=70), rows().fit(X[:900])
    assert_array_equal(streamed.selected_, whole.selected_)
    assert streamed.optimality_gap_ == whole.optimality_gap_


def test_small_chunks_do_not_select_and_the_state_stays_small(monkeypatch):
    selector, sizes = rows(5).partial_fit(X[:10]), []
    monkeypatch.setattr("sksubmod.estimators._from_summary.run_selection", pytest.fail)
    monkeypatch.setattr("sksubmod._streaming.stream._N_LEVELS", 1)
    for _ in range(64):
        sizes.append(len(pickle.dumps(selector.partial_fit(X[:4000]))))
    assert max(sizes[32:]) < 1.05 * max(sizes[:32]) < 64 * X[:4000].nbytes / 5


@pytest.mark.slow
def test_a_stream_resumes_from_a_pickle_and_survives_bad_chunks():
    selector = pickle.loads(pickle.dumps(feed(rows(), X[:9000])))
    for chunk, message in (
        ((X[:5, :3],), "3 features"),
        ((np.full((2, 8), np.inf),), "infinity"),
        ((X[:5], LABELS[:5]), "1 outputs, but had 0"),
        ((X[:5], None, -np.ones(5)), "negative"),
    ):
        with pytest.raises(ValueError, match=message):
            selector.partial_fit(*chunk)
    assert len(selector.selected_) == 20
    buffer = np.empty((1500, 8))
    for start in range(9000, 18_000, 1500):
        buffer[:] = X[start : start + 1500]
        selector.partial_fit(buffer)
    buffer[:] = 0
    assert_array_equal(selector.selected_, feed(rows(), X[:18_000]).selected_)


def test_what_a_stream_cannot_do():
    for objective in ("graph_cut", ob.FacilityLocation("precomputed"), len):
        assert not hasattr(rows(objective=objective), "partial_fit")
    for selector, message in (
        (rows(0.1), "needs an integer k"),
        (rows(initial=[0]), "Use fit"),
    ):
        with pytest.raises(ValueError, match=message):
            selector.partial_fit(X[:50])
    with pytest.raises(ValueError, match="objective has changed"):
        rows().partial_fit(X[:50]).set_params(objective="log_det").partial_fit(X[:50])
    with pytest.warns(UserWarning, match="starts anew"):
        assert rows().fit(X[:50]).partial_fit(X[:30]).n_samples_seen_ == 30


def test_an_objective_without_a_summary_says_why():
    with pytest.raises(AttributeError, match="'graph_cut' needs all the data at once"):
        rows(objective="graph_cut").partial_fit(X[:50])


@pytest.mark.parametrize(
    "change",
    [{"constraints__limit": 3}, {"solver__lazy": "bad"}, {"objective__alpha": 9.0}],
)
def test_set_params_does_not_reach_a_selection_that_waits(change):
    selector = SubmodularSelector(
        4, objective=ob.R2(), solver=Greedy(), constraints=Budget(np.ones(8), 2)
    )
    waiting, twin = (feed(selector, X[:3000], QUANTITY[:3000]) for _ in range(2))
    assert_array_equal(waiting.set_params(**change).gains_, twin.gains_)


@pytest.mark.parametrize(
    "selector, y, change, message",
    [
        (rows(2, stratify=True), [0, 1, 0, 1, 2, 2], {}, "3 classes"),
        (rows(2, stratify=True), [0, 1, 0, 1, 0.5, 1], {}, "continuous"),
        (rows(2), [0] * 6, {"eps": 7}, "eps must"),
        (SubmodularSelector(2, objective=ob.R2(-1)), [0, 0, 0, 0, 1, 2], {}, "alpha"),
    ],
)
def test_a_chunk_that_would_spoil_the_stream_is_refused(selector, y, change, message):
    selector = feed(selector, X[:4], y[:4], size=2).set_params(**change)
    with pytest.raises(ValueError, match=message):
        selector.partial_fit(X[4:6], y[4:])
    assert len(selector.selected_) == 2 and selector.n_samples_seen_ == 4


@pytest.mark.parametrize("select", ["features", "exemplars"])
def test_empty_options_and_chunks_of_no_rows_or_no_weight(select):
    selector = SubmodularSelector(
        3, select=select, constraints=[], initial=[], random_state=0
    )
    selector.partial_fit(X[:0], LABELS[:0]).partial_fit(X[:5], LABELS[:5], np.zeros(5))
    with pytest.raises(NotFittedError, match="weight 0"):
        selector.transform(X)
    selector.partial_fit(X[5:90], LABELS[5:90]).partial_fit(X[:0], LABELS[:0])
    whole = clone(selector).fit(X[5:90], LABELS[5:90])
    assert_array_equal(
        selector.selected_, whole.selected_ + 5 * (select == "exemplars")
    )
    assert selector.n_samples_seen_ == 90 and not len(getattr(selector, "labels_", ()))


FRAME = pd.DataFrame(X, columns=list("abcdefgh"))
COLLECTIONS = {
    "array": (da.from_array(X, (3000, 3)), da.from_array(QUANTITY, 7000)),
    "array and y in memory": (da.from_array(X, (3000, 8)), QUANTITY),
    "frame": (
        dd.from_pandas(FRAME, npartitions=6),
        dd.from_pandas(pd.Series(QUANTITY), npartitions=6),
    ),
    "frame and y in memory": (dd.from_pandas(FRAME, npartitions=6), QUANTITY),
}


@pytest.mark.slow
@pytest.mark.parametrize("table, y", COLLECTIONS.values(), ids=COLLECTIONS)
def test_dask_collections_are_summarized_and_results_stay_lazy(table, y):
    columns = SubmodularSelector(3).fit(table, y)
    assert_array_equal(
        columns.selected_, SubmodularSelector(3).fit(X, QUANTITY).selected_
    )
    assert_array_equal(
        columns.transform(table).compute(), X[:, np.sort(columns.selected_)]
    )

    selector = rows(60).fit(table)
    distances = cdist(X, X[selector.selected_])
    assert_allclose(selector.transform(table).compute(), distances, atol=1e-6)
    for labels in (selector.predict(table), selector.labels_):
        assert_array_equal(labels.compute(), distances.argmin(axis=1))
    assert len(pickle.dumps(selector)) < 20_000

    sampler = SubmodularSampler(0.01, objective="distribution", random_state=0)
    kept, targets = sampler.fit_resample(table, y)
    assert_array_equal(kept, X[sampler.sample_indices_])
    assert_array_equal(targets, QUANTITY[sampler.sample_indices_])
    assert len(kept) == 200


def test_an_objective_without_a_summary_gathers_and_says_so():
    with pytest.warns(UserWarning, match="X is gathered"):
        gathered = rows(3, "graph_cut").fit(da.from_array(X[:60], 20))
    assert_array_equal(gathered.selected_, rows(3, "graph_cut").fit(X[:60]).selected_)


@pytest.mark.parametrize("divisions", [[0, 10, 20, 299], [0, 150, 299]])
def test_a_dask_y_may_be_cut_elsewhere(divisions):
    table, y = dd.from_pandas(FRAME[:300], 3), pd.Series(LABELS[:300], dtype="category")
    lazy = dd.from_pandas(y, 3).repartition(divisions=divisions)
    sampler = SubmodularSampler(9)
    _, kept = sampler.fit_resample(table, lazy)
    pd.testing.assert_series_equal(kept, y.iloc[sampler.selected_])
    with pytest.raises(ValueError, match="X has 300 rows and y has 299"):
        sampler.fit(table, lazy.loc[1:])


def test_one_nan_puts_every_partition_on_the_scale_of_the_whole():
    frame = FRAME[:4400].iloc[:, :2] * [1, 1e6]
    frame.iloc[4000, 0] = np.nan
    lazy, whole = (
        rows(5, refine=0).fit(given) for given in (dd.from_pandas(frame, 2), frame)
    )
    assert lazy.metric_ == "mixed" and lazy.score(frame) > 1.1 * whole.score(frame)


def test_text_in_partitions_is_judged_as_a_whole():
    frame = FRAME[:90].assign(v=np.repeat(["7", "A", "B"], 30))
    assert rows(2).fit(dd.from_pandas(frame, 3)).metric_ == "mixed"
    frame["v"] = [f"{i} mm" for i in range(60)] + ["n/a"] * 30
    with pytest.raises(ValueError, match="numbers held as text in column 'v'"):
        rows(2).fit(dd.from_pandas(frame, 3))


def test_every_method_takes_a_collection_or_says_that_it_does_not():
    frame, weights = FRAME[:300], WEIGHTS[:300]
    table = dd.from_pandas(frame, 3)
    fitted = rows(3).partial_fit(table)
    assert_array_equal(fitted.selected_, rows(3).fit(frame).selected_)
    for given in (weights, da.from_array(weights, 70)):
        score = fitted.score(table, None, given)
        assert score == pytest.approx(fitted.score(frame, None, weights))
    with pytest.raises(TypeError, match="Dask collection"):
        SubmodularSelector(8).fit(frame).inverse_transform(table)
    with pytest.raises(TypeError, match="Dask collection"):
        ob.LogDet().bind(table, select="features")


@pytest.mark.filterwarnings("ignore:.*no gain|k=5 is greater")
def test_rows_of_weight_0_count_as_they_do_in_fit():
    table, weights = X[:12], np.isin(np.arange(12), [5, 6, 11]) * 1.0
    stream = rows(5)
    for at in np.split(np.arange(12), 4):
        stream.partial_fit(table[at], None, weights[at])
    lazy = da.from_array(table, 3)
    for fitted in (
        stream,
        *(rows(5).fit(given, None, weights) for given in (table, lazy)),
    ):
        assert sorted(fitted.selected_) == [0, 1, 5, 6, 11]
    assert len(rows(0.7).fit(lazy, None, weights).selected_) == 2
