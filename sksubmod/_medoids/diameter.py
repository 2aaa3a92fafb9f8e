"""D₀, the constant that turns a distance d into the similarity D₀ - d."""

from functools import partial

import numpy as np

from .._input.codes import evenly
from .._input.containers import stack_rows
from .._matrices.base import PairwiseMatrix, strips
from .._matrices.distances import Distances
from .._matrices.points import MeasuredPoints
from .._matrices.similarities import squares_to_mean
from .._typing import Index, Map


def diameter(matrix: PairwiseMatrix, is_squared_euclidean: bool, run: Map) -> float:
    """Return a distance that none exceeds, without computing them all."""
    precise = matrix.precise()

    def farthest(items: Index, targets: Index) -> float:
        return -float(precise.block(items, targets).min())

    (n, m), first = matrix.shape, slice(1)
    if not isinstance(matrix, Distances):  # X holds them all
        return max(run(partial(farthest, slice(n)), strips(m, 2**20 // n)))
    is_square, rows = matrix.items is matrix.targets, matrix.items.rows
    if is_squared_euclidean:
        # No two rows are further apart than twice the largest distance to the mean.
        rows = rows if is_square else stack_rows([rows, matrix.targets.rows])
        return 4 * float(squares_to_mean(rows, np.ones(rows.shape[0]), run).max())

    # By way of the first item and the first target, for a metric or for its square.
    parts = strips(m, 2**11)
    bound = 4 * (far := max(run(partial(farthest, first), parts)))
    if not is_square:
        bound = 9 * max(far, *(farthest(part, first) for part in strips(n, 2**11)))
    if isinstance(matrix.items, MeasuredPoints):
        # Without the triangle inequality that may be too low, so ask a few more items.
        bound = max(bound, *run(partial(farthest, evenly(n, 8)), parts))
    return bound
