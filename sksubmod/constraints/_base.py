"""What every constraint is, and what it is told of the items."""

from abc import ABC, abstractmethod
from collections.abc import Hashable, Mapping, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._input.containers import as_cells
from .._input.items import (
    Groups,
    align,
    check_items,
    is_indexed,
    is_mask,
    list_entries,
    names_along,
)
from .._input.parameters import is_int
from .._migration import Migrating
from .._typing import Indices, TableLike
from ._limits import Limits


@dataclass(frozen=True)
class Items:
    """The n items of a selection. With `groups`, they are groups of columns."""

    n: int
    X: TableLike = None
    #: The default labels: y, where the items are rows.
    y: Any = None
    columns: list[Any] | None = None
    groups: Groups | None = None

    @property
    def names(self) -> Any:
        """The names of the columns or of the rows, if X has any."""
        return names_along(self.X, 0) if self.columns is None else self.columns

    def resolve(self, name: str, given: Any) -> Any:
        """Return `given`, or what it returns for X if it is a callable."""
        if callable(given) and self.X is None:
            raise ValueError(f"{name} can be a callable only where there is an X.")
        return given(self.X) if callable(given) else given

    def find(self, name: str, given: Any) -> Indices:
        """Return the items that `given` names. A column names its group."""
        if self.groups is None:
            return check_items(name, given, self.n, self.names)
        groups, entries = self.groups, list_entries(given, self.names)
        if not is_mask(entries):
            return _groups_named(name, entries, groups, self.names)
        if _is_by_group(given, groups, self.names):
            return check_items(name, given, self.n, groups.labels.tolist())
        flagged = check_items(name, given, len(groups.owners), self.names)
        return np.unique(groups.owners[flagged])

    def entries(self, name: str, given: Any) -> Any:
        """Return an array of what `given` holds for each item; None if it is silent.

        A group has an entry for each of its columns, unless it is given one itself.
        """
        given, names, members = self.resolve(name, given), self.names, None
        if self.groups is not None and _is_by_group(given, self.groups, names):
            names = self.groups.labels.tolist()
        elif self.groups is not None:
            members = self.groups.members
        if isinstance(given, Mapping):
            given = _look_up(name, given, names)
        given = align(name, given, names)
        is_list = isinstance(given, list | tuple)
        cells = np.fromiter(given, object) if is_list else as_cells(given)
        cells = cells[:, 0] if cells.shape[1:] == (1,) else cells
        if members is not None and cells.shape == (sum(map(len, members)),):
            return [cells[group] for group in members]
        if cells.shape != (self.n,):
            raise ValueError(
                f"{name} must have an entry for each of the {self.n} items; got shape "
                f"{cells.shape}. For samples in cross-validation, pass a callable "
                "that takes X."
            )
        return cells[:, None]


def _is_by_group(given: Any, groups: Groups, columns: Any) -> bool:
    """Tell whether `given` has an entry for each group, and not for each column."""
    if isinstance(given, Mapping) or is_indexed(given):
        keys = set(given if isinstance(given, Mapping) else given.index)
        labels = set(groups.labels.tolist())
        names = set(() if columns is None else columns)
        # Is this mapping keyed by groups or by columns? Take whichever matches more of
        # its keys, and in a tie, whichever it covers in full.
        namings = filter(None, (labels, names))
        fits = [(len(keys & naming), naming <= keys) for naming in namings]
        counts = is_indexed(given) and keys == set(range(len(groups.owners)))
        if any(found for found, _ in fits) and not counts:
            return len(fits) == 1 or fits[0] > fits[1]
        if isinstance(given, Mapping):
            return True
    n_groups = len(groups.members)
    return isinstance(given, Sized) and len(given) == n_groups < len(groups.owners)


def _groups_named(
    name: str, entries: list[Any], groups: Groups, columns: Any
) -> Indices:
    """Return the groups of some columns, among which may be the names of groups."""
    labels = enumerate(groups.labels.tolist())
    index = {label: i for i, label in labels if not is_int(label)}
    found = (index.get(e, -1) if isinstance(e, Hashable) else -1 for e in entries)
    named, names = np.fromiter(found, np.intp), () if columns is None else columns
    for label, owner in zip(names, groups.owners, strict=False):
        if index.get(label, owner) != owner and label in entries:
            raise ValueError(
                f"{name} holds {label!r}, which names both a group and a column of "
                "another group. Rename the group."
            )
    others = [entry for entry, group in zip(entries, named, strict=True) if group < 0]
    unknown = [entry for entry in others if isinstance(entry, str)]
    if columns is None and index and unknown:
        raise ValueError(f"{name} names {unknown}, which no group is called.")
    positions = check_items(name, others, len(groups.owners), columns)
    named[named < 0] = groups.owners[positions]
    return np.array(list(dict.fromkeys(named)), dtype=np.intp)


def _look_up(name: str, given: Mapping[Any, Any], names: Any) -> list[Any]:
    if names is None:
        raise ValueError(
            f"{name} can be a mapping only when X is a data frame that names the "
            "items. Pass an array."
        )
    if unknown := set(given) - set(names):
        raise ValueError(
            f"{name} names {list(unknown)[:10]}, which no item of X is called."
        )
    return [given.get(key) for key in names]


class Constraint(Migrating, ABC):
    """Base class of the constraints. A constraint holds parameters, and no data."""

    @abstractmethod
    def restrict(self, limits: Limits, items: Items) -> Limits:
        """Check the parameters, and return `limits` with this condition added."""


def read_constraints(given: Any, k: int, items: Items) -> Limits:
    """Return the limits that k and the user's `constraints` set."""
    limits = Limits(k, np.ones(items.n, dtype=bool))
    for constraint in given if isinstance(given, list | tuple) else [given]:
        if isinstance(constraint, Constraint):
            limits = constraint.restrict(limits, items)
        elif given is not None:
            raise ValueError(
                "constraints must be a Budget, Quotas or Exclude from "
                f"sksubmod.constraints, or a list of them; got {constraint!r}."
            )
    return limits
