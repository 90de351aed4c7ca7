"""Time-dependent ROC curves and the area under them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from firstevent import _core
from firstevent._inputs.columns import as_column, as_times, optional_column
from firstevent._inputs.outcome import as_outcome
from firstevent._inputs.params import as_bool, as_cause, as_level, as_member
from firstevent._metrics import common
from firstevent._metrics.direction import check_risks
from firstevent._nonparametric.censoring import Censoring
from firstevent._typing import Column, Floats, Table


@dataclass(frozen=True, repr=False, eq=False)
class AUCResult:
    """The AUC over time. Printing it shows every choice behind it.

    Attributes
    ----------
    times : ndarray of shape (n_times,)
        In the order asked.
    auc, se, ci_low, ci_high : ndarray of shape (n_times,)
        The AUC at each time, its standard error, and its interval: Wald's, or with few cases or
        controls Student's on the logit scale.
    integrated, integrated_se : float
        The weighted average over `times`. A time average of one time is NaN.
    confidence_level : float
        Of the intervals.
    choices : dict
        The choices, as text.
    """

    times: Floats
    auc: Floats
    se: Floats
    ci_low: Floats
    ci_high: Floats
    integrated: float
    integrated_se: float
    confidence_level: float
    choices: dict[str, str]

    def to_frame(self) -> pd.DataFrame:
        """The result as a table.

        Returns
        -------
        DataFrame
            A row for each time, with the columns `times`, `AUC`, `se`, `lower` and `upper`.
        """
        columns = (self.times, self.auc, self.se, self.ci_low, self.ci_high)
        return pd.DataFrame(
            dict(zip(("times", "AUC", "se", "lower", "upper"), columns, strict=True))
        )

    def __repr__(self) -> str:
        title = (
            f"Time-dependent AUC; integrated {self.integrated:.4f} (se {self.integrated_se:.4f})"
        )
        interval = f"{100 * self.confidence_level:g}% Wald, or logit-t if cases are few; "
        interval += "infinitesimal jackknife"
        table = self.to_frame().to_string(index=False, max_rows=20, float_format="{:.4g}".format)
        return f"{common.describe(title, self.choices | {'interval': interval})}\n{table}"


class ROCCurve(NamedTuple):
    """True positive and true negative rates. A risk of at least the threshold is positive.

    Attributes
    ----------
    tpr, tnr : ndarray
        The rates at each threshold.
    thresholds : ndarray
        They fall from infinity.
    """

    tpr: Floats
    tnr: Floats
    thresholds: Floats

    @property
    def fpr(self) -> Floats:
        """``1 - tnr``."""
        return 1 - self.tnr


def _result(table: Floats, times: Floats, level: float, choices: dict[str, str]) -> AUCResult:
    auc, se, low, high, _ = table[:-1].T.copy()
    integrated, integrated_se = table[-1, [common.VALUE, common.SE]].tolist()
    return AUCResult(times.copy(), auc, se, low, high, integrated, integrated_se, level, choices)


def _horizon_options(
    cause: int, controls: str, kind: str, ipcw: bool, censoring: Censoring
) -> _core.HorizonOptions:
    return _core.HorizonOptions(
        as_cause(cause),
        as_member(kind, "kind", _core.Cases),
        as_member(controls, "controls", _core.Controls),
        as_bool(ipcw, "ipcw"),
        common.as_censoring(censoring),
        common.as_curves(censoring),
    )


def time_dependent_auc(
    time: Column,
    event: Column,
    risk: Table,
    times: Any,
    *,
    cause: int = 1,
    controls: str = "not_case",
    kind: str = "cumulative",
    ipcw: bool = True,
    censoring: Censoring = None,
    integration: str = "uniform",
    sample_weight: Column | None = None,
    confidence_level: float = 0.95,
    robust_se: bool = True,
) -> AUCResult:
    """At each time t, the weighted share of case-control pairs in which the case ranks higher.

    Tied risks score 1/2. Where follow-up closes at t, the rows censored there are controls. Past
    the last observed time, or without a case or a control, the AUC is NaN.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome.
    risk : array-like of shape (n,) or (n, n_times)
        Risk scores, for all times or for each.
    times : float or array-like
        The times t, in any order.
    cause : int
        The event code of the cases.
    controls : {"not_case", "event_free"}
        Rows that outlast t, with or without those that had a competing event by then.
    kind : {"cumulative", "incident"}
        Cases have their event by t, or exactly at t; for the latter, ask for event times.
    ipcw : bool
        Weigh a row with an event by ``1 / G(time-)``, and one that outlasts t by ``1 / G(t)``.
    censoring : CensoringModel or CensoringCurves, optional
        The source of G, which is then taken as known; its gate is not used. By default G is
        estimated on these rows, and the standard errors allow for that.
        The curves of `CoxCensoringModel.given` give each row its own G. The errors allow for that
        model's estimation if it was fitted on these rows and weights, and else take it as known.
    integration : {"uniform", "density", "survival"}
        The integrated AUC is the trapezoidal time average; the average weighted by the rise in
        cumulative incidence since the time before; or the first, weighted by event-free survival.
    sample_weight : array-like of shape (n,), optional
        Whole weights are frequencies, and fractional ones sampling weights.
    confidence_level : float
        Of the intervals.
    robust_se : bool
        Take even whole weights as sampling weights, as R does. False takes them as frequencies.

    Returns
    -------
    AUCResult

    References
    ----------
    Heagerty and Zheng (2005), Biometrics 61, 92-105. Blanche, Dartigues and Jacqmin-Gadda (2013),
    Statistics in Medicine 32, 5381-5397.
    """
    y = as_outcome(time, event, {"risk": risk} | common.row_arguments(sample_weight, censoring))
    at, level, matrix = as_times(times), as_level(confidence_level), common.as_matrix(risk, "risk")
    table = _core.time_dependent_auc(
        y,
        matrix,
        at,
        _horizon_options(cause, controls, kind, ipcw, censoring),
        as_member(integration, "integration", _core.Integration),
        level,
        optional_column(sample_weight, "sample_weight"),
        as_bool(robust_se, "robust_se"),
    )
    check_risks(y, {"risk": matrix}, as_cause(cause), at, cumulative=kind == "cumulative")
    choices = {
        "cause": str(as_cause(cause)),
        "cases": kind,
        "controls": controls,
        "weights": f"IPCW, G from {common.describe_censoring(censoring)}" if ipcw else "unweighted",
        "case weights": common.describe_weights(sample_weight, robust_se),
        "integration": integration,
    }
    return _result(table, at, level, choices)


def roc_curve(
    time: Column,
    event: Column,
    risk: Column,
    horizon: float,
    *,
    cause: int = 1,
    controls: str = "not_case",
    kind: str = "cumulative",
    ipcw: bool = True,
    censoring: Censoring = None,
    sample_weight: Column | None = None,
) -> ROCCurve:
    """The ROC curve at one time. The area under it is `time_dependent_auc`.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome.
    risk : array-like of shape (n,)
        Risk scores; higher means an earlier event.
    horizon : float
        The time at which rows are cases or controls.
    cause
        As in `time_dependent_auc`.
    controls
        As in `time_dependent_auc`.
    kind
        As in `time_dependent_auc`.
    ipcw
        As in `time_dependent_auc`.
    censoring
        As in `time_dependent_auc`.
    sample_weight
        As in `time_dependent_auc`.

    Returns
    -------
    ROCCurve
    """
    y = as_outcome(time, event, {"risk": risk} | common.row_arguments(sample_weight, censoring))
    at, scores = common.as_horizon(horizon), as_column(risk, "risk")
    options = _horizon_options(cause, controls, kind, ipcw, censoring)
    weight = optional_column(sample_weight, "sample_weight")
    curve = ROCCurve(*_core.roc_curve(y, scores, at, options, weight))
    check_risks(y, {"risk": scores}, as_cause(cause), at)
    return curve


def interval_auc(
    left: Column, right: Column, risk: Table, times: Any, *, confidence_level: float = 0.95
) -> AUCResult:
    """The cumulative AUC when each event is only known to lie in ``(left, right]``.

    At time t a row is a case if ``right <= t``, and otherwise a control if ``left >= t``. The rest
    are left out, without weights.

    Parameters
    ----------
    left, right : array-like of shape (n,)
        As in `interval_concordance`.
    risk
        As in `time_dependent_auc`.
    times
        As in `time_dependent_auc`.
    confidence_level
        As in `time_dependent_auc`.

    Returns
    -------
    AUCResult
    """
    at, level = as_times(times), as_level(confidence_level)
    ends, matrix = common.as_intervals(left, right, risk), common.as_matrix(risk, "risk")
    table = _core.interval_auc(*ends, matrix, at, level)
    check_risks(common.at_right_ends(*ends), {"risk": matrix}, 1, at)
    choices = {
        "cases": "cumulative: right <= t",
        "controls": "left >= t",
        "weights": "unweighted",
        "integration": "uniform",
    }
    return _result(table, at, level, choices)
