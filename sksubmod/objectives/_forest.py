"""Forest: the features that a tree would split on."""

import numpy as np

from .._functions.location import Location
from .._input.data import Data
from .._input.parameters import check_int
from .._input.requirements import require_select
from .._input.targets import class_outputs, read_target, scaled_target
from .._learned.forest import node_gains
from .._pairwise.stored import SparseMatrix
from .._set_function import SetFunction
from ._base import Objective, Traits


class Forest(Objective):
    """Select features for trees and other nonlinear models.

    It finds nonlinear effects and interactions, and a duplicate of a selected feature
    gains nothing. X needs no scaling, and may have missing values, categories and
    dates.

    The fit grows a small forest of extra trees on X and y, seeded by the estimator's
    ``random_state``. Then f(S) = Σ over the nodes v of max over e in S of G[v, e]. Here
    G[v, e] is how much the best split on feature e reduces the squared error in node v,
    minus an allowance for chance. A feature that matters only after a split on another
    gets its gain in the nodes below that split. A category of more than 64 levels is
    also split by the mean y of its levels, cross-fitted on all the samples.

    Parameters
    ----------
    n_estimators : int, default=30
        The number of trees.
    max_leaf_nodes : int, default=64
        The maximum number of leaves of a tree, 2 or more.
    max_samples : int, default=3000
        About how many samples the forest is grown on, 50 or more. Larger data is
        subsampled. Samples of a rare class, or with a rare extreme y, are then kept
        and given more weight, and y is clipped at about 3 standard deviations. Raise it
        if a feature is informative for only very few of the other samples.
    target : {"auto", "classes", "continuous"}, default="auto"
        Whether the task is classification ("classes") or regression ("continuous").
        "auto" infers it from y, as :class:`Relevance` does.

    Examples
    --------
    >>> import numpy as np
    >>> from sksubmod import SubmodularSelector
    >>> X = np.random.default_rng(0).normal(size=(1000, 10))
    >>> y = X[:, 3] * X[:, 7] > 0
    >>> selector = SubmodularSelector(2, objective="forest", random_state=0)
    >>> selector.fit(X, y).get_support(indices=True)
    array([3, 7])
    """

    _needs_y = _accepts_nan = True

    def __init__(
        self,
        *,
        n_estimators: int = 30,
        max_leaf_nodes: int = 64,
        max_samples: int = 3000,
        target: str = "auto",
    ) -> None:
        self.n_estimators = n_estimators
        self.max_leaf_nodes = max_leaf_nodes
        self.max_samples = max_samples
        self.target = target

    def build(self, data: Data) -> SetFunction:
        reason = "it measures how well features predict y"
        require_select(data, "features", "Forest", reason)
        n_trees = check_int("n_estimators", self.n_estimators)
        n_leaves = check_int("max_leaf_nodes", self.max_leaf_nodes, 2)
        size = check_int("max_samples", self.max_samples, 50)
        y = read_target(data, "Forest")
        Y = scaled_target(y, class_outputs(data, y, self.target), data.sample_weight)
        G = node_gains(data, Y, size, n_trees, n_leaves)
        return Location(SparseMatrix(G), np.ones(G.shape[1]), data.memory)

    def __sksubmod_traits__(self) -> Traits:
        return Traits(None, "sample", self.max_samples, self.target, reads_mixed=True)
