"""The conditions of a selection in numbers: what fits, and how much a set can hold."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._arrays import rank_within
from .._input.targets import class_codes
from .._typing import Floats, Indices, Mask, Rng

# Three items of cost 0.1 fit a limit of 0.3, though their sum rounds above it.
_SLACK = 1 + 1e-12


@dataclass(frozen=True)
class Knapsack:
    """A budget."""

    costs: Floats
    limit: float

    @cached_property
    def capacity(self) -> float:
        exact = self.limit < 2**53 and not (self.costs % 1).any()
        return self.limit if exact else self.limit * _SLACK

    @cached_property
    def most_items(self) -> int:
        return int((np.sort(self.costs).cumsum() <= self.capacity).sum())


class Quota(NamedTuple):
    """Each item's label as a code, and each code's counts and name."""

    codes: Indices
    least: Indices
    most: Indices
    names: list[Any]

    def tally(self, items: Indices) -> Indices:
        return np.bincount(self.codes[items], minlength=len(self.least))


@dataclass(frozen=True)
class Limits:
    """At most k of the `allowed` items, within all knapsacks and quotas."""

    k: int
    allowed: Mask
    knapsacks: tuple[Knapsack, ...] = ()
    quotas: tuple[Quota, ...] = ()

    @property
    def counts_only(self) -> bool:
        """Whether any k allowed items will do."""
        return not (self.knapsacks or self.quotas)

    @cached_property
    def is_plain(self) -> bool:
        """Whether any k items will do."""
        return self.counts_only and bool(self.allowed.all())

    @cached_property
    def cells(self) -> Indices:
        """Number the items so that those with the same labels in all quotas agree."""
        codes = np.array([quota.codes for quota in self.quotas], dtype=np.intp)
        return class_codes(codes.reshape(-1, len(self.allowed)).T)

    @cached_property
    def relative_costs(self) -> Floats:
        """Each item's share of the budgets. A free item has a tiny one."""
        shares = [knapsack.costs / (knapsack.limit or 1) for knapsack in self.knapsacks]
        return sum(shares, start=np.full(len(self.allowed), 1e-12))

    def among(self, items: Indices, k: int) -> "Limits":
        """Return the limits on k of some items, numbered from 0."""
        knapsacks = tuple(Knapsack(b.costs[items], b.limit) for b in self.knapsacks)
        quotas = tuple(q._replace(codes=q.codes[items]) for q in self.quotas)
        return Limits(k, self.allowed[items], knapsacks, quotas)

    def without_misfits(self, initial: Indices) -> "Limits":
        """Exclude the items that cannot be paid for, as they would loosen the bound."""
        allowed = self.allowed.copy()
        for budget in self.knapsacks:
            allowed &= budget.costs + budget.costs[initial].sum() <= budget.capacity
        allowed[initial] = True
        return replace(self, allowed=allowed)

    def most_items(self) -> int:
        """Return how many items the conditions other than k could admit."""
        items = np.flatnonzero(self.allowed)
        counts = [np.minimum(q.tally(items), q.most).sum() for q in self.quotas]
        counts += [Knapsack(p.costs[items], p.limit).most_items for p in self.knapsacks]
        return int(min([len(items), *counts]))

    def admits(self, items: Indices) -> bool:
        """Tell whether a set meets every condition."""
        tallies = ((quota, quota.tally(items)) for quota in self.quotas)
        return (
            len(items) <= self.k
            and bool(self.allowed[items].all())
            and all(b.costs[items].sum() <= b.capacity for b in self.knapsacks)
            and all(((q.least <= n) & (n <= q.most)).all() for q, n in tallies)
        )

    def best(
        self, items: Indices, scores: Floats, fixed: Indices
    ) -> tuple[Indices, Floats]:
        """Return positions in `items` and shares, whose scores no feasible set beats.

        The set contains `fixed`, whose scores are left out. Each condition is relaxed
        to itself and k alone, and the tightest of those wins.
        """
        usable = self.allowed.copy()
        usable[fixed] = False
        order = np.flatnonzero(usable[items] & (scores > 0))
        count = self.k - len(fixed)
        top = order
        if self.quotas:
            order = order[np.argsort(-scores[order], kind="stable")]
            top = order[:count]
        elif count < len(order):
            top = order[_lowest(-scores[order], count)]
        options = [(top, np.ones(len(top)))]
        for quota in self.quotas:
            held, codes = quota.tally(fixed), quota.codes[items[order]]
            place = held[codes] + rank_within(codes)
            owed = place < quota.least[codes]
            free = np.flatnonzero(~owed & (place < quota.most[codes]))
            owed[free[: count - (quota.least - held).clip(min=0).sum()]] = True
            options.append((order[owed], np.ones(owed.sum())))
        for knapsack in self.knapsacks:
            # The fractional knapsack: by score per cost, and a share of the last item.
            costs, tiny = knapsack.costs[items[order]], 1e-15 * knapsack.limit or 1e-300
            dearness = np.maximum(costs, tiny) / scores[order]
            by_density = _lowest(dearness, knapsack.most_items + 1)
            spent = costs[by_density]
            room = knapsack.capacity - knapsack.costs[fixed].sum()
            left = room - (spent.cumsum() - spent)
            affordable = left.clip(min=0) / np.where(spent > 0, spent, 1)
            shares = np.where(spent <= left, 1, affordable)
            options.append((order[by_density][shares > 0], shares[shares > 0]))
        return min(options, key=lambda option: (scores[option[0]] * option[1]).sum())

    def feasible_swaps(
        self, items: Indices, leaving: Indices, entering: Indices
    ) -> Mask:
        """Flag the swaps that keep a set feasible, each after the flagged ones."""
        made = self.allowed[entering]
        if not self.counts_only:
            items = items.copy()
            for i in np.flatnonzero(made):
                old, items[leaving[i]] = items[leaving[i]], entering[i]
                made[i] = self.admits(items)
                items[leaving[i]] = entering[i] if made[i] else old
        return made

    def varied_items(self, rng: Rng) -> Indices:
        """Return items that an approximation should keep, for a good feasible set."""
        items = rng.permutation(np.flatnonzero(self.allowed))
        in_turn = items[np.argsort(rank_within(self.cells[items]), kind="stable")]
        cheap = items[np.argsort(self.relative_costs[items], kind="stable")]
        return np.union1d(in_turn[: 3 * self.k], cheap[: self.k])


def _lowest(keys: Floats, count: int) -> Indices:
    """Return the positions of the `count` lowest keys in order, without a full sort."""
    at = np.arange(len(keys))
    if 0 < count < len(keys):
        at = at[keys <= np.partition(keys, count - 1)[count - 1]]
    return at[np.argsort(keys[at], kind="stable")[:count]]
