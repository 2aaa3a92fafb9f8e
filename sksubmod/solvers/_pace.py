"""How far the default solver dares to go in a round; see docs/algorithm.md."""

import math

import numpy as np

from .._functions.base import Pairwise
from .._typing import Indices
from ._search import NONE, Search, by_gain
from ._steps import sample_blocks

# S at most triples in a round, since the first items change the gains the most.
_GROWTH = 2
# The first block is this many times the quota, as its items tend to be alike. In a
# long one they are less so, and beyond `_SHORT` items a smaller factor does.
_LENGTH, _SHORT, _LONG_LENGTH = 12, 200, 4
# The share of the weakest score just added at which the next round may still add.
_NEXT_LEVEL = 0.8
# A block is good if it keeps this share of the quota: the paper's ℓ.
_GOOD = 1 / 4


# The opening ends this many items short of one round's share: a small k has none.
_AFTER_OPENING = 10
# A cap presses once it leaves no more than this many times 1 / eps rounds.
_PRESSING = 2
# A pressed round tries blocks of these many quotas, from pools that widen so.
_PRESSED_LENGTHS, _WIDEN = (4, 24), 3


class Pace:
    """Sets each round's quota and target, and learns from how the round went.

    Attributes
    ----------
    reach : int
        How far down the ranking the target may go, once it is free to.
    ample : bool
        Whether the first block alone last gave half of the quota.
    opening : bool
        Whether one item was worth most of OPT, as in facility location, and S is still
        small. Each item then changes every gain, so the blocks are uniform.
    chained : bool
        Whether the best items have proved to overlap, so that pairs are asked for.
    due : int
        How many items a cap on the rounds forces on this round.
    weakest : float
        The lowest score among the items last added.
    """

    def __init__(self, search: Search, min_block_size: int | str) -> None:
        self.search, self.min_block_size = search, min_block_size
        self.reach, self.ample, self.chained = 1, False, False
        self.weakest, self.due, self.opening = np.inf, 0, False

    @property
    def most(self) -> int:
        """The paper's share of k that one round may add."""
        search = self.search
        return math.ceil(search.eps * (len(search.S) - search.n_start + search.room))

    def plan(self) -> None:
        """Set `due` for the next round: an even share of what is left."""
        search, left = self.search, max(self.search.rounds_left(), 1)
        pressed = left <= _PRESSING / search.eps and search.min_gain == -np.inf
        self.due = int(search.room / left) if pressed else 0
        early = len(search.S) + self.quota <= self.most - _AFTER_OPENING
        self.opening = self.opening and early and not self.due

    @property
    def quota(self) -> int:
        """How many items this round may add."""
        search = self.search
        return max(min(self.most, search.room, _GROWTH * len(search.S)), self.due, 1)

    @property
    def ell(self) -> int:
        """How many items make a good block."""
        if isinstance(self.min_block_size, str):
            return math.ceil(_GOOD * self.quota)
        return min(self.min_block_size, self.quota)

    @property
    def length(self) -> int:
        """The length of the first block."""
        return min(_LENGTH * self.quota, _SHORT + _LONG_LENGTH * self.quota)

    def target(self) -> float:
        """Return τ, the score that an item needs in order to be added."""
        search = self.search
        top = search.largest(search.room)
        if top[0] <= 0:
            level = top.mean()
        elif self.opening and search.gap > 0:
            # The paper's own target. Once certified, only to keep worthless items out.
            level = search.gap / (search.k - search.n_fixed)
            level *= search.eps**2 if search.certified else 1
        elif not search.certified:
            level = search.needed_score()
        else:
            # Here the paper stops. Going by rank keeps skewed gains from stalling us.
            ranked = search.largest(math.ceil(self.reach * search.room / 2))
            level = min(top[top > 0].mean(), ranked[ranked > 0][-1])
        return float(level - search.eps * abs(level))

    def pool(self) -> Indices:
        """Return the items that meet the target."""
        search = self.search
        if self.opening:
            return search.outside()
        # The best item always belongs, though a mean of ties can round above them.
        return np.flatnonzero(search.score >= min(self.target(), search.largest(1)[0]))

    def hurried_blocks(self) -> list[Indices]:
        """Return blocks from ever wider pools, for a round that must add.

        With few rounds, the old gains are too old to tell which pool is the right one.
        """
        search, blocks = self.search, []
        for length in _PRESSED_LENGTHS:
            size = width = min(length * self.quota, search.n_open)
            while True:
                [sample] = sample_blocks(search.rng, search.best(width), size, 1)
                blocks.append(by_gain(sample, search.score))
                if width == search.n_open:
                    break
                width = min(_WIDEN * width, search.n_open)
        return blocks

    def to_refresh(self, pool: Indices) -> Indices:
        """Return the items whose old gain would put them in the next blocks."""
        search, stale = self.search, self.search.stale()
        if search.spare_rounds < 1 or self.due > 1 or not search.submodular:
            # With every gain fresh, the round is sure to add at least the best item.
            return stale
        if self.opening:
            return NONE
        bar = min(_NEXT_LEVEL * self.weakest, search.largest(self.length)[-1])
        wanted = search.score >= bar if bar > 0 else search.score > 0
        wanted[pool] = True
        return stale[wanted[stale]]

    def turns_to_pairs(self, block: Indices, kept: Indices, tau: float) -> bool:
        """Tell whether a first block of good items has just shown that they overlap."""
        if self.chained or not isinstance(self.search.f, Pairwise):
            return False
        n_good = np.count_nonzero(self.search.score[block] >= tau)
        self.chained = bool(len(kept) < self.ell and self.quota <= n_good)
        return self.chained

    def note_first(self, score: float) -> None:
        """Learn from the score of the first item, before it is added."""
        search, self.weakest = self.search, score
        self.opening = (
            search.submodular and search.limits.counts_only and score > search.gap / 2
        )

    def note(self, n_first: int, n_added: int, weakest: float) -> None:
        """Learn from a round, before its items are added."""
        quota = self.quota
        if self.opening:
            self.opening, self.weakest = n_added == quota, min(self.weakest, weakest)
            return
        self.ample, self.weakest = 2 * n_first >= quota > 1, weakest
        if n_added < self.ell:
            self.reach = min(2 * self.reach, self.search.f.n_items)
        elif n_added == quota:
            self.reach = max(self.reach // 2, 1)
