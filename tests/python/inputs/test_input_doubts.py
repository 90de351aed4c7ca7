"""Input that is probably not what was meant gets one warning, and ordinary input none."""

import warnings

import numpy as np
import pandas as pd
import pytest

import firstevent as fe
from entry_points import MODELS, SMALL_COHORT, assert_same, inputs, run, takes, taking

pytestmark = SMALL_COHORT

D = inputs()
X, Y = fe.datasets.load_mgus2()
TIME, EVENT = Y["time"], Y["event"]
#: Entry points that the input layer does not reach yet.
SCORES = [
    "CompetingRiskBoosting.score",
    "CompetingRiskForest.score",
    "FineGrayRegression.score",
    "CompetingRiskForest.prediction_error",
]
FITS = [
    lambda: fe.CompetingRiskForest(3),
    lambda: fe.CompetingRiskBoosting(random_state=0, learning_rate=1),
    fe.CauseSpecificCox,
    lambda: fe.PenalizedFineGrayRegression(lambdas=[0.1]),
]


def doubts(call, *args, **kwargs):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        call(*args, **kwargs)
    return [str(each.message) for each in caught if each.category is fe.DataWarning]


def assert_one(text, messages):
    assert len(messages) == 1, messages
    assert text in messages[0]


@taking("event", but=["Surv", "make_scorer", *SCORES])  # these are not told, or know, of two causes
def test_status_coded_1_and_2(name):
    found = doubts(run, name, event=1 + (D["event"] > 0))
    assert any("only the codes 1 and 2" in message for message in found)


def test_the_call_may_show_what_1_and_2_mean():
    status = 1 + (EVENT > 0)
    y, stated = (fe.Surv.from_arrays(status, TIME, codes=codes) for codes in (None, {1: 1, 2: 2}))
    assert_one("subtract 1", doubts(fe.CauseSpecificCox().fit, X, y))
    assert not doubts(fe.CauseSpecificCox().fit, X[::2], stated[np.arange(0, len(X), 2)])
    assert not doubts(fe.FineGrayRegression(cause=2, cencode=1).fit, X, y)
    assert not doubts(fe.CompetingRiskForest(3, cause_weights=[1, 1]).fit, X, y)
    assert not doubts(fe.CumulativeIncidence([1, 2]).fit, TIME, status)
    assert not doubts(fe.make_scorer(), fe.CauseSpecificCox().fit(X, stated), X, stated)


