"""Scores each selector at each size over the folds, and picks the best."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning

from .._input.data import Data
from .._input.parameters import is_int, silenced, warn
from .._input.targets import check_target
from .._parallel.workers import Workers
from .._search.options import Params, check_k, check_problem
from .._typing import Floats, Indices, TableLike
from .._wrapper.black_box import FailedFitError
from .._wrapper.cross_validated import attempt
from .._wrapper.folds import Folds
from ._meta import with_task
from ._selection import Columns
from ._selector import SubmodularSelector

# "auto" tries this many sizes. Ordering more items than the last takes long.
_N_SIZES, _LARGEST = 12, 500
_CONSTANT = "y has one class or constant value in the training samples of the fold."


class Prefixes:
    """A selector that orders the items greedily, so that each prefix is a good set."""

    def __init__(self, selector: SubmodularSelector, ks: Any, data: Data, task: str):
        self.selector = selector = clone(selector)
        selector.set_params(k=1.0, solver="greedy", refine=0, max_gap=None)
        columns = Columns(data, selector.feature_groups)
        problem = check_problem(columns.items, Params.of(selector))
        limits, n = problem.limits, columns.items.n
        # What the quotas' minimums need beyond the initial items.
        lacking = (q.least - q.tally(problem.initial) for q in limits.quotas)
        owed = max((int(counts.clip(min=0).sum()) for counts in lacking), default=0)
        low = max(len(problem.initial) + owed, 1)
        self.objective = with_task(selector.objective, task, data)
        self.sizes = _sizes(ks, low, max(limits.most_items(), low), n)
        #: The item, or group, that each column belongs to.
        self.owners = np.arange(n) if columns.groups is None else columns.groups.owners
        #: Whether a prefix meets the constraints. It need not meet a quota's minimum.
        self.nested = not owed
        #: Whether k items are selected, whichever those are.
        self.plain = limits.is_plain and not problem.has_min_gain

    def fit(
        self, k: int, X: TableLike, y: Any, params: dict[str, Any]
    ) -> SubmodularSelector:
        """Return a fitted selector of k items."""
        selector: SubmodularSelector = clone(self.selector)
        given = selector.objective
        # The scores, not the gains, decide how many features are kept.
        with silenced("with no gain"):
            selector.set_params(k=k, objective=self.objective).fit(X, y, **params)
        return selector.set_params(objective=given)

    def select(
        self, X: TableLike, y: Any, params: dict[str, Any]
    ) -> tuple[list[Indices], int]:
        """Return the sorted columns for each size, and the rounds that they took."""
        if not self.nested:
            fits = [self.fit(k, X, y, params) for k in self.sizes]
            rounds = max(fit.n_adaptive_rounds_ for fit in fits)
            return [np.sort(fit.selected_) for fit in fits], rounds
        everything = np.arange(len(self.owners))
        # All the items need no order.
        sizes = [k for k in self.sizes if not (self.plain and k > self.owners.max())]
        if not sizes:
            return [everything], 0
        fit = self.fit(sizes[-1], X, y, params)
        # The columns of one group are added in the same turn.
        turns = np.cumsum(np.diff(self.owners[fit.selected_], prepend=-1) != 0)
        sets = [np.sort(fit.selected_[turns <= k]) for k in sizes]
        sets += [everything] * (len(self.sizes) - len(sizes))
        return sets, fit.n_adaptive_rounds_


def _sizes(ks: Any, low: int, high: int, n: int) -> list[int]:
    """Return the sizes to try in rising order, where `low` to `high` items can be."""
    if isinstance(ks, str) and ks == "auto":
        steps = np.geomspace(1, min(high - low + 1, _LARGEST), _N_SIZES)
        if high - low < _N_SIZES:
            return list(range(low, high + 1))
        return sorted({low - 1 + round(step) for step in steps})
    if isinstance(ks, str) or not np.iterable(ks) or not len(given := list(ks)):
        raise ValueError(f"ks must be 'auto' or a list of sizes; got {ks!r}.")
    try:
        sizes = {check_k(min(k, n) if is_int(k) else k, n, n) for k in given}
    except ValueError as error:
        raise ValueError(f"ks holds a size that is not valid: {error}") from None
    if max(sizes) < low:
        raise ValueError(
            f"ks goes up to {max(sizes)}, but the selector's initial items and quotas "
            f"need {low}. Add larger sizes."
        )
    return sorted({min(k, high) for k in sizes if k >= low})


def score_sizes(
    folds: Folds, prefixes: list[Prefixes], params: list[Any], workers: Workers
) -> tuple[dict[str, Any], int]:
    """Return `cv_results_`, and the rounds that it took."""
    n_folds = len(folds.splits)
    entries = [(i, k) for i, each in enumerate(prefixes) for k in each.sizes]
    pairs = [(i, fold) for fold in range(n_folds) for i in range(len(prefixes))]
    workers.progress.start(len(pairs) + n_folds * len(entries), "fits")
    calls = [partial(_select, folds, prefixes[i], params[i], fold) for i, fold in pairs]
    orders = workers.call(calls)
    wanted: list[tuple[Any, int]] = []
    for (_, fold), (sets, _) in zip(pairs, orders, strict=True):
        wanted += [(s if s is None else tuple(s.tolist()), fold) for s in sets]
    # The selectors often agree.
    distinct = [pair for pair in dict.fromkeys(wanted) if pair[0] is not None]
    workers.progress.advance(len(wanted) - len(distinct))
    fits: Any = [partial(attempt, folds.score, *pair, np.nan) for pair in distinct]
    found = dict(zip(distinct, workers.call(fits), strict=True))

    outcomes = [found.get(pair, FailedFitError(_CONSTANT, np.nan)) for pair in wanted]
    flat = [getattr(outcome, "error_score", outcome) for outcome in outcomes]
    scores = np.reshape(flat, (n_folds, len(entries)))
    telling = _telling_folds(scores, outcomes)
    which, sizes = np.array(entries).T
    names = np.array([_name(each.selector.objective) for each in prefixes])
    results = {
        "selector": which,
        "objective": names[which],
        "k": sizes,
        "mean_test_score": telling.mean(axis=0),
        "std_test_score": telling.std(axis=0),
        **{f"split{fold}_test_score": row for fold, row in enumerate(scores)},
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
    # A fold in which every size failed is blank. A size that failed in another is lost.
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
