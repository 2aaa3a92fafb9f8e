"""Greedy on a random sample of the items."""

import math

from .._arrays import by_gain, sample_blocks
from .._input.parameters import check_int
from .._parallel.rounds import Steps
from .._search.problem import Solver
from .._search.state import SearchState


class StochasticGreedy(Solver):
    """Stochastic greedy: add the best item of a random subset, k times.

    This is the algorithm of Mirzasoleiman et al., "Lazier Than Lazy Greedy" (2015).
    It takes k rounds and few evaluations. Its guarantee of 1 - 1/e - eps holds on
    average, and not on every run.

    Parameters
    ----------
    sample_size : int or "auto", default="auto"
        The number of items evaluated in each round. "auto" is (n / k) · ln(1 / eps),
        for n items.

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

    def select(self, search: SearchState) -> Steps[None]:
        candidates, size = search.candidates, self.sample_size
        if isinstance(size, str):
            per_item = search.f.n_items / max(candidates.room, 1)
            size = math.ceil(per_item * -math.log(search.problem.eps))
        while not search.done:
            pool = candidates.open()
            [sample] = sample_blocks(search.rng, pool, min(size, len(pool)), 1)
            yield from search.ask("stochastic_greedy", sample)
            best = by_gain(sample, candidates.g)[:1]
            if candidates.g[best[0]] <= max(search.problem.min_gain, 0):
                # A worthless sample does not show that all the items are worthless.
                settled = search.submodular and candidates.g.max() <= 0
                if not (settled or candidates.fresh.all()):
                    yield from search.ask("stochastic_greedy", candidates.stale())
                best = candidates.best(1)
            if not search.done:
                search.add(best)
