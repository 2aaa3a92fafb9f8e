"""The filter branch of the default solver."""

import numpy as np
import scipy.sparse as sp

from sksubmod import maximize
from sksubmod.objectives import Coverage, Mixture
from sksubmod.solvers import SampleFilter, _sample_filter

# After 30 good items, three large clusters of duplicates hide 400 that stand alone.
CLUSTER = np.r_[np.arange(30), np.repeat([30, 31, 32], 20_000), 33 + np.arange(400)]
WORTH = np.r_[np.full(30, 3.0), np.ones(403)]


def solve(solver):
    X = sp.csr_array((np.ones(len(CLUSTER)), (np.arange(len(CLUSTER)), CLUSTER)))
    # In a mixture, coverage cannot tell its pairs, which would spare the filter.
    f = Mixture([Coverage(WORTH)]).bind(X, select="exemplars")
    return maximize(f, 400, solver=solver, refine=0, random_state=0)


def test_filter_removes_the_items_that_its_samples_make_redundant(monkeypatch):
    seen, original = [], _sample_filter.filter_pool

    def watched(search, samples, keep, tau):
        pool, S = np.flatnonzero(search.g >= tau), search.S.items
        kept = yield from original(search, samples, keep, tau)
        seen.append((S, samples, keep, tau, pool, kept))
        return kept

    monkeypatch.setattr(_sample_filter, "filter_pool", watched)
    result = solve(SampleFilter())
    assert result.objective_value == 30 * 3 + 370
    assert len(seen) == sum(record["step"] == "filter" for record in result.history) > 0
    for S, samples, keep, tau, pool, kept in seen:
        gains = [
            WORTH[CLUSTER[pool]] * ~np.isin(CLUSTER[pool], CLUSTER[np.r_[S, R]])
            for R in samples
        ]
        assert set(kept) == set(pool[np.mean(gains, axis=0) >= tau]) | set(keep)
    *_, pool, kept = seen[0]
    assert len(pool) > 20_000 and len(kept) <= 433


def test_the_settings_change_the_run():
    never = solve(SampleFilter(min_block_size=1))
    assert "filter" not in {record["step"] for record in never.history}
    few, many = (solve(SampleFilter(n_blocks=n)).history for n in (1, 6))
    assert many[1:] != few[1:]
