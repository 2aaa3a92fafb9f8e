"""What a selection returns."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._typing import Floats, Indices


@dataclass(frozen=True, eq=False)
class Result:
    """The selection that :func:`maximize` returns, and how good it is.

    Attributes
    ----------
    selected : ndarray of int
        The selected items, without repeats and in the order added, starting with
        `initial`. There are k, unless `min_gain` or a constraint stopped the run early.
    gains : ndarray of float
        Exactly how much each selected item raised f, in the same order.
    objective_value : float
        The score of the selection minus that of the empty set, f(S) - f(∅). It is the
        sum of `gains`.
    upper_bound : float
        A proven limit on the `objective_value` of any k items. It is NaN if f is not
        monotone and submodular.
    approximation_ratio : float
        The selection is proven to score at least this fraction of the best possible. It
        is ``objective_value / upper_bound``, or 1 if both are 0.
    n_adaptive_rounds : int
        The number of rounds, which are batches of evaluations of f that can run in
        parallel. It includes local search and the last round, which computes the
        reported values.
    n_queries : int
        The number of values and gains of f that those rounds evaluated.
    approximation : str or None
        The approximation that the search used, if any. The other fields still refer to
        the exact objective.
    optimality_gap : float
        How far the selection can be from the best, as a fraction. For k-medoids, 0.02
        proves that no other set has an inertia more than 2% lower. For other objectives
        it is ``1 - approximation_ratio``.
    cost : float, ndarray or None
        The total cost of the selection under a budget. With several budgets it has an
        entry for each.
    history : list of dict
        A record of each round, with the keys "round", "step", "pool_size" and
        "n_queries". The keys "n_selected", "value" and "upper_bound" hold what was
        known at the end of that round.
    """

    selected: Indices
    gains: Floats
    objective_value: float
    upper_bound: float
    approximation_ratio: float
    n_adaptive_rounds: int
    n_queries: int
    approximation: str | None
    history: list[dict[str, Any]] = field(repr=False)
    optimality_gap: float = field(default=np.nan, kw_only=True)
    cost: Any = field(default=None, kw_only=True)
