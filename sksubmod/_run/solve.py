"""Takes one or more problems through the stages, in shared rounds."""

import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._engine.arrays import snap
from .._engine.bounds import share_of, warn_of_faults
from .._engine.constrained import ConstrainedState
from .._engine.problem import Problem
from .._engine.round_limit import RoundLimit
from .._engine.state import SearchState
from .._functions.base import Approximation, Function, Request
from .._input.parameters import warn
from .._rounds.rounds import Rounds, Steps, together
from .._rounds.workers import Workers
from .._typing import Indices, Map
from ..constraints._feasible import find_reserve
from ..constraints._limits import Limits
from .forward import solver_for
from .options import Options
from .report import Report, report
from .result import Result, make_result
from .stages import RIVAL_STAGES, STAGES, Context, Stage, needs_rival


@dataclass(frozen=True)
class Subproblem:
    """Choose items of f within `limits`, `initial` among them.

    `labels` are the user's indices of its items.
    """

    f: Function
    limits: Limits
    initial: Indices
    labels: Indices
    #: If `min_gain` leaves nothing, the best item is kept if it gains at most this.
    keep_one_up_to: float = -np.inf


class _Run:
    """One subproblem on its way through the stages."""

    def __init__(
        self,
        part: Subproblem,
        options: Options,
        rng: np.random.Generator,
        counter: Rounds,
        run: Map,
    ) -> None:
        f, initial, self.labels = part.f, part.initial, part.labels
        options = replace(options, solver=solver_for(f, options.solver))
        limits = _without_misfits(part.limits, initial)
        k = max(min(limits.k, limits.most_items()), 1)
        approximation = _approximate(
            f, replace(limits, k=k), initial, options, rng, run
        )
        # The report takes one more round.
        allowed = promised = RoundLimit(counter, options.max_rounds - 1)
        if not (options.passes or options.solver.is_baseline):
            promised = allowed.within(RoundLimit(counter, options.limits.k))
        self.context = Context(
            options, limits, approximation, allowed, promised, run, part.keep_one_up_to
        )

        if approximation is None:
            f = f.prepare(k, run)
        else:
            f, items = approximation.function, approximation.items
            initial = np.searchsorted(items, initial)
            limits = limits.among(items, limits.k)
        min_gain = -np.inf if options.min_gain is None else snap([options.min_gain])[0]
        problem = Problem(f, limits, len(initial), options.eps, float(min_gain))
        kind = SearchState if limits.counts_only else ConstrainedState
        self.search = kind(problem, initial, allowed, rng)
        self.report: Report | None = None

    def steps(self) -> Steps[None]:
        if not needs_rival(self.search, self.context):
            return (yield from self.through(STAGES))
        rival = copy.copy(self)
        rival.search = self.search.restarted(self.search.S.items)
        yield from together([self.through(STAGES), rival.through(RIVAL_STAGES)])
        if self.report and rival.report and rival.report.score > self.report.score:
            self.report = rival.report

    def through(self, stages: list[Stage]) -> Steps[None]:
        for stage in stages:
            self.search = yield from stage(self.search, self.context)
        self.report = yield from report(self.search, self.context)

    def standing(self) -> tuple[int, float, float]:
        """Return the size and value of the best set so far, and the upper bound."""
        bounds, approximation = self.search.bounds, self.context.approximation
        if self.report is not None:
            upper = self.report.upper_bound if bounds.submodular else np.nan
            return len(self.report.items), self.report.value, upper
        upper = bounds.upper - bounds.empty_value + bounds.f.value_error
        if np.isnan(upper) or (approximation and bounds.f is approximation.function):
            return *bounds.incumbent, np.inf if bounds.submodular else np.nan
        return *bounds.incumbent, float(upper) if bounds.submodular else np.nan


def _approximate(
    f: Function,
    limits: Limits,
    initial: Indices,
    options: Options,
    rng: np.random.Generator,
    run: Map,
) -> Approximation | None:
    """Return a smaller problem that still has a good feasible set, if f needs one."""
    if not f.approximable:
        return None
    keep = initial
    if not limits.is_plain:
        keep = np.r_[initial, find_reserve(limits, initial), limits.varied_items(rng)]
    may_stop_early = options.min_gain is not None
    request = Request(
        limits.k,
        np.unique(keep),
        limits.allowed,
        short_cuts=options.takes_short_cuts and limits.is_plain and not may_stop_early,
        thorough=bool(options.passes) or options.max_gap is not None,
        may_stop_early=may_stop_early,
        rng=rng,
        run=run,
    )
    return f.approximate(request)


def _without_misfits(limits: Limits, initial: Indices) -> Limits:
    """Exclude the items that cannot be paid for, as they would loosen the bound."""
    allowed = limits.allowed.copy()
    for knapsack in limits.knapsacks:
        allowed &= knapsack.costs + knapsack.costs[initial].sum() <= knapsack.capacity
    allowed[initial] = True
    return replace(limits, allowed=allowed)


def solve(
    parts: list[Subproblem], options: Options, workers: Workers
) -> tuple[Result, list[Report]]:
    """Solve independent problems in shared rounds. Return their union, and each."""
    if options.max_gap is not None and not all(part.f.submodular for part in parts):
        raise ValueError(
            "max_gap needs an upper bound, which only a monotone submodular objective "
            "has. Leave it out. To improve the selection, set refine instead."
        )
    if options.limits.knapsacks and parts[0].f.gains_have_a_zero:
        # A budget is not spent on nothing.
        options = replace(options, min_gain=max(options.min_gain or 0.0, 0.0))
    rounds = Rounds(workers)
    runs = [
        _Run(part, options, rng, rounds, workers.map)
        for part, rng in zip(parts, options.rng.spawn(len(parts)), strict=True)
    ]

    def standing() -> dict[str, Any]:
        size, value, bound = map(sum, zip(*(r.standing() for r in runs), strict=True))
        return {"n_selected": size, "value": float(value), "upper_bound": bound}

    rounds.run(together([run.steps() for run in runs]), standing)
    warn_of_faults([run.search.bounds for run in runs])
    reports = [run.report for run in runs if run.report]
    gap = share_of(sum(r.gap for r in reports), sum(r.whole for r in reports))
    gap = np.nan if np.isnan(rounds.history[-1]["upper_bound"]) else gap
    if options.max_gap is not None and not gap <= options.max_gap:
        warn(
            f"The optimality gap is {gap:.3g}, above max_gap={options.max_gap:g}, and "
            "the selection and its upper bound have stopped improving, or reached "
            "max_rounds. Raise max_gap, or max_rounds if you set it.",
            ConvergenceWarning,
        )
    names = {a.name for run in runs if (a := run.context.approximation)}
    result = make_result(
        [
            (run.labels[own.items], own.gains)
            for run, own in zip(runs, reports, strict=True)
        ],
        options,
        rounds.history,
        ", ".join(sorted(names)) or None,
        gap,
    )
    return result, reports
