"""The distances between two sets of points, as a matrix of their negatives."""

import numpy as np

from .._arrays import ALL, joined, strips
from .._typing import Floats, Index, Indices, Map
from .base import TIE, TILE_BYTES, Entries, PairwiseMatrix, target_strips
from .euclidean import DensePoints, other_factor
from .points import Points

# Among this many items, a first search in float32 halves the time of an exact one.
# Among fewer, it saves less than computing its finds one by one costs.
_FEWEST_TO_SCREEN = 256


class Distances(PairwiseMatrix):
    """Minus the distance from each of `targets` to each of `items`, made on demand."""

    def __init__(self, items: Points, targets: Points, mutual: bool = True) -> None:
        self.items, self.targets = items, targets
        #: Whether the distance from a to b is that from b to a.
        self.mutual = mutual
        self.shape, self.dtype = (len(items), len(targets)), items.dtype
        self.symmetric, self.top = mutual and items is targets, np.zeros(len(targets))

    def block(self, items: Index, targets: Index) -> Floats:
        if self.mutual:
            return self.items.take(items).compare(self.targets.take(targets))
        return np.ascontiguousarray(self.by_target(items, targets).T)

    def by_target(self, items: Index, targets: Index) -> Floats:
        """Return the transpose of a block."""
        return self.targets.take(targets).compare(self.items.take(items))

    def part(self, items: Index, targets: Index) -> "Distances":
        chosen = self.items if items is ALL else self.items.take(items)
        served = self.targets if targets is ALL else self.targets.take(targets).stored()
        return Distances(chosen.stored(), served, self.mutual)

    def precise(self) -> "Distances":
        if self.dtype == np.float64:
            return self
        return Distances(self.items.precise(), self.targets.precise(), self.mutual)

    def above(self, items: Indices, bar: Floats) -> Entries:
        many = len(items) >= _FEWEST_TO_SCREEN and self.dtype == np.float64
        if not (many and (screen := _Screen.of(self.items.take(items), self.targets))):
            return super().above(items, bar)
        at, targets = screen.maybe_above(bar)
        entries = screen.exact(at, targets)
        keep = entries > bar[targets]
        return at[keep], targets[keep], entries[keep]


def nearest_items(matrix: Distances, run: Map) -> tuple[Indices, Floats]:
    """Return each target's best item, the first of equals, and its entry."""
    parts = target_strips(*matrix.shape)
    return joined(run(lambda part: _nearest(matrix.part(ALL, part)), parts))


def _nearest(matrix: Distances) -> tuple[Indices, Floats]:
    if (screen := _Screen.of(matrix.items, matrix.targets)) is None:
        return _nearest_in_tiles(matrix)
    at, is_clear = screen.nearest()
    entries = screen.exact(at, np.arange(len(at)))
    if len(close := np.flatnonzero(~is_clear)):
        at[close], entries[close] = _nearest_in_tiles(matrix.part(ALL, close))
    return at, entries


def _nearest_in_tiles(matrix: Distances) -> tuple[Indices, Floats]:
    (n, m), found = matrix.shape, []
    for targets in strips(m, max(TILE_BYTES // (8 * n), 64)):
        tile = matrix.by_target(ALL, targets)
        best = tile.max(axis=1)
        as_good = tile >= (best - TIE * abs(best))[:, None]
        found.append((as_good.argmax(axis=1), best))
    return joined(found)


class _Screen:
    """A first search in float32, which leaves few entries to compute in float64."""

    def __init__(self, items: DensePoints, targets: DensePoints) -> None:
        self.items, self.targets = items, targets
        self.factor, self.extended = other_factor(items.store), targets.store
        self.rough_factor = self.factor.astype(np.float32)
        self.rough = self.extended.astype(np.float32)

    @classmethod
    def of(cls, items: Points, targets: Points) -> "_Screen | None":
        """Return a screen, if the points are in float64 and one would pay."""
        if not (isinstance(items, DensePoints) and isinstance(targets, DensePoints)):
            return None
        if len(items) < _FEWEST_TO_SCREEN or items.dtype != np.float64:
            return None
        if items.store is None or targets.store is None:
            return None
        largest = max(items.store[:, -2].max(), targets.store[:, -2].max())
        return cls(items, targets) if largest < 1e30 else None

    def _blur(self, squares: Floats) -> Floats:
        """Return what float32 may change in each target's squares of that size."""
        # An item's norm is within twice the target's plus twice their distance.
        rounding = 4 * self.rough.shape[1] * float(np.finfo(np.float32).eps)
        return rounding * (self.extended[:, -2] + abs(squares)) + 1e-30

    def nearest(self) -> tuple[Indices, np.ndarray]:
        """Return each target's best item, and whether no other can be as good."""
        found = []
        for part in strips(len(self.rough), max(TILE_BYTES // len(self.factor), 256)):
            tile = self.rough[part] @ self.rough_factor.T
            at = np.arange(len(tile)), tile.argmax(axis=1)
            best, tile[at] = tile[at], -np.inf
            found.append((at[1], best, tile.max(axis=1)))
        positions, best, second = joined(found)
        return positions, best - second > 2 * self._blur(second)

    def maybe_above(self, bar: Floats) -> tuple[Indices, Indices]:
        """Return the items and targets whose entry may be above the target's bar."""
        squares = -np.square(bar.clip(max=0)) if self.targets.root else bar
        lowered = (squares - self._blur(squares)).clip(min=-1e37).astype(np.float32)
        found, m = [], len(lowered)
        for part in strips(len(self.factor), max(TILE_BYTES // (4 * m), 512)):
            passes = self.rough_factor[part] @ self.rough.T > lowered
            found.append(np.flatnonzero(passes) + part.start * m)
        return np.divmod(np.concatenate(found), m)

    def exact(self, at: Indices, targets: Indices) -> Floats:
        """Return the entries of some pairs of an item and a target."""
        squares = np.empty(len(at))
        for part in strips(len(at), 2**15 // self.rough.shape[1]):
            a, b = self.factor.take(at[part], 0), self.extended.take(targets[part], 0)
            np.einsum("ij,ij->i", a, b, out=squares[part])
        norms = self.extended[targets, -2]
        return self.targets.finish(squares, norms, targets, self.items, at)
