"""Mixture: a weighted sum of objectives."""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from .._black_box import BlackBox
from .._set_function import SetFunction
from .._typing import Floats, Indices
from .._validation import check_weights
from ._base import Objective
from ._data import Data
from ._names import resolve_objective


class Mixture(Objective):
    """Choose items by a weighted sum of objectives.

    The sum is monotone submodular if every part is. The parts keep their own units,
    so compare the ``gains_`` of each alone before you set the weights. A mixture is
    always searched exactly, never through a summary or a neighbour graph.

    Parameters
    ----------
    objectives : list
        Names, objectives or callables ``f(X, y, indices)``.
    weights : array-like of shape (n_objectives,), default=None
        A weight of 0 or more for each. By default 1.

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
        if any(getattr(objective, "n_neighbors", None) for objective in objectives):
            raise ValueError(
                "A Mixture cannot use n_neighbors. Leave it out, or pass a sparse "
                "matrix of neighbours with metric='precomputed_similarity'."
            )
        weights = 1.0 if self.weights is None else self.weights
        weights = check_weights("weights", weights, len(objectives), "objective")
        used = np.flatnonzero(weights)
        shared = copy.copy(data)
        shared._memory /= len(used)
        f = _WeightedSum([objectives[i].build(shared) for i in used], weights[used])
        if any(isinstance(part, BlackBox) for part in f.parts):
            # Each call to the callable must be counted, and sent to the workers.
            return BlackBox(f.of_set, f.n_items, f.submodular)
        return f

    def _parts(self) -> list[Objective]:
        if not isinstance(self.objectives, list | tuple) or not self.objectives:
            raise ValueError(
                f"objectives must be a non-empty list; got {self.objectives!r}."
            )
        return [resolve_objective(objective) for objective in self.objectives]

    def _metric(self) -> Any:
        metrics = (objective._metric() for objective in self._parts())
        return next((metric for metric in metrics if metric != "auto"), "auto")

    def _needs(self) -> set[str]:
        return set().union(*(objective._needs() for objective in self._parts()))


class _WeightedSum(SetFunction):
    def __init__(self, parts: list[SetFunction], weights: Floats) -> None:
        self.parts, self.weights = parts, weights
        self.n_items = parts[0].n_items
        self.batch_size = min(part.batch_size for part in parts)
        self.submodular = all(part.submodular for part in parts)
        self._audited = any(part._audited for part in parts)
        self._gain_error = max(part._gain_error for part in parts)
        self._value_error = self._mix([part._value_error for part in parts])

    def _mix(self, answers: list[Any]) -> Any:
        return sum(w * answer for w, answer in zip(self.weights, answers, strict=True))

    def _with(self, state: list[Any]) -> Any:
        return zip(self.parts, state, strict=True)

    def of_set(self, items: Indices) -> float:
        return self.value(self.add(self.empty(), items) if len(items) else self.empty())

    def empty(self) -> list[Any]:
        return [part.empty() for part in self.parts]

    def add(self, state: list[Any], items: Indices) -> list[Any]:
        return [part.add(own, items) for part, own in self._with(state)]

    def value(self, state: list[Any]) -> float:
        return float(self._mix([part.value(own) for part, own in self._with(state)]))

    def gains(self, state: list[Any], items: Indices) -> Floats:
        return self._mix([part.gains(own, items) for part, own in self._with(state)])

    def gains_along(self, state: list[Any], items: Indices) -> Floats:
        return self._mix(
            [part.gains_along(own, items) for part, own in self._with(state)]
        )

    def losses(self, items: Indices) -> Floats:
        return self._mix([part.losses(items) for part in self.parts])

    def ceiling(self) -> float:
        return float(self._mix([part.ceiling() for part in self.parts]))

    def _check_size(self, k: int) -> None:
        for part in self.parts:
            part._check_size(k)

    def _precise(self) -> SetFunction:
        parts = [part._precise() for part in self.parts]
        return self if parts == self.parts else _WeightedSum(parts, self.weights)
