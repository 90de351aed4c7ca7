"""The look that the plots share."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.lines import Line2D
from matplotlib.patches import StepPatch
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, Locator, MaxNLocator, NullFormatter
from matplotlib.transforms import ScaledTranslation

from firstevent._typing import Floats

# Okabe and Ito's palette, less its yellow, which is faint on white. The three lengths are coprime,
# so a combination is slow to recur.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_DASHES = (
    "-",
    (0, (4, 1.5)),
    (0, (1, 1.2)),
    (0, (5, 1.3, 1, 1.3)),
    (0, (9, 2)),
    (0, (4, 1.2, 1, 1.2, 1, 1.2)),
    (0, (2, 3)),
    (0, (7, 1.2, 3, 1.2)),
)
_MARKERS = "os^Dv<>PX"
_HATCHES = ("", "////", "...", "xxx", "\\\\\\\\", "---", "|||", "++")
#: The share of the axes' height that a histogram under a curve takes.
STRIP = 0.12
_TEX_MARKUP = frozenset("$\\_%{}#&^~<>|")


def guide(**changes: Any) -> dict[str, Any]:
    """A line that data are read against, such as the diagonal."""
    return {"color": "0.55", "linewidth": 0.8, "zorder": 1} | changes


def colour(i: int) -> str:
    return _COLOURS[i % len(_COLOURS)]


def line(i: int, **changes: Any) -> dict[str, Any]:
    return {"color": colour(i), "linestyle": _DASHES[i % len(_DASHES)], "linewidth": 1.6} | changes


def points(i: int, **changes: Any) -> dict[str, Any]:
    return {"color": colour(i), "marker": _MARKERS[i % len(_MARKERS)], "markersize": 4.5} | changes


def band(i: int, **changes: Any) -> dict[str, Any]:
    return {"facecolor": colour(i), "alpha": 0.15, "linewidth": 0} | changes


def area(i: int) -> dict[str, Any]:
    """An opaque tint, so that the hatching stays dark."""
    tint = tuple(0.4 + 0.6 * part for part in mpl.colors.to_rgb(colour(i)))
    hatch = _HATCHES[i % len(_HATCHES)]
    return {"facecolor": tint, "edgecolor": "0.2", "linewidth": 0.6, "hatch": hatch}


def bars(ax: Axes, x: Floats, low: Floats, high: Floats, **style: Any) -> Any:
    """Vertical intervals, where they exist: older Matplotlib warns of one that is NaN."""
    known = ~np.isnan(x + low + high)
    return ax.vlines(x[known], low[known], high[known], **style)


def shade(ax: Axes, i: int, x: Floats, low: Floats, high: Floats, *, edged: bool) -> None:
    """A band. Among several it is `edged` in its curve's dashes, so that it is told from them."""
    if not edged:
        ax.fill_between(x, low, high, **band(i))
        return
    rgb, dashes = mpl.colors.to_rgb(colour(i)), line(i)["linestyle"]
    ax.fill_between(x, low, high, facecolor=(*rgb, 0.1), edgecolor=(*rgb, 0.75), lw=0.6, ls=dashes)


def rug(ax: Axes, x: Floats, row: int = 0, shade: str = "0.25") -> None:
    """Ticks along the bottom of the axes, in the given row of them."""
    figure: Any = ax.figure
    lift = ScaledTranslation(0, (3.5 + 6 * row) / 72, figure.dpi_scale_trans)
    style: dict[str, Any] = {"marker": "|", "markersize": 5, "markeredgewidth": 0.5, "color": shade}
    ticks = Line2D(x, np.zeros(len(x)), linestyle="none", gid="rug", **style)
    ticks.set_transform(ax.get_xaxis_transform() + lift)
    ax.add_artist(ticks)


def histogram(ax: Axes, x: Floats, ends: tuple[float, float], weight: Floats | None = None) -> None:
    """The distribution of `x` between `ends`, in the lowest `STRIP` of the axes."""
    low, high = ends
    # Rounded values would fill bins unevenly, unless each is a whole number of their steps wide.
    distinct = np.unique(x[(x >= low) & (x <= high)])
    step = np.diff(distinct).min(initial=(high - low) / 20).clip((high - low) * 1e-6)
    width = step * np.ceil((high - low) / 40 / step)
    edges = np.arange(distinct[0] - step / 2, distinct[-1] + width, width)
    counts = np.histogram(x, edges, weights=weight)[0]
    heights = 0.9 * STRIP * counts / counts.max()
    bars = StepPatch(heights, edges, facecolor="0.65", linewidth=0, gid="distribution")
    bars.set_transform(ax.get_xaxis_transform())
    ax.add_artist(bars)


def p_value(p: float) -> str:
    if p < 0.001:
        return "p < 0.001"
    return f"p = {p:.3f}" if p < 0.1 else f"p = {p:.2f}"


def offset(i: int, n: int, width: float) -> float:
    """The shift of the i-th of n things that stand side by side in `width`."""
    return (i - (n - 1) / 2) * width / n


