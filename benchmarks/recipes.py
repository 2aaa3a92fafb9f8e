"""The jobs of docs/recipes.md, each beside the usual tool and the tempting mistake."""

import tempfile
from collections import defaultdict
from functools import partial
from pathlib import Path

import datasets
import numpy as np
from common import SEEDS, figures, header, row, skipping, timed
from scipy.linalg import qr
from scipy.spatial.distance import cdist, pdist, squareform
from sklearn.cluster import KMeans
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.kernel_approximation import Nystroem
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.metrics import r2_score, silhouette_score
from sklearn.model_selection import GridSearchCV, train_test_split
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import scale
from sklearn.tree import DecisionTreeClassifier
from sklearn.utils.extmath import randomized_svd

from sksubmod import SubmodularSampler, SubmodularSelector, SubmodularSelectorCV
from sksubmod.objectives import FacilityLocation, LogDet, Mixture, Modular


def _select(X, k, objective="auto", seed=0, **options):
    sampler = SubmodularSampler(k, objective=objective, random_state=seed, **options)
    return sampler.fit(X).selected_


def _random(n, k, seed):
    return np.random.default_rng(seed).choice(n, k, replace=False)


def _labelled(n):
    """Yield the name, X and y of up to n rows of some standardized tables."""
    X, y = load_digits(return_X_y=True)
    yield "digits", scale(X), y
    with skipping():
        for name in ("pendigits", "letter"):
            X, y = datasets.labelled_rows(name)
            rows = _random(len(y), n, 0)
            yield name, scale(X[rows]), y[rows]
        for name, X, y, _ in datasets.tables(n):
            if name in ("spambase", "texture"):
                yield name, scale(X), y


def _table(title, methods, results, form=".3f"):
    """Print a row for each data set, from `results[data][method]`, and the means."""
    header(title, "data", *methods)
    means = [[np.mean(found[m]) for m in methods] for found in results.values()]
    for name, cells in zip(results, means, strict=True):
        row(name, *figures(cells, form))
    if means:
        row("mean", *figures(np.mean(means, axis=0), form))


def _results():
    return defaultdict(lambda: defaultdict(list))


class _Counting(SubmodularSelector):
    n_fits = 0

    def fit(self, X, y=None, **params):
        _Counting.n_fits += 1
        return super().fit(X, y, **params)


def grid_over_k():
    header("4 sizes x 4 penalties x 3 folds", "search", "selections", "test accuracy")
    X, X_test, y, y_test = train_test_split(
        *load_digits(return_X_y=True), random_state=0
    )
    selector = _Counting(objective="forest", random_state=0)
    ks, alphas = [5, 10, 20, 40], [1, 100, 1000, 10_000]

    def grid(memory):
        steps = [("select", selector), ("model", RidgeClassifier())]
        values = {"select__k": ks, "model__alpha": alphas}
        return GridSearchCV(Pipeline(steps, memory=memory), values, cv=3)

    inner = GridSearchCV(RidgeClassifier(), {"alpha": alphas}, cv=3)
    with tempfile.TemporaryDirectory() as folder:
        for name, search in {
            "a plain grid": grid(None),
            "`Pipeline(memory=)`": grid(folder),
            "`SubmodularSelectorCV` around the grid": SubmodularSelectorCV(
                inner, selector=selector, ks=ks, cv=3
            ),
        }.items():
            _Counting.n_fits = 0
            score = search.fit(X, y).score(X_test, y_test)
            row(name, _Counting.n_fits, f"{score:.3f}")


def _mmr(X, scores, k, share):
    picks, similarity = [scores.argmax()], X @ X.T
    while len(picks) < k:
        worth = share * scores - (1 - share) * similarity[picks].max(axis=0)
        worth[picks] = -np.inf
        picks.append(worth.argmax())
    return picks


def _rerank(X, scores, k, weight):
    parts = [LogDet("cosine"), Modular(scores - scores.min())]
    return _select(X, k, Mixture(parts, [1, weight]), solver="greedy")


