"""Saved models: small, plain, and readable by every later version."""

import copy
import io
import pickle
import subprocess
import sys
import warnings
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import InconsistentVersionWarning
from sklearn.linear_model import Ridge

import sksubmod
from sksubmod import (
    CoresetEstimator,
    SubmodularSampler,
    SubmodularSelector,
    SubmodularSelectorCV,
    constraints,
    solvers,
)
from sksubmod import objectives as ob

FOLDER = Path(__file__).parent / "pickles"
X = np.abs(np.sin(np.arange(120.0) ** 2)).reshape(30, 4)
y = np.arange(30) % 2


def fitted_estimators():
    """Return each estimator, with each objective and solver among their parameters."""
    parts = [
        ob.FeatureBased(),
        ob.Coverage(),
        ob.SaturatedCoverage(),
        ob.GraphCut(),
        ob.LogDet(),
    ]
    parts += [
        ob.Relevance(),
        ob.R2(),
        ob.Modular([1, 2, 3, 4]),
        ob.CrossValScore(Ridge()),
    ]
    estimators = {
        "features": SubmodularSelector(
            2, objective=ob.Mixture(parts), solver=solvers.Greedy()
        ),
        "exemplars": SubmodularSelector(
            3,
            objective=ob.FacilityLocation(),
            select="exemplars",
            solver=solvers.SampleFilter(),
        ),
        "sampler": SubmodularSampler(4, 0.9, stratify=True, solver=solvers.EneNguyen()),
        "coreset": CoresetEstimator(
            Ridge(), SubmodularSampler(6, solver=solvers.StochasticGreedy())
        ),
    }
    return {name: estimator.fit(X, y) for name, estimator in estimators.items()}


MIXED = np.c_[X.astype(object), np.array(["a", "b", None] * 10)]
STREAM = np.abs(np.sin(np.arange(20_000.0) ** 2)).reshape(-1, 2).astype(np.float32)


def half_fed():
    selector = SubmodularSelector(3, select="exemplars", random_state=0)
    for chunk in (STREAM[:8000], STREAM[8000:8100]):
        selector.partial_fit(chunk)
    return selector


def estimators_since_0_2():
    conditions = [
        constraints.Budget(np.ones(30), 5),
        constraints.Quotas(2),
        constraints.Exclude([0]),
    ]
    guided = ob.FacilityLocation(
        "minkowski", metric_params={"p": 3}, queries=X[:2], given=X[:1]
    )
    forest = SubmodularSelector(2, objective=ob.Forest(), feature_groups=[[0, 4]])
    return {
        "forest": forest.fit(MIXED, y),
        "mixed rows": SubmodularSelector(3, select="exemplars").fit(MIXED),
        "distribution": CoresetEstimator(Ridge()).fit(X, y),
        "conditions": SubmodularSampler(
            9, objective=guided, constraints=conditions, max_rounds=5
        ).fit(X, y),
        "stream of rows": half_fed(),
        "stream of columns": SubmodularSelector(2)
        .partial_fit(X[:9], y[:9])
        .partial_fit(X[9:20], y[9:20]),
    }


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_what_0_2_added_opens_works_and_resumes():
    saved = pickle.loads((FOLDER / "0.2.0.pickle").read_bytes())
    for name, today in estimators_since_0_2().items():
        assert set(vars(today)) <= set(vars(saved[name]))
        assert repr(clone(saved[name])) == repr(today)
    forest, rows, coreset = saved["forest"], saved["mixed rows"], saved["distribution"]
    assert forest.transform(MIXED).shape == (30, len(forest.selected_))
    assert_array_equal(rows.predict(MIXED), rows.labels_)
    assert_allclose(coreset.predict(X), coreset.estimator_.predict(X))
    assert saved["conditions"].cost_ == saved["conditions"].fit(X, y).cost_ == 4
    resumed = saved["stream of rows"].partial_fit(STREAM[8100:])
    assert_array_equal(resumed.exemplars_, STREAM[resumed.selected_])
    assert resumed.score(STREAM) > 1.1 * clone(resumed).fit(STREAM).score(STREAM)
    assert_allclose(
        saved["stream of columns"].partial_fit(X[20:], y[20:]).gains_,
        SubmodularSelector(2).fit(X, y).gains_,
    )


def estimators_since_0_3():
    shortlisted = ob.CrossValScore(Ridge(), cv=2, shortlist=2, error_score="raise")
    named = SubmodularSelector(1, objective=shortlisted, feature_groups={"ab": [0, 1]})
    stream = SubmodularSelector(3, select="exemplars", random_state=0)
    return {
        "search": SubmodularSelectorCV(Ridge(), cv=2).fit(X, X[:, 2]),
        "shortlist": named.fit(X, X[:, 1]),
        "mixed stream": stream.partial_fit(MIXED[:9]).partial_fit(MIXED[9:20]),
    }


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_what_0_3_added_opens_works_and_resumes():
    saved = pickle.loads((FOLDER / "0.3.0.pickle").read_bytes())
    for name, today in estimators_since_0_3().items():
        assert set(vars(today)) <= set(vars(saved[name]))
        assert repr(clone(saved[name])) == repr(today)
    search = saved["search"]
    assert 2 in search.selected_ and search.score(X, X[:, 2]) > 0.9
    assert_array_equal(search.transform(X), X[:, np.sort(search.selected_)])
    assert_array_equal(saved["shortlist"].transform(X), X[:, :2])
    resumed = saved["mixed stream"].partial_fit(MIXED[20:])
    assert resumed.inertia_ == pytest.approx(-resumed.score(MIXED))


