"""What a growing set still has room for."""

import copy
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

from .._arrays import rank_within
from .._typing import Indices, Mask
from ._limits import Knapsack, Limits, Quota

_INFEASIBLE = 2  # the status of `milp`


class FeasibleSet:
    """Tells which items fit a set, so that it can always meet the quotas' minimums.

    To that end it holds items in *reserve*, the cheapest that would complete the set,
    and counts them as taken. An item may take the place of one with the same labels.
    """

    def __init__(self, limits: Limits, items: Indices) -> None:
        self.limits, reserve = limits, find_reserve(limits, items)
        if reserve is None:
            raise ValueError(
                f"No set of at most k={limits.k} items meets the quotas and budgets "
                "together, though each of them can be met alone. Loosen one."
            )
        held = np.r_[items, reserve]
        self.size = len(held)
        self.spent = np.array([budget.costs[held].sum() for budget in limits.knapsacks])
        self.counts = [quota.tally(held) for quota in limits.quotas]
        self.reserve: dict[int, list[int]] = {}
        for item in reserve[np.argsort(limits.relative_costs[reserve], kind="stable")]:
            self.reserve.setdefault(limits.cells[item], []).append(item)

    def _displaced(self, items: Indices) -> Indices:
        """Return the item in reserve whose place each would take, or -1."""
        cells = self.limits.cells
        if len(items) == 1:
            held = self.reserve.get(cells[items[0]], [-1])
            return items if items[0] in held else np.array(held[-1:])
        dearest = np.full(cells.max() + 1, -1)
        dearest[list(self.reserve)] = [held[-1] for held in self.reserve.values()]
        displaced = dearest[cells]
        for held in self.reserve.values():
            displaced[held] = held
        return displaced[items]

    def fits(self, items: Indices) -> Mask:
        """Flag those of some allowed items, not in the set, that it could take."""
        limits, displaced = self.limits, self._displaced(items)
        fits = np.full(len(items), self.size < limits.k)
        for quota, counts in zip(limits.quotas, self.counts, strict=True):
            codes = quota.codes[items]
            fits &= counts[codes] < quota.most[codes]
        fits |= displaced >= 0
        for knapsack, spent in zip(limits.knapsacks, self.spent, strict=True):
            freed = np.where(displaced >= 0, knapsack.costs[displaced], 0)
            more = knapsack.costs[items] - freed
            fits &= (spent + more <= knapsack.capacity) | (displaced == items)
        return fits

    def take(self, item: int) -> bool:
        """Add an item if it fits, and tell whether it did."""
        limits, one = self.limits, np.array([item])
        if not self.fits(one)[0]:
            return False
        self.spent += [knapsack.costs[item] for knapsack in limits.knapsacks]
        if (displaced := self._displaced(one)[0]) >= 0:
            self.spent -= [knapsack.costs[displaced] for knapsack in limits.knapsacks]
            held = self.reserve.pop(limits.cells[item])
            if rest := [other for other in held if other != displaced]:
                self.reserve[limits.cells[item]] = rest
        else:
            self.size += 1
            for quota, counts in zip(limits.quotas, self.counts, strict=True):
                counts[quota.codes[item]] += 1
        return True

    def take_each(self, items: Iterable[int]) -> Indices:
        """Add in turn the items that fit, and return those."""
        return np.fromiter(filter(self.take, items), np.intp)

    def copy(self) -> "FeasibleSet":
        other = copy.copy(self)
        other.spent, other.reserve = self.spent.copy(), dict(self.reserve)
        other.counts = [counts.copy() for counts in self.counts]
        return other


def find_reserve(limits: Limits, items: Indices) -> Indices | None:
    """Return the cheapest items that meet the minimums, or None if none can."""
    others = limits.allowed.copy()
    others[items] = False
    owed = [(quota.least - quota.tally(items)).clip(min=0) for quota in limits.quotas]
    if not any(map(np.any, owed)):
        return np.arange(0)
    pool = np.flatnonzero(others)
    pool = pool[np.argsort(limits.relative_costs[pool], kind="stable")]
    if len(limits.quotas) == 1:
        codes = limits.quotas[0].codes[pool]
        reserve = pool[rank_within(codes) < owed[0][codes]]
        if limits.admits(np.r_[items, reserve]):
            return reserve
    if len(limits.knapsacks) <= 1:  # among equal labels, only the cheapest can matter
        pool = pool[rank_within(limits.cells[pool]) < sum(map(np.sum, owed))]
    return _solve_for_reserve(limits, items, pool)


