"""Whether predicted risks are the risks that occur, and what acting on them is worth."""

from collections.abc import Mapping
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.columns import as_column, as_times, optional_column
from firstevent._inputs.outcome import as_outcome
from firstevent._inputs.params import as_bool, as_cause, as_float, as_int, as_level, thread_count
from firstevent._metrics import common
from firstevent._metrics.common import HIGH, LOW, VALUE
from firstevent._metrics.direction import check_models, check_risks
from firstevent._metrics.dropout import BY_BINS, check_dropout
from firstevent._metrics.origin import check_origin
from firstevent._typing import Column, Floats, Outcome, Table

BIN_COLUMNS = [
    "model",
    "times",
    "predicted_decile",
    "observed_freq",
    "lower_ci",
    "upper_ci",
    "bin_n",
]


def _read(
    time: Column, event: Column, risk: Column, sample_weight: Column | None
) -> tuple[Outcome, Floats, Floats | None]:
    y = as_outcome(time, event, {"risk": risk, "sample_weight": sample_weight})
    return y, as_column(risk, "risk"), optional_column(sample_weight, "sample_weight")


def bin_table(
    y: Outcome,
    models: dict[Any, Floats],
    times: Floats,
    n_bins: int,
    cause: int,
    level: float,
    weight: Floats | None,
    robust_se: bool,
) -> pd.DataFrame:
    frames, cause = [], as_cause(cause)
    robust = as_bool(robust_se, "robust_se")
    tables = _core.calibration_bins(
        y, list(models.values()), times, n_bins, cause, level, weight, robust
    )
    for (name, time), (predicted, observed, rows) in zip(
        product(models, times), tables, strict=True
    ):
        values = [[name] * len(rows), time, predicted, *observed[:, [VALUE, LOW, HIGH]].T, rows]
        frames.append(pd.DataFrame(dict(zip(BIN_COLUMNS, values, strict=True))))
    return pd.concat(frames, ignore_index=True) if frames else pd.DataFrame(columns=BIN_COLUMNS)


def calibration_cr(
    predictions: Mapping[str, Table],
    test_time: Column,
    test_event: Column,
    eval_times: Any,
    *,
    cause: int = 1,
    n_bins: int = 10,
    confidence_level: float = 0.95,
    sample_weight: Column | None = None,
    robust_se: bool = False,
) -> pd.DataFrame:
    """Observed against predicted risk in quantile bins, for each model and time.

    A risk on the edge of two bins belongs to the lower one, and empty bins are dropped.

    Parameters
    ----------
    predictions
        As in `score_cr`.
    test_time, test_event
        As in `score_cr`.
    eval_times
        As in `score_cr`.
    cause
        As in `score_cr`.
    n_bins : int
        The number of quantile bins.
    confidence_level : float
        Of the intervals.
    sample_weight
        As in `calibration_summary`. The bins hold equal weight; under sampling weights `bin_n`
        counts their rows.
    robust_se
        As in `calibration_summary`.

    Returns
    -------
    DataFrame
        `model`, `times`, `predicted_decile` (the bin's mean risk), `observed_freq` (its
        Aalen-Johansen incidence), `lower_ci`, `upper_ci` and `bin_n`. The interval is Wilson's for
        the number of uncensored rows that would give the same variance: without censoring, `bin_n`.
    """
    beside = common.by_argument(predictions) | {"sample_weight": sample_weight}
    y, models = as_outcome(test_time, test_event, beside), common.as_models(predictions)
    weight = optional_column(sample_weight, "sample_weight")
    times, level = as_times(eval_times, "eval_times"), as_level(confidence_level)
    _core.check_predictions(y, models, times)
    check_models(y, models, as_cause(cause), times, weight)
    check_origin(predictions, y, as_cause(cause), times, weight)
    named = {name: risk for name, (_, risk) in zip(predictions, models, strict=True)}
    return bin_table(
        y, named, times, as_int(n_bins, "n_bins", 1), as_cause(cause), level, weight, robust_se
    )


def pseudo_values(
    time: Column, event: Column, times: Any, *, cause: int = 1, sample_weight: Column | None = None
) -> Floats:
    """Jackknife pseudo-values of the Aalen-Johansen incidence.

    Row i gets ``n * F(t) - (n - 1) * F_without_i(t)``, exactly, in O(n) a time. They stand in for
    "had the event by t" where censoring hides it, provided that censoring does not depend on the
    covariates.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome.
    times : float or array-like
        The times t, in any order.
    cause : int
        The event code of interest.
    sample_weight : array-like of shape (n,), optional
        Under whole weights a row gets the value of each of its copies. Under fractional ones it
        loses as much weight as the lightest row has. A row of weight 0 gets NaN.

    Returns
    -------
    ndarray of shape (n, n_times)
    """
    y, at = as_outcome(time, event, {"sample_weight": sample_weight}), as_times(times)
    return _core.pseudo_values(
        y, at, as_cause(cause), optional_column(sample_weight, "sample_weight")
    )


