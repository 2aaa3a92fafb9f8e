"""Finds out how a user's model takes sample weights."""

import inspect
from typing import Any

from sklearn import ensemble, get_config
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import RFE
from sklearn.linear_model import LinearRegression
from sklearn.pipeline import Pipeline
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

_ENSEMBLES = (
    ensemble.StackingClassifier,
    ensemble.StackingRegressor,
    ensemble.VotingClassifier,
    ensemble.VotingRegressor,
)


def routing_enabled() -> bool:
    """Tell whether scikit-learn's metadata routing is on."""
    return bool(get_config()["enable_metadata_routing"])


def weight_parameter(model: Any, *, insist: bool) -> str | None:
    """Return the keyword under which `model.fit` takes sample weights, if it does.

    With `insist`, the user has asked for weights, so any way to pass them counts.
    """
    if routing_enabled():
        routing = get_routing_for_object(model)
        if isinstance(routing, MetadataRouter):
            takes = bool(routing.consumes("fit", ["sample_weight"]))
        else:
            takes = routing.fit.requests.get("sample_weight", False) is not False
        return "sample_weight" if takes else None
    if isinstance(model, Pipeline):
        step, last = model.steps[-1]
        name = insist and weight_parameter(last, insist=True)
        return f"{step}__{name}" if name else None
    if (inner := _passes_on_to(model)) is not None:
        names = {weight_parameter(own, insist=insist) for own in inner}
        if len(names) == 1:
            return names.pop()
        if not insist:
            return None
    if has_fit_parameter(model, "sample_weight"):
        return "sample_weight"
    # Any other `**params` may take them, and will say so if it does not.
    open_ended = inspect.getfullargspec(inspect.unwrap(model.fit)).varkw
    return "sample_weight" if insist and open_ended else None


def _passes_on_to(model: Any) -> list[Any] | None:
    """Return the models to which a known wrapper hands its fit parameters."""
    if isinstance(model, _ENSEMBLES):
        inner = [own for _, own in model.estimators]
        inner.append(getattr(model, "final_estimator", None))
        return [own for own in inner if own not in (None, "drop")]
    if isinstance(model, TransformedTargetRegressor):
        return [LinearRegression() if model.regressor is None else model.regressor]
    is_search = hasattr(model, "refit") and hasattr(model, "estimator")
    return [model.estimator] if is_search or isinstance(model, RFE) else None
