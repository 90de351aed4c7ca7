"""The Aalen-Johansen estimate, the time lost and Gray's test."""

from dataclasses import replace

import numpy as np

import firstevent as fe
from firstevent._nonparametric.incidence import warn_of_follow_up
from truth import cohorts
from truth.checks import bias, coverage, false_alarms, heard, size
from truth.cohorts import ORDINARY, Design, draw, mean_true_risk

RARE = Design("few cases", horizons=(0.3, 4.0, 12.0), rates=(0.005, 0.05))
COARSE = Design("heavy ties", horizons=(5.0, 10.0), rates=(0.3, 0.3), unit=5)


def true_time_lost(design, tau):
    """Times that are rounded up lose nothing until the end of their unit."""
    if design.unit:
        return design.unit * mean_true_risk(design, np.arange(0, tau, design.unit)).sum()
    nodes, weights = np.polynomial.legendre.leggauss(30)
    return tau / 2 * weights @ mean_true_risk(design, tau / 2 * (nodes + 1))


def _curves(budget, design, n, cause=None, weigh=None, **options):
    """`cause` is the kind of warning that the design deserves; without it, any is a false alarm."""
    rng, times, runs, warned = budget.rng(), np.array(design.horizons), [], []
    for _ in range(budget.runs(quick=30)):
        c = draw(design, rng, n)
        rows = c.rows | ({"sample_weight": weigh(rng, n)} if weigh else {})
        with heard(*([cause] if cause else [])) as said:
            model = fe.CumulativeIncidence(**options).fit(c.time, c.event, **rows)
            # The numbers and warnings of `summary` and `restricted_mean_time_lost`, without their
            # data frames, which would take most of the time.
            curve = model.curves_[None, 1]
            tables = curve._intervals(times, 0.95), curve._time_lost(times, 0.95)
            for reading in ("interval", "area"):
                warn_of_follow_up(model.curves_, times, reading)
        runs.append([table[:, [0, 2, 3]] for table in tables])
        warned.append(bool(said))
    truths = mean_true_risk(design, times), [true_time_lost(design, t) for t in times]
    excused = warned if cause else False
    for method, values, truth in zip(
        ("Aalen-Johansen", "Time lost"), np.transpose(runs, (1, 2, 3, 0)), truths, strict=True
    ):
        for t, (value, low, high), true in zip(times, values, truth, strict=True):
            if true == 0:
                continue
            name = f"{design.name}, t = {t:g}"
            yield bias(method, name, value, true)
            check = coverage(method, name, (low <= true) & (true <= high), excused)
            # A count that is expected below 5 takes so few values that no interval covers at 95%
            # exactly, and it must then err on the safe side.
            few = n * mean_true_risk(design, t)[0] < 5
            yield replace(check, measure="coverage, under 5 cases", high=1) if few else check
    if not cause:
        yield false_alarms("Aalen-Johansen", design.name, warned)


def curves(budget):
    for design in cohorts.DESIGNS:
        yield from _curves(budget, design, 1000 if design.name == "rare events" else 500)


def hard_curves(budget):
    yield from _curves(budget, RARE, 300)
    yield from _curves(budget, replace(ORDINARY, name="60 rows"), 60)
    yield from _curves(budget, COARSE, 500, fe.SettingsWarning)
    yield from _curves(budget, replace(COARSE, name="heavy ties, robust_se"), 500, robust_se=True)
    both = replace(ORDINARY, name="weights and delayed entry", late=0.7, sampled=True)
    yield from _curves(budget, both, 500)
    for spread in (1, 1.5, 2.5):
        yield from _curves(
            budget,
            replace(ORDINARY, name=f"log-normal weights of sigma {spread}"),
            500,
            fe.WeightWarning,
            lambda rng, n, spread=spread: rng.lognormal(0, spread, n),
        )


def _gray(budget, design, rows, cause=None, shorter=1.0):
    """Groups of so many `rows`; every other one has its follow-up scaled by `shorter`."""
    rng, group, pvalues, warned = budget.rng(), np.repeat(np.arange(len(rows)), rows), [], []
    for _ in range(budget.runs(quick=30)):
        c = draw(design, rng, len(group))
        end = np.where(group % 2 & (shorter < 1), rng.uniform(0, 25 * shorter, len(group)), np.inf)
        event = c.event * (c.time <= end)
        if (event == 1).any():
            with heard(*([cause] if cause else [])) as said:
                pvalues.append(fe.gray_test(np.minimum(c.time, end), event, group).pvalue)
            warned.append(bool(said))
    name = f"{design.name}, {len(rows)} groups of {min(rows)} or more"
    yield size("Gray's test", name, pvalues, warned if cause else False)
    if not cause:
        yield false_alarms("Gray's test", name, warned)


def gray(budget):
    for design in cohorts.DESIGNS:
        if not (design.late or design.sampled):  # the test takes neither
            yield from _gray(budget, design, [250, 250])
    yield from _gray(budget, ORDINARY, [60] * 8)
    yield from _gray(budget, replace(ORDINARY, name="unequal censoring"), [150] * 2, shorter=0.2)
    for rows in ([5] * 20, [10] * 40, [20] * 20, [3, 200]):
        yield from _gray(budget, ORDINARY, rows, fe.FewEventsWarning)
    yield from _gray(budget, replace(RARE, rates=(0.001, 0.05)), [100] * 2, fe.FewEventsWarning)
    yield from _gray(budget, COARSE, [150] * 2, fe.DataWarning)
    yield from _gray(budget, replace(ORDINARY, name="some ties", unit=2), [150] * 2, fe.DataWarning)


DESIGNS = [curves, hard_curves, gray]
