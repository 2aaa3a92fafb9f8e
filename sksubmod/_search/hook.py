"""The one hook by which a feature takes part in the search on its set function."""

from typing import Any, NamedTuple

import numpy as np

from .._functions.base import Function
from .._parallel.queries import Query
from .._parallel.rounds import RoundLimit, Rounds, Steps
from .._typing import Floats, Indices, Map, Rng
from .problem import Solver
from .state import SearchState


class Ledger(NamedTuple):
    """The final account of a selection."""

    gains: Floats
    #: f(S) itself. Summing the gains would cancel its digits where f(∅) is huge.
    value: float
    #: What the user pays for S, if f is minus a cost.
    cost: float = np.nan
    #: What else the same pass has found, for the estimator.
    details: Any = None


class FeatureSteps:
    """A set function derives from this to change the search. The defaults do not."""

    #: What answers and counts the rounds.
    rounds_type = Rounds
    #: Whether a set takes so long that none is to be asked for on the off chance.
    is_costly = False
    #: Whether local search is worth its cost where the user has not asked for it.
    refines_unasked = True
    #: The rounds that the search of a smaller problem should leave for `finish`.
    n_finishing_rounds = 0

    def solver_for(self, solver: Solver) -> Solver:
        """Return the solver to run, given the one that the user chose."""
        return solver

    def instead_of_blocks(self, search: SearchState) -> Steps[None] | None:
        """Return a way to add many items a round that beats sampling blocks, if any."""
        return None

    def around_solver(
        self, search: SearchState, solving: Steps[Any], rounds: RoundLimit
    ) -> Steps[SearchState]:
        """Run `solving`, which fills `search`, and return that or a better state."""
        yield from solving
        return search

    def finish(self, search: SearchState, rounds: RoundLimit) -> Steps[SearchState]:
        """Improve on this function the set that was found on its approximation."""
        yield from ()
        return search

    def ledger(self, items: Indices, rng: Rng, run: Map) -> Query | None:
        """Return a query that is answered by a `Ledger`, if there is a special one."""
        return None


def steps_of(f: Function) -> FeatureSteps:
    """Return the steps of any function."""
    return f if isinstance(f, FeatureSteps) else FeatureSteps()
