"""Checks the options that `maximize` and the estimators share."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.parameters import check_int, check_option, check_real, is_int, warn
from .._typing import Indices
from ..constraints._base import Items, read_constraints
from ..constraints._limits import Limits
from ..constraints._room import check_feasible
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

    limits: Limits
    eps: float
    solver: Solver
    passes: int | None
    initial: Indices
    min_gain: float | None
    max_gap: float | None
    max_rounds: float
    rng: np.random.Generator


def resolve_solver(solver: Any) -> Solver:
    """Return the solver for a name or a solver."""
    if isinstance(solver, Solver):
        return solver
    return SOLVERS[
        check_option("solver", solver, SOLVERS, "an object from sksubmod.solvers")
    ]()


def check_options(
    items: Items,
    rng: np.random.Generator,
    given: Mapping[str, Any],
    n_counted: int | None = None,
) -> Options:
    """Check the options in `given`. Only `n_counted` items count towards a share k."""
    k = check_k(given["k"], items.n, n_counted or items.n)
    eps = check_real("eps", given["eps"], "(0, 1)")
    solver = resolve_solver(given["solver"])
    solver.check(items.n, k, eps)
    passes = check_int("refine", given["refine"], 0, also=["auto"])
    if passes == "auto":
        passes = None if isinstance(solver, SampleFilter) else 0
    min_gain, max_gap = (
        None if given[name] is None else check_real(name, given[name], interval)
        for name, interval in (("min_gain", "(-inf, inf)"), ("max_gap", "[0, 1]"))
    )
    max_rounds = check_int("max_rounds", given["max_rounds"], also=[None]) or np.inf
    initial = items.find("initial", given["initial"])
    if len(initial) > k:
        raise ValueError(
            f"initial has {len(initial)} items, which count in k={k}. Raise k, or "
            "keep fewer items."
        )
    limits = read_constraints(given["constraints"], k, items)
    if not (limits.is_plain or solver.takes_constraints):
        raise ValueError(
            f"{type(solver).__name__} takes no constraints. Use solver='sample_filter' "
            "or 'greedy'."
        )
    check_feasible(limits, initial)
    return Options(
        limits, eps, solver, passes, initial, min_gain, max_gap, max_rounds, rng
    )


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
