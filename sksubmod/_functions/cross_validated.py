"""A model's mean score over some folds, as a set function."""

import warnings
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np
from sklearn.exceptions import FitFailedWarning

from .._engine.problem import Solver
from .._run.forward import ForwardSelection
from .._typing import Indices
from .base import Function, describe
from .black_box import BlackBox, FailedFitError, call_on_members
from .grouped import group_items


class CrossValidated(BlackBox):
    """f(S) = the mean of ``score(S, fold)``. Each fold is a separate call.

    With `error_score` None, the model's errors end the search.
    """

    is_costly = True

    def __init__(
        self,
        score: Callable[[Indices, int], float],
        n_items: int,
        n_folds: int,
        error_score: float | None,
        forward: ForwardSelection | None = None,
    ) -> None:
        super().__init__(score, n_items, submodular=False)
        self.n_folds, self.error_score = n_folds, error_score
        self.forward = forward or ForwardSelection()

    def solver_for(self, solver: Solver) -> Solver:
        # On a shortlist, all that any solver can do is to take the best item. Without
        # one, the default solver's blocks would still cost more queries than they save.
        is_short = self.forward.guides and self.forward.size < self.n_items
        return self.forward if is_short or not solver.is_baseline else solver

    @cached_property
    def for_workers(self) -> Function:
        return CrossValidated(self.func, self.n_items, self.n_folds, self.error_score)

    def merged(self, groups: list[Indices]) -> Function:
        guides = [group_items(guide, groups) for guide in self.forward.guides]
        forward = ForwardSelection(guides, self.forward.size, self.forward.sweeps)
        score, n = partial(call_on_members, self.func, groups), len(groups)
        return CrossValidated(score, n, self.n_folds, self.error_score, forward)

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
