"""The default solver: sample blocks, then add or filter.

docs/algorithm.md has the proofs. Line numbers in comments point to the counterpart in
Algorithm 1 of the paper, and the names are these:

g, score    an item's last known gain; the same per unit of cost, under a budget
M, Δ        `search.bounds.upper` and `search.gap`, which is M - f(S)
b, ℓ        the most items that a step adds, and the fewest that make it a good one
m           the size of the window: the best items by g, whose gains a step refreshes
τ           what an item must gain within its block in order to be added
θ           the threshold of the paper's pool U = {g ≥ θ}. It falls once in each phase
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._arrays import NONE, by_gain
from .._input.parameters import check_int
from .._parallel.rounds import Steps
from .._search.candidates import Candidates
from .._search.hook import steps_of
from .._search.problem import LARGEST_SMALL_STEP, Solver
from .._search.state import SearchState
from .._typing import Floats, Indices

# A block holds this many items for each that it may keep, as the best ones tend to be
# alike. Long blocks are less so and cost more, so past `_LONG` items a third will do.
_CHOICE, _LONG = 12, 300
# A small step keeps only items that are nearly the best. From 2 to 12 for each, the
# lift moved by under 0.01, and the longest blocks took up to a quarter more calls.
_SMALL_CHOICE = 4
# The window is this many times what the last step needed, and a few items more. From
# 8 to 16 of those, the lift moved by about 0.002.
_WINDOW_MARGIN, _WINDOW_EXTRA = 1.3, 12
# The items sampled beyond the window, each time that the rank doubles. From 4 to 16,
# the lift on clusters of near-copies moved by under 0.01.
_SCOUTS = 8


class _Block(NamedTuple):
    """Items, and the gain of each given S and the items before it."""

    items: Indices
    gains: Floats


class _Forecast(NamedTuple):
    """What a step tells about the next, to save it queries."""

    #: m. The default is all items.
    window: float = np.inf
    #: The next step is unlikely to keep an item that scores less.
    cutoff: float = -np.inf
    #: The share of the b largest scores that the densest block kept.
    share: float = 0.0


class _Step(NamedTuple):
    """How one step goes about adding up to b items."""

    b: int
    #: Whether the rounds are running out, so that b is an even share of what is left.
    rushed: bool
    #: Whether the gains get a separate round, before that of the blocks.
    two_rounds: bool
    #: Whether only the gains in the window are refreshed.
    lazy: bool
    #: Whether no round is to spare, so that an item is added even if none meets τ.
    must_add: bool
    may_filter: bool

    @property
    def small(self) -> bool:
        return self.b <= LARGEST_SMALL_STEP and not self.rushed


class SampleFilter(Solver):
    """The default solver, which adds many items in each round.

    It is a practical version of Ene and Nguyen's Algorithm 1. Each step ranks the items
    by gain, and samples a few *blocks* of items from ever larger pools at the top of
    the ranking. It then adds the items that gain most within the best block. If too few
    qualify, it instead filters the pool, dropping items whose gain has fallen. Like
    lazy greedy, it recomputes only the gains that are likely to matter.

    For a monotone submodular f, every run reaches 1 - 1/e - eps of its upper bound, and
    the expected number of rounds is O(log n · log k / eps²). For any f, it takes at
    most k + 1 rounds.

    Parameters
    ----------
    n_blocks : int, default=4
        The maximum number of blocks compared in a step. The first holds the items with
        the largest gains. The others help when those are near-duplicates of each other,
        and are skipped when they cannot win.
    min_block_size : int or "auto", default="auto"
        How many items of a block must qualify for it to be added, the paper's ℓ. The
        solver filters until a block has that many. A step adds at most eps · k items,
        and "auto" is half of what the step may add.

    Examples
    --------
    >>> from sksubmod import maximize
    >>> from sksubmod.solvers import SampleFilter
    >>> solver = SampleFilter(n_blocks=2)
    >>> result = maximize(len, 100, n_items=200, solver=solver)
    >>> result.objective_value, result.n_adaptive_rounds < 35
    (100.0, True)
    """

    takes_constraints = True
    is_baseline = False

    def __init__(self, n_blocks: int = 4, min_block_size: int | str = "auto") -> None:
        self.n_blocks = n_blocks
        self.min_block_size = min_block_size

    def check(self, n: int, k: int, eps: float) -> None:
        check_int("n_blocks", self.n_blocks)
        check_int("min_block_size", self.min_block_size, also=["auto"])

    def select(self, search: SearchState) -> Steps[None]:
        return self._add_blocks(search, search.problem.eps)

    def refill(self, search: SearchState) -> Steps[None]:
        return self._add_blocks(search, 1.0)

    def _add_blocks(self, search: SearchState, pace: float) -> Steps[None]:
        """Fill the set, by steps of at most a share `pace` of what it lacks now."""
        if better := steps_of(search.f).instead_of_blocks(search):
            return (yield from better)
        candidates, n_start = search.candidates, len(search.S)
        forecast, theta, stalled = _Forecast(), np.inf, False
        first_round = search.rounds.used + search.rounds.credit
        while not search.done:  # line 5, but on to k items
            if search.submodular and candidates.top_score <= 0:
                return search.fill()
            n_added = len(search.S) - n_start
            most = math.ceil(pace * (n_added + candidates.room))
            lead = n_added - (search.rounds.used - first_round)
            step = _plan(search, most, lead, forecast.window)
            last_cutoff, scores_before = forecast.cutoff, candidates.score.copy()
            forecast = forecast if step.lazy else _Forecast()

            # Refresh the gains that may matter, before the blocks or beside them.
            stale = _to_refresh(candidates, step, forecast.window)
            if step.two_rounds and len(stale):
                yield from search.ask("gains", stale, probe=True)
                stale = NONE
            if search.done:
                return

            # Line 11: sample blocks, and ask for the gains along each.
            blocks = self._sample(search, step, forecast)
            if filtering := stalled and step.may_filter:
                theta = _phase_threshold(search, theta)
                pool = np.flatnonzero(candidates.g >= theta)
                if filtering := bool(len(pool)):
                    blocks.append(search.rng.permutation(pool)[: step.b])
            name = "filter" if filtering else "add"
            tried = yield from _ask_along(search, name, blocks, stale)
            sample = tried.pop() if filtering else None
            if search.done:
                return

            # Lines 12 to 23: add the best block if it is good, and filter if not.
            best, cutoff, share = _best_block(search, tried, step)
            forecast = _forecast(candidates, scores_before, cutoff, last_cutoff, share)
            given = self.min_block_size
            ell = (step.b + 1) // 2 if isinstance(given, str) else min(given, step.b)
            if sample is not None and len(best.items) < ell:
                best, forecast = filter_step(search, sample, theta) or best, _Forecast()
            if (stalled := len(best.items) < ell) and not step.small:
                forecast = _Forecast()
            search.add(best.items, best.gains.sum())

    def _sample(
        self, search: SearchState, step: _Step, forecast: _Forecast
    ) -> list[Indices]:
        """Return ever sparser samples of the ranking, each in the ranking's order.

        A dense sample wins where the best items differ, and a sparse one where they
        are alike.
        """
        b, candidates = step.b, search.candidates
        if b == 1:
            return []
        # Half a block at least, or the next forecast would have too little to go by.
        hopeful = int(np.count_nonzero(candidates.score > max(forecast.cutoff, 0)))
        ranking = candidates.best(max(hopeful, _CHOICE * b // 2))
        length = min(_CHOICE * b, (2 * _LONG + _CHOICE * b) // 3)
        if step.small:
            length = _SMALL_CHOICE * b
        elif step.rushed:  # old gains rank the items badly, so it needs more choice
            length = 2 * _CHOICE * b
        length = min(length, len(ranking))
        ratio = max((len(ranking) / length) ** (1 / max(self.n_blocks - 1, 1)), 2)

        blocks = [ranking[:length]]
        expected = forecast.share * candidates.score[ranking[:b]].sum()
        to_beat = (1 + search.problem.eps / 2) * expected
        for stride in ratio ** np.arange(1, self.n_blocks):
            pool = ranking[: round(length * stride)]
            at = search.rng.choice(len(pool), round(len(pool) / stride), replace=False)
            block = pool[np.sort(at)]
            at_best = candidates.score[block[:b]].sum()
            if len(block) >= 2 * b and at_best > to_beat:
                blocks.append(block)
        if step.rushed:
            blocks.append(search.rng.permutation(ranking)[:length])
        return blocks


def add_random_block(search: SearchState) -> Steps[SearchState]:
    """Fill the set in one round, with the items that gain most along a random block.

    It runs beside a solver's first round, and then knows the gains that it asked for.
    """
    room = search.candidates.room
    items = search.rng.permutation(search.candidates.open())[: 2 * _CHOICE * room]
    [gains] = yield from search.ask("add", blocks=[items], pool_size=len(items))
    search = search.moved_to(search.S.items, search.value)
    if search.problem.limits.knapsacks:
        prices = search.problem.limits.relative_costs
        search.problem = replace(search.problem, prices=prices)
    if not search.done:
        best = _trim(search, _Block(items, gains), room, -np.inf)
        search.add(best.items, best.gains.sum())
    search.fill()
    return search


def _plan(search: SearchState, most: int, lead: int, window: float) -> _Step:
    """Size a step of at most `most` items, for a run `lead` items ahead of greedy."""
    room, left = search.candidates.room, search.rounds.left
    n_steps = math.ceil(room / most)
    rushed = left < min(2 * n_steps + 2, room)
    b = math.ceil(room / (max(left, 1) if rushed else n_steps))
    if search.candidates.top_score == np.inf:  # no gain is known yet
        b = 1
    elif b <= most:  # S at most triples, since the first items change the gains most
        b = max(min(b, (1 if rushed else 2) * len(search.S)), 1)

    # We promise k + 1 rounds, and a two-round step may add nothing. So take one only
    # with two rounds to spare, or once the guarantee is met and any items will do.
    problem, spare_rounds = search.problem, lead >= 2
    can_fill_blindly = problem.limits.counts_only and not problem.has_min_gain
    large = b > LARGEST_SMALL_STEP and not rushed
    two_rounds = large and (spare_rounds or (search.certified and can_fill_blindly))
    must_add = lead < 1 and not two_rounds
    lazy = search.submodular and not rushed and window < search.candidates.n_open
    if lazy and must_add:
        # The window may miss every good item, so the run must afford a worthless one.
        has_slack = search.certified or search.needed_score(1) <= 0
        lazy = has_slack and not problem.has_min_gain
    may_filter = large and search.submodular and can_fill_blindly
    return _Step(b, rushed, two_rounds, lazy, must_add, may_filter)


def _to_refresh(candidates: Candidates, step: _Step, window: float) -> Indices:
    """Return the items whose gains a step asks for."""
    if not step.lazy:
        return candidates.stale()
    items, n_open = candidates.leaders(int(window)), candidates.n_open
    if step.must_add:
        # The window may hold only copies of the last item, so sample the lower ranks.
        count = math.ceil(_SCOUTS * math.log2(n_open / window))
        ranks = np.geomspace(window, n_open, count, endpoint=False).astype(int)
        items = np.union1d(items, candidates.best(n_open)[ranks])
    return items[~candidates.fresh[items]]


def _ask_along(
    search: SearchState, name: str, blocks: list[Indices], stale: Indices
) -> Steps[list[_Block]]:
    """Take the round of the blocks, and lower M by what the densest is worth."""
    if not (blocks or len(stale)):
        return []
    size = sum(map(len, blocks)) or len(stale)
    along = yield from search.ask(name, stale, blocks, pool_size=size, probe=True)
    if blocks:
        search.bound_with(blocks[0], along[0].sum())
    return [_Block(*pair) for pair in zip(blocks, along, strict=True)]


def _best_block(
    search: SearchState, tried: list[_Block], step: _Step
) -> tuple[_Block, float, float]:
    """Trim the blocks. Return the best, and the next `_Forecast`'s cutoff and share."""
    candidates, scores, b = search.candidates, search.problem.scores, step.b
    known = np.where(candidates.fresh, candidates.score, -np.inf)
    cutoff = known.max()
    # If no item is known to gain, the best of the others at least may.
    single = np.array([known.argmax()]) if cutoff > 0 else candidates.best(1)
    if candidates.fresh[single[0]]:
        tried = [*tried, _Block(single, candidates.g[single])]
    tau = _threshold(search, step)
    kept = [_trim(search, block, b, tau) for block in tried]
    worth = [scores(*block).sum() if len(block.items) else -np.inf for block in kept]
    if max(worth, default=-np.inf) == -np.inf:
        forced = single if step.must_add and step.lazy else NONE
        return _Block(forced, np.zeros(len(forced))), cutoff, 0.0

    winner, total = int(np.argmax(worth)), candidates.largest(b).sum()
    if not step.small:
        # The winner's next b items are likely to gain as much after this step.
        cutoff = np.sort(scores(*tried[winner]))[: 1 - 2 * b].max(initial=-np.inf)
    share = worth[0] / total if b > 1 and min(worth[0], total) > 0 else 0.0
    return kept[winner], cutoff, share


