"""Plots of how a regression's effect varies: with a column's value, and with time."""

import itertools
from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from firstevent import _core
from firstevent._inputs.labels import level_name, some, suggestion
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool, as_float, as_int, as_level
from firstevent._metrics.common import HIGH, LOW
from firstevent._regression.cox import CauseSpecificCox
from firstevent._regression.design import Design
from firstevent._regression.drift import scaled_residuals
from firstevent._regression.fine_gray import FineGrayRegression
from firstevent._regression.formula.arithmetic import Columns
from firstevent._regression.formula.terms import Term
from firstevent._regression.rows import row_arguments
from firstevent._typing import Column, Floats, Table
from firstevent.plot import _arguments, _linear, _style
from firstevent.plot._arguments import Names
from firstevent.plot._linear import Fit

_GRID = 200
_MOST_CURVES = 8
#: More points than this are drawn as an image in a vector file.
_MOST_VECTOR_POINTS = 5000


def _terms_of(design: Design, name: str) -> list[tuple[Term, slice]]:
    """The terms that hold a numeric column."""
    found = [(term, own) for term, own in design.slices() if name in term.sources]
    if not found:
        known = list(dict.fromkeys(source for term in design.terms for source in term.sources))
        raise ValueError(
            f"feature must be one of the model's columns, {some(known)}; "
            f"got {name!r}{suggestion(name, known)}"
        )
    if any(v.levels and v.expression == ("column", name) for t, _ in found for v in t.variables):
        raise ValueError(f"{name!r} is a category, so it has no curve; hazard_ratios draws it")
    return found


def _settings(
    columns: Columns, partners: list[str], at: Mapping[Any, Any] | None
) -> list[dict[str, tuple[float, str]]]:
    """Each combination of the interacting columns' values: as the terms take it, and as text."""
    if at is not None and not isinstance(at, Mapping):
        raise TypeError(f"at must be a mapping, as in {{'sex': 1}}; got {type(at).__name__}")
    given = {_arguments.as_text(key): value for key, value in (at or {}).items()}
    if idle := [name for name in given if name not in partners]:
        raise ValueError(f"at names {some(idle)}, but the curve depends on no such column")
    choices = []
    for name in partners:
        levels, values = columns.levels_of(("column", name)), columns.values[name]
        if name in given:
            chosen = list(given[name]) if np.ndim(given[name]) else [given[name]]
        else:
            chosen = list(levels or np.unique(values[~np.isnan(values)]))
            if len(chosen) > (_MOST_CURVES if levels else 4):
                raise ValueError(
                    f"the curve depends on {name!r}; give its values, as in at={{{name!r}: [...]}}"
                )
        texts = list(map(level_name, chosen))
        if not texts or (levels and not set(texts) <= set(levels)):
            wanted = f"levels among {some(list(levels))}" if levels else "one or more values"
            raise ValueError(f"at[{name!r}] must be {wanted}; got {given[name]!r}")
        codes = map(levels.index, texts) if levels else (as_float(v, "at") for v in chosen)
        choices.append(list(zip(codes, texts, strict=True)))
    return [dict(zip(partners, each, strict=True)) for each in itertools.product(*choices)]


def _periods(terms: list[tuple[Term, slice]]) -> dict[str, float]:
    """The name and the end of each stretch of time in which the terms' effect is constant."""
    cuts = tuple(sorted({cut for term, _ in terms for cut in term.cuts}))
    whole = Term("", (), cuts)
    names = (
        whole.level((k,)).replace("<=", "\N{LESS-THAN OR EQUAL TO}") for k in range(len(cuts) + 1)
    )
    return {name: whole.period((k,))[1] for k, name in enumerate(names)}


def _curve(
    model: Fit, terms: list[tuple[Term, slice]], grid: Columns, time: float, level: float
) -> Floats:
    """The ratios, at a time, of each row of the grid to its last."""
    acting = [
        (j, column)
        for term, own in terms
        for j, (cell, column) in enumerate(
            zip(term.cells, term.evaluate(grid), strict=True), own.start
        )
        if term.period(cell)[0] < time <= term.period(cell)[1]
    ]
    used = np.array([j for j, _ in acting], dtype=np.intp)
    size = len(next(iter(grid.values.values())))
    matrix = np.reshape([column for _, column in acting], (-1, size)).T.astype(float)
    change = matrix[:-1] - matrix[-1]

    def mapped(coef: Floats, var: Floats) -> tuple[Floats, Floats]:
        return change @ coef[used], (change @ var[np.ix_(used, used)] * change).sum(axis=1)

    return _linear.ratios(model, mapped, level)


