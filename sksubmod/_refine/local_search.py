"""Local search: which passes of swaps and refills are made, and when they stop."""

import numpy as np

from .._engine.round_limit import RoundLimit
from .._engine.state import SearchState
from .._functions.base import Pairwise, Swappable
from .._rounds.rounds import Steps
from .._typing import Indices
from ..solvers._base import Solver
from .refill import drop_and_refill, usual_count
from .swaps import ROUNDS_PER_PASS, swap_passes

# A pass pays if it wins this share of eps times the k best gains that are left.
_PAYS = 0.15
# Under a distance, a pass pays if it wins this share of the cost.
_PAYS_OF_COST = 4e-4
# Unasked, refinement takes up to this many times 1 / eps rounds, as the search does.
_ROUNDS, _COST_ROUNDS = 2, 3
# One in this many candidates is priced again in the next passes.
_SHORTLIST = 8
# Each refill that fails draws from another tenth of the set, so by then all had a turn.
_MOST_IDLE_PASSES = 10


def can_swap(search: SearchState) -> bool:
    """Tell whether swaps apply. They ignore `min_gain`, and any budget they free."""
    free = not (search.problem.has_min_gain or search.problem.limits.knapsacks)
    return free and isinstance(search.f, Swappable)


def local_search(
    search: SearchState, solver: Solver, passes: int | None, rounds: RoundLimit
) -> Steps[SearchState]:
    """Make up to that many passes or, with None, passes for as long as they pay."""
    if not search.can_change or (search.submodular and search.candidates.g.max() <= 0):
        return search
    if passes is None:
        return (yield from _while_it_pays(search, solver, rounds))
    bar, count, failures = _worthwhile_rise(search), usual_count(search), 0
    best, last_rise = search.known_value, 0
    for number in range(passes):
        if (before := search.known_value) > best:
            best, last_rise = before, number
        elif number - last_rise >= _MOST_IDLE_PASSES:
            break
        if can_swap(search):
            search = yield from swap_until(search, bar, rounds, most=2)
        if search.known_value - before <= bar and rounds.left >= ROUNDS_PER_PASS:
            # After a failure the same items would fail again, so others get a chance.
            refill = drop_and_refill(search, solver, count, 1 + failures, rounds)
            found = (yield from rounds.cut(refill)) or search
            search, failures = found, failures + 1 if found is search else 0
    return search


def _while_it_pays(
    search: SearchState, solver: Solver, rounds: RoundLimit
) -> Steps[SearchState]:
    f, eps, plain = search.f, search.problem.eps, search.problem.limits.counts_only
    # Kernel herding was greedy already, and a refill would repeat it. For a callable a
    # few passes would cost half as many calls again as the whole search.
    if isinstance(f, Pairwise) or f.is_black_box:
        return search
    bar, count, swaps = _worthwhile_rise(search), usual_count(search), can_swap(search)
    if swaps:
        # Under a distance, what is left to win is a share of the cost.
        swap_bar = _PAYS_OF_COST * abs(search.known_value) if f.is_cost else bar
        allowed = (_COST_ROUNDS if f.is_cost and plain else _ROUNDS) / eps
        search = yield from swap_until(search, swap_bar, rounds, rounds.left - allowed)
        if plain:
            return search
    # Under quotas most swaps are barred, and a refill finds the chains of them.
    stop = rounds.left - (1 if swaps else _ROUNDS) / eps
    while rounds.left >= max(stop, ROUNDS_PER_PASS):
        refill = drop_and_refill(search, solver, count, 1, rounds)
        before, search = search, (yield from rounds.cut(refill)) or search
        if search is before or search.value - before.value <= bar:
            break
    return search


def _worthwhile_rise(search: SearchState) -> float:
    # Lift is measured from a random set, so gains count from a typical item's.
    g, n_free = search.candidates.g, len(search.S) - search.problem.n_fixed
    known = np.sort(g[np.isfinite(g)])
    typical = known[len(known) // 2] if len(known) else 0.0
    return _PAYS * search.problem.eps * (known[-n_free:] - typical).clip(min=0).sum()


def swap_until(
    search: SearchState,
    bar: float,
    rounds: RoundLimit,
    stop: float = 0,
    most: float = np.inf,
) -> Steps[SearchState]:
    """Swap until a pass on all items wins just `bar`, or `stop` rounds remain."""
    n_passes, was_full = 0, True
    shortlist: Indices | None = None

    def choose(
        now: SearchState, rise: float, ranking: Indices | None
    ) -> Indices | None:
        nonlocal shortlist, n_passes, was_full
        n_passes += 1
        spent = rise <= (bar if n_passes > 2 else 0)
        out_of_rounds = rounds.left < max(stop, ROUNDS_PER_PASS)
        if out_of_rounds or n_passes > most or (spent and was_full):
            return None
        if was_full and ranking is not None:
            # Few of the others are worth pricing again, until these are spent.
            leaders = ranking[: max(len(ranking) // _SHORTLIST, 2 * len(now.S))]
            shortlist = np.union1d(leaders, now.S.items)
        was_full = spent or shortlist is None
        return np.flatnonzero(now.problem.limits.allowed) if was_full else shortlist

    return swap_passes(search, choose)
