"""Distribution: a coreset by kernel herding."""

import numpy as np

from .._arrays import split_by
from .._input.data import Data
from .._input.parameters import check_option
from .._input.requirements import require_select
from .._input.targets import class_codes, read_outputs, scaled_target
from .._learned.embedding import embed
from .._learned.energy import EnergyForAnyK
from .._set_function import SetFunction
from .._typing import Floats, Indices
from ._base import Objective, Traits


class Distribution(Objective):
    """Select a coreset to train on: samples distributed like the whole data set.

    The method is kernel herding. Within each class, it minimizes the energy distance
    between the selected samples and all samples. X needs no scaling, and may be sparse,
    or have missing values, categories and dates.

    Distances are measured on standardized features. If y is given, it is part of the
    distance, and the features that predict it count more. The data is divided into
    parts of about 1,000 samples, each with its proportion of k, so time and memory are
    linear in the number of samples.

    This objective is not monotone, so there is no upper bound. Its values are
    comparable only between sets of the same size.

    Parameters
    ----------
    target : {"auto", "classes", "continuous"}, default="auto"
        Whether the task is classification ("classes") or regression ("continuous").
        "auto" infers it from y, as :class:`Relevance` does.

    Examples
    --------
    >>> import numpy as np
    >>> from sksubmod import SubmodularSampler
    >>> X = np.random.default_rng(0).exponential(size=(1000, 1))
    >>> sampler = SubmodularSampler(20, objective="distribution", random_state=0)
    >>> kept, _ = sampler.fit_resample(X)
    >>> bool(abs(np.median(kept) - np.median(X)) < 0.05), sampler.weights_[:3]
    (True, array([50., 50., 50.]))
    """

    _accepts_nan = True

    def __init__(self, *, target: str = "auto") -> None:
        self.target = target

    def build(self, data: Data) -> SetFunction:
        require_select(data, "exemplars", "Distribution", "it selects samples")
        check_option("target", self.target, ("auto", "classes", "continuous"))
        points = data.once((Distribution, self.target), lambda: self._embed(data.whole))
        points = points if data.n_items == len(points) else points[data.rows]
        strata, seed = rows_by_class(data, self.target), int(data.rng.integers(2**31))
        return EnergyForAnyK(points, data.sample_weight, strata, seed, data.memory)

    def _embed(self, data: Data) -> Floats:
        if data.y is None:
            return embed(data, None, None)
        y, labels = read_outputs(data, self.target, "Distribution")
        weights, continuous = data.sample_weight, None
        if not labels.all():
            continuous = scaled_target(y[:, ~labels], labels[~labels], weights)
        return embed(data, scaled_target(y, labels, weights), continuous)

    def __sksubmod_traits__(self) -> Traits:
        kind = self.target
        return Traits("selection", target=kind, reads_mixed=True, equal_weights=True)


def rows_by_class(data: Data, target: str) -> list[Indices]:
    """Return the positions of each class's rows. Without classes, all rows are one."""
    if data.whole.y is None:
        return [np.arange(data.n_items)]
    y, labels = read_outputs(data, target, "Distribution")
    return split_by(class_codes(y[data.rows][:, labels]))
