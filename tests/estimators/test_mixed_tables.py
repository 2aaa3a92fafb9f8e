"""Tables with missing values, categories and dates."""

import datetime
import io
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats.contingency import association
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.ensemble import HistGradientBoostingClassifier
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OrdinalEncoder

from sksubmod import SubmodularSampler, SubmodularSelector
from sksubmod import objectives as ob

N = 600
rng = np.random.default_rng(0)
age, fare, day = rng.normal(size=(3, N))
port, alone = rng.choice(["C", "Q", "S"], N), rng.random(N) < 0.5
FRAME = pd.DataFrame(
    {
        "name": [f"Smith, Mr. {i}" for i in range(N)],
        "empty": np.nan,
        "age": np.where(rng.random(N) < 0.1, np.nan, age),
        "fare": fare,
        "port": np.where(rng.random(N) < 0.05, None, port),
        "deck": rng.choice(["1st", "2nd", "3rd", None], N),
        "alone": alone,
        "day": pd.Timestamp("2020-01-01") + pd.to_timedelta((100 * day).round(), "D"),
    }
)
Y = age + 2 * (port == "Q") + 2 * alone + day > 1.7
TRUTH = [2, 4, 6, 7]
FROM_CSV = pd.read_csv(io.StringIO(FRAME.to_csv(index=False)))
FORMS = {
    "pandas": FRAME,
    "read_csv": FROM_CSV,
    "categorical": FRAME.astype({"port": "category", "name": "category"}),
    "nullable": FRAME.convert_dtypes(),
    "arrow": FRAME.convert_dtypes(dtype_backend="pyarrow"),
    "zoned": FRAME.assign(day=FRAME["day"].dt.tz_localize("UTC")),
    "periods": FRAME.assign(day=FRAME["day"].dt.to_period("D")),
    "polars": pl.from_pandas(FRAME),
    "polars categorical": pl.from_pandas(FRAME).cast(
        {"port": pl.Categorical, "day": pl.Date}
    ),
    "objects": FRAME.to_numpy(object),
    "lists": FRAME.to_numpy(object).tolist(),
}
every_form = pytest.mark.parametrize("X", FORMS.values(), ids=FORMS)


def selector(k, **options):
    return SubmodularSelector(k, random_state=0, **options)


@every_form
def test_columns_are_found_and_returned_as_they_came(X):
    before = pickle.dumps(X) if isinstance(X, list | np.ndarray) else None
    fitted = selector(4).fit(X, Y)
    assert isinstance(fitted.objective_, ob.Forest)
    assert sorted(fitted.selected_) == TRUTH
    kept = fitted.transform(X)
    if isinstance(X, pd.DataFrame):
        pd.testing.assert_frame_equal(kept, X.iloc[:, TRUTH])
    elif isinstance(X, pl.DataFrame):
        assert kept.equals(X[:, TRUTH])
    else:
        pd.testing.assert_frame_equal(
            pd.DataFrame(kept), pd.DataFrame(FORMS["objects"][:, TRUTH])
        )
        assert pickle.dumps(X) == before


@every_form
@pytest.mark.parametrize("select", ["features", "exemplars"])
def test_the_container_does_not_matter_without_y(X, select):
    ours, clean = (selector(4, select=select).fit(table) for table in (X, FRAME))
    assert ours.objective_.metric == "mixed"
    assert_allclose(ours.gains_, clean.gains_)


def test_a_pipeline_trains_straight_from_read_csv():
    encode = make_column_transformer(
        (
            OrdinalEncoder(handle_unknown="use_encoded_value", unknown_value=-1),
            make_column_selector(dtype_exclude=["number", "bool"]),
        ),
        remainder="passthrough",
    )
    boost = HistGradientBoostingClassifier(max_iter=30)
    model = make_pipeline(selector(3), encode, boost)
    assert cross_val_score(model, FROM_CSV.drop(columns="day"), Y, cv=2).mean() > 0.72
    # Categoricals need no encoder, since they reach the model as categoricals.
    typed = FRAME.drop(columns="day").astype(
        dict.fromkeys(["name", "port", "deck"], "category")
    )
    model = make_pipeline(selector(3), boost).fit(typed, Y)
    assert model[-1].is_categorical_.tolist() == [False, True, False]


def test_without_y_a_recoded_column_and_an_id_are_passed_over():
    X = FRAME.assign(town=FRAME["port"].map({"C": "x", "Q": "y", "S": "z"}))
    assert set(selector(6).fit(X).selected_) - {4, 8} == {2, 3, 5, 6, 7}


def test_columns_are_compared_by_the_variance_that_they_explain():
    kind = np.where(age + fare > 0, port, "S")
    X = pd.DataFrame({"port": port, "kind": kind, "x": age + (port == "Q")})
    f = ob.FacilityLocation("mixed").bind(X, select="features")
    eta2 = X.groupby("port")["x"].transform("mean").var() / X["x"].var()
    v2 = association(pd.crosstab(port, kind).to_numpy()) ** 2
    assert_allclose(f.gains(f.empty(), np.array([0])), 1 + v2 + eta2)


