"""The stages of a search. Each takes a state and returns one."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

from .._engine.constrained import ConstrainedState
from .._engine.own_steps import own_steps
from .._engine.round_limit import RoundLimit
from .._engine.state import SearchState
from .._functions.base import Approximation
from .._refine.lagrangian import close_gap
from .._refine.local_search import can_swap, local_search
from .._refine.refill import drop_weak_items
from .._refine.swaps import ROUNDS_PER_PASS
from .._rounds.rounds import Steps
from .._typing import Map
from ..constraints._limits import Limits
from ..solvers._sample_filter import add_random_block
from .knapsack import select_within_budget
from .options import Options


@dataclass(frozen=True)
class Context:
    """What the stages of one search share. None of them changes it."""

    options: Options
    #: The limits on the full function, and the smaller one that is searched first.
    limits: Limits
    approximation: Approximation | None
    #: The rounds under `max_rounds`. Only work that was asked for may use them all.
    capped_rounds: RoundLimit
    #: Those of them that are also within the promise of k + 1.
    promised_rounds: RoundLimit
    map: Map
    #: See `Subproblem`.
    keep_one_up_to: float

    @property
    def drops_items(self) -> bool:
        """Whether items that an approximation has overrated are to be dropped."""
        return self.approximation is not None and self.options.min_gain is not None

    @property
    def search_rounds(self) -> RoundLimit:
        """The rounds of selection and refinement. Dropping items takes one more."""
        return self.promised_rounds.less(self.drops_items)


def select(search: SearchState, context: Context) -> Steps[SearchState]:
    """Run the solver, and fill the set up if the rounds run out first."""
    options, rounds = context.options, context.search_rounds
    search.rounds = _solver_rounds(search, context)
    if isinstance(search, ConstrainedState) and context.limits.knapsacks:
        search = yield from select_within_budget(search, options.solver, rounds)
    else:
        solving = search.rounds.cut(options.solver.select(search))
        if options.takes_short_cuts and context.limits.counts_only:
            search = yield from own_steps(search.f).around_solver(
                search, solving, rounds
            )
        else:
            yield from solving
    search.fill()
    if not (search.submodular or search.done):
        # The items that a quota's minimum needs may have raised the gains of others.
        yield from rounds.within(search.rounds).cut(options.solver.refill(search))
    return search


def needs_rival(search: SearchState, context: Context) -> bool:
    """Tell whether the default solver has one round only, for several items.

    All it can do then is to take the best single items, which may well be copies.
    """
    has_one_round = context.search_rounds.left == 1 < search.candidates.room
    return has_one_round and not context.options.solver.is_baseline


def _solver_rounds(search: SearchState, context: Context) -> RoundLimit:
    if context.drops_items:
        return context.search_rounds
    rounds, options = context.capped_rounds, context.options
    # Under a tight cap, a hasty set and a few swaps beat a careful set.
    tight = 2 * ROUNDS_PER_PASS < rounds.left < search.candidates.room
    if tight and options.takes_short_cuts and can_swap(search):
        n_passes = min(int(rounds.left) // 4, 3)
        rounds = rounds.less(2 * n_passes + 1)  # and one to check the last
    return (
        rounds if options.solver.is_baseline else rounds.within(context.promised_rounds)
    )


def refine(search: SearchState, context: Context) -> Steps[SearchState]:
    """Improve the set by swaps, or by dropping some items and filling up again."""
    solver, passes = context.options.solver, context.options.passes
    if passes == 0:
        return search
    rounds = context.search_rounds
    if (approximation := context.approximation) and not approximation.optimistic:
        rounds = rounds.less(own_steps(approximation.full).n_finishing_rounds)
    return (yield from local_search(search, solver, passes, rounds))


def leave_approximation(search: SearchState, context: Context) -> Steps[SearchState]:
    """Carry the set over to the full function."""
    yield from ()  # it takes no round
    if (approximation := context.approximation) is None:
        return search
    items = approximation.items[search.S.items]
    full = search.with_function(approximation.full, context.limits, items)
    if context.limits.counts_only:
        full.fill()  # an approximation may leave out items that can gain nothing
    if approximation.optimistic:
        full.bounds.upper = search.bounds.upper
        full.bounds.empty_value = search.bounds.empty_value
        full.known_value = search.known_value
    return full


def refine_on_full(search: SearchState, context: Context) -> Steps[SearchState]:
    """Correct on the full function what the approximation has missed."""
    passes, rounds = context.options.passes, context.promised_rounds
    if context.approximation is None or context.approximation.optimistic:
        return search
    if context.drops_items:
        return (yield from rounds.cut(drop_weak_items(search, context.map))) or search
    if passes == 0:
        return search
    return (yield from own_steps(search.f).finish(search, passes, rounds, context.map))


def prove_gap(search: SearchState, context: Context) -> Steps[SearchState]:
    """Improve the set and the bound until they are within `max_gap`."""
    solver, max_gap = context.options.solver, context.options.max_gap
    if max_gap is None:
        return search
    return (
        yield from close_gap(
            search, solver, max_gap, context.capped_rounds, context.map
        )
    )


Stage: TypeAlias = Callable[[SearchState, Context], Steps[SearchState]]

#: The report follows these.
STAGES: list[Stage] = [select, refine, leave_approximation, refine_on_full, prove_gap]
#: Those of the second set, where `needs_rival` says that there is one.
RIVAL_STAGES: list[Stage] = [lambda search, _: add_random_block(search), *STAGES[1:]]
