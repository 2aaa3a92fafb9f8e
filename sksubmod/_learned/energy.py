"""The energy distance between a sample and the data, and kernel herding on it."""

import heapq
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from sklearn.utils.extmath import row_norms

from .._arrays import group_order, sample_blocks, serial, snap, strips
from .._functions.base import Delegate, Function
from .._functions.sums import Quadratic, QuadraticState
from .._pairwise.euclidean import other_factor
from .._parallel.queries import Batch, Task
from .._parallel.rounds import Steps
from .._search.hook import FeatureSteps
from .._search.state import SearchState
from .._typing import Floats, Indices, Map
from .embedding import halve

# A part's distances to this many of its rows describe its distribution. A part is
# made no larger unless it would get fewer than `_LEAST_PICKS` of the k items.
_LANDMARKS, _LEAST_PICKS = 1000, 50


class _Part(NamedTuple):
    items: Indices
    center: Floats
    #: K[i, j] = offsets[i] + offsets[j] - distance, with the cost of the count in it.
    offsets: Floats


class Energy(Quadratic, FeatureSteps):
    """f(S) = -½ Σ over parts of (Σ_{i,j} K[i, j] + c · (count - due)² / due).

    K is minus the distance, centred on the part's weighted rows, so its sum over the
    chosen rows is their count squared times their energy distance from the part.
    Without centring, a sample would start at the middle and not recover. The second
    term holds each part to its share of k, and outweighs the first.
    """

    submodular = False  # its gains diminish, but fall below 0
    refines_unasked = False  # herding is greedy already, and a refill would repeat it

    def __init__(self, rows: "EnergyForAnyK", k: int, run: Map) -> None:
        self.points, self.weights, self.seed = rows.points, rows.weights, rows.seed
        self.n_items = self.batch_size = n = rows.n_items
        cells, dues = [], k * self.weights
        for stratum in rows.strata:
            by_size = math.ceil(len(stratum) / _LANDMARKS)
            n_parts = min(by_size, dues[stratum].sum() // _LEAST_PICKS)
            cells += halve(self.points, stratum, int(n_parts))
        measured = run(self._measure, cells)

        due = np.array([max(dues[cell].sum(), 1e-3) for cell in cells])
        # A pick too many or too few costs as much as the mean distance, at least.
        c = (np.array([spread for *_, spread in measured]) * due).max() or 1.0
        self.parts: list[_Part] = []
        self.owner, self.place = np.empty((2, n), dtype=np.intp)
        self.alone = np.empty(n)
        for p, (center, means, spread) in enumerate(measured):
            cell, offsets = cells[p], means + (c / due[p] - spread) / 2
            self.parts.append(_Part(cell, center, offsets))
            self.owner[cell], self.place[cell] = p, np.arange(len(cell))
            self.alone[cell] = c - offsets
        # A round's pairs take a quarter of the budget at most, at four bytes each.
        side = int((rows.memory / 16 / len(cells)) ** 0.5)
        self.pool_limit = len(cells) * min(side, 2 * _LANDMARKS)

    def _measure(self, cell: Indices) -> tuple[Floats, Floats, float]:
        """Return a centre, each row's mean distance to the part, and their mean."""
        marks, share = cell, self.weights[cell] + np.finfo(float).tiny
        share /= share.sum()
        if len(cell) > _LANDMARKS:
            # At even steps of weight, through the rows in random order.
            order = np.random.default_rng(self.seed).permutation(len(cell))
            steps = (np.arange(_LANDMARKS) + 0.5) / _LANDMARKS
            drawn = order[np.searchsorted(np.cumsum(share[order]), steps)]
            marks, share = cell[drawn], np.full(_LANDMARKS, 1 / _LANDMARKS)
        center = (share @ self.points[marks]).astype(np.float32)
        right, share32 = self._extended(marks, center), share.astype(np.float32)
        means = np.empty(len(cell))
        for rows in strips(len(cell), 256):
            left = self._extended(cell[rows], center)
            means[rows] = _distances(left, right) @ share32
        return center, means, float(share @ means[np.searchsorted(cell, marks)])

    def _extended(self, items: Indices, center: Floats) -> Floats:
        """Return the rows [x, |x|², 1] about the centre."""
        rows = np.ones((len(items), len(center) + 2), np.float32)
        rows[:, :-2] = self.points[items] - center
        rows[:, -2] = row_norms(rows[:, :-2], squared=True)
        return rows

    def _kernel(self, a: Indices, b: Indices) -> Floats:
        """Return K for items of one part."""
        part = self.parts[self.owner[a[0]]]
        K = part.offsets[self.place[a], None] + part.offsets[self.place[b]]
        K -= _distances(self._extended(a, part.center), self._extended(b, part.center))
        return K

    def _by_part(self, items: Indices) -> list[Indices]:
        """Return the positions in `items` of each part's, in their order."""
        order = group_order(self.owner[items])
        return np.split(order, np.flatnonzero(np.diff(self.owner[items[order]])) + 1)

    def _split(self, items: Indices) -> list[Indices]:
        """Return the items of each part. Those of two parts cannot overlap."""
        return [items[at] for at in self._by_part(items)]

    def overlaps(self, items: Indices) -> Floats:
        """Return what each of some items of one part takes from each other's gain."""
        part = self.parts[self.owner[items[0]]]
        points = self._extended(items, part.center)
        K, offsets = _distances(points, points), part.offsets[self.place[items]]
        # In place and by strips, so that the float64 sums stay in the cache.
        for rows in strips(len(items), 32):
            K[rows] = offsets[rows, None] + offsets - K[rows]
        return K

    def add(self, state: QuadraticState, items: Indices) -> QuadraticState:
        gains = state.gains.copy()
        for new in self._split(items):
            cell = self.parts[self.owner[new[0]]].items
            for rows in strips(len(cell), 2**18 // len(new)):
                gains[cell[rows]] -= self._kernel(new, cell[rows]).sum(axis=0)
        value = state.value + float(self.gains_along(state, items).sum())
        return QuadraticState(gains, value)

    def gains_along(self, state: QuadraticState, items: Indices) -> Floats:
        gains = state.gains[items]
        for at in self._by_part(items):
            gains[at] -= np.tril(self._kernel(items[at], items[at]), -1).sum(axis=1)
        return gains

    def losses(self, items: Indices) -> Floats:
        losses = self.alone[items]
        for at in self._by_part(items):
            K = self._kernel(items[at], items[at])
            losses[at] -= K.sum(axis=1) - K.diagonal()
        return losses

    def instead_of_blocks(self, search: SearchState) -> Steps[None]:
        """Kernel herding: ask for the pairs of a pool, and run greedy on it.

        Several items take the sum of their overlaps from a gain, so the pairs tell all
        the gains that greedy needs, with no further query.
        """
        candidates, n_start = search.candidates, len(search.S)
        while not search.done:
            room, pool = candidates.room, candidates.open()
            most = math.ceil(search.problem.eps * (len(search.S) - n_start + room))
            count = max(min(most, room), math.ceil(room / max(search.rounds.left, 1)))
            if (size := max(self.pool_limit, 4 * count)) < len(pool):
                # The items of largest gain tend to be alike, so draw half uniformly.
                [pool] = sample_blocks(search.rng, pool, size // 2, 1)
                if candidates.top_score < np.inf:
                    pool = np.union1d(pool, candidates.best(size // 2))
            # A pool that holds most of the items serves for most of k.
            count = max(count, int(room * (len(pool) / candidates.n_open) ** 2))
            parts = self._split(pool)
            n_pairs = sum(math.comb(len(part), 2) for part in parts)
            pairs = Batch(search.S, [Task("overlaps", part) for part in parts], n_pairs)
            stale = candidates.stale()
            [overlaps] = yield from search.ask("add", stale, (), [pairs], len(pool))
            _add_greedily(search, parts, overlaps, count)
            del overlaps  # which are large


def _add_greedily(
    search: SearchState, parts: list[Indices], overlaps: list[Floats], count: int
) -> None:
    """Add up to `count` items of the parts, each the best after the earlier ones."""
    candidates, admit = search.candidates, search.candidates.admitter()
    open_gains = np.where(candidates.score > -np.inf, candidates.g, -np.inf)
    gains = [open_gains[part] for part in parts]
    chosen: dict[int, float] = {}

    def leader(p: int) -> tuple[float, int, int]:
        scores = search.problem.scores(parts[p], gains[p])
        i = int(scores.argmax())
        return -scores[i], p, i

    # A heap of each part's best item, since a choice changes only its part's gains.
    leaders = sorted(map(leader, range(len(parts))))
    while len(chosen) < count and leaders[0][0] < np.inf:
        _, p, i = leaders[0]
        if gains[p][i] > search.problem.min_gain and admit(parts[p][i]):
            chosen[parts[p][i]] = gains[p][i]
            gains[p] -= overlaps[p][i]
        gains[p][i] = -np.inf
        heapq.heapreplace(leaders, leader(p))
    search.add(np.fromiter(chosen, np.intp), snap(list(chosen.values())).sum())


@dataclass(eq=False)
class EnergyForAnyK(Delegate):
    """Becomes an `Energy` once k is known. Until then it assumes k = n / 10."""

    submodular = gains_have_a_zero = False

    points: Floats
    weights: Floats
    #: The rows of each class.
    strata: list[Indices]
    seed: int
    memory: float

    def __post_init__(self) -> None:
        self.n_items = self.batch_size = len(self.points)
        # A class that only `initial` brought in has no weight at all.
        weights = self.weights if self.weights.any() else np.ones(self.n_items)
        self.weights = weights / weights.sum()

    def prepare(self, k: int, run: Map) -> Function:
        return Energy(self, k, run)

    @cached_property
    def f(self) -> Function:  # type: ignore[override]
        return self.prepare(math.ceil(self.n_items / 10), serial)


def _distances(a: Floats, b: Floats) -> Floats:
    """Return the distances between two sets of extended rows."""
    squares = other_factor(a) @ b.T
    return np.sqrt(np.abs(squares, out=squares), out=squares)
