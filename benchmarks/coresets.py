"""What a model loses, and a search saves, by training on a coreset."""

import contenders as c
import datasets
import numpy as np
from common import SEEDS, figures, header, row, skipping, timed
from joblib import Parallel, delayed
from sklearn import ensemble, linear_model, neighbors, svm
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.model_selection import ParameterGrid, StratifiedKFold, train_test_split
from sklearn.preprocessing import StandardScaler
from speed import measure

from sksubmod import CoresetEstimator, SubmodularSampler

KINDS = ["linear", "forest", "SVM", "5-NN"]


def _models(classes):
    if classes:
        return [
            linear_model.LogisticRegression(max_iter=1000),
            ensemble.RandomForestClassifier(50, random_state=0),
            svm.SVC(),
            neighbors.KNeighborsClassifier(),
        ]
    return [
        linear_model.Ridge(),
        ensemble.RandomForestRegressor(50, random_state=0),
        svm.SVR(),
        neighbors.KNeighborsRegressor(),
    ]


def _split(X, y, classes, seed):
    y = y if classes else (y - y.mean()) / y.std()
    X, X_test, y, y_test = train_test_split(
        X, y, test_size=0.25, stratify=y if classes else None, random_state=seed
    )
    scaler = StandardScaler().fit(X)
    return scaler.transform(X), y, scaler.transform(X_test), y_test


def _at_random(y, share, classes, seed):
    size, labels = round(share * len(y)), y if classes else None
    rows = np.arange(len(y))
    return train_test_split(rows, train_size=size, stratify=labels, random_state=seed)[
        0
    ]


def _sampler(share, classes, seed, objective="distribution"):
    return SubmodularSampler(
        share, objective=objective, stratify=classes, random_state=seed
    )


def _gains(table, share, seed):
    """Return each model's gain over random samples, for each way to take a coreset."""
    _, X, y, classes = table
    X, y, *test = _split(X, y, classes, seed)

    def scores(rows, weights=None):
        params = [{"sample_weight": weights}] * 3 + [{}]
        return [
            model.fit(X[rows], y[rows], **own).score(*test)
            for model, own in zip(_models(classes), params, strict=True)
        ]

    with c.quietly():
        random = np.mean(
            [scores(_at_random(y, share, classes, s)) for s in range(5)], 0
        )
        ours, medoids = (
            _sampler(share, classes, seed, o).fit(X, y)
            for o in ("distribution", "auto")
        )
        ways = (
            (ours.selected_,),
            (ours.selected_, ours.weights_),
            (medoids.selected_, medoids.weights_),
        )
        return np.array([scores(*way) for way in ways]) - random


def coresets():
    header(
        "Mean gain over a stratified random sample",
        *(
            "rows",
            "coreset",
            "classes",
            "quantities",
            *KINDS,
            "pairs that lose over 0.01",
        ),
    )
    with skipping():
        tables = list(datasets.tables(10_000))
        classes = np.array([table[-1] for table in tables])
        for share in (0.05, 0.01, 0.2):
            trials = Parallel(-1)(
                delayed(_gains)(t, share, s) for t in tables for s in SEEDS
            )
            gains = np.reshape(trials, (len(tables), len(SEEDS), 3, 4)).mean(axis=1)
            ways = "distribution", "distribution, weighted", "medoids, weighted"
            for way, own in zip(ways, gains.swapaxes(0, 1), strict=True):
                i, j = np.unravel_index(own.argmin(), own.shape)
                worst = f"the worst is {own.min():.3f}, {KINDS[j]} on {tables[i][0]}"
                means = own[classes].mean(), own[~classes].mean(), *own.mean(axis=0)
                row(
                    f"{share:.0%}",
                    way,
                    *figures(means),
                    f"{(own < -0.01).sum()}; {worst}",
                )


def embedding_coresets():
    models = {
        "logistic regression": linear_model.LogisticRegression(max_iter=1000),
        "1-NN": neighbors.KNeighborsClassifier(1),
    }
    header("Test accuracy from a tenth of Banking77, without weights", "rows", *models)
    with skipping():
        (X, y), test = datasets.banking(), datasets.banking("test")
        for name, choose in {
            "at random": lambda seed: _at_random(y, 0.1, True, seed),
            "distribution": lambda seed: _sampler(0.1, True, seed).fit(X, y).selected_,
            "medoids": lambda seed: (
                _sampler(0.1, True, seed, "auto").fit(X, y).selected_
            ),
        }.items():
            scores = [
                [model.fit(X[rows], y[rows]).score(*test) for model in models.values()]
                for rows in map(choose, SEEDS)
            ]
            row(name, *figures(np.mean(scores, axis=0)))


