"""The selector that chooses the number of features by cross-validation."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from functools import partial
from typing import Any, ClassVar, Self

import numpy as np
from sklearn.base import clone
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, get_tags
from sklearn.utils.metadata_routing import UNUSED, MetadataRouter, process_routing
from sklearn.utils.validation import check_is_fitted, column_or_1d, validate_data

from .._input.containers import column_names, take_columns
from .._input.data import Data
from .._input.parameters import check_option, is_int, warn
from .._input.requirements import holds_numbers
from .._input.schema import new_schema
from .._input.targets import check_target, read_target
from .._parallel.workers import Workers
from .._typing import Floats, Mask, Seed, TableLike
from .._wrapper.folds import Folds, draw_splits, single_scorer, target_for_model
from .._wrapper.models import (
    from_fit,
    routing_enabled,
    task_of,
    weight_parameter,
    weights_for_fit,
)
from ._base import all_or_nothing, as_output, check_columns
from ._meta import MetaEstimator, gather_with, same_methods
from ._selector import SubmodularSelector
from ._size_search import Prefixes, best_entry, score_sizes

_NAME = "SubmodularSelectorCV"


class SubmodularSelectorCV(SelectorMixin, MetaEstimator):
    """Select features for a model, and choose how many by cross-validation.

    It does the job of :class:`~sklearn.feature_selection.RFECV`, with far fewer fits,
    and the model needs no coefficients or importances. In each fold it orders the
    features once for each selector, on the training samples alone, and scores the model
    on the first k of them for several k. The best selector and k are then fitted on all
    the data, and so is the model.

    Parameters
    ----------
    estimator : estimator
        The model. It is cloned for each fit, and receives its features unchanged.
    selector : SubmodularSelector or list of them, default=None
        The selectors to compare. By default their objectives are "forest" and "r2", or
        only "forest" if X has categories, dates or missing values. Their ``k``,
        ``solver``, ``refine`` and ``max_gap`` are replaced, since the order must be
        greedy. With ``feature_groups``, every size counts groups. Unless an objective
        sets `target`, y holds classes for a classifier and numbers for a regressor.
    ks : list of int or float, or "auto", default="auto"
        The sizes to try, as counts or fractions. "auto" is up to 12 sizes in geometric
        steps, from 1 to all the features or 500. Sizes too small for a selector's
        ``initial`` or quotas are left out.
    rule : {"best", "one_standard_error"}, default="best"
        "best" takes the highest mean score. "one_standard_error" takes the smallest
        size whose mean is within one standard error of that.
    cv : int, splitter or iterable of splits, default=None
        The cross-validation folds, by default 5. They are stratified for a classifier.
        A generator is stored as a list.
    scoring : str or callable, default=None
        A single scorer. By default, the model's ``score``.
    n_jobs : int, default=None
        The number of processes that share the selections and the model's fits, or -1
        for all cores.
    random_state : int, RandomState or Generator, default=None
        Seeds the selectors that have no seed of their own.
    verbose : int, default=0
        Set to 1 to show a progress bar.

    Attributes
    ----------
    k_ : int
        The chosen size.
    selected_ : ndarray of int
        The indices of the selected features, in greedy order.
    cv_results_ : dict of ndarray
        An entry for each selector and size, ready for :class:`pandas.DataFrame`. The
        keys are "selector" (its position), "objective" (its name), "k",
        "mean_test_score", "std_test_score" and "split0_test_score" and so on. Where the
        model failed, the score is NaN. A fold in which no size has a score is left out
        of the means.
    selector_ : SubmodularSelector
        The best selector, fitted on all the data with ``k=k_``.
    estimator_ : estimator
        The model, fitted on the selected features.
    n_adaptive_rounds_ : int
        The rounds of the whole fit: those of the longest selection in a fold, one that
        scores all the sizes, and those of `selector_`.
    classes_ : ndarray
        The classes, if the model is a classifier.
    n_features_in_ : int
        The number of features seen during `fit`.
    feature_names_in_ : ndarray of str
        The names of those features, if X had any.

    See Also
    --------
    SubmodularSelector : Selects a given number of features, and needs no model.
    sksubmod.objectives.CrossValScore : Lets a model's score choose each feature.
    sklearn.feature_selection.RFECV : Drops features by a model's importances.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.neighbors import KNeighborsClassifier
    >>> from sksubmod import SubmodularSelectorCV
    >>> X = np.random.default_rng(0).normal(size=(400, 10))
    >>> y = X[:, 3] * X[:, 7] > 0
    >>> selector = SubmodularSelectorCV(KNeighborsClassifier(), cv=2, random_state=0)
    >>> selector.fit(X, y).k_, selector.get_support(indices=True)
    (2, array([3, 7]))
    """

    # Weights are routed to the parts, and not consumed here.
    __metadata_request__fit: ClassVar = {"sample_weight": UNUSED}

    def __init__(
        self,
        estimator: Any,
        selector: SubmodularSelector | Sequence[SubmodularSelector] | None = None,
        *,
        ks: Sequence[int | float] | str = "auto",
        rule: str = "best",
        cv: Any = None,
        scoring: Any = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.estimator = estimator
        self.selector = selector
        self.ks = ks
        self.rule = rule
        self.cv = cv
        self.scoring = scoring
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def __setattr__(self, name: str, value: Any) -> None:
        # A generator would be spent by one fit, and cannot be cloned or pickled.
        spent = name == "cv" and isinstance(value, Iterator)
        super().__setattr__(name, list(value) if spent else value)

    def fit(
        self, X: TableLike, y: Any, sample_weight: Any = None, **params: Any
    ) -> Self:
        """Choose the selector and the size, then select and fit the model.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training data.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs)
            The target.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each sample, for the selectors, the model and the scorer. If
            the model takes none, you get a warning.
        **params : dict
            ``groups`` go to the splitter and the selectors. Any others go to the
            model's ``fit``. With metadata routing, these and the weights go to all that
            request it, and the default selectors request both.

        Returns
        -------
        self : object
            The fitted selector.
        """
        if sample_weight is not None:
            params["sample_weight"] = sample_weight
        with all_or_nothing(self):
            params, X, y = gather_with(params, X, y)
            self._fit(X, y, params)
        return self

    def _fit(self, X: TableLike, y: Any, params: dict[str, Any]) -> None:
        check_option("rule", self.rule, ("best", "one_standard_error"))
        weights, seed = params.get("sample_weight"), self.random_state
        data = Data(X, y, weights, select="features", random_state=seed)
        validate_data(self, X, y, skip_check_array=True)
        self._schema = new_schema(names=column_names(X))
        y = self._read_target(data)
        selectors = self._selectors()
        if self.selector is None and not holds_numbers(data):
            selectors = selectors[:1]
        seed = int(data.rng.integers(2**31))
        for selector in selectors:
            if selector.random_state is None:
                selector.set_params(random_state=seed)
        task = task_of(self.estimator)
        prefixes = [Prefixes(selector, self.ks, data, task) for selector in selectors]

        weights = data.whole.sample_weight
        to_split, to_select, to_fit, to_score = self._route(params, weights, selectors)
        model = clone(self.estimator)
        splits = draw_splits(self.cv, model, X, y, weights, **to_split)
        scorer = single_scorer(model, self.scoring)
        if to_score and not routing_enabled():
            scorer = partial(_score_with_weights, scorer)
        folds = Folds(model, scorer, splits, X, y, to_fit, to_score)
        with Workers(self.n_jobs, self.verbose) as workers:
            results, n_rounds = score_sizes(folds, prefixes, to_select, workers)

        best = best_entry(results, self.rule)
        self.cv_results_, self.k_ = results, int(results["k"][best])
        which = results["selector"][best]
        self.selector_ = prefixes[which].fit(self.k_, X, y, to_select[which])
        self.selected_ = self.selector_.selected_
        self.n_adaptive_rounds_ = n_rounds + self.selector_.n_adaptive_rounds_
        self.estimator_ = folds.fit(take_columns(X, np.sort(self.selected_)), data.rows)

    def _read_target(self, data: Data) -> Any:
        y, n_rows = data.whole.y, data.table_shape[0]
        read_target(data, _NAME, "No model can be scored on that.")
        is_column = getattr(y, "shape", ())[1:] == (1,)
        if is_column and not get_tags(self).target_tags.multi_output:
            return column_or_1d(check_target(y, n_rows, _NAME), warn=True)  # just once
        return target_for_model(y, n_rows, _NAME)

    def _selectors(self) -> list[SubmodularSelector]:
        """Return copies of the selectors to compare."""
        if self.selector is None:
            default = [SubmodularSelector(objective=name) for name in ("forest", "r2")]
            if routing_enabled():
                return [each.set_fit_request(sample_weight=True) for each in default]
            return default
        given = self.selector
        selectors = list(given) if isinstance(given, list | tuple) else [given]
        if not selectors or not all(
            isinstance(selector, SubmodularSelector) and selector.select == "features"
            for selector in selectors
        ):
            raise ValueError(
                "selector must be a SubmodularSelector with select='features', or a "
                f"list of them; got {given!r}."
            )
        return clone(selectors)

    def _route(self, params: dict[str, Any], weights: Floats, selectors: list) -> tuple:
        """Return the keywords for the splitter, each selector, the model and scorer."""
        if routing_enabled():
            to = process_routing(self, "fit", **params)
            select = [to[f"selector{i}"].fit for i in range(len(selectors))]
            split = to.splitter.split
            if self.cv is None or is_int(self.cv):  # so that `draw_splits` can warn
                split = {"groups": params.get("groups")}
            return split, select, to.estimator.fit, to.scorer.score
        others = dict(params)
        split = {"groups": others.pop("groups", None)}
        shared = split | {"sample_weight": others.pop("sample_weight", None)}
        to_fit, differ = {}, np.ptp(weights[weights > 0]) > 0
        if differ and not weight_parameter(self.estimator, insist=True):
            # No error, since bagging passes weights that its user never gave.
            warn(
                f"{type(self.estimator).__name__}.fit takes no sample_weight, so the "
                "weights only affect the selection and the scores."
            )
        else:
            to_fit = weights_for_fit(self.estimator, weights, _NAME)
        score = {"sample_weight": weights} if to_fit or differ else {}
        return split, [shared] * len(selectors), others | to_fit, score

    def get_metadata_routing(self) -> MetadataRouter:
        """Return how metadata is routed to the model, splitter, scorer and selectors.

        Returns
        -------
        MetadataRouter
            The routing of :meth:`fit`, of the predictions and of :meth:`score`.
        """
        splitter = self.cv if hasattr(self.cv, "split") else check_cv()
        scorer = single_scorer(self.estimator, self.scoring)
        router = MetadataRouter(owner=_NAME)
        router.add(estimator=self.estimator, method_mapping=same_methods())
        router.add(splitter=splitter, method_mapping=from_fit("split"))
        router.add(scorer=scorer, method_mapping=from_fit("score"))
        for i, selector in enumerate(self._selectors()):
            router.add(**{f"selector{i}": selector}, method_mapping=from_fit("fit"))
        return router

    def transform(self, X: TableLike) -> Any:
        """Keep the selected features.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The data to transform.

        Returns
        -------
        array-like of shape (n_samples, n_selected)
            The selected features in their order in X, as `selector_` returns them.
        """
        check_is_fitted(self)
        check_columns(self, X, self._schema)
        return as_output(self, X, self.selector_.transform(X))

    def inverse_transform(self, X: TableLike) -> Any:
        """Put the selected features back in their places, as `selector_` does."""
        check_is_fitted(self)
        return self.selector_.inverse_transform(X)

    def _for_model(self, X: TableLike) -> Any:
        check_columns(self, X, self._schema)
        return take_columns(X, np.sort(self.selected_))

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return self.selector_.get_support()

    def __sklearn_tags__(self) -> Tags:
        tags, model = super().__sklearn_tags__(), get_tags(self.estimator)
        tags.estimator_type = model.estimator_type
        tags.classifier_tags = deepcopy(model.classifier_tags)
        tags.regressor_tags = deepcopy(model.regressor_tags)
        tags.target_tags.required = True
        tags.target_tags.multi_output = model.target_tags.multi_output
        tags.input_tags.sparse = model.input_tags.sparse
        tags.input_tags.allow_nan = model.input_tags.allow_nan
        tags.input_tags.positive_only = model.input_tags.positive_only
        return tags


def _score_with_weights(scorer: Any, *args: Any, sample_weight: Floats) -> Any:
    """Score with the weights if the scorer takes them, which only a call can tell."""
    try:
        return scorer(*args, sample_weight=sample_weight)
    except TypeError as error:
        if "sample_weight" not in str(error):
            raise
    return scorer(*args)
