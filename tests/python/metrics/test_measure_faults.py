"""Inputs on which a measure could give a plausible wrong number: it is right, or it warns."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose

import firstevent as fe
from brute_metrics import constant_hazards, scored


def study(censoring, n=2000, seed=0):
    """Times, events and the true 5-year risks. `censoring(rng, x)` gives the times of censoring."""
    r = np.random.default_rng(seed)
    x = r.normal(size=n)
    hazard = 0.06 * np.exp(0.9 * x)
    y = constant_hazards(r, hazard, 0.04, censoring(r, x))
    return y["time"], y["event"], hazard / (hazard + 0.04) * -np.expm1(-5 * (hazard + 0.04))


def until(end):
    return lambda r, x: r.uniform(0, end, len(x))


def closing(end):
    return lambda r, x: end


TIME, EVENT, RISK = study(until(25), 600)
OTHER = np.random.default_rng(1).random(600)


def interval(r):
    return [r.estimate, r.se, r.ci_low, r.ci_high]


def test_cases_where_the_training_curve_is_zero_are_left_out():
    X, y = fe.datasets.load_mgus2()
    time, dead, age = y["time"], y["event"] == 2, X["age"].to_numpy()
    train = np.random.default_rng(102).random(len(y)) < 0.7
    G = fe.CensoringModel(gmin="none").fit(time[train], dead[train])
    data, options = (time[~train], dead[~train], age[~train]), {"weighting": "uno", "censoring": G}
    with pytest.warns(fe.FollowUpWarning, match="reaches 0"):
        c = fe.concordance(*data, **options)
    assert c.estimate == pytest.approx(0.666, abs=0.05)
    assert_allclose(interval(c), interval(fe.concordance(*data, tau=G.times_[-1], **options)))
    with pytest.warns(fe.FollowUpWarning, match="reaches 0"):
        assert G.weights(time[~train]).max() < 1e6


@pytest.mark.parametrize(("weighting", "first"), [("uno", 0), ("peto", 1)])
def test_a_lone_early_entrant_empties_the_curve(weighting, first):
    time, event = np.r_[0.5, TIME + 1], np.r_[first, EVENT]
    entry = np.r_[0, np.ones(600)]
    with pytest.warns(fe.FollowUpWarning, match="reaches 0"), pytest.warns(fe.UndefinedWarning):
        c = fe.concordance(time, event, np.r_[0, RISK], weighting=weighting, entry=entry)
    assert np.isnan(c.estimate)


@pytest.mark.parametrize("last", [0, 1])
@pytest.mark.parametrize(
    "call",
    [
        lambda G: fe.concordance(TIME, EVENT, RISK, weighting="uno", censoring=G, tau=5).estimate,
        lambda G: fe.time_dependent_auc(TIME, EVENT, RISK, 5, censoring=G).auc,
        lambda G: fe.roc_curve(TIME, EVENT, RISK, 5, censoring=G).tpr,
        lambda G: fe.score_cr({"m": RISK}, TIME, EVENT, 5, censoring=G).brier["Brier"],
        lambda G: G.weights(TIME),
    ],
)
def test_past_the_follow_up_of_a_given_curve(call, last):
    early = TIME < 2
    G = fe.CensoringModel().fit(np.r_[TIME[early], [2] * 300], np.r_[EVENT[early], [last] * 300])
    with pytest.warns(fe.FollowUpWarning, match="censoring"):
        assert np.isfinite(call(pickle.loads(pickle.dumps(G)))).all()


def test_a_curve_is_carried_with_a_word_unless_it_is_zero():
    with pytest.warns(fe.FollowUpWarning, match="carried to 9"):
        assert fe.CensoringModel().fit([1, 2], [0, 1]).survival(9) == 0.5
    assert fe.CensoringModel().fit([1, 2], [1, 0]).survival(9) == 0


def test_a_censoring_curve_from_another_design():
    G = fe.CensoringModel().fit(*study(until(8))[:2])
    with pytest.warns(fe.SettingsWarning, match="does not fit"):
        fe.score_cr({"m": RISK}, TIME, EVENT, 5, censoring=G)


def horizon_measures(time, event, risk):
    def score():
        s = fe.score_cr({"m": risk}, time, event, 5, inference=True)
        return [*s.auc.iloc[0, 2:], *s.brier.iloc[0, 2:]]

    return [
        score,
        lambda: fe.time_dependent_auc(time, event, risk, 5).to_frame(),
        lambda: fe.roc_curve(time, event, risk, 5).tnr,
    ]


@pytest.mark.parametrize("k", range(3))
def test_one_row_past_the_close_of_a_study_changes_no_number(k):
    time, event, risk = study(closing(5.0))
    want = horizon_measures(time, event, risk)[k]()
    time[np.flatnonzero(event == 0)[0]] += 1 / 365
    with pytest.warns(fe.WeightWarning, match="closes at 5"):
        assert_allclose(horizon_measures(time, event, risk)[k](), want)


@pytest.mark.parametrize("k", range(3))
def test_a_few_rows_that_stand_for_all_controls(k):
    time, event, risk = study(lambda r, x: r.uniform(4, 5.003, len(x)))
    with pytest.warns(fe.WeightWarning, match="few rows"):
        horizon_measures(time, event, risk)[k]()


def test_a_few_huge_weights_in_a_concordance():
    w = np.where(np.arange(600) == np.flatnonzero(EVENT == 1)[0], 500.5, 1)
    with pytest.warns(fe.WeightWarning):
        fe.concordance(TIME, EVENT, RISK, sample_weight=w)
    with pytest.warns(fe.WeightWarning):
        fe.concordance_index_uno_cr(EVENT, TIME, RISK, cause=1, weights=w)


@pytest.mark.parametrize(
    "call",
    [
        lambda t, e, p: fe.pseudo_values(t, e, 5),
        lambda t, e, p: fe.calibration_summary(t, e, p, 5),
        lambda t, e, p: fe.calibration_curve(t, e, p, 5),
    ],
)
def test_a_few_rows_at_risk_at_the_horizon(call):
    with pytest.warns(fe.FollowUpWarning, match="rows at risk"):
        call(*study(lambda r, x: r.uniform(4, 5.003, len(x))))


@pytest.mark.filterwarnings("ignore:.*predicts who is censored:firstevent.SettingsWarning")
def test_high_risks_that_are_followed_only_briefly():
    time, event, risk = study(lambda r, x: np.where(x > 1, 2.0, 9.0))
    with pytest.warns(fe.FollowUpWarning, match="2 of the 20 calibration bins") as said:
        table = fe.calibration_cr({"a": risk, "b": risk}, time, event, 5)
    assert len(said) == 1
    top = risk > np.quantile(risk, 0.9)
    assert_allclose(table["observed_freq"].iloc[-1], np.mean(event[top] == 1))
    with pytest.warns(fe.FollowUpWarning, match="bins"):
        fe.score_cr({"a": risk}, time, event, 5, calibration_at=[5])
    with pytest.warns(fe.FollowUpWarning, match=r"1 of the 2 thresholds \(0.6\)"):
        assert fe.net_benefit(time, event, risk, 5, [0.2, 0.6]).notna().all(axis=None)


def test_a_cutoff_past_follow_up():
    data = study(closing(5.0), 500)
    with pytest.warns(fe.FollowUpWarning, match="tau=10"):
        assert fe.concordance(*data, tau=10).estimate == fe.concordance(*data).estimate


def test_no_cutoff_under_heavy_censoring():
    time, event, risk = study(until(4))
    for weighting in ("harrell", "uno"):
        with pytest.warns(fe.SettingsWarning, match="tau"):
            fe.concordance(time, event, risk, weighting=weighting)
    with pytest.warns(fe.SettingsWarning, match="tau"):
        fe.concordance_index_ci(event, time, risk)
    fe.concordance(time, event, risk, weighting="uno", tau=2)


def test_an_interval_from_a_handful_of_cases():
    t = np.sort(TIME[EVENT == 1])[2]
    with pytest.warns(fe.FewEventsWarning):
        fe.concordance(TIME, EVENT, RISK, tau=t)
    with pytest.warns(fe.FewEventsWarning):
        fe.time_dependent_auc(TIME, EVENT, RISK, t)
    with pytest.warns(fe.FewEventsWarning):
        fe.score_cr({"m": RISK}, TIME, EVENT, t, inference=True)
    fe.score_cr({"m": RISK}, TIME, EVENT, t)


def weighted(rows, w, **robust):
    """Everything that takes weights."""
    time, event, risk = TIME[rows], EVENT[rows], RISK[rows]
    options = {"sample_weight": w, **robust}
    uno = {"weighting": "uno", "tau": 12, **options}
    curves = np.c_[risk, risk**2]
    gap = fe.concordance_difference(time, event, risk, risk + OTHER[rows], **uno)
    out = [
        *interval(fe.concordance(time, event, risk, **options)),
        *interval(fe.concordance_td(time, event, curves, [1, 5], kind="cif", **uno)),
        *interval(gap),
        gap.pvalue,
        *fe.time_dependent_auc(time, event, risk, [0.5, 5], **options).to_frame().to_numpy().flat,
    ]
    G = fe.CensoringModel(ess_frac=0.8).fit(time, event, sample_weight=w)
    return out, [G.gmin_, G.ess_, *G.survival([1, 5])]


@pytest.mark.filterwarnings("ignore:kind='cif' was given")
def test_whole_weights_are_frequencies_and_zero_is_absence():
    rows, counts = np.arange(600), np.random.default_rng(0).integers(0, 4, 600)
    counted = weighted(rows, counts, robust_se=False)
    for got, want in zip(counted, weighted(rows.repeat(counts), None), strict=True):
        assert_allclose(got, want, 1e-9)


@pytest.mark.parametrize("scale", [1e-4, 370.1])
@pytest.mark.filterwarnings("ignore:kind='cif' was given")
def test_sampling_weights_have_no_scale(scale):
    rows, w = np.arange(600), np.random.default_rng(0).integers(0, 4, 600)
    got, kept = weighted(rows, scale * w), w > 0
    assert_allclose(np.hstack(got), np.hstack(weighted(kept, w[kept] / 7)), 1e-9)
    assert_allclose(got[0], weighted(rows, w)[0], 1e-9)
    equal = weighted(rows, np.full(600, scale))
    assert_allclose(np.hstack(equal), np.hstack(weighted(rows, None)), 1e-9)


def test_rows_of_weight_zero_lend_no_follow_up_and_no_threshold():
    kept = TIME < 9
    want = fe.roc_curve(TIME[kept], EVENT[kept], RISK[kept], 5)
    assert_allclose(fe.roc_curve(TIME, EVENT, RISK, 5, sample_weight=kept), want)
    with pytest.warns(fe.FollowUpWarning, match="past follow-up"):
        fe.time_dependent_auc(TIME, EVENT, RISK, 10, sample_weight=kept)


def everything(time, horizons, entry):
    c = scored(0, 400)
    event, p, t = c.event, (c.risk + 1) / 10, horizons[0]
    curves, G = np.c_[p, p + (c.other + 1) / 50], fe.CensoringModel().fit(time, event)
    right = np.where(event == 0, np.inf, time[::-1][::-1]).astype(time.dtype)
    scores = fe.score_cr({"m": curves}, time, event, horizons, censoring=G, calibration_at=[t])
    parts = [
        interval(fe.concordance(time, event, p, weighting="uno", tau=t, entry=entry)),
        interval(fe.concordance_index_ci(event, time, p, tau=t)),
        interval(fe.concordance_td(time, event, curves, horizons, kind="cif")),
        interval(fe.interval_concordance(time, right, p)),
        fe.interval_auc(time, right, p, horizons).auc,
        fe.time_dependent_auc(time, event, p, horizons, kind="incident").auc,
        fe.time_dependent_auc(time, event, p, horizons, integration="density").integrated,
        fe.roc_curve(time, event, p, t).tpr,
        scores.brier["Brier"],
        scores.calibration["observed_freq"],
        fe.pseudo_values(time, event, horizons),
        fe.calibration_summary(time, event, p, horizons[1]),
        fe.calibration_curve(time, event, p, t),
        fe.net_benefit(time, event, p, t, [0.2]),
        fe.compute_uno_weights(time, event),
        G.survival(horizons),
    ]
    return np.concatenate([np.ravel(part) for part in parts])


@pytest.mark.parametrize("blur", ["up", "down", "both", "float32"])
@pytest.mark.filterwarnings("ignore:kind='cif' was given")
def test_times_within_rounding_are_one_time(blur):
    c = scored(0, 400)
    time, horizons, entry = c.time / 10, np.array([3, c.time.max()]) / 10, c.entry / 10
    want = everything(time, horizons, entry)
    if blur == "float32":
        assert_allclose(everything(time, np.float32(horizons), np.float32(entry)), want)
        time = np.float32(time)
    else:
        time = time + 1e-14 * {"up": 1, "down": -1, "both": c.rng.integers(-1, 2, 400)}[blur]
    assert_allclose(everything(time, horizons, entry), want, 1e-9, 1e-12)


def test_a_study_that_ends_at_a_float32():
    scores = fe.score_cr(
        {"m": [0.9, 0.8, 0.2, 0.1]}, np.float32([1, 2, 2.3, 2.3]), [1, 1, 0, 0], 2.3
    )
    assert scores.auc["AUC"].item() == 1


@pytest.mark.parametrize("kind", ["cif", "survival"])
def test_a_grid_that_starts_at_zero_ties_no_early_pair(kind):
    grid = np.array([0, 5, 10])
    survival = np.exp(-np.outer(RISK, grid))
    curves = 1 - survival if kind == "cif" else survival
    got = fe.concordance_td(TIME, EVENT, curves, grid, kind=kind, pairs="wolbers")
    assert_allclose(interval(got), interval(fe.concordance(TIME, EVENT, RISK)))


@pytest.mark.filterwarnings("ignore:kind='cif' was given")
def test_a_grid_too_coarse_for_curves_that_cross():
    curves = np.c_[OTHER / 100, RISK]
    with pytest.warns(fe.SettingsWarning, match="coarse"):
        fe.concordance_td(TIME, EVENT, curves, [0.01, 25], kind="cif")
    with pytest.warns(fe.FollowUpWarning, match="after the last of times"):
        fe.concordance_td(TIME, EVENT, np.c_[RISK + OTHER / 20, RISK], [0.5, 2], kind="cif")


@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_the_calibration_curve_has_an_interval_where_no_case_is_near():
    risk = np.repeat([0.01, 0.5], 100)
    event = np.r_[np.full(100, 2), np.tile([1, 2], 50)]
    curve = fe.calibration_curve(np.ones(200), event, risk, 1, span=0.4, n_points=2)
    assert_allclose(curve.iloc[0], [0.01, 0, 0, 0.036994], atol=1e-6)  # Wilson's for 0 of 100
