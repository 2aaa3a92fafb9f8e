"""R²: the fit of a ridge regression on the chosen columns."""

import numpy as np

from .._checks import check_real
from .._set_function import SetFunction
from .._typing import Floats, Indices
from ._base import Objective
from ._cholesky import CholeskyFunction
from ._correlations import Standardized
from ._data import Data
from ._targets import correlate_with_target


class R2(Objective):
    """Choose the columns on which ridge regression fits y best.

    With the columns Z and y centred and of unit norm, f(S) is 1 less the least
    ‖y - Z_S β‖² + alpha ‖β‖², summed over outputs or one-hot classes. It is only
    weakly submodular, so a fit has no upper bound.

    Parameters
    ----------
    alpha : float, default=0.1
        The ridge penalty, 0 or more.
    target : {"auto", "classes", "continuous"}, default="auto"
        How to read y; see :class:`Relevance`.

    Examples
    --------
    >>> from sklearn.datasets import load_diabetes
    >>> from sksubmod import SubmodularSelector
    >>> X, y = load_diabetes(return_X_y=True)
    >>> SubmodularSelector(3, objective="r2").fit(X, y).selected_
    array([2, 8, 3])
    """

    def __init__(self, alpha: float = 0.1, *, target: str = "auto") -> None:
        self.alpha = alpha
        self.target = target

    def build(self, data: Data) -> SetFunction:
        alpha = check_real("alpha", self.alpha, "[0, inf)")
        columns, correlations = correlate_with_target(data, self.target, "R2")
        return _RidgeFit(columns, alpha, correlations, data._memory)

    def _needs(self) -> set[str]:
        return {"numbers", "y"}


class _RidgeFit(CholeskyFunction):
    submodular = False

    def __init__(
        self, columns: Standardized, alpha: float, b: Floats, memory: float
    ) -> None:
        # A constant column passes for one that is orthogonal to everything.
        super().__init__(np.ones(columns.n_columns), alpha, b, memory)
        self.columns = columns

    def kernel(self, a: Indices, b: Indices) -> Floats:
        return self.columns.correlate(a, self.columns, b)

    def gain(self, variance: Floats, residual: Floats) -> Floats:
        return (residual**2).sum(axis=1) / np.maximum(variance + self.ridge, 1e-12)
