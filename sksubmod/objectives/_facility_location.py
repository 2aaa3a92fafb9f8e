"""Facility location: every item should have a chosen one like it."""

from collections.abc import Callable
from typing import Any

from .._functions.location import Location
from .._functions.location_at_scale import LargeLocation
from .._input.data import Data
from .._input.parameters import check_flag, check_int
from .._set_function import SetFunction
from .._tables.distances import PRECOMPUTED
from .._tables.similarities import offset_similarities
from .._tables.stored import StoredTable
from ._base import Objective


class FacilityLocation(Objective):
    """Choose items so that every item has a similar one among them.

    f(S) = Σᵢ wᵢ · max over j in S of sim(i, j). A distance d becomes the similarity
    D₀ - d, with D₀ at least any distance, so on rows this is k-medoids.

    Parameters
    ----------
    metric : str or callable, default="auto"
        - "auto": squared Euclidean distance for rows, and squared correlation as
          the similarity of columns.
        - "mixed": the same for a table with categories, dates or missing values.
          Numbers are standardized and categories one-hot.
        - Any metric of :func:`sklearn.metrics.pairwise_distances`, or a callable
          ``metric(a, b)`` for the distance at which b stands in for a.
        - "precomputed": X is a dense square matrix of distances.
        - "precomputed_similarity": X is a dense or sparse square matrix of
          similarities of 0 or more. Entry [i, j] is for j standing in for i.
    n_neighbors : int, default=None
        Search on a sparse graph, in which only this many items can stand in for
        each item. Not for precomputed input.
    exact : bool, default=False
        What to do when the similarities exceed scikit-learn's ``working_memory``.
        False searches on a weighted summary of the items. True computes the
        similarities again in each round, in time quadratic in the items.

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> from sksubmod.objectives import FacilityLocation
    >>> X = [[0], [1], [2], [10], [11], [12]]
    >>> objective = FacilityLocation(metric="manhattan")
    >>> selector = SubmodularSelector(2, objective=objective, select="exemplars")
    >>> selector.set_params(refine=2).fit(X).inertia_
    4.0
    """

    def __init__(
        self,
        metric: str | Callable[..., float] = "auto",
        *,
        n_neighbors: int | None = None,
        exact: bool = False,
    ) -> None:
        self.metric = metric
        self.n_neighbors = n_neighbors
        self.exact = exact

    def build(self, data: Data) -> SetFunction:
        n_neighbors = check_int("n_neighbors", self.n_neighbors, also=[None])
        exact = check_flag("exact", self.exact) or self.metric in PRECOMPUTED
        if exact and n_neighbors:
            raise ValueError(
                "n_neighbors cannot be combined with exact=True or a precomputed "
                "metric. Leave it out, or pass a sparse matrix of neighbours with "
                "metric='precomputed_similarity'."
            )
        table, weights = offset_similarities(
            data, self.metric, "FacilityLocation", store=n_neighbors is None
        )
        if exact or isinstance(table, StoredTable):
            return Location(table, weights)
        return LargeLocation(table, weights, data.memory, n_neighbors)

    def exemplar_metric(self) -> Any:
        return self.metric
