"""Royston's D, and the test of a model against none."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import firstevent as fe

KAPPA = np.sqrt(8 / np.pi)


def cohort(n, effect):
    """A Fine-Gray model of a standard normal score."""
    rng = np.random.default_rng(0)
    x, u = rng.normal(size=n), rng.random(n)
    ratio = np.exp(effect * x)
    case = u < 1 - 0.6**ratio
    time = rng.exponential(size=n)
    time[case] = -np.log(1 - (1 - (1 - u[case]) ** (1 / ratio[case])) / 0.4)
    end = rng.uniform(0.5, 4, n)
    return np.minimum(time, end), np.where(time <= end, 2 - case, 0), x


def test_d_and_r2_are_those_of_the_true_model():
    time, event, x = cohort(20_000, 0.7)
    table = fe.royston_d(time, event, np.exp(x))
    truth = [0.7 * KAPPA, 0.49 / (0.49 + np.pi**2 / 6)]
    assert_allclose(table.estimate, truth, rtol=0.08)
    assert (table.lower < table.estimate).all()
    assert (table.upper - table.lower < 0.1).all()


def test_tied_rows_share_their_normal_scores():
    time, event, x = cohort(400, 0.7)
    risk = x.round()
    scores = stats.norm.ppf((stats.rankdata(risk, "ordinal") - 0.375) / 400.25) / KAPPA
    shared = np.array([[scores[risk == value].mean()] for value in risk])
    fit = fe.FineGrayRegression(cause=2, robust_se=True).fit(shared, time=time, event=event)
    half = stats.norm.ppf(0.95) * fit.se_[0]
    table = fe.royston_d(time, event, risk, cause=2, confidence_level=0.9)
    assert_allclose(table.loc["d"], fit.coef_[0] + half * np.array([0, -1, 1]), rtol=1e-6)


def test_an_interval_of_d_around_0_takes_that_of_r2_down_to_0():
    table = fe.royston_d(*cohort(400, 0), confidence_level=0.9999)
    assert table.lower["d"] < 0 < table.upper["d"]
    assert table.lower["r2"] == 0


@pytest.mark.parametrize(
    ("risk", "message"),
    [([1, 2], "risk has 2 rows"), ([1, np.nan, 2], "risk is NaN"), ([1, 1, 1], "two different")],
)
def test_bad_risks_are_refused(risk, message):
    with pytest.raises(ValueError, match=message):
        fe.royston_d([1, 2, 3], [1, 0, 1], risk)


def test_the_ratio_test_against_no_covariates():
    time, event, x = cohort(300, 0.3)
    model = fe.CauseSpecificCox().fit(x[:, None], time=time, event=event)

    def likelihood(coef):
        cases = np.flatnonzero(event == 1)
        return sum(coef * x[i] - np.log(np.exp(coef * x[time >= time[i]]).sum()) for i in cases)

    chisq = 2 * (likelihood(model.coef_[0]) - likelihood(0))
    assert_allclose(fe.likelihood_ratio_test(None, model), [chisq, 1, stats.chi2.sf(chisq, 1)])
    model.fit(x[:, None], time=time, event=event, sample_weight=1.5 + (x > 0))
    with pytest.raises(ValueError, match="sampling weights"):
        fe.likelihood_ratio_test(None, model)
