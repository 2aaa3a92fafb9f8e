"""A selection from a summary, and what it may claim of all the data."""

import copy
import sys
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._input.data import Data
from .._input.items import list_entries
from .._input.parameters import check_flag, is_int, make_generator, warn
from .._input.schema import Schema, is_numeric, new_schema
from .._matrices.correlations import KnownCorrelations, SampledData
from .._run.options import Params, check_k
from .._summaries.moments import correlations, target_correlations
from .._summaries.plan import Plan, Summary, can_summarize
from .._summaries.rows import Kept, take
from ..objectives._names import ObjectiveLike, resolve_objective
from ._exemplars import Exemplars
from ._selection import Selection, run_selection


def why_no_summary(objective: ObjectiveLike, select: str) -> str | None:
    """Return why an objective needs all rows at once, if it does."""
    if can_summarize(resolve_objective(objective), select):
        return None
    return f"objective={objective!r} needs all the data at once for select={select!r}."


def what_prevents_a_summary(params: Params) -> str | None:
    """Return why these parameters need all rows at once, if they do."""
    if reason := why_no_summary(params.objective, params.select):
        return reason
    needs_rows = {"initial": params.initial, "constraints": params.constraints}
    for name, value in needs_rows.items():
        if params.select == "exemplars" and list_entries(value):
            return f"{name} needs all the samples at once, since a summary drops some."
    return None


def make_plan(
    params: Params, seed: int | None = None, schema: Schema | None = None
) -> Plan:
    """Return the way to summarize for these parameters."""
    check_k(params.k, sys.maxsize, 1)
    k = int(params.k) if is_int(params.k) else float(params.k)
    if seed is None:
        seed = int(make_generator(copy.deepcopy(params.random_state)).integers(2**31))
    stratify = check_flag("stratify", params.stratify)
    return Plan(
        resolve_objective(params.objective), params.select, k, stratify, seed, schema
    )


def select_from_summary(summary: Summary, plan: Plan, params: Params) -> Selection:
    """Select from the summary, and report only what holds for all the data."""
    if not summary["weight"]:
        raise ValueError("sample_weight is all zero. At least one must be positive.")
    select = _columns if plan.select == "features" else _rows
    found, exact = select(summary, plan, params)
    if not exact:
        found = found.with_extras(**without_bounds(found.result.history))
    return found.with_extras(n_samples_seen_=summary["n"])


def without_bounds(history: list[dict[str, Any]]) -> dict[str, Any]:
    """Return the attributes that withdraw a bound, which holds on the summary alone."""
    return {
        "upper_bound_": np.nan,
        "approximation_ratio_": np.nan,
        "optimality_gap_": np.nan,
        "history_": [own | {"upper_bound": np.nan} for own in history],
        "approximation_": "summary",
    }


def chosen_rows(summary: Summary, found: Selection) -> Kept:
    """Return the rows of a summary that were selected from it."""
    return take(summary["rows"], found.result.selected)


def _columns(summary: Summary, plan: Plan, params: Params) -> tuple[Selection, bool]:
    sample, moments = summary["sample"], summary["moments"]
    complete = np.isclose(sample["weights"].sum(), summary["weight"], 1e-12, 0)
    sample = sample | {"weights": sample["weights"] / sample["chance"]}
    if moments is None or not is_numeric(plan.schema or new_schema()):
        data = plan.data(sample, Data, random_state=params.random_state)
        return run_selection(data, params), bool(complete)
    data = plan.data(sample, SampledData, random_state=params.random_state)
    d = data.n_items
    data.columns, data.n_rows = (
        KnownCorrelations(correlations(moments)[:d, :d]),
        summary["n"],
    )
    data.with_target = partial(target_correlations, moments)
    return run_selection(data, params), True


def _rows(summary: Summary, plan: Plan, params: Params) -> tuple[Selection, bool]:
    rows, sample, exact = summary["rows"], summary["sample"], summary["complete"]
    if isinstance(plan.k, float):
        n_counted = summary["n"] - summary["n_ignored"]
        params = replace(params, k=max(round(plan.k * n_counted), 1))
    if params.max_gap is not None and not exact:
        warn("max_gap is ignored, since no gap can be proven from a summary of X.")
        params = replace(params, max_gap=None)
    found = run_selection(
        plan.data(rows, Data, random_state=params.random_state), params
    )
    if not exact:
        exemplars = Exemplars.of(found.attributes())
        costs = exemplars.assign(exemplars.read(sample["X"]))[1]
        mean = np.average(costs, weights=sample["weights"])
        found = found.with_extras(inertia_=float(summary["weight"] * mean))
    return found.with_extras(selected_=rows["index"][found.result.selected]), exact
