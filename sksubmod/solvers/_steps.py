"""The steps of Algorithm 1 that its two solvers share."""

from collections.abc import Sequence

import numpy as np

from .._rounds.queries import Gains, Query, Subset
from .._typing import Floats, Indices


def sample_blocks(
    rng: np.random.Generator, pool: Indices, size: int, count: int
) -> list[Indices]:
    """Draw `count` independent samples from 𝒰(pool, size)."""
    if size == 1:
        return list(pool[rng.integers(len(pool), size=(count, 1))])
    return [pool[rng.choice(len(pool), size, replace=False)] for _ in range(count)]


class GainsAfter:
    """Asks for f(e | S ∪ R), for each e in the pool and each block R."""

    def __init__(self, S: Subset, blocks: Sequence[Indices], pool: Indices) -> None:
        self._outside = []
        for block in blocks:
            outside = np.ones(S.f.n_items, dtype=bool)
            outside[block] = False
            self._outside.append(outside[pool])
        self.queries: list[Query] = [
            Gains(S.plus(block), pool[outside])
            for block, outside in zip(blocks, self._outside, strict=True)
        ]

    def table(self, answers: Sequence[Floats]) -> Floats:
        """Return a row for each block. An item of the block gains nothing."""
        outside = np.array(self._outside)
        table = np.zeros(outside.shape)
        table[outside] = np.concatenate(answers)
        return table
