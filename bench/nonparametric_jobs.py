"""Gray's test beside its peer."""

from functools import partial

import comprisk

import firstevent as fe
from measure import in_turn, row, seconds


def test(library, rows):
    c = fe.datasets.gaussian(rows)
    return partial(library.gray_test, c.time, c.event, (c.X[:, 0] > 0).astype(int))


def gray():
    """Two groups of gaussian(100_000), and ten times the rows."""
    job = "`gray_test`, `gaussian(100_000)`, two groups"
    ours, larger = in_turn(test(fe, 100_000), test(fe, 1_000_000), rounds=15)
    row(job, ours, "comprisk", seconds(test(comprisk, 100_000), 1))
    row(job, ours, "ours at 1,000,000", larger)


JOBS = [gray]
