import json
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.stats import norm
from sklearn.exceptions import NotFittedError

from cohorts import DATA, tied
from firstevent import CumulativeIncidence

RANDOM = json.loads((DATA / "nonparametric.json").read_text())


def fit(*outcome, **rows):
    return CumulativeIncidence().fit(*outcome, **rows)


def test_equals_cmprsk_and_survival(cohort):
    r, outcome = cohort.r, (cohort.time, cohort.event)
    cif, var = fit(*outcome).timepoints(r["times"])
    assert_allclose(cif, np.atleast_2d(r["cuminc"]["est"]), rtol=1e-7)
    assert_allclose(var, np.atleast_2d(r["cuminc"]["var"]), rtol=1e-7)
    for key, rows in [
        ("weighted", {"sample_weight": r["weight"]}),
        ("delayed_entry", {"entry": r["entry"]}),
    ]:
        cif, _ = fit(*outcome, **rows).timepoints(r["times"])
        assert_allclose(cif, np.atleast_2d(r["aalen_johansen"][key]), rtol=1e-9)


@pytest.mark.filterwarnings("ignore::firstevent.FollowUpWarning")
@pytest.mark.parametrize("c", RANDOM, ids=lambda c: str(c["seed"]))
@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_equals_r_on_random_cohorts(c):
    def read(**rows):
        return fit(c["time"], c["event"], group=c["group"], **rows).timepoints(c["times"])

    ours = dict(zip(["est", "var"], read(), strict=True))
    ours["weighted"] = read(sample_weight=c["weight"])[0]
    ours["delayed_entry"] = read(sample_weight=c["weight"], entry=c["entry"])[0]
    for key, values in ours.items():
        theirs = np.array(c["r"][key], float)
        assert_allclose(values[~np.isnan(theirs)], theirs[~np.isnan(theirs)], atol=1e-12)


@pytest.mark.parametrize("seed", range(5))
def test_time_lost_and_numbers_at_risk_equal_their_definitions(seed):
    c, tau = tied(seed, n=120, causes=3), 7.5
    entry = c.time - c.rng.integers(1, 9, 120)
    model = fit(c.time, c.event, entry=entry)
    grid = np.arange(0, 12, 0.5)
    at_risk = ((entry < grid[:, None]) & (grid[:, None] <= c.time)).sum(axis=1)
    assert_array_equal(model.n_at_risk(grid), [at_risk])

    times, size = np.arange(8), at_risk[:16:2]
    kinds = c.event == 1, c.event > 1
    counts = np.array([[(kind & (c.time == t)).sum() for t in times] for kind in kinds])

    def area(hazards):
        survival = np.cumprod(np.r_[1, 1 - hazards.sum(axis=0)])[:-1]
        return (survival * hazards[0] * (tau - times)).sum()

    hazards = counts / size
    slopes = [area(hazards + 1e-20j * e.reshape(2, 8)).imag * 1e20 for e in np.eye(16)]
    variance = np.square(slopes) @ (hazards * (1 - hazards) / (size - 1)).ravel()
    ours = model.restricted_mean_time_lost(tau).iloc[0]
    assert_allclose([ours.rmtl, ours.se**2], [area(hazards), variance])
    assert_allclose(ours.upper, ours.rmtl + norm.ppf(0.975) * ours.se)


def test_summary_labels_its_rows_and_keeps_the_order_of_times():
    c, times = tied(0, n=200), [5, 1, 5]
    group = np.tile([10, 2], 100)
    model = fit(c.time, np.where(c.event == 2, 3, c.event), group=group)
    frame = model.summary(times, confidence_level=0.9)
    assert list(frame) == ["group", "cause", "time", "n_at_risk", "cif", "se", "lower", "upper"]
    assert list(model.curves_) == [(2, 1), (2, 3), (10, 1), (10, 3)]
    assert frame.time.tolist() == times * 4
    for row in frame.itertuples():
        cif, var = model.curves_[row.group, row.cause].evaluate(row.time)
        assert_allclose([row.cif, row.se**2], [cif, var])
        assert row.n_at_risk == ((group == row.group) & (c.time >= row.time)).sum()
        spread = norm.ppf([0.05, 0.95]) * row.se / (cif * np.log(cif))
        assert_allclose([row.lower, row.upper], np.exp(-np.exp(np.log(-np.log(cif)) + spread)))
    assert_allclose(model.timepoints(times)[0], frame.cif.to_numpy().reshape(4, 3)[[2, 3, 0, 1]])
    assert model.timepoints(5)[0].shape == (4, 1)
    assert model.summary([]).empty
    assert_frame_equal(pickle.loads(pickle.dumps(model)).summary(times), model.summary(times))


