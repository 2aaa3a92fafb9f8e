"""Reads y as classes or as numbers."""

from collections import Counter
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._linalg import dense
from .._typing import Floats, Indices, Mask, Matrix
from .containers import as_cells, each_column, is_frame, is_missing
from .data import Data, table_of
from .encoding import center_and_scale
from .mixed import kind_of, spell, to_numbers
from .parameters import check_length, check_option, warn
from .schema import DISGUISES, some_levels
from .task import hold_classes
from .text import FEW_LEVELS, disguise

_WITHOUT_Y = "To select without y, use objective='facility_location'."


def read_target(data: Data, user: str, way_out: str = _WITHOUT_Y) -> Any:
    """Return the y of the rows that count, in two dimensions. It must vary."""
    y = check_target(data.whole.y, data.table_shape[0], user)[data.rows]
    if (y == y[0]).all():
        which = "1 sample" if len(y) == 1 else "one class or constant value"
        raise ValueError(
            f"{user} needs a y that varies, but y has only {which} among the rows "
            f"of positive sample_weight. {way_out}"
        )
    return y


def class_outputs(data: Data, y: Any, target: str = "auto") -> Mask:
    """Flag the outputs of y that hold labels, as `target` says or by a guess."""
    check_option("target", target, ("auto", "classes", "continuous"))
    outputs = [retyped(column) for column in y.T]
    labels = np.array([column.dtype.kind not in "biuf" for column in outputs])
    if target == "continuous" and labels.any():
        raise ValueError("target='continuous' needs numbers, but y holds labels.")
    if target != "auto":
        return np.full(len(outputs), target == "classes")
    declared = declared_outputs(data.whole.y)
    if not table_of(data).is_part:  # whose chunks were judged as they came
        refuse_disguised_target(y, declared)
    labels |= declared
    return labels | hold_classes([outputs[j] for j in np.flatnonzero(~labels)], data)


def declared_outputs(y: Any) -> list[bool]:
    """Tell for each output of y whether its type is categorical."""
    if sp.issparse(y):
        return [False] * y.shape[1]
    return [declared for _, declared in each_column(y)]


def refuse_disguised_target(y: Any, declared: list[bool]) -> None:
    """Refuse numbers or dates held as text, if they hardly repeat as labels do."""
    for cells, is_declared in zip(y.T, declared, strict=True):
        if is_declared or kind_of(cells) != "text":
            continue
        levels = Counter(map(spell, cells.tolist()))
        hardly_repeat = len(levels) > max(len(cells) / 2, FEW_LEVELS)
        if hardly_repeat and (what := disguise(some_levels(levels))):
            message = DISGUISES[what].format("y", "")
            if not all(map(str.isdigit, levels)):
                raise ValueError(message)
            warn(f"{message} As it is, each is a class.")


def follow_target(y: Any, before: list[str] | None) -> tuple[Any, list[str]]:
    """Return the y of a chunk in the kinds of the chunks `before`, and those kinds."""
    columns = [] if y is None else [cells for cells, _ in each_column(dense(y))]
    kinds = [kind_of(cells) for cells in columns]
    if before is None or kinds == before:
        return y, kinds
    if len(kinds) != len(before):
        raise ValueError(
            f"y has {len(kinds)} outputs, but had {len(before)} in the chunks before."
        )
    for j, (was, kind) in enumerate(zip(before, kinds, strict=True)):
        if was != kind and was != "text":
            raise ValueError(
                f"y is of kind {kind!r}, but was of kind {was!r} in the chunks before."
            )
        if was != kind:
            columns[j] = np.array(list(map(spell, columns[j])), dtype=object)
    return columns[0] if len(columns) == 1 else np.column_stack(columns), before


