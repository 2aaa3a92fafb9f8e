"""Run an objective that waits, as on a simulator or a service, on many workers."""

import time

import numpy as np
from joblib import parallel_config

from sksubmod import maximize

# Which of 2,000 faults each of 120 tests would catch.
catches = np.random.default_rng(0).random((120, 2000)) < 0.02


def faults_caught(tests):
    time.sleep(0.02)
    return catches[tests].any(axis=0).sum()


# Threads suit waiting. For work that computes, leave this out and get processes.
with parallel_config(backend="threading"):
    for solver in ("sample_filter", "greedy"):
        start = time.perf_counter()
        result = maximize(
            faults_caught, 80, n_items=120, solver=solver, n_jobs=64, random_state=0
        )
        print(
            f"{solver}: {result.objective_value:.0f} faults, "
            f"{result.n_adaptive_rounds} rounds, {time.perf_counter() - start:.1f} s"
        )
