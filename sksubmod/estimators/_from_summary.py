"""A selection from a summary, and what it may claim of all the data."""

import copy
import sys
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np

from .._input.containers import length
from .._input.data import Data
from .._input.parameters import check_flag, is_int, make_generator, warn
from .._input.targets import check_target, class_codes
from .._summaries.moments import correlations, target_correlations
from .._summaries.plan import Plan, Summary, can_summarize
from .._summaries.rows import Kept, take
from .._tables.correlations import KnownCorrelations, SampledData
from ..objectives._names import resolve_objective
from ..solvers._options import check_k
from ._exemplars import Exemplars
from ._selection import run_selection


def what_prevents_a_summary(params: Mapping[str, Any], select: str) -> str | None:
    """Return why these parameters need all rows at once, if they do."""
    objective = resolve_objective(params["objective"])
    if not can_summarize(objective, select):
        return (
            f"objective={params['objective']!r} has no summary for select={select!r}."
        )
    for name in ("initial", "constraints") if select == "exemplars" else ():
        if params[name] is not None:
            return f"A summary may drop the rows that {name} needs."
    return None


def make_plan(params: Mapping[str, Any], select: str, seed: int | None = None) -> Plan:
    """Return the way to summarize for these parameters."""
    check_k(params["k"], sys.maxsize, 1)
    k = int(params["k"]) if is_int(params["k"]) else float(params["k"])
    if seed is None:
        seed = int(
            make_generator(copy.deepcopy(params["random_state"])).integers(2**31)
        )
    stratify = check_flag("stratify", params["stratify"])
    return Plan(resolve_objective(params["objective"]), select, k, stratify, seed)


def select_from_summary(
    summary: Summary, plan: Plan, params: Mapping[str, Any]
) -> dict[str, Any]:
    """Return the fitted attributes without their underscores."""
    if not summary["weight"]:
        raise ValueError("sample_weight is all zero. At least one must be positive.")
    select = _columns if plan.select == "features" else _rows
    found, exact = select(summary, plan, params)
    if not exact:  # its bound is on the summary alone
        found |= dict.fromkeys(
            ["upper_bound", "approximation_ratio", "optimality_gap"], np.nan
        )
        found["history"] = [own | {"upper_bound": np.nan} for own in found["history"]]
        found["approximation"] = "summary"
    return found | {"n_samples_seen": summary["n"]}


def _data(rows: Kept, plan: Plan, params: Mapping[str, Any], kind: Any = Data) -> Any:
    return kind(
        rows["X"],
        rows["y"],
        rows["weights"],
        select=plan.select,
        random_state=params["random_state"],
    )


def _columns(
    summary: Summary, plan: Plan, params: Mapping[str, Any]
) -> tuple[dict[str, Any], bool]:
    sample, moments = summary["sample"], summary["moments"]
    y = sample["y"]
    if (
        y is not None
        and len(np.unique(class_codes(check_target(y, length(y), "y")))) == 1
    ):
        # Until y varies, the columns can only be judged by each other.
        sample, params = sample | {"y": None}, {**params, "objective": "auto"}
    if moments is None:
        exact = np.isclose(
            sample["weights"].sum(), summary["weight"], rtol=1e-12, atol=0
        )
        return run_selection(_data(sample, plan, params), params), bool(exact)
    data = _data(sample, plan, params, SampledData)
    d = data.n_items
    data.columns, data.n_rows = (
        KnownCorrelations(correlations(moments)[:d, :d]),
        summary["n"],
    )
    data.with_target = partial(target_correlations, moments)
    return run_selection(data, params), True


def _rows(
    summary: Summary, plan: Plan, params: Mapping[str, Any]
) -> tuple[dict[str, Any], bool]:
    rows, sample, exact = summary["rows"], summary["sample"], summary["complete"]
    if isinstance(plan.k, float):
        params = {**params, "k": max(round(plan.k * summary["n"]), 1)}
    if params["max_gap"] is not None and not exact:
        warn("max_gap is left out, since a summary proves nothing of all the rows.")
        params = {**params, "max_gap": None}
    found = run_selection(_data(rows, plan, params), params)
    chosen = take(rows, found["selected"])
    if not exact:
        exemplars = Exemplars(
            found["selected"],
            found["exemplars"],
            found["metric"],
            found["metric_params"],
        )
        costs = exemplars.assign(exemplars.read(sample["X"]))[1]
        found["inertia"] = float(
            summary["weight"] * np.average(costs, weights=sample["weights"])
        )
    return found | {
        "selected": chosen["index"],
        "resampled": (chosen["X"], chosen["y"]),
    }, exact
