"""Finds out how a user's model takes sample weights."""

import inspect
from typing import Any

from sklearn import get_config
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter


def routing_enabled() -> bool:
    """Tell whether scikit-learn's metadata routing is on."""
    return bool(get_config()["enable_metadata_routing"])


def weight_parameter(model: Any) -> str | None:
    """Return the keyword under which `model.fit` takes sample weights, if it does."""
    if routing_enabled():
        routing = get_routing_for_object(model)
        if isinstance(routing, MetadataRouter):
            takes = bool(routing.consumes("fit", ["sample_weight"]))
        else:
            takes = routing.fit.requests.get("sample_weight", False) is not False
        return "sample_weight" if takes else None
    if has_fit_parameter(model, "sample_weight"):
        return "sample_weight"
    if isinstance(model, Pipeline):
        step, last = model.steps[-1]
        return (name := weight_parameter(last)) and f"{step}__{name}"
    # Ensembles, searches and wrappers hand `**params` on to the models inside them.
    if (
        not hasattr(model, "fit")
        or not inspect.getfullargspec(inspect.unwrap(model.fit)).varkw
    ):
        return None
    names = {weight_parameter(inner) for inner in _inner_models(model)}
    return names.pop() if len(names) == 1 else None


def _inner_models(model: Any) -> list[Any]:
    params = model.get_params(deep=False)
    inner = [own for _, own in params.get("estimators") or () if own != "drop"]
    for name in ("estimator", "regressor", "final_estimator"):
        if params.get(name) is not None:
            inner.append(params[name])
    # A wrapper of a regressor that was given none uses a linear one.
    return inner or [LinearRegression()] * ("regressor" in params)
