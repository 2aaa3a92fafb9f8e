"""Graph cut: items like the whole, and unlike each other."""

from collections.abc import Callable
from typing import Any

from .._functions.sums import Cut
from .._input.data import Data
from .._input.parameters import check_real
from .._input.requirements import read_square
from .._pairwise.base import Symmetrized
from .._pairwise.metrics import PRECOMPUTED
from .._pairwise.precomputed import require_symmetric
from .._pairwise.similarities import positive_similarities, weighted_sums
from .._pairwise.stored import store_if_fits
from .._set_function import SetFunction
from ._base import Objective


class GraphCut(Objective):
    """Select central items that are not too similar to each other.

    f(S) = Σ over all i and j in S of sim(i, j) - λ · Σ over i and j in S of sim(i, j).
    The first sum rewards similarity to all items, and the second penalizes similarity
    within the selection. With sample weights, a term of the first sum is multiplied by
    wᵢ, and a term of the second by min(wᵢ, wⱼ).

    Parameters
    ----------
    redundancy : float, default=0.4
        The penalty λ, in [0, 0.5]. A larger value gives a more diverse selection. Above
        0.5, f would not be monotone.
    metric : str or callable, default="auto"
        As for :class:`SaturatedCoverage`. A precomputed matrix must be symmetric.
        Under any other metric, sim(i, j) is the mean of the two directions.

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
            square, _ = read_square(data, f"metric={self.metric!r}")
            require_symmetric(square, "For GraphCut, X")
        matrix, weights = positive_similarities(data, self.metric, "GraphCut")
        if not (matrix.symmetric or self.metric in PRECOMPUTED):
            matrix = store_if_fits(Symmetrized(matrix), data.memory, data.map)
        with_itself = redundancy * weights * matrix.diagonal(128)
        alone = weighted_sums(matrix, weights, data) - with_itself
        return Cut(matrix, weights, 2 * redundancy, alone)

    def exemplar_metric(self) -> tuple[Any, dict[str, Any]]:
        return self.metric, {}
