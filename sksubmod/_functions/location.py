"""The set function in which each target counts its best chosen item."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from .._arrays import group_order, running_before, sum_by
from .._pairwise.base import TIE, PairwiseMatrix, by_target
from .._pairwise.near_pairs import near_pairs, pairs_fit, thresholds_at_rank
from .._pairwise.stored import SparseMatrix, best_of_groups
from .._typing import Floats, Indices, Map, Matrix
from .base import Function, Multipliers, Relaxable, Swappable

# No swap can win back a loss of this many times the whole cost. A larger one, as of a
# far cluster's only exemplar, would only cancel the digits of the swaps within it.
_PROHIBITIVE = 10


class _Cells(NamedTuple):
    """Each target's best two entries among S, and what follows from them."""

    best: Floats
    second: Floats
    owner: Indices  # the position in S of the best
    losses: Floats  # infinite for the items that must stay


@dataclass(eq=False)
class Location(Swappable, Relaxable):
    """f(S) = Σᵢ wᵢ · max over j in S of matrix[j, i]. The state is those maxima."""

    matrix: PairwiseMatrix
    weights: Floats
    #: The budget for stored pairs, in bytes.
    memory: float = 0
    #: What a target has while no item is chosen: one number, or one for each.
    floor: Any = 0.0
    #: The most by which float32 may have made an entry too low.
    error: float = 0.0

    def __post_init__(self) -> None:
        matrix = self.matrix
        self.n_items, self.n_targets = matrix.shape
        if isinstance(matrix, SparseMatrix):
            self.batch_size = max(2**18 * self.n_items // max(matrix.csr.nnz, 1), 64)
        else:
            self.batch_size = max(2**21 // self.n_targets, 256)
        self.is_small = self.n_items * self.n_targets <= 2**21
        # Weights of at most 1 cannot overflow float32.
        self._unit = float(self.weights.max()) or 1.0
        self._share = (self.weights / self._unit).astype(matrix.dtype)
        if matrix.dtype == np.float32:
            rounding = float(np.finfo(np.float32).eps * np.max(np.abs(self.floor)))
            self.value_error = (self.error + rounding) * float(self.weights.sum())
            self.gain_error = 1e-4

    def on(self, matrix: PairwiseMatrix, **changes: Any) -> Self:
        """Return a function of the same kind on another matrix."""
        return replace(self, matrix=matrix, **changes)

    def merged(self, groups: list[Indices]) -> Function | None:
        # A group serves a target as well as its best member, so swaps still apply.
        return self.on(best_of_groups(self.matrix, groups))

    def empty(self) -> Floats:
        return np.full(self.n_targets, self.floor, self.matrix.dtype)

    def add(self, state: Floats, items: Indices) -> Floats:
        return self.matrix.maximum(items, state)

    def value(self, state: Floats) -> float:
        return float(self.weights @ state)

    def ceiling(self) -> float:
        return self.value(self._top())

    def _top(self) -> Floats:
        top = self.matrix.top
        return self._best_of(np.arange(self.n_items)) if top is None else top

    def _best_of(self, items: Indices) -> Floats:
        return self.matrix.maximum(items, self.floor)

    def gains(self, state: Floats, items: Indices) -> Floats:
        return self._unit * self.matrix.excess(items, state, self._share)

    def gains_along(self, state: Floats, items: Indices) -> Floats:
        return self.serve(state, items)[0]

    def serve(self, state: Floats, items: Indices) -> tuple[Floats, Indices, Floats]:
        """Return the gains along `items`, and each target's best of them and its entry.

        The best is a position in `items`, or -1 where none beats the target's `state`.
        """
        gains, best, start = np.empty(len(items)), state.copy(), 0
        owner, floor = np.full(len(best), -1), self.empty()
        # Only entries that beat `best` matter. Raising it after stretches of
        # growing length keeps their number near that of the targets.
        while start < len(items):
            part = slice(start, 3 * start + 4)
            at, targets, values = by_target(self.matrix.above(items[part], best))
            before = running_before(np.maximum, targets, values, best[targets])
            # A state of minus infinity takes any entry, and counts it from the floor.
            rise = values - np.where(before > -np.inf, before, floor[targets])
            rise[values <= before] = 0
            gains[part] = self._sum_by(at, targets, rise, len(items[part]))
            leads = np.flatnonzero(values - TIE * abs(values) > before)
            np.maximum.at(owner, targets[leads], start + at[leads])
            np.maximum.at(best, targets, values)
            start = part.stop
        return gains, owner, best

    def losses(self, items: Indices) -> Floats:
        return self._cells(items, np.inf).losses

    def swap_state(self, items: Indices, n_fixed: int) -> tuple[_Cells, Floats]:
        cells = self._cells(items, _PROHIBITIVE if self.is_cost else np.inf)
        cells.losses[:n_fixed] = np.inf
        return cells, cells.losses

    def _cells(self, items: Indices, most_loss: float) -> _Cells:
        """No target counts as losing more than `most_loss` times |f(S)|."""
        # A target's second best is at least the worse of the two halves' bests.
        second = np.minimum(*(self._best_of(items[i::2]) for i in (0, 1)))
        at, targets, values = self.matrix.above(items, second)
        best = second.copy()
        np.maximum.at(best, targets, values)
        owner = np.zeros(len(best), dtype=np.intp)
        leads = values == best[targets]
        owner[targets[leads]] = at[leads]
        others = at != owner[targets]
        np.maximum.at(second, targets[others], values[others])
        if most_loss < np.inf:
            most = most_loss * abs(self.value(best)) / self._unit
            shares = np.maximum(self._share, np.finfo(best.dtype).tiny)
            with np.errstate(over="ignore"):
                np.maximum(second, best - most / shares, out=second)
        losses = self._sum_by(owner, np.arange(len(best)), best - second, len(items))
        return _Cells(best, second, owner, losses)

    def best_swaps(self, cells: _Cells, items: Indices) -> Floats:
        # As in FasterPAM, a swap is worth the gain of the item that enters, less the
        # loss of the one that leaves, plus the part of that loss that is made up.
        if len(cells.losses) <= 48 and not isinstance(self.matrix, SparseMatrix):
            gains, made_up = self._price_by_product(cells, items)
            made_up = sp.csr_array(made_up)
        else:
            gains, made_up = self._price_by_entries(cells, items)
        rows = np.repeat(np.arange(len(items)), np.diff(made_up.indptr))
        net = made_up.data - cells.losses[made_up.indices]
        best, leaving = np.full(len(items), -np.inf), np.zeros(len(items))
        np.maximum.at(best, rows, net)
        leads = net == best[rows]
        np.maximum.at(leaving, rows[leads], made_up.indices[leads].astype(float))
        return np.column_stack([gains, gains + best, leaving])

    def all_swaps(self, cells: _Cells, items: Indices) -> Floats:
        """Return three numbers for each of `items` and each chosen item.

        They are the change of f in their swap; how much the two overlap; and a change
        that is sure even if every other chosen item is replaced at the same time.
        """
        sure = np.zeros((len(items), len(cells.losses)))
        gains, made_up = self._price_by_product(cells, items, sure)
        sure[:, np.isinf(cells.losses)] = -np.inf
        changes = gains[:, None] + made_up - cells.losses
        return np.stack([changes, made_up, sure], axis=1)

    def _price_by_entries(self, cells: _Cells, items: Indices) -> tuple[Floats, Matrix]:
        """With many items chosen, few entries beat a target's second best."""
        at, targets, values = self.matrix.above(items, cells.second)
        capped = np.minimum(values, cells.best[targets])
        terms = (capped - cells.second[targets]) * self.weights[targets]
        # A product adds up each cell's entries, and needs no sort to do so.
        m, k = len(cells.owner), len(cells.losses)
        order = group_order(at)
        starts = np.r_[0, np.cumsum(np.bincount(at, minlength=len(items)))]
        rows = sp.csr_array((terms[order], targets[order], starts), (len(items), m))
        members = sp.csr_array((np.ones(m), cells.owner, np.arange(m + 1)), (m, k))
        return self._sum_by(at, targets, values - capped, len(items)), rows @ members

    def _price_by_product(
        self, cells: _Cells, items: Indices, sure: Floats | None = None
    ) -> tuple[Floats, Matrix]:
        """With few items chosen, a matrix product sums over their cells.

        `sure` receives what each item would change in each cell by serving it alone.
        """
        members = np.zeros((len(cells.owner), len(cells.losses)), self.matrix.dtype)
        members[np.arange(len(members)), cells.owner] = self._share
        gains, made_up = np.zeros(len(items)), np.zeros((len(items), members.shape[1]))
        for part, targets, tile in self.matrix.tiles(items):
            best = cells.best[targets]
            tile -= best
            if sure is not None:
                sure[part] += self._unit * np.dot(tile, members[targets])
            gains[part] += np.dot(np.maximum(tile, 0), self._share[targets])
            drop = cells.second[targets] - best
            np.maximum(tile, drop, out=tile)
            np.minimum(tile, 0, out=tile)
            made_up[part] += np.dot(tile, members[targets]) - drop @ members[targets]
        return self._unit * gains, self._unit * made_up

    def gains_along_swaps(
        self, items: Indices, positions: Indices, entering: Indices
    ) -> Floats:
        base = self._best_of(np.delete(items, positions))
        # Even events add an item and odd ones remove one. Around an event a target
        # has the best of what entered earlier and what leaves later.
        events = np.column_stack([entering, items[positions]]).ravel()
        at, targets, values = by_target(self.matrix.above(events, base))
        enters, start = at % 2 == 0, base[targets]
        entered = np.where(enters, values, start)
        leaving = np.where(enters, start, values)
        earlier = running_before(np.maximum, targets, entered, start)
        later = running_before(np.maximum, targets[::-1], leaving[::-1], start[::-1])
        lead = np.maximum(values - np.maximum(earlier, later[::-1]), 0)
        changes = np.where(enters, lead, -lead)
        return self._sum_by(at // 2, targets, changes, len(entering))

    def multipliers(self, items: Indices, fixed: Indices) -> Multipliers:
        cells, low = self._cells(items, np.inf), self._best_of(fixed)
        high = np.maximum(self._top(), low)
        # A multiplier moves by about what its target lacks, and at most to its second.
        lack = high - np.minimum(cells.best, high)
        steps = np.minimum(high - cells.second, lack + lack.mean())
        start = cells.best - np.minimum(cells.best - cells.second, steps) / 3
        return Multipliers(np.maximum(start, low), low, high, self.weights, steps)

    def relaxed_gains(self, multipliers: Floats, items: Indices) -> Floats:
        return self.gains(multipliers.astype(self.matrix.dtype), items)

    def relaxed_value(
        self, multipliers: Floats, items: Indices, shares: Floats
    ) -> tuple[float, Floats]:
        multipliers = multipliers.astype(self.matrix.dtype)
        served = np.zeros(len(multipliers))
        if len(items):
            at, targets, _ = self.matrix.above(items, multipliers)
            served += np.bincount(targets, shares[at], len(multipliers))
        return self.value(multipliers), 1 - served

    def around(self, items: Indices, run: Map) -> Function:
        # The best multipliers lie above a target's third best, nearly always.
        for rank in (3, 2) if len(items) >= 12 else ():
            bars = thresholds_at_rank(self.matrix, items, rank, run)
            bars = np.maximum(bars, self.empty())
            if pairs_fit(self.matrix, bars, self.memory):
                return self.on(near_pairs(self.matrix, bars, run)[0], floor=bars)
        return self

    def _sum_by(self, bins: Indices, targets: Indices, terms: Floats, n: int) -> Floats:
        return sum_by(bins, terms * self.weights[targets], n)

    def precise(self) -> Self:
        matrix = self.matrix.precise()
        return self if matrix is self.matrix else self.on(matrix)
