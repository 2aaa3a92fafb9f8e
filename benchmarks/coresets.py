"""What a model loses, and a search saves, by training on a coreset."""

from time import perf_counter

import datasets
import numpy as np
from common import SEEDS, header, row, skipping
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV, StratifiedKFold, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVC

from sksubmod import CoresetEstimator, SubmodularSampler


def _split(name, seed):
    X, y = datasets.labelled_rows(name)
    X, X_test, y, y_test = train_test_split(
        X, y, test_size=0.2, stratify=y, random_state=seed
    )
    scaler = StandardScaler().fit(X)
    return scaler.transform(X), y, scaler.transform(X_test), y_test


def coresets():
    header("Test accuracy", "data", "model", "5% at random", "5% coreset", "all rows")
    for name in ("letter", "pendigits"):
        for label, model in (("SVC", SVC()), ("1-NN", KNeighborsClassifier(1))):
            with skipping():
                scores = []
                for seed in SEEDS:
                    X, y, *test = _split(name, seed)
                    X_few, _, y_few, _ = train_test_split(
                        X, y, train_size=0.05, stratify=y, random_state=seed
                    )
                    sampler = SubmodularSampler(0.05, stratify=True, random_state=seed)
                    fitted = [
                        clone(model).fit(X_few, y_few),
                        CoresetEstimator(model, sampler).fit(X, y),
                        clone(model).fit(X, y),
                    ]
                    scores.append([own.score(*test) for own in fitted])
                row(name, label, *(f"{score:.3f}" for score in np.mean(scores, axis=0)))


def grid_search():
    grid = {"C": [1, 10, 100, 1000], "gamma": [0.01, 0.03, 0.1, 0.3, 1]}
    header(
        "SVC grid search on letter",
        "search",
        "seconds",
        "speed-up",
        "winner",
        "test accuracy",
    )
    with skipping():
        X, y, *test = _split("letter", 0)
        folds = list(StratifiedKFold(3, shuffle=True, random_state=0).split(X, y))
        sampler = SubmodularSampler(0.05, stratify=True, random_state=0, n_jobs=-1)

        def search(cv):
            return GridSearchCV(SVC(), grid, cv=cv, refit=False, n_jobs=-1)

        def coreset_of_each_fold():
            cv = [(a[sampler.fit(X[a], y[a]).sample_indices_], b) for a, b in folds]
            return search(cv).fit(X, y)

        def inside_one_coreset():
            larger = clone(sampler).set_params(k=0.15)
            return (
                CoresetEstimator(search(3), larger, weighted=False).fit(X, y).estimator_
            )

        search(2).fit(X[:500], y[:500])  # starts the workers
        reference = None
        for name, run in {
            "all rows": lambda: search(folds).fit(X, y),
            "a 5% coreset of each training fold": coreset_of_each_fold,
            "inside one 15% coreset": inside_one_coreset,
        }.items():
            start = perf_counter()
            best = run().best_params_
            seconds = perf_counter() - start
            reference = reference or seconds
            accuracy = SVC(**best).fit(X, y).score(*test)
            winner = f"C={best['C']}, gamma={best['gamma']}"
            row(
                name,
                f"{seconds:.1f}",
                f"{reference / seconds:.1f}",
                winner,
                f"{accuracy:.4f}",
            )
