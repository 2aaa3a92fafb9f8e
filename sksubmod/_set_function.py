"""What a solver may ask of f."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from ._typing import Floats, Indices, Map


class SetFunction(ABC):
    """A function of sets of the items ``0 .. n_items - 1``, asked in batches.

    A set function never changes once built, so threads may share it. What it
    remembers of a set S is a separate value, the *state*, which no method may
    alter either. The `items` passed with a state are distinct, at least one, and
    not in S.

    Attributes
    ----------
    n_items : int
        The number of items. A subclass must set it.
    submodular : bool, default=True
        Whether f is monotone and submodular. If not, the solvers reuse no old
        gains and report no upper bound.
    batch_size : int, default=1024
        The most items that one call to :meth:`gains` receives. Batches are what
        the workers share out.

    Examples
    --------
    >>> import numpy as np
    >>> from sksubmod import SetFunction, maximize
    >>> class RootOfSum(SetFunction):
    ...     def __init__(self, sizes):
    ...         self.sizes, self.n_items = np.asarray(sizes), len(sizes)
    ...     def empty(self):
    ...         return 0.0
    ...     def add(self, state, items):
    ...         return state + self.sizes[items].sum()
    ...     def value(self, state):
    ...         return np.sqrt(state)
    ...     def gains(self, state, items):
    ...         return np.sqrt(state + self.sizes[items]) - np.sqrt(state)
    >>> maximize(RootOfSum([1, 16, 4, 9]), k=2).objective_value
    5.0
    """

    n_items: int
    submodular: bool = True
    batch_size: int = 1024

    # The solvers check a user's claim of submodularity against the answers.
    _audited: bool = True
    # What rounding may take from a gain, as a share, and from a difference of two
    # values. The upper bound is widened by both.
    _gain_error: float = 0.0
    _value_error: float = 0.0

    @abstractmethod
    def empty(self) -> Any:
        """Return the state of the empty set."""

    @abstractmethod
    def add(self, state: Any, items: Indices) -> Any:
        """Return a new state, for S together with `items`."""

    @abstractmethod
    def value(self, state: Any) -> float:
        """Return f(S). The value of the empty set need not be 0."""

    @abstractmethod
    def gains(self, state: Any, items: Indices) -> Floats:
        """Return f(e | S) for each e in `items`."""

    def gains_along(self, state: Any, items: Indices) -> Floats:
        """Return the gain of each item, given S and the items before it."""
        gains = np.empty(len(items))
        for i in range(len(items)):
            gains[i] = self.gains(state, items[i : i + 1])[0]
            state = self.add(state, items[i : i + 1])
        return gains

    def losses(self, items: Indices) -> Floats:
        """Return f(e | S - e) for each e in the set S that `items` form."""

        # Halving shares states: each item is added log k times, and not k.
        def given(state: Any, part: Indices) -> Floats:
            if len(part) == 1:
                return self.gains(state, part)
            a, b = np.array_split(part, 2)
            return np.r_[given(self.add(state, b), a), given(self.add(state, a), b)]

        return given(self.empty(), items)

    def ceiling(self) -> float:
        """Return a cheap upper bound on the value of all items, or infinity."""
        return np.inf

    def _terms(self, length: int) -> list[Any]:
        """Split f into a sum, if the gains along so many items are worth sharing out.

        Each term is then passed to ``_term_gains_along(state, items, term)``.
        """
        return []

    def _check_size(self, k: int) -> None:  # noqa: B027
        """Refuse a k whose state would not fit in memory."""

    def _precise(self) -> "SetFunction":
        """Return the same function in float64, for the final report."""
        return self


class BuiltIn(SetFunction):
    """A set function whose `submodular` flag is a theorem and needs no audit."""

    _audited = False


class Swappable(BuiltIn):
    """A set function that prices every swap of two items in one sweep."""

    @abstractmethod
    def swap_state(self, items: Indices, n_fixed: int) -> tuple[Any, Floats]:
        """Return a state for `best_swaps`, and the `losses` of the items.

        The first `n_fixed` items never leave, and have an infinite loss.
        """

    @abstractmethod
    def best_swaps(self, swap_state: Any, items: Indices) -> Floats:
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


@dataclass(frozen=True)
class Approximation:
    """A cheaper stand-in for a set function, whose item i is ``items[i]``."""

    function: SetFunction
    items: Indices
    name: str


class Approximable(BuiltIn):
    """A set function that is too large to search as it is."""

    @abstractmethod
    def approximate(
        self, k: int, keep: Indices, rng: np.random.Generator, run: Map
    ) -> Approximation:
        """Build a stand-in with at least k items, in order, `keep` among them."""

    @abstractmethod
    def recenter(self, items: Indices, n_fixed: int) -> tuple[float, Indices, int]:
        """Return f(items), a set no worse, and the number of sets compared."""
