"""Seeded k-medoids problems on awkward data, and the checks of a fit on them.

Everything is checked against distances by differences, with none of the package's code.
Run ``python tests/medoids/awkward.py 5000`` to try more cases than the tests do.
"""

import sys
import traceback
import warnings
from contextlib import ExitStack
from dataclasses import dataclass, field
from unittest.mock import patch

import numpy as np
import scipy.sparse as sp
from scipy.spatial.distance import cdist
from sklearn import config_context

from sksubmod import SubmodularSelector
from sksubmod.constraints import Budget, Exclude, Quotas
from sksubmod.objectives import FacilityLocation

#: The most that the inertia may exceed exact greedy's, as a factor: in a fit that saw
#: all pairs, and in one over the memory budget or on a summary of a stream.
MARGINS = {"all pairs": 1.5, "approximated": 3.0}
#: With these, a few hundred rows take the paths of many thousands.
LOWER_THRESHOLDS = {
    "_pairwise.similarities.SMALL": 50**2,
    "_medoids.sizes.SMALL": 50**2,
    "_medoids.sizes._FEWEST_TARGETS": 500,
    "_medoids.sizes._FEWEST_FOR_PAIRS": 20,
    "_medoids.cells._CELL_SIZE": 40,
    "_streaming.plan._FEWEST_ROWS": 180,
    "_streaming.plan._SAMPLE": 200,
}


def clusters(rng, n, d):
    centres = 10 * rng.normal(size=(rng.integers(2, 40), d))
    spreads = np.exp(rng.normal(size=len(centres)))
    which = rng.integers(len(centres), size=n)
    return centres[which] + spreads[which, None] * rng.normal(size=(n, d))


