"""Graph cut: items like the whole, and unlike each other."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_real
from .._set_function import BuiltIn, SetFunction
from .._typing import Floats, Indices
from ._base import Objective
from ._data import Data
from ._distances import PRECOMPUTED
from ._similarities import positive_similarities, require_symmetric, weighted_sums
from ._tables import SparseTable, Table, strips


class GraphCut(Objective):
    """Choose items that are similar to all items, and not to each other.

    f(S) = Σ over all i and j in S of sim(i, j) - λ · Σ over i and j in S of
    sim(i, j). With sample weights, a term of the first sum counts wᵢ times and a
    term of the second min(wᵢ, wⱼ) times.

    Parameters
    ----------
    redundancy : float, default=0.4
        λ, in [0, 0.5]. Above that f would not be monotone.
    metric : str or callable, default="auto"
        As for :class:`SaturatedCoverage`. It must be symmetric.

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> X = [[0.0], [1.0], [2.0]]
    >>> selector = SubmodularSelector(1, objective="graph_cut", select="exemplars")
    >>> selector.fit(X).selected_
    array([1])
    """

    def __init__(
        self, redundancy: float = 0.4, *, metric: str | Callable[..., float] = "auto"
    ) -> None:
        self.redundancy = redundancy
        self.metric = metric

    def build(self, data: Data) -> SetFunction:
        name = "redundancy, for GraphCut to be monotone,"
        redundancy = check_real(name, self.redundancy, "[0, 0.5]")
        if self.metric in PRECOMPUTED:
            require_symmetric(
                data._square(f"metric={self.metric!r}")[0], "For GraphCut, X"
            )
        table, weights = positive_similarities(data, self.metric, "GraphCut")
        diagonal = np.concatenate(
            [table.block(part, part).diagonal() for part in strips(len(weights), 128)]
        )
        alone = weighted_sums(table, weights, data) - redundancy * weights * diagonal
        f = _Cut(table, weights, 2 * redundancy, alone)
        f._audited = callable(self.metric)  # which may not be symmetric
        return f

    def _metric(self) -> Any:
        return self.metric


class _Standing(NamedTuple):
    gains: Floats
    value: float


class _Cut(BuiltIn):
    """Each chosen item takes a fixed amount from the gain of every other."""

    def __init__(
        self, table: Table, weights: Floats, rate: float, alone: Floats
    ) -> None:
        self.table, self.weights, self.rate, self.alone = table, weights, rate, alone
        self.n_items = self.batch_size = len(alone)

    def empty(self) -> _Standing:
        return _Standing(self.alone, 0.0)

    def value(self, state: _Standing) -> float:
        return state.value

    def gains(self, state: _Standing, items: Indices) -> Floats:
        return state.gains[items]

    def add(self, state: _Standing, items: Indices) -> _Standing:
        w = self.weights
        if isinstance(self.table, SparseTable):
            at, others, values = self.table.entries(items)
            terms = values * np.minimum(w[items[at]], w[others])
            taken = np.bincount(others, terms, self.n_items).astype(float)
        else:
            taken = np.zeros(self.n_items)
            for part, targets, tile in self.table.tiles(items):
                tile *= np.minimum(w[items[part], None], w[targets])
                taken[targets] += tile.sum(axis=0)
        value = state.value + float(self.gains_along(state, items).sum())
        return _Standing(state.gains - self.rate * taken, value)

    def gains_along(self, state: _Standing, items: Indices) -> Floats:
        return state.gains[items] - self.rate * self._overlaps(items)[0]

    def losses(self, items: Indices) -> Floats:
        return self.alone[items] - self.rate * self._overlaps(items).sum(axis=0)

    def _overlaps(self, items: Indices) -> Floats:
        """Return each item's similarity to those before it, and to those after it."""
        overlaps, w = np.zeros((2, len(items))), self.weights[items]
        for part in strips(len(items), 2**20 // len(items)):
            seen = slice(part.stop)
            block = np.tril(self.table.block(items[part], items[seen]), part.start - 1)
            block *= np.minimum(w[part, None], w[seen])
            overlaps[0, part] = block.sum(axis=1)
            overlaps[1, seen] += block.sum(axis=0)
        return overlaps
