"""The regressions beside their peers."""

import comprisk
import pandas as pd

import firstevent as fe
from measure import THREADS, row, run_r, seconds

MODELS = {
    "Fine-Gray with `robust_se`": ("FineGrayRegression", {"robust_se": True}),
    "Cox": ("CauseSpecificCox", {}),
}


def fit_seconds(library, name, options, c, repeats=5):
    model = getattr(library, name)(**options)
    return seconds(lambda: model.fit(c.X, time=c.time, event=c.event), repeats)


def regression():
    """Fine-Gray, Cox and the lasso path beside comprisk, and at ten times the rows."""
    small, medium, large = (fe.datasets.gaussian(n) for n in (5_000, 100_000, 1_000_000))
    for title, model in MODELS.items():
        ours = fit_seconds(fe, *model, medium, 10)
        row(
            f"{title}, `gaussian(100_000)`", ours, "comprisk", fit_seconds(comprisk, *model, medium)
        )
        row(
            f"{title}, a tenth of the rows",
            ours,
            "ours at 1,000,000",
            fit_seconds(fe, *model, large),
        )
    lasso = "PenalizedFineGrayRegression", {"n_jobs": THREADS}, small
    ours, theirs = fit_seconds(fe, *lasso, 10), fit_seconds(comprisk, *lasso)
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
        ours = fit_seconds(fe, *MODELS[title], c)
        row(f"{title}, `gaussian({n:_})`", ours, f"R's `{peer}`", theirs and theirs[0])


JOBS = [regression, regression_in_r]
