"""Quotas: how many items to select from each label."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._input.containers import as_cells, is_missing
from .._input.parameters import is_int
from ._base import Constraint, Items
from ._limits import Limits, Quota


class Quotas(Constraint):
    """Set how many of the selected items come from each label.

    This is known as a partition matroid or fairness constraint. k remains the maximum
    number of items. Unlike with ``stratify``, there is one objective for all items, so
    an exemplar may represent samples of another label.

    Parameters
    ----------
    counts : int, (int, int) or mapping
        An exact count, or a ``(minimum, maximum)`` pair in which either may be None. A
        single quota applies to every label. A mapping gives a quota for each label, and
        leaves the labels that it omits unrestricted. It may cap a label that no item
        has.
    labels : array-like, mapping or callable, default=None
        The label of each item. Give an array, a mapping or Series by name, or a
        callable that takes X and returns one. Columns that a mapping omits are
        unrestricted. Use a callable for samples in cross-validation, where a fixed
        array would not match the folds. When selecting samples, the default is y.

    Examples
    --------
    >>> from sksubmod import maximize
    >>> from sksubmod.constraints import Quotas
    >>> quotas = Quotas({"low": (1, None)}, labels=["low"] * 3 + ["high"] * 3)
    >>> maximize(sum, 3, n_items=6, constraints=quotas).selected
    array([5, 4, 2])
    """

    def __init__(self, counts: Any, labels: Any = None) -> None:
        self.counts = counts
        self.labels = labels

    def restrict(self, limits: Limits, items: Items) -> Limits:
        labels = self._read_labels(items)
        index = {label: i for i, label in enumerate(dict.fromkeys(labels))}
        names = [label for label in index if label is not None]
        counts = self.counts
        if hasattr(counts, "iloc"):  # a Series
            counts = counts.to_dict()
        elif not isinstance(counts, Mapping):
            counts = dict.fromkeys(names, counts)
        least, most = np.zeros(len(index), dtype=np.intp), np.full(len(index), items.n)
        # A fold may lack a label, and so meet its cap. But "1" for 1 is a slip.
        spelled, unknown = set(map(str, names)), []
        for label, count in counts.items():
            low, high = _read_count(count, items.n)
            if label in index:
                least[index[label]], most[index[label]] = low, high
            elif low or str(label) in spelled:
                unknown.append(label)
        if unknown:
            raise ValueError(
                f"counts has the labels {unknown}, which no item has. Their labels "
                f"include {names[:10]}."
            )
        codes = np.array([index[label] for label in labels], dtype=np.intp)
        quota = Quota(codes, least, most, list(index))
        return replace(limits, quotas=(*limits.quotas, quota))

    def _read_labels(self, items: Items) -> list[Any]:
        given = items.y if self.labels is None else self.labels
        if given is None:
            raise ValueError(
                "Quotas needs labels. They default to y only when selecting samples."
            )
        given = items.resolve("labels", given)
        # y goes by position, whatever its index.
        given = as_cells(given) if self.labels is None else given
        entries = items.entries("labels", given)
        if isinstance(entries, list):
            if mixed := [i for i, entry in enumerate(entries) if len(set(entry)) > 1]:
                raise ValueError(
                    f"The columns of group {mixed[0]} differ in their labels."
                )
            entries = np.array([entry[:1] for entry in entries])
        missing = is_missing(entries[:, 0])
        if missing.any() and not isinstance(given, Mapping):
            raise ValueError(
                f"labels is missing for item {missing.argmax()}. Give it one."
            )
        pairs = zip(entries[:, 0].tolist(), missing, strict=True)
        return [None if absent else label for label, absent in pairs]


def _read_count(count: Any, n: int) -> tuple[int, int]:
    pair = count if isinstance(count, tuple | list) else (count, count)
    if len(pair) == 2 and all(c is None or (is_int(c) and c >= 0) for c in pair):
        least, most = pair[0] or 0, max(n, pair[0] or 0) if pair[1] is None else pair[1]
        if least <= most:
            return least, most
    raise ValueError(
        "A quota must be an int of 0 or more, or (minimum, maximum) with "
        f"minimum <= maximum; got {count!r}."
    )
