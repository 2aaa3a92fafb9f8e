"""Improves a full set. A change is kept only if f rose, so the guarantee stands."""

import math
from collections.abc import Callable

import numpy as np

from .._functions.base import Swappable
from .._rounds.queries import Losses
from .._rounds.rounds import Steps, renamed
from .._typing import Indices
from ._base import Solver
from ._search import Search, by_gain, snap
from ._swaps import ROUNDS, swap

# A pass pays if it wins this share of eps times the k best gains that are left.
_PAYS = 0.15


class Refinement:
    """Passes over one search.

    `passes` is a number, or None to go on while they pay. `rounds_left` tells how
    many more rounds may be taken.
    """

    def __init__(
        self,
        search: Search,
        solver: Solver,
        passes: int | None,
        rounds_left: Callable[[], float],
    ) -> None:
        self.search, self.solver = search, solver
        self.passes, self.rounds_left = passes, rounds_left
        self.n_free = len(search.S) - search.n_fixed
        #: The items whose swaps are worth pricing again; None for all.
        self._shortlist: Indices | None = None

    def run(self) -> Steps[None]:
        """Refine the set that a solver has just found."""
        search = self.search
        if not search.can_change or (search.submodular and search.largest(1)[0] <= 0):
            return
        if self.passes is None and getattr(search.f, "quadratic", False):
            return  # the search was greedy already, and a refill would repeat it
        # Lift is measured from a random set, so gains count from a typical item's.
        known = np.sort(search.g[np.isfinite(search.g)])
        typical = known[len(known) // 2] if len(known) else 0.0
        left = (known[-self.n_free :] - typical).clip(min=0).sum()
        worthwhile = _PAYS * search.eps * left
        # A swap could bring in an item that adds less than min_gain.
        swaps = isinstance(search.f, Swappable) and search.min_gain == -np.inf
        if self.passes is None:
            # Refinement may take about as long as the search itself would.
            stop = self.rounds_left() - 2 / search.eps
            bar = 0.0 if swaps else worthwhile  # a second pass of swaps costs little
            while self.rounds_left() >= max(stop, ROUNDS):
                rise = yield from (self._swap() if swaps else self._refill(1))
                if rise <= bar:
                    return
                bar = worthwhile
            return
        failures = 0
        for _ in range(self.passes):
            if not swaps or (yield from self._swap()) <= worthwhile:
                self._shortlist = None
                rise = yield from self._refill(1 + failures)
                failures = 0 if rise else failures + 1

    def _swap(self) -> Steps[float]:
        S, candidates = self.search.S, self.search.outside()
        if self._shortlist is not None:
            candidates = np.intersect1d(candidates, self._shortlist, assume_unique=True)
        rise, ranking = yield from swap(self.search, candidates)
        if self._shortlist is None:
            leaders = ranking[: max(len(ranking) // 8, 2 * len(S))]
            self._shortlist = np.concatenate([leaders, S.items])
        return rise

    def _refill(self, spread: int) -> Steps[float]:
        """Drop a tenth of S from among its least useful, and fill up again."""
        search, S, evidence = self.search, self.search.S, self.search.evidence
        count = int(min(math.ceil(self.n_free / 10), self.rounds_left() - 2))
        [losses] = yield from search.ask("drop", also=[Losses(S)], pool_size=len(S))
        free = np.arange(search.n_fixed, len(S))
        evidence.see_gains(S.items[free], losses[free], evidence.first_gains)
        # After a failure the same items would fail again, so others get a chance.
        weakest = by_gain(free, -snap(losses))[: spread * count]
        dropped = search.rng.choice(weakest, min(count, len(weakest)), replace=False)

        trial = search.restart(np.delete(S.items, dropped))
        trial.eps = math.sqrt(search.eps)  # few items, in fewer rounds
        trial.reset_pace(spare_rounds=int(min(self.rounds_left() - 1 - count, 2)))
        yield from renamed("refill", self.solver.refill(trial))
        if set(trial.S.key()) == set(S.key()):
            return 0.0
        if np.isnan(trial.value):
            yield from trial.ask("refill")
        rise = trial.value - search.value
        if rise <= 1e-9 * abs(losses[free]).mean():
            return 0.0
        search.move_to(trial.S.items, trial.value)
        return rise
