"""One problem from start to report, and several of them in shared rounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._functions.base import Approximable, Function
from .._rounds.rounds import Rounds, Steps, together
from .._rounds.workers import Workers
from .._typing import Indices
from ._evidence import warn_of_faults
from ._options import Options
from ._polish import polish
from ._refine import Refinement
from ._report import Report
from ._result import Result, make_result
from ._search import Search


@dataclass(frozen=True)
class Problem:
    """Choose k items of f, `initial` among them. `labels` are the user's indices."""

    f: Function
    k: int
    initial: Indices
    labels: Indices


class _Run:
    """One problem on its way through the stages of `steps`."""

    def __init__(
        self,
        problem: Problem,
        options: Options,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self.problem, self.options = problem, options
        f, initial = problem.f, problem.initial
        self.approximation = None
        if isinstance(f, Approximable):
            self.approximation = f.approximate(problem.k, initial, rng, workers.map)
            f = self.approximation.function
            initial = np.searchsorted(self.approximation.items, initial)
        self.search = Search(f, problem.k, options.eps, initial, options.min_gain, rng)
        self.report = Report(exact_search=self.approximation is None)

    def steps(self, rounds_left: Callable[[], float]) -> Steps[None]:
        """Select, refine, return from any stand-in, and report."""
        solver, passes = self.options.solver, self.options.passes

        # With min_gain a refill may go on to k items, in a round for each.
        def spare() -> float:
            return rounds_left() - self.search.room

        yield from solver.select(self.search)
        if passes != 0:
            yield from Refinement(self.search, solver, passes, spare).run()
        if self.approximation is not None:
            found = self.approximation.items[self.search.S.items]
            self.search = self.search.carry_over(self.problem.f, found)
            if passes != 0:
                yield from polish(self.search, passes, spare)
        yield from self.report.take(self.search)


def solve(
    problems: list[Problem], options: Options, workers: Workers
) -> tuple[Result, float]:
    """Solve independent problems in shared rounds. Return their union, and f(∅)."""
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
            "upper_bound": sum(run.report.upper_bound(run.search) for run in runs),
        }

    rounds.run(
        together([run.steps(lambda: limit - rounds.count) for run in runs]), standing
    )
    warn_of_faults([run.search.evidence for run in runs])
    names = sorted({run.approximation.name for run in runs if run.approximation})
    result = make_result(
        [(run.problem.labels[run.search.S.items], run.report.gains) for run in runs],
        options.initial,
        rounds.history,
        ", ".join(names) or None,
    )
    return result, sum(run.search.evidence.empty_value for run in runs)
