"""Vectorized work on ragged rows."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._typing import Floats, Indices


def row_entries(matrix: Any, rows: Indices) -> tuple[Indices, Indices]:
    """Locate the entries of some rows of a CSR matrix.

    Returns each entry's position in `rows` and in the matrix's arrays. For a few
    rows this is several times quicker than SciPy's indexing.
    """
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    return np.repeat(np.arange(len(rows)), counts), positions_of_runs(starts, counts)


def positions_of_runs(starts: Indices, counts: Indices) -> Indices:
    """Return ``range(starts[i], starts[i] + counts[i])`` for each i, in one array."""
    offsets = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    return offsets + np.arange(len(offsets))


def sum_by(groups: Indices, terms: Floats, n_groups: int) -> Floats:
    """Return the sums in floats, which ``bincount`` does not if there is no term."""
    return np.bincount(groups, terms, n_groups).astype(float, copy=False)


def running_before(op: np.ufunc, groups: Indices, values: Floats, start: Floats) -> Any:
    """Fold into `start` the earlier values of each entry's group.

    Each group is one unbroken run. A global cumulative sum less its offsets would
    be quicker, but one huge group would swamp the precision of all after it.
    """
    before = start.copy()
    at = np.flatnonzero(groups[1:] == groups[:-1]) + 1
    before[at] = values[at - 1]
    # Each pass doubles how far back an entry has looked.
    reach = 1
    while len(at):
        before[at] = op(before[at], before[at - reach])
        reach *= 2
        at = at[at >= reach]
        at = at[groups[at - reach] == groups[at]]
    return before


def group_order(groups: Indices) -> Indices:
    """Return a stable sort by group. NumPy sorts 16-bit keys in linear time."""
    keys = groups.astype(np.uint16) if groups.max(initial=0) < 2**16 else groups
    return np.argsort(keys, kind="stable")


def count_up(counts: Indices) -> tuple[Indices, Indices]:
    """Return (i, 0), ..., (i, counts[i] - 1) for each i, as two arrays."""
    owners = np.repeat(np.arange(len(counts)), counts)
    return owners, np.arange(len(owners)) - (np.cumsum(counts) - counts)[owners]


def members_of(members: Sequence[Indices], groups: Indices) -> Indices:
    """Return the members of some groups, one group after the other."""
    return np.concatenate([np.arange(0), *(members[group] for group in groups)])


def split_by(groups: Indices) -> list[Indices]:
    """Return the positions of each group from 0 to the largest, in rising order."""
    return np.split(group_order(groups), np.bincount(groups).cumsum()[:-1])


def rank_within(groups: Indices) -> Indices:
    """Return how many earlier entries are of the same group."""
    ranks = np.empty(len(groups), dtype=np.intp)
    ranks[group_order(groups)] = count_up(np.bincount(groups))[1]
    return ranks


def best_of_each(groups: Indices, scores: Floats, count: int) -> Indices:
    """Return the positions of the `count` highest scores of each group, in order."""
    order = np.argsort(-scores, kind="stable")
    return np.sort(order[rank_within(groups[order]) < count])
