"""The concordances that a forest reports, as plain numbers."""

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.columns import (
    as_column,
    as_floats,
    as_groups,
    optional_column,
    to_array,
    weights_and_entry,
)
from firstevent._inputs.order import check_order
from firstevent._inputs.outcome import as_follow_up, as_outcome
from firstevent._inputs.params import as_bool, as_cause, thread_count
from firstevent._metrics.direction import check_risks
from firstevent._typing import Column, Floats, Outcome, Table
from firstevent._warn import UndefinedWarning, warn


def concordance_index_cr(event: Column, time: Column, estimate: Column, cause: int = 1) -> float:
    """Harrell's concordance for one cause.

    A pair is a row `i` with an event of `cause` and any row `j` with ``time[j] > time[i]``. It
    scores 1 if ``estimate[i] > estimate[j]``, and 1/2 if they are equal. The result is the mean
    score, or 0.5 if there is no pair. `concordance` has other pairs, weights and intervals.

    Parameters
    ----------
    event, time : array-like of shape (n,)
        The outcome.
    estimate : array-like of shape (n,)
        Risk scores; higher means an earlier event.
    cause : int
        The event code of interest. One above every code in `event` is an error.

    Returns
    -------
    float
    """
    outcome, risk = as_outcome(time, event, {"estimate": estimate}), as_column(estimate, "estimate")
    index = _core.concordance_index_cr(outcome, risk, as_cause(cause))
    check_risks(outcome, {"estimate": risk}, as_cause(cause))
    return index


def harrell_score(
    outcome: Outcome,
    risk: Floats,
    cause: int,
    sample_weight: Column | None = None,
    entry: Column | None = None,
    strata: Column | None = None,
) -> float:
    """`concordance_index_cr` as a model's score, which goes on where a fold lacks the cause."""
    if len(risk) != len(outcome[0]):
        raise ValueError(f"X has {len(risk)} rows but the outcome has {len(outcome[0])}")
    if (causes := _core.check_outcome_values(outcome)) and cause not in causes:
        return or_half(np.nan, cause)
    if sample_weight is None and entry is None and strata is None:
        return _core.concordance_index_cr(outcome, risk, cause)
    rows = weights_and_entry(sample_weight, entry)
    groups = None if strata is None else as_groups(strata, "strata")[0]
    return or_half(_core.stratified_concordance(outcome, risk, cause, rows, groups), cause)


def or_half(concordance: float, cause: int) -> float:
    if np.isnan(concordance):
        warn(
            f"there is no comparable pair for cause {cause}, so its concordance is 0.5",
            UndefinedWarning,
        )
        return 0.5
    return float(concordance)


def concordance_index_uno_cr(
    event: Column, time: Column, estimate: Column, *, cause: int, weights: Column
) -> float:
    """Uno's concordance for one cause, with randomForestSRC's conventions.

    A case `i` pairs with each later row and each row censored at its time, at weight ``w[i]``, and
    with each competing event `j` up to and at its time, at weight ``sqrt(w[i] * w[j])``. Tied
    risks score 1/2. Two cases at one time form one pair of their mean weight, which scores 1 if
    their risks tie and 1/2 if not. Values within 1e-9 are tied.

    Parameters
    ----------
    event, time : array-like of shape (n,)
        The outcome.
    estimate : array-like of shape (n,)
        Risk scores; higher means an earlier event.
    cause : int
        The event code of interest.
    weights : array-like of shape (n,)
        From `compute_uno_weights` or `CensoringModel.weights`. Rows of weight 0 are left out.

    Returns
    -------
    float
        The concordance, or NaN if there is no pair.
    """
    outcome = as_outcome(time, event, {"estimate": estimate, "weights": weights})
    risk, cause = as_column(estimate, "estimate"), as_cause(cause)
    index = _core.concordance_index_uno_cr(
        outcome, risk, cause, as_column(weights, "weights"), thread_count()
    )
    check_risks(outcome, {"estimate": risk}, cause)
    return index


def get_cindex(
    time: Column,
    censoring: Column,
    predicted: Table,
    weight: Column | None = None,
    fast: bool | None = None,
) -> float | Floats:
    """The error ``1 - C``, as randomForestSRC's ``get.cindex`` gives it.

    With `weight`, C is `concordance_index_uno_cr`. Without, it is the unweighted concordance, with
    the same ties, among the rows that have no competing event. Rows with a NaN or a weight of 0
    are left out.

    Parameters
    ----------
    time, censoring : array-like of shape (n,)
        The times and the event codes.
    predicted : array-like of shape (n,) or (n, n_causes)
        Risk scores, one column for each cause in ascending order of code.
    weight : array-like of shape (n,), optional
        Uno's weights.
    fast : bool, optional
        False sums over all pairs, in quadratic time, for the same result.

    Returns
    -------
    float or ndarray
        A float for one event type, else a value for each column of `predicted`.
    """
    check_order({"time": time, "censoring": censoring, "predicted": predicted, "weight": weight})
    times, events = as_follow_up(time), to_array(censoring, "censoring")
    gaps = pd.isna(events)
    codes = np.where(gaps, 0, events) if events.dtype.kind in "fO" else events
    outcome = as_outcome(np.nan_to_num(times, nan=0, posinf=np.inf), codes)
    causes = _core.check_outcome_values(outcome)
    risk = as_floats(predicted, "predicted")
    if risk.ndim not in (1, 2) or len(risk) != len(times):
        raise ValueError(f"predicted has shape {risk.shape} but the outcome has {len(times)} rows")
    risk = risk.reshape(len(times), -1)
    risk = np.where((np.isnan(times) | gaps.ravel())[:, None], np.nan, risk)
    if causes and causes[-1] <= risk.shape[1]:  # also where these rows lack a rare cause
        causes = list(range(1, risk.shape[1] + 1))
    errors = _core.concordance_error(
        outcome,
        risk,
        np.array(causes, dtype=np.int32),
        optional_column(weight, "weight"),
        fast is not None and not as_bool(fast, "fast"),
        thread_count(),
    )
    if absent := [f"cause={cause}" for cause in causes if not (outcome[1] == cause).any()]:
        warn(
            f"{' or '.join(absent)} does not occur in these rows, so there are no cases; "
            "check the columns of predicted",
            UndefinedWarning,
        )
    return float(errors[0]) if len(errors) == 1 else errors
