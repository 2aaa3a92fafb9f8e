"""How large each part of the pipeline is."""

from typing import NamedTuple

from .._pairwise.similarities import SMALL
from .candidates import PER_CELL
from .cells import PROBES

# With fewer items to select than this, most pairs are near, and all are kept.
_FEWEST_FOR_PAIRS = 50
# A matrix of a few budgets takes a few seconds to compute. If clusters are small, its
# near pairs fit one budget, and they keep the proof.
_FEW_BUDGETS, _SMALL_CLUSTER = 4, 100
# In clusters of up to this size, every sample is a candidate.
_ALL_ARE_CANDIDATES = 16
# The cells of k-means for each item to select, and the least number of them.
_CELLS_EACH, _FEWEST_CELLS = 2, 128
# The samples that judge the candidates, for each item to select and at least.
_TARGETS_EACH, _FEWEST_TARGETS = 60, 12_000
# A sample has so many neighbours that about this many of them will be selected. In few
# dimensions the next neighbour is much farther, and twice as many save 5% of inertia.
_SELECTED_NEIGHBORS, _FEWEST_NEIGHBORS, _FEW_DIMENSIONS = 1.5, 6, 16
# What `refine` and `max_gap` multiply the sizes by.
_THOROUGH = 3


class Sizes(NamedTuple):
    """The sizes of a smaller problem."""

    #: The cells of k-means that give the candidates, or 0 if all items are candidates.
    n_cells: int
    #: How many of the targets judge them.
    n_targets: int
    #: The neighbours of a target, or 0 if it is compared with all candidates.
    degree: int
    #: The cells in which a target looks for them.
    probes: int


def wants_near_pairs(n: int, k: int, nbytes: int, memory: float) -> bool:
    """Tell whether to compare all pairs, of `nbytes`, and keep the near ones."""
    nearly_fits = nbytes <= _FEW_BUDGETS * memory and n <= _SMALL_CLUSTER * k
    many_are_far = k >= _FEWEST_FOR_PAIRS and n * n > SMALL
    return many_are_far and (nbytes <= memory or nearly_fits)


def plan_top_scores(n: int, k: int, room: float) -> Sizes:
    """Size a search among the features of highest score, which are its targets too."""
    size = min(n, max(4 * k, min(max(10 * k, 5000), int(room**0.5))))
    return Sizes(0, size, 0 if size * size <= room else 64, PROBES)


def plan_sizes(n: int, m: int, k: int, d: float, room: float, thorough: bool) -> Sizes:
    """Size a search for k of n items, for m targets in d dimensions.

    `room` is the number of entries that the budget holds.
    """
    effort = _THOROUGH if thorough else 1
    # A tiny budget takes fewer cells, so that it still holds enough targets.
    fewest = min(max(int(room**0.5 / 8), _FEWEST_CELLS // 5), _FEWEST_CELLS)
    n_cells = max(effort * _CELLS_EACH * k, fewest)
    n_candidates = PER_CELL * n_cells
    if n <= max(_ALL_ARE_CANDIDATES * k, n_candidates):
        n_cells, n_candidates = 0, n
    n_targets = min(m, effort * max(_TARGETS_EACH * k, _FEWEST_TARGETS))
    # In few dimensions, few cells meet at a point.
    probes = effort * int(min(PROBES, d + 1))

    fitting = int(room / n_candidates)
    if k < _FEWEST_FOR_PAIRS:
        return Sizes(n_cells, min(n_targets, max(fitting, 30 * k, 1000)), 0, probes)
    enough = min(n_targets, max(n_targets // 2, 15 * k))
    if n_candidates * n_targets <= SMALL and fitting >= enough:
        return Sizes(n_cells, min(n_targets, fitting), 0, probes)
    selected = _SELECTED_NEIGHBORS * (2 if thorough or d <= _FEW_DIMENSIONS else 1)
    degree = max(round(selected * n_candidates / k), _FEWEST_NEIGHBORS)
    return Sizes(n_cells, n_targets, degree, probes)
