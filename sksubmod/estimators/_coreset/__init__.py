"""The wrapper that trains a model on a coreset.

`selection` picks the rows, `training` fits the model on them, and `validation` judges
it on the others. All three adapt to what `inspection` finds out about the model. The
class is defined here, since pickles name this module.
"""

from copy import deepcopy
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import MetadataRouter, process_routing
from sklearn.utils.validation import validate_data

from ..._input.containers import take_columns
from ..._input.parameters import check_flag, warn
from ..._input.table import check_shape
from ..._streaming.partitions import gather
from ..._typing import TableLike
from ..._wrapper.models import routing_enabled, weight_parameter
from .._base import all_or_nothing
from .._meta import MetaEstimator, gather_with, same_methods
from .._sampler import SubmodularSampler
from .collection import select_from_collection, takes_summary
from .selection import Trainee, check_samples, default_sampler, select_coreset
from .training import Training, WeightsRefusedError
from .validation import Samples


class CoresetEstimator(MetaEstimator):
    """Train a classifier or regressor on a coreset, a small subset of the samples.

    Use it when a model is too slow to train on all the data. It predicts for any
    samples as usual, and has the estimator type, tags and prediction methods of the
    model that it wraps. So it can replace that model anywhere, such as in a
    ``Pipeline``.

    Parameters
    ----------
    estimator : estimator
        The model to train. It is cloned.
    sampler : SubmodularSampler, default=None
        Selects the coreset. It is cloned. The default keeps a tenth of the samples,
        using :class:`~sksubmod.objectives.Distribution` and a fixed seed; set
        ``sampler__k`` for another size. Where there is room, it holds every level of
        each categorical feature, five samples of each class, and each of several
        labels. It takes more of the classes that a ``class_weight`` favours, but only
        where each class still weighs in training what it would on all samples.
    weighted : bool or "auto", default="auto"
        Whether to train with the coreset's weights, which say how many samples each
        selected one represents. They weaken a model's penalty, which may help or harm.
        So "auto" trains with them as they are and scaled to a mean of 1, and keeps the
        former only if it scores clearly better on samples that were left out. A search
        or a model with no penalty is trained once, with a mean of 1. True requires that
        the model accepts ``sample_weight``; "auto" does not.

    Attributes
    ----------
    estimator_ : estimator
        The trained model.
    sampler_ : SubmodularSampler
        The fitted sampler, with `sample_indices_` and `weights_`.
    sample_indices_ : ndarray of int
        The indices of the samples that the model was trained on. It received them in
        this order, which is their order in X.
    validation_score_ : float
        The trained model's `score` on up to 1,000 of the samples that were left out, or
        NaN if there is none. `fit` warns if a constant would do as well on them.
    classes_ : ndarray
        The class labels, if the model is a classifier.
    n_features_in_ : int
        The number of features seen during `fit`.
    feature_names_in_ : ndarray of str
        The names of those features, if X had any.

    See Also
    --------
    SubmodularSampler : Selects the samples, and trains no model.
    SubmodularSelectorCV : Trains a model on fewer features.
    sksubmod.objectives.Distribution : The objective of the default sampler.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sklearn.svm import SVC
    >>> from sksubmod import CoresetEstimator
    >>> X, y = load_digits(return_X_y=True)
    >>> model = CoresetEstimator(SVC()).fit(X, y)
    >>> len(model.sampler_.sample_indices_), model.score(X, y) > 0.95
    (180, True)
    """

    # The selection itself uses the weights, whatever the inner estimator asks for.
    __metadata_request__fit: ClassVar = {"sample_weight": True}
    _predicts_lazily = True

    def __init__(
        self, estimator: Any, sampler: Any = None, *, weighted: bool | str = "auto"
    ) -> None:
        self.estimator = estimator
        self.sampler = sampler
        self.weighted = weighted

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters, including nested ones of the default sampler.

        Parameters
        ----------
        deep : bool, default=True
            Whether to include those of the estimator and the sampler.

        Returns
        -------
        dict
            The values by name.
        """
        params = super().get_params(deep)
        if deep and self.sampler is None:
            nested = default_sampler(self.estimator).get_params()
            params |= {f"sampler__{name}": value for name, value in nested.items()}
        return params

    def set_params(self, **params: Any) -> Self:
        """Set parameters, including nested ones of the default sampler.

        Parameters
        ----------
        **params : dict
            Such as ``estimator__C=10`` or ``sampler__k=0.05``.

        Returns
        -------
        self : object
            The estimator.
        """
        nested = any(name.startswith("sampler__") for name in params)
        if nested and params.get("sampler", self.sampler) is None:
            params["sampler"] = default_sampler(params.get("estimator", self.estimator))
        return super().set_params(**params)

    def fit(
        self, X: TableLike, y: Any, sample_weight: Any = None, **params: Any
    ) -> Self:
        """Select a coreset, and train the estimator on it.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training data. A Dask array or data frame is summarized on its workers,
            one partition at a time.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each sample, which counts once. They guide the selection, and
            are summed into the coreset's weights. With ``weighted=False``, a model that
            takes weights gets these instead, and the selection only skips the zeros.
        **params : dict
            Passed to the estimator's `fit`, by metadata routing if that is enabled.
            Those with an entry for each sample are cut down to the coreset, but a
            validation set such as ``X_val`` or ``eval_set`` is not.

        Returns
        -------
        self : object
            The fitted estimator.
        """
        with all_or_nothing(self):
            keyword = self._weight_keyword(sample_weight is not None)
            if routing_enabled():
                params["sample_weight"] = sample_weight
                params = dict(process_routing(self, "fit", **params).estimator.fit)
                sample_weight = params.pop("sample_weight", sample_weight)
            [params] = gather_with(params)
            samples = Samples(X, y, sample_weight)
            trainee = Trainee(self.estimator, keyword, self.weighted)
            try:
                self._fit(trainee, samples, params)
            except WeightsRefusedError as refusal:
                # That sample may rely on weights to make up for its proportions.
                self._fit(trainee._replace(keyword=None), samples, params)
                warn(
                    f"{type(self.estimator).__name__}.fit failed with sample_weight, "
                    f"so it was trained without. The error was {refusal.__cause__!r}"
                )
        return self

    def _fit(self, trainee: Trainee, samples: Samples, params: dict[str, Any]) -> None:
        sampler = self._check_sampler()
        if takes_summary(sampler, self.estimator, samples.X):
            coreset = select_from_collection(sampler, trainee, samples)
            validate_data(self, coreset.pool.X, coreset.pool.y, skip_check_array=True)
        else:
            samples = check_samples(sampler, self.estimator, Samples(*gather(*samples)))
            validate_data(self, samples.X, samples.y, skip_check_array=True)
            coreset = select_coreset(sampler, trainee, samples)
        self.sampler_ = coreset.sampler
        self.sample_indices_ = np.sort(self.sampler_.selected_)
        fit = Training(trainee, coreset, params, self._for_model).run()
        self.estimator_, self.validation_score_ = fit.model, fit.verdict.score

    def _migrate(self) -> None:
        if hasattr(self, "sampler_"):
            # 0.1.0 trained on the samples in the order of their selection.
            self.__dict__.setdefault("sample_indices_", self.sampler_.selected_)
            self.__dict__.setdefault("validation_score_", np.nan)

    def _check_sampler(self) -> SubmodularSampler:
        if self.sampler is None:
            return default_sampler(self.estimator)
        if not isinstance(self.sampler, SubmodularSampler):
            raise ValueError(
                f"sampler must be a SubmodularSampler or None; got {self.sampler!r}."
            )
        return self.sampler

    def _weight_keyword(self, given: bool) -> str | None:
        """Check `weighted`, and return how the estimator takes weights, if it does."""
        name = "weighted, unless 'auto',"
        forced = self.weighted != "auto" and check_flag(name, self.weighted)
        keyword = weight_parameter(self.estimator, insist=given or forced)
        takes_none = f"{type(self.estimator).__name__}.fit takes no sample_weight"
        if forced and not keyword:
            raise ValueError(
                f"weighted=True, but {takes_none}. Pass weighted='auto', or with "
                "metadata routing request the weights."
            )
        if given and not (keyword or routing_enabled()):
            warn(f"{takes_none}, so the weights only affect which samples are kept.")
        return keyword

    def _for_model(self, X: TableLike) -> Any:
        """A model on a precomputed kernel knows only the coreset's columns."""
        if not get_tags(self.estimator).input_tags.pairwise:
            return X
        check_shape(X)
        validate_data(self, X, reset=False, skip_check_array=True)
        return take_columns(X, self.sample_indices_)

    def get_metadata_routing(self) -> MetadataRouter:
        """Describe how metadata reaches the inner estimator.

        Returns
        -------
        MetadataRouter
            Each method routes to the inner method of the same name.
        """
        router = MetadataRouter(owner=type(self).__name__).add_self_request(self)
        return router.add(estimator=self.estimator, method_mapping=same_methods())

    def __sklearn_tags__(self) -> Tags:
        tags = deepcopy(get_tags(self.estimator))
        sampler = SubmodularSampler() if self.sampler is None else self.sampler
        accepted = get_tags(sampler).input_tags
        tags.input_tags.allow_nan &= accepted.allow_nan
        tags.input_tags.positive_only |= accepted.positive_only
        tags.input_tags.pairwise |= accepted.pairwise
        tags.target_tags.required = tags.requires_fit = True
        tags.array_api_support = False
        tags.transformer_tags = None
        return tags
