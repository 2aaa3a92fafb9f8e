"""The fit on a Dask collection, for every estimator that takes one.

Most fits select from a summary. Many medoids are selected by regions, each on its
worker: a trial tells what each region would gain, and k is divided by that.
"""

from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import validate_data

from .._arrays import joined, split_by, turns
from .._input.containers import length
from .._input.data import Data
from .._input.parameters import silenced, warn
from .._input.schema import without_levels
from .._pairwise.metrics import read_rows
from .._search.options import Params, check_k, check_problem
from .._streaming.partitions import Piece, over_partitions, summarize_pieces
from .._streaming.plan import Plan, Summary
from .._streaming.regions import Regions, Router
from .._streaming.rows import Kept, join, take
from .._typing import Floats, Indices
from ..constraints._base import Items
from ._from_summary import (
    Fit,
    fit_rows,
    mean_cost,
    select_from_summary,
    without_bounds,
    without_max_gap,
)
from ._selection import Attributes, run_selection
from ._strata import apportion, row_classes

History: TypeAlias = list[dict[str, Any]]
# Up to this k a summary serves: it holds 20 * k rows, and takes one pass over X.
_FEW = 1000
# The trial selects this many times a region's even share.
_TRIAL = 2.0
# A region's gains are reported in so many steps, each a few percent over the last.
_STEPS = 400
# A region's memory budget. Below the default, since a worker has a few regions in hand.
_MEMORY = 2**26


def fit_collection(
    estimator: Any, plan: Plan, params: Params, tables: Any, fit: Fit = fit_rows
) -> Summary:
    """Give the estimator its attributes for X, y and the weights, but for `labels_`.

    Returns the rows that came into memory. The selected ones are at its "chosen".
    """

    def select(plan: Plan, params: Params, pieces: list[Piece]) -> tuple[Any, ...]:
        # The trial and the selection each need a round.
        may_divide = plan.is_for_medoids and params.max_rounds != 1
        if may_divide and (isinstance(plan.k, float) or plan.k > _FEW):
            regions = Regions(plan, pieces)
            if isinstance(plan.k, float):
                k = check_k(plan.k, regions.n, regions.n_counted)
                plan, params = replace(plan, k=k), replace(params, k=k)
            if plan.k > _FEW and regions.cut_for(int(plan.k)):
                return *select_by_regions(regions, params), regions.schema
        summary, schema = summarize_pieces(plan, pieces)
        plan = replace(plan, schema=schema)
        plan.refuse_disguises()
        return select_from_summary(summary, plan, params, fit), summary, schema

    X, y, weights = tables
    columns = {"y": y, "sample_weight": weights}
    found, summary, schema = over_partitions(partial(select, plan, params), X, columns)
    vars(estimator).update(found, _schema=without_levels(schema))
    sample = summary["sample"]
    validate_data(estimator, sample["X"], sample["y"], skip_check_array=True)
    if plan.select == "exemplars":
        order = np.argsort(index := summary["rows"]["index"])
        summary["chosen"] = order[np.searchsorted(index[order], estimator.selected_)]
    return summary


def select_by_regions(regions: Regions, params: Params) -> tuple[Attributes, Summary]:
    """Return the fitted attributes, and a summary whose "rows" are the selected."""
    router, k = regions.router, int(params.k)
    metric, metric_params = router.metric, router.metric_params
    params = replace(without_max_gap(params), objective=_on_points(regions))
    check_problem(Items(k), params)
    if params.stratify:
        row_classes(regions.sample["y"], len(regions.sample["index"]))
    counts, history = _divide(regions, params)
    if params.max_rounds is not None:
        params = replace(params, max_rounds=params.max_rounds - len(history))
    found = list(regions.map(partial(_select, router, params, counts)).values())
    order = np.argsort(turns([len(part["gains_"]) for part in found]), kind="stable")
    # The parts let go of their rows, which can then be freed before the next copy.
    rows = take(join([part.pop("rows") for part in found]), order)
    gains = np.concatenate([part["gains_"] for part in found])[order]
    if params.min_gain is None and (n_idle := sum(part["n_idle"] for part in found)):
        warn(f"{n_idle} of the {k} selected items had to be added with no gain.")
    history += _side_by_side([part["history_"] for part in found], len(history))
    exemplars = rows["X"]
    if metric != "mixed" and len(order):
        X = read_rows(exemplars, metric, metric_params)
        kind = np.float32 if X.dtype == np.float32 else np.float64
        exemplars = exemplars if X.dtype == object else X.astype(kind, copy=False)
    attributes = {
        "gains_": gains,
        "objective_value_": float(gains.sum()),
        "history_": history,
        "n_adaptive_rounds_": len(history),
        "n_queries_": sum(record["n_queries"] for record in history),
        "cost_": None,
        "selected_": rows["index"],
        "exemplars_": exemplars,
        "weights_": np.concatenate([part["weights_"] for part in found])[order],
        "metric_": metric,
        "metric_params_": metric_params,
        "objective_": clone(regions.objective),
        "select_": "exemplars",
        "n_samples_seen_": regions.n,
    }
    weight = sum(mass for _, mass in regions.classes.values())
    attributes = without_bounds(attributes)
    attributes["inertia_"] = weight * mean_cost(attributes, regions.sample)
    return attributes, {"rows": rows, "sample": regions.sample, "n": regions.n}


