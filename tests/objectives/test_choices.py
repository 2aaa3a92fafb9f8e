"""What the objectives pick where the truth is planted."""

import warnings

import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import definition
from sklearn.datasets import load_diabetes
from sklearn.feature_selection import f_classif

from sksubmod import SubmodularSelector
from sksubmod import objectives as ob

BALANCED = ob.Relevance(target="classes", balanced=True)


def value(objective, X, y=None, **options):
    return (
        SubmodularSelector(3, objective=objective, **options).fit(X, y).objective_value_
    )


@pytest.mark.parametrize(
    "y, name",
    [
        (None, "facility_location"),
        (np.arange(400) % 40, BALANCED),
        (np.arange(400) % 3 * 1.0, BALANCED),
        (np.array(["a", "b"] * 200), BALANCED),
        (
            pd.Series(np.arange(400) % 150, dtype="category"),
            BALANCED,
        ),
        (np.random.default_rng(0).random(400), "r2"),
        (load_diabetes().target[:400], "r2"),
    ],
)
@pytest.mark.filterwarnings("ignore:y holds many whole numbers")
def test_auto_reads_the_target(y, name):
    rng = np.random.default_rng(1)
    X = rng.random((400, 8))
    assert value("auto", X, y) == value(name, X, y)


def test_target_overrides_the_guess():
    rng = np.random.default_rng(1)
    X, y = rng.random((60, 5)), np.arange(60) % 4
    as_numbers = value(ob.R2(target="continuous"), X, y)
    assert as_numbers == pytest.approx(value("r2", X, y + 0.5))
    assert value(ob.R2(target="classes"), X, y + 0.5) == value("r2", X, y) != as_numbers


@pytest.mark.parametrize("objective", ["auto", "relevance", "r2", "facility_location"])
@pytest.mark.parametrize("classes", [False, True])
@pytest.mark.parametrize("solver", ["sample_filter", "greedy", "ene_nguyen"])
def test_a_copy_loses_to_a_weak_column(objective, classes, solver):
    strong, weak = np.random.default_rng(0).normal(size=(2, 500))
    y = strong + 0.5 * weak
    selector = SubmodularSelector(2, objective=objective, solver=solver, random_state=0)
    selector.fit(np.c_[strong, strong, weak], y > 0 if classes else y)
    assert sorted(selector.selected_) in ([0, 2], [1, 2])


@pytest.mark.parametrize("objective", ["relevance", "r2", ob.Relevance(f_classif)])
def test_planted_columns_are_found_among_copies_and_noise(objective):
    rng = np.random.default_rng(1)
    signal = rng.normal(size=(2000, 12))
    X = np.hstack([signal + 0.1 * rng.normal(size=signal.shape) for _ in range(4)])
    X = np.hstack([X, rng.normal(size=(2000, 100))])
    selector = SubmodularSelector(12, objective=objective, random_state=0)
    selected = selector.fit(X, signal.sum(axis=1) > 0).selected_
    assert selected.max() < 48
    assert sorted(selected % 12) == list(range(12))


def test_undefined_and_infinite_scores_are_ranked():
    rng = np.random.default_rng(1)
    scores = np.array([np.nan, 1, np.inf, 2])
    selector = SubmodularSelector(3, objective=ob.Relevance(lambda X, y: scores))
    assert_array_equal(
        selector.fit(rng.random((200, 4)), np.arange(200) % 2).selected_, [2, 3, 1]
    )


def test_a_mixture_counts_each_call_of_a_callable_part():
    rng = np.random.default_rng(1)
    calls, X = [], rng.random((30, 4))

    def first_column(X, y, indices):
        calls.append(indices)
        return X[indices, 0].sum()

    mixed, plain = (
        SubmodularSelector(
            5, objective=ob.Mixture(["log_det", part], [1, 2]), select="exemplars"
        ).fit(X)
        for part in (first_column, ob.Modular(X[:, 0]))
    )
    assert mixed.n_queries_ == len(calls)
    assert_allclose(mixed.gains_, plain.gains_)


@pytest.mark.parametrize("scale", [1, 0.2, 30])
@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_a_quantity_in_whole_numbers_is_a_quantity(scale, form):
    r = np.random.default_rng(0)
    z = r.normal(size=(1000, 5))
    X = np.c_[z[:, :1] + 0.5 * r.normal(size=(1000, 10)), z[:, 1:]]
    y = np.round(50 + scale * z @ [10, 5, 5, 5, 5])
    selector = SubmodularSelector(5).fit(form(X), y)
    assert isinstance(selector.objective_, ob.R2)
    assert sorted(selector.selected_)[1:] == [10, 11, 12, 13]


