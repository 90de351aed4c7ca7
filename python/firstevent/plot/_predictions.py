"""The plot of patients' predicted curves."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from firstevent._boosting.predictions import BoostingPredictions
from firstevent._regression.cox import CauseSpecificCox
from firstevent._regression.subdistribution import SubdistributionModel
from firstevent._tree_model import TreeModel
from firstevent._typing import Column, Floats, Table
from firstevent._warn import FirsteventWarning, FollowUpWarning, muted
from firstevent.plot import _arguments, _style
from firstevent.plot._arguments import Names

_MOST_PATIENTS = 12
#: A boosted model steps at every event time. More steps than this are too fine to see.
_ENOUGH_STEPS = 4000

_Predictor = TreeModel | CauseSpecificCox | SubdistributionModel


def _causes(model: _Predictor) -> list[int]:
    """The causes that the model predicts, its own first."""
    if not isinstance(model, _Predictor):
        raise TypeError(
            "model must be a fitted forest or regression, or a boosted model, "
            f"got {type(model).__name__}"
        )
    model._check_fitted()
    own = model.cause if isinstance(model, TreeModel) else model._own_cause()
    if isinstance(model, SubdistributionModel):
        return [own]
    return sorted(model.causes_.tolist(), key=lambda cause: cause != own)


def _rises(model: TreeModel, X: Table, end: float) -> Floats:
    """The times up to `end` at which these rows' curves rise.

    `unique_times_` holds only some of them. The curves never fall, so halving finds the rest.
    """
    rows, times = model._rows(X), np.array([0, end])
    enough = _ENOUGH_STEPS if isinstance(model, BoostingPredictions) else np.inf
    while True:
        risks = model._native.predict_cif(rows, times, 1)
        rises = (np.diff(risks) > 1e-12).any(axis=(0, 1))
        before, after = times[:-1][rises], times[1:][rises]
        if (after - before <= 1e-13 * end).all() or len(after) > enough:
            return after
        times = np.unique([before, (before + after) / 2, after])


def _curves(
    model: _Predictor, X: Table, causes: list[int], until: float, extra: dict[str, Any]
) -> tuple[Floats, dict[int, Floats], Floats]:
    """The times of the steps, each cause's risks at them, and the time at which each row stops."""
    steps = model.unique_times_
    end = min(until, steps[-1])
    if isinstance(model, TreeModel):
        steps = _rises(model, X, end)
    times = np.union1d([0, end], steps)
    risks = {
        code: model.predict_cumulative_incidence(X, times, code, **extra)
        for code in (_causes(model) if extra else causes)
    }
    ends = np.full(len(risks[causes[0]]), end)
    if extra:  # a stratum's last event is the last step of any cause
        ends = times[np.max([risk.argmax(axis=1) for risk in risks.values()], axis=0)]
    return times, risks, np.minimum(ends, end)


def predicted_curves(
    model: _Predictor,
    X: Table,
    *,
    cause: int | None = None,
    until: float | None = None,
    labels: Sequence[str] | None = None,
    cause_names: Names = None,
    strata: Column | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Predicted cumulative incidence: of every cause for one patient, or of one cause for several.

    The curves stop at the last event time that the model holds, or that of the patient's stratum.

    Parameters
    ----------
    model : fitted forest, boosted model or regression
        A Fine-Gray model predicts its own cause only.
    X : array-like or data frame of shape (n, n_features)
        Up to 12 patients. For one, keep both axes, as in ``X.iloc[[0]]``.
    cause : int, optional
        The event code to draw. By default it is the model's own, or for one patient every one.
    until : float, optional
        Stop at this time, if it is earlier. A `FollowUpWarning` says if the data do not carry the
        risks that far. Without it there is none, though the ends of whole curves rest on few rows.
    labels : sequence of str, optional
        A name for each patient; by default they are numbered from 1.
    cause_names : mapping, optional
        What to print for each event code.
    strata : array-like of shape (n,), optional
        The patients' strata, for a regression that has them.
    ax : Axes, optional
        By default those of a new figure.

    Returns
    -------
    Axes
    """
    known = _causes(model)
    if strata is not None and isinstance(model, TreeModel):
        raise ValueError(f"strata is for a stratified regression, not a {type(model).__name__}")
    extra: dict[str, Any] = {} if strata is None else {"strata": strata}
    chosen, limit = _arguments.pick_cause(cause, known), _arguments.as_until(until)
    with muted(FirsteventWarning):
        n = len(model.predict_cumulative_incidence(X, 0.0, chosen, **extra))
    if not 1 <= n <= _MOST_PATIENTS:
        raise ValueError(f"X has {n:,} rows; choose 1 to {_MOST_PATIENTS} patients to draw")
    numbered = (f"Patient {i + 1}" for i in range(n))
    patients = list(map(_arguments.as_text, numbered if labels is None else labels))
    if isinstance(labels, str | bytes) or len(patients) != n:
        raise ValueError(f"labels must be a list with a name for each of the {n} rows of X")
    causes = sorted(known) if n == 1 and cause is None else [chosen]
    cause_labels = _arguments.cause_labels(causes, cause_names)
    with muted(FirsteventWarning):
        times, risks, ends = _curves(model, X, causes, limit, extra)
    # One more prediction, at times that are drawn, gives each of the model's warnings once.
    with muted(FollowUpWarning) if until is None else muted():
        if isinstance(model, TreeModel) and len(causes) > 1:
            model.predict_cif(X, ends[0])
        else:
            model.predict_cumulative_incidence(X, times[times <= ends.min()], chosen, **extra)

    ax = _style.axes(ax)
    names = cause_labels if len(causes) > 1 else patients
    handles = []
    for i, (row, code) in enumerate((row, code) for row in range(n) for code in causes):
        shown = times <= ends[row]
        handles += ax.step(
            times[shown], risks[code][row, shown], where="post", label=names[i], **_style.line(i)
        )
    of = f" of {cause_labels[0]}" if len(causes) == 1 else ""
    ylabel = _style.wrap(f"Predicted cumulative incidence{of}", 36, cause_labels[0])
    ax.set_xlabel("Time")
    _style.literal(ax.set_ylabel(ylabel))
    ax.set(xlim=(0, ends.max() or 1), ylim=(0, min(ax.get_ylim()[1], 1.02)))
    if len(names) > 1 or labels is not None:
        title = _style.wrap(patients[0], 30) if len(causes) > 1 and labels is not None else None
        _style.legend(ax, handles, names, title=title)
    return ax
