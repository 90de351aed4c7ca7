"""The plot of hazard ratios."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from matplotlib.axes import Axes

from firstevent._inputs.labels import some, suggestion
from firstevent._inputs.params import as_bool, as_float, as_level
from firstevent._regression.formula.terms import Cell, Term
from firstevent._regression.pool import PooledRegression
from firstevent._typing import Floats
from firstevent.plot import _arguments, _linear, _style
from firstevent.plot._arguments import Names
from firstevent.plot._linear import Fit

_WIDEST_RATIO = 1e3
_INDENT = "\N{EM SPACE}"

#: For each numeric variable, the size of its unit and how that is printed.
_Units: TypeAlias = dict[str, tuple[float, str]]


class _Entry(NamedTuple):
    """What one model has in one row."""

    #: What tells the row from others, and the heading above it, if any.
    key: str
    heading: str
    name: str
    #: The ratio and its interval.
    values: Floats
    text: str
    is_reference: bool = False


def _format(ratios: Floats) -> str:
    """A ratio and its interval, with a third decimal where two would print 1.00."""
    digits = 3 if (np.abs(ratios - 1) < 0.005).any() and ratios[0] != 1 else 2
    ratio, low, high = (f"{x:.{digits}f}" if 0.01 <= x < 1000 else f"{x:.2g}" for x in ratios)
    return ratio if np.isnan(ratios[1]) else f"{ratio} ({low}\N{EN DASH}{high})"


def _as_units(units: Mapping[Any, Any] | None, models: list[Fit]) -> _Units:
    if units is None:
        return {}
    if not isinstance(units, Mapping):
        raise TypeError(f"units must be a mapping, as in {{'age': 10}}; got {type(units).__name__}")
    variables = (v for model in models for term in model._design.terms for v in term.variables)
    known, found = list(dict.fromkeys(v.name for v in variables if v.kind == "number")), {}
    for key, unit in units.items():
        if (name := _arguments.as_text(key)) not in known:
            raise ValueError(
                f"units names {name!r}{suggestion(name, known)}, which is not among the models' "
                f"numeric terms: {some(known) or 'they have none'}"
            )
        size, word = unit if isinstance(unit, tuple) and len(unit) == 2 else (unit, "")
        if not 0 < as_float(size, f"the unit of {name!r}") < math.inf:
            raise ValueError(f"the unit of {name!r} must be positive and finite, got {size}")
        found[name] = float(size), f"{size:.12g} {_arguments.as_text(word)}".strip()
    return found


def _renamed(names: Names, default: str, *keys: str) -> str:
    """What `names` has for the first of `keys` that it holds."""
    given = _arguments.renamed(keys, names, "feature_names")
    held = set(map(_arguments.as_text, names or {}))
    return next((new for key, new in zip(keys, given, strict=True) if key in held), default)


def _title(term: Term, names: Names) -> str:
    """A term under its variables' names, without the formula's notation."""
    parts = []
    for variable in term.variables:
        plain = variable.knots and variable.expression[0] == "column"
        own = variable.expression[1] if plain else variable.name
        parts.append(_renamed(names, own, variable.name, own))
    title = " \N{MULTIPLICATION SIGN} ".join(parts) + ", by period" * bool(term.cuts)
    return _renamed(names, title, term.label)


def _spline_note(model: Fit, term: Term, own: slice) -> str:
    if isinstance(model, PooledRegression):
        p = model.term_tests()["pvalue"][term.label]
    else:
        p = model._joint_pvalue(own)
    return "spline" if math.isnan(p) else f"spline, {_style.p_value(p)}"


def _entries(model: Fit, level: float, grouped: bool, units: _Units, names: Names) -> list[_Entry]:
    design, entries = model._design, []
    used = [[units[v.name] for v in t.variables if v.name in units] for t in design.terms]
    sizes = [math.prod(size for size, _ in each) for each in used]
    scale = np.repeat(sizes, [len(term.cells) for term in design.terms])
    table = _linear.ratios(model, lambda coef, var: (scale * coef, scale**2 * np.diag(var)), level)
    for (term, own), unit in zip(design.slices(), used, strict=True):
        per = ", per " + " and ".join(word for _, word in unit) if unit else ""
        title = _title(term, names) + per
        if grouped and term.curved:
            note = _spline_note(model, term, own)
            entries.append(_Entry(term.label, "", title, np.full(3, np.nan), note))
            continue
        estimated: dict[Cell, Floats] = dict(zip(term.cells, table[own], strict=True))
        for cell in term.all_cells if grouped else term.cells:
            key, level_name = term.name(cell), term.level(cell)
            if grouped and level_name:
                level_name = level_name.replace("t <= ", "t \N{LESS-THAN OR EQUAL TO} ")
                place = key, title, _renamed(names, level_name, key)
            else:
                place = key, "", title if grouped else _renamed(names, key, key) + per
            if cell in estimated:
                entries.append(_Entry(*place, estimated[cell], _format(estimated[cell])))
            else:
                entries.append(_Entry(*place, np.array([1, np.nan, np.nan]), "reference", True))
    return entries


def _rows(entries: list[_Entry]) -> tuple[list[str], list[str], dict[str, int]]:
    """Each row's name and indent, and the row of each entry's key."""
    groups: dict[tuple[str, str], dict[str, str]] = {}
    for entry in entries:
        group = entry.heading, "" if entry.heading else entry.key
        groups.setdefault(group, {}).setdefault(entry.key, entry.name)
    names, indents, places = [], [], {}
    for (heading, _), members in groups.items():
        if heading:
            names.append(heading)
            indents.append("")
        for key, name in members.items():
            places[heading + key] = len(names)
            names.append(name)
            indents.append(_INDENT if heading else "")
    return names, indents, places


def _limits(values: Floats) -> tuple[float, float]:
    """Limits that hold 1 and the intervals, but for those of a coefficient that ran away."""
    values = np.append(values, 1.0)
    low, high = np.clip([np.nanmin(values), np.nanmax(values)], 1 / _WIDEST_RATIO, _WIDEST_RATIO)
    margin = max((high / low) ** 0.06, 1.01)
    return low / margin, high * margin


def _draw(
    ax: Axes, i: int, name: str, entries: list[_Entry], y: Floats, limits: tuple[float, float]
) -> Any:
    """One model's points and intervals. Returns its handle for the legend."""
    (left, right), reference = limits, np.array([entry.is_reference for entry in entries])
    ratio, low, high = np.clip([entry.values for entry in entries], left, right).T
    inside = np.where((ratio > left) & (ratio < right), ratio, np.nan)
    dots = _style.points(i, linestyle="none")
    estimated = ~reference & ~np.isnan(ratio)
    (handle,) = ax.plot(inside[estimated], y[estimated], label=name, **dots)
    if reference.any():
        ax.plot(ratio[reference], y[reference], markerfacecolor="white", **dots)
    known = ~np.isnan(low)
    ax.hlines(y[known], low[known], high[known], color=_style.colour(i), linewidth=1.3)
    for ends, edge, head in (np.fmin(low, ratio), left, 4), (np.fmax(high, ratio), right, 5):
        if (cut := ends == edge).any():
            ax.plot(ends[cut], y[cut], ls="none", marker=head, color=_style.colour(i))
    return handle


