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
