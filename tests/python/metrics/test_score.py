import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm

import brute_metrics as brute
from brute_metrics import scored
from firstevent import CensoringModel, calibration_cr, score_cr, time_dependent_auc

# Sums over pairs need tiny cohorts, which deserve these. test_measure_faults.py checks them.
pytestmark = pytest.mark.filterwarnings(
    "ignore::firstevent.FewEventsWarning", "ignore::firstevent.WeightWarning"
)

TIMES = np.array([2, 3.5, 6])
ALL = ("auc", "brier", "ipa")
COLUMNS = {"auc": "AUC", "brier": "Brier", "ipa": "IPA", "iauc": "iAUC", "ibs": "IBS"}


def predicted(seed, n=40, causes=2):
    c = scored(seed, n, causes)
    c.models = {
        name: (risk[:, None] + c.rng.integers(0, 3, (n, 3))) / 8
        for name, risk in [("z", c.risk), ("a", c.other), ("m", c.ones)]
    }
    c.data = c.models, c.time, c.event, TIMES
    return c


def test_equals_riskregression(cohort):
    r, want = cohort.r, cohort.r["score"]
    models = {name: r["scores"][f"risk_{name}"] for name in "ab"}
    got = score_cr(models, cohort.time, cohort.event, r["times"], metrics=ALL, inference=True)
    for key in ALL:
        frame = getattr(got, key).query("model == 'a'")
        assert_allclose(frame[COLUMNS[key]], want[key], 0, 1e-9)
        if key != "ipa":
            assert_allclose(frame["se"], want[f"{key}_se"], 0.03)
    contrast = got.contrasts.query("metric == 'auc'")
    assert_allclose(contrast["delta"], want["auc_b_minus_a"], 0, 1e-9)
    assert_allclose(contrast["se"], want["auc_b_minus_a_se"], 0.03)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("causes", [1, 2, 3])
def test_equals_sums_over_rows_and_their_derivatives(causes, given):
    c, train = predicted(causes, causes=causes), scored(9, 200, n_times=12)
    model = CensoringModel(gmin=0.9).fit(train.time, train.event) if given else None

    def known(s, before):
        return brute.uncensored(train.time, train.event, train.ones, s, before)

    options = {"metrics": ALL, "inference": True, "censoring": model, "confidence_level": 0.9}
    got = score_cr(*c.data, cause=causes, **options)
    g = known if given else None
    rows = [brute.horizon_rows(c.time, c.event, c.ones, t, g, cause=causes) for t in TIMES]
    for key, integral in [("auc", "iauc"), ("brier", "ibs"), ("ipa", None)]:

        def measure(w, name, f=getattr(brute, key)):  # noqa: B008
            values = f(c.time, c.event, c.models[name], w, TIMES, g, cause=causes)
            return np.r_[values, brute.time_average(values, TIMES)]

        want = np.array([measure(c.ones, "a"), brute.sample_se(lambda w: measure(w, "a"), c.ones)])
        frame = getattr(got, key).query("model == 'a'")
        assert_allclose(frame[[COLUMNS[key], "se"]].T, want[:, :3], atol=1e-10, err_msg=key)
        if key == "auc":
            ends = brute.logit_student(*want[:, :3], rows, 0.9)
        elif key == "brier":
            ends = brute.logit_wald(*want[:, :3], 0.9)
        else:
            ends = brute.student(*want[:, :3], rows, 0.9)[:2].clip(max=1)
        assert_allclose(frame[["lower", "upper"]].T, ends, atol=1e-9, err_msg=key)
        if integral:
            frame = getattr(got, integral).query("model == 'a'")
            assert_allclose(frame[[COLUMNS[integral], "se"]].T, want[:, 3:], atol=1e-10)
            delta = (measure(c.ones, "m") - measure(c.ones, "a"))[:3]
            se = brute.sample_se(lambda w: measure(w, "m") - measure(w, "a"), c.ones)[:3]
            frame = got.contrasts.query("metric == @key and model == 'm' and reference == 'a'")
            tests = brute.student(delta, se, rows, 0.9)
            if key == "brier":
                tests = [*brute.wald(delta, se, 0.9), 2 * norm.sf(abs(delta) / se)]
            want = [TIMES, delta, se, *tests]
            assert_allclose(frame.loc[:, "times":].T, want, atol=1e-9)