def calibration_summary(
    time: Column,
    event: Column,
    risk: Column,
    horizon: float,
    *,
    cause: int = 1,
    confidence_level: float = 0.95,
    sample_weight: Column | None = None,
    robust_se: bool = False,
) -> pd.DataFrame:
    """The observed/expected ratio, calibration intercept and calibration slope at one time.

    The ratio is the Aalen-Johansen incidence over the mean risk. The intercept is ``a`` in
    ``cloglog(observed) = a + cloglog(risk)`` and the slope ``b`` in ``a + b * cloglog(risk)``, both
    by least squares on `pseudo_values`, with sandwich errors. Ideal values are 1, 0 and 1.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome.
    risk : array-like of shape (n,)
        The predicted cumulative incidence at `horizon`.
    horizon : float
        The time at which risks are judged.
    cause : int
        The event code of interest.
    confidence_level : float
        Of the intervals.
    sample_weight : array-like of shape (n,), optional
        Whole weights are frequencies. Fractional ones are sampling weights: errors are then robust,
        and do not depend on their scale. A row of weight 0 is absent.
    robust_se : bool
        Take even whole weights as sampling weights.

    Returns
    -------
    DataFrame
        The rows `observed_expected`, `intercept` and `slope`; the columns `estimate`, `se`,
        `lower` and `upper`.

    References
    ----------
    van Geloven et al. (2022), BMJ 377, e069249.
    """
    y, risks, weight = _read(time, event, risk, sample_weight)
    at, cause = common.as_horizon(horizon), as_cause(cause)
    level = as_level(confidence_level)
    table = _core.calibration_summary(
        y, risks, at, cause, level, weight, as_bool(robust_se, "robust_se")
    )
    check_risks(y, {"risk": risks}, cause, at, absolute=True, weight=weight)
    check_dropout(y, {"risk": risks}, at, cause, weight, "the ratio, intercept and slope", BY_BINS)
    return pd.DataFrame(
        table[:, :4],
        index=["observed_expected", "intercept", "slope"],
        columns=["estimate", "se", "lower", "upper"],
    )


def calibration_curve(
    time: Column,
    event: Column,
    risk: Column,
    horizon: float,
    *,
    cause: int = 1,
    span: float = 0.5,
    n_points: int = 100,
    confidence_level: float = 0.95,
    sample_weight: Column | None = None,
    robust_se: bool = False,
) -> pd.DataFrame:
    """A smooth calibration curve: a local linear regression of `pseudo_values` on `risk`.

    Parameters
    ----------
    time, event, risk
        As in `calibration_summary`.
    horizon
        As in `calibration_summary`.
    cause
        As in `calibration_summary`.
    span : float
        The share of the rows, nearest in risk, behind each point. They get tricube weights.
    n_points : int
        The curve is read at this many quantiles of risk, from the 1st to the 99th percentile.
    confidence_level
        As in `calibration_summary`.
    sample_weight
        As in `calibration_summary`.
    robust_se
        As in `calibration_summary`.

    Returns
    -------
    DataFrame
        `predicted`, `observed`, and its pointwise interval `lower` to `upper`. That is a score
        interval, like Wilson's, so it keeps its level where cases are sparse.
    """
    y, risks, weight = _read(time, event, risk, sample_weight)
    at, cause = common.as_horizon(horizon), as_cause(cause)
    predicted, observed, _ = _core.calibration_curve(
        y,
        risks,
        at,
        as_float(span, "span"),
        as_int(n_points, "n_points", 2),
        cause,
        as_level(confidence_level),
        weight,
        as_bool(robust_se, "robust_se"),
    )
    check_risks(y, {"risk": risks}, cause, at, absolute=True, weight=weight)
    check_dropout(y, {"risk": risks}, at, cause, weight, "the curve", BY_BINS)
    value, low, high = observed[:, [VALUE, LOW, HIGH]].T
    return pd.DataFrame({"predicted": predicted, "observed": value, "lower": low, "upper": high})


def _root_squared_bias(
    risks: Floats, weight: Floats | None, predicted: Floats, observed: Floats
) -> float:
    if not len(predicted):
        return np.nan
    if weight is not None:
        risks, weight = risks[weight > 0], weight[weight > 0]
    gaps = np.interp(risks, predicted, observed) - risks
    return float(np.sqrt(np.average(gaps**2, weights=weight)))


