"""A forest of format 1, which had a coarse grid and drew weighted rows in turn."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import firstevent as fe
from cohorts import DATA

FOLDER = DATA / "format_1_forest"
X, y = fe.datasets.load_mgus2()
X, y = X[["age", "hgb"]][:400], y[:400]
WEIGHT = np.arange(400) % 4


def record():
    """Run with the release that wrote format 1."""
    forest = fe.CompetingRiskForest(25, min_samples_leaf=20, time_grid=12, random_state=0)
    forest.set_params(sampsize=0.5).fit(X, y, sample_weight=WEIGHT)
    forest.save(FOLDER / "forest.model")
    np.save(FOLDER / "out_of_bag.npy", forest.predict_oob_cif([60]))


@pytest.mark.filterwarnings("ignore:this forest is of format 1")
def test_it_keeps_its_out_of_bag_rows_also_when_saved_again():
    forest = fe.load(FOLDER / "forest.model")
    for model in forest, pickle.loads(pickle.dumps(forest)):
        assert_allclose(model.predict_oob_cif([60]), np.load(FOLDER / "out_of_bag.npy"), rtol=1e-12)


def test_its_faults_are_named():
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
