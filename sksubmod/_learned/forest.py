"""What each column would gain at each node of a small randomized forest."""

import math
from collections.abc import Collection
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.tree import ExtraTreeRegressor
from sklearn.utils.extmath import row_norms

from .._arrays import joined, strips
from .._input.data import Data
from .._input.mixed import Mixed
from .._linalg import dense, stored_values, with_int32_indices
from .._typing import Floats, Indices, Matrix, Rng
from .splits import MOST_LEVELS, Splits, bin_columns, candidate_splits, level_codes

# A tree sees y in at most this many random directions, whatever the classes.
_DIRECTIONS = 4
# Standard deviations of chance, over its mean, that a split must gain. On few rows
# real gains are hardly larger than chance's, and a strict bar would leave none.
_BAR, _LOW_BAR, _FEW_ROWS = 3.0, 1.0, 300
# A node tries half of the columns, up to this many. More cost time and gain little.
_MOST_TRIED = 150
# Nodes of fewer rows than this add time and noise, and no signal.
_SMALLEST_NODE = 16
# A y is rare if its squared z-score is above this, as in a class of under a tenth.
_RARE = 10
# A level's mean y is drawn towards that of all rows, as if by this many of them.
_PRIOR_ROWS = 3
# A row's target encoding comes from all but one of this many folds.
_N_FOLDS = 10


class _Tree(NamedTuple):
    """Two linear maps that give each inner node's sums over any set of rows."""

    leaf_sums: Matrix  # (statistics x leaves, rows): weight, then weighted y
    below: Floats  # (nodes, leaves): 1 where the leaf is below the node
    weights: Floats  # of each node
    means: Floats  # (directions, nodes)
    chance: Floats  # the mean fall in error from a split that tells nothing


def _stress_rare(Y: Matrix, weights: Floats, size: int) -> tuple[Matrix, Floats]:
    """Return Y and the weights, with rare rows made fit for a sample of `size`.

    Beside sampled rows that each stand for many, a rare row is so light that a split
    which gathers such rows gains less than those which cut one off by chance. So it
    gets up to the weight of a sampled row. Y is standardized or one-hot, and its rare
    values are clipped, or a heavy tail of noise would drown the rest.
    """
    if len(weights) <= size:
        return Y, weights
    shares, squares = weights / weights.sum(), Y * Y
    mean = shares @ Y
    variance = shares @ squares - mean**2
    scale = np.divide(1, variance, out=np.zeros(len(mean)), where=variance > 1e-12)
    # Each row's squared z-score, expanded so that a sparse Y stays sparse.
    rarity = squares @ scale - 2 * (Y @ (mean * scale)) + mean**2 @ scale
    raised = shares * rarity / (_RARE * (shares @ rarity) or 1)
    Y, limit = Y.copy(), math.sqrt(_RARE)
    np.clip(stored_values(Y), -limit, limit, out=stored_values(Y))
    return Y, np.maximum(shares, np.minimum(raised, 1 / size))


def sample_for_trees(
    Y: Matrix, weights: Floats, size: int, rng: Rng
) -> tuple[Indices, Floats]:
    """Return about `size` rows and their weights. Rare classes get more of them."""
    weights = weights / weights.sum()
    if len(weights) <= size:
        return np.flatnonzero(weights), weights[weights > 0]
    mean = weights @ Y
    distance = np.sqrt(abs(row_norms(Y, squared=True) - 2 * (Y @ mean) + mean @ mean))
    need = weights * (distance + (weights @ distance or 1))
    chance = np.minimum(need * (size / need.sum()), 1)
    rows = np.flatnonzero(rng.random(len(chance)) < chance)
    return rows, weights[rows] / chance[rows]


def _target_encodings(
    table: Mixed, Y: Matrix, weights: Floats, rows: Indices, rng: Rng
) -> dict[int, Floats]:
    """Return the categories of too many levels to split on as numbers, in `rows`.

    A row gets the mean y of its level in the whole table, where levels repeat more than
    in the sample. The mean leaves out the row's fold, or an id would give y away. A
    category whose means predict y no better than chance gets no encoding.
    """
    many = [j for j, levels in table.levels.items() if len(levels) > MOST_LEVELS]
    if not many:
        return {}
    moments = _moments(Y, weights, rng)
    folds = rng.integers(_N_FOLDS, size=len(weights), dtype=np.uint8)
    encodings = {}
    for j in many:
        codes = level_codes(table.values[:, j])
        mass, sums = _level_sums(codes, moments, folds, _N_FOLDS)
        means = (sums.sum(axis=0) - sums) / (mass.sum(axis=0) - mass + _PRIOR_ROWS)
        agreement = sums * means
        # Each pair of folds is in this sum twice, which doubles its variance.
        if agreement.sum() > _BAR * np.sqrt(2 * (agreement**2).sum()):
            encodings[j] = means[folds[rows], codes[rows]]
    return encodings


