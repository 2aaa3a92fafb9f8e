"""Keeps a model's warnings from the user, in this thread alone.

``warnings.catch_warnings`` cannot do that. It acts on the whole process, and two that
overlap in threads leave the filters of one in place for good. What is installed here
has no effect on other threads, nor on any once its block has ended.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any, ClassVar

#: The arguments of ``warnings.showwarning``.
Shown = tuple[Any, ...]

_MUTED = ContextVar("muted", default=False)
_HELD: ContextVar[list[Shown] | None] = ContextVar("held", default=None)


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
