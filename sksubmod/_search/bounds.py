"""What the answers so far prove about f and its optimum."""

import numpy as np

from .._arrays import SNAP_ERROR
from .._functions.base import Function
from .._input.parameters import warn
from .._typing import Floats, Indices


def share_of(gap: float, whole: float) -> float:
    """Return gap / whole within [0, 1], and 0 if there is nothing to win."""
    return 0.0 if whole <= 0 else 1.0 if gap >= whole else float(max(gap / whole, 0))


class Bounds:
    """The bounds on OPT, and whether f has behaved as claimed.

    They hold for every set, so all the searches on one function share them.
    """

    def __init__(self, f: Function, incumbent: tuple[int, float] = (0, 0.0)) -> None:
        self.f = f
        self.empty_value = np.nan
        #: The value of `initial`, if there is one and it has been asked for.
        self.initial_value: float | None = None
        #: M, the least upper bound on OPT so far.
        self.upper = np.inf
        #: The size and f(S) - f(∅) of the best set so far, for the history. The one
        #: that is passed in only serves until a set has been valued on this f.
        self.incumbent, self._has_valued = incumbent, False
        #: Each item's gain on the first set, which bounds its gain on any later one.
        self.first_gains: Floats = np.full(f.n_items, np.inf)
        self.fault: str | None = None
        self._tolerance = 0.0

    @property
    def submodular(self) -> bool:
        return self.f.submodular and self.fault is None

    @property
    def base(self) -> float:
        """The value that the search starts from, over which its ratio is promised."""
        return self.empty_value if self.initial_value is None else self.initial_value

    def lower(self, value: float, most_to_gain: float) -> None:
        """Note that OPT is at most the sum of the two, but for rounding."""
        allowance = 1 + SNAP_ERROR + self.f.gain_error
        self.upper = min(self.upper, value + most_to_gain * allowance)

    def certify(self, value: float, ratio: float) -> bool:
        """Tell whether a set of this value is proven to reach that share of OPT."""
        base = self.base
        return self.submodular and value - base >= ratio * (self.upper - base)

    def relative_gap(self, value: float) -> float:
        """Return the share by which such a set may be from the best; see `Result`."""
        if not self.submodular:
            return np.nan
        gap = self.upper - value + self.f.value_error
        whole = -value if self.f.is_cost else value - self.empty_value + gap
        return share_of(gap, whole)

    def see_set(self, size: int, value: float) -> None:
        """Note a feasible set, which may be the new incumbent."""
        new, old = (size, value - self.empty_value), self.incumbent
        # If f is not monotone, a full set may be worth less than a part of it.
        # So the size counts first there, and the value otherwise.
        is_better = new[::-1] > old[::-1] if self.f.submodular else new > old
        if is_better or not self._has_valued:
            self.incumbent, self._has_valued = new, True

    def check_value(self, value: float) -> None:
        """Check the value of a feasible set against M."""
        if self._watching:
            self._widen(value - self.empty_value, value)
            if value > self.upper + self._tolerance:
                self.fault = (
                    "not submodular: a set is worth more than its items' gains allow"
                )

    def check_gains(self, items: Indices, gains: Floats, bounds: Floats) -> None:
        """Check gains against `bounds`, the gains of all items on a smaller set."""
        if not (self._watching and len(items)):
            return
        self._widen(gains.max(), self.empty_value)
        low, high = np.argmin(gains), np.argmax(gains - bounds[items])
        item, before, now = items[high], bounds[items[high]], gains[high]
        if (fall := -gains[low]) > self._tolerance:
            self.fault = f"not monotone: item {items[low]} lowered it by {fall:.6g}"
        elif now > before + self._tolerance:
            rise = f"rose from {before:.6g} to {now:.6g} as the set grew"
            self.fault = f"not submodular: the gain of item {item} {rise}"

    @property
    def _watching(self) -> bool:
        return self.f.audited and self.submodular

    def _widen(self, span: float, level: float) -> None:
        # Allows for sums in float32, and for a large constant in float64.
        self._tolerance = max(self._tolerance, 2e-6 * abs(span), 1e-14 * abs(level))


def warn_of_faults(bounds: list[Bounds]) -> None:
    """Warn once, however many answers were at fault."""
    if fault := next(filter(None, (each.fault for each in bounds)), None):
        warn(
            f"The objective is {fault}. The selection was completed without reusing "
            "earlier gains, and has no upper bound. Noise is a common cause: if the "
            "objective draws random samples, fix them, so that every call uses the "
            "same ones."
        )
