"""What a slow function costs: its calls, and their time on many workers."""

import heapq
import math
from pathlib import Path

import datasets
import numpy as np
import scipy.sparse as sp
from common import SEEDS, Lift, figures, header, row, skipping
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist
from scipy.stats import gmean
from sklearn.feature_extraction.text import CountVectorizer
from sklearn.preprocessing import scale
from solver import Hidden

from sksubmod import maximize
from sksubmod import objectives as ob

KS, WORKERS = (10, 20, 30, 60), (1, 8, 64, 512)


def _rows(objective, X):
    return objective.bind(X, select="exemplars")


def _medoids():
    return _rows(ob.FacilityLocation(), datasets.digits())


def _design():
    return _rows(ob.LogDet(), scale(datasets.labelled_rows("pendigits")[0][:1500]))


def _influence():
    """Independent cascades with chance 0.02, as the components of 30 fixed samples."""
    edges, rng = sp.triu(datasets.graph("facebook"), 1), np.random.default_rng(0)
    n, members = edges.shape[0], []
    for _ in range(30):
        live = rng.random(edges.nnz) < 0.02
        ends = edges.row[live], edges.col[live]
        parts = connected_components(sp.coo_array((edges.data[live], ends), (n, n)))[1]
        members.append(sp.csr_array((np.ones(n), (np.arange(n), parts))))
    X = sp.hstack(members, format="csr")
    return _rows(ob.Coverage(X.sum(axis=0)), X)


def _ngrams():
    """Sentences that cover the most frequent words and pairs of words."""
    import pandas as pd

    if datasets.folder is None:
        raise datasets.Missing("Banking77 needs --data")
    path = Path(datasets.folder) / "text/banking77_train.csv"
    sentences = pd.read_csv(path)["text"][::5]
    counter = CountVectorizer(ngram_range=(1, 2), min_df=2, binary=True, dtype=float)
    X = sp.csr_array(counter.fit_transform(sentences))
    return _rows(ob.Coverage(X.sum(axis=0)), X)


def _words():
    return _rows(ob.FeatureBased(), sp.csr_array(datasets.feature_set("PCMAC")[0]))


def _portfolio():
    """The best score of the chosen configurations, summed over 1,000 tasks."""
    rng = np.random.default_rng(0)
    tasks, configurations = rng.normal(size=(2, 1000, 8))
    skill = tasks @ configurations.T / 3 + rng.normal(size=1000) / 2
    scores = 1 / (1 + np.exp(-skill - rng.normal(size=skill.shape) / 3))
    return _rows(ob.FacilityLocation("precomputed_similarity"), scores)


def _sensors():
    """The expected number of 1,000 events that some sensor detects."""
    rng = np.random.default_rng(0)
    sites, events = rng.random((1500, 2)), rng.beta(2, 3, (1000, 2))
    chances = 0.8 * np.exp(-cdist(sites, events, "sqeuclidean") / 0.07**2)
    chances = sp.csr_array(chances * (chances > 0.01))
    return _rows(ob.Coverage(probabilistic=True), chances)


def _test_suite():
    """A test runs a few of 200 modules, the popular ones often, and a part of each."""
    rng = np.random.default_rng(0)
    runs = rng.random((2000, 200)) < rng.lognormal(0, 0.5, (2000, 1)) / np.arange(
        2, 202
    )
    lines = runs.repeat(25, axis=1) & (rng.random((2000, 5000)) < rng.random(5000) ** 2)
    return _rows(ob.Coverage(), sp.csr_array(lines, dtype=float))


PROBLEMS = {
    "medoids of digits": _medoids,
    "a design on pendigits": _design,
    "influence on Facebook": _influence,
    "n-grams of Banking77": _ngrams,
    "words of PCMAC": _words,
    "a portfolio": _portfolio,
    "sensors": _sensors,
    "a test suite": _test_suite,
}


def _lazy_greedy(f, k, batch):
    """Return each round's calls, if a round refreshes the `batch` best stale gains."""
    state, rounds = f.empty(), [f.n_items + 1]
    gains = f.gains(state, np.arange(f.n_items))
    stale, fresh = [], [(-gain, item) for item, gain in enumerate(gains)]
    for _ in range(k):
        while not fresh or (stale and stale[0][0] < min(fresh)[0]):
            items = [heapq.heappop(stale)[1] for _ in range(min(batch, len(stale)))]
            fresh += zip(-f.gains(state, np.array(items)), items, strict=True)
            rounds.append(len(items))
        fresh.remove(best := min(fresh))
        state = f.add(state, np.array([best[1]]))
        while fresh:
            heapq.heappush(stale, fresh.pop())
    return rounds


def _time(rounds, workers):
    """Return the time of a run, in calls, if the workers share each round evenly."""
    return sum(math.ceil(n_calls / workers) for n_calls in rounds)


def _rounds(result):
    return [record["n_queries"] for record in result.history]


def _compare(f, k):
    """Return the default's lift and rounds, and the peers' times over its time."""
    # A callable is not refined. Its calls are these queries, to within one a round.
    runs = [maximize(Hidden(f), k, refine=0, random_state=seed) for seed in SEEDS]
    ours = np.array([np.mean([_time(_rounds(r), w) for r in runs]) for w in WORKERS])
    greedy, lift = _rounds(maximize(Hidden(f), k, solver="greedy")), Lift(f, k)
    return {
        "lift": np.mean([lift(run.selected) for run in runs]),
        "rounds": max(run.n_adaptive_rounds for run in runs),
        "batches": [_time(_lazy_greedy(f, k, w), w) for w in WORKERS] / ours,
        "greedy": [_time(greedy, w) for w in WORKERS] / ours,
    }


def calls():
    title = "Calls over lazy greedy's, lift, and the most rounds"
    header(title, "problem", *(f"k = {k}" for k in KS))
    results = []

    def cell(group):
        ratio = 1 / gmean([result["batches"][0] for result in group])
        lift, rounds = (np.mean([r[key] for r in group]) for key in ("lift", "rounds"))
        return f"{ratio:.2f}, {lift:.3f}, {rounds:.0f}"

    for name, bind in PROBLEMS.items():
        with skipping():
            f = bind()
            results.append([_compare(f, k) for k in KS])
            row(f"{name}, n = {f.n_items:,}", *(cell([r]) for r in results[-1]))
    by_k = list(zip(*results, strict=True))
    row("mean", *map(cell, by_k))

    header("Time over the default's, by workers", "peer", "k", *WORKERS)
    for key, name in ("batches", "lazy greedy in batches"), ("greedy", '`"greedy"`'):
        for k, group in zip(KS, by_k, strict=True):
            row(name, k, *figures(gmean([result[key] for result in group]), ".2f"))


def _noisy(f, seed):
    """Return f as a callable whose every value is off by about 2%."""
    rng, empty = np.random.default_rng(seed), f.empty()

    def call(items):
        value = f.value(f.add(empty, items)) - f.value(empty) if len(items) else 0
        return value * rng.normal(1, 0.02)

    return call


def noise():
    solvers = "sample_filter", "greedy"
    header("Lift at k = 10 under noise of 2%", "problem", *solvers)
    for name in "a portfolio", "sensors", "a test suite":
        lift = Lift(f := PROBLEMS[name](), 10)
        options = {"n_items": f.n_items, "random_state": 0}
        runs = [maximize(_noisy(f, 0), 10, solver=s, **options) for s in solvers]
        row(name, *figures([lift(run.selected) for run in runs], ".2f"))
