"""Improves a full set. A change is kept only if f rose, so the guarantee stands."""

import math
from collections.abc import Callable

import numpy as np

from .._rounds.queries import AlongSwaps, BestSwaps, Losses
from .._rounds.rounds import Steps, renamed
from .._set_function import Swappable
from .._typing import Indices
from ._base import Solver
from ._search import Search, by_gain, snap

# A pass pays if it wins this share of eps times the k largest gains that are left.
_PAYS = 0.05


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
        left = np.abs(search.largest(self.n_free))
        if search.submodular and not left.any():
            return  # no item adds anything, so S is optimal
        worthwhile = _PAYS * search.eps * left[np.isfinite(left)].sum()
        # A swap could bring in an item that adds less than min_gain.
        swaps = isinstance(search.f, Swappable) and search.min_gain == -np.inf
        if self.passes is None:
            # Refinement may take about as long as the search itself would.
            stop = self.rounds_left() - 1.5 / search.eps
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
        [prices] = yield from search.ask(
            "swap", also=[BestSwaps(S, items, search.n_fixed)], pool_size=len(items)
        )
        change, leaving = snap(prices[:, 0]), prices[:, 1].astype(np.intp)
        ranking = by_gain(np.arange(len(items)), change)
        if self._shortlist is None:
            leaders = items[ranking[: max(len(items) // 4, 4 * len(S))]]
            self._shortlist = np.concatenate([leaders, S.items])
        # Rounding alone must not pass for a rise, or equal sets would trade places.
        noise = 1e-9 * abs(change).mean()
        ranking = ranking[change[ranking] > noise]
        _, first = np.unique(leaving[ranking], return_index=True)
        best = ranking[np.sort(first)][: math.ceil(len(S) / 2)]
        if not len(best):
            return 0.0

        positions, entering = leaving[best], items[best]
        [along] = yield from search.ask(
            "swap", also=[AlongSwaps(S, positions, entering)], pool_size=len(best)
        )

        def swapped(which: Indices) -> Indices:
            new = S.items.copy()
            new[positions[which]] = entering[which]
            return new

        # The value of each prefix is known. That of the trimmed sequence is not.
        start, rises = search.value, np.cumsum(along)
        prefix = np.arange(np.argmax(rises) + 1)
        self._keep_if_better(swapped(prefix), start + rises.max())
        gaining = np.flatnonzero(along > noise)
        if len(gaining) and not np.array_equal(gaining, prefix):
            trial = search.restart(swapped(gaining))
            yield from trial.ask("swap")
            self._keep_if_better(trial.S.items, trial.value)
        return search.value - start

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
        if self.passes is None:
            trial.k = len(S)  # one round for each item dropped is all there may be
        yield from renamed("refill", self.solver._refill(trial))
        if set(trial.S.items.tolist()) == set(S.items.tolist()):
            return 0.0
        if np.isnan(trial.value):
            yield from trial.ask("refill")
        if trial.value - start > 1e-9 * abs(losses[free]).mean():
            self._keep_if_better(trial.S.items, trial.value)
        return search.value - start

    def _keep_if_better(self, items: Indices, value: float) -> None:
        if value > self.search.value:
            self.search.move_to(items, value)
