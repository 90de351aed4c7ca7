"""The measures under sampling weights, and under censoring that depends on a covariate."""

from dataclasses import replace

import numpy as np
from scipy.integrate import trapezoid
from sklearn.metrics import roc_auc_score

import firstevent as fe
from truth.checks import Check, false_alarms, heard
from truth.cohorts import EFFECTS, ORDINARY, Design, draw, observe, true_risk
from truth.measures_truth import _calibrate_once, _population, _Runs

ROWS = 500
TIMES = np.array([2.0, 4.0, 6.0])
SAMPLED = Design("sampling weights", sampled=True)


def _models(X):
    """The true risks, and those that miss the stronger covariate."""
    return {
        "true": true_risk(ORDINARY, X, TIMES),
        "weak": true_risk(ORDINARY, X, TIMES, EFFECTS * [0, 1]),
    }


def _uncensored_scores(budget):
    c, truth = _population(ORDINARY, budget), {}
    case = (c.time[:, None] <= TIMES) & (c.event[:, None] == 1)
    models = _models(c.X)
    p = models["true"]
    auc = {k: [roc_auc_score(case[:, t], r[:, t]) for t in range(3)] for k, r in models.items()}
    brier = {k: np.mean(p * (1 - p) + (r - p) ** 2, axis=0) for k, r in models.items()}
    for name, values in ("iauc", auc), ("ibs", brier):
        gap = np.subtract(values["weak"], values["true"])
        truth[f"{name} contrast"] = trapezoid(gap, TIMES) / np.ptp(TIMES)
    share = p[:, -1].mean()
    truth |= {"auc": auc["true"][-1], "brier": brier["true"][-1]}
    truth["ipa"] = 1 - truth["brier"] / (share * (1 - share))
    with heard():
        truth["uno"] = fe.concordance(c.time, c.event, p[:, -1], tau=TIMES[-1]).estimate
    return truth


def _score_once(runs, c, truth, **options):
    metrics = ("auc", "brier", "ipa")
    options |= {"metrics": metrics, "inference": True}
    result = runs.call(fe.score_cr, _models(c.X), c.time, c.event, TIMES, **options)
    for metric in metrics:
        value, _, low, high = getattr(result, metric).to_numpy()[2, 2:]
        runs.interval(f"score_cr: {metric}", truth[metric], value, low, high)
    for metric, _, _, value, _, low, high, _ in result.integrated_contrasts.to_numpy():
        runs.interval(f"score_cr: {metric} contrast", truth[f"{metric} contrast"], value, low, high)


def _dependent(rng, n):
    """Sicker rows drop out sooner: about a third of all are censored by the last time."""
    c = draw(replace(ORDINARY, censoring=(1e6, 1e6)), rng, n)
    censored = rng.exponential(12 * np.exp(-0.6 * c.X[:, 0]))
    return observe(ORDINARY, rng, n, c.X, c.time, c.event, censored)


def _uno(c, **options):
    x = c.X[:, :2] @ EFFECTS
    return fe.concordance(c.time, c.event, x, weighting="uno", tau=TIMES[-1], **options)


def dependent_censoring(budget):
    """Cox's weights recover the uncensored scores, which Kaplan-Meier's miss."""
    rng, truth, runs, warned = budget.rng(), _uncensored_scores(budget), _Runs(), []
    name = "censoring that depends on a covariate"
    for _ in range(budget.runs(quick=20)):
        c = _dependent(rng, ROWS)
        curves = runs.call(fe.CoxCensoringModel().fit, c.X, c.time, c.event).given(c.X)
        _score_once(runs, c, truth, censoring=curves)
        warned.append(runs.warned)
        r = runs.call(_uno, c, censoring=curves)
        runs.interval("concordance: Uno", truth["uno"], r.estimate, r.ci_low, r.ci_high)
    yield from runs.checks(name)
    yield false_alarms("score_cr", name, warned)
    c = _dependent(rng, budget.runs(300_000, 20_000))
    curves = fe.CoxCensoringModel().fit(c.X, c.time, c.event).given(c.X)
    options = {"metrics": ("auc", "brier", "ipa"), "censoring": curves, "inference": True}
    result = fe.score_cr(_models(c.X), c.time, c.event, TIMES, **options)
    found = {key: getattr(result, key).to_numpy()[2, 2:4] for key in options["metrics"]}
    uno = _uno(c, censoring=curves)
    for key, (value, se) in (found | {"uno": (uno.estimate, uno.se)}).items():
        gap = value - truth[key]
        yield Check(f"Cox-weighted {key}", name, "less the uncensored", gap, -0.003, 0.003, se)


def _case_cohort(rng):
    """Every row with an event of cause 1, and a third of the rest."""
    c = draw(ORDINARY, rng, 4 * ROWS)
    chance = np.where(c.event == 1, 1, 0.3)
    keep = np.flatnonzero(rng.random(len(chance)) < chance)[:ROWS]
    rows = {"sample_weight": 1 / chance[keep]}
    return replace(c, X=c.X[keep], time=c.time[keep], event=c.event[keep], rows=rows)


def sampling_weights(budget):
    """The true risks are calibrated in the population from which the rows are sampled."""
    rng, truth = budget.rng(), _uncensored_scores(budget)
    samplers = {
        ORDINARY.name: lambda: draw(ORDINARY, rng, ROWS),
        SAMPLED.name: lambda: draw(SAMPLED, rng, ROWS),
        "case-cohort": lambda: _case_cohort(rng),
    }
    for name, sample in samplers.items():
        runs = _Runs()
        for _ in range(budget.runs(quick=15)):
            c = sample()
            y, risk = (c.time, c.event), true_risk(ORDINARY, c.X, TIMES[-1])[:, 0]
            _score_once(runs, c, truth, **c.rows)
            if c.rows:
                _calibrate_once(runs, y, risk, TIMES[-1], **c.rows)
            errors = runs.call(fe.calibration_errors, *y, risk, TIMES[-1], **c.rows)
            runs.test("calibration_errors: joint_pvalue", errors["joint_pvalue"])
        yield from runs.checks(name)


def joint_test_with_few_cases(budget):
    rng = budget.rng()
    for t in 0.5, 1.0:
        runs = _Runs()
        for _ in range(budget.runs(quick=20)):
            c = draw(ORDINARY, rng, ROWS)
            risk = true_risk(ORDINARY, c.X, t)[:, 0]
            errors = runs.call(fe.calibration_errors, c.time, c.event, risk, t)
            runs.test("calibration_errors: joint_pvalue", errors["joint_pvalue"])
        yield from runs.checks(f"{ORDINARY.name}, t={t:g}")


DESIGNS = [dependent_censoring, sampling_weights, joint_test_with_few_cases]
