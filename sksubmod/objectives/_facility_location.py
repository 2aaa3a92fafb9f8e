"""Facility location: every item should have a chosen one like it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._functions.location_at_scale import LargeLocation
from .._input.data import Data
from .._input.parameters import check_flag, check_int
from .._set_function import SetFunction
from .._tables.base import ALL
from .._tables.metrics import PRECOMPUTED, SQUARED
from .._tables.similarities import read_pairs, squares_to_mean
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
          ``metric(a, b)`` for the distance at which b stands in for a. A callable
          also gets rows with text or NaN, and "nan_euclidean" takes NaN.
        - "precomputed": X is a dense square matrix of distances.
        - "precomputed_similarity": X is a dense or sparse square matrix of
          similarities of 0 or more. Entry [i, j] is for j standing in for i.
    n_neighbors : int, default=None
        Search on a sparse graph, in which only this many items can stand in for
        each item. Not for precomputed input.
    exact : bool, default=False
        Search on all pairs. Where they exceed scikit-learn's ``working_memory``, they
        are then computed again in each round. False lets a large search use only the
        near pairs, or a weighted summary of the items.
    metric_params : dict, default=None
        Further arguments of the metric, such as ``{"p": 3}`` for "minkowski".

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
        metric_params: dict[str, Any] | None = None,
    ) -> None:
        self.metric = metric
        self.n_neighbors = n_neighbors
        self.exact = exact
        self.metric_params = metric_params

    def build(self, data: Data) -> SetFunction:
        n_neighbors = check_int("n_neighbors", self.n_neighbors, also=[None])
        exact = check_flag("exact", self.exact) or self.metric in PRECOMPUTED
        if exact and n_neighbors:
            raise ValueError(
                "n_neighbors cannot be combined with exact=True or a precomputed "
                "metric. Leave it out, or pass a sparse matrix of neighbours with "
                "metric='precomputed_similarity'."
            )
        pairs = read_pairs(
            data, self.metric, self._params(), "FacilityLocation", quick=True
        )
        table, exact_floor = pairs.table, False
        # The table holds -distance and has its floor at -D₀, since adding a large D₀
        # to each entry would cost the small distances their digits.
        if (
            pairs.points is not None
            and self.metric in SQUARED
            and not self.metric_params
        ):
            # No two rows are further apart than twice the largest distance to the mean.
            squares = squares_to_mean(pairs.points, np.ones(data.n_items))
            table.floor = -4 * float(squares.max()) / table.unit
        elif pairs.points is not None:
            # Enough for a metric or its square. A similarity below 0 counts as 0.
            table.floor = (
                4 * float(table.precise().block(np.arange(1), ALL).min()) / table.unit
            )
            exact_floor = n_neighbors is None
        f = LargeLocation(
            table,
            pairs.weights,
            data.memory,
            n_neighbors,
            exact=exact,
            exact_floor=exact_floor,
        )
        f.on_rows = data.select == "exemplars"
        f.is_cost = f.on_rows and pairs.is_distance
        return f.settled(data.map)

    def _params(self) -> dict[str, Any]:
        params = {} if self.metric_params is None else self.metric_params
        if not isinstance(params, Mapping):
            raise ValueError(f"metric_params must be a dict or None; got {params!r}.")
        if params and self.metric in ("auto", "mixed", *PRECOMPUTED):
            raise ValueError(f"metric={self.metric!r} takes no metric_params.")
        return dict(params)

    def exemplar_metric(self) -> tuple[Any, dict[str, Any]]:
        return self.metric, self._params()

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = callable(self.metric) or self.metric in (
            "mixed",
            "nan_euclidean",
        )
        return tags
