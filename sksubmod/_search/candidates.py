"""The items that a set could take, ranked by their last known gains."""

from collections.abc import Callable

import numpy as np

from .._arrays import by_gain
from .._typing import Floats, Indices
from .bounds import Bounds
from .problem import Problem


class Candidates:
    """The items outside S, where any k items may be chosen.

    Attributes
    ----------
    g : ndarray
        Each item's last known gain, which bounds its present gain if f is
        submodular: infinity if never asked, and minus infinity if in S or excluded.
    fresh : ndarray of bool
        Whether g is the gain on the present S.
    score : ndarray
        What items are ranked by, or minus infinity for one that cannot be added.
        Without a budget or quotas it is g itself.
    n_open : int
        How many items can be added.
    """

    def __init__(self, problem: Problem, bounds: Bounds, chosen: Indices) -> None:
        self.problem, self.bounds, self.chosen = problem, bounds, chosen
        self.g = np.where(problem.limits.allowed, bounds.first_gains, -np.inf)
        self.g[chosen] = -np.inf
        self.fresh = self.g == -np.inf
        self._cutoff = -np.inf
        self._rescore()

    def _rescore(self) -> None:
        self.score: Floats = self.g
        self.n_open = int(np.count_nonzero(self.g > -np.inf))
        self._largest: Floats | None = None

    def update(self, items: Indices, gains: Floats) -> None:
        """Record gains on the present S."""
        self.g[items], self.fresh[items] = gains, True
        if len(items):
            self._rescore()

    def choose(self, items: Indices) -> None:
        """Move items into S, which makes all the other gains stale."""
        self.chosen = np.r_[self.chosen, items]
        self.g[items] = -np.inf
        self.fresh = self.g == -np.inf
        self._rescore()

    @property
    def room(self) -> int:
        """How many more items S is likely to take."""
        return min(self.problem.limits.k - len(self.chosen), self.n_open)

    @property
    def exhausted(self) -> bool:
        """Whether S is full, or no item can add more than `min_gain`."""
        if not (self.room and self.problem.has_min_gain):
            return not self.room
        known = self.bounds.submodular or self.fresh.all()
        return bool(known and self.g.max() <= self.problem.min_gain)

    def admitter(self) -> Callable[[int], bool]:
        """Return a test that takes items in turn, if they fit beside the earlier."""
        return lambda item: True

    def fit_together(self, items: Indices, count: int) -> Indices:
        """Return the positions of the first `count` items that `admitter` takes."""
        return np.arange(min(count, len(items)))

    def open(self) -> Indices:
        """Return the items that can be added."""
        return np.flatnonzero(self.score > -np.inf)

    def stale(self) -> Indices:
        """Return those of them whose gain is not that on the present S."""
        return np.flatnonzero(~self.fresh & (self.score > -np.inf))

    def largest(self, count: int) -> Floats:
        """Return up to `count` of the largest scores, in falling order."""
        count = min(count, self.n_open)
        if self._largest is None or len(self._largest) < count:
            # Scores only fall, so those that led last time usually suffice.
            leaders = self.score[self.score > self._cutoff]
            if len(leaders) < count:
                leaders = self.score[self.score > -np.inf]
            self._largest = np.sort(leaders)[::-1]
            if len(leaders) > (ample := 3 * max(count, self.problem.limits.k)):
                self._cutoff = self._largest[ample]
        return self._largest[:count]

    @property
    def top_score(self) -> float:
        return float(self.largest(1)[0])

    def leaders(self, count: int) -> Indices:
        """Return the items of largest score, by index. The lower index wins a tie."""
        last = self.largest(count)[-1]
        leads = self.score > last
        n_ties = count - np.count_nonzero(leads)
        leads[np.flatnonzero(self.score == last)[:n_ties]] = True
        return np.flatnonzero(leads)

    def best(self, count: int) -> Indices:
        """Return the `leaders` in order of their scores."""
        if self.bounds.submodular and self.top_score == 0:
            # No item gains any more, so prefer those with the largest gain alone.
            contenders = by_gain(self.open(), self.bounds.first_gains)
        elif count == 1:
            return np.array([self.score.argmax()])
        else:
            contenders = self.leaders(count)
        return by_gain(contenders, self.score)[:count]

    def most_to_gain(self, without: Indices) -> float:
        """Return the largest sum of g over a feasible set, less that of `without`."""
        count = self.problem.n_free
        top = self.largest(count + len(without))
        if len(without) and len(top):
            # Those above the last are all in `top`. The others cannot outrank it.
            leaders = self.g > top[-1]
            n_ties = len(top) - np.count_nonzero(leaders)
            leaders[without] = False
            top = np.r_[np.sort(self.g[leaders])[::-1], np.full(n_ties, top[-1])]
        return float(top[:count].clip(min=0).sum())
