"""Exemplars of tables whose distances are far past the memory budget."""

import io
import logging
import os
import subprocess
import sys
import tarfile
import tracemalloc
from contextlib import contextmanager
from functools import partial
from itertools import product
from pathlib import Path
from tempfile import TemporaryDirectory

import contenders as c
import datasets
import joblib
import numpy as np
from common import figures, header, row, skipping, timed
from sklearn.datasets import load_digits
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.feature_extraction.text import TfidfVectorizer
from sklearn.linear_model import RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.neighbors import KNeighborsClassifier

from sksubmod import SubmodularSampler, SubmodularSelector
from sksubmod.objectives import FacilityLocation

logging.getLogger("faiss").setLevel(logging.WARNING)

ROOT, RELEASE = Path(__file__).parents[1], "4fd9645"  # 0.3.0
_CHILD = """
import sys, time, joblib
from sksubmod import SubmodularSelector
from sksubmod.objectives import FacilityLocation

SubmodularSelector(2, select="exemplars").fit([[0], [1], [2]])
results = []
for X, k, objective, options in joblib.load(sys.argv[1]):
    selector = SubmodularSelector(
        k, objective=FacilityLocation(**objective), select="exemplars", **options
    )
    start = time.perf_counter()
    selector.fit(X)
    results.append((time.perf_counter() - start, selector.selected_, selector.inertia_))
joblib.dump(results, sys.argv[1])
"""


@contextmanager
def _release():
    """Yield a folder that holds the package as it was released."""
    command = ["git", "-C", ROOT, "archive", RELEASE, "sksubmod"]
    if (archive := subprocess.run(command, capture_output=True)).returncode:
        raise datasets.Missing("release 0.3.0 needs a clone with its history")
    with TemporaryDirectory() as folder:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as tar:
            tar.extractall(folder, filter="data")
        yield folder


def _fits(source, jobs):
    """Return the seconds, items and inertia of fits by the package in `source`."""
    with TemporaryDirectory() as folder:
        [path] = joblib.dump(jobs, Path(folder) / "jobs")
        environment = os.environ | {"PYTHONPATH": str(source)}
        command = [sys.executable, "-W", "ignore", "-c", _CHILD, path]
        subprocess.run(command, cwd=folder, env=environment, check=True)
        return joblib.load(path)


def _fit(source, X, k, metric, **objective):
    return _fits(
        source, [(X, k, {"metric": metric, **objective}, {"random_state": 0})]
    )[0]


def _ours(X, k, metric="cosine", **objective):
    objective = FacilityLocation(metric, **objective)
    return SubmodularSampler(k, objective=objective, random_state=0).fit(X).selected_


def _faiss(X, k, metric):
    import faiss

    kmeans = faiss.Kmeans(X.shape[1], k, niter=10, spherical=metric == "cosine", seed=0)
    kmeans.cp.min_points_per_centroid = 1  # silences a warning
    kmeans.train(X)
    return faiss.knn(kmeans.centroids, X, 1)[1].ravel()


def _in_folds(X, k, metric):
    folds = np.array_split(np.random.default_rng(0).permutation(len(X)), 50)
    counts = map(len, np.array_split(np.arange(k), 50))
    pairs = zip(folds, counts, strict=True)
    return np.concatenate(
        [rows[_ours(X[rows], count, metric)] for rows, count in pairs]
    )


def large_embeddings(peers=(("faiss", _faiss), ("50 folds", _in_folds))):
    header(
        "Seconds, and cost over a random set's",
        *("data", "k", "a pass", "0.3.0", "sksubmod", '`assign="approximate"`'),
        *(name for name, _ in peers),
    )
    # WordNet's rows have unit norm, so their squared distance is twice the cosine's.
    sets = (
        ("WordNet", datasets.wordnet, "cosine"),
        ("Fashion", datasets.fashion, "auto"),
    )
    for name, load, metric in sets:
        with skipping(), _release() as old:
            X = load()[0]
            for k in (100, round(len(X) / 100), round(len(X) / 10)):
                drawn = np.random.default_rng(0).choice(len(X), k, replace=False)
                a_pass, random = timed(c.one_pass, X, drawn)
                runs = [_fit(old, X, k, metric), _fit(ROOT, X, k, metric)]
                runs.append(_fit(ROOT, X, k, metric, assign="approximate"))
                runs += [timed(select, X, k, metric) for _, select in peers]
                costs = ((run[0], c.one_pass(X, run[1]) / random) for run in runs)
                cells = (f"{seconds:.1f}, {cost:.3f}" for seconds, cost in costs)
                row(name, f"{k:,}", f"{a_pass:.1f}", *cells)


