"""Models of format 1 whose fit would differ today."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import firstevent as fe
from cohorts import DATA

FOLDER = DATA / "format_1"
X, y = fe.datasets.load_mgus2()
X, y = X[["age", "hgb"]][:400], y[:400]
WEIGHT = np.arange(400) % 4
YEARS = (X["age"] + y["time"] / 12 - X["age"]).to_numpy()  # equal ones differ by rounding


def record():
    """Run with the release that wrote format 1."""
    forest = fe.CompetingRiskForest(25, min_samples_leaf=20, time_grid=12, random_state=0)
    forest.set_params(sampsize=0.5).fit(X, y, sample_weight=WEIGHT)
    forest.save(FOLDER / "forest.model")
    np.save(FOLDER / "out_of_bag.npy", forest.predict_oob_cif([60]))
    fe.CauseSpecificCox(cause=2).fit(X, time=YEARS, event=y["event"]).save(FOLDER / "cox.model")
    curves = fe.CumulativeIncidence().fit(y["time"], y["event"], sample_weight=WEIGHT + 0.3)
    curves.save(FOLDER / "incidence.model")


@pytest.mark.filterwarnings("ignore:this forest is of format 1")
def test_a_forest_keeps_its_out_of_bag_rows_also_when_saved_again():
    forest = fe.load(FOLDER / "forest.model")
    for model in forest, pickle.loads(pickle.dumps(forest)):
        assert_allclose(model.predict_oob_cif([60]), np.load(FOLDER / "out_of_bag.npy"), rtol=1e-12)


def test_a_forests_faults_are_named():
    with pytest.warns(fe.FirsteventWarning, match="format 1.*fit it again") as said:
        fe.load(FOLDER / "forest.model").predict_cif(X, 6)
    assert {w.category for w in said} == {fe.WeightWarning, fe.SettingsWarning}


def test_a_warm_start_keeps_its_trees():
    forest = fe.load(FOLDER / "forest.model")
    leaves = forest.apply(X)
    forest.set_params(n_estimators=30, warm_start=True).fit(X, y, sample_weight=WEIGHT)
    assert_array_equal(forest.apply(X)[:, :25], leaves)
    assert len(forest.n_leaves_) == 30
    with pytest.raises(ValueError, match="same data"):
        forest.set_params(n_estimators=35).fit(X[::-1], y, sample_weight=WEIGHT)


def test_cox_knows_its_data_though_their_times_now_merge():
    cox = fe.load(FOLDER / "cox.model")
    assert len(cox.proportional_hazards_test(X, time=YEARS, event=y["event"])) == 3
    with pytest.raises(ValueError, match="not the data"):
        cox.schoenfeld_residuals(X, time=YEARS[::-1], event=y["event"][::-1])


def test_curves_under_fractional_weights_say_that_their_errors_are_wrong():
    with pytest.warns(fe.WeightWarning, match="fit them again"):
        fe.load(FOLDER / "incidence.model")
