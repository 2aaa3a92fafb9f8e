"""What the estimators need to know of an objective, beside its set function."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ._base import Objective


@dataclass(frozen=True)
class Traits:
    """The defaults are those of a user's objective, of which nothing is known.

    A built-in objective returns its traits from ``__sksubmod_traits__``, as an
    estimator returns its tags.
    """

    #: How chunks are summarized when samples are selected, if they can be: by weighted
    #: medoids, or by a selection by the objective itself.
    row_summary: Literal["medoids", "selection"] | None = None
    #: The same when features are selected: by exact moments, or by a sample of rows.
    column_summary: Literal["moments", "sample"] | None = None
    #: The most rows that the objective looks at, if it samples them.
    max_samples: int = 0
    #: Whether y holds "classes" or is "continuous"; or "auto".
    target: str = "auto"
    #: The largest entry of X that it takes.
    max_entry: float = np.inf
    #: Whether it reads categories, times and missing values whatever its metric.
    reads_mixed: bool = False
    #: Whether the chosen rows are a sample of their class, and so weigh the same.
    equal_weights: bool = False
    #: Whether a sample's label may be a near exemplar, once not all pairs are compared.
    approximate_labels: bool = False
    #: Whether the user has asked for an approximation, or for a shortlist.
    needs_approximation: bool = False


def traits_of(objective: Objective) -> Traits:
    """Return the traits of any objective."""
    return getattr(objective, "__sksubmod_traits__", Traits)()
