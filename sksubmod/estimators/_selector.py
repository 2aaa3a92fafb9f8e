"""The transformer that selects columns or exemplars."""

from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Self

import numpy as np
import scipy.sparse as sp
from sklearn.base import OneToOneFeatureMixin
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.metaestimators import available_if
from sklearn.utils.validation import check_is_fitted

from .._input.containers import (
    as_cells,
    column_names,
    is_dask,
    is_frame,
    length,
    plain_columns,
    take_columns,
)
from .._input.parameters import sample_weights
from .._input.schema import check_order
from .._input.table import check_shape, refuse_infinity
from .._search.options import Params
from .._search.problem import Solver
from .._streaming.partitions import gather, map_rows, sum_over_rows
from .._typing import Indices, ItemsLike, Mask, Seed, TableLike
from ..constraints._base import Constraint
from ..objectives._base import traits_of
from ..objectives._names import ObjectiveLike, resolve_objective
from ._base import as_output, check_columns
from ._exemplars import Exemplars
from ._incremental import Incremental


def _only_for(select: str) -> Callable[[Any], Any]:
    def check(selector: "SubmodularSelector") -> bool:
        # What was fitted counts, or `set_params` would turn rows into columns.
        if getattr(selector, "select_", selector.select) != select:
            raise AttributeError(f"This method needs select={select!r}.")
        return True

    return available_if(check)


