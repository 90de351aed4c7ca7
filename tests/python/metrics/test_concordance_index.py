import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from cohorts import reference, tied
from firstevent import CensoringModel, concordance_index_cr, concordance_index_uno_cr, get_cindex


def test_errors_equal_randomforestsrc(cohort):
    r, time, event = cohort.r["rfsrc"], cohort.time, cohort.event
    a = np.array(cohort.r["scores"]["a"])
    for fast in (None, False):
        assert_allclose(get_cindex(time, event > 0, a, fast=fast), r["error_any_event"], atol=1e-9)
        error = get_cindex(time, event > 0, a, r["weights"], fast)
        assert_allclose(error, r["error_any_event_weighted"], atol=1e-9)
        if event.max() > 1:
            both = np.column_stack([a, a])
            assert_allclose(
                get_cindex(time, event, both, fast=fast), r["error_by_cause"], atol=1e-9
            )
            error = get_cindex(time, event, both, r["weights"], fast)
            assert_allclose(error, r["error_by_cause_weighted"], atol=1e-9)


def test_the_vignettes_four_concordances():
    c = reference("pbc_vignette")
    train = np.array(c.r["train_rows"])
    test = np.setdiff1d(np.arange(len(c.time)), train)
    model = CensoringModel().fit(c.time[train], c.event[train])
    for rows, risk, part in [(train, "mortality_oob", "train"), (test, "mortality_test", "test")]:
        outcome = c.time[rows], c.event[rows], c.r[risk]
        assert_allclose(1 - get_cindex(*outcome), c.r[f"harrell_{part}"], atol=1e-9)
        uno = 1 - get_cindex(*outcome, weight=model.weights(c.time[rows]))
        assert_allclose(uno, c.r[f"uno_{part}"], atol=1e-9)


def brute_uno(event, time, risk, cause, w):
    pairs = []
    for i, j in itertools.permutations(np.flatnonzero(w > 0), 2):
        if event[i] != cause:
            continue
        tie = abs(risk[i] - risk[j]) <= 1e-9
        score = 0.5 if tie else float(risk[i] > risk[j])
        if time[j] > time[i] or (time[j] == time[i] and event[j] == 0):
            pairs.append((score, w[i]))
        elif event[j] not in (0, cause):
            pairs.append((score, np.sqrt(w[i] * w[j])))
        elif time[j] == time[i] and i < j:
            pairs.append((1 if tie else 0.5, (w[i] + w[j]) / 2))
    return np.average(*np.transpose(pairs)[:1], weights=np.transpose(pairs)[1]) if pairs else np.nan


@given(st.integers(0, 10**6), st.integers(5, 40), st.integers(1, 3), st.integers(1, 12))
@pytest.mark.filterwarnings("ignore:no row outlasts a case")
def test_sweeps_equal_sums_over_pairs(seed, n, causes, n_times):
    c = tied(seed, n, causes, n_times)
    risk = c.rng.integers(0, 6, n) + c.rng.integers(0, 4, n) * 0.6e-9
    w = c.rng.choice([0, 0.5, 1, 3], n)
    for cause in range(1, causes + 1):
        uno = concordance_index_uno_cr(c.event, c.time, risk, cause=cause, weights=w)
        assert_allclose(uno, brute_uno(c.event, c.time, risk, cause, w), atol=1e-12)
        pairs = (c.event == cause)[:, None] & (c.time[:, None] < c.time)
        scores = (np.sign(risk[:, None] - risk)[pairs] + 1) / 2
        expected = scores.mean() if pairs.any() else 0.5
        assert_allclose(concordance_index_cr(c.event, c.time, risk, cause), expected)


def test_get_cindex_leaves_out_rows_with_nan():
    c = tied(0, causes=1)
    risk, time, event, w = c.X[:, 0].copy(), c.time.copy(), c.event.astype(float), np.ones(80)
    risk[0] = time[1] = event[2] = w[3] = np.nan
    w[4] = 0
    assert get_cindex(time, event, risk, w) == get_cindex(time[5:], event[5:], risk[5:], w[5:])


def test_a_cause_above_every_code_is_an_error():
    with pytest.raises(ValueError, match="cause=3"):
        concordance_index_cr([1, 2], [1, 2], [1, 2], cause=3)
    with pytest.warns(UserWarning, match="cause=2 does not occur"):
        assert concordance_index_cr([1, 3], [1, 2], [1, 2], cause=2) == 0.5