def _forecast(
    candidates: Candidates,
    scores_before: Floats,
    cutoff: float,
    last_cutoff: float,
    share: float,
) -> _Forecast:
    """Size the next window: more than this step needed, and all that score `cutoff`."""
    if scores_before.max() == np.inf:
        # No gain has fallen yet. Guess that greedy stays above half of the k-th best.
        scores_before = candidates.score
        cutoff = candidates.largest(candidates.room)[-1] / 2
    best, level = candidates.score[candidates.fresh].max(), cutoff
    # Items that tie with the best may be its copies, so the window must reach past
    # them. Not so where the last step's best tied too: any of them is likely to do.
    if best == cutoff == last_cutoff:
        best = level = np.nextafter(best, np.inf)
    # Lazy greedy would have asked for these. A miss shows that the window lags behind.
    n_asked = np.count_nonzero((scores_before >= best) & candidates.fresh)
    n_missed = np.count_nonzero((scores_before > best) & ~candidates.fresh)
    n_hopeful = np.count_nonzero(candidates.score >= level)
    n_likely = max(_WINDOW_MARGIN * (n_asked + 2 * n_missed), n_hopeful)
    return _Forecast(int(n_likely) + _WINDOW_EXTRA, cutoff, share)


def _threshold(search: SearchState, step: _Step) -> float:
    """Return τ, the score that an item needs in order to be added: line 13."""
    if step.rushed:
        return -np.inf
    candidates, eps = search.candidates, search.problem.eps
    if step.small:
        # There are rounds enough to do nearly as greedy does. Where all items gain much
        # the same, only the part above a poor item's gain tells them apart.
        poor = max(np.quantile(candidates.score[candidates.open()], 0.25), 0)
        tau = candidates.top_score - eps * abs(candidates.top_score - poor)
    else:  # blocks from too small a window must not fill S with poor items
        tau = eps * candidates.largest(step.b)[-1] if step.lazy else -np.inf
    if search.submodular and not search.certified:
        tau = max(tau, search.needed_score(step.b))
    return tau


