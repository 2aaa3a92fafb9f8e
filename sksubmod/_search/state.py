"""The state of a search: a set on its way to k items."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, ClassVar, Self

import numpy as np

from .._arrays import NONE, SNAP_ERROR, by_gain, snap
from .._functions.base import Function
from .._parallel.queries import Along, Ceiling, Gains, Query, Subset, Value
from .._parallel.rounds import Round, RoundLimit, Steps
from .._typing import Floats, Indices, Rng
from .bounds import Bounds
from .candidates import Candidates
from .problem import LARGEST_SMALL_STEP, Problem


class SearchState:
    """A set S, what is known of it, and the means to ask for more.

    A solver grows S in place. To replace S is to make a new state, which shares the
    bounds and the generator of the old one.

    Attributes
    ----------
    value : float
        f(S), or NaN until the round after S changed.
    known_value : float
        The least that f(S) can be, if f is monotone.
    rounds : RoundLimit
        What a solver may spend on S.
    map : callable
        Runs NumPy work that is no query on the threads of the fit.
    bounded_at : int
        The size of the last set on which all gains were known.
    """

    _candidates_type: ClassVar[type[Candidates]] = Candidates

    def __init__(
        self, f: Function, problem: Problem, rounds: RoundLimit, rng: Rng
    ) -> None:
        self.f, self.problem, self.rounds, self.rng = f, problem, rounds, rng
        self.map = rounds.counter.workers.map
        self.bounds, self.bounded_at = Bounds(f), 0
        self._last_value, self._probe_size = np.nan, 2.0 * problem.limits.k
        self._start_from(problem.initial)

    def _start_from(self, items: Indices) -> None:
        self.S, self.value, self.known_value = Subset(self.f, items), np.nan, -np.inf
        self.candidates = self._candidates_type(self.problem, self.bounds, self.S.items)

    def restarted(self, items: Indices, rounds: RoundLimit | None = None) -> Self:
        """Return the state of another set."""
        other = copy.copy(self)
        other.rounds = rounds or self.rounds
        other._start_from(items)  # noqa: SLF001
        return other

    def moved_to(self, items: Indices, value: float) -> Self:
        """Return the state of another set, whose value is known."""
        other = self.restarted(items)
        other.value = other.known_value = value
        other.note_value(len(items), value)
        return other

    def with_function(self, f: Function, problem: Problem, items: Indices) -> Self:
        """Return a state on an approximation of f, or on what f approximates."""
        prices = self.problem.prices
        if prices is not None and f.n_items != self.f.n_items:
            prices = problem.limits.relative_costs
        other = copy.copy(self)
        other.f, other.problem = f, replace(problem, prices=prices)
        other.bounds = Bounds(f, self.bounds.incumbent)
        return other.restarted(items)

    @property
    def submodular(self) -> bool:
        return self.bounds.submodular

    @property
    def done(self) -> bool:
        return self.candidates.exhausted

    @property
    def can_change(self) -> bool:
        """Whether some item may leave S, and some other could enter."""
        n_allowed = int(self.problem.limits.allowed.sum())
        return self.problem.n_fixed < len(self.S) < n_allowed

    @property
    def gap(self) -> float:
        """Δ = M - f(S): the most that the best set can have over S."""
        return self.bounds.upper - self.known_value

    @property
    def ratio(self) -> float:
        """The share of OPT that the default solver guarantees."""
        return float(-np.expm1(self.problem.eps - 1))

    @property
    def certified(self) -> bool:
        """Whether S had that share of the upper bound when it was last valued."""
        return self.bounds.certify(self._last_value, self.ratio)

    def needed_score(self, count: int) -> float:
        """Return a score at which up to `count` more items keep the ratio in reach.

        Each item must close a fixed share of the gap, unless earlier ones have closed
        more than theirs. At 0 or less, any item will do. See docs/algorithm.md.
        """
        eps, k = self.problem.eps, max(self.problem.n_free, 2)
        # Where all steps are small, the later ones can be as good as greedy's.
        rate = (1 if eps * k <= LARGEST_SMALL_STEP else 1 - eps) / k
        final_gap = (1 - self.ratio) * (self.bounds.upper - self.bounds.base)
        n_missing = self.problem.limits.k - len(self.S)
        due = max(final_gap / (1 - rate) ** n_missing, self.gap)
        # Only the allowance for rounding in M can put this above the best gain.
        return min(rate * due - (due - self.gap) / count, self.candidates.top_score)

    def ranking(self) -> Indices:
        """Return the items that can be added, best first, with ties in random order."""
        shuffled = self.rng.permutation(self.candidates.open())
        return by_gain(shuffled, self.candidates.score)

    def add(self, items: Indices, gain: float = 0.0) -> None:
        """Add items, which together are known to gain at least `gain`."""
        if not len(items):
            return
        sure = len(items) == 1 and self.candidates.fresh[items[0]]
        gain = self.candidates.g[items[0]] if sure else max(gain, 0)
        # Less its rounding, which after a huge gain may exceed all that is left to win.
        self.known_value += gain - 2 * SNAP_ERROR * abs(gain)
        self.S, self.value = self.S.plus(items), np.nan
        self.candidates.choose(items)

    def fill(self) -> None:
        """Fill S by the scores that are known, with no further query."""
        candidates, room = self.candidates, self.candidates.room
        if not room or self.problem.has_min_gain:
            return
        if candidates.top_score == np.inf:
            self.add(self.rng.permutation(candidates.open())[:room])
        else:
            self.add(candidates.best(room))

    def ask(
        self,
        step: str,
        items: Indices = NONE,
        blocks: Sequence[Indices] = (),
        also: Sequence[Query] = (),
        pool_size: int | None = None,
        probe: bool = False,
    ) -> Steps[list[Any]]:
        """Take one round, which refreshes `value` and the gains of `items`.

        Returns the gains along each of `blocks`, then the answers to `also`. With
        `probe`, it also asks for the value of a large set, to lower the bound.
        """
        S, bounds, g = self.S, self.bounds, self.candidates.g
        first, items = np.isnan(bounds.empty_value), self._to_refresh(items)
        queries = [Gains(S, items), *(Along(S, b) for b in blocks), *also]
        if len(probed := self._to_probe() if probe else NONE):
            queries.append(Value(S.plus(probed)))
        if unvalued := np.isnan(self.value):
            queries.append(Value(S))
        if first:
            queries += [Value(Subset(self.f)), Ceiling(S)]
        size = len(items) if pool_size is None else pool_size
        gains, *answers = yield Round(step, queries, size)

        if first:
            bounds.lower(answers.pop(), 0.0)
            bounds.empty_value = answers.pop() - self.f.offset_of_empty
        if unvalued:
            self.value = self.known_value = answers.pop()
        if 0 < len(S) == self.problem.n_fixed:
            bounds.initial_value = self.value
        self.note_value(len(S), self.value)
        bounds.check_value(self.value)
        bounds.check_gains(items, gains, g)
        self.note_gains(items, snap(gains))
        if len(probed):
            self._note_probe(probed, answers.pop() - self.value)
        for i, block in enumerate(blocks):
            bounds.check_gains(block, answers[i], g)
            answers[i] = snap(answers[i])
        return answers

    def note_value(self, size: int, value: float) -> None:
        """Record the value of S, or of a set of that size which S is to become."""
        self._last_value = value
        self.bounds.see_set(size, value)

    def note_gains(self, items: Indices, gains: Floats) -> None:
        """Record gains on the present S, and the bound that follows."""
        self.candidates.update(items, gains)
        if len(self.S) == self.problem.n_fixed:
            self.bounds.first_gains[items] = gains
        if self.submodular:
            self.bound_with(NONE, 0.0)
            if self.candidates.fresh.all():
                self.bounded_at = len(self.S)

    def bound_with(self, items: Indices, gain: float) -> None:
        """Lower M, given f(items | S).

        The best set adds no more to S and `items` than its other items do, one by one.
        """
        if self.submodular and gain < self.gap:
            self.bounds.lower(self.value, gain + self.candidates.most_to_gain(items))

    def _to_refresh(self, items: Indices) -> Indices:
        """Return the items whose gains a round asks for, given the solver's wish."""
        return items

    def _to_probe(self) -> Indices:
        """Return ever more of the best items, for as long as M sets the threshold."""
        affordable = self._probe_size < self.f.max_set_size
        if not (affordable and self.submodular and self.gap < np.inf) or self.certified:
            return NONE
        return self.candidates.best(int(self._probe_size))

    def _note_probe(self, items: Indices, gain: float) -> None:
        gap = self.gap
        self.bound_with(items, gain)
        # Twice the items may gain twice as much, and are of no use beyond M.
        hopeful = self.gap < gap or 2 * gain < gap
        can_grow = len(items) < self.candidates.n_open
        self._probe_size *= 2 if hopeful and can_grow else np.inf
