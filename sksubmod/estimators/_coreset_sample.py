"""Selects a coreset that holds each level, and enough of each class for the model."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from sklearn.base import clone, is_classifier, is_regressor
from sklearn.model_selection import StratifiedGroupKFold, StratifiedKFold
from sklearn.preprocessing import OneHotEncoder, OrdinalEncoder
from sklearn.utils import get_tags

from .._input.containers import length, take_rows
from .._input.data import Data
from .._input.matrix import check_matrix, check_shape
from .._input.models import class_weight_of, last_step, parts_of
from .._input.parameters import is_int
from .._input.weights import check_weights
from .._matrices.ragged import split_by
from .._run.options import check_k
from .._typing import Indices
from ..objectives._distribution import Distribution
from ._coreset_validation import Samples
from ._sampler import SubmodularSampler
from ._strata import ClassCounts, apportion, row_classes

# scikit-learn's default number of folds, each of which needs a sample of each class.
_FOLDS = 5
# The rows of a level among which one is chosen to hold it.
_CANDIDATES = 1000
_PIPELINE = (
    "pass a pipeline that prepares them, as in "
    "CoresetEstimator(make_pipeline(transformer, model))"
)


class Coreset(NamedTuple):
    """A selection, and the rows that training on it needs in memory."""

    sampler: SubmodularSampler
    n_rows: int
    #: The selected rows, in the order of `sampler.selected_`.
    core: Samples
    #: Other rows, among which those at `left_out` can be validated on.
    others: Samples
    left_out: Indices
    #: The y of some rows of positive weight, which hold every class.
    labels: Any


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


def select_coreset(sampler: SubmodularSampler, model: Any, samples: Samples) -> Coreset:
    """Select from a table in memory."""
    sampler = fit_sampler(sampler, model, samples)
    rows, counted = sampler.selected_, samples.counted
    return Coreset(
        sampler,
        length(samples.X),
        samples.take(rows),
        samples,
        np.setdiff1d(counted, rows),
        take_rows(samples.y, counted),
    )


def default_sampler(model: Any) -> SubmodularSampler:
    """Return the sampler that `sampler=None` stands for."""
    has_type = hasattr(model, "__sklearn_tags__")  # a grid may yet fill in the model
    classes = has_type and is_classifier(model)
    continuous = has_type and is_regressor(model)
    target = "classes" if classes else "continuous" if continuous else "auto"
    objective = Distribution(target=target)
    return SubmodularSampler(objective=objective, stratify=classes, random_state=0)


def is_default(sampler: SubmodularSampler, model: Any) -> bool:
    """Tell whether this is the default sampler, perhaps with another size or seed."""
    default = default_sampler(model)
    return all(
        repr(getattr(sampler, name)) == repr(getattr(default, name))
        for name in ("objective", "stratify", "initial", "constraints")
    )


def fit_sampler(
    sampler: SubmodularSampler, model: Any, samples: Samples
) -> SubmodularSampler:
    """Return a fitted clone of the sampler. The default is adapted to the model."""
    sampler, (X, y, sample_weight) = clone(sampler), samples
    if not is_default(sampler, model):
        return sampler.fit(X, y, sample_weight=sample_weight)
    data = Data(
        X, y, sample_weight, select="exemplars", random_state=sampler.random_state
    )
    weights, n = data.sample_weight, data.n_items
    rows = np.flatnonzero(weights)
    classes = row_classes(y, n)[rows] if sampler.stratify else np.zeros_like(rows)
    _, classes, sizes = np.unique(classes, return_inverse=True, return_counts=True)

    # Folds are stratified only by a single output.
    by_class = sampler.stratify and samples.truth.shape[1] == 1
    folds = _inner_folds(model) if by_class else 0
    k = min(sampler.k, n) if is_int(sampler.k) else sampler.k
    k = check_k(k, n, len(rows))
    if not is_int(sampler.k) and k < (needed := np.minimum(sizes, folds or 1).sum()):
        sampler.k = k = int(needed)
    if len(sizes) > k or k >= len(rows):
        return sampler.fit(X, y, sample_weight=sample_weight)

    least = _least_counts(sizes, max(folds, _FOLDS) if by_class else 1, k)
    levels = _level_codes(data.subset(rows), model)
    if len(cover := _cover(levels, classes, least, k, data.rng)):
        # A mask, since X may have these integers as labels of other rows.
        sampler.initial = np.isin(np.arange(n), rows[cover])
        least = np.maximum(least, np.bincount(classes[cover], minlength=len(sizes)))

    mass = np.bincount(classes, weights[rows] / weights.max())
    costs = samples.costs(model) if by_class else None
    if costs is not None or class_weight_of(model) == "balanced":
        # Each class is sampled as much as it counts in the model's loss.
        aim: Any = np.ones(len(sizes))
        if costs is not None:
            aim = np.bincount(classes, (costs * weights / weights.max())[rows])
        # Half of a rare class is left to validate on.
        most = np.maximum(np.ceil(sizes * max(0.5, k / len(rows))), least)
        counts = apportion(k, aim, least, most.astype(np.intp))
    elif ((k * mass / mass.sum() < least) & (least > 1)).any():
        counts = apportion(k, mass, least, sizes)
    else:
        return sampler.fit(X, y, sample_weight=sample_weight)
    sampler.set_params(stratify=ClassCounts(counts.tolist()))
    return sampler.fit(X, y, sample_weight=sample_weight).set_params(stratify=True)


def rows_to_hold(data: Data, model: Any, room: int) -> Indices:
    """Return the rows that a summary must keep, for the coreset to have its choice."""
    classes, wanted = np.zeros(data.n_items, dtype=np.intp), 0
    if is_classifier(model):
        classes = row_classes(data.y, data.n_items)
        wanted = max(_inner_folds(model), _FOLDS)
        if class_weight_of(model) is not None:
            wanted = max(wanted, room // (2 * (classes.max() + 1)))
    order = data.rng.permutation(data.n_items)
    some = [order[own[:wanted]] for own in split_by(classes[order])]
    none = np.zeros(classes.max() + 1, dtype=np.intp)
    cover = _cover(_level_codes(data, model), classes, none, room, data.rng)
    return np.unique(np.concatenate([cover, *some]))


def _inner_folds(model: Any) -> int:
    """Return the most folds of any cross-validation in the model, or 0 if none."""
    splitters = [part.cv for part in parts_of(model).values() if hasattr(part, "cv")]
    stratified = (StratifiedKFold, StratifiedGroupKFold)
    counts = (cv.n_splits if isinstance(cv, stratified) else cv for cv in splitters)
    return max((own if is_int(own) else _FOLDS for own in counts), default=0)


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


def _cover(
    columns: list[Indices],
    classes: Indices,
    least: Indices,
    k: int,
    rng: np.random.Generator,
) -> Indices:
    """Return rows with every level of each column that fits into k, beside `least`."""
    columns = [codes for codes in columns if codes.max() < k]

    def attempt(n_columns: int) -> Indices | None:
        rows = _greedy_cover(columns[:n_columns], rng.permutation(len(classes)))
        counts = np.bincount(classes[rows], minlength=len(least))
        return rows if np.maximum(counts, least).sum() <= k else None

    # Bisection on the number of columns, starting with all of them.
    cover, fits, too_many, n_columns = np.arange(0), 0, len(columns) + 1, len(columns)
    while n_columns > fits:
        if (rows := attempt(n_columns)) is None:
            too_many = n_columns
        else:
            cover, fits = rows, n_columns
        n_columns = (fits + too_many) // 2
    return cover


def _greedy_cover(columns: list[Indices], order: Indices) -> Indices:
    """Take for each missing level, rarest first, the row with the most new levels."""
    starts = np.cumsum([0, *(codes.max() + 1 for codes in columns)])
    levels = np.column_stack(columns)[order] + starts[:-1]
    holders = split_by(levels.ravel())
    missing, cover = np.ones(starts[-1], dtype=bool), []
    for level in np.argsort([len(own) for own in holders], kind="stable"):
        if missing[level]:
            rows = holders[level][:_CANDIDATES] // len(columns)
            cover.append(rows[missing[levels[rows]].sum(axis=1).argmax()])
            missing[levels[cover[-1]]] = False
    return np.sort(order[cover])
