"""Every promise of k-medoids, on awkward data and on each path that a fit can take."""

import numpy as np
from awkward import FLAWS, check, draw_case, fit, paths

PATHS = {
    *(None, "near_pairs", "summary", "neighbors", "summary+neighbors"),
    *("starts", "swap", "recenter", "drop", "bound"),
    *("summary of chunks", "summary of dask", "sparse"),
    *("initial", "stratify", "constraints", "assign", "n_neighbors"),
    *(flaw.__name__ for flaw in FLAWS),
}


def test_every_promise_holds_on_every_path():
    taken, ratios = set(), []
    for seed in range(150):
        case = draw_case(seed)
        try:
            ratios.append(check(case, selector := fit(case, seed)) or np.nan)
        except AssertionError as error:
            raise AssertionError(f"seed {seed}") from error
        taken |= paths(case, selector)
    assert taken >= PATHS, PATHS - taken
    assert np.nanmedian(ratios) <= 1