class SubmodularSelector(SelectorMixin, Incremental):
    """Select k features, or k representative samples, by a submodular objective.

    With ``select="features"`` this is a scikit-learn feature selector. It keeps the
    features that are most informative together, and skips redundant ones.

    With ``select="exemplars"`` it selects samples, by default with k-medoids. It then
    works like :class:`~sklearn.cluster.KMeans`, except that its centres are samples of
    X. To drop the other samples, use :class:`SubmodularSampler` or
    :class:`CoresetEstimator`.

    Below, the *items* are the features or samples to select from. The objective f
    scores a set of items, and an item's *gain* is how much it raises that score.

    Parameters
    ----------
    k : int or float, default=10
        The number of items to select or, as a float in (0, 1], the fraction. If k
        exceeds the number of items, all are selected, with a warning.
    eps : float, default=0.1
        Trades quality for speed, in (0, 1). A smaller value is more accurate and takes
        more rounds. For a monotone submodular objective, the selection scores at least
        1 - 1/e - eps of the best possible.
    objective : str, objective or callable, default="auto"
        What makes a selection good. Pass an object from :mod:`sksubmod.objectives`, a
        callable ``f(X, y, indices) -> float``, or one of "facility_location",
        "relevance", "r2", "forest", "distribution", "feature_based", "coverage",
        "saturated_coverage", "graph_cut" and "log_det".

        To select features with y, "auto" uses "relevance" for classification and "r2"
        for regression, or "forest" if X has missing values, categories or dates.
        Without y, or to select samples, it uses "facility_location".
    select : {"features", "exemplars"}, default="features"
        Whether to select features (columns of X) or samples (rows of X).
    solver : str or solver, default="sample_filter"
        The algorithm: "sample_filter", "ene_nguyen", "greedy", "stochastic_greedy", or
        an object from :mod:`sksubmod.solvers`. The default adds many items in each
        round, and "greedy" adds one at a time.
    refine : int or "auto", default="auto"
        The most passes of local search, which improves the selection by replacing some
        of its items. It ends early after ten passes in a row that change nothing.
        "auto" continues while the passes help and the total number of rounds stays
        within k + 1. It skips local search for any solver but the default, and for a
        callable, whose calls may be slow.
    initial : array-like, default=None
        Items that must be selected, as indices, a boolean mask, or the names of
        columns, groups or rows. They count towards k. Integers always mean positions,
        even if X has integer labels.
    feature_groups : array-like, list of lists or mapping, default=None
        Features to keep or drop together, such as the columns of a one-hot encoding.
        Give a group label for each feature, one list of indices or names for each
        group, or a mapping from each group's name to its list. A feature in no list
        forms its own group. The items are then the groups, and k counts groups.
    stratify : bool, default=False
        Whether to divide k among the classes of y, and select within each class. A
        class gets exemplars in proportion to its total weight, and at least one. Only
        for ``select="exemplars"``.
    min_gain : float, default=None
        Stop early once no item would gain more than this. k is then a maximum.
    constraints : constraint or list of constraints, default=None
        Budgets, quotas or exclusions from :mod:`sksubmod.constraints`. k remains the
        maximum number of items, and the upper bound refers to the best set that meets
        the constraints.
    max_rounds : int, default=None
        A hard limit on the number of rounds, including the last one, which computes the
        reported values. A round is a batch of evaluations that can run in parallel. You
        still get a full selection and a valid upper bound, but the guarantee of `eps`
        no longer holds.
    max_gap : float, default=None
        The optimality gap to prove, in [0, 1]. The selection and the upper bound (a
        Lagrangian bound, where the objective has one) are improved until the gap is at
        most this, which may take more than k + 1 rounds. You get a warning if both stop
        improving first. By default the bound costs no extra work and is loose.
    n_jobs : int, default=None
        The number of parallel workers, or -1 for all cores. They are threads for
        built-in objectives and processes for callables, unless
        :func:`joblib.parallel_config` names a back end. None is one worker for your own
        code, and as many threads as BLAS may use for a built-in objective.
    random_state : int, RandomState or Generator, default=None
        Pass an int for a reproducible selection, which does not depend on `n_jobs`.
    verbose : int, default=0
        Set to 1 to show a progress bar.

    Attributes
    ----------
    selected_ : ndarray of int
        The indices of the selected items, without repeats and in the order added,
        starting with `initial`. There are k, unless `min_gain` or a constraint stopped
        the fit early.
    gains_ : ndarray of float
        Exactly how much each selected item raised the objective, in the same order.
    objective_value_ : float
        The score of the selection minus that of the empty set, f(S) - f(∅). It is the
        sum of `gains_`.
    upper_bound_ : float
        A proven limit on the `objective_value_` of any set that meets `k`, `initial`,
        `stratify` and `constraints`. Samples of weight 0 are not considered. It is NaN
        if the objective is not monotone and submodular.
    approximation_ratio_ : float
        The selection is proven to score at least this fraction of the best possible. It
        is ``objective_value_ / upper_bound_``, or 1 if both are 0.
    optimality_gap_ : float
        How far the selection can be from the best, as a fraction. For k-medoids, 0.02
        proves that no other set has an inertia more than 2% lower. For other objectives
        it is ``1 - approximation_ratio_``. It is loose unless you set `max_gap`.
    cost_ : float, ndarray or None
        The total cost of the selection under a :class:`~sksubmod.constraints.Budget`.
        With several budgets it has an entry for each.
    n_adaptive_rounds_, n_queries_ : int
        The number of rounds, and of evaluations of the objective in them. Both include
        local search and the last round, which computes the reported values.
    history_ : list of dict
        A record of each round; see :class:`Result`.
    approximation_ : str or None
        The approximation that the search used on large data, if any. The other
        attributes still refer to the exact objective.
    objective_ : objective or callable
        The objective that was used. Look here to see what "auto" chose.
    selected_groups_ : ndarray
        The selected feature groups, in the order of `gains_`. A group is given by its
        label or name, or by the position of its list. Features in no list are numbered
        after the lists, or with a mapping go by their own names. Without
        `feature_groups` it equals `selected_`. Only for ``select="features"``.
    cv_score_ : float
        The mean cross-validated score of the selected features. It is optimistic,
        because they were selected to maximize it. Only with
        :class:`~sksubmod.objectives.CrossValScore`.
    select_ : str
        The value of `select` at the time of the fit.
    exemplars_ : ndarray or sparse array of shape (k, n_features)
        The selected samples, or None if X is a precomputed matrix. This and the next
        five attributes are only for ``select="exemplars"``.
    labels_ : ndarray of shape (n_samples,)
        Each sample's nearest exemplar, as a position in `selected_`.
    weights_ : ndarray of shape (k,)
        The total weight of the samples nearest to each exemplar, which without sample
        weights is the size of its cluster. With `stratify`, only samples of its own
        class count. With "distribution", the exemplars of a class divide its weight
        equally.
    inertia_ : float
        The weighted sum of the distances from each sample to its nearest exemplar.
    metric_ : str or callable
        The objective's metric, in which those distances are measured. "auto" means
        squared Euclidean distance.
    metric_params_ : dict
        The arguments of the metric, including any that were learned from X.
    n_samples_seen_ : int
        The number of samples seen so far. Only after :meth:`partial_fit`, or a fit on a
        Dask collection.
    n_features_in_ : int
        The number of features seen during `fit`.
    feature_names_in_ : ndarray of str
        The names of those features, if X had any.

    See Also
    --------
    SubmodularSelectorCV : Chooses the number of features for a model.
    SubmodularSampler : Returns the selected samples, and drops the others.
    CoresetEstimator : Trains a model on the selected samples.
    maximize : Runs the same search on any set function, without a table.

    Examples
    --------
    >>> from sklearn.datasets import load_digits
    >>> from sksubmod import SubmodularSelector
    >>> X, y = load_digits(return_X_y=True)
    >>> SubmodularSelector(k=20, random_state=0).fit_transform(X, y).shape
    (1797, 20)
    >>> selector = SubmodularSelector(k=100, select="exemplars", random_state=0).fit(X)
    >>> selector.exemplars_.shape, selector.n_adaptive_rounds_ < 60
    ((100, 64), True)
    """

    # As group splitters do. Unset, an outer search's groups would be an error.
    __metadata_request__fit: ClassVar = {"groups": True}

    def __init__(
        self,
        k: int | float = 10,
        eps: float = 0.1,
        objective: ObjectiveLike = "auto",
        *,
        select: str = "features",
        solver: str | Solver = "sample_filter",
        refine: int | str = "auto",
        initial: ItemsLike = None,
        feature_groups: Any = None,
        stratify: bool = False,
        min_gain: float | None = None,
        constraints: Constraint | Sequence[Constraint] | None = None,
        max_rounds: int | None = None,
        max_gap: float | None = None,
        n_jobs: int | None = None,
        random_state: Seed = None,
        verbose: int = 0,
    ) -> None:
        self.k = k
        self.eps = eps
        self.objective = objective
        self.select = select
        self.solver = solver
        self.refine = refine
        self.initial = initial
        self.feature_groups = feature_groups
        self.stratify = stratify
        self.min_gain = min_gain
        self.constraints = constraints
        self.max_rounds = max_rounds
        self.max_gap = max_gap
        self.n_jobs = n_jobs
        self.random_state = random_state
        self.verbose = verbose

    def fit(
        self,
        X: TableLike,
        y: Any = None,
        sample_weight: Any = None,
        *,
        groups: Any = None,
    ) -> Self:
        """Select the features or exemplars.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The training data. A Dask array or data frame is summarized on its workers,
            one partition at a time.
        y : array-like of shape (n_samples,) or (n_samples, n_outputs), default=None
            The target, for the objectives that use one and for `stratify`.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each sample. A sample of weight 0 is ignored.
        groups : array-like of shape (n_samples,), default=None
            The group of each sample, for the splitter of
            :class:`~sksubmod.objectives.CrossValScore`. With metadata routing, the
            selector requests them by default.

        Returns
        -------
        self : object
            The fitted selector.
        """
        self._fit(Params.of(self), X, y, sample_weight, groups)
        return self

    def transform(self, X: TableLike) -> Any:
        """Keep the selected features, or compute the distances to the exemplars.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The data to transform.

        Returns
        -------
        array-like of shape (n_samples, k)
            With ``select="features"``, the selected features in their order in X. A
            data frame keeps its container and types if `fit` saw text, categories,
            dates or missing values, or if a selected column is not of plain numbers.

            With ``select="exemplars"``, each sample's distance to each exemplar, in the
            order of `selected_`. For the default metric these are Euclidean distances,
            as in k-means.
        """
        check_is_fitted(self)
        if self.select_ == "features":
            return self._keep_columns(X)
        exemplars, dtype = self._check_rows(X), np.dtype("f8")
        if not is_dask(X):
            return exemplars.distances(X)
        # A lazy array must know its type. float32 stays so if the metric reads it so.
        if (set(X.dtypes) if is_frame(X) else {X.dtype}) == {np.dtype("f4")}:
            dtype = exemplars.read(np.zeros((1, self.n_features_in_), "f4")).dtype
        return map_rows(exemplars.distances, X, len(self.selected_), dtype)

    @_only_for("exemplars")
    def predict(self, X: TableLike) -> Indices:
        """Find the nearest exemplar of each sample.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples to assign.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each sample's nearest exemplar, as a position in `selected_`.
        """
        label = self._check_rows(X).label
        return map_rows(label, X, None, np.intp) if is_dask(X) else label(X)

    @_only_for("exemplars")
    def fit_predict(
        self, X: TableLike, y: Any = None, sample_weight: Any = None
    ) -> Indices:
        """Select the exemplars, and find the nearest one for each sample.

        Parameters
        ----------
        X, y, sample_weight
            As for :meth:`fit`.

        Returns
        -------
        ndarray of shape (n_samples,)
            Each sample's nearest exemplar, as in `labels_`.
        """
        return self.fit(X, y, sample_weight).labels_

    @_only_for("exemplars")
    def score(self, X: TableLike, y: Any = None, sample_weight: Any = None) -> float:
        """Return minus the inertia of X, so that higher is better.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, n_features)
            The samples to score.
        y : ignored
            Present for the scikit-learn interface.
        sample_weight : array-like of shape (n_samples,), default=None
            The weight of each sample.

        Returns
        -------
        float
            Minus the weighted sum of the distances from each sample to its nearest
            exemplar.
        """
        exemplars = self._check_rows(X)
        if is_dask(X):
            return -sum_over_rows(exemplars.inertia, X, sample_weight)
        weights = sample_weights(gather(sample_weight)[0], length(X))
        return -exemplars.inertia(X, weights)

    get_support = _only_for("features")(SelectorMixin.get_support)

    @_only_for("features")
    def inverse_transform(self, X: TableLike) -> Any:
        """Put the selected features back in their places, with zeros for the others.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n_samples, k)
            What :meth:`transform` returned.

        Returns
        -------
        ndarray or sparse matrix of shape (n_samples, n_features)
            An array of objects if X holds text or dates.
        """
        support, (n_rows, width) = self.get_support(), check_shape(X)
        if width != support.sum():
            raise ValueError(
                f"X has a different shape than during fitting: {width} columns, where "
                f"{support.sum()} were selected."
            )
        if sp.issparse(X):
            return super().inverse_transform(X)
        cells = as_cells(X)
        restored = np.zeros((n_rows, len(support)), cells.dtype)
        restored[:, support] = cells
        return restored

    def get_feature_names_out(self, input_features: Any = None) -> Any:
        """Return the names of the features that :meth:`transform` produces.

        Parameters
        ----------
        input_features : array-like of str, default=None
            The names of the input features. By default, those seen in `fit`.

        Returns
        -------
        ndarray of str
            The selected names, or "submodularselector0" and so on for exemplars.
        """
        check_is_fitted(self)
        if self.select_ == "features":
            return super().get_feature_names_out(input_features)
        OneToOneFeatureMixin.get_feature_names_out(self, input_features)  # checks them
        prefix = type(self).__name__.lower()
        return np.array([f"{prefix}{i}" for i in range(len(self.selected_))], object)

    def _keep_columns(self, X: TableLike) -> Any:
        columns, schema = np.sort(self.selected_), self._schema
        if is_dask(X):
            check_columns(self, X, self._schema)
            return take_columns(X, columns)
        # scikit-learn's `transform` makes an array of numbers, which suits only a table
        # that held nothing else in `fit`, and holds nothing else in these columns now.
        is_mixed = schema["kinds"] or schema["missing"]
        if check_shape(X)[1] == self.n_features_in_ and is_frame(X):
            is_mixed = is_mixed or not np.all(np.take(plain_columns(X), columns))
        if is_mixed and not sp.issparse(X):
            check_columns(self, X, schema)
            kept = as_output(self, X, take_columns(X, columns))
        else:
            kept = super().transform(X)
            check_order(schema, column_names(X))
        is_auto = self.objective == "auto"
        if is_auto or traits_of(resolve_objective(self.objective_)).reads_mixed:
            refuse_infinity(X)  # scikit-learn lets it pass wherever NaN may
        return kept

    def _get_support_mask(self) -> Mask:
        check_is_fitted(self)
        return np.isin(np.arange(self.n_features_in_), self.selected_)

    def _check_rows(self, X: TableLike) -> Exemplars:
        check_is_fitted(self)
        check_columns(self, X, self._schema)
        if self.inertia_ is None:
            raise ValueError(
                "The exemplars were selected from data with text, dates or missing "
                "values, so they have no distances. Use selected_ or exemplars_."
            )
        return Exemplars.of(vars(self))
