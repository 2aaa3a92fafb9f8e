"""Algorithm 1 with its parameters taken from the data; see docs/algorithm.md."""

import math

import numpy as np

from .._checks import check_int
from .._rounds.rounds import Steps
from .._typing import Floats, Indices
from ._base import Solver
from ._search import Search, by_gain
from ._steps import GainsAfter, sample_blocks

# The length of a block over the number of items to keep from it. The items of
# largest gain tend to be alike, so their block needs the more room.
_TOP_LENGTH, _SAMPLED_LENGTH = 12, 3


class SampleFilter(Solver):
    """Add many items a round: Ene and Nguyen's Algorithm 1, made practical.

    Each round tries a few blocks of promising items, keeps the items that gain
    enough within their block, and adds the best block. Where no block is good it
    filters the pool. For a monotone submodular f, every run reaches 1 - 1/e - eps
    of its upper bound. For any f, it takes at most k + 1 rounds.

    Parameters
    ----------
    n_blocks : int, default=4
        The blocks tried in a round. One holds the items of largest gain, and the
        others are uniform samples of the pool.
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

    def _check(self, n: int, k: int, eps: float) -> None:
        check_int("n_blocks", self.n_blocks)
        check_int("min_block_size", self.min_block_size, also=["auto"])

    def _solve(self, search: Search) -> Steps[None]:
        most = math.ceil(search.eps * search.room)
        reach = 1  # how far down the ranking the target may go, once it is free to
        filtered: Indices | None = None
        while not search.done:
            if search.submodular and search.largest(1)[0] <= 0:
                search.add(search.best(search.room))  # nothing is left to gain
                return
            if search.largest(1)[0] == np.inf:
                yield from search.ask("add", search.stale())
                if not search.done:
                    search.add(search.best(1))
                continue
            # The first items change all gains the most, so S at most triples.
            quota = min(most, search.room, 2 * len(search.S))
            ell = self._ell(quota)

            # Sample blocks from the pool, and query every prefix of each.
            pool = _pool(search, reach) if filtered is None else filtered
            blocks = self._draw(search, pool, quota)
            stale = _to_refresh(search, pool, reach * _TOP_LENGTH * quota)
            along = yield from search.ask("add", stale, blocks, pool_size=len(pool))

            # Trim each block to the items that meet the target, and take the best.
            tau = _target(search, reach)
            trimmed = [
                _trim(b, a, tau, quota) for b, a in zip(blocks, along, strict=True)
            ]
            best = _best_block(search, trimmed, tau, ell)

            # Add it if it is good. If not, filter the pool, once for each S.
            if (
                len(best) < ell
                and filtered is None
                and _should_filter(search, blocks, tau, ell)
            ):
                samples = [block for block, _ in trimmed if len(block)] or [best]
                filtered = yield from filter_pool(search, samples, best, tau)
                if len(filtered) > len(best):
                    continue
            filtered = None
            if len(best):
                search.add(best)
            if len(best) < ell:
                reach = min(2 * reach, search.f.n_items)
            elif len(best) == quota:
                reach = max(reach // 2, 1)

    def _ell(self, quota: int) -> int:
        if isinstance(self.min_block_size, str):
            return math.ceil(quota / 4)
        return min(self.min_block_size, quota)

    def _draw(self, search: Search, pool: Indices, quota: int) -> list[Indices]:
        """Return the blocks, each in order of falling gain."""
        if quota == 1:
            return []  # the gains alone tell the best single item
        length = _TOP_LENGTH * quota
        if len(pool) <= length:
            return [by_gain(pool, search.g)]
        top = search.best(length, among=pool)
        size = _SAMPLED_LENGTH * quota
        samples = sample_blocks(search.rng, pool, size, self.n_blocks - 1)
        return [top, *(by_gain(sample, search.g) for sample in samples)]


def _target(search: Search, reach: int) -> float:
    """Return τ, the gain that an item needs in order to be added."""
    useful = search.largest(1)[0] > 0
    top = search.largest(search.room)
    # This is at least (M - f(S)) / k, on which the guarantee rests.
    level = top[top > 0].mean() if useful else top.mean()
    if useful and search.certified:
        # Here the paper stops. Going by rank keeps skewed gains from stalling us.
        top = search.largest(math.ceil(reach * search.room / 2))
        level = min(level, top[top > 0][-1])
    return max(level - search.eps * abs(level), np.nextafter(search.min_gain, np.inf))


def _pool(search: Search, reach: int) -> Indices:
    # The best item always belongs, though a mean of ties can round above them.
    return np.flatnonzero(search.g >= min(_target(search, reach), search.largest(1)[0]))


def _to_refresh(search: Search, pool: Indices, count: int) -> Indices:
    """Return the items whose gain the next blocks will depend on."""
    if search.spare_rounds < 1 or not search.submodular:
        # With every gain fresh, the round is sure to add at least the best item.
        return search.stale()
    wanted = search.g >= max(search.largest(count)[-1], np.nextafter(0, 1))
    wanted[pool] = True
    return np.flatnonzero(wanted & ~search.fresh)


def _trim(
    block: Indices, gains: Floats, tau: float, quota: int
) -> tuple[Indices, float]:
    """Keep the best items that meet τ. Dropping the others only adds to their gains."""
    keep = np.sort(by_gain(np.flatnonzero(gains >= tau), gains)[:quota])
    return block[keep], float(gains[keep].sum())


def _best_block(
    search: Search, trimmed: list[tuple[Indices, float]], tau: float, ell: int
) -> Indices:
    # A good first block wins even if another is longer: its items are the better.
    options = trimmed[:1] if trimmed and len(trimmed[0][0]) >= ell else trimmed
    options = [option for option in options if len(option[0])]
    single = search.best(1)
    gain = search.g[single[0]]
    known = search.fresh[single[0]] if search.submodular else search.fresh.all()
    if known and gain > search.min_gain:
        options.append((single, gain))
    return max(options, key=lambda option: option[1], default=(single[:0], 0))[0]


def _should_filter(search: Search, blocks: list[Indices], tau: float, ell: int) -> bool:
    """Tell whether the blocks failed because their items are alike.

    Blocks also fail when drawn by outdated gains, or from a pool that is spent.
    Filtering would help with neither.
    """
    if not (blocks and search.submodular and search.spare_rounds >= 1):
        return False
    still_good = min(np.count_nonzero(search.g[block] >= tau) for block in blocks)
    return still_good >= 2 * ell and np.count_nonzero(search.g >= tau) > len(blocks[0])


def filter_pool(
    search: Search, samples: list[Indices], keep: Indices, tau: float
) -> Steps[Indices]:
    """Return `keep`, and the pool's items whose mean f(e | S ∪ R) meets τ."""
    pool = np.flatnonzero(search.g >= tau)
    after = GainsAfter(search.S, samples, pool)
    answers = yield from search.ask("filter", also=after.queries, pool_size=len(pool))
    return np.union1d(keep, pool[after.table(answers).mean(axis=0) >= tau])
