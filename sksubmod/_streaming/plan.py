"""Which summary an objective needs, and how two of them merge."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp
from sklearn.utils import get_tags

from .._arrays import ALL, serial, split_by, strips
from .._input.containers import as_cells, is_frame
from .._input.data import Data
from .._input.parameters import sample_weights, silenced
from .._input.requirements import holds_numbers, require_range
from .._input.schema import Schema, refuse_disguises
from .._input.table import Table, check_shape
from .._input.targets import (
    check_target,
    class_codes,
    declared_outputs,
    refuse_disguised_target,
)
from .._maximize import maximize
from .._medoids.candidates import Targets, summarize
from .._pairwise.distances import nearest_items
from .._pairwise.similarities import read_pairs
from .._typing import Floats, Indices, Map, Rng, TableLike
from ..objectives._base import Objective, Traits, traits_of
from ..objectives._distribution import rows_by_class
from ..objectives._names import build_function, for_data
from .moments import merge_moments, moments_of
from .rows import Kept, counted, join, subsample, take

#: "n" rows were seen, of total "weight", and "n_ignored" had none. A random "sample"
#: of the others is always kept. For rows it is uniform, and there are the "rows" that
#: represent all. For columns it holds every class, and there may be "moments".
Summary: TypeAlias = dict[str, Any]

#: This many summaries merge into one.
FAN_IN = 4
# The rows of the random sample.
_SAMPLE = 5000
# Rows kept for each of the k. Medoids need a wide choice, the others only a margin.
_FOR_MEDOIDS, _FOR_DISTRIBUTION, _FOR_OTHERS = 20, 8, 4
_FEWEST_ROWS = 2000


def can_summarize(objective: Objective, select: str) -> bool:
    """Tell whether the objective has a summary for these items."""
    traits = traits_of(objective)
    return bool(traits.row_summary if select == "exemplars" else traits.column_summary)


def _sample_of(part: Summary) -> Kept:
    """Return a summary's sample. Up to 0.3.0 it was uniform, and had no chances."""
    weights = part["sample"]["weights"]
    chance = np.full(len(weights), weights.sum() / (part["weight"] or 1))
    return {"chance": chance} | part["sample"]


