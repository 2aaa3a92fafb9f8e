"""Closes the gap between a set and its bound, from both sides."""

from typing import cast

import numpy as np

from .._functions.base import Function, Levels, Relaxable
from .._rounds.queries import Relaxation, StartingLevels, Subset, Value
from .._rounds.rounds import Round, Steps, renamed
from .._typing import Floats, Indices, Map
from ..constraints._room import Room
from ._base import Solver
from ._refine import Refinement, can_swap
from ._search import Search, by_gain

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


def tighten(search: Search, solver: Solver, max_gap: float, run: Map) -> Steps[None]:
    """Improve the set and the bound until the gap is `max_gap`, or neither moves."""
    if np.isnan(search.value):
        yield from search.ask("tighten")
    if not search.can_change or not search.relative_gap() > max_gap:
        return
    # Its values may be too high, so a set that it likes is valued again on f.
    f = search.f.around(search.S.items, run)
    near = (
        search if f is search.f else search.carry_over(f, search.S.items, search.limits)
    )
    relaxed = _Relaxed(search, f, max_gap) if isinstance(f, Relaxable) else None
    failures = 0
    while search.relative_gap() > max_gap and failures < _MOST_FAILURES:
        before, start = search.gap, search.S.items
        if relaxed is not None:
            yield from relaxed.descend()
            start = relaxed.suggestion()
        if search.relative_gap() > max_gap:
            yield from _improve(search, near.restart(start), solver, failures)
        failures = 0 if search.gap < (1 - _PROGRESS) * before else failures + 1


def _improve(
    search: Search, trial: Search, solver: Solver, failures: int
) -> Steps[None]:
    """Refine another set, and move to it if it is better."""
    yield from trial.ask("tighten", np.flatnonzero(~trial.fresh))
    yield from renamed("refill", solver.refill(trial))
    trial.fill()
    refinement = Refinement(trial, solver, None, lambda: np.inf)
    if can_swap(trial):
        yield from refinement.swap(_PROGRESS / 4 * search.gap, 0)
    else:
        yield from refinement.refill(1 + failures)
    [value] = yield from search.ask(
        "tighten", also=[Value(Subset(search.f, trial.S.items))]
    )
    if value > search.value:
        search.move_to(trial.S.items, value)


class _Relaxed:
    """Subgradient descent on the levels of a relaxation, with Polyak's step."""

    def __init__(self, search: Search, f: Function, max_gap: float) -> None:
        self.search, self.f, self.max_gap = search, f, max_gap
        self.fixed = search.S.items[: search.n_fixed]
        self.everything = np.flatnonzero(search.limits.allowed)
        self.length, self.lowest, self.n_stalled = 1.0, np.inf, 0
        self.frame: Levels | None = None
        #: How often of late each item was in the best set of the relaxation.
        self.favour = np.zeros(f.n_items)

    def descend(self) -> Steps[None]:
        search, S = self.search, Subset(self.f, self.search.S.items)
        if self.frame is None:
            [frame] = yield Round("bound", [StartingLevels(S, search.n_fixed)])
            self.frame, self.levels = frame, frame.start.astype(float)
            self.direction = np.zeros(len(self.levels))
        leaders = self.everything
        for step in range(_STEPS + 1):
            items = leaders if step % _FULL_EVERY else self.everything
            query = Relaxation(S, self.levels, items, self._best)
            [(bound, scores, at, slopes)] = yield Round("bound", [query], len(items))
            if len(items) == len(self.everything):
                search.evidence.upper = min(search.evidence.upper, bound)
                if search.relative_gap() <= self.max_gap:
                    return
                count = max(_LEADERS * len(S), int(_LEADING_SHARE * len(items)))
                leaders = items[np.union1d(np.argsort(-scores)[:count], at)]
            self.favour *= 0.9
            self.favour[items[at]] += 1
            self._move(cast(Levels, self.frame), bound, slopes)

    def _best(self, items: Indices, scores: Floats) -> tuple[Indices, Floats]:
        """Return the positions of the best set by these scores, and their shares."""
        at, shares = self.search.limits.best(items, scores, self.fixed)
        fixed = np.flatnonzero(np.isin(items, self.fixed) & (scores > 0))
        return np.r_[fixed, at], np.r_[np.ones(len(fixed)), shares]

    def _move(self, frame: Levels, bound: float, slopes: Floats) -> None:
        self.n_stalled = 0 if bound < self.lowest else self.n_stalled + 1
        self.lowest = min(self.lowest, bound)
        if self.n_stalled >= _PATIENCE:
            self.length, self.n_stalled = _SHORTEN * self.length, 0
        blocked = np.where(
            slopes > 0, self.levels <= frame.low, self.levels >= frame.high
        )
        self.direction = _MOMENTUM * self.direction + np.where(blocked, 0, slopes)
        norm = (frame.weights * frame.steps) @ np.square(self.direction)
        if norm > 0:
            step = (
                self.length * max(min(bound, self.lowest) - self.search.value, 0) / norm
            )
            moved = self.levels - step * frame.steps * self.direction
            self.levels = np.clip(moved, frame.low, frame.high)

    def suggestion(self) -> Indices:
        """Return the items that the relaxation has favoured, as a set to improve."""
        favoured = by_gain(
            np.setdiff1d(np.flatnonzero(self.favour), self.fixed), self.favour
        )
        if self.search.min_gain > -np.inf:
            return self.search.S.items
        fitting = filter(Room(self.search.limits, self.fixed).take, favoured)
        return np.r_[self.fixed, np.fromiter(fitting, np.intp)]
