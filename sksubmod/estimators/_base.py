"""The fit that the selector and the sampler share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import validate_data

from .._input.containers import is_dask
from .._input.data import Data
from .._input.parameters import warn
from .._input.weights import check_length
from .._migration import Migrating
from .._summaries.partitions import map_rows, summarize_collection
from .._tables.metrics import PRECOMPUTED
from .._typing import Indices, Seed
from ..objectives._cross_val_score import CrossValScore
from ..objectives._facility_location import FacilityLocation
from ..objectives._names import OBJECTIVES, resolve_objective, unwrapped
from ..objectives._r2 import R2
from ..solvers._options import SOLVERS
from ..solvers._search import share_of
from ._exemplars import Exemplars
from ._from_summary import make_plan, select_from_summary, what_prevents_a_summary
from ._selection import run_selection


def fitted_names(estimator: BaseEstimator) -> set[str]:
    """Return the names of the fitted attributes."""
    return {name for name in vars(estimator) if name[-1] == "_" and name[0] != "_"}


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

    k: int | float
    eps: float
    objective: Any
    solver: Any
    refine: int | str
    initial: Any
    stratify: bool
    min_gain: float | None
    n_jobs: int | None
    random_state: Seed
    verbose: int
    selected_: Indices
    labels_: Any
    select_: str
    exemplars_: Any
    metric_: Any
    metric_params_: dict[str, Any]
    upper_bound_: float
    objective_: Any

    def set_params(self, **params: Any) -> Self:
        """Set parameters. A named objective or solver takes nested ones too.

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
            if isinstance(value, str) and any(
                p.startswith(f"{name}__") for p in params
            ):
                if value not in table:
                    raise ValueError(
                        f"{name}={value!r} has no parameters to set. Name one of "
                        f"{list(table)}, or pass an object."
                    )
                params[name] = table[value]()
        return super().set_params(**params)

    def _fit(
        self, select: str, X: Any, y: Any, sample_weight: Any, groups: Any = None
    ) -> None:
        for name in ("_stream", "_resampled"):
            self.__dict__.pop(name, None)
        with all_or_nothing(self):
            if is_dask(X) and self._fit_collection(select, X, y, sample_weight):
                return
            X, y, sample_weight = (
                own.compute() if is_dask(own) else own for own in (X, y, sample_weight)
            )
            data = Data(
                X,
                y,
                sample_weight,
                select=select,
                groups=groups,
                random_state=self.random_state,
            )
            validate_data(self, X, y, skip_check_array=True)
            if y is not None:
                check_length("y", y, data.table_shape[0])
            self._keep(run_selection(data, self.__dict__))

    def _keep(self, found: dict[str, Any]) -> None:
        self._keeps_frames = found.pop("keeps_frames")
        self.__dict__.update({f"{name}_": value for name, value in found.items()})

    def _fit_collection(self, select: str, X: Any, y: Any, sample_weight: Any) -> bool:
        """Select from a summary of a Dask collection, unless the selection has none."""
        if obstacle := what_prevents_a_summary(self.__dict__, select):
            warn(f"{obstacle} So X is gathered on this machine.")
            return False
        plan = make_plan(self.__dict__, select)
        summary = summarize_collection(plan, X, y, sample_weight)
        found = select_from_summary(summary, plan, self.__dict__)
        self._resampled = found.pop("resampled", None)
        validate_data(
            self, summary["sample"]["X"], summary["sample"]["y"], skip_check_array=True
        )
        self._keep(found)
        if select == "exemplars":
            self.labels_ = map_rows(self._exemplars().label, X, None, np.intp)
        return True

    def _exemplars(self) -> Exemplars:
        return Exemplars(
            self.selected_, self.exemplars_, self.metric_, self.metric_params_
        )

    def __getstate__(self) -> dict[str, Any]:
        # Lazy labels would take the graph of all the data along.
        state = dict(super().__getstate__())
        return state | {"labels_": None} if is_dask(state.get("labels_")) else state

    def _migrate(self) -> None:
        if "selected_" in self.__dict__ and "objective_" not in self.__dict__:
            self.objective_, self._keeps_frames = self._objective_of_old_fit(), False
            if self.select_ == "features":
                self.selected_groups_ = self.selected_
            if isinstance(self.objective_, CrossValScore):
                self.cv_score_ = np.nan
            self.cost_ = None
            self.optimality_gap_ = self._gap_of_old_fit(self.__dict__)

    def _gap_of_old_fit(self, old: dict[str, Any]) -> float:
        medoids = self.select_ == "exemplars" and isinstance(
            self.objective_, FacilityLocation
        )
        if medoids and old["metric_"] != "precomputed_similarity":
            return share_of(
                self.upper_bound_ - old["objective_value_"], old["inertia_"]
            )
        return float(1 - old["approximation_ratio_"])

    def _objective_of_old_fit(self) -> Any:
        if self.objective != "auto":
            return unwrapped(resolve_objective(self.objective))
        if self.select_ == "exemplars":
            return FacilityLocation()
        # 0.1.0 kept nothing that tells the two objectives with a bound apart.
        return R2() if np.isnan(self.upper_bound_) else "auto"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        # Tags are read before `fit`, which is where a bad objective is reported.
        with suppress(ValueError):
            objective = resolve_objective(self.objective)
            own = get_tags(objective)
            tags.input_tags.allow_nan = own.input_tags.allow_nan
            tags.input_tags.positive_only = own.input_tags.positive_only
            tags.input_tags.pairwise = objective.exemplar_metric()[0] in PRECOMPUTED
            tags.target_tags.required = (
                own.target_tags.required or self.stratify is True
            )
        return tags
