"""Cuts points into compact parts, so that work within the parts is linear."""

import numpy as np
from sklearn.utils.extmath import row_norms

from .._typing import Floats, Indices
from .base import strips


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
