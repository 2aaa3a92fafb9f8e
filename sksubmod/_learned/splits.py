"""The candidate splits of each column, as indicators of the rows on one side."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._arrays import count_up, strips
from .._input.mixed import Mixed
from .._typing import Floats, Indices, Matrix

_N_THRESHOLDS = 8
# A split on a rarer category, such as a name or an id, could only overfit.
_LEAST_COUNT = 3
#: A split of many ways tells only this many levels apart, the most frequent.
MOST_LEVELS = 64


class Splits(NamedTuple):
    """`sides[i, s]` is 1 if row i is on the marked side of split s.

    The splits of one column lie together. A category's mark one level each, and
    together make one split of many ways.
    """

    sides: Matrix
    owners: Indices
    many_ways: bool


def bin_columns(table: Mixed) -> Matrix:
    """Return each cell's bin, in float32 and as sparse as the table. NaN stays NaN.

    A number's bins lie between quantiles, and count up and down from the bin of 0.
    A category's count from 1 by falling frequency, and its rare levels are in 0.
    """
    X = table.values
    if sp.issparse(X):
        X = sp.csc_array(X, copy=True)
        owners = np.repeat(np.arange(X.shape[1]), np.diff(X.indptr))
        X.data = _bin_entries(X.data, owners, X.shape)
        X.eliminate_zeros()
        return X
    bins = np.zeros(X.shape, np.float32, order="F")
    for part in strips(X.shape[1], 2**20 // len(X)):
        bins[:, part] = _bin_dense(np.ascontiguousarray(X[:, part].T)).T
    for j in table.levels:
        codes = level_codes(X[:, j])
        counts = np.bincount(codes)
        order = np.argsort(-counts, kind="stable")[:MOST_LEVELS]
        ranks = np.zeros(len(counts))
        ranks[order] = np.arange(1, len(order) + 1) * (counts[order] >= _LEAST_COUNT)
        bins[:, j] = ranks[codes]
    return bins


def level_codes(column: Floats) -> Indices:
    """Number a category's levels from 1. Missing is a level too, and is 0."""
    return np.fmax(column, -1).astype(np.intp) + 1


def _bin_dense(columns: Floats) -> Floats:
    """Bin each row of `columns`."""
    ordered = np.sort(columns, axis=1)
    missing = np.isnan(columns)
    n_known = np.maximum((~missing).sum(axis=1, keepdims=True), 1)
    lowest, highest = ordered[:, :1], np.take_along_axis(ordered, n_known - 1, axis=1)
    # Quantiles of the values above the lowest, which may fill most of a column.
    n_lowest = (ordered == lowest).sum(axis=1, keepdims=True)
    step = n_known // (_N_THRESHOLDS + 1)
    start = np.where(n_lowest > step, n_lowest - 1, step)
    at = start + (n_known - start) * np.arange(_N_THRESHOLDS) // _N_THRESHOLDS
    cuts = np.take_along_axis(ordered, at, axis=1)
    # A cut at the highest value would part nothing, so it moves below that value.
    n_below = (ordered < highest).sum(axis=1, keepdims=True)
    second_highest = np.take_along_axis(ordered, np.maximum(n_below - 1, 0), axis=1)
    cuts = np.minimum(cuts, second_highest)
    distinct = np.c_[np.ones(len(cuts), bool), cuts[:, 1:] > cuts[:, :-1]]
    bins = np.zeros(columns.shape, np.int8)
    for cut, counts in zip(cuts.T, distinct.T, strict=True):
        bins += (columns > cut[:, None]) & counts[:, None]
    return np.where(missing, np.float32(np.nan), bins)


def _bin_entries(values: Floats, owners: Indices, shape: tuple[int, int]) -> Floats:
    """Bin the stored values by their size, on each side of 0 and in each column."""
    known = np.flatnonzero(~np.isnan(values))
    sides, sizes = 2 * owners[known] + (values[known] < 0), abs(values[known])
    order = np.lexsort((sizes, sides))
    sides, sizes = sides[order], sizes[order]
    counts = np.bincount(sides, minlength=2 * shape[1])
    first = (np.cumsum(counts) - counts)[sides]
    new_value = np.r_[True, (sides[1:] != sides[:-1]) | (sizes[1:] != sizes[:-1])]
    # Equal values share the rank, within their side, of the first of them.
    positions = np.arange(len(sides)) * new_value[: len(sides)]
    rank = np.maximum.accumulate(positions) - first
    # Sides of few entries get fewer bins, which keeps a wide table's splits few.
    quantile = rank // np.maximum(counts[sides] / _N_THRESHOLDS, _N_THRESHOLDS)
    steps = np.cumsum(np.r_[False, quantile[1:] > quantile[:-1]])[: len(sides)]
    bins = np.full(len(values), np.nan, np.float32)
    bins[known[order]] = (steps - steps[first] + 1) * (1 - 2 * (sides % 2))
    return bins


def candidate_splits(bins: Matrix, columns: Indices, many_ways: bool) -> Splits:
    """Return the splits of some columns. Missing values may go to either side."""
    block = bins[:, columns]
    if sp.issparse(block):
        return _sparse_splits(block, columns)
    block = np.ascontiguousarray(block.T)
    missing = np.isnan(block)
    n_cuts = np.where(missing, 0, block).max(axis=1).astype(np.intp)
    if many_ways:
        owners, level = count_up(n_cuts + 1)
        sides = block[owners] == level[:, None].astype(np.float32)
    else:
        # With gaps, each cut comes again with them, and once they stand alone.
        owners, cut = count_up(np.where(missing.any(axis=1), 2 * n_cuts + 1, n_cuts))
        again = cut >= n_cuts[owners]
        thresholds = (cut - again * n_cuts[owners]).astype(np.float32)
        sides = block[owners] > thresholds[:, None]
        sides[again] |= missing[owners[again]]
    return Splits(sides.T.astype(np.float32, order="C"), columns[owners], many_ways)


def _sparse_splits(block: Matrix, columns: Indices) -> Splits:
    """Mark the side without 0. Missing values stay with 0, or stand alone."""
    entries = block.tocoo()
    missing = np.isnan(entries.data)
    # A column has three ladders of splits: above 0, below 0 and missing. An entry in
    # bin b is on the marked side of the first b splits of its ladder.
    depth = np.where(missing, 1, abs(entries.data)).astype(np.intp)
    ladder = 3 * entries.col + np.where(missing, 2, entries.data < 0)
    heights = np.zeros(3 * len(columns), dtype=np.intp)
    np.maximum.at(heights, ladder, depth)
    entry, step = count_up(depth)
    splits = (np.cumsum(heights) - heights)[ladder[entry]] + step
    marked = np.ones(len(entry), np.float32), (entries.row[entry], splits)
    sides = sp.csr_array(marked, shape=(block.shape[0], heights.sum()))
    return Splits(sides, columns[count_up(heights)[0] // 3], False)
