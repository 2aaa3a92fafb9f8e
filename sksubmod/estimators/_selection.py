"""From data and an estimator's parameters to its fitted attributes."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

import numpy as np

from .._input.containers import is_frame
from .._input.data import Data
from .._input.matrix import is_plain_number, stored_values
from .._input.parameters import check_flag
from .._input.requirements import require_select
from .._rounds.workers import Workers
from ..objectives._base import Objective
from ..objectives._cross_val_score import CrossValScore
from ..objectives._forest import Forest
from ..objectives._names import Auto, resolve_objective, unwrapped
from ..solvers._options import check_options
from ..solvers._run import solve
from ._columns import Columns
from ._rows import Rows


def run_selection(data: Data, params: Mapping[str, Any]) -> dict[str, Any]:
    """Select, and return the fitted attributes without their underscores."""
    objective, axis = resolve_objective(params["objective"]), _axis(data, params)
    options = check_options(axis.items, data.rng, params, axis.n_counted)
    with Workers(params["n_jobs"], params["verbose"]) as workers:
        data.map = workers.map
        workers.progress.start(options.limits.k)
        with workers.numpy_work():
            if isinstance(objective, Auto):
                objective = objective.resolve(data)
            problems = axis.pose(objective, options)
        result, empty_value = solve(problems, options, workers)
        del problems  # the similarities are the bulk of the memory
        found = {field.name: getattr(result, field.name) for field in fields(result)}
        with workers.numpy_work():
            found |= axis.describe(objective, result.selected)
    if isinstance(objective, CrossValScore):
        found["cv_score"] = empty_value + result.objective_value
    return found | {
        "select": data.select,
        "objective": unwrapped(objective),
        "keeps_frames": _is_mixed(objective, data),
    }


def _axis(data: Data, params: Mapping[str, Any]) -> Rows | Columns:
    if stratify := check_flag("stratify", params["stratify"]):
        require_select(data, "exemplars", "stratify=True", "only rows have classes")
    if (groups := params.get("feature_groups")) is not None:
        require_select(data, "features", "feature_groups", "it groups columns")
    return Columns(data, groups) if data.select == "features" else Rows(data, stratify)


def _is_mixed(objective: Objective, data: Data) -> bool:
    """Tell whether the objective read a table that is more than plain numbers."""
    if not (isinstance(objective, Forest) or objective.exemplar_metric()[0] == "mixed"):
        return False
    table = data.whole.mixed
    plain = not is_frame(data.table) or all(map(is_plain_number, data.table.dtypes))
    return not plain or bool(np.isnan(stored_values(table.values).sum()))
