"""Tells whether the whole numbers of a y are class labels or a regression target."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.stats import chi2

from .._arrays import evenly
from .._linalg import dense
from .._typing import Floats, Matrix
from .data import Data
from .parameters import warn

# With fewer distinct values, classes often look ordered by chance, as in iris.
_FEWEST_VALUES = 6
# The test needs no more rows or columns than these.
_MOST_ROWS, _MOST_COLUMNS = 5000, 500


def hold_classes(outputs: list[Any], data: Data) -> bool:
    """Guess the task of all numeric outputs: regression, if it is that for any."""
    all_classes, any_doubt = True, False
    for output in outputs:
        is_classes, in_doubt = _guess(output, data)
        if not (is_classes or in_doubt):
            return False
        all_classes, any_doubt = all_classes and is_classes, any_doubt or in_doubt
    if any_doubt:
        reading = "classes" if all_classes else "a quantity"
        warn(
            "y holds many whole numbers, and X does not show whether they are classes "
            f"or a quantity. They are read as {reading}. To decide, set the "
            "objective's target to 'classes' or 'continuous', as in "
            "Forest(target='continuous') or Distribution(target='continuous')."
        )
    return bool(all_classes)


def _guess(y: Any, data: Data) -> tuple[bool, bool]:
    """Return whether y holds class labels, and whether that is in doubt.

    It goes by how often the values repeat, unless the rows plainly say otherwise.
    """
    if y.dtype.kind == "f" and (y != np.floor(y)).any():
        return False, False
    n, n_values = len(y), len(np.unique(y))
    repeats = n_values <= max(2, min(n / 2, 4 * n**0.5))
    if n_values < _FEWEST_VALUES:
        return repeats, False
    rows = evenly(n, _MOST_ROWS)
    if len(np.unique(y[rows])) > len(rows) / 2:  # too few of each value to test
        return repeats, repeats
    smoothness, error = _smoothness(data.subset(data.rows[rows]).mixed.values, y[rows])
    if np.isnan(smoothness):
        return repeats, True
    limit = 0.6 + 1 / n_values if repeats else 0.25
    # Noise makes a quantity look rough, and hardly ever makes classes look smooth.
    return smoothness < limit, limit - 3 * error < smoothness < limit


def _smoothness(X: Matrix, y: Any) -> tuple[float, float]:
    """Return how alike the rows of neighbouring values are, and the standard error.

    It is near 1 for a regression target, near 0 for class labels, and NaN if no feature
    depends on y. It compares the steps between the values' mean rows with their spread.
    """
    high, y = _halves(X, y)
    _, codes, counts = np.unique(y, return_inverse=True, return_counts=True)
    n, m = len(y), len(counts)
    if not high.size or not 2 < m <= n / 2:
        return np.nan, np.nan
    means = (sp.csr_array((np.ones(n), (codes, np.arange(n)))) @ high) / counts[:, None]
    total, between = high.var(axis=0), counts @ (means - high.mean(axis=0)) ** 2
    # A feature is telling if its means differ by a chi-squared test, with Bonferroni's
    # correction.
    level = 1e-3 / high.shape[1]
    telling = between / total > chi2.isf(level, m - 1)
    if not telling.any():
        # A trend along the order of y shows in far fewer rows than m separate means do.
        ranks = (counts.cumsum() - counts / 2 - n / 2)[codes]
        trend = (ranks @ high) ** 2 / (ranks @ ranks) / total
        return (1.0 if trend.max() > chi2.isf(level, 1) else np.nan), 0.0
    # As in an analysis of variance, the noise within the values is taken out of both
    # the spread of their means and the squared steps between them.
    noise = (n * total - between) / (n - m)
    spread = (between - (m - 1) * noise) / (n - counts @ counts / n)
    pairs = counts[1:] * counts[:-1] / (counts[1:] + counts[:-1])
    steps = (pairs @ np.diff(means, axis=0) ** 2 - (m - 1) * noise) / pairs.sum()
    # Each squared step adds a variance of 2, and 1 with its neighbours.
    error = np.sqrt(3 * (m - 1) * (noise[telling] ** 2).sum()) / pairs.sum()
    unordered = 2 * spread[telling].sum()
    return float(1 - steps[telling].sum() / unordered), float(error / unordered)


def _halves(X: Matrix, y: Any) -> tuple[Floats, Any]:
    """Cut each column at its median, so that no outlier passes for a class."""
    filled = np.flatnonzero(np.asarray((X != 0).sum(axis=0)) >= len(y) / 20)
    X = X[:, filled[evenly(len(filled), _MOST_COLUMNS)]]
    X = np.nan_to_num(dense(X)).astype(np.float64)
    # A repeated row would look like a class of its own.
    rows = list({(row.tobytes(), y[i]): i for i, row in enumerate(X)}.values())
    X, y = X[rows], y[rows]
    median = np.median(X, axis=0)
    above, below = median < X, median > X
    high = np.where(above.sum(axis=0) >= below.sum(axis=0), above, below)
    return high[:, high.mean(axis=0) >= 1 / 20].astype(np.float64), y
