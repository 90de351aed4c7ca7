"""Plots of tables of risks with intervals: patients', treatments' and their differences."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from firstevent._inputs.columns import some
from firstevent._inputs.params import as_bool
from firstevent._regression.adjusted import AdjustedIncidence
from firstevent.plot import _arguments, _series, _style
from firstevent.plot._arguments import Names

_MOST_PATIENTS = 12
_MOST_ROWS = 40


def _split(table: pd.DataFrame, by: Any, column: str) -> tuple[list[Any], list[pd.DataFrame]]:
    """The groups in their order, and each one's series."""
    _series.require_values([table], column)
    parts = list(table.groupby(by, sort=False, observed=True))
    return [key for key, _ in parts], [
        part[["time", column, "lower", "upper"]] for _, part in parts
    ]


def _from_zero(ax: Axes) -> None:
    ax.set_ylim(0, min(ax.get_ylim()[1], 1.02))


def _patients_at_one_time(table: pd.DataFrame, names: list[str], ax: Axes | None) -> Axes:
    ax = _style.axes(ax, 5.2, 0.9 + _style.row_height(names, 0.3))
    risk, low, high = table[["risk", "lower", "upper"]].to_numpy(float).T
    y, known = np.arange(len(names)), ~np.isnan(low + high)
    ax.plot(risk, y, linestyle="none", clip_on=False, **_style.points(0))
    ax.hlines(y[known], low[known], high[known], color=_style.colour(0), linewidth=1.3)
    ax.set_xlim(0, min(ax.get_xlim()[1], 1.02))
    ax.locator_params(axis="x", nbins=5)
    _style.label(ax, f"Predicted risk by time {table['time'].iloc[0]:g}", "")
    _style.rows(ax, names)
    _style.make_room(ax, left=True)
    return ax


def predicted_intervals(
    table: pd.DataFrame, *, labels: Sequence[str] | None = None, ax: Axes | None = None
) -> Axes:
    """Patients' predicted risks with their pointwise intervals.

    The table's times are joined by straight lines, so give many for a curve with a band. Up to 10
    get a point and a bar each. At a single time each patient gets a row.

    Parameters
    ----------
    table : DataFrame
        From `predict_interval`, for up to 12 patients, or at a single time 40.
    labels : sequence of str, optional
        A name for each patient; by default they are numbered from 1.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    columns = ["row", "time", "risk", "lower", "upper"]
    table = _arguments.as_table(table, "table", columns, "predict_interval")
    rows, series = _split(table, "row", "risk")
    one_time = table["time"].nunique() == 1
    if len(rows) > (most := _MOST_ROWS if one_time else _MOST_PATIENTS):
        raise ValueError(f"table has {len(rows):,} patients; choose 1 to {most} to draw")
    numbered = (f"Patient {row + 1}" for row in rows)
    names = list(map(_arguments.as_text, numbered if labels is None else labels))
    if isinstance(labels, str | bytes) or len(names) != len(rows):
        raise ValueError(f"labels must be a list with a name for each of the {len(rows)} patients")
    if one_time:
        return _patients_at_one_time(table.drop_duplicates("row"), names, ax)
    ax = _style.axes(ax)
    handles = _series.draw(ax, series, names, bands=True)
    _style.label(ax, "Time", "Predicted cumulative incidence")
    _from_zero(ax)
    if len(names) > 1 or labels is not None:
        _style.legend(ax, handles, names)
    return ax


def adjusted_incidence(
    result: AdjustedIncidence,
    *,
    bands: bool = True,
    cause_names: Names = None,
    group_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """The adjusted cumulative incidence under each level of a treatment.

    The result's times are joined by straight lines, so give many for curves with bands. Up to 10
    get a point and a bar each.

    Parameters
    ----------
    result : AdjustedIncidence
        From `firstevent.adjusted_incidence`.
    bands : bool
        Draw the pointwise intervals.
    cause_names, group_names : mapping, optional
        What to print for each event code and each level.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    _arguments.expect(result, "result", AdjustedIncidence, "from adjusted_incidence")
    levels, series = _split(result.risks, "level", "risk")
    names = _arguments.renamed(levels, group_names, "group_names", _prefix(result))
    (cause,) = _arguments.cause_labels([result.model._own_cause()], cause_names)
    bands = as_bool(bands, "bands")
    ax = _style.axes(ax)
    handles = _series.draw(ax, series, names, bands=bands)
    _style.label(ax, "Time", f"Adjusted cumulative incidence of {cause}", cause)
    _from_zero(ax)
    _style.legend(ax, handles, names)
    return ax


def _prefix(result: AdjustedIncidence | pd.DataFrame) -> str:
    """What goes before a level that is only a number."""
    if isinstance(result, AdjustedIncidence) and isinstance(result.treatment, str):
        numbers = pd.api.types.is_numeric_dtype(result.risks["level"])
        return f"{result.treatment} = " if numbers else ""
    return ""


def risk_difference(
    result: AdjustedIncidence | pd.DataFrame,
    *,
    reference: Any = None,
    cause: int | None = None,
    bands: bool = True,
    cause_names: Names = None,
    group_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """Each level's risk minus that of a reference, over time, against the 0 of no difference.

    Parameters
    ----------
    result : AdjustedIncidence or DataFrame
        From `firstevent.adjusted_incidence`, or from `CumulativeIncidence.contrasts`.
    reference : optional
        The level that is subtracted; by default the first.
    cause : int, optional
        The event code to draw, if the result has several; by default the first.
    bands
        As in `adjusted_incidence`.
    cause_names, group_names
        As in `adjusted_incidence`.
    ax
        As in `adjusted_incidence`.

    Returns
    -------
    Axes
    """
    adjusted = isinstance(result, AdjustedIncidence)
    table = result.contrasts.assign(cause=result.model._own_cause()) if adjusted else result
    columns = ["cause", "level", "reference", "time", "difference", "lower", "upper"]
    table = _arguments.as_table(table, "result", columns, "adjusted_incidence or contrasts")
    code = _arguments.pick_cause(cause, table["cause"].unique().tolist())
    (name,) = _arguments.cause_labels([code], cause_names)
    known = list(dict.fromkeys([*table["reference"], *table["level"]]))
    if reference is not None and reference not in known:
        raise ValueError(f"reference must be one of {some(known)}; got {reference!r}")
    base = known[0 if reference is None else known.index(reference)]
    table = _series.against(table[table["cause"] == code], base, "level", "difference")
    levels, series = _split(table, "level", "difference")
    *names, minus = _arguments.renamed([*levels, base], group_names, "group_names", _prefix(result))
    bands = as_bool(bands, "bands")
    ax = _style.axes(ax)
    styles = [known.index(level) for level in levels]
    _series.draw_differences(ax, series, names, styles, bands)
    kind = "Adjusted risk" if adjusted else "Risk"
    _style.label(ax, "Time", f"{kind} of {name} minus that for {minus}", minus)
    return ax
