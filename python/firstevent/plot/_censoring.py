"""The plot of the censoring weights."""

import numpy as np
from matplotlib.axes import Axes

from firstevent._nonparametric.censoring import CensoringModel
from firstevent._warn import FirsteventWarning, muted
from firstevent.plot import _arguments, _style


def censoring_weights(model: CensoringModel, *, ax: Axes | None = None) -> Axes:
    """Uno's weights ``G(t-)**-2`` over time, with the gate beyond which events no longer count.

    Beyond the gate the curve is dotted: those are the weights that it averts. It stops at the last
    censoring time.

    Parameters
    ----------
    model : CensoringModel
        Fitted, or a forest's `censoring_`.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    what = "a fitted CensoringModel, such as a forest's censoring_"
    _arguments.expect(model, "model", CensoringModel, what)._check_fitted()
    if not (model.times_ > 0).any():
        raise ValueError("no row was censored after time 0, so the weights do not change with time")
    times = np.union1d([0], model.times_)
    with muted(FirsteventWarning):  # of these times, which are the plot's own
        weights = model._ungated_weights(times)
        inside = int((model.weights(times) == weights).sum())

    ax = _style.axes(ax)
    # A weight holds up to and at its time, hence steps that come first.
    handles = ax.step(times[:inside], weights[:inside], label="Weight in use", **_style.line(0))
    if inside < len(times):
        last = max(inside - 1, 0)
        style = _style.line(2, color=_style.colour(1))
        handles += ax.step(times[last:], weights[last:], label="Beyond the gate: unused", **style)
        ax.axvspan(times[last], times[-1], color="0.94", linewidth=0, zorder=0)
    if model.gmin_ > 0:
        gate = f"Gate: G = {model.gmin_:.3g}"
        handles.append(ax.axhline(model.gmin_**-2, label=gate, **_style.guide(color="0.3")))
    ax.set(xlabel="Time", ylabel="Censoring weight", yscale="log", xlim=(0, times[-1]))
    _style.plain_log_ticks(ax.yaxis)
    title = f"Effective number of events: {model.ess_:,.0f}"
    _style.legend(ax, handles, [str(handle.get_label()) for handle in handles], title=title)
    return ax
