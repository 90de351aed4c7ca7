import json

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from scipy.stats import chi2

from cohorts import DATA, tied
from firstevent import gray_test

RANDOM = json.loads((DATA / "nonparametric.json").read_text())


def test_equals_cmprsk(cohort):
    r, data = cohort.r["gray"], (cohort.time, cohort.event, cohort.group)
    parity = np.arange(len(cohort.time)) % 2
    assert_allclose(gray_test(*data).stat, r["rho0"], rtol=1e-8)
    assert_allclose(gray_test(*data, rho=1).stat, r["rho1"], rtol=1e-8)
    assert_allclose(gray_test(*data, strata=parity).stat, r["stratified_by_row_parity"], rtol=1e-8)


@pytest.mark.filterwarnings("ignore:Gray's test is")
@pytest.mark.parametrize("c", RANDOM, ids=lambda c: str(c["seed"]))
@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_equals_cmprsk_on_random_cohorts(c):
    data = c["time"], c["event"], c["group"]
    for cause, theirs in zip(sorted(set(c["event"]) - {0}), c["r"]["gray"], strict=True):
        ours = gray_test(*data, cause=cause, rho=c["rho"], strata=c["strata"])
        if theirs is not None:  # else R stopped with an error; below 0 is its "singular"
            assert_allclose(ours.stat, theirs if theirs >= 0 else np.nan, rtol=1e-8, atol=1e-12)


def test_the_parts_of_the_result_fit_together():
    c = tied(0, n=200)
    group, strata = c.rng.integers(0, 4, 200), c.rng.integers(0, 2, 200)
    test = gray_test(c.time, c.event, group, rho=0.5, strata=strata)
    assert (test.df, test.n_groups, test.rho) == (3, 4, 0.5)
    assert_allclose(test.stat, test.score @ np.linalg.solve(test.var, test.score))
    assert_allclose(test.pvalue, chi2.sf(test.stat, 3))
    parts = [gray_test(c.time[s], c.event[s], group[s], rho=0.5) for s in (strata < 1, strata > 0)]
    assert_allclose(test.score, parts[0].score + parts[1].score)
    assert_allclose(test.var, parts[0].var + parts[1].var)


def test_order_units_labels_and_containers_do_not_matter():
    c = tied(1)
    group, order = c.rng.integers(0, 3, 80), c.rng.permutation(80)
    names = np.array(["z", "a", "m"])[group]
    expected = gray_test(c.time, c.event, group, cause=2).stat
    for data in [
        (c.time[order] * 1e-9, c.event[order], group[order]),
        (c.time.tolist(), c.event.astype(float), names),
        (pd.to_timedelta(c.time, unit="D"), pd.Series(c.event, order, "Int64"), pl.Series(names)),
        (c.time, np.where(c.event == 1, 7, c.event), pd.Categorical(names, list("zqma"))),
    ]:
        assert_allclose(gray_test(*data, cause=2).stat, expected)


@pytest.mark.parametrize(
    ("time", "event", "group", "strata"),
    [
        ([1, 2, 3, 4], [0, 0, 1, 1], [0, 0, 1, 1], None),
        ([1, 2, 3, 4, 5], [0, 1, 1, 1, 0], [2, 0, 1, 0, 1], None),
        ([1, 1, 1, 1], [1, 1, 1, 1], [0, 0, 1, 1], None),
        ([1, 2, 3, 4] * 2, [1, 1, 1, 0] * 2, [0, 1, 0, 1, 2, 3, 2, 3], [0] * 4 + [1] * 4),
    ],
)
def test_a_singular_covariance_gives_nan_and_a_warning(time, event, group, strata):
    with pytest.warns(UserWarning, match="singular"):
        test = gray_test(time, event, group, strata=strata)
    assert np.isnan([test.stat, test.pvalue]).all()


def test_a_pooled_incidence_beyond_one_is_reported():
    with pytest.warns(UserWarning, match="pooled incidence reaches 1"):
        gray_test(np.arange(90), np.ones(90), [0] * 30 + [1, 2] * 30)


def test_a_million_rows_that_differ_in_the_competing_cause_only():
    rng, n = np.random.default_rng(0), 1_000_000
    group, event = rng.integers(0, 2, n), rng.integers(1, 3, n)
    time = rng.exponential(np.where((event == 2) & (group == 1), 2, 1))
    end = rng.uniform(0, 4, n)
    data = np.minimum(time, end), event * (time <= end), group
    assert gray_test(*data).pvalue > 0.01
    assert gray_test(*data, cause=2).stat > 5000


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"group": [1, 1, 1, 1]}, "at least 2"),
        ({"group": [0, 1]}, "group has 2 rows"),
        ({"group": ["a", None, "b", "a"]}, "group is missing .* row 1"),
        ({"strata": [0, 1]}, "strata has 2 rows"),
        ({"strata": [0, 1, np.nan, 1]}, "strata is missing"),
        ({"time": [1, -2, 3, np.inf]}, "2 rows, first at row 1"),
        ({"event": [0, 0, 0, 0]}, "every row is censored"),
        ({"event": list("abab")}, "codes="),
        ({"time": [], "event": [], "group": []}, "no rows"),
        ({"time": range(2000), "event": [1] * 2000, "group": range(2000)}, "2000 values"),
        ({"cause": 3}, "cause=3 does not occur"),
        ({"rho": np.nan}, "rho must be finite"),
    ],
)
def test_bad_input_is_refused(change, message):
    good = {"time": [1, 2, 3, 4], "event": [1, 2, 1, 0], "group": [0, 1, 0, 1]}
    with pytest.raises(ValueError, match=message):
        gray_test(**good | change)


def test_the_result_names_its_cause_and_groups_in_the_order_of_its_scores():
    c = tied(0)
    group = pd.Categorical(np.where(c.event == 2, "z", "a"), ["z", "unused", "a"])
    result = gray_test(c.time, c.event, group, cause=2)
    assert (result.cause, result.groups) == (2, ["z", "a"])
    assert result.score[0] > 0
