"""Each library's way to do each job, at its best settings.

A contender maps (X, y, k) to the selected indices and, for ours, the rounds taken.
It starts from the arrays, so that building similarities counts for everyone.
"""

import warnings
from functools import partial

import numpy as np
import scipy.sparse as sp
from sklearn.cluster import kmeans_plusplus
from sklearn.metrics import euclidean_distances
from sklearn.metrics.pairwise import cosine_distances

from sksubmod import SubmodularSelector, maximize


def ours(objective="auto", select="exemplars", **options):
    return partial(_fit, objective, select, **options)


def _fit(objective, select, X, y, k, **options):
    selector = SubmodularSelector(
        k, objective=objective, select=select, n_jobs=-1, random_state=0, **options
    )
    selector.fit(X, y)
    return selector.selected_, selector.n_adaptive_rounds_


def our_maximize(objective):
    """Only the selection, as for the peers. An estimator also labels each row."""
    return partial(_maximize, objective)


def _maximize(objective, X, y, k):
    result = maximize(
        objective.bind(X, select="exemplars"), k, n_jobs=-1, random_state=0
    )
    return result.selected, result.n_adaptive_rounds


def _apricot(name, X, k, costs=None, **options):
    import apricot

    return getattr(apricot, name)(k, optimizer="lazy", **options).fit(
        X, sample_cost=costs
    ).ranking, None


def apricot_exemplars(X, y, k, costs=None):
    return _apricot(
        "FacilityLocationSelection", similarities(X), k, costs, metric="precomputed"
    )


def apricot_cover(X, y, k, costs=None):
    return _apricot("MaxCoverageSelection", sp.csr_matrix(X), k, costs)


def apricot_feature_based(X, y, k):
    return _apricot("FeatureBasedSelection", sp.csr_matrix(X), k)


def _lazy_greedy(function, k):
    picks = function.maximize(k, optimizer="LazyGreedy", show_progress=False)
    return [index for index, _ in picks], None


def distances(X, metric="sqeuclidean"):
    """One float32 product, which is the fastest way that we know."""
    X = X.astype(np.float32)
    if metric == "cosine":
        X /= np.linalg.norm(X, axis=1, keepdims=True)
        D = X @ -X.T
        D += 1
    else:
        X -= X.mean(axis=0)
        norms, D = (X**2).sum(axis=1), X @ (-2 * X.T)
        D += norms
        D += norms[:, None]
    return np.maximum(D, 0, out=D)


def similarities(X):
    D = distances(X)
    return np.subtract(D.max(), D, out=D)


def submodlib_exemplars(X, y, k):
    from submodlib import FacilityLocationFunction

    f = FacilityLocationFunction(
        len(X), "dense", separate_rep=False, sijs=similarities(X)
    )
    return _lazy_greedy(f, k)


def submodlib_cover(X, y, k):
    from submodlib import SetCoverFunction

    indices, ends = X.indices.tolist(), X.indptr.tolist()
    sets = [set(indices[ends[i] : ends[i + 1]]) for i in range(X.shape[0])]
    return _lazy_greedy(SetCoverFunction(X.shape[0], sets, X.shape[1]), k)


def submodlib_feature_based(X, y, k):
    from submodlib.functions.featureBased import FeatureBased, FeatureBasedFunction

    f = FeatureBasedFunction(
        len(X), X.tolist(), X.shape[1], False, mode=FeatureBased.squareRoot
    )
    return _lazy_greedy(f, k)


def fasterpam(X, y, k, metric="sqeuclidean", seed=0):
    import kmedoids

    return kmedoids.fasterpam(distances(X, metric), k, random_state=seed).medoids, None


def onebatch(X, y, k):
    from onebatch import OneBatchPAM

    model = OneBatchPAM(k, distance="cosine", n_jobs=-1, random_state=0)
    return model.fit(X.astype(np.float32)).medoid_indices_, None


def kmeans_seeds(X, y, k):
    return kmeans_plusplus(X, k, random_state=0)[1], None


def nothing(X, y, k):
    """Shows the memory of the interpreter and the data."""
    return None, None


def quietly():
    """For worker processes, which do not inherit the filters."""
    return warnings.catch_warnings(action="ignore")


def mrmr(X, y, k, n_jobs=-1, classes=True):
    import pandas as pd
    from mrmr import mrmr_classif, mrmr_regression

    select = mrmr_classif if classes else mrmr_regression
    frame, labels = pd.DataFrame(X), pd.Series(y)
    return select(frame, labels, k, n_jobs=n_jobs, show_progress=False), None


def fastcan(X, y, k):
    from fastcan import FastCan

    return FastCan(k, verbose=0).fit(X, y).indices_, None


def one_pass(X, items):
    """Return the squared distances to `items`, by one product with each row's best."""
    exemplars, total = X[items], 0.0
    halves = (exemplars**2).sum(axis=1) / 2
    for part in np.array_split(X, len(X) // 500):
        products = part @ exemplars.T
        products -= halves
        total += float((part**2).sum() - 2 * products.max(axis=1).sum())
    return total


def inertia(X, items, metric="sqeuclidean"):
    """Computed from the definition, and not by any contender."""
    measure = (
        cosine_distances
        if metric == "cosine"
        else partial(euclidean_distances, squared=True)
    )
    parts = np.array_split(X, len(X) // 10_000 + 1)
    return sum(
        measure(p.astype(float), X[items].astype(float)).min(axis=1).sum()
        for p in parts
    )
