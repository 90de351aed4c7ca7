"""The measures beside their peers."""

from functools import partial

import comprisk
import numpy as np
import pandas as pd

import firstevent as fe
from measure import THREADS, in_turn, row, run_r, seconds


def ranked(n):
    """The outcome of gaussian(n), and each row's true risk of cause 1 at 1,000 days."""
    c = fe.datasets.gaussian(n)
    return c.time, c.event, c.true_cif([1000.0])[:, 0, 0].copy()


def uno():
    """Uno's C for one cause, beside one sort of the risks."""
    time, event, risk = ranked(1_000_000)
    weights = fe.compute_uno_weights(time, event)
    ours, theirs = in_turn(
        lambda: fe.concordance_index_uno_cr(event, time, risk, cause=1, weights=weights),
        lambda: np.argsort(risk, kind="stable"),
        rounds=15,
    )
    row("`concordance_index_uno_cr`, `gaussian(1_000_000)`", ours, "stable `np.argsort`", theirs)


def concordance():
    """Harrell's C of any event with its standard error. R's time leaves out reading the rows."""
    time, event, risk = ranked(1_000_000)
    event = (event > 0).astype(int)
    ours = seconds(lambda: fe.concordance(time, event, risk))
    code = (
        "library(survival); took <- system.time("
        "fit <- concordance(Surv(time, event) ~ risk, d, reverse = TRUE));"
        "cat(took[['elapsed']], fit$concordance)"
    )
    printed = run_r(code, pd.DataFrame({"time": time, "event": event, "risk": risk}))
    theirs, estimate = printed or (None, None)
    if printed:
        np.testing.assert_allclose(fe.concordance(time, event, risk).estimate, estimate, atol=1e-5)
    row("`concordance`, `gaussian(1_000_000)`", ours, "R `survival::concordance`", theirs)


def score():
    """The AUC and Brier score of one model at 20 times."""
    c, times = fe.datasets.gaussian(100_000), np.linspace(100, 2000, 20)
    data = {"true": c.true_cif(times)[:, 0].copy()}, c.time, c.event, times
    ours, theirs = in_turn(*(partial(m.score_cr, *data, n_jobs=THREADS) for m in (fe, comprisk)))
    row("`score_cr`, `gaussian(100_000)` at 20 times", ours, "comprisk", theirs)


JOBS = [uno, concordance, score]
