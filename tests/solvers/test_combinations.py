"""Every promise of docs/promises.md, on tiny problems with random options.

``python tests/solvers/test_combinations.py FIRST LAST`` runs any range of seeds.
"""

import sys
import warnings
from dataclasses import dataclass
from functools import cache
from itertools import combinations

import numpy as np
import pytest
from numpy.testing import assert_allclose
from reference import definition
from sklearn.exceptions import ConvergenceWarning

from sksubmod import SubmodularSelector
from sksubmod import objectives as ob
from sksubmod.constraints import Budget, Exclude, Quotas

EXPECTED_WARNINGS = "had to be added with no gain|k=.* is greater than"


@dataclass
class Case:
    X: np.ndarray
    y: np.ndarray
    w: np.ndarray
    options: dict
    n: int  # items
    budgets: list
    quotas: list
    excluded: set
    n_chunks: int


def draw(seed):
    rng = np.random.default_rng(seed)

    def pick(*options):
        return options[rng.integers(len(options))]

    def sometimes(value, chance=0.3):
        return value if rng.random() < chance else None

    rows, n = rng.random() < 0.6, int(rng.integers(2, 9))
    X = rng.random((n, 4))[rng.integers(pick(1, n // 2 + 1, n, n, n), size=n)]
    X = rng.random((n, 9 - 5 * rows)) if rng.random() < 0.5 or not rows else X
    X = np.round(X) if rng.random() < 0.3 else X
    X = X if rows else X[rng.integers(n, size=n) if rng.random() < 0.3 else slice(n)].T
    y = np.arange(len(X)) % pick(2, 3)
    w = rng.integers(4, size=len(X)) * 1.0 if rng.random() < 0.3 else np.ones(len(X))
    w[:2] += not (w[0] and w[1])
    metric = pick("auto", "auto", "euclidean", "manhattan")
    objectives = [
        ob.FacilityLocation(metric),
        ob.FacilityLocation(metric),
        ob.SaturatedCoverage(0.4, metric=metric),
        ob.GraphCut(0.5, metric=metric),
        ob.Coverage(probabilistic=pick(False, True)),
        ob.FeatureBased(),
        ob.LogDet(gamma=1.0),
        ob.Mixture([ob.Coverage(), ob.FeatureBased()], [2, 1]),
    ]
    objectives += (
        [] if rows else [ob.Relevance(target="classes"), ob.R2(target="classes")] * 2
    )
    objective = pick(*objectives)
    groups = None if rows else sometimes(np.sort(np.arange(n) % (n // 2 + 1)))
    n = n if groups is None else len(set(groups))
    solver = pick(
        *["sample_filter"] * 6, "greedy", "greedy", "stochastic_greedy", "ene_nguyen"
    )
    k = int(rng.integers(1, n + 1))
    first = np.arange(n) if groups is None else np.searchsorted(groups, np.arange(n))
    stratify = bool(rows and rng.random() < 0.25)

    budgets, quotas, excluded = [], [], set()
    if solver in ("sample_filter", "greedy"):
        for _ in range(0 if stratify else pick(0, 0, 0, 1, 1, 2)):
            unit = pick(0.1, 1, 1e7)
            costs = unit * rng.integers(5, size=n) + (unit > 1) * rng.integers(
                2, size=n
            )
            budgets.append((costs, unit * rng.integers(2, 9)))
        for _ in range(0 if stratify else pick(0, 0, 0, 1, 1, 2)):
            labels = rng.integers(2, size=n)
            counts = {int(labels[0]): pick((1, None), (0, 1), (1, 2), (0, 0))}
            quotas.append((counts, labels))
        excluded = set(sometimes(rng.integers(n, size=2).tolist()) or [])
    constraints = [Budget(*b) for b in budgets] + [Quotas(*q) for q in quotas]
    constraints += [Exclude(first[sorted(excluded)])] * bool(excluded)
    options = {
        "k": k,
        "eps": 0.9 if solver == "ene_nguyen" else pick(0.1, 0.5, 0.9),
        "objective": objective,
        "select": "exemplars" if rows else "features",
        "solver": solver,
        "refine": pick("auto", "auto", 0, 2),
        "initial": sometimes(first[rng.permutation(n)[: min(pick(1, 2), k)]]),
        "feature_groups": groups,
        "stratify": stratify,
        "min_gain": sometimes(pick(0, 0, 0.05, 0.7), 0.4),
        "constraints": constraints or None,
        "max_rounds": sometimes(int(rng.integers(1, 7))),
        "max_gap": None if isinstance(objective, ob.R2) else sometimes(0.02, 0.08),
        "random_state": seed,
    }
    plain = not rows or (options["initial"] is None and not constraints)
    streams = plain and hasattr(SubmodularSelector(**options), "partial_fit")
    n_chunks = pick(0, 1, 3) if streams else 0
    return Case(X, y, w, options, n, budgets, quotas, excluded, n_chunks)


def fit(case):
    selector = SubmodularSelector(**case.options)
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.filterwarnings("ignore", f".*({EXPECTED_WARNINGS})")
        if case.options["max_gap"] is not None:
            warnings.simplefilter("ignore", ConvergenceWarning)
        if not case.n_chunks:
            return selector.fit(case.X, case.y, case.w)
        # The first chunk has two classes, and later ones may be empty.
        ends = np.linspace(2, len(case.X), case.n_chunks)[:-1].astype(int)
        for at in np.split(np.arange(len(case.X)), ends):
            selector.partial_fit(case.X[at], case.y[at], case.w[at])
        assert selector.selected_ is not None
    return selector


class Truth:
    """f and the feasible sets, from the formulas and the manual."""

    def __init__(self, case):
        self.case, options = case, case.options
        self.k, groups = options["k"], options["feature_groups"]
        self.groups = np.arange(case.n) if groups is None else groups
        given = [] if options["initial"] is None else options["initial"]
        self.initial = self.groups[given].tolist()
        self.rows, self.only_k = (
            options["select"] == "exemplars",
            not (case.budgets or case.quotas),
        )
        items = [
            i for i in range(case.n) if not self.rows or case.w[i] or i in self.initial
        ]
        if self.rows and self.only_k:
            spare = [i for i in range(case.n) if i not in {*items, *case.excluded}]
            items += spare[: max(self.k - len(set(items) - case.excluded), 0)]
        self.items = sorted(items)
        classes = case.y if options["stratify"] else np.zeros(case.n, int)
        self.strata = [
            [i for i in self.items if classes[i] == c] for c in set(classes[self.items])
        ]
        self.f = cache(self._value)

    def define(self):
        case, objective = self.case, self.case.options["objective"]
        if not self.rows:
            counts = case.w > 0
            f = definition(
                objective, case.X[counts], case.y[counts], case.w[counts], "features"
            )
            self.parts = [lambda S: f(np.flatnonzero(np.isin(self.groups, S)))]
            return
        self.parts = [
            lambda S, rows=rows, f=f: f([rows.index(i) for i in S if i in rows])
            for rows in self.strata
            for w in [case.w[rows]]
            for f in [definition(objective, case.X[rows], None, w)]
        ]

    def _value(self, S):
        return sum(part(list(S)) for part in self.parts)

    def feasible(self, S):
        case, S = self.case, list(S)
        for counts, labels in case.quotas:
            for label, (least, most) in counts.items():
                if (
                    not least
                    <= np.sum(labels[S] == label)
                    <= (self.k if most is None else most)
                ):
                    return False
        return (
            len(S) <= self.k
            and set(self.initial) <= set(S) <= set(self.items) - case.excluded
            and all(
                costs[S].sum() <= limit * (1 + 1e-12) for costs, limit in case.budgets
            )
            and (
                not case.options["stratify"]
                or all(set(S) & set(rows) for rows in self.strata)
            )
        )

    def sets(self):
        sizes = range(self.k + 1)
        return [
            S
            for size in sizes
            for S in combinations(self.items, size)
            if self.feasible(S)
        ]


def check(seed):
    """Return whether the case was fitted, or rightly refused."""
    case = draw(seed)
    truth, options = Truth(case), case.options
    sets = truth.sets()
    try:
        selector = fit(case)
    except ValueError:
        # Nothing can be chosen, or could not from the chunks so far.
        assert not any(sets) or (
            case.n_chunks > 1 and options["stratify"] and options["k"] < 3
        )
        return False
    truth.define()
    S = tuple(
        (selector.selected_ if truth.rows else selector.selected_groups_).tolist()
    )
    f, gains, n_fixed = truth.f, selector.gains_, len(truth.initial)
    slack = 1e-6 * (1 + abs(f(tuple(truth.items))))

    assert len(set(S)) == len(S) and truth.feasible(S)
    assert list(S[:n_fixed]) == truth.initial
    assert_allclose(gains, np.diff([f(S[:i]) for i in range(len(S) + 1)]), atol=slack)
    assert selector.objective_value_ == pytest.approx(f(S), abs=slack)
    if case.budgets:
        assert np.all(selector.cost_ <= np.array([limit for _, limit in case.budgets]))
    if truth.rows and S:
        assert selector.weights_.sum() == pytest.approx(case.w.sum())
    check_size(case, truth, S, gains, sets, slack)
    check_bound(case, truth, selector, S, sets, slack)

    rounds = selector.n_adaptive_rounds_
    assert rounds == len(selector.history_) <= (options["max_rounds"] or np.inf)
    by_default = options["solver"] == "sample_filter" and options["refine"] != 2
    assert rounds <= truth.k + 1 or not by_default or options["max_gap"] is not None
    return True


def check_size(case, truth, S, gains, sets, slack):
    options, f = case.options, truth.f
    min_gain = max(options["min_gain"] or 0, 0) if case.budgets else options["min_gain"]
    addable = [e for e in truth.items if e not in S and truth.feasible((*S, e))]
    if min_gain is None:
        assert not addable
        return
    # Only an item that something else asks for may gain too little.
    n_weak = np.sum(gains[len(truth.initial) :] <= min_gain - slack * bool(min_gain))
    n_owed = sum(least for counts, _ in case.quotas for least, _ in counts.values())
    assert n_weak <= max(n_owed, len(truth.strata) * truth.rows)
    if n_weak and not (n_owed or options["stratify"]):
        assert len(S) == 1 and gains[0] <= slack
    assert S or not (truth.rows and min_gain == 0 and any(sets))
    cut_short = options["max_rounds"] is not None and (
        min_gain > 0 or not truth.only_k or isinstance(options["objective"], ob.R2)
    )
    if not (cut_short or options["stratify"]):
        assert all(f((*S, e)) - f(S) <= min_gain + slack for e in addable)


def check_bound(case, truth, selector, S, sets, slack):
    options, bound = case.options, selector.upper_bound_
    if isinstance(options["objective"], ob.R2):
        assert np.isnan(bound)
        return

    def sizes(items):
        return [len(set(items) & set(rows)) for rows in truth.strata]

    if options["stratify"]:
        sets = [other for other in sets if sizes(other) == sizes(S)]
    best = max(map(truth.f, sets))
    assert best - slack <= bound < np.inf and 0 <= selector.optimality_gap_ <= 1
    if len(S) == len(truth.items):
        assert bound <= best + slack
    unhindered = options["min_gain"] is None and options["max_rounds"] is None
    if options["solver"] in ("sample_filter", "greedy") and unhindered and truth.only_k:
        assert truth.f(S) >= (1 - np.exp(options["eps"] - 1)) * best - slack


@pytest.mark.parametrize("first", range(0, 800, 200))
def test_random_combinations_keep_every_promise(first):
    fitted = 0
    for seed in range(first, first + 200):
        try:
            fitted += check(seed)
        except Exception as error:
            error.add_note(f"Seed {seed}: {draw(seed)}")
            raise
    assert fitted > 150


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(26893, id="a budget does not ask twice for the gains that fail"),
        pytest.param(11104, id="refine=0 stays within k + 1 rounds under a budget"),
        pytest.param(25253, id="a quota's item lets another pass min_gain"),
        pytest.param(46956, id="the same under a budget, with greedy"),
    ],
)
def test_rare_combinations(seed):
    assert check(seed)


if __name__ == "__main__":
    for seed in range(*map(int, sys.argv[1:])):
        try:
            check(seed)
        except Exception as error:
            print(seed, repr(error)[:200])
