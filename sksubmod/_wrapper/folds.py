"""Scores a user's model on some columns, one fold at a time."""

from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from sklearn import get_config
from sklearn.base import clone, is_classifier
from sklearn.metrics import check_scoring
from sklearn.model_selection import check_cv

from .._input.containers import is_frame, is_per_row, length, take_columns, take_rows
from .._input.parameters import check_length, is_int, warn
from .._input.targets import check_target
from .._typing import Floats, Indices, TableLike

#: The training rows and the test rows.
Split = tuple[Indices, Indices]
# Up to this many splits, or bytes of them, are stored whatever `working_memory` is.
_FEW_SPLITS, _FEW_BYTES = 100, 2**30


@dataclass(frozen=True)
class Folds:
    """A model, its scorer and its data, with the splits that every set is scored on."""

    estimator: Any
    scorer: Any
    splits: list[Split]
    X: TableLike
    y: Any
    fit_params: dict[str, Any] = field(default_factory=dict)
    score_params: dict[str, Any] = field(default_factory=dict)

    def on_rows(self, X: TableLike, rows: Indices) -> list[Any]:
        """Return some rows of X, which may be a part of the columns, and of any y."""
        return [take_rows(table, rows) for table in (X, self.y) if table is not None]

    def of_rows(self, params: dict[str, Any], rows: Indices) -> dict[str, Any]:
        """Return `params`, with those that have an entry a row cut to these rows."""
        per_row = (name for name in params if is_per_row(params[name], length(self.X)))
        return params | {name: take_rows(params[name], rows) for name in per_row}

    def fit(self, X: TableLike, rows: Indices) -> Any:
        """Return a clone of the model, fitted on some rows of X."""
        model, params = clone(self.estimator), self.of_rows(self.fit_params, rows)
        model.fit(*self.on_rows(X, rows), **params)
        return model

    def test(self, model: Any, X: TableLike, rows: Indices) -> float:
        """Return the score of a fitted model on some rows of X."""
        params = self.of_rows(self.score_params, rows)
        return float(self.scorer(model, *self.on_rows(X, rows), **params))

    def score(self, columns: Indices, fold: int) -> float:
        """Fit and score the model on one fold of those columns."""
        X, (train, test) = take_columns(self.X, columns), self.splits[fold]
        return self.test(self.fit(X, train), X, test)


def single_scorer(estimator: Any, scoring: Any) -> Any:
    """Return the scorer for `scoring`, which must name one score."""
    if isinstance(scoring, list | tuple | set | dict):
        raise ValueError(f"scoring must be one name or one callable; got {scoring!r}.")
    return check_scoring(estimator, scoring)


def target_for_model(y: Any, n_rows: int, user: str) -> Any:
    """Check y. A series or frame stays one, since a scorer may go by its index."""
    array = check_target(y, n_rows, user)
    if hasattr(y, "infer_objects"):  # no model takes numbers that are objects
        return y.infer_objects()
    if is_frame(y) or hasattr(y, "to_frame"):
        return y
    return array[:, 0] if array.shape[1] == 1 else array


def draw_splits(
    cv: Any, estimator: Any, X: TableLike, y: Any, weights: Floats, **params: Any
) -> list[Split]:
    """Draw the folds, and take the rows of weight zero out of them."""
    if (groups := params.pop("groups", None)) is not None:
        check_length("groups", groups, len(weights))
        if cv is None or is_int(cv):
            groups = None
            warn(
                f"groups are ignored by cv={cv}, so a group may be on both sides of a "
                "split. To keep groups apart, pass cv=GroupKFold()."
            )
    splitter = check_cv(cv, y, classifier=is_classifier(estimator))
    rows, counts, splits = np.arange(len(weights)), weights > 0, []
    for train, test in splitter.split(X, y, groups, **params):
        splits.append((rows[train][counts[train]], rows[test][counts[test]]))
        if len(splits) == 1:
            with suppress(AttributeError, NotImplementedError, TypeError):  # optional
                _check_room(splitter.get_n_splits(X, y, groups, **params), splits[0])
    if not splits:
        raise ValueError("cv gave no split. If it is an iterator, it has been used up.")
    if not (splits := [s for s in splits if len(s[0]) and len(s[1])]):
        raise ValueError("cv gave no split with rows of positive weight on both sides.")
    return splits


def _check_room(n_splits: int, first: Split) -> None:
    """Refuse a splitter such as LeaveOneOut, if its splits would fill the memory."""
    needed = int(n_splits) * sum(side.nbytes for side in first)
    budget = max(get_config()["working_memory"] * 2**20, _FEW_BYTES)
    if n_splits > _FEW_SPLITS and needed > budget:
        raise ValueError(
            f"cv gives {n_splits:,} splits, which would take {needed / 2**30:,.1f} GiB "
            "and a fit of the model each. Use fewer folds, as with cv=10, or raise "
            "sklearn.set_config(working_memory=...)."
        )
