"""What models score on the chosen columns, and what choosing them costs."""

from pathlib import Path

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


def _boosted_trees(classes):
    try:
        import lightgbm
    except ImportError:
        raise datasets.Missing("boosted trees need lightgbm") from None
    kind = lightgbm.LGBMClassifier if classes else lightgbm.LGBMRegressor
    return kind(importance_type="gain", random_state=0, n_jobs=1, verbose=-1)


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


def _importances(model):
    def select(X, y, k, classes):
        return np.argsort(-model(classes).fit(X, y).feature_importances_)[:k]

    return select


METHODS = {
    "SelectKBest": _k_best,
    "mRMR": lambda X, y, k, classes: c.mrmr(X, y, k, 1, classes)[0],
    "importances": _importances(_random_forest),
    "LightGBM": _importances(_boosted_trees),
    "auto": _ours("auto"),
    "r2": _ours("r2"),
    "forest": _ours("forest"),
}


def _trial(method, X, y, k, classes, train, test):
    """Return the scores of the three models, and the seconds."""
    with c.quietly():
        seconds, columns = timed(METHODS[method], X[train], y[train], k, classes)
        trees = (
            ensemble.ExtraTreesClassifier if classes else ensemble.ExtraTreesRegressor
        )
        linear = LogisticRegression(max_iter=2000) if classes else Ridge()
        models = trees(100, random_state=0), make_pipeline(StandardScaler(), linear)
        X = X[:, np.arange(X.shape[1])[columns]]
        scores = [
            m.fit(X[train], y[train]).score(X[test], y[test])
            for m in (*models, _boosted_trees(classes))
        ]
        return scores, seconds


def _compare(title, problems):
    table = {}
    for name, X, y, k, classes, splitter in problems:
        trials = Parallel(-1)(
            delayed(_trial)(method, X, y, k, classes, *split)
            for split in splitter.split(X, y)
            for method in METHODS
        )
        results = np.reshape([[*s, t] for s, t in trials], (-1, len(METHODS), 4))
        table[name] = results.mean(axis=0)
    table["mean"] = np.mean(list(table.values()), axis=0)
    header(
        f"{title}: extra trees / a linear model / boosted trees",
        "data",
        *METHODS,
        "time of forest / importances",
    )
    for name, found in table.items():
        seconds = dict(zip(METHODS, found[:, 3], strict=True))
        ratio = seconds["forest"] / seconds["importances"]
        row(
            name,
            *(" / ".join(figures(scores)) for scores in found[:, :3]),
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


def _tables_with_categories():
    """Yield the name, X and y of each table, and whether y holds classes."""
    import pandas as pd

    if datasets.folder is None:
        raise datasets.Missing("tables with categories need --data")
    # PMLB has turned these categories into numbers.
    coded = {"churn": "state|area code|phone number|.* plan", "splice": "A.*"}
    for file, target in {
        "mixed/titanic.csv": "survived",
        "mixed/penguins.csv": "species",
        "mixed/mpg.csv": "mpg",
        "tables/classes/churn.tsv.gz": "target",
        "tables/classes/splice.tsv.gz": "target",
    }.items():
        path = Path(datasets.folder, file)
        X = pd.read_csv(path, sep="\t" if ".tsv" in file else ",")
        name, y = path.name.split(".")[0], X.pop(target).to_numpy()
        X = X.drop(columns="alive", errors="ignore")  # it repeats titanic's y
        levelled = [
            *X.select_dtypes(exclude=["number", "bool"]),
            *X.columns[X.columns.str.fullmatch(coded.get(name, ""))],
        ]
        yield name, X.astype(dict.fromkeys(levelled, "category")), y, name != "mpg"


def category_columns():
    methods, table = ("LightGBM", "forest"), []
    header(
        "A quarter of the columns, with categories: boosted trees",
        "data",
        "k",
        *methods,
    )
    with skipping():
        for name, X, y, classes in _tables_with_categories():
            k, scores = max(X.shape[1] // 4, 2), []
            for train, test in ShuffleSplit(5, test_size=0.3, random_state=0).split(X):
                for method in methods:
                    kept = X.iloc[
                        :, METHODS[method](X.iloc[train], y[train], k, classes)
                    ]
                    model = _boosted_trees(classes).fit(kept.iloc[train], y[train])
                    scores.append(model.score(kept.iloc[test], y[test]))
            table.append(np.reshape(scores, (-1, len(methods))).mean(axis=0))
            row(name, k, *figures(table[-1]))
        row("mean", "", *figures(np.mean(table, axis=0)))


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
