"""How the forest's time follows rows, threads and options."""

from functools import partial

import numpy as np

import firstevent as fe
from measure import THREADS, TIMES, added_megabytes, in_turn, row, seconds


def forest(**options):
    return fe.CompetingRiskForest(**{"random_state": 0, "n_jobs": THREADS, **options})


def rows():
    """A default fit on ten times the rows."""
    small, large = fe.datasets.gaussian(100_000), fe.datasets.gaussian(1_000_000)
    fit_small, fit_large = (partial(forest().fit, c.X, c.y) for c in (small, large))
    memory = added_megabytes(fit_large)
    ours, larger = in_turn(fit_small, fit_large, rounds=3)
    row("`fit`, `gaussian(100_000)`", ours, "ours at 1,000,000", larger)
    row("Peak memory added by `fit`, `gaussian(1_000_000)`", memory, unit="MB")


def threads():
    """Two threads against one."""
    c = fe.datasets.records(75_000)
    two, one = in_turn(*(partial(forest(n_jobs=n).fit, c.X, c.y) for n in (2, 1)))
    row("`fit`, `records(75_000)`", two, "ours on one thread", one)


def cliffs():
    """Fit and predict with one thing changed, each beside the defaults on gaussian(20_000)."""

    def both(X, event, time, **options):
        model = forest(**options)
        fit = seconds(partial(model.fit, X, time, event), 3)
        return fit, seconds(partial(model.predict_cif, X[:10_000], TIMES), 3)

    c, wide = fe.datasets.gaussian(20_000), fe.datasets.gaussian(20_000, p=2000)
    eight = np.where(
        c.event > 0, c.event + 2 * np.random.default_rng(0).integers(4, size=20_000), 0
    )
    default = both(c.X, c.event, c.time)
    for change, figures in [
        ("2,000 columns", lambda: both(wide.X, wide.event, wide.time)),
        ("8 causes", lambda: both(c.X, eight, c.time)),
        ("`nsplit=0`", lambda: both(c.X, c.event, c.time, nsplit=0)),
        ("`split_ntime=None`", lambda: both(c.X, c.event, c.time, split_ntime=None)),
        ("`time_grid=None`", lambda: both(c.X, c.event, c.time, time_grid=None)),
        ("`max_depth=None`", lambda: both(c.X, c.event, c.time, max_depth=None)),
        ("200 rows", lambda: both(c.X[:200], c.event[:200], c.time[:200])),
    ]:
        for job, usual, changed in zip(("`fit`", "`predict_cif`"), default, figures(), strict=True):
            row(f"{job}, `gaussian(20_000)`", usual, f"ours with {change}", changed)


JOBS = [rows, threads, cliffs]
