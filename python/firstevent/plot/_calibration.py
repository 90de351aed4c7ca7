"""Plots of observed against predicted risk."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from firstevent._inputs.columns import as_column, optional_column, some
from firstevent._inputs.outcome import as_outcome
from firstevent._inputs.params import as_bool, as_cause, as_float, as_time
from firstevent._metrics.calibration import BIN_COLUMNS, calibration_cr, smooth_calibration
from firstevent._metrics.common import as_horizon, position_of
from firstevent._metrics.score import ScoreResult
from firstevent._typing import Column
from firstevent._warn import FirsteventWarning, muted
from firstevent.plot import _arguments, _series, _style

_Range: TypeAlias = tuple[float, float]

_CURVE_COLUMNS = ["predicted", "observed", "lower", "upper"]


def _bins_at(table: pd.DataFrame, time: float | None) -> tuple[dict[str, pd.DataFrame], float]:
    """Each model's bins at one time, under the column names of a smooth curve."""
    table = _arguments.as_table(table, "result", BIN_COLUMNS, "calibration_cr")
    times = table["times"].unique().tolist()
    at = times[0] if time is None and len(times) == 1 else time
    place = None if at is None else position_of(as_time(at, "time"), np.array(times))
    if place is None:
        raise ValueError(f"time must be one of the table's times, {some(times)}; got {time}")
    names = dict(zip(BIN_COLUMNS[2:6], _CURVE_COLUMNS, strict=True))
    return _arguments.by_model(table[table["times"] == times[place]].rename(columns=names)), times[
        place
    ]


def _padded(low: float, high: float) -> _Range:
    low = 0 if 0 < low < 0.15 * high else low
    margin = 0.03 * (high - low) or 0.01
    return low - margin, high + margin


def _limits(tables: list[pd.DataFrame], bands: bool) -> tuple[_Range, _Range]:
    """Of both axes. They hold the estimates, and as much of the intervals as does not crowd those.

    They are the same unless the predicted risks would then fill too little of theirs. A local
    regression of pseudo-values may leave [0, 1]; the curve stays in view if it does.
    """
    table = pd.concat([each for each in tables if len(each)])
    seen = table[["predicted", "observed"]].to_numpy(float)
    low, high = np.nanmin(seen), np.nanmax(seen)
    if bands:
        reach = 0.5 * (high - low) or 1
        low = min(low, np.fmax(table["lower"].min(), max(low - reach, 0)))
        high = max(high, np.fmin(table["upper"].max(), min(high + reach, 1)))
    across, up = _padded(table["predicted"].min(), table["predicted"].max()), _padded(low, high)
    return (up if np.ptp(across) > 0.75 * np.ptp(up) else across), up


def _frame(ax: Axes, limits: tuple[_Range, _Range], strip: float) -> None:
    """The diagonal and the ticks, and below them this share of the height left free."""
    across, (low, high) = limits
    ax.plot(across, across, **_style.guide())
    for axis, (start, end) in zip((ax.xaxis, ax.yaxis), limits, strict=True):
        ticks = np.asarray(MaxNLocator(6, steps=[1, 2, 5, 10]).tick_values(start, end))
        axis.set_ticks(ticks[(ticks >= start) & (ticks <= end)])
    ax.set(xlim=across, ylim=(high - (high - low) / (1 - strip), high))


