"""Orders a pool greedily from the overlaps of its pairs, with no further query."""

import heapq
from collections.abc import Iterator

import numpy as np

from .._typing import Floats, Indices, Matrix


def in_greedy_order(
    parts: list[tuple[Indices, Matrix]], g: Floats
) -> Iterator[tuple[int, float]]:
    """Yield items, each with a gain that it is sure of after all the earlier ones."""
    gains = [g[items] for items, _ in parts]
    leaders = [(-own.max(), p) for p, own in enumerate(gains)]
    heapq.heapify(leaders)
    while leaders[0][0] < np.inf:
        p = leaders[0][1]
        (items, overlaps), own = parts[p], gains[p]
        i = own.argmax()
        yield items[i], own[i]
        if isinstance(overlaps, np.ndarray):
            own -= overlaps[i]
        else:
            row = slice(overlaps.indptr[i], overlaps.indptr[i + 1])
            own[overlaps.indices[row]] -= overlaps.data[row]
        own[i] = -np.inf
        heapq.heapreplace(leaders, (-own.max(), p))
