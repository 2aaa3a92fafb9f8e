"""Checks the options that `maximize` and the estimators share."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.parameters import check_int, check_option, check_real, is_int, warn
from .._typing import Indices
from ._base import Solver
from ._ene_nguyen import EneNguyen
from ._greedy import Greedy
from ._sample_filter import SampleFilter
from ._stochastic_greedy import StochasticGreedy

SOLVERS: dict[str, Callable[[], Solver]] = {
    "sample_filter": SampleFilter,
    "ene_nguyen": EneNguyen,
    "greedy": Greedy,
    "stochastic_greedy": StochasticGreedy,
}


@dataclass(frozen=True)
class Options:
    """The checked options. `passes` is None for refinement while it pays."""

    k: int
    eps: float
    solver: Solver
    passes: int | None
    initial: Indices
    min_gain: float | None
    rng: np.random.Generator
    max_gap: float | None


def resolve_solver(solver: Any) -> Solver:
    """Return the solver for a name or a solver."""
    if isinstance(solver, Solver):
        return solver
    return SOLVERS[
        check_option("solver", solver, SOLVERS, "an object from sksubmod.solvers")
    ]()


def check_options(
    n: int,
    *,
    k: Any,
    eps: Any,
    solver: Any,
    refine: Any,
    initial: Indices,
    min_gain: Any,
    max_gap: Any,
    rng: np.random.Generator,
    n_counted: int | None = None,
) -> Options:
    """Check the options for n items, `n_counted` of which count towards a share."""
    k = check_k(k, n, n_counted or n)
    eps = check_real("eps", eps, "(0, 1)")
    solver = resolve_solver(solver)
    solver.check(n, k, eps)
    passes = check_int("refine", refine, 0, also=["auto"])
    if passes == "auto":
        passes = None if isinstance(solver, SampleFilter) else 0
    if min_gain is not None:
        min_gain = check_real("min_gain", min_gain, "(-inf, inf)")
    if max_gap is not None:
        max_gap = check_real("max_gap", max_gap, "[0, 1]")
    if len(initial) > k:
        raise ValueError(
            f"initial has {len(initial)} items, which count in k={k}. Raise k, or "
            "keep fewer items."
        )
    return Options(k, eps, solver, passes, initial, min_gain, rng, max_gap)


def check_k(k: Any, n: int, n_counted: int) -> int:
    """Return the number of items to select."""
    if is_int(k) and k >= 1:
        if k > n:
            warn(f"k={k} is greater than the number of items, {n}. All are selected.")
        return min(int(k), n)
    if isinstance(k, float | np.floating) and 0 < k <= 1:
        return max(round(float(k) * n_counted), 1)
    raise ValueError(
        "k must be an int of 1 or more, or a float in (0, 1] for a share of the "
        f"items; got {k!r}."
    )
