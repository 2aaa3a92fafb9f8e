"""A plain callable as a set function, and the rounds that spread its calls."""

import math
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Any, TypeAlias, cast

import numpy as np
from sklearn.exceptions import FitFailedWarning

from .._arrays import members_of
from .._functions.base import FAILED, Function, describe
from .._functions.sums import WeightedSum
from .._input.parameters import warn
from .._parallel.queries import Parts, Query, SetQuery
from .._parallel.rounds import Rounds, Steps
from .._parallel.workers import Workers
from .._search.hook import FeatureSteps
from .._typing import Floats, Indices, Map

#: A set, and which of its folds.
Call: TypeAlias = tuple[Parts, int]


class FailedFitError(ValueError):
    """A model could not be scored on a set. The search goes on without that score."""

    def __init__(self, reason: str, error_score: float = np.nan) -> None:
        super().__init__(reason)
        self.error_score = error_score


class _Calls(Rounds):
    """The rounds of a `BlackBox`. They keep the costly values, and the failures."""

    def __init__(self, workers: Workers) -> None:
        super().__init__(workers)
        self._known: dict[BlackBox, dict[Parts, float]] = {}
        self._failures: list[FailedFitError] = []
        self._any_worked, self._of_nothing = False, 0.0

    def _answer(self, queries: Sequence[Query]) -> tuple[list[Any], int]:
        asked: list[tuple[SetQuery, BlackBox, list[Parts]]] = []
        new: dict[BlackBox, dict[Parts, None]] = {}
        for query in cast(Sequence[SetQuery], queries):
            f, sets = cast(BlackBox, query.S.f), query.sets()
            if f.is_costly:  # so that a set is known again, whatever its order
                sets = [(tuple(sorted(head + tail)), ()) for head, tail in sets]
            asked.append((query, f, sets))
            known = self._known.setdefault(f, {})
            new.setdefault(f, {}).update((s, None) for s in sets if s not in known)
        self._evaluate(new)
        if len(self._failures) >= queries[0].S.f.n_items:
            self._refuse_if_all_failed()

        answers = []
        for query, f, sets in asked:
            values = np.array([self._known[f][parts] for parts in sets])
            if len(values) and values[0] == FAILED:  # more items may yet mend S
                values[0] = self._of_nothing
            answers.append(query.from_values(values))
        # A callable may be asked for millions of sets.
        self._known = {f: sets for f, sets in self._known.items() if f.is_costly}
        return answers, sum(map(len, new.values()))

    def run(self, steps: Steps[None], standing: Callable[[], dict[str, Any]]) -> None:
        """Take the rounds, and warn once, however many sets the model failed on."""
        super().run(steps, standing)
        if not self._failures:
            return
        self._refuse_if_all_failed()
        first, fate = self._failures[0], "They were ranked last"
        if not np.isnan(first.error_score):
            fate = f"Those folds scored {first.error_score:g}"
        warn(
            f"The model failed on {len(self._failures)} of the sets of features. "
            f"{fate}. To debug, pass error_score='raise'. The first failure:\n{first}",
            FitFailedWarning,
        )

    def _refuse_if_all_failed(self) -> None:
        if not self._any_worked:
            raise ValueError(
                f"The model failed on all {len(self._failures)} sets of features that "
                "were tried. To debug, pass error_score='raise'. The first "
                f"failure:\n{self._failures[0]}"
            )

    def _evaluate(self, new: dict["BlackBox", dict[Parts, None]]) -> None:
        """Deal the sets and their folds out to all workers, and keep the values."""
        # Inline, more and smaller tasks cost nothing and move the progress bar.
        n_callers = self.workers.n_callers
        n_batches = n_callers if n_callers > 1 else 64
        batches: list[tuple[BlackBox, list[Call]]] = []
        for f, sets in new.items():
            calls = [(parts, fold) for parts in sets for fold in range(f.n_folds)]
            count = min(n_batches, len(calls))
            batches += [(f, calls[i::count]) for i in range(count)]
        jobs = [(f.for_workers, calls) for f, calls in batches]
        outcomes: dict[BlackBox, dict[Call, Any]] = {f: {} for f in new}
        results = self.workers.evaluate(jobs)
        for (f, calls), result in zip(batches, results, strict=True):
            outcomes[f].update(zip(calls, result, strict=True))
        for f, sets in new.items():
            for parts in sets:
                folds = [outcomes[f][parts, fold] for fold in range(f.n_folds)]
                self._known[f][parts] = self._mean(folds, parts)

    def _mean(self, folds: list[Any], parts: Parts) -> float:
        failures = [fold for fold in folds if isinstance(fold, FailedFitError)]
        self._failures += failures[:1]
        if failures and np.isnan(failures[0].error_score):
            return FAILED
        value = sum(getattr(fold, "error_score", fold) for fold in folds) / len(folds)
        if parts == ((), ()):
            self._of_nothing = value
        elif len(failures) < len(folds):
            self._any_worked = True
        return value


