"""Simulated cohorts whose truth is known in closed form, in each design of the suite."""

from dataclasses import dataclass

import numpy as np

import firstevent as fe

#: The log hazard ratios of the first two columns on cause 1. No other column has an effect.
EFFECTS = np.array([0.5, 0.3])


@dataclass(frozen=True)
class Design:
    """How a cohort with two constant hazards is observed."""

    name: str
    horizons: tuple[float, ...] = (1.0, 4.0, 8.0)
    rates: tuple[float, float] = (0.1, 0.05)
    #: Censoring is uniform between these times, as under staggered entry to a study that closes.
    censoring: tuple[float, float] = (0.0, 25.0)
    #: Times are rounded up to whole multiples of this; the horizons are such multiples.
    unit: float = 0.0
    #: This share of the rows enters late, uniformly up to time 4.
    late: float = 0.0
    #: Rows are sampled by their first column, and weighted by the inverse chance.
    sampled: bool = False


ORDINARY = Design("ordinary")
DESIGNS = [
    ORDINARY,
    Design("short horizons", horizons=(0.25, 0.5, 1.0), rates=(0.4, 0.2)),
    Design("whole days", horizons=(1.0, 7.0, 30.0), rates=(0.03, 0.02), censoring=(0, 90), unit=1),
    Design("70% censored", horizons=(1.0, 2.0, 3.5), censoring=(0.0, 4.7)),
    Design("staggered entry", horizons=(1.0, 4.0, 7.0), censoring=(2.0, 9.0)),
    Design("delayed entry", late=0.7),
    Design("rare events", horizons=(4.0, 8.0, 12.0), rates=(0.005, 0.05)),
    Design("sampling weights", sampled=True),
]


@dataclass(frozen=True)
class Cohort:
    X: np.ndarray
    time: np.ndarray
    event: np.ndarray
    #: `sample_weight` and `entry`, where the design has them.
    rows: dict

    @property
    def y(self):
        return fe.Surv.from_arrays(self.event, self.time)


def true_risk(design, X, times, effects=EFFECTS):
    """The risk of cause 1, shaped (rows, times)."""
    first = design.rates[0] * np.exp(X[:, : len(effects)] @ effects)[:, None]
    total = first + design.rates[1]
    return first / total * -np.expm1(-total * np.atleast_1d(times))


def mean_true_risk(design, times, effects=EFFECTS):
    """The same over the population, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    risk = true_risk(design, nodes[:, None], times, np.array([np.linalg.norm(effects)]))
    return weights @ risk / weights.sum()


def covariates(design, rng, n, p):
    """Independent standard normal columns, in enough rows for the design to observe `n`."""
    return rng.normal(size=(4 * n if design.sampled or design.late else n, p))


def draw(design, rng, n, p=3, effects=EFFECTS):
    """`n` rows as the design observes them."""
    X = covariates(design, rng, n, p)
    first = design.rates[0] * np.exp(X[:, : len(effects)] @ effects)
    total = first + design.rates[1]
    time, censored = rng.exponential(1 / total), rng.uniform(*design.censoring, len(X))
    cause = np.where(rng.random(len(X)) < first / total, 1, 2)
    return observe(design, rng, n, X, time, cause, censored)


def observe(design, rng, n, X, time, cause, censored):
    """The first `n` rows that the design sees, given each row's event and censoring time."""
    many = len(X)
    if design.unit:
        time, censored = (np.ceil(t / design.unit) * design.unit for t in (time, censored))
    event, time = np.where(time <= censored, cause, 0), np.minimum(time, censored)
    seen, rows = np.ones(many, bool), {}
    if design.late:
        rows["entry"] = np.where(rng.random(many) < design.late, rng.uniform(0, 4, many), 0)
        seen &= time > rows["entry"]
    if design.sampled:
        chance = 0.15 + 0.7 / (1 + np.exp(-1.5 * X[:, 0]))
        rows["sample_weight"] = 37 / chance
        seen &= rng.random(many) < chance
    keep = np.flatnonzero(seen)[:n]
    return Cohort(X[keep], time[keep], event[keep], {k: v[keep] for k, v in rows.items()})
