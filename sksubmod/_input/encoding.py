"""Puts the columns of a mixed table on one scale, for distances and correlations.

An encoding is plain data, so that a fitted estimator can keep it: for each column
its "levels", or its "kind", "center" and "scale"; and whether its "gaps" have a flag.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._linalg import columns_where, dense
from .._typing import Floats, Indices, Matrix, TableLike
from .mixed import Mixed
from .schema import Schema, new_schema
from .table import Table, name_columns

Encoding: TypeAlias = list[dict[str, Any]]

# A category takes up to this many dense columns.
_MOST_LEVELS = 64
# With more levels, points are still dense within this width and number of entries.
_WIDEST, _LARGEST = 512, 2**25
# A standard deviation of up to this share of the mean is rounding. A total of shares
# has 1e-16. StandardScaler allows 2e-16 for each row, and so this much for 450 rows.
_ROUNDING = 1e-13


def is_constant(deviation: Any, mean: Any) -> Any:
    """Tell from their standard deviations and means which columns vary by rounding."""
    return deviation <= _ROUNDING * abs(mean)


def learn_encoding(table: Mixed, weights: Floats) -> Encoding:
    """Learn each column's scale or common levels from the rows of positive weight."""
    if sp.issparse(table.values):
        missing = columns_where(table.values, np.isnan(table.values.data))
        raise ValueError(
            f"X is sparse, with NaN or missing values in {name_columns(None, missing)}"
            ". Impute them, as with SimpleImputer, or pass a dense X."
            if missing.size
            else "metric='mixed' needs dense X. For sparse X, use 'auto' or 'cosine'."
        )
    encoding: Encoding = []
    for j, column in enumerate(table.values.T):
        known = (weights > 0) & ~np.isnan(column)
        values, mass = column[known].astype(np.float64), weights[known]
        if j in table.levels:
            common = _common_levels(values.astype(np.intp), mass)
            encoding.append({"levels": [table.levels[j][code] for code in common]})
        elif len(values):
            gaps = len(values) < np.count_nonzero(weights)
            encoding.append(center_and_scale(values, mass) | {"gaps": gaps})
        else:
            encoding.append({"levels": []})
    return encoding


def center_and_scale(values: Floats, weights: Floats) -> dict[str, Any]:
    """Return the weighted mean and standard deviation, which is 0 for a constant."""
    shifted, share = values - values[0], weights / weights.sum()
    extent = abs(shifted).max() or 1.0
    mean = share @ shifted
    scale = extent * np.sqrt(share @ ((shifted - mean) / extent) ** 2)
    center = float(values[0] + mean)
    scale = 0.0 if is_constant(scale, center) else float(scale)
    return {"center": center, "scale": scale}


def _common_levels(codes: Indices, weights: Floats) -> Indices:
    mass = np.bincount(codes, weights)
    n_levels = np.count_nonzero(mass)
    # Nothing can be learned from levels that hardly repeat, such as names.
    if n_levels > max(len(codes) / 2, 8):
        return np.arange(0)
    return np.sort(np.argsort(-mass, kind="stable")[: min(n_levels, _MOST_LEVELS)])


def learn_distances(table: Mixed, weights: Floats, schema: Schema) -> Encoding:
    """Learn an encoding in which every level stands apart, for the distances of rows.

    An id, in which no level repeats, sets every row equally far from all others. So it
    is left out, unless nothing else tells the rows apart.
    """
    encoding, ids = learn_encoding(table, weights), {}
    for j, entry in enumerate(encoding):
        if j in table.levels:
            levels, n_filled = _levels_in(table, j, weights > 0)
            encoding[j] = {"levels": levels, "gaps": True}
            if len(levels) == n_filled > 8:
                ids[j], encoding[j] = encoding[j], {"levels": []}
        elif "scale" in entry:
            entry["kind"] = schema["kinds"].get(j, "number")
    if any(e.get("scale") or len(e.get("levels", ())) > 1 for e in encoding):
        return encoding
    return [ids.get(j, entry) for j, entry in enumerate(encoding)]


def narrow(encoding: Encoding, table: Mixed) -> Encoding:
    """Drop the many levels that some rows lack. No distance to those rows changes."""
    narrowed = list(encoding)
    for j, entry in enumerate(encoding):
        if len(entry.get("levels", ())) > _MOST_LEVELS:
            narrowed[j] = entry | {"levels": _levels_in(table, j, slice(None))[0]}
    return narrowed


def _levels_in(table: Mixed, j: int, rows: Any) -> tuple[list[str], int]:
    """Return the levels that some rows have in a column, and how many have any."""
    codes = table.values[rows, j]
    codes = codes[~np.isnan(codes)].astype(np.intp)
    return [table.levels[j][code] for code in np.unique(codes).tolist()], len(codes)


def _blocks(table: Mixed, encoding: Encoding) -> Iterator[Matrix]:
    """Yield a block of numbers for each column, which is sparse for a category.

    A number is standardized, and one that is missing is at the mean with a flag
    beside it. A category is one-hot, with a column for all other levels and a last one
    for gaps. Two levels are then as far apart as two random numbers are on average.
    """
    for j, (column, entry) in enumerate(zip(table.values.T, encoding, strict=True)):
        missing, gaps, n = np.isnan(column), entry.get("gaps", False), len(column)
        if "levels" not in entry:
            spread = np.where(missing, 0, column - np.float64(entry["center"]))
            spread /= entry["scale"] or np.inf
            yield np.column_stack([spread, missing][: 1 + gaps])
        elif (other := len(entry["levels"])) or gaps:
            position = {level: i for i, level in enumerate(entry["levels"])}
            # Where each of the table's levels goes, and last a missing value.
            places = [*(position.get(t, other) for t in table.levels[j]), other + gaps]
            at = np.array(places)[np.where(missing, -1, column).astype(np.intp)]
            shape = n, other + gaps + 1
            yield sp.csr_array((np.ones(n), at, np.arange(n + 1)), shape)
        else:
            yield np.zeros((n, 1))


def encode_columns(table: Mixed, encoding: Encoding) -> Iterator[Floats]:
    """Yield a dense block of numbers for each column."""
    return map(dense, _blocks(table, encoding))


def encode(table: Mixed, encoding: Encoding) -> Matrix:
    """Return the rows as points. They are sparse if a category has very many levels."""
    sizes = [len(entry.get("levels", ())) + 2 for entry in encoding]
    widest = min(_WIDEST, _LARGEST / max(len(table.values), 1))
    if max(sizes) <= _MOST_LEVELS + 2 or sum(sizes) <= widest:
        return np.hstack(list(encode_columns(table, encoding)))
    return sp.hstack([sp.csr_array(b) for b in _blocks(table, encoding)], format="csr")


def encode_new(X: TableLike, encoding: Encoding) -> Matrix:
    """Read and encode other rows of the table that `encoding` was learned on."""
    kinds = {
        j: "category" if "levels" in entry else entry.get("kind", "quantity")
        for j, entry in enumerate(encoding)
    }
    return encode(Table(dense(X), new_schema(kinds=kinds)).mixed, encoding)
