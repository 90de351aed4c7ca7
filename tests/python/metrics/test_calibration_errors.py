import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import least_squares

import brute_metrics as brute
import firstevent as fe
from cohorts import DATA, constant_hazards
from firstevent._metrics.calibration import smooth_calibration

R = json.loads((DATA / "measures.json").read_text())


def calibrated(n):
    rng = np.random.default_rng(0)
    first = 0.1 * np.exp(0.7 * rng.normal(size=n))
    y = constant_hazards(rng, first, 0.05, rng.uniform(0, 20, n))
    return y["time"], y["event"], first / (first + 0.05) * -np.expm1(-5 * (first + 0.05))


@pytest.mark.filterwarnings("ignore::firstevent.FewEventsWarning")
def test_equals_crr_on_a_spline(cohort):
    risk = np.array(cohort.r["scores"]["risk_a"])[:, 2]
    harrell = -np.expm1(-np.exp(np.quantile(np.log(-np.log1p(-risk)), [0.1, 0.5, 0.9])))
    for key, options in ("3_knots", {}), ("5_knots", {"knots": 5}), ("harrell", {"knots": harrell}):
        if not R[cohort.name][f"errors_{key}"]:
            continue
        got = fe.calibration_errors(
            cohort.time, cohort.event, risk, cohort.r["times"][2], **options
        )
        assert list(got.index) == ["ici", "e50", "e90", "emax", "joint_pvalue"]
        assert_allclose(got[:4], R[cohort.name][f"errors_{key}"], 0, 1e-6)


def test_the_joint_test_is_walds_on_pseudo_values():
    time, event, risk = calibrated(600)
    pseudo = fe.pseudo_values(time, event, 5)[:, 0]
    design = np.c_[np.ones(600), np.log(-np.log1p(-risk))]
    fit = least_squares(lambda b: pseudo + np.expm1(-np.exp(design @ b)), [0, 1], ftol=1e-15)
    influence = np.linalg.solve(fit.jac.T @ fit.jac, fit.jac.T * fit.fun)
    gap = fit.x - [0, 1]
    want = np.exp(-gap @ np.linalg.solve(influence @ influence.T, gap) / 2)
    assert_allclose(fe.calibration_errors(time, event, risk, 5)["joint_pvalue"], want, 1e-4)


def test_known_errors_are_found():
    time, event, risk = calibrated(20_000)
    assert fe.calibration_errors(time, event, risk, 5)["ici"] < 0.008
    errors, curve = smooth_calibration(time, event, 0.7 * risk, 5)
    # These risks do not follow a Fine-Gray model, so the spline only comes near them.
    assert_allclose(errors[:3], 0.3 * np.r_[risk.mean(), np.quantile(risk, [0.5, 0.9])], 0.12)
    assert errors["joint_pvalue"] < 1e-10
    assert_allclose(curve["predicted"], np.unique(0.7 * risk))
    assert_allclose((curve["observed"] - curve["predicted"]).abs().mean(), errors["ici"])


@pytest.mark.parametrize("groups", [2, 3, 4])
def test_risks_of_few_values_get_a_point_each(groups):
    time, event, risk = calibrated(3000)
    grade = np.searchsorted(np.quantile(risk, [0.8, 0.9, 0.95][: groups - 1]), risk)
    _, curve = smooth_calibration(time, event, 0.3 + grade / 9, 5, knots=7)
    want = [fe.pseudo_values(time[grade == g], event[grade == g], 5).mean() for g in range(groups)]
    assert_allclose(curve["observed"], want, 0, 0.04)


def test_what_is_undefined_or_unsteady_warns():
    time, event, risk = calibrated(200)
    with pytest.warns(fe.UndefinedWarning, match="joint_pvalue is NaN"):
        flat = fe.calibration_errors(time, event, np.full(200, 0.3), 5)
    assert_allclose(flat[:4], abs(brute.incidence(time, event, np.ones(200), 5) - 0.3))
    with pytest.warns(fe.FollowUpWarning, match="past follow-up"):
        assert fe.calibration_errors(time, event, risk, 50).isna().all()
    with pytest.warns(fe.UndefinedWarning, match="no case"):
        assert fe.calibration_errors(time, event, risk, 0).isna().all()
    with pytest.warns(fe.FewEventsWarning, match="fewer knots"):
        fe.calibration_errors(time, event, risk, 2, knots=9)
    for knots in 1, 21, [0.3, 0.2], [0.1, 2], [0.2], []:
        with pytest.raises(ValueError, match="knots"):
            fe.calibration_errors(time, event, risk, 5, knots=knots)


def test_the_root_squared_bias_is_that_of_the_true_risks():
    rng = np.random.default_rng(0)
    truth, weight = rng.uniform(0.1, 0.7, 10_000), rng.integers(0, 3, 10_000)
    case = rng.random(10_000) < truth
    rows = np.where(case, rng.random(10_000), 2.0), case.astype(int), truth**2 / 2
    errors = fe.calibration_errors(*rows, 1, sample_weight=weight, squared_bias=True)
    expected = np.sqrt(np.mean((truth - rows[2]) ** 2))
    assert errors["root_squared_bias"] == pytest.approx(expected, abs=0.012)
    repeated = fe.calibration_errors(*(np.repeat(x, weight) for x in rows), 1, squared_bias=True)
    assert errors["root_squared_bias"] == pytest.approx(repeated["root_squared_bias"])
    assert errors["ici"] < errors["root_squared_bias"] < errors["emax"]
    with pytest.warns(fe.FollowUpWarning):
        assert fe.calibration_errors(*rows, 3, squared_bias=True).isna().all()
