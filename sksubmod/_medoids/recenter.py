"""Moves each exemplar to the best member of its cluster, in one round."""

from typing import Any

import numpy as np

from .._arrays import serial, split_by, strips
from .._functions.location import Location
from .._pairwise.base import of_targets
from .._pairwise.points import Points
from .._parallel.queries import Batch, Task
from .._parallel.rounds import Round, Steps
from .._search.state import SearchState
from .._typing import Indices, Mask
from .cells import most_central

# The members that are priced, of those nearest to a cluster's centre. Under squared
# distances the nearest is the best, and under others the best is among the first few.
_CONTENDERS = 8
# The members in one task.
_TASK = 2**12


def recenter(search: SearchState, labels: Indices) -> Steps[SearchState]:
    """Recentre the clusters in `labels`, but for those of the items that must stay."""
    S, n_fixed = search.S, search.problem.n_fixed
    labels[S.items] = np.arange(len(S))  # so that no cluster is empty
    clusters, free = split_by(labels)[n_fixed:], S.items[n_fixed:]
    allowed, size = search.problem.limits.allowed, _TASK * len(S) // len(labels)
    parts = strips(len(free), size)
    tasks = [Task("medoids_of", free[p], clusters[p], allowed) for p in parts]
    [moved] = yield Round("recenter", [Batch(S, tasks, len(labels))], len(labels))
    return search.restarted(np.concatenate([S.items[:n_fixed], *moved]))


def medoids_of(
    f: Location,
    points: Points,
    nearest_is_best: bool,
    exemplars: Indices,
    clusters: list[Indices],
    allowed: Mask,
) -> Indices:
    """Return for each cluster an allowed member that is no worse than its exemplar."""
    members = np.concatenate(clusters)
    labels = np.repeat(np.arange(len(clusters)), list(map(len, clusters)))
    points, weights = points.take(members), f.weights[members]
    entries = most_central(points, labels, weights, 1, serial)[1]
    entries[~allowed[members]] = -np.inf
    ranked = members[np.lexsort((-entries, labels))]
    starts = np.searchsorted(labels, np.arange(len(clusters)))
    if nearest_is_best:
        return ranked[starts]
    medoids = exemplars.copy()
    for i, (start, cluster) in enumerate(zip(starts, clusters, strict=True)):
        nearest = ranked[start : start + min(_CONTENDERS, len(cluster))]
        contenders = np.r_[exemplars[i], nearest[allowed[nearest]]]
        totals: Any = 0
        for part in (cluster[part] for part in strips(len(cluster), _TASK)):
            block, floor = f.matrix.block(contenders, part), of_targets(f.floor, part)
            totals += np.maximum(block, floor) @ f.weights[part]
        medoids[i] = contenders[totals.argmax()]
    return medoids