def _moments(Y: Matrix, weights: Floats, rng: Rng) -> Floats:
    """Return a row of weights of mean 1, and one of weighted y for each direction."""
    weights = weights / weights.mean()
    return np.vstack([weights, _view(Y, weights, rng).T * weights])


def _level_sums(
    codes: Indices, moments: Floats, folds: Any = 0, n_folds: int = 1
) -> tuple[Floats, Floats]:
    """Return the weight and the sum of y in each fold (a row) and level (a column).

    Of several directions, y is taken in the one in which the levels differ most.
    """
    cells, n_levels = codes * n_folds + folds, codes.max() + 1
    totals = np.array([np.bincount(cells, row, n_levels * n_folds) for row in moments])
    totals = totals.reshape(-1, n_levels, n_folds)
    by_level = totals.sum(axis=2)
    between = by_level[1:] / (by_level[0] + _PRIOR_ROWS) @ by_level[1:].T
    return totals[0].T, totals[1:].T @ np.linalg.eigh(between)[1][:, -1]


def _ranked_by_y(bins: Floats, moments: Floats) -> Floats:
    """Rank a category's bins by their mean y, so that a few cuts use up its effect."""
    codes = bins.astype(np.intp)
    [mass], [sums] = _level_sums(codes, moments)
    return (sums / (mass + _PRIOR_ROWS)).argsort(kind="stable").argsort()[codes]


def node_gains(data: Data, Y: Matrix, size: int, n_trees: int, n_leaves: int) -> Matrix:
    """Return G, a CSR matrix with a row for each column and a column for each node.

    G is the fall in squared error from the column's best split of the node's rows,
    less what chance would give, as a share of the error at the root. The forest is
    grown on about `size` rows. A category may also be split on its target encoding.
    """
    rng, run = data.rng, data.map
    Y, weights = _stress_rare(Y, data.sample_weight, size)
    rows, shares = sample_for_trees(Y, weights, size, rng)
    table, encodings = data.subset(data.rows[rows]).mixed, {}
    if table.levels:
        encodings = _target_encodings(data.mixed, Y, weights, rows, rng)
    Y, weights = Y[rows], shares / shares.mean()

    X, d = table.values, table.values.shape[1]
    if encodings:
        table = Mixed(np.column_stack([X, *encodings.values()]), table.levels)
    elif not (sp.issparse(X) or table.levels) and np.count_nonzero(X) < X.size / 20:
        table = Mixed(sp.csr_array(X.astype(np.float64)), {})
    bins = bin_columns(table)
    features = with_int32_indices(bins.copy()) if sp.issparse(bins) else bins.copy("F")
    np.nan_to_num(stored_values(features), copy=False, nan=-1)
    if table.levels:
        moments = _moments(Y, weights, rng)
        # Beside its level's mean, a row's encoding would give away its own y.
        for j in sorted(table.levels.keys() - encodings):
            features[:, j] = _ranked_by_y(bins[:, j], moments)
    trees = run(partial(_grow, features, Y, weights, n_leaves), rng.spawn(n_trees))
    bar = _BAR if len(weights) >= _FEW_ROWS else _LOW_BAR

    def gains_of(block: tuple[Indices, bool]) -> tuple[Indices, Indices, Floats]:
        splits = candidate_splits(bins, *block)
        columns, starts = np.unique(splits.owners, return_index=True)
        if not len(columns):
            return columns, columns, np.empty(0)
        gains = np.hstack([_gains(tree, splits, starts, bar).T for tree in trees])
        at, nodes = np.nonzero(gains > 0)
        return columns[at], nodes, gains[at, nodes]

    found = run(gains_of, _blocks(bins, table.levels))
    columns, nodes, gains = joined(found)
    shape = d, max(sum(len(tree.weights) for tree in trees), 1)
    gains = gains.astype(np.float64) / (n_trees * len(weights))
    owners = np.array([*range(d), *encodings])[columns]
    direct, encoded = (
        sp.csr_array((gains[at], (owners[at], nodes[at])), shape)
        for at in (columns < d, columns >= d)
    )
    return direct.maximum(encoded)


