"""Warnings of censoring that a measure does not allow for."""

import numpy as np
import pytest

import firstevent as fe
from cohorts import constant_hazards


def drawn(effect, n=6000):
    """x, the outcome, and the true risk at time 4. `effect` is that of x on censoring."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=n)
    own = 0.1 * np.exp(0.8 * x)
    y = constant_hazards(rng, own, 0.08, rng.exponential(5 * np.exp(-effect * x)))
    return x[:, None], y["time"], y["event"], own / (own + 0.08) * -np.expm1(-4 * (own + 0.08))


def score(time, event, risk, horizon, **options):
    return fe.score_cr({"m": risk}, time, event, horizon, **options)


def benefit(*arguments):
    return fe.net_benefit(*arguments, thresholds=0.2)


@pytest.mark.parametrize(
    "measure", [fe.calibration_summary, fe.calibration_curve, fe.calibration_errors, benefit, score]
)
def test_a_risk_that_predicts_censoring_warns(measure):
    for effect in 0.8, -0.8:
        with pytest.warns(fe.SettingsWarning, match="predicts who is censored before time 4"):
            measure(*drawn(effect)[1:], 4)
    for effect in 0, 0.2:
        measure(*drawn(effect)[1:], 4)


def test_the_advice_is_silent_and_right():
    X, time, event, risk = drawn(0.8, 20_000)
    bins = fe.calibration_cr({"m": risk}, time, event, 4)
    assert bins["observed_freq"].mean() == pytest.approx(risk.mean(), abs=0.015)
    curves = fe.CoxCensoringModel().fit(X, time, event).given(X)
    brier = score(time, event, risk, 4, censoring=curves).brier["Brier"][0]
    assert brier == pytest.approx(np.mean(risk * (1 - risk)), abs=0.006)


def test_coarse_times_and_rows_of_no_weight_are_no_sign():
    _, time, event, risk = drawn(0)
    fe.calibration_summary(np.ceil(time), event, risk, 4)
    both = [np.concatenate(pair) for pair in zip(drawn(0)[1:], drawn(1.5)[1:], strict=True)]
    assert len(fe.calibration_summary(*both, 4, sample_weight=np.repeat([1, 0], 6000))) == 3


def test_a_weighted_measure_needs_a_weighted_censoring_model():
    X, time, event, risk = drawn(0, 1000)
    weight, model = np.where(event == 1, 1, 2.5), fe.CoxCensoringModel()
    curves = model.fit(X, time, event).given(X)
    for measure in score, fe.time_dependent_auc:
        with pytest.warns(fe.SettingsWarning, match="was fitted without it"):
            measure(time, event, risk, 4, censoring=curves, sample_weight=weight)
    score(time, event, risk, 4, censoring=curves, sample_weight=np.full(1000, 2))
    part = slice(600)  # a sample, judged by the whole cohort's model
    options = {"censoring": model.given(X[part]), "sample_weight": weight[part]}
    score(time[part], event[part], risk[part], 4, **options)
    curves = model.fit(X, time, event, sample_weight=weight).given(X)
    score(time, event, risk, 4, censoring=curves, sample_weight=weight)
