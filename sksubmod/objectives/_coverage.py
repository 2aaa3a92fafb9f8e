"""Coverage: touch as many concepts as possible."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._functions.concave import PartialCover, SetCover
from .._input.data import Data
from .._input.parameters import check_flag
from .._input.requirements import entry_weights, require_range, weights_along
from .._linalg import stored_values
from .._pairwise.stored import as_pairwise
from .._set_function import SetFunction
from ._base import Objective, Traits


class Coverage(Objective):
    """Select items that together cover the most concepts (maximum coverage).

    When selecting samples, the concepts are the features, such as the words of
    documents. When selecting features, they are the samples, each counted by its sample
    weight.

    f(S) = Σ_c w_c · min(1, Σ over i in S of x_ic), where x_ic ≥ 0 is how much of
    concept c item i covers.

    Parameters
    ----------
    weights : array-like of shape (n_concepts,), default=None
        The weight w of each concept, 0 or more. By default all are 1. A Series is
        aligned with X by its index.
    probabilistic : bool, default=False
        Whether x_ic, in [0, 1], is an independent probability that i covers c. Then
        f(S) = Σ_c w_c · (1 - Π over i in S of (1 - x_ic)).

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> X = [[1, 1, 1, 0], [1, 1, 0, 0], [0, 0, 0, 1]]
    >>> selector = SubmodularSelector(2, objective="coverage", select="exemplars")
    >>> selector.fit(X).selected_
    array([0, 2])
    """

    _needs_non_negative = True

    def __init__(self, weights: Any = None, probabilistic: bool = False) -> None:
        self.weights = weights
        self.probabilistic = probabilistic

    def build(self, data: Data) -> SetFunction:
        probabilistic = check_flag("probabilistic", self.probabilistic)
        require_range(data, "Coverage", high=1 if probabilistic else np.inf)
        matrix, weights = data.by_item, entry_weights(data)
        if self.weights is not None and data.select == "features":
            given = weights_along(data, 0, "weights", self.weights)
            weights = weights * given[data.rows]
        elif self.weights is not None:
            weights = weights_along(data, 1, "weights", self.weights)

        values = stored_values(matrix)
        if np.count_nonzero(values >= 1) == np.count_nonzero(values):  # all or nothing
            return SetCover(sp.csr_array(matrix), weights)
        if not probabilistic:
            return PartialCover(as_pairwise(matrix), weights, np.ones(len(weights)))
        # A product of chances to miss is the exponential of a sum.
        matrix = matrix.copy()
        values = stored_values(matrix)
        with np.errstate(divide="ignore"):
            np.minimum(-np.log1p(-values), 50.0, out=values)
        return PartialCover(as_pairwise(matrix), weights, None)

    def __sksubmod_traits__(self) -> Traits:
        top = 1 if self.probabilistic else np.inf
        return Traits(row_summary="selection", max_entry=top)
