"""The last round of a run, and the bound that a run can state."""

import numpy as np

from .._rounds.queries import Along, Ceiling, Query, Subset, Value
from .._rounds.rounds import Round, Steps
from .._typing import Floats
from ._search import NONE, Search


class Report:
    """The exact gains of a result. After a stand-in, only the ceiling bounds it."""

    def __init__(self, exact_search: bool) -> None:
        self.exact_search = exact_search
        self.gains: Floats = np.empty(0)
        self._bound = np.inf

    def take(self, search: Search) -> Steps[None]:
        """Ask for the exact gains, and whatever the upper bound still lacks."""
        evidence, S = search.evidence, search.S
        empty = Subset(search.f.precise())
        queries: list[Query] = [Value(empty), Ceiling(empty)]
        if len(S):
            queries.append(Along(empty, S.items))
        if self.exact_search:
            # A solver that samples may never have asked for some items.
            bounded = search.submodular and search.k > search.n_fixed
            unasked = np.flatnonzero(search.g == np.inf) if bounded else NONE
            base, ceiling, *along = yield from search.ask(
                "report", unasked, also=queries
            )
        else:
            base, ceiling, *along = yield Round("report", queries)

        self.gains = along[0] if along else self.gains
        bounds = evidence.first_gains.copy()
        bounds[S.items[: search.n_fixed]] = np.inf
        evidence.see_gains(S.items, self.gains, bounds)
        value = float(self.gains.sum())
        search.standing = (len(S), value)
        self._bound = min(ceiling - base, self.upper_bound(search))
        if search.k == search.n_fixed or self._bound - value <= 1e-10 * value:
            self._bound = value

    def upper_bound(self, search: Search) -> float:
        """Return the best bound on OPT so far, less f(∅)."""
        evidence = search.evidence
        if not evidence.submodular:
            return np.nan
        if self._bound < np.inf or not self.exact_search:
            return float(self._bound)
        return float(evidence.upper - evidence.empty_value + search.f.value_error)
