"""Cumulative incidence and Gray's test at the limits of the data: rounding, few rows, few cases."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import beta

import firstevent as fe


def fit(*outcome, **rows):
    return fe.CumulativeIncidence().fit(*outcome, **rows)


def cohort(n, end, rates=(0.06, 0.04), seed=0):
    rng = np.random.default_rng(seed)
    time = rng.exponential(1 / sum(rates), n)
    cause = np.where(rng.random(n) < rates[0] / sum(rates), 1, 2)
    return np.minimum(time, end), cause * (time <= end)


def readers(model):
    curve = next(iter(model.curves_.values()))
    return model.summary, model.timepoints, model.restricted_mean_time_lost, curve.evaluate


@pytest.mark.parametrize("day", [1, 365])
@pytest.mark.parametrize("weight", [None, np.full(200, 0.5)])
def test_times_that_differ_by_rounding_are_one_time(day, weight):
    entered = np.random.default_rng(0).integers(15_000, 28_000, 200)
    days, event = np.repeat([day, 730], 100), np.repeat([1, 0], 100)
    years = (entered + days) / 365.25 - entered / 365.25
    noisy, exact = (fit(t, event, sample_weight=weight) for t in (years, days / 365.25))
    times = [years[:100].min(), day / 365.25, years[:100].max(), 730 / 365.25, years.max()]
    assert_allclose(noisy.timepoints(times)[0], 0.5)
    assert_allclose(noisy.summary(times), exact.summary(times))
    assert_allclose(noisy.restricted_mean_time_lost(times), exact.restricted_mean_time_lost(times))


def test_grays_test_ties_times_that_differ_by_rounding():
    time, event = cohort(300, 12)
    time, group, age = np.ceil(time * 4) / 40, np.arange(300) % 3, np.linspace(40, 80, 300)
    for strata in (None, np.arange(300) % 2):
        a, b = (fe.gray_test(t, event, group, strata=strata) for t in (time, age + time - age))
        assert_allclose(a.stat, b.stat, rtol=1e-12)


def test_entry_and_float32_meet_their_times():
    time, event = np.repeat([0.1 + 0.2, 2.3, 4], 10), np.repeat([1, 1, 0], 10)
    model = fit(time, event, entry=np.repeat([0, 0.3, 0], 10))
    assert_array_equal(model.n_at_risk([0.3, 0.1 + 0.2]), [[20, 20]])
    assert_allclose(model.curves_[None, 1].evaluate(np.float32([0.3, 2.3]))[0], [0.5, 0.75])
    with pytest.raises(ValueError, match="entry >= time, up to rounding, in 30 rows"):
        fit(time, event, entry=time - 1e-15)


@pytest.mark.parametrize("first", [1, 2, 0])
def test_an_early_entrant_is_reported(first):
    time, event = cohort(2000, 10)
    entry = np.random.default_rng(1).uniform(50, 70, 2000)
    time += entry
    fit(time, event, entry=entry).summary([55, 70])
    entry[:2], time[:2], event[:2] = 45, [48, 55], [first, 0]
    model = fit(time, event, entry=entry)
    for read in readers(model):
        with pytest.warns(fe.FollowUpWarning, match=r"too few rows at 70.0: .* from time 45 to 50"):
            read(70)
        with pytest.warns(fe.FollowUpWarning, match="until the first entry, at 45"):
            read(40)
    for draw in (fe.plot.cumulative_incidence, fe.plot.stacked_incidence):
        with pytest.warns(fe.FollowUpWarning, match="too few rows"):
            plt.close(draw(model).figure)


def test_a_gap_with_nobody_at_risk_is_reported_only_after_it():
    time, event = cohort(1000, 3)
    entry = np.repeat([0, 6], 500)
    for read in readers(fit(time + entry, event, entry=entry)):
        read(3)
        for t in (5, 8):
            with pytest.warns(fe.FollowUpWarning, match="none of 1000 are at risk from time 3 to"):
                read(t)


@pytest.mark.parametrize("last", [0, 1, 2])
def test_a_late_tail_is_reported_only_where_it_matters(last):
    time, event = cohort(1000, 5)
    row = np.flatnonzero(event == 0)[0]
    time[row], event[row] = 10, last
    model = fit(time, event)
    for read in readers(model):
        read([1, 5, 5.05])
        with pytest.warns(fe.FollowUpWarning, match="at most 1 of 1000 are at risk from time 5 on"):
            read(10)
    plt.close(fe.plot.cumulative_incidence(model).figure)
    with pytest.warns(fe.FollowUpWarning, match="too few rows"):
        plt.close(fe.plot.cumulative_incidence(model, until=9).figure)


@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_the_last_of_a_cohort_followed_to_its_end_are_no_concern():
    time, event = cohort(30, np.inf)
    assert_allclose(fit(time, event).summary([time.max(), 1000]).cif.sum(), 2)


def test_many_groups_give_one_warning():
    model = fit(*cohort(1000, 5), group=np.arange(1000) % 10)
    with pytest.warns(fe.FollowUpWarning, match="9 of the other groups") as said:
        model.summary([6, 7])
    assert len(said) == 1


def test_no_cases_or_only_cases_give_the_exact_binomial_limit():
    model = fit(np.arange(1, 41), np.ones(40))
    table, limit = model.summary([0, 0.5, 40], confidence_level=0.9), beta.ppf(0.95, 1, 40)
    assert_allclose(table[["lower", "upper"]], [[0, 0], [0, limit], [1 - limit, 1]])
    assert_allclose(model.restricted_mean_time_lost(0.5, confidence_level=0.9).upper, limit / 2)


def test_time_lost_to_few_cases_has_a_skewed_interval():
    time, event = np.r_[1, 2, np.full(98, 5)], np.r_[1, 1, np.zeros(98)]
    row = fit(time, event).restricted_mean_time_lost(5).iloc[0]
    assert 0 < row.lower < row.rmtl < row.rmtl + 2 * row.se < row.upper


@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_heavy_ties_between_causes_are_reported():
    time, event = cohort(2000, 20, rates=(0.3, 0.3))
    time, group = np.ceil(time / 4), np.arange(2000) % 2
    with pytest.warns(fe.SettingsWarning, match="different causes are tied"):
        narrow = fit(time, event).summary(2)
    robust = fe.CumulativeIncidence(robust_se=True).fit(time, event).summary(2)
    assert_allclose(robust.se**2, robust.cif * (1 - robust.cif) / 2000)
    assert (narrow.se < 0.95 * robust.se).all()
    with pytest.warns(fe.DataWarning, match="too ready to reject"):
        fe.gray_test(time, event, group)


@pytest.mark.parametrize(("groups", "rate"), [(40, 0.06), (2, 0.001)])
def test_grays_test_reports_groups_that_are_too_small(groups, rate):
    with pytest.warns(fe.FewEventsWarning, match=f"its {groups} groups"):
        fe.gray_test(*cohort(300, 15, rates=(rate, 0.04)), np.arange(300) % groups)