@dataclass(frozen=True)
class Plan:
    """How to summarize for one selection. `k` is a count, or for rows a share."""

    objective: Objective
    select: str
    k: int | float
    stratify: bool
    seed: int
    #: What is known of the columns, from the rows so far.
    schema: Schema | None = None

    def size(self, n: int) -> int:
        """Return how many rows a summary of n keeps."""
        if isinstance(self.k, float):
            return math.ceil(2 * self.k * n)
        if self.is_for_medoids:
            return max(_FOR_MEDOIDS * self.k, _FEWEST_ROWS)
        if self._traits.equal_weights:
            return max(_FOR_DISTRIBUTION * self.k, _FEWEST_ROWS)
        return _FOR_OTHERS * self.k

    @property
    def batch(self) -> int:
        """How many rows are worth summarizing at once."""
        size = self.size(0) if self.select == "exemplars" else 0
        return max(FAN_IN * size, _SAMPLE)

    @property
    def is_for_medoids(self) -> bool:
        return self.select == "exemplars" and self._traits.row_summary == "medoids"

    @property
    def _traits(self) -> Traits:
        return traits_of(self.objective)

    def refuse_disguises(self, before: Schema | None = None) -> None:
        """Refuse numbers that are held as text, unless the user's metric reads them."""
        if self.schema and not callable(self.objective.exemplar_metric()[0]):
            refuse_disguises(self.schema, before)

    def _subsample(self, rows: Kept) -> Kept:
        if self.select == "exemplars":
            return subsample(rows, _SAMPLE, by_class=False)
        size = max(_SAMPLE, FAN_IN * self._traits.max_samples)
        return subsample(rows, size, by_class=True)

    def data(self, rows: Kept, **options: Any) -> Data:
        """Return some kept rows, to be read through the schema of them all."""
        table = Table(rows["X"], self.schema)
        return Data(table, rows["y"], rows["weights"], select=self.select, **options)

    def read(self, X: TableLike, y: Any, sample_weight: Any) -> tuple[Summary, Schema]:
        """Check a part of the data. Return its rows that count, and the new schema."""
        n, _ = check_shape(X)
        weights = sample_weights(sample_weight, n, zero_ok=True)
        X = X if is_frame(X) or sp.issparse(X) else as_cells(X)
        table, tags = Table(X, self.schema, is_part=True), get_tags(self.objective)
        metric = self.objective.exemplar_metric()[0]
        if not tags.input_tags.allow_nan or metric == "nan_euclidean":
            table.numbers(allow_nan=tags.input_tags.allow_nan, keep_type=True)
        elif not callable(metric):
            _ = table.mixed
        if tags.input_tags.positive_only:
            data = Data(table, select=self.select)
            require_range(data, type(self.objective).__name__, self._traits.max_entry)
        if y is not None or tags.target_tags.required or self.stratify:
            outputs = check_target(y, n, "This selection")
            if self.select == "features" and self._traits.target == "auto":
                refuse_disguised_target(outputs, declared_outputs(y))
            y = y if not isinstance(y, list | tuple) else as_cells(y)
        rows = {"X": X, "y": y, "weights": weights, "index": np.arange(n)}
        part = {"n": n, "weight": weights.sum(), "n_ignored": int((weights == 0).sum())}
        return part | {"rows": self._eligible(rows)}, table.schema

    def _eligible(self, rows: Kept) -> Kept:
        """Copy the rows of positive weight, and as many others as k may need."""
        eligible = rows["weights"] > 0
        if self.select == "exemplars" and not isinstance(self.k, float):
            n_missing = max(self.k - np.count_nonzero(eligible), 0)
            eligible[np.flatnonzero(~eligible)[:n_missing]] = True
        return take(rows, np.flatnonzero(eligible))

    def summarize(
        self,
        parts: Sequence[Summary],
        place: tuple[int, ...],
        run: Map = serial,
        shrink: bool = True,
    ) -> Summary:
        """Merge consecutive parts, read or summarized. `place` tells merges apart."""
        rng = np.random.default_rng([self.seed, *place])
        parts = [p if "sample" in p else self._begin(p, rng) for p in parts]
        lengths = [part["n"] for part in parts]
        merged: Summary = {
            "n": sum(lengths),
            "weight": sum(part["weight"] for part in parts),
            "n_ignored": sum(part.get("n_ignored", 0) for part in parts),
            "sample": self._subsample(join(list(map(_sample_of, parts)), lengths)),
        }
        if self.select == "features":
            moments = [part["moments"] for part in parts if part["weight"]]
            total = reduce(merge_moments, moments) if moments and all(moments) else None
            return merged | {"moments": total}
        rows, size = join([p["rows"] for p in parts], lengths), self.size(merged["n"])
        if not rows["weights"].all():
            rows = self._eligible(rows)
        complete = all(part["complete"] for part in parts)
        if shrink and len(rows["weights"]) > size:
            rows, complete = self.fewer(rows, size, rng, run), False
        return merged | {"rows": rows, "complete": complete}

    def _begin(self, part: Summary, rng: Rng) -> Summary:
        rows = counted(part["rows"])
        n = len(rows["weights"])
        sample = self._subsample(rows | {"keys": rng.random(n), "chance": np.ones(n)})
        begun = part | {"sample": sample, "complete": True, "moments": None}
        exact = self._traits.column_summary == "moments"
        is_wanted = self.select == "features" and exact and part["weight"]
        if is_wanted and holds_numbers(data := self.data(rows)):
            strides = strips(len(data.rows), max(2**22 // data.n_items, 256))
            pieces = (data.subset(data.rows[stride]) for stride in strides)
            moments = (moments_of(piece, self._traits.target) for piece in pieces)
            begun["moments"] = reduce(merge_moments, moments)
        return begun

    def fewer(self, rows: Kept, size: int, rng: Rng, run: Map) -> Kept:
        """Keep about `size` rows, which take the weight of the others."""
        data = self.data(rows, random_state=rng, map=run)
        strata = [data.rows]
        if self.stratify:
            y = check_target(data.y, data.n_items, "stratify=True")
            strata = split_by(class_codes(y))
        elif self._traits.equal_weights:
            strata = rows_by_class(data, self._traits.target)
        kept, weights = [], []
        for stratum in strata:
            share = math.ceil(size * len(stratum) / data.n_items)
            at, mass = self._choose(data.subset(stratum), share)
            kept.append(stratum[at])
            weights.append(mass)
        order = np.argsort(at := np.concatenate(kept))
        return take(rows, at[order]) | {"weights": np.concatenate(weights)[order]}

    def _choose(self, data: Data, size: int) -> tuple[Indices, Floats]:
        objective = for_data(self.objective, data)
        metric, params = objective.exemplar_metric()
        if self.is_for_medoids:
            pairs: Any = read_pairs(data, metric, params, "A summary", quick=True)
            targets = Targets(pairs.matrix.targets, pairs.weights)
            return summarize(targets, size, data.rng, data.map)
        f, weights = build_function(objective, data), data.sample_weight
        with silenced():  # a summary may well hold items that gain nothing
            at = maximize(f, size, refine=0, n_jobs=1, random_state=data.rng).selected
        if self._traits.equal_weights:
            return at, np.full(len(at), weights.sum() / len(at))
        pairs = read_pairs(data, metric, params, "A summary")
        nearest, _ = nearest_items(pairs.matrix.part(at, ALL), data.map)
        # A row with no weight would not be a candidate any more.
        return at, np.bincount(nearest, weights, len(at)) + 1e-12 * weights[at]
