"""Improves a full set. A change is kept only if f rose, so the guarantee stands."""

import math
from collections.abc import Callable

import numpy as np

from .._rounds.queries import AlongSwaps, BestSwaps, Losses, Subset, Value
from .._rounds.rounds import Steps, renamed
from .._set_function import Swappable
from .._typing import Floats, Indices
from ._base import Solver
from ._search import Search, by_gain, snap

# A pass pays if it wins this share of eps times the k largest gains that are left.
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
        #: The items whose swaps are worth pricing; None for all.
        self._shortlist: Indices | None = None

    def run(self) -> Steps[None]:
        search = self.search
        if not self.n_free or len(search.S) == search.f.n_items:
            return
        if search.submodular and search.largest(1)[0] <= 0:
            return  # no item adds anything, so S is optimal
        # Lift is measured from a random set, so gains count from a typical item's.
        known = search.g[np.isfinite(search.g)]
        spread = (
            known.clip(min=np.median(known)) - np.median(known) if len(known) else known
        )
        worthwhile = _PAYS * search.eps * np.sort(spread)[-self.n_free :].sum()
        # A swap could bring in an item that adds less than min_gain.
        swaps = isinstance(search.f, Swappable) and search.min_gain == -np.inf
        if self.passes is None:
            # Refinement may take about as long as the search itself would.
            stop = self.rounds_left() - 2 / search.eps
            while self.rounds_left() >= max(stop, 3):
                rise = yield from (self._swap() if swaps else self._refill(1))
                if rise <= worthwhile:
                    return
            return
        failures = 0
        for _ in range(self.passes):
            rise = (yield from self._swap()) if swaps else 0.0
            if rise <= worthwhile:
                self._shortlist = None
                failures = (
                    0 if (yield from self._refill(1 + failures)) else failures + 1
                )

    def _swap(self) -> Steps[float]:
        """Price all swaps, try the best ones in sequence, and keep those that gain."""
        search, S = self.search, self.search.S
        items = search.outside()
        if self._shortlist is not None:
            items = np.intersect1d(items, self._shortlist, assume_unique=True)
        [(prices, losses)] = yield from search.ask(
            "swap", also=[BestSwaps(S, items, search.n_fixed)], pool_size=len(items)
        )
        gains, change, losses = snap(prices[:, 0]), snap(prices[:, 1]), snap(losses)
        if self._shortlist is None:
            promise = np.maximum(change, gains - losses.min())
            leaders = by_gain(np.arange(len(items)), promise)[
                : max(len(items) // 8, 2 * len(S))
            ]
            self._shortlist = np.concatenate([items[leaders], S.items])
        # Rounding alone must not pass for a rise, or equal sets would trade places.
        noise = 1e-9 * gains.mean()
        positions, chosen = _plan_swaps(
            gains, change, prices[:, 2].astype(np.intp), losses, noise
        )
        if not len(chosen):
            return 0.0

        entering = items[chosen]
        [along] = yield from search.ask(
            "swap", also=[AlongSwaps(S, positions, entering)], pool_size=len(chosen)
        )

        def swapped(which: Indices) -> Indices:
            new = S.items.copy()
            new[positions[which]] = entering[which]
            return new

        # The best prefix is sure to gain. The trimmed sequence usually gains more.
        prefix = np.arange(np.argmax(snap(np.cumsum(along))) + 1)
        trials = [swapped(prefix), swapped(np.flatnonzero(along > noise))]
        queries = [Value(Subset(search.f, trial)) for trial in trials]
        values = yield from search.ask("swap", also=queries)
        rises = snap(np.array(values) - search.value)
        best = int(rises[1] > rises[0] + noise)
        if rises[best] <= noise:
            return 0.0
        search.move_to(trials[best], values[best])
        return float(rises[best])

    def _refill(self, spread: int) -> Steps[float]:
        """Drop a tenth of S from among its least useful, and fill up again."""
        search, S = self.search, self.search.S
        count = int(min(math.ceil(self.n_free / 10), self.rounds_left() - 2))
        [losses] = yield from search.ask("drop", also=[Losses(S)], pool_size=len(S))
        free = np.arange(search.n_fixed, len(S))
        search.evidence.see_gains(
            S.items[free], losses[free], search.evidence.first_gains
        )
        # After a failure the same items would fail again, so others get a chance.
        weakest = by_gain(free, -snap(losses))[: spread * count]
        dropped = search.rng.choice(weakest, min(count, len(weakest)), replace=False)

        start, trial = search.value, search.restart(np.delete(S.items, dropped))
        trial.eps = math.sqrt(search.eps)  # few items, in fewer rounds
        trial.reset_pace(spare_rounds=int(min(self.rounds_left() - 1 - count, 2)))
        if self.passes is None:
            trial.k = len(S)  # one round for each item dropped is all there may be
        yield from renamed("refill", self.solver._refill(trial))
        if set(trial.S.items.tolist()) == set(S.items.tolist()):
            return 0.0
        if np.isnan(trial.value):
            yield from trial.ask("refill")
        if trial.value - start > 1e-9 * abs(losses[free]).mean():
            search.move_to(trial.S.items, trial.value)
        return search.value - start


def _plan_swaps(
    gains: Floats, change: Floats, overlapped: Indices, losses: Floats, noise: float
) -> tuple[Indices, Indices]:
    """Return positions in S and candidates to swap, best first, each used once."""
    candidates = np.arange(len(gains))
    near = _first_of_each(by_gain(candidates, change), overlapped)
    # Alone, every far swap would remove the one weakest item. So pair the best
    # candidates, one from each neighbourhood, with the weakest items in turn.
    far = _first_of_each(by_gain(candidates, gains), overlapped)
    weakest = by_gain(np.arange(len(losses)), -losses)[: len(far)]

    entering, leaving = np.r_[near, far], np.r_[overlapped[near], weakest]
    worth = np.r_[change[near], gains[far] - losses[weakest]]
    plan = by_gain(np.flatnonzero(worth > noise), worth)
    plan = _first_of_each(_first_of_each(plan, leaving), entering)
    plan = plan[: math.ceil(len(losses) / 2)]
    return leaving[plan], entering[plan]


def _first_of_each(ranking: Indices, groups: Indices) -> Indices:
    return ranking[np.sort(np.unique(groups[ranking], return_index=True)[1])]
