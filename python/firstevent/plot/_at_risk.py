"""The table of numbers at risk under a time axis."""

from collections.abc import Sequence
from typing import Any

from matplotlib.axes import Axes
from matplotlib.text import OffsetFrom

from firstevent._typing import Floats
from firstevent.plot import _style

_LINE = 1.35  # in font sizes
_LONGEST_BESIDE = 9  # letters; a longer name gets a line to itself, above its numbers


def _lines_each(names: Sequence[str]) -> int:
    return 2 if max(map(len, names)) > _LONGEST_BESIDE else 1


def height(names: Sequence[str]) -> float:
    """The table's height in points."""
    return _style.small() * _LINE * (1.3 + len(names) * _lines_each(names))


def _format(count: float) -> str:
    """Weighted counts need not be whole."""
    return f"{count:,.0f}" if count >= 100 or count == round(count) else f"{count:.1f}"


def draw(
    ax: Axes, ticks: Floats, counts: Floats, names: Sequence[str], colours: Sequence[str]
) -> None:
    """The numbers follow their times and the axis label, however the figure is laid out later."""
    size, each = _style.small(), _lines_each(names)
    under_label = OffsetFrom(ax.xaxis.label, (0, 0))
    from_edge = OffsetFrom(ax, (0, 0))

    def write(text: str, x: float, line: int, time: float | None = None, **style: Any) -> None:
        along: Any = from_edge if time is None else ax.get_xaxis_transform()
        written = ax.annotate(
            text,
            (time or 0, 0),
            (x, -size * _LINE * (line + 1.1)),
            xycoords="axes fraction" if time is None else along,
            textcoords=(along, under_label),
            annotation_clip=time is not None,
            fontsize=size,
            va="baseline",
            **style,
        )
        _style.literal(written)

    overhang = 0.32 * size * max(len(_format(count)) for count in counts[:, 0])
    write("Number at risk", -overhang, 0, fontweight="bold")
    for row, (name, colour) in enumerate(zip(names, colours, strict=True)):
        line = (row + 1) * each
        if each == 2:
            write(name.replace("\n", " "), -overhang, line - 1, color=colour)
        elif name:
            write(name, -overhang - 0.8 * size, line, color=colour, ha="right")
        for time, count in zip(ticks, counts[row], strict=True):
            write(_format(count), time, line, time, ha="center", gid=f"at risk {row}")
    _style.make_room(ax, left=True, below=height(names))
