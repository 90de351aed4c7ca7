"""Which lambda is selected, and what is said of that choice."""

import numpy as np
import pytest

import firstevent as fe
from firstevent import PenalizedFineGrayRegression as Penalized
from regression_cohorts import constant_hazards

SPARSE = [("lasso", 1), ("elasticnet", 0.5), ("mcp", 1), ("scad", 1)]


def skill(model, X, y):
    risk = model.predict_cumulative_incidence(X, 1)
    return fe.score_cr({"m": risk}, y["time"], y["event"], 1, metrics=["ipa"]).ipa.IPA[0]


def wide(p, effect, rate=0.5):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(1200, p))
    hazard = rate * np.exp(effect * X[:, :3].sum(axis=1))
    return X, constant_hazards(rng, hazard, 1 / 6, rng.exponential(3, 1200))


@pytest.mark.parametrize(("penalty", "alpha"), SPARSE)
def test_bic_on_wide_data(penalty, alpha):
    X, y = wide(180, 0.8)
    model = Penalized(penalty=penalty, l1_ratio=alpha, n_lambda=30).fit(X[:170], y[:170])
    assert np.count_nonzero(model.coef_) < 15
    assert model.lambda_index_ == model.bic_path_.argmin()
    assert skill(model, X[170:], y[170:]) > 0.1


@pytest.mark.parametrize(("penalty", "alpha"), [*SPARSE, ("ridge", 0)])
@pytest.mark.parametrize(("n", "p", "rate"), [(50, 100, 0.5), (200, 30, 0.03)])
def test_bic_on_pure_noise(penalty, alpha, n, p, rate):
    X, y = wide(p, 0, rate)
    model = Penalized(penalty=penalty, l1_ratio=alpha, n_lambda=30).fit(X[:n], y[:n])
    assert model.predict(X).std() < 0.1


@pytest.mark.parametrize("cv", [None, 5])
@pytest.mark.parametrize(("penalty", "alpha"), [("ridge", 0), ("elasticnet", 0.002)])
def test_a_ridge_path_reaches_its_optimum(penalty, alpha, cv):
    c = fe.datasets.gaussian(3000, p=5)
    model = Penalized(penalty=penalty, l1_ratio=alpha, cv=cv, cv_random_state=0).fit(c.X, c.y)
    assert model.coef_[0] == pytest.approx(fe.FineGrayRegression().fit(c.X, c.y).coef_[0], rel=0.05)


@pytest.mark.parametrize("cv", [None, 3])
def test_a_choice_at_an_end_is_reported_only_if_it_holds_the_fit_back(cv):
    X, y = wide(3, 0.8)
    assert Penalized(cv=cv, cv_random_state=0, lambdas=[0.1, 0.001]).fit(X, y).lambda_index_ == 1
    for options in {"lambda_min_ratio": 0.3}, {"penalty": "ridge", "lambdas": [10, 1]}:
        with pytest.warns(fe.SettingsWarning, match="smallest"):
            Penalized(cv=cv, cv_random_state=0, **options).fit(X, y)
    X, y = wide(40, 0)
    with pytest.warns(fe.SettingsWarning, match="largest"):
        Penalized(cv=cv, cv_random_state=0, lambdas=[0.01, 0.001]).fit(X, y)


def test_a_path_of_saturated_models_is_reported():
    X, y = wide(100, 0.8)
    with pytest.warns(fe.FirsteventWarning) as said:
        assert Penalized(lambdas=[0.02, 0.01]).fit(X[:50], y[:50]).lambda_index_ == 0
    assert fe.FewEventsWarning in [warning.category for warning in said]


def test_an_elastic_net_that_is_the_lasso():
    with pytest.warns(fe.SettingsWarning, match="is the lasso"):
        Penalized(penalty="elasticnet", n_lambda=5).fit(*wide(3, 0.8))
