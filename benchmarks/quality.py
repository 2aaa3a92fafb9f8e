"""How good the selections are, and in how many rounds."""

import datasets
import numpy as np
import scipy.sparse as sp
from common import SEEDS, Lift, header, row, skipping

from sksubmod import SubmodularSelector, maximize
from sksubmod import objectives as ob


def _rows(objective, X):
    return objective.bind(X, select="exemplars")


def _pendigits():
    return datasets.labelled_rows("pendigits")[0][:5000]


def _relevance(name):
    return ob.Relevance().bind(*datasets.feature_set(name), select="features")


def _problems():
    tables = {
        "digits": datasets.digits,
        "MNIST": datasets.mnist,
        "pendigits": _pendigits,
    }
    for objective in (
        ob.FacilityLocation(),
        ob.FeatureBased(),
        ob.SaturatedCoverage(),
        ob.GraphCut(),
        ob.LogDet(),
    ):
        for name, load in tables.items():
            yield (
                type(objective).__name__,
                name,
                lambda o=objective, X=load: _rows(o, X()),
            )
    for name in ("facebook", "epinions"):
        yield "Coverage", name, lambda n=name: _rows(ob.Coverage(), datasets.graph(n))
    for name in ("PCMAC", "lymphoma"):
        yield "Relevance", name, lambda n=name: _relevance(n)


def _lift_and_rounds(f, k, **options):
    lift = Lift(f, k)
    results = [maximize(f, k, random_state=s, n_jobs=-1, **options) for s in SEEDS]
    mean = np.mean([lift(result.selected) for result in results])
    shown = "n/a" if np.isnan(mean) else f"{mean:.4f}"
    return f"{shown}, {max(result.n_adaptive_rounds for result in results)}"


def lift():
    ks = (10, 30, 100, 300, 1000)
    header("Mean lift, and most rounds", "objective", "data", *(f"k = {k}" for k in ks))
    for objective, name, bind in _problems():
        with skipping():
            f = bind()
            row(objective, name, *(_lift_and_rounds(f, k) for k in ks))
    f = _rows(ob.FacilityLocation(), datasets.digits())
    row(
        "FacilityLocation, refine=0",
        "digits",
        *(_lift_and_rounds(f, k, refine=0) for k in ks),
    )


def p_median():
    import kmedoids

    def ours(**options):
        objective = ob.FacilityLocation("precomputed")
        selector = SubmodularSelector(
            objective=objective, select="exemplars", **options
        )
        return lambda D, k, seed: selector.set_params(k=k, random_state=seed).fit(D)

    header(
        "p-median problems 1 to 20",
        "method",
        "mean cost above the optimum",
        "false bounds",
    )
    with skipping():
        problems = [datasets.p_median(number) for number in range(1, 21)]
        for name, fit in {
            "greedy": ours(solver="greedy"),
            "refine=0": ours(refine=0),
            "default": ours(),
            "refine=10": ours(refine=10),
        }.items():
            excess, false = [], 0
            for D, k, optimum in problems:
                for seed in SEEDS:
                    s = fit(D, k, seed)
                    excess.append(s.inertia_ / optimum - 1)
                    false += (
                        s.inertia_ - (s.upper_bound_ - s.objective_value_) > optimum
                    )
            row(name, f"{np.mean(excess):.2%}", false)
        excess = [
            kmedoids.fasterpam(D, k, random_state=seed, n_cpu=1).loss / optimum - 1
            for D, k, optimum in problems
            for seed in SEEDS
        ]
        row("FasterPAM", f"{np.mean(excess):.2%}", "")


def _clusters(weights, size):
    """Items in clusters of `size` duplicates, each cluster worth its weight."""
    items = np.arange(len(weights) * size)
    X = sp.csr_array((np.ones(len(items)), (items, items // size)))
    return _rows(ob.Coverage(weights), X)


def rounds():
    n, rng = 30_000, np.random.default_rng(0)
    inputs = {
        "Epinions": lambda: _rows(ob.Coverage(), datasets.graph("epinions")),
        "all ties": lambda: _clusters(np.ones(n), 1),
        "weights 0.99^i": lambda: _clusters(0.99 ** np.arange(n), 1),
        "weights 0.5^i": lambda: _clusters(0.5 ** np.arange(n), 1),
        "clusters of 20 duplicates": lambda: _clusters(rng.random(10_000), 20),
        "clusters of 20, weights 0.99^i": lambda: _clusters(
            0.99 ** np.arange(10_000), 20
        ),
    }

    def count(f, k, eps, solver):
        if k > f.n_items:
            return ""
        return (
            f"{maximize(f, k, eps, solver=solver, random_state=0).n_adaptive_rounds:,}"
        )

    cases = [("sample_filter", name, bind) for name, bind in inputs.items()]
    cases += [
        (s, "Epinions", inputs["Epinions"]) for s in ("greedy", "stochastic_greedy")
    ]

    def table(title, settings, cases):
        header(title, "solver", "input", *settings)
        for solver, name, bind in cases:
            with skipping():
                f = bind()
                row(solver, name, *(count(f, *s, solver) for s in settings.values()))

    printed = [
        (
            "ene_nguyen",
            "300 nodes of Epinions",
            lambda: _rows(ob.Coverage(), datasets.graph("epinions")[:300]),
        )
    ]
    by_k = {f"k = {k:,}": (k, 0.1) for k in (10, 100, 1000, 10_000)}
    table("Rounds at eps = 0.1", by_k, cases + printed)
    for k, own in ((1000, cases), (10, printed)):
        by_eps = {f"eps = {eps}": (k, eps) for eps in (0.5, 0.2, 0.1, 0.05, 0.02)}
        table(f"Rounds at k = {k:,}", by_eps, own)
