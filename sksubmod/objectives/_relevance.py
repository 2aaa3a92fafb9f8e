"""Relevance: facility location on the features that are correlated with y."""

from collections.abc import Callable
from typing import Any

import numpy as np

from .._input.data import Data
from .._input.items import align, names_along
from .._input.parameters import check_flag, check_real
from .._input.table import name_columns
from .._input.targets import read_target
from .._medoids.function import ComputedMedoids
from .._pairwise.correlations import (
    SquaredCorrelation,
    block_totals,
    correlate_with_target,
)
from .._set_function import SetFunction
from .._typing import Floats
from ._base import Objective, Traits


class Relevance(Objective):
    """Select features that are correlated with y, without redundant ones.

    Use it for linear classification. It prefers relevant features that also represent
    the other relevant features. It works from correlations, so it misses nonlinear
    effects, which :class:`Forest` finds.

    f(S) = Σⱼ rⱼ · max over e in S of rₑ · corr²(e, j). The relevance r of a feature is
    its squared correlation with y, summed over the outputs or the one-hot encoded
    classes.

    Parameters
    ----------
    score_func : callable, default=None
        Computes the relevance r, in place of the squared correlation.
        ``score_func(X, y)`` returns a score of 0 or more for each feature, or scores
        and p-values, as for :class:`~sklearn.feature_selection.SelectKBest`. It does
        not receive the sample weights. NaN counts as 0, and infinity as twice the
        largest finite score.
    target : {"auto", "classes", "continuous"}, default="auto"
        Whether the task is classification ("classes") or regression ("continuous").
        "auto" takes text, booleans and categoricals as class labels, and numbers with a
        fractional part as a regression target. Whole numbers that repeat are class
        labels, unless samples with neighbouring values of y have similar features.
    copies : float, default=1.0
        The absolute correlation, in (0, 1], from which two features count as
        near-duplicates. For such a pair, 1 - corr² is divided by 100, so each
        represents the other almost fully. A weak feature that brings new information
        then beats a near-duplicate of a strong one. ``objective="auto"`` uses 0.95.
    balanced : bool, default=False
        Whether to limit the weight of a block of correlated features in the sum over j.
        Without this, many weak features that are correlated with each other can
        outweigh the strongest one. With it, no block weighs more than that feature: the
        weight rⱼ is multiplied by max r / Σₗ rₗ · corr²(j, l), where that is below 1.
        Over 1,000 features, that sum is estimated from a sample of them.
        ``objective="auto"`` uses True.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from sksubmod import SubmodularSelector
    >>> X, y = load_iris(return_X_y=True)
    >>> SubmodularSelector(1, objective="relevance").fit(X, y).selected_
    array([2])
    """

    _needs_y = True

    def __init__(
        self,
        score_func: Callable[..., Any] | None = None,
        *,
        target: str = "auto",
        copies: float = 1.0,
        balanced: bool = False,
    ) -> None:
        self.score_func = score_func
        self.target = target
        self.copies = copies
        self.balanced = balanced

    def build(self, data: Data) -> SetFunction:
        copies = check_real("copies", self.copies, "(0, 1]")
        columns, correlations = correlate_with_target(data, self.target, "Relevance")
        r = (correlations**2).sum(axis=1)
        if self.score_func is not None:
            r = self._scores(data)
        weights = r
        if check_flag("balanced", self.balanced):
            excess = block_totals(columns, r, copies) / (r.max() or 1)
            weights = r / np.maximum(excess, 1)
        matrix = SquaredCorrelation(columns, r, copies)
        matrix.top = None if matrix.nbytes <= data.memory else r.max() * columns.varies
        f = ComputedMedoids(matrix, weights, data.memory, priority=r)
        return f.settled(data.map)

    def _scores(self, data: Data) -> Floats:
        if not callable(self.score_func):
            raise ValueError(f"score_func must be callable; got {self.score_func!r}.")
        y = read_target(data, "Relevance")
        scores = self.score_func(data.X, y[:, 0] if y.shape[1] == 1 else y)
        scores = scores[0] if isinstance(scores, tuple) else scores
        r = np.array(align("score_func", scores, names_along(data.table, 1)), float)
        if r.shape != (data.n_items,):
            raise ValueError(
                f"score_func must return one score for each of the {data.n_items} "
                f"features; got shape {r.shape}."
            )
        # An F statistic of 0 can round to just below it.
        largest = r.max(where=np.isfinite(r), initial=0)
        if (negative := np.flatnonzero(r < -1e-9 * largest)).size:
            raise ValueError(
                "score_func gave a negative score to "
                f"{name_columns(data.table, negative)}. Return scores of 0 or more, "
                "such as their squares."
            )
        return np.nan_to_num(r, posinf=2 * largest or 1.0).clip(min=0)

    def __sksubmod_traits__(self) -> Traits:
        summary: Any = "moments" if self.score_func is None else None
        return Traits(column_summary=summary, target=self.target)
