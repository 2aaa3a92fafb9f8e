"""What a worker must know in order to behave as the caller would."""

import os
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any, ClassVar, cast

from sklearn import config_context, get_config


class Settings:
    """scikit-learn's configuration, and the warning filters."""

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
