import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

import brute_metrics as brute
import firstevent as fe
from cohorts import DATA, constant_hazards

R = json.loads((DATA / "measures.json").read_text())
TIMES = np.array([2, 3.5, 6])
ALL = ("auc", "brier", "ipa")
small = pytest.mark.filterwarnings(
    *(f"ignore::firstevent.{kind}Warning" for kind in ("FewEvents", "Weight", "Settings"))
)


def dependent(n, effect=0.7, seed=0):
    """The first column hastens both cause 1 and censoring."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.normal(size=(n, 2)), columns=["a", "b"])
    x = X["a"].to_numpy()
    censored = rng.exponential(10 * np.exp(-effect * x))
    y = constant_hazards(rng, 0.1 * np.exp(0.7 * x), 0.05, censored)
    return X, y["time"], y["event"], 1 / (1 + np.exp(1 - x - rng.normal(size=n) / 2))


def tied(seed, n=50):
    c = brute.scored(seed, n)
    c.Z = c.rng.normal(size=(n, 2)) + c.time[:, None] / 6
    c.risks = (c.risk[:, None] + c.rng.integers(0, 3, (n, 3))) / 8
    return c


def scores(c, w, first=False, **options):
    model = fe.CoxCensoringModel(events_first=first).fit(c.Z, c.time, c.event, sample_weight=w)
    options |= {"metrics": ALL, "sample_weight": w, "censoring": model.given(c.Z)}
    result = fe.score_cr({"m": c.risks}, c.time, c.event, TIMES, **options)
    return [result.auc, result.brier, result.ipa, result.iauc, result.ibs]


@pytest.mark.filterwarnings("ignore::firstevent.FewEventsWarning")
def test_equals_riskregression(cohort):
    r, want, y = cohort.r, R[cohort.name]["cox_censoring"], (cohort.time, cohort.event)
    curves = fe.CoxCensoringModel().fit(cohort.X, *y).given(cohort.X)
    got = fe.score_cr({"a": r["scores"]["risk_a"]}, *y, r["times"], censoring=curves)
    assert_allclose(got.auc["AUC"], want["auc"], 0, 1e-6)
    assert_allclose(got.brier["Brier"], want["brier"], 0, 1e-6)
    auc = fe.time_dependent_auc(*y, r["scores"]["risk_a"], r["times"], censoring=curves)
    assert_allclose(auc.auc, want["auc"], 0, 1e-6)
    assert "Cox model of censoring" in repr(auc)


@small
def test_a_model_of_other_rows_is_taken_as_known():
    c, train = tied(0), tied(1, 200)
    curves = fe.CoxCensoringModel().fit(train.Z, train.time, train.event).given(c.Z)

    def g(t, before):
        return np.diag(curves.survival(np.broadcast_to(t - 1e-6 * before, len(c.time))))

    options = {"censoring": curves, "sample_weight": c.w}
    got = fe.score_cr({"m": c.risks}, c.time, c.event, TIMES, inference=True, **options)
    for table, f in (got.auc, brute.auc), (got.brier, brute.brier):

        def measure(w, f=f):
            return f(c.time, c.event, c.risks, w, TIMES, g)

        assert_allclose(table.iloc[:, 2:4].T, [measure(c.w), brute.sample_se(measure, c.w)])
    roc = fe.roc_curve(c.time, c.event, c.risks[:, 1], TIMES[1], **options)
    assert_allclose(np.diff(roc.fpr) @ (roc.tpr[1:] + roc.tpr[:-1]) / 2, got.auc["AUC"][1])


@small
@pytest.mark.parametrize("first", [False, True])
def test_errors_equal_the_derivatives_of_refitting(first):
    c = tied(2, 36)

    def values(w):
        return np.concatenate([t.iloc[:, -3] for t in scores(c, w, first)])

    at = values(c.w)
    influence = [(values(c.w * (1 + 1e-6 * row)) - at) / 1e-6 for row in np.eye(36)]
    se = np.concatenate([table["se"] for table in scores(c, c.w, first, inference=True)])
    assert_allclose(se, np.linalg.norm(influence, axis=0) * np.sqrt(36 / 35), 1e-4)
    scaled = np.concatenate([t["se"] for t in scores(c, c.w / 77, first, inference=True)])
    assert_allclose(scaled, se, 1e-6)


def test_the_bootstrap_refits_the_model():
    X, time, event, risk = dependent(1000, 0.3)
    curves = fe.CoxCensoringModel().fit(X, time, event).given(X)
    options = {"censoring": curves, "inference": True, "n_bootstrap": 400, "random_state": 0}
    got = fe.score_cr({"m": 0.4 + risk / 5}, time, event, 7, **options).brier.iloc[0]
    assert got["upper"] - got["lower"] == pytest.approx(3.92 * got["se"], rel=0.15)


@small
@pytest.mark.parametrize("tau", [None, 5])
@pytest.mark.parametrize("pairs", ["wolbers", "cause_specific", "conditional"])
@pytest.mark.parametrize("effect", [None, 3])
def test_unos_pairs_use_both_curves(effect, pairs, tau):
    if effect is None:
        c = tied(3)
        X, time, event, risk, w = c.Z, c.time, c.event, c.risk, c.w
    else:  # the baseline hazard spans several powers of ten
        X, time, event, risk = dependent(300, effect)
        w = np.resize([0.5, 1, 2], 300)
    curves = fe.CoxCensoringModel().fit(X, time, event).given(X)
    g = curves.survival(time * (1 - 1e-8))  # of row j before the time of row i, at [j, i]
    comparable = brute.pair_weights(time, event, np.ones(len(time)), pairs=pairs, tau=tau) > 0
    partner = np.where(time >= time[:, None], g.T, np.diag(g))
    weights = comparable / np.where(comparable, np.diag(g)[:, None] * partner, 1)

    def measure(w):
        return brute.share(weights, brute.psi(risk), w)

    options = {"weighting": "uno", "censoring": curves, "pairs": pairs, "tau": tau}
    got = fe.concordance(time, event, risk, sample_weight=w, **options)
    want = [measure(w), brute.jackknife_se(measure, w), w @ weights @ w]
    assert_allclose([got.estimate, got.se, got.comparable], want, 1e-10)
    grid = np.quantile(time, [0.1, 0.4, 0.7])
    level = np.outer(risk, [1, 2, 3])
    by_time = fe.concordance_td(time, event, level, grid, kind="cif", sample_weight=w, **options)
    assert_allclose([by_time.estimate, by_time.se], want[:2], 1e-10)


def test_a_formula_names_and_units_give_the_same_curves(tmp_path):
    X, time, event, _ = dependent(300)
    want = fe.CoxCensoringModel().fit(X[["a"]], time, event).given(X[["a"]]).survival(TIMES)
    frame = X.assign(T=time, E=event, year=X["a"] + 2000)
    model = clone(fe.CoxCensoringModel("year")).fit(frame, "T", "E")
    model.save(tmp_path / "a.model")
    for each in model, fe.load(tmp_path / "a.model"), pickle.loads(pickle.dumps(model)):
        assert_allclose(each.given(frame).survival(TIMES), want, 1e-8)
    assert_allclose(pickle.loads(pickle.dumps(model.given(frame))).survival(TIMES), want, 1e-8)
    model = fe.CoxCensoringModel().fit(frame[["T", "a", "E"]], time="T", event="E")
    assert_allclose(model.given(frame[["T", "a", "E"]]).survival(TIMES), want)
    model.fit(X[["a"]].to_numpy(), fe.Surv.from_arrays(event, time))
    assert_allclose(model.given(X[["a"]].to_numpy()).survival(TIMES), want)


def test_without_censoring_every_weight_is_one():
    X, time, event, risk = dependent(300)
    event = np.where(event == 0, 3, event)
    curves = fe.CoxCensoringModel().fit(X, time, event).given(X)
    assert_array_equal(curves.survival(3), np.ones((300, 1)))
    for measure in (
        lambda **kw: fe.time_dependent_auc(time, event, risk, 3, **kw).se,
        lambda **kw: fe.concordance(time, event, risk, weighting="uno", **kw).estimate,
    ):
        assert_allclose(measure(censoring=curves), measure())


def test_follow_up_that_closes_at_the_horizon():
    X, time, event, risk = dependent(600)
    closed = np.minimum(time, 4), event * (time <= 4)
    curves = fe.CoxCensoringModel().fit(X, *closed).given(X)
    last = 4 - 1e-6
    at, before = (fe.time_dependent_auc(*closed, risk, t, censoring=curves) for t in (4, last))
    assert_allclose([at.auc, at.se], [before.auc, before.se])


def test_coarse_times_warn_and_events_first_mends_them():
    X = dependent(20_000)[0]
    rng = np.random.default_rng(1)
    time = rng.geometric(0.3, len(X))
    censored = np.ceil(rng.exponential(5 * np.exp(-0.3 * X["a"])))
    y = np.minimum(time, censored), (time <= censored) * rng.choice([1, 3], len(X))
    with pytest.warns(fe.SettingsWarning, match="events_first=True"):
        fe.CoxCensoringModel().fit(X, *y)
    curves = fe.CoxCensoringModel(events_first=True).fit(X, *y).given(X)
    got = fe.score_cr({"m": np.full(len(X), 0.5)}, *y, 4, censoring=curves)
    assert got.brier["Brier"][0] == pytest.approx(0.25, abs=0.002)


def test_extreme_weights_warn():
    X, time, event, risk = dependent(2000, 2.5)
    curves = fe.CoxCensoringModel().fit(X, time, event).given(X)
    for call in (
        lambda: fe.score_cr({"m": risk}, time, event, 6, censoring=curves),
        lambda: fe.time_dependent_auc(time, event, risk, 6, censoring=curves),
        lambda: fe.concordance(time, event, risk, weighting="uno", tau=6, censoring=curves),
    ):
        with pytest.warns(fe.WeightWarning, match="censoring weights are extreme"):
            call()


def test_bad_use_is_named():
    X, time, event, risk = dependent(300)
    model = fe.CoxCensoringModel().fit(X, time, event)
    y, curves = (time, event, risk), model.given(X)
    with pytest.raises(NotFittedError):
        fe.CoxCensoringModel().given(X)
    with pytest.raises(TypeError, match=r"given\(X\)"):
        fe.time_dependent_auc(*y, 3, censoring=model)
    with pytest.raises(ValueError, match="curves of 10 rows"):
        fe.score_cr({"m": risk}, time, event, 3, censoring=model.given(X[:10]), n_bootstrap=2)
    with pytest.raises(ValueError, match="ipcw=True"):
        fe.time_dependent_auc(*y, 3, censoring=curves, ipcw=False)
    with pytest.raises(ValueError, match="weighting='uno'"):
        fe.concordance(*y, censoring=curves)
    with pytest.raises(ValueError, match="delayed entry"):
        fe.concordance(*y, weighting="uno", censoring=curves, entry=time / 2)
    with pytest.raises(ValueError, match="period"):
        fe.CoxCensoringModel("period(a, cuts=[3])").fit(X, time, event)
    with pytest.raises(ValueError, match="missing"):
        model.given(X.assign(a=np.nan))
    with pytest.warns(fe.ConvergenceWarning, match="model of censoring"):
        fe.CoxCensoringModel().fit(X.assign(b=(event > 0) & (X["b"] > 0)), time, event)
    with pytest.warns(fe.DataWarning, match="different orders"):
        fe.time_dependent_auc(pd.Series(time), event, risk, 1, censoring=model.given(X[::-1]))
    early = fe.CoxCensoringModel().fit(X, np.minimum(time, 2), event * (time < 2))
    with pytest.warns(fe.FollowUpWarning, match="past their follow-up"):
        early.given(X).survival(3)
