"""The smaller problem that is searched in place of one over the memory budget."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._functions.base import Request
from .._functions.location import Location
from .._input.requirements import check_memory
from .._pairwise.base import Clamped, PairwiseMatrix
from .._pairwise.distances import Distances
from .._pairwise.points import MeasuredPoints, Points
from .._pairwise.stored import CachedMatrix, SparseMatrix
from .._typing import Floats, Indices, Map, Rng
from .candidates import SURE, Targets, distinct_rows, find_candidates, rough_cells
from .cells import near_labels
from .graph import neighbor_graph
from .sizes import Sizes, plan_sizes, plan_top_scores

# An edge is a value and an index, and is held twice while the graph is assembled.
_EDGE_BYTES = 24


class Smaller(NamedTuple):
    """Some `items`, and their entries for some targets."""

    items: Indices
    matrix: PairwiseMatrix
    targets: Targets
    #: The value of ``approximation_``.
    name: str
    #: Whether only copies were left out.
    is_exact: bool

    def labels(
        self, items: Indices, points: Points, targets: Points, rng: Rng, run: Map
    ) -> Indices:
        """Return a near one of `items` for each of all the targets, as a position.

        The graph has it for most. The others search the cells of those items.
        """
        labels, graph = np.full(len(targets), -1), self.matrix
        if isinstance(graph, SparseMatrix) and np.isin(items, self.items).all():
            f = Location(graph, self.targets.weights, floor=graph.floor)
            owners = f.serve(f.empty(), np.searchsorted(self.items, items))[1]
            labels[self.targets.points.at] = owners
        if len(rest := np.flatnonzero(labels < 0)):
            labels[rest] = near_labels(points.take(items), targets.take(rest), rng, run)
        return labels


def smaller_problem(
    items: Points,
    targets: Targets,
    request: Request,
    memory: float,
    n_neighbors: int | None,
    priority: Floats | None,
) -> Smaller:
    """Return the candidates, with all their entries or a graph of the near ones."""
    k, rng, run = request.k, request.rng, request.run
    room = memory / items.dtype.itemsize
    if priority is None:
        pool, targets = _without_copies(items, targets, request)
        # Under the user's own metric, the columns say nothing of the dimension.
        d = np.inf if isinstance(items, MeasuredPoints) else items.rows.shape[1]
        sizes = plan_sizes(len(pool), len(targets), k, d, room, request.thorough)
        if n_neighbors is not None:
            sizes = Sizes(0, len(targets), min(n_neighbors, len(pool)), sizes.probes)
            m, degree = sizes.n_targets, sizes.degree
            what = f"A graph of {degree:,} neighbours for each of {m:,} items"
            check_memory(_EDGE_BYTES * m * degree, memory, what, "Lower n_neighbors")
        is_whole = not sizes.n_cells and sizes.n_targets == len(targets)
        names = [] if is_whole and sizes.degree else ["summary"]
        if not is_whole:
            pool, targets = _summarize(items, pool, targets, sizes, request)
    else:
        sizes, names = plan_top_scores(len(items), k, room), ["top_scores"]
        pool = np.sort(np.argsort(-priority, kind="stable")[: sizes.n_targets])
        targets, is_whole = targets.take(pool, targets.weights[pool]), False

    pool = np.union1d(pool, request.keep)
    candidates = items.take(pool)
    if not sizes.degree:
        pairs = Distances(candidates.stored(), targets.points, mutual=False)
        matrix = CachedMatrix(Clamped(pairs, targets.top + pairs.top), run)
        return Smaller(pool, matrix, targets, "+".join(names), is_whole)
    graph = neighbor_graph(candidates, targets, k, sizes, rng, run)
    # If few items get selected, most targets have no neighbour among them, and a floor
    # at their hubs would hide what the next item gains.
    if not request.may_stop_early:
        targets = replace(targets, floor=graph.floor)
    return Smaller(pool, graph, targets, "+".join([*names, "neighbors"]), False)


def _without_copies(
    items: Points, targets: Targets, request: Request
) -> tuple[Indices, Targets]:
    """Keep one of all equal allowed items, and merge equal targets."""
    first, kinds = distinct_rows(targets.points, request.run)
    merged = targets.take(first, np.bincount(kinds, targets.weights))
    if items is not targets.points:
        kinds = distinct_rows(items, request.run)[1]
    allowed = np.flatnonzero(request.allowed)
    return np.sort(allowed[np.unique(kinds[allowed], return_index=True)[1]]), merged


def _summarize(
    items: Points, pool: Indices, targets: Targets, sizes: Sizes, request: Request
) -> tuple[Indices, Targets]:
    """Return the candidates in the pool, and a weighted sample of the targets."""
    rng, run = request.rng, request.run
    if sizes.n_cells:
        at, cells = find_candidates(items.take(pool), targets, sizes.n_cells, rng, run)
        pool = pool[at]
    else:
        cells = rough_cells(targets, request.k, rng, run)
    return pool, targets.take(*targets.sample(cells, sizes.n_targets, SURE, rng))
