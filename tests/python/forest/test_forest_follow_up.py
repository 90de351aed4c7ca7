"""A forest's risks at early times, at times between those of its grid, and at the far end."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import firstevent as fe
from brute_forest import curves
from cohorts import constant_hazards

pytestmark = pytest.mark.filterwarnings("error", "ignore:event holds only the codes 1 and 2")


def early_peak(n=20_000):
    """Whole days, with 8% of the rows in danger during their first weeks."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(n, 1))
    early = np.where(rng.random(n) < 0.08, rng.exponential(10, n), np.inf)
    first = np.minimum(early, rng.exponential(9000, n))
    latent = np.c_[rng.uniform(365, 3650, n), first, rng.exponential(9000, n)]
    return x, np.ceil(latent.min(axis=1)), latent.argmin(axis=1)


def test_short_term_risk():
    x, time, event = early_peak()
    forest = fe.CompetingRiskForest(20, random_state=0).fit(x, time, event)
    observed = np.mean((time <= 7) & (event == 1))
    assert forest.predict_cumulative_incidence(x, 7).mean() == pytest.approx(observed, rel=0.05)
    assert np.mean(forest.predict_oob_cif(7)[:, 0]) == pytest.approx(observed, rel=0.05)
    assert forest.shap_values(x[:1], times=7)[1][0, 0] == pytest.approx(observed, rel=0.05)
    assert len(forest.unique_times_) == 200


