import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import trapezoid
from sklearn.metrics import roc_auc_score

import brute_metrics as brute
from brute_metrics import scored
from firstevent import CensoringModel, interval_auc, roc_curve, time_dependent_auc

# Sums over pairs need tiny cohorts, which deserve these. test_measure_faults.py checks them.
pytestmark = pytest.mark.filterwarnings(
    "ignore::firstevent.FewEventsWarning", "ignore::firstevent.WeightWarning"
)

TIMES = np.array([2.0, 3, 6])


def with_cases(seed, causes=2):
    """A cohort with a case at each of TIMES, and risks that change with time."""
    c = scored(seed, causes=causes)
    c.time[-4:], c.event[-4:] = [*TIMES, 8], causes
    c.risks = c.risk[:, None] + c.rng.integers(0, 3, (40, 3))
    return c


def test_equals_riskregression(cohort):
    r = cohort.r
    got = time_dependent_auc(cohort.time, cohort.event, r["scores"]["risk_a"], r["times"])
    assert_allclose(got.auc, r["score"]["auc"], 0, 1e-9)
    assert_allclose(got.se, r["score"]["auc_se"], 0.03)


@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_without_censoring_it_is_the_binary_auc():
    c = scored(0)
    event = np.maximum(c.event, 1)
    want = [roc_auc_score((c.time <= t) & (event == 1), c.risk) for t in TIMES]
    assert_allclose(time_dependent_auc(c.time, event, c.risk, TIMES).auc, want)


@pytest.mark.filterwarnings("ignore:the censoring model does not fit")
@pytest.mark.parametrize("weights", ["estimated", "given", "none"])
@pytest.mark.parametrize("controls", ["not_case", "event_free"])
@pytest.mark.parametrize("kind", ["cumulative", "incident"])
@pytest.mark.parametrize("causes", [1, 2, 3])
def test_equals_sums_over_pairs(causes, kind, controls, weights):
    c, train = with_cases(causes, causes), scored(9, 200, n_times=12)
    w, risk = (c.w, c.risks) if causes > 1 else (c.ones, c.risk)
    definition = {"cause": causes, "kind": kind, "controls": controls}
    options, g = {
        "estimated": ({}, None),
        "given": (
            {"censoring": CensoringModel(gmin=0.9).fit(train.time, train.event)},
            lambda s, before: brute.uncensored(train.time, train.event, train.ones, s, before),
        ),
        "none": ({"ipcw": False}, lambda s, before: 1),
    }[weights]
    options |= {"sample_weight": w, **definition}

    def auc(v):
        return brute.auc(c.time, c.event, risk, v, TIMES, g, **definition)

    got = time_dependent_auc(c.time, c.event, risk, TIMES, confidence_level=0.9, **options)
    assert_array_equal(got.times, TIMES)
    assert_allclose([got.auc, got.se], [auc(w), brute.sample_se(auc, w)], atol=1e-10)
    for t, value, se, *ends in got.to_frame().to_numpy():
        rows = brute.horizon_rows(c.time, c.event, w, t, g, **definition)
        if 0 < value < 1 and se > 0:
            assert_allclose(ends, brute.logit_student(value, se, rows, 0.9), atol=1e-7)

    last = risk.reshape(40, -1)[:, -1]
    tpr, tnr, thresholds = roc_curve(c.time, c.event, last, TIMES[-1], **options)
    mass = w * brute.ipcw(c.time, c.event, w, TIMES[-1], g)
    case, control = brute.cases_and_controls(c.time, c.event, TIMES[-1], **definition) * mass
    assert thresholds[0] == np.inf
    assert (np.diff(thresholds) < 0).all()
    assert_allclose(tpr, (last >= thresholds[:, None]) @ case / case.sum(), atol=1e-12)
    assert_allclose(tnr, (last < thresholds[:, None]) @ control / control.sum(), atol=1e-12)
    assert_allclose(trapezoid(tpr, 1 - tnr), got.auc[-1])