def rerank():
    columns = "relevance", "similarity to the nearest pick", "intents", "ms"
    header("10 of 100 hits, for 100 queries of Banking77", "method", *columns)
    with skipping():
        (corpus, intents), queries = datasets.banking(), datasets.banking("test")[0]
        methods = {"the top 10": lambda X, s, q: np.argsort(-s)[:10]}
        for share in (0.7, 0.6, 0.5):
            methods[f"MMR, {share}"] = lambda X, s, q, a=share: _mmr(X, s, 10, a)
        for weight in (8, 5, 2.5):
            methods[f"ours, {weight}"] = lambda X, s, q, w=weight: _rerank(X, s, 10, w)
        methods["`queries=`"] = lambda X, s, q: _select(
            X, 10, FacilityLocation("cosine", queries=[q])
        )
        found = defaultdict(list)
        for query in queries[_random(len(queries), 100, 0)]:
            hits = np.argsort(-(corpus @ query))[:100]
            X, scores = corpus[hits], corpus[hits] @ query
            for name, method in methods.items():
                seconds, picks = timed(method, X, scores, query)
                nearest = np.sort(X[picks] @ X[picks].T)[:, -2].mean()
                n_intents = len(set(intents[hits[picks]]))
                found[name].append(
                    (scores[picks].mean(), nearest, n_intents, 1000 * seconds)
                )
        for name, cells in found.items():
            means = np.mean(cells, axis=0)
            row(name, *figures(means[:2]), *figures(means[2:], ".1f"))


def _fingerprints():
    """Return Morgan fingerprints of the 5,000 NCI compounds that RDKit ships."""
    try:
        from rdkit import Chem, RDConfig, RDLogger
        from rdkit.Chem.rdFingerprintGenerator import GetMorganGenerator
    except ImportError:
        raise datasets.Missing("the molecules need rdkit") from None
    RDLogger.DisableLog("rdApp.*")
    lines = (Path(RDConfig.RDDataDir) / "NCI/first_5K.smi").read_text().splitlines()
    parsed = (Chem.MolFromSmiles(line.split()[0]) for line in lines)
    morgan = GetMorganGenerator(radius=2, fpSize=1024)
    return [morgan.GetFingerprint(molecule) for molecule in parsed if molecule]


def molecules():
    columns = "least distance", "mean distance to the nearest pick", "seconds"
    header("Tanimoto distances among 100 of 5,000 compounds", "method", *columns)
    with skipping():
        prints = _fingerprints()
        from rdkit.SimDivFilters import MaxMinPicker

        X, n = np.array([list(p) for p in prints], dtype=bool), len(prints)
        for name, method in {
            "RDKit's MaxMin": lambda seed: list(
                MaxMinPicker().LazyBitVectorPick(prints, n, 100, seed=seed)
            ),
            "`LogDet`": lambda seed: _select(X, 100, LogDet("tanimoto"), seed),
            "`FacilityLocation`": lambda seed: _select(
                X, 100, FacilityLocation("tanimoto"), seed
            ),
            "at random": lambda seed: _random(n, 100, seed),
        }.items():
            cells = []
            for seed in SEEDS:
                seconds, picks = timed(method, seed)
                nearest = np.sort(squareform(pdist(X[picks], "jaccard")))[:, 1]
                cells.append((nearest.min(), nearest.mean(), seconds))
            row(name, *figures(np.mean(cells, axis=0)))


def _kennard_stone(X, k):
    distances = squareform(pdist(X))
    picks = list(np.unravel_index(distances.argmax(), distances.shape))
    while len(picks) < k:
        picks.append(distances[picks].min(axis=0).argmax())
    return picks


def kennard_stone():
    spread, scores = _results(), _results()
    methods = {
        "Kennard-Stone": lambda X, seed: _kennard_stone(X, 100),
        "`LogDet`": lambda X, seed: _select(X, 100, LogDet(), seed),
        "medoids": lambda X, seed: _select(X, 100, seed=seed),
        "at random": lambda X, seed: _random(len(X), 100, seed),
    }
    with skipping():
        for name, X, y, classes in datasets.tables(2000):
            for seed in () if classes else SEEDS:
                X_pool, X_test, y_pool, y_test = train_test_split(
                    scale(X), y, test_size=0.5, random_state=seed
                )
                for method, select in methods.items():
                    picks = select(X_pool, seed)
                    model = Ridge().fit(X_pool[picks], y_pool[picks])
                    scores[name][method].append(model.score(X_test, y_test))
                    farthest = cdist(X_pool, X_pool[picks]).min(axis=1).max()
                    spread[name][method].append(farthest)
    _table("The farthest sample's distance to 100 picks", methods, spread, ".2f")
    _table("R² on new samples, of a ridge trained on the picks", methods, scores)