def _on_points(regions: Regions) -> Any:
    """Return the objective for rows that are read already, so that no region learns."""
    objective, router = clone(regions.objective), regions.router
    if router.metric != "mixed":
        return objective.set_params(metric_params=router.metric_params)
    for name in ("queries", "given"):
        if (rows := getattr(objective, name)) is not None and length(rows):
            setattr(objective, name, read_rows(rows, "mixed", router.metric_params))
    return objective.set_params(metric="auto")


def _fit(router: Router, params: Params, k: int, number: int, rows: Kept) -> Attributes:
    """Select k rows of a region."""
    X = read_rows(rows["X"], router.metric, router.metric_params)
    rng = np.random.default_rng([router.plan.seed, number])
    data = Data(X, None, rows["weights"], select="exemplars", random_state=rng)
    objective: Any = params.objective
    if not (objective.exact or objective.n_neighbors):
        data.memory = min(data.memory, _MEMORY)
    params = replace(params, k=k, stratify=False, n_jobs=1, verbose=0)
    with silenced("no gain"):  # which is said once, of all regions
        return run_selection(data, params)


def _select(
    router: Router, params: Params, counts: Indices, number: int, rows: Kept
) -> Attributes:
    found = _fit(router, params, counts[number], number, rows)
    kept = {name: found[name] for name in ("gains_", "weights_", "history_")}
    # A row that is alone in its region has no distance to gain, but is no copy.
    kept["n_idle"] = np.sum(found["gains_"] <= 0) if len(rows["index"]) > 1 else 0
    return kept | {"rows": take(rows, found["selected_"])}


def _try(
    router: Router, params: Params, shares: Floats, number: int, rows: Kept
) -> tuple[Indices, Floats, History]:
    """Return runs of further exemplars, what one of each run gains, and the rounds."""
    n = len(rows["index"])
    # The last few rows of a region gain nothing, and would say little of the others.
    k = int(n * min(_TRIAL * shares[number], (1 + shares[number]) / 2)) or 1
    found = _fit(router, params, k, number, rows)
    gains = np.sort(found["gains_"])[::-1]
    ends = np.unique(np.geomspace(1, n, _STEPS).round().astype(np.intp))
    # Beyond the trial, let gains fall as they do in a plane. The first is a must.
    worth = gains[np.minimum(ends, k) - 1] * np.minimum(k / ends, 1) ** 2
    return np.diff(ends, prepend=0), np.r_[np.inf, worth[1:]], found["history_"]


def _divide(regions: Regions, params: Params) -> tuple[Indices, History]:
    """Divide k among the classes by weight, and among their regions by gain.

    Also returns the rounds of the trial, which takes at most half of `max_rounds`.
    """
    k, class_of = int(params.k), regions.class_of
    sizes, mass = np.array(list(regions.classes.values())).T
    least, share = np.bincount(class_of), mass / mass.sum()
    # A limit that no class reaches, lest `apportion` take memory for every row.
    while (most := np.round(k * share).clip(least, sizes)).sum() < k:
        share *= 2
    quotas = apportion(k, mass, least, most.astype(np.intp))
    counts = quotas[class_of]
    if least.max() == 1:
        return counts, []
    objective: Any = clone(params.objective)
    # Approximate labels would give other gains than the marginal ones.
    objective.set_params(exact=False, assign="exact")
    quick = replace(params, objective=objective, solver="sample_filter", refine=0)
    half = params.max_rounds and params.max_rounds // 2
    quick = replace(quick, min_gain=None, max_rounds=half)
    shares = (quotas / sizes)[class_of]
    trials = regions.map(partial(_try, regions.router, quick, shares))
    runs, worth = joined(trial[:2] for trial in trials.values())
    owners = np.repeat(list(trials), [len(trial[0]) for trial in trials.values()])
    order = np.argsort(-worth, kind="stable")
    for quota, at in zip(quotas, split_by(class_of[owners[order]]), strict=True):
        wanted = runs[order[at]]
        runs[order[at]] = (quota - wanted.cumsum() + wanted).clip(0, wanted)
    rounds = _side_by_side([trial[2] for trial in trials.values()])
    history = [r | {"step": "trial", "n_selected": 0, "value": 0.0} for r in rounds]
    return np.bincount(owners, runs, len(counts)).astype(np.intp), history


def _side_by_side(histories: list[History], n_before: int = 0) -> History:
    """Merge the records of regions by round. One that has ended keeps its value."""
    merged, ended = [], {"pool_size": 0, "n_queries": 0}
    for i, longest in enumerate(sorted(histories, key=len)[-1]):
        records = [h[i] if i < len(h) else h[-1] | ended for h in histories]
        sums = {n: sum(r[n] for r in records) for n in (*ended, "n_selected", "value")}
        merged.append(longest | sums | {"round": n_before + i + 1})
    return merged
