"""Intervals of predicted risks, and adjusted incidence."""

import json
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

import firstevent as fe
from r_clusters import patient_rows
from r_intervals import TOLERANCES, differences

CASES = json.loads((Path(__file__).parents[2] / "data" / "interval_cases.json").read_text())
MODELS = [fe.CauseSpecificCox, fe.FineGrayRegression]
OUTCOME = {"time": "time", "event": "event"}
TIMES = [0.7, 0.2]


def patients(seed=0, n=400):
    rows = patient_rows(seed, n).drop_duplicates("id", keep="last")
    return rows[["a", "b", "time", "event"]].reset_index(drop=True)


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_risk_regression(case):
    found = differences(case)
    assert found.shape in [(4, 6), (4, 3)]
    assert (found <= pd.Series(TOLERANCES)[found.columns]).all(axis=None), found


@pytest.mark.filterwarnings("ignore::firstevent.FirsteventWarning")
@pytest.mark.parametrize(
    ("late", "formula"), [(False, "a + b"), (True, "period(a, cuts=[0.3]) + b")]
)
@pytest.mark.parametrize("make", MODELS)
def test_errors_are_the_derivatives_by_each_clusters_weight(make, late, formula):
    rows = patient_rows(2, 300).assign(cluster=lambda d: d.id % 4)
    if late:
        rows[["entry", "time"]] = np.ceil(rows[["entry", "time"]] * 50) / 50  # and heavy ties
        rows = rows.query("entry < time").copy()
        first = rows.entry == 0
        rows["entry"] += first * (rows.id % 2) * rows.time * 0.4
    names = OUTCOME | {name: name for name in ("entry", "id", "cluster")}
    names |= {"strata": "stratum", "sample_weight": "weight"}
    model = make(formula=formula, intervals=True, gtol=1e-12, max_iter=50)

    def results(weight):
        X = rows.assign(weight=weight)
        risks = model.fit(X, **names).predict_interval(X[:6], TIMES)
        adjusted = fe.adjusted_incidence(model, X, None, "b", TIMES, **names)
        values = np.r_[risks.risk, adjusted.risks.risk, adjusted.contrasts.difference]
        return values, np.r_[risks.se, adjusted.risks.se, adjusted.contrasts.se]

    slopes = [
        (results(rows.weight * (1 + step))[0] - results(rows.weight * (1 - step))[0]) / 2e-4
        for step in (1e-4 * (rows.cluster == c) for c in range(4))
    ]
    se, expected = results(rows.weight)[1], np.linalg.norm(slopes, axis=0)
    assert_allclose(se[:12], expected[:12], rtol=0.01)
    # Fine and Gray's term for the censoring curve is itself an approximation.
    exact = late or make is fe.CauseSpecificCox
    assert_allclose(se[12:], expected[12:], rtol=1e-5 if exact else 0.02)


@pytest.mark.parametrize("make", MODELS)
def test_the_table_and_its_round_trips(make, tmp_path):
    X = patients()
    model = make(intervals=True).fit(X, **OUTCOME)
    table = model.predict_interval(X[:3], TIMES, confidence_level=0.9)
    assert list(table) == ["row", "time", "risk", "se", "lower", "upper"]
    assert table.row.tolist() == [0, 0, 1, 1, 2, 2]
    assert table.time.tolist() == TIMES * 3
    assert_allclose(table.risk, model.predict_cumulative_incidence(X[:3], TIMES).ravel(), rtol=0)
    scaled = table.se / (table.risk * np.log(table.risk))
    assert_allclose(table.lower, table.risk ** np.exp(-1.6448536 * scaled))
    model.save(tmp_path / "model")
    for again in fe.load(tmp_path / "model"), pickle.loads(pickle.dumps(model)):
        pd.testing.assert_frame_equal(
            again.predict_interval(X[:3], TIMES, confidence_level=0.9), table
        )


@pytest.mark.parametrize("make", MODELS)
def test_later_changes_to_the_data_do_not_reach_the_model(make):
    X, time, event = np.array(patients()[["a", "b"]]), *(np.array(patients()[c]) for c in OUTCOME)
    model = make(intervals=True).fit(X, time=time, event=event)
    before = model.predict_interval([[1, 0]], TIMES)
    X[:], time[:], event[:] = 0, 1, 1
    pd.testing.assert_frame_equal(model.predict_interval([[1, 0]], TIMES), before)


