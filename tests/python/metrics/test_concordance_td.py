import numpy as np
import pytest
from numpy.testing import assert_allclose

import brute_metrics as brute
from brute_metrics import scored
from firstevent import CensoringModel, concordance, concordance_td

# Sums over pairs need tiny cohorts, which deserve these. test_measure_faults.py checks them.
pytestmark = pytest.mark.filterwarnings(
    "ignore::firstevent.FewEventsWarning", "ignore::firstevent.WeightWarning"
)

TIMES = np.array([2, 3, 4.5, 7])  # some cases come before the first, and some after the last


def scores(c, curves, kind):
    """Row i against row j, both read at the time of i."""
    at = curves[:, np.maximum(np.searchsorted(TIMES, c.time, "right") - 1, 0)].T
    return (np.sign(at.diagonal()[:, None] - at) * (-1 if kind == "survival" else 1) + 1) / 2


@pytest.mark.filterwarnings("ignore:.*after the last of times")
@pytest.mark.parametrize("pairs", [None, "wolbers", "cause_specific", "conditional"])
@pytest.mark.parametrize("kind", ["survival", "cif", "hazard"])
@pytest.mark.parametrize("weighting", ["harrell", "uno", "peto"])
@pytest.mark.parametrize("seed", range(2))
def test_equals_sums_over_pairs(seed, weighting, kind, pairs):
    c = scored(seed, 50, causes=2 + seed)
    curves = c.rng.integers(0, 5, (50, 4)) / 4
    w, options = (c.w, {"entry": c.entry, "tau": 7, "cause": 2}) if seed else (c.ones, {})
    model = CensoringModel().fit(c.time, c.event) if weighting == "uno" else None
    f = model.weights(c.time) if model else c.ones
    if weighting == "peto":
        f = brute.survival(c.time, c.event, w, c.time, True, options.get("entry", -np.inf))
    default = "wolbers" if kind == "cif" else "cause_specific"
    table = brute.pair_weights(c.time, c.event, f, pairs=pairs or default, **options)
    psi = scores(c, curves, kind)
    se = brute.jackknife_se(lambda v: brute.share(table, psi, v), w)
    options |= {"kind": kind, "weighting": weighting, "pairs": pairs, "censoring": model}
    got = concordance_td(c.time, c.event, curves, TIMES, sample_weight=w, **options)
    want = brute.share(table, psi, w), se, w @ table @ w
    assert_allclose([got.estimate, got.se, got.comparable], want, 1e-9)


def test_curves_that_never_cross_give_the_plain_concordance(cohort):
    risk, times = np.array(cohort.r["scores"]["a"]).round(2), np.array(cohort.r["times"])
    cif = 1 - np.exp(-np.outer(np.exp(risk), times / times[-1] / 10))
    for kind, curves, pairs in [("cif", cif, "wolbers"), ("survival", 1 - cif, "cause_specific")]:
        got = concordance_td(cohort.time, cohort.event, curves, times, kind=kind)
        want = concordance(cohort.time, cohort.event, risk, pairs=pairs)
        assert_allclose([got.estimate, got.se], [want.estimate, want.se], 1e-10)


def test_row_order_column_order_and_repeated_rows():
    c = scored(2, 150)
    curves = c.rng.integers(0, 5, (150, 4)) / 4

    def run(rows, w=None, columns=slice(None)):
        outcome, grid = (c.time[rows], c.event[rows]), (curves[rows][:, columns], TIMES[columns])
        r = concordance_td(
            *outcome, *grid, kind="cif", weighting="peto", sample_weight=w, robust_se=False
        )
        return r.estimate, r.comparable, r.se

    rows, counts = np.arange(150), c.rng.integers(0, 4, 150)
    assert_allclose(run(c.order, columns=[2, 0, 3, 1]), run(rows), 1e-12)
    assert_allclose(run(rows, counts), run(rows.repeat(counts)), 1e-12)


def test_a_result_prints_its_choices():
    c = scored(0)
    text = str(concordance_td(c.time, c.event, c.X, TIMES, kind="hazard", tau=6.5))
    assert all(word in text for word in ["hazard", "cause_specific", "harrell", "6.5"])


def test_bad_arguments_are_named():
    c = scored(0)
    with pytest.raises(ValueError, match="kind"):
        concordance_td(c.time, c.event, c.X, TIMES, kind="risk")
    with pytest.raises(ValueError, match="curves"):
        concordance_td(c.time, c.event, c.X, TIMES[:3], kind="hazard")
