"""Takes one or more problems through the stages of a search, in shared rounds."""

import copy
import math
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._arrays import joined, turns
from .._functions.base import Approximation, Function, Request
from .._input.parameters import warn
from .._parallel.rounds import RoundLimit, Rounds, Steps, together
from .._parallel.workers import Workers
from .._typing import Floats, Indices, Rng
from ..constraints._feasible import find_reserve
from ..solvers._knapsack import select_within_budget
from ..solvers._sample_filter import add_random_block
from .bounds import share_of, warn_of_faults
from .constrained import ConstrainedState
from .hook import steps_of
from .lagrangian import close_gap
from .local_search import drop_weak_items, local_search
from .problem import Problem
from .result import Report, Result, report
from .state import SearchState
from .swaps import ROUNDS_PER_PASS, can_swap

#: A function, and what is asked of it. A fit has one, or one for each class.
Part: TypeAlias = tuple[Function, Problem]


def solve(
    whole: Problem, parts: list[Part], rng: Rng, workers: Workers
) -> tuple[Result, list[Report]]:
    """Solve the independent parts of a problem. Return their union, and each."""
    if whole.max_gap is not None and not all(f.submodular for f, _ in parts):
        raise ValueError(
            "max_gap needs an upper bound, which only a monotone submodular objective "
            "has. Leave it out. To improve the selection, set refine instead."
        )
    # One fit has one objective, so the first part speaks for all.
    rounds = steps_of(parts[0][0]).rounds_type(workers)
    seeded = zip(parts, rng.spawn(len(parts)), strict=True)
    runs = [_Run(*part, rounds, whole.limits.k, child) for part, child in seeded]

    def standing() -> dict[str, Any]:
        size, value, bound = map(sum, zip(*(r.standing() for r in runs), strict=True))
        return {"n_selected": size, "value": float(value), "upper_bound": bound}

    rounds.run(together([run.steps() for run in runs]), standing)
    warn_of_faults([run.search.bounds for run in runs])
    reports = [run.report for run in runs if run.report]
    return _result(whole, runs, reports, rounds.history), reports