def _blocks(bins: Matrix, categories: Collection[int]) -> list[tuple[Indices, bool]]:
    """Cut the columns into blocks of numbers, and blocks that split in many ways."""
    is_category = np.isin(np.arange(bins.shape[1]), list(categories))
    width = 1024 if sp.issparse(bins) else min(2**17 // bins.shape[0] + 8, 256)
    kinds = [(np.flatnonzero(is_category == flag), flag) for flag in (False, True)]
    return [(at[part], flag) for at, flag in kinds for part in strips(len(at), width)]


def _view(Y: Matrix, weights: Floats, rng: Rng) -> Floats:
    """Return y in a few orthogonal directions, centred and of total variance 1."""
    width = Y.shape[1]
    directions = rng.normal(size=(width, min(width, _DIRECTIONS)))
    if sp.issparse(Y) and np.ptp(Y.sum(axis=1)) == 0:
        # One-hot rows have a constant sum, which would waste a direction.
        directions = (directions - directions.mean(axis=0))[:, : max(width - 1, 1)]
    view = Y @ np.linalg.qr(directions)[0]
    view -= np.average(view, axis=0, weights=weights)
    return view / (np.sqrt(np.average((view**2).sum(axis=1), weights=weights)) or 1)


def _grow(
    features: Matrix, Y: Matrix, weights: Floats, n_leaves: int, rng: Rng
) -> _Tree:
    """Grow one tree on its own view of Y, and keep what its nodes' sums need."""
    y, d = _view(Y, weights, rng), features.shape[1]
    model = ExtraTreeRegressor(
        max_leaf_nodes=n_leaves,
        max_features=max(min(math.ceil(d / 2), _MOST_TRIED), math.isqrt(d)),
        min_samples_split=min(_SMALLEST_NODE, max(len(y) // 4, 2)),
        min_impurity_decrease=1e-12,
        random_state=int(rng.integers(2**31)),
    ).fit(features, y, weights, check_input=False)
    left, right = model.tree_.children_left, model.tree_.children_right
    leaves, inner = np.flatnonzero(left < 0), np.flatnonzero(left >= 0)
    below = np.eye(len(left))[:, leaves]
    for node in inner[::-1]:  # a child comes after its parent
        below[node] = below[left[node]] + below[right[node]]
    below = below[inner]
    rows = features.tocsr() if sp.issparse(features) else features
    leaf = np.searchsorted(leaves, model.apply(rows, check_input=False))

    statistics = np.c_[weights, y * weights[:, None]]
    n, width = statistics.shape
    at = leaf[:, None] + len(leaves) * np.arange(width)
    entries = statistics.ravel(), at.ravel(), width * np.arange(n + 1)
    leaf_sums = sp.csc_array(entries, shape=(width * len(leaves), n))
    totals = leaf_sums.sum(axis=1).reshape(width, -1) @ below.T
    means = totals[1:] / totals[0]
    # What chance gains is the sum of (w * (y - mean))², over the sum of w. With equal
    # weights, that is the node's variance. The square is expanded, to sum by leaf.
    squares = (leaf_sums @ weights).reshape(width, -1) @ below.T
    by_row = (statistics[:, 1:] ** 2).sum(axis=1)
    energy = below @ np.bincount(leaf, by_row, len(leaves))
    energy += (means * (means * squares[0] - 2 * squares[1:])).sum(axis=0)
    arrays = leaf_sums, below, totals[0], means, np.maximum(energy / totals[0], 1e-7)
    return _Tree(*(array.astype(np.float32) for array in arrays))


def _gains(tree: _Tree, splits: Splits, starts: Indices, bar: float) -> Floats:
    """Return G for one tree's nodes, and the columns whose splits begin at `starts`."""
    by_leaf = tree.leaf_sums.tocsr() if sp.issparse(splits.sides) else tree.leaf_sums
    sums = dense(by_leaf @ splits.sides)
    sums = tree.below @ sums.reshape(1 + len(tree.means), -1, sums.shape[1])
    # For each node and split: the weight of the marked side, and its sum of y - mean.
    marked, pull, total = sums[0], sums[1:], tree.weights[:, None]
    pull -= tree.means[:, :, None] * marked
    fall = np.einsum("dns,dns->ns", pull, pull)
    # A side that holds nothing but rounding is no side.
    least = 1e-4 * total
    if splits.many_ways:
        fall = np.add.reduceat(fall / np.maximum(marked, least), starts, axis=1)
        ways = np.add.reduceat(marked > 0, starts, axis=1, dtype=np.float32)
        freedom = np.maximum(ways - 1, 1)
        return fall - tree.chance[:, None] * (freedom + bar * np.sqrt(freedom))
    marked *= 1 - marked / total
    fall /= np.maximum(marked, least, out=marked)
    return np.maximum.reduceat(fall, starts, axis=1) - (1 + bar) * tree.chance[:, None]
