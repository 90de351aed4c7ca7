import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import BaseEstimator
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler

import brute_metrics as brute
from firstevent import CompetingRiskForest, FineGrayRegression, concordance, datasets, make_scorer

TIMES = np.array([300.0, 600, 1200])
C = datasets.gaussian(300, p=5)
ONES = np.ones(300)


class Foreign(BaseEstimator):
    """A model from another library, which ranks by the first column."""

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
