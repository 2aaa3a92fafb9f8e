"""What a search is asked to do, and what every solver is."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, Self

import numpy as np

from .._migration import Migrating
from .._parallel.rounds import Steps
from .._typing import Floats, Indices
from ..constraints._limits import Limits

#: So few items do not repay a second round. At k = 60, one-round steps of up to 6 took
#: 37 rounds in place of 22, for 0.006 more lift.
LARGEST_SMALL_STEP = 3


class Solver(Migrating, ABC):
    """An algorithm and its settings. It sees f only through the rounds it yields.

    Each `search` is a `SearchState`, which cannot be named here as it holds a solver.
    """

    #: Whether it can select under constraints.
    takes_constraints: ClassVar[bool] = False
    #: A baseline runs as it was published: no refinement or approximation unless asked.
    is_baseline: ClassVar[bool] = True

    @abstractmethod
    def select(self, search: Any) -> Steps[None]:
        """Add items until the search is done."""

    def refill(self, search: Any) -> Steps[None]:
        """Add the few items that refinement has dropped."""
        return self.select(search)

    def worth_asking(self, search: Any) -> Indices:
        """Return the items whose gains it needs in order to choose the next one."""
        return search.candidates.stale()

    def check(self, n: int, k: int, eps: float) -> None:
        """Refuse bad settings, before any work is done."""


@dataclass(frozen=True)
class Problem:
    """All that is asked of a search, once checked. See `maximize` for the options."""

    limits: Limits
    #: Every set of the search starts with these items, in this order.
    initial: Indices
    #: The user's index of each item.
    indices: Indices
    eps: float
    solver: Solver
    #: The most passes of local search, or None for as many as pay.
    passes: int | None
    #: An item must gain more than this. It is minus infinity if any will do.
    min_gain: float
    max_gap: float | None
    max_rounds: float
    #: If `min_gain` leaves nothing, the best item is kept if it gains at most this.
    keep_one_up_to: float = -np.inf
    #: If given, items are ranked by their gain divided by these.
    prices: Floats | None = None

    @property
    def n_fixed(self) -> int:
        return len(self.initial)

    @property
    def n_free(self) -> int:
        """The most items that the search may choose itself."""
        return self.limits.k - self.n_fixed

    @property
    def has_min_gain(self) -> bool:
        return self.min_gain > -np.inf

    @property
    def takes_short_cuts(self) -> bool:
        """Whether restarts, and approximations that only save time, are welcome."""
        return not self.solver.is_baseline and self.passes != 0

    def scores(self, items: Indices, gains: Floats) -> Floats:
        """Turn gains into what items are ranked by."""
        return gains if self.prices is None else gains / self.prices[items]

    def among(self, items: Indices, k: int) -> Self:
        """Return the problem of choosing k of some sorted items, numbered from 0."""
        initial = np.searchsorted(items, self.initial[np.isin(self.initial, items)])
        limits, indices = self.limits.among(items, k), self.indices[items]
        return replace(self, limits=limits, initial=initial, indices=indices)
