"""The set function of facility location, which joins the steps of the pipeline."""

from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._arrays import ALL
from .._functions.base import Approximation, Request
from .._functions.location import Location
from .._pairwise.base import Clamped, PairwiseMatrix, of_targets, target_strips
from .._pairwise.distances import Distances
from .._pairwise.euclidean import EuclideanPoints
from .._pairwise.near_pairs import near_pairs, pairs_fit
from .._pairwise.points import MeasuredPoints, Points
from .._pairwise.similarities import SMALL
from .._pairwise.stored import CachedMatrix, SparseMatrix
from .._parallel.queries import Batch, Query, Subset, Task, require_finite
from .._parallel.rounds import RoundLimit, Steps
from .._search.hook import FeatureSteps, Ledger
from .._search.state import SearchState
from .._typing import Floats, Indices, Map, Mask, Rng
from .candidates import Targets
from .cells import entries_at
from .graph import pivot_thresholds
from .recenter import medoids_of, recenter
from .restarts import with_restarts
from .sizes import wants_near_pairs
from .smaller import Smaller, smaller_problem

# Labels from cells vary a little, so recentring need never settle by itself.
_MOST_RECENTRINGS = 10


class Assignment(NamedTuple):
    """Each sample's exemplar, as a position in the selection, and its distance."""

    labels: Indices
    costs: Floats


@dataclass(eq=False)
class Medoids(Location, FeatureSteps):
    """Facility location on a matrix that is searched as it is."""

    #: Whether the items are samples, on which restarts pay.
    on_rows: bool = False
    #: Whether the entries are minus the distances of samples.
    is_cost: bool = False
    #: Whether target i is item i.
    is_square: bool = True

    def around_solver(
        self, search: SearchState, solving: Steps[Any], rounds: RoundLimit
    ) -> Steps[SearchState]:
        if not self.on_rows:
            return super().around_solver(search, solving, rounds)
        return with_restarts(search, self.is_square, solving, rounds)

    def ledger(self, items: Indices, rng: Rng, run: Map) -> Query:
        f = self.precise()
        if isinstance(f.matrix, Distances):  # whose items are then converted only once
            f, items = f.on(f.matrix.part(items, ALL)), np.arange(len(items))
        return f.one_pass(items)

    def one_pass(self, items: Indices) -> Query:
        """Ask for the gains along `items`, in a pass that also gives the labels."""
        is_sparse = isinstance(self.matrix, SparseMatrix)
        parts = [ALL] if is_sparse else target_strips(len(items), self.n_targets)
        tasks = [Task("serve_part", items, part) for part in parts]
        return Batch(Subset(self), tasks, len(items), self._account)

    @property
    def _floor_is_d0(self) -> bool:
        """Whether the floor only makes similarities of distances, and serves nobody."""
        return self.is_cost and not np.ndim(self.floor)

    def serve_part(
        self, items: Indices, targets: slice
    ) -> tuple[Floats, Indices, Floats]:
        """Return what `serve` does, for some of the targets."""
        matrix = self.matrix if targets is ALL else self.matrix.part(ALL, targets)
        floor = of_targets(self.floor, targets)
        part = self.on(matrix, weights=self.weights[targets], floor=floor)
        # A metric that breaks the triangle inequality may pass D₀.
        start = part.empty() - (np.inf if self._floor_is_d0 else 0)
        return part.serve(start, items)

    def _account(self, results: list[tuple[Floats, Indices, Floats]]) -> Ledger:
        """Join the parts of `serve_part`."""
        gains, labels, best = zip(*results, strict=True)
        entries, gains = np.concatenate(best), require_finite(sum(gains[1:], gains[0]))
        value = self.value(np.maximum(entries, self.floor))
        found = Assignment(np.concatenate(labels), abs(entries))
        has_labels = self._floor_is_d0 and self.is_square
        return Ledger(gains, value, -self.value(entries), found if has_labels else None)


