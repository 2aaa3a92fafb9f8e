"""The solvers without an estimator."""

from collections.abc import Callable, Sequence

from ._functions.base import Function, as_function
from ._input.parameters import check_int, make_generator
from ._parallel.workers import Workers
from ._search.options import Params, check_problem
from ._search.problem import Solver
from ._search.result import Result
from ._search.solve import solve
from ._set_function import SetFunction
from ._typing import Indices, ItemsLike, Seed
from ._wrapper.black_box import BlackBox
from .constraints._base import Constraint, Items


def maximize(
    f: SetFunction | Callable[[Indices], float],
    k: int | float,
    eps: float = 0.1,
    *,
    n_items: int | None = None,
    solver: str | Solver = "sample_filter",
    refine: int | str = "auto",
    initial: ItemsLike = None,
    min_gain: float | None = None,
    constraints: Constraint | Sequence[Constraint] | None = None,
    max_rounds: int | None = None,
    max_gap: float | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: int = 0,
) -> Result:
    """Select the k items that maximize a monotone submodular function.

    Use it when your problem has no X, or you do not need an estimator. The items are
    numbered from 0, and an item's *gain* is how much it raises the score of a set.

    Parameters
    ----------
    f : SetFunction or callable
        The objective, which scores a set of items. A callable ``f(indices) -> float``
        receives a sorted array of integers, which may be empty.
    k : int or float
        The number of items to select or, as a float in (0, 1], the fraction.
    eps : float, default=0.1
        Trades quality for speed, in (0, 1). A smaller value is more accurate and takes
        more rounds. For a monotone submodular objective, the selection scores at least
        1 - 1/e - eps of the best possible.
    n_items : int, default=None
        The number of items to select from. Required if f is a callable.
    solver : str or solver, default="sample_filter"
        The algorithm: "sample_filter", "ene_nguyen", "greedy", "stochastic_greedy", or
        an object from :mod:`sksubmod.solvers`. The default adds many items in each
        round, and "greedy" adds one at a time.
    refine : int or "auto", default="auto"
        The most passes of local search, which improves the selection by replacing some
        of its items. It ends early after ten passes in a row that change nothing.
        "auto" continues while the passes help and the total number of rounds stays
        within k + 1. It skips local search for any solver but the default, and for a
        callable, whose calls may be slow.
    initial : array-like, default=None
        Items that must be selected, as indices or a boolean mask. They count towards k.
    min_gain : float, default=None
        Stop early once no item would gain more than this. k is then a maximum.
    constraints : constraint or list of constraints, default=None
        Budgets, quotas or exclusions from :mod:`sksubmod.constraints`. k remains the
        maximum number of items, and the upper bound refers to the best set that meets
        the constraints.
    max_rounds : int, default=None
        A hard limit on the number of rounds, including the last one, which computes the
        reported values. A round is a batch of evaluations that can run in parallel. You
        still get a full selection and a valid upper bound, but the guarantee of `eps`
        no longer holds.
    max_gap : float, default=None
        The optimality gap to prove, in [0, 1]. The selection and the upper bound (a
        Lagrangian bound, where the objective has one) are improved until the gap is at
        most this, which may take more than k + 1 rounds. You get a warning if both stop
        improving first. By default the bound costs no extra work and is loose.
    n_jobs : int, default=None
        The number of parallel workers, or -1 for all cores. They are processes for a
        callable and threads for a set function, unless :func:`joblib.parallel_config`
        names a back end. None is one worker for your own code, and as many threads as
        BLAS may use for a built-in objective.
    random_state : int, RandomState or Generator, default=None
        Pass an int for a reproducible result, which does not depend on `n_jobs`.
    verbose : int, default=0
        Set to 1 to show a progress bar.

    Returns
    -------
    Result
        The selected items, their gains, an upper bound and a record of the rounds.

    Examples
    --------
    >>> from sksubmod import maximize
    >>> words = ["sub", "modular", "module", "bus"]
    >>> def letters(indices):
    ...     return len(set("".join(words[i] for i in indices)))
    >>> result = maximize(letters, k=2, n_items=len(words))
    >>> result.selected, result.objective_value
    (array([1, 0]), 9.0)
    """
    f = _as_set_function(f, n_items)
    given = Params(
        k, eps, solver, refine, initial, min_gain, constraints, max_rounds, max_gap
    )
    rng, problem = make_generator(random_state), check_problem(Items(f.n_items), given)
    with Workers(n_jobs, verbose, built_in=not f.audited) as workers:
        workers.progress.start(problem.limits.k)
        return solve(problem, [(f, problem)], rng, workers)[0]


def _as_set_function(f: object, n_items: int | None) -> Function:
    if isinstance(f, SetFunction):
        if n_items not in (None, check_int("f.n_items", getattr(f, "n_items", None))):
            raise ValueError(
                f"n_items={n_items}, but f has {f.n_items} items. Leave it out."
            )
        return as_function(f)
    if not callable(f):
        raise TypeError(
            f"f must be a SetFunction or a callable f(indices); got {f!r}. To use an "
            "objective, bind it to data first: objective.bind(X, select=...)."
        )
    return BlackBox(f, check_int("n_items, which a callable f needs,", n_items))
