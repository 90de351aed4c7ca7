import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import brute_metrics as brute
import firstevent as fe

pytestmark = pytest.mark.filterwarnings(
    "ignore::firstevent.FewEventsWarning", "ignore::firstevent.FollowUpWarning"
)

MEASURES = {
    "bins": lambda time, event, risk, **kw: fe.calibration_cr(
        {"m": risk}, time, event, 4, n_bins=4, **kw
    ).iloc[:, 1:],
    "curve": lambda *data, **kw: fe.calibration_curve(*data, 4, n_points=9, **kw),
    "summary": lambda *data, **kw: fe.calibration_summary(*data, 4, **kw),
    "errors": lambda *data, **kw: fe.calibration_errors(*data, 4, **kw),
    "benefit": lambda *data, **kw: fe.net_benefit(*data, 4, [0.1, 0.3], **kw),
}
each = pytest.mark.parametrize("measure", MEASURES.values(), ids=list(MEASURES))


def cohort(n=150):
    c = brute.scored(1, n)
    c.risk = (c.risk + 1 + c.rng.integers(0, 9, n) / 9) / 12
    c.data = c.time, c.event, c.risk
    return c


@each
def test_whole_weights_equal_repeated_rows(measure):
    c = cohort()
    w = c.rng.integers(0, 4, 150)
    want = measure(*(np.repeat(column, w) for column in c.data))
    assert_allclose(measure(*c.data, sample_weight=w), want, 1e-7, 1e-10)


@each
def test_sampling_weights_are_free_of_scale_order_and_absent_rows(measure):
    c = cohort()
    w = c.w * (np.arange(150) % 7 > 0)
    want = measure(*c.data, sample_weight=w)
    assert np.isfinite(want).all(axis=None)
    rows = c.order[w[c.order] > 0]
    for scale in 1e-9, 1234.567:
        got = measure(*(column[rows] for column in c.data), sample_weight=scale * w[rows])
        assert_allclose(got, want, 1e-7, 1e-10)
    if measure is not MEASURES["benefit"]:
        assert_allclose(measure(*c.data, sample_weight=2 * w, robust_se=True), want, 1e-7, 1e-10)


@each
def test_equal_sampling_weights_are_none(measure):
    c = cohort()
    assert_allclose(measure(*c.data, sample_weight=c.ones * 0.37), measure(*c.data), 1e-7, 1e-10)


@each
def test_bad_weights_are_refused_and_a_huge_one_warns(measure):
    c = cohort()
    for w, cause in (c.w[1:], "has 149"), (-c.w, "negative"), (0 * c.w, "zero in every row"):
        with pytest.raises(ValueError, match=cause):
            measure(*c.data, sample_weight=w)
    with pytest.warns(fe.WeightWarning, match="large weight"):
        measure(*c.data, sample_weight=np.r_[30, c.w[1:]])


@pytest.mark.parametrize("t", [4, 8])
@pytest.mark.parametrize("last", [0, 1, 2])
@pytest.mark.parametrize("scale", [1, 2])
def test_pseudo_values_equal_refits(scale, last, t):
    c = cohort(40)
    time, event = np.r_[np.minimum(c.time, 7), 8, 3], np.r_[c.event, last, 1]
    w = scale * np.r_[c.w, 0.5, 0]
    less, total = scale / 2, w.sum()
    refits = [
        brute.incidence(time[:-1], event[:-1], w[:-1] - less * row, t) for row in np.eye(41)[:-1]
    ]
    refits.append(brute.incidence(time[:40], event[:40], w[:40], t))
    want = (total * brute.incidence(time, event, w, t) - (total - less) * np.array(refits)) / less
    got = fe.pseudo_values(time, event, t, sample_weight=w)[:, 0]
    assert_allclose(got, [*want, np.nan], 1e-9, 1e-11)


def test_a_bin_has_the_weighted_incidence_and_its_robust_error():
    c = cohort(80)
    w = c.rng.uniform(0.1, 4, 80)
    row = fe.calibration_cr({"m": c.risk}, c.time, c.event, 4, n_bins=1, sample_weight=w).iloc[0]
    p = brute.incidence(c.time, c.event, w, 4)
    se = brute.jackknife_se(lambda w: brute.incidence(c.time, c.event, w, 4), w)
    assert_allclose(row["predicted_decile"], np.average(c.risk, weights=w))
    assert_allclose([row["observed_freq"], row["bin_n"]], [p, 80])
    for end in row["lower_ci"], row["upper_ci"]:  # what defines Wilson's interval
        assert_allclose(abs(end - p), 1.959964 * se * np.sqrt(end * (1 - end) / p / (1 - p)), 1e-6)


def test_the_summary_solves_the_weighted_equations():
    c = cohort()
    got = fe.calibration_summary(*c.data, 4, sample_weight=c.w)
    pseudo = fe.pseudo_values(c.time, c.event, 4, sample_weight=c.w)[:, 0]
    ratio = brute.incidence(c.time, c.event, c.w, 4) / np.average(c.risk, weights=c.w)
    se = np.linalg.norm(c.w * (pseudo - ratio * c.risk)) / (c.w @ c.risk) * np.sqrt(150 / 149)
    assert_allclose(got.iloc[0, :2], [ratio, se])
    hazard = -np.log1p(-c.risk) * np.exp(got["estimate"]["intercept"])
    slope = hazard * np.exp(-hazard)
    score = c.w * slope * (pseudo + np.expm1(-hazard))
    assert abs(score.sum()) < 1e-6
    assert_allclose(got["se"]["intercept"], np.linalg.norm(score) / (c.w @ slope**2))


def test_score_cr_weighs_its_bins():
    c = cohort()
    data = {"m": c.risk}, c.time, c.event, 4
    got = fe.score_cr(*data, calibration_at=[4], sample_weight=c.w).calibration
    assert_frame_equal(got, fe.calibration_cr(*data, sample_weight=c.w))
