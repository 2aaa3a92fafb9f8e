"""Selects a coreset that holds each level, and enough of each class for the model."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.base import clone, is_classifier
from sklearn.model_selection import (
    RepeatedStratifiedKFold,
    StratifiedGroupKFold,
    StratifiedKFold,
)
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder
from sklearn.utils import get_tags

from .._input.containers import length, take_rows
from .._input.data import Data
from .._input.matrix import check_matrix, check_shape
from .._input.models import (
    class_weight_of,
    grows_trees,
    last_step,
    parts_of,
    routes_weights_to_its_classifier,
    task_of,
)
from .._input.parameters import is_int
from .._input.weights import check_weights
from .._matrices.ragged import split_by
from .._run.options import check_k
from .._typing import Floats, Indices
from ..objectives._distribution import Distribution
from ._coreset_validation import Samples
from ._sampler import SubmodularSampler
from ._strata import ClassCounts, apportion, row_classes
from ._task import with_task

# scikit-learn's default number of folds, each of which needs a sample of each class.
_FOLDS = 5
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
    is_flat = isinstance(X, list | tuple) or len(getattr(X, "shape", ())) == 1
    if (
        is_flat
        and not sp.issparse(X)
        and _holds_text(take_rows(X, np.arange(min(length(X), 100))))
    ):
        raise ValueError(
            "X is raw text, but a coreset is selected by its features. Put the "
            "vectorizer before the coreset: make_pipeline(TfidfVectorizer(), "
            f"CoresetEstimator({last_step(model)!r}))."
        )
    n_rows, n_columns = check_shape(X)
    tags = get_tags(model).input_tags
    if tags.pairwise and n_rows != n_columns:
        raise ValueError(
            f"{model!r} takes a precomputed matrix, so X must be square; got shape "
            f"{(n_rows, n_columns)}."
        )
    # The tags of a pipeline do not tell whether it imputes.
    is_plain = len(parts_of(model)) == 1
    if is_plain and is_default(sampler, model) and not tags.allow_nan:
        check_matrix(X, way_out=_PIPELINE)
    if weights is not None:
        weights = check_weights("sample_weight", weights, n_rows, "row")
    return Samples(X, y, weights)


def _holds_text(cells: Any) -> bool:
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
    objective = Distribution(target=(task := task_of(model)))
    return SubmodularSampler(
        objective=objective, stratify=task == "classes", random_state=0
    )


def is_default(sampler: SubmodularSampler, model: Any) -> bool:
    """Tell whether this is the default sampler, perhaps with another size or seed."""
    default = default_sampler(model)
    return all(
        repr(getattr(sampler, name)) == repr(getattr(default, name))
        for name in ("objective", "stratify", "initial", "constraints")
    )


def fit_sampler(
    sampler: SubmodularSampler, trainee: Trainee, samples: Samples
) -> SubmodularSampler:
    """Return a fitted clone of the sampler. The default is adapted to the model."""
    sampler, (X, y, weights), model = clone(sampler), samples, trainee.model
    given = {"objective": sampler.objective, "stratify": sampler.stratify}
    if not is_default(sampler, model):
        sampler.objective = with_task(sampler.objective, task_of(model))
    else:
        data = Data(
            X, y, weights, select="exemplars", random_state=sampler.random_state
        )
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
    flags = [codes[:, None] == np.arange(codes.max() or 1) for codes in labels]
    return Distribution(target="continuous"), np.hstack(flags).astype(float)


def _adapt(
    k: Any, trainee: Trainee, samples: Samples, data: Data, labels: list[Indices]
) -> dict[str, Any]:
    """Return the `k`, `initial` and `stratify` by which a coreset suits the model."""
    n, rows, model = data.n_items, samples.counted, trainee.model
    labels = [np.unique(codes[rows], return_inverse=True)[1] for codes in labels]
    by_class, folds = len(labels) == 1, _inner_folds(model) if labels else 0
    classes = labels.pop() if by_class else np.zeros_like(rows)
    # Several outputs are held as the levels of a feature are, by `initial`.
    wanted, sizes = _Wanted(labels, folds or 1, data.rng), np.bincount(classes)
    params: dict[str, Any] = {"stratify": by_class}

    needed = (
        len(wanted.cover(labels)) if labels else np.minimum(sizes, folds or 1).sum()
    )
    count = check_k(min(k, n) if is_int(k) else k, n, len(rows))
    if not is_int(k) and count < needed:
        params["k"] = count = int(needed)
    if len(sizes) > count or count >= len(rows):
        return params

    least = _least_counts(sizes, max(folds, _FOLDS) if by_class else 1, count)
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
    if class_weight_of(model) == "balanced":  # which evens out any sample
        mass = np.ones(len(sizes))
    elif (
        costs is not None
        and trainee.gets_shares
        and routes_weights_to_its_classifier(model)
    ):
        mass = np.bincount(classes, weights * costs[rows])
    else:
        return apportion(k, np.bincount(classes, weights), least, sizes)
    # Half of a rare class is left to validate on.
    most = np.ceil(sizes * max(0.5, k / len(rows))).astype(np.intp)
    return apportion(k, mass, least, np.maximum(most, least))


def rows_to_hold(data: Data, model: Any, room: int) -> Indices:
    """Return the rows that a summary must keep, for the coreset to have its choice."""
    labels, folds = label_codes(data, model), _inner_folds(model)
    classes, each = np.zeros(data.n_items, dtype=np.intp), 0
    if len(labels) == 1:
        classes, each = labels.pop(), max(folds, _FOLDS)
        if class_weight_of(model) is not None and not grows_trees(model):
            each = max(each, room // (2 * (classes.max() + 1)))
    order = data.rng.permutation(data.n_items)
    some = [order[members[:each]] for members in split_by(classes[order])]
    none = np.zeros(classes.max() + 1, dtype=np.intp)
    wanted = _Wanted(labels, folds or 1, data.rng)
    cover = wanted.most_that_fit(_level_codes(data, model), classes, none, room)
    return np.unique(np.concatenate([cover, *some]))


def _inner_folds(model: Any) -> int:
    """Return the most folds of any cross-validation in the model, or 0 if none."""

    def folds(cv: Any) -> int:
        if isinstance(
            cv, StratifiedKFold | StratifiedGroupKFold | RepeatedStratifiedKFold
        ):
            return int(cv.get_n_splits() // getattr(cv, "n_repeats", 1))
        return int(cv) if is_int(cv) else _FOLDS

    parts = parts_of(model).values()
    return max((folds(part.cv) for part in parts if hasattr(part, "cv")), default=0)


def _least_counts(sizes: Indices, wanted: int, k: int) -> Indices:
    """Return `wanted` samples for each class, or as many as the class and k allow."""
    while np.minimum(sizes, wanted).sum() > k:
        wanted -= 1
    return np.minimum(sizes, wanted)


def _level_codes(data: Data, model: Any) -> list[Indices]:
    """Number the levels of each categorical column, those with the fewest first.

    A missing value is a level. If the model has an encoder, then any column of whole
    numbers may be categories to it.
    """
    table = data.mixed
    if sp.issparse(table.values):
        return []
    groups = [list(table.levels)]
    encoders = (OneHotEncoder, OrdinalEncoder)
    if any(isinstance(part, encoders) for part in parts_of(model).values()):
        whole = ~(np.nan_to_num(table.values) % 1).any(axis=0)
        groups.append(
            [j for j in np.flatnonzero(whole).tolist() if j not in table.levels]
        )
    codes: list[Indices] = []
    for columns in groups:
        own = (np.unique(table.values[:, j], return_inverse=True)[1] for j in columns)
        codes += sorted(own, key=np.max)
    return codes


@dataclass
class _Wanted:
    """Finds few rows that hold each level once, and each of some labels `times`."""

    labels: list[Indices]
    times: int
    rng: np.random.Generator
    #: Rows are tried in one random order, so that a cover that fitted fits again.
    order: Indices | None = None

    def most_that_fit(
        self, levels: list[Indices], classes: Indices, least: Indices, k: int
    ) -> Indices:
        """Cover the labels, then as many columns as fit into k beside `least`."""
        columns = self.labels + [codes for codes in levels if codes.max() < k]
        # Bisection on the number of columns, starting with all of them.
        best, fits, too_many, n_columns = (
            np.arange(0),
            0,
            len(columns) + 1,
            len(columns),
        )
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
