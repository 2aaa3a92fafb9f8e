"""Closes the gap from both sides: by a Lagrangian bound, and by local search."""

from functools import partial
from typing import Any

import numpy as np

from .._arrays import by_gain
from .._functions.base import Multipliers, Relaxable
from .._parallel.queries import Batch, Subset, Task, Value, in_batches
from .._parallel.rounds import Round, RoundLimit, Steps, renamed
from .._typing import Floats, Indices
from ..constraints._feasible import FeasibleSet
from .local_search import drop_and_refill, drop_weak_items, usual_count
from .problem import Problem
from .state import SearchState
from .swaps import can_swap, swap_until

# Steps on the bound between two tries at a better set.
_STEPS = 40
# One step in this many scores all items and so gives a bound. The others score the
# leaders: at least this many times k, and this share of all.
_FULL_EVERY, _LEADERS, _LEADING_SHARE = 5, 4, 1 / 8
_MOMENTUM = 0.7
# The step is shortened by this factor after so many that gave no better bound.
_SHORTEN, _PATIENCE = 0.6, 10
# It gives up after so many tries in a row that close less than this share of the gap.
_MOST_FAILURES, _PROGRESS = 3, 0.03


def close_gap(
    search: SearchState, max_gap: float, rounds: RoundLimit
) -> Steps[SearchState]:
    """Improve the set and the bound until the gap is `max_gap`, or neither moves."""

    def too_wide() -> bool:
        return rounds.left >= 1 and search.bounds.relative_gap(search.value) > max_gap

    if np.isnan(search.value):
        yield from rounds.cut(search.ask("tighten"))
    if not (search.can_change and too_wide()):
        return search
    # Its values may be too high, so a set that it likes is valued again on f.
    f, near = search.f.around(search.S.items, search.map), None
    if f is not search.f and not search.problem.has_min_gain:
        near = search.with_function(f, search.problem, search.S.items)
    descent = _Subgradient(f, search.problem) if isinstance(f, Relaxable) else None
    failures = 0
    while too_wide() and failures < _MOST_FAILURES:
        before, start = search.gap, search.S.items
        if descent is not None:
            yield from rounds.cut(descent.run(search, max_gap))
            start = descent.favourite_set()
        if too_wide():
            trial = (near or search).restarted(start, rounds.lifted(-1))
            improving = _improve(search, trial, failures)
            search = (yield from rounds.cut(improving)) or search
        failures = 0 if search.gap < (1 - _PROGRESS) * before else failures + 1
    return search


def _improve(
    search: SearchState, trial: SearchState, failures: int
) -> Steps[SearchState]:
    """Fill and refine another set, and return the better of the two."""
    if trial.problem.has_min_gain and not np.array_equal(trial.S.items, search.S.items):
        trial = yield from drop_weak_items(trial)
    yield from trial.ask("tighten", np.flatnonzero(~trial.candidates.fresh))
    yield from renamed("refill", trial.problem.solver.refill(trial))
    trial.fill()
    if can_swap(trial):
        trial = yield from swap_until(trial, _PROGRESS / 4 * search.gap, trial.rounds)
    else:
        count, spread = usual_count(trial), 1 + failures
        trial = yield from drop_and_refill(trial, count, spread, trial.rounds)
    exact = Value(Subset(search.f, trial.S.items))
    [value] = yield from search.ask("tighten", also=[exact])
    return search.moved_to(trial.S.items, value) if value > search.value else search


class _Subgradient:
    """Subgradient descent on the Lagrange multipliers, with Polyak's step."""

    def __init__(self, f: Relaxable, problem: Problem) -> None:
        self.f, self.limits, self.fixed = f, problem.limits, problem.initial
        self.everything = np.flatnonzero(self.limits.allowed)
        self.length, self.lowest, self.n_stalled = 1.0, np.inf, 0
        self.ranges: Multipliers | None = None
        #: How often of late each item was in the best set of the relaxation.
        self.favour = np.zeros(f.n_items)

    def run(self, search: SearchState, max_gap: float) -> Steps[None]:
        """Lower the upper bound of `search`, by one step a round."""
        S, bounds = Subset(self.f, search.S.items), search.bounds
        if (ranges := self.ranges) is None:
            task = Task("multipliers", S.items, self.fixed)
            [[ranges]] = yield Round("bound", [Batch(S, [task], len(S))])
            self.ranges, self.multipliers = ranges, ranges.start.astype(float)
            self.direction = np.zeros(len(self.multipliers))
        leaders = self.everything
        for step in range(_STEPS + 1):
            items = leaders if step % _FULL_EVERY else self.everything
            tasks = in_batches(self.f, "relaxed_gains", self.multipliers, items)
            query = Batch(S, tasks, len(items) + 1, partial(self._relax, items))
            [(bound, scores, at, slopes)] = yield Round("bound", [query], len(items))
            if len(items) == len(self.everything):
                bounds.lower(bound, 0.0)
                if bounds.relative_gap(search.value) <= max_gap:
                    return
                count = max(_LEADERS * len(S), int(_LEADING_SHARE * len(items)))
                leaders = items[np.union1d(np.argsort(-scores)[:count], at)]
            self.favour *= 0.9
            self.favour[items[at]] += 1
            self._move(ranges, bound, slopes, search.value)

    def _relax(self, items: Indices, batches: list[Floats]) -> tuple[Any, ...]:
        """Return the bound, the items' scores, the best set's positions, and slopes.

        The slopes are the derivative of the bound, and so belong to the same round.
        """
        f, scores = self.f, np.concatenate(batches, dtype=float)
        at, shares = self.limits.best(items, scores, self.fixed)
        fixed = np.flatnonzero(np.isin(items, self.fixed) & (scores > 0))
        at, shares = np.r_[fixed, at], np.r_[np.ones(len(fixed)), shares]
        constant, slopes = f.relaxed_value(self.multipliers, items[at], shares)
        bound = constant + (scores[at] @ shares) * (1 + f.gain_error + 1e-12)
        return bound + 1e-13 * abs(constant), scores, at, slopes

    def _move(
        self, ranges: Multipliers, bound: float, slopes: Floats, target: float
    ) -> None:
        self.n_stalled = 0 if bound < self.lowest else self.n_stalled + 1
        self.lowest = min(self.lowest, bound)
        if self.n_stalled >= _PATIENCE:
            self.length, self.n_stalled = _SHORTEN * self.length, 0
        now = self.multipliers
        blocked = np.where(slopes > 0, now <= ranges.low, now >= ranges.high)
        self.direction = _MOMENTUM * self.direction + np.where(blocked, 0, slopes)
        norm = (ranges.weights * ranges.steps) @ np.square(self.direction)
        if norm > 0:
            step = self.length * max(self.lowest - target, 0) / norm
            moved = now - step * ranges.steps * self.direction
            self.multipliers = np.clip(moved, ranges.low, ranges.high)

    def favourite_set(self) -> Indices:
        """Return the items that the relaxation has favoured, as a set to improve."""
        favoured = np.setdiff1d(np.flatnonzero(self.favour), self.fixed)
        feasible = FeasibleSet(self.limits, self.fixed)
        return np.r_[self.fixed, feasible.take_each(by_gain(favoured, self.favour))]