def estimators_since_0_4():
    near = ob.FacilityLocation("tanimoto", assign="approximate")
    stream = SubmodularSelector(2, objective="forest", random_state=0)
    return {
        "balanced": SubmodularSelector(2).fit(X, y),
        "near": SubmodularSelector(3, objective=near, select="exemplars").fit(X > 0.5),
        "stream with chances": stream.partial_fit(X[:9], y[:9]),
    }


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_what_0_4_added_opens_works_and_resumes():
    saved = pickle.loads((FOLDER / "0.4.0.pickle").read_bytes())
    for name, today in estimators_since_0_4().items():
        assert set(vars(today)) <= set(vars(saved[name]))
        assert repr(clone(saved[name])) == repr(today)
    assert saved["balanced"].objective_.balanced
    assert saved["near"].inertia_ == pytest.approx(-saved["near"].score(X > 0.5))
    resumed = saved["stream with chances"].partial_fit(X[9:], y[9:])
    assert resumed.n_samples_seen_ == 30 and resumed.transform(X).shape == (30, 2)


def all_estimators():
    later = estimators_since_0_2() | estimators_since_0_3() | estimators_since_0_4()
    return fitted_estimators() | later


@pytest.fixture(params=sorted(FOLDER.glob("*.pickle")), ids=lambda path: path.stem)
def saved(request):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InconsistentVersionWarning)
        return pickle.loads(request.param.read_bytes())


def test_saved_estimators_transform_and_predict(saved):
    features, exemplars, sampler, coreset, *_ = saved.values()
    assert_array_equal(features.transform(X), X[:, np.sort(features.selected_)])
    distances = np.linalg.norm(X[:, None] - X[exemplars.selected_], axis=2)
    assert_allclose(exemplars.transform(X), distances)
    assert_array_equal(exemplars.predict(X), exemplars.labels_)
    assert_array_equal(np.bincount(y[sampler.sample_indices_]), [2, 2])
    rows, weights = coreset.sampler_.sample_indices_, coreset.sampler_.weights_
    models = (Ridge().fit(X[rows], y[rows], weights / s) for s in (1, weights.mean()))
    assert any(np.allclose(coreset.predict(X), each.predict(X)) for each in models)


def test_saved_estimators_open_whole(saved):
    for name, today in fitted_estimators().items():
        old = saved[name]
        assert set(vars(today)) <= set(vars(old))
        assert repr(old) == repr(clone(old)) == repr(today)
        assert old.get_params().keys() == today.get_params().keys()


def test_saved_estimators_take_parameters_and_refit(saved):
    for name in fitted_estimators():
        old, prefix = saved[name], "sampler__" * (name == "coreset")
        old.set_params(**{f"{prefix}k": 3, f"{prefix}random_state": 0})
        fresh = clone(old).fit(X, y)
        selections = [
            getattr(e, "sampler_", e).selected_ for e in (old.fit(X, y), fresh)
        ]
        assert len(selections[0]) == 3
        assert_array_equal(*selections)


class Narrow(SubmodularSelector):
    def __init__(self, k=2):
        super().__init__(k)


@pytest.mark.parametrize(
    "today, parameter",
    [
        (SubmodularSelector(), "refine"),
        (Narrow(), "refine"),
        (CoresetEstimator(Ridge()), "weighted"),
        (ob.FacilityLocation(), "exact"),
        (solvers.Greedy(), "batch_size"),
    ],
)
def test_a_parameter_that_a_pickle_lacks_takes_its_default(today, parameter):
    old = copy.copy(today)
    delattr(old, parameter)
    assert vars(copy.copy(old)) == vars(today)


@pytest.mark.slow
@pytest.mark.parametrize("name", [b"solvers._result", b"_run.result"])
def test_a_result_opens_under_the_module_names_of_earlier_releases(name):
    result = sksubmod.maximize(len, 2, n_items=3)
    module = type(result).__module__.encode()
    old = pickle.dumps(result, 0).replace(module, b"sksubmod." + name)
    # In a process that has not imported the package.
    code = "import pickle, sys; print(pickle.load(sys.stdin.buffer), end='')"
    shown = subprocess.check_output([sys.executable, "-c", code], input=old)
    assert module not in old and shown.decode() == repr(result)


def test_a_pickle_holds_only_public_classes():
    public = {*sksubmod.__all__, *ob.__all__, *solvers.__all__, *constraints.__all__}
    found = set()

    class Spy(pickle.Unpickler):
        def find_class(self, module, name):
            if module.startswith("sksubmod"):
                found.add(name)
            return super().find_class(module, name)

    Spy(io.BytesIO(pickle.dumps(all_estimators()))).load()
    assert {"SubmodularSelector", "Mixture"} <= found <= public


@pytest.mark.parametrize("metric", ["auto", "precomputed_similarity"])
@pytest.mark.parametrize("select", ["features", "exemplars"])
def test_size_follows_k_and_the_labels(metric, select):
    table = np.random.default_rng(0).random((600, 40 if metric == "auto" else 600))
    selector = SubmodularSelector(
        5, objective=ob.FacilityLocation(metric), select=select
    ).fit(table)
    assert len(pickle.dumps(selector)) < 5000 + 8 * 600 * (select == "exemplars")


if __name__ == "__main__":
    with (FOLDER / f"{sksubmod.__version__}.pickle").open("xb") as file:
        pickle.dump(all_estimators(), file, protocol=4)
