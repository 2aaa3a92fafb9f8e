"""Feature-based: much of every feature, with diminishing returns."""

from collections.abc import Callable

import numpy as np

from .._functions.concave import ConcaveSum
from .._input.data import Data
from .._input.parameters import check_option
from .._input.requirements import entry_weights, require_range
from .._pairwise.stored import as_pairwise
from .._set_function import SetFunction
from .._typing import Floats
from ._base import Objective, Traits

_CONCAVE = {"sqrt": np.sqrt, "log1p": np.log1p}


class FeatureBased(Objective):
    """Select items that together have plenty of every feature, such as every word.

    It compares no pairs of items, so its time is linear in the size of X, and it suits
    data of any size. X must be non-negative.

    f(S) = Σ_c φ(Σ over i in S of x_ic), where c runs over the features. When selecting
    features, c runs over the samples, each counted by its sample weight.

    Parameters
    ----------
    concave : {"sqrt", "log1p"} or callable, default="sqrt"
        The function φ, which gives diminishing returns. A callable must map an array to
        an array of the same shape, and should be concave and non-decreasing for values
        of 0 or more.

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> X = [[9, 0], [8, 0], [0, 4]]
    >>> selector = SubmodularSelector(2, objective="feature_based", select="exemplars")
    >>> selector.fit(X).gains_
    array([3., 2.])
    """

    _needs_non_negative = True

    def __init__(self, concave: str | Callable[[Floats], Floats] = "sqrt") -> None:
        self.concave = concave

    def build(self, data: Data) -> SetFunction:
        phi = self.concave
        if not callable(phi):
            phi = _CONCAVE[check_option("concave", phi, _CONCAVE, "a callable")]
        _check_elementwise(phi)
        require_range(data, "FeatureBased")
        f = ConcaveSum(as_pairwise(data.by_item), entry_weights(data), phi)
        f.audited = callable(self.concave)
        return f

    def __sksubmod_traits__(self) -> Traits:
        return Traits(row_summary="selection")


def _check_elementwise(phi: Callable[[Floats], Floats]) -> None:
    try:
        if (shape := np.shape(phi(np.ones((2, 3))))) != (2, 3):
            raise ValueError(f"It turned shape (2, 3) into {shape}.")
    except (TypeError, ValueError) as error:
        raise ValueError(
            "concave must map an array to an array of the same shape, as np.sqrt does."
        ) from error
