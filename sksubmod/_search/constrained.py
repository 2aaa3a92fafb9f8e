"""A search under knapsack constraints or quotas."""

from collections.abc import Callable
from itertools import islice

import numpy as np

from .._arrays import NONE, by_gain
from .._typing import Floats, Indices
from ..constraints._feasible import FeasibleSet
from .bounds import Bounds
from .candidates import Candidates
from .problem import Problem
from .state import SearchState


class ConstrainedCandidates(Candidates):
    """Ranks the items that still fit; under a budget, by gain per price."""

    def __init__(self, problem: Problem, bounds: Bounds, chosen: Indices) -> None:
        self.feasible = FeasibleSet(problem.limits, chosen)
        super().__init__(problem, bounds, chosen)

    def _rescore(self) -> None:
        problem = self.problem
        others = np.flatnonzero(self.g > -np.inf)
        self.fitting = open_ = others[self.feasible.fits(others)]
        if self.bounds.submodular or self.fresh[open_].all():
            open_ = open_[self.g[open_] > problem.min_gain]
        self.score = np.full(len(self.g), -np.inf)
        self.score[open_] = problem.scores(open_, self.g[open_])
        self._largest, self.n_open, self._cutoff = None, len(open_), -np.inf
        self._room: int | None = None

    @property
    def room(self) -> int:
        if self._room is None:
            items = self.open()
            worth = np.clip(self.g[items], 1e-150, 1e150)
            best, _ = self.problem.limits.best(items, worth, self.chosen)
            self._room = max(len(best), bool(len(items)))
        return self._room

    @property
    def exhausted(self) -> bool:
        return not self.n_open

    def admitter(self) -> Callable[[int], bool]:
        return self.feasible.copy().take

    def fit_together(self, items: Indices, count: int) -> Indices:
        admit = self.admitter()
        fitting = (i for i, item in enumerate(items) if admit(item))
        return np.fromiter(islice(fitting, count), np.intp)

    def most_to_gain(self, without: Indices) -> float:
        g, problem = self.g.copy(), self.problem
        g[without] = 0
        if g.max() == np.inf:
            return np.inf
        at, shares = problem.limits.best(np.arange(len(g)), g, problem.initial)
        return float(g[at] @ shares)


class ConstrainedState(SearchState):
    """Adds only the items that fit, and meets the quotas' minimums in the end."""

    _candidates_type = ConstrainedCandidates
    candidates: ConstrainedCandidates

    def _start_from(self, items: Indices) -> None:
        super()._start_from(items)
        #: Under a budget: the best set seen that is an earlier S and one more item.
        self.best_augmented: tuple[float, Indices] = (-np.inf, NONE)

    @property
    def ratio(self) -> float:
        return (1 - self.problem.eps) / 2

    def needed_score(self, count: int) -> float:
        score, problem = self.candidates.top_score, self.problem
        if problem.prices is not None:
            # Half of the best gain must be bought with what is left after `initial`
            # and the dearest other item.
            others = problem.limits.allowed.copy()
            others[problem.initial] = False
            spent = problem.limits.relative_costs[problem.initial].sum()
            left = 1 - spent - problem.prices[others].max()
            half = (self.bounds.upper - self.bounds.base) / 2
            score = min(score, half / left) if left > 0 else score
        return (1 - problem.eps) * score

    def add(self, items: Indices, gain: float = 0.0) -> None:
        super().add(self.candidates.feasible.take_each(items), gain)

    def fill(self) -> None:
        """Take what fits by the known scores, and then what the minimums need."""
        candidates, cells = self.candidates, self.problem.limits.cells
        if not self.problem.has_min_gain:
            self.add(self.ranking())
        ranking = by_gain(candidates.fitting, candidates.g)
        owed = (item for item in ranking if cells[item] in candidates.feasible.reserve)
        super().add(candidates.feasible.take_each(owed))

    def _to_refresh(self, items: Indices) -> Indices:
        if self.problem.limits.knapsacks and self.submodular and not self.certified:
            # One of these may be worth more than all that the ranking will still add.
            stale = self.candidates.stale()
            gained = np.nan_to_num(self._last_value - self.bounds.base)
            large = self.candidates.g[stale] >= self.problem.eps * gained
            items = np.union1d(items, stale[large])
        return items

    def note_gains(self, items: Indices, gains: Floats) -> None:
        super().note_gains(items, gains)
        g, known = self.candidates.g, self.candidates.open()
        known = known[self.candidates.fresh[known]]
        if self.problem.limits.knapsacks and len(known):
            best = known[g[known].argmax()]
            value = self.value + g[best] * (1 - 1e-9)  # so that the solver wins a tie
            if value > self.best_augmented[0]:
                self.best_augmented = value, np.r_[self.S.items, best]
