"""Selection from a stream of chunks."""

import copy
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from types import MethodType, SimpleNamespace
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import validate_data

from .._arrays import ALL
from .._input.containers import length, take_rows
from .._input.parameters import check_length, check_option, warn
from .._input.schema import new_schema, without_levels
from .._input.table import check_shape
from .._input.targets import check_target, follow_target
from .._pairwise.metrics import SQUARED
from .._pairwise.similarities import read_pairs
from .._parallel.workers import Workers
from .._search.options import Params
from .._streaming.partitions import gather
from .._streaming.plan import Plan
from .._streaming.rows import counted
from .._streaming.stream import Stream, extend, new_stream, some_classes, whole
from .._typing import TableLike
from ..objectives._names import is_built_in
from ._base import BaseSelection, check_columns, fitted_names
from ._exemplars import Exemplars
from ._from_summary import (
    make_plan,
    select_from_summary,
    what_prevents_a_summary,
    why_no_summary,
)
from ._selection import Attributes
from ._strata import row_classes


class _IfSummarized:
    """Hides a method as ``available_if`` does, but says why in the error itself."""

    def __init__(self, method: Callable[..., Any]) -> None:
        self.method = method

    def __get__(self, selector: Any, owner: type | None = None) -> Any:
        if selector is None:
            return self.method
        with suppress(ValueError):  # a bad objective is reported by the call
            if reason := why_no_summary(selector.objective, selector.select):
                raise AttributeError(f"There is no partial_fit: {reason} Use fit.")
        return MethodType(self.method, selector)


class Incremental(BaseSelection):
    """Adds `partial_fit`. The selection is made when its result is first read."""

    select: str

    @_IfSummarized
    def partial_fit(
        self, X: TableLike, y: Any = None, sample_weight: Any = None
    ) -> Self:
        """Update the selection with one more chunk of samples.

        Use it for data that does not fit in memory. The chunks are merged into a
        summary of bounded size, from which the selection is made.

        To select features, the objective must be "auto", "relevance", "r2",
        "facility_location" or "forest". To select samples, it must be "auto",
        "facility_location", "distribution", "feature_based", "coverage" or "log_det".

        Sample indices count from the start of the stream, and `labels_` describes only
        the last chunk. A chunk that raises an error leaves the selector unchanged.

        Parameters
        ----------
        X, y, sample_weight
            As for :meth:`fit`.

        Returns
        -------
        self : object
            The selector, fitted on all the chunks so far.
        """
        # A copy, so that a later `set_params` cannot change a selection that waits.
        old, params = self._stream, copy.deepcopy(Params.of(self))
        plan = self._plan(params, old)
        X, y, sample_weight = gather(X, y, sample_weight)
        if _has_no_rows(X):
            return self._skip_chunk(y)
        if old is not None:
            check_columns(self, X, self._schema)
        stream = _extended(old or new_stream(), plan, params, X, y, sample_weight)
        # A selection may wait only if one like it has worked. Otherwise it runs now, so
        # that its error refuses this chunk and does not spoil the stream.
        is_new = old is None or _situation(old) != _situation(stream)
        found = self._select(stream) if is_new and stream["weight"] else None

        if old is None and "selected_" in self.__dict__:
            warn("partial_fit after fit starts anew, without the samples given to fit.")
        kept = ("n_features_in_", "feature_names_in_") if old is not None else ()
        for name in fitted_names(self).difference(kept):
            delattr(self, name)
        self._schema = without_levels(stream["schema"])
        self._stream, self.select_ = stream, self.select
        self.n_samples_seen_ = stream["n"]
        if old is None:
            validate_data(self, X, y, skip_check_array=True)
        if found is not None:
            self.__dict__.update(found)
        return self

    def _skip_chunk(self, y: Any) -> Self:
        """Take a chunk of no rows, which changes only the labels."""
        if y is not None:
            check_length("y", y, 0)
        if self._stream is not None and self.select == "exemplars":
            self._stream = self._stream | {"last": None}
            if "labels_" in vars(self):
                self.labels_ = np.arange(0)
        return self

    def _plan(self, params: Params, old: Stream | None) -> Plan:
        check_option("select", self.select, ("features", "exemplars"))
        if obstacle := what_prevents_a_summary(params):
            raise ValueError(f"{obstacle} Use fit.")
        plan = make_plan(params, old)
        if self.select == "exemplars" and isinstance(plan.k, float):
            raise ValueError(
                "partial_fit needs an integer k to select samples, since a fraction "
                "of a stream would grow without limit."
            )
        for name in ("select", "objective", "stratify"):
            if old and repr(getattr(params, name)) != repr(old["params"][name]):
                raise ValueError(
                    f"{name} has changed since the first chunk. To start a new "
                    "stream, clone the estimator."
                )
        return plan

    def _select(self, stream: Stream) -> Attributes:
        params = Params.of(SimpleNamespace(**copy.deepcopy(stream["params"])))
        plan = make_plan(params, stream)
        summary = whole(stream, plan)
        sample = summary["sample"]
        if plan.select == "features" and len(some_classes(set(), sample["y"], 1)) == 1:
            # Until y varies, the columns can only be judged by each other.
            summary["sample"] = sample | {"y": None}
            params = replace(params, objective="auto")
        found = select_from_summary(summary, plan, params)
        if params.select == "features":
            return found
        exemplars, last = Exemplars.of(found), stream["last"]
        labels = np.arange(0) if last is None else exemplars.label(last)
        return found | {"labels_": labels}

    def __getattr__(self, name: str) -> Any:
        wanted = name[-1] == "_" and name[0] != "_"
        waiting = wanted and "selected_" not in vars(self)
        if waiting and self._stream is not None and name != "feature_names_in_":
            if not self._stream["weight"]:
                raise NotFittedError(
                    "Nothing is selected yet, since all samples so far have weight 0."
                )
            self.__dict__.update(self._select(self._stream))
        return object.__getattribute__(self, name)