def small() -> float:
    """The size of secondary text, in points."""
    return FontProperties(size="small").get_size_in_points()


def literal(*texts: Text) -> None:
    """Have these drawn as they are written, and not as mathematics or TeX.

    One that holds no markup is left alone, so that the user may put mathematics in its place.
    """
    for text in texts:
        if "$" in text.get_text():
            text.set_parse_math(False)
        if _TEX_MARKUP.intersection(text.get_text()):
            text.set_usetex(False)


def wrap(text: str, width: int = 26, whole: str = "") -> str:
    """Text, broken into lines unless it has its own. The name `whole` stays on one if it fits."""
    if "\n" in text:
        return text
    if len(whole) <= width:
        text = text.replace(whole, whole.replace(" ", "\0"))
    return textwrap.fill(text, width, break_on_hyphens=False).replace("\0", " ")


def two_lines(name: str) -> str:
    """A row's name on one line, or if it is long on two, with a level on the second."""
    if len(name) <= 22 or "\n" in name:
        return name
    if name.endswith("]") and "[" in name[1:]:
        return "\n[".join(name.rsplit("[", 1))
    if " (high: " in name:
        return name.replace(" (high: ", "\n(high: ", 1)
    spaces = [i for i, letter in enumerate(name) if letter == " "]
    if not spaces:
        return name
    middle = min(spaces, key=lambda i: abs(2 * i - len(name)))
    return f"{name[:middle]}\n{name[middle + 1 :]}"


def _most_lines(names: Sequence[str]) -> int:
    return max(two_lines(name).count("\n") + 1 for name in names)


def axes(ax: Axes | None, width: float = 5.2, height: float = 3.8) -> Axes:
    """The caller's axes, or those of a new figure of this size in inches."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.figure(figsize=(width, height), layout="constrained").add_subplot()
    elif not isinstance(ax, Axes):
        raise TypeError(f"ax must be one Matplotlib Axes or None, got {type(ax).__name__}")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def letters(ax: Axes, below: float = 0) -> tuple[int, int]:
    """About how many letters of an axis label fit along the axes' width, and along their height.

    `below` is the points of that height that will go to something else.
    """
    letter = 0.52 * FontProperties(size=mpl.rcParams["axes.labelsize"]).get_size_in_points()
    box, point = ax.get_window_extent(), ax.figure.dpi / 72
    return max(int(box.width / point / letter), 16), max(
        int((box.height / point - below) / letter), 20
    )


def is_narrow(ax: Axes) -> bool:
    """Whether the axes are about one column of a journal wide, for the size of their text."""
    return letters(ax)[0] < 50


def _even(text: str, width: int, whole: str) -> str:
    """`wrap`, in lines of like length, and with a closing bracket's contents together."""
    if not whole and text.endswith(")") and " (" in text:
        whole = text[text.rindex(" (") + 1 :]
    lines = wrap(text, width, whole).count("\n")
    least = max(len(whole) if len(whole) <= width else 1, *map(len, text.split()), 1)
    tries = (wrap(text, each, whole) for each in range(min(least, width), width + 1))
    return next(each for each in tries if each.count("\n") <= lines)


def label(ax: Axes, x: str, y: str, whole: str = "") -> None:
    """Name the axes, in lines that fit along them. The name `whole` in `y` stays on one."""
    across, up = letters(ax)
    literal(ax.set_xlabel(_even(x, across, "")), ax.set_ylabel(_even(y, up, whole)))


def legend(ax: Axes, handles: Sequence[Any], names: Sequence[str], **options: Any) -> None:
    defaults: dict[str, Any] = {
        "loc": "best",
        "fontsize": "small",
        "title_fontsize": "small",
        "alignment": "left",
        "handlelength": 2.8,
        "frameon": False,  # a frame could hide data
    }
    # The names go in afterwards, since a legend may drop one that starts with an underscore.
    box = ax.legend(handles, ["name"] * len(names), **(defaults | options))
    for text, name in zip(box.get_texts(), names, strict=True):
        text.set_text(wrap(name, 30))
    literal(box.get_title(), *box.get_texts())


def legend_above(ax: Axes, handles: Sequence[Any], names: Sequence[str]) -> None:
    """A legend in a strip at the top of axes whose rows leave no corner free."""
    columns = 3 if sum(map(len, names)) <= 26 else 1
    tight = {"handlelength": 1.8, "columnspacing": 1, "borderaxespad": 0}
    legend(ax, handles, names, loc="upper left", ncols=columns, **tight)
    box = ax.get_legend()
    assert box is not None
    share = min(box.get_window_extent().height / ax.get_window_extent().height * 1.15, 0.5)
    bottom, top = ax.get_ylim()
    ax.set_ylim(bottom, bottom + (top - bottom) / (1 - share))
    ax.spines["left"].set_bounds(bottom, top)


