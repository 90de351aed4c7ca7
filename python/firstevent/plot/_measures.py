"""Plots of how well models predict."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from firstevent._inputs.columns import some
from firstevent._inputs.params import as_bool, as_float, as_time
from firstevent._metrics.auc import AUCResult, ROCCurve
from firstevent._metrics.calibration import BIN_COLUMNS
from firstevent._metrics.common import position_of
from firstevent._metrics.score import ScoreResult
from firstevent.plot import _arguments, _style

_MOST_MARKERS = 10
_CURVE_COLUMNS = ["predicted", "observed", "lower", "upper"]


def _by_model(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return _arguments.by_name(dict(list(table.groupby("model", sort=False))), "result")


def _scores(result: ScoreResult, metric: str) -> dict[str, pd.DataFrame]:
    table = getattr(result, metric)
    if table.empty:
        raise ValueError(f"the result has no {metric} table; give score_cr metrics=[{metric!r}]")
    return _by_model(table)


def _require_values(tables: dict[str, pd.DataFrame], column: str) -> None:
    if all(table[column].isna().all() for table in tables.values()):
        raise ValueError(f"every {column!r} is NaN, so there is nothing to draw")


def _over_time(
    tables: dict[str, pd.DataFrame], column: str, ylabel: str, bands: bool, ax: Axes | None
) -> Axes:
    _require_values(tables, column)
    bands = as_bool(bands, "bands")
    ax, handles = _style.axes(ax), []
    for i, (name, table) in enumerate(tables.items()):
        times, value, low, high = (
            table.sort_values("times")[["times", column, "lower", "upper"]].to_numpy(float).T
        )
        style = _style.line(i) | _style.points(i)
        # With many times the models take turns, so that markers show where curves coincide.
        step = 1 if len(times) <= _MOST_MARKERS else max(len(tables), len(times) // _MOST_MARKERS)
        every = (i % step, step)
        handles += ax.plot(times, value, label=name, markevery=every, **style)
        if bands and np.isfinite(value).sum() == 1:
            _style.bars(ax, times, low, high, color=_style.colour(i), linewidth=1)
        elif bands and np.isfinite(low).any():
            ax.fill_between(times, low, high, **_style.band(i))
    ax.set(xlabel="Time", ylabel=ylabel)
    if any(tables):
        _style.legend(ax, handles, list(tables))
    return ax


def auc(
    result: ScoreResult | AUCResult | Mapping[str, AUCResult],
    *,
    bands: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The AUC over time, against the 0.5 of chance. Times at which it is NaN are left blank.

    Parameters
    ----------
    result : ScoreResult, AUCResult, or mapping of model name to AUCResult
        From `score_cr`, `time_dependent_auc` or `interval_auc`.
    bands : bool
        Shade the pointwise intervals, if the result has them.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    if isinstance(result, ScoreResult):
        tables = _scores(result, "auc")
    else:
        what = "from score_cr or time_dependent_auc"
        tables = {
            name: _arguments.expect(each, "result", AUCResult, what).to_frame()
            for name, each in _arguments.by_name(result, "result").items()
        }
    ax = _over_time(tables, "AUC", "Time-dependent AUC", bands, ax)
    ax.axhline(0.5, **_style.guide())
    ax.set_ylim(min(ax.dataLim.y0, 0.5) - 0.03, 1.01)
    return ax


def brier(result: ScoreResult, *, bands: bool = True, ax: Axes | None = None) -> Axes:
    """The Brier score over time; lower is better. Times at which it is NaN are left blank.

    Parameters
    ----------
    result : ScoreResult
        From `score_cr`.
    bands
        As in `auc`.
    ax
        As in `auc`.

    Returns
    -------
    Axes
    """
    _arguments.expect(result, "result", ScoreResult, "from score_cr")
    ax = _over_time(_scores(result, "brier"), "Brier", "Brier score", bands, ax)
    ax.set_ylim(bottom=0)
    return ax


def roc(curves: ROCCurve | Mapping[str, ROCCurve], *, ax: Axes | None = None) -> Axes:
    """ROC curves at one time, against the diagonal of chance.

    Parameters
    ----------
    curves : ROCCurve, or mapping of model name to ROCCurve
        From `roc_curve`.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    named = _arguments.by_name(curves, "curves")
    for name, curve in named.items():
        _arguments.expect(curve, "curves", ROCCurve, "from roc_curve")
        if np.isnan(curve.tpr + curve.tnr).all():
            which = f" {name!r}" if name else ""
            raise ValueError(f"the ROC curve{which} is NaN: its time has no case or no control")
    ax, handles = _style.axes(ax, 4.2, 4.1), []
    for i, (name, curve) in enumerate(named.items()):
        handles += ax.plot(curve.fpr, curve.tpr, label=name, **_style.line(i))
    ax.plot([0, 1], [0, 1], **_style.guide())
    ax.set(xlabel="False positive rate", ylabel="True positive rate")
    ax.set(xlim=(-0.01, 1.01), ylim=(-0.01, 1.01), aspect="equal")
    if any(named):
        _style.legend(ax, handles, list(named), loc="lower right")
    return ax


