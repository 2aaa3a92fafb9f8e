"""What a search returns, and the last round, which asks for its exact gains."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from .._arrays import NONE, by_gain, snap
from .._functions.base import has_failed
from .._parallel.queries import Along, Ceiling, Query, Subset, Value
from .._parallel.rounds import Round, RoundLimit, Steps
from .._typing import Floats, Indices
from .hook import Ledger, steps_of
from .state import SearchState


class Report(NamedTuple):
    """Values count from f(∅). The bound is NaN if f is not monotone submodular."""

    items: Indices
    gains: Floats
    value: float
    upper_bound: float
    #: What the best set may have over the result, and what that is a share of.
    gap: float
    whole: float
    #: f(S) itself, and what else the function's `Ledger` holds.
    score: float
    details: Any


def report(
    search: SearchState, approximated: bool, rounds: RoundLimit
) -> Steps[Report]:
    """Ask for the gains of the result in float64, and for any that the bound lacks.

    If the search was `approximated`, the gains of all items are too many to ask for.
    """
    bounds, S, f = search.bounds, search.S, search.f
    empty = Subset(f.precise())
    queries: list[Query] = [Value(empty), Ceiling(empty)]
    tentative = _tentative(search, rounds)
    if len(items := np.r_[S.items, tentative]):
        special = steps_of(f).ledger(items, search.rng, search.map)
        queries.append(special or Along(empty, items))
    unasked = NONE if approximated else _unasked(search)
    unvalued = np.isnan(bounds.empty_value) and not approximated
    if len(unasked) or f.audited or unvalued:
        base, ceiling, *rest = yield from search.ask("report", unasked, also=queries)
    else:
        base, ceiling, *rest = yield Round("report", queries)

    ledger = rest[0] if rest else np.empty(0)
    if not isinstance(ledger, Ledger):
        ledger = Ledger(ledger, score := base + ledger.sum(), -score)
    gains = ledger.gains
    first_gains = bounds.first_gains.copy()
    first_gains[search.problem.initial] = np.inf
    bounds.check_gains(items, gains, first_gains)
    if search.submodular and not approximated:
        bounds.lower(ledger.value, search.candidates.most_to_gain(NONE))
    confirmed = _confirm(search, tentative, snap(gains[len(S) :]))
    keep = np.r_[np.arange(len(S)), len(S) + confirmed]
    refused = float(np.delete(gains, keep).sum())
    details = ledger.details if len(keep) == len(items) else None
    items, gains = items[keep], gains[keep]
    if (failed := has_failed(gains)).any():
        # The next item's gain counts from the last set that had a score.
        gains[failed] = 0
        gains[-1] = np.nan if failed[-1] else gains[-1]
    value = float(gains.sum())
    upper = min(ceiling, bounds.upper + f.value_error)
    if not search.problem.n_free or len(items) == search.problem.limits.allowed.sum():
        upper = -np.inf  # there is no other set to choose
    bound = upper - base if upper - base - value > 1e-10 * value else value
    gap, whole = bound - value, bound
    if f.is_cost:
        whole = ledger.cost + refused
        gap = upper + whole if upper + whole > 1e-9 * whole else 0.0
    score = -whole if f.is_cost else base + value
    bound = float(bound) if search.submodular else np.nan
    return Report(items, gains, value, bound, gap, whole, score, details)


def _tentative(search: SearchState, rounds: RoundLimit) -> Indices:
    """Return items that may still be added, once their gains are known.

    Without `min_gain`, a search that runs out of rounds is filled up blindly. With it,
    this round has to tell which items pass.
    """
    candidates, problem = search.candidates, search.problem
    if not problem.has_min_gain:
        return NONE
    if not search.done and rounds.left < 1:
        ranking = search.ranking()
        if search.submodular and len(search.S):
            ranking = ranking[candidates.g[ranking] > problem.min_gain]
        # Some will not pass, so ask for more than there is room for, if that is cheap.
        most = 0 if steps_of(search.f).is_costly else search.f.max_set_size
        ranking = ranking[: int(max(candidates.room, min(most, len(ranking))))]
        if len(ranking):
            fitting = candidates.fit_together(ranking, len(ranking))
            return np.r_[ranking[fitting], np.delete(ranking, fitting)]
    if len(search.S) or problem.keep_one_up_to == -np.inf:
        return NONE
    ranking = by_gain(np.flatnonzero(problem.limits.allowed), candidates.g)
    return ranking[candidates.fit_together(ranking, 1)]


def _confirm(search: SearchState, items: Indices, gains: Floats) -> Indices:
    """Return the positions of the tentative items that pass `min_gain` and fit."""
    problem, admit = search.problem, search.candidates.admitter()
    kept: list[int] = []
    for i, (item, gain) in enumerate(zip(items, gains, strict=True)):
        has_room = len(search.S) + len(kept) < problem.limits.k
        if gain > problem.min_gain and has_room and admit(item):
            kept.append(i)
        elif gain or not search.submodular:
            break  # without this item, the gains of the later ones would be others
    is_empty = not (kept or len(search.S))
    if is_empty and len(items) and gains[0] <= problem.keep_one_up_to:
        kept.append(0)
    return np.array(kept, dtype=np.intp)


def _unasked(search: SearchState) -> Indices:
    """Return the items whose gains the bound still needs."""
    candidates, problem = search.candidates, search.problem
    if not (search.submodular and problem.n_free):
        return NONE
    bound_is_old = search.bounded_at < len(search.S)
    if search.f.is_cost and problem.takes_short_cuts and bound_is_old:
        return candidates.stale()  # the solver was broken off, or its set replaced
    if not problem.limits.counts_only:
        return np.flatnonzero(~candidates.fresh)  # those that no longer fit count too
    return np.flatnonzero(candidates.g == np.inf)  # which a solver that samples leaves


@dataclass(frozen=True, eq=False)
class Result:
    """The selection that :func:`maximize` returns, and how good it is.

    Attributes
    ----------
    selected : ndarray of int
        The selected items, without repeats and in the order added, starting with
        `initial`. There are k, unless `min_gain` or a constraint stopped the run early.
    gains : ndarray of float
        Exactly how much each selected item raised f, in the same order.
    objective_value : float
        The score of the selection minus that of the empty set, f(S) - f(∅). It is the
        sum of `gains`.
    upper_bound : float
        A proven limit on the `objective_value` of any k items. It is NaN if f is not
        monotone and submodular.
    approximation_ratio : float
        The selection is proven to score at least this fraction of the best possible. It
        is ``objective_value / upper_bound``, or 1 if both are 0.
    n_adaptive_rounds : int
        The number of rounds, which are batches of evaluations of f that can run in
        parallel. It includes local search and the last round, which computes the
        reported values.
    n_queries : int
        The number of values and gains of f that those rounds evaluated.
    approximation : str or None
        The approximation that the search used, if any. The other fields still refer to
        the exact objective.
    optimality_gap : float
        How far the selection can be from the best, as a fraction. For k-medoids, 0.02
        proves that no other set has an inertia more than 2% lower. For other objectives
        it is ``1 - approximation_ratio``.
    cost : float, ndarray or None
        The total cost of the selection under a budget. With several budgets it has an
        entry for each.
    history : list of dict
        A record of each round, with the keys "round", "step", "pool_size" and
        "n_queries". The keys "n_selected", "value" and "upper_bound" hold what was
        known at the end of that round.
    """

    selected: Indices
    gains: Floats
    objective_value: float
    upper_bound: float
    approximation_ratio: float
    n_adaptive_rounds: int
    n_queries: int
    approximation: str | None
    history: list[dict[str, Any]] = field(repr=False)
    optimality_gap: float = field(default=np.nan, kw_only=True)
    cost: Any = field(default=None, kw_only=True)
