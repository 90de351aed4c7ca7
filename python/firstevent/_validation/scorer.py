"""The measures as scorers for scikit-learn's searches."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
from scipy.integrate import trapezoid
from sklearn import get_config
from sklearn.utils.metadata_routing import MetadataRequest

from firstevent import _metadata
from firstevent._inputs.cohort import columns_for, delays
from firstevent._inputs.columns import as_column, as_groups, as_times, weights_and_entry
from firstevent._inputs.labels import some
from firstevent._inputs.outcome import GivenOutcome, as_stated
from firstevent._inputs.params import as_cause, as_choice
from firstevent._inputs.suspects import check_status
from firstevent._inputs.table import Layout
from firstevent._metrics.common import as_matrix
from firstevent._metrics.concordance import concordance
from firstevent._metrics.direction import falls
from firstevent._metrics.score import score_cr
from firstevent._model import CovariateModel
from firstevent._regression.base import Regression
from firstevent._typing import Column, Floats, Outcome, Table
from firstevent._validation.predictor import Predictor, case_times
from firstevent._validation.wrappers import cause_of, final_step, models_with_a_cause
from firstevent._warn import (
    DataWarning,
    FewEventsWarning,
    FirsteventWarning,
    SettingsWarning,
    UndefinedWarning,
    muted,
    warn,
)


def _no_entry(metric: str) -> ValueError:
    return ValueError(
        f"metric={metric!r} cannot take delayed entry, since its censoring weights follow every "
        "row from time 0; with entry, use metric='concordance'"
    )


def _columns(
    X: Table, given: dict[str, Any], models: list[Any], model_X: Table, unwanted: set[str]
) -> dict[str, Any]:
    """What is given, with columns of X for names, and what else the models' fits took by name."""
    table = X.to_frame() if isinstance(X, pd.Series) else X
    _, found = columns_for(Layout(None, ()), table, **given)
    for model in models:
        if isinstance(model, CovariateModel) and model.__sklearn_is_fitted__():
            named = [name for name, _ in model._layout.named if name in _metadata.SHARED]
            if wanted := [name for name in named if found[name] is None and name not in unwanted]:
                found |= columns_for(model._layout, model_X, **dict.fromkeys(wanted))[1]
    return {name: column for name, column in found.items() if column is not None}


def _within_strata(
    outcome: Outcome, risk: Column, strata: Column, options: dict[str, Any]
) -> float:
    """`concordance` over the pairs that share a stratum."""
    (time, event), risk = outcome, as_column(risk, "risk")
    whole = concordance(time, event, risk, **options)
    options = options | {"tau": whole.tau}
    groups, _ = as_groups(strata, "strata")
    if len(groups) != len(time):
        raise ValueError(f"strata has {len(groups)} rows but the outcome has {len(time)}")
    weight, entry = weights_and_entry(options.get("sample_weight"), options.get("entry"))
    cases = (event == options["cause"]) & (True if weight is None else weight > 0)
    earned = pairs = 0.0
    for own in np.split(np.argsort(groups, kind="stable"), np.cumsum(np.bincount(groups))[:-1]):
        if not cases[own].any():
            continue
        rows: dict[str, Any] = {"sample_weight": weight, "entry": entry}
        rows = {name: None if column is None else column[own] for name, column in rows.items()}
        with muted(FirsteventWarning):  # the whole cohort's have been given
            part = concordance(time[own], event[own], risk[own], **options | rows)
        earned += part.concordant + part.tied_risk / 2
        pairs += part.concordant + part.tied_risk + part.discordant
    if pairs == 0 and not np.isnan(whole.estimate):
        warn(
            "no stratum has a comparable pair, so the concordance is NaN; score more rows",
            UndefinedWarning,
        )
    return earned / pairs if pairs > 0 else np.nan


