import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import norm

import brute_metrics as brute
from brute_metrics import scored
from firstevent import (
    CensoringModel,
    compute_uno_weights,
    concordance,
    concordance_difference,
    concordance_index_ci,
    concordance_index_delta_ci,
    concordance_index_uno_cr,
    interval_concordance,
)

# Sums over pairs need tiny cohorts, which deserve these. test_measure_faults.py checks them.
pytestmark = pytest.mark.filterwarnings(
    "ignore::firstevent.FewEventsWarning",
    "ignore::firstevent.WeightWarning",
    "ignore:the gate of Uno",
)

WEIGHTINGS = ["harrell", "uno", "peto"]
PAIRS = ["wolbers", "cause_specific", "conditional"]


def test_equals_r_survival(cohort):
    r, outcome = cohort.r, (cohort.time, cohort.event > 0)
    for key, options in {
        "harrell": {},
        "uno": {"weighting": "uno", "censoring": CensoringModel("none").fit(*outcome)},
        "harrell_through_third_time": {"tau": np.nextafter(r["times"][2], np.inf)},
        "weighted": {"sample_weight": r["weight"]},
        "delayed_entry": {"entry": r["entry"]},
    }.items():
        got, want = concordance(*outcome, r["scores"]["a"], **options), r["concordance_any_event"]
        assert_allclose([got.estimate, got.se], [want[key]["c"], want[key]["se"]], 0, 1e-9, key)


def row_weights(c, weighting, w, entry=-np.inf):
    if weighting == "peto":
        return brute.survival(c.time, c.event, w, c.time, True, entry)
    if weighting == "uno":
        return CensoringModel().fit(c.time, c.event, sample_weight=w).weights(c.time)
    return c.ones


def assert_sums(got, pairs, scores, w):
    counts = [w @ (pairs * (scores == s)) @ w for s in (1, 0, 0.5)]
    assert_allclose([got.concordant, got.discordant, got.tied_risk], counts, atol=1e-9)
    assert_allclose(got.comparable, sum(counts))
    estimate = brute.share(pairs, scores, w)
    se = brute.jackknife_se(lambda v: brute.share(pairs, scores, v), w)
    assert_allclose(
        [got.estimate, got.somers_d, got.se], [estimate, 2 * estimate - 1, se], 0, 1e-10
    )
    ends = (
        [estimate] * 2
        if se < 1e-9
        else brute.logit_student(estimate, se, brute.pair_rows(pairs, w))
    )
    assert_allclose([got.ci_low, got.ci_high], ends, atol=1e-7)


@pytest.mark.parametrize("pairs", PAIRS)
@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("seed", range(6))
def test_equals_sums_over_pairs(seed, weighting, pairs):
    c = scored(seed, 50, causes=1 + seed % 3)
    options = {"cause": c.event.max(), "pairs": pairs, "tau": [None, 5][seed % 2]}
    for w in (None, c.w):
        got = concordance(c.time, c.event, c.risk, weighting=weighting, sample_weight=w, **options)
        w = c.ones if w is None else w
        table = brute.pair_weights(c.time, c.event, row_weights(c, weighting, w), **options)
        assert_sums(got, table, brute.psi(c.risk), w)


@pytest.mark.parametrize("pairs", PAIRS)
@pytest.mark.parametrize("weighting", WEIGHTINGS)
@pytest.mark.parametrize("seed", range(3))
def test_delayed_entry(seed, weighting, pairs):
    c = scored(seed, 18 if weighting == "uno" else 50, n_times=6)
    if weighting == "uno":  # with under 20 events the gate keeps them all
        f = brute.uncensored(c.time, c.event, c.ones, c.time, True, c.entry) ** -2
        w = c.ones
    else:
        f, w = row_weights(c, weighting, c.w, c.entry), c.w
    options = {"pairs": pairs, "entry": c.entry}
    got = concordance(c.time, c.event, c.risk, weighting=weighting, sample_weight=w, **options)
    assert_sums(got, brute.pair_weights(c.time, c.event, f, **options), brute.psi(c.risk), w)


