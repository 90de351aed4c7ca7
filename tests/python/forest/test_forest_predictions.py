import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cohorts import tied
from firstevent import CompetingRiskForest, concordance_index_cr, datasets, get_cindex

X, y = datasets.load_pbc()


@pytest.fixture(scope="module")
def forest():
    return CompetingRiskForest(60, random_state=0, time_grid=40).fit(X, y)


def test_curves_are_steps_at_the_event_times(forest):
    grid, cif = forest.unique_times_, forest.predict_cif(X)
    assert cif.shape == (276, 2, 40)
    assert (np.diff(cif) >= 0).all()
    before = y["time"][(y["event"] > 0) & (y["time"] < grid[5])].max()
    values = forest.predict_cif(X, [grid[-1], grid[5], 0, grid[5] - 1e-6, before])
    assert_allclose(values[:, :, :3], cif[:, :, [-1, 5, 0]] * [1, 1, 0])
    assert_allclose(values[:, :, 3], values[:, :, 4])
    assert (values[:, :, 4] > cif[:, :, 4]).any()
    assert_allclose(forest.predict_survival(X), 1 - cif.sum(axis=1), atol=1e-14)
    assert_array_equal(forest.predict_cumulative_incidence(X, cause=2), cif[:, 1])


def test_a_row_does_not_depend_on_its_batch(forest):
    assert_array_equal(
        forest.predict_cif(X[7:8], [900, 2000]), forest.predict_cif(X, [900, 2000])[7:8]
    )


def test_risk_scores_follow_their_definitions(forest):
    cif, chf = forest.predict_cif(X)[:, 1], forest.predict_chf(X)
    assert_allclose(forest.predict(X), chf[:, 0].sum(axis=1))
    assert_allclose(forest.predict_risk(X, 2, "cif_last"), cif[:, -1])
    assert_allclose(
        forest.predict_risk(X, 2, "mortality"), cif[:, :-1] @ np.diff(forest.time_grid_)
    )
    single = CompetingRiskForest(5).fit(X, y["time"], y["event"] > 0)
    assert_allclose(
        single.predict_risk(X, kind="mortality"), single.predict_chf(X).sum(axis=(1, 2))
    )


def test_out_of_bag_means_use_only_the_trees_that_left_a_row_out():
    c = tied(0, n=200)
    one, two = (CompetingRiskForest(n, random_state=1).fit(c.X, c.y) for n in (1, 2))
    first = one.predict_cif(c.X)
    second = 2 * two.predict_cif(c.X) - first
    with pytest.warns(UserWarning, match="never out of bag"):
        out_of_first, oob = ~np.isnan(one.predict_oob_cif()[:, 0, 0]), two.predict_oob_cif()

    def equal(curves):
        return np.isclose(oob, curves, atol=1e-12).all(axis=(1, 2))

    assert (equal(first) | equal((first + second) / 2))[out_of_first].all()
    assert (equal(second) | np.isnan(oob[:, 0, 0]))[~out_of_first].all()


def test_out_of_bag_scores_do_not_see_the_training_rows():
    c = tied(0, n=1500, p=8)
    noise = c.rng.normal(size=c.X.shape)
    forest = CompetingRiskForest(random_state=0).fit(noise, c.y)
    assert forest.oob_score() == pytest.approx(0.5, abs=0.04)
    assert forest.score(noise, c.y) > 0.75


@pytest.mark.parametrize("use_uno", [True, False])
def test_scores_are_the_public_metrics(use_uno):
    forest = CompetingRiskForest(random_state=0, use_uno=use_uno).fit(X[:200], y[:200])

    def error(rows, risk):
        weight = forest.censoring_.weights(rows["time"]) if use_uno else None
        return get_cindex(rows["time"], rows["event"], np.transpose([risk(1), risk(2)]), weight)

    train, test = y[:200], y[200:]
    expected = error(train, lambda k: forest.predict_oob_risk(k, "mortality"))
    assert_allclose(forest.oob_error(), expected)
    expected = error(test, lambda k: forest.predict_risk(X[200:], k, "mortality"))
    assert_allclose(forest.prediction_error(X[200:], test), expected)
    oob = concordance_index_cr(train["event"], train["time"], forest.predict_oob_risk(2), 2)
    assert forest.oob_score(2) == oob
    new = concordance_index_cr(test["event"], test["time"], forest.predict_risk(X[200:], 2), 2)
    assert forest.score(X[200:], test["time"], test["event"], 2) == new


def test_rows_never_out_of_bag_are_left_out():
    forest = CompetingRiskForest(3, random_state=0).fit(X, y)
    with pytest.warns(UserWarning, match="never out of bag"):
        kept, risk, score = (
            ~np.isnan(forest.predict_oob_cif(1)[:, 0, 0]),
            forest.predict_oob_risk(2),
            forest.oob_score(2),
        )
    assert score == concordance_index_cr(y["event"][kept], y["time"][kept], risk[kept], 2)
    with pytest.raises(ValueError, match="no out-of-bag"):
        CompetingRiskForest(3, sampsize=1.0).fit(X, y).oob_error()