@pytest.mark.parametrize("integration", ["uniform", "density", "survival"])
def test_integrated_auc(integration):
    c = with_cases(4)

    def integrated(w):
        auc = brute.auc(c.time, c.event, c.risks, w, TIMES)
        if integration == "density":
            rises = np.diff(brute.incidence(c.time, c.event, c.w, TIMES), prepend=0)
            return auc @ rises / rises.sum()
        s = brute.survival(c.time, c.event, c.w, TIMES) ** (integration == "survival")
        return brute.time_average(auc * s, TIMES) / brute.time_average(s, TIMES)

    for rows, columns in [(slice(None), slice(None)), (c.order, [2, 0, 1])]:
        data = c.time[rows], c.event[rows], c.risks[rows][:, columns], TIMES[columns]
        got = time_dependent_auc(*data, integration=integration, sample_weight=c.w[rows])
        assert_allclose(got.integrated, integrated(c.w))
        # The weights of the times are taken as known.
        assert_allclose(got.integrated_se, brute.sample_se(integrated, c.w))


def test_one_time_has_no_time_average():
    c = with_cases(0)
    got = time_dependent_auc(c.time, c.event, c.risk, 3)
    assert got.auc.shape == (1,)
    assert np.isnan(got.integrated)


def test_row_order_and_repeated_rows():
    c = scored(5, 200)

    def run(rows, w=None):
        data = c.time[rows], c.event[rows], c.risk[rows], TIMES
        r = time_dependent_auc(*data, integration="density", sample_weight=w, robust_se=False)
        return [*r.auc, r.integrated, *r.se]

    rows, counts = np.arange(200), c.rng.integers(0, 4, 200)
    assert_allclose(run(c.order), run(rows), 1e-12)
    assert_allclose(run(rows, counts), run(rows.repeat(counts)), 1e-12)


def test_undefined_times_are_nan():
    c = with_cases(0)
    with pytest.warns(UserWarning, match="NaN"):
        got = time_dependent_auc(c.time, c.event, c.risk, [0.5, 3, 8.5])
    assert np.isnan([got.auc, got.se, got.ci_low]).tolist() == [[True, False, True]] * 3
    c.event[c.time == 8] = 1
    for times, options in [(8, {"controls": "event_free"}), (2.5, {"kind": "incident"})]:
        with pytest.warns(UserWarning, match="NaN"):
            assert np.isnan(time_dependent_auc(c.time, c.event, c.risk, times, **options).auc)


def test_at_a_last_time_without_censoring_the_controls_are_the_competing_events():
    c = with_cases(0)
    c.event[c.time == 8] = 1
    got = time_dependent_auc(c.time, c.event, c.risk, 8)
    assert_allclose(got.auc, brute.auc(c.time, c.event, c.risk, c.ones, [8]))


@pytest.mark.parametrize("seed", range(4))
def test_interval_censoring(seed):
    c = with_cases(seed)
    left = c.time - 1
    right = left + c.rng.choice([0, 1, 2, np.inf], 40)

    def auc(w):
        out = []
        for t, risk in zip(TIMES, c.risks.T, strict=True):
            pairs = np.outer(right <= t, (left >= t) & (right > t))
            out.append(brute.share(pairs, brute.psi(risk), w))
        return np.array([*out, brute.time_average(np.array(out), TIMES)])

    for rows in (slice(None), c.order):
        got = interval_auc(left[rows], right[rows], c.risks[rows], TIMES)
        assert_allclose([*got.auc, got.integrated], auc(c.ones))
        assert_allclose([*got.se, got.integrated_se], brute.sample_se(auc, c.ones))


def test_a_result_prints_its_choices():
    c = with_cases(0)
    options = {"controls": "event_free", "kind": "incident", "integration": "survival"}
    text = str(time_dependent_auc(c.time, c.event, c.risk, TIMES, cause=2, ipcw=False, **options))
    words = [*options.values(), "cause 2", "unweighted", "95%"]
    assert [word for word in words if word not in " ".join(text.split())] == []


@pytest.mark.parametrize(
    "bad",
    [{"controls": "all"}, {"kind": "static"}, {"integration": "mean"}, {"risk": np.ones((40, 2))}],
)
def test_a_bad_argument_is_named(bad):
    c = with_cases(0)
    with pytest.raises(ValueError, match=next(iter(bad))):
        time_dependent_auc(c.time, c.event, **{"risk": c.risk, "times": TIMES, **bad})