@pytest.mark.parametrize("n", [300, 9000])
def test_one_leaf_is_aalen_johansen_at_every_time(n):
    c = fe.datasets.gaussian(n, p=5)
    at = np.r_[0, np.sort(c.time)[[0, 1, 2, n // 2]], np.linspace(1, np.median(c.time), 40)]
    forest = fe.CompetingRiskForest(1, 0, sampsize=1.0).fit(c.X, c.y)
    cif, chf = curves(c.time, c.event, [1, 2], at)
    assert_allclose(forest.predict_cif(c.X[:1], at)[0], cif, atol=1e-12)
    assert_allclose(forest.predict_chf(c.X[:1], at)[0], chf, atol=1e-12)


def test_splits_see_an_effect_within_the_first_days():
    """Most events fall in 20 days, which are under 1% of the distinct times."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(12_000, 4))
    early = np.where(X[:, 0] > 0, rng.integers(1, 6, 12_000), rng.integers(10, 21, 12_000))
    time = np.where(rng.random(12_000) < 0.6, early, rng.integers(21, 3650, 12_000))
    forest = fe.CompetingRiskForest(20, 1, max_features=None, nsplit=0, random_state=0)
    risk = forest.fit(X, time, np.ones(12_000)).predict_cumulative_incidence(X[:500], 7)
    assert_allclose(risk[X[:500, 0] > 0.2], 0.6, atol=0.03)
    assert_allclose(risk[X[:500, 0] < -0.2], 0, atol=0.03)


def test_times_that_differ_by_rounding_give_the_same_forest():
    rng = np.random.default_rng(0)
    X, days = rng.normal(size=(600, 3)), rng.integers(1, 9, 600) * 100
    entered, event = rng.integers(15_000, 28_000, 600), rng.integers(0, 3, 600)
    clean, noisy = (
        fe.CompetingRiskForest(30, random_state=0).fit(X, years, event)
        for years in (days / 365.25, (entered + days) / 365.25 - entered / 365.25)
    )
    at = np.array([100, 300]) / 365.25
    assert_array_equal(noisy.predict_cif(X, at), clean.predict_cif(X, at))
    assert_array_equal(noisy.predict_oob_cif(at), clean.predict_oob_cif(at))


@pytest.fixture(scope="module")
def registry():
    """The study closes at 12.2, and the year of diagnosis has no effect."""
    rng = np.random.default_rng(0)
    X = pd.DataFrame(rng.normal(size=(6000, 4)), columns=list("abcd"))
    X["year"] = rng.uniform(0, 12, 6000)
    y = constant_hazards(rng, 0.06 * np.exp(0.5 * X.a.values), 0.04, 12.2 - X.year.values)
    return fe.CompetingRiskForest(40, random_state=0).fit(X, y), X


READINGS = {
    "cif": lambda forest, X, t: forest.predict_cif(X, t),
    "chf": lambda forest, X, t: forest.predict_chf(X, t),
    "survival": lambda forest, X, t: forest.predict_survival(X, t),
    "one cause": lambda forest, X, t: forest.predict_cumulative_incidence(X, t),
    "one row": lambda forest, X, t: forest.predict_cumulative_incidence(X[:1], t),
    "out of bag": lambda forest, X, t: forest.predict_oob_cif(t),
    "shap": lambda forest, X, t: forest.shap_values(X[:3], times=t),
    "dependence": lambda forest, X, t: forest.partial_dependence(X[:50], "a", t, n_values=3),
}


@pytest.mark.parametrize("read", READINGS.values(), ids=READINGS)
def test_a_risk_that_the_data_do_not_carry_warns_once(registry, read):
    forest, X = registry
    late = X.assign(year=11.0)
    read(forest, late, 0.3)
    for time, cause in [(10, "leaves run out of follow-up"), (20, "past the follow-up")]:
        with pytest.warns(fe.FollowUpWarning, match=cause) as said:
            read(forest, late, [0.3, time])
        assert len(said) == 1


def test_rows_with_long_follow_up_get_no_warning(registry):
    forest, X = registry
    risk = forest.predict_cumulative_incidence(X.assign(year=0.5), 5).mean()
    assert risk == pytest.approx(0.25, rel=0.1)


def test_without_censoring_no_time_is_too_late():
    c = fe.datasets.gaussian(500, p=5)
    forest = fe.CompetingRiskForest(5).fit(c.X, c.time, np.maximum(c.event, 1))
    assert_allclose(forest.predict_survival(c.X, 1e9), 0, atol=1e-12)


def test_an_integral_over_one_time_warns(registry):
    forest, X = registry
    with pytest.warns(fe.UndefinedWarning, match="single time"):
        forest.shap_values(X[:1], times=[0.3, 0.3], time_aggregate="trapezoid")


def test_rare_risks_are_not_overstated():
    rng = np.random.default_rng(0)
    ratios = []
    for _ in range(8):
        X, t = rng.normal(size=(10_000, 5)), rng.exponential(50, 5000)
        forest = fe.CompetingRiskForest(40, random_state=0).fit(X[:5000], np.minimum(t, 1), t < 1)
        ratios.append(forest.predict_cumulative_incidence(X[5000:], 1).mean() / np.mean(t < 1))
    assert np.mean(ratios) == pytest.approx(1, abs=0.05)


def test_an_event_in_the_last_row_does_not_make_follow_up_complete():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(2000, 3))
    y = constant_hazards(rng, np.full(2000, 0.05), 0.04, rng.uniform(1.5, 2, 2000))
    y["event"][y["time"].argmax()] = 2
    with pytest.warns(fe.FollowUpWarning, match="past the follow-up"):
        fe.CompetingRiskForest(5).fit(X, y).predict_cumulative_incidence(X, 10)


def test_a_small_group_without_follow_up_is_reported():
    rng = np.random.default_rng(0)
    X = np.c_[rng.normal(size=8000), rng.random(8000) < 0.03]
    end = np.where(X[:, 1], rng.uniform(1, 2, 8000), rng.uniform(12, 15, 8000))
    y = constant_hazards(rng, 0.05 * np.exp(1.2 * X[:, 1]), 0.02, end)
    with pytest.warns(fe.FollowUpWarning, match="leaves run out"):
        fe.CompetingRiskForest(30, random_state=0).fit(X, y).predict_cumulative_incidence(X, 6)


def test_a_hazard_that_outlasts_its_leaves_is_reported():
    rng = np.random.default_rng(0)
    X, t = rng.normal(size=(3000, 4)), rng.exponential(1 / 0.3, 3000)
    forest = fe.CompetingRiskForest(30, random_state=0).fit(X, t, np.ones(3000))
    forest.predict_cif(X, 8)
    with pytest.warns(fe.FollowUpWarning, match="off the mean hazard"):
        forest.predict_chf(X, 8)
