"""The fit that the selector and the sampler share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import validate_data

from .._input.containers import is_frame
from .._input.data import Data
from .._input.matrix import is_plain_number, stored_values
from .._input.parameters import check_flag
from .._input.requirements import require_select
from .._input.weights import check_length
from .._migration import Migrating
from .._rounds.workers import Workers
from .._tables.metrics import PRECOMPUTED
from .._typing import Indices, Seed
from ..objectives._base import Objective
from ..objectives._cross_val_score import CrossValScore
from ..objectives._facility_location import FacilityLocation
from ..objectives._forest import Forest
from ..objectives._names import OBJECTIVES, Auto, resolve_objective, unwrapped
from ..objectives._r2 import R2
from ..solvers._options import SOLVERS, check_options
from ..solvers._run import solve
from ..solvers._search import share_of
from ._columns import Columns
from ._rows import Rows


@contextmanager
def all_or_nothing(estimator: BaseEstimator) -> Iterator[None]:
    """Leave an estimator with the whole of a new fit, or unfitted."""

    def forget() -> None:
        for name in [n for n in vars(estimator) if n.endswith("_") and n[0] != "_"]:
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
        with all_or_nothing(self), Workers(self.n_jobs, self.verbose) as workers:
            objective = resolve_objective(self.objective)
            data = Data(
                X,
                y,
                sample_weight,
                select=select,
                groups=groups,
                random_state=self.random_state,
                map=workers.map,
            )
            validate_data(self, X, y, skip_check_array=True)
            if y is not None:
                check_length("y", y, data.table_shape[0])
            axis = self._axis(data)
            options = check_options(axis.items, data.rng, self.__dict__, axis.n_counted)

            workers.progress.start(options.limits.k)
            with workers.numpy_work():
                if isinstance(objective, Auto):
                    objective = objective.resolve(data)
                problems = axis.pose(objective, options)
            result, empty_value = solve(problems, options, workers)
            del problems  # the similarities are the bulk of the memory

            found = {
                field.name: getattr(result, field.name) for field in fields(result)
            }
            with workers.numpy_work():
                found |= axis.describe(objective, result.selected)
            found |= {"select": select, "objective": unwrapped(objective)}
            if isinstance(objective, CrossValScore):
                found["cv_score"] = empty_value + result.objective_value
            for name, value in found.items():
                setattr(self, f"{name}_", value)
            self._keeps_frames = _is_mixed(objective, data)

    def _axis(self, data: Data) -> Rows | Columns:
        stratify = check_flag("stratify", self.stratify)
        if stratify:
            require_select(data, "exemplars", "stratify=True", "only rows have classes")
        if (groups := getattr(self, "feature_groups", None)) is not None:
            require_select(data, "features", "feature_groups", "it groups columns")
        if data.select == "features":
            return Columns(data, groups)
        return Rows(data, stratify)

    def _migrate(self) -> None:
        if hasattr(self, "selected_") and not hasattr(self, "objective_"):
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


def _is_mixed(objective: Objective, data: Data) -> bool:
    """Tell whether the objective read a table that is more than plain numbers."""
    if not (isinstance(objective, Forest) or objective.exemplar_metric()[0] == "mixed"):
        return False
    table = data.whole.mixed
    plain = not is_frame(data.table) or all(map(is_plain_number, data.table.dtypes))
    return not plain or bool(np.isnan(stored_values(table.values).sum()))
