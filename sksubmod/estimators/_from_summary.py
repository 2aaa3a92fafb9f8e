"""A selection from a summary, and what it may claim of all the data."""

import copy
import sys
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from .._arrays import evenly, strips
from .._input.items import list_entries
from .._input.parameters import check_flag, is_int, make_generator, warn
from .._input.schema import is_numeric, new_schema
from .._pairwise.correlations import KnownCorrelations
from .._search.options import Params, check_k
from .._streaming.moments import correlations, target_correlations
from .._streaming.plan import Plan, Summary, can_summarize
from .._streaming.rows import Kept
from .._streaming.stream import Stream
from ..objectives._names import ObjectiveLike, resolve_objective
from ._exemplars import Exemplars
from ._selection import Attributes, run_selection

#: Selects among rows in memory.
Fit: TypeAlias = Callable[[Kept, Plan, Params], Attributes]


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


def stays_distributed(params: Params) -> bool:
    """Tell whether a collection can stay where it is. Warn if it must be loaded."""
    if obstacle := what_prevents_a_summary(params):
        warn(f"{obstacle} So X is gathered on this machine.")
    return not obstacle


def make_plan(params: Params, stream: Stream | None = None) -> Plan:
    """Return the way to summarize for these parameters, and to go on with a stream."""
    check_k(params.k, sys.maxsize, 1)
    k = int(params.k) if is_int(params.k) else float(params.k)
    seed, schema = (stream["seed"], stream["schema"]) if stream else (None, None)
    if seed is None:
        seed = int(make_generator(copy.deepcopy(params.random_state)).integers(2**31))
    stratify = check_flag("stratify", params.stratify)
    objective = resolve_objective(params.objective)
    return Plan(objective, params.select, k, stratify, seed, schema)


def fit_rows(rows: Kept, plan: Plan, params: Params) -> Attributes:
    """Select as `fit` does."""
    data = plan.data(rows, random_state=params.random_state)
    return run_selection(data, params)


def select_from_summary(
    summary: Summary, plan: Plan, params: Params, fit: Fit = fit_rows
) -> Attributes:
    """Select from the summary, and report only what holds for all the data."""
    if not summary["weight"]:
        raise ValueError("sample_weight is all zero. At least one must be positive.")
    if plan.select == "features":
        found = _columns(summary, plan, params)
    else:
        found = _rows(summary, plan, params, fit)
    return found | {"n_samples_seen_": summary["n"]}


def without_max_gap(params: Params) -> Params:
    """Drop, with a warning, a request for a proof."""
    if params.max_gap is not None:
        warn("max_gap is ignored, since no gap can be proven from a summary of X.")
    return replace(params, max_gap=None)


def without_bounds(found: Attributes) -> Attributes:
    """Withdraw the bound, which holds on the summary alone."""
    names = "upper_bound_", "approximation_ratio_", "optimality_gap_"
    history = [record | {"upper_bound": np.nan} for record in found["history_"]]
    found = found | dict.fromkeys(names, np.nan)
    return found | {"history_": history, "approximation_": "summary"}


def mean_cost(found: Attributes, sample: Kept) -> float:
    """Estimate the cost of a row at its nearest exemplar, from a uniform sample."""
    exemplars, at = Exemplars.of(found), evenly(len(sample["index"]), 5000)
    X, costs = exemplars.read(sample["X"])[at], np.full(len(at), np.inf)
    # By strips, since a search copies its exemplars.
    for strip in strips(len(exemplars.indices), 2**14):
        costs = np.minimum(costs, exemplars.subset(np.r_[strip]).assign(X)[1])
    return float(np.average(costs, weights=sample["weights"][at]))


def _columns(summary: Summary, plan: Plan, params: Params) -> Attributes:
    sample, moments = summary["sample"], summary["moments"]
    is_exact = np.isclose(sample["weights"].sum(), summary["weight"], 1e-12, 0)
    sample = sample | {"weights": sample["weights"] / sample["chance"]}
    data = plan.data(sample, random_state=params.random_state)
    if moments is not None and is_numeric(plan.schema or new_schema()):
        matrix = correlations(moments)[: data.n_items, : data.n_items]
        with_target, is_exact = partial(target_correlations, moments), np.True_
        KnownCorrelations.of(data, KnownCorrelations(matrix, summary["n"], with_target))
    found = run_selection(data, params)
    return found if is_exact else without_bounds(found)


def _rows(summary: Summary, plan: Plan, params: Params, fit: Fit) -> Attributes:
    rows = summary["rows"]
    if isinstance(plan.k, float):
        k = check_k(plan.k, summary["n"], summary["n"] - summary["n_ignored"])
        params = replace(params, k=k / len(rows["index"]))
    if summary["complete"]:
        found = fit(rows, plan, params)
    else:
        found = without_bounds(fit(rows, plan, without_max_gap(params)))
        cost = mean_cost(found, summary["sample"])
        found["inertia_"] = float(summary["weight"]) * cost
    return found | {"selected_": rows["index"][found["selected_"]]}
