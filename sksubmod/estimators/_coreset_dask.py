"""Selects a coreset from a summary of a Dask collection."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from .._input.containers import is_dask
from .._input.data import Data
from .._input.models import task_of
from .._input.parameters import warn
from .._input.schema import Schema
from .._run.options import Params
from .._summaries.partitions import summarize_collection
from .._summaries.plan import Plan, Summary
from .._summaries.rows import Kept, join, take
from .._typing import Map, TableLike
from ._coreset.selection import (
    Coreset,
    Trainee,
    by_label,
    check_samples,
    fit_sampler,
    is_default,
    label_codes,
    rows_to_hold,
)
from ._coreset.validation import Samples
from ._from_summary import make_plan, what_prevents_a_summary, without_bounds
from ._meta import with_task
from ._sampler import SubmodularSampler

# A small partition may hold more levels than its share of the coreset has samples.
_LEAST_ROOM = 1000


@dataclass(frozen=True, kw_only=True)
class _CoresetPlan(Plan):
    """A summary that loses no level and no class, and knows each row's given weight."""

    trainee: Trainee
    is_default: bool

    def read(self, X: TableLike, y: Any, sample_weight: Any) -> tuple[Summary, Schema]:
        part, schema = super().read(X, y, sample_weight)
        given = part["rows"]["weights"]
        weights = {"given": given, "weights": self.trainee.for_selection(given)}
        return part | {"rows": part["rows"] | weights}, schema

    def fewer(self, rows: Kept, size: int, rng: np.random.Generator, run: Map) -> Kept:
        data, model = self.data(rows, Data, random_state=rng), self.trainee.model
        held = rows_to_hold(data, model, max(size, _LEAST_ROOM))
        if len(others := np.setdiff1d(data.rows, held)) <= size:
            return rows
        plan, y = self, rows["y"]
        if self.is_default and len(labels := label_codes(data, model)) > 1:
            objective, y = by_label(labels)
            plan = replace(self, objective=objective, stratify=False)
        guided = take(rows | {"y": y, "at": data.rows}, others)
        thinned = Plan.fewer(plan, guided, size, rng, run)
        others_kept = take(rows, thinned["at"]) | {"weights": thinned["weights"]}
        kept = join([take(rows, held), others_kept], [0, 0])
        return take(kept, np.argsort(kept["index"]))


def takes_summary(sampler: SubmodularSampler, model: Any, X: TableLike) -> bool:
    """Tell whether X is a collection that need not be loaded. Warn if it must be."""
    if not is_dask(X) or X.ndim != 2 or get_tags(model).input_tags.pairwise:
        return False
    if obstacle := what_prevents_a_summary(_params(sampler)):
        warn(f"{obstacle} So X is gathered on this machine.")
    return not obstacle


def select_from_collection(
    sampler: SubmodularSampler, trainee: Trainee, samples: Samples
) -> Coreset:
    """Summarize the partitions where they live, and select from that summary."""
    model = trainee.model
    objective = with_task(sampler.objective, task_of(model))
    plain = make_plan(replace(_params(sampler), objective=objective))
    plan = _CoresetPlan(
        **vars(plain), trainee=trainee, is_default=is_default(sampler, model)
    )
    summary, _ = summarize_collection(plan, *samples)
    rows, sample, n_rows = summary["rows"], summary["sample"], summary["n"]
    weighted = Samples(rows["X"], rows["y"], rows["weights"])
    weighted = check_samples(sampler, model, weighted)
    if isinstance(plan.k, float):
        share = min(plan.k * (n_rows - summary["n_ignored"]) / len(rows["index"]), 1.0)
        sampler = clone(sampler).set_params(k=share)
    sampler = fit_sampler(sampler, trainee, weighted)
    chosen = sampler.selected_

    of_all_rows = {"selected_": rows["index"][chosen], "labels_": None}
    if not summary["complete"]:
        of_all_rows |= without_bounds(vars(sampler)["history_"])
    for name, value in of_all_rows.items():
        setattr(sampler, name, value)

    def as_given(kept: Kept) -> Samples:
        weights = None if samples.weights is None else kept["given"]
        return Samples(kept["X"], kept["y"], weights)

    left_out = np.flatnonzero(~np.isin(sample["index"], sampler.selected_))
    return Coreset(sampler, n_rows, as_given(rows), chosen, as_given(sample), left_out)


def _params(sampler: SubmodularSampler) -> Params:
    return Params.of(sampler, select="exemplars", feature_groups=None)
