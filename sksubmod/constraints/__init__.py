"""Conditions that a selection must meet, beside its size."""

from ._budget import Budget
from ._exclude import Exclude
from ._quotas import Quotas

__all__ = ["Budget", "Exclude", "Quotas"]
