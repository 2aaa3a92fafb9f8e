"""Each objective computed from its definition, with none of the package's code.

A definition maps (objective, X, y, w, select) to a plain function of a list of items.
"""

from itertools import combinations

import numpy as np
from scipy.spatial.distance import cdist
from sklearn.metrics.pairwise import pairwise_kernels

from sksubmod import objectives as ob

NAMES = [
    "facility_location",
    "relevance",
    "r2",
    "feature_based",
    "coverage",
    "saturated_coverage",
    "graph_cut",
    "log_det",
]
SOLVERS = ["sample_filter", "ene_nguyen", "greedy", "stochastic_greedy"]
#: Each name with each kind of item that it can select.
MODES = [(name, "features") for name in NAMES]
MODES += [(name, "exemplars") for name in NAMES if name not in ("relevance", "r2")]


def unit_columns(X, w):
    Z = (X - np.average(X, axis=0, weights=w)) * np.sqrt(w)[:, None]
    norms = np.linalg.norm(Z, axis=0)
    return Z / np.where(norms > 1e-12, norms, np.inf)


def _targets(objective, y):
    if y.dtype.kind == "f" or objective.target == "continuous":
        return y.reshape(len(y), -1).astype(float)
    return (y[:, None] == np.unique(y)).astype(float)


def _points(X, w, select):
    return X if select == "exemplars" else X.T * np.sqrt(w)


def _similarities(metric, X, w, select, from_distances):
    """Return sim[i, j] and the weight of each i."""
    if metric == "precomputed_similarity":
        return X, w
    if metric == "precomputed":
        return from_distances(X, w, None), w
    v = w if select == "exemplars" else np.ones(X.shape[1])
    if metric == "auto" and select == "features":
        return (unit_columns(X, w).T @ unit_columns(X, w)) ** 2, v
    P = _points(X, w, select)
    name = {"auto": "sqeuclidean", "manhattan": "cityblock"}.get(metric, metric)
    params = {}
    if name in ("seuclidean", "mahalanobis"):
        C = np.cov(P.T, aweights=v, ddof=0) / (1 - 1 / max(v.sum(), len(v)))
        params = (
            {"V": C.diagonal()} if name == "seuclidean" else {"VI": np.linalg.inv(C)}
        )
    D = cdist(P, P, name, **params)
    return from_distances(D, v, P if name == "sqeuclidean" else None), v


def _offset(D, v, P):
    return (
        D.max() if P is None else 4 * ((P - P.mean(axis=0)) ** 2).sum(axis=1).max()
    ) - D


def _exponential(D, v, P):
    mean = v @ D @ v / (v.sum() ** 2 or 1)
    return np.exp(-D / mean) if mean else np.ones_like(D)


def _facility_location(o, X, y, w, select):
    sim, v = _similarities(o.metric, X, w, select, _offset)
    return lambda S: v @ sim[:, S].max(axis=1, initial=0)


def _relevance(o, X, y, w, select):
    Z = unit_columns(X, w)
    r = ((Z.T @ unit_columns(_targets(o, y), w)) ** 2).sum(axis=1)
    r = r if o.score_func is None else o.score_func(X, y)[0]
    sim = (Z.T @ Z) ** 2
    sim = np.where(sim >= o.copies**2, 1 - (1 - sim) / 100, sim)
    v = r / np.maximum(sim @ r / r.max(), 1) if o.balanced else r
    return lambda S: v @ (r[S] * sim[:, S]).max(axis=1, initial=0)


def _r2(o, X, y, w, select):
    Z, Y = unit_columns(X, w), unit_columns(_targets(o, y), w)

    def f(S):
        A = np.vstack([Z[:, S], np.sqrt(o.alpha) * np.eye(len(S))])
        B = np.vstack([Y, np.zeros((len(S), Y.shape[1]))])
        return (Y**2).sum() - (
            (B - A @ np.linalg.lstsq(A, B, rcond=None)[0]) ** 2
        ).sum()

    return f


def _concepts(X, w, select):
    return (X, np.ones(X.shape[1])) if select == "exemplars" else (X.T, w)


def _feature_based(o, X, y, w, select):
    A, v = _concepts(X, w, select)
    phi = o.concave if callable(o.concave) else getattr(np, o.concave)
    return lambda S: v @ phi(A[S].sum(axis=0))


def _coverage(o, X, y, w, select):
    A, v = _concepts(X, w, select)
    v = v if o.weights is None else v * o.weights
    if o.probabilistic:
        return lambda S: v @ (1 - (1 - A[S]).prod(axis=0))
    return lambda S: v @ np.minimum(1, A[S].sum(axis=0))


