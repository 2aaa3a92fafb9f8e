"""Drop the least useful items and fill the set up again. It works for any f."""

import math

import numpy as np

from .._engine.arrays import by_gain, snap
from .._engine.own_steps import Ledger, own_steps
from .._engine.round_limit import RoundLimit
from .._engine.state import SearchState
from .._rounds.queries import Along, Losses, Subset
from .._rounds.rounds import Round, Steps, renamed
from .._typing import Map
from ..solvers._base import Solver


def drop_and_refill(
    search: SearchState, solver: Solver, count: int, spread: int, rounds: RoundLimit
) -> Steps[SearchState]:
    """Replace `count` items from among the `spread` · `count` of least loss.

    Returns `search` itself unless f rose.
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
    yield from renamed("refill", solver.refill(trial))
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


def drop_weak_items(search: SearchState, run: Map) -> Steps[SearchState]:
    """Drop the items whose true gain is `min_gain` or less. The others' only rise."""
    if len(S := search.S):
        query = own_steps(search.f).ledger(S.items, search.rng, run)
        query = query or Along(Subset(search.f.precise()), S.items)
        [answer] = yield Round("drop", [query], len(S))
        gains = answer.gains if isinstance(answer, Ledger) else answer
        gains[: search.problem.n_fixed] = np.inf
        search = search.restarted(S.items[snap(gains) > search.problem.min_gain])
        search.fill()  # only what the quotas still need
    return search


def usual_count(search: SearchState) -> int:
    """Return how many items a pass replaces: a tenth of those that may leave."""
    return math.ceil((len(search.S) - search.problem.n_fixed) / 10)