def landmarks():
    errors = _results()
    methods = {
        "at random": lambda X, seed: X[_random(len(X), 100, seed)],
        "medoids": lambda X, seed: X[_select(X, 100, seed=seed)],
        "`log_det`": lambda X, seed: X[_select(X, 100, "log_det", seed)],
        "k-means": lambda X, seed: (
            KMeans(100, random_state=seed).fit(X).cluster_centers_
        ),
    }
    for name, X, _ in _labelled(3000):
        gamma = 1 / (X.shape[1] * X.var())
        for seed in SEEDS:
            X_train, X_new = train_test_split(X, test_size=500, random_state=seed)
            K = np.exp(-gamma * squareform(pdist(X_new, "sqeuclidean")))
            for method, select in methods.items():
                Z = Nystroem(gamma=gamma).fit(select(X_train, seed)).transform(X_new)
                error = np.linalg.norm(K - Z @ Z.T) / np.linalg.norm(K)
                errors[name][method].append(error)
    _table("Relative error of the RBF kernel, by 100 landmarks", methods, errors)


def _uncertain_and_diverse(X, labelled, pool, uncertainty, seed):
    objective = FacilityLocation(given=X[labelled])
    sampler = SubmodularSampler(20, objective=objective, random_state=seed)
    return sampler.fit(X[pool], sample_weight=uncertainty).selected_


def active_learning():
    scores = _results()
    methods = {
        "at random": lambda X, S, pool, u, seed: _random(len(pool), 20, seed),
        "the most uncertain": lambda X, S, pool, u, seed: np.argsort(-u)[:20],
        "`given=` and weights": _uncertain_and_diverse,
        "`given=` alone": lambda X, S, pool, u, seed: _uncertain_and_diverse(
            X, S, pool, None, seed
        ),
    }
    model = LogisticRegression(max_iter=500)
    for name, X_all, y_all in _labelled(3000):
        for seed in SEEDS:
            X, X_test, y, y_test = train_test_split(
                X_all, y_all, test_size=0.5, random_state=seed
            )
            for method, choose in methods.items():
                labelled = np.arange(20)
                for _ in range(5):
                    pool = np.setdiff1d(np.arange(len(X)), labelled)
                    model.fit(X[labelled], y[labelled])
                    second, first = np.sort(model.predict_proba(X[pool]))[:, -2:].T
                    batch = choose(X, labelled, pool, 1 - (first - second), seed)
                    labelled = np.r_[labelled, pool[batch]]
                model.fit(X[labelled], y[labelled])
                scores[name][method].append(model.score(X_test, y_test))
    _table("Test accuracy after five batches of 20 labels", methods, scores)


def _hits(X, y, X_test, y_test):
    """Return whether each of 40 varied models gets each test sample right."""
    rng, columns = np.random.default_rng(0), []
    for seed in range(10):
        for model in (
            RidgeClassifier(),
            KNeighborsClassifier(1 + seed),
            DecisionTreeClassifier(random_state=seed),
            ExtraTreesClassifier(10, random_state=seed),
        ):
            rows = rng.permutation(len(y))[: rng.integers(100, len(y))]
            columns.append(model.fit(X[rows], y[rows]).predict(X_test) == y_test)
    return np.column_stack(columns).astype(float)


