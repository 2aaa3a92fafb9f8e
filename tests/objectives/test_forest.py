"""`Forest` on planted truths, and its gains against a search of every split."""

import tracemalloc
from itertools import product

import dask.dataframe as dd
import numpy as np
import pandas as pd
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose, assert_array_equal
from reference import optimum
from sklearn.datasets import make_friedman1
from sklearn.preprocessing import scale

from sksubmod import SubmodularSelector, maximize
from sksubmod.objectives import Forest


def chosen(k, X, y, weights=None, seed=0, objective="forest"):
    selector = SubmodularSelector(k, objective=objective, random_state=seed)
    return sorted(selector.fit(X, y, weights).selected_.tolist())


def normal(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=shape)


@pytest.mark.parametrize("seed", range(4))
def test_a_xor_is_found_among_50_columns_of_noise(seed):
    X = normal(1500, 52, seed=seed)
    assert chosen(2, X, (X[:, 7] > 0) ^ (X[:, 30] > 0), seed=seed) == [7, 30]


def test_friedmans_columns_are_found_in_any_units():
    X, y = make_friedman1(1000, 20, noise=1, random_state=0)
    assert chosen(5, X, y) == [0, 1, 2, 3, 4]
    assert chosen(5, np.exp(X) * np.logspace(-30, 30, 20), 1e20 * y) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("repeats", [1, 2, 4])
def test_a_copy_and_an_id_are_passed_over(repeats):
    z = normal(1000, 5)
    ids = [f"person {i // repeats}" for i in range(1000)]
    X = pd.DataFrame(
        {"id": ids, "a": z[:, 0], "copy": z[:, 0], "b": z[:, 1], "c": z[:, 2]}
    )
    assert chosen(2, X, 3 * z[:, 0] + z[:, 1] + z[:, 4]) == [1, 3]


def test_an_id_comes_last_even_when_one_column_tells_all():
    z = normal(400, 2)
    X = pd.DataFrame(
        {
            "id": [f"n{i}" for i in range(400)],
            "leak": z[:, 0] > 0,
            "hint": z.sum(axis=1),
        }
    )
    assert chosen(2, X, z[:, 0] > 0) == [1, 2]


def test_a_category_of_many_levels_counts_them_all():
    rng, z = np.random.default_rng(0), normal(2000, 3)
    level, other = rng.integers(40, size=(2, 2000))
    X = pd.DataFrame(z[:, :2]).assign(a=pd.Categorical(other), b=pd.Categorical(level))
    y = rng.normal(size=40)[level] + 0.6 * z[:, 0] + 0.5 * z[:, 2]
    assert chosen(1, X.rename(columns=str), y) == [3]


@pytest.mark.parametrize("n_levels, n_classes", [(30, 0), (50, 0), (50, 5), (300, 0)])
def test_numbers_are_found_beside_a_strong_category(n_levels, n_classes):
    rng = np.random.default_rng(n_levels)
    zone, X = rng.integers(n_levels, size=3000), rng.normal(size=(3000, 12))
    y = rng.normal(size=n_levels)[zone] + 0.3 * X[:, :3].sum(axis=1)
    y = pd.qcut(y, n_classes) if n_classes else y
    frame = pd.DataFrame(X).add_prefix("x").assign(zone=pd.Categorical(zone))
    assert chosen(4, frame, y) == [0, 1, 2, 12]


@pytest.mark.parametrize("kind", ["quantity", "classes"])
def test_a_category_of_thousands_of_levels_gains_only_if_it_matters(kind):
    rng = np.random.default_rng(0)
    (seller, buyer), x = rng.integers(4000, size=(2, 40_000)), normal(40_000)
    if kind == "quantity":
        y = rng.normal(size=4000)[seller] + 0.6 * x
    else:
        y = np.where(x > 1, 6, rng.integers(6, size=4000)[seller]).astype(str)
    X = pd.DataFrame({"seller": seller, "buyer": buyer}, dtype="category").assign(x=x)
    f = Forest().bind(X, y, select="features", random_state=0)
    of_seller, of_buyer, of_x = f.gains(f.empty(), np.arange(3))
    assert of_seller > of_x > 20 * of_buyer