def test_a_censoring_model_from_training_data():
    train, c = scored(0, 200), scored(1)
    model = CensoringModel(gmin=0.6).fit(train.time, train.event)
    f = model.weights(c.time)
    assert f[c.event == 1].min() < 1e-9
    got = concordance(c.time, c.event, c.risk, weighting="uno", censoring=model)
    assert_sums(got, brute.pair_weights(c.time, c.event, f), brute.psi(c.risk), c.ones)


@pytest.mark.parametrize("n", [10, 11, 14, 15, 35])
def test_the_80_percent_rule(n):
    c, time = scored(n, n), np.arange(n, 0.0, -1)
    got = concordance(time, c.event, c.risk, tau="auto")
    assert got.tau == -(-4 * n // 5)
    assert got.estimate == concordance(time, c.event, c.risk, tau=got.tau).estimate


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_row_order_and_repeated_rows(weighting):
    c = scored(3, 200)

    def run(rows, w):
        columns = c.time[rows], c.event[rows], c.risk[rows]
        r = concordance(
            *columns,
            weighting=weighting,
            tau="auto",
            entry=c.entry[rows],
            sample_weight=w,
            robust_se=False,
        )
        return r.estimate, r.comparable, r.tau, r.se

    rows, counts = np.arange(200), c.rng.integers(0, 4, 200)
    assert_allclose(run(c.order, c.w[c.order]), run(rows, c.w), 1e-12)
    assert_allclose(run(rows, counts), run(rows.repeat(counts), None), 1e-12)


@pytest.mark.parametrize("weighting", WEIGHTINGS)
def test_paired_difference(weighting):
    c = scored(4)
    table = brute.pair_weights(c.time, c.event, row_weights(c, weighting, c.w), tau=6)

    def delta(w):
        return brute.share(table, brute.psi(c.risk) - brute.psi(c.other), w)

    options = {"weighting": weighting, "tau": 6, "sample_weight": c.w, "confidence_level": 0.8}
    got = concordance_difference(c.time, c.event, c.risk, c.other, **options)
    assert_difference(
        got, delta(c.w), brute.jackknife_se(delta, c.w), brute.pair_rows(table, c.w), 0.8
    )


def assert_difference(got, delta, se, rows, level):
    assert_allclose(
        [got.estimate, got.se, got.ci_low, got.ci_high, got.pvalue],
        [delta, se, *brute.student(delta, se, rows, level)],
        atol=1e-9,
    )


def test_a_model_does_not_differ_from_itself():
    c = scored(0)
    for got in (
        concordance_difference(c.time, c.event, c.risk, 2 * c.risk),
        concordance_index_delta_ci(c.event, c.time, c.risk, 2 * c.risk),
    ):
        assert (got.estimate, got.se, got.pvalue) == (0, 0, 1)


@pytest.mark.parametrize(("gmin", "tau"), [("auto", None), ("none", 6), (0.62, None)])
@pytest.mark.parametrize("seed", range(4))
def test_uno_intervals_allow_for_the_estimated_censoring(seed, gmin, tau):
    c = scored(seed, 50, causes=1 + seed % 3)
    cause, gate = c.event.max(), CensoringModel(gmin).fit(c.time, c.event).gmin_
    options = {"cause": cause, "gmin": gmin, "tau": tau, "confidence_level": 0.9}

    def index(w, risk=c.risk):
        return brute.uno_index(c.time, c.event, risk, w, cause, gate, tau)

    def delta(w):
        return index(w) - index(w, c.other)

    estimate, se = index(c.ones), brute.jackknife_se(index, c.ones)
    for rows in (slice(None), c.order):
        columns = c.event[rows], c.time[rows], c.risk[rows]
        r = concordance_index_ci(*columns, **options)
        assert_allclose([r.estimate, r.se], [estimate, se], 1e-8)
        got = concordance_index_delta_ci(*columns, c.other[rows], **options)
        assert_allclose([got.estimate, got.se], [delta(c.ones), brute.jackknife_se(delta, c.ones)])


def test_with_many_cases_the_intervals_are_walds():
    c = scored(0, 600)
    columns = c.event, c.time, c.risk
    for r, interval in [
        (concordance(c.time, c.event, c.risk), brute.wald),
        (concordance_index_ci(*columns), brute.logit_wald),
        (concordance_index_ci(*columns, transform="none"), brute.wald),
        (gap := concordance_index_delta_ci(*columns, c.other), brute.wald),
    ]:
        assert_allclose([r.ci_low, r.ci_high], interval(r.estimate, r.se))
    assert_allclose(gap.pvalue, 2 * norm.sf(abs(gap.estimate) / gap.se))


def test_the_intervals_estimate_is_concordance_index_uno_cr(cohort):
    risk = np.round(cohort.r["scores"]["a"], 1) + np.arange(len(cohort.time)) % 4 * 0.6e-9
    columns, w = (cohort.event, cohort.time, risk), compute_uno_weights(cohort.time, cohort.event)
    expected = concordance_index_uno_cr(*columns, cause=1, weights=w)
    assert_allclose(concordance_index_ci(*columns).estimate, expected, 1e-12)


def test_a_perfect_ranking_has_an_interval_of_one_point():
    time, event = np.arange(1.0, 9), [1, 1, 0, 1, 0, 1, 1, 0]
    for r in (concordance(time, event, -time), concordance_index_ci(event, time, -time)):
        assert_allclose([r.estimate, r.se, r.ci_low, r.ci_high], [1, 0, 1, 1], atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_interval_censoring(seed):
    c = scored(seed)
    left = c.time - 1
    right = left + c.rng.choice([0, 0, 1, 2, np.inf], 40)
    certain = np.where(left == right, right[:, None] < left, right[:, None] <= left)
    for rows in (slice(None), c.order):
        got = interval_concordance(left[rows], right[rows], c.risk[rows])
        assert_sums(got, certain, brute.psi(c.risk), c.ones)


def test_right_censored_intervals_give_harrells_c():
    c = scored(0, causes=1)
    got = interval_concordance(c.time, np.where(c.event, c.time, np.inf), c.risk)
    want = concordance(c.time, c.event, c.risk)
    assert_allclose([got.estimate, got.se], [want.estimate, want.se])


@pytest.mark.parametrize(
    "call",
    [
        lambda: concordance([2, 2, 1], [1, 1, 0], [1, 2, 3]),
        lambda: concordance([1, 2, 3], [1, 1, 0], [1, 2, 3], tau=1),
        lambda: concordance_difference([1, 2], [0, 1], [1, 2], [2, 1]),
        lambda: concordance_index_ci([0, 1], [1, 2], [1, 2]),
        lambda: interval_concordance([0, 1], [2, 3], [1, 2]),
    ],
)
def test_without_a_pair_it_is_nan(call):
    with pytest.warns(UserWarning, match="pair"):
        r = call()
    assert np.isnan([r.estimate, r.se, r.ci_low, r.ci_high]).all()


def test_a_result_prints_its_choices():
    c = scored(0)
    options = {"cause": 2, "weighting": "peto", "pairs": "conditional", "tau": 6.5}
    options |= {"entry": c.entry, "sample_weight": c.w, "confidence_level": 0.9}
    choices = ["cause 2", "peto", "conditional", "6.5", "delayed", "weights given", "90%", "ties"]
    for result, words in [
        (concordance(c.time, c.event, c.risk, **options), choices),
        (concordance_difference(c.time, c.event, c.risk, c.other, **options), choices),
        (concordance(c.time, c.event, c.risk, weighting="uno", tau="auto"), ["gmin", "80% rule"]),
        (concordance_index_ci(c.event, c.time, c.risk, gmin=0.25), ["gmin 0.25", "logit"]),
    ]:
        assert [word for word in words if word not in " ".join(str(result).split())] == []


@pytest.mark.parametrize(
    "bad",
    [
        {"weighting": "gehan"},
        {"pairs": "all"},
        {"tau": "late"},
        {"tau": np.nan},
        {"confidence_level": 95},
        {"risk": [1, 2]},
        {"risk": [1, np.nan, 2]},
        {"sample_weight": [1, -1, 1]},
        {"entry": [0, 5, 0]},
        {"cause": 0},
    ],
    ids=str,
)
def test_a_bad_argument_is_named(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        concordance(**{"time": [1, 2, 3], "event": [1, 1, 0], "risk": [3, 2, 1], **bad})
