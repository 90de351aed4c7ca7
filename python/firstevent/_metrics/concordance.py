"""Concordance in its general form, with intervals."""

import math
from dataclasses import dataclass
from typing import Any

from firstevent import _core
from firstevent._censoring import CensoringModel, as_gate
from firstevent._inputs.columns import as_column, as_outcome, as_times, optional_column
from firstevent._inputs.params import as_cause, as_choice, as_float, as_member, thread_count
from firstevent._metrics.common import as_censoring, as_horizon, as_matrix, describe_censoring
from firstevent._metrics.concordance_results import ConcordanceDifference, ConcordanceResult, build
from firstevent._typing import Column, Floats, Table

_WEIGHTINGS = {
    "harrell": "harrell: every pair weighs 1",
    "uno": "uno: G(t-)^-2",
    "peto": "peto: Kaplan-Meier S(t-)",
}
_PAIRS = {
    "wolbers": "wolbers: a case against later rows and earlier competing events",
    "cause_specific": "cause_specific: a case against later rows",
    "conditional": "conditional: rows with a competing event are dropped",
}
_TIES = "tied risks score 1/2; an event precedes a censoring at its time; tied cases form "


def _as_tau(tau: Any) -> tuple[float, bool]:
    """The cutoff, and whether it is automatic."""
    if tau is None or isinstance(tau, str):
        return math.inf, as_choice(tau, "tau", (None, "auto")) == "auto"
    return as_horizon(tau, "tau"), False


@dataclass(frozen=True)
class _Design:
    """The keyword arguments that the general forms share."""

    cause: int
    weighting: str
    pairs: str
    tau: Any
    censoring: CensoringModel | None
    entry: Column | None
    sample_weight: Column | None
    confidence_level: float

    def native(self) -> tuple[_core.ConcordanceOptions, tuple[Floats | None, Floats | None]]:
        options = _core.ConcordanceOptions(
            as_cause(self.cause),
            as_member(self.weighting, "weighting", _core.Weighting),
            as_member(self.pairs, "pairs", _core.Pairs),
            *_as_tau(self.tau),
            as_censoring(self.censoring),
            as_float(self.confidence_level, "confidence_level"),
            thread_count(),
        )
        weight = optional_column(self.sample_weight, "sample_weight")
        return options, (weight, optional_column(self.entry, "entry"))

    def choices(self, native: dict[str, float]) -> dict[str, str]:
        weighting = _WEIGHTINGS[self.weighting]
        if self.weighting == "uno":
            weighting += f", G from {describe_censoring(self.censoring)}, gmin {native['gmin']:.4g}"
        rule = " (auto: the 80% rule)" if isinstance(self.tau, str) else ""
        return {
            "cause": str(self.cause),
            "weighting": weighting,
            "pairs": _PAIRS[self.pairs],
            "tau": "none" if self.tau is None else f"cases before {native['tau']:g}{rule}",
            "ties": _TIES + "no pair",
            "entry": "none" if self.entry is None else "delayed: at risk on (entry, time]",
            "case weights": "none" if self.sample_weight is None else "given",
            "interval": "Wald; infinitesimal jackknife with the weights taken as known",
        }


