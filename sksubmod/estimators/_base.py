"""The fit that the selector and the sampler share."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from typing import Any, Self

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import validate_data

from .._functions.base import as_function
from .._input.containers import column_names, take_rows
from .._input.data import Data
from .._input.parameters import check_flag
from .._input.requirements import require_select
from .._input.weights import check_length
from .._migration import Migrating
from .._rounds.workers import Workers
from .._tables.distances import PRECOMPUTED, metric_params
from .._typing import Indices, Map, Seed
from ..objectives._base import Objective
from ..objectives._names import OBJECTIVES, resolve_objective
from ..solvers._options import SOLVERS, Options, check_options
from ..solvers._run import Problem, solve
from ._exemplars import Exemplars
from ._strata import eligible_rows, split_by_class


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

    def _fit(self, X: Any, y: Any, sample_weight: Any, select: str) -> None:
        with all_or_nothing(self), Workers(self.n_jobs, self.verbose) as workers:
            objective = resolve_objective(self.objective)
            data = Data(
                X,
                y,
                sample_weight,
                select=select,
                random_state=self.random_state,
                map=workers.map,
            )
            validate_data(self, X, y, skip_check_array=True)
            if y is not None:
                check_length("y", y, data.table_shape[0])
            options = self._check_options(data)
            groups = self._groups(data, options)

            workers.progress.start(options.k)
            with workers.numpy_work():
                problems = [_pose(objective, part, k, options) for part, k in groups]
            result = solve(problems, options, workers)
            del problems  # the similarities are the bulk of the memory

            for field in fields(result):
                setattr(self, f"{field.name}_", getattr(result, field.name))
            self.select_ = select
            if select == "exemplars":
                with workers.numpy_work():
                    self._describe_exemplars(objective, data, groups, workers.map)

    def _check_options(self, data: Data) -> Options:
        on_rows = data.select == "exemplars"
        return check_options(
            data.n_items,
            k=self.k,
            eps=self.eps,
            solver=self.solver,
            refine=self.refine,
            initial=self.initial,
            min_gain=self.min_gain,
            rng=data.rng,
            names=None if on_rows else column_names(data.table),
            n_counted=int((data.sample_weight > 0).sum()) if on_rows else None,
        )

    def _groups(self, data: Data, options: Options) -> list[tuple[Data, int]]:
        """Return the data of each independent selection, and its k."""
        stratify = check_flag("stratify", self.stratify)
        if stratify:
            require_select(data, "exemplars", "stratify=True", "only rows have classes")
        if data.select == "features":
            return [(data, options.k)]
        k, weights = options.k, data.sample_weight
        rows = eligible_rows(weights, k, options.initial)
        groups = [(rows, k)]
        if stratify:
            groups = split_by_class(data.y, rows, weights, k, options.initial)
        return [(data.subset(own, len(own) / len(rows)), k) for own, k in groups]

    def _describe_exemplars(
        self, objective: Objective, data: Data, groups: list[tuple[Data, int]], run: Map
    ) -> None:
        self.metric_ = objective.exemplar_metric()
        self.metric_params_ = {}
        try:
            X = data.X
        except (TypeError, ValueError):
            # Only a callable or plain scores get here, on a table without distances.
            self.exemplars_ = take_rows(data.table, self.selected_)
            self.labels_ = self.weights_ = self.inertia_ = None
            return
        weights = data.sample_weight
        # Rows of a precomputed matrix would be k * n similarities.
        self.exemplars_ = None if self.metric_ in PRECOMPUTED else X[self.selected_]
        if self.metric_ in ("seuclidean", "mahalanobis"):
            self.metric_params_ = metric_params(X[weights > 0], self.metric_)
        exemplars = self._exemplars()
        self.labels_, costs = exemplars.assign(X, run)
        self.inertia_ = float(weights[weights > 0] @ costs[weights > 0])

        # With classes, an exemplar stands for rows of its own class alone.
        self.weights_ = np.zeros(len(self.selected_))
        for part, _ in groups:
            own = np.flatnonzero(np.isin(self.selected_, part.rows))
            if len(own):
                labels = self.labels_[part.rows]
                if len(groups) > 1:
                    labels, _ = exemplars.subset(own).assign(part.X, run)
                self.weights_[own] = np.bincount(labels, part.sample_weight, len(own))

    def _exemplars(self) -> Exemplars:
        return Exemplars(
            self.selected_, self.exemplars_, self.metric_, self.metric_params_
        )

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        # Tags are read before `fit`, which is where a bad objective is reported.
        with suppress(ValueError):
            objective = resolve_objective(self.objective)
            own = get_tags(objective)
            tags.input_tags.allow_nan = own.input_tags.allow_nan
            tags.input_tags.positive_only = own.input_tags.positive_only
            tags.input_tags.pairwise = objective.exemplar_metric() in PRECOMPUTED
            tags.target_tags.required = (
                own.target_tags.required or self.stratify is True
            )
        return tags


def _pose(objective: Objective, data: Data, k: int, options: Options) -> Problem:
    f, labels = objective.build(data), data.items
    if getattr(f, "n_items", None) != data.n_items:
        raise ValueError(
            f"{type(objective).__name__}.build must return a SetFunction whose n_items "
            f"is data.n_items, {data.n_items}."
        )
    initial = options.initial[np.isin(options.initial, labels)]
    return Problem(as_function(f), k, np.searchsorted(labels, initial), labels)