#: What varies among the planted problems.
KINDS = {
    "copies": [0, 5, 20],
    "levels": [0, 4, 40, 400],
    "missing": [0, 0.15],
    "positives": [None, 0.5, 0.1, 0.02],
    "source": ["memory", "chunks", "dask"],
}


def finds_the_planted(seed, copies, levels, missing, positives, source):
    """Plant three features among noise. With `levels`, the first is a category.

    The third has `copies` close copies, any of which will do. Noise comes in a block of
    that size too, and as a category.
    """
    rng = np.random.default_rng(seed)
    n = 16_000 if source != "memory" or positives == 0.02 else 6000
    z = rng.normal(size=(n, 10))
    blocks = np.repeat(z[:, 2:4], copies, axis=1) + rng.normal(0, 0.3, (n, 2 * copies))
    X = pd.DataFrame(np.c_[z, blocks]).add_prefix("x")
    if levels:
        codes = rng.integers(levels, size=(2, n))
        X["x0"], X["x9"] = (pd.Categorical.from_codes(c, range(levels)) for c in codes)
        z[:, 0] = scale(rng.normal(size=levels))[codes[0]]
    y = z[:, :3] @ [1.5, 0.8, 0.6] + 0.5 * rng.normal(size=n)
    y = y if positives is None else y > np.quantile(y, 1 - positives)
    X = X.mask(rng.random(X.shape) < missing)

    selector = SubmodularSelector(3, objective="forest", random_state=seed)
    if source == "chunks":
        for start in range(0, n, 6000):
            selector.partial_fit(X[start : start + 6000], y[start : start + 6000])
    else:
        selector.fit(dd.from_pandas(X, 3) if source == "dask" else X, y)
    found = {2 if 10 <= j < 10 + copies else j for j in selector.selected_}
    return found == {0, 1, 2}


@pytest.mark.parametrize("n_cases", [12, pytest.param(288, marks=pytest.mark.slow)])
def test_three_planted_features_are_found_in_every_kind_of_case(n_cases):
    cases = pd.DataFrame(product(*KINDS.values()), columns=list(KINDS), dtype=object)
    cases = cases.sample(n_cases, random_state=0)
    found = pd.Series({i: finds_the_planted(i, *case) for i, case in cases.iterrows()})
    for name, values in KINDS.items():
        rates = found.groupby(cases[name].map(str)).mean()
        assert len(rates) == len(values) and rates.min() >= 0.95, rates


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
def test_being_missing_can_be_the_signal(form):
    X = normal(600, 6)
    y = np.arange(600) % 3 == 0
    X[y, 4] = np.nan
    assert chosen(1, form(X), y) == [4]


def test_several_outputs_count_alike_in_any_units():
    X = normal(800, 8)
    assert chosen(2, X, np.c_[1e6 * X[:, 1], 1e-6 * X[:, 5] ** 2]) == [1, 5]
    y = pd.DataFrame({"kind": np.where(X[:, 2] > 0, "a", "b"), "size": X[:, 6]})
    assert chosen(2, X, y) == [2, 6]


def test_many_classes():
    X = normal(2000, 10)
    y = (X[:, [1, 4, 6, 8]] > 0) @ [1, 2, 4, 8]
    assert chosen(4, X, y.astype(str)) == [1, 4, 6, 8]


@pytest.mark.parametrize("n", [600, 20_000])
def test_weights_say_which_rows_matter(n):
    X, first = normal(n, 5), np.arange(n) % 2 == 0
    y = np.where(first, X[:, 1], X[:, 3])
    assert chosen(1, X, y, np.where(first, 20, 1)) == [1]
    assert chosen(1, X, y, ~first) == [3]


def test_a_rare_class_survives_the_sample():
    X = normal(100_000, 8)
    assert chosen(2, X, (X[:, 2] > 1.9) & (X[:, 5] > 1.9)) == [2, 5]


