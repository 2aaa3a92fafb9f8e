"""Names for the types that recur."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.floating[Any]]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = Indices | slice
#: A float64 ndarray or a canonical ``scipy.sparse.csr_array``.
Matrix: TypeAlias = Any
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
#: Runs set-up work over a list of pieces, perhaps on threads, keeping the order.
Map: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
