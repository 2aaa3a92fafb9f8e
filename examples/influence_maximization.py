"""Pick 20 people from whom a rumour spreads furthest.

In one sampled world each friendship passes the rumour on or does not, and a person
reaches their connected component. Expected reach is then the weighted coverage of
the components of many worlds.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from sksubmod import maximize
from sksubmod.objectives import Coverage

rng = np.random.default_rng(0)
n, k, n_worlds = 1000, 20, 200
# Ten communities of 100, each with a few popular members.
people = rng.integers(n, size=3 * n)
friends = people // 100 * 100 + (100 * rng.random(3 * n) ** 3).astype(int)


def sample_worlds():
    """Return who is in which component, and each component's share of the reach."""
    worlds = []
    for _ in range(n_worlds):
        live = rng.random(len(people)) < 0.15
        graph = sp.csr_matrix(
            (np.ones(live.sum()), (people[live], friends[live])), (n, n)
        )
        _, component = connected_components(graph, directed=False)
        worlds.append(sp.csr_array((np.ones(n), (np.arange(n), component))))
    membership = sp.hstack(worlds, format="csr")
    return membership, membership.sum(axis=0) / n_worlds


membership, reach = sample_worlds()
result = maximize(
    Coverage(reach).bind(membership, select="exemplars"), k, random_state=0
)
print(f"Certified ratio: {result.approximation_ratio:.2f}")

membership, reach = sample_worlds()  # fresh worlds, for a fair score
for name, seeds in {
    "at random": rng.choice(n, k, replace=False),
    "most friends": np.argsort(np.bincount(np.r_[people, friends]))[-k:],
    "sksubmod": result.selected,
}.items():
    print(f"{name}: reaches {reach @ (membership[seeds].sum(axis=0) > 0):.0f} people")
