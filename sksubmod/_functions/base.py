"""What the solvers know of a set function beyond its public interface."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._set_function import SetFunction
from .._typing import Floats, Indices, Map, Mask, Rng

#: The value of a set that could not be scored, and the gain of its last item. It is
#: finite, since minus infinity marks the items that can never be added.
FAILED = -1e100


def has_failed(gains: Floats) -> Mask:
    """Flag the gains that are `FAILED`, even if rounded."""
    return (gains < 0.99 * FAILED) & (gains > 1.01 * FAILED)


def describe(items: Any) -> str:
    """Spell out a set for a message."""
    items = sorted(map(int, items))
    if len(items) <= 100:
        return f"the set {items}"
    return f"the set {str(items[:100])[:-1]}, ...] of {len(items)} items"


@dataclass(frozen=True)
class Request:
    """What a search needs of a smaller problem."""

    #: It must have k items or more, `keep` among them. Only those `allowed` are of use.
    k: int
    keep: Indices
    allowed: Mask
    #: Whether any k items will do, and an approximation that only saves time is
    #: welcome.
    short_cuts: bool
    #: Whether the user has asked for more quality, by `refine` or `max_gap`.
    thorough: bool
    #: Whether the search may end with far fewer than k items.
    may_stop_early: bool
    rng: Rng
    run: Map


class Function(SetFunction):
    """A set function as the solvers see it. The built-in ones derive from it."""

    #: Whether the claim of submodularity is a user's, to be checked against answers.
    audited = False
    #: What rounding may take from a gain, as a share, and from a difference of two
    #: values. The upper bound is widened by both.
    gain_error = 0.0
    value_error = 0.0

    #: A set that only serves the bound must be smaller than this.
    max_set_size = np.inf

    #: Whether its tasks are so small that they mostly hold the interpreter lock.
    is_small = False

    #: False if f only compares sets of one size, so that a gain's sign means nothing.
    gains_have_a_zero = True

    #: Whether `approximate` may return a smaller problem.
    approximable = False

    #: Whether f is minus a cost, plus a constant that `value` leaves out.
    is_cost = False

    #: What an approximation gives the empty set, over the full function.
    offset_of_empty = 0.0

    def prepare(self, k: int, run: Map) -> "Function":
        """Return the function made ready for k items, or refuse a k too large."""
        return self

    def approximate(self, request: Request) -> "Approximation | None":
        """Return a smaller problem, or None if f can be searched as it is."""
        return None

    def merged(self, groups: list[Indices]) -> "Function | None":
        """Return f on groups of its items, if it has a better way than the usual."""
        return None

    def around(self, items: Indices, run: Map) -> "Function":
        """Return a cheaper function that is nowhere lower, and equal near `items`."""
        return self

    def precise(self) -> "Function":
        """Return the same function in float64, for the final report."""
        return self


class Delegate(Function):
    """Passes the public methods on to `f`."""

    f: SetFunction

    def empty(self) -> Any:
        return self.f.empty()

    def add(self, state: Any, items: Indices) -> Any:
        return self.f.add(state, items)

    def value(self, state: Any) -> float:
        return self.f.value(state)

    def gains(self, state: Any, items: Indices) -> Floats:
        return self.f.gains(state, items)

    def gains_along(self, state: Any, items: Indices) -> Floats:
        return self.f.gains_along(state, items)

    def losses(self, items: Indices) -> Floats:
        return self.f.losses(items)

    def ceiling(self) -> float:
        return self.f.ceiling()


class _Foreign(Delegate):
    """A user's set function, whose other attributes may have any names."""

    audited = True

    def __init__(self, f: SetFunction) -> None:
        self.f, self.n_items = f, f.n_items
        self.submodular, self.batch_size = f.submodular, f.batch_size


def as_function(f: SetFunction) -> Function:
    """Return any set function as the solvers see it."""
    return f if isinstance(f, Function) else _Foreign(f)


class Swappable(Function):
    """A set function that prices every swap of two items in one sweep."""

    @abstractmethod
    def swap_state(self, items: Indices, n_fixed: int) -> tuple[Any, Floats]:
        """Return a state for `best_swaps`, and the `losses` of the items.

        The first `n_fixed` items never leave, and have an infinite loss.
        """

    @abstractmethod
    def best_swaps(self, swap_state: Any, items: Indices, /) -> Floats:
        """Return a row for each of `items`.

        A row holds the item's gain f(e | S); the change of f in a swap with the
        chosen item that it replaces best, or minus infinity if it overlaps none; and
        that item's position. A swap with an unrelated item is worth just the gain
        less that item's loss.
        """

    @abstractmethod
    def gains_along_swaps(
        self, items: Indices, positions: Indices, entering: Indices
    ) -> Floats:
        """Return the change of f in each swap, given the swaps before it."""


class Relaxable(Function):
    """A set function with a Lagrangian relaxation, which has a multiplier a target.

    That is, f(S) ≤ `relaxed_value` + Σ over e in S of `relaxed_gains`. The best set for
    the right side is easy to find, and so bounds the best for f.
    """

    @abstractmethod
    def multipliers(self, items: Indices, fixed: Indices) -> "Multipliers":
        """Return multipliers that suit `items`, for sets that contain `fixed`."""

    @abstractmethod
    def relaxed_gains(self, multipliers: Floats, items: Indices) -> Floats:
        """Return the score of each of `items`."""

    @abstractmethod
    def relaxed_value(
        self, multipliers: Floats, items: Indices, shares: Floats
    ) -> tuple[float, Floats]:
        """Return the constant, and each multiplier's slope for a set of those shares.

        The slope is that of the whole right side, per unit of the multiplier's weight.
        """


class Multipliers(NamedTuple):
    """Multipliers to start from, their limits, their weights in f, and usual steps."""

    start: Floats
    low: Floats
    high: Floats
    weights: Floats
    steps: Floats


@dataclass(frozen=True)
class Approximation:
    """A cheaper approximation of `full`, whose item i is ``items[i]``.

    If it is `optimistic`, it has a best set and gives none too low a value, so that its
    bound holds for `full`.
    """

    function: Function
    full: Function
    items: Indices
    name: str
    optimistic: bool = False
