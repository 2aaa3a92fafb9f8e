"""Rows together with the metric that compares them.

An *entry* is minus a distance, so that more is better, as for a similarity.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._arrays import evenly, split_by, strips
from .._typing import Floats, Index, Indices, Map, Matrix

# Where there are no means, a group's centre is the best of so many of its members, as
# judged by so many. More of either changed the inertia by under 0.1%.
_CONTENDERS, _JUDGES = 32, 256


@dataclass(frozen=True, eq=False)
class Points(ABC):
    """The rows of a table at the positions `at`. The table is never copied."""

    rows: Matrix
    at: Indices

    def __len__(self) -> int:
        return len(self.at)

    @property
    def dtype(self) -> np.dtype:
        """The type of the entries."""
        return np.dtype(np.float64)

    @property
    def error(self) -> float:
        """The most by which an entry may be too low, beyond float64's rounding."""
        return 0.0

    def take(self, index: Index) -> Self:
        """Return some of the points."""
        return replace(self, at=self.at[index])

    def equals(self, other: "Points") -> bool:
        """Tell whether these are the same rows of the same table."""
        return self.rows is other.rows and np.array_equal(self.at, other.at)

    def stored(self) -> Self:
        """Return the points in the form that is quickest to compare many times."""
        return self

    def precise(self) -> Self:
        """Return the points with entries in float64."""
        return self

    @abstractmethod
    def compare(self, items: Self) -> Floats:
        """Return a new array, with a row for each point and its entry at each item."""

    @abstractmethod
    def paired(self, index: Indices, items: Self, at: Indices) -> Floats:
        """Return the entry of each point ``index[i]`` at the item ``at[i]``."""

    @abstractmethod
    def centres(self, labels: Indices, weights: Floats, run: Map) -> Self:
        """Return a central point for each label. No label up to the last is unused."""

    def read(self, index: Index) -> Matrix:
        """Return a copy of some rows of the table."""
        return rows_at(self.rows, self.at[index])

    def hashes(self, run: Map) -> NDArray[np.uint64]:
        """Return a number for each point, which only its exact copies share."""
        if self.rows.dtype == object:
            return self.at.astype(np.uint64)
        width = self.rows.shape[1]
        # Any fixed odd factors will do. Sums of integers do not depend on their order.
        factors = np.random.default_rng(0).integers(2**63, size=2 * width, dtype="u8")
        factors = 2 * factors + 1

        def hash_rows(part: slice) -> NDArray[np.uint64]:
            rows = self.read(part)
            if sp.issparse(rows):
                words = rows.data.view(np.uint64)
                terms = (words ^ (words >> np.uint64(32))) * factors[rows.indices]
                return np.diff(np.r_[np.uint64(0), terms.cumsum()][rows.indptr])
            words = np.ascontiguousarray(rows).view(f"u{min(rows.dtype.itemsize, 4)}")
            return np.einsum("ij,j->i", words, factors[: words.shape[1]])

        size = 2**13 if sp.issparse(self.rows) else 2**19 // width
        return np.concatenate(run(hash_rows, strips(len(self), size)))


def rows_at(rows: Matrix, index: Index) -> Matrix:
    """Return ``rows[index]`` in the quickest way."""
    # `take` frees the interpreter lock, but would first copy a strided array.
    if isinstance(index, slice) or sp.issparse(rows) or not rows.flags.c_contiguous:
        return rows[index]
    return rows.take(index, axis=0)


@dataclass(frozen=True, eq=False)
class MeasuredPoints(Points):
    """Points whose distances are whatever ``measure(rows, items)`` gives."""

    measure: Callable[[Matrix, Matrix], Floats]

    def compare(self, items: Self) -> Floats:
        entries = np.empty((len(self), len(items)))
        # The measure may make its rows dense.
        size = 2**20 // self.rows.shape[1]
        for i in strips(len(self), size):
            for j in strips(len(items), size):
                entries[i, j] = -self.measure(self.read(i), items.read(j))
        return entries

    def paired(self, index: Indices, items: Self, at: Indices) -> Floats:
        entries = np.empty(len(index))
        for item, pairs in enumerate(split_by(at)):
            block = self.take(index[pairs]).compare(items.take(slice(item, item + 1)))
            entries[pairs] = block[:, 0]
        return entries

    def centres(self, labels: Indices, weights: Floats, run: Map) -> Self:
        def medoid(group: Indices) -> int:
            contenders = group[evenly(len(group), _CONTENDERS)]
            judges = group[evenly(len(group), _JUDGES)]
            totals = weights[judges] @ self.take(judges).compare(self.take(contenders))
            return int(contenders[totals.argmax()])

        return self.take(np.array(run(medoid, split_by(labels))))
