"""The measures as scorers for scikit-learn's searches."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.integrate import trapezoid

from firstevent._forest.predictions import ForestPredictions
from firstevent._inputs.columns import as_times, some
from firstevent._inputs.outcome import split_outcome
from firstevent._inputs.params import as_cause, as_choice
from firstevent._metrics.concordance import concordance
from firstevent._metrics.score import score_cr
from firstevent._regression.base import Regression
from firstevent._regression.cox import CauseSpecificCox
from firstevent._typing import Column, Floats, Outcome, Table
from firstevent._warn import FewEventsWarning, FollowUpWarning, SettingsWarning, muted, warn
from firstevent._wrappers import cause_of, final_step, models_with_a_cause


def _takes(method: Callable[..., Any], name: str) -> bool:
    parameters = inspect.signature(method).parameters.values()
    return any(p.name == name or p.kind is p.VAR_KEYWORD for p in parameters)


def _ranks_by_hazard(model: Any) -> bool:
    """Whether `predict` gives a cause-specific hazard, which may rank unlike the incidence."""
    hazard = isinstance(model, CauseSpecificCox | ForestPredictions)
    return hazard and len(getattr(model, "causes_", ())) > 1


@dataclass(frozen=True)
class _Predictor:
    """A model's predictions of one cause."""

    model: Any
    X: Table
    cause: int
    #: The cause that it predicts unasked; None if that is not known.
    own_cause: int | None
    strata: Column | None

    def incidence(self, times: Floats, **options: Any) -> Floats:
        if not hasattr(self.model, "predict_cumulative_incidence"):
            raise TypeError(
                f"{type(self.model).__name__} has no predict_cumulative_incidence(X, times), "
                "which a scorer with times= needs"
            )
        predict = self.model.predict_cumulative_incidence
        if self.own_cause is None:
            options |= {"cause": self.cause} if _takes(predict, "cause") else {}
        elif self.cause != self.own_cause:
            options["cause"] = self.cause
        if self.strata is not None:
            options["strata"] = self.strata
        risk: Floats = predict(self.X, times, **options)
        return risk

    def risk_score(self) -> Any:
        if hasattr(self.model, "predict_risk"):
            return self.model.predict_risk(self.X, cause=self.cause)
        if self.own_cause not in (None, self.cause):
            raise ValueError(
                f"the scorer has cause={self.cause} but the model has cause={self.own_cause}"
            )
        return self.model.predict(self.X)

    def incidence_score(self, case_times: Floats) -> Any:
        """A score that ranks as the incidence does while the cases occur."""
        model = self.model
        if isinstance(model, ForestPredictions):
            return model.predict_risk(self.X, cause=self.cause, kind="mortality")
        proportional = isinstance(model, Regression) and not _ranks_by_hazard(model)
        if proportional or not hasattr(model, "predict_cumulative_incidence"):
            if any(map(_ranks_by_hazard, models_with_a_cause(model))):
                warn(
                    f"{type(model).__name__} gives only its models' cause-specific hazard, but the "
                    "pairs judge incidence; give make_scorer pairs='cause_specific'",
                    SettingsWarning,
                )
            return self.risk_score()
        times = np.quantile(case_times, np.linspace(0.1, 0.9, 5))
        with muted(FollowUpWarning):  # a level curve still ranks
            if self.strata is None and getattr(model, "strata_", None) is not None:
                curves = [self.incidence(times, strata=[s] * len(self.X)) for s in model.strata_]
                return np.mean(curves, axis=(0, 2))
            return np.mean(self.incidence(times), axis=1)


@dataclass(frozen=True, eq=False)
class _Scorer:
    metric: str
    times: Floats | None
    cause: int | None
    options: dict[str, Any]

    def __call__(self, estimator: Any, X: Table, y: Any, *, strata: Column | None = None) -> float:
        model, X = final_step(estimator, X)
        if isinstance(model, Regression):
            model._check_fitted()
        outcome, inner = split_outcome(y), models_with_a_cause(model)
        cause, own_cause = self._causes(model, inner, outcome)
        code = cause
        first = inner[0] if cause == own_cause else None
        if isinstance(first, Regression) and first.__sklearn_is_fitted__():
            outcome, code = first._recode(outcome)  # `cencode` may be other than 0
        predictor = _Predictor(model, X, cause, own_cause, strata)
        if self.metric == "concordance":
            return self._concordance(predictor, outcome, code)
        return self._score(predictor, outcome, code)

    def _causes(self, model: Any, inner: list[Any], outcome: Outcome) -> tuple[int, int | None]:
        """The cause to score, and the model's own."""
        causes = sorted({cause_of(each) for each in inner})
        own_cause = causes[0] if len(causes) == 1 else None
        if self.cause is not None:
            return self.cause, own_cause
        if own_cause is not None:
            return own_cause, own_cause
        name = type(model).__name__
        if causes:
            raise ValueError(
                f"{name} holds models of the causes {some(causes)}; give make_scorer cause="
            )
        if (outcome[1] > 1).any():
            warn(
                f"{name} names no cause and the outcome has others than 1, so cause 1 is scored "
                "on a guess; give make_scorer cause=",
                SettingsWarning,
            )
        return 1, None

    def _concordance(self, predictor: _Predictor, outcome: Outcome, code: int) -> float:
        (time, event), options = outcome, self.options
        if self.times is not None:
            risk, options = predictor.incidence(self.times), {"tau": self.times[0]} | options
        elif options.get("pairs", "wolbers") == "wolbers":
            tau = options.get("tau")
            cases = (event == code) & (time < (np.inf if isinstance(tau, str | None) else tau))
            risk = predictor.incidence_score(time[cases] if cases.any() else time)
        else:
            risk = predictor.risk_score()
        # These are about the interval and its estimand, and a search only compares estimates.
        with muted(FewEventsWarning, SettingsWarning):
            return concordance(time, event, risk, cause=code, **options).estimate

    def _score(self, predictor: _Predictor, outcome: Outcome, code: int) -> float:
        times = as_times(self.times)
        metric = "brier" if self.metric == "ibs" else self.metric
        risks = {"model": predictor.incidence(times)}
        scores = score_cr(risks, *outcome, times, cause=code, metrics=[metric], **self.options)
        values = getattr(scores, metric).iloc[:, 2].to_numpy()
        if len(values) > 1:
            values = trapezoid(values, times, axis=0) / np.ptp(times)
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
    a search or another wrapper, and from any library if it has
    ``predict_cumulative_incidence(X, times)``.

    Parameters
    ----------
    metric : {"concordance", "auc", "brier", "ibs", "ipa"}
        The measure: `concordance`, or one from `score_cr`. ``"ibs"`` is ``"brier"`` at two or more
        times.
    times : float or array-like, optional
        Several times give the trapezoidal time average. ``"concordance"`` needs none, and then
        ranks by the predicted incidence over follow-up, or under other `pairs` than Wolbers's by
        the model's risk score. With one time, it ranks by the risk then and counts the cases
        before it.
    cause : int, optional
        By default the `cause` of the estimator, or of the model inside it. If there is none, it is
        1, with a warning if the outcome has other causes.
    **options
        Passed to `concordance`, or for the other metrics to `score_cr`.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)`` gives a float. For a stratified model it takes ``strata=``.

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
