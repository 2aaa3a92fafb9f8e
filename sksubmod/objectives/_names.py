"""From what the user passed as `objective` to an `Objective`."""

import copy
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

from .._functions.base import Function, as_function
from .._input.data import Data
from .._input.parameters import check_option
from .._input.requirements import holds_numbers, require_equal_weights
from .._input.targets import class_outputs, read_target
from .._pairwise.correlations import NEAR_COPY
from .._set_function import SetFunction
from .._typing import Indices, TableLike
from .._wrapper.black_box import BlackBox
from ._base import Objective, Traits
from ._coverage import Coverage
from ._distribution import Distribution
from ._facility_location import FacilityLocation
from ._feature_based import FeatureBased
from ._forest import Forest
from ._graph_cut import GraphCut
from ._log_det import LogDet
from ._r2 import R2
from ._relevance import Relevance
from ._saturated_coverage import SaturatedCoverage

OBJECTIVES: dict[str, Callable[[], Objective]] = {
    "facility_location": FacilityLocation,
    "relevance": Relevance,
    "r2": R2,
    "forest": Forest,
    "distribution": Distribution,
    "feature_based": FeatureBased,
    "coverage": Coverage,
    "saturated_coverage": SaturatedCoverage,
    "graph_cut": GraphCut,
    "log_det": LogDet,
}


#: What the user may pass as `objective`.
ObjectiveLike: TypeAlias = str | Objective | Callable[..., float]


def resolve_objective(objective: ObjectiveLike) -> Objective:
    """Return the objective for a name, an objective or a callable."""
    if isinstance(objective, Objective):
        return objective
    if isinstance(objective, type) and issubclass(objective, Objective):
        name = objective.__name__
        raise ValueError(f"objective is a class. Pass {name}(...) instead.")
    if callable(objective):
        return Wrapped(objective)
    other = "an object from sksubmod.objectives, or a callable f(X, y, indices)"
    name = check_option("objective", objective, ["auto", *OBJECTIVES], other)
    return Auto() if name == "auto" else OBJECTIVES[name]()


def for_data(objective: Objective, data: Data) -> Objective:
    """Return the objective that "auto" stands for on `data`, and any other as it is."""
    return objective.resolve(data) if isinstance(objective, Auto) else objective


def is_built_in(value: object) -> bool:
    """Tell whether an objective and its parameters are free of the user's code."""
    if isinstance(value, list | tuple):
        return all(map(is_built_in, value))
    if isinstance(value, Objective):
        ours = type(value).__module__.startswith(f"{__package__}.")
        return ours and is_built_in(list(value.get_params(deep=False).values()))
    return not (callable(value) or hasattr(value, "fit"))


def build_function(objective: Objective, data: Data) -> Function:
    """Build an objective, which may be a user's, and check what it returns."""
    f = objective.build(data)
    if getattr(f, "n_items", None) != data.n_items:
        raise ValueError(
            f"{type(objective).__name__}.build must return a SetFunction whose n_items "
            f"is data.n_items, {data.n_items}."
        )
    return as_function(f)


class Auto(Objective):
    """The objective that suits the data; see docs/features.md."""

    _accepts_nan = True

    def resolve(self, data: Data) -> Objective:
        """Return the objective that this one stands for on `data`."""
        numbers = holds_numbers(data)
        if data.select == "exemplars" or data.y is None:
            return FacilityLocation("auto" if numbers else "mixed")
        y = read_target(data, "objective='auto'")
        if not numbers:
            return Forest()
        classes = class_outputs(data, y)
        if classes.all():
            return Relevance(target="classes", copies=NEAR_COPY, balanced=True)
        return R2("auto", target="auto" if classes.any() else "continuous")

    def build(self, data: Data) -> SetFunction:
        return self.resolve(data).build(data)

    def __sksubmod_traits__(self) -> Traits:
        return Traits("medoids", "moments", max_samples=Forest().max_samples)


class Wrapped(Objective):
    """A callable ``f(X, y, indices)`` as an objective."""

    _accepts_nan = True

    def __init__(self, func: Callable[..., Any]) -> None:
        self.func = func

    def build(self, data: Data) -> SetFunction:
        require_equal_weights(data, "A callable objective")
        call = partial(_call, self.func, data.table, data.whole.y, data.items)
        return BlackBox(call, data.n_items)


def _call(func: Any, X: TableLike, y: Any, items: Indices, chosen: Indices) -> Any:
    return func(X, y, items[chosen])


def unwrapped(objective: Objective) -> ObjectiveLike:
    """Return what a fitted estimator keeps: a public object, or the user's callable."""
    return objective.func if isinstance(objective, Wrapped) else copy.copy(objective)
