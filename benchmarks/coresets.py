"""What a model loses, and a search saves, by training on a coreset."""

from pathlib import Path

import contenders as c
import datasets
import numpy as np
from common import SEEDS, figures, header, row, skipping, timed
from joblib import Parallel, delayed
from sklearn import ensemble, linear_model, neighbors, svm
from sklearn.base import clone
from sklearn.datasets import make_classification
from sklearn.metrics import balanced_accuracy_score
from sklearn.model_selection import ParameterGrid, StratifiedKFold, train_test_split
from sklearn.multiclass import OneVsRestClassifier
from sklearn.preprocessing import StandardScaler
from speed import measure

from sksubmod import CoresetEstimator, SubmodularSampler

KINDS = ["linear", "forest", "boosted trees", "SVM", "5-NN"]
SHARES = 0.01, 0.05, 0.1


def _models(classes, k):
    if classes:
        return [
            linear_model.LogisticRegression(max_iter=1000),
            ensemble.RandomForestClassifier(50, random_state=0),
            ensemble.HistGradientBoostingClassifier(max_iter=50, random_state=0),
            svm.SVC(),
            neighbors.KNeighborsClassifier(min(k, 5)),
        ]
    return [
        linear_model.Ridge(),
        ensemble.RandomForestRegressor(50, random_state=0),
        ensemble.HistGradientBoostingRegressor(max_iter=50, random_state=0),
        svm.SVR(),
        neighbors.KNeighborsRegressor(min(k, 5)),
    ]


def _mixed(name):
    import pandas as pd

    path = Path(datasets.folder or "") / "mixed" / f"{name}.csv"
    if not path.exists():
        raise datasets.Missing(f"mixed/{name}.csv needs --data")
    return pd.read_csv(path)


def _tables():
    """Return every labelled table, with categories one-hot and gaps at the mean."""
    import pandas as pd

    tables = list(datasets.tables(10_000))
    for name in ("letter", "pendigits"):
        X, y = datasets.labelled_rows(name)
        tables.append((name, X[:10_000], y[:10_000], True))
    for name, target, unused, classes in (
        ("titanic", "survived", ["alive"], True),
        ("penguins", "species", [], True),
        ("mpg", "mpg", ["name"], False),
    ):
        frame = _mixed(name).drop(columns=unused)
        y, X = frame.pop(target).to_numpy(), pd.get_dummies(frame).astype(float)
        tables.append((name, X.fillna(X.mean()).to_numpy(), y, classes))
    return tables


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


def _random_scores(table, share, seed):
    """Return each model's mean score from three stratified random samples."""
    X, y, *test = _split(*table[1:], seed)
    samples = [_at_random(y, share, table[-1], 3 * seed + i) for i in range(3)]
    return [
        np.mean([model.fit(X[rows], y[rows]).score(*test) for rows in samples])
        for model in _models(table[-1], len(samples[0]))
    ]


def _coreset_scores(table, share, seed):
    """Return each model's score as the default has it, and on its rows unweighted."""
    X, y, *test = _split(*table[1:], seed)
    scores = []
    for model in _models(table[-1], round(share * len(y))):
        ours = CoresetEstimator(model).set_params(sampler__k=share).fit(X, y)
        rows = ours.sample_indices_
        scores.append([ours.score(*test), model.fit(X[rows], y[rows]).score(*test)])
    return np.transpose(scores)


def _trial(table, share, seed):
    with c.quietly():
        return [
            _random_scores(table, share, seed),
            *_coreset_scores(table, share, seed),
        ]


def coresets():
    def worst(gains):
        i, j = np.unravel_index(gains.argmin(), gains.shape)
        return f"{gains.min():.3f}, {KINDS[j]} on {tables[i][0]}"

    header(
        "Mean gain of the default over a stratified random sample",
        *("samples", "accuracy", "R²", *KINDS, "pairs that lose over 0.01"),
        *("over its own rows unweighted", "the worst pair", "the worst split"),
    )
    with skipping():
        tables = _tables()
        classes = np.array([table[-1] for table in tables])
        for share in SHARES:
            trials = Parallel(-1)(
                delayed(_trial)(t, share, s) for t in tables for s in SEEDS
            )
            scores = np.reshape(trials, (len(tables), len(SEEDS), 3, len(KINDS)))
            random, default, unweighted = np.moveaxis(scores, 2, 0)
            gains, by_weights = (default - random).mean(axis=1), default - unweighted
            means = gains[classes].mean(), gains[~classes].mean(), *gains.mean(axis=0)
            row(
                f"{share:.0%}",
                *figures(means),
                f"{(gains < -0.01).sum()}; the worst is {worst(gains)}",
                f"{by_weights.mean():.3f}",
                worst(by_weights.mean(axis=1)),
                worst(by_weights.min(axis=1)),
            )


def balanced_coresets():
    header(
        'Balanced accuracy of `SVC(class_weight="balanced")`',
        *("data", "all samples", "the default", "a tenth of each class"),
        "the same, with weights that sum to n",
    )
    tables = [
        (
            "a 5% class",
            *make_classification(
                5000, n_informative=5, weights=[0.95], flip_y=0, random_state=0
            ),
            True,
        )
    ]
    with skipping():
        tables += [t for t in datasets.tables() if t[0] in ("ann_thyroid", "churn")]
    model = svm.SVC(class_weight="balanced")
    for name, *table in tables:
        scores = []
        for seed in SEEDS:
            X, y, X_test, y_test = _split(*table, seed)
            ways = [
                model,
                CoresetEstimator(model),
                *(
                    CoresetEstimator(model, _sampler(0.1, True, seed), weighted=flag)
                    for flag in (False, True)
                ),
            ]
            guesses = (way.fit(X, y).predict(X_test) for way in ways)
            scores.append([balanced_accuracy_score(y_test, each) for each in guesses])
        row(name, *figures(np.mean(scores, axis=0)))
    _positive_rates([table for table in tables if len(np.unique(table[2])) == 2])


def _positive_rates(tables):
    """Show whether weights count once, however they are given."""
    costs, linear = {0: 1, 1: 9}, linear_model.LogisticRegression()
    costly = clone(linear).set_params(class_weight=costs)
    forest = ensemble.RandomForestClassifier(50, class_weight=costs, random_state=0)
    ways = {
        "logistic regression": (costly, "auto", False),
        "the same, `weighted=False`": (costly, False, False),
        "the same, in `OneVsRestClassifier`": (
            OneVsRestClassifier(costly),
            "auto",
            False,
        ),
        "the same, by `sample_weight`": (linear, "auto", True),
        "the same, by `sample_weight` with `weighted=False`": (linear, False, True),
        "SVM": (svm.SVC(class_weight=costs), "auto", False),
        "forest": (forest, "auto", False),
    }
    header(
        "Share predicted positive if a positive weighs 9: all samples, the default",
        *("model", *(table[0] for table in tables)),
    )

    def rates(table, seed, model, weighted, by_sample):
        X, y, X_test, _ = _split(*table[1:], seed)
        params = {"sample_weight": np.where(y, 9.0, 1.0)} if by_sample else {}
        both = clone(model), CoresetEstimator(model, weighted=weighted)
        return [one.fit(X, y, **params).predict(X_test).mean() for one in both]

    for name, way in ways.items():
        means = (np.mean([rates(t, s, *way) for s in SEEDS], axis=0) for t in tables)
        row(name, *(", ".join(figures(pair, ".2f")) for pair in means))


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
        for title, cells in zip(titles, [*results, results.mean(axis=0)], strict=True):
            row(*title, *(f"{loss:.4f}, {seconds:.1f}" for loss, seconds in cells))
