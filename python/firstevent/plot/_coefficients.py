"""The plot of a penalized model's coefficients."""

import numpy as np
from matplotlib.axes import Axes

from firstevent._inputs.params import as_int
from firstevent._regression.penalized import PenalizedFineGrayRegression
from firstevent._typing import Floats
from firstevent.plot import _arguments, _style
from firstevent.plot._arguments import Names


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
    _style.plain_log_ticks(ax.xaxis)
    if lines:
        bottom, top = ax.get_ylim()
        _style.legend_above(ax, list(lines.values()), list(lines))
        ax.spines["left"].set_bounds(*ax.get_ylim())
        for mark in lines.values():
            mark.set_ydata([0, (top - bottom) / (ax.get_ylim()[1] - bottom)])
    _name_ends(ax, path[shown, -1], [names[j] for j in shown])
    _style.make_room(ax, right=True)
    return ax
