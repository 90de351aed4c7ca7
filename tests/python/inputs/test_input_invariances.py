"""Changes of the data that must leave the results alone."""

import numpy as np
import pytest

import firstevent as fe
from entry_points import (
    REGRESSIONS,
    SMALL_COHORT,
    TREE_MODELS,
    assert_same,
    each,
    inputs,
    run,
    taking,
)

pytestmark = SMALL_COHORT

D = inputs()
ROWS = ("X", "time", "event", "risk", "group", "weight", "entry")
RNG = np.random.default_rng(1)
ORDER, COUNTS = RNG.permutation(120), RNG.integers(0, 4, 120)
ENTRY = D["time"] - RNG.integers(1, 25, 120)


def rows(data, chosen):
    return data | {key: data[key][chosen] for key in ROWS if data[key] is not None}


@taking("time", but=TREE_MODELS)
def test_row_order(name):
    for data in D, D | {"weight": COUNTS + 0.5, "entry": ENTRY}:
        assert_same(run(name, rows(data, ORDER)), run(name, data), 1e-7)


# Two are fitted in days, and the third gives a time.
@taking("time", but=["make_scorer", "CompetingRiskForest.prediction_error", "median_follow_up"])
@pytest.mark.parametrize("unit", [1 / 365.25, 86_400e9])
def test_time_unit(name, unit):
    for data in D, D | {"entry": ENTRY}:
        keys = [key for key in ("time", "times", "horizon", "entry") if data[key] is not None]
        assert_same(run(name, data, **{key: data[key] * unit for key in keys}), run(name, data))


@taking("weight", but=[*TREE_MODELS, "CoxCensoringModel"])  # Efron's rule counts rows
def test_integer_weights_are_repeated_rows(name):
    for data in D, D | {"entry": ENTRY}:
        repeated = rows(data, np.repeat(np.arange(120), COUNTS))
        assert_same(run(name, data, weight=COUNTS), run(name, repeated), 1e-7)


@each(REGRESSIONS)
@pytest.mark.parametrize(("shift", "scale"), [(1e9, 1), (0, np.array([1e-6, 1e6, 1]))])
def test_location_and_scale_of_covariates(make, shift, scale):
    y, moved = fe.Surv.from_arrays(D["event"], D["time"]), D["X"] * scale + shift
    plain, model = make().fit(D["X"], y), make().fit(moved, y)
    assert_same(model.coef_ * scale, plain.coef_, 1e-6)
    assert_same(model.se_ * scale, plain.se_, 1e-6)
    risk = model.predict_cumulative_incidence(moved)
    assert_same(risk, plain.predict_cumulative_incidence(D["X"]), 1e-6)


def test_pair_counts_past_32_bits():
    n = 1_000_000
    time, event = np.arange(n, dtype=float), np.ones(n, dtype=int)
    risk = -np.roll(time, n // 2)  # right within each half, wrong between them
    pairs, wrong = n * (n - 1) // 2, (n // 2) ** 2
    result = fe.concordance(time, event, risk)
    assert (result.concordant, result.discordant) == (pairs - wrong, wrong)
    for name in "concordance_index_cr", "concordance_index_uno_cr":
        assert_same(run(name, time=time, event=event, risk=risk), 1 - wrong / pairs)
    assert_same(fe.get_cindex(time, event, risk), wrong / pairs)
    assert_same(fe.interval_concordance(time, time, risk).estimate, 1 - wrong / pairs)
    assert_same(fe.time_dependent_auc(time, event, risk, n // 4 - 1).auc, 1 / 3)
