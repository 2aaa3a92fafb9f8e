"""What a solver may ask of f."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from ._typing import Floats, Indices


class SetFunction(ABC):
    """A function of sets of items, numbered from 0, that is asked in batches.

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
