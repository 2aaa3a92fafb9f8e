"""A model's mean score over some folds, as a set function."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
from sklearn.exceptions import FitFailedWarning

from .._functions.base import Function, describe
from .._functions.grouped import group_items
from .._search.problem import Solver
from .._typing import Indices
from .black_box import BlackBox, FailedFitError, call_on_members
from .forward import ForwardSelection


@dataclass(eq=False)
class CrossValidated(BlackBox):
    """f(S) = the mean of ``func(S, fold)``. Each fold is a separate call.

    With `error_score` None, the model's errors end the search.
    """

    func: Callable[[Indices, int], float]
    n_items: int
    n_folds: int
    error_score: float | None = None
    forward: ForwardSelection = field(default_factory=ForwardSelection)

    is_costly, submodular = True, False

    def solver_for(self, solver: Solver) -> Solver:
        # On a shortlist, all that any solver can do is to take the best item. Without
        # one, the default solver's blocks would still cost more queries than they save.
        is_short = self.forward.guides and self.forward.size < self.n_items
        return self.forward if is_short or not solver.is_baseline else solver

    @cached_property
    def for_workers(self) -> Function:
        return replace(self, forward=ForwardSelection())

    def merged(self, groups: list[Indices]) -> Function:
        guides = [group_items(guide, groups) for guide in self.forward.guides]
        forward = ForwardSelection(guides, self.forward.size, self.forward.sweeps)
        score, n = partial(call_on_members, self.func, groups), len(groups)
        return replace(self, func=score, n_items=n, forward=forward)

    def value(self, state: tuple[int, ...]) -> float:
        scores = []
        for fold in range(self.n_folds):
            if isinstance(score := self._attempt(state, fold), FailedFitError):
                if np.isnan(score.error_score):
                    raise score
                message = "The model failed on some folds, which got the error_score."
                warnings.warn(message, FitFailedWarning, stacklevel=1)
                score = score.error_score
            scores.append(score)
        return float(np.mean(scores))

    def _attempt(self, state: tuple[int, ...], fold: int) -> float | FailedFitError:
        return attempt(self.func, state, fold, self.error_score)


def attempt(
    score: Callable[[Indices, int], float],
    items: tuple[int, ...],
    fold: int,
    error_score: float | None,
) -> float | FailedFitError:
    """Return the score of a set on one fold, or why it has none."""
    try:
        # A fit that divides by zero is reported once, with the other failures.
        with np.errstate(divide="ignore", invalid="ignore"):
            value = score(np.array(sorted(items), dtype=np.intp), fold)
    except Exception as error:
        if error_score is None:
            error.add_note(f"Raised by the objective on {describe(items)}.")
            raise
        reason = f"{type(error).__name__} for {describe(items)}: {error}"
    else:
        if np.isfinite(value):
            return value
        reason = f"The scorer returned {value} for {describe(items)}."
        if error_score is None:
            raise ValueError(reason)
    return FailedFitError(reason, error_score)
