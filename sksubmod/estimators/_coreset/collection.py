"""Selects a coreset from a summary of a Dask collection."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.utils import get_tags

from ..._input.containers import is_dask
from ..._input.schema import Schema
from ..._search.options import Params
from ..._streaming.plan import Plan, Summary
from ..._streaming.rows import Kept, join, take
from ..._typing import Map, Rng, TableLike
from ..._wrapper.models import task_of
from .._base import fitted_names
from .._from_collection import fit_collection
from .._from_summary import make_plan, stays_distributed
from .._meta import with_task
from .._sampler import SubmodularSampler
from .._selection import Attributes
from .selection import (
    Coreset,
    Trainee,
    by_label,
    check_samples,
    fit_sampler,
    is_default,
    label_codes,
    rows_to_hold,
)
from .validation import Samples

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

    def fewer(self, rows: Kept, size: int, rng: Rng, run: Map) -> Kept:
        data, model = self.data(rows, random_state=rng), self.trainee.model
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
        kept = join([take(rows, held), others_kept])
        return take(kept, np.argsort(kept["index"]))


def takes_summary(sampler: SubmodularSampler, model: Any, X: TableLike) -> bool:
    """Tell whether X is a collection that need not be loaded. Warn if it must be."""
    is_table = is_dask(X) and X.ndim == 2 and not get_tags(model).input_tags.pairwise
    return is_table and stays_distributed(_params(sampler))


def select_from_collection(
    sampler: SubmodularSampler, trainee: Trainee, samples: Samples
) -> Coreset:
    """Select as the sampler would, but in a way that suits the model."""
    model = trainee.model
    objective = with_task(sampler.objective, task_of(model))
    params = replace(_params(sampler), objective=objective)
    default = is_default(sampler, model)
    plan = _CoresetPlan(**vars(make_plan(params)), trainee=trainee, is_default=default)

    def fit(rows: Kept, _: Plan, asked: Params) -> Attributes:
        resized = clone(sampler).set_params(k=asked.k, max_gap=asked.max_gap)
        weighted = Samples(rows["X"], rows["y"], rows["weights"])
        fitted = fit_sampler(resized, trainee, check_samples(sampler, model, weighted))
        return {name: getattr(fitted, name) for name in fitted_names(fitted)}

    def as_given(kept: Kept) -> Samples:
        weights = None if samples.weights is None else kept["given"]
        return Samples(kept["X"], kept["y"], weights)

    summary = fit_collection(fitted := clone(sampler), plan, params, samples, fit)
    fitted.labels_, sample = None, summary["sample"]
    left_out = np.flatnonzero(~np.isin(sample["index"], fitted.selected_))
    # The sample shows classes that the rows, if only the selected ones came, may lack.
    pool, others = as_given(join([summary["rows"], sample])), as_given(sample)
    return Coreset(fitted, summary["n"], pool, summary["chosen"], others, left_out)


def _params(sampler: SubmodularSampler) -> Params:
    return Params.of(sampler, select="exemplars", feature_groups=None)