def _ratio_limits(curves: list[Floats], bands: bool) -> tuple[float, float]:
    """They hold the curves, and as much of the bands as does not flatten those."""
    with np.errstate(divide="ignore"):
        logs = np.clip(np.log(np.concatenate(curves)), -20, 20)
    low, high = min(logs[:, 0].min(), 0), max(logs[:, 0].max(), 0)
    if bands:
        reach = max(high - low, np.log(4))
        low, high = max(np.nanmin(logs), low - reach), min(np.nanmax(logs), high + reach)
    span = max(high - low, 0.1)
    return float(np.exp(low - 1.5 * _style.STRIP * span)), float(np.exp(high + 0.05 * span))


def spline_effect(
    model: Fit,
    X: Table,
    feature: str,
    *,
    reference: float | None = None,
    at: Mapping[Any, Any] | None = None,
    bands: bool = True,
    confidence_level: float = 0.95,
    feature_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """The hazard ratio of each value of a numeric column to a reference value, with its band.

    It sums all the terms that hold the column, such as a spline, a logarithm or a square. The curve
    runs from the column's 1st to its 99th percentile, above a histogram of its values.

    Parameters
    ----------
    model : fitted regression, or result of `pool`
        A penalized model gets no band.
    X : array-like or data frame of shape (n, n_features)
        The rows that give the column's distribution, such as the training rows.
    feature : str
        The column's name, as the formula has it.
    reference : float, optional
        The value whose ratio is 1; by default the median.
    at : mapping, optional
        A value, or a list of values, for each column that interacts with `feature`. Each gets a
        curve that is 1 at `reference`, as does each ``period``. A column of few values needs none.
    bands : bool
        Shade the pointwise intervals.
    confidence_level : float
        Of the bands.
    feature_names : mapping, optional
        What to print for each column.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    design = _linear.as_fit(model, "model", "a fitted regression")._design
    name, bands = _arguments.as_text(feature), as_bool(bands, "bands")
    terms, level = _terms_of(design, name), as_level(confidence_level)
    columns = design.columns(design.read(X, type(model).__name__))
    values = columns.values[name][np.isfinite(columns.values[name])]
    if not values.size or values.min() == values.max():
        raise ValueError(
            f"X's column {name!r} must vary; give the rows that the model was fitted on"
        )
    low, high = np.percentile(values, [1, 99], method="inverted_cdf")
    low, high = (low, high) if low < high else (values.min(), values.max())
    centre = float(np.median(values)) if reference is None else as_float(reference, "reference")
    if not np.isfinite(centre):
        raise ValueError(f"reference must be a finite value of {name!r}, got {centre}")
    x = np.union1d(np.linspace(min(low, centre), max(high, centre), _GRID), [centre])
    partners = list(dict.fromkeys(s for term, _ in terms for s in term.sources if s != name))
    label, *others = _arguments.renamed([name, *partners], feature_names, "feature_names")
    series = list(itertools.product(_settings(columns, partners, at), _periods(terms).items()))
    if len(series) > _MOST_CURVES:
        raise ValueError(f"that makes {len(series)} curves; choose up to {_MOST_CURVES} with at=")
    names, curves = [], []
    for setting, (period, time) in series:
        fixed = {other: np.full(len(x) + 1, float(code)) for other, (code, _) in setting.items()}
        grid = Columns({name: np.append(x, centre)} | fixed, columns.levels)
        curves.append(_curve(model, terms, grid, time, level))
        parts = [
            f"{other} = {text}" for other, (_, text) in zip(others, setting.values(), strict=True)
        ]
        names.append(", ".join(filter(None, [*parts, period])))
    bands = bands and not np.isnan(curves[0][:, 1]).all()
    limits = _ratio_limits(curves, bands)

    ax, handles = _style.axes(ax), []
    for i, (curve, text) in enumerate(zip(curves, names, strict=True)):
        handles += ax.plot(x, curve[:, 0], label=text, **_style.line(i))
        if bands:
            ends = np.clip(curve[:, 1:], limits[0] / 10, limits[1] * 10).T
            _style.shade(ax, i, x, *ends, edged=len(curves) > 1)
    ax.axhline(1, **_style.guide())
    ax.plot(centre, 1, **_style.points(0, color="black", markerfacecolor="white"))
    _style.histogram(ax, values, (x[0], x[-1]))
    ax.set(yscale="log", ylim=limits, xlim=(x[0], x[-1]))
    _style.plain_log_ticks(ax.yaxis)
    interval = f" ({100 * level:g}% CI)" if bands else ""
    _style.label(ax, f"{label} (reference {centre:.6g})", _linear.ratio_name(model) + interval)
    if any(names):
        _style.legend(ax, handles, names)
    return ax


def _position(design: Design, feature: Any) -> int:
    """Of a coefficient that acts at all times."""
    name = _arguments.as_text(feature)
    levels = [each for each in design.names if each.startswith(f"{name}[") and ":" not in each]
    if name not in design.names and len(levels) == 1:
        name = levels[0]
    if name not in design.names:
        raise ValueError(
            f"feature must be one of coef_names_, {some(design.names)}; "
            f"got {name!r}{suggestion(name, design.names)}"
        )
    position = design.names.index(name)
    if any(term.cuts and own.start <= position < own.stop for term, own in design.slices()):
        raise ValueError(
            f"{name!r} acts in one period only; draw the residuals of the model without period()"
        )
    return position


def schoenfeld_residuals(
    model: CauseSpecificCox | FineGrayRegression,
    X: Table,
    y: Any,
    feature: str,
    *,
    df: int | None = None,
    points: bool = True,
    confidence_level: float = 0.95,
    feature_names: Names = None,
    ax: Axes | None = None,
    **fit_params: Column,
) -> Axes:
    """One coefficient's scaled Schoenfeld residuals over time, with their trend and its band.

    The trend estimates the log hazard ratio at each time, so under proportional hazards it keeps
    to the dashed line of the fitted coefficient. It stops at the 99th percentile of the cases'
    times. The residuals are those of R's ``cox.zph``.

    Parameters
    ----------
    model : CauseSpecificCox or FineGrayRegression
        Fitted. If its errors are robust, the band is wider or narrower in the same proportion.
    X
        As given to `fit`.
    y
        As given to `fit`; None if `time` and `event` are among `fit_params`, or were named in X.
    feature : str
        One of `coef_names_`, or a column of two levels.
    df : int, optional
        The trend is a natural spline with knots at the quantiles of the cases' times, and 1 makes
        it a line. By default it is 1 for every 30 cases, from 1 to 3.
    points : bool
        Draw the residuals. Without them the axis fits the trend.
    confidence_level : float
        Of the band, which is pointwise.
    feature_names : mapping, optional
        What to print for each of `coef_names_`.
    ax : Axes, optional
        By default those of a new figure.
    **fit_params
        As given to `fit`, such as `sample_weight` or `strata`.

    Returns
    -------
    Axes

    References
    ----------
    Grambsch and Therneau (1994), Biometrika 81, 515-526.
    """
    if not isinstance(model, CauseSpecificCox | FineGrayRegression):
        raise TypeError(
            "model must be a fitted CauseSpecificCox or FineGrayRegression, "
            f"got {type(model).__name__}"
        )
    position, points = _position(model._design, feature), as_bool(points, "points")
    (name,) = _arguments.renamed([model._design.names[position]], feature_names, "feature_names")
    given = GivenOutcome(fit_params.pop("time", None), fit_params.pop("event", None), y)
    columns = row_arguments(None, None, None, None, None)
    if isinstance(model, FineGrayRegression):
        columns["cengroup"] = None
    if unknown := [key for key in fit_params if key not in columns]:
        raise TypeError(f"{some(unknown)} is no argument of this plot, or of the model's fit")
    scaled = scaled_residuals(model, X, given, columns | fit_params, position)
    distinct = len(np.unique(scaled.times))
    if distinct < 2:
        raise ValueError("all the cases have one time, so there is no trend to draw")
    df = min(max(len(scaled.times) // 30, 1), 3) if df is None else as_int(df, "df", 1)
    times = np.linspace(scaled.times.min(), np.percentile(scaled.times, 99, method="higher"), _GRID)
    trend, variance = scaled.trend(times, min(df, distinct - 1))
    table = _core.wald_table(trend, np.sqrt(variance), as_level(confidence_level))

    ax = _style.axes(ax)
    handles = ax.plot(times, trend, label="Trend", zorder=3, **_style.line(0))
    ax.fill_between(times, table[:, LOW], table[:, HIGH], zorder=2, **_style.band(0, alpha=0.25))
    constant = _style.line(1, linewidth=1.1, color="black", zorder=2.5)
    handles.append(ax.axhline(model.coef_[position], label="Fitted coefficient", **constant))
    if points:
        n = len(scaled.times)
        dots = _style.points(0, color="0.45", markersize=3.5 if n < 300 else 2.2, mew=0, ls="none")
        dots |= {"alpha": np.clip(15 / n**0.5, 0.08, 0.8), "rasterized": n > _MOST_VECTOR_POINTS}
        ax.plot(scaled.times, scaled.values, label="Residuals", zorder=1, **dots)
    _style.label(ax, "Time", f"Log hazard ratio of {name}", name)
    _style.legend_above(ax, handles, ["Trend", "Fitted coefficient"])
    ax.spines["left"].set_bounds(*ax.get_ylim())
    return ax
