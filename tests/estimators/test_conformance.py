"""scikit-learn's own checks, and its model selection."""

import numpy as np
import pytest
from imblearn.pipeline import Pipeline as ResamplingPipeline
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.metrics import euclidean_distances
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.neighbors import KNeighborsClassifier
from sklearn.pipeline import Pipeline
from sklearn.utils import estimator_checks as checks

from sksubmod import CoresetEstimator, SubmodularSampler, SubmodularSelector
from sksubmod.objectives import FacilityLocation, LogDet

# The checks fit a few rows of noise.
pytestmark = pytest.mark.filterwarnings("ignore:.*no better than a constant")

SELECTORS = [SubmodularSelector(2), SubmodularSelector(2, select="exemplars")]
OTHERS = [
    SubmodularSampler(),
    CoresetEstimator(LogisticRegression()),
    CoresetEstimator(Ridge(), SubmodularSampler(0.5, random_state=0)),
]


def expected_failures(estimator):
    if estimator.get_params().get("sampler__k") != 0.5:
        return {}
    reason = "k is a share of the rows, so repeating a row enlarges the coreset."
    return {
        f"check_sample_weight_equivalence_on_{form}_data": reason
        for form in ("dense", "sparse")
    }


@checks.parametrize_with_checks(
    [*SELECTORS, SubmodularSelector(), *OTHERS],
    expected_failed_checks=expected_failures,
)
def test_estimator_checks(estimator, check):
    check(estimator)


@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("selector", SELECTORS)
@pytest.mark.parametrize(
    "check",
    [
        checks.check_set_output_transform,
        checks.check_set_output_transform_pandas,
        checks.check_global_output_transform_pandas,
        checks.check_set_output_transform_polars,
        checks.check_global_set_output_transform_polars,
        checks.check_transformer_get_feature_names_out,
        checks.check_transformer_get_feature_names_out_pandas,
        checks.check_get_feature_names_out_error,
    ],
)
def test_output_checks(selector, check):
    check(type(selector).__name__, selector)


@pytest.mark.parametrize("estimator", SELECTORS + OTHERS)
def test_column_names_are_checked(estimator):
    checks.check_dataframe_column_names_consistency(type(estimator).__name__, estimator)


@pytest.mark.slow
@pytest.mark.parametrize(
    "step, model",
    [
        (
            "select",
            Pipeline(
                [
                    ("select", SubmodularSelector(select="exemplars")),
                    ("model", KNeighborsClassifier(1)),
                ]
            ),
        ),
        (
            "sample",
            ResamplingPipeline(
                [("sample", SubmodularSampler()), ("model", KNeighborsClassifier(1))]
            ),
        ),
        ("sampler", CoresetEstimator(KNeighborsClassifier(1))),
    ],
)
def test_grid_search_over_every_kind_of_parameter(digits, step, model):
    grid = [
        {"k": [10, 100], "eps": [0.1, 0.5]},
        {"objective": ["log_det", "feature_based"]},
        {"objective": [LogDet()], "objective__noise": [0.1, 10]},
        {
            "objective": ["facility_location"],
            "objective__metric": ["cosine", "manhattan"],
        },
        {"solver__n_blocks": [2]},
    ]
    grid = [
        {f"{step}__{name}": values for name, values in part.items()} for part in grid
    ]
    search = GridSearchCV(model, grid, cv=2, n_jobs=2, error_score="raise")
    search.fit(digits[0][:400], digits[1][:400])
    scores = search.cv_results_["mean_test_score"]
    assert step == "select" or max(scores[0], scores[2]) < min(scores[1], scores[3])
    assert search.best_score_ > 0.75


def test_folds_of_a_precomputed_matrix_are_square(digits):
    X = digits[0][:150]
    direct, precomputed = (
        cross_val_score(
            SubmodularSelector(
                5, objective=FacilityLocation(metric), select="exemplars"
            ),
            data,
            cv=3,
        )
        for metric, data in (
            ("auto", X),
            ("precomputed", euclidean_distances(X, squared=True)),
        )
    )
    np.testing.assert_allclose(precomputed, direct)