def rare_rows(kind):
    """Return a table in which columns 7 and 13 mark 100 rows, and its y."""
    X, rare = normal(60_000, 20), np.arange(60_000) % 600 == 0
    X[rare, 7] += 2
    X[rare, 13] -= 2
    noise = normal(60_000, seed=1)
    return X, rare if kind == "class" else noise + rare * np.exp(4 + noise)


@pytest.mark.parametrize("kind", ["class", "large values"])
def test_the_columns_that_mark_a_few_rows_are_found(kind):
    X, y = rare_rows(kind)
    assert [chosen(2, X, y, seed=seed) for seed in range(2)] == [[7, 13]] * 2


def test_a_heavy_tail_of_noise_is_not_taken_for_rare_rows():
    X, noise = normal(30_000, 20), np.random.default_rng(1).standard_t(2, 30_000)
    assert chosen(2, X, X[:, 7] + X[:, 13] + noise) == [7, 13]


def test_sparse_input_stays_sparse_and_unchanged():
    rng = np.random.default_rng(0)
    X = sp.random_array((2000, 20_000), density=5e-4, random_state=rng, format="lil")
    signs = rng.choice([-1, 0, 0, 1], (2000, 2))
    X[:, [11, 15_000]] = signs
    X = X.tocsr()
    before = X.data.copy()
    tracemalloc.start()
    assert chosen(2, X, (signs[:, 0] < 0) | (signs[:, 1] > 0)) == [11, 15_000]
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2000 * 20_000  # a byte a cell
    assert_array_equal(X.data, before)


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("classes", [False, True])
def test_a_stump_gains_the_best_fall_in_error_less_chance(form, classes):
    rng = np.random.default_rng(0)
    X, w = rng.integers(-1, 3, (400, 4)).astype(float), rng.uniform(0.5, 2, 400)
    y = X @ [1, 0.6, 0.3, 0] + rng.normal(size=400)
    y = np.digitize(y, [0, 2]) if classes else y
    Y = np.eye(3)[y] if classes else y[:, None]

    def squares(rows):
        return ((Y[rows] - np.average(Y[rows], axis=0, weights=w[rows])) ** 2).sum(
            axis=1
        )

    def error(rows):
        return w[rows] @ squares(rows)

    everything = np.full(400, True)
    chance = w**2 @ squares(everything) / w.sum()
    left = [min(error(x <= t) + error(x > t) for t in (-1, 0, 1)) for x in X.T]
    expected = np.maximum(1 - (np.array(left) + 4 * chance) / error(everything), 0)
    f = Forest(max_leaf_nodes=2).bind(form(X), y, w, select="features", random_state=0)
    assert_allclose(f.gains(f.empty(), np.arange(4)), expected, atol=1e-5)


def test_the_bound_is_true():
    X = normal(300, 9)
    f = Forest().bind(X, X[:, :6].sum(axis=1), select="features", random_state=0)
    best = optimum(lambda S: f.value(f.add(f.empty(), np.array(S))), 9, 3)
    result = maximize(f, 3)
    assert 0.63 * best <= result.objective_value <= best * (1 + 1e-12)
    assert best <= result.upper_bound * (1 + 1e-12)


def test_the_seed_and_settings_decide_the_forest_and_the_workers_do_not():
    X = normal(4000, 10)

    def gains(seed=0, n_jobs=1, **settings):
        selector = SubmodularSelector(
            3, objective=Forest(**settings), n_jobs=n_jobs, random_state=seed
        )
        return selector.fit(X, X[:, :3].sum(axis=1)).gains_.tolist()

    assert gains() == gains(n_jobs=2) != gains(seed=1)
    for setting in ("n_estimators", "max_leaf_nodes", "max_samples"):
        assert gains(**{setting: 50}) != gains()


@pytest.mark.parametrize("form", [np.asarray, sp.csr_array])
@pytest.mark.parametrize("X", [np.zeros((9, 3)), np.eye(2, 3), np.full((9, 3), np.nan)])
def test_a_table_that_tells_nothing_still_gives_k_columns(X, form):
    assert len(chosen(2, form(X), np.arange(len(X)) % 2)) == 2