def small_test_set():
    errors, biases = _results(), _results()
    for name, X_all, y_all in _labelled(3000):
        X_train, X, y_train, y = train_test_split(
            X_all, y_all, train_size=700, random_state=0
        )
        earlier, later = np.split(_hits(X_train, y_train, X, y), 2, axis=1)
        for seed in range(5):
            rows = train_test_split(
                np.arange(len(y)), train_size=100, stratify=y, random_state=seed
            )[0]
            subsets = {"at random, stratified": (rows, None)}
            for method, objective, data in (
                ("`distribution` of results", "distribution", (earlier,)),
                ("medoids of results", "auto", (earlier,)),
                ("`distribution` of X and y", "distribution", (X, y)),
                ("`distribution` of X", "distribution", (X,)),
                ("medoids of X", "auto", (X,)),
            ):
                sampler = SubmodularSampler(100, objective=objective, random_state=seed)
                sampler.fit(*data)
                subsets[method] = sampler.sample_indices_, sampler.weights_
            for method, (rows, weights) in subsets.items():
                off = np.average(later[rows], 0, weights) - later.mean(axis=0)
                errors[name][method].append(np.abs(off).mean())
                biases[name][method].append(off.mean())
    _table("Mean error of 20 new models' accuracy, from 100 samples", subsets, errors)
    _table("Its bias", subsets, biases, "+.3f")


def _images():
    yield "digits", datasets.digits(), 10
    with skipping():
        yield "MNIST", datasets.mnist()[::2], 40
    with skipping():
        for name in ("COIL20", "Yale"):
            yield name, datasets.feature_set(name)[0], 40


def _qr_pivots(X, k, seed):
    modes = randomized_svd(X - X.mean(axis=0), k, random_state=seed)[2]
    return qr(modes, pivoting=True, mode="r")[1][:k]


def sensors():
    def ours(objective, X, k, seed):
        selector = SubmodularSelector(k, objective=objective, random_state=seed)
        return selector.fit(X - X.mean(axis=0)).selected_

    scores = _results()
    methods = {
        "at random": lambda X, k, seed: _random(X.shape[1], k, seed),
        "QR pivots": _qr_pivots,
        "squared distances": lambda *args: ours(FacilityLocation("sqeuclidean"), *args),
        "`facility_location`": lambda *args: ours("facility_location", *args),
        "`log_det`": lambda *args: ours("log_det", *args),
    }
    for name, X_all, k in _images():
        for seed in SEEDS:
            X, X_test = train_test_split(X_all / X_all.std(), random_state=seed)
            for method, select in methods.items():
                pixels = select(X, k, seed)
                rebuilt = Ridge().fit(X[:, pixels], X).predict(X_test[:, pixels])
                score = r2_score(X_test, rebuilt, multioutput="variance_weighted")
                scores[f"{name}, k = {k}"][method].append(score)
    _table("Variance of new images that k pixels explain", methods, scores)


def _gower(frame):
    numbers = frame.select_dtypes("number")
    levels = frame.drop(columns=numbers.columns).apply(lambda c: c.factorize()[0])
    distances = pdist(numbers / (numbers.max() - numbers.min()), "cityblock")
    distances += pdist(levels, "hamming") * levels.shape[1]
    return squareform(distances / frame.shape[1])


def _mixed_table(name):
    import pandas as pd

    path = Path(datasets.folder or "", "mixed", f"{name}.csv")
    if not path.exists():
        raise datasets.Missing(f"mixed/{name}.csv needs --data")
    return pd.read_csv(path)


def mixed_medoids():
    import kmedoids

    columns = "k by silhouette", "silhouette", "cost / FasterPAM's, k = 2 to 8"
    others = "silhouette of the default", "of level codes"
    header("Medoids under Gower's distance", "data", *columns, *others)
    for name, dropped in {"penguins": [], "mpg": ["name"], "titanic": ["deck"]}.items():
        with skipping():
            frame = _mixed_table(name).drop(columns=dropped).dropna()
            D, fits, ratios = _gower(frame), {}, []
            medoids = SubmodularSelector(select="exemplars", random_state=0)
            for k in range(2, 9):
                medoids.set_params(k=k, objective=FacilityLocation("precomputed"))
                fits[k] = medoids.fit(D).labels_
                peer = [kmedoids.fasterpam(D, k, random_state=s).loss for s in SEEDS]
                ratios.append(medoids.inertia_ / np.mean(peer))

            silhouette = partial(silhouette_score, D, metric="precomputed")
            best, k = max((silhouette(labels), k) for k, labels in fits.items())
            medoids.set_params(k=k, objective="auto")
            levels = frame.select_dtypes(exclude="number")
            codes = frame.assign(**{c: levels[c].factorize()[0] for c in levels})
            cells = [silhouette(medoids.fit(X).labels_) for X in (frame, codes)]
            row(name, k, *figures([best, np.mean(ratios), *cells]))
