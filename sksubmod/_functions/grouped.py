"""A set function whose items are groups of another's."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from .._arrays import members_of
from .._typing import Floats, Indices, Map
from .base import Approximation, Delegate, Function, Request


def group_items(f: Function, members: list[Indices]) -> Function:
    """Return S -> f(all members of the groups in S), as submodular as f is."""
    return f.merged(members) or _Groups(f, members)


class _Groups(Delegate):
    f: Function
    losses = Function.losses  # a group's is not the sum of its members'

    def __init__(self, f: Function, members: list[Indices]) -> None:
        self.f, self.members, self.n_items = f, members, len(members)
        self.sizes = np.array([len(group) for group in members])
        self.submodular, self.audited = f.submodular, f.audited
        self.gain_error, self.value_error = f.gain_error, f.value_error
        self.batch_size, self.approximable = f.batch_size, f.approximable
        self.max_set_size = f.max_set_size / self.sizes.mean()

    def add(self, state: Any, items: Indices) -> Any:
        return self.f.add(state, members_of(self.members, items))

    def gains(self, state: Any, items: Indices) -> Floats:
        gains, alone = np.empty(len(items)), self.sizes[items] == 1
        if alone.any():
            gains[alone] = self.f.gains(state, members_of(self.members, items[alone]))
        for i in np.flatnonzero(~alone):
            gains[i] = np.sum(self.f.gains_along(state, self.members[items[i]]))
        return gains

    def gains_along(self, state: Any, items: Indices) -> Floats:
        gains = self.f.gains_along(state, members_of(self.members, items))
        return np.add.reduceat(gains, np.cumsum(self.sizes[items]) - self.sizes[items])

    def prepare(self, k: int, run: Map) -> Function:
        most = int(np.sort(self.sizes)[-k:].sum())
        f = self.f.prepare(most, run)
        return self if f is self.f else group_items(f, self.members)

    def precise(self) -> Function:
        f = self.f.precise()
        return self if f is self.f else _Groups(f, self.members)

    def approximate(self, request: Request) -> Approximation | None:
        # One item from each of k groups makes sure that so many groups are left.
        spare = [group[0] for group in self.members[: request.k]]
        keep = np.union1d(members_of(self.members, request.keep), spare)
        size = max(math.ceil(request.k * self.sizes.mean()), len(keep))
        allowed = np.ones(self.f.n_items, dtype=bool)
        request = replace(request, k=size, keep=keep, allowed=allowed, short_cuts=False)
        if (inner := self.f.approximate(request)) is None:
            return None
        position = np.full(self.f.n_items, -1)
        position[inner.items] = np.arange(len(inner.items))
        left = [at[at >= 0] for at in map(position.take, self.members)]
        groups = np.flatnonzero([len(group) for group in left])
        function = group_items(inner.function, [left[g] for g in groups])
        return Approximation(function, self, groups, inner.name)
