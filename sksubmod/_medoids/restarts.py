"""Random restarts of the local search, in the same rounds as the solver.

Greedy's first medoid is the centre of the data, which is wrong for any k above 1. A
small k leaves no rounds to correct that afterwards, so the restarts add queries to the
solver's rounds instead.
"""

import math
from typing import Any, cast

import numpy as np

from .._arrays import ALL, NONE, by_gain
from .._functions.location import Location
from .._parallel.queries import Subset, Swaps, Value
from .._parallel.rounds import Round, RoundLimit, Steps, together
from .._search.state import SearchState
from .._typing import Floats, Indices

# Above this k, refinement has the rounds that it needs.
_LARGEST_K = 40
# The sets, times k. A smaller k has fewer rounds to improve each.
_WIDTH, _FEWEST_SETS = 64, 4
# All the rounds together price this many times the table's pairs, within these limits.
# On 1,000 rows, four times as many lowered the inertia by 0.1%.
_SWEEPS, _FEWEST_PAIRS, _MOST_PAIRS = 8, 2**23, 2**25
# All rounds together price at least this share of the items; twice that in so few
# rounds that a set cannot walk to its best items by way of their neighbours.
_TOTAL_SHARE, _FEW_ROUNDS = 2 / 3, 5
# A round prices at least this share for each medoid, which needs its own choice,
# and need price no more than the second.
_SHARE_EACH, _AMPLE_SHARE = 1 / 160, 1 / 8
_FEWEST_CANDIDATES = 64
# Beyond this many rounds, refinement makes better use of them.
_MOST_ROUNDS = 20


