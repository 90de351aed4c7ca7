"""`given=s`: the risk by t of one who is event-free at s."""

import io
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import firstevent as fe
import saved_models
from cohorts import DATA

ROW = np.arange(120)
TIME, EVENT = 1.0 + ROW * 37 % 41, (ROW**2 + ROW // 7) % 3
ENTRY, WEIGHT = np.maximum(TIME - 1 - ROW * 11 % 29, 0), 0.5 + ROW % 5 / 3
TIMES = [15, 25, 35]
COHORT = fe.datasets.gaussian(1500, p=5)
X = COHORT.X[:300]


@pytest.fixture(scope="module", params=["cox", "forest", "tuned"])
def model(request):
    return {
        "cox": fe.CauseSpecificCox(),
        "forest": fe.CompetingRiskForest(30, min_samples_leaf=30, random_state=0),
        "tuned": fe.TunedCompetingRiskForest(25, 2, random_state=0),
    }[request.param].fit(COHORT.X, COHORT.y)


def by_definition(predict, times, given, cause=1):
    """`predict(times, cause)` gives risks of shape (rows, times)."""
    before = [np.diag(predict(given, k))[:, None] for k in (1, 2)]
    return np.maximum(predict(times, cause) - before[cause - 1], 0) / (1 - sum(before))


def true_risk(cohort, t, s):
    cif = cohort.true_cif([s, t])
    return (cif[:, 0, 1] - cif[:, 0, 0]), 1 - cif[:, :, 0].sum(axis=1)


# survival 3.5.3: summary(survfit(Surv(entry, time, factor(event)) ~ 1, start.time = 10.5, ...))
@pytest.mark.parametrize(
    ("columns", "cif", "se"),
    [
        (
            {},
            [0.0226245725452, 0.166369936239, 0.402574094557],
            [0.0158199178848, 0.0423785319347, 0.0597867255247],
        ),
        (
            {"sample_weight": WEIGHT},
            [0.0219296984934, 0.152403037157, 0.387615119021],
            [0.017766126613, 0.0418937914925, 0.063242377465],
        ),
        (
            {"sample_weight": WEIGHT, "entry": ENTRY},
            [0.0424780857617, 0.224435314802, 0.427996822662],
            [0.0338158887996, 0.0591846084195, 0.0657936875372],
        ),
    ],
)
def test_incidence_is_survfits_from_a_start_time(columns, cif, se):
    fit = fe.CumulativeIncidence([1], robust_se=True).fit(TIME, EVENT, **columns)
    assert_allclose(fit.summary(TIMES, given=10.5)[["cif", "se"]].T, [cif, se], rtol=1e-9)


def test_the_default_variance_is_cumincs_among_the_event_free():
    se = fe.CumulativeIncidence([1]).fit(TIME, EVENT).summary(TIMES, given=10)["se"]
    assert_allclose(se**2, [0.000253170354811, 0.001823906215078, 0.003656614222977], rtol=1e-9)


@pytest.mark.parametrize("entry", [None, ENTRY / 2])
@pytest.mark.parametrize("weight", [np.ones(120), ROW % 3, WEIGHT])
def test_incidence_is_that_of_the_rows_that_are_left(weight, entry):
    group, left = np.where(ROW % 2, "b", "a"), TIME > 10
    fit = fe.CumulativeIncidence().fit(TIME, EVENT, group=group, entry=entry, sample_weight=weight)
    start = np.maximum(0 * TIME if entry is None else entry, 10)
    rest = fe.CumulativeIncidence().fit(
        TIME[left], EVENT[left], group=group[left], entry=start[left], sample_weight=weight[left]
    )
    pd.testing.assert_frame_equal(fit.summary([30, 11, 20], given=10), rest.summary([30, 11, 20]))


def test_incidence_is_0_up_to_the_given_time():
    table = fe.CumulativeIncidence([1]).fit(TIME, EVENT).summary([0, 4, 10], given=10)
    assert list(table["time"]) == [0, 4, 10]
    assert_array_equal(table["n_at_risk"], (TIME > 10).sum())
    assert_array_equal(table[["cif", "se", "lower", "upper"]], 0)


def test_a_group_that_has_ended_is_nan():
    fit = fe.CumulativeIncidence([1]).fit(TIME, EVENT, group=np.where(TIME < 9, "early", "late"))
    with pytest.warns(fe.FollowUpWarning, match=r"'early'.*past follow-up"):
        assert list(fit.summary(20, given=10)["cif"].isna()) == [True, False]
    with pytest.raises(ValueError, match="nobody at risk"):
        fit.summary(50, given=41)
    with pytest.raises(ValueError, match="one time"):
        fit.summary(20, given=[1, 2])
    for times, given in (20, -1), (20, np.nan), (-1, 10), (np.nan, 10):
        with pytest.raises(ValueError, match="given" if times == 20 else "times"):
            fit.summary(times, given=given)


def test_intervals_cover_the_truth():
    rng, hits = np.random.default_rng(0), 0
    truth = 0.4 * -np.expm1(-0.8)
    for _ in range(200):
        latent, end = rng.exponential(size=300), rng.uniform(0, 4, 300)
        event = np.where(latent < end, 1 + (rng.random(300) > 0.4), 0)
        row = (
            fe.CumulativeIncidence([1]).fit(np.minimum(latent, end), event).summary(1.3, given=0.5)
        )
        hits += row["lower"][0] < truth < row["upper"][0]
    assert 181 <= hits <= 198


@pytest.mark.parametrize("cause", [1, 2])
def test_a_models_risk_is_the_rise_over_the_survival(model, cause):
    def predict(times, cause, **given):
        return model.predict_cumulative_incidence(X, times, cause, **given)

    times, given = [700, 0, 100, 400], np.random.default_rng(0).uniform(0, 800, len(X))
    given[:20] = COHORT.time[(COHORT.event > 0) & (COHORT.time < 700)][:20]
    expected = by_definition(predict, times, given, cause)
    assert_allclose(predict(times, cause, given=given), expected, atol=1e-10)
    assert_array_equal(predict(times, cause, given=200), predict(times, cause, given=[200] * 300))
    assert_allclose(predict(times, cause, given=0), predict(times, cause), atol=1e-12)


def test_a_models_risk_is_near_the_truth(model):
    rise, survival = true_risk(COHORT, 730, 365)
    risk = model.predict_cumulative_incidence(COHORT.X, 730, given=365)[:, 0]
    truth = rise / survival
    assert np.average(risk - truth, weights=survival) == pytest.approx(0, abs=0.025)
    assert np.corrcoef(risk, truth)[0, 1] > 0.75


def test_bad_given_times_are_refused(model):
    for given in -1, np.nan, [1, 2], [], np.ones((300, 2)):
        with pytest.raises(ValueError, match="given"):
            model.predict_cumulative_incidence(X, 500, given=given)


@pytest.mark.parametrize("flag", [True, np.False_, np.ones(300, bool)])
def test_a_flag_is_no_given_time(model, flag):
    with pytest.raises(TypeError, match="not True or False"):
        model.predict_cumulative_incidence(X, 500, given=flag)
    with pytest.raises(TypeError, match="not True or False"):
        fe.CumulativeIncidence().fit(TIME, EVENT).summary(TIMES, given=flag)


def test_a_time_past_follow_up_warns(model):
    with pytest.warns(fe.FirsteventWarning) as caught:
        model.predict_cumulative_incidence(X, 2e5, given=1e5)
    assert any("past the follow-up" in str(each.message) for each in caught)


@pytest.mark.parametrize("kind", [fe.CauseSpecificCox, fe.CompetingRiskForest])
def test_given_may_name_a_column(kind):
    frame = pd.DataFrame({"a": ROW % 4, "b": ROW % 7})
    predict = kind().fit(frame, time=TIME, event=EVENT).predict_cumulative_incidence
    named = predict(frame.assign(seen=ROW % 5), 8, given="seen")
    assert_array_equal(named, predict(frame, 8, given=ROW % 5))


def test_cox_with_strata_weights_and_entry():
    x, strata = np.c_[ROW % 4, ROW % 7], ROW % 2
    cox = fe.CauseSpecificCox().fit(
        x, time=TIME, event=EVENT, strata=strata, entry=ENTRY / 4, sample_weight=1 + ROW % 3
    )

    def predict(times, cause, **given):
        return cox.predict_cumulative_incidence(x, times, cause, strata=strata, **given)

    given = ROW * 7.0 % 30
    assert_allclose(
        predict(TIMES, 1, given=given), by_definition(predict, TIMES, given), atol=1e-12
    )


def test_an_early_entrant_counts_only_before_the_given_time():
    x, time, entry = np.c_[ROW % 4], TIME + 50, np.full(120, 50.0)
    event = np.where(ROW == 0, 1, EVENT)
    time[0], entry[0] = 2, 0
    risks = []
    for rows in ROW, ROW[1:]:
        columns = {"time": time[rows], "event": event[rows], "entry": entry[rows]}
        cox = fe.CauseSpecificCox().fit(x[rows], **columns)
        with pytest.warns(fe.FollowUpWarning, match="nobody is at risk from 10 to 50"):
            cox.predict_cumulative_incidence(x, 70, given=10)
        risks.append(cox.predict_cumulative_incidence(x, 70, given=50))
    assert_allclose(*risks, rtol=1e-6)
    curves = fe.CumulativeIncidence().fit(**columns)
    with pytest.warns(fe.FollowUpWarning, match="none of 119 are at risk from time 10 to 50"):
        curves.summary(70, given=10)


def test_a_forest_gives_nan_where_nobody_is_event_free():
    x = np.c_[TIME > 20].astype(float)
    forest = fe.CompetingRiskForest(10, random_state=0).fit(x, time=TIME, event=1 + ROW % 3)
    with pytest.warns(fe.UndefinedWarning, match="1 of 2 rows is NaN"):
        risk = forest.predict_cumulative_incidence([[0], [1]], [10, 30], given=25)
    assert_array_equal(np.isnan(risk), [[False, True], [False, False]])


def test_saved_curves_keep_their_outcomes_unless_told_not_to():
    fit = fe.CumulativeIncidence().fit(TIME, EVENT, entry=ENTRY, sample_weight=WEIGHT)
    whole, bare = io.BytesIO(), io.BytesIO()
    fit.save(whole)
    fit.save(bare, training_data=False)
    for copy in fe.load(io.BytesIO(whole.getvalue())), pickle.loads(pickle.dumps(fit)):
        pd.testing.assert_frame_equal(copy.summary(30, given=10), fit.summary(30, given=10))
    with pytest.raises(ValueError, match="training_data=False"):
        fe.load(io.BytesIO(bare.getvalue())).summary(30, given=10)


@pytest.mark.filterwarnings("ignore::firstevent.FollowUpWarning")
@pytest.mark.parametrize("version", ["1", "2"])
def test_models_of_earlier_releases(version):
    folder, rows = DATA / "models" / version, saved_models.X[:15]
    pickled = pickle.loads((folder / "all.pickle").read_bytes())
    for old in fe.load(folder / "incidence.model"), pickled["incidence"]:
        with pytest.raises(ValueError, match=r"earlier release.*Fit them again"):
            old.summary(3000, given=1000)
    for name in "cox", "forest", "tuned_forest":
        more = {"strata": saved_models.STRATA[:15]} if name == "cox" else {}
        for old in fe.load(folder / f"{name}.model"), pickled[name]:

            def predict(times, cause, old=old, more=more, **given):
                return old.predict_cumulative_incidence(rows, times, cause, **more, **given)

            expected = by_definition(predict, [3000], [1000] * 15)
            assert_allclose(predict(3000, 1, given=1000), expected, atol=1e-12)
