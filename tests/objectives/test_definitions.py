"""Every objective against its definition. A new one needs a line in `CASES`."""

import numpy as np
import pytest
import scipy.sparse as sp
from numpy.testing import assert_allclose
from reference import DEFINITIONS, MODES, NAMES, by_name, definition
from scipy.spatial.distance import cdist
from sklearn import config_context
from sklearn.feature_selection import f_classif

from sksubmod import SetFunction
from sksubmod import objectives as ob
from sksubmod._functions.base import Swappable
from sksubmod.objectives._names import OBJECTIVES

N = 14
rng = np.random.default_rng(0)
TABLE = rng.random((N, N)) * (rng.random((N, N)) < 0.6)
TABLE[:, 0] += 0.001  # a column with no zeros, and no row of them
SYMMETRIC = TABLE + TABLE.T
LABELS, WEIGHTS = np.arange(N) % 3, rng.lognormal(size=N)


def uphill(a, b):
    return np.abs(a - b).sum() + np.maximum(b - a, 0).sum()


def case(objective, select="exemplars", X=TABLE, y=LABELS, sparse=True):
    return objective, select, X, y, sparse


CASES = [case(by_name(name), select) for name, select in MODES] + [
    *(
        case(ob.FacilityLocation(m))
        for m in ("euclidean", "cosine", "manhattan", uphill)
    ),
    case(ob.FacilityLocation("chebyshev"), "features"),
    case(ob.FacilityLocation("jaccard"), X=(TABLE > 0) * 1.0),
    case(ob.FacilityLocation("seuclidean"), sparse=False),
    case(ob.FacilityLocation("mahalanobis"), X=TABLE[:, :4], sparse=False),
    case(ob.FacilityLocation("precomputed"), sparse=False),
    case(ob.FacilityLocation("precomputed_similarity")),
    case(ob.FacilityLocation("precomputed_similarity"), "features"),
    case(ob.Relevance(), "features", y=rng.random((N, 2))),
    case(ob.Relevance(f_classif), "features"),
    case(ob.Relevance(copies=0.3), "features"),
    case(ob.Relevance(copies=0.3, balanced=True), "features"),
    case(ob.R2(0.5), "features", y=rng.random(N)),
    case(ob.R2(target="continuous"), "features"),
    case(ob.FeatureBased("log1p")),
    case(ob.FeatureBased(lambda t: 1 + np.tanh(t))),
    case(ob.Coverage(rng.random(N)), X=(TABLE > 0.5) * 2.0),
    case(ob.Coverage(rng.random(N)), "features", X=(TABLE > 0.5) * 1.0),
    case(ob.Coverage(probabilistic=True), X=np.minimum(1.2 * TABLE, 1)),
    case(ob.SaturatedCoverage(0.3, metric="manhattan")),
    case(ob.SaturatedCoverage(0.3, metric="precomputed_similarity")),
    case(ob.GraphCut(0.5, metric="precomputed_similarity"), X=SYMMETRIC),
    case(ob.GraphCut(metric="precomputed"), X=cdist(TABLE, TABLE), sparse=False),
    *(case(ob.LogDet(k)) for k in ("linear", "laplacian", "cosine", "poly")),
    case(ob.LogDet(gamma=2.0, noise=1.0)),
    case(ob.LogDet(lambda a, b: np.minimum(a, b).sum()), sparse=False),
    case(ob.LogDet("precomputed"), X=TABLE @ TABLE.T),
    case(ob.Modular(rng.random(N))),
    case(ob.Mixture([ob.FacilityLocation(), ob.LogDet(), ob.Coverage()], [1, 0.5, 2])),
    case(ob.Mixture([ob.R2(), ob.Modular(rng.random(N))], [1, 0.1]), "features"),
]


@pytest.fixture(
    params=[
        pytest.param(
            (*case[:4], form, w), id=f"{i}-{type(case[0]).__name__}-{form.__name__}"
        )
        for i, case in enumerate(CASES)
        for form, w in [(np.array, None), (np.array, WEIGHTS), (sp.csr_array, WEIGHTS)]
        if form is np.array or case[4]
    ]
)
def bound(request):
    """Return the set function, and the same f from its definition."""
    objective, select, X, y, form, w = request.param
    return objective.bind(form(X), y, w, select=select), definition(
        objective, X, y, w, select
    )