def test_rows_are_measured_on_one_scale_that_is_learned_in_fit():
    X = pd.DataFrame(
        {"grams": [0, 2000, 0, 2000], "kind": list("aabb")}, index=list("wxyz")
    )
    fitted = selector(1, select="exemplars", initial=[0]).fit(X)
    pd.testing.assert_frame_equal(fitted.exemplars_, X.iloc[[0]])
    assert fitted.inertia_ == pytest.approx(4 + 2 + 6)
    new = pd.DataFrame({"grams": [4000, 0, np.nan], "kind": ["a", "new", "a"]})
    restored = pickle.loads(pickle.dumps(fitted))
    assert_allclose(restored.transform(new) ** 2, [[16], [2], [1]])


@every_form
def test_rows_come_back_as_they_came(X):
    sampler = SubmodularSampler(12, stratify=True, random_state=0)
    kept, _ = sampler.fit_resample(X, Y)
    assert type(kept) is type(sampler.exemplars_) is type(X)
    fitted = selector(5, select="exemplars").fit(X)
    assert_array_equal(fitted.predict(X), fitted.labels_)
    assert_array_equal(fitted.predict(fitted.exemplars_), range(5))


def test_a_fold_may_be_the_first_to_have_a_missing_value():
    X = np.c_[age, fare]
    fitted = selector(1).fit(X, age > 0)
    assert np.isnan(fitted.transform([[np.nan, 1]])).all()
    with pytest.raises(ValueError, match="infinity in column 0"):
        fitted.transform([[np.inf, 1]])


def spelled(form):
    return [form.format(x) for x in 5000 * abs(age)]


@pytest.mark.parametrize("y", [Y, None])
@pytest.mark.parametrize(
    "cells",
    [
        *map(
            spelled,
            ["{:,.0f}", "{:.1f} mm", "${:,.2f}", "{:.0f}%", "({:.2e})", "USD {:.0f}"],
        ),
        [text.replace(".", ",") for text in spelled("{:.2f} m²")],
        ["#VALUE!", *age[1:]],
        ["#VALUE!", *map(str, np.arange(N - 1) % 20)],
        ["n/a"] * 500 + spelled("{:.1f}")[:100],
        ["<0.5", *spelled("{:.1f}")[1:]],
    ],
    ids=lambda cells: str(cells[0]),
)
def test_numbers_held_as_text_are_refused(cells, y):
    with pytest.raises(ValueError, match="numbers held as text in column 'size'"):
        selector(2).fit(FRAME.assign(size=cells), y)


@pytest.mark.parametrize(
    "levels",
    [
        ["18-25", "26-40", "41-64", "65+"],
        ["1st", "2nd", "crew"],
        ["A1", "B2", "C3"],
        [f"{row}{seat}" for row in range(1, 4) for seat in "ABCDEF"],
        ["yes", "no", " ", "1"],
        ["36 months", "60 months"],
        ["480p", "720p", "1080p"],
        ["#VALUE!", "0", "1"],
        pd.Categorical(["01234", "90210", "10001"]),
    ],
    ids=lambda levels: levels[0],
)
def test_categories_may_hold_digits(levels):
    codes = np.arange(N) % len(levels)
    X = FRAME.assign(code=pd.Series(levels).take(codes).array)
    assert selector(1).fit(X, codes == 1).selected_ == [8]


@pytest.mark.parametrize(
    "X, error, message",
    [
        (FRAME.assign(fare=np.inf), ValueError, "infinity in column 'fare'"),
        (
            FRAME.assign(day=[f"{i % 28 + 1:02}/02/2024" for i in range(N)]),
            ValueError,
            "dates held as text in column 'day'",
        ),
        (FRAME.assign(port=[{}] * N), ValueError, "objects in column 'port'"),
        (
            pd.read_csv(io.StringIO(FRAME.iloc[:, 2:].to_csv(sep=";"))),
            ValueError,
            "sep=';'",
        ),
        (FORMS["polars"].lazy(), TypeError, r"collect\(\)"),
    ],
)
@pytest.mark.parametrize("select", ["features", "exemplars"])
def test_what_cannot_be_read_is_named(X, error, message, select):
    with pytest.raises(error, match=message):
        selector(1, select=select).fit(X, Y)


@pytest.mark.parametrize("name", ["relevance", "r2", "facility_location", "coverage"])
def test_objectives_for_numbers_say_who_takes_the_table(name):
    for X in (FRAME, FRAME[["age"]], FRAME[["day"]]):
        with pytest.raises(ValueError, match=r"objective='auto'.*'forest'"):
            selector(1, objective=name).fit(X, Y)


def test_times_and_durations_are_numbers():
    rng = np.random.default_rng(1)
    minutes = rng.integers(600, size=N).tolist()
    times = [datetime.time(m // 60, m % 60) for m in minutes]
    for cells in (times, pd.to_timedelta(minutes, "m")):
        assert selector(1).fit(FRAME.assign(t=cells), np.sqrt(minutes)).selected_ == [8]