def name_ticks(axis: Axis, places: Iterable[float], names: Sequence[str], **style: Any) -> None:
    """Axes that share this axis print the names too, each with labels of its own."""
    axis.set_ticks(list(places), names, **style)
    ax, along_x = axis.axes, axis is axis.axes.xaxis
    for each in (ax.get_shared_x_axes() if along_x else ax.get_shared_y_axes()).get_siblings(ax):
        ticks = (each.xaxis if along_x else each.yaxis).get_major_ticks(len(names))
        for tick, name in zip(ticks, names, strict=True):
            tick.label1.set_text(name)
            tick.label2.set_text(name)
            literal(tick.label1, tick.label2)


def rows(ax: Axes, names: Sequence[str]) -> None:
    """Name the rows at y = 0, 1, ..., from the top down."""
    name_ticks(ax.yaxis, range(len(names)), [two_lines(name) for name in names])
    if _most_lines(names) > 1:
        ax.tick_params(axis="y", labelsize=small())
    ax.set_ylim(len(names) - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)


def outline(
    ax: Axes, names: Sequence[str], indents: Sequence[str], depths: Sequence[int]
) -> Floats:
    """Name rows from the top down, flush left if some are indented under a heading of depth 0.

    A row is as high as its name, or as its depth in lines of text. Returns the rows' places.
    """
    narrow = is_narrow(ax)
    broken = [_even(name, 20, "") if narrow else two_lines(name) for name in names]
    lines = [textwrap.indent(name, indent) for name, indent in zip(broken, indents, strict=True)]
    heights = np.maximum([name.count("\n") + 1 for name in lines], depths) + 0.5
    heights /= max(depths) + 0.5
    places: Floats = np.cumsum(heights) - heights / 2 - 0.5
    name_ticks(ax.yaxis, places, lines)
    ax.set_ylim(heights.sum() - 0.5, -0.5)
    ax.tick_params(axis="y", length=0)
    if narrow or any("\n" in name for name in lines):
        ax.tick_params(axis="y", labelsize=small())
    if any(indents) and (texts := ax.get_yticklabels()):
        widest = max(text.get_window_extent().width for text in texts)
        ax.tick_params(axis="y", pad=1.03 * widest * 72 / ax.figure.dpi + 4)
        for text in texts:
            text.set_horizontalalignment("left")
    return places


def row_height(names: Sequence[str], least: float) -> float:
    """The inches that these rows need, at `least` inches each."""
    return len(names) * max(least, 0.17 * _most_lines(names) + 0.08)


class _PlainLogLocator(Locator):
    """The finest round ticks whose labels have room, at the size that the axis is drawn at."""

    def __call__(self) -> Sequence[float]:
        axis: Any = self.axis
        low, high = sorted(axis.get_view_interval())
        along_x, box = axis.axis_name == "x", axis.axes.bbox
        size = axis.get_major_ticks(1)[0].label1.get_size()
        ems = (box.width if along_x else box.height) * 72 / axis.axes.figure.dpi / size
        powers = np.arange(np.floor(np.log10(low)), np.ceil(np.log10(high)) + 1)
        linear = (MaxNLocator(n, steps=[1, 2, 5, 10]).tick_values(low, high) for n in (5, 3, 2))
        rounds = (1, 1.5, 2, 3, 5, 7), (1, 2, 5), (1, 3)
        choices = [
            *(linear if high / low < 4 else []),
            *(np.outer(10**powers, subs).ravel() for subs in rounds),
            *(10 ** powers[powers % stride == 0] for stride in (1, 2, 3, 5, 10, 50)),
        ]
        for choice in choices:
            ticks = np.array([tick for tick in choice if low <= tick <= high])
            widths = np.array([0.62 * len(f"{tick:g}") if along_x else 1.2 for tick in ticks])
            gaps = np.diff(np.log(ticks)) / np.log(high / low) * ems
            if len(ticks) <= 8 and (gaps > (widths[1:] + widths[:-1]) / 2 + 0.3).all():
                break
        return list(ticks)


def plain_log_ticks(axis: Axis) -> None:
    """Ticks such as 0.5, 1 and 2 on a logarithmic axis."""
    axis.set_major_locator(_PlainLogLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())


def make_room(ax: Axes, *, left: bool = False, right: bool = False, below: float = 0) -> None:
    """Shrink axes that no layout engine manages, so that what is beside them stays in their place.

    `left` is for the names of rows, `right` for whatever stands there, and `below` is in points.
    """
    figure: Any = ax.figure
    if figure.figure.get_layout_engine() is not None:
        return
    inner, outer, point = ax.get_window_extent(), ax.get_tightbbox(), figure.dpi / 72
    assert outer is not None
    usual_margin = 36 * point
    cut_left = left * min(max(inner.x0 - outer.x0 - usual_margin, 0) / inner.width, 0.4)
    cut_right = right * min(max(outer.x1 - inner.x1, 0) / inner.width, 0.4)
    cut_below = min(below * point / inner.height, 0.6)
    x, y, width, height = ax.get_position().bounds
    managed = ax.get_in_layout()
    ax.set_position(
        (
            x + cut_left * width,
            y + cut_below * height,
            width * (1 - cut_left - cut_right),
            height * (1 - cut_below),
        )
    )
    ax.set_in_layout(managed)  # so that a later tight_layout still arranges it
