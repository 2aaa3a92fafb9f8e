"""Forward selection on a shortlist, for a function whose every query is costly."""

import math
from collections.abc import Sequence

import numpy as np

from .._arrays import by_gain, snap
from .._functions.base import Function, has_failed
from .._parallel.queries import Subset
from .._parallel.rounds import Steps
from .._search.problem import Solver
from .._search.state import SearchState
from .._typing import Floats, Indices, Mask

# A list that no guide drew up gets one place for every so many of a guide's.
_SPARSER = 3


class ForwardSelection(Solver):
    """Adds the best item of each shortlist, or several if the rounds are capped.

    Parameters
    ----------
    guides : list of Function
        Cheap functions on the same items, which propose most of a shortlist. Without
        any, each step asks for all items.
    size : int
        The length of a shortlist.
    sweeps : bool
        Whether f may value what no guide sees, so that the first step asks for all.
    """

    takes_constraints = True

    def __init__(
        self, guides: Sequence[Function] = (), size: int = 0, sweeps: bool = False
    ) -> None:
        self.guides, self.size, self.sweeps = guides, size, sweeps

    def select(self, search: SearchState) -> Steps[None]:
        candidates = search.candidates
        while not search.done:
            items, blocks, along = self.worth_asking(search), self._blocks(search), []
            if len(items) or blocks:
                along = yield from search.ask("forward", items, blocks)
            found = []
            for block, gains in zip(blocks, along, strict=True):
                # A block is cut before its first item that does not pass.
                keep = np.logical_and.accumulate(_passes(search, gains))
                found.append((block[keep], gains[keep]))
            found.append(_best_item(search))
            items, gains = max(found, key=lambda pair: (len(pair[0]), pair[1].sum()))
            # The shortlist tells nothing of the other items.
            if not len(items) and len(stale := candidates.stale()):
                yield from search.ask("widen", stale)
                items, gains = _best_item(search)
            if not search.done:  # without `min_gain`, even if every set has failed
                search.add(items if len(items) else candidates.best(1), gains.sum())

    def worth_asking(self, search: SearchState) -> Indices:
        """Return the shortlist."""
        candidates, stale = search.candidates, search.candidates.stale()
        size = max(self.size - (candidates.n_open - len(stale)), 0)
        if not self.guides or len(stale) <= size:
            return stale
        if self.sweeps and candidates.top_score == np.inf:  # no gain is known yet
            return stale
        # The lists take turns, and an item gets its earliest turn on any of them.
        turns = np.full(search.f.n_items, np.inf)
        for items, stride in self._lists(search, stale):
            places = stride * np.arange(1, len(items) + 1)
            turns[items] = np.minimum(turns[items], places)
        return np.sort(stale[np.argsort(turns[stale], kind="stable")[:size]])

    def _lists(self, search: SearchState, items: Indices) -> list[tuple[Indices, int]]:
        """Return rankings of some items, each with the turns between its places."""
        g, problem = search.candidates.g, search.problem

        def ranked(some: Indices, gains: Floats) -> Indices:
            return some[np.argsort(-problem.scores(some, gains), kind="stable")]

        # The guides would go on proposing an item that the model has no use for.
        welcome = items[(g[items] > 0) | (search.rng.random(len(items)) < 0.5)]
        lists = []
        for gains in self._guesses(search.S.items, welcome):
            lists.append((ranked(welcome[gains > 0], gains[gains > 0]), 1))
        asked = items[g[items] < np.inf]
        lists.append((ranked(asked, g[asked]), _SPARSER))
        lists.append((search.rng.permutation(items[g[items] == np.inf]), _SPARSER))
        if self.sweeps:
            useful = items[g[items] > 0]
            lists.append((ranked(useful, self._surprise(search)[useful]), 1))
        return lists

    def _guesses(self, chosen: Indices, items: Indices) -> list[Floats]:
        """Return each guide's gains of the items, or nothing if there are no items."""
        guides = self.guides if len(items) else []
        return [snap(f.gains(Subset(f, chosen).state(), items)) for f in guides]

    def _surprise(self, search: SearchState) -> Floats:
        """Return by what share each item's first gain beat the guides' forecast."""
        first, surprise = search.bounds.first_gains, np.zeros(search.f.n_items)
        if len(known := np.flatnonzero((first < np.inf) & ~has_failed(first))):
            told = self._guesses(search.problem.initial, known)
            A = np.column_stack([np.ones(len(known)), *told])
            forecast = A @ np.linalg.lstsq(A, first[known], rcond=None)[0]
            excess = first[known] - forecast
            scale = forecast - forecast.min() + (abs(excess).mean() or 1)
            surprise[known] = snap(excess / scale)
        return surprise

    def _blocks(self, search: SearchState) -> list[Indices]:
        """Return sequences to add at once, if there are fewer rounds than items."""
        count = math.ceil(search.candidates.room / max(search.rounds.left, 1))
        if count <= 1:
            return []
        if self.guides:
            return [_guided_block(search, guide, count) for guide in self.guides]
        if search.candidates.top_score == np.inf and search.rounds.left > 1:
            return []
        ranking = search.ranking()
        return [ranking[search.candidates.fit_together(ranking, count)]]


def _guided_block(search: SearchState, guide: Function, count: int) -> Indices:
    """Return up to `count` items that fit together, in a guide's greedy order."""
    S, items = Subset(guide, search.S.items), search.candidates.open()
    admit = search.candidates.admitter()
    while len(items) and len(S) < len(search.S) + count:
        scores = search.problem.scores(items, snap(guide.gains(S.state(), items)))
        best = items[[scores.argmax()]]
        items = items[items != best[0]]
        if admit(best[0]):
            S = S.plus(best)
    return S.items[len(search.S) :]


def _passes(search: SearchState, gains: Floats) -> Mask:
    return (gains > search.problem.min_gain) & ~has_failed(gains)


def _best_item(search: SearchState) -> tuple[Indices, Floats]:
    """Return the best item that is known to pass on the present S, or no item."""
    candidates, items = search.candidates, search.candidates.open()
    items = items[candidates.fresh[items] & _passes(search, candidates.g[items])]
    best = by_gain(items, candidates.score)[:1]
    return best, candidates.g[best]
