"""The speed of boosted hazards."""

from functools import partial

import firstevent as fe
from measure import THREADS, TIMES, added_megabytes, in_turn, row, seconds
from survival_boost import SurvivalBoost


def boosted():
    return fe.CompetingRiskBoosting(random_state=0, n_jobs=THREADS)


def boosting():
    """A default fit beside SurvivalBoost's, and predictions beside the forest's."""
    train, test = fe.datasets.records(10_000), fe.datasets.records(10_000, seed=1)
    model = boosted()
    ours = seconds(partial(model.fit, train.X, train.y), 9)
    theirs = seconds(partial(SurvivalBoost().fit, train.X, train.y), 1)
    row("Boosted `fit`, `records(10_000)`", ours, "SurvivalBoost", theirs)
    forest = fe.CompetingRiskForest(random_state=0, n_jobs=THREADS).fit(train.X, train.y)
    ours, theirs = in_turn(*(partial(m.predict_cif, test.X, TIMES) for m in (model, forest)))
    row("Boosted `predict_cif`, 10,000 rows at four times", ours, "our forest", theirs)


def boosting_rows():
    """A default fit on ten times the rows."""
    small, large = fe.datasets.records(100_000), fe.datasets.records(1_000_000)
    fit_small, fit_large = (partial(boosted().fit, c.X, c.y) for c in (small, large))
    memory = added_megabytes(fit_large)
    ours, larger = in_turn(fit_small, fit_large, rounds=3)
    row("Boosted `fit`, `records(100_000)`", ours, "ours at 1,000,000", larger)
    row("Peak memory added by it at 1,000,000", memory, unit="MB")


JOBS = [boosting, boosting_rows]
