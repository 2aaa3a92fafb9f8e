"""One problem from start to report, and several of them in shared rounds."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._functions.base import Approximable, Approximation, Function
from .._input.parameters import warn
from .._rounds.rounds import Rounds, Steps, together
from .._rounds.workers import Workers
from .._typing import Indices, Map
from ._evidence import warn_of_faults
from ._options import Options
from ._polish import drop_weak_items, polish
from ._refine import Refinement
from ._report import Report
from ._result import Result, make_result
from ._sample_filter import SampleFilter
from ._search import NONE, Search, share_of
from ._starts import with_starts
from ._tighten import tighten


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
        self, problem: Problem, options: Options, rng: np.random.Generator, run: Map
    ) -> None:
        self.problem, self.options, self.map = problem, options, run
        f, k, initial = problem.f, problem.k, problem.initial
        # The other solvers are baselines, which short cuts would blur.
        self.default = isinstance(options.solver, SampleFilter) and options.passes != 0
        self.stand_in = None
        if isinstance(f, Approximable):
            optional = self.default and options.min_gain is None
            self.stand_in = f.approximate(k, initial, rng, run, optional)
        if self.stand_in is None:
            f = f.prepare(k, run)
        else:
            f = self.stand_in.function
            initial = np.searchsorted(self.stand_in.items, initial)
        self.search = Search(f, k, options.eps, initial, options.min_gain, rng)
        self.report = Report()

    def steps(self, rounds_left: Callable[[], float]) -> Steps[None]:
        """Select, refine, return from any stand-in, tighten, and report."""
        options, solver = self.options, self.options.solver

        # With min_gain a refill may go on to k items, in a round for each.
        def spare() -> float:
            return rounds_left() - self.search.room

        selecting = solver.select(self.search)
        if self.default:
            selecting = with_starts(self.search, selecting, rounds_left())
        yield from selecting
        if options.passes != 0:
            yield from Refinement(self.search, solver, options.passes, spare).run()
        if self.stand_in is not None:
            yield from self._return(self.stand_in, spare)
        if options.max_gap is not None:
            yield from tighten(
                self.search, solver, options.max_gap, self.map, lambda: np.inf
            )
        yield from self.report.take(self.search, self._unasked())

    def _return(
        self, stand_in: Approximation, spare: Callable[[], float]
    ) -> Steps[None]:
        """Carry the set to the full function, and mend what the stand-in missed."""
        small = self.search
        search = self.search = small.carry_over(
            stand_in.full, stand_in.items[small.S.items]
        )
        if stand_in.optimistic:
            search.evidence.upper = small.evidence.upper
            search.evidence.empty_value = small.evidence.empty_value
            search.known_value = small.known_value
        elif self.options.min_gain is not None:
            yield from drop_weak_items(search)
        elif self.options.passes != 0:
            yield from polish(search, self.options.passes, spare)

    def _unasked(self) -> Indices:
        """Return the items whose gains the report must ask for, for the bound."""
        search = self.search
        if self.stand_in or not search.submodular or search.k == search.n_fixed:
            return NONE
        if search.f.is_cost and self.default and search.bounded_at < len(search.S):
            return search.stale()  # the solver was broken off, or its set replaced
        return np.flatnonzero(search.g == np.inf)  # which a solver that samples leaves

    @property
    def upper_bound(self) -> float:
        on_stand_in = (
            self.stand_in is not None and self.search.f is self.stand_in.function
        )
        return np.inf if on_stand_in else self.report.upper_bound(self.search)


def solve(
    problems: list[Problem], options: Options, workers: Workers
) -> tuple[Result, float]:
    """Solve independent problems in shared rounds. Return their union, and f(∅)."""
    streams = options.rng.spawn(len(problems))
    if options.max_gap is not None and not all(p.f.submodular for p in problems):
        raise ValueError(
            "max_gap needs an upper bound, which only a monotone submodular objective "
            "has. Leave it out, or ask for more passes with refine."
        )
    runs = [
        _Run(p, options, rng, workers.map)
        for p, rng in zip(problems, streams, strict=True)
    ]
    rounds = Rounds(workers)
    # The report comes after these, which makes k + 1.
    limit = sum(problem.k for problem in problems) if options.passes is None else np.inf

    def standing() -> dict[str, Any]:
        return {
            "n_selected": sum(run.search.standing[0] for run in runs),
            "value": float(sum(run.search.standing[1] for run in runs)),
            "upper_bound": sum(run.upper_bound for run in runs),
        }

    rounds.run(
        together([run.steps(lambda: limit - rounds.count) for run in runs]), standing
    )
    warn_of_faults([run.search.evidence for run in runs])
    names = sorted({run.stand_in.name for run in runs if run.stand_in})
    gap = share_of(sum(r.report.gap for r in runs), sum(r.report.whole for r in runs))
    gap = np.nan if np.isnan(rounds.history[-1]["upper_bound"]) else gap
    if options.max_gap is not None and not gap <= options.max_gap:
        warn(
            f"The optimality gap is {gap:.3g}, above max_gap={options.max_gap:g}, and "
            "neither the set nor the bound improves any more. Raise max_gap.",
            ConvergenceWarning,
        )
    result = make_result(
        [(run.problem.labels[run.search.S.items], run.report.gains) for run in runs],
        options.initial,
        rounds.history,
        ", ".join(names) or None,
        gap,
    )
    return result, sum(run.search.evidence.empty_value for run in runs)