@pytest.mark.parametrize(
    ("shape", "effect", "warns"), [(0.7, 1, False), (0.7, 0, True), (3, 1, True)]
)
def test_the_data_may_show_that_1_is_a_cause(shape, effect, warns):
    """Only what both comes early and is predicted is unlike censoring."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(3000, 1))
    one, two = rng.weibull(shape, 3000) * np.exp(effect * x[:, 0] / 2), rng.weibull(1.2, 3000)
    y = fe.Surv.from_arrays(1 + (two < one), np.minimum(one, two))
    assert bool(doubts(fe.CauseSpecificCox().fit, x, y)) == warns


def test_one_index_in_two_orders_in_tables_of_risks_and_in_a_scorer():
    index, y = np.arange(120)[::-1], pd.DataFrame({"time": D["time"], "event": D["event"]})
    risks, X = pd.DataFrame(np.c_[D["risk"], D["risk"]], index), pd.DataFrame(D["X"], index)
    cox = fe.CauseSpecificCox().fit(D["X"], y)
    for found in [
        doubts(fe.get_cindex, y.time, y.event, risks),
        doubts(fe.score_cr, {"m": risks}, y.time, y.event, [2, 3]),
        doubts(fe.make_scorer(), cox, X, y),
    ]:
        assert any("same index in different orders" in message for message in found)


@taking("time", but=["TunedCompetingRiskForest", "get_cindex", "score_cr", "make_scorer"])
def test_one_index_in_two_orders(name):
    data = D | {"weight": np.ones(120), "entry": D["time"] - 50}
    rows = "X", "time", "event", "risk", "group", "weight", "entry"
    keys = [key for key in rows if key in takes(name)]
    labels = np.arange(120) * 3

    def indexed(key, index):
        return (pd.DataFrame if key == "X" else pd.Series)(data[key], index=index)

    alike = {key: indexed(key, labels) for key in keys}
    for key in keys:
        found = doubts(run, name, data, **alike | {key: indexed(key, labels[::-1])})
        assert any("same index in different orders" in message for message in found), key
    other_labels = alike | {"time": indexed("time", labels + 1)}
    assert not any("index" in message for message in doubts(run, name, data, **other_labels))


def test_one_index_in_two_orders_names_both():
    by_hgb, y = X.sort_values("hgb"), pd.DataFrame(Y, index=X.index)
    assert_one("X and y have the same index", doubts(fe.CauseSpecificCox().fit, by_hgb, y))
    assert not doubts(fe.CauseSpecificCox().fit, by_hgb, y.loc[by_hgb.index])
    fit = fe.FineGrayRegression().fit
    assert_one("X and cengroup", doubts(fit, X, Y, cengroup=[X["age"] > 70, by_hgb["sex"]]))
    cox = fe.CauseSpecificCox().fit(X[["age"]], Y, strata=X["sex"])
    predict = cox.predict_cumulative_incidence
    assert_one("X and strata", doubts(predict, by_hgb, 60, strata=X["sex"]))
    for index in X.index // 2, X.index.astype(str), pd.MultiIndex.from_arrays([X.index] * 2):
        time, event = pd.Series(TIME, index), pd.Series(EVENT, index)
        assert_one("time and event", doubts(fe.Surv.from_arrays, event[::-1], time))


LEAKS = {
    "time": TIME,
    "years": np.round(TIME / 12, 1),
    "whole years": TIME // 12,
    "log": -np.log(TIME),
    "days": np.round(TIME * 30.44 + np.arange(len(X)) % 15),
    "duration": pd.to_timedelta(TIME, unit="D"),
    "event": EVENT,
    "any event": EVENT > 0,
    "one cause": 1 + (EVENT == 1),
    "labels": np.array(["alive", "progressed", "dead"])[EVENT],
    "finer": np.where(EVENT == 0, 0, 1 + np.arange(len(X)) % 4),
}


@pytest.mark.parametrize("make", FITS)
@pytest.mark.parametrize("kind", LEAKS)
def test_the_outcome_left_among_the_columns(make, kind):
    found = doubts(make().fit, X[:400].assign(extra=LEAKS[kind][:400]), Y[:400])
    assert_one("among the covariates: X's column 'extra'", found)


def test_an_outcome_that_is_missing_for_the_censored():
    for values in TIME, np.array(["", "a", "b"])[EVENT]:
        table = X.assign(extra=pd.Series(values).mask(EVENT == 0))
        assert_one("'extra'", doubts(fe.CompetingRiskForest(3).fit, table, Y))


def test_ordinary_columns_are_not_the_outcome():
    rng = np.random.default_rng(0)
    for n in 20, 30, 60, 300:
        noise = np.c_[rng.normal(size=(n, 500)), rng.binomial(2, rng.random(3000) / 2, (n, 3000))]
        event = np.r_[1, 2, rng.choice(3, n - 2, p=[0.8, 0.15, 0.05])]
        time = rng.exponential(np.exp(3 * noise[:, 0]))
        assert not doubts(fe.CompetingRiskForest(1).fit, noise, time, event)
    age = rng.uniform(20, 90, len(X))
    rows = {"time": age + TIME / 1200, "event": EVENT, "entry": age}
    assert not doubts(fe.CauseSpecificCox().fit, age[:, None], **rows)


def test_levels_in_another_spelling():
    sex = pd.Series(np.where(X["sex"] == 1, "is f", "is m"))
    forest = fe.CompetingRiskForest(5, random_state=0).fit(X.assign(sex=sex), Y)
    cox = fe.CauseSpecificCox().fit(X.assign(sex=sex), Y)
    for other in (
        sex.str.upper(),
        sex + " ",
        sex.str.replace(" ", ""),
        sex.mask(X.index == 9, "Is F"),
    ):
        with pytest.warns(fe.DataWarning, match="'sex' differs from a known level only in letter"):
            risk = forest.predict(X.assign(sex=other))
        assert_same(risk[:9], forest.predict(X.assign(sex=sex))[:9])
        with pytest.raises(ValueError, match="Letter case and spaces count"):
            cox.predict(X.assign(sex=other))
    mostly, seldom = (X.assign(sex=sex.mask(X.index % 4 < k, "x")) for k in (3, 1))
    assert_one("values of X's column 'sex' are new", doubts(forest.predict, mostly))
    assert not doubts(forest.predict, seldom)
    assert_one("every value", doubts(forest.predict, dict(X.iloc[0], sex="female")))


def test_one_level_in_two_spellings():
    mixed, genotype = np.resize(["f", "F ", "m"], len(X)), np.resize(["AA", "Aa", "aa"], len(X))
    fit = fe.CauseSpecificCox().fit
    assert_one("'F ', 'f'", doubts(fit, X.assign(sex=mixed), Y))
    assert_one("'F ', 'f'", doubts(fe.gray_test, TIME, EVENT, mixed))
    for values in genotype, pd.Categorical(mixed), np.resize(["<=20", "20-40", ">40"], len(X)):
        assert not doubts(fit, X.assign(sex=values), Y)


@pytest.fixture(scope="module", params=[1, 2])
def predicted(request):
    model = MODELS["CauseSpecificCox"](cause=request.param).fit(X, Y)
    return request.param, model.predict_cumulative_incidence(X, [60, 120])


def test_survival_given_as_risk(predicted):
    cause, risk = predicted
    calls = [
        lambda r: fe.calibration_cr({"m": r}, TIME, EVENT, [60, 120], cause=cause),
        lambda r: fe.calibration_cr({"m": r[:, ::-1]}, TIME, EVENT, [120, 60], cause=cause),
        lambda r: fe.calibration_cr({"m": r[:, 1]}, TIME, EVENT, 120, cause=cause),
        lambda r: fe.calibration_summary(TIME, EVENT, r[:, 1], 120, cause=cause),
        lambda r: fe.calibration_curve(TIME, EVENT, r[:, 1], 120, cause=cause),
        lambda r: fe.net_benefit(TIME, EVENT, r[:, 1], 120, cause=cause),
        lambda r: fe.time_dependent_auc(TIME, EVENT, r, [60, 120], cause=cause),
        lambda r: fe.roc_curve(TIME, EVENT, r[:, 1], 120, cause=cause),
        lambda r: fe.concordance(TIME, EVENT, r[:, 1], cause=cause),
        lambda r: fe.concordance_difference(TIME, EVENT, risk[:, 0], r[:, 1], cause=cause),
        lambda r: fe.concordance_index_ci(EVENT, TIME, r[:, 1], cause=cause),
        lambda r: fe.concordance_td(TIME, EVENT, r, [60, 120], kind="cif", cause=cause),
    ]
    for call in calls:
        assert not doubts(call, risk)
        assert_one("survival", doubts(call, 1 - risk))
    assert_one("rise", doubts(fe.concordance_td, TIME, EVENT, risk, [60, 120], kind="survival"))


def test_a_poor_risk_is_not_survival():
    rng = np.random.default_rng(0)
    for _ in range(20):
        assert not doubts(fe.net_benefit, TIME, EVENT, rng.random(len(X)), 120)
    assert not doubts(fe.concordance, TIME, EVENT, -X["age"], cause=2)
    assert_one("mean near", doubts(fe.net_benefit, TIME, EVENT, np.full(len(X), 0.93), 120))
