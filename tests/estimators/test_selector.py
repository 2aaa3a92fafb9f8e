import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import MODES, definition, optimum
from scipy.spatial.distance import cdist
from sklearn.preprocessing import StandardScaler

from sksubmod import SubmodularSelector
from sksubmod.objectives import FacilityLocation, Modular

rng = np.random.default_rng(0)
X, NEW, WEIGHTS = rng.random((60, 6)), rng.random((9, 6)), rng.random(60)
y = np.repeat([0, 1, 2], [40, 18, 2])
COLUMNS = list("abcdef")


def exemplars(k=5, objective="auto", **options):
    return SubmodularSelector(
        k, objective=objective, select="exemplars", random_state=0, **options
    )


@pytest.mark.parametrize(
    "metric, cost, distance",
    [
        ("auto", "sqeuclidean", "euclidean"),
        ("sqeuclidean", "sqeuclidean", "sqeuclidean"),
        ("euclidean", "euclidean", "euclidean"),
        ("manhattan", "cityblock", "cityblock"),
        ("cosine", "cosine", "cosine"),
        (lambda a, b: np.maximum(a - b, 0).sum(),) * 3,
    ],
)
def test_exemplars_act_as_cluster_centres(metric, cost, distance):
    selector = exemplars(objective=FacilityLocation(metric)).fit(
        X, sample_weight=WEIGHTS
    )
    centres = X[selector.selected_]
    costs = cdist(X, centres, cost)
    assert_array_equal(selector.exemplars_, centres)
    assert_array_equal(selector.labels_, costs.argmin(axis=1))
    assert_array_equal(
        selector.fit_predict(X, sample_weight=WEIGHTS), costs.argmin(axis=1)
    )
    assert_allclose(selector.weights_, np.bincount(selector.labels_, WEIGHTS, 5))
    assert selector.inertia_ == pytest.approx(WEIGHTS @ costs.min(axis=1))
    assert_allclose(selector.transform(NEW), cdist(NEW, centres, distance))
    assert_array_equal(selector.predict(NEW), cdist(NEW, centres, cost).argmin(axis=1))
    assert selector.score(NEW) == pytest.approx(
        -cdist(NEW, centres, cost).min(axis=1).sum()
    )


def test_a_learned_metric_is_that_of_the_training_rows():
    selector = exemplars(objective=FacilityLocation("seuclidean")).fit(X)
    expected = cdist(NEW, X[selector.selected_], "seuclidean", V=X.var(axis=0, ddof=1))
    assert_allclose(selector.transform(NEW), expected)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_precomputed_similarities_are_read_by_column(form):
    similarities = np.array([[1, 0, 0.9], [0, 1, 0.8], [0, 0, 1]])
    selector = exemplars(1, FacilityLocation("precomputed_similarity")).fit(
        form(similarities)
    )
    assert_array_equal(selector.selected_, [2])
    assert selector.inertia_ == pytest.approx(0.3)
    assert selector.exemplars_ is None
    assert_allclose(selector.transform(form([[0.5, 0.7, 0.2]])), [[0.5]])


def test_the_bound_as_an_inertia_is_below_the_best_inertia():
    selector = exemplars(3).fit(X[:14])
    best = -optimum(
        lambda S: -cdist(X[:14], X[S], "sqeuclidean").min(axis=1).sum(), 14, 3
    )
    assert (
        selector.inertia_ - (selector.upper_bound_ - selector.objective_value_)
        <= best + 1e-9
    )


def test_the_fitted_mode_decides_the_methods():
    selector = exemplars().fit(X)
    selector.set_params(select="features")
    assert selector.transform(X).shape == (60, 5)
    assert hasattr(selector, "predict") and not hasattr(selector, "get_support")
    selector.fit(X)
    assert_array_equal(selector.get_support(indices=True), np.sort(selector.selected_))
    assert not any(hasattr(selector, name) for name in ("predict", "score", "labels_"))


@pytest.mark.parametrize(
    "k, expected", [(0.5, 30), (1.0, 60), (1, 1), (0.001, 1), (np.int8(7), 7)]
)
def test_k_is_a_count_or_a_share(k, expected):
    assert len(exemplars(k).fit(X).selected_) == expected


