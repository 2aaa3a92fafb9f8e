"""The last round of a run, and the bound that a run can state."""

import numpy as np

from .._rounds.queries import Along, Ceiling, Query, Subset, Value
from .._rounds.rounds import Round, Steps
from .._typing import Floats, Indices
from ._search import Search


class Report:
    """The exact gains of a result, its bound, and its cost if f is one."""

    def __init__(self) -> None:
        self.gains: Floats = np.empty(0)
        #: What the best set may have over the result, and what that is a share of.
        self.gap = self.whole = np.nan
        self._bound = np.inf

    def take(self, search: Search, unasked: Indices) -> Steps[None]:
        """Ask for the exact gains, and for those of `unasked` for the bound."""
        evidence, S, f = search.evidence, search.S, search.f
        empty = Subset(f.precise())
        queries: list[Query] = [Value(empty), Ceiling(empty)]
        if len(S):
            queries.append(Along(empty, S.items))
        # The sum of the gains would lose a cost that is tiny beside D₀.
        blurred = (
            f.is_cost
            and not abs(evidence.empty_value) < 1e6 * abs(search.known_value) < np.inf
        )
        if blurred:
            queries.append(Value(empty.plus(S.items)))
        if len(unasked) or evidence.f.audited or np.isnan(evidence.empty_value):
            base, ceiling, *rest = yield from search.ask(
                "report", unasked, also=queries
            )
        else:
            base, ceiling, *rest = yield Round("report", queries)

        self.gains = rest[0] if len(S) else self.gains
        bounds = evidence.first_gains.copy()
        bounds[S.items[: search.n_fixed]] = np.inf
        evidence.see_gains(S.items, self.gains, bounds)
        value = float(self.gains.sum())
        search.standing = (len(S), value)
        upper = min(ceiling, evidence.upper + f.value_error)
        if search.k == search.n_fixed:
            upper = -np.inf
        self._bound = upper - base if upper - base - value > 1e-10 * value else value
        self.gap, self.whole = self._bound - value, self._bound
        if f.is_cost:
            self.whole = -(rest[-1] if blurred else base + value)
            self.gap = (
                upper + self.whole if upper + self.whole > 1e-9 * self.whole else 0.0
            )

    def upper_bound(self, search: Search) -> float:
        """Return the best bound on OPT so far, less f(∅)."""
        evidence = search.evidence
        if not evidence.submodular:
            return np.nan
        if self._bound < np.inf or np.isnan(evidence.empty_value):
            return float(self._bound)
        return float(evidence.upper - evidence.empty_value + search.f.value_error)
