"""Every model inside scikit-learn's pipelines and selectors, and under the shap package."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.feature_selection import RFE, RFECV, SelectFromModel
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from sklearn.utils import get_tags

import firstevent as fe
from brute_metrics import constant_hazards

R = np.random.default_rng(0)
X = pd.DataFrame(R.normal(size=(600, 4)), columns=list("abcd"))
y = constant_hazards(R, 0.1 * np.exp(X.b - X.d), np.full(600, 0.03), R.uniform(5, 30, 600))
SITE = R.choice(["north", "south", "west"], 600)
TREES = {"min_samples_leaf": 30, "random_state": 0, "n_jobs": 1}
MODELS = [
    fe.CompetingRiskForest(10, **TREES),
    fe.TunedCompetingRiskForest(10, **TREES),
    fe.CompetingRiskBoosting(random_state=0, n_jobs=1, learning_rate=0.7),
    fe.CauseSpecificCox(),
    fe.FineGrayRegression(),
    fe.PenalizedFineGrayRegression(lambdas=[0.001]),
]

# Ten trees leave a few rows in every bag.
pytestmark = pytest.mark.filterwarnings("ignore:.* rows were never out of bag")


@pytest.fixture(params=MODELS, ids=lambda model: type(model).__name__)
def model(request):
    return clone(request.param)


@pytest.fixture(params=[False, True], ids=["unrouted", "routed"])
def either_routing(request):
    with sklearn.config_context(enable_metadata_routing=request.param):
        yield


def test_a_pipelines_score_is_its_models(model, either_routing):
    scaled = StandardScaler().fit_transform(X)
    want = clone(model).fit(scaled, y).score(scaled, y)
    assert make_pipeline(StandardScaler(), model).fit(X, y).score(X, y) == want > 0.7


def test_an_encoders_sparse_output_scores_as_the_dense(model):
    def pipeline(threshold):
        step = OneHotEncoder(drop="first"), ["site"]
        encode = make_column_transformer(step, remainder="passthrough", sparse_threshold=threshold)
        return make_pipeline(encode, model)

    table = X.assign(site=SITE)
    assert sparse.issparse(pipeline(1)[0].fit_transform(table))
    for scorer in (None, fe.make_scorer(), fe.make_scorer("brier", times=5)):
        got, want = (cross_val_score(pipeline(t), table, y, scoring=scorer, cv=2) for t in (1, 0))
        assert_allclose(got, want, equal_nan=False)


def test_elimination_keeps_the_columns_that_matter(model, either_routing):
    selector = RFE(model, n_features_to_select=2).fit(X, y)
    assert selector.get_feature_names_out().tolist() == ["b", "d"]
    kept = X[["b", "d"]]
    assert selector.score(X, y) == clone(model).fit(kept, y).score(kept, y)
    assert RFECV(model, scoring=fe.make_scorer(), cv=2).fit(X, y).support_[[1, 3]].all()


def test_importance_is_free_of_units_and_is_found_in_a_pipeline(model):
    getter = f"named_steps.{type(model).__name__.lower()}.feature_importances_"
    selector = RFE(make_pipeline(model), n_features_to_select=2, importance_getter=getter)
    assert selector.fit(X * [1e-3, 1e3, 1, 1], y).support_.tolist() == [False, True, False, True]


@pytest.mark.parametrize("getter", ["auto", "feature_importances_"])
def test_a_category_column_is_selected_whole(model, getter):
    table = X.assign(a=SITE, b=pd.qcut(X.b, 4, labels=list("wxyz")))
    selector = SelectFromModel(model, threshold="median", importance_getter=getter).fit(table, y)
    assert selector.get_support().tolist() == [False, True, False, True]


def test_elimination_drops_a_category_column_whole(model):
    bands = FunctionTransformer(lambda x: np.array(["low", "mid", "high"])[np.digitize(x, [-1, 1])])
    pipeline = Pipeline([("bands", bands), ("model", model)])
    selector = RFE(pipeline, n_features_to_select=2, importance_getter="named_steps.model.coef_")
    assert selector.fit(X, y).support_.tolist() == [False, True, False, True]
    assert fe.make_scorer()(selector, X, y) > 0.65


def test_only_a_selector_reads_one_coefficient_a_column():
    cox = fe.CauseSpecificCox().fit(X.assign(a=SITE), y)
    assert len(cox.coef_) == len(cox.coef_names_) == 5
    spans = [np.ptp([0, *cox.coef_[:2]]), *np.abs(cox.coef_[2:])]
    assert_allclose(SelectFromModel(cox).fit(X.assign(a=SITE), y).threshold_, np.mean(spans))


def test_only_a_selector_reads_a_forests_importance_as_a_vector():
    forest = clone(MODELS[0]).fit(X, y)
    with pytest.raises(AttributeError, match="compute_importance"):
        _ = forest.feature_importances_
    vimp = forest.compute_importance()["cause_1_vimp"]
    assert not hasattr(forest, "coef_")
    assert isinstance(forest.feature_importances_, pd.DataFrame)
    for k in (1, 2, 3):
        selector = SelectFromModel(forest, prefit=True, threshold=-np.inf, max_features=k)
        assert set(selector.get_support(indices=True)) == set(vimp.nlargest(k).index)


@pytest.mark.parametrize(
    "model",
    [
        *MODELS,
        fe.CompetingRiskForest(2, equivalence="rfsrc", random_state=1),
        fe.CompetingRiskForest(2, rng_mode="rfsrc_aligned", random_state=1),
    ],
    ids=lambda model: type(model).__name__,
)
def test_tags_say_what_a_fit_takes(model):
    tables = {
        "allow_nan": X.assign(a=X.a.mask(X.c > 1)),
        "categorical": X.assign(a=pd.Categorical(SITE)),
        "string": X.assign(a=SITE),
        "sparse": sparse.csr_array(X),
    }
    for tag, table in tables.items():
        if getattr(get_tags(model).input_tags, tag):
            assert clone(model).fit(table, y).predict(table).shape == (600,)
        else:
            with pytest.raises(ValueError, match=r"NaN|missing values or categories"):
                clone(model).fit(table, y)


def test_names_can_be_set_or_dropped():
    cox = fe.CauseSpecificCox().fit(X, y)
    want = cox.predict(X)
    cox.feature_names_in_ = list("wxyz")
    assert_allclose(cox.predict(X.set_axis(list("wxyz"), axis=1).iloc[:, ::-1]), want)
    with pytest.raises(ValueError, match="4 different names"):
        cox.feature_names_in_ = ["a"]
    cox.feature_names_in_ = None
    assert not hasattr(cox, "feature_names_in_")


@pytest.fixture(scope="module")
def shap():
    return pytest.importorskip("shap")


@pytest.mark.parametrize("extra", [X.a, X.a > 0, SITE, pd.Categorical(np.arange(600) % 3)])
def test_kernel_shap_values_add_up_to_the_prediction(shap, model, extra):
    table = X.assign(a=extra)
    explainer = shap.KernelExplainer(model.fit(table, y).predict, table[:10])
    values = explainer.shap_values(table[10:12], silent=True)
    assert_allclose(values.sum(axis=1) + explainer.expected_value, model.predict(table[10:12]))
    assert model.feature_names_in_.tolist() == list("abcd")


def test_permutation_shap_values_add_up_to_the_prediction(shap, model):
    table = X.assign(a=pd.Categorical(np.arange(600) % 3))
    got = shap.PermutationExplainer(model.fit(table, y).predict, table[:10])(
        table[10:12], silent=True
    )
    assert_allclose(got.values.sum(axis=1) + got.base_values, model.predict(table[10:12]))


def test_shap_takes_a_regression_as_a_linear_model(shap):
    cox = fe.CauseSpecificCox().fit(X, y)
    got = shap.Explainer(cox, X[:50])(X[:3])
    assert_allclose(got.values, (X[:3] - X[:50].mean()) * cox.coef_)
    assert_allclose(got.values.sum(axis=1) + got.base_values, cox.predict(X[:3]))
    table = X.assign(a=pd.Categorical(5 * (X.a > 0)))  # as numbers, its effect would be fivefold
    with pytest.raises(TypeError, match="not callable"):
        shap.Explainer(cox.fit(table, y), table[:50])
