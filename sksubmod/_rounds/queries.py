"""The questions that a round can hold."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._functions.base import Function, Multipliers, Relaxable, Swappable
from .._functions.black_box import FAILED, Parts, describe
from .._typing import Floats, Indices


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


class Task:
    """One call to a method of f: all that travels to a worker in a round."""

    def __init__(self, method: str, *args: Any) -> None:
        self.method = method
        self.args = args

    def __call__(self, f: Function) -> Any:
        return getattr(f, self.method)(*self.args)


@dataclass
class Query(ABC):
    """A question about the set S, put as batched calls to f."""

    S: Subset

    @abstractmethod
    def tasks(self) -> list[Task]:
        """Return the calls. They never depend on the workers, so nor does rounding."""

    def join(self, results: list[Any]) -> tuple[Any, int]:
        """Return the answer, and the number of values of f behind it."""
        answer = np.concatenate(results, dtype=float) if results else np.empty(0)
        return answer, len(answer)

    def check(self, answer: Any) -> None:
        """Refuse an answer that no sound objective gives."""
        return

    def _batches(self, items: Indices) -> list[Indices]:
        size = self.S.f.batch_size
        return [items[i : i + size] for i in range(0, len(items), size)]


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


def require_finite(answer: Floats, name: Callable[[int], str] | None = None) -> Floats:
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

    def check(self, answer: Any) -> None:
        def name(position: int) -> str:
            # The first set of a query for gains is S itself.
            head, tail = self.sets()[position + np.ndim(answer)]
            return describe(head + tail)

        require_finite(answer, name)


def _difference(after: Any, before: Any) -> Floats:
    # Two equal sums may differ in their last bits, which is no gain.
    change = after - before
    return np.where(abs(change) <= 4 * np.spacing(abs(before)), 0.0, change)


class Value(SetQuery):
    """f(S)."""

    def tasks(self) -> list[Task]:
        return [Task("value", self.S.state())]

    def join(self, results: list[Any]) -> tuple[float, int]:
        return float(results[0]), 1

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

    def check(self, answer: Any) -> None:
        """Infinity is a bound too."""


@dataclass
class Gains(SetQuery):
    """f(e | S) for each of the items."""

    items: Indices

    def tasks(self) -> list[Task]:
        return [Task("gains", self.S.state(), b) for b in self._batches(self.items)]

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
class Overlaps(Query):
    """The overlap of each pair of items within each part; see `Pairwise`."""

    parts: list[Indices]

    def tasks(self) -> list[Task]:
        return [Task("overlaps", self.S.state(), part) for part in self.parts]

    def join(self, results: list[Any]) -> tuple[list[tuple[Indices, Floats]], int]:
        n_pairs = sum(math.comb(len(part), 2) for part in self.parts)
        return list(zip(self.parts, results, strict=True)), n_pairs


@dataclass
class BestSwaps(Query):
    """The best swap of each of the items, and the losses in S; see `Swappable`."""

    f: Swappable
    items: Indices
    n_fixed: int

    def tasks(self) -> list[Task]:
        state, self._losses = self.f.swap_state(self.S.items, self.n_fixed)
        return [Task("best_swaps", state, b) for b in self._batches(self.items)]

    def join(self, results: list[Any]) -> tuple[tuple[Floats, Floats], int]:
        # Each pair that was compared is a value of f, however cheaply it came.
        n_pairs = len(self.items) * (len(self.S) - self.n_fixed)
        n_gains_and_losses = len(self.items) + len(self.S)
        return (
            np.concatenate(results or [np.empty((0, 3))]),
            self._losses,
        ), n_pairs + n_gains_and_losses


@dataclass
class AlongSwaps(Query):
    """The change of f in each of a sequence of exchanges."""

    positions: Indices
    entering: Indices

    def tasks(self) -> list[Task]:
        return [Task("gains_along_swaps", self.S.items, self.positions, self.entering)]


@dataclass
class AllSwaps(BestSwaps):
    """Every swap of each item, and the losses in S; see `Location.all_swaps`."""

    def tasks(self) -> list[Task]:
        return [Task("all_swaps", *task.args) for task in super().tasks()]


@dataclass
class InitialMultipliers(Query):
    """Multipliers that suit S; see `Relaxable`."""

    n_fixed: int

    def tasks(self) -> list[Task]:
        return [Task("multipliers", self.S.items, self.S.items[: self.n_fixed])]

    def join(self, results: list[Any]) -> tuple[Multipliers, int]:
        return results[0], len(self.S)


@dataclass
class Relaxation(Query):
    """The scores of the items at some multipliers, their best sum, and its slopes.

    `best` picks the set of that sum from the scores. The slopes are the derivative of
    the sum, and so belong to the same round.
    """

    f: Relaxable
    multipliers: Floats
    items: Indices
    best: Callable[[Indices, Floats], tuple[Indices, Floats]]

    def tasks(self) -> list[Task]:
        return [
            Task("relaxed_gains", self.multipliers, b)
            for b in self._batches(self.items)
        ]

    def join(self, results: list[Any]) -> tuple[Any, int]:
        f, (scores, count) = self.f, super().join(results)
        at, shares = self.best(self.items, scores)
        constant, slopes = f.relaxed_value(self.multipliers, self.items[at], shares)
        bound = constant + (scores[at] @ shares) * (1 + f.gain_error + 1e-12)
        return (bound + 1e-13 * abs(constant), scores, at, slopes), count + 1
