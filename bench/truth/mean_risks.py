"""A model's mean predicted risk against the truth."""

import numpy as np
import pandas as pd

import firstevent as fe
from truth.checks import bias, heard
from truth.cohorts import draw, true_risk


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


def with_sites(X, rng, levels):
    """`X` and a category without effect."""
    return pd.DataFrame(X).assign(site=pd.Categorical(rng.integers(0, levels, len(X))))
