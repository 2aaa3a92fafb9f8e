"""Forward selection, for a function whose every query is a cross-validation."""

import math

import numpy as np

from .._engine.arrays import by_gain
from .._engine.shortlist import guided_block, to_ask
from .._engine.state import SearchState
from .._functions.base import Function
from .._functions.black_box import has_failed
from .._rounds.rounds import Steps
from .._typing import Floats, Indices, Mask
from ..solvers._base import Solver


def solver_for(f: Function, solver: Solver) -> Solver:
    """Return the solver that runs on f.

    On a shortlist, all that any solver can do is to take the best item. Without one,
    the default solver's blocks would still cost more queries than they save.
    """
    shortlist = f.shortlist
    is_short = shortlist and shortlist.guides and shortlist.size < f.n_items
    if is_short or (f.is_costly and not solver.is_baseline):
        return _ForwardSelection()
    return solver


class _ForwardSelection(Solver):
    """Adds the best item of each shortlist, or several if the rounds are capped."""

    takes_constraints = True

    def select(self, search: SearchState) -> Steps[None]:
        candidates = search.candidates
        while not search.done:
            items, blocks, along = to_ask(search), _blocks(search), []
            if len(items) or blocks:
                along = yield from search.ask("forward", items, blocks)
            found = [
                _passing(search, *pair) for pair in zip(blocks, along, strict=True)
            ]
            found.append(_best_item(search))
            items, gains = max(found, key=lambda pair: (len(pair[0]), pair[1].sum()))
            # The shortlist tells nothing of the other items.
            if not len(items) and len(stale := candidates.stale()):
                yield from search.ask("widen", stale)
                items, gains = _best_item(search)
            if not search.done:  # without `min_gain`, even if every set has failed
                search.add(items if len(items) else candidates.best(1), gains.sum())


def _blocks(search: SearchState) -> list[Indices]:
    """Return sequences to add at once, if there are fewer rounds than items to add."""
    candidates, shortlist = search.candidates, search.f.shortlist
    count = math.ceil(candidates.room / max(search.rounds.left, 1))
    if count <= 1:
        return []
    if shortlist and shortlist.guides:
        return [guided_block(search, guide, count) for guide in shortlist.guides]
    if candidates.top_score == np.inf and search.rounds.left > 1:
        return []
    ranking = by_gain(search.rng.permutation(candidates.open()), candidates.score)
    fitting = np.fromiter(
        filter(candidates.admitter() or (lambda _: True), ranking), int
    )
    return [fitting[:count]]


def _passes(search: SearchState, gains: Floats) -> Mask:
    return (gains > search.problem.min_gain) & ~has_failed(gains)


def _passing(
    search: SearchState, items: Indices, gains: Floats
) -> tuple[Indices, Floats]:
    """Cut a sequence before the first item that does not pass."""
    keep = np.logical_and.accumulate(_passes(search, gains))
    return items[keep], gains[keep]


def _best_item(search: SearchState) -> tuple[Indices, Floats]:
    """Return the best item that is known to pass on the present S, or no item."""
    candidates, items = search.candidates, search.candidates.open()
    items = items[candidates.fresh[items] & _passes(search, candidates.g[items])]
    best = by_gain(items, candidates.score)[:1]
    return best, candidates.g[best]
