"""`CrossValScore` against scikit-learn's own cross-validation."""

import pickle
import threading

import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from reference import SOLVERS
from scipy.stats import spearmanr
from sklearn import config_context
from sklearn.base import BaseEstimator, RegressorMixin, clone
from sklearn.cluster import KMeans
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.datasets import load_diabetes
from sklearn.dummy import DummyRegressor
from sklearn.exceptions import FitFailedWarning
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LinearRegression, LogisticRegression, Ridge
from sklearn.metrics import make_scorer, roc_auc_score, silhouette_score
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold, cross_val_score
from sklearn.naive_bayes import GaussianNB
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler

from sksubmod import SubmodularSelector
from sksubmod import objectives as ob
from sksubmod.constraints import Budget, Exclude, Quotas

rng = np.random.default_rng(0)
X, y = load_diabetes(return_X_y=True)
GROUPS, WEIGHTS = rng.integers(12, size=len(y)), rng.lognormal(size=len(y))
SPEARMAN = make_scorer(lambda truth, guess: spearmanr(truth, guess).statistic)


def selector(k, *args, **options):
    return SubmodularSelector(k, objective=ob.CrossValScore(*args, **options))


def test_cross_val_score_is_that_of_scikit_learn():
    X, y = load_diabetes(return_X_y=True)
    objective = ob.CrossValScore(LinearRegression(), "neg_mean_absolute_error", cv=3)
    selector = SubmodularSelector(2, objective=objective).fit(X, y)
    scores = [
        cross_val_score(
            model, X[:, selector.selected_], y, scoring=objective.scoring, cv=3
        ).mean()
        for model in (LinearRegression(), DummyRegressor())
    ]
    assert selector.objective_value_ == pytest.approx(scores[0] - scores[1])
    assert np.isnan(selector.upper_bound_) and np.isnan(selector.approximation_ratio_)


def test_cross_val_score_lets_the_model_impute_and_encode():
    rng = np.random.default_rng(1)
    X = pd.DataFrame(
        {"noise": rng.random(90), "kind": ["a", "b", "c"] * 30, "size": rng.random(90)}
    )
    y = (X["kind"] == "a") + X["size"]
    X.loc[::15, "size"] = np.nan
    prepare = make_column_transformer(
        (OneHotEncoder(), make_column_selector(dtype_exclude="number")),
        remainder=SimpleImputer(),
    )
    objective = ob.CrossValScore(make_pipeline(prepare, LinearRegression()), cv=3)
    selector = SubmodularSelector(2, objective=objective).set_output(transform="pandas")
    pd.testing.assert_frame_equal(selector.fit_transform(X, y), X[["kind", "size"]])


@pytest.mark.filterwarnings("ignore:An input array is constant")
@pytest.mark.parametrize("table", [X, np.c_[X, np.ones(len(X))]])
def test_a_rank_correlation_needs_no_dummy_and_survives_a_constant(table):
    fitted = selector(2, Ridge(), SPEARMAN).fit(table, y)
    assert sorted(fitted.selected_) == [2, 8]
    expected = cross_val_score(Ridge(), X[:, [2, 8]], y, scoring=SPEARMAN).mean()
    assert fitted.cv_score_ == pytest.approx(expected)


def test_a_scorer_may_ask_for_what_no_dummy_has():
    scoring = make_scorer(roc_auc_score, response_method="decision_function")
    fitted = selector(1, LogisticRegression(), scoring, cv=2).fit(X, y > 140)
    assert fitted.selected_[0] in (2, 8) and 0.7 < fitted.cv_score_ < 0.85


def test_a_score_that_is_always_undefined_is_an_error():
    with pytest.raises(ValueError, match=r"nan for the set \[0\]"):
        selector(1, Ridge(), lambda model, X, y: np.nan).fit(X, y)


