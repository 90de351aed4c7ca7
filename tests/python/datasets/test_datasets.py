import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from brute_forest import curves
from firstevent import datasets


def test_real_cohorts_are_rs_complete_cases(cohort):
    X, y = getattr(datasets, f"load_{cohort.name}")()
    assert_array_equal(y, cohort.y)
    assert_allclose(X["age"], cohort.X["age"], atol=0.005)


@pytest.mark.parametrize("simulate", [datasets.records, datasets.gaussian, datasets.opposed])
def test_simulated_outcomes_follow_their_true_curves(simulate):
    c, times = simulate(20_000), [400, 1500]
    observed, _ = curves(np.ceil(c.time / 5) * 5, c.event, [1, 2], times)
    assert_allclose(observed, c.true_cif(times).mean(axis=0), atol=0.012)


def test_bad_arguments():
    with pytest.raises(ValueError, match="p must be at least 5"):
        datasets.gaussian(10, p=3)
    with pytest.raises(TypeError, match="n must be an integer"):
        datasets.records(1e3)
    with pytest.raises(TypeError, match="complete must be True or False"):
        datasets.load_pbc(complete="no")


@pytest.mark.parametrize(("simulate", "causes"), [(datasets.crossing, 3), (datasets.rules, 2)])
def test_uneven_outcomes_follow_their_true_curves(simulate, causes):
    c, times = simulate(20_000), [400, 1500]
    kept = np.abs(c.X[:, 2]) < 0.5  # in `crossing`, censoring depends on this column
    time = np.ceil(c.y["time"][kept] / 5) * 5
    observed, _ = curves(time, c.y["event"][kept], list(range(1, causes + 1)), times)
    assert_allclose(observed, c.true_cif(times)[kept].mean(axis=0), atol=0.015)


def test_integrated_curves_are_the_closed_form_where_hazards_are_proportional():
    c, times = datasets.gaussian(50), [-1, 0, 30, 2000]
    same = datasets.WeibullCohort(c.X, c.time, c.event, c.rates, np.full((50, 2), 1.3))
    assert_allclose(same.true_cif(times), c.true_cif(times), atol=1e-12)
