"""What models score on the chosen columns, and what choosing them costs."""

import contenders as c
import datasets
import numpy as np
import scipy.sparse as sp
from common import figures, header, row, skipping, timed
from joblib import Parallel, delayed
from sklearn import ensemble
from sklearn.feature_selection import SelectKBest, f_classif, f_regression
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.model_selection import ShuffleSplit, StratifiedKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from speed import measure

from sksubmod import SubmodularSelector


def _random_forest(classes):
    kind = "Classifier" if classes else "Regressor"
    return getattr(ensemble, f"RandomForest{kind}")(100, random_state=0)


def _ours(objective):
    def select(X, y, k, classes):
        return (
            SubmodularSelector(k, objective=objective, random_state=0)
            .fit(X, y)
            .selected_
        )

    return select


def _k_best(X, y, k, classes):
    return (
        SelectKBest(f_classif if classes else f_regression, k=k).fit(X, y).get_support()
    )


def _importances(X, y, k, classes):
    return np.argsort(-_random_forest(classes).fit(X, y).feature_importances_)[:k]


METHODS = {
    "SelectKBest": _k_best,
    "mRMR": lambda X, y, k, classes: c.mrmr(X, y, k, 1, classes)[0],
    "importances": _importances,
    "auto": _ours("auto"),
    "r2": _ours("r2"),
    "forest": _ours("forest"),
}


def _trial(method, X, y, k, classes, train, test):
    """Return the scores of extra trees and of a linear model, and the seconds."""
    with c.quietly():
        seconds, columns = timed(METHODS[method], X[train], y[train], k, classes)
        trees = (
            ensemble.ExtraTreesClassifier if classes else ensemble.ExtraTreesRegressor
        )
        linear = LogisticRegression(max_iter=2000) if classes else Ridge()
        models = trees(100, random_state=0), make_pipeline(StandardScaler(), linear)
        X = X[:, np.arange(X.shape[1])[columns]]
        return [
            m.fit(X[train], y[train]).score(X[test], y[test]) for m in models
        ], seconds


def _compare(title, problems):
    table = {}
    for name, X, y, k, classes, splitter in problems:
        trials = Parallel(-1)(
            delayed(_trial)(method, X, y, k, classes, *split)
            for split in splitter.split(X, y)
            for method in METHODS
        )
        results = np.reshape([[*s, t] for s, t in trials], (-1, len(METHODS), 3))
        table[name] = results.mean(axis=0)
    table["mean"] = np.mean(list(table.values()), axis=0)
    header(
        f"{title}: extra trees / a linear model",
        "data",
        *METHODS,
        "time of forest / importances",
    )
    for name, own in table.items():
        seconds = dict(zip(METHODS, own[:, 2], strict=True))
        ratio = seconds["forest"] / seconds["importances"]
        row(
            name,
            *(" / ".join(figures(scores)) for scores in own[:, :2]),
            f"{ratio:.2f}",
        )


def table_columns():
    with skipping():
        sets = [
            *datasets.tables(10_000),
            ("madelon", *datasets.feature_set("madelon"), True),
        ]
        splits = ShuffleSplit(2, test_size=0.3, random_state=0)
        _compare(
            "A fifth of the columns",
            (
                (name, X, y, int(np.clip(X.shape[1] // 5, 4, 15)), classes, splits)
                for name, X, y, classes in sets
            ),
        )


def wide_columns():
    folds = StratifiedKFold(5, shuffle=True, random_state=0)
    with skipping():
        _compare(
            "20 columns",
            (
                (n, *datasets.feature_set(n), 20, True, folds)
                for n in datasets.FEATURE_SETS
            ),
        )


def column_costs():
    header("What `forest` costs", "data", "figure", "ratio")
    with skipping():
        X, y = datasets.feature_set("PCMAC")
        X = sp.csr_array(X)
        ours, theirs = (
            min(timed(METHODS[method], X, y, 20, True)[0] for _ in range(3))
            for method in ("forest", "importances")
        )
        row(
            "sparse PCMAC",
            f"{ours:.2f} s",
            f"{ours / theirs:.2f} of a random forest's time",
        )
    X, y = datasets.regression(1_000_000, 100)
    seconds, peak, *_ = measure((X, y), c.ours("forest", "features"), 10)
    extra = peak - measure((X, y), c.nothing, 10)[1]
    row(
        "1,000,000 x 100",
        f"{seconds:.2f} s, {extra:.0f} MB beside X",
        f"{extra * 1e6 / X.nbytes:.2f} of X",
    )

    header(
        "100 of 3,000 columns of 2,000 rows",
        "library",
        "seconds",
        "time / ours",
        "R² of least squares",
        "R² on new rows",
    )
    (X, X_new), (y, y_new) = (np.split(a, 2) for a in datasets.regression(4000, 3000))
    reference = None
    for name, contender in {
        "`r2`": c.ours("r2", "features"),
        "fastcan": c.fastcan,
    }.items():
        seconds, _, kept, _ = measure((X, y), contender, 100)
        reference = reference or seconds
        model = LinearRegression().fit(X[:, kept], y)
        scores = model.score(X[:, kept], y), model.score(X_new[:, kept], y_new)
        row(
            name,
            f"{seconds:.2f}",
            f"{seconds / reference:.1f}",
            *figures(scores, ".4f"),
        )
