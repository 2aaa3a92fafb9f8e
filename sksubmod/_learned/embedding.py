"""Places the rows so that those a model would treat alike are near each other.

`halve` then cuts the points into compact parts, so that work within them is linear.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import numpy as np
import scipy.sparse as sp
from sklearn.tree import ExtraTreeRegressor
from sklearn.utils import check_random_state
from sklearn.utils.extmath import row_norms

from .._arrays import strips
from .._input.data import Data
from .._input.encoding import encode, is_constant, learn_encoding
from .._input.requirements import holds_numbers
from .._linalg import center_full_columns, dense, with_int32_indices
from .._typing import Floats, Index, Indices, Matrix, Rng
from .forest import sample_for_trees

# The models are fitted on a sample of this size, and not at all on very few rows.
_SAMPLE, _FEWEST = 3000, 50
# A wider block of columns is projected at random, which keeps its distances.
_WIDEST_X, _WIDEST_Y, _WIDEST_GRADIENT = 512, 32, 64
# The spread of each block, where that of X and of the predictions is 1. Classes are
# selected apart, which does most of the work of their gradients already.
_CONTINUOUS, _CONTINUOUS_GRADIENT, _CLASS_GRADIENT = 0.5, 2.0, 0.4
# The least scale of a column beside a typical one's, in case the forest missed it.
_LEAST_SCALE = 0.15

#: Turns standardized rows, which are at an index of X, into some columns.
_Block: TypeAlias = Callable[[Matrix, Index], Floats]


def embed(data: Data, Y: Matrix | None, continuous: Floats | None) -> Floats:
    """Return the rows as float32 points. Y is all of y, and `continuous` some of it.

    X is standardized. With y, its columns are scaled by their importance in a small
    forest, whose predictions are added. So are regression targets, and each row's
    gradient at a linear fit: a sample in which the gradients cancel gives the same fit.
    """
    weights, rng = data.sample_weight, data.rng
    if holds_numbers(data):
        X = data.X
    else:
        X = encode(data.mixed, learn_encoding(data.mixed, weights))
    standardized = _standardizer(X, weights)
    guide = np.zeros((len(weights), 1)) if Y is None else Y
    rows, share = sample_for_trees(guide, weights, _SAMPLE, rng)
    sample, share = standardized(rows), share / share.sum()

    scales = np.ones(X.shape[1])
    blocks: list[tuple[float, _Block]] = []
    if Y is not None and len(rows) >= _FEWEST:
        strength = _CLASS_GRADIENT if continuous is None else _CONTINUOUS_GRADIENT
        scales, predictions, gradients = _supervise(sample, rows, share, Y, rng)
        blocks = [(1.0, predictions), (strength, gradients)]
    if continuous is not None:
        blocks.append((_CONTINUOUS, lambda _, part: continuous[part]))
        # A regression extrapolates wildly along a column that the sample left narrow.
        sizes = projector(np.ones(X.shape[1]), _WIDEST_GRADIENT, rng)
        blocks.append((1.0, lambda x, _: sizes(abs(x))))
    scaled = projector(scales, _WIDEST_X, rng)
    blocks.append((1.0, lambda x, _: scaled(x)))

    # Each block is scaled to its spread, as measured on the sample.
    kept, width = [], 0
    for size, block in blocks:
        seen = block(sample, rows)
        spread = share @ row_norms(seen - share @ seen, squared=True)
        kept.append((size / np.sqrt(spread) if spread > 1e-12 else 0.0, block))
        width += seen.shape[1]
    points = np.empty((len(weights), width), np.float32)

    def fill(part: slice) -> None:
        x = standardized(part)
        points[part] = np.hstack([factor * block(x, part) for factor, block in kept])

    data.map(fill, strips(len(points), 2**13))
    return points


def _supervise(
    sample: Matrix, rows: Indices, share: Floats, Y: Matrix, rng: Rng
) -> tuple[Floats, _Block, _Block]:
    """Return the scales of the columns, and the blocks of predictions and gradients."""
    d, narrow = sample.shape[1], projector(np.ones(Y.shape[1]), _WIDEST_Y, rng)
    y = narrow(Y[rows])
    # Tree by tree, since scikit-learn's forests rewrite the warning filters of the
    # whole process for each one, and threads that do so at once leave them changed.
    seeds = check_random_state(int(rng.integers(2**31))).randint(2**31 - 1, size=20)
    width = min(math.ceil(d / 2), 4 * math.isqrt(d))
    make = partial(ExtraTreeRegressor, min_samples_leaf=10, max_features=width)
    trees = [make(random_state=seed).fit(sample, y, share) for seed in seeds]
    scales = np.mean([tree.feature_importances_ for tree in trees], axis=0)
    scales = np.hypot(scales, _LEAST_SCALE * np.sqrt(np.mean(scales**2)) or 1)

    def predict(x: Matrix, _: Index) -> Floats:
        total = sum(tree.predict(x, check_input=False) for tree in trees)
        return np.reshape(total, (x.shape[0], -1)) / len(trees)

    gradient = _gradients(sample, y, share, rng)
    return scales, predict, lambda x, part: gradient(x, narrow(Y[part]))


def _standardizer(X: Matrix, weights: Floats) -> Callable[[Index], Matrix]:
    """Return a function that gives rows of X in float32, each column of variance 1."""
    share = weights / weights.sum()
    if sp.issparse(X):
        mean, X = share @ X, center_full_columns(X)
        # A rare column keeps the scale of its entries, or one word would outweigh all.
        extent = abs(X).max(axis=0).toarray().ravel()
        extent[is_constant(extent, mean)] = np.inf
        X = X @ sp.diags_array(1 / extent, format="csr")
        variance = share @ X.power(2) - (share @ X) ** 2
        scale = 1 / np.sqrt(np.maximum(variance, 1e-2))
        X = sp.csr_array(X @ sp.diags_array(scale, format="csr"), dtype=np.float32)
        return with_int32_indices(X).__getitem__
    # Less one of its own entries, a constant column is exactly zero.
    origin, parts = X[np.argmax(share)], strips(len(X), 2**13)
    mean = sum(share[part] @ (X[part] - origin) for part in parts)
    variance = sum(share[part] @ (X[part] - origin - mean) ** 2 for part in parts)
    scale = np.sqrt(variance)
    scale[is_constant(scale, origin + mean)] = np.inf
    # Only a row of no weight can be further out than this.
    return lambda rows: (
        ((X[rows] - origin - mean) / scale).clip(-1e6, 1e6).astype(np.float32)
    )


def _gradients(
    sample: Matrix, y: Floats, share: Floats, rng: Rng
) -> Callable[[Matrix, Floats], Floats]:
    """Return a function that gives each row's gradient at the least-squares fit."""
    narrow = projector(np.ones(sample.shape[1]), _WIDEST_X, rng)
    Z = narrow(sample)
    center, mean = share @ Z, share @ y
    Z -= center
    variances, directions = np.linalg.eigh((Z.T * share) @ Z)
    # In whitened columns, the squared mean gradient is the excess of the loss.
    whiten = directions / np.sqrt(variances.clip(min=0) + 0.01)
    coefficients = ((Z @ whiten).T * share) @ (y - mean)
    # One-hot outputs sum to 1, so one of their directions holds nothing.
    spreads, axes = np.linalg.eigh(((y - mean).T * share) @ (y - mean))
    axes, width = axes[:, spreads >= 1e-9 * spreads.max()], Z.shape[1] + 1
    # A gradient has an entry for each output and input. If those are too many, each
    # input gets one random blend of the outputs.
    if axes.shape[1] * width <= _WIDEST_GRADIENT:
        blend = np.repeat(axes, width, axis=1)
    else:
        blend = axes @ rng.choice([-1.0, 1.0], (axes.shape[1], width))
    fold = projector(np.ones(blend.shape[1]), _WIDEST_GRADIENT, rng)

    def gradient(x: Matrix, target: Floats) -> Floats:
        white = (narrow(x) - center) @ whiten
        residuals = target - mean - white @ coefficients
        inputs = np.tile(np.c_[white, np.ones(len(white))], blend.shape[1] // width)
        return fold((residuals @ blend) * inputs)

    return gradient


def projector(scales: Floats, widest: int, rng: Rng) -> Callable[[Matrix], Floats]:
    """Return a function that scales columns, and sums many with random signs."""
    d = len(scales)
    width = min(d, widest)
    signed = scales if d == width else scales * rng.choice([-1, 1], d)
    # In turn by scale, so that the columns that matter most do not share a sum.
    places = np.arange(d) if d == width else np.argsort(np.argsort(-scales)) % width
    matrix = sp.csr_array((signed, (np.arange(d), places)), shape=(d, width))

    def project(X: Matrix) -> Floats:
        return X * scales if d == width and not sp.issparse(X) else dense(X @ matrix)

    return project


def halve(points: Floats, rows: Indices, n_parts: int) -> list[Indices]:
    """Cut `rows` across their principal direction, down to parts of equal size."""
    if n_parts <= 1:
        return [rows]
    sample = points[rows[:: len(rows) // 256 + 1]].astype(np.float64)
    sample -= sample.mean(axis=0)
    direction = sample[row_norms(sample).argmax()]
    for _ in range(8):  # of the power method, since any long direction will do
        direction = (sample @ direction) @ sample
        direction /= np.linalg.norm(direction) or 1
    direction = direction.astype(points.dtype)
    parts = strips(len(rows), 2**14)
    along = np.concatenate([points[rows[part]] @ direction for part in parts])
    n_first = n_parts // 2
    cut = len(rows) * n_first // n_parts
    first, second = map(np.sort, np.split(rows[np.argpartition(along, cut)], [cut]))
    return halve(points, first, n_first) + halve(points, second, n_parts - n_first)
