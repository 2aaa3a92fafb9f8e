"""The one hook by which a feature takes part in the search for its own function."""

from typing import Any, NamedTuple

import numpy as np

from .._functions.base import Function
from .._rounds.queries import Query
from .._rounds.rounds import Steps
from .._typing import Floats, Indices, Map
from .round_limit import RoundLimit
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


class OwnSteps:
    """A set function derives from this to add steps. The defaults add none."""

    #: The rounds that the search of a smaller problem should leave for `finish`.
    n_finishing_rounds = 0

    def around_solver(
        self, search: SearchState, solving: Steps[Any], rounds: RoundLimit
    ) -> Steps[SearchState]:
        """Run `solving`, which fills `search`, and return that or a better state."""
        yield from solving
        return search

    def finish(
        self, search: SearchState, passes: int | None, rounds: RoundLimit, run: Map
    ) -> Steps[SearchState]:
        """Improve on this function the set that was found on its approximation."""
        yield from ()
        return search

    def ledger(
        self, items: Indices, rng: np.random.Generator, run: Map
    ) -> Query | None:
        """Return a query that is answered by a `Ledger`, if there is a special one."""
        return None


def own_steps(f: Function) -> OwnSteps:
    """Return the steps of any function."""
    return f if isinstance(f, OwnSteps) else OwnSteps()
