"""The sizes that a selector can be tried at, and its sets of each size."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from sklearn.base import clone

from .._input.data import Data
from .._input.parameters import is_int, silenced
from .._run.options import check_k, check_options
from .._typing import Indices, TableLike
from ..objectives._names import ObjectiveLike
from ._columns import Columns
from ._params import Params
from ._selector import SubmodularSelector
from ._task import with_task

# "auto" tries this many sizes. Ordering more items than the last takes long.
_N_SIZES, _LARGEST = 12, 500


@dataclass(frozen=True)
class Prefixes:
    """A selector that orders the items greedily, so that each prefix is a good set."""

    selector: SubmodularSelector
    #: The selector's objective, told whether y holds classes.
    objective: ObjectiveLike
    sizes: list[int]
    #: The item, or group, that each column belongs to.
    owners: Indices
    #: Whether a prefix meets the constraints. It need not meet a quota's minimum.
    nested: bool
    #: Whether k items are selected, whichever those are.
    plain: bool

    @classmethod
    def of(cls, selector: SubmodularSelector, ks: Any, data: Data, task: str) -> Self:
        """Check the selector's parameters and `ks`, and find the sizes to try."""
        selector = clone(selector)
        selector.set_params(k=1.0, solver="greedy", refine=0, max_gap=None)
        columns = Columns(data, selector.feature_groups)
        options = check_options(columns.items, data.rng, Params.of(selector))
        limits, n = options.limits, columns.items.n
        # What the quotas' minimums need beyond the initial items.
        owed = [
            (q.least - np.bincount(q.codes[options.initial], minlength=len(q.least)))
            .clip(min=0)
            .sum()
            for q in limits.quotas
        ]
        low = max(len(options.initial) + max(owed, default=0), 1)
        high = max(min(limits.most_items(), int(limits.allowed.sum())), low)
        return cls(
            selector,
            with_task(selector.objective, task, data),
            _sizes(ks, int(low), int(high), n),
            np.arange(n) if columns.groups is None else columns.groups.owners,
            nested=not any(owed),
            plain=limits.is_plain and options.min_gain is None,
        )

    def fit(
        self, k: int, X: TableLike, y: Any, params: dict[str, Any]
    ) -> SubmodularSelector:
        """Return a fitted selector of k items."""
        selector: SubmodularSelector = clone(self.selector)
        given = selector.objective
        # The scores, not the gains, decide how many features are kept.
        with silenced("with no gain"):
            selector.set_params(k=k, objective=self.objective).fit(X, y, **params)
        return selector.set_params(objective=given)

    def select(
        self, X: TableLike, y: Any, params: dict[str, Any]
    ) -> tuple[list[Indices], int]:
        """Return the sorted columns for each size, and the rounds that they took."""
        if not self.nested:
            fits = [self.fit(k, X, y, params) for k in self.sizes]
            rounds = max(fit.n_adaptive_rounds_ for fit in fits)
            return [np.sort(fit.selected_) for fit in fits], rounds
        everything = np.arange(len(self.owners))
        # All the items need no order.
        sizes = [k for k in self.sizes if not (self.plain and k > self.owners.max())]
        if not sizes:
            return [everything], 0
        fit = self.fit(sizes[-1], X, y, params)
        turns = np.cumsum(np.diff(self.owners[fit.selected_], prepend=-1) != 0)
        sets = [np.sort(fit.selected_[turns <= k]) for k in sizes]
        sets += [everything] * (len(self.sizes) - len(sizes))
        return sets, fit.n_adaptive_rounds_


def _sizes(ks: Any, low: int, high: int, n: int) -> list[int]:
    """Return the sizes to try in rising order, where `low` to `high` items can be."""
    if isinstance(ks, str) and ks == "auto":
        steps = np.geomspace(1, min(high - low + 1, _LARGEST), _N_SIZES)
        if high - low < _N_SIZES:
            return list(range(low, high + 1))
        return sorted({low - 1 + round(step) for step in steps})
    if isinstance(ks, str) or not np.iterable(ks) or not len(given := list(ks)):
        raise ValueError(f"ks must be 'auto' or a list of sizes; got {ks!r}.")
    try:
        sizes = {check_k(min(k, n) if is_int(k) else k, n, n) for k in given}
    except ValueError as error:
        raise ValueError(f"ks holds a size that is not valid: {error}") from None
    if max(sizes) < low:
        raise ValueError(
            f"ks goes up to {max(sizes)}, but the selector's initial items and quotas "
            f"need {low}. Add larger sizes."
        )
    return sorted({min(k, high) for k in sizes if k >= low})
