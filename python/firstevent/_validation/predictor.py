"""What a scorer asks a model to predict."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from firstevent._forest.predictions import ForestPredictions
from firstevent._inputs.columns import as_column
from firstevent._regression.base import Regression
from firstevent._regression.cox import CauseSpecificCox
from firstevent._tree_model import TreeModel
from firstevent._typing import Column, Floats, Outcome, Table
from firstevent._validation.wrappers import models_with_a_cause, takes
from firstevent._warn import (
    FollowUpWarning,
    SettingsWarning,
    muted,
    warn,
)


def _ranks_by_hazard(model: Any) -> bool:
    """Whether `predict` gives a cause-specific hazard, which may rank unlike the incidence."""
    hazard = isinstance(model, CauseSpecificCox | TreeModel)
    return hazard and len(getattr(model, "causes_", ())) > 1


def case_times(outcome: Outcome, options: dict[str, Any]) -> Floats:
    """Five quantiles of the times of the cases that count."""
    (time, event), tau, given = outcome, options.get("tau"), options.get("sample_weight")
    weight = np.ones(len(time)) if given is None else as_column(given, "sample_weight")
    if len(weight) != len(time):
        raise ValueError(f"sample_weight has {len(weight)} rows but the outcome has {len(time)}")
    cases = (event == options["cause"]) & (time < (np.inf if isinstance(tau, str | None) else tau))
    cases &= (weight > 0) & np.isfinite(weight)
    if not cases.any():
        return _quantiles(time, np.ones(len(time)))
    return _quantiles(time[cases], weight[cases])


def _quantiles(times: Floats, weight: Floats) -> Floats:
    """A whole weight counts as that many rows, and other weights as one row on average."""
    order = np.argsort(times)
    ends = np.cumsum(weight[order] / (weight.mean() if (weight % 1).any() else 1))
    places = np.linspace(0.1, 0.9, 5) * (ends[-1] - 1)
    low, high = (
        times[order][np.searchsorted(ends[:-1], np.floor(places) + half)] for half in (0.5, 1.5)
    )
    quantiles: Floats = low + places % 1 * (high - low)
    return quantiles


@dataclass(frozen=True)
class Predictor:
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
                "which a scorer with times= or strata needs"
            )
        predict = self.model.predict_cumulative_incidence
        if self.own_cause is None:
            options |= {"cause": self.cause} if takes(predict, "cause") else {}
        elif self.cause != self.own_cause:
            options["cause"] = self.cause
        if self.strata is not None:
            if not takes(predict, "strata"):
                raise ValueError(
                    f"strata were given, but {type(self.model).__name__} predicts without them"
                )
            options["strata"] = self.strata
        elif getattr(self.model, "strata_", None) is not None and "strata" not in options:
            raise ValueError(
                "the model was fitted with strata=, so its risks need them too; give the scorer "
                "strata=, in cross-validation by sklearn.set_config(enable_metadata_routing=True), "
                "or name a column of X in fit"
            )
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

    def incidence_score(self, times: Floats) -> Any:
        """A score that ranks as the incidence does at these times."""
        model = self.model
        if self.strata is not None:
            with muted(FollowUpWarning):  # a level curve still ranks
                return np.mean(self.incidence(times), axis=1)
        if isinstance(model, ForestPredictions):
            return model.predict_risk(self.X, cause=self.cause, kind="mortality")
        proportional = isinstance(model, Regression) and model._design.periods is None
        if (proportional and not _ranks_by_hazard(model)) or not hasattr(
            model, "predict_cumulative_incidence"
        ):
            if any(map(_ranks_by_hazard, models_with_a_cause(model))):
                warn(
                    f"{type(model).__name__} gives only its models' cause-specific hazard, but the "
                    "pairs judge incidence; give make_scorer pairs='cause_specific'",
                    SettingsWarning,
                )
            return self.risk_score()
        with muted(FollowUpWarning):
            if getattr(model, "strata_", None) is not None:
                curves = [self.incidence(times, strata=s) for s in model.strata_]
                return np.mean(curves, axis=(0, 2))
            return np.mean(self.incidence(times), axis=1)
