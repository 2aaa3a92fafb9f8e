"""Reads weights, and other numbers that come one for each row or item."""

from typing import Any

import numpy as np

from .._typing import Floats
from .containers import length


def check_length(name: str, values: Any, n_rows: int) -> None:
    """Refuse a column that does not line up with X."""
    if length(values) != n_rows:
        raise ValueError(
            f"Found inconsistent numbers of samples: X has {n_rows} rows and {name} "
            f"has {length(values)}. Pass one for each row."
        )


def check_weights(
    name: str, weights: Any, size: int, per: str, *, zero_ok: bool = False
) -> Floats:
    """Return a copy of `size` finite numbers, none negative."""
    if np.ma.isMaskedArray(weights) and np.ma.is_masked(weights):
        raise ValueError(
            f"{name} is masked at position {np.argmax(weights.mask)}. Fill it in, as "
            "with .filled(0)."
        )
    try:
        array = np.array(weights, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must hold numbers, none missing.") from error
    if array.ndim == 0:
        array = np.full(size, array)
    if array.shape != (size,):
        raise ValueError(
            f"{name} must have one number for each {per}, shape ({size},); got shape "
            f"{array.shape}."
        )
    for what, bad in ("NaN or infinite", ~np.isfinite(array)), ("negative", array < 0):
        if bad.any():
            raise ValueError(
                f"{name} is {what} at position {np.argmax(bad)}. Use finite numbers "
                "of 0 or more."
            )
    if not (zero_ok or array.any()):
        raise ValueError(f"{name} is all zero. At least one weight must be positive.")
    return array
