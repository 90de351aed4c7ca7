"""Concordance in its general form, with intervals."""

from firstevent import _core
from firstevent._inputs.columns import as_column, as_times
from firstevent._inputs.outcome import as_outcome
from firstevent._inputs.params import as_cause, as_level, as_member, thread_count
from firstevent._metrics.common import as_intervals, as_matrix, at_right_ends
from firstevent._metrics.concordance_design import FEW, WEIGHTINGS, Design
from firstevent._metrics.concordance_results import ConcordanceDifference, ConcordanceResult, build
from firstevent._metrics.direction import check_curves, check_risks
from firstevent._nonparametric.censoring import Censoring
from firstevent._typing import Column, Table


def concordance(
    time: Column,
    event: Column,
    risk: Column,
    *,
    cause: int = 1,
    weighting: str = "harrell",
    pairs: str = "wolbers",
    tau: float | str | None = None,
    censoring: Censoring = None,
    entry: Column | None = None,
    sample_weight: Column | None = None,
    confidence_level: float = 0.95,
    robust_se: bool = True,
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
    censoring : CensoringModel or CensoringCurves, optional
        The source of Uno's weights, such as one fitted on the training data. By default a gated
        model of these rows. With the curves of `CoxCensoringModel.given`, a pair weighs 1 over the
        product of its two rows' own G, and there is no gate, so give `tau`.
    entry : array-like of shape (n,), optional
        Delayed entry: a type-1 partner must have entered before the case's time. The result still
        depends on the distribution of entry times.
    sample_weight : array-like of shape (n,), optional
        Whole weights are frequencies, and fractional ones sampling weights.
    confidence_level : float
        Of the interval: Wald's, or with few cases Student's on the logit scale. Its standard error
        is the infinitesimal jackknife's, with Uno's or Peto's weights taken as known;
        `concordance_index_ci` allows for their estimation.
    robust_se : bool
        Take even whole weights as sampling weights, as R does. False takes them as frequencies.

    Returns
    -------
    ConcordanceResult
        Its estimate is NaN, with a warning, if there is no pair.

    References
    ----------
    Harrell et al. (1982), JAMA 247, 2543-2546. Uno et al. (2011), Statistics in Medicine 30,
    1105-1117. Wolbers et al. (2014), Biostatistics 15, 526-539.

    Examples
    --------
    >>> from firstevent import concordance
    >>> time, event = [1, 2, 3, 4] * 5, [1, 1, 0, 1] * 5
    >>> concordance(time, event, risk=[0.9, 0.3, 0.5, 0.1] * 5).estimate
    0.8
    """
    design = Design(
        cause, weighting, pairs, tau, censoring, entry, sample_weight, confidence_level, robust_se
    )
    y, scores = as_outcome(time, event, design.beside(risk=risk)), as_column(risk, "risk")
    native = _core.concordance(y, scores, *design.native())
    check_risks(y, {"risk": scores}, as_cause(cause))
    return build(
        ConcordanceResult, native, design.rows(len(y[0])), confidence_level, design.choices(native)
    )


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
    censoring: Censoring = None,
    entry: Column | None = None,
    sample_weight: Column | None = None,
    confidence_level: float = 0.95,
    robust_se: bool = True,
) -> ConcordanceDifference:
    """The `concordance` of `risk_a` minus that of `risk_b`, with a paired interval and test.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome.
    risk_a, risk_b : array-like of shape (n,)
        Two models' risk scores for the same rows.
    cause
        As in `concordance`.
    weighting
        As in `concordance`.
    pairs
        As in `concordance`.
    tau
        As in `concordance`.
    censoring
        As in `concordance`.
    entry, sample_weight
        As in `concordance`.
    confidence_level
        As in `concordance`.
    robust_se
        As in `concordance`.

    Returns
    -------
    ConcordanceDifference
    """
    design = Design(
        cause, weighting, pairs, tau, censoring, entry, sample_weight, confidence_level, robust_se
    )
    y = as_outcome(time, event, design.beside(risk_a=risk_a, risk_b=risk_b))
    a, b = as_column(risk_a, "risk_a"), as_column(risk_b, "risk_b")
    native = _core.concordance_difference(y, a, b, *design.native())
    check_risks(y, {"risk_a": a, "risk_b": b}, as_cause(cause))
    return build(
        ConcordanceDifference, native, design.rows(len(a)), confidence_level, design.choices(native)
    )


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
    censoring: Censoring = None,
    entry: Column | None = None,
    sample_weight: Column | None = None,
    confidence_level: float = 0.95,
    robust_se: bool = True,
) -> ConcordanceResult:
    """A concordance that compares two rows' predicted curves at the case's time.

    It takes O(n log n) for each column of `curves`.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome.
    curves : array-like of shape (n, n_times)
        Predictions at `times`. A case reads the last column at or before its time, or the earliest
        if there is none. After a column in which all rows tie, as at time 0, it reads the next. For
        the exact measure, give every event time.
    times : array-like of shape (n_times,)
        The time of each column.
    kind : str
        What the curves are. ``"survival"`` and ``"cif"`` give Antolini's C. ``"hazard"`` gives that
        of Gandy and Matcham, and with competing risks its cause-specific form.
    cause
        As in `concordance`.
    weighting
        As in `concordance`.
    pairs : str, optional
        By default ``"wolbers"`` for ``"cif"``, and else ``"cause_specific"``.
    tau
        As in `concordance`.
    censoring
        As in `concordance`.
    entry, sample_weight
        As in `concordance`.
    confidence_level
        As in `concordance`.
    robust_se
        As in `concordance`.

    Returns
    -------
    ConcordanceResult

    References
    ----------
    Antolini, Boracchi and Biganzoli (2005), Statistics in Medicine 24, 3927-3944.
    """
    if pairs is None:
        pairs = "wolbers" if kind == "cif" else "cause_specific"
    design = Design(
        cause, weighting, pairs, tau, censoring, entry, sample_weight, confidence_level, robust_se
    )
    y, matrix = as_outcome(time, event, design.beside(curves=curves)), as_matrix(curves, "curves")
    which = as_member(kind, "kind", _core.CurveKind)
    native = _core.concordance_td(y, matrix, as_times(times), which, *design.native())
    check_curves(matrix, as_times(times), kind)
    compared = f"{kind} curves at the case's time, on {matrix.shape[1]} times"
    choices = {"compares": compared} | design.choices(native)
    return build(ConcordanceResult, native, design.rows(len(matrix)), confidence_level, choices)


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
    risk
        As in `concordance`.
    confidence_level
        As in `concordance`.

    Returns
    -------
    ConcordanceResult
    """
    (lows, highs), level = as_intervals(left, right, risk), as_level(confidence_level)
    scores = as_column(risk, "risk")
    native = _core.interval_concordance(lows, highs, scores, level, thread_count())
    check_risks(at_right_ends(lows, highs), {"risk": scores}, 1)
    choices = {
        "weighting": WEIGHTINGS["harrell"],
        "pairs": "interval-censored: only those whose order is certain",
        "ties": "tied risks score 1/2",
        "interval": f"Wald{FEW}; infinitesimal jackknife",
    }
    return build(ConcordanceResult, native, len(lows), level, choices)
