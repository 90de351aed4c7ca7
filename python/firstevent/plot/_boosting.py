"""The plot of how a boosted model chose its rounds."""

from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from firstevent._boosting.predictions import BoostingPredictions
from firstevent.plot import _arguments, _style
from firstevent.plot._arguments import Names


def boosting_rounds(
    model: BoostingPredictions,
    *,
    cause: int | None = None,
    cause_names: Names = None,
    ax: Axes | None = None,
) -> Axes:
    """The held-out log partial likelihood by round, above that of a model without covariates.

    Each style in `cv_results_` has a curve, named with its share in the model. A circle marks
    the cause's `n_rounds_`.

    Parameters
    ----------
    model : CompetingRiskBoosting
        Fitted.
    cause : int, optional
        The event code to draw; by default the model's.
    cause_names : mapping, optional
        What to print for each event code.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    if not isinstance(model, BoostingPredictions):
        raise TypeError(f"model must be a fitted CompetingRiskBoosting, got {type(model).__name__}")
    model._check_fitted()
    causes, table = model.causes_.tolist(), model.cv_results_
    code = _arguments.pick_cause(cause, causes, model.cause)
    (name,) = _arguments.cause_labels([code], cause_names)
    table, chosen = table[table["cause"] == code], model.n_rounds_[causes.index(code)]
    if not (table["round"] > 0).any():
        raise ValueError(
            f"cause {code} had too few events for any round, so there is nothing to draw"
        )

    ax, handles, names = _style.axes(ax), [], []
    for i, (style, run) in enumerate(table.groupby("style", sort=False)):
        handles += ax.plot(run["round"], run["gain"], label=style, **_style.line(i))
        names.append(f"{style}, share {run['share'].iloc[0]:.2f}")
    best = table[table["round"] == chosen].nlargest(1, "share")
    dot = _style.points(0, color="black", markerfacecolor="white", markersize=6, linestyle="none")
    handles += ax.plot(best["round"], best["gain"], label="Best round", **dot)
    ax.axhline(0, **_style.guide())
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True, steps=[1, 2, 5, 10]))
    _style.label(ax, "Round", f"Held-out log-likelihood gain for {name}", name)
    _style.legend(ax, handles, [*names, f"Best round: {chosen}"])
    return ax
