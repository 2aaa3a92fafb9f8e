"""Trains a model on a coreset, with the weights that suit it."""

import warnings
from collections.abc import Callable
from contextlib import nullcontext, suppress
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone, is_classifier
from sklearn.model_selection import PredefinedSplit

from ..._input.containers import is_per_row, length, take_rows
from ..._input.parameters import warn
from ..._input.targets import class_codes
from ..._parallel.process import Shown, held_back
from ..._typing import Floats, Indices, TableLike
from .inspection import ignores_weight_scale, parts_of, tunes_itself
from .selection import Coreset, Trainee
from .validation import Samples, Validation, Verdict

# Fewer validation samples than this cannot tell two fits apart.
_FEWEST = 30
# A parameter with one of these words in its name, such as X_val, eval_set or
# feature_weights, is about something other than the training rows.
_NOT_OF_ROWS = {"val", "valid", "validation", "eval", "test", "feature"}


class WeightsRefusedError(Exception):
    """The model failed with weights, and may yet train without. See `__cause__`."""


class Fit(NamedTuple):
    """A trained model, how it did, and what it warned of."""

    model: Any
    verdict: Verdict
    warnings: list[Shown]


class Training:
    """A model, and all that its `fit` receives, cut down to the rows of a coreset.

    `for_model` turns some rows of X into the model's input.
    """

    def __init__(
        self,
        trainee: Trainee,
        coreset: Coreset,
        params: dict[str, Any],
        for_model: Callable[[TableLike], Any],
    ) -> None:
        model, self.keyword, self.weighted = trainee
        sampler, pool, others = coreset.sampler, coreset.pool, coreset.others
        # The model gets the rows in their order in X.
        order = np.argsort(sampler.selected_)
        rows, chosen = sampler.selected_[order], coreset.chosen[order]
        if is_classifier(model):
            _warn_of_lost_classes(pool, chosen)
        core = pool.take(chosen)
        self.core = core._replace(X=for_model(core.X))
        others = others._replace(X=for_model(others.X))
        self.model = _cut_splits(model, rows, coreset.n_rows)
        self.validation = Validation(others, coreset.left_out, model)
        self.params = _cut_params(params, rows, coreset.n_rows)
        #: The weight that each kept row represents.
        self.shares = None if sampler.weights_ is None else sampler.weights_[order]
        if self.shares is not None and pool.is_balanced_by(model):
            self.shares = _without_class_sizes(self.shares, pool, chosen)

    def run(self) -> Fit:
        """Train with each set of weights to try, and return the better fit."""
        first, *others = self._weights_to_try()
        try:
            best = self._fit(first, quietly=bool(others))
        except (TypeError, ValueError) as error:
            # A `fit` that names sample_weight may refuse it all the same.
            if first is None or (self.weighted and self.weighted != "auto"):
                raise
            raise WeightsRefusedError from error
        if others and not np.isnan(best.verdict.terms).any():
            with suppress(Exception):  # then the first fit stands
                second = self._fit(others[0], quietly=True)
                best = second if second.verdict.beats(best.verdict) else best
        for warning in best.warnings:
            warnings.showwarning(*warning)
        best.verdict.warn(best.model, length(self.core.y))
        return best

    def _weights_to_try(self) -> list[Floats | None]:
        """Return the weights of the first fit, and of any second one."""
        shares = self.shares
        if self.keyword is None:
            return [None]
        if not self.weighted or shares is None or not self.validation.size:
            return [self.core.weights]
        if self.weighted != "auto":
            return [shares]
        classes = np.zeros(len(shares), dtype=np.intp)
        if is_classifier(self.model):
            classes = class_codes(self.core.truth)
        relative = shares / shares.mean()
        # Some models are slower with weights, or draw other random numbers.
        rounded = self.core.weights is None and _differ_by_rounding(relative, classes)
        first = None if rounded or np.allclose(relative, 1) else relative
        if tunes_itself(self.model) or ignores_weight_scale(self.model):
            return [first]
        return [first] if self.validation.size < _FEWEST else [first, shares]

    def _fit(self, weights: Floats | None, quietly: bool = False) -> Fit:
        """Train once. The warnings of a fit that may be discarded are held back."""
        params = dict(self.params)
        if weights is not None and self.keyword is not None:
            # The user may have given weights straight to a step of a pipeline.
            given = params.get(self.keyword)
            params[self.keyword] = weights * (1 if given is None else np.asarray(given))
        # A model may write to its input, as with copy_X=False, and be fitted twice.
        X, y, _ = self.core.take(np.arange(length(self.core.y)))
        listen: Any = held_back() if quietly else nullcontext([])
        with listen as caught:
            model = clone(self.model).fit(X, y, **params)
        return Fit(model, self.validation.judge(model), caught)


