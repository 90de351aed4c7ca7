"""Plots of the Aalen-Johansen estimate."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from firstevent._inputs.columns import as_times, some
from firstevent._inputs.params import as_bool, as_level
from firstevent._metrics.common import HIGH, LOW, VALUE
from firstevent._nonparametric.gray import GrayTestResult
from firstevent._nonparametric.incidence import CIFCurve, CumulativeIncidence, warn_of_follow_up
from firstevent._typing import Floats
from firstevent.plot import _arguments, _at_risk, _style
from firstevent.plot._arguments import Names


def _check(estimate: CumulativeIncidence) -> None:
    what = "a fitted CumulativeIncidence"
    _arguments.expect(estimate, "estimate", CumulativeIncidence, what)._check_fitted()


def _steps(curves: list[CIFCurve], end: float) -> Floats:
    """0, the times of the steps, and `end`. A step at 0 itself is read there."""
    times = np.unique(np.concatenate([[0, end], *(curve.times for curve in curves)]))
    return times[times <= end]


def _warn(
    estimate: CumulativeIncidence, groups: list[Any], causes: list[int], until: float
) -> None:
    """Warn if a few rows at risk decide a curve at the middle or the end of what is drawn.

    Every curve ends on few rows, as the numbers at risk show, so that counts only at `until`.
    """
    curves = {
        (group, cause): estimate.curves_[group, cause] for group in groups for cause in causes
    }
    start = max(0.0, *(estimate._risk_sets[group][0][0] for group in groups))
    last = min(map(estimate._last_time, groups))
    end = min(last, until)
    times = np.unique([(min(start, end) + end) / 2, end])
    warn_of_follow_up(curves, times, "interval", tail=until < last)


def _ticks(ticks: Any, end: float, until: float) -> tuple[Floats, float]:
    """The ticks of the time axis, and where it ends."""
    end = until if math.isfinite(until) else end or 1.0
    if ticks is None:
        found = np.asarray(MaxNLocator(6, steps=[1, 2, 2.5, 5, 10]).tick_values(0, end))
        return found[found <= end * (1 + 1e-9)], end
    given = np.unique(as_times(ticks, "ticks"))
    if given.size == 0 or not (np.isfinite(given) & (given >= 0)).all():
        raise ValueError(f"ticks must be one or more times from 0 on, got {some(given.tolist())}")
    return (given[given <= end], end) if math.isfinite(until) else (given, max(end, given[-1]))


def _tested_cause(test: GrayTestResult, groups: list[Any], cause: int | None) -> int | None:
    """The cause to draw. A p-value must not stand beside other curves than it compares."""
    _arguments.expect(test, "test", GrayTestResult, "the result of gray_test")
    if test.n_groups != len(groups):
        raise ValueError(
            f"test compares {test.n_groups} groups, but the estimate has {len(groups)}"
        )
    if test.groups is not None and set(test.groups) != set(groups):
        raise ValueError(
            f"test compares the groups {some(test.groups)}, but the estimate has {some(groups)}"
        )
    if cause is not None and test.cause not in (None, cause):
        raise ValueError(
            f"test is of cause {test.cause}, but cause={cause} is to be drawn; "
            f"give gray_test cause={cause}"
        )
    return test.cause if cause is None else cause


def _describe(test: GrayTestResult) -> str:
    name, p = "Gray's test" + (f" (rho = {test.rho:g})" if test.rho else ""), test.pvalue
    if math.isnan(p):
        return f"{name}: undefined"
    return f"{name}: {_style.p_value(p)}"


def cumulative_incidence(
    estimate: CumulativeIncidence,
    *,
    cause: int | None = None,
    test: GrayTestResult | None = None,
    bands: bool = True,
    confidence_level: float = 0.95,
    at_risk: bool = True,
    ticks: Any = None,
    until: float | None = None,
    cause_names: Names = None,
    group_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """Cumulative incidence by group, with bands, numbers at risk and Gray's p-value.

    Each curve stops at its group's last observed time.

    Parameters
    ----------
    estimate : CumulativeIncidence
        Fitted, with or without groups.
    cause : int, optional
        The event code to draw. By default it is that of `test`, or else the first, or without
        groups every one.
    test : GrayTestResult, optional
        From `gray_test` on the same rows. Its p-value heads the legend. A test of other groups or
        of another cause is refused.
    bands : bool
        Shade the pointwise intervals of `CumulativeIncidence.summary`.
    confidence_level : float
        Of the bands.
    at_risk : bool
        Print the numbers at risk under the ticks. Under sampling weights they count rows.
    ticks : array-like, optional
        The times of the ticks, and so of the numbers at risk.
    until : float, optional
        The end of the time axis; by default that of follow-up.
    cause_names, group_names : mapping, optional
        What to print for each event code and each group.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    _check(estimate)
    groups, causes, limit = estimate.groups_, estimate.causes_.tolist(), _arguments.as_until(until)
    grouped = groups[0] is not None
    if test is not None:
        cause = _tested_cause(test, groups, cause)
    if grouped or cause is not None:
        causes = [_arguments.pick_cause(cause, causes)]
    level = as_level(confidence_level)
    bands, at_risk = as_bool(bands, "bands"), as_bool(at_risk, "at_risk")
    title = None if test is None else _describe(test)
    cause_labels = _arguments.cause_labels(causes, cause_names)
    rows = _arguments.renamed(groups, group_names, "group_names") if grouped else [""]
    series = []
    for group in groups:
        for curve in (estimate.curves_[group, code] for code in causes):
            times = _steps([curve], min(estimate._last_time(group), limit))
            series.append((times, curve._intervals(times, level)))
    at, end = _ticks(ticks, max(times[-1] for times, _ in series), limit)
    _warn(estimate, groups, causes, limit)

    ax = _style.axes(ax, 5.6, 3.7 + at_risk * _at_risk.height(rows) / 72)
    handles, names = [], rows if grouped else cause_labels
    for i, (times, table) in enumerate(series):
        handles += ax.step(times, table[:, VALUE], where="post", label=names[i], **_style.line(i))
        if bands:
            ax.fill_between(times, table[:, LOW], table[:, HIGH], step="post", **_style.band(i))
    of = f" of {cause_labels[0]}" if len(causes) == 1 else ""
    ax.set_xlabel("Time")
    width = min(_style.letters(ax, below=at_risk * _at_risk.height(rows))[1], 36)
    _style.literal(ax.set_ylabel(_style.wrap(f"Cumulative incidence{of}", width, cause_labels[0])))
    ax.set(xticks=at, xlim=(0, end), ylim=(0, min(ax.get_ylim()[1], 1.02)))
    if grouped or len(causes) > 1:
        _style.legend(ax, handles, names, title=title)
    if at_risk:
        colours = [_style.colour(i) for i in range(len(rows))]
        _at_risk.draw(ax, at, estimate._patients_at_risk(at), rows, colours)
    return ax


