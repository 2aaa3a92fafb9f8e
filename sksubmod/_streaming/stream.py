"""Merges the chunks of a stream in a tree of bounded size."""

from typing import Any, TypeAlias

import numpy as np

from .._input.containers import length
from .._input.targets import check_target, class_codes
from .._typing import Map
from .plan import FAN_IN, Plan, Summary
from .rows import counted, join

#: "fresh" chunks as they were read, and before them "levels" of ever older summaries.
#: Of all the chunks it knows the "schema" of X and its "containers", the kinds of the
#: "outputs" of y and some of its "classes", and their "n" rows' "weight".
Stream: TypeAlias = dict[str, Any]

# The last level merges into itself, so that memory has a bound. Error grows with the
# number of merges that a row goes through, which stays small up to 256 batches.
_N_LEVELS = 4


def new_stream() -> Stream:
    """Return a stream that has seen nothing."""
    held: Stream = {"fresh": [], "levels": [[] for _ in range(_N_LEVELS)]}
    seen = {"n": 0, "weight": 0.0, "classes": set(), "containers": set()}
    return held | seen | {"schema": None, "outputs": None}


def extend(stream: Stream, chunk: Summary, plan: Plan, run: Map) -> Stream:
    """Return the stream with one more chunk. The old one stays as it was."""
    n, fresh = stream["n"] + chunk["n"], [*stream["fresh"], chunk]
    levels = [list(level) for level in stream["levels"]]
    if sum(len(part["rows"]["weights"]) for part in fresh) >= plan.batch:
        levels[0].append(plan.summarize([_as_one(fresh)], (n, 0), run))
        fresh = []
    elif len(fresh) > 64:  # many tiny chunks would cost more than their rows
        fresh = [_as_one(fresh)]
    for depth in range(_N_LEVELS):
        if len(levels[depth]) == FAN_IN:
            merged = plan.summarize(levels[depth], (n, depth + 1), run)
            levels[depth] = []
            levels[min(depth + 1, _N_LEVELS - 1)].append(merged)
    most = int(plan.k) if plan.stratify else 1
    return stream | {
        "fresh": fresh,
        "levels": levels,
        "n": n,
        "weight": stream["weight"] + chunk["weight"],
        "classes": some_classes(stream["classes"], counted(chunk["rows"])["y"], most),
        "schema": plan.schema,
    }


def some_classes(seen: set[Any], y: Any, most: int) -> set[Any]:
    """Add values of y to those `seen`, enough to tell if there are over `most`."""
    if y is None or not length(y) or len(seen) > most:
        return seen
    labels = check_target(y, length(y), "y")
    first = np.unique(class_codes(labels), return_index=True)[1][: most + 1]
    return seen | set(map(tuple, labels[first].tolist()))


def whole(stream: Stream, plan: Plan) -> Summary:
    """Return all that the stream holds as one summary."""
    parts = [part for level in stream["levels"][::-1] for part in level]
    parts += [_as_one(stream["fresh"])] if stream["fresh"] else []
    return plan.summarize(parts, (stream["n"], _N_LEVELS + 1), shrink=False)


def _as_one(chunks: list[Summary]) -> Summary:
    lengths = [chunk["n"] for chunk in chunks]
    rows = join([chunk["rows"] for chunk in chunks], lengths)
    return {"n": sum(lengths), "weight": rows["weights"].sum(), "rows": rows}
