"""Algorithm 1 with its parameters taken from the data; see docs/algorithm.md."""

import itertools
import math
from typing import NamedTuple, cast

import numpy as np

from .._functions.base import Pairwise
from .._input.parameters import check_int
from .._rounds.queries import Overlaps
from .._rounds.rounds import Steps
from .._typing import Floats, Indices
from ._base import Solver
from ._ordering import in_greedy_order
from ._search import NONE, Search, by_gain
from ._steps import GainsAfter, sample_blocks

# The share of the weakest gain just added at which the next round may still add.
_NEXT_LEVEL = 0.8


class _Block(NamedTuple):
    items: Indices
    gains: Floats


class SampleFilter(Solver):
    """Add many items a round: Ene and Nguyen's Algorithm 1, made practical.

    Each round tries a few blocks of promising items, keeps the items that gain
    enough within their block, and adds the best block. Where no block is good it
    filters the pool. For a monotone submodular f, every run reaches 1 - 1/e - eps
    of its upper bound. For any f, it takes at most k + 1 rounds.

    Parameters
    ----------
    n_blocks : int, default=4
        The most blocks tried in a round. One holds the items of largest gain. The
        others are uniform samples of the pool, left out while the first suffices.
    min_block_size : int or "auto", default="auto"
        The paper's ℓ: a block is good if it keeps this many items. A round adds
        at most eps · k items, and "auto" is a quarter of what it may add.

    Examples
    --------
    >>> from sksubmod import maximize
    >>> from sksubmod.solvers import SampleFilter
    >>> solver = SampleFilter(n_blocks=2)
    >>> result = maximize(len, 100, n_items=200, solver=solver)
    >>> result.objective_value, result.n_adaptive_rounds < 20
    (100.0, True)
    """

    def __init__(self, n_blocks: int = 4, min_block_size: int | str = "auto") -> None:
        self.n_blocks = n_blocks
        self.min_block_size = min_block_size

    def check(self, n: int, k: int, eps: float) -> None:
        check_int("n_blocks", self.n_blocks)
        check_int("min_block_size", self.min_block_size, also=["auto"])

    def select(self, search: Search) -> Steps[None]:
        if search.done:
            return
        most = math.ceil(search.eps * search.room)
        if getattr(search.f, "quadratic", False):
            yield from _herd(search, most)
            return
        weakest = yield from self._open(search, most)
        reach = 1  # how far down the ranking the target may go, once it is free to
        ample = False  # whether the first block alone last gave half of the quota
        filtered: Indices | None = None
        while not search.done:
            if search.submodular and search.largest(1)[0] <= 0:
                search.add(search.best(search.room))  # nothing is left to gain
                return
            quota = _quota(search, most)
            ell = self._ell(quota)

            # Sample blocks from the pool, and query every prefix of each.
            pool = _pool(search, reach) if filtered is None else filtered
            blocks = self._draw(search, pool, quota, 1 if ample else self.n_blocks)
            stale = _to_refresh(search, pool, quota, weakest)
            along = yield from search.ask("add", stale, blocks, pool_size=len(pool))

            # Trim each block to the items that meet the target, and take the best.
            tau = _target(search, reach)
            trimmed = _trim(blocks, along, tau, quota)
            best = _best_block(search, trimmed, ell)
            good = len(best.items) >= ell
            may_filter = not (good or ample) and filtered is None
            ample = bool(trimmed) and 2 * len(trimmed[0].items) >= quota

            # Add it if it is good. If not, filter the pool, once for each S.
            if may_filter and _items_are_alike(search, blocks, tau, ell):
                samples = [b.items for b in trimmed if len(b.items)] or [best.items]
                filtered = yield from filter_pool(search, samples, best.items, tau)
                if len(filtered) > len(best.items):
                    continue
            search.add(best.items, _worth(best))
            filtered, weakest = None, best.gains.min() if len(best.items) else tau
            if not good:
                reach = min(2 * reach, search.f.n_items)
            elif len(best.items) == quota:
                reach = max(reach // 2, 1)

    def _open(self, search: Search, most: int) -> Steps[float]:
        """Ask for all gains and add the first items. Return the weakest last gain."""
        yield from search.ask("add", search.stale())
        if search.done:
            return np.inf
        weakest = float(search.largest(1)[0])
        dominant = search.submodular and weakest > search.gap / 2
        search.add(search.best(1))
        # Where one item is worth most of OPT, as in facility location, each of the
        # next few changes every gain. Uniform blocks against the paper's own target
        # spare a pass over all items for each, but only a large k can afford them.
        while dominant and not search.done:
            quota, pool = _quota(search, most), search.outside()
            if len(search.S) + quota > most - 10:
                break
            size = min(_length(quota) // 2, len(pool))
            blocks = self._sample(search, pool, size, self.n_blocks)
            stale = search.stale() if search.spare_rounds < 1 else NONE
            along = yield from search.ask("add", stale, blocks, pool_size=len(pool))
            density = search.gap / (search.k - search.n_fixed)
            if search.certified:
                density *= search.eps**2  # only to keep worthless items out
            tau = _lowered(search, density) if density > 0 else np.inf
            best = max(_trim(blocks, along, tau, quota), key=_worth)
            if len(best.items) < quota:
                best = _best_block(search, [best], quota)
            search.add(best.items, _worth(best))
            weakest = best.gains.min(initial=weakest)
            dominant = len(best.items) == quota
        return weakest

    def _ell(self, quota: int) -> int:
        if isinstance(self.min_block_size, str):
            return math.ceil(quota / 4)
        return min(self.min_block_size, quota)

    def _draw(
        self, search: Search, pool: Indices, quota: int, count: int
    ) -> list[Indices]:
        """Return the blocks, each in order of falling gain."""
        if quota == 1:
            return []  # the gains alone tell the best single item
        length = _length(quota)
        if len(pool) <= length:
            return [by_gain(pool, search.g)]
        # Uniform samples are less alike, and need less room.
        samples = self._sample(search, pool, max(length // 4, 2 * quota), count - 1)
        return [search.best(length, among=pool), *samples]

    def _sample(
        self, search: Search, pool: Indices, size: int, count: int
    ) -> list[Indices]:
        samples = sample_blocks(search.rng, pool, size, count)
        return [by_gain(sample, search.g) for sample in samples]


def _quota(search: Search, most: int) -> int:
    """Return how many items this round may add. Early ones change gains the most."""
    return min(most, search.room, 2 * len(search.S))


def _length(quota: int) -> int:
    """Return the length of the first block, whose items tend to be alike."""
    return min(12 * quota, 200 + 4 * quota)


def _lowered(search: Search, level: float) -> float:
    return max(level - search.eps * abs(level), np.nextafter(search.min_gain, np.inf))


def _target(search: Search, reach: int) -> float:
    """Return τ, the gain that an item needs in order to be added."""
    top = search.largest(search.room)
    if top[0] <= 0:
        return _lowered(search, top.mean())
    # This is at least (M - f(S)) / k, on which the guarantee rests.
    level = top[top > 0].mean()
    if search.certified:
        # Here the paper stops. Going by rank keeps skewed gains from stalling us.
        top = search.largest(math.ceil(reach * search.room / 2))
        level = min(level, top[top > 0][-1])
    return _lowered(search, level)


def _pool(search: Search, reach: int) -> Indices:
    # The best item always belongs, though a mean of ties can round above them.
    return np.flatnonzero(search.g >= min(_target(search, reach), search.largest(1)[0]))


def _to_refresh(search: Search, pool: Indices, quota: int, weakest: float) -> Indices:
    """Return the items whose old gain would put them in the next blocks."""
    if search.spare_rounds < 1 or not search.submodular:
        # With every gain fresh, the round is sure to add at least the best item.
        return search.stale()
    bar = min(_NEXT_LEVEL * weakest, search.largest(_length(quota))[-1])
    wanted = search.g >= bar if bar > 0 else search.g > 0
    wanted[pool] = True
    return np.flatnonzero(wanted & ~search.fresh)


def _trim(
    blocks: list[Indices], along: list[Floats], tau: float, quota: int
) -> list[_Block]:
    """Keep the best items that meet τ. Dropping the others only adds to their gains."""
    trimmed = []
    for block, gains in zip(blocks, along, strict=True):
        keep = np.sort(by_gain(np.flatnonzero(gains >= tau), gains)[:quota])
        trimmed.append(_Block(block[keep], gains[keep]))
    return trimmed


def _worth(block: _Block) -> float:
    return float(block.gains.sum())


def _best_block(search: Search, trimmed: list[_Block], ell: int) -> _Block:
    # A good first block wins even if another is longer: its items are the better.
    options = trimmed[:1] if trimmed and len(trimmed[0].items) >= ell else trimmed
    options = [block for block in options if len(block.items)]
    single = search.best(1)
    known = search.fresh[single[0]] if search.submodular else search.fresh.all()
    if known and search.g[single[0]] > search.min_gain:
        options.append(_Block(single, search.g[single]))
    return max(options, key=_worth, default=_Block(NONE, np.empty(0)))


def _items_are_alike(
    search: Search, blocks: list[Indices], tau: float, ell: int
) -> bool:
    """Tell whether the blocks failed because their items are alike.

    Blocks also fail when drawn by outdated gains, or from a pool that is spent.
    Filtering would help with neither. And once the guarantee is met, lowering the
    target does its work without a round.
    """
    if (
        not (blocks and search.submodular and search.spare_rounds >= 1)
        or search.certified
    ):
        return False
    still_good = max(np.count_nonzero(search.g[block] >= tau) for block in blocks)
    pool_size = np.count_nonzero(search.g >= tau)
    return bool(still_good >= 2 * ell and pool_size > len(blocks[0]))


def filter_pool(
    search: Search, samples: list[Indices], keep: Indices, tau: float
) -> Steps[Indices]:
    """Return `keep`, and the pool's items whose mean f(e | S ∪ R) meets τ."""
    pool = np.flatnonzero(search.g >= tau)
    after = GainsAfter(search.S, samples, pool)
    answers = yield from search.ask("filter", also=after.queries, pool_size=len(pool))
    return np.union1d(keep, pool[after.table(answers).mean(axis=0) >= tau])


def _herd(search: Search, most: int) -> Steps[None]:
    """Add the best of a pool in greedy order, where its pairs tell all gains."""
    limit = cast(Pairwise, search.f).pool_limit
    while not search.done:
        pool = outside = search.outside()
        size = max(limit, 2 * min(most, search.room))
        if size < len(pool):
            # The items of largest gain all fill the same hole, so half are uniform.
            [pool] = sample_blocks(search.rng, outside, size // 2, 1)
            if search.g.max() < np.inf:
                pool = np.union1d(pool, search.best(size // 2))
        quota = max(
            min(most, search.room), int(search.room * (len(pool) / len(outside)) ** 2)
        )
        query = Overlaps(search.S, pool)
        [parts] = yield from search.ask(
            "add", search.stale(), also=[query], pool_size=len(pool)
        )
        ordered = itertools.islice(in_greedy_order(parts, search.g), quota)
        search.add(
            np.array(
                [e for e, gain in ordered if gain > search.min_gain], dtype=np.intp
            )
        )
        del parts, ordered  # before the next round's arrive
