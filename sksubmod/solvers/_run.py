"""One problem from start to report, and several of them in shared rounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._rounds.queries import Along, Ceiling, Query, Recenter, Subset, Value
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
        self.selected: Indices = NONE
        self.gains: Floats = np.empty(0)
        self.bound = np.inf

    def steps(self, rounds_left: Callable[[], float]) -> Steps[None]:
        search, solver, passes = self.search, self.options.solver, self.options.passes
        yield from solver._solve(search)
        if passes != 0:
            yield from Refinement(search, solver, passes, rounds_left).run()
        self.selected = search.S.items
        if self.approximation is not None:
            self.selected = self.approximation.items[self.selected]
            if passes != 0 and self.options.min_gain is None:
                yield from self._recenter(rounds_left)
        yield from self._report()

    def _recenter(self, rounds_left: Callable[[], float]) -> Steps[None]:
        """Refine on the full objective what was found on its stand-in."""
        search, passes = self.search, self.options.passes
        values = []
        for _ in range(passes or round(1 / search.eps)):
            if rounds_left() < 1 or len(self.selected) == search.n_fixed:
                return
            query = Recenter(Subset(self.problem.f, self.selected), search.n_fixed)
            [(value, moved)] = yield Round("recenter", [query], len(self.selected))
            values.append(value)
            search.standing = (len(moved), value - search.evidence.empty_value)
            settled = np.array_equal(moved, self.selected)
            self.selected = moved
            if passes is None and len(values) > 2:
                settled |= value - values[-2] < search.eps * (value - values[0])
            if settled:
                return

    def _report(self) -> Steps[None]:
        """Take the exact gains, and whatever the upper bound still lacks."""
        search, evidence = self.search, self.search.evidence
        empty = Subset(self.problem.f._precise())
        queries: list[Query] = [Value(empty), Ceiling(empty)]
        if len(self.selected):
            queries.append(Along(empty, self.selected))
        # A solver that samples may never have asked for some items.
        bounded = self.approximation is None and search.submodular
        unasked = bounded and search.k > search.n_fixed
        items = np.flatnonzero(search.g == np.inf) if unasked else NONE
        base, ceiling, *along = yield from search.ask("report", items, also=queries)

        self.gains = along[0] if along else self.gains
        found = search.S.items[search.n_fixed :]
        evidence.see_gains(found, self.gains[search.n_fixed :], evidence.first_gains)
        evidence.see_gains(
            self.selected, self.gains, np.full(self.problem.f.n_items, np.inf)
        )
        value = float(self.gains.sum())
        search.standing = (len(self.selected), value)
        self.bound = ceiling - base
        if bounded:
            searched = evidence.upper - evidence.empty_value + search.f._value_error
            self.bound = min(self.bound, searched)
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
        [(run.problem.labels[run.selected], run.gains) for run in runs],
        options.initial,
        rounds.history,
        ", ".join(names) or None,
    )