def test_every_objective_has_a_case():
    classes = {getattr(ob, name) for name in ob.__all__}
    tested_apart = {ob.Data, ob.Objective, ob.CrossValScore, ob.Forest, ob.Distribution}
    assert classes - tested_apart == set(DEFINITIONS)
    assert {type(case[0]) for case in CASES} == set(DEFINITIONS)
    assert set(NAMES) == {n for n, c in OBJECTIVES.items() if c not in tested_apart}


def close(actual, expected):
    assert_allclose(actual, expected, rtol=1e-7, atol=1e-7)


def test_answers_match_the_definition(bound):
    f, truth = bound
    order = np.random.default_rng(1).permutation(N)
    state, S = f.empty(), []
    for block in np.split(order[:9], [1, 5]):
        rest = order[len(S) :]
        close(f.gains(state, rest), [truth([*S, e]) - truth(S) for e in rest])
        prefixes = [truth([*S, *rest[:i]]) for i in range(len(rest) + 1)]
        close(f.gains_along(state, rest), np.diff(prefixes))
        close(SetFunction.gains_along(f, state, rest), np.diff(prefixes))
        before, old = f.value(state), state
        state, S = f.add(state, block), [*S, *block]
        assert f.value(old) == before, "add must not alter its state"
        close(f.value(state) - f.value(f.empty()), truth(S))
        losses = [truth(S) - truth(set(S) - {e}) for e in S]
        close(f.losses(np.array(S)), losses)
        close(SetFunction.losses(f, np.array(S)), losses)
    assert f.ceiling() - f.value(f.empty()) >= truth(range(N)) - 1e-9


def test_gains_are_positive_and_diminish_where_claimed(bound):
    f, _ = bound
    fell = True
    for seed in range(5):
        order = np.random.default_rng(seed).permutation(N)
        gains, state = np.inf, f.empty()
        for size in range(N - 1):
            now = f.gains(state, order[size:])
            fell &= bool(((now >= -1e-9) & (now <= gains + 1e-9)).all())
            gains, state = now[1:], f.add(state, order[size : size + 1])
    assert fell == f.submodular


@pytest.mark.parametrize("k", [1, 5, 60])
@pytest.mark.parametrize(
    "objective, form",
    [
        (ob.FacilityLocation(), np.array),
        (ob.FacilityLocation("precomputed_similarity"), sp.csr_array),
        (ob.LogDet(), np.array),
    ],
)
def test_swaps_are_priced_exactly(objective, form, k):
    rng = np.random.default_rng(k)
    X, w = rng.random((80, 80)) * (rng.random((80, 80)) < 0.3), rng.random(80)
    f, truth = (
        objective.bind(form(X), None, w, select="exemplars"),
        definition(objective, X, w=w),
    )
    assert isinstance(f, Swappable)
    S, others = np.split(rng.permutation(80), [k])
    n_fixed = k // 5
    state, losses = f.swap_state(S, n_fixed)
    assert np.isinf(losses[:n_fixed]).all()
    for e, (gain, change, at) in zip(others, f.best_swaps(state, others), strict=True):
        close(gain, truth([*S, e]) - truth(S))
        if isinstance(objective, ob.FacilityLocation):
            swaps = [truth([*np.delete(S, i), e]) - truth(S) for i in range(n_fixed, k)]
            close(max(change, gain - losses.min()), max(swaps))
        if change > -np.inf:
            assert at >= n_fixed
            close(change, truth([*np.delete(S, int(at)), e]) - truth(S))

    positions, entering = rng.permutation(k)[:8], others[: min(k, 8)]
    values = [
        truth([*np.delete(S, positions[:t]), *entering[:t]])
        for t in range(len(entering) + 1)
    ]
    close(f.gains_along_swaps(S, positions, entering), np.diff(values))


@pytest.mark.parametrize("name, select", [mode for mode in MODES if mode[0] != "r2"])
def test_tiles_give_what_stored_similarities_give(name, select, monkeypatch):
    monkeypatch.setattr("sksubmod._pairwise.base.TILE_BYTES", 200)
    with config_context(working_memory=1000 / 2**20):
        f = by_name(name).bind(TABLE, LABELS, WEIGHTS, select=select)
    truth = definition(by_name(name), TABLE, LABELS, WEIGHTS, select)
    S, rest = np.split(np.arange(N), [4])
    state = f.add(f.empty(), S)
    close(f.gains(state, rest), [truth([*S, e]) - truth(S) for e in rest])
    close(
        f.gains_along(state, rest), np.diff([truth(range(i)) for i in range(4, N + 1)])
    )