def _saturated_coverage(o, X, y, w, select):
    sim, v = _similarities(o.metric, X, w, select, _exponential)
    return lambda S: v @ np.minimum(sim[:, S].sum(axis=1), o.alpha * sim.sum(axis=1))


def _graph_cut(o, X, y, w, select):
    sim, v = _similarities(o.metric, X, w, select, _exponential)
    shared = sim * np.minimum.outer(v, v)
    return lambda S: v @ sim[:, S].sum(axis=1) - o.redundancy * shared[S][:, S].sum()


def _log_det(o, X, y, w, select):
    K, P = X, _points(X, w, select)
    if o.kernel != "precomputed":
        spread = P.std() if o.kernel == "laplacian" else P.var()
        gamma = 1 / (P.shape[1] * spread) if o.gamma == "scale" else o.gamma
        params = {"gamma": gamma} if o.kernel in ("rbf", "laplacian", "poly") else {}
        K = pairwise_kernels(P, metric=o.kernel, **params)
    return lambda S: np.linalg.slogdet(np.eye(len(S)) + K[S][:, S] / o.noise)[1]


def _modular(o, X, y, w, select):
    return lambda S: np.asarray(o.scores)[S].sum()


def _mixture(o, X, y, w, select):
    parts = [definition(part, X, y, w, select) for part in o.objectives]
    return lambda S: np.dot(o.weights, [part(S) for part in parts])


DEFINITIONS = {
    ob.FacilityLocation: _facility_location,
    ob.Relevance: _relevance,
    ob.R2: _r2,
    ob.FeatureBased: _feature_based,
    ob.Coverage: _coverage,
    ob.SaturatedCoverage: _saturated_coverage,
    ob.GraphCut: _graph_cut,
    ob.LogDet: _log_det,
    ob.Modular: _modular,
    ob.Mixture: _mixture,
}


def by_name(name):
    camel = name.title().replace("_", "")
    return getattr(ob, camel)()


def definition(objective, X, y=None, w=None, select="exemplars"):
    """Return S -> f(S) - f(∅)."""
    w = np.ones(len(X)) if w is None else w
    f = DEFINITIONS[type(objective)](objective, np.asarray(X, float), y, w, select)
    return lambda S: float(f(list(S)) - f([]))


def optimum(f, n, k, initial=()):
    others = [i for i in range(n) if i not in initial]
    return max(f([*initial, *rest]) for rest in combinations(others, k - len(initial)))


def naive_greedy(f, n, k):
    S = []
    for _ in range(k):
        S.append(max((e for e in range(n) if e not in S), key=lambda e: f([*S, e])))
    return S


def lift(f, n, items, greedy):
    rng = np.random.default_rng(0)
    random = np.mean([f(rng.choice(n, len(items), replace=False)) for _ in range(10)])
    return (f(items) - random) / (f(greedy) - random)


def inertia(X, items, w=None):
    costs = cdist(X, X[items], "sqeuclidean").min(axis=1)
    return costs.sum() if w is None else w @ costs


def greedy_medoids(X, k):
    D = cdist(X, X, "sqeuclidean").astype(np.float32)
    cost, S = np.full(len(X), np.inf, np.float32), []
    for _ in range(k):
        S.append(np.minimum(D, cost).sum(axis=1, dtype=float).argmin())
        cost = np.minimum(cost, D[S[-1]])
    return S


def small_problem(seed):
    """Return an objective, X, weights and k. X has duplicates, ties or skew."""
    rng = np.random.default_rng(seed)
    n = int(rng.integers(4, 12))
    X = rng.random((n, 6))
    if seed % 2:
        X = X[rng.integers(n // 2 + 1, size=n)]
    if seed % 3 == 0:
        X = np.round(X)
    if seed % 5 == 0:
        X = X * rng.lognormal(0, 2, (n, 1))
    w = rng.lognormal(0, 3, n) if seed % 4 < 2 else None
    objectives = [
        ob.FacilityLocation(),
        ob.Coverage(rng.lognormal(0, 3, 6)),
        ob.FeatureBased(),
        ob.SaturatedCoverage(0.3),
        ob.GraphCut(0.5),
        ob.LogDet(),
        ob.Modular(0.5 ** rng.integers(20, size=n)),
    ]
    return objectives[seed % 7], X, w, int(rng.integers(1, n + 1))
