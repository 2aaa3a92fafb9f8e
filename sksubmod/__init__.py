"""Feature selection, exemplars and coresets by submodular maximization."""

from . import constraints, objectives, solvers
from ._set_function import SetFunction
from .estimators._coreset import CoresetEstimator
from .estimators._sampler import SubmodularSampler
from .estimators._selector import SubmodularSelector
from .plot import SelectionDisplay
from .solvers._maximize import maximize
from .solvers._result import Result

__version__ = "0.2.0"

__all__ = [
    "CoresetEstimator",
    "Result",
    "SelectionDisplay",
    "SetFunction",
    "SubmodularSampler",
    "SubmodularSelector",
    "constraints",
    "maximize",
    "objectives",
    "solvers",
]
