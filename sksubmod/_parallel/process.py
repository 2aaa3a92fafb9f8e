"""What all the fits in a process share: the warning filters, and BLAS's threads.

``warnings.catch_warnings`` acts on the whole process, and two that overlap in threads
leave the filters of one in place for good. So `muted` and `held_back` act on one thread
alone, and on none once their block has ended.
"""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from functools import cache
from typing import Any, ClassVar, cast

from sklearn import config_context, get_config
from threadpoolctl import ThreadpoolController

#: The arguments of ``warnings.showwarning``.
Shown = tuple[Any, ...]

_MUTED = ContextVar("muted", default=False)
_HELD: ContextVar[list[Shown] | None] = ContextVar("held", default=None)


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


class _IfMuted(type):
    def __subclasscheck__(cls, subclass: type) -> bool:
        return _MUTED.get()


class _AnyMutedWarning(Warning, metaclass=_IfMuted):
    """As the category of a filter, it matches every warning of a muted thread."""


@contextmanager
def muted() -> Iterator[None]:
    """Ignore all warnings, even those that the user has turned into errors."""
    filters: Any = warnings.filters
    filters.insert(0, entry := ("ignore", None, _AnyMutedWarning, None, 0))
    token = _MUTED.set(True)
    try:
        yield
    finally:
        _MUTED.reset(token)
        # Meanwhile another thread may have put a copy of the list in its place.
        now: Any = warnings.filters
        for copy in [filters] if now is filters else [filters, now]:
            with suppress(ValueError):
                copy.remove(entry)


@dataclass(frozen=True)
class _Hook:
    """Takes the place of ``warnings.showwarning`` while any thread holds some back."""

    show: Callable[..., None]
    lock: ClassVar = threading.Lock()
    n_users: ClassVar = 0

    def __call__(self, *warning: Any, **options: Any) -> None:
        if (held := _HELD.get()) is None:
            self.show(*warning, **options)
        else:
            held.append(warning)


@contextmanager
def held_back() -> Iterator[list[Shown]]:
    """Collect the warnings that pass the user's filters, in place of showing them."""
    with _Hook.lock:
        _Hook.n_users += 1
        if not isinstance(warnings.showwarning, _Hook):
            warnings.showwarning = _Hook(warnings.showwarning)
    held: list[Shown] = []
    token = _HELD.set(held)
    try:
        yield held
    finally:
        _HELD.reset(token)
        with _Hook.lock:
            _Hook.n_users -= 1
            if not _Hook.n_users and isinstance(warnings.showwarning, _Hook):
                warnings.showwarning = warnings.showwarning.show
