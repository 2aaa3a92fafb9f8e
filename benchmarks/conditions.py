"""Selections under budgets, quotas, queries and a cap on the rounds."""

from functools import partial
from pathlib import Path

import contenders as c
import datasets
import numpy as np
from common import SEEDS, Lift, figures, header, row, skipping, timed
from scipy.spatial.distance import cdist

from sksubmod import SubmodularSelector, maximize
from sksubmod import objectives as ob
from sksubmod.constraints import Budget, Quotas


def _conditions(n, rng):
    """Yield each condition, its k, and a way to draw a random set that meets it."""
    costs, labels, limit = (
        rng.uniform(0.5, 1.5, n),
        rng.choice(10, n, p=rng.dirichlet([9] * 10)),
        220,
    )

    def affordable():
        order = rng.permutation(n)
        return order[costs[order].cumsum() <= limit]

    def thirty_each():
        return np.concatenate(
            [rng.choice(np.flatnonzero(labels == c), 30, False) for c in range(10)]
        )

    yield Budget(costs, limit), 1.0, affordable
    yield Quotas(30, labels), 300, thirty_each


def constraints():
    header(
        "About 300 items under random costs and quotas",
        *("data", "condition", "items", "lift", "rounds", "seconds"),
        *("apricot's lift", "apricot's time / ours"),
    )
    for name, load, objective, peer in (
        ("digits", datasets.digits, ob.FacilityLocation(), c.apricot_exemplars),
        ("MNIST", datasets.mnist, ob.FacilityLocation(), c.apricot_exemplars),
        (
            "Epinions",
            partial(datasets.graph, "epinions"),
            ob.Coverage(),
            c.apricot_cover,
        ),
    ):
        with skipping():
            X = load()
            bind = partial(objective.bind, X, select="exemplars")
            for condition, k, draw in _conditions(X.shape[0], np.random.default_rng(0)):
                lift = Lift(bind(), k, draw, constraints=condition)
                runs = [timed(_select, bind, k, condition, seed) for seed in SEEDS]
                seconds, results = np.median([t for t, _ in runs]), [r for _, r in runs]
                theirs = "", ""
                if isinstance(condition, Budget):
                    took, (items, _) = timed(
                        peer, X, None, condition.limit, condition.costs
                    )
                    theirs = f"{lift(items):.4f}", f"{took / seconds:.1f}"
                row(
                    name,
                    type(condition).__name__,
                    len(results[0].selected),
                    f"{np.mean([lift(r.selected) for r in results]):.4f}",
                    max(r.n_adaptive_rounds for r in results),
                    f"{seconds:.2f}",
                    *theirs,
                )


def _select(bind, k, condition, seed):
    return maximize(bind(), k, constraints=condition, n_jobs=-1, random_state=seed)


def guided():
    import submodlib

    header(
        "1,000 digits, and 40 more",
        "rows given as",
        "our value",
        "submodlib's value of our set",
        "value of submodlib's set",
    )
    X, extra = np.split(datasets.digits()[:1040], [1000])
    far = cdist(datasets.digits(), datasets.digits()).max()
    among, to_extra = far - cdist(X, X), far - cdist(X, extra)
    peers = {
        "targets": submodlib.FacilityLocationFunction(
            1000, "dense", separate_rep=True, n_rep=40, sijs=to_extra.T.copy()
        ),
        "queries": submodlib.FacilityLocationMutualInformationFunction(
            1000, 40, among, to_extra
        ),
        "given": submodlib.FacilityLocationConditionalGainFunction(
            1000, 40, among, to_extra
        ),
    }
    for name, peer in peers.items():
        k = 20 if name == "targets" else 50
        f = ob.FacilityLocation("euclidean", **{name: extra}).bind(
            X, select="exemplars"
        )
        result = maximize(f, k, random_state=0)
        # Our similarity is D₀ - distance, with another D₀ than the peer is given.
        value = f.value(f.add(f.empty(), result.selected)) + far * f.n_targets
        value = result.objective_value if name == "given" else value
        theirs = {i for i, _ in peer.maximize(k, "NaiveGreedy", show_progress=False)}
        row(
            f"`{name}`, k = {k}",
            *figures(
                [
                    value,
                    peer.evaluate(set(result.selected.tolist())),
                    peer.evaluate(theirs),
                ],
                ",.1f",
            ),
        )

    header(
        "30 picks of Banking77 from five queries",
        "class",
        "share of the data",
        "share of the picks",
        "ratio",
    )
    with skipping():
        (X, y), (X_test, y_test) = datasets.banking(), datasets.banking("test")
        classes, counts = np.unique(y, return_counts=True)
        for label in classes[np.argsort(counts)[:3]]:
            objective = ob.FacilityLocation(
                "cosine", queries=X_test[y_test == label][:5]
            )
            selector = SubmodularSelector(
                30, objective=objective, select="exemplars", n_jobs=-1, random_state=0
            )
            shares = np.mean(y == label), np.mean(y[selector.fit(X).selected_] == label)
            row(label, *figures(shares, ".2%"), f"{shares[1] / shares[0]:.0f}")


def max_rounds():
    import matplotlib.pyplot as plt

    caps, digits = (2, 3, 5, 10, 20), datasets.digits()
    header("Lift at k = 100 under `max_rounds`", "objective", *caps)
    figure, ax = plt.subplots(figsize=(6, 3.6), layout="constrained")
    near = 1e4 - cdist(digits[:500], digits[:500], "sqeuclidean")

    def lifts(name, f, judge=None, **options):
        lift = Lift(judge or f, 100)
        means = [
            np.mean(
                [
                    lift(
                        maximize(
                            f, 100, max_rounds=cap, random_state=s, **options
                        ).selected
                    )
                    for s in SEEDS
                ]
            )
            for cap in caps
        ]
        row(name, *figures(means))
        ax.plot(caps, means, marker="o", label=name.replace("`", ""))

    for name in ("FacilityLocation", "FeatureBased", "LogDet"):
        lifts(
            f"`{name}` on digits", getattr(ob, name)().bind(digits, select="exemplars")
        )
    judge = ob.FacilityLocation().bind(digits[:500], select="exemplars")
    lifts(
        "a callable: medoids of 500 digits",
        lambda S: near[S].max(axis=0, initial=0).sum(),
        judge,
        n_items=500,
    )
    ax.axhline(1, ls="--", c="gray", label="greedy, in 101 rounds")
    ax.set(xlabel="max_rounds", ylabel="Lift", xticks=caps)
    ax.legend()
    figure.savefig(Path(__file__).parents[1] / "docs/max_rounds.png", dpi=100)