def _without_class_sizes(shares: Floats, pool: Samples, chosen: Indices) -> Floats:
    """Rescale each class's shares to the mean of the user's weights in that class.

    A balanced model evens out the classes by their counts, and must not do so twice.
    """
    wanted: Any = 1.0
    if pool.weights is not None:
        classes, weights = class_codes(pool.truth), pool.shares()
        counts = np.maximum(np.bincount(classes, weights > 0), 1)
        wanted = (np.bincount(classes, weights) / counts)[classes[chosen]]
        wanted /= wanted.max()
    means = _class_means(shares, class_codes(pool.truth[chosen]))
    even = wanted * shares / np.where(means > 0, means, 1)
    return even * (shares.sum() / even.sum())


def _class_means(weights: Floats, classes: Indices) -> Floats:
    return (np.bincount(classes, weights) / np.bincount(classes))[classes]


def _differ_by_rounding(weights: Floats, classes: Indices) -> bool:
    """Tell whether weights of mean 1 only make up for counting in whole samples."""
    due = np.bincount(classes, weights)
    rounded = (abs(np.bincount(classes) - due) < 1) & (due >= 1)
    return bool(rounded.all() and np.allclose(weights, _class_means(weights, classes)))


def _warn_of_lost_classes(pool: Samples, chosen: Indices) -> None:
    lost: list[Any] = []
    for labels in pool.truth.T:
        missing = set(labels[pool.counted].tolist()) - set(labels[chosen].tolist())
        lost += sorted(missing, key=str)
    if lost:
        more = f" and {len(lost) - 20} more" if len(lost) > 20 else ""
        warn(
            f"The coreset has no sample of the classes {lost[:20]}{more}, so the model "
            "cannot predict them. Raise sampler__k, or set sampler__stratify=True."
        )


def _cut_params(params: dict[str, Any], rows: Indices, n_rows: int) -> dict[str, Any]:
    """Return the fit parameters, with those that have an entry for each row cut."""
    cut = dict(params)
    for name, value in params.items():
        words = name.rpartition("__")[2].lower().split("_")
        if _NOT_OF_ROWS.isdisjoint(words) and is_per_row(value, n_rows):
            cut[name] = take_rows(value, rows)
    return cut


def _cut_splits(model: Any, rows: Indices, n_rows: int) -> Any:
    """Return a clone of the model whose fixed splits are of the kept rows."""
    model = clone(model)
    for prefix, part in parts_of(model).items():
        cv = part.get_params(deep=False).get("cv")
        if isinstance(cv, PredefinedSplit) and len(cv.test_fold) == n_rows:
            cv = PredefinedSplit(cv.test_fold[rows])
            usable = any(len(train) for train, _ in cv.split())
        elif isinstance(cv, list | tuple) and _reaches_beyond(cv, len(rows)):
            splits = [[_positions(side, rows, n_rows) for side in pair] for pair in cv]
            cv = [(train, test) for train, test in splits if len(train) and len(test)]
            usable = bool(cv)
        else:
            continue
        if not usable:
            raise ValueError(
                f"No split in estimator__{prefix}cv has samples of the coreset on both "
                "sides. Raise sampler__k, or use larger folds."
            )
        part.set_params(cv=cv)
    return model


def _reaches_beyond(splits: Any, k: int) -> bool:
    """Tell splits of all rows from splits that were written for the k kept ones."""
    sides = (np.asarray(side) for split in splits for side in split)
    return any(
        len(side) > k if side.dtype == bool else ((side < 0) | (side >= k)).any()
        for side in sides
    )


def _positions(side: Any, rows: Indices, n_rows: int) -> Indices:
    """Return where in the coreset those rows of a fold are that were kept."""
    position = np.full(n_rows, -1)
    position[rows] = np.arange(len(rows))
    found = position[np.asarray(side)] if len(side) else position[:0]
    return found[found >= 0]
