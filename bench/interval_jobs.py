"""Intervals of risks and adjusted incidence, fit included."""

from functools import partial

import pandas as pd

import firstevent as fe
from measure import TIMES, added_megabytes, in_turn, row, run_r, seconds


def cohort(n):
    """The first column is the treatment."""
    c = fe.datasets.gaussian(n)
    X = pd.DataFrame(c.X).add_prefix("x")
    return X.assign(x0=(X.x0 > 0).astype(int)), c.y


def predicted(X, y):
    return fe.CauseSpecificCox(intervals=True).fit(X, y).predict_interval(X[:1000], TIMES)


def adjusted(X, y):
    return fe.adjusted_incidence(fe.CauseSpecificCox(), X, y, "x0", TIMES)


CALLS = {"Intervals for 1,000 patients at four times": predicted, "Adjusted difference": adjusted}


def intervals_in_r():
    """Beside riskRegression. Its intervals are of only 100 patients, as they are slow."""
    X, y = cohort(5_000)
    times = f"times = c({', '.join(map(str, TIMES))}), cause = 1, se = TRUE"
    theirs = {
        predicted: ("`predict`, 100 patients", f"predict(fit, d[1:100, ], {times})"),
        adjusted: ("`ate`", f"ate(fit, treatment = 'x0', data = d, {times}, verbose = FALSE)"),
    }
    for title, call in CALLS.items():
        peer, work = theirs[call]
        code = (
            "library(riskRegression); library(survival); library(prodlim); d$x0 <- factor(d$x0);"
            "f <- reformulate(names(d)[1:20], 'Hist(time, event)');"
            f"cat(system.time({{fit <- CSC(f, d); {work}}})[['elapsed']])"
        )
        taken = run_r(code, X.assign(time=y["time"], event=y["event"]))
        ours = seconds(partial(call, X, y))
        row(f"{title}, `gaussian(5_000)`", ours, f"riskRegression's {peer}", taken and taken[0])


def interval_rows():
    """At ten times the rows."""
    medium, large = cohort(100_000), cohort(1_000_000)
    for title, call in CALLS.items():
        memory = added_megabytes(partial(call, *large))
        ours, larger = in_turn(partial(call, *medium), partial(call, *large), rounds=3)
        row(f"{title}, `gaussian(100_000)`", ours, "ours at 1,000,000", larger)
        row("Peak memory added by it at 1,000,000", memory, unit="MB")


JOBS = [intervals_in_r, interval_rows]