def uneven():
    header("Inertia over that of 0.3.0", "data", "a hundredth", "a tenth")
    for name, load, metric in (
        ("120,000 patches", partial(datasets.patches, 120_000), "auto"),
        (
            "120,000 rows of Student's t",
            lambda: np.random.default_rng(0).standard_t(3, (120_000, 3)),
            "auto",
        ),
        (
            "TF-IDF of 60,000 glosses",
            lambda: TfidfVectorizer(min_df=2).fit_transform(
                datasets.glosses()[0][:60_000]
            ),
            "cosine",
        ),
    ):
        with skipping(), _release() as old:
            X = load()
            ratios = [
                _fit(ROOT, X, k, metric)[2] / _fit(old, X, k, metric)[2]
                for k in (0.01, 0.1)
            ]
            row(name, *figures(ratios))


def small_tables():
    header(
        "Tables of 1,000 rows",
        *("k", "milliseconds", "0.3.0's time / ours", "inertia / 0.3.0's"),
        "time / that on one thread",
    )
    with skipping(), _release() as old:
        tables = [
            load_digits().data,
            datasets.patches(1000),
            datasets.banking()[0][::10],
        ]
        tables += [datasets.labelled_rows(name)[0] for name in ("letter", "pendigits")]
        ks = 3, 5, 10, 20
        cases = list(product(ks, [X[:1000] for X in tables], range(4)))

        def run(source, **options):
            jobs = [(X, k, {}, options | {"random_state": s}) for k, X, s in cases]
            found = [(seconds, inertia) for seconds, _, inertia in _fits(source, jobs)]
            return np.reshape(found, (len(ks), -1, 2))

        # Each fit counts with the quickest of its turns, since the times are short.
        turns = [(run(ROOT), run(old), run(ROOT, n_jobs=1)) for _ in range(2)]
        for k, new, before, alone in zip(ks, *np.min(turns, axis=0), strict=True):
            row(
                k,
                f"{1000 * new[:, 0].mean():.0f}",
                f"{before[:, 0].sum() / new[:, 0].sum():.1f}",
                f"{np.mean(new[:, 1] / before[:, 1]):.4f}",
                f"{new[:, 0].sum() / alone[:, 0].sum():.2f}",
            )


def growth():
    header(
        'A tenth, with assign="approximate"',
        *("blends", "seconds", "time / 50,000", "peak MB beside X", "MB of X"),
    )
    with skipping():
        first = None
        for n in (50_000, 500_000, 2_000_000):
            X = datasets.blends(n)
            tracemalloc.start()
            seconds, _ = timed(_ours, X, 0.1, assign="approximate")
            peak, first = tracemalloc.get_traced_memory()[1], first or seconds
            tracemalloc.stop()
            sizes = figures([peak / 1e6, X.nbytes / 1e6], ",.0f")
            row(f"{n:,}", f"{seconds:.1f}", f"{seconds / first:.1f}", *sizes)


def training():
    models = {
        "1-NN": KNeighborsClassifier(1),
        "extra trees": ExtraTreesClassifier(n_jobs=-1, random_state=0),
        "ridge": RidgeClassifier(),
    }
    header("Accuracy after training on a tenth of Fashion-MNIST", "chosen by", *models)
    with skipping():
        (X, X_test), (y, y_test) = (
            np.split(part, [60_000]) for part in datasets.fashion()
        )
        sampler = SubmodularSampler(6000, objective="distribution", random_state=0)
        for name, rows in {
            "medoids": _ours(X, 6000, "auto", assign="approximate"),
            "`distribution`, with y": sampler.fit(X, y).selected_,
            "chance": np.random.default_rng(0).choice(len(X), 6000, replace=False),
        }.items():
            fitted = (model.fit(X[rows], y[rows]) for model in models.values())
            row(name, *figures(model.score(X_test, y_test) for model in fitted))


def far_clusters():
    header(
        "250,000 patches and 20 far clusters of 10 rows, k = 1,000",
        *("method", "seconds", "inertia", "far clusters found"),
    )
    rng, patches = np.random.default_rng(0), datasets.patches(250_000)
    # Each is as far from the middle as a black patch is, and from any real patch too.
    centres = np.repeat(rng.integers(2, size=(20, 75)), 10, axis=0)
    X = np.r_[centres + 0.01 * rng.normal(size=centres.shape), patches]
    for name, select in {
        "sksubmod": lambda: _ours(X, 1000, "auto"),
        "kmeans_plusplus": lambda: c.kmeans_seeds(X, None, 1000)[0],
    }.items():
        seconds, items = timed(select)
        found = len(set(items[items < 200] // 10))
        row(name, f"{seconds:.1f}", f"{c.inertia(X, items):,.0f}", found)


def nested():
    header("A grid of 4 fits on 50,000 patches", "the grid's `n_jobs`", "seconds")
    X, everything = datasets.patches(50_000), np.arange(50_000)
    selector = SubmodularSelector(select="exemplars", random_state=0)
    grid, split = {"k": [100, 150, 200, 250]}, [(everything, everything[:100])]
    GridSearchCV(selector, grid, cv=2, n_jobs=2).fit(X[:600])  # starts the workers
    for n_jobs in (None, 2):
        search = GridSearchCV(selector, grid, cv=split, n_jobs=n_jobs, refit=False)
        row(n_jobs, f"{timed(search.fit, X)[0]:.1f}")