@pytest.mark.parametrize(
    "model, keyword",
    [
        (Ridge(), "sample_weight"),
        (make_pipeline(StandardScaler(), Ridge()), "ridge__sample_weight"),
    ],
)
def test_groups_and_weights_act_as_in_cross_val_score(model, keyword):
    fitted = selector(1, model, cv=GroupKFold(3)).fit(X, y, WEIGHTS, groups=GROUPS)
    scores = cross_val_score(
        model,
        X[:, fitted.selected_],
        y,
        groups=GROUPS,
        cv=GroupKFold(3),
        params={keyword: WEIGHTS},
    )
    assert fitted.cv_score_ == pytest.approx(scores.mean())


def test_rows_of_weight_zero_are_neither_trained_on_nor_scored():
    counts = np.arange(len(y)) % 5 > 0
    fits = [
        selector(1, Ridge(), cv=2).fit(X, np.where(counts, y, junk), counts)
        for junk in (0, 1e6)
    ]
    assert fits[0].cv_score_ == fits[1].cv_score_


def test_groups_are_routed_inside_an_outer_search():
    seen = []

    class Spy(GroupKFold):
        def split(self, X, y=None, groups=None):
            seen.append(len(set(groups)))
            return super().split(X, y, groups)

    with config_context(enable_metadata_routing=True):
        for first in (selector(1, Ridge(), cv=Spy(2)), SubmodularSelector(1)):
            model = make_pipeline(first, Ridge())
            search = GridSearchCV(model, {}, cv=GroupKFold(2), error_score="raise")
            search.fit(X[:, :3], y, groups=GROUPS)
    assert seen[0] + seen[1] == seen[2] == 12


def test_no_y():
    rng = np.random.default_rng(1)
    table = rng.normal(size=(120, 4))
    table[::2, 2] += 10

    def silhouette(model, X):
        return silhouette_score(X, model.predict(X))

    assert selector(1, KMeans(2, random_state=0), silhouette, cv=2).fit(
        table
    ).selected_ == [2]


def test_a_generator_of_splits_lasts():
    fitted = selector(1, Ridge(), cv=KFold(3).split(X)).fit(X, y)
    later = selector(1, Ridge()).set_params(objective__cv=KFold(3).split(X))
    for again in (clone(fitted), pickle.loads(pickle.dumps(fitted)), later, later):
        assert again.fit(X, y).cv_score_ == fitted.cv_score_


class LeastSquares(RegressorMixin, BaseEstimator):
    """A model that costs next to nothing, and fails on a column of 7s."""

    def fit(self, X, y):
        if (np.asarray(X)[0] == 7).any():
            raise ArithmeticError("a seven")
        self.coef_ = np.linalg.lstsq(X, y, rcond=None)[0]
        return self

    def predict(self, X):
        return np.asarray(X) @ self.coef_


WIDE = np.random.default_rng(1).normal(size=(120, 40))
SUM = WIDE[:, :12] @ 0.85 ** np.arange(12)


class Scorer:
    """Minus the squared error, plus a bonus for one column. It counts its calls."""

    def __init__(self, liked=None, bonus=0.0):
        self.liked, self.bonus, self.n_calls = liked, bonus, 0

    def __call__(self, model, X, y):
        self.n_calls += 1
        has_it = self.liked is not None and np.isin(X[0], WIDE[:, self.liked]).any()
        return self.bonus * has_it - np.mean((model.predict(X) - y) ** 2)


def on_wide(k, scorer=None, shortlist=4, table=WIDE, target=SUM, **options):
    scorer = scorer or Scorer()
    objective = ob.CrossValScore(LeastSquares(), scorer, 2, shortlist=shortlist)
    options = {"objective": objective, "random_state": 0} | options
    return SubmodularSelector(k, **options).fit(table, target)


@pytest.mark.parametrize("solver", SOLVERS)
def test_every_solver_pays_for_the_shortlist_alone(solver):
    fitted = on_wide(12, scorer := Scorer(), solver=solver)
    assert sorted(fitted.selected_) == list(range(12))
    assert fitted.n_queries_ == 1 + 12 * 4 == scorer.n_calls / 2
    assert fitted.n_adaptive_rounds_ == 13


