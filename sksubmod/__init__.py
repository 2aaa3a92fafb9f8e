"""Feature selection, exemplars and coresets by submodular maximization."""

import sys

from . import constraints, objectives, solvers
from ._maximize import maximize
from ._search.result import Result
from ._set_function import SetFunction
from .estimators._coreset import CoresetEstimator
from .estimators._sampler import SubmodularSampler
from .estimators._selector import SubmodularSelector
from .estimators._selector_cv import SubmodularSelectorCV
from .plot import SelectionDisplay

__version__ = "0.4.0"

# A pickled `Result` names the module that it had: the first up to 0.2.0, and the last
# in 0.3.0. To import the last, Python looks for its package too.
for _old in ("solvers._result", "_run", "_run.result"):
    sys.modules[f"{__name__}.{_old}"] = sys.modules[Result.__module__]

__all__ = [
    "CoresetEstimator",
    "Result",
    "SelectionDisplay",
    "SetFunction",
    "SubmodularSampler",
    "SubmodularSelector",
    "SubmodularSelectorCV",
    "constraints",
    "maximize",
    "objectives",
    "solvers",
]