def coreset_costs():
    header(
        "16,000 rows of `make_classification`",
        "model",
        "seconds",
        "time / ours",
        "test accuracy",
    )
    X, y = make_classification(20_000, random_state=0)
    reference = None
    for model in (CoresetEstimator(svm.SVC()), svm.SVC()):
        seconds = np.median(
            [timed(model.fit, X[:16_000], y[:16_000])[0] for _ in SEEDS]
        )
        reference = reference or seconds
        accuracy = model.score(X[16_000:], y[16_000:])
        row(
            type(model).__name__,
            f"{seconds:.2f}",
            f"{seconds / reference:.1f}",
            f"{accuracy:.3f}",
        )

    header(
        "A tenth of the rows by `distribution`", "data", "seconds", "peak MB", "rounds"
    )
    for n in (100_000, 1_000_000):
        X = datasets.blobs(n)
        seconds, megabytes, _, rounds = measure(
            (X, X[:, 0] > X[:, 1]), c.ours("distribution"), 0.1
        )
        row(f"{n:,} x 32, two classes", f"{seconds:.1f}", f"{megabytes:,.0f}", rounds)


SEARCHES = {
    "SVM": (svm.SVC(), {"C": [0.1, 1, 10, 100], "gamma": [0.003, 0.02, 0.1]}),
    "boosted trees": (
        ensemble.HistGradientBoostingClassifier(max_iter=40, early_stopping=False),
        {
            "learning_rate": [0.03, 0.1, 0.3],
            "max_leaf_nodes": [4, 16],
            "min_samples_leaf": [5, 40],
        },
    ),
}


def _searches(table, search):
    """Return the loss and the seconds of each way to search.

    The loss is how far the winner is below the best in the search on all rows.
    """
    (model, grid), (X, y, *_) = SEARCHES[search], _split(*table[1:], 0)
    folds = list(StratifiedKFold(3, shuffle=True, random_state=0).split(X, y))

    def scores(choose, seed, both=False):
        table = []
        for train, rest in folds:
            rows, weights = choose(X[train], y[train], seed)
            rest = rest[choose(X[rest], y[rest], seed)[0]] if both else rest
            data = X[train][rows], y[train][rows], weights
            fits = (
                clone(model).set_params(**p).fit(*data) for p in ParameterGrid(grid)
            )
            table.append([fitted.score(X[rest], y[rest]) for fitted in fits])
        return np.mean(table, axis=0)

    def coreset(X, y, seed):
        sampler = _sampler(0.1, True, seed).fit(X, y)
        return sampler.selected_, sampler.weights_

    seconds, full = timed(scores, lambda *_: (slice(None), None), 0)
    outcomes = [(0, seconds)]
    plain = (
        lambda *args: (coreset(*args)[0], None),
        lambda X, y, seed: (_at_random(y, 0.1, True, seed), None),
    )
    for way, both in [
        (coreset, False),
        *((w, b) for b in (False, True) for w in plain),
    ]:
        runs = [timed(scores, way, seed, both) for seed in SEEDS]
        outcomes.append(
            np.mean([(full.max() - full[s.argmax()], t) for t, s in runs], 0)
        )
    return outcomes


def searches():
    header(
        "Searches on a tenth of each training fold: loss of accuracy, and seconds",
        *(
            "data",
            "model",
            "all rows",
            "coreset, weighted",
            "coreset",
            "at random",
            "coreset, validation too",
            "at random, validation too",
        ),
    )
    with skipping():
        names = "churn", "magic", "phoneme", "spambase", "waveform_40"
        cases = [
            (t, s) for s in SEARCHES for t in datasets.tables(10_000) if t[0] in names
        ]
        results = np.array(Parallel(-1)(delayed(_searches)(*case) for case in cases))
        titles = [(table[0], search) for table, search in cases] + [("mean", "")]
        for title, own in zip(titles, [*results, results.mean(axis=0)], strict=True):
            row(*title, *(f"{loss:.4f}, {seconds:.1f}" for loss, seconds in own))