class BlackBox(Function, FeatureSteps):
    """A function known only through calls, one set at a time.

    The rounds call `evaluate` alone, so that they can count and spread each call.
    """

    audited = True
    rounds_type = _Calls
    # A few passes would cost half as many calls again as the whole search.
    refines_unasked = False
    #: The value of a set is the mean of this many calls, which may run at once.
    n_folds = 1

    def __init__(
        self, func: Callable[..., Any], n_items: int, submodular: bool = True
    ) -> None:
        self.func, self.n_items, self.submodular = func, n_items, submodular

    @property
    def for_workers(self) -> Function:
        """The function without what only the solver needs."""
        return self

    def evaluate(self, calls: Iterable[Call]) -> list[float | FailedFitError]:
        return [self._attempt(head + tail, fold) for (head, tail), fold in calls]

    def _attempt(self, state: tuple[int, ...], fold: int) -> float | FailedFitError:
        try:
            return self.value(state)
        except FailedFitError as failure:  # of a model among the parts of a sum
            return failure

    def merged(self, groups: list[Indices]) -> Function:
        call = partial(call_on_members, self.func, groups)
        return BlackBox(call, len(groups), self.submodular)

    def empty(self) -> tuple[int, ...]:
        return ()

    def add(self, state: tuple[int, ...], items: Indices) -> tuple[int, ...]:
        return state + tuple(items.tolist())

    def value(self, state: tuple[int, ...]) -> float:
        try:
            # Sorted, so that a model which minds column order still sees a set.
            value = self.func(np.array(sorted(state), dtype=np.intp))
        except Exception as error:
            error.add_note(f"Raised by the objective on {describe(state)}.")
            raise
        if getattr(value, "ndim", None) == 0:
            value = value.item()
        is_number = isinstance(value, Real | Decimal)
        if is_number and math.isfinite(value):
            return float(value)
        raise (ValueError if is_number else TypeError)(
            f"The objective returned {value!r} for {describe(state)}. It must return "
            "one finite number for every set, the empty set included."
        )

    def gains(self, state: tuple[int, ...], items: Indices) -> Floats:
        values = [self.value((*state, item)) for item in items.tolist()]
        return np.array(values) - self.value(state)


def call_on_members(
    func: Callable[..., Any], members: list[Indices], groups: Indices, *args: Any
) -> Any:
    """Call a function of items on all the members of some groups."""
    return func(np.sort(members_of(members, groups)), *args)


class SumWithCallable(BlackBox):
    """A sum with a callable among its parts, which is asked one set at a time."""

    def __init__(self, total: WeightedSum) -> None:
        super().__init__(total.of_set, total.n_items, total.submodular)
        self.total, self.value_error = total, total.value_error
        self.max_set_size = total.max_set_size

    def prepare(self, k: int, run: Map) -> Function:
        return SumWithCallable(self.total.prepare(k, run))

    def precise(self) -> Function:
        total = self.total.precise()
        return self if total is self.total else SumWithCallable(total)
