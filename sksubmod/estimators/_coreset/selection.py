"""Selects a coreset that holds each level, and enough of each class for the model."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.base import clone, is_classifier
from sklearn.utils import get_tags

from ..._arrays import split_by
from ..._input.containers import length, take_rows
from ..._input.data import Data
from ..._input.parameters import is_int, sample_weights
from ..._input.table import Table, check_shape
from ..._search.options import check_k
from ..._typing import Floats, Indices, Rng
from ..._wrapper.models import task_of
from ...objectives._distribution import Distribution
from .._meta import with_task
from .._sampler import SubmodularSampler
from .._strata import ClassCounts, apportion, row_classes
from . import inspection
from .inspection import FOLDS, class_weight_of, grows_trees, inner_folds
from .validation import Samples

# The rows of a level among which one is chosen to hold it.
_CANDIDATES = 1000
_PIPELINE = (
    "pass a pipeline that prepares them, as in "
    "CoresetEstimator(make_pipeline(transformer, model))"
)


class Trainee(NamedTuple):
    """A model, and which weights its `fit` will receive.

    One rule holds: in training, each class weighs what it would on all rows. So a
    weight counts either in the selection or in the model, and a class is sampled out of
    proportion only if the weights or the model will make up for that.
    """

    model: Any
    #: The name under which the model takes weights, if it does.
    keyword: str | None
    weighted: bool | str

    @property
    def gets_shares(self) -> bool:
        """Whether it gets the coreset's weights, which undo an uneven sample."""
        return bool(self.keyword and self.weighted)

    def for_selection(self, weights: Floats | None) -> Floats | None:
        """Return the weights to select by: 0 or 1, if the model gets the user's."""
        if weights is None or self.keyword is None or self.weighted:
            return weights
        return np.sign(weights)


class Coreset(NamedTuple):
    """A selection, and the rows that training on it needs in memory."""

    sampler: SubmodularSampler
    n_rows: int
    #: The rows that it was selected from, which hold every class.
    pool: Samples
    #: Where the selected rows are in `pool`, in the order of `sampler.selected_`.
    chosen: Indices
    #: Other rows, among which those at `left_out` can be validated on.
    others: Samples
    left_out: Indices


def check_samples(sampler: SubmodularSampler, model: Any, samples: Samples) -> Samples:
    """Check all of X, since the model will see only the coreset."""
    X, y, weights = samples
    if _is_raw_text(X):
        raise ValueError(
            "X is raw text, but a coreset is selected by its features. Put the "
            "vectorizer before the coreset: make_pipeline(TfidfVectorizer(), "
            f"CoresetEstimator({inspection.last_step(model)!r}))."
        )
    n_rows, n_columns = check_shape(X)
    tags = get_tags(model).input_tags
    if tags.pairwise and n_rows != n_columns:
        raise ValueError(
            f"{model!r} takes a precomputed matrix, so X must be square; got shape "
            f"{(n_rows, n_columns)}."
        )
    # The tags of a pipeline do not tell whether it imputes.
    is_plain = len(inspection.parts_of(model)) == 1
    if is_plain and is_default(sampler, model) and not tags.allow_nan:
        Table(X).numbers(way_out=_PIPELINE)
    return Samples(X, y, None if weights is None else sample_weights(weights, n_rows))


def _is_raw_text(X: Any) -> bool:
    is_flat = isinstance(X, list | tuple) or len(getattr(X, "shape", ())) == 1
    if sp.issparse(X) or not is_flat:
        return False
    cells = take_rows(X, np.arange(min(length(X), 100)))
    # PyArrow yields its own scalars.
    cells = cells.to_pylist() if hasattr(cells, "to_pylist") else cells
    return any(isinstance(cell, str | bytes) for cell in cells)


def select_coreset(
    sampler: SubmodularSampler, trainee: Trainee, samples: Samples
) -> Coreset:
    """Select from a table in memory."""
    weights = trainee.for_selection(samples.weights)
    sampler = fit_sampler(sampler, trainee, samples._replace(weights=weights))
    left_out = np.setdiff1d(samples.counted, rows := sampler.selected_)
    return Coreset(sampler, length(samples.X), samples, rows, samples, left_out)


def default_sampler(model: Any) -> SubmodularSampler:
    """Return the sampler that `sampler=None` stands for."""
    task = task_of(model)
    objective, stratify = Distribution(target=task), task == "classes"
    return SubmodularSampler(objective=objective, stratify=stratify, random_state=0)


