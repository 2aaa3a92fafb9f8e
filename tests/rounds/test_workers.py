"""Threads, processes, and what is left after a fault."""

import _thread
import multiprocessing
import os
import threading
import time
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import psutil
import pytest
from joblib import parallel_config
from numpy.testing import assert_array_equal
from sklearn import config_context, get_config
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted
from threadpoolctl import threadpool_info, threadpool_limits

from sksubmod import SubmodularSelector, maximize
from sksubmod._parallel.workers import Workers

ROWS = np.random.default_rng(0).random((2100, 12))


def exemplars(k=30, **options):
    return SubmodularSelector(k, select="exemplars", random_state=0, **options)


def blas_threads():
    return {
        lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"
    }


@pytest.mark.slow
@pytest.mark.parametrize(
    "options, n, memory",
    [
        ({}, 2100, 1024),
        ({}, 2100, 1),
        ({"objective": "log_det"}, 1100, 1024),
        ({"objective": "feature_based", "stratify": True}, 300, 1024),
        ({"objective": lambda X, y, S: np.sqrt(X[S].sum(axis=0)).sum()}, 100, 1024),
        ({"solver": "stochastic_greedy", "k": 5}, 300, 1024),
        ({"solver": "ene_nguyen", "k": 3, "eps": 0.9}, 50, 1024),
    ],
)
def test_the_workers_do_not_change_the_result(options, n, memory, monkeypatch):
    monkeypatch.setattr("sksubmod._parallel.workers._WORTH_THREADS", 0)
    fits = []
    for backend, n_jobs in [("loky", 1), ("threading", 3), ("loky", 2)]:
        with parallel_config(backend=backend), config_context(working_memory=memory):
            fits.append(
                exemplars(n_jobs=n_jobs, **options).fit(ROWS[:n], np.arange(n) % 3)
            )
    for other in fits[1:]:
        assert_array_equal(other.selected_, fits[0].selected_)
        assert other.history_ == fits[0].history_


def test_a_callable_is_spread_over_all_threads_prefixes_included():
    seen = []

    def f(S):
        seen.append((len(S), threading.get_ident()))
        time.sleep(0.03)  # long enough that no thread gets to a second share
        return len(S)

    with parallel_config(backend="threading", n_jobs=4):
        result = maximize(f, 15, 0.5, n_items=16, refine=0)
    report = seen[-result.history[-1]["n_queries"] :]
    assert {size for size, _ in report} == set(range(16))
    assert len({thread for _, thread in report}) == 4


def test_a_callable_runs_in_other_processes_by_default():
    parent = os.getpid()
    result = maximize(
        lambda S: len(S) * (os.getpid() != parent), 3, n_items=8, n_jobs=2
    )
    assert result.objective_value == 3


def test_fits_on_several_threads_do_not_disturb_each_other():
    def fit(k):
        return exemplars(k, n_jobs=2).fit(ROWS[:1200]).selected_

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        with ThreadPoolExecutor(4) as pool:
            together = list(pool.map(fit, range(50, 58)))
        assert blas_threads() == before
    for k, selected in enumerate(together, 50):
        assert_array_equal(selected, fit(k))


def test_threads_do_not_oversubscribe_blas():
    seen = set()
    with threadpool_limits(2, "blas"), parallel_config(backend="threading"):
        maximize(
            lambda S: seen.update(blas_threads()) or len(S), 1, n_items=2, n_jobs=2
        )
    assert seen <= {1}


@pytest.mark.slow
@pytest.mark.parametrize("fault", ["death", "exception", "interrupt"])
def test_a_fault_leaves_nothing_behind(fault, tmp_path):
    def f(X, y, S):
        if len(S) == 2:
            if fault == "death":
                os._exit(1)
            if fault == "exception":
                raise KeyError(fault)
            (tmp_path / "asleep").touch()
            time.sleep(60)
        return len(S)

    def interrupt():
        while not (tmp_path / "asleep").exists():
            time.sleep(0.02)
        _thread.interrupt_main()

    def workers():
        children = psutil.Process().children()
        return [
            child for child in children if "LokyProcess" in " ".join(child.cmdline())
        ]

    X, folder = (
        np.ones((30_000, 6)),
        tmp_path / "joblib",
    )  # large enough to be memory-mapped
    folder.mkdir()
    selector = SubmodularSelector(3, objective=lambda X, y, S: len(S), n_jobs=2)
    with parallel_config(temp_folder=str(folder)):
        selector.fit(X)
        if fault == "interrupt":
            threading.Thread(target=interrupt, daemon=True).start()
        expected = {
            "death": RuntimeError,
            "exception": KeyError,
            "interrupt": KeyboardInterrupt,
        }
        with pytest.raises(expected[fault]):
            selector.set_params(objective=f).fit(X)
        with pytest.raises(NotFittedError):
            check_is_fitted(selector)
        assert not [path for path in folder.rglob("*") if path.is_file()]
        assert len(workers()) <= 2
        assert (
            len(selector.set_params(objective=lambda X, y, S: len(S)).fit(X).selected_)
            == 3
        )


def test_the_bar_shows_only_when_asked_for(capsys):
    exemplars().fit(ROWS[:200])
    assert capsys.readouterr() == ("", "")
    selector = exemplars(verbose=1).fit(ROWS[:200])
    shown = capsys.readouterr().err
    assert "set-up" in shown and "30/30 items" in shown
    assert f"round={selector.n_adaptive_rounds_}, value=" in shown


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_the_bar_moves_during_set_up(capsys, n_jobs):
    with Workers(n_jobs, verbose=1) as workers:
        workers.progress.start(5)
        workers.map(time.sleep, [0.12] * 5)
    assert capsys.readouterr().err.count("set-up, task") >= 2


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_configuration_and_warning_filters_reach_a_callable(backend):
    def f(S):
        with pytest.raises(FutureWarning):
            warnings.warn("soon", FutureWarning, stacklevel=1)
        return len(S) * (get_config()["transform_output"] == "pandas")

    strict = warnings.catch_warnings(action="error", category=FutureWarning)
    with (
        parallel_config(backend=backend),
        config_context(transform_output="pandas"),
        strict,
    ):
        assert maximize(f, 2, n_items=4, n_jobs=2).objective_value == 2


def test_threads_stop_calling_after_an_interrupt():
    calls = []

    def f(S):
        calls.append(S)
        if len(calls) == 5:
            _thread.interrupt_main()
        time.sleep(0.01)
        return len(S)

    with parallel_config(backend="threading"), pytest.raises(KeyboardInterrupt):
        maximize(f, 2, n_items=1000, n_jobs=2)
    seen = len(calls)
    time.sleep(0.2)
    assert len(calls) <= seen + 2 < 500


def test_a_daemon_process_keeps_its_threads(monkeypatch):
    monkeypatch.setattr(type(multiprocessing.current_process()), "daemon", True)
    with Workers(2) as workers:
        used = workers.map(
            lambda _: time.sleep(0.03) or threading.get_ident(), range(6)
        )
    assert len(set(used)) > 1
