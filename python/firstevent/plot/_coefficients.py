"""Plots of regression coefficients."""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from firstevent._inputs.params import as_bool, as_int
from firstevent._regression.base import Regression
from firstevent._regression.cox import CauseSpecificCox
from firstevent._regression.penalized import PenalizedFineGrayRegression
from firstevent._typing import Floats
from firstevent.plot import _arguments, _style
from firstevent.plot._arguments import Names

_WIDEST_RATIO = 1e3


def _ratios(model: Regression, level: float) -> pd.DataFrame:
    _arguments.expect(model, "models", Regression, "one fitted regression, or several by name")
    table = model.summary(level)[["hazard_ratio", "lower", "upper"]]
    if isinstance(model, PenalizedFineGrayRegression):
        return table.assign(lower=np.nan, upper=np.nan)
    return table


def _format(ratios: Floats) -> str:
    """A ratio and its interval, with a third decimal where two would print 1.00."""
    digits = 3 if (np.abs(ratios - 1) < 0.005).any() and ratios[0] != 1 else 2
    ratio, low, high = (f"{x:.{digits}f}" if 0.01 <= x < 1000 else f"{x:.2g}" for x in ratios)
    return ratio if np.isnan(ratios[1]) else f"{ratio} ({low}\N{EN DASH}{high})"


def _limits(tables: list[pd.DataFrame]) -> tuple[float, float]:
    """Limits that hold 1 and the intervals, but for those of a coefficient that ran away."""
    values = np.concatenate([[1.0], *(table.to_numpy().ravel() for table in tables)])
    low, high = np.clip([np.nanmin(values), np.nanmax(values)], 1 / _WIDEST_RATIO, _WIDEST_RATIO)
    margin = max((high / low) ** 0.06, 1.01)
    return low / margin, high * margin