class _Run:
    """One part on its way through the stages, which `stages` lists.

    k is that of all the parts together, and sets the promise of k + 1 rounds.

    Attributes
    ----------
    problem : Problem
        On the full function. That of `search` may be on the `approximation`.
    capped : RoundLimit
        The rounds under `max_rounds`. Only work that was asked for may use them all.
    promised : RoundLimit
        Those of them that are also within the promise of k + 1.
    search_rounds : RoundLimit
        Those that selection and local search may take.
    """

    def __init__(
        self, f: Function, problem: Problem, rounds: Rounds, k: int, rng: Rng
    ) -> None:
        if problem.limits.knapsacks and f.gains_have_a_zero:
            # A budget is not spent on nothing.
            problem = replace(problem, min_gain=max(problem.min_gain, 0.0))
        limits = problem.limits.without_misfits(problem.initial)
        solver = steps_of(f).solver_for(problem.solver)
        self.problem = problem = replace(problem, limits=limits, solver=solver)
        self.map, size = rounds.workers.map, max(min(limits.k, limits.most_items()), 1)
        self.approximation = self._approximate(f, size, rng) if f.approximable else None

        # The report takes one more round.
        self.capped = self.promised = RoundLimit(rounds, problem.max_rounds - 1)
        if not (problem.passes or solver.is_baseline):
            self.promised = self.capped.within(RoundLimit(rounds, k))
        # A last round drops the items that an approximation has overrated.
        self.drops_items = self.approximation is not None and problem.has_min_gain
        self.search_rounds = self.promised.less(self.drops_items)

        if smaller := self.approximation:
            f, problem = smaller.function, problem.among(smaller.items, limits.k)
        else:
            f = f.prepare(size, self.map)
        kind = SearchState if limits.counts_only else ConstrainedState
        self.search = kind(f, problem, self.capped, rng)
        self.report: Report | None = None

    def _approximate(self, f: Function, k: int, rng: Rng) -> Approximation | None:
        """Return a smaller problem that still has a good feasible set, if f has one."""
        problem, keep = self.problem, self.problem.initial
        limits, may_stop_early = replace(problem.limits, k=k), problem.has_min_gain
        if not limits.is_plain:
            keep = np.r_[keep, find_reserve(limits, keep), limits.varied_items(rng)]
        short_cuts = problem.takes_short_cuts and limits.is_plain and not may_stop_early
        thorough = bool(problem.passes) or problem.max_gap is not None
        keep, allowed = np.unique(keep), limits.allowed
        request = Request(
            k, keep, allowed, short_cuts, thorough, may_stop_early, rng, self.map
        )
        return f.approximate(request)

    def steps(self) -> Steps[None]:
        """Take all the rounds of this part."""
        has_one_round = self.search_rounds.left == 1 < self.search.candidates.room
        if self.problem.solver.is_baseline or not has_one_round:
            return (yield from self.stages(self._select()))
        # In one round, the solver can only take the best single items, which may well
        # be copies. So a second set is made beside it, and the better is reported.
        rival = copy.copy(self)
        rival.search = self.search.restarted(self.search.S.items)
        block = add_random_block(rival.search)
        yield from together([self.stages(self._select()), rival.stages(block)])
        if self.report and rival.report and rival.report.score > self.report.score:
            self.report = rival.report

    def stages(self, selecting: Steps[SearchState]) -> Steps[None]:
        """Select, refine, leave any approximation, close the gap, and report."""
        smaller, max_gap = self.approximation, self.problem.max_gap
        needs_correcting = smaller is not None and not smaller.optimistic
        refines, rounds = self.problem.passes != 0, self.search_rounds
        self.search = yield from selecting
        if smaller and needs_correcting:
            rounds = rounds.less(steps_of(smaller.full).n_finishing_rounds)
        if refines:
            self.search = yield from local_search(self.search, rounds)
        if smaller:
            self.search = self._on_full_function(smaller)
        if needs_correcting and self.drops_items:
            dropping = self.promised.cut(drop_weak_items(self.search))
            self.search = (yield from dropping) or self.search
        elif needs_correcting and refines:
            steps = steps_of(self.search.f)
            self.search = yield from steps.finish(self.search, self.promised)
        if max_gap is not None:
            self.search = yield from close_gap(self.search, max_gap, self.capped)
        self.report = yield from report(self.search, smaller is not None, self.promised)

    def _select(self) -> Steps[SearchState]:
        """Run the solver, and fill the set up if the rounds run out first."""
        search, problem, rounds = self.search, self.problem, self.search_rounds
        search.rounds = rounds if self.drops_items else self._solver_rounds()
        if isinstance(search, ConstrainedState) and problem.limits.knapsacks:
            search = yield from select_within_budget(search, rounds)
        else:
            solving = search.rounds.cut(problem.solver.select(search))
            if problem.takes_short_cuts and problem.limits.counts_only:
                steps = steps_of(search.f)
                search = yield from steps.around_solver(search, solving, rounds)
            else:
                yield from solving
        search.fill()
        if not (search.submodular or search.done):
            # The items that a quota's minimum needs may have raised others' gains.
            yield from rounds.within(search.rounds).cut(problem.solver.refill(search))
        return search

    def _solver_rounds(self) -> RoundLimit:
        rounds, problem = self.capped, self.problem
        # Under a tight cap, a hasty set and a few swaps beat a careful set.
        tight = 2 * ROUNDS_PER_PASS < rounds.left < self.search.candidates.room
        if tight and problem.takes_short_cuts and can_swap(self.search):
            n_passes = min(int(rounds.left) // 4, 3)
            rounds = rounds.less(2 * n_passes + 1)  # and one to check the last
        return rounds if problem.solver.is_baseline else rounds.within(self.promised)

    def _on_full_function(self, smaller: Approximation) -> SearchState:
        """Carry the set over from the approximation."""
        search, items = self.search, smaller.items[self.search.S.items]
        full = search.with_function(smaller.full, self.problem, items)
        if self.problem.limits.counts_only:
            full.fill()  # an approximation may leave out items that can gain nothing
        if smaller.optimistic:
            full.bounds.upper = search.bounds.upper
            full.bounds.empty_value = search.bounds.empty_value
            full.known_value = search.known_value
        return full

    def standing(self) -> tuple[int, float, float]:
        """Return the size and value of the best set so far, and the upper bound."""
        bounds, smaller, report = self.search.bounds, self.approximation, self.report
        size, value = bounds.incumbent
        upper = bounds.upper - bounds.empty_value + bounds.f.value_error
        if report is not None:
            size, value, upper = len(report.items), report.value, report.upper_bound
        elif np.isnan(upper) or (smaller and bounds.f is smaller.function):
            upper = np.inf
        return size, value, float(upper) if bounds.submodular else np.nan


def _result(
    whole: Problem, runs: list[_Run], reports: list[Report], history: list[Any]
) -> Result:
    """Merge the reports of the parts, and warn of what falls short."""
    value, bound = history[-1]["value"], history[-1]["upper_bound"]
    gap = share_of(sum(r.gap for r in reports), sum(r.whole for r in reports))
    gap = np.nan if np.isnan(bound) else gap
    if whole.max_gap is not None and not gap <= whole.max_gap:
        warn(
            f"The optimality gap is {gap:.3g}, above max_gap={whole.max_gap:g}, and "
            "the selection and its upper bound have stopped improving, or reached "
            "max_rounds. Raise max_gap, or max_rounds if you set it.",
            ConvergenceWarning,
        )
    pairs = zip(runs, reports, strict=True)
    chosen = [(run.problem.indices[r.items], r.gains) for run, r in pairs]
    selected, gains = _interleave(chosen, whole.initial)
    # Without submodularity, an item that gains nothing may pay off later.
    added = gains[whole.n_fixed :]
    n_idle = (added == 0 if np.isnan(bound) else added <= 0).sum()
    if n_idle and not runs[0].problem.has_min_gain:
        warn(
            f"{n_idle} of the {len(selected)} selected items had to be added with "
            "no gain. Lower k, or pass min_gain=0 to stop when nothing is left to gain."
        )
    names = {run.approximation.name for run in runs if run.approximation}
    # Only rounding can put a sum above its limit.
    costs = [min(math.fsum(b.costs[selected]), b.limit) for b in whole.limits.knapsacks]
    return Result(
        selected=selected,
        gains=gains,
        objective_value=value,
        upper_bound=bound,
        approximation_ratio=value / bound if bound else 1.0,
        n_adaptive_rounds=len(history),
        n_queries=sum(record["n_queries"] for record in history),
        approximation=", ".join(sorted(names)) or None,
        history=history,
        optimality_gap=gap,
        cost=np.array(costs) if len(costs) > 1 else next(iter(costs), None),
    )


def _interleave(
    parts: list[tuple[Indices, Floats]], initial: Indices
) -> tuple[Indices, Floats]:
    """Join the parts' items and gains, so that a prefix has its share of each part."""
    selected, gains = joined(parts)
    when, sorter = turns([len(items) for items, _ in parts]), np.argsort(selected)
    at = sorter[np.searchsorted(selected, initial, sorter=sorter)]
    when[at] = np.arange(-len(initial), 0)  # which come first, in their order
    order = np.argsort(when, kind="stable")
    return selected[order], gains[order]
