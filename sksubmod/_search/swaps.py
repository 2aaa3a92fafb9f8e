"""PAM's swap step, for many swaps at once and in two rounds a pass."""

import itertools
import math
from typing import cast

import numpy as np

from .._arrays import SNAP_ERROR, by_gain, rank_within, snap
from .._functions.base import Swappable
from .._parallel.queries import Batch, Subset, Swaps, Task, Value
from .._parallel.rounds import RoundLimit, Steps
from .._typing import Floats, Indices, Mask
from .state import SearchState

#: A pass prices the swaps and tries them in sequence. One more round checks the last.
ROUNDS_PER_PASS = 3
# One in this many candidates is priced again in the next passes.
_LEADERS = 8


def can_swap(search: SearchState) -> bool:
    """Tell whether swaps apply. They ignore `min_gain`, and any budget they free."""
    free = not (search.problem.has_min_gain or search.problem.limits.knapsacks)
    return free and isinstance(search.f, Swappable)


def swap_until(
    search: SearchState,
    bar: float,
    rounds: RoundLimit,
    stop: float = 0,
    most: float = np.inf,
) -> Steps[SearchState]:
    """Make up to `most` passes of swaps, until one on all items wins just `bar`.

    No pass starts with fewer than `stop` rounds left. A pass on all items is followed
    by passes on its leaders alone, until those are spent. Each pass may leave a `trial`
    set, which the next one values and starts from.
    """
    f, n_fixed = cast(Swappable, search.f), search.problem.n_fixed
    everything = np.flatnonzero(search.problem.limits.allowed)
    rise, on_all, leaders, trial = np.inf, True, None, None
    for number in itertools.count(1):
        spent = rise <= (bar if number > 2 else 0)
        out_of_rounds = rounds.left < max(stop, ROUNDS_PER_PASS)
        if out_of_rounds or number > most or (spent and on_all):
            break
        on_all, S = spent or leaders is None, trial or search.S
        pool = everything if spent or leaders is None else leaders
        pool = np.setdiff1d(pool, S.items, assume_unique=True)
        queries = [*([Value(S)] if trial else []), Swaps(S, f, pool, n_fixed)]
        answers = yield from search.ask("swap", also=queries, pool_size=len(pool))
        if trial and not answers[0] >= search.value:  # so its prices are of no use
            rise, trial = np.inf, None
            continue
        if trial:
            search = search.moved_to(trial.items, answers[0])
        search, rise, ranking, trial = yield from _swap(search, pool, *answers[-1])
        if on_all:
            count = max(len(ranking) // _LEADERS, 2 * len(search.S))
            leaders = np.union1d(ranking[:count], search.S.items)
    if trial:
        [value] = yield from search.ask("swap", also=[Value(trial)])
        if value >= search.value:
            search = search.moved_to(trial.items, value)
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
    task = Task("gains_along_swaps", S.items, positions, entering)
    sequence = Batch(S, [task], len(chosen), np.concatenate)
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

    Under quotas, an item is swapped for one of the same kind.
    """
    candidates = np.arange(len(gains))
    alike = candidates[kinds == chosen_kinds[overlapped]]
    near = _first_of_each(by_gain(alike, change), overlapped)
    # Alone, every far swap would remove the one weakest item. So pair the best
    # candidates, one from each neighbourhood, with the weakest items in turn.
    far = _first_of_each(by_gain(candidates, gains), overlapped)
    weakest = by_gain(np.arange(len(losses)), -losses)
    # A place stands for a kind, and a rank within that kind.
    sides = kinds[far], chosen_kinds[weakest]
    wanted, offered = (kind * len(losses) + rank_within(kind) for kind in sides)
    _, i, j = np.intersect1d(wanted, offered, return_indices=True)
    far, weakest = far[i], weakest[j]

    entering, leaving = np.r_[near, far], np.r_[overlapped[near], weakest]
    worth = np.r_[change[near], gains[far] - losses[weakest]]
    plan = by_gain(np.flatnonzero(worth > noise), worth)
    plan = _first_of_each(_first_of_each(plan, leaving), entering)
    plan = plan[: math.ceil(len(losses) / 2)]
    return leaving[plan], entering[plan]


def _first_of_each(ranking: Indices, groups: Indices) -> Indices:
    return ranking[np.sort(np.unique(groups[ranking], return_index=True)[1])]
