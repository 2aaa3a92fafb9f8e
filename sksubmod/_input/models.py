"""Finds out what a user's model is made of, and how it takes sample weights."""

import inspect
from typing import Any

from sklearn import ensemble, get_config, multioutput
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor
from sklearn.feature_selection import RFE, RFECV, SelectorMixin
from sklearn.linear_model import LinearRegression, RANSACRegressor
from sklearn.model_selection import TunedThresholdClassifierCV
from sklearn.pipeline import Pipeline
from sklearn.tree import BaseDecisionTree
from sklearn.utils.metadata_routing import MetadataRouter, get_routing_for_object
from sklearn.utils.validation import has_fit_parameter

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
# These refit to the classes' frequencies, whatever the model inside them weighs.
_FOLLOW_FREQUENCIES = (
    CalibratedClassifierCV,
    TunedThresholdClassifierCV,
    ensemble.AdaBoostClassifier,
)
_TREES_BY_DEFAULT = (ensemble.AdaBoostClassifier, ensemble.BaggingClassifier)
# They have no penalty for the weights to outweigh, unless they are given an L2 term.
_UNPENALIZED = (
    BaseDecisionTree,
    LinearRegression,
    ensemble.ExtraTreesClassifier,
    ensemble.ExtraTreesRegressor,
    ensemble.GradientBoostingClassifier,
    ensemble.GradientBoostingRegressor,
    ensemble.HistGradientBoostingClassifier,
    ensemble.HistGradientBoostingRegressor,
    ensemble.RandomForestClassifier,
    ensemble.RandomForestRegressor,
)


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
    if inner := _inner_models(model):
        names = {weight_parameter(own, insist=insist) for own in inner}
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


def _inner_models(model: Any) -> list[Any]:
    """Return the models to which a known wrapper hands its fit parameters."""
    if isinstance(model, _ENSEMBLES):
        inner = [own for _, own in model.estimators]
        inner.append(getattr(model, "final_estimator", None))
        return [own for own in inner if own not in (None, "drop")]
    if isinstance(model, TransformedTargetRegressor):
        return [LinearRegression() if model.regressor is None else model.regressor]
    if _is_search(model):
        return _candidates(model)
    if isinstance(model, (RFE, *_PASS_WEIGHTS_ON)):
        # Before scikit-learn 1.7, a chain calls it `base_estimator`.
        inner = [getattr(model, name, None) for name in ("estimator", "base_estimator")]
        return [own for own in inner if hasattr(own, "fit")]
    return []


def _is_search(model: Any) -> bool:
    return hasattr(model, "refit") and hasattr(model, "estimator")


def _searched(search: Any) -> list[tuple[str, Any]]:
    """Return each parameter in the grids of a search, with its values."""
    grids = getattr(search, "param_grid", getattr(search, "param_distributions", []))
    grids = grids if isinstance(grids, list | tuple) else [grids]
    return [entry for grid in grids for entry in grid.items()]


def _candidates(search: Any) -> list[Any]:
    """Return a search's model, and its variants in which a grid swaps a part."""
    swaps = [
        {name: value}
        for name, values in _searched(search)
        if isinstance(values, list | tuple)
        for value in values
        if hasattr(value, "predict") and "__" not in name
    ]
    variants = [clone(search.estimator).set_params(**swap) for swap in swaps]
    return [search.estimator, *variants]


def parts_of(model: Any) -> dict[str, Any]:
    """Return the model and every estimator in it, by the prefix of its parameters."""
    return {"": model} | {
        f"{name}__": value
        for name, value in model.get_params().items()
        if hasattr(value, "get_params") and not isinstance(value, type)
    }


def last_step(model: Any) -> Any:
    """Return the model at the end of a pipeline, or else the model itself."""
    return last_step(model.steps[-1][1]) if isinstance(model, Pipeline) else model


def tunes_itself(model: Any) -> bool:
    """Tell whether the model holds a search, such as GridSearchCV or LassoCV."""
    return any(
        _is_search(part) or type(part).__name__.endswith("CV")
        for part in parts_of(model).values()
        if not isinstance(part, CalibratedClassifierCV)
    )


def ignores_weight_scale(model: Any) -> bool:
    """Tell whether the model is known to depend on relative weights alone."""
    model = last_step(model)
    # A forest reads a fraction in `max_samples` as one of the summed weights.
    scaled = (getattr(model, name, 0) for name in ("l2_regularization", "max_samples"))
    return isinstance(model, _UNPENALIZED) and not any(scaled)


def grows_trees(model: Any) -> bool:
    """Tell whether the model predicts by trees, of scikit-learn or of any library."""
    if hasattr(model := last_step(model), "max_depth"):
        return True
    if inner := _inner_models(model):
        return any(map(grows_trees, inner))
    if (base := getattr(model, "estimator", None)) is not None:
        return grows_trees(base)
    return isinstance(model, _TREES_BY_DEFAULT)


def class_weight_of(model: Any) -> Any:
    """Return the `class_weight` that the model's predictions follow, or None."""
    model = last_step(model)
    if (given := getattr(model, "class_weight", None)) is not None:
        return "balanced" if given == "balanced_subsample" else given
    is_tuned = any(name.endswith("class_weight") for name, _ in _searched(model))
    if is_tuned or isinstance(model, _FOLLOW_FREQUENCIES):
        return None
    if isinstance(model, ensemble.VotingClassifier) or _is_search(model):
        first, *others = map(class_weight_of, _inner_models(model))
        return first if all(other == first for other in others) else None
    inner = getattr(model, "final_estimator", getattr(model, "estimator", None))
    return None if inner is None else class_weight_of(inner)


def routes_weights_to_its_classifier(model: Any) -> bool:
    """Tell whether weights that the model takes reach each part with `class_weight`.

    With metadata routing, a scaler or a scorer may be alone in requesting them.
    """
    return not routing_enabled() or all(
        get_routing_for_object(part).consumes("fit", ["sample_weight"])
        for part in parts_of(model).values()
        if part is not model and getattr(part, "class_weight", None) is not None
    )
