"""What all the fits in a process share: the warning filters, and BLAS's threads."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from typing import Any, ClassVar, cast

from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController


class Settings:
    """The configuration and warning filters that make a worker act as the caller."""

    # A worker's threads share its filters, so its last task to end restores them.
    _lock: ClassVar = threading.Lock()
    _n_tasks: ClassVar = 0
    _restore: ClassVar = ExitStack()

    def __init__(self) -> None:
        self.config, self.filters = get_config(), list(warnings.filters)
        self.process = os.getpid()

    def call(self, func: Callable[..., Any], *args: Any) -> Any:
        with config_context(**self.config):
            if os.getpid() == self.process:  # which has the filters already
                return func(*args)
            with self._filtering(self.filters):
                return func(*args)

    @classmethod
    @contextmanager
    def _filtering(cls, filters: list[Any]) -> Iterator[None]:
        with cls._lock:
            if not cls._n_tasks:
                cls._restore.enter_context(warnings.catch_warnings())
            cls._n_tasks += 1
            cast(list[Any], warnings.filters)[:] = filters
        try:
            yield
        finally:
            with cls._lock:
                cls._n_tasks -= 1
                if not cls._n_tasks:
                    cls._restore.close()


@cache
def _libraries() -> ThreadpoolController:
    # Finding them takes longer than a small fit.
    return ThreadpoolController().select(user_api="blas")


def _thread_counts() -> list[int]:
    return [library.num_threads for library in _libraries().lib_controllers] or [1]


def _limit(stack: ExitStack) -> bool:
    """Hold BLAS to one thread until `stack` closes. Tell whether that changed it."""
    if max(before := _thread_counts()) == 1:
        return False
    stack.enter_context(_libraries().limit(limits=1))
    # While another thread controls OpenBLAS, threadpoolctl ignores this one. What we
    # would restore later is then that thread's limit, which may have ended.
    if not (changed := _thread_counts() != before):
        stack.close()
    return changed


def _limit_from_a_new_thread(stack: ExitStack) -> None:
    """Do as `_limit`, but so that any thread may close the stack."""
    ready, over = threading.Event(), threading.Event()

    def hold() -> None:
        with ExitStack() as limit:
            try:
                _limit(limit)
            finally:
                ready.set()
            over.wait()

    thread = threading.Thread(target=hold, name="sksubmod-blas", daemon=True)
    thread.start()
    stack.callback(thread.join)
    stack.callback(over.set)
    ready.wait()


class _SerialBlas:
    """Holds BLAS to one thread for as long as any fit asks for it.

    Only the thread that set a limit can lift it, yet with OpenBLAS the limit is the
    whole process's. So a fit always lifts its limit as it leaves. If others still rely
    on it, a helper thread sets it again until the last of them has left.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._handed_over = ExitStack()

    def n_allowed(self) -> int:
        """Return how many threads BLAS may use now, which is 1 inside another fit."""
        return min(_thread_counts())

    @contextmanager
    def __call__(self) -> Iterator[None]:
        limit = ExitStack()
        with self._lock:
            changed = _limit(limit)
            self._holders += 1
        try:
            yield
        finally:
            with self._lock:
                self._holders -= 1
                if changed or not self._holders:
                    self._handed_over.close()
                limit.close()
                if changed and self._holders:
                    _limit_from_a_new_thread(self._handed_over)


serial_blas = _SerialBlas()
