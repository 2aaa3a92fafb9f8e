"""Algorithm 1 of Ene and Nguyen, line for line.

The comments give the line numbers of the paper, whose ε is `eps` here.
"""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import sample_blocks, snap
from .._input.parameters import check_flag, check_int
from .._parallel.queries import Along, Gains, Query, Subset
from .._parallel.rounds import Round, Steps, renamed, together
from .._search.problem import Solver
from .._search.state import SearchState
from .._typing import Floats, Indices, Rng
from ._sample_filter import SampleFilter

_CAPPED_SAMPLES, _CAPPED_BATCHES = 8, 2
_IMPOSSIBLE_QUERIES = 10**9


@dataclass(frozen=True)
class Constants:
    """Line 3, and the number of batches of line 17."""

    eps: float
    ell: int
    m: int
    n_batches: int


class EneNguyen(Solver):
    """Algorithm 1 of Ene and Nguyen as published, for study and comparison.

    For everyday use, prefer the default solver, :class:`SampleFilter`.

    It runs once for every guess of the optimal value, all in the same rounds, and keeps
    the best set. The published algorithm stops short of k items, so
    :class:`SampleFilter` adds the rest, in rounds that the history marks as "fill". The
    paper's ε is eps / 12.

    Parameters
    ----------
    block_size : int or "auto", default="auto"
        The number of items in a block, the paper's ℓ. "auto" is its ε²k / (100 ln n),
        rounded up.
    n_samples : int or "auto", default="auto"
        The number of blocks sampled at a time, the paper's m. "auto" is its ln²n / ε⁴,
        capped at 8.
    n_batches : int or "auto", default="auto"
        The number of batches in a filter step. "auto" is the paper's ln n / ε, capped
        at 2.
    capped : bool, default=True
        Whether to apply those two caps. It is an error if one filter step could take
        more than 10⁹ evaluations, as it nearly always could with the paper's uncapped
        values.

    References
    ----------
    A. Ene and H. L. Nguyen, "Submodular Maximization with Nearly-optimal
    Approximation and Adaptivity in Nearly-linear Time".

    Examples
    --------
    >>> from sksubmod import maximize
    >>> result = maximize(sum, 3, n_items=10, solver="ene_nguyen", random_state=0)
    >>> len(result.selected), result.approximation_ratio > 0.6
    (3, True)
    """

    def __init__(
        self,
        block_size: int | str = "auto",
        n_samples: int | str = "auto",
        n_batches: int | str = "auto",
        *,
        capped: bool = True,
    ) -> None:
        self.block_size = block_size
        self.n_samples = n_samples
        self.n_batches = n_batches
        self.capped = capped

    def _constants(self, n: int, k: int, user_eps: float) -> Constants:
        eps, log_n = user_eps / 12, math.log(max(n, 2))

        def setting(name: str, printed: float, cap: float) -> int:
            given = check_int(name, getattr(self, name), also=["auto"])
            if given != "auto":
                return int(given)
            return math.ceil(min(printed, cap) if self.capped else printed)

        ell = min(setting("block_size", eps**2 * k / (100 * log_n), math.inf), k)
        m = setting("n_samples", log_n**2 / eps**4, _CAPPED_SAMPLES)
        n_batches = setting("n_batches", log_n / eps, _CAPPED_BATCHES)
        return Constants(eps, ell, m, n_batches)

    def check(self, n: int, k: int, eps: float) -> None:
        check_flag("capped", self.capped)
        c = self._constants(n, k, eps)
        n_guesses = _count_guesses(k, c.eps)
        n_queries = n_guesses * c.n_batches * c.m * (n + c.ell)
        if n_queries > _IMPOSSIBLE_QUERIES:
            raise ValueError(
                f"One filter step of EneNguyen could take {n_queries:.2e} queries: "
                f"{n_guesses:,} guesses x {c.n_batches:,} batches x {c.m:,} samples x "
                f"{n:,} items. Keep capped=True, lower n_samples and n_batches, raise "
                "eps, or use solver='sample_filter'."
            )

    def select(self, search: SearchState) -> Steps[None]:
        if search.done:
            return
        candidates, eps = search.candidates, search.problem.eps
        constants = self._constants(search.f.n_items, candidates.room, eps)
        yield from search.ask("singletons", candidates.stale())
        # Line 2. OPT lies between the best gain M₀ and the sum of the k best.
        top = candidates.largest(candidates.room)
        if top[0] > 0:
            count = _count_guesses(top.clip(min=0).sum() / top[0], constants.eps)
            values = top[0] * (1 + constants.eps) ** np.arange(count)
            pairs = zip(values, search.rng.spawn(count), strict=True)
            guesses = [Guess(search, M, constants, rng) for M, rng in pairs]
            yield from together([guess.run() for guess in guesses])
            winner = max(guesses, key=lambda guess: guess.value)
            search.note_value(len(winner.S), search.value + winner.value)
            search.add(winner.S.items[len(search.S) :])
        yield from renamed("fill", SampleFilter().select(search))

    def refill(self, search: SearchState) -> Steps[None]:
        return SampleFilter().refill(search)