@dataclass(eq=False)
class _Scorer:
    metric: str
    times: Floats | None
    cause: int | None
    options: dict[str, Any]
    #: Those of `set_score_request`. The default also serves older pickles.
    requests: tuple[tuple[str, bool | str | None], ...] = ()

    def set_score_request(self, **requests: bool | str | None) -> "_Scorer":
        """Say which metadata scikit-learn routes here: True, False, None or another name."""
        if not get_config()["enable_metadata_routing"]:
            raise RuntimeError(
                "set_score_request is only available when metadata routing is enabled; "
                "call sklearn.set_config(enable_metadata_routing=True)"
            )
        if unknown := [name for name in requests if name not in _metadata.SHARED]:
            raise TypeError(
                f"the scorer takes no {some(unknown)}; it takes {some(list(_metadata.SHARED))}"
            )
        if requests.get("entry") and self.metric != "concordance":
            raise _no_entry(self.metric)
        merged = tuple((dict(self.requests) | requests).items())
        replace(self, requests=merged).get_metadata_routing()  # checks the values
        self.requests = merged
        return self

    def get_metadata_routing(self) -> MetadataRequest:
        """Metadata come here unasked. What the measure cannot take is an error before any fit."""
        defaults: dict[str, bool | str | None] = dict.fromkeys(_metadata.SHARED, True)
        if self.metric != "concordance":
            defaults["entry"] = None
        routing = MetadataRequest(owner=f"make_scorer({self.metric!r})")
        for name, alias in (defaults | dict(self.requests)).items():
            routing.score.add_request(param=name, alias=alias)
        return routing

    def _accept_sample_weight(self) -> bool:
        """A search asks this when metadata routing is off."""
        return True

    def __call__(
        self,
        estimator: Any,
        X: Table,
        y: Any = None,
        *,
        time: Column | None = None,
        event: Column | None = None,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
    ) -> float:
        passed = zip(_metadata.SHARED, (time, event, sample_weight, entry, strata), strict=True)
        given = {name: self.options.get(name) if v is None else v for name, v in passed}
        declined = _metadata.declined(dict(self.requests))
        model, model_X = final_step(estimator, X)
        if isinstance(model, Regression):
            model._check_fitted()
        inner = models_with_a_cause(model)
        unwanted = declined if y is None else declined | {"time", "event"}
        rows = _columns(X, given | {"y": y}, inner, model_X, unwanted)
        parts = (rows.pop(name, None) for name in GivenOutcome._fields)
        outcome, stated = GivenOutcome(*parts).read()
        known = {*rows, *declined}
        cause, own_cause = self._causes(model, inner, outcome)
        code = cause
        first = inner[0] if cause == own_cause else None
        if isinstance(first, Regression) and first.__sklearn_is_fitted__():
            outcome, code = first._recode(outcome)  # `cencode` may be other than 0
        if not stated and all(len(getattr(each, "causes_", ())) < 2 for each in inner):
            check_status(outcome)
        predictor = Predictor(model, model_X, cause, own_cause, rows.pop("strata", None))
        options = {k: v for k, v in self.options.items() if k not in _metadata.SHARED}
        measure = self._concordance if self.metric == "concordance" else self._score
        score = measure(predictor, as_stated(outcome), options | rows | {"cause": code})
        _metadata.warn_of_dropped(inner, known, takes_entry=self.metric == "concordance")
        return score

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

    def _concordance(
        self, predictor: Predictor, outcome: Outcome, options: dict[str, Any]
    ) -> float:
        strata = None
        if self.times is not None:
            risk, options = predictor.incidence(self.times), {"tau": self.times[0]} | options
        elif options.get("pairs", "wolbers") == "wolbers":
            risk = predictor.incidence_score(case_times(outcome, options))
        else:
            risk, strata = predictor.risk_score(), predictor.strata
        # A search only compares estimates, and may try a model that ranks backwards. So it has no
        # use for warnings about the interval, its estimand or the direction of the risks.
        with muted(FewEventsWarning, SettingsWarning, DataWarning):
            if strata is not None:  # a risk score leaves out the stratum's baseline
                return _within_strata(outcome, risk, strata, options)
            return concordance(*outcome, risk, **options).estimate

    def _score(self, predictor: Predictor, outcome: Outcome, options: dict[str, Any]) -> float:
        if "entry" in options and delays(options.pop("entry")):
            raise _no_entry(self.metric)
        times = as_times(self.times)
        metric = "brier" if self.metric == "ibs" else self.metric
        risk = as_matrix(predictor.incidence(times), "the predicted risk")
        with muted() if falls(risk, times) else muted(DataWarning):  # as in the concordance
            scores = score_cr({"model": risk}, *outcome, times, metrics=[metric], **options)
        values = getattr(scores, metric).iloc[:, 2].to_numpy()
        if len(values) > 1:
            values = trapezoid(values, times, axis=0) / np.ptp(times)
        return float(np.sum(-values if metric == "brier" else values))


def _check_options(options: dict[str, Any], measure: Callable[..., Any]) -> None:
    """A search turns an error of its scorer into a score of NaN, so a slip must show earlier."""
    parameters = inspect.signature(measure).parameters.values()
    known = {p.name for p in parameters if p.kind is p.KEYWORD_ONLY} - {"cause", "metrics"}
    if unknown := [name for name in options if name not in known and name not in _metadata.SHARED]:
        raise TypeError(
            f"the scorer has no option {some(unknown)}; "
            f"those of {measure.__name__} are {some(sorted(known))}"
        )


def make_scorer(
    metric: str = "concordance", *, times: Any = None, cause: int | None = None, **options: Any
) -> _Scorer:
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
        Passed to `concordance`, or for the other metrics to `score_cr`. `sample_weight`, `entry`
        and `strata` may name columns of X.

    Returns
    -------
    callable
        ``scorer(estimator, X, y)`` gives a float. It also takes ``sample_weight=``, ``strata=``
        and, for the concordance, ``entry=``. Metadata routing brings these unasked, and
        ``set_score_request`` changes that. By default they are the columns of X that the model's
        `fit` took by name.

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
    if options.get("entry") is not None and metric != "concordance":
        raise _no_entry(metric)
    _check_options(options, concordance if metric == "concordance" else score_cr)
    return _Scorer(metric, at, None if cause is None else as_cause(cause), options)
