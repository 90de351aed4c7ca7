"""What is particular to a saved boosted model; tests/python/saving has what all models share."""

import copy
import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel

import firstevent as fe
from cohorts import constant_hazards
from firstevent import _core

R = np.random.default_rng(0)
X = pd.DataFrame(R.normal(size=(1500, 4)), columns=list("abcd"))
X["site"] = R.choice(list("uvwxyz"), 1500)
RULE = (X.c > 0) & X.site.isin(["u", "x", "y"])
Y = constant_hazards(R, np.exp(X.a * X.b + 2 * RULE), np.exp(X.d), R.uniform(0, 2, 1500))
X.loc[::9, ["c", "site"]] = None
TIMES = [0.1, 0.5]


def reloaded(model):
    file = io.BytesIO()
    model.save(file)
    return fe.load(io.BytesIO(file.getvalue()))


def assert_same_model(back, model):
    assert back._boosting.encode() == model._boosting.encode()
    assert back.cv_results_.equals(model.cv_results_)
    for method in "predict_cif", "predict_chf", "predict_log_hazard":
        assert_array_equal(getattr(back, method)(X, TIMES), getattr(model, method)(X, TIMES))
    ours, theirs = (m.shap_values(X[:50], times=TIMES) for m in (back, model))
    for got, expected in zip(ours, theirs, strict=True):
        assert_array_equal(got, expected)


@pytest.fixture(scope="module")
def model():
    settings = {"learning_rate": 0.5, "max_splits": 31, "max_rounds": 900}
    return fe.CompetingRiskBoosting(random_state=np.random.default_rng(0), **settings).fit(X, Y)


def test_trees_products_and_levels_come_back(model):
    for back in reloaded(model), pickle.loads(pickle.dumps(model)), copy.deepcopy(model):
        assert_same_model(back, model)


def test_a_selector_finds_the_columns_of_products_trees_and_curves(model):
    back = reloaded(model)
    for cause, columns in (1, [0, 1, 2, 4]), (2, [3]):
        selector = SelectFromModel(back.set_params(cause=cause), prefit=True, threshold=0.2)
        assert selector.get_support(indices=True).tolist() == columns
    assert back._boosting.column_sizes(2)[3] == pytest.approx(1, abs=0.2)  # its slope times its SD
    assert not hasattr(back, "coef_")


def test_a_file_as_from_cpp_has_the_settings_and_seed_to_fit_it_again(model):
    back = fe.load(io.BytesIO(_core.pack_sections({"boosting": model._boosting.encode()})))
    assert back.get_params() == reloaded(model).get_params()
    assert_same_model(back, model)
    assert_same_model(clone(back).fit(X, Y), model)


def test_every_stretch_with_nobody_at_risk_is_remembered():
    entry = np.repeat([0, 20, 100], 100)
    time, event = entry + 1 + np.arange(300) % 10, (np.arange(300) % 7 == 0).astype(int)
    model = fe.CompetingRiskBoosting(random_state=0).fit(X[:300], time, event, entry=entry)
    with pytest.warns(fe.FollowUpWarning, match="nobody is at risk from 10 to 20"):
        reloaded(model).predict_cumulative_incidence(X[:2], 25, given=5)


@pytest.mark.filterwarnings("ignore::firstevent.FirsteventWarning")
@pytest.mark.parametrize("seed", range(24))
def test_whatever_can_be_fitted_can_be_opened(seed):
    rng = np.random.default_rng(seed)
    n = [2, 3, 12, 60][seed % 4]
    x = np.c_[rng.normal(size=n) * 1e300, np.ones(n), np.full(n, np.nan), np.arange(n)]
    time = np.floor(np.arange(n) / rng.choice([1, 5, 100])) * rng.choice([1e-200, 1, 1e200])
    event, weight = rng.integers(0, 4, n), 10.0 ** (rng.uniform(-100, 100, n) * (seed % 3 == 0))
    event[0] = 1
    weight[event == 3] = 0
    entry = np.where(time > 0, time * rng.uniform(0, 0.99, n), -1) if seed % 5 < 2 else None
    model = fe.CompetingRiskBoosting(random_state=0)
    model.fit(x, time, event, sample_weight=weight, entry=entry)
    cif = reloaded(model).predict_cif(x)
    assert_array_equal(cif, model.predict_cif(x))
    assert ((cif >= 0) & (cif.sum(axis=1, keepdims=True) <= 1 + 1e-12)).all()
