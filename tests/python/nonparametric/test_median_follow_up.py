import json

import numpy as np
import pytest

import firstevent as fe
from cohorts import DATA

R = json.loads((DATA / "measures.json").read_text())


def test_equals_r(cohort):
    y, want = (cohort.time, cohort.event), R[cohort.name]
    assert fe.median_follow_up(*y) == want["median_prodlim"] == want["median_survfit"]
    assert fe.median_follow_up(*y, sample_weight=cohort.r["weight"]) == want["median_weighted"]


@pytest.mark.parametrize("n", [1, 4, 7, 10])
def test_without_events_it_is_the_median(n):
    time = np.arange(n) ** 2
    assert fe.median_follow_up(time, 0 * time) == np.median(time)


def test_a_curve_that_stays_above_a_half_warns():
    with pytest.warns(fe.UndefinedWarning, match=r"only falls to 0\.75"):
        assert np.isnan(fe.median_follow_up([1, 2, 3, 4], [0, 1, 1, 1]))
