"""What the two estimators that wrap a user's model have in common."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import MetaEstimatorMixin, clone
from sklearn.utils.metadata_routing import UNUSED, MethodMapping, process_routing
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._input.containers import is_dask
from .._input.data import Data, table_of
from .._migration import Migrating
from .._streaming.partitions import gather, on_partitions
from .._typing import TableLike
from .._wrapper.models import routing_enabled
from ..objectives._mixture import Mixture
from ..objectives._names import ObjectiveLike, for_data, is_built_in, resolve_objective

_PREDICTIONS = ("predict", "predict_proba", "predict_log_proba", "decision_function")


def _if_model_has(name: str) -> Any:
    def check(self: Any) -> bool:
        return bool(getattr(getattr(self, "estimator_", self.estimator), name))

    return available_if(check)


class MetaEstimator(MetaEstimatorMixin, Migrating):
    """Has the prediction methods of its model, which it gives `_for_model` of X."""

    estimator_: Any
    #: Whether the predictions for a Dask collection are a Dask collection too.
    _predicts_lazily = False
    # The weights are routed to the model, and not consumed here.
    __metadata_request__score: ClassVar = {"sample_weight": UNUSED}

    def _for_model(self, X: TableLike) -> Any:
        """Return the columns of X that the model was trained on."""
        raise NotImplementedError

    def _delegate(self, method: str, X: TableLike, *args: Any, **params: Any) -> Any:
        check_is_fitted(self)
        if routing_enabled():
            params = process_routing(self, method, **params).estimator[method]
        call = getattr(self.estimator_, method)
        if self._predicts_lazily and is_dask(X) and not (args or params):
            return on_partitions(lambda part: call(self._for_model(part)), X)
        params, X, *rest = gather_with(params, X, *args)
        return call(self._for_model(X), *rest, **params)

    @_if_model_has("predict")
    def predict(self, X: TableLike, **params: Any) -> Any:
        """Return the model's predictions for X. `params` are passed on to it."""
        return self._delegate("predict", X, **params)

    @_if_model_has("predict_proba")
    def predict_proba(self, X: TableLike, **params: Any) -> Any:
        """Return the model's class probabilities for X."""
        return self._delegate("predict_proba", X, **params)

    @_if_model_has("predict_log_proba")
    def predict_log_proba(self, X: TableLike, **params: Any) -> Any:
        """Return the logarithms of :meth:`predict_proba`."""
        return self._delegate("predict_log_proba", X, **params)

    @_if_model_has("decision_function")
    def decision_function(self, X: TableLike, **params: Any) -> Any:
        """Return the model's decision function for X."""
        return self._delegate("decision_function", X, **params)

    @_if_model_has("score")
    def score(
        self, X: TableLike, y: Any, sample_weight: Any = None, **params: Any
    ) -> float:
        """Return the model's score on all the samples of X and y."""
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        return float(self._delegate("score", X, y, **params))

    @property
    def classes_(self) -> Any:
        return self.estimator_.classes_


def same_methods() -> MethodMapping:
    """Route the metadata of each method to the model's method of the same name."""
    mapping = MethodMapping()
    for method in ("fit", "score", *_PREDICTIONS):
        mapping.add(caller=method, callee=method)
    return mapping


def gather_with(params: dict[str, Any], *tables: Any) -> tuple[Any, ...]:
    """Return `params` and the tables, with their Dask collections loaded in one run."""
    loaded = gather(*tables, *params.values())
    return dict(zip(params, loaded[len(tables) :], strict=True)), *loaded[: len(tables)]


def with_task(objective: ObjectiveLike, task: str, data: Data | None = None) -> Any:
    """Return the objective with `task` as its `target`, if it left that to a guess.

    With the `data` of a feature selection, "auto" becomes the objective for that task.
    """
    if task == "auto":
        return objective
    found: Any = resolve_objective(objective)
    if data is not None:
        # "auto" goes by y, so show it one that leaves no doubt.
        values = ["no", "yes"] if task == "classes" else [0.25, 0.75]
        y = np.resize(values, data.table_shape[0])
        found = for_data(found, Data(table_of(data), y, select=data.select))
    if isinstance(found, Mixture) and isinstance(found.objectives, list | tuple):
        parts = [with_task(part, task, data) for part in found.objectives]
        return clone(found).set_params(objectives=parts)
    # In a user's own class, `target` may mean anything.
    if not (is_built_in(found) and hasattr(found, "target")):
        return objective
    return clone(found).set_params(target=task) if found.target == "auto" else found
