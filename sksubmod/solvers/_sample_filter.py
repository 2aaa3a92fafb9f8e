"""Algorithm 1 with its parameters taken from the data; see docs/algorithm.md."""

import itertools
from typing import NamedTuple, cast

import numpy as np

from .._functions.base import Pairwise
from .._input.parameters import check_int
from .._rounds.queries import Overlaps
from .._rounds.rounds import Steps
from .._typing import Floats, Indices
from ._base import Solver
from ._ordering import herd, in_greedy_order
from ._pace import Pace
from ._search import NONE, Search, by_gain
from ._steps import GainsAfter, sample_blocks


class _Block(NamedTuple):
    items: Indices
    gains: Floats

    @property
    def worth(self) -> float:
        return float(self.gains.sum())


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

    takes_constraints = True

    def __init__(self, n_blocks: int = 4, min_block_size: int | str = "auto") -> None:
        self.n_blocks = n_blocks
        self.min_block_size = min_block_size

    def check(self, n: int, k: int, eps: float) -> None:
        check_int("n_blocks", self.n_blocks)
        check_int("min_block_size", self.min_block_size, also=["auto"])

    def select(self, search: Search) -> Steps[None]:
        pace = Pace(search, self.min_block_size)
        if isinstance(search.f, Pairwise) and search.f.quadratic:
            yield from herd(search, pace)
        elif not search.done:
            yield from _add_the_first(search, pace)
        filtered: Indices | None = None
        while not search.done:
            if search.submodular and search.largest(1)[0] <= 0:
                return search.fill()  # nothing is left to gain

            # Sample blocks from the pool, and trim each to the items that meet τ.
            pace.plan()
            pool = pace.pool() if filtered is None else filtered
            tried = yield from self._sample(search, pace, pool)
            if search.done:
                return
            tau = pace.target()
            blocks = [_trim(search, pace, block, tau) for block in tried]
            best = _best_block(search, pace, blocks)

            # Filter the pool if the best block is not good, once for each S. Where f
            # can tell its pairs, asking for those in the next round comes first.
            to_pairs = bool(tried) and pace.turns_to_pairs(
                tried[0].items, blocks[0].items, tau
            )
            if (
                not to_pairs
                and filtered is None
                and _items_are_alike(search, pace, tried, best, tau)
            ):
                samples = [b.items for b in blocks if len(b.items)] or [best.items]
                filtered = yield from filter_pool(search, samples, best.items, tau)
                if len(filtered) > len(best.items):
                    continue

            # Otherwise add it.
            weakest = search.per_price(*best).min() if len(best.items) else tau
            pace.note(len(blocks[0].items) if blocks else 0, len(best.items), weakest)
            search.add(best.items, best.worth)
            filtered = None

    def _sample(self, search: Search, pace: Pace, pool: Indices) -> Steps[list[_Block]]:
        """Take a round that tries blocks of the pool, and refreshes gains beside."""
        quota, length, stale = pace.quota, pace.length, pace.to_refresh(pool)
        blocks: list[Indices] = []
        if pace.due > 1:
            blocks = pace.hurried_blocks()
        elif pace.opening:
            samples = sample_blocks(
                search.rng, pool, min(length // 2, len(pool)), self.n_blocks
            )
            blocks = [by_gain(sample, search.score) for sample in samples]
        elif quota > 1:  # or else the gains alone tell the best item
            blocks = [search.best(min(length, len(pool)), among=pool)]
            if len(pool) > length and not pace.ample:
                # Uniform samples are less alike, and need less room.
                size = max(length // 4, 2 * quota)
                samples = sample_blocks(search.rng, pool, size, self.n_blocks - 1)
                blocks += [by_gain(sample, search.score) for sample in samples]
        if not (blocks and pace.chained):
            along = yield from search.ask("add", stale, blocks, pool_size=len(pool))
            return [_Block(*pair) for pair in zip(blocks, along, strict=True)]

        # In place of the first block, the pool is ordered from its pairs.
        size = min(len(pool), cast(Pairwise, search.f).pool_limit)
        query = Overlaps(search.S, np.sort(sample_blocks(search.rng, pool, size, 1)[0]))
        *along, pairs = yield from search.ask(
            "add", stale, blocks[1:], [query], len(pool)
        )
        first = _Block(*in_greedy_order(search, pairs, quota))
        return [first, *(_Block(*pair) for pair in zip(blocks[1:], along, strict=True))]


def _add_the_first(search: Search, pace: Pace) -> Steps[None]:
    """Ask for all gains, and add the best item."""
    if len(search.stale()):
        yield from search.ask("add", search.stale())
    if not search.done:
        pace.note_first(search.largest(1)[0])
        search.add(search.best(1))


def _trim(search: Search, pace: Pace, block: _Block, tau: float) -> _Block:
    """Keep the best items that meet τ. Dropping the others only adds to their gains."""
    scores = search.per_price(*block)
    usable = (block.gains > search.min_gain) & (search.score[block.items] > -np.inf)
    ranking, admit = by_gain(np.flatnonzero(usable), scores), search.admitter()
    n_good = np.count_nonzero(scores[ranking] >= tau)
    ranking = ranking[: max(n_good, 2 * pace.due)]
    if admit is not None:
        fitting = (i for i in ranking if admit(block.items[i]))
        ranking = np.fromiter(itertools.islice(fitting, pace.quota), np.intp)
    count = max(np.count_nonzero(scores[ranking] >= tau), pace.due)
    keep = np.sort(ranking[: min(count, pace.quota)])
    return _Block(block.items[keep], block.gains[keep])


def _best_block(search: Search, pace: Pace, blocks: list[_Block]) -> _Block:
    # A good first block wins even if another is longer: its items are the better.
    first_is_good = (
        blocks
        and len(blocks[0].items) >= pace.ell
        and not (pace.due > 1 or pace.opening)
    )
    options = [b for b in (blocks[:1] if first_is_good else blocks) if len(b.items)]
    single = search.best(1)
    known = search.fresh[single[0]] if search.submodular else not len(search.stale())
    if (
        known
        and search.g[single[0]] > search.min_gain
        and not (options and pace.due > 1)
    ):
        options.append(_Block(single, search.g[single]))

    def merit(block: _Block) -> float:
        # Under a budget, a dear block is worth no more for being dear.
        price = (1 / search.per_price(block.items, np.ones(len(block.items)))).mean()
        return block.worth / price

    return max(options, key=merit, default=_Block(NONE, np.empty(0)))


def _items_are_alike(
    search: Search, pace: Pace, tried: list[_Block], best: _Block, tau: float
) -> bool:
    """Tell whether the blocks failed because their items are alike, and a filter helps.

    Blocks also fail when drawn by outdated gains, or from a pool that is spent.
    Filtering would help with neither. And once the guarantee is met, lowering the
    target does its work without a round.
    """
    if not (tried and search.submodular) or pace.ample or pace.opening:
        return False
    still_good = max(np.count_nonzero(search.score[b.items] >= tau) for b in tried)
    may = search.spare_rounds >= 1 and not (search.certified or pace.due > 1)
    larger = np.count_nonzero(search.score >= tau) > pace.length
    return bool(
        may and len(best.items) < pace.ell and still_good >= 2 * pace.ell and larger
    )


def filter_pool(
    search: Search, samples: list[Indices], keep: Indices, tau: float
) -> Steps[Indices]:
    """Return `keep`, and the pool's items whose mean f(e | S ∪ R) meets τ."""
    pool = np.flatnonzero(search.score >= tau)
    after = GainsAfter(search.S, samples, pool)
    answers = yield from search.ask("filter", also=after.queries, pool_size=len(pool))
    scores = search.per_price(pool, after.table(answers).mean(axis=0))
    return np.union1d(keep, pool[scores >= tau])