def _has_no_rows(X: TableLike) -> bool:
    return not X if isinstance(X, list | tuple) else getattr(X, "shape", ())[:1] == (0,)


def _extended(
    old: Stream, plan: Plan, params: Params, X: TableLike, y: Any, sample_weight: Any
) -> Stream:
    """Check a chunk in every way that a later selection would, and add it."""
    if y is not None:
        check_target(y, check_shape(X)[0], "y")
    y, outputs = follow_target(y, old["outputs"])
    chunk, schema = plan.read(X, y, sample_weight)
    plan, rows = replace(plan, schema=schema), counted(chunk["rows"])
    metric, metric_params = plan.objective.exemplar_metric()
    plan.refuse_disguises(old["schema"] or new_schema())
    if chunk["weight"] and plan.stratify:
        row_classes(rows["y"], length(rows["y"]))
    if chunk["weight"] and plan.select == "exemplars" and metric not in SQUARED:
        pairs = read_pairs(plan.data(rows), metric, metric_params, "A summary")
        pairs.matrix.block(np.arange(1), ALL)  # it may be undefined on some rows
    built_in, has_labels = is_built_in(plan.objective), plan.select == "exemplars"
    with Workers(params.n_jobs, built_in=built_in) as workers, workers.numpy_work():
        stream = extend(old, chunk, plan, workers.map)
    return stream | {
        "params": dict(vars(params)),
        "seed": plan.seed,
        "outputs": outputs,
        "containers": old["containers"] | {type(X).__name__},
        "last": take_rows(X, np.arange(chunk["n"])) if has_labels else None,
    }


def _situation(stream: Stream) -> tuple[Any, ...]:
    """Return what decides whether a selection from a stream can be made."""
    params = stream["params"]
    return (
        _spelled_out(params | {"random_state": None, "objective": None}),
        stream["schema"] | {"levels": None},
        stream["containers"],
        bool(stream["weight"]),
        len(stream["classes"]) > (params["k"] if params["stratify"] else 1),
    )


def _spelled_out(value: Any) -> str:
    """Return a repr in which no estimator is cut short."""
    if isinstance(value, BaseEstimator):
        return type(value).__name__ + _spelled_out(value.get_params(deep=False))
    if isinstance(value, dict | list | tuple):
        entries = value.items() if isinstance(value, dict) else value
        return repr([_spelled_out(entry) for entry in entries])
    return repr(value.tolist() if hasattr(value, "tolist") else value)
