import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator, clone
from sklearn.feature_selection import RFE
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import brute_metrics as brute
from brute_metrics import constant_hazards
from firstevent import (
    CauseSpecificCox,
    CompetingRiskForest,
    FineGrayRegression,
    SettingsWarning,
    concordance,
    datasets,
    make_scorer,
)

TIMES = np.array([300.0, 600, 1200])
C = datasets.gaussian(300, p=5)
ONES = np.ones(300)


class Foreign(BaseEstimator):
    """A model from another library, which ranks by the first column."""

    cause = 1

    def __init__(self, slope=1.0):
        self.slope = slope

    def fit(self, X, y):
        self.fitted_ = True
        return self

    def predict_cumulative_incidence(self, X, times):
        return 1 - np.exp(-np.outer(np.exp(self.slope * X[:, 0]), times) / 4000)


@pytest.fixture(scope="module")
def forest():
    train = datasets.gaussian(300, seed=1, p=5)
    return CompetingRiskForest(10, random_state=0, n_jobs=1).fit(train.X, train.y)


@pytest.mark.parametrize("cause", [1, 2])
@pytest.mark.parametrize(
    ("metric", "measure", "sign"),
    [("auc", brute.auc, 1), ("brier", brute.brier, -1), ("ipa", brute.ipa, 1)],
)
def test_scores_equal_their_definitions(forest, metric, measure, sign, cause):
    def want(times):
        risk = forest.predict_cif(C.X, times)[:, cause - 1]
        return sign * measure(C.time, C.event, risk, ONES, times, cause=cause)

    assert_allclose(make_scorer(metric, times=600, cause=cause)(forest, C.X, C.y), want([600]))
    for name in [metric, "ibs"] if metric == "brier" else [metric]:
        scorer = pickle.loads(pickle.dumps(make_scorer(name, times=TIMES, cause=cause)))
        assert_allclose(scorer(forest, C.X, C.y), brute.time_average(want(TIMES), TIMES))


def test_concordance_takes_its_options(forest):
    options = {"cause": 2, "weighting": "uno", "pairs": "cause_specific"}
    want = concordance(C.time, C.event, forest.predict_risk(C.X, cause=2), **options)
    assert make_scorer(**options)(forest, C.X, C.y) == want.estimate
    want = concordance(C.time, C.event, forest.predict_cif(C.X, [600])[:, 1, 0], tau=600, **options)
    assert make_scorer(times=600, **options)(forest, C.X, C.y) == want.estimate


@pytest.mark.parametrize("metric", ["concordance", "auc", "brier", "ibs", "ipa"])
def test_a_search_over_a_pipeline_prefers_the_better_model(metric):
    pipeline = make_pipeline(FunctionTransformer(np.negative), Foreign())
    scorer = make_scorer(metric, times=TIMES if metric == "ibs" else 600)
    grid = {"foreign__slope": [1, 0, -1]}
    search = GridSearchCV(pipeline, grid, scoring=scorer, cv=3, error_score="raise").fit(C.X, C.y)
    assert search.best_params_ == {"foreign__slope": -1}


@pytest.mark.parametrize("options", [{}, {"metric": "ibs", "times": TIMES, "cause": 2}])
def test_a_search_over_forests_equals_a_loop_over_folds(options):
    def model():
        return CompetingRiskForest(5, max_depth=2, random_state=0, n_jobs=1)

    scorer, grid = make_scorer(**options), {"competingriskforest__max_depth": [2]}
    pipeline = make_pipeline(StandardScaler(), model())
    search = GridSearchCV(pipeline, grid, scoring=scorer, cv=2, error_score="raise").fit(C.X, C.y)
    folds = []
    for train, test in KFold(2).split(C.X):
        X = StandardScaler().fit(C.X[train]).transform(C.X)
        folds.append(scorer(model().fit(X[train], C.y[train]), X[test], C.y[test]))
    assert_allclose(search.best_score_, np.mean(folds))


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"metric": "accuracy"}, "metric"),
        ({"metric": "auc"}, "times"),
        ({"metric": "ibs", "times": 600}, "times"),
    ],
)
def test_a_bad_argument_is_named_before_any_fit(options, name):
    with pytest.raises(ValueError, match=name):
        make_scorer(**options)


