"""Trains a model on a coreset, with the weights that suit it."""

import warnings
from contextlib import nullcontext, suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone, is_classifier

from .._input.containers import length
from .._input.models import ignores_weight_scale, tunes_itself
from .._input.muting import Shown, held_back
from .._input.targets import class_codes
from .._typing import Floats, Indices
from ._coreset_validation import Samples, Validation, Verdict

# Fewer validation samples than this cannot tell two fits apart.
_FEWEST = 30


class WeightsRefusedError(Exception):
    """The model failed with weights, and may yet train without. See `__cause__`."""


class Fit(NamedTuple):
    """A trained model, how it did, and what it warned of."""

    model: Any
    verdict: Verdict
    warnings: list[Shown]


@dataclass(frozen=True)
class Training:
    """A model, and all that its `fit` receives except for the weights."""

    model: Any
    core: Samples
    validation: Validation
    params: dict[str, Any]
    #: The name under which the model takes weights.
    keyword: str | None
    #: For a balanced model, the mean of the user's weights in each kept row's class.
    class_means: Floats | None

    def run(self, shares: Floats | None, weighted: bool | str) -> Fit:
        """Train. `shares` is the weight that each kept sample represents."""
        first, *others = self._weights_to_try(shares, weighted)
        try:
            best = self._fit(first, quietly=bool(others))
        except (TypeError, ValueError) as error:
            # A `fit` that names sample_weight may refuse it all the same.
            if first is None or (weighted and weighted != "auto"):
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

    def _weights_to_try(
        self, shares: Floats | None, weighted: bool | str
    ) -> list[Floats | None]:
        """Return the weights of the first fit, and of any second one."""
        if self.keyword is None:
            return [None]
        if not weighted or shares is None or not len(self.validation):
            return [self.core.weights]
        classes = np.zeros(len(shares), dtype=np.intp)
        if is_classifier(self.model):
            classes = class_codes(self.core.truth)
        if self.class_means is not None:
            # The model evens out the classes by their counts, and must not do so twice.
            means = _class_means(shares, classes)
            even = self.class_means * shares / np.where(means > 0, means, 1)
            shares = even * (shares.sum() / even.sum())
        if weighted != "auto":
            return [shares]
        relative = shares / shares.mean()
        # Some models are slower with weights, or draw other random numbers.
        equal = np.allclose(relative, 1) or (
            self.core.weights is None and _differ_by_rounding(relative, classes)
        )
        first = None if equal else relative
        if tunes_itself(self.model) or ignores_weight_scale(self.model):
            return [first]
        return [first] if len(self.validation) < _FEWEST else [first, shares]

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


def mean_weights_by_class(samples: Samples, rows: Indices) -> Floats:
    """Return the mean of the positive weights in the class of each of these rows."""
    classes, weights = class_codes(samples.truth), samples.shares()
    counts = np.maximum(np.bincount(classes, weights > 0), 1)
    means: Floats = (np.bincount(classes, weights) / counts)[classes[rows]]
    return np.ones(len(rows)) if samples.weights is None else means / means.max()


def _class_means(weights: Floats, classes: Indices) -> Floats:
    return (np.bincount(classes, weights) / np.bincount(classes))[classes]


def _differ_by_rounding(weights: Floats, classes: Indices) -> bool:
    """Tell whether weights of mean 1 only make up for counting in whole samples."""
    due = np.bincount(classes, weights)
    rounded = (abs(np.bincount(classes) - due) < 1) & (due >= 1)
    return bool(rounded.all() and np.allclose(weights, _class_means(weights, classes)))
