"""An estimator's parameters, as the object that a fit passes around."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

from .._run.options import SearchParams
from .._typing import Seed
from ..objectives._names import ObjectiveLike
from ._strata import ClassCounts


@dataclass(frozen=True, kw_only=True)
class Params(SearchParams):
    """The parameters of a selector or a sampler, unchecked."""

    objective: ObjectiveLike
    select: str
    feature_groups: Any
    stratify: bool | ClassCounts
    n_jobs: int | None
    random_state: Seed
    verbose: int

    @classmethod
    def of(cls, estimator: object, **overrides: Any) -> Self:
        """Read them from an estimator. `overrides` are those that it does not have."""
        names = {field.name for field in fields(cls)}.difference(overrides)
        return cls(**{name: getattr(estimator, name) for name in names}, **overrides)

    def to_plain(self) -> dict[str, Any]:
        """Return them as a fitted estimator may hold them."""
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_plain(cls, plain: Mapping[str, Any]) -> Self:
        return cls(**{field.name: plain[field.name] for field in fields(cls)})
