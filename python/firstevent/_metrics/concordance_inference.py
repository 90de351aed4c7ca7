"""Intervals for Uno's concordance that allow for the estimated censoring curve."""

from typing import Any

from firstevent import _core
from firstevent._inputs.columns import as_column
from firstevent._inputs.outcome import as_outcome
from firstevent._inputs.params import as_cause, as_choice, as_float, as_level, thread_count
from firstevent._metrics.concordance_design import FEW, TIES, Design, as_tau
from firstevent._metrics.concordance_results import ConcordanceDifference, ConcordanceResult, build
from firstevent._metrics.direction import check_risks
from firstevent._nonparametric.censoring import CensoringModel, as_gate
from firstevent._typing import Column


def _uno_design(
    cause: int, level: float, tau: Any, transform: str | None, model: CensoringModel
) -> tuple[_core.UnoInferenceOptions, Design]:
    options = _core.UnoInferenceOptions(
        as_cause(cause),
        as_level(level),
        as_gate(model.gmin),
        as_float(model.ess_frac, "ess_frac"),
        as_float(model.ess_min, "ess_min"),
        *as_tau(tau),
        as_choice(transform, "transform", ("logit", "none", None)) == "logit",
        thread_count(),
    )
    return options, Design(cause, "uno", "wolbers", tau, None, None, None, level)


def _uno_choices(design: Design, native: dict[str, float], scale: str) -> dict[str, str]:
    return design.choices(native) | {
        "ties": TIES + "a pair, as in concordance_index_uno_cr",
        "interval": f"Wald{scale}{FEW}; infinitesimal jackknife that allows for the estimated G",
    }


def concordance_index_ci(
    event: Column,
    time: Column,
    estimate: Column,
    *,
    cause: int = 1,
    confidence_level: float = 0.95,
    gmin: float | str = "auto",
    tau: float | str | None = None,
    transform: str | None = "logit",
    ess_frac: float = 0.2,
    ess_min: int = 20,
) -> ConcordanceResult:
    """`concordance_index_uno_cr`, with an interval that allows for the estimated censoring curve.

    The weights are those of `compute_uno_weights` on the same rows; their gate is taken as fixed.

    Parameters
    ----------
    event, time, estimate
        As in `concordance_index_uno_cr`.
    cause
        As in `concordance_index_uno_cr`.
    confidence_level
        As in `concordance`.
    gmin
        As in `CensoringModel`.
    tau
        As in `concordance`.
    transform : {"logit", "none"}
        The scale on which the interval is symmetric. With few cases it is always the logit.
    ess_frac
        As in `CensoringModel`.
    ess_min
        As in `CensoringModel`.

    Returns
    -------
    ConcordanceResult
    """
    model = CensoringModel(gmin, ess_frac, ess_min)
    options, design = _uno_design(cause, confidence_level, tau, transform, model)
    y, scores = as_outcome(time, event, {"estimate": estimate}), as_column(estimate, "estimate")
    native = _core.concordance_index_ci(y, scores, options)
    check_risks(y, {"estimate": scores}, as_cause(cause))
    choices = _uno_choices(design, native, " on the logit scale" if transform == "logit" else "")
    return build(ConcordanceResult, native, len(y[0]), confidence_level, choices)


def concordance_index_delta_ci(
    event: Column,
    time: Column,
    estimate_a: Column,
    estimate_b: Column,
    *,
    cause: int = 1,
    confidence_level: float = 0.95,
    gmin: float | str = "auto",
    tau: float | str | None = None,
    ess_frac: float = 0.2,
    ess_min: int = 20,
) -> ConcordanceDifference:
    """`concordance_index_ci` for A minus B on the same rows, with a paired test.

    Parameters
    ----------
    event, time : array-like of shape (n,)
        The outcome.
    estimate_a, estimate_b : array-like of shape (n,)
        Two models' risk scores for the same rows.
    cause
        As in `concordance_index_ci`.
    confidence_level
        As in `concordance_index_ci`.
    gmin
        As in `concordance_index_ci`.
    tau
        As in `concordance_index_ci`.
    ess_frac
        As in `concordance_index_ci`.
    ess_min
        As in `concordance_index_ci`.

    Returns
    -------
    ConcordanceDifference
    """
    model = CensoringModel(gmin, ess_frac, ess_min)
    options, design = _uno_design(cause, confidence_level, tau, None, model)
    a, b = as_column(estimate_a, "estimate_a"), as_column(estimate_b, "estimate_b")
    y = as_outcome(time, event, {"estimate_a": estimate_a, "estimate_b": estimate_b})
    native = _core.concordance_index_delta_ci(y, a, b, options)
    check_risks(y, {"estimate_a": a, "estimate_b": b}, as_cause(cause))
    choices = _uno_choices(design, native, "")
    return build(ConcordanceDifference, native, len(a), confidence_level, choices)