def test_the_frames():
    c = predicted(0)
    got = score_cr(*c.data, calibration_at=[3.5], calibration_n_bins=3)
    for key in ("auc", "brier", "iauc", "ibs"):
        frame, times = getattr(got, key), ["times"] * (key in ALL)
        assert list(frame) == ["model", *times, COLUMNS[key], "lower", "upper"]
        assert list(frame["model"].unique()) == ["z", "a", "m"]
        assert frame[["lower", "upper"]].isna().all(axis=None)
    middle = {name: p[:, 1:2] for name, p in c.models.items()}
    assert_frame_equal(got.calibration, calibration_cr(middle, c.time, c.event, [3.5], n_bins=3))
    contrasts = score_cr(*c.data, inference=True).contrasts
    assert " ".join(contrasts) == "metric model reference times delta se lower upper pvalue"
    assert set(contrasts["model"] + contrasts["reference"]) == {"az", "mz", "ma"}
    assert len(contrasts) == 18


def test_the_aalen_johansen_estimate_has_no_skill():
    c = predicted(1)
    f = brute.incidence(c.time, c.event, c.ones, TIMES)
    got = score_cr({"null": np.tile(f, (40, 1))}, *c.data[1:], metrics=ALL)
    assert_allclose(got.auc["AUC"], 0.5)
    assert_allclose(got.brier["Brier"], f * (1 - f))
    assert_allclose(got.ipa["IPA"], 0, atol=1e-12)


def assert_same(a, b, **options):
    for key in COLUMNS:
        assert_frame_equal(getattr(a, key), getattr(b, key), **options)


def test_row_order_never_matters():
    c = predicted(2, 200)
    models = {name: p[c.order] for name, p in c.models.items()}
    for options in ({"inference": True}, {"n_bootstrap": 20, "random_state": 0}):
        shuffled = score_cr(
            models, c.time[c.order], c.event[c.order], TIMES, metrics=ALL, **options
        )
        assert_same(shuffled, score_cr(*c.data, metrics=ALL, **options), rtol=1e-10)


def test_the_bootstrap_depends_on_the_seed_and_not_on_n_jobs():
    c = predicted(3, 200)

    def run(n_jobs, seed=0):
        return score_cr(*c.data, metrics=ALL, n_bootstrap=50, n_jobs=n_jobs, random_state=seed)

    for n_jobs in (2, 5, -1):
        assert_same(run(n_jobs), run(1), check_exact=True)
    assert (run(1, seed=1).brier["lower"] != run(1).brier["lower"]).all()


def test_bootstrap_and_influence_intervals_agree():
    c = predicted(4, 600)
    resampled = score_cr(*c.data, metrics=ALL, n_bootstrap=1000, random_state=0)
    closed = score_cr(*c.data, metrics=ALL, inference=True)
    for key in COLUMNS:
        a, b = getattr(resampled, key), getattr(closed, key)
        assert_allclose(a[COLUMNS[key]], b[COLUMNS[key]])
        assert_allclose(a["upper"] - a["lower"], b["upper"] - b["lower"], 0.15)
        assert (abs(a["lower"] - b["lower"]) < 0.7 * b["se"]).all()


def test_one_time_has_no_time_average():
    c = predicted(0)
    got = score_cr({"a": c.models["a"][:, :1]}, c.time, c.event, [2])
    assert np.isnan([got.iauc["iAUC"], got.ibs["IBS"]]).all()


def test_past_the_last_time_every_score_is_nan():
    c = predicted(0)
    with pytest.warns(UserWarning, match="NaN"):
        got = score_cr(*c.data[:3], [2, 3, c.time.max() + 1], metrics=ALL, inference=True)
    for key in ALL:
        assert list(getattr(got, key)[COLUMNS[key]].isna()) == [False, False, True] * 3


@pytest.mark.filterwarnings("ignore:.*NaN")
@pytest.mark.parametrize("last_event", [0, 1, 2])
def test_at_the_last_time_no_row_is_lost(last_event):
    """A risk of 1/2 loses 1/4 whatever happens, so that is its Brier score."""
    time, event = [1, 2, 3, 4, 4, 4], [1, 2, 0, *[last_event] * 3]
    brier = score_cr({"coin": np.full((6, 1), 0.5)}, time, event, [4]).brier["Brier"].item()
    assert brier == pytest.approx(0.25)


