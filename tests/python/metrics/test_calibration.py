from functools import partial

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.optimize import least_squares
from scipy.stats import binomtest

import brute_metrics as brute
from brute_metrics import scored
from firstevent import (
    calibration_cr,
    calibration_curve,
    calibration_summary,
    datasets,
    net_benefit,
    pseudo_values,
)


def predicted(seed, n=120):
    c = scored(seed, n)
    c.p = (c.risk + 1) / 10
    return c


def observed(c, rows, t, cause=1):
    return brute.incidence(c.time[rows], c.event[rows], c.ones[rows], t, cause)


@pytest.mark.filterwarnings("ignore:.*rows at risk")
@pytest.mark.parametrize(("n", "n_times"), [(4, 2), (6, 30), (12, 5), (40, 8)])
@pytest.mark.parametrize("seed", range(8))
def test_pseudo_values_equal_n_refits(seed, n, n_times):
    c = scored(seed, n, 1 + seed % 3, n_times)
    times, cause = np.r_[np.unique(c.time), 0.5, c.time.max() - 0.5], c.event.max()
    got = pseudo_values(c.time, c.event, times, cause=cause)
    assert_allclose(got, brute.pseudo(c.time, c.event, times, cause), atol=1e-11)
    shuffled = pseudo_values(c.time[c.order], c.event[c.order], times, cause=cause)
    assert_allclose(shuffled, got[c.order], atol=1e-12)


@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_without_censoring_pseudo_values_are_the_outcomes():
    c = scored(0)
    event = np.maximum(c.event, 1)
    assert_allclose(pseudo_values(c.time, event, [4])[:, 0], (c.time <= 4) & (event == 1), 0, 1e-12)


@pytest.mark.parametrize("n_bins", [1, 4, 10])
@pytest.mark.parametrize("seed", range(2))
def test_quantile_bins(seed, n_bins):
    c = predicted(seed)
    risks, times = np.column_stack([c.p, c.rng.random(120)]), [3, 5]
    options = {"cause": 2, "n_bins": n_bins, "confidence_level": 0.9}
    got = calibration_cr({"a": risks}, c.time, c.event, times, **options)
    assert " ".join(got) == "model times predicted_decile observed_freq lower_ci upper_ci bin_n"
    want, z = [], brute.wald(0, 1, 0.9)[1]
    for t, p in zip(times, risks.T, strict=True):
        bins = np.searchsorted(np.quantile(p, np.arange(1, n_bins) / n_bins), p)
        for rows in bins == np.unique(bins)[:, None]:
            f, n = observed(c, rows, t, 2), rows.sum()
            time, event = c.time[rows], c.event[rows]
            risk = partial(brute.incidence, time, event, t=t, cause=2)
            if 0 < f < 1:
                m = min(f * (1 - f) / brute.jackknife_se(risk, np.ones(n)) ** 2, n)
            else:
                m = np.sum((event > 0) | (time >= t))
            wilson = np.sort(np.roots([1 + z**2 / m, -2 * f - z**2 / m, f**2]))
            want.append([t, p[rows].mean(), f, *wilson, n])
    assert_allclose(got.drop(columns="model"), want, atol=1e-10)


def test_one_risk_for_all_is_one_bin():
    got = calibration_cr({"a": np.full((10, 1), 0.2)}, np.arange(1, 11), np.ones(10, int), [3])
    wilson = binomtest(3, 10).proportion_ci(method="wilson")
    assert_allclose(got.drop(columns="model"), [[3, 0.2, 0.3, *wilson, 10]])


def cloglog_fit(y, design, offset):
    """The last coefficient of a least-squares fit, and its sandwich error."""

    def residuals(beta):
        return 1 - np.exp(-np.exp(offset + design @ beta)) - y

    start, tight = np.zeros(design.shape[1]), dict.fromkeys(["xtol", "ftol", "gtol"], 1e-14)
    fit = least_squares(residuals, start, "cs", **tight)
    influence = np.linalg.solve(fit.jac.T @ fit.jac, fit.jac.T * fit.fun)
    return fit.x[-1], np.linalg.norm(influence[-1])


@pytest.mark.parametrize("seed", range(3))
def test_summary_equals_least_squares_on_refitted_pseudo_values(seed):
    c = predicted(seed)
    got = calibration_summary(c.time, c.event, c.p, 5, cause=2, confidence_level=0.9)
    assert list(got.index) == ["observed_expected", "intercept", "slope"]
    assert list(got) == ["estimate", "se", "lower", "upper"]
    y, x = brute.pseudo(c.time, c.event, 5, 2), np.log(-np.log(1 - c.p))
    for name, (estimate, se) in {
        "intercept": cloglog_fit(y, c.ones[:, None], x),
        "slope": cloglog_fit(y, np.column_stack([c.ones, x]), 0),
    }.items():
        few = 1 + np.sum((c.time <= 5) & (c.event == 2)) / 3
        ends = (
            brute.student(estimate, se, few, 0.9)
            if name == "slope"
            else brute.wald(estimate, se, 0.9)
        )
        assert_allclose(got.loc[name], [estimate, se, *ends[:2]], atol=1e-5)
    ratio, se, *ends = got.loc["observed_expected"]
    assert_allclose(ratio, observed(c, slice(None), 5, 2) / c.p.mean())
    assert_allclose(ends, np.exp(brute.wald(np.log(ratio), se / ratio, 0.9)))