def hazard_ratios(
    models: Fit | Mapping[str, Fit],
    *,
    confidence_level: float = 0.95,
    numbers: bool = True,
    feature_names: Names = None,
    ax: Axes | None = None,
    units: Mapping[Any, float | tuple[float, str]] | None = None,
    grouped: bool = True,
) -> Axes:
    """Hazard ratios and their intervals on a logarithmic axis, with levels under their term.

    The rows are those of a model's `table`. A reference has an open marker. A spline has no one
    ratio, so its row holds the term's p-value; `spline_effect` draws it. The axis reaches no
    further than 0.001 and 1,000, and an arrowhead marks what goes beyond it.

    Parameters
    ----------
    models : fitted regression or result of `pool`, or a mapping of names to them
        Fit a Fine-Gray model with ``robust_se=True``. A penalized model gets no intervals, since
        they would ignore its selection and shrinkage.
    confidence_level : float
        Of the intervals.
    numbers : bool
        Print each ratio and interval on the right.
    feature_names : mapping, optional
        What to print for a column, a term, or a level such as ``"stage[II]"``.
    ax : Axes, optional
        By default those of a new figure.
    units : mapping, optional
        The change in a numeric term that its ratio is for, as in ``{"age": 10}`` or
        ``{"age": (10, "years")}``. By default it is 1.
    grouped : bool
        False draws a row for each of `coef_names_` and no other.

    Returns
    -------
    Axes
    """
    named, numbers = _arguments.by_name(models, "models"), as_bool(numbers, "numbers")
    what = "one fitted regression, or several by name"
    fits = [_linear.as_fit(model, "models", what) for model in named.values()]
    level, grouped = as_level(confidence_level), as_bool(grouped, "grouped")
    sizes = _as_units(units, fits)
    tables = [_entries(model, level, grouped, sizes, feature_names) for model in fits]
    every = [entry for table in tables for entry in table]
    names, indents, rows = _rows(every)
    values = np.array([entry.values for entry in every])
    limits = _limits(values)

    height = _style.row_height(names, 0.08 + 0.17 * len(tables))
    ax, handles = _style.axes(ax, 6.6, 0.9 + height + 0.25 * any(named) * len(named)), []
    filled = set(rows.values())
    places = _style.outline(
        ax, names, indents, [len(named) * (k in filled) for k in range(len(names))]
    )
    for i, (name, table) in enumerate(zip(named, tables, strict=True)):
        y = places[[rows[entry.heading + entry.key] for entry in table]] + _style.offset(
            i, len(named), 0.8
        )
        handles.append(_draw(ax, i, name, table, y, limits))
        for place, entry in zip(y, table, strict=True) if numbers else []:
            ax.annotate(
                entry.text,
                (1, place),
                (6, 0),
                xycoords=ax.get_yaxis_transform(),
                textcoords="offset points",
                va="center",
                fontsize="small",
            )
    ax.vlines(1, *ax.get_ylim(), **_style.guide())
    interval = "" if np.isnan(values[:, 1]).all() else f" ({100 * level:g}% CI)"
    ax.set(xscale="log", xlim=limits)
    _style.label(ax, _linear.ratio_name(*fits) + interval, "Covariate")
    ax.yaxis.label.set_visible(not _style.is_narrow(ax))
    _style.plain_log_ticks(ax.xaxis)
    if any(named):
        _style.legend_above(ax, handles, list(named))
    _style.make_room(ax, left=True, right=True)
    return ax
