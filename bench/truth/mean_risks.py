"""A model's mean predicted risk against the truth."""

from dataclasses import replace

import numpy as np
import pandas as pd

import firstevent as fe
from truth.checks import bias, heard
from truth.cohorts import ORDINARY, draw, true_risk

CASE_COHORT = replace(ORDINARY, rates=(0.005, 0.002), censoring=(7.9, 8.1), horizons=(1, 4, 7.5))


def risk_checks(budget, name, design, make, model, runs=20):
    """`make(rng)` gives the arguments of a fit, new rows, and their true risks."""
    rng, ratios, warned = budget.rng(), [], []
    for _ in range(budget.runs(runs, 4)):
        (X, y, rows), new, truth = make(rng)
        model.set_params(random_state=rng).fit(X, y, **rows)
        for time, true in zip(design.horizons, truth.mean(axis=0), strict=True):
            with heard(fe.FollowUpWarning) as said:
                ratios.append(model.predict_cumulative_incidence(new, time).mean() / true)
            warned.append(bool(said))
    ratios, warned = (np.reshape(v, (-1, len(design.horizons))).T for v in (ratios, warned))
    for time, ratio, said in zip(design.horizons, ratios, warned, strict=True):
        yield bias(type(model).__name__, f"{name}, t={time:g}", ratio, 1, said)


def plain(design, n, p):
    """A `make` of `n` rows and `p` columns."""

    def make(rng):
        c, new = draw(design, rng, n, p), rng.normal(size=(1000, p))
        return (c.X, c.y, c.rows), new, true_risk(design, new, design.horizons)

    return make


def sample_case_cohort(rng):
    """A `make` of every case, and 5% of the others with weight 20."""
    c, new = draw(CASE_COHORT, rng, 30_000), rng.normal(size=(1000, 3))
    keep = (c.event == 1) | (rng.random(30_000) < 0.05)
    rows = {"sample_weight": np.where(c.event == 1, 1, 20)[keep]}
    return (c.X[keep], c.y[keep], rows), new, true_risk(CASE_COHORT, new, CASE_COHORT.horizons)


def with_sites(X, rng, levels):
    """`X` and a category without effect."""
    return pd.DataFrame(X).assign(site=pd.Categorical(rng.integers(0, levels, len(X))))
