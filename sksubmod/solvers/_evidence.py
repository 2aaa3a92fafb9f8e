"""What the answers so far prove about f."""

import numpy as np

from .._functions.base import Function
from .._input.parameters import warn
from .._typing import Floats, Indices


class Evidence:
    """The best upper bound on OPT, and whether f has behaved as claimed.

    It holds for every set, so all the searches on one function share it.
    """

    def __init__(self, f: Function) -> None:
        self.f = f
        self.empty_value = np.nan
        self.upper = np.inf
        #: Each item's gain on the first set, which bounds its gain on any later one.
        self.first_gains: Floats = np.full(f.n_items, np.inf)
        self.fault: str | None = None
        self._tolerance = 0.0

    @property
    def submodular(self) -> bool:
        return self.f.submodular and self.fault is None

    def see_value(self, value: float) -> None:
        if self._watching:
            self._widen(value - self.empty_value, value)
            if value > self.upper + self._tolerance:
                self.fault = (
                    "not submodular: a set is worth more than its items' gains allow"
                )

    def see_gains(self, items: Indices, gains: Floats, bounds: Floats) -> None:
        """Check gains against `bounds`, the gains of all items on a smaller set."""
        if not (self._watching and len(items)):
            return
        self._widen(gains.max(), self.empty_value)
        low, high = np.argmin(gains), np.argmax(gains - bounds[items])
        if gains[low] < -self._tolerance:
            self.fault = (
                f"not monotone: item {items[low]} lowered it by {-gains[low]:.6g}"
            )
        elif gains[high] > bounds[items[high]] + self._tolerance:
            self.fault = (
                f"not submodular: the gain of item {items[high]} rose from "
                f"{bounds[items[high]]:.6g} to {gains[high]:.6g} as the set grew"
            )

    @property
    def _watching(self) -> bool:
        return self.f.audited and self.submodular

    def _widen(self, span: float, level: float) -> None:
        # Allows for sums in float32, and for a large constant in float64.
        self._tolerance = max(self._tolerance, 2e-6 * abs(span), 1e-14 * abs(level))


def warn_of_faults(evidence: list[Evidence]) -> None:
    """Warn once, however many answers were at fault."""
    if fault := next((own.fault for own in evidence if own.fault), None):
        warn(
            f"The objective is {fault}. The selection was completed without relying "
            "on old gains, and has no upper bound."
        )
