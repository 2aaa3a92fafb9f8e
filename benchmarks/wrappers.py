"""Features for one model, beside `SequentialFeatureSelector` and `RFECV`."""

import contenders as c
import datasets
import numpy as np
from common import SEEDS, figures, header, row, skipping, timed
from joblib import Parallel, delayed
from scipy.stats import sem
from sklearn.base import clone
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.linear_model import LogisticRegression, RidgeClassifier
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.tree import DecisionTreeClassifier
from threadpoolctl import threadpool_limits

import sksubmod
from sksubmod.objectives import CrossValScore

N_ROWS, K, CV = 500, 6, 3
MODELS = {
    "ridge": RidgeClassifier(),
    "logistic": LogisticRegression(max_iter=500),
    "neighbours": KNeighborsClassifier(),
    "tree": DecisionTreeClassifier(random_state=0),
}


def problems(seed, n_columns):
    """Yield each table of 50 columns or more, with its training and its unseen rows."""
    wide = [(name, X, y) for name, X, y, _ in datasets.tables() if X.shape[1] >= 50]
    wide += [(name, *datasets.feature_set(name)) for name in datasets.FEATURE_SETS]
    for name, X, y in wide:
        rng = np.random.default_rng(seed)
        X = X[:, np.sort(rng.permutation(X.shape[1])[:n_columns])]
        n_train = min(N_ROWS, 2 * len(y) // 3)
        train, test = np.split(rng.permutation(len(y)), [n_train])
        X = StandardScaler().fit(X[train]).transform(X)
        yield name, (X[train], y[train]), (X[test], y[test])


def trial(make, model, train, test):
    """Return the score on unseen rows, the seconds on one core, and the columns."""
    with threadpool_limits(1), c.quietly():
        selector = make(model, train[0].shape[1])
        seconds, _ = timed(selector.fit, *train)
        kept = selector.get_support()
        fitted = clone(model).fit(train[0][:, kept], train[1])
    return fitted.score(test[0][:, kept], test[1]), seconds, kept.sum()


def sequential(model, n_columns):
    return SequentialFeatureSelector(model, n_features_to_select=K, cv=CV)


def shortlisted(model, n_columns):
    objective = CrossValScore(model, cv=CV)
    return sksubmod.SubmodularSelector(K, objective=objective, random_state=0)


def recursive(model, n_columns):
    return RFECV(model, cv=CV)


def recursive_in_strides(model, n_columns):
    return RFECV(model, step=max(n_columns // 50, 1), cv=CV)


def by_prefixes(model, n_columns):
    return sksubmod.SubmodularSelectorCV(model, cv=CV, random_state=0)


def _compare(title, ours, peer, models, n_columns=None):
    header(
        title, "data", "model", "score", "peer's", "columns", "peer's", "time / ours"
    )
    results, gaps = [], []
    with Parallel(-1) as parallel:
        for splits in zip(*(problems(seed, n_columns) for seed in SEEDS), strict=True):
            trials = parallel(
                delayed(trial)(make, MODELS[kind], train, test)
                for kind in models
                for make in (ours, peer)
                for _, train, test in splits
            )
            by_model = np.reshape(trials, (len(models), 2, len(SEEDS), 3))
            gaps += list((by_model[:, 0, :, 0] - by_model[:, 1, :, 0]).ravel())
            for kind, (ours, other) in zip(models, by_model.mean(axis=2), strict=True):
                results.append([ours, other])
                row(
                    *(splits[0][0], kind, *figures([ours[0], other[0]])),
                    *(
                        *figures([ours[2], other[2]], ".0f"),
                        f"{other[1] / ours[1]:.1f}",
                    ),
                )
    scores, seconds, columns = np.transpose(results, (2, 1, 0))
    ratios = np.mean(seconds[1] / seconds[0]), seconds[1].sum() / seconds[0].sum()
    row(
        "mean",
        f"the difference has a standard error of {sem(gaps):.3f}",
        *figures(scores.mean(axis=1)),
        *figures(columns.mean(axis=1), ".0f"),
        "{:.1f}, and {:.1f} in total".format(*ratios),
    )


def forward_selection():
    with skipping():
        title = f"{K} columns by `CrossValScore`, beside `SequentialFeatureSelector`"
        # The peer's time grows with the columns, so wide tables give 200 of theirs.
        _compare(title, shortlisted, sequential, ["ridge", "neighbours", "tree"], 200)


def choosing_k():
    models = ["logistic", "tree"]
    with skipping():
        title = "`SubmodularSelectorCV` beside `RFECV`, on up to 200 columns"
        _compare(title, by_prefixes, recursive, models, 200)
        # On the widest tables, the default of one column a step would take hours.
        title = "On all columns, where `RFECV` drops 2% of them a step"
        _compare(title, by_prefixes, recursive_in_strides, models)
