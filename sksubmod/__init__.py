"""Feature selection, exemplars and coresets by submodular maximization."""

import sys

from . import constraints, objectives, solvers
from ._run.maximize import maximize
from ._run.report import Result
from ._set_function import SetFunction
from .estimators._coreset import CoresetEstimator
from .estimators._sampler import SubmodularSampler
from .estimators._selector import SubmodularSelector
from .estimators._selector_cv import SubmodularSelectorCV
from .plot import SelectionDisplay

__version__ = "0.3.0"

# A `Result` that 0.1.0 or 0.2.0 pickled names the module that it had then.
sys.modules[f"{__name__}.solvers._result"] = sys.modules[Result.__module__]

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
