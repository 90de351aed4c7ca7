"""Plots of how well models predict."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from firstevent._inputs.columns import some
from firstevent._inputs.params import as_bool
from firstevent._metrics.auc import AUCResult, ROCCurve
from firstevent._metrics.score import ScoreResult
from firstevent.plot import _arguments, _series, _style
from firstevent.plot._series import MOST_MARKERS


def _scores(result: ScoreResult, metric: str) -> dict[str, pd.DataFrame]:
    table = getattr(result, metric)
    if table.empty:
        raise ValueError(f"the result has no {metric} table; give score_cr metrics=[{metric!r}]")
    return _arguments.by_model(table)


def _over_time(
    tables: dict[str, pd.DataFrame], column: str, ylabel: str, bands: bool, ax: Axes | None
) -> Axes:
    _series.require_values(tables.values(), column)
    bands = as_bool(bands, "bands")
    ax, handles = _style.axes(ax), []
    for i, (name, table) in enumerate(tables.items()):
        times, value, low, high = (
            table.sort_values("times")[["times", column, "lower", "upper"]].to_numpy(float).T
        )
        style = _style.line(i) | _style.points(i)
        # With many times the models take turns, so that markers show where curves coincide.
        step = 1 if len(times) <= MOST_MARKERS else max(len(tables), len(times) // MOST_MARKERS)
        every = (i % step, step)
        handles += ax.plot(times, value, label=name, markevery=every, **style)
        if bands and np.isfinite(value).sum() == 1:
            _style.bars(ax, times, low, high, color=_style.colour(i), linewidth=1)
        elif bands and np.isfinite(low).any():
            _style.shade(ax, i, times, low, high, edged=len(tables) > 1)
    ax.set(xlabel="Time", ylabel=ylabel)
    if any(tables):
        _style.legend(ax, handles, list(tables))
    return ax


def _differences(
    result: Any, metric: str, reference: Any, ylabel: str, bands: bool, ax: Axes | None
) -> Axes:
    _arguments.expect(result, "result", ScoreResult, "from score_cr, if there is a reference")
    models, base = list(_scores(result, metric)), _arguments.as_text(reference)
    if base not in models:
        raise ValueError(f"reference must be one of the models, {some(models)}; got {reference!r}")
    table = result.contrasts[result.contrasts["metric"] == metric]
    if table.empty:
        raise ValueError(
            "the result has no contrasts; give score_cr two or more models, and inference=True"
        )
    table = table.assign(
        **{c: list(map(_arguments.as_text, table[c])) for c in ("model", "reference")}
    )
    tables = _arguments.by_model(_series.against(table, base, "model", "delta"))
    _series.require_values(tables.values(), "delta")
    series = [each[["times", "delta", "lower", "upper"]] for each in tables.values()]
    bands, styles = as_bool(bands, "bands"), [models.index(name) for name in tables]
    ax = _style.axes(ax)
    _series.draw_differences(ax, series, list(tables), styles, bands)
    _style.label(ax, "Time", f"{ylabel} minus that of {base}", base)
    return ax


def auc(
    result: ScoreResult | AUCResult | Mapping[str, AUCResult],
    *,
    bands: bool = True,
    ax: Axes | None = None,
    reference: Any = None,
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
    reference : optional
        A model's name. Draw each other model minus this one, with the interval of the difference,
        from the `contrasts` of ``score_cr(..., inference=True)``.

    Returns
    -------
    Axes
    """
    if reference is not None:
        return _differences(result, "auc", reference, "AUC", bands, ax)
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


def brier(
    result: ScoreResult, *, bands: bool = True, ax: Axes | None = None, reference: Any = None
) -> Axes:
    """The Brier score over time; lower is better. Times at which it is NaN are left blank.

    Parameters
    ----------
    result : ScoreResult
        From `score_cr`.
    bands
        As in `auc`.
    ax
        As in `auc`.
    reference
        As in `auc`.

    Returns
    -------
    Axes
    """
    _arguments.expect(result, "result", ScoreResult, "from score_cr")
    if reference is not None:
        return _differences(result, "brier", reference, "Brier score", bands, ax)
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
    _series.require_values(tables.values(), "net_benefit")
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
