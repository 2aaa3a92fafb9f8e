"""Orders a pool greedily from the overlaps of its pairs, with no further query."""

import heapq
import math
from typing import cast

import numpy as np

from .._functions.base import Pairwise
from .._rounds.queries import Overlaps
from .._rounds.rounds import Steps
from .._typing import Floats, Indices, Matrix
from ._pace import Pace
from ._search import Search, snap
from ._steps import sample_blocks


def in_greedy_order(
    search: Search, parts: list[tuple[Indices, Matrix]], count: int
) -> tuple[Indices, Floats]:
    """Return up to `count` items, each with a gain it is sure of after the earlier."""
    gains = [
        np.where(search.score[own] > -np.inf, search.g[own], -np.inf)
        for own, _ in parts
    ]
    admit, sure = search.admitter(), []
    chosen: list[int] = []

    def leader(p: int) -> tuple[float, int, int]:
        scores = search.per_price(parts[p][0], gains[p])
        i = int(scores.argmax())
        return -scores[i], p, i

    leaders = sorted(map(leader, range(len(parts))))
    while len(chosen) < count and leaders[0][0] < np.inf:
        _, p, i = leaders[0]
        (items, overlaps), own = parts[p], gains[p]
        if own[i] > search.min_gain and (admit is None or admit(items[i])):
            chosen.append(items[i])
            sure.append(own[i])
            if isinstance(overlaps, np.ndarray):
                own -= overlaps[i]
            else:
                row = slice(overlaps.indptr[i], overlaps.indptr[i + 1])
                own[overlaps.indices[row]] -= overlaps.data[row]
        own[i] = -np.inf
        heapq.heapreplace(leaders, leader(p))
    return np.array(chosen, dtype=np.intp), snap(sure)


def herd(search: Search, pace: Pace) -> Steps[None]:
    """Add the best of a pool in greedy order, where its pairs tell all the gains."""
    while not search.done:
        pool = outside = search.outside()
        quota = max(
            min(pace.most, search.room),
            math.ceil(search.room / max(search.rounds_left(), 1)),
        )
        size = max(cast(Pairwise, search.f).pool_limit, 4 * quota)
        if size < len(pool):
            # The items of largest gain all fill the same hole, so half are uniform.
            known = search.largest(1)[0] < np.inf
            [pool] = sample_blocks(search.rng, outside, size // 2, 1)
            pool = np.union1d(pool, search.best(size // 2)) if known else pool
        # A pool that holds most of the items serves for most of k.
        quota = max(quota, int(search.room * (len(pool) / len(outside)) ** 2))
        answers = yield from search.ask(
            "add", search.stale(), (), [Overlaps(search.S, pool)], len(pool)
        )
        items, gains = in_greedy_order(search, answers.pop(), quota)
        search.add(items, gains.sum())