def smooth_calibration(
    time: Column,
    event: Column,
    risk: Column,
    horizon: float,
    *,
    cause: int = 1,
    knots: Any = 3,
    sample_weight: Column | None = None,
    robust_se: bool = False,
    squared_bias: bool = False,
    tested: bool = False,
) -> tuple[pd.Series, pd.DataFrame]:
    """`calibration_errors`, and their curve: `observed` at each distinct `predicted`, ascending.

    `tested` says that the p-value is shown. Censoring that depends on the risk biases it, and
    hardly the curve.
    """
    y, risks, weight = _read(time, event, risk, sample_weight)
    at, cause = common.as_horizon(horizon), as_cause(cause)
    placed = optional_column(knots, "knots") if np.ndim(knots) else None
    count = as_int(knots, "knots", 2) if placed is None else 0
    robust = as_bool(robust_se, "robust_se")
    errors, predicted, observed = _core.calibration_errors(
        y, risks, at, cause, count, placed, weight, robust, thread_count()
    )
    check_risks(y, {"risk": risks}, cause, at, absolute=True, weight=weight)
    if tested:
        check_dropout(y, {"risk": risks}, at, cause, weight, "joint_pvalue", BY_BINS)
    series = pd.Series(errors, index=["ici", "e50", "e90", "emax", "joint_pvalue"])
    if as_bool(squared_bias, "squared_bias"):
        series["root_squared_bias"] = _root_squared_bias(risks, weight, predicted, observed)
    return series, pd.DataFrame({"predicted": predicted, "observed": observed})


def calibration_errors(
    time: Column,
    event: Column,
    risk: Column,
    horizon: float,
    *,
    cause: int = 1,
    knots: Any = 3,
    sample_weight: Column | None = None,
    robust_se: bool = False,
    squared_bias: bool = False,
) -> pd.Series:
    """How far the risks lie from a smooth calibration curve, and a test of calibration.

    The curve is a Fine-Gray model of a restricted cubic spline in ``cloglog(risk)``, fitted on the
    follow-up up to `horizon`. Chance alone keeps the errors above 0, the more so with many knots.
    The curve assumes proportional hazards, so it overstates the errors of a very strong true model.

    Parameters
    ----------
    time, event, risk
        As in `calibration_summary`.
    horizon
        As in `calibration_summary`.
    cause
        As in `calibration_summary`.
    knots : int or array-like
        Their number, from 2 (a line) to 20, at evenly spaced quantiles from the lowest risk to the
        highest; risks of few values get fewer. Or the risks at which they lie, such as Harrell's
        ``np.quantile(risk, [0.1, 0.5, 0.9])``.
    sample_weight
        As in `calibration_summary`.
    robust_se
        As in `calibration_summary`.
    squared_bias : bool
        Add `root_squared_bias`, the root of the mean of ``(curve - risk)**2``.

    Returns
    -------
    Series
        `ici`, `e50`, `e90` and `emax` are the mean, median, 90th percentile and maximum over the
        rows of ``abs(curve - risk)``. `joint_pvalue` is Wald's test of ``a = 0`` and ``b = 1`` in
        the fit that gives `calibration_summary` its slope, with an allowance for few cases.

    References
    ----------
    Austin, Putter, Giardiello and van Klaveren (2022), Diagnostic and Prognostic Research 6, 2.
    """
    return smooth_calibration(
        time,
        event,
        risk,
        horizon,
        cause=cause,
        knots=knots,
        sample_weight=sample_weight,
        robust_se=robust_se,
        squared_bias=squared_bias,
        tested=True,
    )[0]


def net_benefit(
    time: Column,
    event: Column,
    risk: Column,
    horizon: float,
    thresholds: Any = None,
    *,
    cause: int = 1,
    sample_weight: Column | None = None,
) -> pd.DataFrame:
    """The decision curve: the net benefit of treating the rows whose risk reaches a threshold.

    At threshold p it is ``P(treated) * (F - (1 - F) * p / (1 - p))``, where F is the Aalen-Johansen
    incidence among the treated.

    Parameters
    ----------
    time, event, risk
        As in `calibration_summary`.
    horizon
        As in `calibration_summary`.
    thresholds : float or array-like, optional
        In [0, 1); by default 0.01 to 0.99 in steps of 0.01.
    cause
        As in `calibration_summary`.
    sample_weight
        As in `calibration_summary`.

    Returns
    -------
    DataFrame
        `threshold`, `net_benefit`, `treat_all` and `treat_none`.

    References
    ----------
    Vickers, Cronin, Elkin and Gonen (2008), BMC Medical Informatics and Decision Making 8, 53.
    """
    y, risks, weight = _read(time, event, risk, sample_weight)
    at, cause = common.as_horizon(horizon), as_cause(cause)
    cuts = np.arange(1, 100) / 100 if thresholds is None else as_times(thresholds, "thresholds")
    model, treat_all = _core.net_benefit(y, risks, at, cuts, cause, weight)
    check_risks(y, {"risk": risks}, cause, at, absolute=True, weight=weight)
    advice = "Average the net benefits of narrow groups of risk, weighted by their sizes"
    check_dropout(
        y, {"risk": risks}, at, cause, weight, "the net benefit, most of all treat_all", advice
    )
    return pd.DataFrame(
        {"threshold": cuts, "net_benefit": model, "treat_all": treat_all, "treat_none": 0.0}
    )
