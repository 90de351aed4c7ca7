"""The measures as scorers for scikit-learn's searches."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import trapezoid
from sklearn.pipeline import Pipeline

from firstevent._inputs.columns import as_times, some
from firstevent._inputs.outcome import split_outcome
from firstevent._inputs.params import as_cause, as_choice
from firstevent._metrics.concordance import concordance
from firstevent._metrics.score import score_cr
from firstevent._regression.base import Regression
from firstevent._typing import Floats, Table


def _final_step(estimator: Any, X: Table) -> tuple[Any, Table]:
    """The model inside any pipelines and searches, and X as it receives it."""
    if isinstance(estimator, Pipeline):
        return _final_step(estimator[-1], estimator[:-1].transform(X) if len(estimator) > 1 else X)
    if hasattr(estimator, "best_estimator_"):
        return _final_step(estimator.best_estimator_, X)
    return estimator, X


@dataclass(frozen=True, eq=False)
class _Scorer:
    metric: str
    times: Floats | None
    cause: int | None
    options: dict[str, Any]

    def __call__(self, estimator: Any, X: Table, y: Any) -> float:
        model, X = _final_step(estimator, X)
        time, event = split_outcome(y)
        own_cause = getattr(model, "cause", 1)
        if isinstance(model, Regression):
            model._check_fitted()
            own_cause = model._own_cause()
        cause = code = own_cause if self.cause is None else self.cause
        if isinstance(model, Regression) and cause == own_cause:
            (time, event), code = model._recode((time, event))  # `cencode` may be other than 0
        if self.times is None:
            if hasattr(model, "predict_risk"):
                risk = model.predict_risk(X, cause=cause)
            elif cause == own_cause:
                risk = model.predict(X)
            else:
                raise ValueError(
                    f"the scorer has cause={cause} but the model has cause={own_cause}"
                )
            return concordance(time, event, risk, cause=code, **self.options).estimate

        other = {} if cause == own_cause else {"cause": cause}
        risk = model.predict_cumulative_incidence(X, self.times, **other)
        if self.metric == "concordance":
            options = {"tau": self.times[0]} | self.options
            return concordance(time, event, risk, cause=code, **options).estimate
        metric = "brier" if self.metric == "ibs" else self.metric
        scores = score_cr(
            {"model": risk}, time, event, self.times, cause=code, metrics=[metric], **self.options
        )
        values = getattr(scores, metric).iloc[:, 2].to_numpy()
        if len(values) > 1:
            values = trapezoid(values, self.times, axis=0) / np.ptp(self.times)
        return float(np.sum(-values if metric == "brier" else values))


def _check_options(options: dict[str, Any], measure: Callable[..., Any]) -> None:
    """A search turns an error of its scorer into a score of NaN, so a slip must show earlier."""
    parameters = inspect.signature(measure).parameters.values()
    known = {p.name for p in parameters if p.kind is p.KEYWORD_ONLY} - {"cause", "metrics"}
    if unknown := [name for name in options if name not in known]:
        raise TypeError(
            f"the scorer has no option {some(unknown)}; "
            f"those of {measure.__name__} are {some(sorted(known))}"
        )


def make_scorer(
    metric: str = "concordance", *, times: Any = None, cause: int | None = None, **options: Any
) -> Callable[[Any, Table, Any], float]:
    """A ``scoring=`` argument for ``GridSearchCV``, ``cross_val_score`` and their like.

    Higher is better, so the Brier score and the IBS are negated. The estimator may be a pipeline,
    and from any library if it has ``predict_cumulative_incidence(X, times)``.

    Parameters
    ----------
    metric : {"concordance", "auc", "brier", "ibs", "ipa"}
        The measure: `concordance`, or one from `score_cr`. ``"ibs"`` is ``"brier"`` at two or more
        times.
    times : float or array-like, optional
        Several times give the trapezoidal time average. ``"concordance"`` needs none, and then
        ranks by the model's risk score; with one, it ranks by the risk at that time and counts the
        cases before it.
    cause : int, optional
        By default the estimator's `cause`.
    **options
        Passed to `concordance`, or for the other metrics to `score_cr`.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)`` gives a float.

    Examples
    --------
    >>> from sklearn.model_selection import cross_val_score
    >>> from firstevent import CompetingRiskForest, datasets, make_scorer
    >>> X, y = datasets.load_mgus2()
    >>> scorer = make_scorer("ibs", times=[12, 60, 120], cause=2)
    >>> cross_val_score(CompetingRiskForest(20), X, y, scoring=scorer, cv=3).shape
    (3,)
    """
    as_choice(metric, "metric", ("concordance", "auc", "brier", "ibs", "ipa"))
    at = None if times is None else np.unique(as_times(times))
    if at is not None and at.size == 0:
        raise ValueError("times is empty; give at least one")
    if at is None and metric != "concordance":
        raise ValueError(f"metric={metric!r} needs times=, at which predictions are scored")
    if at is not None and metric == "concordance" and len(at) != 1:
        raise ValueError(f"metric='concordance' takes one time or none, but times has {len(at)}")
    if at is not None and metric == "ibs" and len(at) < 2:
        raise ValueError("metric='ibs' needs at least two times; for one, use 'brier'")
    _check_options(options, concordance if metric == "concordance" else score_cr)
    return _Scorer(metric, at, None if cause is None else as_cause(cause), options)