def concordance(
    time: Column,
    event: Column,
    risk: Column,
    *,
    cause: int = 1,
    weighting: str = "harrell",
    pairs: str = "wolbers",
    tau: float | str | None = None,
    censoring: CensoringModel | None = None,
    entry: Column | None = None,
    sample_weight: Column | None = None,
    confidence_level: float = 0.95,
) -> ConcordanceResult:
    """The weighted share of pairs in which the case has the higher risk, in O(n log n).

    A case is a row with an event of `cause`. In a type-1 pair its partner outlasts it, or is
    censored at its time. In a type-2 pair the partner has a competing event before or at that
    time. Cases tied in time form no pair, and tied risks score 1/2.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome.
    risk : array-like of shape (n,)
        Risk scores; higher means an earlier event.
    cause : int
        The event code of interest.
    weighting : {"harrell", "uno", "peto"}
        The weight of a type-1 pair whose case is at time t: 1, the gated ``G(t-)**-2``, or
        Kaplan-Meier's event-free ``S(t-)``. A type-2 pair has the geometric mean of its rows'.
    pairs : {"wolbers", "cause_specific", "conditional"}
        Both types; type 1; or type 1 among the rows without a competing event.
    tau : float or "auto", optional
        Only cases before this time count. ``"auto"`` is the time by which 80% of the rows have had
        an event or been censored.
    censoring : CensoringModel, optional
        The source of Uno's weights, such as one fitted on the training data. By default a gated
        model of these rows.
    entry : array-like of shape (n,), optional
        Delayed entry: a type-1 partner must have entered before the case's time. The result still
        depends on the distribution of entry times.
    sample_weight : array-like of shape (n,), optional
        Case weights. The standard error takes them as sampling weights.
    confidence_level : float
        Of the Wald interval. Its standard error is the infinitesimal jackknife's, with Uno's or
        Peto's weights taken as known; `concordance_index_ci` allows for their estimation.

    References
    ----------
    Harrell et al. (1982), JAMA 247, 2543-2546. Uno et al. (2011), Statistics in Medicine 30,
    1105-1117. Wolbers et al. (2014), Biostatistics 15, 526-539.

    Examples
    --------
    >>> from firstevent import concordance
    >>> concordance(time=[1, 2, 3, 4], event=[1, 1, 0, 1], risk=[0.9, 0.3, 0.5, 0.1]).estimate
    0.8
    """
    design = _Design(
        cause, weighting, pairs, tau, censoring, entry, sample_weight, confidence_level
    )
    y = as_outcome(time, event)
    native = _core.concordance(y, as_column(risk, "risk"), *design.native())
    return build(ConcordanceResult, native, len(y[0]), confidence_level, design.choices(native))


def concordance_difference(
    time: Column,
    event: Column,
    risk_a: Column,
    risk_b: Column,
    *,
    cause: int = 1,
    weighting: str = "harrell",
    pairs: str = "wolbers",
    tau: float | str | None = None,
    censoring: CensoringModel | None = None,
    entry: Column | None = None,
    sample_weight: Column | None = None,
    confidence_level: float = 0.95,
) -> ConcordanceDifference:
    """The `concordance` of `risk_a` minus that of `risk_b`, with a paired interval and test."""
    design = _Design(
        cause, weighting, pairs, tau, censoring, entry, sample_weight, confidence_level
    )
    y, a, b = as_outcome(time, event), as_column(risk_a, "risk_a"), as_column(risk_b, "risk_b")
    native = _core.concordance_difference(y, a, b, *design.native())
    return build(ConcordanceDifference, native, len(a), confidence_level, design.choices(native))


def concordance_td(
    time: Column,
    event: Column,
    curves: Table,
    times: Column,
    *,
    kind: str,
    cause: int = 1,
    weighting: str = "harrell",
    pairs: str | None = None,
    tau: float | str | None = None,
    censoring: CensoringModel | None = None,
    entry: Column | None = None,
    sample_weight: Column | None = None,
    confidence_level: float = 0.95,
) -> ConcordanceResult:
    """A concordance that compares two rows' predicted curves at the case's time.

    It takes O(n log n) for each column of `curves`. Other arguments are as in `concordance`.

    Parameters
    ----------
    curves : array-like of shape (n, n_times)
        Predictions at `times`. A case reads the last column at or before its time, or the earliest
        if there is none; for the exact measure, give every event time.
    times : array-like of shape (n_times,)
    kind : {"survival", "cif", "hazard"}
        What the curves are. The first two give Antolini's C. The last gives that of Gandy and
        Matcham, and with competing risks its cause-specific form.
    pairs : str, optional
        By default ``"wolbers"`` for ``"cif"``, and else ``"cause_specific"``.

    References
    ----------
    Antolini, Boracchi and Biganzoli (2005), Statistics in Medicine 24, 3927-3944.
    """
    if pairs is None:
        pairs = "wolbers" if kind == "cif" else "cause_specific"
    design = _Design(
        cause, weighting, pairs, tau, censoring, entry, sample_weight, confidence_level
    )
    y, matrix = as_outcome(time, event), as_matrix(curves, "curves")
    which = as_member(kind, "kind", _core.CurveKind)
    native = _core.concordance_td(y, matrix, as_times(times), which, *design.native())
    compared = f"{kind} curves at the case's time, on {matrix.shape[1]} times"
    choices = {"compares": compared} | design.choices(native)
    return build(ConcordanceResult, native, len(matrix), confidence_level, choices)


