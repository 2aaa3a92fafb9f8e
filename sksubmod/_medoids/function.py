"""The set function of facility location, with its restarts and its final account."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from .._engine.hook import FeatureSteps, Ledger
from .._engine.state import SearchState
from .._functions.location import Location
from .._matrices.base import ALL, of_targets, target_strips
from .._matrices.distances import Distances
from .._matrices.stored import SparseMatrix
from .._rounds.queries import Batch, Query, Subset, Task, require_finite
from .._rounds.rounds import RoundLimit, Steps
from .._typing import Floats, Indices, Map
from .restarts import with_restarts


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
        return with_restarts(search, self, self.is_square, solving, rounds)

    def ledger(self, items: Indices, rng: np.random.Generator, run: Map) -> Query:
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
        part = self.on(matrix, self.weights[targets], of_targets(self.floor, targets))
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
