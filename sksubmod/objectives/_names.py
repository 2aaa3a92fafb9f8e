"""From what the user passed as `objective` to an `Objective`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._black_box import BlackBox
from .._checks import check_option
from .._set_function import SetFunction
from .._typing import Indices
from ._base import Objective
from ._coverage import Coverage
from ._data import Data
from ._facility_location import FacilityLocation
from ._feature_based import FeatureBased
from ._graph_cut import GraphCut
from ._log_det import LogDet
from ._r2 import R2
from ._relevance import Relevance
from ._saturated_coverage import SaturatedCoverage
from ._targets import holds_classes, read_target

OBJECTIVES: dict[str, Callable[[], Objective]] = {
    "facility_location": FacilityLocation,
    "relevance": Relevance,
    "r2": R2,
    "feature_based": FeatureBased,
    "coverage": Coverage,
    "saturated_coverage": SaturatedCoverage,
    "graph_cut": GraphCut,
    "log_det": LogDet,
}


def resolve_objective(objective: Any) -> Objective:
    """Return the objective for a name, an objective or a callable."""
    if isinstance(objective, Objective):
        return objective
    if isinstance(objective, type) and issubclass(objective, Objective):
        raise ValueError(
            f"objective is a class. Pass {objective.__name__}(...) instead."
        )
    if callable(objective):
        return _Callable(objective)
    other = "an object from sksubmod.objectives, or a callable f(X, y, indices)"
    name = check_option("objective", objective, ["auto", *OBJECTIVES], other)
    return _Auto() if name == "auto" else OBJECTIVES[name]()


class _Auto(Objective):
    def build(self, data: Data) -> SetFunction:
        if data.select == "exemplars" or data.y is None:
            return FacilityLocation().build(data)
        y = read_target(data, "objective='auto'")
        return (Relevance() if holds_classes(data, y) else R2()).build(data)


class _Callable(Objective):
    def __init__(self, func: Callable[..., Any]) -> None:
        self.func = func

    def build(self, data: Data) -> SetFunction:
        data._require_equal_weights("A callable objective")
        call = partial(_call, self.func, data._raw_X, data._raw_y, data._items)
        return BlackBox(call, data.n_items)

    def _needs(self) -> set[str]:
        return set()


def _call(
    func: Callable[..., Any], X: Any, y: Any, items: Indices, chosen: Indices
) -> Any:
    return func(X, y, items[chosen])