def test_the_true_risks_are_calibrated_and_distorted_ones_are_not():
    c = datasets.gaussian(20_000, p=5)
    p = c.true_cif([1000])[:, 0, 0]
    got = calibration_summary(c.time, c.event, p, 1000)
    assert (abs(got["estimate"] - [1, 0, 1]) < 3 * got["se"]).all()
    for name, risk, truth in [
        ("observed_expected", p / 2, 2),
        ("intercept", 1 - np.sqrt(1 - p), np.log(2)),
        ("slope", 1 - np.exp(-np.sqrt(-np.log1p(-p))), 2),
    ]:
        estimate, se, *_ = calibration_summary(c.time, c.event, risk, 1000).loc[name]
        assert abs(estimate - truth) < 3 * se
    curve = calibration_curve(c.time, c.event, p, 1000)
    assert (abs(curve["observed"] - curve["predicted"]) < curve["upper"] - curve["lower"]).all()


@pytest.mark.parametrize("span", [0.25, 0.5, 1])
def test_the_curve_is_a_local_linear_fit(span):
    c = predicted(0)
    p, y = c.rng.random(120), brute.pseudo(c.time, c.event, 5)
    got = calibration_curve(c.time, c.event, p, 5, span=span, n_points=7)
    assert list(got) == ["predicted", "observed", "lower", "upper"]
    assert_allclose(got["predicted"], np.quantile(p, np.linspace(0.01, 0.99, 7)))
    for at, fitted, lower, upper in got.to_numpy():
        distance = abs(p - at)
        w = (1 - (distance / np.sort(distance)[int(span * 120) - 1]) ** 3).clip(0) ** 3
        assert_allclose(fitted, np.polyfit(p - at, y, 1, w=np.sqrt(w))[1].clip(0, 1), atol=1e-3)
        assert lower <= fitted <= upper


def test_the_curve_of_a_few_risk_groups_passes_through_their_means():
    c = predicted(0)
    p, y = np.where(c.risk > 2, 0.6, 0.2), brute.pseudo(c.time, c.event, 5)
    got = calibration_curve(c.time, c.event, p, 5, span=0.2, n_points=2)
    assert_allclose(got["observed"], [y[p == 0.2].mean(), y[p == 0.6].mean()])


@pytest.mark.parametrize("seed", range(3))
def test_net_benefit(seed):
    c = predicted(seed)
    thresholds = [0.3, 0, 0.1, 0.25, 0.5, 0.95]

    def benefit(rows, p):
        f = observed(c, rows, 4, 2) if rows.any() else 0
        return rows.mean() * (f - (1 - f) * p / (1 - p))

    got = net_benefit(c.time, c.event, c.p, 4, thresholds, cause=2)
    assert list(got) == ["threshold", "net_benefit", "treat_all", "treat_none"]
    want = [[p, benefit(c.p >= p, p), benefit(c.p >= 0, p), 0] for p in thresholds]
    assert_allclose(got, want, atol=1e-12)


def binned(time, event, risk, horizon):
    return calibration_cr({"a": risk[:, None]}, time, event, [horizon])


@pytest.mark.parametrize("f", [binned, calibration_summary, calibration_curve, net_benefit])
def test_row_order_never_matters(f):
    c = predicted(1)
    shuffled = f(c.time[c.order], c.event[c.order], c.p[c.order], 5)
    assert_frame_equal(shuffled, f(c.time, c.event, c.p, 5), rtol=1e-8)


@pytest.mark.parametrize(
    ("f", "column"),
    [
        (binned, "observed_freq"),
        (calibration_summary, "estimate"),
        (calibration_curve, "observed"),
        (net_benefit, "treat_all"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*run out of follow-up")
def test_the_last_time_is_the_last_with_an_answer(f, column):
    c = predicted(0)
    assert f(c.time, c.event, c.p, c.time.max())[column].notna().all()
    with pytest.warns(UserWarning, match="past follow-up"):
        assert f(c.time, c.event, c.p, c.time.max() + 0.5)[column].isna().all()


@pytest.mark.parametrize("f", [calibration_summary, calibration_curve, net_benefit])
def test_risks_must_be_probabilities(f):
    c = predicted(0)
    with pytest.raises(ValueError, match="risk"):
        f(c.time, c.event, c.risk, 5)
