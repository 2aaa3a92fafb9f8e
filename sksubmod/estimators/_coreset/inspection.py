"""Finds out what a wrapped model is made of, and what it asks of its samples."""

from typing import Any

from sklearn import ensemble, model_selection
from sklearn.calibration import CalibratedClassifierCV
from sklearn.linear_model import LinearRegression, QuantileRegressor
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder
from sklearn.tree import BaseDecisionTree
from sklearn.utils.metadata_routing import get_routing_for_object

from ..._input.parameters import is_int
from ..._wrapper.models import inner_models, is_search, routing_enabled, searched_params

#: scikit-learn's default number of folds, each of which needs a sample of each class.
FOLDS = 5
_STRATIFIED = (
    model_selection.RepeatedStratifiedKFold,
    model_selection.StratifiedGroupKFold,
    model_selection.StratifiedKFold,
)
# These refit to the classes' frequencies, whatever the model inside them weighs.
_FOLLOW_FREQUENCIES = (
    CalibratedClassifierCV,
    model_selection.TunedThresholdClassifierCV,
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
    parts = parts_of(model).values()
    others = (part for part in parts if not isinstance(part, CalibratedClassifierCV))
    return any(is_search(part) or type(part).__name__.endswith("CV") for part in others)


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
    if inner := inner_models(model):
        return any(map(grows_trees, inner))
    if (base := getattr(model, "estimator", None)) is not None:
        return grows_trees(base)
    return isinstance(model, _TREES_BY_DEFAULT)


def class_weight_of(model: Any) -> Any:
    """Return the `class_weight` that the model's predictions follow, or None."""
    model = last_step(model)
    if (given := getattr(model, "class_weight", None)) is not None:
        return "balanced" if given == "balanced_subsample" else given
    is_tuned = any(name.endswith("class_weight") for name, _ in searched_params(model))
    if is_tuned or isinstance(model, _FOLLOW_FREQUENCIES):
        return None
    if isinstance(model, ensemble.VotingClassifier) or is_search(model):
        first, *others = map(class_weight_of, inner_models(model))
        return first if all(other == first for other in others) else None
    inner = getattr(model, "final_estimator", getattr(model, "estimator", None))
    return None if inner is None else class_weight_of(inner)


def weights_reach_classifier(model: Any) -> bool:
    """Tell whether weights that the model takes reach each part with `class_weight`.

    With metadata routing, a scaler or a scorer may be alone in requesting them.
    """
    return not routing_enabled() or all(
        get_routing_for_object(part).consumes("fit", ["sample_weight"])
        for part in parts_of(model).values()
        if part is not model and getattr(part, "class_weight", None) is not None
    )


def inner_folds(model: Any) -> int:
    """Return the most folds of any cross-validation in the model, or 1 if none."""
    most = 1
    for cv in (part.cv for part in parts_of(model).values() if hasattr(part, "cv")):
        if isinstance(cv, _STRATIFIED):
            cv = cv.get_n_splits() // getattr(cv, "n_repeats", 1)
        most = max(most, int(cv) if is_int(cv) else FOLDS)
    return most


def has_encoder(model: Any) -> bool:
    """Tell whether the model may read a column of whole numbers as categories."""
    encoders = OneHotEncoder, OrdinalEncoder
    return any(isinstance(part, encoders) for part in parts_of(model).values())


def scores_as(mixin: Any, model: Any) -> bool:
    """Tell whether `score` is the usual one, which follows from the predictions."""
    return getattr(type(last_step(model)), "score", None) is mixin.score


def has_other_aim(model: Any) -> bool:
    """Tell whether the model may give up accuracy on purpose, for costs or a metric."""
    return any(
        getattr(part, name, None) not in (None, "accuracy")
        for part in parts_of(model).values()
        for name in ("class_weight", "scale_pos_weight", "scoring")
    )


def is_quantile(model: Any) -> bool:
    return any(
        isinstance(part, QuantileRegressor)
        or any("quantile" in str(getattr(part, n, "")) for n in ("loss", "objective"))
        for part in parts_of(model).values()
    )