def _trim(search: SearchState, block: _Block, b: int, tau: float) -> _Block:
    """Keep the b best items that meet τ. Without the others they only gain more."""
    scores, least = search.problem.scores(*block), search.problem.min_gain
    if search.candidates.top_score > 0:
        least = max(least, 0)
    usable = (scores >= tau) & (block.gains > least)
    usable &= search.candidates.score[block.items] > -np.inf
    ranking = by_gain(np.flatnonzero(usable), scores)
    keep = np.sort(ranking[search.candidates.fit_together(block.items[ranking], b)])
    if search.problem.has_min_gain and not search.submodular:
        keep = keep[keep == np.arange(len(keep))]  # past a gap they might gain less
    return _Block(block.items[keep], block.gains[keep])


def _phase_threshold(search: SearchState, theta: float) -> float:
    """Return θ, which stays fixed until (M - f(S)) / k has fallen to it: line 9."""
    if search.certified:
        return np.finfo(float).tiny
    density = search.gap / search.problem.n_free
    return theta if density > theta else (1 - search.problem.eps / 2) * density


def filter_step(search: SearchState, sample: _Block, theta: float) -> _Block | None:
    """Return the longest prefix in which few items fail θ, and the later that meet it.

    The paper removes items from its pool. Here they drop out by themselves: the sample
    is of the pool in random order, so a short prefix is a sign that adding it takes a
    share of the pool below θ.
    """
    keep = sample.gains >= theta
    few_fail = np.cumsum(~keep) <= search.problem.eps / 2 * np.arange(1, len(keep) + 1)
    keep[: np.flatnonzero(few_fail).max(initial=-1) + 1] = True
    return _Block(sample.items[keep], sample.gains[keep]) if keep.any() else None