def test_too_large_a_k_warns_and_takes_all():
    with pytest.warns(
        UserWarning, match="k=10 is greater than the number of items, 6"
    ) as caught:
        assert sorted(SubmodularSelector().fit(X, y).selected_) == list(range(6))
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    "library, frame",
    [
        ("pandas", pd.DataFrame(X, columns=COLUMNS)),
        ("polars", pl.DataFrame(X, schema=COLUMNS)),
    ],
)
@pytest.mark.parametrize(
    "initial", [["b", "e"], [1, 4], np.isin(COLUMNS, ["b", "e"]), pd.Index(["b", "e"])]
)
def test_frames_keep_their_names(library, frame, initial):
    if not hasattr(StandardScaler().fit(frame), "feature_names_in_"):
        pytest.skip("this scikit-learn cannot read the names of this library's frames")
    selector = SubmodularSelector(3, initial=initial).set_output(transform=library)
    out = selector.fit_transform(frame, y)
    assert_array_equal(selector.selected_[:2], [1, 4])
    names = [COLUMNS[j] for j in sorted(selector.selected_)]
    assert list(out.columns) == list(selector.get_feature_names_out()) == names
    assert type(out) is type(frame)


@pytest.mark.parametrize(
    "k, initial, sizes",
    [
        (3, None, [1, 1, 1]),
        (10, None, [6, 3, 1]),
        (30, None, [20, 9, 1]),
        (60, None, [40, 18, 2]),
        (5, [59, 41, 58], [2, 1, 2]),
    ],
)
def test_stratify_splits_k_by_class_size(k, initial, sizes):
    selector = exemplars(k, stratify=True, initial=initial).fit(X, y)
    classes = y[selector.selected_]
    assert_array_equal(np.bincount(classes), sizes)
    assert_allclose(np.bincount(classes, selector.weights_), np.bincount(y))
    assert_array_equal(selector.labels_, selector.predict(X))
    assert list(selector.selected_[: len(initial or [])]) == (initial or [])
    assert selector.n_adaptive_rounds_ <= k + 1


def test_stratify_bounds_the_best_set_of_those_sizes():
    rows, labels = X[:18], np.arange(18) % 2
    selector = exemplars(6, stratify=True).fit(rows, labels)
    within = [definition(FacilityLocation(), rows[labels == c]) for c in (0, 1)]
    S = selector.selected_
    values = [
        sum(within[c](S[:i][S[:i] % 2 == c] // 2) for c in (0, 1)) for i in range(7)
    ]
    assert_allclose(selector.gains_, np.diff(values))
    assert selector.upper_bound_ >= sum(optimum(f, 9, 3) for f in within) - 1e-9


@pytest.mark.parametrize("objective", [Modular(np.arange(60)), lambda X, y, S: S.sum()])
def test_indices_stay_those_of_the_whole_table(objective):
    weights = np.arange(60) != 57
    selector = exemplars(3, objective, stratify=True).fit(X, y, weights)
    assert sorted(selector.selected_) == [39, 56, 59]


@pytest.mark.parametrize("name, select", MODES)
def test_rows_of_weight_zero_count_for_nothing(name, select):
    padded = np.vstack([np.full((3, 6), 1e9), X])
    selector = SubmodularSelector(0.4, objective=name, select=select, random_state=0)
    expected, value = selector.fit(X, y, WEIGHTS).selected_, selector.objective_value_
    selector.fit(padded, np.r_[7, 7, 7, y], np.r_[0, 0, 0, WEIGHTS])
    assert_array_equal(selector.selected_, expected + 3 * (select == "exemplars"))
    assert selector.objective_value_ == pytest.approx(value)


@pytest.mark.parametrize("stratify", [False, True])
@pytest.mark.parametrize(
    "name", [name for name, select in MODES if select == "exemplars"]
)
def test_rows_of_weight_zero_are_taken_when_asked_for_or_needed(name, stratify):
    selector = exemplars(5, name, initial=[59], stratify=stratify).fit(
        X, y, np.arange(60) % 30 == 5
    )
    assert len(set(selector.selected_)) == 5 and {5, 35, 59} < set(selector.selected_)
    assert selector.weights_.sum() == 2 and np.isfinite(selector.upper_bound_)


def test_a_callable_may_select_rows_of_text():
    frame = pd.DataFrame({"text": ["a b", "a", "c d e", "e"]})

    def n_words(X, y, S):
        return len(set(" ".join(X["text"].iloc[S]).split()))

    selector = exemplars(2, n_words).fit(frame)
    pd.testing.assert_frame_equal(selector.exemplars_, frame.iloc[[2, 0]])
    with pytest.raises(ValueError, match="no distances"):
        selector.predict(frame)


def test_min_gain_may_leave_nothing():
    selector = exemplars(min_gain=1e9).fit(X)
    assert selector.selected_.shape == (0,) and selector.objective_value_ == 0
    assert selector.transform(X).shape == (60, 0) and set(selector.labels_) == {-1}
