"""Gray's test beside its peer."""

import comprisk

import firstevent as fe
from measure import row, seconds


def gray_seconds(library, rows, repeats):
    c = fe.datasets.gaussian(rows)
    group = (c.X[:, 0] > 0).astype(int)
    return seconds(lambda: library.gray_test(c.time, c.event, group), repeats)


def gray():
    """Two groups of gaussian(100_000), and ten times the rows."""
    ours, theirs = gray_seconds(fe, 100_000, 20), gray_seconds(comprisk, 100_000, 1)
    row("`gray_test`, `gaussian(100_000)`, two groups", ours, "comprisk", theirs)
    row("`gray_test`, `gaussian(1_000_000)`, two groups", gray_seconds(fe, 1_000_000, 10))


JOBS = [gray]
