"""Points whose squared distances, |x|² + |y|² - 2 x·y, take one matrix product."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, Self, TypeAlias

import numpy as np
import scipy.sparse as sp
from numpy.typing import DTypeLike

from .._arrays import ALL, evenly, group_order, strips
from .._linalg import full_column_offsets, products, squared_norms
from .._typing import Floats, Index, Indices, Map, Matrix
from .points import Points, rows_at

#: Maps rows to coordinates, and to what each row adds to all its squared distances. It
#: works in float64, or in the given type if the rows fit that.
Placement: TypeAlias = Callable[[Matrix, DTypeLike], tuple[Matrix, Any]]

# The product loses as many digits as the norms are larger than the distance. Past this
# ratio, float64 takes the differences instead, and so keeps nine digits.
_CANCELS = 1e-6
# Up to this size, points are converted once. Larger tables are converted as they are
# read, which costs about a tenth of a product with 250 points.
_STORED_BYTES = 2**24
_EPS32 = float(np.finfo(np.float32).eps)


def as_they_are(rows: Matrix, dtype: DTypeLike) -> tuple[Matrix, float]:
    """The placement under which distances are plain Euclidean ones."""
    return rows, 0.0


@dataclass(frozen=True, eq=False)
class EuclideanPoints(Points):
    """Points at squared Euclidean distances once placed; with `root`, at plain ones."""

    place: Placement
    root: bool
    #: What is taken from all coordinates, since smaller norms cancel fewer digits.
    origin: Floats
    #: What `coordinates` returns, if that is stored.
    store: Any = None

    @abstractmethod
    def coordinates(self) -> Any:
        """Return the placed rows about the origin, with their squared norms."""

    def stored(self) -> Self:
        return replace(self, store=self.coordinates())

    @abstractmethod
    def _squares(self, items: Self) -> tuple[Floats, Floats]:
        """Return minus the squared distances by a product, and the points' norms."""

    def compare(self, items: Self) -> Floats:
        entries, norms = self._squares(items)
        if entries.dtype == np.float64:
            unsure = np.flatnonzero(entries > -_CANCELS * norms[:, None])
            index, at = np.divmod(unsure, len(items))
            entries.put(unsure, self._by_differences(index, items, at))
        return self._as_entries(entries)

    def finish(
        self, squares: Floats, norms: Floats, index: Indices, items: Self, at: Indices
    ) -> Floats:
        """Turn the products of some pairs into entries, as `compare` does."""
        unsure = np.flatnonzero(squares > -_CANCELS * norms)
        squares[unsure] = self._by_differences(index[unsure], items, at[unsure])
        return self._as_entries(squares)

    def _by_differences(self, index: Indices, items: Self, at: Indices) -> Floats:
        """Return minus the squared distances of pairs, from the rows as they came."""
        entries, width = np.empty(len(index)), self.rows.shape[1]
        for part in strips(len(index), 2**17 // min(width, 2**9)):
            x, extra = self.place(self.read(index[part]), np.float64)
            y, more = items.place(items.read(at[part]), np.float64)
            squares = squared_norms(x.astype(np.float64, copy=False) - y)
            if self.place is not as_they_are:  # which may round equal rows apart
                squares[squares < (1e-15 * width) ** 2 * squared_norms(x)] = 0
            entries[part] = -(squares + extra + more)
        return entries

    def _as_entries(self, squares: Floats) -> Floats:
        if not self.root:
            return squares
        # With the rounding taken off first, no distance is too large.
        np.subtract(-self._rounding, squares, out=squares)
        np.sqrt(np.maximum(squares, 0, out=squares), out=squares)
        return np.negative(squares, out=squares)

    @property
    def _rounding(self) -> float:
        """The most that float32 may change a squared distance."""
        return 0.0

    def centres(self, labels: Indices, weights: Floats, run: Map) -> Self:
        """Return the weighted means."""
        weights = weights + np.finfo(float).tiny  # for a label without any weight
        shares = (weights / np.bincount(labels, weights)[labels]).astype(self.dtype)
        order = group_order(labels)

        def add_up(part: slice) -> tuple[Indices, Matrix]:
            index = order[part]
            found, starts = np.unique(labels[index], return_index=True)
            members = shares[index], np.arange(len(index)), np.r_[starts, len(index)]
            x = self.place(self.read(index), self.origin.dtype)[0]
            x = x.astype(self.origin.dtype, copy=False)
            return found, sp.csr_array(members, (len(found), len(index))) @ x

        found, sums = zip(*run(add_up, self.strips()), strict=True)
        # A label whose members lie in several strips has several sums.
        owners = np.concatenate(found)
        ones = np.ones(len(owners), self.origin.dtype), (owners, range(len(owners)))
        stack = sp.vstack if sp.issparse(sums[0]) else np.vstack
        means, at = sp.csr_array(ones) @ stack(sums), np.arange(labels.max() + 1)
        return replace(self, rows=means, at=at, place=as_they_are, store=None).stored()

    def strips(self) -> list[slice]:
        """Cut the points into pieces that are quick to convert."""
        width = 64 if sp.issparse(self.rows) else self.rows.shape[1]
        return strips(len(self), min(max(2**19 // width, 256), 2**13))


@dataclass(frozen=True, eq=False)
class DensePoints(EuclideanPoints):
    """Rows in an array of any numeric type, which may be a memory map."""

    #: The largest squared norm about the origin if entries are in float32, else None.
    reach: float | None = None

    @property
    def dtype(self) -> np.dtype:
        return np.dtype(np.float64 if self.reach is None else np.float32)

    @property
    def error(self) -> float:
        return 0.0 if self.root else self._rounding

    @property
    def _rounding(self) -> float:
        if self.reach is None:
            return 0.0
        return 2 * (len(self.origin) + 4) * self.noise(self.reach)

    def noise(self, norms: Any) -> Any:
        """Return the usual error of float32 between points of these squared norms."""
        # A placement in float32 moves a point by a share of its own length.
        moves = self.place is not as_they_are and self.origin.dtype == np.float32
        length = float(np.linalg.norm(self.origin)) if moves else 0.0
        return _EPS32 * (norms + length * norms**0.5)

    def take(self, index: Index) -> Self:
        if self.store is not None:
            return replace(self, at=self.at[index], store=rows_at(self.store, index))
        points = replace(self, at=self.at[index])
        size = len(points) * (len(self.origin) + 2) * self.dtype.itemsize
        return points.stored() if size <= _STORED_BYTES else points

    def precise(self) -> Self:
        if self.reach is None:
            return self
        origin = self.origin.astype(np.float64)
        return replace(self, origin=origin, reach=None, store=None)

    def coordinates(self, index: slice = ALL) -> Floats:
        """Return the rows [x, |x|², 1] of some points."""
        if self.store is not None:
            return self.store[index]
        at, width = self.at[index], len(self.origin)
        extended = np.empty((len(at), width + 2), self.dtype)
        extended[:, -1] = 1
        for part in strips(len(at), 2**18 // width):
            x, extra = self.place(rows_at(self.rows, at[part]), self.origin.dtype)
            # A far row may overflow float32, which its norm then shows.
            with np.errstate(over="ignore"):
                x = np.subtract(x, self.origin, out=extended[part, :-2])
                extended[part, -2] = squared_norms(x) + extra
        return extended

    def _squares(self, items: Self) -> tuple[Floats, Floats]:
        mine, theirs = self.coordinates(), items.coordinates()
        if len(mine) < len(theirs):
            return other_factor(mine) @ theirs.T, mine[:, -2]
        return mine @ other_factor(theirs).T, mine[:, -2]

    def paired(self, index: Indices, items: Self, at: Indices) -> Floats:
        return self._as_entries(self._by_differences(index, items, at))


def other_factor(extended: Floats) -> Floats:
    """Turn [x, |x|², 1] into [2x, -1, -|x|²], whose product with it is -|x - y|²."""
    with np.errstate(over="ignore"):
        factor = 2 * extended
    factor[:, -2], factor[:, -1] = -1, -extended[:, -2]
    return factor


@dataclass(frozen=True, eq=False)
class SparsePoints(EuclideanPoints):
    """Rows in a CSR matrix. The origin is 0 in each column that holds a zero."""

    def take(self, index: Index) -> Self:
        x, norms = self.coordinates()
        return replace(self, at=self.at[index], store=(x[index], norms[index]))

    def coordinates(self) -> tuple[Matrix, Floats]:
        if self.store is not None:
            return self.store
        x, extra = self.place(self.read(ALL), np.float64)
        if self.origin.any():
            x = x - sp.csr_array(np.ones((x.shape[0], 1))) @ sp.csr_array([self.origin])
        x.sort_indices()  # in a copy, and for quick look-ups
        return x, squared_norms(x) + extra

    def _squares(self, items: Self) -> tuple[Floats, Floats]:
        (x, norms), (y, their_norms) = self.coordinates(), items.coordinates()
        entries = products(2 * x, y)
        entries -= their_norms
        entries -= norms[:, None]
        return entries, norms

    def paired(self, index: Indices, items: Self, at: Indices) -> Floats:
        # By looking up the point's columns, as the item may be a mean with far more.
        x, norms = self.take(index).coordinates()
        y, their_norms = items.coordinates()
        pair = np.repeat(np.arange(len(index)), np.diff(x.indptr))
        terms = x.data * np.ravel(y[at[pair], x.indices]) if x.nnz else x.data
        squares = 2 * np.bincount(pair, terms, len(index)) - norms - their_norms[at]
        return self.finish(squares, norms, index, items, at)


def euclidean_points(sides: list[Matrix], place: Placement, root: bool) -> list[Any]:
    """Return the points of each table, in float64 and about one origin."""
    sparse = any(map(sp.issparse, sides))
    sides = [sp.csr_array(s, dtype=float) if sparse else np.asarray(s) for s in sides]
    sample = place(sides[-1][evenly(sides[-1].shape[0], 101)], np.float64)[0]
    sample = sample.astype(np.float64)
    # The median, which an outlier cannot drag away from the other rows.
    origin = full_column_offsets(sample) if sparse else np.median(sample, axis=0)
    kind = SparsePoints if sparse else DensePoints
    return [kind(s, np.arange(s.shape[0]), place, root, origin) for s in sides]


def quickest(sides: list[DensePoints], run: Map) -> list[DensePoints]:
    """Return the points in float32, unless its rounding would blur near neighbours."""
    kind = np.result_type(np.float32, *(side.rows.dtype for side in sides))
    quick = [replace(s, origin=s.origin.astype(kind), reach=0.0) for s in sides]
    parts = [(side, part) for side in quick for part in side.strips()]
    reach = float(np.max(run(lambda p: p[0].coordinates(p[1])[:, -2].max(), parts)))
    sample = replace(sides[0], root=False).take(evenly(len(sides[0]), 1000))
    probes = sample.take(evenly(len(sample), 64))
    # The second largest entry is the nearest other row. If that is mostly a copy, the
    # few rows that differ decide the inertia, and they may be arbitrarily close.
    gaps = -np.sort(probes.compare(sample), axis=1)[:, -min(2, len(sample))]
    typical = np.quantile(gaps, 0.75, method="lower")
    if not (1e-20 < reach < 1e20 and 1000 * quick[0].noise(reach) < typical):
        return sides
    return [replace(side, reach=reach) for side in quick]
