"""From data and an estimator's parameters to its fitted attributes."""

from dataclasses import dataclass, fields, replace
from typing import Any, Self

from .._input.data import Data
from .._input.parameters import check_flag
from .._input.requirements import require_select
from .._rounds.workers import Workers
from .._run.options import check_options
from .._run.result import Result
from .._run.solve import solve
from ..objectives._names import for_data, is_built_in, resolve_objective, unwrapped
from ..objectives._traits import traits_of
from ._columns import Columns
from ._params import Params
from ._rows import Rows
from ._strata import ClassCounts


@dataclass(frozen=True)
class Selection:
    """The outcome of a fit."""

    result: Result
    #: The other fitted attributes by their names, which may override the result's.
    extras: dict[str, Any]

    def attributes(self) -> dict[str, Any]:
        """Return all the fitted attributes."""
        own = {f"{f.name}_": getattr(self.result, f.name) for f in fields(self.result)}
        return own | self.extras

    def with_extras(self, **attributes: Any) -> Self:
        return replace(self, extras=self.extras | attributes)


def run_selection(data: Data, params: Params) -> Selection:
    """Check the parameters, pose the problems, solve them and describe the result."""
    objective, axis = resolve_objective(params.objective), _axis(data, params)
    options = check_options(axis.items, data.rng, params, axis.n_counted)
    with Workers(params.n_jobs, params.verbose, is_built_in(objective)) as workers:
        data.map = workers.map
        workers.progress.start(options.limits.k)
        with workers.numpy_work():
            objective = for_data(objective, data)
            problems = axis.pose(objective, options)
        result, reports = solve(problems, options, workers)
        del problems  # the similarities are the bulk of the memory
        with workers.numpy_work():
            extras = axis.describe(objective, result, reports)
    extras |= {"select_": data.select, "objective_": unwrapped(objective)}
    if traits_of(objective).is_cv_score:
        extras["cv_score_"] = reports[0].score
    return Selection(result, extras)


def _axis(data: Data, params: Params) -> Rows | Columns:
    stratify = params.stratify
    if isinstance(stratify, ClassCounts) or check_flag("stratify", stratify):
        require_select(data, "exemplars", "stratify=True", "only samples have classes")
    if (groups := params.feature_groups) is not None:
        require_select(data, "features", "feature_groups", "it groups features")
    return Columns(data, groups) if data.select == "features" else Rows(data, stratify)