@pytest.mark.parametrize(("codes", "cause", "cencode"), [([9, 1, 2], 1, 9), ([2, 0, 1], 0, 2)])
@pytest.mark.parametrize("scorer", [make_scorer(), make_scorer("ibs", times=TIMES)])
def test_a_models_own_code_for_censoring_is_heeded(scorer, codes, cause, cencode):
    y = C.y
    y["event"] = np.array(codes)[C.event]
    model = FineGrayRegression(cause=cause, cencode=cencode).fit(C.X, y)
    assert_allclose(scorer(model, C.X, y), scorer(FineGrayRegression().fit(C.X, C.y), C.X, C.y))


def test_a_misspelt_option_is_refused_before_a_search_can_hide_it():
    with pytest.raises(TypeError, match=r"no option 'weights'.*'weighting'"):
        make_scorer(weights="uno")


def opposed(n=2000):
    """The first column raises the hazard of cause 1, yet lowers its incidence."""
    r = np.random.default_rng(0)
    X = r.normal(size=(n, 2))
    rates = 0.05 * np.exp(X @ [0.5, 0.4]), 0.15 * np.exp(1.3 * X[:, 0])
    return X, constant_hazards(r, *rates, r.uniform(5, 30, n))


def test_models_of_hazards_are_ranked_by_their_incidence():
    X, y = opposed()
    scorer, strata = make_scorer(), np.arange(len(X)) % 2
    floor = scorer(FineGrayRegression().fit(X, y), X, y) - 0.02
    cox, stratified = CauseSpecificCox().fit(X, y), CauseSpecificCox().fit(X, y, strata=strata)
    forest = CompetingRiskForest(20, min_samples_leaf=100, random_state=0).fit(X, y)
    assert min(scorer(model, X, y) for model in (cox, forest)) > floor
    assert scorer(stratified, X, y, strata=strata) > floor
    with pytest.warns(SettingsWarning, match="strata"):
        assert scorer(stratified, X, y) > floor
    hazard = concordance(y["time"], y["event"], cox.predict(X), pairs="cause_specific")
    assert make_scorer(pairs="cause_specific")(cox, X, y) == hazard.estimate
    brier = make_scorer("brier", times=5)
    assert_allclose(brier(stratified, X, y, strata=strata), brier(cox, X, y), 0.01)


class Average(BaseEstimator):
    """A user's own wrapper, which shows only `predict`."""

    def __init__(self, models):
        self.models = models

    def fit(self, X, y):
        self.parts_ = {i: clone(model).fit(X, y) for i, model in enumerate(self.models)}
        return self

    def predict(self, X):
        return np.mean([model.predict(X) for model in self.parts_.values()], axis=0)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: RFE(model, n_features_to_select=5),
        lambda model: make_pipeline(StandardScaler(), RFE(model, n_features_to_select=5)),
        lambda model: GridSearchCV(Average([model]), {}, scoring=make_scorer(), cv=2),
        lambda model: Average([make_pipeline(StandardScaler(), model)]),
    ],
)
def test_the_cause_is_found_inside_a_wrapper(wrap):
    model = FineGrayRegression(cause=2)
    got = make_scorer()(wrap(model).fit(C.X, C.y), C.X, C.y)
    assert_allclose(got, make_scorer()(model.fit(C.X, C.y), C.X, C.y))


def test_a_selector_is_scored_on_the_columns_that_it_kept():
    wrapped = RFE(CauseSpecificCox(cause=2), n_features_to_select=2).fit(C.X, C.y)
    kept, scorer = C.X[:, wrapped.support_], make_scorer("brier", times=600)
    assert scorer(wrapped, C.X, C.y) == scorer(CauseSpecificCox(cause=2).fit(kept, C.y), kept, C.y)


def test_no_cause_is_guessed_in_silence():
    nameless = Foreign()
    nameless.cause = None
    with pytest.warns(SettingsWarning, match="names no cause"):
        guessed = make_scorer()(nameless, C.X, C.y)
    assert guessed == make_scorer(cause=1)(nameless, C.X, C.y)
    mixed = Average([FineGrayRegression(cause=k) for k in (1, 2)]).fit(C.X, C.y)
    with pytest.raises(ValueError, match="causes 1, 2"):
        make_scorer()(mixed, C.X, C.y)
    with pytest.warns(SettingsWarning, match="hazard"):
        make_scorer()(Average([CauseSpecificCox()]).fit(C.X, C.y), C.X, C.y)