def stacked_incidence(
    estimate: CumulativeIncidence,
    *,
    group: Any = None,
    at_risk: bool = True,
    ticks: Any = None,
    until: float | None = None,
    cause_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """The causes' cumulative incidences, one on top of another, up to the last observed time.

    If the estimate has every cause, the space above them is the chance of being event-free.

    Parameters
    ----------
    estimate : CumulativeIncidence
        Fitted, with or without groups.
    group : optional
        The label of the group to draw; needed if the estimate has several.
    at_risk
        As in `cumulative_incidence`.
    ticks
        As in `cumulative_incidence`.
    until
        As in `cumulative_incidence`.
    cause_names
        As in `cumulative_incidence`.
    ax
        As in `cumulative_incidence`.

    Returns
    -------
    Axes
    """
    _check(estimate)
    groups, causes, limit = estimate.groups_, estimate.causes_.tolist(), _arguments.as_until(until)
    if group is None and len(groups) == 1:
        group = groups[0]
    if group not in groups:
        choices = "None, as there are no groups" if groups[0] is None else f"one of {some(groups)}"
        raise ValueError(f"group must be {choices}; got {group!r}")
    names, at_risk = _arguments.cause_labels(causes, cause_names), as_bool(at_risk, "at_risk")
    curves = [estimate.curves_[group, cause] for cause in causes]
    times = _steps(curves, min(estimate._last_time(group), limit))
    edges = np.cumsum([np.zeros(len(times)), *(c._values(times)[0] for c in curves)], axis=0)
    at, end = _ticks(ticks, times[-1], limit)
    _warn(estimate, [group], causes, limit)

    ax = _style.axes(ax, 5.6, 3.7 + at_risk * _at_risk.height([""]) / 72)
    handles = [
        ax.fill_between(times, edges[i], edges[i + 1], step="post", label=name, **_style.area(i))
        for i, name in enumerate(names)
    ]
    ax.set(xlabel="Time", ylabel="Cumulative incidence, stacked")
    ax.set(xticks=at, xlim=(0, end), ylim=(0, 1))
    _style.legend(ax, handles[::-1], names[::-1], loc="upper left", handlelength=2)
    if at_risk:
        counts = estimate._patients_at_risk(at)[[groups.index(group)]]
        _at_risk.draw(ax, at, counts, [""], ["black"])
    return ax
