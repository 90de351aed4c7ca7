"""Clusters, several rows a patient, and Fine-Gray's strata."""

import json
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import firstevent as fe
from r_clusters import TOLERANCES, differences, patient_rows

CASES = json.loads((Path(__file__).parents[2] / "data" / "cluster_cases.json").read_text())
PLAIN = [fe.CauseSpecificCox, fe.FineGrayRegression]
AB = ["a", "b"]


def patients(seed=0, n=500):
    return patient_rows(seed, n).drop_duplicates("id", keep="last").assign(entry=0.0)


def cut_up(whole, cuts):
    ends = [-np.inf, *cuts, np.inf]
    parts = [
        whole.assign(
            entry=np.maximum(whole.entry, start),
            time=np.minimum(whole.time, end),
            event=whole.event * (whole.time <= end),
        )
        for start, end in pairwise(ends)
    ]
    return pd.concat(parts).query("entry < time").sample(frac=1, random_state=0)


def fit(model, rows, columns=AB, **names):
    given = {argument: rows[name] for argument, name in names.items()}
    return model.fit(rows[columns], time=rows.time, event=rows.event, **given)


@pytest.mark.parametrize("case", CASES)
def test_agrees_with_r(case):
    found = differences(case)
    assert found.keys() == TOLERANCES.keys()
    assert {name: gap for name, gap in found.items() if not gap <= TOLERANCES[name]} == {}


@pytest.mark.filterwarnings("ignore::firstevent.SettingsWarning")
@pytest.mark.parametrize("late", [False, True])
@pytest.mark.parametrize("more", [{}, {"sample_weight": "weight", "strata": "stratum"}])
@pytest.mark.parametrize(
    "make",
    [
        *PLAIN,
        lambda **given: fe.PenalizedFineGrayRegression(
            cv=3, cv_random_state=0, n_lambda=8, **given
        ),
    ],
)
def test_cutting_follow_up_changes_nothing(make, more, late):
    whole = patients()
    whole["time"] = np.ceil(whole.time * 50) / 50  # so that cuts, events and censorings tie
    if late:
        whole["entry"] = np.floor(whole.time * 25 * (whole.id % 3 == 0)) / 50
    rows = cut_up(whole, [0.01, 0.2, 0.5, 0.73])
    uncut = fit(make(robust_se=True), whole, entry="entry", **more)
    cut = fit(make(), rows, entry="entry", id="id", **more)
    assert_allclose(cut.coef_, uncut.coef_, rtol=1e-7)
    assert_allclose(cut.se_, uncut.se_, rtol=1e-7)
    strata = {"strata": whole.stratum} if more else {}
    risks = [m.predict_cumulative_incidence(whole[AB], [0.3, 0.8], **strata) for m in (cut, uncut)]
    assert_allclose(*risks, rtol=1e-7)


@pytest.mark.parametrize("transform", ["km", "rank"])
@pytest.mark.parametrize("make", PLAIN)
def test_cutting_follow_up_does_not_change_the_test_of_proportionality(make, transform):
    tests = []
    for rows in patients(), cut_up(patients(), [0.2, 0.5]):
        frame = rows[[*AB, "time", "event", "entry", "id"]]
        model = make().fit(frame, time="time", event="event", entry="entry", id="id")
        tests.append(model.proportional_hazards_test(frame, transform=transform))
    pd.testing.assert_frame_equal(*tests, rtol=1e-6)


