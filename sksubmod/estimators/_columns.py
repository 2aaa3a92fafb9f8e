"""A selection of columns: the problem that it poses, and what it reports."""

from typing import Any

import numpy as np

from .._functions.grouped import group_items
from .._input.data import Data, table_of
from .._input.items import check_groups
from .._matrices.ragged import members_of
from .._run.options import Options
from .._run.report import Report
from .._run.result import Result
from .._run.solve import Subproblem
from ..constraints._base import Items
from ..objectives._base import Objective
from ..objectives._names import build_function


class Columns:
    """The items are the columns, or their groups."""

    def __init__(self, data: Data, feature_groups: Any) -> None:
        self.data, n, names = data, data.n_items, table_of(data).names
        self.groups = None
        if feature_groups is not None:
            self.groups = check_groups(feature_groups, n, names)
            n = len(self.groups.members)
        self.items, self.n_counted = Items(n, data.table, None, names, self.groups), n

    def pose(self, objective: Objective, options: Options) -> list[Subproblem]:
        f = build_function(objective, self.data)
        if self.groups is not None:
            f = group_items(f, self.groups.members)
        return [Subproblem(f, options.limits, options.initial, np.arange(self.items.n))]

    def describe(
        self, objective: Objective, result: Result, reports: list[Report]
    ) -> dict[str, Any]:
        """Return the fitted attributes that a `Result` lacks."""
        selected = result.selected
        if self.groups is None:
            return {"selected_groups_": selected}
        return {
            "selected_": members_of(self.groups.members, selected),
            "selected_groups_": self.groups.labels[selected],
        }