@pytest.mark.parametrize("n, n_classes", [(900, 150), (3000, 150), (600, 12), (300, 3)])
def test_coded_labels_are_classes(n, n_classes):
    r = np.random.default_rng(0)
    y = np.arange(n) % n_classes
    X = r.normal(size=(n_classes, 8))[y] + r.normal(size=(n, 8))
    assert isinstance(SubmodularSelector(2).fit(X, y).objective_, ob.Relevance)


def read_as(X, y):
    """Return whether y is read as a quantity, and the warnings about that."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        objective = SubmodularSelector(2).fit(X, y).objective_
    said = [str(w.message) for w in caught if "target" in str(w.message)]
    return isinstance(objective, ob.R2), said


@pytest.mark.parametrize("slope", [0, 0.12, 0.18, 0.25])
def test_weak_counts_are_never_read_as_classes_in_silence(slope):
    for seed in range(8):
        r = np.random.default_rng(seed)
        X = r.normal(size=(2000, 20))
        y = r.negative_binomial(1, 1 / (1 + 2 * np.exp(slope * X[:, :3].sum(axis=1))))
        is_quantity, said = read_as(X, y)
        assert len(said) == (0 if is_quantity else 1)
        assert all("read as classes" in message for message in said)
        assert is_quantity if slope == 0.25 else slope or said


def test_only_a_guess_in_doubt_is_reported(digits):
    assert read_as(*load_diabetes(return_X_y=True)) == (True, [])
    assert read_as(*digits) == (False, [])
    noise = np.random.default_rng(0).normal(size=(1000, 3))
    assert read_as(noise, np.arange(1000) % 5) == (False, [])
    is_quantity, [said] = read_as(noise, np.arange(1000) % 300)
    assert is_quantity and "read as a quantity" in said
    with warnings.catch_warnings(action="error"):
        value(ob.R2(target="continuous"), noise, np.arange(1000) % 30)


def test_repeated_rows_do_not_turn_a_quantity_into_classes():
    X, y = load_diabetes(return_X_y=True)
    fitted = SubmodularSelector(2).fit(np.tile(X[:200], (3, 1)), np.tile(y[:200], 3))
    assert isinstance(fitted.objective_, ob.R2)


def test_a_categorical_y_is_the_same_in_a_series_and_a_frame():
    rng = np.random.default_rng(1)
    X = rng.random((300, 4))
    y = pd.Series((100 * X[:, 0]).round(), dtype="category")
    assert (
        value("auto", X, y) == value("auto", X, y.to_frame()) == value(BALANCED, X, y)
    )


@pytest.mark.parametrize("noise", [0.01, 0.1, 0.2])
@pytest.mark.parametrize("classes", [True, False])
def test_the_default_passes_over_near_copies(noise, classes):
    r = np.random.default_rng(0)
    z = r.normal(size=(3000, 4))
    X = np.c_[z[:, :1] + noise * r.normal(size=(3000, 4)), z[:, 1:]]
    y = z @ [3, 1, 1, 1] > 0 if classes else z @ [1 / max(noise, 0.1), 1, 1, 1]
    selector = SubmodularSelector(4).fit(X, y)
    assert sorted(selector.selected_)[1:] == [4, 5, 6]
    again = SubmodularSelector(4, objective=selector.objective_).fit(X, y)
    assert_array_equal(again.gains_, selector.gains_)


@pytest.mark.parametrize(
    "size, noise, strength",
    [(10, 0.3, 1.3), (30, 0.3, 2), (200, 1.2, 1.3), (500, 1, 2)],
)
def test_the_default_keeps_the_strongest_feature_beside_blocks(size, noise, strength):
    r = np.random.default_rng(0)
    hidden, strong = r.normal(size=(1500, 3)), r.normal(size=1500)
    blocks = np.repeat(hidden, size, axis=1) + noise * r.normal(size=(1500, 3 * size))
    X, y = np.c_[blocks, strong], strength * strong + hidden.sum(axis=1) > 0
    selected = SubmodularSelector(3).fit(X, y).selected_
    assert selected[0] == 3 * size and len(set(selected // size)) == 3
    plain = SubmodularSelector(3, objective="relevance").fit(X, y)
    assert 3 * size not in plain.selected_


def test_balanced_weights_of_a_wide_table_are_near_their_definition():
    r = np.random.default_rng(0)
    hidden = r.normal(size=(200, 4))
    X = hidden[:, r.integers(4, size=1600)] + r.normal(size=(200, 1600))
    y = (hidden @ [2, 1, 1, 0] > 0).astype(int)
    fitted = SubmodularSelector(4, objective=BALANCED).fit(X, y)
    truth = definition(BALANCED, X, y, select="features")
    assert fitted.objective_value_ == pytest.approx(truth(fitted.selected_), rel=0.02)
