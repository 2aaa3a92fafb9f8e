"""Finds out what a user's model predicts, and how it takes sample weights."""

import inspect
from typing import Any

import numpy as np
from sklearn import ensemble, get_config, multioutput
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import RFE, RFECV, SelectorMixin
from sklearn.linear_model import LinearRegression, RANSACRegressor
from sklearn.model_selection import TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import (
    MetadataRouter,
    MethodMapping,
    get_routing_for_object,
)
from sklearn.utils.validation import has_fit_parameter

from .._typing import Floats

_ENSEMBLES = (
    ensemble.StackingClassifier,
    ensemble.StackingRegressor,
    ensemble.VotingClassifier,
    ensemble.VotingRegressor,
)
# These take `sample_weight` if the model inside them does, and by no other name.
_PASS_WEIGHTS_ON = (
    *_ENSEMBLES,
    multioutput.MultiOutputClassifier,
    multioutput.MultiOutputRegressor,
    multioutput.RegressorChain,
    RANSACRegressor,
)
# Unlike their relatives, these pass nothing on without metadata routing.
_ONLY_BY_ROUTING = (RFECV, TunedThresholdClassifierCV)


def routing_enabled() -> bool:
    """Tell whether scikit-learn's metadata routing is on."""
    return bool(get_config()["enable_metadata_routing"])


def task_of(model: Any) -> str:
    """Return the `target` of an objective that selects for this model."""
    if not hasattr(model, "__sklearn_tags__"):  # a grid may yet fill in the model
        return "auto"
    if is_classifier(model):
        return "classes"
    return "continuous" if is_regressor(model) else "auto"


def weight_parameter(model: Any, *, insist: bool) -> str | None:
    """Return the keyword under which `model.fit` takes sample weights, if it does.

    With `insist`, the user has asked for weights, so unknown `**params` count too.
    """
    if routing_enabled():
        routing = get_routing_for_object(model)
        if isinstance(routing, MetadataRouter):
            takes = bool(routing.consumes("fit", ["sample_weight"]))
        else:
            takes = routing.fit.requests.get("sample_weight", False) is not False
        return "sample_weight" if takes else None
    if isinstance(model, _ONLY_BY_ROUTING) or not hasattr(model, "fit"):
        return None
    if isinstance(model, Pipeline):
        step, last = model.steps[-1]
        name = weight_parameter(last, insist=insist)
        return f"{step}__{name}" if name else None
    if isinstance(model, SelectorMixin) and hasattr(model, "selector"):  # our search
        return weight_parameter(model.estimator, insist=insist) and "sample_weight"
    if inner := inner_models(model):
        names = {weight_parameter(part, insist=insist) for part in inner}
        if isinstance(model, _PASS_WEIGHTS_ON) and names != {"sample_weight"}:
            return None
        return names.pop() if len(names) == 1 else None
    if has_fit_parameter(model, "sample_weight"):
        return "sample_weight"
    fit = inspect.unwrap(model.fit)
    # In the rest of scikit-learn, `**params` are for metadata routing alone.
    is_foreign = not fit.__module__.startswith("sklearn.")
    open_ended = is_foreign and inspect.getfullargspec(fit).varkw
    return "sample_weight" if insist and open_ended else None


def weights_for_fit(estimator: Any, weights: Floats, user: str) -> dict[str, Floats]:
    """Return the weights under the model's keyword for them, unless all are 1.

    Equal weights are not the same as none, since their scale sets a model's penalty.
    """
    if ((positive := weights[weights > 0]) == 1).all():
        return {}
    if (name := weight_parameter(estimator, insist=True)) is not None:
        return {name: weights}
    if np.ptp(positive) > 0:
        raise ValueError(
            f"{user} cannot use sample_weight, which the fit of {estimator!r} does not "
            "take. Leave it out."
        )
    return {}


def inner_models(model: Any) -> list[Any]:
    """Return the models to which a known wrapper hands its fit parameters."""
    if isinstance(model, _ENSEMBLES):
        inner = [part for _, part in model.estimators]
        inner.append(getattr(model, "final_estimator", None))
        return [part for part in inner if part not in (None, "drop")]
    if isinstance(model, TransformedTargetRegressor):
        return [LinearRegression() if model.regressor is None else model.regressor]
    if is_search(model):
        # A grid may swap a part of the model for one that takes no weights.
        variants = [
            clone(model.estimator).set_params(**{name: value})
            for name, values in searched_params(model)
            if isinstance(values, list | tuple) and "__" not in name
            for value in values
            if hasattr(value, "predict")
        ]
        return [model.estimator, *variants]
    if isinstance(model, (RFE, *_PASS_WEIGHTS_ON)):
        # Before scikit-learn 1.7, a chain calls it `base_estimator`.
        inner = [getattr(model, name, None) for name in ("estimator", "base_estimator")]
        return [part for part in inner if hasattr(part, "fit")]
    return []


def is_search(model: Any) -> bool:
    """Recognise GridSearchCV and its like, of any library."""
    return hasattr(model, "refit") and hasattr(model, "estimator")


def searched_params(search: Any) -> list[tuple[str, Any]]:
    """Return each parameter in the grids of a search, with its values."""
    grids = getattr(search, "param_grid", getattr(search, "param_distributions", []))
    grids = grids if isinstance(grids, list | tuple) else [grids]
    return [entry for grid in grids for entry in grid.items()]


def from_fit(callee: str) -> MethodMapping:
    """Route the metadata of `fit` to one method of a model, scorer or splitter."""
    return MethodMapping().add(caller="fit", callee=callee)
