"""Checks of parameters and weights, each with a message that gives the way out."""

import inspect
import warnings
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.utils import check_random_state

from .._typing import Floats, Rng, Seed
from .containers import length

_SILENCED: ContextVar[str | None] = ContextVar("silenced", default=None)


def is_int(value: Any) -> bool:
    """Tell integers from everything else, booleans included."""
    return isinstance(value, Integral) and not isinstance(value, bool)


def check_int(
    name: str, value: Any, low: int = 1, *, also: Collection[Any] = ()
) -> Any:
    """Return `value` if it is an int of at least `low`, or one of `also`."""
    if is_int(value) and value >= low:
        return int(value)
    if isinstance(value, str | None) and value in also:
        return value
    options = "".join(f"{option!r} or " for option in also)
    raise ValueError(f"{name} must be {options}an int of {low} or more; got {value!r}.")


def check_real(name: str, value: Any, interval: str) -> float:
    """Return `value` if it lies in an interval written like ``"(0, 1]"``."""
    low, high = map(float, interval[1:-1].split(","))
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        above = number >= low if interval[0] == "[" else number > low
        below = number <= high if interval[-1] == "]" else number < high
        if above and below:
            return number
    raise ValueError(f"{name} must be a number in {interval}; got {value!r}.")


def check_option(
    name: str, value: Any, options: Collection[str], other: str = ""
) -> str:
    """Return `value` if it is one of the names in `options`."""
    if isinstance(value, str) and value in options:
        return value
    valid = ", ".join(map(repr, options)) + (f", or {other}" if other else "")
    raise ValueError(f"{name} must be one of {valid}; got {value!r}.")


def check_flag(name: str, value: Any) -> bool:
    """Return `value` if it is a boolean."""
    if isinstance(value, bool | np.bool_):
        return bool(value)
    raise ValueError(f"{name} must be True or False; got {value!r}.")


@contextmanager
def silenced(phrase: str = "") -> Iterator[None]:
    """Hold back our own warnings that contain `phrase`, in this thread alone.

    Warning filters are shared, so threads that set them can leave them set for good.
    """
    token = _SILENCED.set(phrase)
    try:
        yield
    finally:
        _SILENCED.reset(token)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """Warn, pointing at the first caller outside this package."""
    if (phrase := _SILENCED.get()) is not None and phrase in message:
        return
    package = str(Path(__file__).parents[1])
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def make_generator(random_state: Seed) -> Rng:
    """Return a generator of our own, seeded from the user's."""
    if isinstance(random_state, np.random.Generator):
        return np.random.default_rng(random_state.integers(2**31, size=4))
    seeds = check_random_state(random_state).randint(2**31 - 1, size=4)
    return np.random.default_rng(seeds)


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


def sample_weights(given: Any, n_rows: int, *, zero_ok: bool = False) -> Floats:
    """Return `sample_weight` as an array, which is of ones if there is none."""
    given = 1.0 if given is None else given
    return check_weights("sample_weight", given, n_rows, "row", zero_ok=zero_ok)
