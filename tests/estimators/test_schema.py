"""A table is read in one way, whatever its container and however it is cut."""

import datetime as dt
import pickle
import uuid
import warnings
from decimal import Decimal
from itertools import pairwise

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from dask import config
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone

from sksubmod import SubmodularSampler, SubmodularSelector
from sksubmod import objectives as ob

DAY = dt.datetime(2024, 1, 1)
#: For each type: the kind that it is, its cell for a whole number, and its Arrow type.
TYPES = {
    "float": ("number", lambda i: i / 7, pa.float64()),
    "int": ("number", int, pa.int32()),
    "bool": ("number", lambda i: i % 2 == 1, pa.bool_()),
    "decimal": ("number", lambda i: Decimal(i) / 4, pa.decimal128(9, 2)),
    "date": ("time", lambda i: DAY.date() + dt.timedelta(i), pa.date32()),
    "stamp": ("time", lambda i: DAY + dt.timedelta(hours=i), pa.timestamp("ns")),
    "zoned": (
        "time",
        lambda i: DAY + dt.timedelta(i),
        pa.timestamp("us", "Asia/Tokyo"),
    ),
    "duration": ("time", lambda i: dt.timedelta(seconds=i), pa.duration("ms")),
    "iso": ("time", lambda i: str(DAY + dt.timedelta(i)), pa.string()),
    "text": ("text", lambda i: ["A", "B", "C", "7"][i % 4], pa.string()),
    "category": (
        "category",
        lambda i: str(i % 5),
        pa.dictionary(pa.int32(), pa.string()),
    ),
}


def draw(seed, n=60):
    """Return a table of random types, its columns' kinds, a target and some cuts."""
    rng, columns, kinds = np.random.default_rng(seed), {}, {}
    for j, name in enumerate(rng.choice(list(TYPES), 4)):
        kind, cell, dtype = TYPES[name]
        gap = sorted(rng.integers(n, size=2)) if rng.random() < 0.4 else (0, 0)
        cells = [
            None if gap[0] <= i < gap[1] else cell(v)
            for i, v in enumerate(rng.integers(1000, size=n).tolist())
        ]
        columns[f"{name}{j}"] = pa.array(cells, dtype)
        kinds |= {} if kind == "number" else {j: kind}
    cuts = np.unique([0, n, *rng.integers(1, n, size=rng.integers(1, 5))])
    return (
        pa.table(columns),
        kinds,
        rng.integers(2, size=n),
        list(pairwise(cuts.tolist())),
    )


CONTAINERS = {
    "arrow": lambda table: table,
    "pandas": pa.Table.to_pandas,
    "pandas on arrow": lambda table: table.to_pandas(
        types_mapper=lambda t: None if pa.types.is_dictionary(t) else pd.ArrowDtype(t)
    ),
    "polars": pl.from_arrow,
}


def selector(k, select="features", **options):
    return SubmodularSelector(k, select=select, random_state=0, **options)


