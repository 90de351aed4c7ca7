"""How the forest's time follows rows, threads and options."""

from functools import partial

import numpy as np

import firstevent as fe
from measure import THREADS, TIMES, added_megabytes, in_turn, row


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

    def calls(X, event, time, **options):
        model = forest(**options)
        return partial(model.fit, X, time, event), partial(model.predict_cif, X[:10_000], TIMES)

    c, wide = fe.datasets.gaussian(20_000), fe.datasets.gaussian(20_000, p=2000)
    shift = 2 * np.random.default_rng(0).integers(4, size=20_000)
    default = calls(c.X, c.event, c.time)
    for change, other in [
        ("2,000 columns", calls(wide.X, wide.event, wide.time)),
        ("8 causes", calls(c.X, np.where(c.event > 0, c.event + shift, 0), c.time)),
        ("`nsplit=0`", calls(c.X, c.event, c.time, nsplit=0)),
        ("`split_ntime=None`", calls(c.X, c.event, c.time, split_ntime=None)),
        ("`time_grid=None`", calls(c.X, c.event, c.time, time_grid=None)),
        ("`max_depth=None`", calls(c.X, c.event, c.time, max_depth=None)),
        ("200 rows", calls(c.X[:200], c.event[:200], c.time[:200])),
    ]:
        for job, *pair in zip(("`fit`", "`predict_cif`"), default, other, strict=True):
            usual, changed = in_turn(*pair, rounds=3)
            row(f"{job}, `gaussian(20_000)`", usual, f"ours with {change}", changed)


JOBS = [rows, threads, cliffs]
