import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

from firstevent import CompetingRiskForest, Surv, datasets

X, y = datasets.load_lung()
FOREST = CompetingRiskForest(40, random_state=0)


def test_every_form_of_the_outcome_gives_the_same_forest():
    expected = clone(FOREST).fit(X, y).predict(X)
    sksurv = np.array(y.tolist(), dtype=[("Status", "?"), ("Survival_in_days", "<f8")])
    renamed = Surv.from_arrays(y["event"], y["time"], name_event="e", name_time="t")
    for args in [(sksurv,), (renamed,), (y[["time", "event"]],), (y["time"], y["event"])]:
        assert_array_equal(clone(FOREST).fit(X, *args).predict(X), expected)
    assert_array_equal(clone(FOREST).fit(X, time=y["time"], event=y["event"]).predict(X), expected)


def test_pickle_keeps_predictions_and_out_of_bag_rows():
    forest = clone(FOREST).fit(X, y, sample_weight=1 + np.arange(len(y)) % 2)
    back = pickle.loads(pickle.dumps(forest))
    assert back.get_params() == forest.get_params()
    assert_array_equal(back.predict_cif(X), forest.predict_cif(X))
    assert_array_equal(back.predict_oob_risk(), forest.predict_oob_risk())


def test_pipelines_and_searches():
    scores = cross_val_score(make_pipeline(StandardScaler(), FOREST), X, y, cv=3)
    assert scores.mean() > 0.5
    search = GridSearchCV(FOREST, {"max_depth": [0, 3]}, cv=3).fit(X, y)
    assert search.best_params_ == {"max_depth": 3}


def test_verbose_shows_progress(capsys):
    CompetingRiskForest(7, verbose=True).fit(X, y)
    assert "7/7" in capsys.readouterr().err


def test_an_unfitted_forest_says_so():
    assert not hasattr(FOREST, "causes_")
    with pytest.raises(NotFittedError):
        FOREST.predict_cif(X)


@pytest.mark.parametrize(
    ("name", "value"),
    [("n_estimators", 0), ("n_estimators", 2.5), ("max_depth", -1), ("min_samples_split", 1),
     ("min_samples_leaf", 0), ("max_features", "all"), ("max_features", 1.5), ("samptype", "x"),
     ("sampsize", 1.5), ("sampsize", 0), ("random_state", -1), ("mode", "fast"), ("n_bins", 257),
     ("time_grid", 0), ("n_jobs", 0), ("splitrule", "gini"), ("cause", 0), ("nsplit", -1),
     ("cause_weights", [1, 2]), ("cause_weights", [-1]), ("split_ntime", 0), ("rng_mode", "x"),
     ("equivalence", "x"), ("device", "tpu")],
)  # fmt: skip
def test_a_bad_parameter_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        clone(FOREST).set_params(**{name: value}).fit(X, y)


def test_a_forest_predicts_and_scores_its_own_cause():
    X, y = datasets.load_mgus2()
    forest = CompetingRiskForest(40, cause=2, random_state=0).fit(X, y)
    assert_array_equal(forest.predict(X), forest.predict_risk(X, cause=2))
    assert_array_equal(forest.predict_oob_risk(), forest.predict_oob_risk(2))
    assert forest.score(X, y) == forest.score(X, y, cause=2) != forest.score(X, y, cause=1)
    assert forest.oob_score() == forest.oob_score(2)