@pytest.mark.parametrize("seed", range(12))
def test_one_schema_and_one_selection_for_any_container_and_cut(seed):
    table, kinds, y, cuts = draw(seed)
    select = ["features", "exemplars"][seed % 2]
    base = selector(
        2, select, objective=ob.Forest(n_estimators=3) if seed % 4 == 0 else "auto"
    )
    target = y if seed % 4 == 0 else None
    fits = [clone(base).fit(form(table), target) for form in CONTAINERS.values()]

    forms = list(CONTAINERS.values())
    for turn in ([forms[seed // 2 % 4]] * 5, forms + forms):  # one container, or all
        fits.append(clone(base))
        for (a, b), form in zip(cuts, turn, strict=False):
            with warnings.catch_warnings(
                action="ignore"
            ):  # of k, in a chunk of one row
                fits[-1].partial_fit(
                    form(table[a:b]), target if target is None else y[a:b]
                )
    with config.set({"dataframe.convert-string": False}, scheduler="synchronous"):
        frame = dd.from_pandas(table.to_pandas(), 1)
        divisions = [*(a for a, _ in cuts), len(y) - 1]
        fits.append(clone(base).fit(frame.repartition(divisions=divisions), target))

    missing = any(column.null_count for column in table.columns)
    for fitted in fits:
        assert fitted._schema["names"] == table.column_names
        assert (fitted._schema["kinds"], fitted._schema["missing"]) == (kinds, missing)
        assert_array_equal(fitted.selected_, fits[0].selected_)
        assert_allclose(fitted.gains_, fits[0].gains_, rtol=1e-6)
    for fitted, form in zip(fits, forms + forms[::-1], strict=False):
        X = form(table)
        if select == "exemplars":
            assert_array_equal(fitted.predict(X), fits[0].labels_)
        elif kinds or missing:
            assert fitted.transform(X).equals(
                form(table.select(sorted(fitted.selected_.tolist())))
            )


rng = np.random.default_rng(0)
N = 200
F = pd.DataFrame(rng.normal(size=(N, 4)), columns=list("abcd"))
Q = 1000 + 100 * (F["b"] + F["d"])


@pytest.mark.parametrize(
    "y",
    [
        [Decimal(f"{v:.2f}") for v in Q],
        pl.Series(Q).cast(pl.Decimal(9, 2)),
        pa.array(pd.to_timedelta(Q, unit="s")),
        [dt.timedelta(minutes=v) for v in Q],
        pd.to_datetime(Q, unit="h", utc=True),
        pd.DataFrame({"wait": pd.to_timedelta(Q, unit="s"), "q": Q}),
    ],
    ids=["decimals", "polars", "arrow", "durations", "times", "two"],
)
def test_decimal_and_time_targets_are_numbers(y):
    streamed = selector(2).partial_fit(F[:90], y[:90]).partial_fit(F[90:], y[90:])
    for fitted in (selector(2).fit(F, y), streamed):
        assert isinstance(fitted.objective_, ob.R2)
        assert sorted(fitted.selected_) == [1, 3]


def test_a_target_of_text_is_held_to_the_rules_of_x():
    money = [f"{v:,.2f}" for v in Q]
    for method in (selector(2).fit, selector(2).partial_fit):
        with pytest.raises(ValueError, match="y contains numbers held as text"):
            method(F, money)
    assert selector(1).fit(F, np.where(F["c"] > 0, "1.5", "2.5")).selected_ == [2]
    with pytest.raises(ValueError, match="missing values, first in row 1"):
        selector(1).fit(F, pa.array(["u", None] * (N // 2)).dictionary_encode())


@pytest.mark.parametrize(
    "levels",
    [
        pd.cut([1, 5, 9], 3),
        pd.interval_range(0, 3),
        pd.Categorical(pd.period_range("2024-01", periods=3, freq="M")),
        ["12 Oak Road", "7 Mill Lane", "221B Baker St."],
        ["12 oak road", "3 rue Cler", "1600 Pennsylvania Avenue NW"],
        ["1.2.0", "1.2.10", "2.0.1"],
        ["3.9.12", "3.10.14", "3.11"],
        ["10.0.0.1", "192.168.100.200", "172.16.0.4"],
        [uuid.UUID(int=i) for i in range(3)],
    ],
    ids=lambda levels: str(levels[0]),
)
def test_bins_addresses_and_versions_are_categories(levels):
    codes = np.arange(N) % 3
    X = F.assign(v=pd.Series(levels).take(codes).array)
    fitted = selector(3, "exemplars").fit(X[["v"]])
    assert (
        fitted.inertia_ == 0
        and len(fitted.metric_params_["encoding"][0]["levels"]) == 3
    )
    assert selector(1).fit_transform(X, codes == 1).equals(X[["v"]])


@pytest.mark.parametrize(
    "forms, what",
    [
        (["{}.234.567", "{}.345.678,50"], "numbers"),
        (["{} square feet"], "numbers"),
        (["{} Year", "{} Years"], "numbers"),
        (["{}.5 B", "{}.5 KB", "{}.5 MB", "{}.5 GB", "{}.5 TB"], "numbers"),
        (["{}p"], "numbers"),
        (["{} months"], "numbers"),
        (["{}.2.2024", "{}.12.2024"], "dates"),
        (["{:02}.02.24"], "dates"),
    ],
    ids=str,
)
def test_measurements_are_refused_and_a_few_that_repeat_are_levels(forms, what):
    cells = np.array([forms[i % len(forms)].format(i + 1) for i in range(21)])
    for refused in (np.resize(cells, N), cells[:10]):
        with pytest.raises(ValueError, match=f"{what} held as text in column 'v'"):
            selector(1).fit(F[: len(refused)].assign(v=refused), Q[: len(refused)])
    for n_levels in (2, 20):
        X = F.assign(v=np.resize(cells[:n_levels], N))
        y = X["v"] == cells[1]
        stream = selector(1).partial_fit(X[:90], y[:90]).partial_fit(X[90:], y[90:])
        assert selector(1).fit(X, y).selected_ == stream.selected_ == [4]


@pytest.mark.parametrize("objective", ["auto", "r2", "forest"])
@pytest.mark.parametrize(
    "X",
    [
        F.assign(v=[object()] * N),
        F.assign(v=[1.5, DAY] * (N // 2)),
        pl.from_pandas(F).with_columns(v=pl.struct("a", "b")),
        pa.table({"a": F["a"], "v": [[1, 2]] * N}),
    ],
    ids=["objects", "two kinds", "struct", "list"],
)
def test_an_unreadable_column_is_named(X, objective):
    with pytest.raises(ValueError, match="objects in column 'v'"):
        selector(1, objective=objective).fit(X, Q)


def test_a_kept_column_keeps_its_type_under_any_objective():
    X = F.assign(shop=pd.Categorical(np.arange(N) % 9), cost=[Decimal(1)] * N)
    for columns in (["a", "shop"], ["a", "cost"]):
        for objective in ("r2", lambda X, y, S: sum(S)):
            fitted = selector(1, objective=objective, initial=[1])
            assert fitted.fit_transform(X[columns], Q).equals(X[columns[1:]])
    assert isinstance(selector(1).fit_transform(F.convert_dtypes(), Q), np.ndarray)


def test_inverse_transform_takes_what_transform_gives():
    X = pd.DataFrame({"a": [1, np.nan], "b": 5, "c": ["u", "v"]})
    fitted = selector(2, initial=["a", "c"]).fit(X)
    restored = fitted.inverse_transform(fitted.transform(X))
    pd.testing.assert_frame_equal(
        pd.DataFrame(restored, columns=X.columns, dtype=object),
        X.assign(b=0).astype(object),
    )


def test_columns_with_integer_names_may_not_change_places():
    X = F.set_axis(range(4), axis=1)
    for select in ("features", "exemplars"):
        fitted = selector(2, select).partial_fit(X)
        for method in (fitted.transform, fitted.partial_fit):
            with pytest.raises(ValueError, match="same order"):
                method(X[[1, 0, 2, 3]])


@pytest.mark.parametrize("n_levels", [100, 700])  # dense and sparse
def test_every_level_stands_apart_and_only_the_exemplars_are_kept(n_levels):
    rng = np.random.default_rng(1)
    city = np.arange(n_levels + 50) % n_levels
    X = pd.DataFrame({"city": [f"c{i}" for i in city], "x": rng.normal(size=len(city))})
    fitted = selector(5, "exemplars").fit(X)
    z, at = (X["x"] / X["x"].std(ddof=0)).to_numpy(), fitted.selected_
    squares = (z[:, None] - z[at]) ** 2 + 2 * (city[:, None] != city[at])
    assert_allclose(fitted.transform(X) ** 2, squares, atol=1e-9)
    assert fitted.inertia_ == pytest.approx(squares.min(axis=1).sum())
    assert len(fitted.metric_params_["encoding"][0]["levels"]) <= 5


def test_ids_are_left_out_unless_they_are_all_there_is():
    X = pd.DataFrame({"id": [f"n{i}" for i in range(12)], "kind": list("abc") * 4})
    sampler = SubmodularSampler(1.0, min_gain=0)
    assert [len(sampler.fit(table).selected_) for table in (X, X[["id"]])] == [3, 12]


DAYS = pd.to_datetime(["2024-01-01", "2024-02-01", "2024-03-01"])


@pytest.mark.parametrize(
    "before, after",
    [
        (DAYS.as_unit("ns"), DAYS.as_unit("s")),
        (DAYS, DAYS.date),
        (DAYS.tz_localize("UTC"), DAYS.tz_localize("UTC").tz_convert("Asia/Tokyo")),
        ((DAYS - DAYS[0]).as_unit("ns"), (DAYS - DAYS[0]).as_unit("s")),
        (np.float32([0.1, 0.2, 3]), [0.1, 0.2, 3]),
    ],
)
def test_levels_are_known_in_any_unit_zone_or_precision(before, after):
    X = pd.DataFrame({"v": pd.Categorical(before), "s": "x"})
    fitted = selector(3, "exemplars").fit(X)
    for cells in (after, pd.Categorical(after)):
        assert_array_equal(fitted.predict(X.assign(v=cells)), fitted.labels_)


@pytest.mark.parametrize(
    "fitted_on, given, what",
    [(1.5, "word", "text"), (1.5, DAY, "times"), (DAY, 1.5, "numbers")],
)
def test_a_column_may_not_change_its_kind(fitted_on, given, what):
    fitted = selector(2, "exemplars").partial_fit(F.assign(s="x", v=fitted_on))
    for method in (fitted.predict, fitted.score, fitted.partial_fit):
        with pytest.raises(ValueError, match=f"{what} in column 'v', which had no"):
            method(F.assign(s="x", v=given))
    assert fitted.n_samples_seen_ == N and len(fitted.selected_) == 2


@pytest.mark.parametrize(
    "form", [pd.DataFrame, pl.DataFrame, pa.table, pa.record_batch]
)
@pytest.mark.parametrize(
    "chunks",
    [
        [["A", "B"], ["7", "8"]],
        [["7", "7"], ["A", "B"]],
        [["A", "7"], [7.0, 8.0]],
        [[None, None], ["A", "B"], [None, "7"]],
    ],
    ids=str,
)
def test_a_category_may_look_like_a_number_in_a_chunk(form, chunks):
    stream = selector(1, "exemplars")
    for cells in chunks:
        stream.partial_fit(form({"v": cells}))
    n_levels = len({str(cell)[0] for cells in chunks for cell in cells})
    assert stream.set_params(k=n_levels).partial_fit(form({"v": cells})).inertia_ == 0
    assert len(set(stream.predict(stream.exemplars_))) == n_levels


def test_numbers_as_text_are_refused_by_the_chunk_that_shows_them():
    stream = selector(1, "exemplars").partial_fit(pd.DataFrame({"v": ["n/a"] * 2}))
    with pytest.raises(ValueError, match="numbers held as text in column 'v'"):
        stream.partial_fit(pd.DataFrame({"v": ["1,234", "2,345", "3,456"]}))
    assert stream.n_samples_seen_ == 2 and stream.inertia_ == 0


def test_a_target_keeps_its_kind_between_chunks():
    y = np.where(F["a"] > 0, "7", "x")
    last = (y == "7") & (np.arange(N) > 150)
    stream = (
        selector(2)
        .partial_fit(F[~last], y[~last])
        .partial_fit(F[last], y[last].astype(int))
    )
    assert_allclose(stream.gains_, selector(2).fit(F, y).gains_)
    with pytest.raises(
        ValueError, match="y is of kind 'text', but was of kind 'number'"
    ):
        selector(2).partial_fit(F, Q).partial_fit(F, y)


def test_a_row_that_the_metric_cannot_measure_is_refused_with_its_chunk():
    stream = selector(2, "exemplars", objective=ob.FacilityLocation("correlation"))
    with pytest.raises(ValueError, match="Constant"):
        stream.partial_fit(F).partial_fit(F * 0)
    assert len(stream.selected_) == 2


def test_categories_that_grow_keep_their_container_and_a_bounded_size(monkeypatch):
    stream = selector(2, "exemplars")
    for levels in ("ab", "abc"):
        stream.partial_fit(
            pl.DataFrame({"v": pl.Series(list(levels), dtype=pl.Enum(list(levels)))})
        )
    assert sorted(stream.exemplars_["v"]) == ["a", "b"]

    monkeypatch.setattr("sksubmod._streaming.plan._SAMPLE", 50)
    monkeypatch.setattr("sksubmod._streaming.stream._N_LEVELS", 1)
    stream, sizes = selector(1), []
    for start in range(0, 36_000, 1500):
        ids = pa.array([f"n{i}" for i in range(start, start + 1500)])
        stream.partial_fit(pa.table({"id": ids, "code": ids.dictionary_encode()}))
        sizes.append(len(pickle.dumps(stream)))
    assert max(sizes[18:]) < 1.1 * max(sizes[:18])


@pytest.mark.parametrize("form", [pl.from_pandas, pa.table])
def test_set_output_converts_a_frame_with_its_types(form):
    X = F.assign(a=pd.Categorical(np.where(F["a"] > 0, "u", "v")))
    fitted = selector(2, initial=["a", "b"]).set_output(transform="pandas")
    kept = fitted.fit_transform(form(X))
    assert kept.dtypes.astype(str).tolist() == ["category", "float64"]
    assert kept.iloc[:, 0].tolist() == X["a"].tolist()


def test_a_gap_that_fit_did_not_see_is_refused_with_its_own_remedy():
    with pytest.raises(ValueError, match=r"column 'a'.*fit on data that has such"):
        selector(2, "exemplars").fit(F).predict(F.assign(a=np.nan))


def test_scores_from_a_function_go_by_their_names():
    objective = ob.Relevance(lambda X, y: pd.Series({"d": 9, "c": 1, "b": 1, "a": 1}))
    assert selector(1, objective=objective).fit(F, Q).selected_ == [3]


@pytest.mark.parametrize(
    "forms",
    [
        ["{} Hauptstrasse", "{} Broadway", "{} Elm", "{} Kingsway"],
        ["{} oak road", "{}, rue Cler", "{}b mill lane", "{} via Roma"],
        ["{} Main Street"],
        ["{} oak road"],
        ["{}th"],
        ["{}1st", "{}2nd", "{}3rd", "{}4th"],
        ["{}A", "{}B", "{}C", "{}D", "{}E"],
        ["3475{}", "PC 17{}", "A/5 21{}"],
        ["1.{}.0"],
    ],
    ids=str,
)
def test_many_streets_seats_or_tickets_are_no_measurements(forms):
    cells = [forms[i % len(forms)].format(i) for i in range(N)]
    assert selector(1).fit(F.assign(v=cells), F["c"]).selected_ == [2]
