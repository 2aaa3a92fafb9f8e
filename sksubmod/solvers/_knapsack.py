"""Selection under a budget: by gain per cost, with a look at each best single item."""

import copy
from dataclasses import replace

import numpy as np

from .._parallel.rounds import RoundLimit, Steps, together
from .._search.constrained import ConstrainedState
from .._typing import Floats


def select_within_budget(
    search: ConstrainedState, rounds: RoundLimit
) -> Steps[ConstrainedState]:
    """Return the best set that was met on the way; see docs/algorithm.md.

    Where k may run out first, cheap items can waste it. Two more runs then share the
    rounds: one in which each item also pays for its place, and one by gain alone.
    """
    if search.rounds.left < 1:
        return search
    limits, solver = search.problem.limits, search.problem.solver
    yield from search.ask("add", solver.worth_asking(search))
    prices = [limits.relative_costs]
    if limits.k < limits.most_items():
        for_its_place = 1 / max(search.problem.n_free, 1)
        prices += [prices[0] + for_its_place, np.ones(search.f.n_items)]
    runs = [_priced(search, each) for each in prices]
    yield from rounds.within(search.rounds).cut(together([*map(solver.select, runs)]))

    for run in runs:
        run.fill()
    found = [(run.known_value, run.S.items, run) for run in runs]
    if search.submodular:
        augmented = [(*run.best_augmented, run) for run in runs]
        found += [entry for entry in augmented if len(entry[1])]
    value, items, winner = max(found, key=lambda entry: entry[0])
    if items is not winner.S.items:
        winner = winner.restarted(items, search.rounds)
        winner.known_value = value
        yield from rounds.cut(solver.refill(winner))  # to spend what it leaves
    return winner


def _priced(search: ConstrainedState, prices: Floats) -> ConstrainedState:
    """Return the state after its first round, with items ranked by these prices."""
    run, known = copy.copy(search), search.candidates.fitting
    known = known[search.candidates.fresh[known]]
    run.problem = replace(search.problem, prices=prices)
    # That round is spent. But a budget that ends the run before k leaves some to spare,
    # and one is enough for the solver to refresh only a window of the gains.
    n_spare = search.problem.limits.k - search.problem.limits.most_items()
    run.rounds = replace(search.rounds, credit=min(max(n_spare, 0), 2) - 1)
    run = run.moved_to(search.S.items, search.value)
    run.note_gains(known, search.candidates.g[known])
    return run
