"""Greedy on a random sample of the items."""

import math

from .._input.parameters import check_int
from .._rounds.rounds import Steps
from ._base import Solver
from ._search import Search, by_gain
from ._steps import sample_blocks


class StochasticGreedy(Solver):
    """Add the best item of a random sample, k times.

    This is the algorithm of Mirzasoleiman et al., "Lazier Than Lazy Greedy" (2015).
    It takes k rounds and few queries. Its ratio of 1 - 1/e - eps holds in
    expectation, and not on every run.

    Parameters
    ----------
    sample_size : int or "auto", default="auto"
        The items asked for in each round. "auto" is (n / k) · ln(1 / eps).

    Examples
    --------
    >>> from sksubmod import maximize
    >>> result = maximize(len, 5, n_items=100, solver="stochastic_greedy")
    >>> result.objective_value, result.n_adaptive_rounds
    (5.0, 6)
    """

    def __init__(self, sample_size: int | str = "auto") -> None:
        self.sample_size = sample_size

    def check(self, n: int, k: int, eps: float) -> None:
        check_int("sample_size", self.sample_size, also=["auto"])

    def select(self, search: Search) -> Steps[None]:
        size = self.sample_size
        if isinstance(size, str):
            size = math.ceil(
                search.f.n_items / max(search.room, 1) * -math.log(search.eps)
            )
        while not search.done:
            pool = search.outside()
            [sample] = sample_blocks(search.rng, pool, min(size, len(pool)), 1)
            yield from search.ask("stochastic_greedy", sample)
            best = by_gain(sample, search.g)[:1]
            if search.g[best[0]] <= max(search.min_gain, 0):
                # A worthless sample does not show that all the items are worthless.
                settled = search.submodular and search.g.max() <= 0
                if not (settled or search.fresh.all()):
                    yield from search.ask("stochastic_greedy", search.stale())
                best = search.best(1)
            if not search.done:
                search.add(best)
