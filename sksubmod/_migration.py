"""Completes an object that an earlier release pickled."""

import inspect
from collections.abc import Sequence
from typing import Any, cast

from sklearn.base import BaseEstimator


class Migrating(BaseEstimator):
    """The base of every estimator, objective and solver.

    A new parameter's default keeps the old behaviour, so a pickle that lacks the
    parameter is given that default. New fitted attributes come from `_migrate`.
    """

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        # A user's subclass may not list our parameters, and still needs them.
        for cls in cast(Sequence[Any], type(self).__mro__):
            if cls.__module__.startswith(f"{__package__}."):
                for p in inspect.signature(cls.__init__).parameters.values():
                    if p.default is not p.empty:
                        self.__dict__.setdefault(p.name, p.default)
        self._migrate()

    def _migrate(self) -> None:
        """Derive the fitted attributes that an old pickle lacks."""
