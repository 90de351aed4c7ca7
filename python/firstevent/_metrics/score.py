"""AUC, Brier score and IPA for several models at several times."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs import params
from firstevent._inputs.columns import as_times, optional_column
from firstevent._inputs.labels import some
from firstevent._inputs.outcome import as_outcome
from firstevent._metrics import common
from firstevent._metrics.calibration import bin_table
from firstevent._metrics.common import HIGH, LOW, PVALUE, SE, VALUE
from firstevent._metrics.direction import check_models
from firstevent._metrics.dropout import check_dropout
from firstevent._metrics.origin import check_origin
from firstevent._nonparametric.censoring import Censoring, CensoringCurves
from firstevent._typing import Column, Floats, Seed, Table

_GAP_LABELS = ["metric", "model", "reference"]
_GAP_COLUMNS = {"delta": VALUE, "se": SE, "lower": LOW, "upper": HIGH, "pvalue": PVALUE}


def _no_contrasts() -> pd.DataFrame:
    return _table([], _GAP_LABELS, None, _GAP_COLUMNS)


@dataclass(frozen=True, repr=False, eq=False)
class ScoreResult:
    """The tables of `score_cr`. One that was not asked for is empty.

    `lower` and `upper` are NaN without ``inference=True`` or a bootstrap. With the former the
    tables of scores also have a column `se`.

    Attributes
    ----------
    auc, brier, ipa : DataFrame
        `model`, `times`, then `AUC`, `Brier` or `IPA`, then `lower` and `upper`.
    iauc, ibs : DataFrame
        `model`, then the trapezoidal time average `iAUC` or `IBS`, then `lower` and `upper`.
    calibration : DataFrame
        As from `calibration_cr`.
    contrasts : DataFrame
        `metric`, `model`, `reference`, `times`, `delta`, `se`, `lower`, `upper` and `pvalue`: each
        model minus each earlier one.
    integrated_contrasts : DataFrame
        The same without `times`, for the metrics ``"iauc"`` and ``"ibs"``.
    """

    auc: pd.DataFrame
    brier: pd.DataFrame
    iauc: pd.DataFrame
    ibs: pd.DataFrame
    calibration: pd.DataFrame
    ipa: pd.DataFrame
    contrasts: pd.DataFrame
    integrated_contrasts: pd.DataFrame = field(default_factory=_no_contrasts)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """Older pickles lack the last table."""
        vars(self).update({"integrated_contrasts": _no_contrasts()} | state)

    def __repr__(self) -> str:
        tables = {each.name: getattr(self, each.name) for each in fields(self)}
        return "\n\n".join(
            f"{name}\n{table.to_string(index=False, max_rows=30, float_format='{:.4g}'.format)}"
            for name, table in tables.items()
            if len(table)
        )


def _table(
    blocks: list[tuple[dict[str, Any], Floats]],
    labels: list[str],
    times: Floats | None,
    columns: dict[str, int],
) -> pd.DataFrame:
    """Stack blocks of estimates, each under its labels and with a row for each time."""
    repeats = 1 if times is None else len(times)
    data: dict[str, Any] = {
        label: [keys[label] for keys, _ in blocks for _ in range(repeats)] for label in labels
    }
    if times is not None:
        data["times"] = np.tile(times, len(blocks))
    stacked = np.concatenate([np.empty((0, 5)), *(estimates for _, estimates in blocks)])
    return pd.DataFrame(data | {name: stacked[:, column] for name, column in columns.items()})


def _columns_at(wanted: Any, times: Floats) -> list[int]:
    chosen = [] if wanted is None else as_times(wanted, "calibration_at").tolist()
    columns = [common.position_of(t, times) for t in chosen]
    if absent := [t for t, column in zip(chosen, columns, strict=True) if column is None]:
        raise ValueError(f"calibration_at has times that are not in eval_times: {some(absent)}")
    return [column for column in columns if column is not None]


def score_cr(
    predictions: Mapping[str, Table],
    test_time: Column,
    test_event: Column,
    eval_times: Any,
    *,
    cause: int = 1,
    metrics: Sequence[str] = ("auc", "brier"),
    n_bootstrap: int = 0,
    confidence_level: float = 0.95,
    n_jobs: int | None = -1,
    random_state: Seed = None,
    calibration_at: Sequence[float] | None = None,
    calibration_n_bins: int = 10,
    censoring: Censoring = None,
    inference: bool = False,
    sample_weight: Column | None = None,
    robust_se: bool = False,
) -> ScoreResult:
    """Score predicted risks from any models, as R's ``riskRegression::Score`` does.

    At time t a case has had an event of `cause`, and a control is event-free or has had a competing
    event. A row with an event by t weighs ``1 / G(time-)``, one that outlasts t ``1 / G(t)``, and
    one censored by t nothing. The AUC is that of `time_dependent_auc`. The Brier score is the
    weighted mean of ``(is a case - risk)**2``. The IPA is 1 minus its ratio to the Brier score of
    the Aalen-Johansen estimate. Where follow-up closes at t, the rows censored there are controls
    of weight ``1 / G(t-)``. Past the last observed time all are NaN.

    Parameters
    ----------
    predictions : mapping of name to array-like of shape (n, n_times)
        Each model's cumulative incidence of `cause` at `eval_times`.
    test_time, test_event : array-like of shape (n,)
        The outcome.
    eval_times : float or array-like of shape (n_times,)
        The time of each column, in any order.
    cause : int
        The event code of interest.
    metrics : sequence of str
        Any of ``"auc"``, ``"brier"`` and ``"ipa"``. The first two bring their time averages.
    n_bootstrap : int
        If positive, the scores' intervals are percentiles of this many resamples of the rows, with
        or without `inference`.
    confidence_level : float
        Of the intervals.
    n_jobs : int or None
        Threads. They do not change the result.
    random_state : int, NumPy generator or None
        The seed of the bootstrap.
    calibration_at : sequence of float, optional
        Those of `eval_times` at which to add `calibration_cr`.
    calibration_n_bins : int
        The number of its bins.
    censoring : CensoringModel or CensoringCurves, optional
        The source of G, which is then taken as known; its gate is not used. By default G is
        estimated on these rows, and the intervals allow for that.
        The curves of `CoxCensoringModel.given` give each row its own G. The errors allow for that
        model's estimation if it was fitted on these rows and weights, and else take it as known.
        The IPA's null model is then the weighted share of cases. Calibration does not use G.
    inference : bool
        Add standard errors and intervals from influence functions, and the contrasts of models.
    sample_weight : array-like of shape (n,), optional
        Whole weights are frequencies, and fractional ones sampling weights. They also weigh the
        censoring curve, the Aalen-Johansen estimate and the calibration bins.
    robust_se : bool
        Take even whole weights as sampling weights, as `time_dependent_auc` does by default.

    Returns
    -------
    ScoreResult

    References
    ----------
    Gerds and Schumacher (2006), Biometrical Journal 48, 1029-1040. Kattan and Gerds (2018),
    Diagnostic and Prognostic Research 2, 7.
    """
    beside = common.by_argument(predictions) | common.row_arguments(sample_weight, censoring)
    y, models = as_outcome(test_time, test_event, beside), common.as_models(predictions)
    times, names = as_times(eval_times, "eval_times"), list(predictions)
    wanted = [
        params.as_choice(metric, "metrics", ("auc", "brier", "ipa"))
        for metric in ([metrics] if isinstance(metrics, str) else metrics)
    ]
    calibrated = _columns_at(calibration_at, times)
    if not wanted and not calibrated:
        raise ValueError("metrics is empty; give any of 'auc', 'brier' and 'ipa'")
    level = params.as_level(confidence_level)
    options = _core.ScoreOptions(
        params.as_cause(cause),
        "auc" in wanted,
        "brier" in wanted or "ipa" in wanted,
        common.as_censoring(censoring),
        params.as_bool(inference, "inference"),
        params.as_int(n_bootstrap, "n_bootstrap", 0),
        params.as_seed(random_state),
        level,
        params.thread_count(n_jobs),
        params.as_bool(robust_se, "robust_se"),
        common.as_curves(censoring),
    )
    weight = optional_column(sample_weight, "sample_weight")
    scores, contrasts = _core.score_cr(y, models, times, options, weight)
    check_models(y, models, params.as_cause(cause), times, weight)
    check_origin(predictions, y, params.as_cause(cause), times, weight)
    followed = np.flatnonzero(times <= y[0].max())
    if wanted and followed.size and not isinstance(censoring, CensoringCurves):
        last = followed[times[followed].argmax()]
        latest = {f"predictions[{name!r}]": risk[:, last] for name, risk in models}
        advice = "Give score_cr censoring=CoxCensoringModel().fit(X, time, event).given(X)"
        check_dropout(y, latest, times[last], params.as_cause(cause), weight, "the scores", advice)
    spread = ({"se": SE} if inference else {}) | {"lower": LOW, "upper": HIGH}

    def table(metric: str, title: str, integral: bool = False) -> pd.DataFrame:
        rows = slice(-1, None) if integral else slice(-1)
        chosen = zip(names, scores, strict=True) if metric in wanted else []
        blocks = [({"model": name}, score[metric][rows]) for name, score in chosen]
        return _table(blocks, ["model"], None if integral else times, {title: VALUE} | spread)

    def differences(titles: tuple[str, str], integral: bool = False) -> pd.DataFrame:
        rows = slice(-1, None) if integral else slice(-1)
        blocks = [
            (
                {"metric": title, "model": names[model], "reference": names[other]},
                gaps[metric][rows],
            )
            for metric, title in zip(("auc", "brier"), titles, strict=True)
            for model, other, gaps in (contrasts if metric in wanted else [])
        ]
        return _table(blocks, _GAP_LABELS, None if integral else times, _GAP_COLUMNS)

    risks = {name: risk[:, calibrated] for name, (_, risk) in zip(names, models, strict=True)}
    n_bins = params.as_int(calibration_n_bins, "calibration_n_bins", 1)
    return ScoreResult(
        auc=table("auc", "AUC"),
        brier=table("brier", "Brier"),
        iauc=table("auc", "iAUC", integral=True),
        ibs=table("brier", "IBS", integral=True),
        calibration=bin_table(y, risks, times[calibrated], n_bins, cause, level, weight, robust_se),
        ipa=table("ipa", "IPA"),
        contrasts=differences(("auc", "brier")),
        integrated_contrasts=differences(("iauc", "ibs"), integral=True),
    )