@dataclass(eq=False)
class ComputedMedoids(Medoids):
    """Exact in tiles, and able to make a smaller problem for the search."""

    #: These three follow the parameters of `FacilityLocation`.
    n_neighbors: int | None = None
    exact: bool = False
    assigns_exactly: bool = True
    #: Whether the floor is to be the lowest entry, wherever all entries fit the budget.
    exact_floor: bool = False
    #: If given, a smaller problem has the items for which this is highest.
    priority: Floats | None = None

    #: The problem that was searched in its place.
    smaller: Smaller | None = None

    approximable = True
    n_finishing_rounds = 1

    def on(self, matrix: PairwiseMatrix, **changes: Any) -> Any:
        shared = {field.name: getattr(self, field.name) for field in fields(Medoids)}
        return Medoids(**shared).on(matrix, **changes)

    def settled(self, run: Map) -> Medoids:
        """Store the matrix now, unless k will decide what is best done with it."""
        small = self.n_items * self.n_targets <= SMALL
        waits = self.n_neighbors or not (small or self.exact or not self.on_rows)
        return self if waits else self.prepare(0, run)

    def prepare(self, k: int, run: Map) -> Medoids:
        if isinstance(self.matrix, SparseMatrix) or (self.exact and not self._fits):
            return self.on(self.matrix)
        if not self._fits:
            return self
        matrix = CachedMatrix(self.matrix, run)
        return self.on(matrix, floor=self._floor(matrix.farthest))

    def merged(self, groups: list[Indices]) -> None:
        return None  # the items themselves are approximated, and grouped afterwards

    @property
    def _fits(self) -> bool:
        return self.matrix.nbytes <= self.memory

    def _floor(self, farthest: int) -> Any:
        """Return the floor, given the item that has the lowest entry."""
        if not (self.exact_floor and self._fits):
            return self.floor
        return float(self.matrix.precise().block(np.array([farthest]), ALL).min())

    def _geometry(self) -> tuple[Points, Targets]:
        """Return the items and the targets as points."""
        matrix, top = self.matrix, self.matrix.top
        assert top is not None
        source = matrix.source if isinstance(matrix, Clamped) else matrix
        if isinstance(source, Distances):
            return source.items, Targets(source.targets, self.weights, self.floor, top)
        # What a similarity lacks of its top is a distance, and changes f by a constant.
        numbers = np.arange(self.n_items)
        points = MeasuredPoints(numbers[:, None], numbers, partial(_lack, matrix, top))
        return points, Targets(points, self.weights, self.floor - top)

    def approximate(self, request: Request) -> Approximation | None:
        if self.n_neighbors is None and (
            (found := self._near_pairs(request)) or self._fits
        ):
            return found
        memory, degree, priority = self.memory, self.n_neighbors, self.priority
        small = smaller_problem(*self._geometry(), request, memory, degree, priority)
        weights, floor = small.targets.weights, small.targets.floor
        f = self.on(small.matrix, weights=weights, floor=floor, is_square=False)
        is_exact = small.is_exact and self.on_rows and request.short_cuts
        full = replace(self, smaller=small)
        return Approximation(f, full, small.items, small.name, optimistic=is_exact)

    def _near_pairs(self, request: Request) -> Approximation | None:
        """Keep all the pairs that are nearer than a few of k well-spread pivots are."""
        matrix, k, n, run = self.matrix, request.k, self.n_items, request.run
        plain = isinstance(matrix, Distances) and self.on_rows and self.is_square
        wanted = wants_near_pairs(n, k, matrix.nbytes, self.memory)
        if not (plain and wanted and request.short_cuts):
            return None
        bars = pivot_thresholds(self._geometry()[1], k, request.rng, run)
        if not pairs_fit(matrix, bars := np.maximum(bars, self.empty()), self.memory):
            return None
        pairs, farthest = near_pairs(matrix, bars, run)
        full = replace(self, floor=self._floor(farthest))
        f = self.on(pairs, floor=bars)
        f.offset_of_empty = float(self.weights @ (bars.astype(float) - full.floor))
        return Approximation(f, full, np.arange(n), "near_pairs", optimistic=True)

    def finish(self, search: SearchState, rounds: RoundLimit) -> Steps[SearchState]:
        small, limits = self.smaller, search.problem.limits
        # If the targets are other rows, a cluster's members are not items.
        if not (small and self.is_square and limits.counts_only and search.can_change):
            return search
        if small.name == "neighbors" and self.n_neighbors is None:
            return search  # the swaps have tried every member already
        points = self._geometry()[0]
        passes = min(search.problem.passes or 1, _MOST_RECENTRINGS)
        for _ in range(int(min(passes, rounds.left))):
            before = search.S.items
            labels = small.labels(before, points, points, search.rng, search.map)
            search = yield from recenter(search, labels)
            if np.array_equal(search.S.items, before):
                break
        return search

    def medoids_of(
        self, exemplars: Indices, clusters: list[Indices], allowed: Mask
    ) -> Indices:
        """Answer a task of `recenter`."""
        points = self._geometry()[0]
        squared = isinstance(points, EuclideanPoints) and not points.root
        nearest_is_best = squared and self._floor_is_d0
        return medoids_of(self, points, nearest_is_best, exemplars, clusters, allowed)

    def ledger(self, items: Indices, rng: Rng, run: Map) -> Query:
        if self.assigns_exactly or self._fits or not (self.on_rows and self.smaller):
            return super().ledger(items, rng, run)
        # A target sees its near exemplar, and the first one, from which gains count.
        points, targets = self._geometry()
        exemplars, everyone = points.take(items), np.arange(self.n_targets)
        labels = self.smaller.labels(items, points, targets.points, rng, run)
        entries = entries_at(targets.points, exemplars, labels, run)
        first, later = np.zeros_like(labels), np.flatnonzero(labels)
        edges = [(first, everyone, entries_at(targets.points, exemplars, first, run))]
        edges.append((labels[later], later, entries[later]))
        graph = targets.graph(edges, len(items), 0.0)
        return self.on(graph).one_pass(np.arange(len(items)))


def _lack(matrix: PairwiseMatrix, top: Floats, a: Indices, b: Indices) -> Floats:
    return top[a] - matrix.block(b[:, 0], a[:, 0]).T
