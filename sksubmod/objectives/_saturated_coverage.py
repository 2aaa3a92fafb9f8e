"""Saturated coverage: every item should have enough chosen ones like it."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._arrays import strips
from .._functions.concave import PartialCover
from .._input.data import Data
from .._input.parameters import check_real
from .._pairwise.similarities import positive_similarities
from .._set_function import SetFunction
from ._base import Objective


class SaturatedCoverage(Objective):
    """Select a summary that covers each region in proportion to the data.

    An item is *saturated*, and stops adding to the score, once the selection holds a
    fraction `alpha` of its total similarity to all items.

    f(S) = Σᵢ wᵢ · min(Σ over j in S of sim(i, j), alpha · Σ over all j of sim(i, j)).

    Parameters
    ----------
    alpha : float, default=0.1
        The fraction, in (0, 1], at which an item is saturated. Set it near k / n, for n
        items. If it is far larger, no item saturates, and only the most central items
        are selected.
    metric : str or callable, default="auto"
        As for :class:`FacilityLocation`, but a distance d becomes the similarity
        exp(-d / mean d), with the mean over all ordered pairs.

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> from sksubmod.objectives import SaturatedCoverage
    >>> X = [[0.0], [0.1], [0.2], [5.0], [5.1], [5.2]]
    >>> objective = SaturatedCoverage(alpha=0.3)
    >>> selector = SubmodularSelector(2, objective=objective, select="exemplars")
    >>> sorted((selector.fit(X).selected_ // 3).tolist())
    [0, 1]
    """

    def __init__(
        self, alpha: float = 0.1, *, metric: str | Callable[..., float] = "auto"
    ) -> None:
        self.alpha = alpha
        self.metric = metric

    def build(self, data: Data) -> SetFunction:
        alpha = check_real("alpha", self.alpha, "(0, 1]")
        matrix, weights = positive_similarities(data, self.metric, "SaturatedCoverage")
        items = np.arange(data.n_items)
        parts = [items[part] for part in strips(len(items), -(-len(items) // 16))]
        totals = np.sum(data.map(matrix.totals, parts), axis=0)
        return PartialCover(matrix, weights, alpha * totals)

    def exemplar_metric(self) -> tuple[Any, dict[str, Any]]:
        return self.metric, {}
