"""Sparse tables that keep only the near pairs."""

import numpy as np
import scipy.sparse as sp

from .._typing import Map
from .base import ALL, Table, strips
from .stored import SparseTable


def neighbor_graph(table: Table, degree: int, run: Map) -> SparseTable:
    """Keep the `degree` best entries of each target."""
    n = table.shape[0]
    index = np.int32 if n * degree < 2**31 else np.int64
    items, values = np.empty((n, degree), index), np.empty((n, degree), table.dtype)

    def fill(targets: slice) -> None:
        tile = table.by_target(ALL, targets)
        items[targets] = best = np.argpartition(tile, n - degree)[:, n - degree :]
        values[targets] = np.take_along_axis(tile, best, axis=1)

    run(fill, strips(n, max(2**22 // n, 16)))
    starts = np.arange(n + 1, dtype=index) * degree
    graph = SparseTable(
        sp.csc_array((values.ravel(), items.ravel(), starts), (n, n)).tocsr()
    )
    graph.floor, graph.unit = table.floor, table.unit
    return graph
