"""Which items are worth a costly query, by the gains of cheap guides."""

import numpy as np

from .._functions.base import Function, Shortlist
from .._functions.black_box import has_failed
from .._rounds.queries import Subset
from .._typing import Floats, Indices
from .arrays import by_gain, snap
from .state import SearchState

# A list that no guide drew up gets one place for every so many of a guide's.
_SPARSER = 3


def to_ask(search: SearchState) -> Indices:
    """Return the items whose gains a step asks for: the shortlist, if f has one."""
    candidates, shortlist = search.candidates, search.f.shortlist
    stale = candidates.stale()
    if shortlist is None or not shortlist.guides:
        return stale
    size = max(shortlist.size - (candidates.n_open - len(stale)), 0)
    if len(stale) <= size or (shortlist.sweeps and candidates.top_score == np.inf):
        return stale
    # The lists take turns, and an item gets its earliest turn on any of them.
    turns = np.full(search.f.n_items, np.inf)
    for items, stride in _lists(search, shortlist, stale):
        turns[items] = np.minimum(turns[items], stride * np.arange(1, len(items) + 1))
    return np.sort(stale[np.argsort(turns[stale], kind="stable")[:size]])


def _lists(
    search: SearchState, shortlist: Shortlist, items: Indices
) -> list[tuple[Indices, int]]:
    """Return rankings of some of the items, each with the turns between its places."""
    g, problem = search.candidates.g, search.problem

    def ranked(some: Indices, gains: Floats) -> Indices:
        return some[np.argsort(-problem.scores(some, gains), kind="stable")]

    # The guides would go on proposing an item that the model has no use for.
    welcome = items[(g[items] > 0) | (search.rng.random(len(items)) < 0.5)]
    lists = []
    for guide in shortlist.guides:
        gains = _gains(guide, search.S.items, welcome)
        lists.append((ranked(welcome[gains > 0], gains[gains > 0]), 1))
    asked = items[g[items] < np.inf]
    lists.append((ranked(asked, g[asked]), _SPARSER))
    lists.append((search.rng.permutation(items[g[items] == np.inf]), _SPARSER))
    if shortlist.sweeps:
        useful = items[g[items] > 0]
        lists.append((ranked(useful, _surprise(search, shortlist)[useful]), 1))
    return lists


def _surprise(search: SearchState, shortlist: Shortlist) -> Floats:
    """Return by what share each item's first gain beat the guides' forecast of it."""
    first, fixed = search.bounds.first_gains, search.S.items[: search.problem.n_fixed]
    surprise = np.zeros(len(first))
    if len(known := np.flatnonzero((first < np.inf) & ~has_failed(first))):
        told = [_gains(guide, fixed, known) for guide in shortlist.guides]
        A = np.column_stack([np.ones(len(known)), *told])
        forecast = A @ np.linalg.lstsq(A, first[known], rcond=None)[0]
        excess = first[known] - forecast
        scale = forecast - forecast.min() + (abs(excess).mean() or 1)
        surprise[known] = snap(excess / scale)
    return surprise


def guided_block(search: SearchState, guide: Function, count: int) -> Indices:
    """Return up to `count` items that fit together, in a guide's greedy order."""
    S, items = Subset(guide, search.S.items), search.candidates.open()
    admit, scores = search.candidates.admitter(), np.empty(guide.n_items)
    while len(items) and len(S) < len(search.S) + count:
        scores[items] = search.problem.scores(
            items, snap(guide.gains(S.state(), items))
        )
        best = by_gain(items, scores)[:1]
        items = items[items != best[0]]
        if admit is None or admit(best[0]):
            S = S.plus(best)
    return S.items[len(search.S) :]


def _gains(guide: Function, chosen: Indices, items: Indices) -> Floats:
    if not len(items):
        return np.empty(0)
    return snap(guide.gains(Subset(guide, chosen).state(), items))
