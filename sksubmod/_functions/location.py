"""The set function in which each target counts its best chosen item."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from .._tables.base import Entries, Table, strips
from .._tables.ragged import group_order, running_before
from .._tables.stored import DenseTable, SparseTable
from .._typing import Floats, Indices, Matrix
from .base import Function, Swappable


class _Cells(NamedTuple):
    """Each target's best two entries among S, and what follows from them."""

    best: Floats
    second: Floats
    owner: Indices  # the position in S of the best
    losses: Floats  # infinite for the items that must stay


class Location(Swappable):
    """f(S) = Σᵢ wᵢ · max over j in S of table[j, i]. The state is those maxima."""

    def __init__(self, table: Table, weights: Floats) -> None:
        self.table, self.weights = table, weights
        self.n_items = table.shape[0]
        if not isinstance(table, SparseTable):
            self.batch_size = max(2**21 // table.shape[1], 256)
        # Weights of at most 1 cannot overflow float32.
        heaviest = weights.max() or 1.0
        self._share = (weights / heaviest).astype(table.dtype)
        self._unit = table.unit * heaviest
        self._alone = table.excess_over_floor(weights)
        self.value_error = 2 * table.error * weights.sum()
        self.gain_error = 1e-4 if table.dtype == np.float32 else 0.0

    def empty(self) -> Floats:
        return self.table.maximum(np.arange(0))

    def add(self, state: Floats, items: Indices) -> Floats:
        return np.maximum(state, self.table.maximum(items))

    def value(self, state: Floats) -> float:
        return float(self.table.unit * (self.weights @ state))

    def ceiling(self) -> float:
        return self.value(self._top())

    def _top(self) -> Floats:
        top = self.table.top
        return self.table.maximum(np.arange(self.n_items)) if top is None else top

    def gains(self, state: Floats, items: Indices) -> Floats:
        if self._alone is not None and state.max() <= self.table.floor:
            return self._alone[items]
        return self._unit * self.table.excess(items, state, self._share)

    def gains_along(self, state: Floats, items: Indices) -> Floats:
        gains, best = np.empty(len(items)), state.copy()
        # Only entries that beat `best` matter. Raising it after stretches of
        # growing length keeps their number near that of the targets.
        start = 0
        while start < len(items):
            part = slice(start, 3 * start + 4)
            at, targets, values = self._grouped(self.table.above(items[part], best))
            before = running_before(np.maximum, targets, values, best[targets])
            rise = np.maximum(values - before, 0)
            gains[part] = self._sum_by(at, targets, rise, len(items[part]))
            np.maximum.at(best, targets, values)
            start = part.stop
        return gains

    def terms(self, length: int) -> list[slice]:
        n = self.table.shape[1]
        if isinstance(self.table, DenseTable | SparseTable):
            return []
        return strips(n, max(2**19 // length, 256, n // 64))

    def term_gains_along(self, state: Floats, items: Indices, term: slice) -> Floats:
        gains = np.zeros(len(items))
        for part in strips(term.stop - term.start, max(2**20 // len(items), 64)):
            targets = slice(term.start + part.start, term.start + part.stop)
            block = DenseTable(self.table.block(items, targets))
            piece = Location(block, self.weights[targets])
            gains += piece.gains_along(state[targets], np.arange(len(items)))
        return self.table.unit * gains

    def losses(self, items: Indices) -> Floats:
        return self.swap_state(items, 0)[1]

    def swap_state(self, items: Indices, n_fixed: int) -> tuple[_Cells, Floats]:
        # A target's second best is at least the worse of the two halves' bests.
        second = np.minimum(*(self.table.maximum(items[i::2]) for i in (0, 1)))
        at, targets, values = self.table.above(items, second)
        best = second.copy()
        np.maximum.at(best, targets, values)
        owner = np.zeros(len(best), dtype=np.intp)
        leads = values == best[targets]
        owner[targets[leads]] = at[leads]
        others = at != owner[targets]
        np.maximum.at(second, targets[others], values[others])
        losses = self._sum_by(owner, np.arange(len(best)), best - second, len(items))
        losses[:n_fixed] = np.inf
        return _Cells(best, second, owner, losses), losses

    def best_swaps(self, swap_state: _Cells, items: Indices) -> Floats:
        # As in FasterPAM, a swap is worth the gain of the item that enters, less the
        # loss of the one that leaves, plus the part of that loss that is made up.
        cells = swap_state
        if len(cells.losses) <= 48 and not isinstance(self.table, SparseTable):
            gains, made_up = self._price_by_product(cells, items)
        else:
            gains, made_up = self._price_by_entries(cells, items)
        rows = np.repeat(np.arange(len(items)), np.diff(made_up.indptr))
        net = made_up.data - cells.losses[made_up.indices]
        best, leaving = np.full(len(items), -np.inf), np.zeros(len(items))
        np.maximum.at(best, rows, net)
        leads = net == best[rows]
        leaving[rows[leads]] = made_up.indices[leads]
        return np.column_stack([gains, gains + best, leaving])

    def _price_by_entries(self, cells: _Cells, items: Indices) -> tuple[Floats, Matrix]:
        """With many items chosen, few entries beat a target's second best."""
        at, targets, values = self.table.above(items, cells.second)
        capped = np.minimum(values, cells.best[targets])
        terms = self._weighted(capped - cells.second[targets], targets)
        shape = len(items), len(cells.losses)
        made_up = sp.csr_array((terms, (at, cells.owner[targets])), shape)
        made_up.eliminate_zeros()
        return self._sum_by(at, targets, values - capped, len(items)), made_up

    def _price_by_product(self, cells: _Cells, items: Indices) -> tuple[Floats, Matrix]:
        """With few items chosen, a matrix product sums over their cells."""
        members = np.zeros((len(cells.owner), len(cells.losses)), self.table.dtype)
        members[np.arange(len(members)), cells.owner] = self._share
        gains, made_up = np.zeros(len(items)), np.zeros((len(items), members.shape[1]))
        for part, targets, tile in self.table.tiles(items):
            capped = np.minimum(tile, cells.best[targets])
            tile -= capped
            gains[part] += tile @ self._share[targets]
            np.maximum(capped, cells.second[targets], out=capped)
            capped -= cells.second[targets]
            made_up[part] += capped @ members[targets]
        return self._unit * gains, sp.csr_array(self._unit * made_up)

    def gains_along_swaps(
        self, items: Indices, positions: Indices, entering: Indices
    ) -> Floats:
        base = self.table.maximum(np.delete(items, positions))
        # Even events add an item and odd ones remove one. Around an event a target
        # has the best of what entered earlier and what leaves later.
        events = np.column_stack([entering, items[positions]]).ravel()
        at, targets, values = self._grouped(self.table.above(events, base))
        enters, start = at % 2 == 0, base[targets]
        entered, leaving = (
            np.where(enters, values, start),
            np.where(enters, start, values),
        )
        earlier = running_before(np.maximum, targets, entered, start)
        later = running_before(np.maximum, targets[::-1], leaving[::-1], start[::-1])
        lead = np.maximum(values - np.maximum(earlier, later[::-1]), 0)
        return self._sum_by(
            at // 2, targets, np.where(enters, lead, -lead), len(entering)
        )

    def _grouped(self, entries: Entries) -> Entries:
        at, targets, values = entries
        order = group_order(targets, self.table.shape[1])
        return at[order], targets[order], values[order]

    def _weighted(self, terms: Floats, targets: Indices) -> Floats:
        """Put differences of entries in the units of f."""
        return terms * (self.table.unit * self.weights[targets])

    def _sum_by(self, bins: Indices, targets: Indices, terms: Floats, n: int) -> Floats:
        sums = np.bincount(bins, self._weighted(terms, targets), n)
        return sums.astype(float, copy=False)

    def precise(self) -> Function:
        table = self.table.precise()
        return self if table is self.table else Location(table, self.weights)