@pytest.mark.parametrize("make", PLAIN)
def test_copies_of_a_patient_in_one_cluster_add_nothing(make):
    whole = patients()
    once = fit(make(robust_se=True), whole)
    thrice = fit(make(), pd.concat([whole] * 3), cluster="id")
    assert_allclose(thrice.se_, once.se_, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::firstevent.FirsteventWarning")
@pytest.mark.parametrize("formula", ["a + b", "period(a, cuts=[0.3]) + b"])
def test_clustered_errors_are_the_derivatives_by_each_clusters_weight(formula):
    """With delayed entry, whose weights' term is exact, and with strata."""
    rows = patient_rows(1, 150).query("time > 0.05").assign(cluster=lambda d: d.cluster % 12)
    rows["entry"] = np.maximum(
        rows.entry,
        np.where(rows.id % 2, np.minimum(0.04 + rows.id / 1000, rows.time - 1e-3), 0)
        * (rows.entry == 0),
    )
    names = {"entry": "entry", "id": "id", "strata": "stratum", "sample_weight": "weight"}
    model = fe.FineGrayRegression(formula=formula, gtol=1e-12, max_iter=50)
    se = fit(model, rows, cluster="cluster", **names).se_

    def moved(cluster, step):
        weight = rows.weight * np.where(rows.cluster == cluster, 1 + step, 1)
        return fit(model, rows.assign(weight=weight), **names).coef_

    slopes = [(moved(c, 1e-4) - moved(c, -1e-4)) / 2e-4 for c in range(12)]
    assert_allclose(se, np.linalg.norm(slopes, axis=0), rtol=1e-5)


def test_fine_grays_strata_are_separate_fits_that_share_coefficients():
    one = patients()
    two = pd.concat([one.assign(stratum="near"), one.assign(stratum="far", time=one.time * 7)])
    alone = fit(fe.FineGrayRegression(robust_se=True), one)
    both = fit(fe.FineGrayRegression(robust_se=True), two, strata="stratum")
    assert_allclose(both.coef_, alone.coef_, rtol=1e-6)
    assert_allclose(both.se_ * np.sqrt(2), alone.se_, rtol=1e-6)
    far = both.predict_cumulative_incidence(one[AB], [3.5, 7], strata="far")
    assert_allclose(far, alone.predict_cumulative_incidence(one[AB], [0.5, 1]), rtol=1e-6)


@pytest.mark.parametrize("make", PLAIN)
def test_few_clusters_warn(make):
    whole = patients().assign(site=lambda d: d.cluster % 10)
    with pytest.warns(fe.FewEventsWarning, match="there are 10 clusters"):
        fit(make(), whole, cluster="site")
    with pytest.warns(fe.FewEventsWarning, match=r"what is known of .*'b'.* of the 80 clusters"):
        fit(make(), whole.assign(b=whole.cluster < 6), cluster="cluster")
    assert fit(make(), whole, cluster="cluster").converged_  # and no warning


def test_intervals_without_an_id_warn():
    rows = patient_rows(0)
    for model in fe.FineGrayRegression(), fe.CauseSpecificCox(robust_se=True):
        with pytest.warns(fe.DataWarning, match="intervals of the same patients"):
            fit(model, rows, entry="entry")
    assert fit(fe.CauseSpecificCox(), rows, entry="entry").converged_


def test_fine_gray_does_not_predict_in_silence_from_covariates_that_change():
    rows, columns = patient_rows(0), ["a", "changing"]
    model = fit(fe.FineGrayRegression(), rows, columns, entry="entry", id="id")
    with pytest.warns(fe.DataWarning, match="does not predict a cumulative incidence"):
        model.predict_cumulative_incidence(rows[columns], 0.5)


def test_rows_after_an_event_are_for_cox_alone():
    rows = patient_rows(0)
    rows.loc[rows.duplicated("id", keep="last") & (rows.id % 4 == 0), "event"] = 1
    with pytest.raises(ValueError, match="follow an event of the same id"):
        fit(fe.FineGrayRegression(), rows, entry="entry", id="id")
    cox = fit(fe.CauseSpecificCox(), rows, entry="entry", id="id")
    with pytest.warns(fe.DataWarning, match="repeated events"):
        cox.predict_cumulative_incidence(rows[AB], 0.5)


@pytest.mark.parametrize("make", [*PLAIN, fe.PenalizedFineGrayRegression])
def test_overlapping_rows_are_refused(make):
    with pytest.raises(ValueError, match="overlaps"):
        fit(make(), patient_rows(0), id="id")


@pytest.mark.parametrize("penalty", ["lasso", "mcp", "ridge"])
def test_a_column_without_a_penalty_starts_at_its_own_fit(penalty):
    whole = patients()
    model = fe.PenalizedFineGrayRegression(penalty=penalty, penalty_factor=[1, 0])
    path = fit(model, whole).coef_path_
    alone = fit(fe.FineGrayRegression(), whole, ["b"]).coef_[0]
    assert_allclose(path[:, 0], [0, alone], atol=2e-3 if penalty == "ridge" else 1e-7)
    assert path[0, 1] != 0


def test_a_penalty_factor_is_a_change_of_scale_to_the_lasso():
    whole, given = patients(), {"lambdas": [0.02], "standardize": False, "tol": 1e-9}
    weighted = fit(fe.PenalizedFineGrayRegression(penalty_factor=[3, 1], **given), whole)
    scaled = fit(fe.PenalizedFineGrayRegression(**given), whole.assign(a=whole.a / 3))
    assert_allclose(weighted.coef_ * [3, 1], scaled.coef_, rtol=1e-6)


@pytest.mark.parametrize("names", [{"id": "id", "sample_weight": "weight"}, {"cluster": "id"}])
def test_competing_events_stay_at_risk_past_a_visit_that_cuts_every_row(names):
    whole = patients()
    rows = cut_up(whole, [0.2, 0.4]).assign(weight=lambda d: 1 + 1e-9 * d.entry)
    uncut = fit(fe.FineGrayRegression(), whole)
    cut = fit(fe.FineGrayRegression(), rows, entry="entry", **names)
    assert_allclose(cut.coef_, uncut.coef_, rtol=1e-5)


def test_small_strata_warn_where_they_do_harm():
    pairs = patients().assign(pair=lambda d: d.id // 2)
    with pytest.warns(fe.SettingsWarning, match="Give the strata as cluster too"):
        fit(fe.CauseSpecificCox(robust_se=True), pairs, strata="pair")
    with pytest.warns(fe.SettingsWarning, match="too few for a censoring curve"):
        fit(fe.FineGrayRegression(), pairs, strata="pair")
    plain = fit(fe.CauseSpecificCox(), pairs, strata="pair")
    clustered = fit(fe.CauseSpecificCox(), pairs, strata="pair", cluster="pair")
    assert_allclose(clustered.se_, plain.se_, rtol=0.2)


def test_fine_gray_warns_of_a_patient_who_changes_stratum():
    with pytest.warns(fe.DataWarning, match="moves to another stratum"):
        fit(fe.FineGrayRegression(), patient_rows(0), entry="entry", id="id", strata="changing")


@pytest.mark.parametrize("make", [*PLAIN, fe.PenalizedFineGrayRegression])
def test_one_cluster_is_refused_and_three_warn(make):
    with pytest.raises(ValueError, match="cluster has only one value"):
        fit(make(), patients().assign(site=0), cluster="site")
    with pytest.warns(fe.FewEventsWarning) as said:
        fit(make(), patients(), cluster="stratum")
    assert any("there are 3 clusters" in str(each.message) for each in said)


def test_penalty_factors_that_could_be_in_two_orders_are_refused():
    with pytest.raises(ValueError, match="mapping from names"):
        fit(fe.PenalizedFineGrayRegression(formula="b + a", penalty_factor=[1, 0]), patients())