@pytest.mark.parametrize("make", MODELS)
def test_whole_weights_are_repeated_rows(make):
    X = patients()
    counts = 1 + X.index % 3
    tables = []
    for rows, given in (X, {"sample_weight": counts}), (X.loc[X.index.repeat(counts)], {}):
        model = make(intervals=True).fit(rows, **OUTCOME, **given)
        adjusted = fe.adjusted_incidence(model, rows, None, "b", TIMES, **OUTCOME, **given)
        tables.append((model.predict_interval(X[:3], TIMES), adjusted.contrasts))
    for weighted, repeated in zip(*tables, strict=True):
        pd.testing.assert_frame_equal(weighted, repeated, rtol=1e-6)


@pytest.mark.parametrize("make", MODELS)
def test_adjusted_risks_of_many_rows_are_the_mean_predictions(make):
    c = fe.datasets.gaussian(6000)
    X = pd.DataFrame(c.X[:, :4], columns=list("abcd")).assign(
        arm=np.array(list("xyz"))[np.arange(6000) % 3]
    )
    result = fe.adjusted_incidence(make(), X, c.y, "arm", [365, 1500])
    means = [
        result.model.predict_cumulative_incidence(X.assign(arm=arm), [365, 1500]).mean(axis=0)
        for arm in "xyz"
    ]
    assert result.risks.level.tolist() == list("xxyyzz")
    assert_allclose(result.risks.risk, np.ravel(means), atol=1e-7, rtol=0)
    assert (result.contrasts.level + result.contrasts.reference).tolist()[::2] == ["yx", "zx", "zy"]
    assert_allclose(result.contrasts.ratio[:2], means[1] / means[0], rtol=1e-6)


def test_intervals_must_be_asked_for_before_the_fit():
    model = fe.CauseSpecificCox().fit(patients(), **OUTCOME)
    with pytest.raises(ValueError, match=r"intervals=True.*fit"):
        model.set_params(intervals=True).predict_interval(patients(), 1)


def test_early_and_late_horizons_warn():
    X = patients()
    model = fe.CauseSpecificCox(intervals=True).fit(X, **OUTCOME)
    with pytest.warns(fe.FewEventsWarning, match="fewer than 5 events"):
        assert model.predict_interval(X[:1], 1e-4).upper.isna().all()
    early = X.assign(time=X.time.clip(upper=0.5), event=X.event * (X.time < 0.5))
    with pytest.warns(fe.FollowUpWarning, match="past the follow-up"):
        fe.adjusted_incidence(model, early, None, "b", 1, **OUTCOME)


def test_a_level_with_little_overlap_warns():
    X = patients().assign(b=lambda d: d.a + d.index % 7 / 20 > 0)
    with pytest.warns(fe.DataWarning, match="overlap"):
        fe.adjusted_incidence(fe.CauseSpecificCox(), X, None, "b", 0.5, **OUTCOME)


@pytest.mark.parametrize(
    ("model", "treatment", "error"),
    [
        (fe.CauseSpecificCox(), "bb", "did you mean 'b'"),
        (fe.CauseSpecificCox(), "a", "distinct values"),
        (fe.CauseSpecificCox(), "time", "not in the model"),
        (fe.CauseSpecificCox(formula="a"), "b", "not in the model"),
        (fe.PenalizedFineGrayRegression(), "b", "CauseSpecificCox or a FineGrayRegression"),
        (make_pipeline(fe.CauseSpecificCox()), "b", "CauseSpecificCox or a FineGrayRegression"),
    ],
)
def test_adjusting_refuses(model, treatment, error):
    with pytest.raises((ValueError, TypeError), match=f"(?i){error}"):
        fe.adjusted_incidence(model, patients(), None, treatment, 0.5, **OUTCOME)


@pytest.mark.parametrize("make", MODELS)
def test_a_baseline_within_one_cluster_gets_its_error_from_the_patients(make):
    X = patients(n=3000)
    site = X.index.to_numpy() % 50

    def errors(**given):
        model = make(intervals=True).fit(X, **OUTCOME, strata=site, **given)
        return model.predict_interval(X[:5], 0.4, strata=site[:5]).se

    assert_allclose(errors(cluster=site), errors(), rtol=0.06)
    with pytest.warns(fe.FewEventsWarning, match="only 15 clusters"):
        errors(cluster=X.index.to_numpy() % 750)


def test_a_treatment_that_is_the_strata_must_be_named():
    model, X = fe.CauseSpecificCox(formula="a + a:b"), patients()
    with pytest.raises(ValueError, match="strata='b'"):
        fe.adjusted_incidence(model, X, None, "b", 0.5, **OUTCOME, strata=X.b)
