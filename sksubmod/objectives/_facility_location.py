"""Facility location: every item should have a chosen one like it."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._arrays import ALL
from .._input.containers import length
from .._input.data import Data
from .._input.parameters import check_flag, check_int, check_option
from .._input.requirements import require_select
from .._medoids.function import ComputedMedoids
from .._pairwise.base import Clamped
from .._pairwise.distances import Distances, nearest_items
from .._pairwise.metrics import PRECOMPUTED, SQUARED, distance_matrix
from .._pairwise.similarities import Pairs, diameter, read_like, read_pairs
from .._set_function import SetFunction
from .._typing import Floats
from ._base import Objective, Traits


class FacilityLocation(Objective):
    """Select representatives, so that every item is similar to a selected one.

    On samples with a distance, this is k-medoids. On features, it is unsupervised
    feature selection.

    f(S) = Σᵢ wᵢ · max over j in S of sim(i, j), where w holds the sample weights. A
    distance d becomes the similarity D₀ - d, where the constant D₀ is at least the
    largest distance.

    Parameters
    ----------
    metric : str or callable, default="auto"
        How items are compared.

        - "auto": squared Euclidean distance between samples, or squared correlation as
          the similarity between features.
        - "mixed": the same for data with categories, dates or missing values. Numbers
          are standardized and categories are one-hot encoded.
        - Any metric of :func:`sklearn.metrics.pairwise_distances`. Of these,
          "nan_euclidean" accepts NaN. "tanimoto" is another name for "jaccard".
        - A callable ``metric(a, b)`` that returns the distance from a to its
          representative b. It can also be given samples with text or NaN.
        - "precomputed": X is a dense square matrix of distances.
        - "precomputed_similarity": X is a dense or sparse square matrix of similarities
          of 0 or more. Entry [i, j] is for item j as the representative of item i.
    n_neighbors : int, default=None
        If set, the search uses a sparse nearest-neighbour graph, in which an item can
        be represented only by about this many of its neighbours, or by one of three
        central items near it. It cannot be combined with a precomputed metric or
        ``exact=True``.
    exact : bool, default=False
        Whether the search must use all pairs of items. If they exceed scikit-learn's
        ``working_memory``, they are then recomputed in each round. With False, a search
        on large data may use an approximation: only the near pairs, or only some
        candidates.
    metric_params : dict, default=None
        Additional arguments of the metric, such as ``{"p": 3}`` for "minkowski".
    targets : array-like of shape (n_targets, n_features), default=None
        Samples that the selection should represent instead of X, such as a test set.
        Each has weight 1. The selected samples still come from X.
    queries : array-like of shape (n_queries, n_features), default=None
        Examples that steer the selection to the parts of X related to them. Each
        sample's similarity to the selection is capped at its similarity to the nearest
        query. This spreads the selection widely, so to stay close to the examples, pass
        them as `targets` instead.
    given : array-like of shape (n_given, n_features), default=None
        Samples that you already have, so that the selection adds to what they cover.
        They act as exemplars, but are not part of X and do not count towards k.
    assign : {"exact", "approximate"}, default="exact"
        How a fit over the memory budget finds each sample's exemplar. "approximate"
        looks among the near exemplars only, so that no step takes n · k time.
        ``labels_``, ``weights_``, ``inertia_``, ``gains_`` and ``objective_value_``
        then follow from those, and ``inertia_`` is never too low. ``predict`` and
        ``score`` stay exact.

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
        targets: Any = None,
        queries: Any = None,
        given: Any = None,
        assign: str = "exact",
    ) -> None:
        self.metric = metric
        self.n_neighbors = n_neighbors
        self.exact = exact
        self.metric_params = metric_params
        self.targets = targets
        self.queries = queries
        self.given = given
        self.assign = assign

    def build(self, data: Data) -> SetFunction:
        n_neighbors = check_int("n_neighbors", self.n_neighbors, also=[None])
        exact = check_flag("exact", self.exact) or self.metric in PRECOMPUTED
        if exact and n_neighbors:
            raise ValueError(
                "n_neighbors cannot be combined with exact=True or a precomputed "
                "metric. Leave it out, or pass a sparse matrix of neighbours with "
                "metric='precomputed_similarity'."
            )
        assign = check_option("assign", self.assign, ("exact", "approximate"))
        if self.exact and assign == "approximate":
            raise ValueError("assign='approximate' cannot be combined with exact=True.")
        has_given = self.given is not None and length(self.given) > 0
        if has_given or not (self.targets is None and self.queries is None):
            user = "FacilityLocation with targets, queries or given"
            require_select(data, "exemplars", user, "those are samples")
            if self.metric in PRECOMPUTED:
                raise ValueError(
                    f"{user} computes its own distances, so its metric cannot be "
                    "precomputed."
                )
        user, params = "FacilityLocation", self._params()
        pairs = read_pairs(data, self.metric, params, user, True, self.targets)
        # The matrix holds -distance and has its floor at -D₀, since adding a large D₀
        # to each entry would cost the small distances their digits.
        matrix, exact_floor = pairs.matrix, False
        floor: Any = 0.0
        if has_given:
            floor = self._best_among(data, pairs, "given")
        elif pairs.is_distance:
            floor = -diameter(matrix, self.metric in SQUARED, data.map)
            exact_floor = self.metric not in (*SQUARED, *PRECOMPUTED)
        if self.queries is not None:
            top = self._best_among(data, pairs, "queries")
            matrix = Clamped(matrix, np.maximum(top, floor))
        on_rows = data.select == "exemplars"
        f = ComputedMedoids(
            matrix,
            pairs.weights,
            data.memory,
            floor,
            pairs.matrix.items.error if isinstance(pairs.matrix, Distances) else 0.0,
            on_rows=on_rows,
            is_cost=on_rows and pairs.is_distance and self.queries is None,
            is_square=self.targets is None,
            n_neighbors=n_neighbors,
            exact=exact,
            assigns_exactly=assign == "exact",
            exact_floor=exact_floor and n_neighbors is None,
        )
        return f.settled(data.map)

    def _best_among(self, data: Data, pairs: Pairs, name: str) -> Floats:
        """Return each target's entry at the nearest of `queries` or `given`."""
        rows = read_like(data, name, getattr(self, name), self.metric, pairs.params)
        assert isinstance(pairs.matrix, Distances)
        targets = pairs.matrix.targets.rows
        matrix = distance_matrix(rows, self.metric, pairs.params, targets)
        return nearest_items(matrix.part(ALL, ALL), data.map)[1]

    def _params(self) -> dict[str, Any]:
        params = {} if self.metric_params is None else self.metric_params
        if not isinstance(params, Mapping):
            raise ValueError(f"metric_params must be a dict or None; got {params!r}.")
        if params and self.metric in ("auto", "mixed", *PRECOMPUTED):
            raise ValueError(f"metric={self.metric!r} takes no metric_params.")
        return dict(params)

    def exemplar_metric(self) -> tuple[Any, dict[str, Any]]:
        return self.metric, self._params()

    def __sksubmod_traits__(self) -> Traits:
        if self.metric in PRECOMPUTED:
            return Traits(needs_approximation=bool(self.n_neighbors))
        of_features: Any = {"mixed": "sample", "auto": "moments"}
        return Traits(
            row_summary="medoids" if self.targets is None else "selection",
            column_summary=of_features.get(str(self.metric)),
            reads_mixed=self.metric == "mixed",
            approximate_labels=self.assign == "approximate",
            needs_approximation=bool(self.n_neighbors),
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        reads_gaps = self.metric in ("mixed", "nan_euclidean")
        tags.input_tags.allow_nan = reads_gaps or callable(self.metric)
        return tags
