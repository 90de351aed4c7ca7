"""Estimates at given times. A series is a table of time, value, lower and upper."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.transforms import ScaledTranslation

from firstevent.plot import _style

MOST_MARKERS = 10


def require_values(tables: Iterable[pd.DataFrame], column: str) -> None:
    if all(table[column].isna().all() for table in tables):
        raise ValueError(f"every {column!r} is NaN, so there is nothing to draw")


def against(contrasts: pd.DataFrame, reference: Any, name: str, value: str) -> pd.DataFrame:
    """Each other `name` minus `reference`, from a table that has each pair one way round."""
    is_first, is_second = (
        np.array([each == reference for each in contrasts[column]])
        for column in (name, "reference")
    )
    turned = contrasts[is_first]
    changes = {name: turned["reference"], value: -turned[value]}
    turned = turned.assign(**changes, lower=-turned["upper"], upper=-turned["lower"])
    return pd.concat([part for part in (turned, contrasts[is_second]) if len(part)])


def draw(
    ax: Axes,
    series: Sequence[pd.DataFrame],
    names: Sequence[str],
    *,
    bands: bool,
    styles: Sequence[int] | None = None,
) -> list[Any]:
    """Curves with bands, or at few times points with bars, which stand a marker's width apart."""
    handles = []
    for k, (table, name) in enumerate(zip(series, names, strict=True)):
        i = k if styles is None else styles[k]
        times, value, low, high = table.sort_values(table.columns[0]).to_numpy(float).T
        few = len(times) <= MOST_MARKERS
        style = _style.line(i) | (_style.points(i, linewidth=1.1) if few else {})
        (line,) = ax.plot(times, value, label=name, **style)
        handles.append(line)
        if bands and few:
            bars = _style.bars(ax, times, low, high, color=_style.colour(i), linewidth=1.1)
            inches = _style.offset(k, len(series), min(len(series), 4) * 4 / 72)
            figure: Any = ax.figure
            for artist in line, bars:
                artist.set_transform(
                    ax.transData + ScaledTranslation(inches, 0, figure.dpi_scale_trans)
                )
        elif bands:
            _style.shade(ax, i, times, low, high, edged=len(series) > 1)
        ax.margins(x=0.06 if few else 0)
    ax.autoscale_view()
    ax.locator_params(nbins=6, steps=[1, 2, 5, 10])
    return handles


def draw_differences(
    ax: Axes,
    series: Sequence[pd.DataFrame],
    names: Sequence[str],
    styles: Sequence[int],
    bands: bool,
) -> None:
    """`draw`, with the line of no difference and a legend above."""
    handles = draw(ax, series, names, bands=bands, styles=styles)
    ax.axhline(0, **_style.guide(color="0.3"))
    bottom, top = min(ax.dataLim.y0, 0), max(ax.dataLim.y1, 0)
    margin = 0.06 * (top - bottom) or 0.01
    ax.set_ylim(bottom - margin, top + margin)
    _style.legend_above(ax, handles, names)
    ax.spines["left"].set_bounds(*ax.get_ylim())