def _uno_design(
    cause: int, level: float, tau: Any, transform: str | None, model: CensoringModel
) -> tuple[_core.UnoInferenceOptions, _Design]:
    options = _core.UnoInferenceOptions(
        as_cause(cause),
        as_float(level, "confidence_level"),
        as_gate(model.gmin),
        as_float(model.ess_frac, "ess_frac"),
        as_float(model.ess_min, "ess_min"),
        *_as_tau(tau),
        as_choice(transform, "transform", ("logit", "none", None)) == "logit",
        thread_count(),
    )
    return options, _Design(cause, "uno", "wolbers", tau, None, None, None, level)


def _uno_choices(design: _Design, native: dict[str, float], scale: str) -> dict[str, str]:
    return design.choices(native) | {
        "ties": _TIES + "a pair, as in concordance_index_uno_cr",
        "interval": f"Wald{scale}; infinitesimal jackknife that allows for the estimated G",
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
    event, time, estimate, cause
        As in `concordance_index_uno_cr`.
    confidence_level, tau
        As in `concordance`.
    gmin, ess_frac, ess_min
        As in `CensoringModel`.
    transform : {"logit", "none"}
        The scale on which the interval is symmetric.
    """
    model = CensoringModel(gmin, ess_frac, ess_min)
    options, design = _uno_design(cause, confidence_level, tau, transform, model)
    y = as_outcome(time, event)
    native = _core.concordance_index_ci(y, as_column(estimate, "estimate"), options)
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
    """`concordance_index_ci` for A minus B on the same rows, with a paired test."""
    model = CensoringModel(gmin, ess_frac, ess_min)
    options, design = _uno_design(cause, confidence_level, tau, None, model)
    a, b = as_column(estimate_a, "estimate_a"), as_column(estimate_b, "estimate_b")
    native = _core.concordance_index_delta_ci(as_outcome(time, event), a, b, options)
    choices = _uno_choices(design, native, "")
    return build(ConcordanceDifference, native, len(a), confidence_level, choices)


def interval_concordance(
    left: Column, right: Column, risk: Column, *, confidence_level: float = 0.95
) -> ConcordanceResult:
    """Harrell's concordance when each event is only known to lie in ``(left, right]``.

    Only pairs whose order is certain count: `i` precedes `j` if ``right[i] <= left[j]``.

    Parameters
    ----------
    left, right : array-like of shape (n,)
        `right` is infinite for a row without an event. ``left == right`` is an exact time, which
        does not follow an interval that ends at it.
    risk, confidence_level
        As in `concordance`.
    """
    lows, level = as_column(left, "left"), as_float(confidence_level, "confidence_level")
    native = _core.interval_concordance(
        lows, as_column(right, "right"), as_column(risk, "risk"), level, thread_count()
    )
    choices = {
        "weighting": _WEIGHTINGS["harrell"],
        "pairs": "interval-censored: only those whose order is certain",
        "ties": "tied risks score 1/2",
        "interval": "Wald; infinitesimal jackknife",
    }
    return build(ConcordanceResult, native, len(lows), level, choices)
