"""Names for the types that recur."""

from collections.abc import Callable, Collection, Hashable, Sequence
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

# NumPy's stubs lose the dtype in routines such as bincount, so only the names tell.
Floats: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[np.bool_]
Index: TypeAlias = Indices | slice
#: A float64 ndarray or a canonical ``scipy.sparse.csr_array``.
Matrix: TypeAlias = Any
#: Some items as the user names them: indices, a mask or names, or None for none.
ItemsLike: TypeAlias = ArrayLike | Collection[Hashable] | None
#: X as the user passed it: an array, a sparse matrix, a data frame or a nested list.
#: These share no interface that a type checker could hold us to.
TableLike: TypeAlias = Any
Rng: TypeAlias = np.random.Generator
Seed: TypeAlias = int | np.random.RandomState | np.random.Generator | None
#: Runs set-up work over a list of pieces, perhaps on threads, keeping the order.
Map: TypeAlias = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
