"""Log-determinant: items that are far from each other's span."""

from collections.abc import Callable
from typing import Any

import numpy as np
import scipy.sparse as sp
from sklearn.metrics.pairwise import pairwise_kernels

from .._checks import check_option, check_real
from .._set_function import SetFunction, Swappable
from .._typing import Floats, Index, Indices, Matrix
from .._validation import stored_values
from ._base import Objective
from ._cholesky import CholeskyFunction
from ._data import Data
from ._distances import distance_table
from ._similarities import Exponential, points_of, require_symmetric
from ._tables import DenseTable, SparseTable, Table, strips

_KERNELS = ("rbf", "laplacian", "linear", "cosine", "poly", "precomputed")


class LogDet(Objective):
    """Choose diverse items, which tell the most about a Gaussian process.

    f(S) = log det(I + K_S / noise), where K_S is the kernel among the chosen items.

    Parameters
    ----------
    kernel : str or callable, default="rbf"
        "rbf", "laplacian", "linear", "cosine" or "poly"; "precomputed", where X is
        the kernel; or a callable on two rows, as for
        :func:`sklearn.metrics.pairwise.pairwise_kernels`. It must be positive
        semi-definite.
    gamma : "scale" or float, default="scale"
        The coefficient of "rbf", "laplacian" and "poly". For items of d entries,
        "scale" is 1 / (d · X.var()), or 1 / (d · X.std()) for "laplacian".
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
        table = self._table(data)
        if self.kernel in ("rbf", "laplacian"):
            diagonal = np.ones(data.n_items)
        else:
            parts = strips(data.n_items, 1 if callable(self.kernel) else 256)
            diagonal = np.concatenate([table.block(p, p).diagonal() for p in parts])
        return _LogDet(table, diagonal, noise, data._memory)

    def _table(self, data: Data) -> Table:
        if self.kernel == "precomputed":
            K, _ = data._square("kernel='precomputed'")
            require_symmetric(K, "A precomputed kernel")
            return SparseTable(K) if sp.issparse(K) else DenseTable(K)
        points, gamma = points_of(data), self.gamma
        if isinstance(gamma, str):
            spread = _variance(points) ** (0.5 if self.kernel == "laplacian" else 1)
            gamma = 1 / (points.shape[1] * spread) if spread > 0 else 1.0
        if self.kernel in ("rbf", "laplacian"):
            metric = "sqeuclidean" if self.kernel == "rbf" else "manhattan"
            return Exponential(distance_table(points, metric, {}), gamma)
        return _Kernel(
            points, self.kernel, {"gamma": gamma} if self.kernel == "poly" else {}
        )

    def _metric(self) -> Any:
        return "precomputed_similarity" if self.kernel == "precomputed" else "auto"


def _variance(points: Matrix) -> float:
    values, size = stored_values(points), points.shape[0] * points.shape[1]
    mean = values.sum() / size
    return float((((values - mean) ** 2).sum() + (size - values.size) * mean**2) / size)


class _Kernel(Table):
    def __init__(self, points: Matrix, kernel: Any, params: dict[str, float]) -> None:
        self.points, self.kernel, self.params = points, kernel, params
        self.shape = points.shape[0], points.shape[0]

    def block(self, items: Index, targets: Index) -> Floats:
        a, b = self.points[items], self.points[targets]
        return pairwise_kernels(a, b, self.kernel, **self.params)


class _LogDet(CholeskyFunction, Swappable):
    def __init__(
        self, table: Table, diagonal: Floats, noise: float, memory: float
    ) -> None:
        super().__init__(diagonal, noise, np.empty((len(diagonal), 0)), memory)
        self.table = table

    def kernel(self, a: Indices, b: Indices) -> Floats:
        return self.table.block(a, b)

    def gain(self, variance: Floats, residual: Floats | None = None) -> Floats:
        return np.log1p(variance / self.ridge)

    def swap_state(self, items: Indices, n_fixed: int) -> tuple[Any, Floats]:
        state = self.add(self.empty(), items)
        inverse, pivots, losses = self._leave_one_out(state)
        losses[:n_fixed] = np.inf
        return (state, inverse * np.sqrt(pivots), losses), losses

    def best_swaps(self, swap_state: tuple[Any, ...], items: Indices) -> Floats:
        state, scaled_inverse, losses = swap_state
        V = self._project(state, items)
        variance = (self.diagonal[items] - np.einsum("ij,ij->j", V, V)).clip(min=0)
        # What each chosen item explains of a candidate, and gives back on leaving.
        explained = (V.T @ scaled_inverse) ** 2
        leaving = explained.argmax(axis=1)
        freed = variance + explained[np.arange(len(items)), leaving]
        change = self.gain(freed) - losses[leaving]
        return np.column_stack([self.gain(variance), change, leaving])

    def gains_along_swaps(
        self, items: Indices, positions: Indices, entering: Indices
    ) -> Floats:
        # After t swaps, the items that differ are a window on this sequence.
        sequence, size = np.r_[items[positions], entering], len(entering)
        staying = self.empty()
        if size < len(items):
            staying = self.add(staying, np.delete(items, positions))
        corner = self._extend(staying, sequence)[1]
        schur = corner @ corner.T
        windows = (schur[t : t + size, t : t + size] for t in range(size + 1))
        return np.diff([np.linalg.slogdet(window)[1] for window in windows])
