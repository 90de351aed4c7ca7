"""The risks of boosted hazards."""

import numpy as np

import firstevent as fe
from truth.checks import Check, false_alarms, heard
from truth.cohorts import DESIGNS as OBSERVED
from truth.cohorts import ORDINARY, draw
from truth.mean_risks import CASE_COHORT, plain, risk_checks, sample_case_cohort, with_sites

NAME = "CompetingRiskBoosting"


def _risk_checks(budget, name, design, make, runs=20):
    return risk_checks(budget, name, design, make, fe.CompetingRiskBoosting(), runs)


def mean_risks(budget):
    for design in OBSERVED:
        yield from _risk_checks(budget, design.name, design, plain(design, 4000, 5))
    if not budget.quick:
        make = plain(ORDINARY, 300, 600)
        yield from _risk_checks(budget, "more columns than rows", ORDINARY, make)


def case_cohort(budget):
    yield from _risk_checks(budget, "case-cohort", CASE_COHORT, sample_case_cohort)


def levels_and_gaps(budget):
    """100 levels without effect, and rows that lack a column, as 3% of the training rows do."""

    def make(rng):
        (X, y, rows), new, truth = plain(ORDINARY, 3000, 3)(rng)
        X[rng.random(len(X)) < 0.03, 2] = new[:, 2] = np.nan
        return (with_sites(X, rng, 100), y, rows), with_sites(new, rng, 100), truth

    yield from _risk_checks(budget, "100 levels, and a gap", ORDINARY, make)


def late_entry(budget):
    """70% of the rows enter late, and the later the higher their risk."""
    rng, times = budget.rng(), [365, 730, 1095, 1825]
    c = fe.datasets.gaussian(20_000, seed=budget.seed)
    new = fe.datasets.gaussian(10_000, seed=budget.seed + 1)
    delay = rng.random(20_000) * 800 / (1 + np.exp(-c.X[:, 0]))
    entry = np.where(rng.random(20_000) < 0.7, delay, 0)
    seen = c.time > entry
    model = fe.CompetingRiskBoosting(random_state=rng).fit(c.X[seen], c.y[seen], entry=entry[seen])
    rmse = np.sqrt(np.mean((model.predict_cif(new.X, times) - new.true_cif(times)) ** 2))
    yield Check(NAME, "entry that depends on a covariate", "RMSE", rmse, 0, 0.03, 0)


def noise(budget):
    """Without any effect, risks near 0.3 should hardly differ between rows."""
    rng, spreads = budget.rng(), []
    for _ in range(budget.runs(100, 5)):
        c = draw(ORDINARY, rng, 1000, 10, effects=np.zeros(2))
        model = fe.CompetingRiskBoosting(random_state=rng).fit(c.X, c.y)
        spreads.append(model.predict_cumulative_incidence(rng.normal(size=(200, 10)), 4).std())
    error = np.std(spreads, ddof=1) / np.sqrt(len(spreads))
    yield Check(NAME, "pure noise", "spread of risks", np.mean(spreads), 0, 0.015, error)


def no_false_alarm(budget):
    rng, warned = budget.rng(), []
    for _ in range(budget.runs(100, 5)):
        c = draw(ORDINARY, rng, 1000)
        with heard() as said:
            model = fe.CompetingRiskBoosting(random_state=rng).fit(c.X, c.y)
            model.predict_cif(rng.normal(size=(200, 3)), [1, 4])
        warned.append(bool(said))
    yield false_alarms(NAME, "ordinary", warned)


DESIGNS = [mean_risks, case_cohort, levels_and_gaps, late_entry, noise, no_false_alarm]
