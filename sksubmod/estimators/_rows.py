"""A selection of rows: the problems that it poses, and what it reports."""

from typing import Any

import numpy as np

from .._input.containers import take_rows
from .._input.data import Data
from .._input.encoding import narrow
from .._input.requirements import holds_numbers
from .._matrices.metrics import PRECOMPUTED
from .._matrices.similarities import measure_rows
from .._run.options import Options
from .._run.solve import Subproblem
from .._typing import Floats, Indices, Matrix
from ..constraints._base import Items
from ..constraints._feasible import check_feasible
from ..objectives._base import Objective
from ..objectives._distribution import rows_by_class
from ..objectives._names import build_function
from ..objectives._traits import traits_of
from ._exemplars import Exemplars
from ._strata import ClassCounts, eligible_rows, split_by_class


class Rows:
    """The items are the rows. With `stratify`, each class is a problem of its own."""

    def __init__(self, data: Data, stratify: bool | ClassCounts) -> None:
        self.data, self.n, self.stratify = data, data.n_items, stratify
        self.items = Items(self.n, data.table, data.y)
        self.n_counted = int(np.count_nonzero(data.sample_weight))
        self.parts: list[Data] = []

    def pose(self, objective: Objective, options: Options) -> list[Subproblem]:
        data, weights = self.data, self.data.sample_weight
        limits, initial = options.limits, options.initial
        rows = eligible_rows(weights, limits, initial)
        strata = [(rows, limits.k)]
        if self.stratify and not limits.counts_only:
            raise ValueError(
                "stratify=True selects from each class separately, so it cannot "
                "be combined with a budget or quotas. Set stratify=False, and give "
                "the count of each class with Quotas."
            )
        if self.stratify:
            strata = split_by_class(
                data.y, rows, weights, limits, initial, self.stratify
            )
        problems = []
        for own, count in strata:
            kept = np.searchsorted(own, initial[np.isin(initial, own)])
            own_limits = limits.among(own, count)
            try:
                check_feasible(own_limits, kept, own.tolist())
            except ValueError as error:  # they could be met by all the rows
                raise ValueError(
                    f"Samples of weight 0 cannot be chosen. Among the others: {error}"
                ) from None
            self.parts.append(data.subset(own, len(own) / len(rows)))
            f = build_function(objective, self.parts[-1])
            # Equal rows gain nothing, not even the first, and still need an exemplar.
            keep_one_up_to = np.inf if self.stratify else 0.0
            problems.append(Subproblem(f, own_limits, kept, own, keep_one_up_to))
        return problems

    def describe(self, objective: Objective, selected: Indices) -> dict[str, Any]:
        """Return the fitted attributes that a `Result` lacks."""
        data, weights = self.data, self.data.sample_weight
        metric, params = objective.exemplar_metric()
        traits = traits_of(objective)
        if traits.reads_mixed and not holds_numbers(data):
            metric = "mixed"
        found = {"metric_": metric, "exemplars_": None}
        try:
            X, params = measure_rows(data, metric, params)
        except (TypeError, ValueError):
            # Only a callable or plain scores get here, on a table without distances.
            found |= dict.fromkeys(["labels_", "weights_", "inertia_"])
            return found | {
                "metric_params_": {},
                "exemplars_": take_rows(data.table, selected),
            }
        if metric == "mixed" or X.dtype == object:
            found["exemplars_"] = take_rows(data.table, selected)
        elif metric not in PRECOMPUTED:  # whose rows would be k * n similarities
            found["exemplars_"] = X[selected]
        exemplars = Exemplars(selected, found["exemplars_"], metric, params)
        if traits.equal_weights:
            labels, costs = exemplars.assign_in_parts(X, data.map)
            shares = self._equal_weights(selected, traits.target)
        else:
            labels, costs = exemplars.assign(X, data.map)
            shares = self._weights(exemplars, X, labels)
        if metric == "mixed":
            params = params | {
                "encoding": narrow(params["encoding"], data.mixed.take(selected))
            }
        return found | {
            "metric_params_": params,
            "labels_": labels,
            "inertia_": float(weights[weights > 0] @ costs[weights > 0]),
            "weights_": shares,
        }

    def _weights(self, exemplars: Exemplars, X: Matrix, labels: Indices) -> Floats:
        """With classes, an exemplar represents only samples of its own class."""
        weights = np.zeros(len(exemplars.indices))
        for part in self.parts:
            own = np.flatnonzero(np.isin(exemplars.indices, part.rows))
            if len(own):
                near = labels[part.rows]
                if len(own) == part.n_items:
                    near = np.argsort(exemplars.indices[own])  # equal rows included
                elif len(self.parts) > 1:
                    near, _ = exemplars.subset(own).assign(X[part.rows], self.data.map)
                weights[own] = np.bincount(near, part.sample_weight, len(own))
        return weights

    def _equal_weights(self, selected: Indices, target: str) -> Floats:
        """Share out each class's weight. A class that is kept whole keeps its own."""
        weights = self.data.sample_weight
        chosen = np.isin(np.arange(self.n), selected)
        for part in self.parts:
            for rows in (part.rows[own] for own in rows_by_class(part, target)):
                kept = rows[chosen[rows]]
                if len(kept) and weights[rows][~chosen[rows]].any():
                    weights[kept] = weights[rows].sum() / len(kept)
        return weights[selected]
