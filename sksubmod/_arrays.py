"""What NumPy lacks for arrays of indices: groups, strips, samples and rankings."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._typing import Floats, Indices, Rng

ALL = slice(None)
NONE: Indices = np.arange(0)
#: The share of a value that `snap` may take from it.
SNAP_ERROR = 2.0**-36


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


def turns(lengths: Sequence[int]) -> Floats:
    """Return keys by which some lists merge, so that a prefix has its share of each."""
    return np.concatenate([(np.arange(n) + 0.5) / n for n in lengths])


def evenly(n: int, size: int) -> Indices:
    """Return up to `size` of ``range(n)``, spread over it with no period."""
    if n <= size:
        return np.arange(n)
    return np.sort(np.random.default_rng(0).choice(n, size, replace=False))


def strips(n: int, size: int) -> list[slice]:
    """Cut ``range(n)`` into slices of `size`."""
    size = max(size, 1)
    return [slice(start, min(start + size, n)) for start in range(0, n, size)]


def joined(pieces: Iterable[Sequence[Any]]) -> Any:
    """Join the results of some strips, each a tuple of arrays, into one such tuple."""
    return tuple(map(np.concatenate, zip(*pieces, strict=True)))


def serial(func: Callable[[Any], Any], pieces: Sequence[Any]) -> list[Any]:
    """Run set-up work where there are no workers."""
    return [func(piece) for piece in pieces]


def snap(values: ArrayLike) -> Floats:
    """Round to 37 bits, so that a tie is a tie however its sums were ordered."""
    bits = np.asarray(values, dtype=np.float64).view(np.int64)
    return ((bits + 2**15) & -(2**16)).view(np.float64)


def by_gain(items: Indices, gains: Floats) -> Indices:
    """Order items by falling gain. Ties keep their order."""
    return items[np.argsort(-gains[items], kind="stable")]


def sample_blocks(rng: Rng, pool: Indices, size: int, count: int) -> list[Indices]:
    """Draw `count` independent samples from 𝒰(pool, size)."""
    if size == 1:
        return list(pool[rng.integers(len(pool), size=(count, 1))])
    return [pool[rng.choice(len(pool), size, replace=False)] for _ in range(count)]
