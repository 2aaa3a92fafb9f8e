"""What workers do for a slow callable."""

import time

import datasets
import numpy as np
from common import header, row
from joblib import parallel_config
from sklearn.metrics import euclidean_distances

from sksubmod import maximize
from sksubmod.solvers import Greedy


class Slow:
    """Facility location on digits, where each call also spins or sleeps."""

    def __init__(self, n, spins=0, wait=0.0):
        D = euclidean_distances(datasets.digits()[:n], squared=True)
        self.similarities, self.spins, self.wait = D.max() - D, spins, wait

    def __call__(self, items):
        sum(i * i for i in range(self.spins))
        time.sleep(self.wait)
        return self.similarities[items].max(axis=0, initial=0).sum()


def _timed(f, k, **options):
    start = time.perf_counter()
    result = maximize(f, k, n_items=len(f.similarities), random_state=0, **options)
    return time.perf_counter() - start, result


def workers():
    header("A CPU-bound callable, n = 200, k = 40", "processes", "seconds", "speed-up")
    _timed(Slow(20), 2, n_jobs=2)  # starts the workers
    seconds = [_timed(Slow(200, spins=30_000), 40, n_jobs=n)[0] for n in (1, 2)]
    for n, took in zip((1, 2), seconds, strict=True):
        row(n, f"{took:.1f}", f"{seconds[0] / took:.2f}")

    title = "A callable that waits 20 ms, on 64 threads, n = 400, k = 100"
    header(
        title, "solver", "seconds", "time / ours", "rounds", "queries", "value / ours"
    )
    f, first = Slow(400, wait=0.02), None
    for name, options in {
        "default": {},
        "`refine=2`": {"refine": 2},
        '`"greedy"`': {"solver": "greedy"},
        "`Greedy(batch_size=63)`, which fills the threads": {
            "solver": Greedy(batch_size=63)
        },
        "`Greedy(lazy=False)`": {"solver": Greedy(lazy=False)},
    }.items():
        with parallel_config(backend="threading"):
            took, result = _timed(f, 100, n_jobs=64, **options)
        first = first or (took, result.objective_value)
        row(
            name,
            f"{took:.2f}",
            f"{took / first[0]:.1f}",
            result.n_adaptive_rounds,
            f"{result.n_queries:,}",
            np.round(result.objective_value / first[1], 4),
        )
