"""What a regression says of its follow-up, its events and its ties, and when it says nothing."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import firstevent as fe
from regression_cohorts import constant_hazards, each_model, each_plain, ordinary


@each_model
def test_a_prediction_past_the_follow_up_keeps_its_value(make):
    X, y = fe.datasets.load_mgus2()
    model = make(cause=2).fit(
        X, time=np.minimum(y["time"], 24), event=y["event"] * (y["time"] <= 24)
    )
    last = model.predict_cumulative_incidence(X, 24 * (1 + 1e-14))
    for same in model, pickle.loads(pickle.dumps(model)):
        with pytest.warns(fe.FollowUpWarning, match="2 of 3 times .* ends at 24") as said:
            assert_array_equal(same.predict_cumulative_incidence(X, [120, 1, 25])[:, :1], last)
        assert len(said) == 1


def test_a_stratum_has_its_own_follow_up():
    _, X, y = ordinary()
    strata = np.where(np.arange(len(y)) % 2, "long", "short")
    closed = (strata == "short") & (y["time"] > 2)
    y["time"][closed], y["event"][closed] = 2, 0
    model = fe.CauseSpecificCox().fit(X, y, strata=strata)
    model.predict_cumulative_incidence(X[1::2], 5, strata=strata[1::2])
    with pytest.warns(fe.FollowUpWarning, match="stratum 'short'.* ends at 2.* 300 predicted"):
        model.predict_cumulative_incidence(X, 5, strata=strata)


@each_model
@pytest.mark.parametrize("n", [30, 600])
@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_nothing_is_said_if_nobody_was_left_censored(make, n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 1))
    y = constant_hazards(rng, np.exp(X[:, 0] / 2), 0.3, np.inf)
    assert make().fit(X, y).predict_cumulative_incidence(X, 1e6).mean() > 0.6


@each_model
@pytest.mark.parametrize("entrants", [1, 2, 4])
def test_a_few_early_entrants(make, entrants):
    rng, n = np.random.default_rng(0), 2000
    x, entry = rng.normal(size=(n, 1)), rng.uniform(50, 70, n)
    y = constant_hazards(rng, 0.01 * np.exp(0.5 * x[:, 0]), 0.02, rng.uniform(5, 15, n))
    y["time"] += entry
    make(robust_se=True).fit(x, y, entry=entry).predict_cumulative_incidence(x[:2], 70)
    entry[:entrants], y["time"][0], y["event"][0] = 45, 48, 1
    model = make(robust_se=True).fit(x, y, entry=entry)
    model.predict_cumulative_incidence(x[:2], 47)
    with pytest.warns(fe.FollowUpWarning, match="first at time 48"):
        model.predict_cumulative_incidence(x[:2], 70)


def test_an_early_entrants_competing_event_empties_coxs_risks_only():
    _, X, y = ordinary()
    y["time"] += 10
    entry = np.full(len(y), 10.0)
    entry[0], y["time"][0], y["event"][0] = 0, 1, 2
    with pytest.warns(fe.FollowUpWarning, match="first at time 1\\."):
        fe.CauseSpecificCox().fit(X, y, entry=entry).predict_cumulative_incidence(X, 15)
    risk = fe.FineGrayRegression().fit(X, y, entry=entry).predict_cumulative_incidence(X, 15)
    assert risk.mean() == pytest.approx(0.38, abs=0.05)


@each_model
def test_a_last_row_that_decides_the_tail(make):
    _, X, y = ordinary()
    y["event"][y["time"] > 5], y["time"][y["time"] > 5] = 0, 5
    y["time"][0], y["event"][0] = 6, 1
    model = make().fit(X, y)
    model.predict_cumulative_incidence(X, 5.9)
    with pytest.warns(fe.FollowUpWarning, match="from 6 on"):
        model.predict_cumulative_incidence(X, 6)


@each_plain
def test_few_events(make):
    rng, X, y = ordinary(200)
    with pytest.warns(fe.FewEventsWarning, match="events for 22 coefficient"):
        make().fit(np.c_[X, rng.normal(size=(200, 20))], y)
    make().fit(X[:80], y[:80])
    with pytest.warns(fe.FewEventsWarning, match="robust standard errors are too small"):
        make(robust_se=True).fit(X[:55], y[:55])
    _, X, y = ordinary()
    rare = np.isin(
        np.arange(len(y)),
        [*np.flatnonzero(y["event"] == 1)[:2], *np.flatnonzero(y["event"] != 1)[:9]],
    )
    make().fit(np.c_[X, rare], y)
    with pytest.warns(fe.FewEventsWarning, match="one value of column 2"):
        make(robust_se=True).fit(np.c_[X, rare], y)


def test_many_coefficients_inflate_the_estimates_and_the_global_test():
    rng, X, y = ordinary(300)
    X = np.c_[X, rng.normal(size=(300, 22))]
    with pytest.warns(fe.FewEventsWarning, match="% too far from 0"):
        fe.CauseSpecificCox().fit(X, y)
    model = fe.CauseSpecificCox().fit(X[:, :8], y)
    with pytest.warns(fe.FewEventsWarning, match="global test"):
        model.proportional_hazards_test(X[:, :8], y)


@each_plain
def test_a_few_heavy_weights(make):
    _, X, y = ordinary()
    with pytest.warns(fe.WeightWarning, match="so uneven"):
        make().fit(X, y, sample_weight=np.where(np.arange(len(y)) % 40, 0.5, 50))


def test_fine_grays_default_errors_where_nearly_all_enter_late():
    rng = np.random.default_rng(0)
    X, entry = rng.normal(size=(5000, 2)), rng.uniform(-0.5, 10, 5000)
    y = constant_hazards(rng, 0.05 * np.exp(X[:, 0] / 2), 0.25, rng.uniform(0, 25, 5000))
    seen = y["time"] > entry
    with pytest.warns(fe.WeightWarning, match="delayed entry .* robust_se"):
        plain = fe.FineGrayRegression().fit(X[seen], y[seen], entry=entry[seen])
    robust = fe.FineGrayRegression(robust_se=True).fit(X[seen], y[seen], entry=entry[seen])
    assert (robust.se_ > 1.1 * plain.se_).all()


@each_plain
def test_coarse_times(make):
    _, X, y = ordinary(4000)
    y["time"] = np.ceil(y["time"] / 4)
    with pytest.warns(fe.SettingsWarning, match="Breslow"):
        assert make().fit(X, y).coef_[0] < 0.45
    fe.CauseSpecificCox(ties="efron").fit(X, y)