def test_a_study_that_closes_at_the_horizon():
    """Nothing happens in the last half day, so a score at the close is as it was before."""
    c = predicted(0, 200)
    time, event = np.minimum(c.time, 5.5), np.where(c.time > 5.5, 0, c.event)
    risk = c.models["z"][:, [0, 0]]
    got = score_cr({"z": risk}, time, event, [5, 5.5], metrics=ALL)
    scores = [getattr(got, key)[COLUMNS[key]] for key in ALL]
    for before, at in [*scores, time_dependent_auc(time, event, risk, [5, 5.5]).auc]:
        assert at == pytest.approx(before)


@pytest.mark.parametrize(
    "bad",
    [
        {"metrics": ["c"]},
        {"n_bootstrap": -1},
        {"confidence_level": 1},
        {"calibration_at": [2.5]},
        {"predictions": {"a": np.zeros((40, 2))}},
        {"predictions": {"a": np.full((40, 3), np.nan)}},
    ],
)
def test_a_bad_argument_is_named(bad):
    c = predicted(0)
    data = {"predictions": c.models, "test_time": c.time, "test_event": c.event}
    with pytest.raises(ValueError, match=next(iter(bad))):
        score_cr(**data | bad, eval_times=TIMES)


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("causes", [1, 2])
def test_sampling_weights_equal_sums_over_rows_at_any_scale(causes, robust):
    c = predicted(causes, causes=causes)
    w = 2 * c.w if robust else c.w
    options = {"metrics": ALL, "inference": True, "cause": causes, "robust_se": robust}
    got = score_cr(*c.data, sample_weight=w, **options)
    for key in ALL:

        def measure(w, f=getattr(brute, key)):  # noqa: B008
            return f(c.time, c.event, c.models["a"], w, TIMES, cause=causes)

        frame = getattr(got, key).query("model == 'a'")
        assert_allclose(frame[[COLUMNS[key], "se"]].T, [measure(w), brute.sample_se(measure, w)])
    options |= {"n_bootstrap": 30, "random_state": 0}
    assert_same_tables(*(score_cr(*c.data, sample_weight=k * w, **options) for k in (1, 1e-3 / 7)))


def test_contrasts_of_time_averages_equal_sums_over_rows():
    c = predicted(4)
    table = score_cr(*c.data, sample_weight=c.w, inference=True).integrated_contrasts
    assert " ".join(table) == "metric model reference delta se lower upper pvalue"
    assert table["metric"].tolist() == ["iauc"] * 3 + ["ibs"] * 3
    for row in table.itertuples():

        def gap(w, row=row):
            f = brute.auc if row.metric == "iauc" else brute.brier
            a, b = (f(c.time, c.event, c.models[k], w, TIMES) for k in (row.model, row.reference))
            return brute.time_average(a - b, TIMES)

        assert_allclose([row.delta, row.se], [gap(c.w), brute.sample_se(gap, c.w)])
        assert (row.pvalue < 0.05) == (row.lower * row.upper > 0)
    assert score_cr(*c.data).integrated_contrasts.empty


def assert_same_tables(got, want):
    for key in [*COLUMNS, "contrasts", "integrated_contrasts"]:
        assert_frame_equal(getattr(got, key), getattr(want, key), rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize("most", [1, 3])
@pytest.mark.parametrize("n_bootstrap", [0, 30])
def test_whole_weights_equal_repeated_rows(n_bootstrap, most):
    c = predicted(3, n=80)
    w = c.rng.integers(0, most + 1, 80)
    rows = np.repeat(np.arange(80), w)
    options = {"metrics": ALL, "inference": True, "n_bootstrap": n_bootstrap, "random_state": 0}
    models = {name: risk[rows] for name, risk in c.models.items()}
    want = score_cr(models, c.time[rows], c.event[rows], TIMES, **options)
    assert_same_tables(score_cr(*c.data, sample_weight=w, **options), want)


def test_weights_that_cannot_be_used_are_refused():
    c = predicted(0)
    for weight, options, cause in [
        (c.w[1:], {}, "sample_weight has 39"),
        (-c.w, {}, "negative"),
        (0 * c.w, {}, "zero in every row"),
        (1e9 * c.w, {"n_bootstrap": 5, "robust_se": False}, "too many to resample"),
    ]:
        with pytest.raises(ValueError, match=cause):
            score_cr(*c.data, sample_weight=weight, **options)
