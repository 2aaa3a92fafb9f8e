"""The fit on a Dask collection, for every estimator that takes one."""

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from sklearn.utils.validation import validate_data

from .._run.options import Params
from .._summaries.partitions import Piece, over_partitions, summarize_pieces
from .._summaries.plan import Plan, Summary
from .._summaries.regions import Regions
from ._from_regions import select_by_regions
from ._from_summary import Fit, fit_rows, select_from_summary

# Up to this k a summary serves: it holds 20 * k rows, and takes one pass over X.
_FEW = 1000


def fit_collection(
    estimator: Any,
    plan: Plan,
    params: Params,
    tables: tuple[Any, Any, Any],
    fit: Fit = fit_rows,
) -> Summary:
    """Give the estimator its attributes for X, y and the weights, but for `labels_`.

    Returns the rows that came into memory. The selected ones are at its "chosen".
    """

    def select(plan: Plan, params: Params, pieces: list[Piece]) -> Summary:
        if plan.is_for_medoids and (isinstance(plan.k, float) or plan.k > _FEW):
            regions = Regions(plan, pieces)
            if isinstance(plan.k, float):
                k = max(round(plan.k * regions.n_counted), 1)
                plan, params = replace(plan, k=k), replace(params, k=k)
            if plan.k > _FEW and regions.cut_for(int(plan.k)):
                return select_by_regions(regions, params)
        summary, schema = summarize_pieces(plan, pieces)
        plan = replace(plan, schema=schema)
        plan.refuse_disguises()
        found = select_from_summary(summary, plan, params, fit)
        return summary | {"found": found, "schema": schema}

    X, y, weights = tables
    columns = {"y": y, "sample_weight": weights}
    summary = over_partitions(partial(select, plan, params), X, columns)
    vars(estimator).update(summary["found"], _schema=summary["schema"] | {"levels": {}})
    sample = summary["sample"]
    validate_data(estimator, sample["X"], sample["y"], skip_check_array=True)
    if plan.select == "exemplars":
        order = np.argsort(index := summary["rows"]["index"])
        summary["chosen"] = order[np.searchsorted(index[order], estimator.selected_)]
    return summary