def test_no_shortlist_is_plain_forward_selection():
    table, target = WIDE[:, 8:22], SUM + WIDE[:, 30]
    peer = SequentialFeatureSelector(
        LeastSquares(), n_features_to_select=11, scoring=Scorer(), cv=2
    )
    fitted = on_wide(11, shortlist=None, table=table, target=target)
    assert (fitted.get_support() == peer.fit(table, target).get_support()).all()
    assert fitted.n_queries_ == 1 + sum(range(4, 15))


def test_a_column_that_only_the_scorer_likes_is_found_among_copies():
    rng = np.random.default_rng(1)
    table = np.c_[WIDE, SUM[:, None] + rng.normal(size=(120, 60))]
    assert 33 in on_wide(4, Scorer(33, 0.3), "auto", table).selected_


def test_a_named_scorer_gets_a_shortlist_from_the_first_step():
    assert on_wide(2, "r2", "auto").n_queries_ == 1 + 2 * 10


@pytest.mark.parametrize(
    "options", [{"min_gain": 0.01}, {"constraints": Budget(np.ones(40), 3)}]
)
def test_a_fit_stops_only_when_no_column_at_all_gains(options):
    fitted = on_wide(3, scorer := Scorer(33, 0.5), 2, target=WIDE[:, 0], **options)
    assert fitted.selected_[:2].tolist() == [0, 33]
    assert fitted.n_queries_ == scorer.n_calls / 2


def test_the_shortlist_keeps_to_groups_constraints_and_initial():
    groups = np.arange(40) // 2
    limits = [Exclude([0]), Quotas({True: (1, None)}, np.arange(40) >= 38)]
    fitted = on_wide(4, feature_groups=groups, initial=[30], constraints=limits)
    assert sorted(fitted.selected_groups_) == [1, 2, 15, 19]
    assert fitted.n_queries_ <= 2 + 3 * 4


def test_a_budget_shortlists_by_gain_per_cost():
    costs = np.where(np.arange(40) < 6, 4, 1)
    table = np.c_[WIDE[:, :34], WIDE[:, :6] + 0.1 * WIDE[:, 34:]]
    fitted = on_wide(1.0, table=table, constraints=Budget(costs, 4))
    assert len(fitted.selected_) == 4 and fitted.selected_.min() >= 34


@pytest.mark.parametrize("options", [{}, {"min_gain": 0.0}, {"shortlist": None}])
def test_few_rounds_still_give_good_columns(options):
    fitted = on_wide(9, max_rounds=4, **options)
    assert fitted.n_adaptive_rounds_ <= 4 and len(fitted.selected_) == 9
    assert fitted.cv_score_ > -0.3 * SUM.var()


def test_refinement_keeps_to_the_shortlist():
    fitted = on_wide(5, refine=2)
    assert fitted.cv_score_ >= on_wide(5).cv_score_ and fitted.n_queries_ < 60


def test_a_mixed_table_is_shortlisted():
    table = pd.DataFrame(WIDE).rename(columns=str).assign(kind=["a", "b", "c"] * 40)
    encode = (OneHotEncoder(), make_column_selector(dtype_exclude="number"))
    prepare = make_column_transformer(encode, remainder="passthrough")
    fitted = selector(1, make_pipeline(prepare, Ridge()), cv=2, shortlist=2)
    fitted.fit(table, WIDE[:, 0] + 5 * (table["kind"] == "b"))
    assert fitted.selected_ == [40] and fitted.n_queries_ == 3


def test_the_folds_of_one_set_run_at_once():
    both = threading.Barrier(2, timeout=20)

    def scorer(model, X, y):
        if isinstance(model, LeastSquares):
            both.wait()
        return model.score(X, y)

    with parallel_config(backend="threading"):
        assert on_wide(1, scorer, 1, n_jobs=2).cv_score_ > 0  # or it would time out


