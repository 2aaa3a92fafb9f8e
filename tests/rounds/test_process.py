"""Fits that overlap in threads leave the process as they found it."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from sklearn import config_context, get_config
from sklearn.linear_model import Ridge
from threadpoolctl import threadpool_info, threadpool_limits

from sksubmod import (
    CoresetEstimator,
    SubmodularSampler,
    SubmodularSelector,
    SubmodularSelectorCV,
)
from sksubmod._parallel.process import Settings
from sksubmod.objectives import CrossValScore, FacilityLocation

X = np.random.default_rng(0).normal(size=(45, 2))
y = X[:, 0]


def blas():
    return {
        lib["num_threads"] for lib in threadpool_info() if lib["user_api"] == "blas"
    }


def in_a_thread(call):
    with ThreadPoolExecutor(1) as pool:
        return pool.submit(call).result()


@pytest.fixture(autouse=True)
def two_blas_threads():
    """Set from threads that end, since a live one would keep control of OpenBLAS."""
    limits = in_a_thread(partial(threadpool_limits, 2, "blas"))
    if blas() != {2}:
        pytest.skip("BLAS has no limit for the whole process")
    yield
    in_a_thread(limits.restore_original_limits)


def once(hook):
    todo = [hook]
    return lambda: todo and todo.pop()()


def measuring(hook):
    return FacilityLocation(lambda a, b: hook() or abs(a - b).sum())


def model(in_fit=list, in_predict=list):
    class Hooked(Ridge):
        def fit(self, X, y, sample_weight=None):
            in_fit()
            return super().fit(X, y, sample_weight)

        def predict(self, X):
            in_predict()
            return super().predict(X)

    return Hooked()


def scoring(hook):
    return lambda model, X, y: hook() or model.score(X, y)


#: Each calls its hook at a moment when it has changed something in the process.
ESTIMATORS = {
    "selector": lambda hook: SubmodularSelector(
        2, objective=measuring(hook), select="exemplars"
    ),
    "sampler": lambda hook: SubmodularSampler(2, objective=measuring(hook)),
    "wrapper": lambda hook: SubmodularSelector(
        1, objective=CrossValScore(Ridge(), scoring(hook), cv=2)
    ),
    "search": lambda hook: SubmodularSelectorCV(
        Ridge(), SubmodularSelector(objective=measuring(hook)), ks=[1], cv=2
    ),
    "training": lambda hook: CoresetEstimator(model(in_fit=hook)),
    "validation": lambda hook: CoresetEstimator(model(in_predict=hook)),
}


class Stop(BaseException):
    """An error that no fit catches."""


def overlap(pool, run, last=list):
    """A enters, B enters, A ends, and B goes on with `last`. One runs at a time."""
    a_in, b_in, a_out = (threading.Event() for _ in range(3))

    def pause(entered, until, then):
        entered.set()
        assert until.wait(60)
        then()

    a = pool.submit(run, once(partial(pause, a_in, b_in, list)))
    assert a_in.wait(60)
    b = pool.submit(run, once(partial(pause, b_in, a_out, last)))
    try:
        a.result()
    finally:
        a_out.set()
    b.result()


def state():
    return blas(), list(warnings.filters), warnings.showwarning, get_config()


def stop():
    raise Stop


@pytest.mark.parametrize("name", ESTIMATORS)
def test_overlapping_fits_leave_no_trace_though_one_fails(name):
    def fit(hook):
        before = get_config()
        try:
            ESTIMATORS[name](hook).fit(X, y)
        finally:
            assert get_config() == before

    in_a_thread(partial(fit, list))  # a first fit imports modules, which add filters
    before = state()
    with ThreadPoolExecutor(2) as pool:  # whose threads live on, as a server's do
        with pytest.raises(Stop):
            overlap(pool, fit, stop)
        assert state() == before
        # No thread has kept control of BLAS.
        with threadpool_limits(1, "blas"):
            assert blas() == {1}


def fit_exemplars(hook):
    ESTIMATORS["selector"](hook).fit(X[:8])


def test_the_fit_that_ends_last_keeps_one_blas_thread():
    seen = []
    with ThreadPoolExecutor(2) as pool:
        overlap(pool, fit_exemplars, lambda: seen.append(blas()))
    assert seen == [{1}] and blas() == {2}


def test_after_a_fit_other_threads_can_limit_blas():
    def limited():
        with threadpool_limits(1, "blas"):
            return blas()

    fit_exemplars(list)
    assert in_a_thread(limited) == {1}


def test_a_users_limit_outlasts_the_fits_inside_it():
    inside, over = threading.Event(), threading.Event()

    def outlast():
        inside.set()
        assert over.wait(60)

    def start_another():
        pool.submit(fit_exemplars, once(outlast))
        assert inside.wait(60)

    with threadpool_limits(3, "blas"), ThreadPoolExecutor(1) as pool:
        fit_exemplars(once(start_another))
        over.set()
        pool.shutdown()
        assert blas() == {3}
    assert blas() == {2}


@pytest.mark.parametrize("name", ["training", "validation", "wrapper"])
def test_another_threads_warning_is_shown_at_once(name):
    def hook():
        in_a_thread(partial(warnings.warn, "elsewhere", stacklevel=1))
        counts.append(len(caught))

    counts = []
    with pytest.warns(UserWarning, match="elsewhere") as caught:
        ESTIMATORS[name](once(hook)).fit(X, y)
    assert counts == [1]


@pytest.mark.filterwarnings("error")
def test_validation_is_silent_where_warnings_are_errors():
    hook = partial(warnings.warn, "in predict", stacklevel=1)
    assert ESTIMATORS["validation"](hook).fit(X, y).validation_score_ > 0


def test_the_tasks_of_a_threaded_worker_restore_its_filters():
    with warnings.catch_warnings(action="error"), config_context(working_memory=7):
        settings = Settings()
    settings.process = None  # as if it came from another
    before = state()

    def last():
        assert get_config()["working_memory"] == 7
        warnings.warn("an error to the caller", stacklevel=1)

    with ThreadPoolExecutor(2) as pool, pytest.raises(UserWarning):
        overlap(pool, settings.call, last)
    assert state() == before


def test_a_coreset_never_resets_the_warning_filters(monkeypatch):
    """scikit-learn's forests do, and in threads that can leave them half rebuilt."""
    monkeypatch.setattr(warnings, "resetwarnings", stop)
    table = np.random.default_rng(0).normal(size=(200, 2))
    assert CoresetEstimator(Ridge()).fit(table, table[:, 0]).validation_score_ > 0.9