def with_restarts(
    search: SearchState, is_square: bool, solving: Steps[Any], rounds: RoundLimit
) -> Steps[SearchState]:
    """Run `solving` on `search`, and return the best set that it or a restart found."""
    f, problem, n_free = cast(Location, search.f), search.problem, search.problem.n_free
    few = 2 <= n_free <= _LARGEST_K and problem.limits.k < problem.limits.allowed.sum()
    if not few or problem.has_min_gain:
        yield from solving
        return search
    n_sets = max(_WIDTH // n_free, _FEWEST_SETS)
    restarts = [_Restart(search, f, is_square) for _ in range(n_sets)]
    n_rounds = int(min(rounds.left, _MOST_ROUNDS))
    total = _TOTAL_SHARE * (2 if n_rounds <= _FEW_ROUNDS else 1)
    pairs = min(max(_SWEEPS * f.n_items * f.n_targets, _FEWEST_PAIRS), _MOST_PAIRS)
    width = max(pairs / f.n_targets, total * f.n_items) / max(n_rounds, 1)
    share = min(_SHARE_EACH * n_free, _AMPLE_SHARE)
    race = _race(restarts, search, n_rounds, max(width, share * f.n_items))
    yield from together([solving, race])
    best = max(restarts, key=lambda restart: restart.value)
    no_better = best.value <= search.known_value + 1e-9 * abs(best.value)
    if best.value == -np.inf or (no_better and not search.candidates.room):
        return search
    # An order that does not depend on which restart found the set.
    fixed, free = np.split(best.items, [problem.n_fixed])
    free = by_gain(np.sort(free), search.bounds.first_gains)
    search = search.restarted(np.r_[fixed, free])
    search.known_value = best.value
    return search


def _race(
    restarts: list["_Restart"], solver: SearchState, n_rounds: int, width: float
) -> Steps[None]:
    """Share `width` candidates a round among ever fewer of the best restarts."""
    for number in range(n_rounds):
        # Successive halving: the live restarts decay from all to one. In very few
        # rounds it is too early to tell them apart, so more of them stay.
        share_left = 1 - number / n_rounds
        decay = share_left if n_rounds > 4 else share_left**0.5
        count = math.ceil(len(restarts) ** decay)
        running = [s for s in sorted(restarts, key=lambda s: -s.value) if not s.settled]
        if not (running := running[:count]):
            return
        size = max(int(width / len(running)), _FEWEST_CANDIDATES)
        # What serves one restart well is worth a look from the others.
        shared = np.concatenate([restart.items for restart in running])
        queries = [each.ask(size, shared, solver.S.items) for each in running]
        values = [Value(query.S) for query in queries]
        answers = yield Round("starts", [*queries, *values], size * len(running))
        for i, restart in enumerate(running):
            restart.move(answers[len(running) + i], queries[i].items, answers[i][0])


class _Restart:
    """One random set. `items` and `value` are the best that it is sure to reach."""

    def __init__(self, search: SearchState, f: Location, is_square: bool) -> None:
        self.f, self.is_square, self.n_fixed = f, is_square, len(search.S)
        self.allowed = search.problem.limits.allowed
        self.unseen = search.rng.permutation(search.candidates.open())
        drawn = self.unseen[-search.candidates.room :]
        self.items = self.trial = np.r_[search.S.items, drawn]
        self.value, self.leaders = -np.inf, NONE
        #: The candidates of a cycle through all, since a swap last gained.
        self.n_without_gain = 0

    @property
    def settled(self) -> bool:
        return self.n_without_gain >= len(self.unseen)

    def ask(self, size: int, shared: Indices, greedy: Indices) -> Swaps:
        """Price the leaders, the items near the set's, and the next of the cycle."""
        wanted = np.zeros(self.f.n_items, dtype=bool)
        wanted[greedy] = True  # far rows above all, which a sample would miss
        if size < len(self.unseen) and self.value > -np.inf:
            if self.is_square:
                rows = self.f.matrix.block(self.trial[self.n_fixed :], ALL)
                count = size // (3 * len(rows)) + 1
                wanted[np.argpartition(rows, -count)[:, -count:]] = True
            wanted[self.leaders[: size // 6]] = wanted[shared[: size // 6]] = True
            size -= int(wanted.sum())
        wanted[self.unseen[:size]] = True
        self.unseen = np.roll(self.unseen, -size)
        self.n_without_gain += size
        wanted[self.trial] = False
        S, items = Subset(self.f, self.trial), np.flatnonzero(wanted & self.allowed)
        return Swaps(S, self.f, items, self.n_fixed, "all_swaps")

    def move(self, value: float, candidates: Indices, prices: Floats) -> None:
        """Note the best sure move, and go on to one that is likely better."""
        if value < self.value - 1e-6 * abs(value):
            # The moves got in each other's way.
            self.trial, self.n_without_gain = self.items, 0
            return
        self.items, self.value = self.trial, value
        if not len(candidates) or prices[:, 0].max() <= 1e-9 * abs(value):
            return
        (changes, overlaps, sure), self.n_without_gain = prices.swapaxes(0, 1), 0
        by_change = np.argsort(-changes[:, self.n_fixed :], axis=0)
        self.leaders = candidates[by_change].ravel()
        homes = overlaps.argmax(axis=1)[:, None] == np.arange(len(self.items))

        def each_in_its_cell(worth: Floats, items: Indices) -> tuple[Indices, float]:
            best, winners = worth.max(axis=0, initial=0), worth.argmax(axis=0)
            return np.where(best > 0, candidates[winners], items), best.sum()

        e, position = np.unravel_index(changes.argmax(), changes.shape)
        swapped = self.items.copy()
        swapped[position] = candidates[e]
        centered, rise = each_in_its_cell(np.where(homes, sure, 0), self.items)
        self.items = centered if rise > changes[e, position] else swapped
        # Less its rounding, as a huge rise would leave no true digit of the sum.
        self.value += max(rise, changes[e, position]) * (1 - 1e-9)
        # The best swap, and the others' best in the cells that it leaves alone.
        homes[:, [position, overlaps[e].argmax()]] = False
        self.trial = each_in_its_cell(np.where(homes, changes, 0), swapped)[0]
        if self.items is centered and overlaps[e].argmax() != position:
            self.trial = centered