def target_matrix(y: Any, classes: Mask) -> Matrix:
    """Return y in numbers, with the outputs flagged in `classes` one-hot and sparse."""
    if not classes.any():
        return y.astype(np.float64)
    rows, ones = np.arange(len(y)), np.ones(len(y))
    blocks = [
        sp.csr_array((ones, (rows, class_codes(column[:, None]))))
        if is_class
        else sp.csr_array(column[:, None].astype(np.float64))
        for column, is_class in zip(y.T, classes, strict=True)
    ]
    return sp.hstack(blocks, format="csr")


def retyped(cells: Any) -> Any:
    """Numbers that came as objects should be judged as numbers."""
    if cells.dtype.kind != "O" or kind_of(cells) != "number":
        return cells
    retyped = np.array(cells.tolist())
    return retyped if retyped.dtype.kind in "biuf" else cells


def check_target(y: Any, n_rows: int, user: str) -> Any:
    """Return y as a 2-D array with nothing missing. `user` names who needs it."""
    if y is None:
        raise ValueError(f"{user} requires y to be passed, but the target y is None.")
    y = dense(y)
    shape = y.shape if is_frame(y) else (cells := as_cells(y)).shape
    if len(shape) not in (1, 2):
        raise ValueError(f"y must have 1 or 2 dimensions; got shape {shape}.")
    check_length("y", y, n_rows)
    if not is_frame(y) and cells.dtype.kind in "biuf":
        return _filled(cells.reshape(n_rows, -1))
    outputs = [_read_output(*column) for column in each_column(y)]
    # Beside text, NumPy would turn numbers into text too.
    if len({output.dtype.kind in "biuf" for output in outputs}) > 1:
        outputs = [output.astype(object) for output in outputs]
    return np.column_stack(outputs)


def _read_output(cells: Any, declared: bool) -> Any:
    """Decimals and times are numbers, as in X, unless their type is categorical."""
    kind = kind_of(cells := retyped(_filled(cells)))
    if kind == "complex":
        raise ValueError("Complex data not supported: y must be real.")
    if cells.dtype.kind in "OMm" and kind in ("number", "time") and not declared:
        cells = to_numbers(cells)
    return _filled(cells) if cells.dtype.kind == "f" else cells


def _filled(cells: Any) -> Any:
    bad = ~np.isfinite(cells) if cells.dtype.kind == "f" else is_missing(cells)
    if bad.any():
        raise ValueError(
            "y contains NaN, infinity or missing values, first in row "
            f"{np.nonzero(bad)[0][0]}. Drop those rows, or fill them in."
        )
    return cells


def class_codes(labels: Any) -> Indices:
    """Number the distinct rows of a 2-D array of labels from 0, in sorted order."""
    codes = np.zeros(len(labels), dtype=np.intp)
    for column in labels.T:
        column = column.astype(str) if column.dtype.kind == "O" else column
        classes, within = np.unique(column, return_inverse=True)
        if codes.any():  # so number the combinations with the columns before
            within = np.unique(codes * len(classes) + within, return_inverse=True)[1]
        codes = within
    return codes


def scaled_target(y: Any, classes: Mask, weights: Floats) -> Matrix:
    """Return `target_matrix`, with each regression target standardized."""
    scaled = np.empty(y.shape)
    for j, column in enumerate(y.T):
        if classes[j]:
            scaled[:, j] = class_codes(column[:, None])
        else:
            counted = weights > 0
            moments = center_and_scale(column[counted].astype(float), weights[counted])
            scaled[:, j] = (column - moments["center"]) / (moments["scale"] or 1)
    return target_matrix(scaled, classes)


def read_outputs(data: Data, target: str, user: str) -> tuple[Any, Mask]:
    """Return the y of all rows in two dimensions, and which outputs hold labels."""

    def read() -> tuple[Any, Mask]:
        y = check_target(data.whole.y, data.table_shape[0], user)
        counted = data.subset(np.flatnonzero(data.whole.sample_weight))
        return y, class_outputs(counted, y[counted.rows], target)

    return data.once((read_outputs, target), read)