def hazard_ratios(
    models: Regression | Mapping[str, Regression],
    *,
    confidence_level: float = 0.95,
    numbers: bool = True,
    feature_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """Hazard ratios and their intervals on a logarithmic axis, with a row for each coefficient.

    A ratio is for one unit of its column. The axis reaches no further than 0.001 and 1,000, and an
    arrowhead marks what goes beyond it.

    Parameters
    ----------
    models : fitted regression, or mapping of name to fitted regression
        Fit a Fine-Gray model with ``robust_se=True``. A penalized model gets no intervals, since
        they would ignore its selection and shrinkage.
    confidence_level : float
        Of the intervals.
    numbers : bool
        Print each ratio and interval on the right.
    feature_names : mapping, optional
        What to print for each of `coef_names_`.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    named, numbers = _arguments.by_name(models, "models"), as_bool(numbers, "numbers")
    tables = [_ratios(model, confidence_level) for model in named.values()]
    features = list(dict.fromkeys(name for table in tables for name in table.index))
    row_names = _arguments.renamed(features, feature_names, "feature_names")
    height = _style.row_height(row_names, 0.12 + 0.19 * len(tables))
    left, right = _limits(tables)

    ax, handles = _style.axes(ax, 6.6, 0.9 + height + 0.25 * any(named) * len(named)), []
    for i, (name, table) in enumerate(zip(named, tables, strict=True)):
        y = np.array([features.index(f) for f in table.index]) + _style.offset(i, len(named), 0.8)
        ratio, low, high = np.clip(table.to_numpy(), left, right).T
        inside = np.where((ratio > left) & (ratio < right), ratio, np.nan)
        handles += ax.plot(inside, y, linestyle="none", label=name, **_style.points(i))
        known = ~np.isnan(low)
        ax.hlines(y[known], low[known], high[known], color=_style.colour(i), linewidth=1.3)
        for ends, edge, head in (np.fmin(low, ratio), left, 4), (np.fmax(high, ratio), right, 5):
            if (cut := ends == edge).any():
                ax.plot(ends[cut], y[cut], ls="none", marker=head, color=_style.colour(i))
        for place, row in zip(y, table.to_numpy(), strict=True) if numbers else []:
            ax.annotate(
                _format(row),
                (1, place),
                (6, 0),
                xycoords=ax.get_yaxis_transform(),
                textcoords="offset points",
                va="center",
                fontsize="small",
            )
    ax.vlines(1, -0.5, len(features) - 0.5, **_style.guide())
    kinds = {isinstance(model, CauseSpecificCox) for model in named.values()}
    kind = "Cause-specific hazard" if True in kinds else "Subdistribution hazard"
    has_interval = any(table["lower"].notna().any() for table in tables)
    interval = f" ({100 * confidence_level:g}% CI)" if has_interval else ""
    ax.set(xscale="log", xlim=(left, right), ylabel="Covariate")
    _style.literal(ax.set_xlabel(f"{kind if len(kinds) == 1 else 'Hazard'} ratio{interval}"))
    _style.plain_log_ticks(ax.xaxis, left, right)
    _style.rows(ax, row_names)
    if any(named):
        _style.legend_above(ax, handles, list(named))
    _style.make_room(ax, left=True, right=True)
    return ax


def _spread(wanted: Floats, gaps: Floats) -> Floats:
    """Places in [0, 1] near the ascending `wanted`, with `gaps` between neighbours."""
    least = np.concatenate([[0], np.cumsum(gaps)]) / max(gaps.sum(), 1)
    slack = wanted - least
    pushed = (np.maximum.accumulate(slack) + np.minimum.accumulate(slack[::-1])[::-1]) / 2
    return np.asarray(np.clip(pushed, 0, 1 - least[-1]) + least)


def _name_ends(ax: Axes, ends: Floats, names: list[str]) -> None:
    """Write each name to the right of the axes, with a thin line to the end of its curve."""
    order, (bottom, top) = np.argsort(ends), ax.get_ylim()
    texts = [_style.two_lines(names[j]) for j in order]
    line = 1.25 * _style.small() * ax.figure.dpi / 72 / ax.get_window_extent().height
    heights = line * np.array([text.count("\n") + 1.3 for text in texts])
    places = _spread((ends[order] - bottom) / (top - bottom), (heights[1:] + heights[:-1]) / 2)
    leader = {"arrowstyle": "-", "color": "0.6", "linewidth": 0.5, "relpos": (0, 0.5)}
    for text, end, place in zip(texts, ends[order], places, strict=True):
        written = ax.annotate(
            text,
            (1, end),
            (1.06, place),
            xycoords=ax.get_yaxis_transform(),
            textcoords="axes fraction",
            va="center",
            fontsize="small",
            arrowprops=leader | {"patchA": None},
        )
        _style.literal(written)


def penalized_path(
    model: PenalizedFineGrayRegression,
    *,
    max_features: int = 8,
    feature_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """The coefficients, on their columns' own scales, as the penalty falls from left to right.

    A vertical line marks the selected lambda, and after cross-validation another `lambda_1se_`.

    Parameters
    ----------
    model : PenalizedFineGrayRegression
        Fitted, with two or more positive lambdas. A lambda of 0 has no place on the axis.
    max_features : int
        This many coefficients are named: the first to leave 0, and among those that leave
        together the largest at the end. The rest are grey.
    feature_names : mapping, optional
        What to print for each of `coef_names_`.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    what = "a fitted PenalizedFineGrayRegression"
    _arguments.expect(model, "model", PenalizedFineGrayRegression, what)._check_fitted()
    names = _arguments.renamed(model.coef_names_.tolist(), feature_names, "feature_names")
    lambdas, path = model.lambdas_[model.lambdas_ > 0], model.coef_path_[:, model.lambdas_ > 0]
    if len(lambdas) < 2:
        raise ValueError(f"a path needs two or more positive lambdas; the model has {len(lambdas)}")
    entry = np.where(path.any(axis=1), (path != 0).argmax(axis=1), len(lambdas))
    order = np.lexsort((-np.abs(path[:, -1]), entry))
    shown = order[: as_int(max_features, "max_features", 1)]

    ax = _style.axes(ax, 6.4, 4)
    for i, j in enumerate(order):
        style = _style.line(i) if i < len(shown) else _style.guide(color="0.78")
        ax.plot(lambdas, path[j], label=names[j], **style)
    rule = "BIC" if model.cv_deviance_ is None else "cross-validation"
    marks = {f"Selected by {rule}": (model.lambda_, "-"), "Within 1 SE": (model.lambda_1se_, "--")}
    lines = {
        name: ax.axvline(at, linestyle=dashes, label=name, **_style.guide(color="0.3"))
        for name, (at, dashes) in marks.items()
        if at
    }
    ax.set(xscale="log", xlim=(lambdas.max(), lambdas.min()))
    ax.set(xlabel="Penalty \N{GREEK SMALL LETTER LAMDA}", ylabel="Coefficient")
    _style.plain_log_ticks(ax.xaxis, lambdas.min(), lambdas.max())
    if lines:
        bottom, top = ax.get_ylim()
        _style.legend_above(ax, list(lines.values()), list(lines))
        ax.spines["left"].set_bounds(*ax.get_ylim())
        for mark in lines.values():
            mark.set_ydata([0, (top - bottom) / (ax.get_ylim()[1] - bottom)])
    _name_ends(ax, path[shown, -1], [names[j] for j in shown])
    _style.make_room(ax, right=True)
    return ax
