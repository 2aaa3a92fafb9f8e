"""Exclude: items that may not be chosen."""

from dataclasses import replace
from typing import Any

from ._base import Constraint, Items
from ._limits import Limits


class Exclude(Constraint):
    """Never choose these items. They are still to be stood in for.

    Parameters
    ----------
    items : array-like
        Indices, a mask or column names, as for `initial`. A column excludes its whole
        group.

    Examples
    --------
    >>> from sksubmod import maximize
    >>> from sksubmod.constraints import Exclude
    >>> maximize(sum, 2, n_items=5, constraints=Exclude([4])).selected
    array([3, 2])
    """

    def __init__(self, items: Any) -> None:
        self.items = items

    def restrict(self, limits: Limits, items: Items) -> Limits:
        allowed = limits.allowed.copy()
        allowed[items.find("Exclude", self.items)] = False
        return replace(limits, allowed=allowed)
