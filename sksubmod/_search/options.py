"""Checks the options that `maximize` and the estimators share."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any, Self

import numpy as np

from .._arrays import snap
from .._input.parameters import check_int, check_option, check_real, is_int, warn
from .._typing import ItemsLike, Seed
from ..constraints._base import Constraint, Items, read_constraints
from ..constraints._feasible import check_feasible
from ..solvers import EneNguyen, Greedy, SampleFilter, StochasticGreedy
from .problem import Problem, Solver

SOLVERS: dict[str, Callable[[], Solver]] = {
    "sample_filter": SampleFilter,
    "ene_nguyen": EneNguyen,
    "greedy": Greedy,
    "stochastic_greedy": StochasticGreedy,
}


@dataclass(frozen=True)
class Params:
    """The parameters of `maximize`, a selector or a sampler, as the user gave them."""

    k: int | float
    eps: float
    solver: str | Solver
    refine: int | str
    initial: ItemsLike
    min_gain: float | None
    constraints: Constraint | Sequence[Constraint] | None
    max_rounds: int | None
    max_gap: float | None
    #: The search reads none of the rest, which only the estimators pass around.
    objective: Any = None
    select: str = "features"
    feature_groups: Any = None
    stratify: Any = False
    n_jobs: int | None = None
    random_state: Seed = None
    verbose: int = 0

    @classmethod
    def of(cls, estimator: object, **overrides: Any) -> Self:
        """Read them from an estimator. `overrides` are those that it does not have."""
        names = {field.name for field in fields(cls)}.difference(overrides)
        return cls(**{name: getattr(estimator, name) for name in names}, **overrides)


def check_problem(items: Items, given: Params, n_counted: int | None = None) -> Problem:
    """Check the options in `given`. Only `n_counted` items count towards a share k."""
    k = check_k(given.k, items.n, n_counted or items.n)
    eps = check_real("eps", given.eps, "(0, 1)")
    if not isinstance(solver := given.solver, Solver):
        check_option("solver", solver, SOLVERS, "an object from sksubmod.solvers")
        solver = SOLVERS[solver]()
    solver.check(items.n, k, eps)
    passes = check_int("refine", given.refine, 0, also=["auto"])
    if passes == "auto":
        passes = 0 if solver.is_baseline else None
    min_gain, max_gap = -np.inf, given.max_gap
    if given.min_gain is not None:
        min_gain = snap([check_real("min_gain", given.min_gain, "(-inf, inf)")]).item()
    if max_gap is not None:
        max_gap = check_real("max_gap", max_gap, "[0, 1]")
    max_rounds = check_int("max_rounds", given.max_rounds, also=[None]) or np.inf
    initial = items.find("initial", given.initial)
    if len(initial) > k:
        raise ValueError(
            f"initial has {len(initial)} items, which count towards k={k}. Raise k, or "
            "shorten initial."
        )
    limits = read_constraints(given.constraints, k, items)
    if not (limits.is_plain or solver.takes_constraints):
        raise ValueError(
            f"{type(solver).__name__} takes no constraints. Use solver='sample_filter' "
            "or 'greedy'."
        )
    # What the user calls each item.
    names = items.columns if items.groups is None else items.groups.labels.tolist()
    check_feasible(limits, initial, names or range(items.n))
    indices = np.arange(items.n)
    return Problem(
        limits, initial, indices, eps, solver, passes, min_gain, max_gap, max_rounds
    )


def check_k(k: object, n: int, n_counted: int) -> int:
    """Return the number of items to select."""
    if isinstance(k, Integral) and is_int(k) and int(k) >= 1:
        if int(k) > n:
            warn(f"k={k} is greater than the number of items, {n}. All are selected.")
        return min(int(k), n)
    if isinstance(k, float | np.floating) and 0 < k <= 1:
        return max(round(float(k) * n_counted), 1)
    raise ValueError(
        "k must be an int of 1 or more, or a float in (0, 1] for a fraction of the "
        f"items; got {k!r}."
    )
