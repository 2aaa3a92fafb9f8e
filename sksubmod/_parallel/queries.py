"""The questions that a round can hold."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from operator import methodcaller
from typing import Any, TypeAlias

import numpy as np

from .._functions.base import FAILED, Function, Swappable, describe
from .._typing import Floats, Indices

#: One call to a method of f: all that travels to a worker in a round.
Task: TypeAlias = methodcaller
#: A set in two parts. The sets of a round share their first part, which a pickle
#: then holds only once.
Parts: TypeAlias = tuple[tuple[int, ...], tuple[int, ...]]


class Subset:
    """An ordered set of the items of f. Its state is built when a round needs it."""

    def __init__(
        self, f: Function, items: Any = (), parent: "Subset | None" = None
    ) -> None:
        self.f = f
        self.items: Indices = np.asarray(items, dtype=np.intp)
        self._parent = parent
        self._built: tuple[Any] | None = None

    def __len__(self) -> int:
        return len(self.items)

    def plus(self, items: Indices) -> "Subset":
        # A parent lends its state. Chains of unbuilt ones would only nest calls.
        lends = self._built is not None or self._parent is None
        parent = self if lends else self._parent
        return Subset(self.f, np.concatenate([self.items, items]), parent)

    def state(self) -> Any:
        if self._built is None:
            parent, self._parent = self._parent, None
            if parent is None:
                state, new = self.f.empty(), self.items
            else:
                state, new = parent.state(), self.items[len(parent) :]
            self._built = (self.f.add(state, new) if len(new) else state,)
        return self._built[0]

    def key(self) -> tuple[int, ...]:
        return tuple(self.items.tolist())


def in_batches(f: Function, method: str, state: Any, items: Indices) -> list[Task]:
    """Return the calls that put `items` to a method of f, a batch at a time."""
    starts = range(0, len(items), f.batch_size)
    return [Task(method, state, items[i : i + f.batch_size]) for i in starts]


@dataclass
class Query(ABC):
    """A question about the set S, put as batched calls to f."""

    S: Subset

    @abstractmethod
    def tasks(self) -> list[Task]:
        """Return the calls. They never depend on the workers, so nor does rounding."""

    @abstractmethod
    def join(self, results: list[Any]) -> tuple[Any, int]:
        """Return the answer, and the number of values of f behind it."""


@dataclass
class Batch(Query):
    """Any calls to f, which stand for `n_values` of its values."""

    calls: list[Task]
    n_values: int
    #: Makes the answer from the results of the calls.
    combine: Callable[[list[Any]], Any] = list

    def tasks(self) -> list[Task]:
        return self.calls

    def join(self, results: list[Any]) -> tuple[Any, int]:
        return self.combine(results), self.n_values


def require_finite(answer: Any, name: Callable[[int], str] | None = None) -> Any:
    """Refuse NaN and infinity. `name` describes the set behind an entry."""
    if not (finite := np.isfinite(answer)).all():
        first = int(np.argmin(finite))
        raise ValueError(
            f"The objective gave {np.ravel(answer)[first]} for "
            f"{name(first) if name else 'the selection'}, and must give finite "
            "numbers. If the data holds values near the limits of float64, rescale it."
        )
    return answer


class SetQuery(Query):
    """A question that a plain callable can answer too."""

    @abstractmethod
    def sets(self) -> list[Parts]:
        """Return the sets to evaluate."""

    @abstractmethod
    def from_values(self, values: Floats) -> Any:
        """Return the answer, given the values of `sets`."""

    def join(self, results: list[Any]) -> tuple[Any, int]:
        gains = np.concatenate(results or [[]], dtype=float)
        # The first of `sets` is S itself, and then comes one for each gain.
        require_finite(gains, lambda i: describe(sum(self.sets()[i + 1], ())))
        return gains, len(gains)


def _difference(after: Any, before: Any) -> Floats:
    # Two equal sums may differ in their last bits, which is no gain.
    change = after - before
    return np.where(abs(change) <= 4 * np.spacing(abs(before)), 0.0, change)


class Value(SetQuery):
    """f(S)."""

    def tasks(self) -> list[Task]:
        return [Task("value", self.S.state())]

    def join(self, results: list[Any]) -> tuple[float, int]:
        return require_finite(float(results[0]), lambda _: describe(self.S.items)), 1

    def sets(self) -> list[Parts]:
        return [(self.S.key(), ())]

    def from_values(self, values: Floats) -> float:
        return float(values[0])


class Ceiling(SetQuery):
    """A bound on the value of all items, where f has a cheap one."""

    def tasks(self) -> list[Task]:
        return [Task("ceiling")]

    def join(self, results: list[Any]) -> tuple[float, int]:
        return float(results[0]), int(np.isfinite(results[0]))

    def sets(self) -> list[Parts]:
        return []

    def from_values(self, values: Floats) -> float:
        return np.inf


@dataclass
class Gains(SetQuery):
    """f(e | S) for each of the items."""

    items: Indices

    def tasks(self) -> list[Task]:
        state = self.S.state() if len(self.items) else None
        return in_batches(self.S.f, "gains", state, self.items)

    def sets(self) -> list[Parts]:
        S = self.S.key()
        tails = [(item,) for item in self.items.tolist()]
        return [(S, tail) for tail in [(), *tails]] if tails else []

    def from_values(self, values: Floats) -> Floats:
        return _difference(values[1:], values[:1])


@dataclass
class Along(SetQuery):
    """The gain of each of the items, given S and the items before it."""

    items: Indices

    def tasks(self) -> list[Task]:
        return [Task("gains_along", self.S.state(), self.items)]

    def sets(self) -> list[Parts]:
        S, block = self.S.key(), tuple(self.items.tolist())
        return [(S, block[:i]) for i in range(len(block) + 1)]

    def from_values(self, values: Floats) -> Floats:
        # A set that failed is passed over, so the next item gains from the one before.
        worked = np.where(values == FAILED, 0, np.arange(len(values)))
        return _difference(values[1:], values[np.maximum.accumulate(worked)[:-1]])


class Losses(SetQuery):
    """f(e | S - e) for each e in S."""

    def tasks(self) -> list[Task]:
        return [Task("losses", self.S.items)]

    def sets(self) -> list[Parts]:
        S = self.S.key()
        return [(S, ())] + [(S[:i], S[i + 1 :]) for i in range(len(S))]

    def from_values(self, values: Floats) -> Floats:
        return _difference(values[0], values[1:])


@dataclass
class Swaps(Query):
    """The prices of swapping each of the items into S, and the losses in S.

    It is no `Batch`, since the state that its calls share is costly, and so is built
    within the round, where BLAS is held to one thread. See `Swappable`.
    """

    f: Swappable
    items: Indices
    n_fixed: int
    #: The method of f that prices a batch of the items.
    method: str = "best_swaps"

    def tasks(self) -> list[Task]:
        state, self._losses = self.f.swap_state(self.S.items, self.n_fixed)
        return in_batches(self.f, self.method, state, self.items)

    def join(self, results: list[Any]) -> tuple[tuple[Floats, Floats], int]:
        prices = np.concatenate(results or [np.empty((0, 3))])
        # Each pair that was compared is a value of f, however cheaply it came. So is
        # each gain and each loss.
        n_pairs = len(self.items) * (len(self.S) - self.n_fixed)
        return (prices, self._losses), n_pairs + len(self.items) + len(self.S)
