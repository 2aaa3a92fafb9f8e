"""Local search: which passes of swaps and refills are made, and when they stop."""

import math

import numpy as np

from .._arrays import by_gain, snap
from .._parallel.queries import Along, Losses, Subset
from .._parallel.rounds import Round, RoundLimit, Steps, renamed
from .hook import Ledger, steps_of
from .state import SearchState
from .swaps import ROUNDS_PER_PASS, can_swap, swap_until

# A pass pays if it wins this share of eps times the k best gains that are left.
_PAYS = 0.15
# Under a distance, a pass pays if it wins this share of the cost.
_PAYS_OF_COST = 4e-4
# Unasked, refinement takes up to this many times 1 / eps rounds, as the search does.
_ROUNDS, _COST_ROUNDS = 2, 3
# Each refill that fails draws from another tenth of the set, so by then all had a turn.
_MOST_IDLE_PASSES = 10


def local_search(search: SearchState, rounds: RoundLimit) -> Steps[SearchState]:
    """Make the passes that the user asked for, or else as many as pay."""
    if not search.can_change or (search.submodular and search.candidates.g.max() <= 0):
        return search
    if search.problem.passes is None:
        return (yield from _while_it_pays(search, rounds))
    bar, failures = _worthwhile_rise(search), 0
    count, best, last_rise = usual_count(search), search.known_value, 0
    for number in range(search.problem.passes):
        if (before := search.known_value) > best:
            best, last_rise = before, number
        elif number - last_rise >= _MOST_IDLE_PASSES:
            break
        if can_swap(search):
            search = yield from swap_until(search, bar, rounds, most=2)
        if search.known_value - before <= bar and rounds.left >= ROUNDS_PER_PASS:
            # After a failure the same items would fail again, so others get a chance.
            refill = drop_and_refill(search, count, 1 + failures, rounds)
            found = (yield from rounds.cut(refill)) or search
            search, failures = found, failures + 1 if found is search else 0
    return search


def _while_it_pays(search: SearchState, rounds: RoundLimit) -> Steps[SearchState]:
    f, eps, plain = search.f, search.problem.eps, search.problem.limits.counts_only
    if not steps_of(f).refines_unasked:
        return search
    bar, count, swaps = _worthwhile_rise(search), usual_count(search), can_swap(search)
    if swaps:
        # Under a distance, what is left to win is a share of the cost.
        swap_bar = _PAYS_OF_COST * abs(search.known_value) if f.is_cost else bar
        allowed = (_COST_ROUNDS if f.is_cost and plain else _ROUNDS) / eps
        stop = rounds.left - allowed
        search = yield from swap_until(search, swap_bar, rounds, stop)
        if plain:
            return search
    # Under quotas most swaps are barred, and a refill finds the chains of them.
    stop = rounds.left - (1 if swaps else _ROUNDS) / eps
    while rounds.left >= max(stop, ROUNDS_PER_PASS):
        refill = drop_and_refill(search, count, 1, rounds)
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


def usual_count(search: SearchState) -> int:
    """Return how many items a pass replaces: a tenth of those that may leave."""
    return math.ceil((len(search.S) - search.problem.n_fixed) / 10)


def drop_and_refill(
    search: SearchState, count: int, spread: int, rounds: RoundLimit
) -> Steps[SearchState]:
    """Replace `count` items from among the `spread` · `count` of least loss.

    It works for any f. Returns `search` itself unless f rose.
    """
    S, problem, bounds = search.S, search.problem, search.bounds
    count = int(min(count, rounds.left - 2))
    if count < 1 or len(S) == problem.n_fixed:
        return search
    [losses] = yield from search.ask("drop", also=[Losses(S)], pool_size=len(S))
    free = np.arange(problem.n_fixed, len(S))
    bounds.check_gains(S.items[free], losses[free], bounds.first_gains)
    weakest = by_gain(free, -problem.scores(S.items, snap(losses)))[: spread * count]
    dropped = search.rng.choice(weakest, min(count, len(weakest)), replace=False)

    credit = int(min(rounds.left - 1 - count, 2))  # enough for a step of two rounds
    trial = search.restarted(np.delete(S.items, dropped), rounds.lifted(credit))
    yield from renamed("refill", problem.solver.refill(trial))
    trial.fill()
    if not len(trial.S) or set(trial.S.key()) == set(S.key()):
        return search
    if problem.has_min_gain and not search.submodular:
        # Without the dropped items, the others might gain less than they did.
        along = Along(Subset(search.f), trial.S.items)
        [gains] = yield from trial.ask("refill", also=[along])
        if (snap(gains[problem.n_fixed :]) <= problem.min_gain).any():
            return search
    elif np.isnan(trial.value):
        yield from trial.ask("refill")
    rose = trial.value - search.value > 1e-9 * abs(losses[free]).mean()
    return trial if rose else search


def drop_weak_items(search: SearchState) -> Steps[SearchState]:
    """Drop the items whose true gain is `min_gain` or less. The others' only rise."""
    if len(S := search.S):
        query = steps_of(search.f).ledger(S.items, search.rng, search.map)
        query = query or Along(Subset(search.f.precise()), S.items)
        [answer] = yield Round("drop", [query], len(S))
        gains = answer.gains if isinstance(answer, Ledger) else answer
        gains[: search.problem.n_fixed] = np.inf
        search = search.restarted(S.items[snap(gains) > search.problem.min_gain])
        search.fill()  # only what the quotas still need
    return search
