"""Budget: a knapsack constraint."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._input.containers import is_missing
from .._input.parameters import check_real, check_weights
from ._base import Constraint, Items
from ._limits import Knapsack, Limits


class Budget(Constraint):
    """Limit the total cost of the selected items (a knapsack constraint).

    k remains the maximum number of items, so pass ``k=1.0`` to let the budget alone
    decide. Nothing is spent on an item that has no gain. After the fit, the estimator's
    ``cost_`` holds the total spent.

    Parameters
    ----------
    costs : array-like, mapping or callable
        The cost of each item, 0 or more. Give an array, a mapping or Series by name,
        or a callable that takes X and returns one. Use a callable for samples in
        cross-validation, where a fixed array would not match the folds. A feature group
        costs the sum of its features, unless you give a cost for each group.
    limit : float
        The maximum total cost, including that of the items in `initial`.

    Examples
    --------
    >>> from sksubmod import maximize
    >>> from sksubmod.constraints import Budget
    >>> result = maximize(len, 4, n_items=4, constraints=Budget([3, 1, 5, 2], limit=4))
    >>> result.selected, result.cost
    (array([1, 3]), 3.0)
    """

    def __init__(self, costs: Any, limit: float) -> None:
        self.costs = costs
        self.limit = limit

    def restrict(self, limits: Limits, items: Items) -> Limits:
        limit = check_real("limit", self.limit, "[0, inf)")
        entries = items.entries("costs", self.costs)
        sizes = np.array([len(entry) for entry in entries])
        cells = np.concatenate(entries) if isinstance(entries, list) else entries[:, 0]
        if (missing := is_missing(cells)).any():
            item = np.searchsorted(np.cumsum(sizes), missing.argmax(), side="right")
            raise ValueError(
                f"costs is missing or NaN for item {item}. Give every item a cost, "
                "which may be 0."
            )
        costs = check_weights("costs", cells, len(cells), "item", zero_ok=True)
        costs = np.add.reduceat(costs, np.cumsum(sizes) - sizes)
        return replace(limits, knapsacks=(*limits.knapsacks, Knapsack(costs, limit)))