def is_default(sampler: SubmodularSampler, model: Any) -> bool:
    """Tell whether this is the default sampler, perhaps with another size or seed."""
    default = default_sampler(model)
    names = "objective", "stratify", "initial", "constraints"
    return all(repr(getattr(sampler, n)) == repr(getattr(default, n)) for n in names)


def fit_sampler(
    sampler: SubmodularSampler, trainee: Trainee, samples: Samples
) -> SubmodularSampler:
    """Return a fitted clone of the sampler. The default is adapted to the model."""
    sampler, (X, y, weights), model = clone(sampler), samples, trainee.model
    # These are put back after the fit, so that `sampler_` holds nothing private.
    given = {"objective": sampler.objective, "stratify": sampler.stratify}
    if not is_default(sampler, model):
        sampler.objective = with_task(sampler.objective, task_of(model))
    else:
        seed = sampler.random_state
        data = Data(X, y, weights, select="exemplars", random_state=seed)
        labels = label_codes(data, model)
        sampler.set_params(**_adapt(sampler.k, trainee, samples, data, labels))
        if len(labels) > 1:
            sampler.objective, y = by_label(labels)
    return sampler.fit(X, y, sample_weight=weights).set_params(**given)


def label_codes(data: Data, model: Any) -> list[Indices]:
    """Number the classes of each output. Only a classifier has any."""
    if not is_classifier(model):
        return []
    outputs = Samples(None, data.y, None).truth.T
    return [row_classes(output, data.n_items) for output in outputs]


def by_label(labels: list[Indices]) -> tuple[Distribution, Floats]:
    """Return an objective and a y by which each label keeps its frequency.

    There may be about as many combinations of labels as rows, so these cannot be
    selected from one by one, as classes are.
    """
    # One-hot, without each output's last class, which follows from the others.
    flags = [codes[:, None] == np.arange(codes.max() or 1) for codes in labels]
    return Distribution(target="continuous"), np.hstack(flags).astype(float)


def _adapt(
    k: Any, trainee: Trainee, samples: Samples, data: Data, labels: list[Indices]
) -> dict[str, Any]:
    """Return the `k`, `initial` and `stratify` by which a coreset suits the model."""
    n, rows, model = data.n_items, samples.counted, trainee.model
    labels = [np.unique(codes[rows], return_inverse=True)[1] for codes in labels]
    by_class, folds = len(labels) == 1, inner_folds(model) if labels else 1
    classes = labels.pop() if by_class else np.zeros_like(rows)
    # Several outputs are held as the levels of a feature are, by `initial`.
    wanted, sizes = _Cover(labels, folds, data.rng), np.bincount(classes)
    params: dict[str, Any] = {"stratify": by_class}

    # A fraction is raised until each of the model's folds can hold each class.
    needed = len(wanted.cover(labels)) if labels else np.minimum(sizes, folds).sum()
    count = check_k(min(k, n) if is_int(k) else k, n, len(rows))
    if not is_int(k) and count < needed:
        params["k"] = count = int(needed)
    if len(sizes) > count or count >= len(rows):  # there is nothing to share out
        return params

    # The least of each class: one for each fold, or as many as it and k allow.
    each = max(folds, FOLDS) if by_class else 1
    while (least := np.minimum(sizes, each)).sum() > count:
        each -= 1
    levels = _level_codes(data.subset(rows), model)
    if len(cover := wanted.most_that_fit(levels, classes, least, count)):
        # A mask, since X may have these integers as labels of other rows.
        params["initial"] = np.isin(np.arange(n), rows[cover])
        least = np.maximum(least, np.bincount(classes[cover], minlength=len(sizes)))
    if by_class:
        counts = _class_counts(count, trainee, samples, classes, least)
        params["stratify"] = ClassCounts(counts.tolist())
    return params


def _class_counts(
    k: int, trainee: Trainee, samples: Samples, classes: Indices, least: Indices
) -> Indices:
    """Split k among the `classes` of the rows that count."""
    model, rows, sizes = trainee.model, samples.counted, np.bincount(classes)
    weights = samples.shares()[rows]
    mass: Any
    if grows_trees(model):
        # Trees fit each row whatever its weight, so no weight undoes an uneven sample.
        mass = np.bincount(classes, None if trainee.gets_shares else weights)
        return apportion(k, mass, least, sizes)
    # Other models learn most if each class is sampled as much as it counts in the loss.
    costs = samples.costs(model)
    can_undo = trainee.gets_shares and inspection.weights_reach_classifier(model)
    if class_weight_of(model) == "balanced":  # which evens out any sample
        mass = np.ones(len(sizes))
    elif costs is not None and can_undo:
        mass = np.bincount(classes, weights * costs[rows])
    else:
        return apportion(k, np.bincount(classes, weights), least, sizes)
    # Half of a rare class is left to validate on.
    most = np.ceil(sizes * max(0.5, k / len(rows))).astype(np.intp)
    return apportion(k, mass, least, np.maximum(most, least))


