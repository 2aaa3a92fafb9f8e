"""Log-determinant: items that are far from each other's span."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.metrics.pairwise import pairwise_kernels

from .._functions.cholesky import LogDeterminant
from .._input.data import Data
from .._input.parameters import check_option, check_real
from .._input.requirements import read_square, require_equal_weights
from .._linalg import products, squared_norms, stored_values
from .._pairwise.base import Kernel, Mapped, PairwiseMatrix, exponential
from .._pairwise.metrics import distance_matrix
from .._pairwise.precomputed import require_symmetric
from .._pairwise.similarities import points_of
from .._pairwise.stored import as_pairwise
from .._set_function import SetFunction
from .._typing import Floats, Matrix
from ._base import Objective, Traits

_KERNELS = ("rbf", "laplacian", "linear", "cosine", "poly", "tanimoto", "precomputed")


class LogDet(Objective):
    """Select diverse items, such as sensor sites or an experimental design.

    These are the items whose observation is most informative about a Gaussian process.

    f(S) = log det(I + K_S / noise), where K_S is the kernel matrix of the selected
    items.

    Parameters
    ----------
    kernel : str or callable, default="rbf"
        One of "rbf", "laplacian", "linear", "cosine" and "poly", or a callable on two
        items, as for :func:`sklearn.metrics.pairwise.pairwise_kernels`. "tanimoto" is
        one minus the Jaccard distance, as for molecular fingerprints. With
        "precomputed", X is the kernel matrix. The kernel must be positive
        semi-definite.
    gamma : "scale" or float, default="scale"
        The kernel coefficient of "rbf", "laplacian" and "poly". If each item is a
        vector of d numbers, "scale" is 1 / (d · X.var()), or 1 / (d · X.std()) for
        "laplacian".
    noise : float, default=0.1
        The variance of the noise in an observation, above 0.

    Examples
    --------
    >>> from sksubmod import SubmodularSelector
    >>> X = [[0.0], [0.1], [5.0], [5.1]]
    >>> selector = SubmodularSelector(2, objective="log_det", select="exemplars")
    >>> selector.fit(X).selected_
    array([0, 3])
    """

    def __init__(
        self,
        kernel: str | Callable[..., float] = "rbf",
        gamma: str | float = "scale",
        noise: float = 0.1,
    ) -> None:
        self.kernel = kernel
        self.gamma = gamma
        self.noise = noise

    def build(self, data: Data) -> SetFunction:
        noise = check_real("noise", self.noise, "(0, inf)")
        if self.gamma != "scale":
            check_real("gamma, unless 'scale',", self.gamma, "(0, inf)")
        if not callable(self.kernel):
            check_option("kernel", self.kernel, _KERNELS, "a callable")
        matrix = self._matrix(data)
        if self.kernel in ("rbf", "laplacian", "tanimoto"):
            diagonal = np.ones(data.n_items)
        else:
            diagonal = matrix.diagonal(1 if callable(self.kernel) else 256)
        return LogDeterminant(matrix, diagonal, noise, data.memory)

    def _matrix(self, data: Data) -> PairwiseMatrix:
        if self.kernel == "precomputed":
            K, _ = read_square(data, "kernel='precomputed'")
            require_symmetric(K, "A precomputed kernel")
            return as_pairwise(K)
        if self.kernel == "tanimoto":
            require_equal_weights(data, "kernel='tanimoto'")
            # The matrix holds minus the distance, so this is 1 - distance.
            entries = distance_matrix(data.by_item, "tanimoto", {})
            return Mapped(entries, partial(np.add, 1))
        points, gamma = points_of(data), self.gamma
        if isinstance(gamma, str):
            spread = _variance(points) ** (0.5 if self.kernel == "laplacian" else 1)
            gamma = 1 / (points.shape[1] * spread) if spread > 0 else 1.0
        if self.kernel in ("rbf", "laplacian"):
            metric = "sqeuclidean" if self.kernel == "rbf" else "manhattan"
            entries = distance_matrix(points, metric, {})
            return Mapped(entries, partial(exponential, gamma))
        if callable(self.kernel):
            return Kernel(points, partial(pairwise_kernels, metric=self.kernel))
        # Not by `pairwise_kernels`, whose checks cost far more than a small block does.
        inner = Kernel(_unit(points) if self.kernel == "cosine" else points, products)
        return Mapped(inner, partial(_cubic, gamma)) if self.kernel == "poly" else inner

    def __sksubmod_traits__(self) -> Traits:
        return Traits(row_summary=None if self.kernel == "precomputed" else "selection")

    def exemplar_metric(self) -> tuple[Any, dict[str, Any]]:
        return "precomputed_similarity" if self.kernel == "precomputed" else "auto", {}


def _cubic(gamma: float, products: Floats) -> Floats:
    return (1 + gamma * products) ** 3


def _unit(points: Matrix) -> Matrix:
    norms = np.sqrt(squared_norms(points))[:, None]
    rows = points / np.where(norms > 0, norms, 1)
    return sp.csr_array(rows) if sp.issparse(rows) else rows


def _variance(points: Matrix) -> float:
    values, size = stored_values(points), points.shape[0] * points.shape[1]
    mean = values.sum() / size
    return float((((values - mean) ** 2).sum() + (size - values.size) * mean**2) / size)