def _count_guesses(span: float, eps: float) -> int:
    """Count the powers of 1 + eps from 1 up to `span`."""
    return int(math.log(span) / math.log1p(eps)) + 1


class Guess:
    """One run of Algorithm 1 for one M. Its f is the gain over the initial items."""

    def __init__(
        self, search: SearchState, M: float, constants: Constants, rng: Rng
    ) -> None:
        self.search, self.M, self.constants, self.rng = search, M, constants, rng
        self.S: Subset = search.S  # line 4
        self.value = 0.0

    def run(self) -> Steps[None]:
        search, M, k = self.search, self.M, self.search.candidates.room
        eps, ell, m = self.constants.eps, self.constants.ell, self.constants.m
        V = search.candidates.open()
        while self.value <= (1 - math.exp(-(1 - 12 * eps))) * M:  # line 5
            U = np.setdiff1d(V, self.S.items, assume_unique=True)  # line 6
            old = self.value  # line 8
            density = (M - old) / k
            while self.value - old < eps * M / 100:  # line 9
                # A guess that is too high runs out of items. That ends only itself.
                if len(U) < ell or len(self.S) + ell > search.problem.limits.k:
                    return
                if (1 - 10 * eps) * density <= search.problem.min_gain:
                    return
                R, _ = self._sample(U, m)  # line 11
                along = yield Round("sample", self._along(R), len(U))
                passes = snap(along).min(axis=1) > search.problem.min_gain
                gains = np.where(passes, _block_gains(along), -np.inf)
                best = int(np.argmax(gains))  # line 12
                if gains[best] >= (1 - 10 * eps) * ell * density:  # line 13
                    self._add(R[best], gains[best])  # line 14
                    U = np.setdiff1d(U, R[best], assume_unique=True)  # line 15
                else:
                    survivors = yield from self.filter(U, density)  # lines 17 to 23
                    if survivors is None:
                        return
                    U = survivors

    def filter(self, U: Indices, density: float) -> Steps[Indices | None]:
        """Return U without its items of low expected gain, or None on failure."""
        c = self.constants
        R, drawn = self._sample(U, c.n_batches * c.m)  # line 17
        # f(e | S ∪ R) for each block R and each e in U. It is 0 for the items of R.
        outside = np.array([~np.isin(U, block) for block in R])
        after = [Gains(self.S.plus(R[i]), U[outside[i]]) for i in range(len(R))]
        answers = yield Round("filter", [*self._along(R), *after], len(U))
        gains, gains_after = _block_gains(answers[: len(R)]), np.zeros(outside.shape)
        gains_after[outside] = np.concatenate(answers[len(R) :])
        for batch in drawn.reshape(c.n_batches, c.m):
            share = np.bincount(batch, minlength=len(R)) / c.m
            v, avg = share @ gains_after, share @ gains  # lines 18 and 19
            low = (1 - 8 * c.eps) * density
            if avg <= c.ell * low and v.sum() <= len(U) * low:  # line 20
                return U[v >= (1 - 7 * c.eps) * density]  # lines 22 and 23
        return None  # line 21

    def _sample(self, U: Indices, count: int) -> tuple[list[Indices], Indices]:
        """Return the distinct ones of `count` samples, and which each sample was."""
        distinct: dict[tuple[int, ...], int] = {}
        drawn = [
            distinct.setdefault(tuple(sorted(block.tolist())), len(distinct))
            for block in sample_blocks(self.rng, U, self.constants.ell, count)
        ]
        return list(np.array(list(distinct))), np.array(drawn)

    def _along(self, blocks: list[Indices]) -> list[Query]:
        return [Along(self.S, block) for block in blocks]

    def _add(self, block: Indices, gain: float) -> None:
        self.S, self.value = self.S.plus(block), self.value + gain
        # The history follows the first guess to reach the best value.
        bounds, value = self.search.bounds, self.search.value + self.value
        if value - bounds.empty_value > bounds.incumbent[1]:
            bounds.see_set(len(self.S), value)


def _block_gains(along: list[Floats]) -> Floats:
    return snap(np.sum(along, axis=1))
