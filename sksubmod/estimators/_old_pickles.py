"""The fitted attributes that a pickle of an earlier release lacks."""

import datetime
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from typing import Any

import numpy as np

from .._input.containers import each_column, is_missing, join_rows
from .._input.mixed import spell
from .._input.schema import new_schema, without_levels
from .._input.table import Table
from .._input.targets import follow_target
from .._search.bounds import share_of
from .._streaming.stream import Stream, some_classes
from ..objectives._cross_val_score import CrossValScore
from ..objectives._facility_location import FacilityLocation
from ..objectives._names import ObjectiveLike, resolve_objective, unwrapped
from ..objectives._r2 import R2


def attributes_since_0_1(old: Mapping[str, Any]) -> dict[str, Any]:
    """Derive what 0.2.0 added to a fitted selector or sampler."""
    objective, gap = _objective(old), float(1 - old["approximation_ratio_"])
    added: dict[str, Any] = {"objective_": objective, "cost_": None}
    is_medoids = isinstance(objective, FacilityLocation)
    if old["select_"] == "features":
        added["selected_groups_"] = old["selected_"]
    elif is_medoids and old["metric_"] != "precomputed_similarity":
        gap = share_of(old["upper_bound_"] - old["objective_value_"], old["inertia_"])
    if isinstance(objective, CrossValScore):
        added["cv_score_"] = np.nan
    return added | {"optimality_gap_": gap}


def attributes_since_0_2(old: Mapping[str, Any]) -> dict[str, Any]:
    """Derive the schema, and bring an encoding and a stream to today's form."""
    # 0.2.0 kept only whether X was more than numbers.
    added = {"_schema": new_schema(missing=old.get("_keeps_frames", False))}
    if encoding := list(old.get("metric_params_", {}).get("encoding") or ()):
        for j, (cells, _) in enumerate(each_column(old["exemplars_"])):
            if "levels" in (entry := encoding[j]):
                encoding[j] = entry | {"levels": _respelled(entry["levels"], cells)}
        added["metric_params_"] = old["metric_params_"] | {"encoding": encoding}
    if old.get("_stream") is not None:
        added["_stream"] = stream = _stream(old["_stream"])
        added["_schema"] = without_levels(stream["schema"])
    return added


def _respelled(levels: list[str], cells: Any) -> list[str]:
    """0.2.0 named a time by its unit and zone, and a float by its precision."""
    for cell in cells[~is_missing(cells)][:1].tolist():
        cls = type(cell)
        with suppress(ValueError, ArithmeticError):  # it was among text
            are_ticks = all(level.lstrip("-").isdigit() for level in levels)
            if are_ticks and isinstance(cell, datetime.datetime | datetime.timedelta):
                return [spell(cls(int(level))) for level in levels]
            if isinstance(cell, datetime.datetime):
                return [spell(cls.fromisoformat(level)) for level in levels]
            if isinstance(cell, float | Decimal):
                return [spell(float(level)) for level in levels]
    return levels


def _stream(old: Stream) -> Stream:
    """Learn from the rows that a stream holds what it now learns as they come."""
    parts = [*(part for level in old["levels"] for part in level), *old["fresh"]]
    held = [part.get("rows") or part["sample"] for part in parts]
    X, y = (join_rows([rows[key] for rows in held]) for key in ("X", "y"))
    params = old["params"]
    return old | {
        "schema": Table(X).schema,
        "outputs": follow_target(y, None)[1],
        "containers": {type(X).__name__},
        "weight": sum(part["weight"] for part in parts),
        "classes": some_classes(set(), y, params["k"] if params["stratify"] else 1),
    }


def _objective(old: Mapping[str, Any]) -> ObjectiveLike:
    if old["objective"] != "auto":
        return unwrapped(resolve_objective(old["objective"]))
    if old["select_"] == "exemplars":
        return FacilityLocation()
    # 0.1.0 kept nothing that tells the two objectives with a bound apart.
    return R2() if np.isnan(old["upper_bound_"]) else "auto"
