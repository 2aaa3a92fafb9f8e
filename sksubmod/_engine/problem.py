"""What a search is asked to do."""

from dataclasses import dataclass

import numpy as np

from .._functions.base import Function
from .._typing import Floats, Indices
from ..constraints._limits import Limits

#: So few items do not repay a second round. At k = 60, one-round steps of up to 6 took
#: 37 rounds in place of 22, for 0.006 more lift.
LARGEST_SMALL_STEP = 3


@dataclass(frozen=True)
class Problem:
    """Maximize f within `limits`, over the sets that keep their first `n_fixed`."""

    f: Function
    limits: Limits
    n_fixed: int
    eps: float
    #: An item must gain more than this. It is minus infinity if any will do.
    min_gain: float
    #: If given, items are ranked by their gain divided by these.
    prices: Floats | None = None

    @property
    def n_free(self) -> int:
        """The most items that the search may choose itself."""
        return self.limits.k - self.n_fixed

    @property
    def has_min_gain(self) -> bool:
        return self.min_gain > -np.inf

    def scores(self, items: Indices, gains: Floats) -> Floats:
        """Turn gains into what items are ranked by."""
        return gains if self.prices is None else gains / self.prices[items]
