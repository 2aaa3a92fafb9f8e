"""Weighted moments of the columns and of y, which merge exactly."""

from typing import Any, TypeAlias

import numpy as np
import scipy.sparse as sp

from .._input.data import Data
from .._input.encoding import is_constant
from .._input.requirements import check_memory
from .._input.targets import check_target, class_codes, declared_outputs, retyped
from .._linalg import dense
from .._typing import Floats, Mask

#: "weight"; the "mean" and the centred "products" of X beside the numeric outputs, both
#: about an "origin"; and for each output its "classes", a dict from a label to the
#: weight and the sum of its rows, or None once it has proved a regression target.
Moments: TypeAlias = dict[str, Any]

# Whole numbers with more distinct values than this are not followed as classes.
_MOST_CLASSES = 4000


def moments_of(data: Data, target: str) -> Moments:
    """Return the moments of a table of numbers."""
    X, weights, d = data.X, data.sample_weight, data.table_shape[1]
    check_memory(8 * d * d, data.memory, f"The moments of {d:,} columns", "Use fit")
    y, declared = np.empty((len(weights), 0)), []
    if data.y is not None:
        y, declared = check_target(data.y, len(weights), "y"), declared_outputs(data.y)
    outputs = [retyped(column) for column in y.T]
    numbers = [v if v.dtype.kind in "biuf" else np.zeros(len(v)) for v in outputs]
    Z = np.column_stack([dense(X), *numbers])
    # Less one of its own entries, a constant column is exactly zero.
    origin = Z[0].copy()
    Z -= origin
    classes = []
    for output, is_declared in zip(outputs, declared, strict=True):
        task = "classes" if is_declared and target == "auto" else target
        classes.append(_class_sums(output, Z, weights, task))
    mean = weights @ Z / weights.sum()
    Z -= mean
    Z *= np.sqrt(weights)[:, None]
    moments = {"weight": weights.sum(), "origin": origin, "mean": mean}
    return moments | {"products": Z.T @ Z, "classes": classes}


def _class_sums(
    y: Any, Z: Floats, weights: Floats, target: str
) -> dict[Any, Floats] | None:
    codes = class_codes(y[:, None])
    may_be_quantity = target == "auto" and y.dtype.kind in "iuf"
    is_quantity = may_be_quantity and ((y % 1).any() or codes.max() > _MOST_CLASSES)
    if target == "continuous" or is_quantity:
        return None
    members = sp.csr_array((weights, (codes, np.arange(len(y)))))
    labels = y[np.unique(codes, return_index=True)[1]].tolist()
    return dict(zip(labels, np.c_[members.sum(axis=1), members @ Z], strict=True))


def merge_moments(a: Moments, b: Moments) -> Moments:
    """Return the moments of two tables together, by the update of Chan et al."""
    shift, weight = b["origin"] - a["origin"], a["weight"] + b["weight"]
    step = shift + b["mean"] - a["mean"]
    between = np.outer(step, step) * (a["weight"] / weight * b["weight"])
    pairs = zip(a["classes"], b["classes"], strict=True)
    return a | {
        "weight": weight,
        "mean": a["mean"] + step * (b["weight"] / weight),
        "products": a["products"] + b["products"] + between,
        "classes": [_merge_classes(mine, theirs, shift) for mine, theirs in pairs],
    }


def _merge_classes(mine: Any, theirs: Any, shift: Floats) -> dict[Any, Floats] | None:
    """Add the sums of `theirs`, whose origin is off by `shift`, to those of `mine`."""
    if mine is None or theirs is None:
        return None
    both = dict(mine)
    for label, sums in theirs.items():
        both[label] = mine.get(label, 0) + sums + np.r_[0, sums[0] * shift]
    too_many = len(both) > max(_MOST_CLASSES, len(mine))
    has_text = any(isinstance(label, str | bytes) for label in both)
    return None if too_many and not has_text else both


def correlations(moments: Moments) -> Floats:
    """Return the correlations of the columns and, after them, the numeric outputs."""
    scales = _scales(moments)
    return moments["products"] * scales * scales[:, None]


def target_correlations(moments: Moments, is_class: Mask) -> Floats:
    """Return each column's correlation with each output, or each of its classes."""
    total, d = moments["weight"], len(moments["mean"]) - len(is_class)
    blocks, scales = [], _scales(moments)
    for j, sums in enumerate(moments["classes"]):
        if not is_class[j] or sums is None:
            blocks.append(moments["products"][[d + j], :d] * scales[d + j])
            continue
        table = np.array(list(sums.values()))
        weights = table[:, :1]
        centred = table[:, 1 : d + 1] - weights * moments["mean"][:d]
        spread = np.sqrt(weights * (1 - weights / total).clip(min=0))
        blocks.append(centred / np.where(spread > 0, spread, np.inf))
    return (np.vstack(blocks) * scales[:d]).T


def _scales(moments: Moments) -> Floats:
    squares = moments["products"].diagonal()
    deviations = np.sqrt(squares / moments["weight"])
    constant = is_constant(deviations, moments["origin"] + moments["mean"])
    return np.where(constant, np.inf, squares) ** -0.5