@pytest.mark.parametrize("mix", [False, True])
def test_a_column_that_the_model_fails_on_ranks_last(mix):
    table = np.c_[np.full(120, 7), WIDE[:, :2]]
    objective = ob.CrossValScore(LeastSquares(), cv=2)
    objective = ob.Mixture([objective], [2]) if mix else objective
    with pytest.warns(FitFailedWarning, match="a seven") as caught:
        fitted = SubmodularSelector(3, objective=objective).fit(table, SUM)
    assert len(caught) == 1 and fitted.selected_[-1] == 0
    assert np.isnan(fitted.gains_).tolist() == [False, False, True]


def test_a_shortlist_that_fails_is_widened():
    table = np.c_[WIDE[:, 1:], SUM, SUM + WIDE[:, 0]]
    table[[0, 60], -2:] = 7
    with pytest.warns(FitFailedWarning):
        assert on_wide(1, shortlist=1, table=table).selected_ == [0]


def test_more_columns_may_mend_a_set_that_fails():
    table, labels = np.c_[np.zeros(120), WIDE[:, 5::-1]], WIDE[:, 0] > 0
    fitted = selector(2, GaussianNB(), "roc_auc", 2).set_params(initial=[0])
    with pytest.warns(FitFailedWarning):
        fitted.fit(table, labels)
    assert fitted.selected_.tolist() == [0, 6]
    assert fitted.gains_ == pytest.approx([0, fitted.cv_score_ - 0.5])


def test_error_score_is_a_score_or_raises():
    table = WIDE[:, :2].copy()
    table[0, 1] = 7  # which the second fold trains on
    with pytest.warns(FitFailedWarning, match="scored 9"):
        fitted = selector(1, LeastSquares(), cv=2, error_score=9).fit(table, SUM)
    first = LeastSquares().fit(table[60:, 1:], SUM[60:]).score(table[:60, 1:], SUM[:60])
    assert fitted.cv_score_ == pytest.approx((first + 9) / 2)
    with pytest.raises(ArithmeticError, match="a seven"):
        selector(1, LeastSquares(), cv=2, error_score="raise").fit(table, SUM)
    with pytest.raises(ValueError, match=r"(?s)failed on all.*a seven"):
        selector(1, LeastSquares(), cv=2).fit(np.full((120, 3), 7), SUM)


@pytest.mark.parametrize(
    "bad", [{"shortlist": 0}, {"shortlist": "all"}, {"error_score": "warn"}]
)
def test_bad_settings_are_named(bad):
    with pytest.raises(ValueError, match=f"{next(iter(bad))} must be"):
        selector(1, Ridge(), **bad).fit(X, y)


def test_the_scorer_gets_a_series_with_its_index():
    seen, target = [], pd.Series(y, index=np.arange(len(y)) + 1000)

    def scorer(model, X, y):
        seen.extend(y.index)
        return model.score(X, y)

    selector(1, Ridge(), scorer, cv=2).fit(X[:, :1], target)
    assert set(seen) == set(target.index)


def test_routed_weights_reach_the_model_and_the_scorer():
    with config_context(enable_metadata_routing=True):
        model = Ridge().set_fit_request(sample_weight=True)
        model.set_score_request(sample_weight=True)
        fitted = selector(1, model, cv=2).fit(X, y, WEIGHTS)
        scores = cross_val_score(
            model, X[:, fitted.selected_], y, cv=2, params={"sample_weight": WEIGHTS}
        )
    assert fitted.cv_score_ == pytest.approx(scores.mean())


def test_equal_weights_set_the_penalty():
    weighted = selector(1, Ridge(), cv=2).fit(X, y, np.full(len(y), 0.01))
    assert weighted.cv_score_ == pytest.approx(
        selector(1, Ridge(100), cv=2).fit(X, y).cv_score_
    )
    # They make no difference to a model that takes none.
    fits = (selector(1, LeastSquares(), cv=2).fit(X, y, w) for w in (None, 3))
    assert len({fit.cv_score_ for fit in fits}) == 1


def test_groups_that_no_splitter_reads_are_warned_of():
    with pytest.warns(UserWarning, match="groups are ignored by cv=2"):
        selector(1, Ridge(), cv=2).fit(X, y, groups=GROUPS)
