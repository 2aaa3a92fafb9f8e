"""From data and an estimator's parameters to its fitted attributes.

`Rows` or `Columns` poses the problems, and describes their result.
"""

from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from .._arrays import members_of
from .._functions.grouped import group_items
from .._input.containers import take_rows
from .._input.data import Data, table_of
from .._input.encoding import narrow
from .._input.items import check_groups
from .._input.parameters import check_flag
from .._input.requirements import holds_numbers, require_select
from .._pairwise.similarities import measure_rows
from .._parallel.workers import Workers
from .._search.options import Params, check_problem
from .._search.problem import Problem
from .._search.result import Report, Result
from .._search.solve import Part, solve
from .._typing import Floats, Indices
from ..constraints._base import Items
from ..constraints._feasible import check_feasible
from ..objectives._base import Objective, traits_of
from ..objectives._cross_val_score import CrossValScore
from ..objectives._distribution import rows_by_class
from ..objectives._facility_location import FacilityLocation
from ..objectives._names import (
    build_function,
    for_data,
    is_built_in,
    resolve_objective,
    unwrapped,
)
from ._exemplars import Exemplars, exemplar_rows
from ._strata import ClassCounts, eligible_rows, split_by_class

#: The fitted attributes of an estimator, by their names.
Attributes: TypeAlias = dict[str, Any]
# A sample that only has to match a distribution takes linear time, and so must its
# labels. Up to this many exemplars they are exact.
_MOST_EXACT = 4000


def run_selection(data: Data, params: Params) -> Attributes:
    """Check the parameters, pose the problems, solve them and describe the result."""
    objective, stratify = resolve_objective(params.objective), params.stratify
    if isinstance(stratify, ClassCounts) or check_flag("stratify", stratify):
        require_select(data, "exemplars", "stratify=True", "only samples have classes")
    if (groups := params.feature_groups) is not None:
        require_select(data, "features", "feature_groups", "it groups features")
    axis = Columns(data, groups) if data.select == "features" else Rows(data, stratify)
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


class Rows:
    """The items are the rows. With `stratify`, each class is a problem of its own."""

    def __init__(self, data: Data, stratify: bool | ClassCounts) -> None:
        self.data, self.n, self.stratify = data, data.n_items, stratify
        self.items = Items(self.n, data.table, data.y)
        self.n_counted = int(np.count_nonzero(data.sample_weight))
        self.parts: list[Data] = []

    def pose(self, objective: Objective, whole: Problem) -> list[Part]:
        data, weights = self.data, self.data.sample_weight
        limits, initial = whole.limits, whole.initial
        rows = eligible_rows(weights, limits, initial)
        strata = [(rows, limits.k)]
        if self.stratify and not limits.counts_only:
            raise ValueError(
                "stratify=True selects from each class separately, so it cannot "
                "be combined with a budget or quotas. Set stratify=False, and give "
                "the count of each class with Quotas."
            )
        if self.stratify:
            strata = split_by_class(data, rows, whole, self.stratify)
        problems = []
        for members, count in strata:
            problem = whole.among(members, count)
            try:
                check_feasible(problem.limits, problem.initial, members.tolist())
            except ValueError as error:  # they could be met by all the rows
                raise ValueError(
                    f"Samples of weight 0 cannot be chosen. Among the others: {error}"
                ) from None
            self.parts.append(data.subset(members, len(members) / len(rows)))
            f = build_function(objective, self.parts[-1])
            # Equal rows gain nothing, not even the first, and still need an exemplar.
            keep_one_up_to = np.inf if self.stratify else 0.0
            problems.append((f, replace(problem, keep_one_up_to=keep_one_up_to)))
        return problems

    def describe(
        self, objective: Objective, result: Result, reports: list[Report]
    ) -> dict[str, Any]:
        """Return the fitted attributes that a `Result` lacks."""
        data, weights, selected = self.data, self.data.sample_weight, result.selected
        metric, params = objective.exemplar_metric()
        traits = traits_of(objective)
        if traits.reads_mixed and not holds_numbers(data):
            metric = "mixed"
        found = {"metric_": metric, "metric_params_": {}}
        try:
            X, params = measure_rows(data, metric, params)
        except (TypeError, ValueError):
            # Only a callable or plain scores get here, on a table without distances.
            found |= dict.fromkeys(["labels_", "weights_", "inertia_"])
            return found | {"exemplars_": take_rows(data.table, selected)}
        found["exemplars_"] = exemplar_rows(data.table, X, selected, metric)
        exemplars = Exemplars(selected, found["exemplars_"], metric, params)
        # The last round of k-medoids has labelled the rows of each part already.
        is_medoids = type(objective) is FacilityLocation
        known = [report.details if is_medoids else None for report in reports]
        is_large = result.approximation not in (None, "near_pairs")
        many = traits.equal_weights and len(selected) > _MOST_EXACT
        assign = Exemplars.assign
        if many or (traits.approximate_labels and is_large):
            assign = Exemplars.assign_nearly
        if known[0] is not None and self.parts[0].n_items == self.n:
            labels, costs = known[0]
        else:
            labels, costs = assign(exemplars, X, data.map)

        if traits.equal_weights:
            shares = self._equal_weights(selected, traits.target)
        else:
            # With classes, an exemplar represents only samples of its own class.
            shares, position = np.zeros(len(selected)), np.zeros(self.n, dtype=np.intp)
            position[selected] = np.arange(len(selected))
            for part, report, within in zip(self.parts, reports, known, strict=True):
                at = position[part.rows[report.items]]
                if len(at) == part.n_items:  # equal rows included
                    near = np.argsort(report.items)
                elif len(self.parts) == 1:
                    near = labels[part.rows]
                elif within is None:
                    near = assign(exemplars.subset(at), X[part.rows], data.map)[0]
                else:
                    near = within.labels
                if len(at):
                    shares[at] = np.bincount(near, part.sample_weight, len(at))
        if metric == "mixed":
            encoding = narrow(params["encoding"], data.mixed.take(selected))
            params = params | {"encoding": encoding}
        inertia = float(weights[weights > 0] @ costs[weights > 0])
        found |= {"labels_": labels, "inertia_": inertia, "weights_": shares}
        return found | {"metric_params_": params}

    def _equal_weights(self, selected: Indices, target: str) -> Floats:
        """Share out each class's weight. A class that is kept whole keeps its own."""
        weights = self.data.sample_weight
        chosen = np.isin(np.arange(self.n), selected)
        for part in self.parts:
            for rows in (part.rows[at] for at in rows_by_class(part, target)):
                kept = rows[chosen[rows]]
                if len(kept) and weights[rows][~chosen[rows]].any():
                    weights[kept] = weights[rows].sum() / len(kept)
        return weights[selected]
