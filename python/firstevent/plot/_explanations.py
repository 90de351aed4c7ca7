"""Plots of what a forest or a boosted model makes of its features."""

import re
from typing import Any

import matplotlib as mpl
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import ListedColormap, Normalize

from firstevent._boosting.explanations import BoostingExplanations
from firstevent._forest.explanations import ForestExplanations
from firstevent._inputs.columns import holds_text
from firstevent._inputs.params import as_int
from firstevent._metrics.common import as_horizon
from firstevent._tree_explanations import TreeExplanations
from firstevent._typing import Floats, Table
from firstevent._warn import FirsteventWarning, muted
from firstevent.plot import _arguments, _style
from firstevent.plot._arguments import Names

_MOST_TIMES = 8
#: From dark to light, so that it keeps its order in grey.
_SHADES = ListedColormap(mpl.colormaps["viridis"](np.linspace(0, 0.88, 256)))


def _feature_label(shown: int, total: int) -> str:
    return "Feature" if shown == total else f"Feature (top {shown} of {total})"


def importance(
    table: pd.DataFrame,
    *,
    cause: int | None = None,
    max_features: int = 15,
    cause_names: Names = None,
    feature_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """Permutation importance as bars, the most important feature first.

    Parameters
    ----------
    table : DataFrame
        From a model's `compute_importance`.
    cause : int, optional
        The event code to draw. By default each cause has a bar, in order of `composite_vimp`.
    max_features : int
        The most features to draw.
    cause_names, feature_names : mapping, optional
        What to print for each event code and each feature.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    table = _arguments.as_table(table, "table", ["feature", "composite_vimp"], "compute_importance")
    causes = [int(m[1]) for name in table if (m := re.fullmatch(r"cause_(\d+)_vimp", str(name)))]
    if not causes:
        raise ValueError("table must be from compute_importance, but has no column for a cause")
    if cause is not None:
        causes = [_arguments.pick_cause(cause, causes)]
    key = "composite_vimp" if cause is None else f"cause_{causes[0]}_vimp"
    top = table.sort_values(key, ascending=False, kind="stable")
    top = top.head(as_int(max_features, "max_features", 1))
    rows = _arguments.renamed(top["feature"].tolist(), feature_names, "feature_names")
    names = _arguments.cause_labels(causes, cause_names)

    ax = _style.axes(
        ax, 5.4, 0.9 + 0.2 * len(causes) + _style.row_height(rows, 0.14 + 0.13 * len(causes))
    )
    handles = [
        ax.barh(
            np.arange(len(top)) + _style.offset(i, len(causes), 0.76),
            top[f"cause_{code}_vimp"],
            0.76 / len(causes),
            label=names[i],
            **_style.area(i),
        )
        for i, code in enumerate(causes)
    ]
    ax.vlines(0, -0.5, len(top) - 0.5, **_style.guide())
    of = f" for {names[0]}" if len(causes) == 1 else ""
    _style.literal(
        ax.set_xlabel(_style.wrap(f"Fall in concordance{of} when permuted", 40, names[0]))
    )
    ax.set_ylabel(_feature_label(len(top), len(table)))
    ax.locator_params(axis="x", nbins=5)
    _style.rows(ax, rows)
    if len(causes) > 1:
        _style.legend_above(ax, handles, names)
    _style.make_room(ax, left=True)
    return ax


def partial_dependence(
    table: pd.DataFrame,
    *,
    cause: int | None = None,
    cause_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """Mean predicted incidence against one feature's value, with a series for each time.

    The levels of a categorical feature, and a missing value, get points that are not joined.

    Parameters
    ----------
    table : DataFrame
        From a model's `partial_dependence`, at up to 8 times.
    cause : int, optional
        The event code to draw; by default the model's, or else the first.
    cause_names : mapping, optional
        What to print for each event code.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    columns = ["feature", "value", "cause", "time", "cif"]
    table = _arguments.as_table(table, "table", columns, "a model's partial_dependence")
    if table["feature"].nunique() > 1:
        raise ValueError("table holds several features; draw each on its own axes")
    cause = _arguments.pick_cause(cause, table["cause"].unique().tolist(), table.attrs.get("cause"))
    (name,) = _arguments.cause_labels([cause], cause_names)
    table = table[table["cause"] == cause]
    times = np.unique(table["time"])
    if len(times) > _MOST_TIMES:
        raise ValueError(
            f"table has {len(times)} times; give the model's partial_dependence up to "
            f"{_MOST_TIMES}, as in times=[{times[len(times) // 2]:g}]"
        )
    missing = table["value"].isna().to_numpy()
    categorical = missing.all() or holds_text(table["value"].to_numpy(), "table")
    ticks: dict[float, str]
    if categorical:
        x, found = pd.factorize(table["value"].to_numpy(object), use_na_sentinel=False)
        levels = ["missing" if pd.isna(level) else _arguments.as_text(level) for level in found]
        ticks = dict(enumerate(map(_style.two_lines, levels)))
    else:
        x, ticks = table["value"].to_numpy(float, na_value=np.nan), {}
        low, high = np.nanmin(x), np.nanmax(x)
        if len(np.unique(x[~missing])) <= 3:
            ticks = {value: f"{value:g}" for value in np.unique(x[~missing])}
        elif missing.any():
            found = mpl.ticker.MaxNLocator(5).tick_values(low, high)
            ticks = {value: f"{value:g}" for value in found if low <= value <= high}
        if missing.any():
            apart = high + 0.2 * (high - low or 1)
            x, ticks = np.where(missing, apart, x), ticks | {apart: "missing"}

    ax, handles = _style.axes(ax), []
    labels, cif = [f"{time:g}" for time in times], table["cif"].to_numpy()
    for i, time in enumerate(times):
        rows = np.flatnonzero(table["time"] == time)
        rows = rows[np.argsort(x[rows], kind="stable")]
        dots = _style.points(i, linestyle="none", markersize=6 if categorical else 4)
        if categorical:
            handles += ax.plot(x[rows], cif[rows], label=labels[i], **dots)
            continue
        present, absent = rows[~missing[rows]], rows[missing[rows]]
        style = dots | _style.line(i)
        handles += ax.plot(x[present], cif[present], label=labels[i], **style)
        if absent.size:
            ax.plot(x[absent], cif[absent], **dots)
    if ticks:
        crowded = categorical and len(ticks) * max(map(len, ticks.values())) > 36
        slant = {"rotation": 35, "ha": "right", "size": "small"} if crowded else {}
        _style.name_ticks(ax.xaxis, ticks, list(ticks.values()), **slant)
    if categorical:
        ax.set_xlim(-0.5, len(ticks) - 0.5)
    by = f" by time {labels[0]}" if len(times) == 1 else ""
    _style.literal(
        ax.set_xlabel(_style.wrap(_arguments.as_text(table["feature"].iloc[0]), 45)),
        ax.set_ylabel(_style.wrap(f"Mean predicted incidence of {name}{by}", 32, name)),
    )
    ax.set_ylim(0, 1.1 * cif.max() or 1)
    if len(times) > 1:
        _style.legend(ax, handles[::-1], labels[::-1], title="By time")
    if categorical:
        depth = max(text.get_window_extent().height for text in ax.get_xticklabels())
        _style.make_room(ax, below=max(depth * 72 / ax.figure.dpi - 12, 0))
    return ax


def _swarm(values: Floats, width: float) -> Floats:
    """Vertical shifts that fan out the points in each bin of `width`, most in the fullest."""
    bins = pd.Series(np.round(values / width))
    place = bins.groupby(bins).cumcount().to_numpy()
    layer = (place + 1) // 2 * np.where(place % 2, 1, -1)
    return np.asarray(layer * 0.36 / max(np.abs(layer).max(), 6))


def _shade(column: Floats) -> Floats:
    """Values on a scale from 0 to 1, on which outliers do not wash out the rest."""
    low, high = np.percentile(column, [5, 95])
    if low == high:
        low, high = column.min(), column.max()
    return np.clip((column - low) / (high - low), 0, 1) if low < high else np.full_like(column, 0.5)


def shap_summary(
    forest: ForestExplanations | BoostingExplanations,
    X: Table,
    time: float,
    *,
    cause: int | None = None,
    max_features: int = 15,
    cause_names: Names = None,
    feature_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """The model's `shap_values` as a point for each row and feature, shaded by the row's value.

    The features go by mean absolute SHAP value. Shades run from a feature's 5th percentile to its
    95th. Missing values are crosses, and categories with more than two levels hollow squares.

    Parameters
    ----------
    forest : CompetingRiskForest or CompetingRiskBoosting
        Fitted. A forest explains its cumulative incidence, and a boosted model its log hazard.
    X : array-like or data frame of shape (n, n_features)
        The rows to explain. A few hundred are enough.
    time : float
        The time of the prediction that is explained.
    cause : int, optional
        Its event code; by default the model's.
    max_features
        As in `importance`.
    cause_names, feature_names
        As in `importance`.
    ax
        As in `importance`.

    Returns
    -------
    Axes
    """
    _arguments.expect(forest, "forest", TreeExplanations, "a fitted forest or boosted model")
    causes, at = forest.causes_.tolist(), as_horizon(time, "time")
    cause = _arguments.pick_cause(cause, causes, forest.cause)
    (name,) = _arguments.cause_labels([cause], cause_names)
    most, layout = as_int(max_features, "max_features", 1), forest._layout
    with muted(FirsteventWarning):  # shap_values reads X again
        data = forest._rows(X)
    if len(data) == 0:
        raise ValueError("X has no rows, so there is nothing to draw")
    names = _arguments.renamed(layout.labels, feature_names, "feature_names")
    values = forest.shap_values(X, times=at, n_jobs=forest.n_jobs)[0][:, :, 0, causes.index(cause)]
    order = np.argsort(-np.abs(values).mean(axis=0), kind="stable")[:most]
    for j, levels in enumerate(layout.levels):
        if len(levels) == 2:
            names[j] += f" (high: {levels[1]})"
    rows = [names[j] for j in order]

    ax = _style.axes(ax, 6, 1.3 + max(_style.row_height(rows, 0.42), 1.2))
    others: dict[str, Any] = {}
    for row, j in enumerate(order):
        x, missing = values[:, j], np.isnan(data[:, j])
        y, kept = row + _swarm(x, np.ptp(values[:, order]) / 80 or 1), ~missing
        if len(layout.levels[j]) > 2:
            others["Category"] = ax.scatter(
                x[kept], y[kept], 9, marker="s", facecolors="none", edgecolors="0.4", linewidths=0.5
            )
        elif kept.any():
            shade = data[kept, j] if layout.levels[j] else _shade(data[kept, j])
            ax.scatter(x[kept], y[kept], 9, _SHADES(shade), linewidths=0)
        if missing.any():
            others["Missing"] = ax.scatter(
                x[missing], y[missing], 14, "black", marker="x", linewidths=0.7
            )
    ax.axvline(0, **_style.guide(zorder=0))
    boosted = isinstance(forest, BoostingExplanations)
    explained = f"log hazard of {name} at" if boosted else f"incidence of {name} by"
    width = 30 if _style.is_narrow(ax) else 48
    of = _style.wrap(f"for the {explained} time {at:g}", width, name)
    _style.literal(ax.set_xlabel(f"SHAP value\n{of}"))
    ax.set_ylabel(_feature_label(len(order), len(names)))
    ax.locator_params(axis="x", nbins=3 if _style.is_narrow(ax) else 5)
    _style.rows(ax, rows)
    scale = ScalarMappable(Normalize(0, 1), _SHADES)
    bar = ax.figure.colorbar(scale, cax=ax.inset_axes((1.03, 0.1, 0.025, 0.8)))
    bar.set_ticks([0, 1], labels=["Low", "High"], fontsize="small")
    bar.set_label("Feature value", fontsize="small", labelpad=-1.6 * _style.small())
    bar.ax.tick_params(length=0)
    if others:
        _style.legend(ax, list(others.values()), list(others), handlelength=1, markerscale=1.5)
    _style.make_room(ax, left=True, right=True, below=1.4 * _style.small())
    return ax
