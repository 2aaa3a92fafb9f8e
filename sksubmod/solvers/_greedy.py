"""The greedy algorithm, as the baseline."""

import numpy as np

from .._input.parameters import check_flag, check_int
from .._parallel.rounds import Steps
from .._search.problem import Solver
from .._search.state import SearchState


class Greedy(Solver):
    """The classic greedy algorithm: add the item with the largest gain, k times.

    It takes a round for each item that gains. With
    :class:`~sksubmod.objectives.CrossValScore`, this is forward selection, by default
    on a shortlist.

    Parameters
    ----------
    lazy : bool, default=True
        Whether to use lazy greedy if f is submodular. It re-evaluates only the items
        whose earlier gain could still be the largest. It selects the same items, with
        far fewer evaluations and somewhat more rounds.
    batch_size : int, default=16
        How many items a lazy step evaluates at first. Each time that this does not
        identify the best item, it evaluates four times as many.

    Examples
    --------
    >>> from sksubmod import maximize
    >>> from sksubmod.solvers import Greedy
    >>> result = maximize(lambda S: S.sum() ** 0.5, 3, n_items=9, solver=Greedy())
    >>> result.selected, result.n_adaptive_rounds
    (array([8, 7, 6]), 4)
    """

    takes_constraints = True

    def __init__(self, lazy: bool = True, batch_size: int = 16) -> None:
        self.lazy = lazy
        self.batch_size = batch_size

    def check(self, n: int, k: int, eps: float) -> None:
        check_flag("lazy", self.lazy)
        check_int("batch_size", self.batch_size)

    def select(self, search: SearchState) -> Steps[None]:
        candidates, count = search.candidates, self.batch_size
        while not search.done:
            lazy = self.lazy and search.submodular
            if lazy and candidates.top_score == 0 and not search.problem.has_min_gain:
                return  # no item can gain again, so the rest need no query
            best = candidates.best(1)
            is_sure = candidates.fresh[best[0]] if lazy else not len(candidates.stale())
            if is_sure:
                search.add(best)
                count = self.batch_size
            elif lazy and candidates.g[best[0]] < np.inf:
                items = candidates.best(count)
                yield from search.ask("greedy", items[~candidates.fresh[items]])
                count *= 4
            else:
                yield from search.ask("greedy", candidates.stale())
