"""The regressions beside their peers."""

from functools import partial

import comprisk
import pandas as pd

import firstevent as fe
from measure import THREADS, in_turn, row, run_r, seconds

MODELS = {
    "Fine-Gray with `robust_se`": ("FineGrayRegression", {"robust_se": True}),
    "Cox": ("CauseSpecificCox", {}),
}


def fit(library, name, options, c):
    return partial(getattr(library, name)(**options).fit, c.X, time=c.time, event=c.event)


def regression():
    """Fine-Gray, Cox and the lasso path beside comprisk, and at ten times the rows."""
    small, medium, large = (fe.datasets.gaussian(n) for n in (5_000, 100_000, 1_000_000))
    for title, model in MODELS.items():
        job = f"{title}, `gaussian(100_000)`"
        ours, theirs = in_turn(*(fit(library, *model, medium) for library in (fe, comprisk)))
        row(job, ours, "comprisk", theirs)
        ours, larger = in_turn(*(fit(fe, *model, c) for c in (medium, large)), rounds=15)
        row(job, ours, "ours at 1,000,000", larger)
    lasso = "PenalizedFineGrayRegression", {"n_jobs": THREADS}, small
    ours, theirs = in_turn(*(fit(library, *lasso) for library in (fe, comprisk)))
    row("Lasso path of 100 lambdas, `gaussian(5_000)`", ours, "comprisk", theirs)


def regression_in_r():
    """Fine-Gray and Cox beside R."""
    for title, n, peer, call in [
        ("Fine-Gray with `robust_se`", 5_000, "crr", "cmprsk::crr(d$time, d$event, X)"),
        ("Cox", 100_000, "coxph", "coxph(Surv(d$time, d$event == 1) ~ X, ties = 'breslow')"),
    ]:
        c = fe.datasets.gaussian(n)
        code = f"library(survival); X <- as.matrix(d[1:20]); cat(system.time({call})[['elapsed']])"
        theirs = run_r(code, pd.DataFrame(c.X).assign(time=c.time, event=c.event))
        ours = seconds(fit(fe, *MODELS[title], c))
        row(f"{title}, `gaussian({n:_})`", ours, f"R's `{peer}`", theirs and theirs[0])


JOBS = [regression, regression_in_r]
