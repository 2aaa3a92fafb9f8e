"""Splits the rows, and k, into the groups that are selected from."""

from typing import Any

import numpy as np

from .._arrays import count_up, split_by
from .._input.data import Data
from .._input.targets import check_target, class_codes
from .._search.problem import Problem
from .._typing import Floats, Indices
from ..constraints._limits import Limits


class ClassCounts(tuple[int, ...]):
    """Stands for `stratify=True`, with the number of rows to select from each class."""


def eligible_rows(weights: Floats, limits: Limits, initial: Indices) -> Indices:
    """Return the rows of positive weight, and others only if asked for or needed."""
    eligible = weights > 0
    eligible[initial] = True
    if limits.counts_only:  # under a budget or quotas, k is only a cap
        n_missing = max(limits.k - np.count_nonzero(eligible & limits.allowed), 0)
        eligible[np.flatnonzero(~eligible & limits.allowed)[:n_missing]] = True
    return np.flatnonzero(eligible)


def row_classes(y: Any, n_rows: int) -> Indices:
    """Number each row's class. With several outputs, a class is a combination."""
    labels = check_target(y, n_rows, "stratify=True")
    if labels.dtype.kind == "f" and (labels != np.floor(labels)).any():
        raise ValueError(
            "stratify=True needs class labels, but y is continuous (Unknown label "
            "type). Bin y first, or pass stratify=False."
        )
    return class_codes(labels)


def split_by_class(
    data: Data, rows: Indices, whole: Problem, stratify: bool | ClassCounts
) -> list[tuple[Indices, int]]:
    """Return the eligible rows of each class, and how many to select from them."""
    y, weights, limits = data.y, data.sample_weight, whole.limits
    classes, k = row_classes(y, len(weights)), limits.k
    present = np.unique(classes[rows])
    strata = [rows[at] for at in split_by(classes[rows]) if len(at)]
    if isinstance(stratify, ClassCounts):
        return list(zip(strata, stratify, strict=True))
    if len(present) > k:
        raise ValueError(
            f"stratify=True needs a sample from each of the {len(present)} classes of "
            f"y, which is more than k={k}. Raise k, or pass stratify=False."
        )
    held = np.bincount(classes[whole.initial], minlength=present[-1] + 1)
    least = np.maximum(held[present], 1)
    if least.sum() > k:
        raise ValueError(
            f"initial and one sample from each class that it lacks make {least.sum()} "
            f"samples, which is more than k={k}. Raise k, or shorten initial."
        )
    mass = np.bincount(classes, weights / weights.max())[present]
    sizes = np.array([limits.allowed[members].sum() for members in strata])
    if not sizes.all():
        row = strata[sizes.argmin()][0]
        label = check_target(y, len(weights), "stratify=True")[row].squeeze().tolist()
        raise ValueError(
            "stratify=True needs a sample from each class, but all those of class "
            f"{label!r} are excluded{'' if weights.all() else ' or have weight 0'}."
        )
    counts = apportion(k, mass, least, sizes)
    return list(zip(strata, counts.tolist(), strict=True))


def apportion(total: int, mass: Floats, least: Indices, most: Indices) -> Indices:
    """Split `total` in proportion to `mass` within limits, by Webster's method."""
    # Each seat above a group's least is a claim, which weakens with the seats held.
    group, seat = count_up(most - least)
    claims = np.argsort(-mass[group] / (least[group] + seat + 0.5), kind="stable")
    granted = group[claims[: total - least.sum()]]
    return least + np.bincount(granted, minlength=len(mass))