def copies(rng, X):
    return X[rng.integers(len(X) // rng.integers(2, 10), size=len(X))]


def few_values(rng, X):
    return X[rng.integers(rng.integers(2, min(len(X), 80)), size=len(X))]


def far_rows(rng, X):
    rows = rng.choice(len(X), rng.integers(1, 4), replace=False)
    X[rows] += 10 ** rng.uniform(3, 9, (len(rows), 1)) * rng.normal(size=X[rows].shape)
    return X


def far_clusters(rng, X):
    for _ in range(rng.integers(1, 6)):
        rows = rng.choice(len(X), rng.integers(2, 3 + len(X) // 30), replace=False)
        centre = 10 ** rng.uniform(2, 5) * rng.normal(size=X.shape[1])
        X[rows] = centre + 10 ** rng.uniform(-3, 0) * rng.normal(size=X[rows].shape)
    return X


def fill_values(rng, X):
    rows = rng.choice(len(X), rng.choice([1, 3, len(X) // 5, 2 * len(X) // 3]))
    X[rows, 0] = rng.choice([-9999, 9999999999, 1e12, 1e20])
    return X


def zero_vectors(rng, X):
    X[rng.choice(len(X), rng.integers(1, len(X) // 4))] = 0
    return X


FLAWS = [copies, few_values, far_rows, far_clusters, fill_values, zero_vectors]
OPTIONS = [
    *("initial", "stratify", "exclude", "quotas", "budget", "chunks", "dask", "sparse"),
    *("approximate", "neighbors", "max_gap", "refine", "max_rounds", "min_gain"),
    *("long chunks", "long dask", "large clusters"),
]


def lopsided(a, b):
    """Neither symmetric nor within the triangle inequality."""
    return float(np.sum(np.where(a > b, 3.0, 1.0) * abs(a - b) ** 3))


def distances(X, Y, metric):
    """Return the distance from each row of X to each row of Y."""
    if metric == "cosine":
        norms = [np.linalg.norm(Z, axis=1, keepdims=True) for Z in (X, Y)]
        a, b = (Z / np.where(n > 0, n, 1) for Z, n in zip((X, Y), norms, strict=True))
        return np.where(norms[0] * norms[1].T > 0, cdist(a, b, "sqeuclidean") / 2, 1)
    if metric is lopsided or metric == "nan_euclidean":
        gaps = X[:, None] - Y
        if metric is lopsided:
            return (np.where(gaps > 0, 3, 1) * abs(gaps) ** 3).sum(axis=2)
        return np.sqrt(np.nanmean(gaps**2, axis=2) * X.shape[1])
    return cdist(X, Y, "sqeuclidean" if metric in ("auto", "precomputed") else metric)


@dataclass
class Case:
    X: np.ndarray
    weights: np.ndarray
    metric: object
    k: int
    memory: float
    feed: str = "memory"
    y: np.ndarray | None = None
    options: dict = field(default_factory=dict)
    objective: dict = field(default_factory=dict)
    flaws: tuple = ()
    thresholds: dict = field(default_factory=dict)


def draw_case(seed):
    rng = np.random.default_rng(seed)
    metrics = [
        "auto",
        "euclidean",
        "cosine",
        "cityblock",
        "nan_euclidean",
        "precomputed",
    ]
    metric = [*metrics, lopsided][
        rng.choice(7, p=[0.4, 0.1, 0.15, 0.1, 0.1, 0.1, 0.05])
    ]
    option = str(rng.choice([*OPTIONS, *["none"] * 5]))
    sizes, chances = [20, 60, 300, 800, 2200, 3000], [0.1, 0.1, 0.35, 0.4, 0.03, 0.02]
    n = int(rng.choice(sizes, p=chances))
    n = min(n, 60 if metric is lopsided else 800 if metric == "nan_euclidean" else n)
    X = clusters(rng, n, int(rng.choice([2, 3, 8])))
    flaws = [flaw for flaw in FLAWS if rng.random() < 0.3]
    for flaw in flaws:
        X = flaw(rng, X)
    if metric == "nan_euclidean":
        X[0, 1:] = X[rng.random(n) < 0.1, -1] = np.nan
    weights = np.ones(n)
    if rng.random() < 0.3:
        weights = 10 ** (rng.choice([1, 4]) * rng.uniform(-1, 1, n))
    if rng.random() < 0.2:
        weights[1:][rng.random(n - 1) < 0.2] = 0
    k = int(min(rng.choice([1, 2, 3, 6, 9, 22, 28, 36, 60, 100, 250]), n // 2))
    if few_values in flaws and rng.random() < 0.4:
        k = min(len(np.unique(np.nan_to_num(X, nan=1e99), axis=0)), n // 2)
    # Budgets from a hundredth of the matrix to all of it.
    memory = rng.choice([0.01, 0.1, 0.3, 2, 2]) * 8 * n**2 / 2**20
    case = Case(X, weights, metric, k, memory, flaws=tuple(f.__name__ for f in flaws))
    if n < 2000 and rng.random() < 0.7:
        case.thresholds = LOWER_THRESHOLDS
    _add_option(case, option, rng)
    return case


def _add_option(case, option, rng):
    n, k = len(case.X), case.k
    counted = np.flatnonzero(case.weights)
    has_rows = case.metric != "precomputed"
    if option.startswith("long") and case.thresholds:  # enough to be summarized
        case.k = min(k, max(n // 100, 1))
    option = option.removeprefix("long ")
    if option == "large clusters":  # whose candidates are few, and judged on a graph
        case.k, case.memory = max(n // 30, 1), 0.08 * n**2 / 2**20
    elif option == "initial":
        case.options["initial"] = rng.choice(n, rng.integers(k // 2 + 1), replace=False)
    elif option == "stratify" and k >= 3:
        case.y, case.options["stratify"] = np.arange(n) % 3, True
    elif option == "exclude":
        case.options["constraints"] = Exclude(counted[k:][::2])
    elif option == "quotas":
        case.options["constraints"] = Quotas({0: (0, k // 3)}, np.arange(n) % 3)
    elif option == "budget":
        case.options["constraints"] = Budget(rng.uniform(1, 3, n), 3.0 * k)
    elif option in ("chunks", "dask", "sparse"):
        has_gaps = option == "sparse" and case.metric == "nan_euclidean"
        case.feed = option if has_rows and not has_gaps else "memory"
    elif option == "approximate":
        case.objective["assign"] = "approximate"
    elif option == "neighbors" and has_rows:
        case.objective["n_neighbors"], case.memory = 3 * n // k, 1024
    elif option == "max_gap" and n <= 900:
        case.options["max_gap"] = 0.05
    elif option in ("refine", "max_rounds", "min_gain"):
        case.options[option] = {"refine": rng.integers(3), "max_rounds": 6}.get(
            option, 0
        )


def fit(case, seed):
    X, objective = case.X, FacilityLocation(case.metric, **case.objective)
    selector = SubmodularSelector(
        case.k,
        objective=objective,
        select="exemplars",
        random_state=seed,
        **case.options,
    )
    if case.metric == "precomputed":
        X = distances(X, X, "precomputed")
    with ExitStack() as stack, warnings.catch_warnings():
        stack.enter_context(config_context(working_memory=case.memory))
        for name, value in case.thresholds.items():
            stack.enter_context(patch(f"sksubmod.{name}", value))
        warnings.filterwarnings(
            "ignore", ".*(with no gain|optimality gap is|is greater than)"
        )
        if case.feed == "chunks":
            for rows in np.array_split(np.arange(len(X)), 5):
                selector.partial_fit(X[rows], sample_weight=case.weights[rows])
            assert selector.selected_ is not None
            return selector
        if case.feed == "dask":
            import dask.array as da

            X = da.from_array(X, (len(X) // 3 + 1, -1))
        X = sp.csr_array(X) if case.feed == "sparse" else X
        return selector.fit(X, case.y, sample_weight=case.weights)


def greedy(D, weights, k, start, allowed):
    """Return exact greedy's set. It compares costs, so huge values cancel nothing."""
    S, best = list(start), D[:, start].min(axis=1, initial=np.inf)
    # Costs of a set that is not yet complete, as gains, once they are of one size.
    bounds = np.where(allowed, np.inf, -1)
    while len(S) < min(k, allowed.sum()):
        bounds[S] = -1
        if not S:
            item = np.where(allowed, weights @ D, np.inf).argmin()
        else:
            fresh = np.zeros(len(D), dtype=bool)
            while not fresh[item := bounds.argmax()]:  # lazily, 64 at a time
                stale = np.argsort(np.where(fresh, 1, -bounds))[:64]
                stale = stale[bounds[stale] >= 0]
                bounds[stale] = weights @ np.maximum(best[:, None] - D[:, stale], 0)
                fresh[stale] = True
        S.append(item)
        best = np.minimum(best, D[:, item])
    return np.array(S)


def recentred(D, weights, S, n_fixed, allowed):
    """Return a set no worse, by two of PAM's alternating steps."""
    S = S.copy()
    for _ in range(2):
        labels = D[:, S].argmin(axis=1)
        for i in range(n_fixed, len(S)):
            members = np.flatnonzero(labels == i)
            if len(free := members[allowed[members]]):
                S[i] = free[(weights[members] @ D[np.ix_(members, free)]).argmin()]
    return S


def check(case, selector):
    """Check every promise. Return the inertia over greedy's, if comparable."""
    X, w, k, options = case.X, case.weights, case.k, case.options
    S, D = selector.selected_, np.asfortranarray(distances(X, X, case.metric))
    constraint, initial = options.get("constraints"), list(options.get("initial", []))
    costs = D[:, S].min(axis=1)
    inertia = w @ costs
    is_stream = case.feed in ("chunks", "dask")
    is_summarized = is_stream and np.isnan(selector.upper_bound_)

    assert len(set(S)) == len(S) <= k and list(S[: len(initial)]) == initial
    may_be_short = isinstance(constraint, Budget | Quotas) or "min_gain" in options
    assert len(S) == k or may_be_short
    allowed = (w > 0) | np.isin(np.arange(len(X)), initial)
    if isinstance(constraint, Exclude):
        allowed[constraint.items] = False
    elif isinstance(constraint, Quotas):
        assert np.sum(S % 3 == 0) <= k // 3
    elif isinstance(constraint, Budget):
        assert constraint.costs[S].sum() <= 3 * k * (1 + 1e-12)
    assert allowed[S].all() or allowed.sum() < k
    most_rounds = np.inf if options.get("refine") or "max_gap" in options else k + 1
    assert selector.n_adaptive_rounds_ <= min(
        most_rounds, options.get("max_rounds", np.inf)
    )

    if "assign" in case.objective:
        labelled = w @ D[np.arange(len(X)), S[selector.labels_]]
        assert np.isclose(selector.inertia_, labelled, rtol=1e-7, atol=1e-20)
    elif not is_summarized:
        assert np.isclose(selector.inertia_, inertia, rtol=1e-7, atol=1e-20)
        if not is_stream:
            assert np.allclose(
                D[np.arange(len(X)), S[selector.labels_]], costs, 1e-7, 1e-20
            )
        _check_gains(case, selector, D)
    assert np.isclose(selector.objective_value_, selector.gains_.sum())
    if "min_gain" in options:
        assert (selector.gains_[1:] > 0).all()
    if case.y is not None or may_be_short or allowed.sum() < k:
        assert is_summarized or selector.upper_bound_ >= selector.objective_value_
        return None

    rival = greedy(D, w, k, initial, allowed)
    rival_cost = w @ D[:, rival].min(axis=1)
    if not is_summarized:
        others = (recentred(D, w, T, len(initial), allowed) for T in (S, rival))
        lowest = min(w @ D[:, T].min(axis=1) for T in others)
        proven = selector.inertia_ * (1 - selector.optimality_gap_)
        assert proven <= lowest * (1 + 1e-7) + 1e-15 * selector.inertia_ + 1e-20
    if "max_rounds" in options:
        return None
    if not is_summarized:
        assert (
            selector.approximation_ratio_ >= 1 - 1 / np.e - 0.1
            or selector.approximation_
        )
    # With k at least the number of distinct rows, greedy's inertia is 0.
    ratio = (inertia + 1e-20) / (rival_cost + 1e-20)
    assert ratio <= MARGINS[kind_of(selector)], ratio
    return ratio


def kind_of(selector):
    saw_all = selector.approximation_ in (None, "near_pairs")
    return "all pairs" if saw_all else "approximated"


def _check_gains(case, selector, D):
    """The first gain of each class counts from D₀, and the others are falls in cost."""
    classes = np.zeros(len(D), int) if case.y is None else case.y
    for label in np.unique(classes[selector.selected_]):
        rows, ours = classes == label, classes[selector.selected_] == label
        costs = np.minimum.accumulate(D[rows][:, selector.selected_[ours]], axis=1)
        falls = case.weights[rows] @ (costs[:, :-1] - costs[:, 1:])
        left = case.weights[rows] @ costs[:, :-1]
        assert (abs(selector.gains_[ours][1:] - falls) <= 1e-7 * left + 1e-20).all()


def paths(case, selector):
    """Name the ways that a fit took."""
    steps = {step for record in selector.history_ for step in record["step"].split("+")}
    taken = {
        selector.approximation_,
        case.feed,
        *case.flaws,
        *case.options,
        *case.objective,
    }
    if case.feed in ("chunks", "dask") and np.isnan(selector.upper_bound_):
        taken.add(f"summary of {case.feed}")
    return taken | steps


def main(n_cases, first=0):
    ratios, n_failed = {kind: [] for kind in MARGINS}, 0
    for seed in range(first, first + n_cases):
        selector = fit(case := draw_case(seed), seed)
        try:
            ratios[kind_of(selector)].append(check(case, selector) or np.nan)
        except AssertionError as error:
            failed = traceback.extract_tb(error.__traceback__)[-1].line
            setting = case.X.shape, case.k, case.metric, case.flaws, case.feed
            print(seed, *setting, *case.options, failed, error, flush=True)
            n_failed += 1
    print(f"{n_failed} of {n_cases} cases failed. Inertia over greedy's:")
    for kind, found in ratios.items():
        quantiles = np.nanquantile(found, [0.5, 0.9, 0.99, 1]).round(3)
        print(f"{kind}: median, 90%, 99% and most of {len(found)} cases", quantiles)
    return n_failed > 0


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