def _bins_at(table: pd.DataFrame, time: float | None) -> tuple[dict[str, pd.DataFrame], float]:
    """Each model's bins at one time, under the column names of a smooth curve."""
    table = _arguments.as_table(table, "result", BIN_COLUMNS, "calibration_cr")
    times = table["times"].unique().tolist()
    at = times[0] if time is None and len(times) == 1 else time
    place = None if at is None else position_of(as_time(at, "time"), np.array(times))
    if place is None:
        raise ValueError(f"time must be one of the table's times, {some(times)}; got {time}")
    names = dict(zip(BIN_COLUMNS[2:6], _CURVE_COLUMNS, strict=True))
    return _by_model(table[table["times"] == times[place]].rename(columns=names)), times[place]


def calibration(
    result: pd.DataFrame | ScoreResult | Mapping[str, pd.DataFrame],
    *,
    time: float | None = None,
    bands: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Observed against predicted risk at one time, with the diagonal of perfect calibration.

    Parameters
    ----------
    result : DataFrame, ScoreResult, or mapping of model name to DataFrame
        Smooth curves from `calibration_curve`, or bins from `calibration_cr` or from `score_cr`
        with `calibration_at`.
    time : float, optional
        The time whose bins to draw; needed if there are several. A smooth curve does not record
        its time, so there it only goes into the labels.
    bands : bool
        Draw the intervals: a band for a curve, and a bar for each bin.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    if isinstance(result, ScoreResult):
        if result.calibration.empty:
            raise ValueError("the result has no calibration table; give score_cr calibration_at=")
        result = result.calibration
    binned = isinstance(result, pd.DataFrame) and "predicted_decile" in result
    if binned:
        tables, time = _bins_at(result, time)
    else:
        tables = {
            name: _arguments.as_table(table, "result", _CURVE_COLUMNS, "calibration_curve")
            for name, table in _arguments.by_name(result, "result").items()
        }
    _require_values(tables, "observed")
    by = "" if time is None else f" by time {as_float(time, 'time'):g}"
    bands = as_bool(bands, "bands")

    ax, handles, top = _style.axes(ax, 4.2, 4.1), [], 0.0
    for i, (name, table) in enumerate(tables.items()):
        predicted, observed, low, high = table[_CURVE_COLUMNS].to_numpy(float).T
        style = _style.line(i) | (_style.points(i, linewidth=1) if binned else {})
        handles += ax.plot(predicted, observed, label=name, **style)
        if bands and binned:
            _style.bars(ax, predicted, low, high, color=_style.colour(i), linewidth=0.8, alpha=0.7)
        elif bands:
            ax.fill_between(predicted, low, high, **_style.band(i))
        top = max(top, np.nanmax([predicted, observed, high if bands else observed]))
    # A local regression of pseudo-values may leave [0, 1]; the curve stays in view if it does.
    seen = pd.concat([table["observed"] for table in tables.values()])
    top = min(top, max(seen.max(), 1)) or 1
    limits = min(seen.min(), 0) - 0.02 * top, 1.03 * top
    ax.plot(limits, limits, **_style.guide())
    ax.set(xlabel=f"Predicted risk{by}", ylabel=f"Observed risk{by}")
    ax.set(xlim=limits, ylim=limits, aspect="equal")
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
    if any(tables):
        _style.legend(ax, handles, list(tables))
    return ax


def decision_curve(
    result: pd.DataFrame | Mapping[str, pd.DataFrame], *, ax: Axes | None = None
) -> Axes:
    """Net benefit by threshold, against treating everyone and treating nobody.

    The axis reaches only a little below 0, since a strategy is of no use there.

    Parameters
    ----------
    result : DataFrame, or mapping of model name to DataFrame
        From `net_benefit`, all for the same rows, cause, horizon and thresholds.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    columns = ["threshold", "treat_all", "treat_none", "net_benefit"]
    tables = {
        name or "Model": _arguments.as_table(table, "result", columns, "net_benefit")
        .sort_values("threshold")
        .reset_index(drop=True)
        for name, table in _arguments.by_name(result, "result").items()
    }
    _require_values(tables, "net_benefit")
    first = next(iter(tables.values()))
    for name, table in tables.items():
        if len(table) != len(first) or not np.allclose(table[columns[:2]], first[columns[:2]]):
            raise ValueError(
                f"{name!r} differs from the first model in its thresholds or in treating all; "
                "give net_benefit the same rows, cause, horizon and thresholds for each"
            )

    ax, handles, at = _style.axes(ax), [], first["threshold"]
    for i, (name, table) in enumerate(tables.items()):
        style = _style.line(i) | (_style.points(i) if len(at) == 1 else {})
        handles += ax.plot(at, table["net_benefit"], label=name, **style)
    handles += ax.plot(at, first["treat_all"], label="Treat all", color="0.72", lw=2.6, zorder=1)
    handles += ax.plot(at, first["treat_none"], label="Treat none", color="0.2", lw=0.7, zorder=1)
    top = max(table[["net_benefit", "treat_all"]].max().max() for table in tables.values())
    top = top if top > 0 else 0.01
    ax.set(xlabel="Threshold probability", ylabel="Net benefit", ylim=(-0.2 * top, 1.08 * top))
    ax.margins(x=0)
    ax.locator_params(axis="x", nbins=6)
    _style.legend(ax, handles, [*tables, "Treat all", "Treat none"], loc="upper right")
    return ax