def calibration(
    result: pd.DataFrame | ScoreResult | Mapping[str, pd.DataFrame],
    *,
    time: float | None = None,
    bands: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """Observed against predicted risk at one time, with the diagonal of perfect calibration.

    The axes fit the data. Under a smooth curve, ticks mark the percentiles of the model's risks.
    `calibration_panels` is steadier where events are few.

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
    _series.require_values(tables.values(), "observed")
    by = "" if time is None else f" by time {as_float(time, 'time'):g}"
    bands = as_bool(bands, "bands")

    ax, handles = _style.axes(ax, 4.2, 4.1), []
    for i, (name, table) in enumerate(tables.items()):
        predicted, observed, low, high = table[_CURVE_COLUMNS].to_numpy(float).T
        style = _style.line(i) | (_style.points(i, linewidth=1) if binned else {})
        handles += ax.plot(predicted, observed, label=name, **style)
        if bands and binned:
            _style.bars(ax, predicted, low, high, color=_style.colour(i), linewidth=0.8, alpha=0.7)
        elif bands:
            _style.shade(ax, i, predicted, low, high, edged=len(tables) > 1)
        if not binned:
            _style.rug(ax, predicted, len(tables) - 1 - i, _style.colour(i))
    limits = _limits(list(tables.values()), bands)
    _frame(ax, limits, 0 if binned else 0.02 + 0.03 * len(tables))
    _style.label(ax, f"Predicted risk{by}", f"Observed risk{by}")
    if any(tables):
        _style.legend_above(ax, handles, list(tables))
        ax.spines["left"].set_bounds(*ax.get_ylim())
    return ax


def _panels(ax: Axes | Sequence[Axes] | None, n: int) -> list[Axes]:
    if ax is None:
        from matplotlib import pyplot

        columns = 2 if n == 4 else min(n, 3)
        rows = -(-n // columns)
        figure = pyplot.figure(figsize=(3.4 * columns, 3.8 * rows), layout="constrained")
        return [_style.axes(figure.add_subplot(rows, columns, i + 1)) for i in range(n)]
    given = np.ravel(np.array(ax, dtype=object)).tolist()
    if not all(isinstance(each, Axes) for each in given):
        raise TypeError(f"ax must be one Matplotlib Axes for each model, got {type(ax).__name__}")
    if len(given) != n:
        raise ValueError(f"ax must be one Axes for each of the {n} models, got {len(given)}")
    return [_style.axes(each) for each in given]


def calibration_panels(
    risks: Mapping[str, Column] | Column,
    time: Column,
    event: Column,
    horizon: float,
    *,
    cause: int = 1,
    knots: Any = None,
    n_bins: int | None = None,
    confidence_level: float = 0.95,
    sample_weight: Column | None = None,
    robust_se: bool = False,
    ax: Axes | Sequence[Axes] | None = None,
) -> list[Axes]:
    """A calibration plot for each model, from its risks, all on the same scale.

    Each has the smooth curve of `calibration_errors`, from the 1st to the 99th percentile of risk;
    the groups of `calibration_cr` with their intervals; and below them a histogram of the risks.

    Parameters
    ----------
    risks : array-like of shape (n,), or mapping of model name to one
        The predicted cumulative incidence at `horizon`, for rows that the model has not seen.
    time, event : array-like of shape (n,)
        The outcome.
    horizon : float
        The time at which risks are judged.
    cause : int
        The event code of interest.
    knots : int or array-like, optional
        As in `calibration_errors`. By default 3, or 2 with fewer than 50 cases or other rows.
    n_bins : int, optional
        The number of groups; by default one for every 15 cases or other rows, from 3 to 10.
    confidence_level : float
        Of the intervals.
    sample_weight, robust_se
        As in `calibration_errors`. The weights also count in the histogram.
    ax : Axes or sequence of Axes, optional
        One for each model; by default those of a new figure.

    Returns
    -------
    list of Axes
    """
    named, at = _arguments.by_name(risks, "risks"), as_horizon(horizon)
    (times, events) = as_outcome(time, event, {"sample_weight": sample_weight})
    weight = optional_column(sample_weight, "sample_weight")
    present = np.full(len(times), True) if weight is None else weight > 0
    cases = np.count_nonzero(present & (events == as_cause(cause)) & (times <= at))
    rarer = int(min(cases, present.sum() - cases))
    knots = (3 if rarer >= 50 else 2) if knots is None else knots
    n_bins = min(max(rarer // 15, 3), 10) if n_bins is None else n_bins
    shared: dict[str, Any] = {
        "cause": cause,
        "sample_weight": sample_weight,
        "robust_se": robust_se,
    }
    curves, columns = [], {}
    for name, risk in named.items():
        curve = smooth_calibration(time, event, risk, at, knots=knots, **shared)[1]
        columns[name] = as_column(risk, "risk")
        ends = np.percentile(columns[name][present], [1, 99], method="inverted_cdf")
        curves.append(curve[curve["predicted"].between(*ends)])
    with muted(FirsteventWarning):  # the curves have given them
        matrices = {name: risk[:, None] for name, risk in columns.items()}
        table = calibration_cr(
            matrices, time, event, at, n_bins=n_bins, confidence_level=confidence_level, **shared
        )
    groups = list(_bins_at(table, None)[0].values())
    _series.require_values(groups, "observed")
    limits = _limits([*groups, *curves], bands=True)

    panels = _panels(ax, len(named))
    for i, (panel, name, curve, bins) in enumerate(zip(panels, named, curves, groups, strict=True)):
        handles = panel.plot(
            curve["predicted"], curve["observed"], label="Smooth", **_style.line(0)
        )
        predicted, observed, low, high = bins[_CURVE_COLUMNS].to_numpy(float).T
        dots = _style.points(0, color="black", linestyle="none", markersize=3.5)
        handles += panel.plot(predicted, observed, label="Groups", **dots)
        _style.bars(panel, predicted, low, high, color="0.2", linewidth=0.8)
        _style.histogram(panel, columns[name], limits[0], weight)
        _frame(panel, limits, _style.STRIP)
        _style.label(panel, f"Predicted risk by time {at:g}", f"Observed risk by time {at:g}")
        _style.literal(panel.set_title(_style.wrap(name, _style.letters(panel)[0]), size="medium"))
        if i == 0:
            names = ["Smooth", f"Groups, {100 * confidence_level:g}% CI", "Ideal"]
            _style.legend(
                panel, [*handles, panel.lines[-1]], names, handlelength=1.5, loc="upper left"
            )
    return panels
