"""The forest's mean risks, and what it makes of categories."""

from dataclasses import replace

import numpy as np

import firstevent as fe
from truth.checks import Check, false_alarms, heard
from truth.cohorts import DESIGNS as OBSERVED
from truth.cohorts import ORDINARY, draw
from truth.mean_risks import CASE_COHORT, plain, risk_checks, sample_case_cohort, with_sites


def _risk_checks(budget, name, design, make, forest=fe.CompetingRiskForest, runs=20):
    model = forest(20 if budget.quick else 100)
    return risk_checks(budget, name, design, make, model, runs)


def mean_risks(budget):
    for design in OBSERVED:
        if not design.late:  # the forest takes no delayed entry
            yield from _risk_checks(budget, design.name, design, plain(design, 4000, 5))
    yield from _risk_checks(budget, "more columns than rows", ORDINARY, plain(ORDINARY, 300, 600))


def tuned_risks(budget):
    for design in OBSERVED[3:5] if not budget.quick else OBSERVED[:1]:
        make = plain(design, 400 if budget.quick else 1500, 3)
        yield from _risk_checks(budget, design.name, design, make, fe.TunedCompetingRiskForest, 10)


def case_cohort(budget):
    yield from _risk_checks(budget, "case-cohort", CASE_COHORT, sample_case_cohort)


def rare_and_alone(budget):
    """2% have an event, and nothing competes: the leaves that hold a case are the smallest."""
    design = replace(ORDINARY, rates=(0.002, 1e-9), censoring=(9.9, 10.1), horizons=(3, 6, 9.5))
    yield from _risk_checks(budget, "2% events", design, plain(design, 10_000, 5), runs=30)


def many_levels(budget):
    def make(rng):
        (X, y, rows), new, truth = plain(ORDINARY, 3000, 3)(rng)
        return (with_sites(X, rng, 100), y, rows), with_sites(new, rng, 100), truth

    yield from _risk_checks(budget, "100 levels", ORDINARY, make)


def gaps(budget):
    """The risks of rows that lack a column without effect, as 3% of the training rows do."""

    def make(rng):
        (X, y, rows), new, truth = plain(ORDINARY, 3000, 3)(rng)
        X[rng.random(len(X)) < 0.03, 2] = new[:, 2] = np.nan
        return (X, y, rows), new, truth

    yield from _risk_checks(budget, "rows with a gap", ORDINARY, make, runs=60)


def noise_levels_win_their_share(budget):
    """Among one category and three numbers, all noise, the category splits about 1 root in 4."""
    for rule in "logrankCR", "logrank", "omnibus":
        for levels in 10, 100:
            rng, won = budget.rng(), []
            for _ in range(budget.runs(400, 40)):
                c = draw(ORDINARY, rng, 2000, effects=np.zeros(2))
                stump = fe.CompetingRiskForest(1, 1, max_features=None, splitrule=rule)
                stump.set_params(random_state=rng).fit(with_sites(c.X, rng, levels), c.y)
                won.append(stump.minimal_depth().feature[0] == "site")
            error = np.sqrt(0.25 * 0.75 / len(won))
            design = f"noise of {levels} levels"
            yield Check(f"Forest, {rule}", design, "share of roots", np.mean(won), 0.1, 0.4, error)


def no_false_alarm(budget):
    rng, warned = budget.rng(), []
    for _ in range(budget.runs(100, 5)):
        c = draw(ORDINARY, rng, 1000)
        with heard() as said:
            forest = fe.CompetingRiskForest(random_state=rng).fit(c.X, c.y)
            forest.predict_cif(rng.normal(size=(200, 3)), [1, 4])
            forest.oob_score()
        warned.append(bool(said))
    yield false_alarms("CompetingRiskForest", "ordinary", warned)


DESIGNS = [
    mean_risks,
    tuned_risks,
    case_cohort,
    rare_and_alone,
    many_levels,
    gaps,
    noise_levels_win_their_share,
    no_false_alarm,
]