def rows_to_hold(data: Data, model: Any, room: int) -> Indices:
    """Return the rows that a summary must keep, for the coreset to have its choice."""
    labels, folds = label_codes(data, model), inner_folds(model)
    # A cover of the levels, and `each` random rows of each class. A model that weighs
    # its classes may want as many of a rare one as of any other.
    classes, each = np.zeros(data.n_items, dtype=np.intp), 0
    if len(labels) == 1:
        classes, each = labels.pop(), max(folds, FOLDS)
        if class_weight_of(model) is not None and not grows_trees(model):
            each = max(each, room // (2 * (classes.max() + 1)))
    order = data.rng.permutation(data.n_items)
    some = [order[members[:each]] for members in split_by(classes[order])]
    none = np.zeros(classes.max() + 1, dtype=np.intp)
    wanted = _Cover(labels, folds, data.rng)
    cover = wanted.most_that_fit(_level_codes(data, model), classes, none, room)
    return np.unique(np.concatenate([cover, *some]))


def _level_codes(data: Data, model: Any) -> list[Indices]:
    """Number the levels of each categorical column, those with the fewest first.

    A missing value is a level. If the model has an encoder, then any column of whole
    numbers may be categories to it.
    """
    table = data.mixed
    if sp.issparse(table.values):
        return []

    def codes_of(columns: Any) -> list[Indices]:
        codes = (np.unique(table.values[:, j], return_inverse=True)[1] for j in columns)
        return sorted(codes, key=np.max)

    if not inspection.has_encoder(model):
        return codes_of(table.levels)
    whole = np.flatnonzero(~(np.nan_to_num(table.values) % 1).any(axis=0))
    return codes_of(table.levels) + codes_of(j for j in whole if j not in table.levels)


class _Cover:
    """Finds few rows that hold each level once, and each of some labels `times`."""

    def __init__(self, labels: list[Indices], times: int, rng: Rng):
        self.labels, self.times, self.rng = labels, times, rng
        #: Rows are tried in one random order, so that a cover that fitted fits again.
        self.order: Indices | None = None

    def most_that_fit(
        self, levels: list[Indices], classes: Indices, least: Indices, k: int
    ) -> Indices:
        """Cover the labels, then as many columns as fit into k beside `least`."""
        columns = self.labels + [codes for codes in levels if codes.max() < k]
        # Bisection on the number of columns, starting with all of them.
        best, n_columns = np.arange(0), len(columns)
        fits, too_many = 0, n_columns + 1
        while n_columns > fits:
            rows = self.cover(columns[:n_columns])
            counts = np.bincount(classes[rows], minlength=len(least))
            if np.maximum(counts, least).sum() <= k:
                best, fits = rows, n_columns
            else:
                too_many = n_columns
            n_columns = (fits + too_many) // 2
        return best

    def cover(self, columns: list[Indices]) -> Indices:
        """Take for each missing level, rarest first, the row with most new levels."""
        if self.order is None:
            self.order = self.rng.permutation(len(columns[0]))
        # The levels of all the columns are numbered in one sequence.
        starts = np.cumsum([0, *(codes.max() + 1 for codes in columns)])
        levels = np.column_stack(columns)[self.order] + starts[:-1]
        holders, sizes = split_by(levels.ravel()), np.bincount(levels.ravel())
        is_label = np.arange(starts[-1]) < starts[min(len(self.labels), len(columns))]
        missing = np.minimum(sizes, np.where(is_label, self.times, 1))
        taken = np.zeros(len(levels), dtype=bool)
        for level in np.argsort(sizes, kind="stable"):
            while missing[level] > 0:
                rows = holders[level][: max(_CANDIDATES, self.times)] // len(columns)
                rows = rows[~taken[rows]]
                row = rows[(missing[levels[rows]] > 0).sum(axis=1).argmax()]
                taken[row] = True
                missing[levels[row]] -= 1
        return np.sort(self.order[taken])
