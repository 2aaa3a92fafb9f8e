"""Many swaps at once, in three rounds, for a set function that can price them."""

import math

import numpy as np

from .._rounds.queries import AlongSwaps, BestSwaps, Subset, Value
from .._rounds.rounds import Steps
from .._typing import Floats, Indices
from ._search import Search, by_gain, snap

ROUNDS = 3


def swap(search: Search, candidates: Indices) -> Steps[tuple[float, Indices]]:
    """Price the swaps, try the best in sequence, and keep those that gain.

    Returns the rise of f, and the candidates from the most promising down.
    """
    S = search.S
    query = BestSwaps(S, candidates, search.n_fixed)
    [(prices, losses)] = yield from search.ask(
        "swap", also=[query], pool_size=len(candidates)
    )
    gains, change, losses = snap(prices[:, 0]), snap(prices[:, 1]), snap(losses)
    promise = np.maximum(change, gains - losses.min())
    ranking = candidates[by_gain(np.arange(len(candidates)), promise)]
    # Rounding alone must not pass for a rise, or equal sets would trade places.
    noise = 1e-9 * gains.mean()
    positions, chosen = _plan(
        gains, change, prices[:, 2].astype(np.intp), losses, noise
    )
    if not len(chosen):
        return 0.0, ranking

    entering = candidates[chosen]
    sequence = AlongSwaps(S, positions, entering)
    [along] = yield from search.ask("swap", also=[sequence], pool_size=len(chosen))

    # The best prefix is sure to gain. The trimmed sequence usually gains more.
    prefix = np.arange(len(along)) <= np.argmax(snap(np.cumsum(along)))
    trials = [
        np.where(made, entering, S.items[positions]) for made in (prefix, along > noise)
    ]
    untouched = Subset(search.f, np.delete(S.items, positions))
    values = yield from search.ask(
        "swap", also=[Value(untouched.plus(t)) for t in trials]
    )
    rises = snap(np.array(values) - search.value)
    best = int(rises[1] > rises[0] + noise)
    if rises[best] <= noise:
        return 0.0, ranking
    items = S.items.copy()
    items[positions] = trials[best]
    search.move_to(items, values[best])
    return float(rises[best]), ranking


def _plan(
    gains: Floats, change: Floats, overlapped: Indices, losses: Floats, noise: float
) -> tuple[Indices, Indices]:
    """Return positions in S and candidates to swap, best first, each used once."""
    candidates = np.arange(len(gains))
    near = _first_of_each(by_gain(candidates, change), overlapped)
    # Alone, every far swap would remove the one weakest item. So pair the best
    # candidates, one from each neighbourhood, with the weakest items in turn.
    far = _first_of_each(by_gain(candidates, gains), overlapped)
    weakest = by_gain(np.arange(len(losses)), -losses)[: len(far)]

    entering, leaving = np.r_[near, far], np.r_[overlapped[near], weakest]
    worth = np.r_[change[near], gains[far] - losses[weakest]]
    plan = by_gain(np.flatnonzero(worth > noise), worth)
    plan = _first_of_each(_first_of_each(plan, leaving), entering)
    plan = plan[: math.ceil(len(losses) / 2)]
    return leaving[plan], entering[plan]


def _first_of_each(ranking: Indices, groups: Indices) -> Indices:
    return ranking[np.sort(np.unique(groups[ranking], return_index=True)[1])]
