"""Risks from stretches with nobody at risk, and from very coarse times."""

import numpy as np
import pytest

import firstevent as fe


@pytest.mark.parametrize("model", [fe.CauseSpecificCox, fe.FineGrayRegression])
def test_a_stretch_with_nobody_at_risk(model):
    rng = np.random.default_rng(0)
    X, entry = rng.normal(size=(3000, 1)), rng.choice([1.0, 10.0], 3000)
    t, end = rng.exponential(30, 3000), rng.uniform(3, 5, 3000)
    fit = model().fit(X, fe.Surv.from_arrays(t < end, entry + np.minimum(t, end)), entry=entry)
    fit.predict_cumulative_incidence(X, [0, 4])
    with pytest.warns(fe.FollowUpWarning, match="nobody is at risk from 5.9.* to 10"):
        fit.predict_cumulative_incidence(X, 13)
    with pytest.warns(fe.FollowUpWarning, match="before the first entry"):
        fit.predict_cumulative_incidence(X, [0.5, 4])


def test_yearly_times():
    rng = np.random.default_rng(0)
    X = rng.normal(size=(5000, 1))
    t = rng.exponential(1 / (0.15 * np.exp(0.7 * X[:, 0])))
    y = fe.Surv.from_arrays(t < 4, np.ceil(np.minimum(t, 4)))
    efron = fe.CauseSpecificCox(ties="efron").fit(X, y)
    assert efron.coef_[0] == pytest.approx(0.7, abs=0.05)
    with pytest.warns(fe.SettingsWarning, match="Efron's rule makes early risks"):
        efron.predict_cumulative_incidence(X, 1)
    with pytest.warns(fe.SettingsWarning, match="so coarse"):
        fe.PenalizedFineGrayRegression().fit(X, y)
