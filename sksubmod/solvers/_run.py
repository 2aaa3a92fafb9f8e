"""One problem from start to report, and several of them in shared rounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._rounds.queries import Along, Ceiling, Query, Subset, Value
from .._rounds.rounds import Round, Rounds, Steps, together
from .._rounds.workers import Workers
from .._set_function import Approximable, SetFunction
from .._typing import Floats, Indices
from ._evidence import warn_of_faults
from ._options import Options
from ._refine import Refinement
from ._result import Result, make_result
from ._search import NONE, Search


@dataclass(frozen=True)
class Problem:
    """Choose k items of f, `initial` among them. `labels` are the user's indices."""

    f: SetFunction
    k: int
    initial: Indices
    labels: Indices


class _Run:
    """Searches, refines and reports on one problem."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self.problem, self.options = problem, options
        f, initial = problem.f, problem.initial
        f._check_size(problem.k)
        self.approximation = None
        if isinstance(f, Approximable):
            self.approximation = f.approximate(problem.k, initial, rng, workers.map)
            f = self.approximation.function
            initial = np.searchsorted(self.approximation.items, initial)
        self.search = Search(f, problem.k, options.eps, initial, options.min_gain, rng)
        self.gains: Floats = np.empty(0)
        self.bound = np.inf

    def steps(self, rounds_left: Callable[[], float]) -> Steps[None]:
        solver, passes = self.options.solver, self.options.passes
        yield from solver._solve(self.search)

        # With min_gain a refill may go on to k items, in a round for each.
        def spare() -> float:
            return rounds_left() - self.search.room

        if passes != 0:
            yield from Refinement(self.search, solver, passes, spare).run()
        if self.approximation is not None:
            found = self.approximation.items[self.search.S.items]
            self.search = self.search.carry_over(self.problem.f, found)
            refinement = Refinement(self.search, solver, passes, spare)
            if passes != 0 and self.options.min_gain is None and refinement.possible:
                yield from refinement.polish()
        yield from self._report()

    def _report(self) -> Steps[None]:
        """Take the exact gains, and whatever the upper bound still lacks."""
        search, evidence, S = self.search, self.search.evidence, self.search.S
        empty = Subset(self.problem.f._precise())
        queries: list[Query] = [Value(empty), Ceiling(empty)]
        if len(S):
            queries.append(Along(empty, S.items))
        if self.approximation is None:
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
        self.bound = min(ceiling - base, self.upper_bound())
        if search.k == search.n_fixed or self.bound - value <= 1e-10 * value:
            self.bound = value

    def upper_bound(self) -> float:
        """Return the best bound on OPT so far, less f(∅)."""
        evidence = self.search.evidence
        if not evidence.submodular:
            return np.nan
        if self.bound < np.inf or self.approximation is not None:
            return float(self.bound)
        return float(evidence.upper - evidence.empty_value + self.search.f._value_error)


def solve(problems: list[Problem], options: Options, workers: Workers) -> Result:
    """Solve independent problems in shared rounds, and merge their selections."""
    streams = options.rng.spawn(len(problems))
    runs = [
        _Run(p, options, rng, workers) for p, rng in zip(problems, streams, strict=True)
    ]
    rounds = Rounds(workers)
    # The report comes after these, which makes k + 1.
    limit = sum(problem.k for problem in problems) if options.passes is None else np.inf

    def standing() -> dict[str, Any]:
        return {
            "n_selected": sum(run.search.standing[0] for run in runs),
            "value": float(sum(run.search.standing[1] for run in runs)),
            "upper_bound": sum(run.upper_bound() for run in runs),
        }

    rounds.run(
        together([run.steps(lambda: limit - rounds.count) for run in runs]), standing
    )
    warn_of_faults([run.search.evidence for run in runs])
    names = sorted({run.approximation.name for run in runs if run.approximation})
    return make_result(
        [(run.problem.labels[run.search.S.items], run.gains) for run in runs],
        options.initial,
        rounds.history,
        ", ".join(names) or None,
    )
