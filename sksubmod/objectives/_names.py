"""From what the user passed as `objective` to an `Objective`."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.utils import Tags

from .._functions.black_box import BlackBox
from .._input.data import Data
from .._input.parameters import check_option
from .._input.requirements import require_equal_weights
from .._input.targets import holds_classes, read_target
from .._set_function import SetFunction
from .._typing import Indices
from ._base import Objective
from ._coverage import Coverage
from ._facility_location import FacilityLocation
from ._feature_based import FeatureBased
from ._graph_cut import GraphCut
from ._log_det import LogDet
from ._r2 import R2
from ._relevance import Relevance
from ._saturated_coverage import SaturatedCoverage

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
        require_equal_weights(data, "A callable objective")
        call = partial(_call, self.func, data.table, data.whole.y, data.items)
        return BlackBox(call, data.n_items)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags


def _call(
    func: Callable[..., Any], X: Any, y: Any, items: Indices, chosen: Indices
) -> Any:
    return func(X, y, items[chosen])
