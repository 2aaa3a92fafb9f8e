"""Modular: a fixed score for each item."""

from typing import Any

from .._functions.sums import ScoreSum
from .._input.data import Data
from .._input.requirements import weights_along
from .._set_function import SetFunction
from ._base import Objective


class Modular(Objective):
    """Select the items with the highest known scores.

    It is most useful inside a :class:`Mixture`, to trade the quality of each item
    against the diversity of the set, as reranking by MMR or a DPP does.

    f(S) = Σ over i in S of scores[i].

    Parameters
    ----------
    scores : array-like of shape (n_items,)
        A score of 0 or more for each item, that is, each sample or feature of X. A
        Series is aligned with X by its index. If some are negative, pass
        ``scores - scores.min()``, which keeps the best set of k items the same.

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> from sksubmod.objectives import Modular
    >>> SubmodularSelector(2, objective=Modular([1, 3, 2])).fit([[0, 0, 0]]).selected_
    array([1, 2])
    """

    _accepts_nan = True

    def __init__(self, scores: Any) -> None:
        self.scores = scores

    def build(self, data: Data) -> SetFunction:
        axis = int(data.select == "features")
        scores = weights_along(data, axis, "scores", self.scores, zero_ok=True)
        return ScoreSum(scores[data.items])
