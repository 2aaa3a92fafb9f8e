"""What a worker must know in order to behave as the caller would."""

import os
import warnings
from collections.abc import Callable
from typing import Any, cast

from sklearn import config_context, get_config


class Settings:
    """scikit-learn's configuration, and the warning filters."""

    def __init__(self) -> None:
        self.config, self.filters = get_config(), list(warnings.filters)
        self.process = os.getpid()

    def call(self, func: Callable[..., Any], *args: Any) -> Any:
        with config_context(**self.config):
            # Threads share the filters, and would disturb each other by setting them.
            if os.getpid() == self.process:
                return func(*args)
            with warnings.catch_warnings():
                warnings.resetwarnings()
                cast(list[Any], warnings.filters).extend(self.filters)
                return func(*args)
