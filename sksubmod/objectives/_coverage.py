"""Coverage: touch as many concepts as possible."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._checks import check_flag
from .._set_function import BuiltIn, SetFunction
from .._typing import Floats, Indices, Matrix
from .._validation import check_weights, stored_values
from ._base import Objective
from ._concave import ConcaveSum, table_of
from ._data import Data
from ._segments import row_entries


class Coverage(Objective):
    """Choose items that together cover the most concepts.

    f(S) = Σ_c w_c · min(1, Σ over i in S of x_ic), where x_ic ≥ 0 is how much of
    concept c item i covers. The concepts are the columns when the items are rows.
    When the items are columns they are the rows, each counted by its sample weight.

    Parameters
    ----------
    weights : array-like of shape (n_concepts,), default=None
        The worth w of each concept, 0 or more. By default 1.
    probabilistic : bool, default=False
        Read x_ic in [0, 1] as an independent chance of covering c, so that
        f(S) = Σ_c w_c · (1 - Π over i in S of (1 - x_ic)).

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> X = [[1, 1, 1, 0], [1, 1, 0, 0], [0, 0, 0, 1]]
    >>> selector = SubmodularSelector(2, objective="coverage", select="exemplars")
    >>> selector.fit(X).selected_
    array([0, 2])
    """

    def __init__(self, weights: Any = None, probabilistic: bool = False) -> None:
        self.weights = weights
        self.probabilistic = probabilistic

    def build(self, data: Data) -> SetFunction:
        probabilistic = check_flag("probabilistic", self.probabilistic)
        data._require_range("Coverage", high=1 if probabilistic else np.inf)
        matrix, weights = data.by_item, data._entry_weights
        if self.weights is not None and data.select == "features":
            worth = check_weights("weights", self.weights, data._shape[0], "row")
            weights = weights * worth[data._rows]
        elif self.weights is not None:
            weights = check_weights("weights", self.weights, data._shape[1], "column")

        if sp.issparse(matrix) and matrix.data.min(initial=1) >= 1:
            return _SetCover(matrix, weights)
        if not probabilistic:
            return ConcaveSum(table_of(matrix), weights, np.ones(len(weights)))
        # A product of chances to miss is the exponential of a sum.
        matrix = matrix.copy()
        values = stored_values(matrix)
        with np.errstate(divide="ignore"):
            np.minimum(-np.log1p(-values), 50.0, out=values)
        return ConcaveSum(table_of(matrix), weights, _chance_of_a_hit)

    def _needs(self) -> set[str]:
        return {"numbers", "non-negative"}


def _chance_of_a_hit(totals: Floats) -> Floats:
    return -np.expm1(-totals)


class _SetCover(BuiltIn):
    """All or nothing. The state is the worth that each concept has left."""

    def __init__(self, matrix: Matrix, weights: Floats) -> None:
        ones = np.ones(matrix.nnz)
        self.matrix = sp.csr_array((ones, matrix.indices, matrix.indptr), matrix.shape)
        self.weights = weights
        self.n_items = self.batch_size = matrix.shape[0]

    def _concepts(self, items: Indices) -> tuple[Indices, Indices]:
        positions, at = row_entries(self.matrix, items)
        return positions, self.matrix.indices[at].astype(np.intp)

    def empty(self) -> Floats:
        return self.weights

    def add(self, state: Floats, items: Indices) -> Floats:
        left = state.copy()
        left[self._concepts(items)[1]] = 0
        return left

    def value(self, state: Floats) -> float:
        return -float(state.sum())

    def ceiling(self) -> float:
        return 0.0

    def gains(self, state: Floats, items: Indices) -> Floats:
        if 16 * len(items) > self.n_items:
            return (self.matrix @ state)[items]
        positions, concepts = self._concepts(items)
        return np.bincount(positions, state[concepts], len(items)).astype(float)

    def gains_along(self, state: Floats, items: Indices) -> Floats:
        positions, concepts = self._concepts(items)
        first = np.full(len(state), len(items))
        np.minimum.at(first, concepts, positions)
        won = state[concepts] * (first[concepts] == positions)
        return np.bincount(positions, won, len(items)).astype(float)

    def losses(self, items: Indices) -> Floats:
        counts = np.bincount(self._concepts(items)[1], minlength=len(self.weights))
        return self.gains(self.weights * (counts == 1), items)
