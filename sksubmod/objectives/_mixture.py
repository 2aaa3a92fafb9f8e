"""Mixture: a weighted sum of objectives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.utils import Tags, get_tags

from .._functions.sums import WeightedSum
from .._input.data import Data
from .._input.parameters import check_weights
from .._set_function import SetFunction
from .._wrapper.black_box import BlackBox, SumWithCallable
from ._base import Objective, traits_of
from ._names import build_function, resolve_objective


class Mixture(Objective):
    """Select items by a weighted sum of objectives.

    The objectives are not rescaled, so compare the ``gains_`` of each one alone before
    you set the weights. The sum is monotone and submodular if every part is. A mixture
    is always searched exactly, without a summary, a nearest-neighbour graph or a
    shortlist.

    Parameters
    ----------
    objectives : list
        The parts of the sum: names, objectives or callables ``f(X, y, indices)``.
    weights : array-like of shape (n_objectives,), default=None
        The weight of each objective, 0 or more. By default all are 1.

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> from sksubmod.objectives import Mixture, Modular
    >>> X = [[1, 0], [1, 0], [0, 1]]
    >>> objective = Mixture(["coverage", Modular([0.5, 0.7, 0.1])], [1, 1])
    >>> SubmodularSelector(2, objective=objective, select="exemplars").fit(X).selected_
    array([1, 2])
    """

    def __init__(self, objectives: Sequence[Any], weights: Any = None) -> None:
        self.objectives = objectives
        self.weights = weights

    def build(self, data: Data) -> SetFunction:
        objectives = self._parts()
        if any(traits_of(objective).needs_approximation for objective in objectives):
            raise ValueError(
                "A Mixture cannot use n_neighbors or a shortlist. Leave them out. For "
                "neighbours, pass a sparse matrix with metric='precomputed_similarity'."
            )
        weights = 1.0 if self.weights is None else self.weights
        weights = check_weights("weights", weights, len(objectives), "objective")
        used = np.flatnonzero(weights)
        shared = data.subset(data.rows, 1 / len(used))
        parts = [build_function(objectives[i], shared) for i in used]
        f = WeightedSum(parts, weights[used])
        if any(isinstance(part, BlackBox) for part in f.parts):
            # Each call to the callable must be counted, and sent to the workers.
            return SumWithCallable(f)
        return f

    def _parts(self) -> list[Objective]:
        if not isinstance(self.objectives, list | tuple) or not self.objectives:
            raise ValueError(
                f"objectives must be a non-empty list; got {self.objectives!r}."
            )
        return [resolve_objective(objective) for objective in self.objectives]

    def exemplar_metric(self) -> tuple[Any, dict[str, Any]]:
        metrics = (objective.exemplar_metric() for objective in self._parts())
        return next((pair for pair in metrics if pair[0] != "auto"), ("auto", {}))

    def __sklearn_tags__(self) -> Tags:
        tags, parts = super().__sklearn_tags__(), [get_tags(o) for o in self._parts()]
        tags.input_tags.allow_nan = all(p.input_tags.allow_nan for p in parts)
        tags.input_tags.positive_only = any(p.input_tags.positive_only for p in parts)
        tags.target_tags.required = any(p.target_tags.required for p in parts)
        return tags
