"""Modular: a fixed score for each item."""

from typing import Any

import numpy as np

from .._set_function import BuiltIn, SetFunction
from .._typing import Floats, Indices
from .._validation import check_weights
from ._base import Objective
from ._data import Data


class Modular(Objective):
    """Choose the items with the highest scores.

    f(S) = Σ over i in S of scores[i]. It is of most use inside a :class:`Mixture`,
    to trade the quality of each item against the diversity of the set.

    Parameters
    ----------
    scores : array-like of shape (n_items,)
        A score of 0 or more for each row or column of X.

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> from sksubmod.objectives import Modular
    >>> SubmodularSelector(2, objective=Modular([1, 3, 2])).fit([[0, 0, 0]]).selected_
    array([1, 2])
    """

    def __init__(self, scores: Any) -> None:
        self.scores = scores

    def build(self, data: Data) -> SetFunction:
        axis = int(data.select == "features")
        per = ("row", "column")[axis]
        scores = check_weights(
            "scores", self.scores, data._shape[axis], per, zero_ok=True
        )
        return _Sum(scores[data._items])

    def _needs(self) -> set[str]:
        return set()


class _Sum(BuiltIn):
    def __init__(self, scores: Floats) -> None:
        self.scores = scores
        self.n_items = self.batch_size = len(scores)

    def empty(self) -> float:
        return 0.0

    def add(self, state: float, items: Indices) -> float:
        return state + float(np.sum(self.scores[items]))

    def value(self, state: float) -> float:
        return state

    def gains(self, state: float, items: Indices) -> Floats:
        return self.scores[items]

    gains_along = gains

    def losses(self, items: Indices) -> Floats:
        return self.scores[items]
