"""Judges a trained model on samples that its coreset left out."""

from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import ClassifierMixin, RegressorMixin, is_classifier, is_regressor
from sklearn.metrics import explained_variance_score, r2_score

from ..._arrays import split_by
from ..._input.containers import length, take_rows
from ..._input.parameters import warn
from ..._input.targets import check_target, class_codes
from ..._parallel.process import muted
from ..._typing import Floats, Indices, TableLike
from .inspection import class_weight_of, has_other_aim, is_quantile, scores_as

# The size of a validation set. An accuracy on it has a standard error under 0.016.
_SIZE = 1000


class Samples(NamedTuple):
    """Rows of X and y, with the user's weights if there are any."""

    X: TableLike
    y: Any
    weights: Floats | None

    def take(self, rows: Indices) -> "Samples":
        weights = None if self.weights is None else self.weights[rows]
        return Samples(take_rows(self.X, rows), take_rows(self.y, rows), weights)

    @property
    def counted(self) -> Indices:
        """The rows of positive weight."""
        if self.weights is None:
            return np.arange(length(self.y))
        return np.flatnonzero(self.weights)

    @property
    def truth(self) -> Any:
        """The target, as an array with a column for each output."""
        return check_target(self.y, length(self.y), "A model")

    def guesses(self, model: Any) -> Any:
        """Return the model's predictions, in the form of `truth`."""
        return Samples(None, model.predict(self.X), None).truth

    def costs(self, model: Any) -> Floats | None:
        """Return each row's weight in the model's `class_weight`, if that is a dict."""
        if not isinstance(costs := class_weight_of(model), dict):
            return None
        return np.array([costs.get(label, 1.0) for label in self.truth[:, 0].tolist()])

    def is_balanced_by(self, model: Any) -> bool:
        """Tell whether the model evens out the classes, of which y has one column."""
        return class_weight_of(model) == "balanced" and self.truth.shape[1] == 1

    def shares(self, balanced: bool = False) -> Floats:
        """Return weights that sum to 1, and if `balanced` equally over the classes."""
        weights = np.ones(length(self.y)) if self.weights is None else self.weights
        weights = weights / weights.max()  # or their sum might overflow
        if balanced:
            classes = class_codes(self.truth)
            weights = weights / np.bincount(classes, weights)[classes]
        return weights / weights.sum()


class Verdict(NamedTuple):
    """How a model did on a validation set."""

    score: float = np.nan
    #: What each sample adds to the measure by which two fits are compared.
    terms: Floats = np.array([np.nan])
    is_useless: bool = False
    error: Exception | None = None

    def beats(self, other: "Verdict") -> bool:
        """Tell whether this fit is ahead by more than a standard error."""
        lead = self.terms - other.terms
        return bool(lead.sum() > np.sqrt(len(lead)) * lead.std() + 1e-9)

    def warn(self, model: Any, k: int) -> None:
        """Tell the user if the model is of no use."""
        trained = f"{type(model).__name__}, trained on a coreset of {k} samples,"
        if self.error is not None:
            warn(
                f"{trained} fails on the samples that were left out, so "
                "validation_score_ is NaN. If the coreset lacks something that the "
                f"model needs, raise sampler__k. The error was {self.error!r}"
            )
        if self.is_useless:
            warn(
                f"{trained} does no better than a constant on the samples that were "
                "left out. Raise sampler__k, or use a model that needs fewer samples."
            )


class Validation:
    """A uniform sample of the rows left out, and one by class for a balanced model."""

    def __init__(self, samples: Samples, left_out: Indices, model: Any) -> None:
        rows = np.random.default_rng(0).permutation(left_out)
        self.uniform, self.by_class = samples.take(np.sort(rows[:_SIZE])), None
        self.size = length(self.uniform.y)
        if self.size and samples.is_balanced_by(model):
            classes = split_by(class_codes(samples.truth[rows]))
            some = [members[: _SIZE // len(classes) + 1] for members in classes]
            self.by_class = samples.take(np.sort(rows[np.concatenate(some)]))

    def judge(self, model: Any) -> Verdict:
        """Score a trained model, and compare it with a constant."""
        predicts = is_classifier(model) or is_regressor(model)
        if not self.size or (predicts and not hasattr(model, "predict")):
            return Verdict()
        try:
            with muted():
                if is_classifier(model):
                    return self._judge_classifier(model)
                if is_regressor(model):
                    return self._judge_regressor(model)
                return self._by_model_score(model)
        except Exception as error:  # a model may fail in any way, yet suit other rows
            return Verdict(error=error)

    def _judge_classifier(self, model: Any) -> Verdict:
        """Report the model's score, but compare fits by what its class weights ask."""
        guesses = self.uniform.guesses(model)
        terms, is_useless = _accuracy(self.uniform, guesses, balanced=False)
        right = (guesses == self.uniform.truth).all(axis=1)
        accuracy = np.average(right, weights=self.uniform.weights)
        verdict = Verdict(float(accuracy), terms)
        if not scores_as(ClassifierMixin, model):
            verdict = self._by_model_score(model)
        if self.by_class is not None:
            guesses = self.by_class.guesses(model)
            terms, is_useless = _accuracy(self.by_class, guesses, balanced=True)
            return Verdict(verdict.score, terms, is_useless)
        if (costs := self.uniform.costs(model)) is not None:
            verdict = verdict._replace(terms=terms * costs)
        # A model that gives up accuracy on purpose gets a second chance, by class.
        if is_useless and has_other_aim(model):
            _, is_useless = _accuracy(self.uniform, guesses, balanced=True)
        return verdict._replace(is_useless=is_useless)

    def _judge_regressor(self, model: Any) -> Verdict:
        truth, shares = self.uniform.truth.astype(float), self.uniform.shares()
        guesses, varies = self.uniform.guesses(model), np.ptp(truth, axis=0) > 0
        if scores_as(RegressorMixin, model):
            variances = np.where(varies, shares @ (truth - shares @ truth) ** 2, np.inf)
            terms = -shares * ((truth - guesses) ** 2 / variances).mean(axis=1)
            score = r2_score(truth, guesses, sample_weight=shares)
            verdict = Verdict(float(score), terms)
        else:
            verdict = self._by_model_score(model)
        # A quantile is off the mean by design, which explained variance forgives.
        metric = explained_variance_score if is_quantile(model) else r2_score
        gains = metric(truth, guesses, sample_weight=shares, multioutput="raw_values")
        is_useless = varies.any() and gains[varies].mean() < 1e-9
        return verdict._replace(is_useless=bool(is_useless))

    def _by_model_score(self, model: Any) -> Verdict:
        """Call `score`, with the user's weights if it takes them."""
        if not hasattr(model, "score"):
            return Verdict()
        (X, y, weights), score = self.uniform, None
        if weights is not None:
            with suppress(TypeError, ValueError):
                score = model.score(X, y, sample_weight=weights)
        score = float(model.score(X, y) if score is None else score)
        return Verdict(score, np.array([score]))


def _accuracy(samples: Samples, guesses: Any, balanced: bool) -> tuple[Floats, bool]:
    """Return each sample's part of the accuracy, and if a constant does as well."""
    truth, shares = samples.truth, samples.shares(balanced)
    terms = shares * (truth == guesses).mean(axis=1)
    constants = [np.bincount(class_codes(y[:, None]), shares) for y in truth.T]
    best = np.mean([scores.max() for scores in constants])
    # Nothing can beat a constant on one class.
    return terms, bool(max(map(len, constants)) > 1 and terms.sum() < best + 1e-9)