def test_whole_weights_equal_repeated_rows():
    c = tied(2, n=200)
    group, entry = c.rng.integers(0, 3, 200), c.time - c.rng.integers(1, 12, 200)
    weight = c.rng.integers(0, 4, 200) * (group != 1) * (c.event != 2)
    i = np.repeat(np.arange(200), weight)
    weighted = fit(c.time, c.event, group=group, entry=entry, sample_weight=weight)
    repeated = fit(c.time[i], c.event[i], group=group[i], entry=entry[i])
    assert_frame_equal(weighted.summary([0, 3, 6]), repeated.summary([0, 3, 6]))
    assert_frame_equal(weighted.restricted_mean_time_lost(6), repeated.restricted_mean_time_lost(6))


def test_order_units_and_containers_do_not_matter():
    c = tied(3)
    order, expected = c.rng.permutation(80), fit(c.time, c.event).timepoints([0, 4])
    assert_allclose(fit(c.time[order] * 1e-9, c.event[order]).timepoints([0, 4e-9]), expected)
    for outcome in [
        (c.time.tolist(), pd.Categorical(c.event)),
        (pl.Series(c.time.astype(np.float32)), pl.Series(c.event)),
        (pd.to_timedelta(c.time, unit="D"), pd.Series(c.event, order, "Int64")),
    ]:
        assert_allclose(fit(*outcome).timepoints([0, 4]), expected)


def test_past_follow_up():
    model = fit([1, 2, 2, 5, 6], [1, 1, 0, 2, 1], group=list("aaabb"))
    assert model.summary(2).notna().all(axis=None)
    for table in (model.summary, model.restricted_mean_time_lost):
        with pytest.warns(UserWarning, match=r"NaN at 9.0 in group 'a'.* ends at 2"):
            assert table(9).se.isna().tolist() == [True, True, False, False]  # none left in b
    with pytest.warns(UserWarning, match="keeps its last value"):
        assert_allclose(model.timepoints(9)[0].ravel(), [2 / 3, 0, 0.5, 0.5])
    with pytest.warns(UserWarning, match="keeps its last value"):
        assert_allclose(model.curves_["a", 1].evaluate(9)[0], 2 / 3)


def test_a_million_uncensored_rows_give_the_binomial_estimate():
    n = 1_000_000
    model = fit(np.arange(1, n + 1), np.ones(n, bool))
    cif, var = model.curves_[None, 1].evaluate([0, n / 4, n])
    assert_allclose(cif, [0, 0.25, 1])
    assert_allclose(var, [0, 0.25 * 0.75 / n, 0], rtol=1e-4, atol=1e-11)
    assert model.summary(n).upper[0] == 1


def test_cause_codes_pick_curves_while_the_others_compete():
    c = tied(4)
    with pytest.warns(UserWarning, match="cause_codes 5"):
        model = CumulativeIncidence([5, 2]).fit(c.time, c.event)
    assert_allclose(model.timepoints(4)[0], [fit(c.time, c.event).timepoints(4)[0][1], [0]])
    for codes in ([0], [1, 1], [], [5], 1, [1.5]):
        with pytest.raises((ValueError, TypeError), match="cause_codes"):
            CumulativeIncidence(codes).fit(c.time, c.event)


def test_a_risk_set_that_dies_out_before_others_enter_is_reported():
    with pytest.warns(UserWarning, match="everyone at risk at time 1"):
        fit([1, 5, 6], [1, 2, 0], entry=[0, 1, 3])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"time": [1, np.nan, -3]}, "2 rows, first at row 1"),
        ({"time": np.arange(3).astype("datetime64[D]")}, "subtract the start"),
        ({"time": [], "event": []}, "no rows"),
        ({"event": None}, "event is required"),
        ({"event": [0, 0, 0]}, "every row is censored"),
        ({"entry": [0, 2, 0]}, "entry >= time in 1 row"),
        ({"sample_weight": [1, -1, 1]}, "sample_weight is negative"),
        ({"sample_weight": [0, 0, 1]}, "zero for every event"),
        ({"sample_weight": [1e308] * 3}, "overflows"),
        ({"group": [0, 1]}, "group has 2 rows"),
        ({"group": [0, 1, None]}, "group is missing"),
    ],
)
def test_bad_input_is_refused_and_leaves_the_fit(change, message):
    good = {"time": [1, 2, 3], "event": [1, 2, 0]}
    model = fit(**good)
    before = model.summary(2)
    with pytest.raises((ValueError, TypeError), match=message):
        model.fit(**good | change)
    assert_frame_equal(model.summary(2), before)


def test_bad_queries_are_refused():
    with pytest.raises(NotFittedError):
        CumulativeIncidence().summary(1)
    model = fit([1, 2, 3], [1, 2, 0])
    for read in (model.summary, model.timepoints, model.n_at_risk, model.restricted_mean_time_lost):
        with pytest.raises(ValueError, match="NaN, infinite or negative"):
            read([1, np.nan])
    with pytest.raises(ValueError, match="confidence_level"):
        model.summary(1, confidence_level=95)