def _solve_for_reserve(limits: Limits, items: Indices, pool: Indices) -> Indices | None:
    """Several quotas or budgets make an integer program."""
    n, ones = len(pool), np.ones(len(pool))
    if not n:
        return None
    rows = [LinearConstraint(ones, 0, limits.k - len(items))]
    for quota in limits.quotas:
        held, codes = quota.tally(items), quota.codes[pool]
        members = sp.csr_array((ones, (codes, np.arange(n))), (len(held), n))
        rows.append(LinearConstraint(members, quota.least - held, quota.most - held))
    for knapsack in limits.knapsacks:
        costs, scale = knapsack.costs, knapsack.limit or 1
        left = knapsack.capacity - costs[items].sum()
        rows.append(LinearConstraint(costs[pool] / scale, -np.inf, left / scale))
    # Few and cheap items. A rising price spreads them over the mixes of labels.
    prices = 1 + limits.relative_costs[pool] + rank_within(limits.cells[pool]) / n
    while True:
        found = milp(prices, constraints=rows, integrality=ones, bounds=Bounds(0, 1))
        if found.status == _INFEASIBLE:
            return None
        if found.x is None:
            raise RuntimeError(f"The constraints could not be solved: {found.message}")
        taken = found.x > 0.5
        if limits.admits(np.r_[items, pool[taken]]):
            return pool[taken]
        # It is over a budget by the solver's tolerance. So is any set that contains it.
        rows.append(LinearConstraint(taken * 1.0, -np.inf, taken.sum() - 1))


def check_feasible(limits: Limits, initial: Indices, names: Sequence[Hashable]) -> None:
    """Refuse conditions that no set can meet, with the names and numbers that clash."""
    if barred := [names[item] for item in initial[~limits.allowed[initial]]]:
        raise ValueError(f"Items {barred} are both in initial and excluded.")
    if not limits.allowed.any():
        raise ValueError(f"All {len(limits.allowed)} items are excluded.")
    for quota in limits.quotas:
        _check_quota(quota, limits, initial)
    for knapsack in limits.knapsacks:
        _check_knapsack(knapsack, limits, initial)
    FeasibleSet(limits, initial)


def _check_quota(quota: Quota, limits: Limits, initial: Indices) -> None:
    held, there = quota.tally(initial), quota.tally(np.flatnonzero(limits.allowed))
    for code in np.flatnonzero(there < quota.least):
        raise ValueError(
            f"Quotas asks for {quota.least[code]} items of label "
            f"{quota.names[code]!r}, but only {there[code]} can be chosen."
        )
    for code in np.flatnonzero(held > quota.most):
        raise ValueError(
            f"Quotas allows {quota.most[code]} items of label {quota.names[code]!r}, "
            f"but initial has {held[code]}."
        )
    if (needed := np.maximum(held, quota.least).sum()) > limits.k:
        raise ValueError(
            f"Quotas and initial need {needed} items, which is more than k={limits.k}. "
            "Raise k, or lower the quotas' minimums."
        )


def _check_knapsack(knapsack: Knapsack, limits: Limits, initial: Indices) -> None:
    costs, limit = knapsack.costs, knapsack.limit
    ample = Knapsack(costs, costs.sum())
    needs = {"initial costs": costs[initial].sum()}
    if not len(initial):
        needs["The cheapest item costs"] = costs[limits.allowed].min()
    for quota in limits.quotas:
        alone = Limits(limits.k, limits.allowed, (ample,), (quota,))
        cheapest = np.r_[initial, find_reserve(alone, initial)]
        needs["The cheapest set that meets the quotas costs"] = costs[cheapest].sum()
    for what, cost in needs.items():
        if cost > knapsack.capacity:
            raise ValueError(
                f"{what} {cost:.15g}, above the budget's limit of {limit:.15g}."
            )
