"""R²: the fit of a ridge regression on the selected features."""

import numpy as np

from .._functions.cholesky import RidgeFit
from .._input.data import Data
from .._input.parameters import check_real
from .._pairwise.correlations import NEAR_COPY, Standardized, correlate_with_target
from .._set_function import SetFunction
from .._typing import Floats
from ._base import Objective, Traits


class R2(Objective):
    """Select the features on which ridge regression fits y best.

    Use it for linear regression, especially if the features are correlated.

    f(S) = 1 - min over β of (‖y - Z_S β‖² + alpha ‖β‖²), summed over the outputs or the
    one-hot encoded classes. Z is X with its features centred and scaled to unit norm,
    and y is treated likewise. This objective is only weakly submodular, so there is no
    upper bound.

    Parameters
    ----------
    alpha : float or "auto", default=0.1
        The ridge penalty, 0 or more. A penalty makes a duplicate of a selected feature
        look useful, since the two can split a coefficient. "auto" is therefore 0.1, but
        at most 10 / n_samples if the most relevant features include near-duplicates.
    target : {"auto", "classes", "continuous"}, default="auto"
        Whether the task is classification ("classes") or regression ("continuous").
        "auto" infers it from y, as :class:`Relevance` does.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sksubmod import SubmodularSelector
    >>> X, y = load_diabetes(return_X_y=True)
    >>> SubmodularSelector(3, objective="r2").fit(X, y).selected_
    array([2, 8, 3])
    """

    _needs_y = True

    def __init__(self, alpha: float | str = 0.1, *, target: str = "auto") -> None:
        self.alpha = alpha
        self.target = target

    def build(self, data: Data) -> SetFunction:
        columns, correlations = correlate_with_target(data, self.target, "R2")
        if self.alpha != "auto":
            alpha = check_real("alpha, unless 'auto',", self.alpha, "[0, inf)")
        elif _has_near_copies(columns, correlations):
            alpha = min(0.1, 10 / columns.n_rows)
        else:
            alpha = 0.1
        return RidgeFit(columns, alpha, correlations, data.memory)

    def __sksubmod_traits__(self) -> Traits:
        return Traits(column_summary="moments", target=self.target)


def _has_near_copies(columns: Standardized, correlations: Floats) -> bool:
    leaders = np.argsort(-(correlations**2).sum(axis=1), kind="stable")[:100]
    pairs = np.triu(columns.correlate(leaders, columns, leaders), 1)
    return bool(abs(pairs).max() >= NEAR_COPY)
