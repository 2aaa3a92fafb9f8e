"""The fit that the selector and the sampler share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import numpy as np
from narwhals.dependencies import get_pandas, is_pandas_dataframe
from sklearn.base import BaseEstimator
from sklearn.feature_selection import SelectorMixin
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import validate_data

from .._input.containers import column_names, is_dask, is_frame, to_pandas, zeros_like
from .._input.data import Data
from .._input.parameters import check_length
from .._input.schema import Schema, check_order, without_levels
from .._input.table import Table, check_shape
from .._migration import Migrating
from .._pairwise.metrics import PRECOMPUTED
from .._search.options import SOLVERS, Params
from .._streaming.partitions import gather, map_rows
from .._streaming.rows import Kept, take
from .._streaming.stream import Stream
from .._typing import Indices, TableLike
from ..objectives._names import OBJECTIVES, ObjectiveLike, resolve_objective
from ._exemplars import Exemplars
from ._from_collection import fit_collection
from ._from_summary import make_plan, stays_distributed
from ._old_pickles import attributes_since_0_1, attributes_since_0_2
from ._selection import run_selection

# These metrics refuse a sparse matrix, and so must get a sparse frame as an array.
_ONLY_DENSE = ("mixed", "seuclidean", "mahalanobis")


def fitted_names(estimator: BaseEstimator) -> set[str]:
    """Return the names of the fitted attributes."""
    return {name for name in vars(estimator) if name[-1] == "_" and name[0] != "_"}


def check_columns(estimator: BaseEstimator, X: TableLike, schema: Schema) -> None:
    """Refuse other columns than those of the fit, whatever their cells hold."""
    if not is_dask(X):
        check_shape(X)
    elif (names := column_names(X)) is None:  # an empty table stands in for it
        X = np.empty((0, X.shape[1]))
    else:
        X = get_pandas().DataFrame(columns=names)
    validate_data(estimator, X, reset=False, skip_check_array=True)
    check_order(schema, column_names(X))


def as_output(selector: SelectorMixin, X: TableLike, kept: Any) -> Any:
    """Convert columns of X for ``set_output``, which would lose their types or fail."""
    if not is_frame(kept) or is_pandas_dataframe(kept) or is_dask(kept):
        return kept
    # What was set is private, but shows in what scikit-learn's own method returns.
    probe = SelectorMixin.transform(selector, zeros_like(X))
    return to_pandas(kept) if is_pandas_dataframe(probe) else kept


@contextmanager
def all_or_nothing(estimator: BaseEstimator) -> Iterator[None]:
    """Leave an estimator with the whole of a new fit, or unfitted."""

    def forget() -> None:
        for name in fitted_names(estimator):
            delattr(estimator, name)

    forget()
    try:
        yield
    except BaseException:
        forget()
        raise


class BaseSelection(Migrating):
    """Runs a selection and stores its result."""

    objective: ObjectiveLike
    stratify: bool
    #: The summary of the chunks so far, after `partial_fit`.
    _stream: Stream | None = None
    #: What each column of X was found to be.
    _schema: Schema
    selected_: Indices
    labels_: Any
    select_: str
    objective_: ObjectiveLike

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including nested ones of an objective or solver name.

        Parameters
        ----------
        **params : dict
            Such as ``k=5`` or ``objective__metric="cosine"``.

        Returns
        -------
        self : object
            The estimator.
        """
        tables: dict[str, Any] = {"objective": OBJECTIVES, "solver": SOLVERS}
        for name, table in tables.items():
            value = params.get(name, getattr(self, name))
            is_nested = any(key.startswith(f"{name}__") for key in params)
            if isinstance(value, str) and is_nested:
                if value not in table:
                    raise ValueError(
                        f"{name}={value!r} has no parameters to set. Name one of "
                        f"{list(table)}, or pass an object."
                    )
                params[name] = table[value]()
        return super().set_params(**params)

    def _fit(
        self, params: Params, X: TableLike, y: Any, weights: Any, groups: Any = None
    ) -> Kept | None:
        """Select. If X or y is a Dask collection, return the selected rows of both."""
        self.__dict__.pop("_stream", None)
        with all_or_nothing(self):
            if is_dask(X) and stays_distributed(params):
                return self._fit_collection(params, (X, y, weights))
            lazy = is_dask(X) or is_dask(y)
            X, y, weights, groups = gather(X, y, weights, groups)
            metric, _ = resolve_objective(params.objective).exemplar_metric()
            table = Table(X, dense=metric in _ONLY_DENSE)
            options: Any = {"groups": groups, "random_state": params.random_state}
            data = Data(table, y, weights, select=params.select, **options)
            validate_data(self, X, y, skip_check_array=True)
            if y is not None:
                check_length("y", y, data.table_shape[0])
            self.__dict__.update(run_selection(data, params))
            self._schema = without_levels(table.schema)
        if lazy and params.select == "exemplars":
            return take({"X": X, "y": y}, self.selected_)
        return None

    def _fit_collection(self, params: Params, tables: Any) -> Kept | None:
        summary = fit_collection(self, make_plan(params), params, tables)
        if params.select == "features":
            return None
        label = Exemplars.of(vars(self)).label
        self.labels_ = map_rows(label, tables[0], None, np.intp)
        return take(summary["rows"], summary["chosen"])

    def __getstate__(self) -> dict[str, Any]:
        # Lazy labels would take the graph of all the data along.
        state = dict(super().__getstate__())
        return state | {"labels_": None} if is_dask(state.get("labels_")) else state

    def _migrate(self) -> None:
        if "selected_" in vars(self) and "objective_" not in vars(self):
            self.__dict__.update(attributes_since_0_1(vars(self)))
        if "select_" in vars(self) and "_schema" not in vars(self):
            self.__dict__.update(attributes_since_0_2(vars(self)))
            self.__dict__.pop("_keeps_frames", None)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        # Tags are read before `fit`, which is where a bad objective is reported.
        with suppress(ValueError):
            objective = resolve_objective(self.objective)
            its = get_tags(objective)
            tags.input_tags.allow_nan = its.input_tags.allow_nan
            tags.input_tags.positive_only = its.input_tags.positive_only
            tags.input_tags.pairwise = objective.exemplar_metric()[0] in PRECOMPUTED
            tags.target_tags.required = its.target_tags.required
            tags.target_tags.required |= self.stratify is True
        return tags
