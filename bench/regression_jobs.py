"""The regressions beside their peers."""

from functools import partial

import comprisk
import numpy as np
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


def regression_groups():
    """Fits with clusters or strata beside the plain robust fit, at ten times the rows, and R."""
    medium, large = (fe.datasets.gaussian(n) for n in (100_000, 1_000_000))

    def groups(c, count):
        return np.random.default_rng(0).integers(0, count, len(c.time))

    for name in "CauseSpecificCox", "FineGrayRegression":
        plain, larger = (fit(fe, name, {"robust_se": True}, c) for c in (medium, large))
        for argument, count in ("cluster", 1000), ("strata", 20):
            job = f"`{name}`, `{argument}` of {count:,} values, `gaussian(100_000)`"
            grouped = partial(plain, **{argument: groups(medium, count)})
            tenfold = partial(larger, **{argument: groups(large, count)})
            ours, without, scaled = in_turn(grouped, plain, tenfold)
            row(job, ours, "ours without", without)
            row(job, ours, "ours at 1,000,000", scaled)
    cluster = groups(medium, 1000)
    call = "coxph(Surv(d$time, d$event == 1) ~ X, cluster = d$cluster, ties = 'breslow')"
    code = f"library(survival); X <- as.matrix(d[1:20]); cat(system.time({call})[['elapsed']])"
    frame = pd.DataFrame(medium.X).assign(time=medium.time, event=medium.event, cluster=cluster)
    theirs = run_r(code, frame)
    ours = seconds(partial(fit(fe, *MODELS["Cox"], medium), cluster=cluster))
    row("Clustered Cox, `gaussian(100_000)`", ours, "R's `coxph`", theirs and theirs[0])


JOBS = [regression, regression_in_r, regression_groups]
