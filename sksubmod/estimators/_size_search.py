"""Scores each selector at each size over the folds, and picks the best."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.exceptions import FitFailedWarning

from .._functions.black_box import FailedFitError
from .._functions.cross_validated import attempt
from .._input.folds import Folds
from .._input.parameters import warn
from .._input.targets import check_target
from .._rounds.workers import Workers
from .._typing import Floats, Indices
from ._prefixes import Prefixes

_CONSTANT = "y has one class or constant value in the training samples of the fold."


def score_sizes(
    folds: Folds,
    prefixes: list[Prefixes],
    params: list[dict[str, Any]],
    n_jobs: int | None,
    verbose: int,
) -> tuple[dict[str, Any], int]:
    """Return `cv_results_`, and the rounds that it took."""
    n_folds = len(folds.splits)
    entries = [(i, k) for i, own in enumerate(prefixes) for k in own.sizes]
    pairs = [(i, fold) for fold in range(n_folds) for i in range(len(prefixes))]
    with Workers(n_jobs, verbose) as workers:
        workers.progress.start(len(pairs) + n_folds * len(entries), "fits")
        orders = workers.call(
            [partial(_select, folds, prefixes[i], params[i], fold) for i, fold in pairs]
        )
        wanted: list[tuple[Any, int]] = [
            (None if columns is None else tuple(columns.tolist()), fold)
            for (_, fold), (sets, _) in zip(pairs, orders, strict=True)
            for columns in sets
        ]
        # The selectors often agree.
        distinct = [pair for pair in dict.fromkeys(wanted) if pair[0] is not None]
        workers.progress.advance(len(wanted) - len(distinct))
        calls: list[Callable[[], Any]] = [
            partial(attempt, folds.score, *own, np.nan) for own in distinct
        ]
        found = dict(zip(distinct, workers.call(calls), strict=True))

    outcomes = [found.get(pair, FailedFitError(_CONSTANT, np.nan)) for pair in wanted]
    flat = [getattr(outcome, "error_score", outcome) for outcome in outcomes]
    scores = np.reshape(flat, (n_folds, len(entries)))
    telling = _telling_folds(scores, outcomes)
    which, sizes = np.array(entries).T
    results = {
        "selector": which,
        "objective": np.array([_name(own.selector.objective) for own in prefixes])[
            which
        ],
        "k": sizes,
        "mean_test_score": telling.mean(axis=0),
        "std_test_score": telling.std(axis=0),
        **{f"split{fold}_test_score": own for fold, own in enumerate(scores)},
    }
    return results, max(rounds for _, rounds in orders) + 1


def _select(
    folds: Folds, prefixes: Prefixes, params: dict[str, Any], fold: int
) -> tuple[Sequence[Indices | None], int]:
    """Return the columns for each size, or None if y cannot guide the selection."""
    train = folds.splits[fold][0]
    X, y = folds.on_rows(folds.X, train)
    try:
        return prefixes.select(X, y, folds.of_rows(params, train))
    except ValueError:
        if ((y := check_target(y, len(train), "A fold")) != y[0]).any():
            raise
    return [None] * len(prefixes.sizes), 0


def _telling_folds(scores: Floats, outcomes: list[Any]) -> Floats:
    """Return the scores of the folds that can compare sizes, and report failures."""

    def first(failed: Any) -> str:
        return f"The first failure:\n{outcomes[np.argmax(failed)]}"

    failed: Any = np.isnan(scores)
    blank = failed.all(axis=1, keepdims=True)
    lost = (failed & ~blank).any(axis=0)
    if blank.all() or lost.all():
        raise ValueError(f"The model failed at every size. {first(failed)}")
    if blank.any():
        warn(
            f"No size has a score in folds {np.flatnonzero(blank).tolist()} of cv, so "
            f"the means leave them out. {first(failed & blank)}",
            FitFailedWarning,
        )
    if lost.any():
        warn(
            f"The model failed at {lost.sum()} of the {len(lost)} sizes, which score "
            f"NaN. {first(failed & ~blank)}",
            FitFailedWarning,
        )
    return scores[~blank[:, 0]]


def _name(objective: Any) -> str:
    if isinstance(objective, str):
        return objective
    return getattr(objective, "__name__", type(objective).__name__)


def best_entry(results: dict[str, Any], rule: str) -> int:
    """Return the position of the winner. The smaller size wins a tie."""
    means = np.nan_to_num(results["mean_test_score"], nan=-np.inf)
    best = np.lexsort((results["k"], -means))[0]
    margin = 1e-12 * abs(means[best])  # equal scores may be summed in another order
    if rule == "one_standard_error":
        splits = [name for name in results if name.startswith("split")]
        n_folds = sum(np.isfinite(results[name][best]) for name in splits)
        margin += results["std_test_score"][best] / np.sqrt(max(n_folds - 1, 1))
    near = np.flatnonzero(means >= means[best] - margin)
    return int(near[np.lexsort((-means[near], results["k"][near]))[0]])
