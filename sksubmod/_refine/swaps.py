"""PAM's swap step, for many swaps at once and in two rounds a pass."""

import math
from collections.abc import Callable

import numpy as np

from .._engine.arrays import SNAP_ERROR, by_gain, snap
from .._engine.state import SearchState
from .._functions.base import Swappable
from .._matrices.ragged import rank_within
from .._rounds.queries import AlongSwaps, BestSwaps, Query, Subset, Value
from .._rounds.rounds import Steps
from .._typing import Floats, Indices, Mask

#: A pass prices the swaps and tries them in sequence. One more round checks the last.
ROUNDS_PER_PASS = 3


def swap_passes(
    search: SearchState,
    choose: Callable[[SearchState, float, Indices | None], Indices | None],
) -> Steps[SearchState]:
    """Make passes of swaps for as long as `choose` names candidates.

    It is told the state, the rise of f in the last pass, and that pass's candidates
    from the most promising down; infinity and None at first.
    """
    if not isinstance(f := search.f, Swappable):
        return search
    trial: Subset | None = None
    candidates = choose(search, np.inf, None)
    while candidates is not None or trial is not None:
        S = trial or search.S
        queries: list[Query] = [Value(S)] if trial else []
        if candidates is not None:
            candidates = np.setdiff1d(candidates, S.items, assume_unique=True)
            queries.append(BestSwaps(S, f, candidates, search.problem.n_fixed))
        size = 0 if candidates is None else len(candidates)
        priced = yield from search.ask("swap", also=queries, pool_size=size)
        if trial is not None and (value := priced.pop(0)) >= search.value:
            search = search.moved_to(trial.items, value)
        elif trial is not None:
            priced, candidates = [], choose(search, np.inf, None) if priced else None
        trial = None
        if priced and candidates is not None:
            search, rise, ranking, trial = yield from _swap(
                search, candidates, *priced[0]
            )
            candidates = choose(search, rise, ranking)
    return search


def _swap(
    search: SearchState, candidates: Indices, prices: Floats, losses: Floats
) -> Steps[tuple[SearchState, float, Indices, Subset | None]]:
    """Try the best swaps in sequence, and make the best prefix, which is sure to gain.

    Returns the new state, about the rise, the ranking, and the set with just the swaps
    that gained. That usually gains more, but has to be checked.
    """
    S, limits = search.S, search.problem.limits
    gains, change, losses = snap(prices[:, 0]), snap(prices[:, 1]), snap(losses)
    search.note_gains(candidates, gains)
    promise = np.maximum(change, gains - losses.min())
    ranking = candidates[by_gain(np.arange(len(candidates)), promise)]
    # Rounding alone must not pass for a rise, or equal sets would trade places.
    noise = 1e-9 * gains.sum() / max(len(gains), 1)
    cells = limits.cells[candidates], limits.cells[S.items]
    overlapped = prices[:, 2].astype(np.intp)
    positions, chosen = _plan(gains, change, overlapped, losses, noise, *cells)
    feasible = limits.feasible_swaps(S.items, positions, candidates[chosen])
    positions, chosen = positions[feasible], chosen[feasible]
    if not len(chosen):
        return search, 0.0, ranking, None

    entering = candidates[chosen]
    sequence = AlongSwaps(S, positions, entering)
    [along] = yield from search.ask("swap", also=[sequence], pool_size=len(chosen))
    rises = snap(np.cumsum(along))
    prefix, gained = np.arange(len(along)) <= rises.argmax(), along > noise
    if rises.max() <= noise:
        return search, 0.0, ranking, None

    def made(swaps: Mask) -> Indices:
        items = S.items.copy()
        items[positions[swaps]] = entering[swaps]
        return items

    # The next round asks for the value, since a huge rise leaves no true digit of it.
    least = search.value + rises.max() * (1 - SNAP_ERROR)
    search = search.restarted(made(prefix))
    search.known_value = least
    search.note_value(len(S), least)
    worth_a_check = (prefix != gained).any() and limits.admits(made(gained))
    trial = Subset(search.f, made(gained)) if worth_a_check else None
    return search, float(along[gained].sum()), ranking, trial


def _plan(
    gains: Floats,
    change: Floats,
    overlapped: Indices,
    losses: Floats,
    noise: float,
    kinds: Indices,
    chosen_kinds: Indices,
) -> tuple[Indices, Indices]:
    """Return positions in S and candidates to swap, best first, each used once.

    Under quotas, an item is swapped for one of its own kind.
    """
    candidates = np.arange(len(gains))
    alike = candidates[kinds == chosen_kinds[overlapped]]
    near = _first_of_each(by_gain(alike, change), overlapped)
    # Alone, every far swap would remove the one weakest item. So pair the best
    # candidates, one from each neighbourhood, with the weakest items in turn.
    far = _first_of_each(by_gain(candidates, gains), overlapped)
    weakest = by_gain(np.arange(len(losses)), -losses)
    places = [
        own[ranking] * len(losses) + rank_within(own[ranking])
        for own, ranking in ((kinds, far), (chosen_kinds, weakest))
    ]
    _, i, j = np.intersect1d(places[0], places[1], return_indices=True)
    far, weakest = far[i], weakest[j]

    entering, leaving = np.r_[near, far], np.r_[overlapped[near], weakest]
    worth = np.r_[change[near], gains[far] - losses[weakest]]
    plan = by_gain(np.flatnonzero(worth > noise), worth)
    plan = _first_of_each(_first_of_each(plan, leaving), entering)
    plan = plan[: math.ceil(len(losses) / 2)]
    return leaving[plan], entering[plan]


def _first_of_each(ranking: Indices, groups: Indices) -> Indices:
    return ranking[np.sort(np.unique(groups[ranking], return_index=True)[1])]
