"""Set functions that follow from a Cholesky factor of the chosen items' kernel."""

from abc import abstractmethod
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular

from .._arrays import ALL
from .._input.requirements import check_memory
from .._pairwise.base import PairwiseMatrix
from .._pairwise.correlations import Standardized
from .._typing import Floats, Index, Indices, Map
from .base import Function, Swappable

# Added to the diagonal, as a share of it, so that rounding cannot make the factor
# fail on dependent items however small the ridge is.
_JITTER = 1e-11


class Factor(NamedTuple):
    """L with L Lᵀ = K_S + ridge · I, the solution of L c = b_S, and f(S)."""

    items: Indices
    L: Floats
    c: Floats
    value: float
    #: L⁻¹ K[S, :], where it is carried along.
    projections: Floats | None = None
    #: With them, what S leaves of each item's variance and of its b.
    unexplained: tuple[Floats, Floats] | None = None


def _solve(L: Floats, right: Floats) -> Floats:
    if not right.size:
        return right
    return solve_triangular(L, right, lower=True, check_finite=False)


def _less(variance: Floats, b: Floats, V: Floats, c: Floats) -> tuple[Floats, Floats]:
    """Take from the items' variances and b what their projections V explain."""
    return variance - np.einsum("ij,ij->j", V, V), b - V.T @ c


class CholeskyFunction(Function):
    """A gain depends on what S leaves unexplained of an item's variance and of b."""

    max_set_size = 1024  # a factor takes cubic time

    def __init__(
        self, diagonal: Floats, ridge: float, b: Floats, memory: float
    ) -> None:
        self.diagonal = diagonal * (1 + _JITTER)
        self.ridge, self.b, self.memory = ridge, b, memory
        self.n_items = len(diagonal)

    @abstractmethod
    def kernel(self, a: Indices, b: Index) -> Floats:
        """Return a block of K as a new array."""

    @abstractmethod
    def gain(self, variance: Floats, residual: Floats) -> Floats:
        """Return the items' gains, given what is left of their K_ee and their b."""

    def prepare(self, k: int, run: Map) -> Function:
        what = f"The Cholesky factor of {k:,} items"
        check_memory(8 * k * k, self.memory, what, "Lower k")
        return self

    def empty(self) -> Factor:
        return Factor(np.arange(0), np.empty((0, 0)), self.b[:0], 0.0)

    def value(self, state: Factor) -> float:
        return state.value

    def gains(self, state: Factor, items: Indices) -> Floats:
        if state.unexplained is None:
            V = self._project(state, items)
            variance, residual = _less(self.diagonal[items], self.b[items], V, state.c)
        else:
            variance, residual = (part[items] for part in state.unexplained)
        if (variance < -1e-6 * (self.diagonal[items] + self.ridge)).any():
            raise _not_a_kernel()
        return self.gain(variance.clip(min=0), residual)

    def gains_along(self, state: Factor, items: Indices) -> Floats:
        return self._extend(state, items)[-1]

    def add(self, state: Factor, items: Indices) -> Factor:
        V, corner, c, gains = self._extend(state, items)
        projections, unexplained, size = None, None, len(state.items) + len(items)
        # A few states are alive at once, and must fit the budget together.
        if state.projections is not None and 32 * size * self.n_items <= self.memory:
            new = _solve(corner, self.kernel(items, ALL) - V.T @ state.projections)
            projections = np.concatenate([state.projections, new])
            variance, b = state.unexplained or (self.diagonal, self.b)
            unexplained = _less(variance, b, new, c)
        L = np.block([[state.L, np.zeros(V.shape)], [V.T, corner]])
        items, c = np.concatenate([state.items, items]), np.concatenate([state.c, c])
        value = state.value + float(gains.sum())
        return Factor(items, L, c, value, projections, unexplained)

    def losses(self, items: Indices) -> Floats:
        bare = self.empty()._replace(projections=None)
        return self._leave_one_out(self.add(bare, items))[-1]

    def _leave_one_out(self, state: Factor) -> tuple[Floats, Floats, Floats]:
        """Return L⁻¹, and each item's pivot and gain if it had come last."""
        inverse = _solve(state.L, np.eye(len(state.items)))
        pivots = 1 / np.einsum("ij,ij->j", inverse, inverse)
        residual = (inverse.T @ state.c) * pivots[:, None]
        return inverse, pivots, self.gain((pivots - self.ridge).clip(min=0), residual)

    def _project(self, state: Factor, items: Indices) -> Floats:
        if not len(state.items):
            return np.empty((0, len(items)))
        if state.projections is not None:
            return state.projections[:, items]
        return _solve(state.L, self.kernel(items, state.items).T)

    def _extend(self, state: Factor, items: Indices) -> tuple[Floats, ...]:
        """Return the new rows of L in two blocks, those of c, and the gains along."""
        V = self._project(state, items)
        schur = self.kernel(items, items)
        np.fill_diagonal(schur, self.diagonal[items])
        schur -= V.T @ V
        ridged = schur + self.ridge * np.eye(len(items))
        try:
            corner = cholesky(ridged, lower=True, check_finite=False)
        except LinAlgError:
            raise _not_a_kernel() from None
        # Not the pivot less the ridge, which loses a variance far below the ridge.
        variance = schur.diagonal() - (np.tril(corner, -1) ** 2).sum(axis=1)
        c = _solve(corner, self.b[items] - V.T @ state.c)
        residual = c * corner.diagonal()[:, None]
        return V, corner, c, self.gain(variance.clip(min=0), residual)


class LogDeterminant(CholeskyFunction, Swappable):
    """f(S) = log det(I + K_S / noise)."""

    def __init__(
        self, matrix: PairwiseMatrix, diagonal: Floats, noise: float, memory: float
    ) -> None:
        super().__init__(diagonal, noise, np.empty((len(diagonal), 0)), memory)
        self.matrix = matrix

    def kernel(self, a: Indices, b: Index) -> Floats:
        return self.matrix.block(a, b)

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


class RidgeFit(CholeskyFunction):
    """f(S) = b_Sᵀ (K_S + alpha · I)⁻¹ b_S, where K holds the correlations."""

    submodular = False

    def __init__(
        self, columns: Standardized, alpha: float, b: Floats, memory: float
    ) -> None:
        # A constant column passes for one that is orthogonal to everything.
        super().__init__(np.ones(columns.n_columns), alpha, b, memory)
        self.columns = columns

    def empty(self) -> Factor:
        # Every round asks for all gains, so each item is correlated with all just once.
        return super().empty()._replace(projections=np.empty((0, self.n_items)))

    def kernel(self, a: Indices, b: Index) -> Floats:
        return self.columns.correlate(a, self.columns, b)

    def gain(self, variance: Floats, residual: Floats) -> Floats:
        return (residual**2).sum(axis=1) / np.maximum(variance + self.ridge, 1e-12)


def _not_a_kernel() -> ValueError:
    return ValueError(
        "The kernel is not positive semi-definite on X. Pass a true kernel, such as "
        "kernel='rbf', and not distances or arbitrary similarities."
    )
