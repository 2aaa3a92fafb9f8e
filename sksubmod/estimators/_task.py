"""Lets a wrapped model say whether y holds classes, so that no objective guesses."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._input.data import Data, table_of
from ..objectives._mixture import Mixture
from ..objectives._names import ObjectiveLike, for_data, is_built_in, resolve_objective


def with_task(objective: ObjectiveLike, task: str, data: Data | None = None) -> Any:
    """Return the objective with `task` as its `target`, if it left that to a guess.

    With the `data` of a feature selection, "auto" becomes the objective for that task.
    """
    if task == "auto":
        return objective
    found: Any = resolve_objective(objective)
    if data is not None:
        # "auto" goes by y, so show it one that leaves no doubt.
        values = ["no", "yes"] if task == "classes" else [0.25, 0.75]
        y = np.resize(values, data.table_shape[0])
        found = for_data(found, Data(table_of(data), y, select=data.select))
    if isinstance(found, Mixture) and isinstance(found.objectives, list | tuple):
        parts = [with_task(part, task, data) for part in found.objectives]
        return clone(found).set_params(objectives=parts)
    # In a user's own class, `target` may mean anything.
    if not (is_built_in(found) and hasattr(found, "target")):
        return objective
    return clone(found).set_params(target=task) if found.target == "auto" else found
