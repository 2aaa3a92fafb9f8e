"""What each column of a table is. Two parts of a table merge their schemas exactly.

A schema is plain data, so that a fitted estimator can keep it:

- "names" of the columns, or None;
- "kinds", from the position of each column that is not a "number" to its kind;
- "missing", whether any cell is;
- "levels", for each column of text some of its texts and their counts. They show
  whether it is really one of numbers or dates.
"""

import heapq
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias
from zlib import crc32

from .mixed import LEVELLED
from .text import disguise, is_word

Schema: TypeAlias = dict[str, Any]

_MOST_LEVELS = 1000
_EVER_WIDER = ("empty", "number", *LEVELLED)
#: The errors for dates or numbers held as text. Format them with X or y, and where.
DISGUISES = {
    "dates": "{} contains dates held as text{}, not all in the form 2024-12-31. Parse "
    "them, as with pandas.to_datetime. If they are labels, give them a categorical "
    "type.",
    "numbers": "{} contains numbers held as text{}. Check the reader's separator, "
    "decimal mark, header row and marks for missing values, and strip any units. If "
    "they are codes, give them a categorical type.",
}


def new_schema(**entries: Any) -> Schema:
    """Return the schema of a table of numbers, but for the given entries."""
    return {"names": None, "kinds": {}, "missing": False, "levels": {}} | entries


def without_levels(schema: Schema) -> Schema:
    """Drop the texts, which are of no more use once all the rows have been judged."""
    return schema | {"levels": {}}


def name_some(names: Sequence[Any] | None, columns: Any) -> str:
    """Name some columns for a message."""
    shown = [repr(names[j]) if names else str(j) for j in columns[:10]]
    more = f" and {len(columns) - 10} more" if len(columns) > 10 else ""
    return f"column{'s' * (len(columns) > 1)} {', '.join(shown)}{more}"


def columns_of(schema: Schema, *kinds: str) -> list[int]:
    """Return the columns of some kinds, other than "number"."""
    return sorted(j for j, kind in schema["kinds"].items() if kind in kinds)


def is_numeric(schema: Schema) -> bool:
    """Tell whether every cell is a number, be it in a categorical column."""
    return not schema["missing"] and set(schema["kinds"].values()) <= {"code"}


def some_levels(levels: Mapping[str, int]) -> dict[str, int]:
    """Keep the levels of lowest hash, which are the same however the rows are cut."""
    if len(levels) <= _MOST_LEVELS:
        return dict(levels)
    keys = ((crc32(text.encode(errors="replace")), text) for text in levels)
    return {text: levels[text] for _, text in heapq.nsmallest(_MOST_LEVELS, keys)}


def merge_schemas(a: Schema, b: Schema) -> Schema:
    """Return the schema of the rows of two tables together."""
    merged = new_schema(names=a["names"] or b["names"])
    for j in sorted({*a["kinds"], *b["kinds"]}):
        kind = _wider(a["kinds"].get(j, "number"), b["kinds"].get(j, "number"))
        if kind != "number":
            merged["kinds"][j] = kind
    for j in sorted({*a["levels"], *b["levels"]}):
        counts = Counter(a["levels"].get(j)) + Counter(b["levels"].get(j))
        merged["levels"][j] = some_levels(counts)
    return merged | {"missing": a["missing"] or b["missing"]}


def _wider(a: str, b: str) -> str:
    """Return the kind of a column that is of kind a in some rows, and b in others."""
    if a == b or "empty" in (a, b):
        return b if a == "empty" else a
    if {a, b} <= set(_EVER_WIDER):
        return max(a, b, key=_EVER_WIDER.index)
    other = b if a == "time" else a
    return other if "time" in (a, b) and other in ("text", "category") else "object"


def check_order(schema: Schema, names: list[Any] | None) -> None:
    """Refuse the same columns in another order. scikit-learn sees only text names."""
    before = schema["names"]
    if before and names and before != names and set(before) == set(names):
        raise ValueError(
            "The columns of X must be in the same order as they were in fit: "
            f"{before[:10]}; got {names[:10]}."
        )


def refuse_disguises(schema: Schema, before: Schema | None = None) -> None:
    """Refuse text that is really numbers or dates.

    In a stream, pass the schema from `before` the last chunk. A column that has held
    a word stays a category, and one that has held only one text may yet become one.
    """
    found: dict[str, list[int]] = {}
    for j in columns_of(schema, "text"):
        levels = schema["levels"].get(j, {})
        was_word = before and any(map(is_word, before["levels"].get(j, ())))
        too_early = before and len(levels) == 1
        if not (was_word or too_early) and (what := disguise(levels)):
            found.setdefault(what, []).append(j)
    for what, columns in found.items():
        where = f" in {name_some(schema['names'], columns)}"
        raise ValueError(DISGUISES[what].format("X", where))
