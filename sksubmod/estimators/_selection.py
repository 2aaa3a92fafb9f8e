"""From data and an estimator's parameters to its fitted attributes."""

from typing import Any, TypeAlias

from .._engine.problem import Problem
from .._functions.grouped import group_items
from .._input.data import Data, table_of
from .._input.items import check_groups
from .._input.parameters import check_flag
from .._input.requirements import require_select
from .._matrices.ragged import members_of
from .._rounds.workers import Workers
from .._run.options import Params, check_problem
from .._run.report import Report
from .._run.result import Result
from .._run.solve import Part, solve
from ..constraints._base import Items
from ..objectives._base import Objective
from ..objectives._cross_val_score import CrossValScore
from ..objectives._names import (
    build_function,
    for_data,
    is_built_in,
    resolve_objective,
    unwrapped,
)
from ._rows import Rows
from ._strata import ClassCounts

#: The fitted attributes of an estimator, by their names.
Attributes: TypeAlias = dict[str, Any]


def run_selection(data: Data, params: Params) -> Attributes:
    """Check the parameters, pose the problems, solve them and describe the result."""
    objective, axis = resolve_objective(params.objective), _axis(data, params)
    rng, whole = data.rng, check_problem(axis.items, params, axis.n_counted)
    with Workers(params.n_jobs, params.verbose, is_built_in(objective)) as workers:
        data.map = workers.map
        workers.progress.start(whole.limits.k)
        with workers.numpy_work():
            objective = for_data(objective, data)
            problems = axis.pose(objective, whole)
        result, reports = solve(whole, problems, rng, workers)
        del problems  # the similarities are the bulk of the memory
        with workers.numpy_work():
            extras = axis.describe(objective, result, reports)
    extras |= {"select_": data.select, "objective_": unwrapped(objective)}
    if isinstance(objective, CrossValScore):
        extras["cv_score_"] = reports[0].score
    return {f"{name}_": value for name, value in vars(result).items()} | extras


class Columns:
    """The items are the columns, or their groups."""

    def __init__(self, data: Data, feature_groups: Any) -> None:
        self.data, n, names = data, data.n_items, table_of(data).names
        self.groups = None
        if feature_groups is not None:
            self.groups = check_groups(feature_groups, n, names)
            n = len(self.groups.members)
        self.items, self.n_counted = Items(n, data.table, None, names, self.groups), n

    def pose(self, objective: Objective, whole: Problem) -> list[Part]:
        f = build_function(objective, self.data)
        if self.groups is not None:
            f = group_items(f, self.groups.members)
        return [(f, whole)]

    def describe(
        self, objective: Objective, result: Result, reports: list[Report]
    ) -> dict[str, Any]:
        """Return the fitted attributes that a `Result` lacks."""
        selected = result.selected
        if self.groups is None:
            return {"selected_groups_": selected}
        columns, labels = members_of(self.groups.members, selected), self.groups.labels
        return {"selected_": columns, "selected_groups_": labels[selected]}


def _axis(data: Data, params: Params) -> Rows | Columns:
    """Return what poses the problems and describes the result, for rows or columns."""
    stratify = params.stratify
    if isinstance(stratify, ClassCounts) or check_flag("stratify", stratify):
        require_select(data, "exemplars", "stratify=True", "only samples have classes")
    if (groups := params.feature_groups) is not None:
        require_select(data, "features", "feature_groups", "it groups features")
    return Columns(data, groups) if data.select == "features" else Rows(data, stratify)
