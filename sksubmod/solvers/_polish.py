"""Improves on a large objective the set that was found on its stand-in."""

from collections.abc import Callable

import numpy as np

from .._functions.base import Recenterable
from .._rounds.queries import Along, Recenter, Subset, Value
from .._rounds.rounds import Round, Steps
from .._typing import Indices
from ._search import Search, snap
from ._steps import sample_blocks
from ._swaps import ROUNDS, swap_passes

# Unless asked for more, swaps on an objective too large to store may compare about
# this many pairs of items, which takes a few seconds.
_POLISH_PAIRS = 1.5e9


def polish(
    search: Search, passes: int | None, rounds_left: Callable[[], float]
) -> Steps[None]:
    """Swap with samples of the items, then move each item within its cell."""
    movable = search.can_change and search.min_gain == -np.inf
    if not (movable and isinstance(search.f, Recenterable)):
        return
    if not search.limits.is_plain:
        return
    n, k = search.f.n_items, len(search.S)
    size = min(max(2 * k, int(_POLISH_PAIRS / 5 / n)), n - k)
    # Beside its candidates, a pass goes over the chosen items five times.
    affordable = min(int(_POLISH_PAIRS / (n * (size + 5 * k))), 3)
    n_passes = iter(range(passes or affordable))

    def choose(rise: float, ranking: Indices | None) -> Indices | None:
        if rounds_left() <= ROUNDS or next(n_passes, None) is None:
            return None
        return np.sort(sample_blocks(search.rng, search.outside(), size, 1)[0])

    yield from swap_passes(search, choose)
    items, values = search.S.items, []
    for _ in range(int(min(max(passes or 0, 1 / search.eps), rounds_left()))):
        queries = [
            Recenter(Subset(search.f, items), search.n_fixed),
            Value(Subset(search.f)),
        ]
        (value, moved), search.evidence.empty_value = yield Round(
            "recenter", queries, k
        )
        search.move_to(items, value)
        values.append(value)
        slowed = len(values) > 2 and value - values[-2] < 0.2 * (value - values[0])
        settled, items = np.array_equal(moved, items), moved
        if settled or (slowed and passes is None):
            break
    if values:
        search.start_from(items)
        search.known_value = values[-1]


def drop_weak_items(search: Search) -> Steps[None]:
    """Drop the items whose true gain is `min_gain` or less. The others' only rise."""
    if len(search.S):
        empty = Subset(search.f.precise())
        [gains] = yield Round("drop", [Along(empty, search.S.items)], len(search.S))
        gains[: search.n_fixed] = np.inf
        search.start_from(search.S.items[snap(gains) > search.min_gain])
        search.fill()  # only what least counts still need
