"""Fitting a fresh copy of an estimator to some of a study's rows."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn import config_context
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.feature_selection import RFECV, SequentialFeatureSelector
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.metadata_routing import get_routing_for_object

from firstevent._boosting.estimator import CompetingRiskBoosting
from firstevent._inputs.frames import names_of
from firstevent._inputs.labels import some
from firstevent._regression.penalized import PenalizedFineGrayRegression
from firstevent._typing import Floats, Table
from firstevent._validation.folds import split_by_unit
from firstevent._validation.risks import predict_cumulative_incidence
from firstevent._validation.study import Study
from firstevent._validation.wrappers import final_models, is_search, parts_of, step_at, takes
from firstevent._warn import SettingsWarning, warn

#: These change no prediction of a model that lacks them, and still shape the folds.
_OPTIONAL = ("cluster", "id")


def _without(X: Table, names: frozenset[str]) -> Table:
    if not names or not isinstance(X, pd.DataFrame):
        return X
    return X.loc[:, [name not in names for name in names_of(X)]]


def _picked_columns(estimator: Any, study: Study) -> frozenset[str]:
    """The named columns that a `ColumnTransformer` asks for, and so must still find."""
    picked: set[str] = set()
    for part in parts_of(estimator) if study.named else ():
        for _, _, columns in part.transformers if isinstance(part, ColumnTransformer) else ():
            keys = [columns.start] if isinstance(columns, slice) else np.ravel(columns).tolist()
            picked |= study.named & {key for key in keys if isinstance(key, str)}
            by_position = any(key is None or isinstance(key, int) for key in keys)
            if by_position and not study.named >= set(names_of(study.X)[-len(study.named) :]):
                raise ValueError(
                    f"a ColumnTransformer picks columns by position, but those that are named "
                    f"({some(sorted(study.named))}) leave X and move the others; pick them by name"
                )
    return frozenset(picked)


def _drop_before_the_model(estimator: Any, names: frozenset[str]) -> None:
    """In the last pipeline on the way to the model."""
    pipeline = None
    while isinstance(estimator, Pipeline) or hasattr(estimator, "estimator"):
        if isinstance(estimator, Pipeline):
            pipeline, estimator = estimator, estimator[-1]
        else:
            estimator = estimator.estimator
    if pipeline is not None:
        step = "without_named_columns", FunctionTransformer(_without, kw_args={"names": names})
        pipeline.steps = [*pipeline.steps[:-1], step, pipeline.steps[-1]]


def _seed(estimator: Any, seed: int) -> None:
    """Give a seed to each part that has none."""
    rng = np.random.default_rng(seed)
    for part in parts_of(estimator):
        for name in "random_state", "cv_random_state":
            if getattr(part, name, 0) is None:
                setattr(part, name, int(rng.integers(1, 2**31 - 1)))


def _keep_units_together(estimator: Any, rows: Study) -> None:
    """Fix the folds of the searches and selectors that get all of these rows."""
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps:
            _keep_units_together(step, rows)
    elif is_search(estimator) or isinstance(estimator, RFECV | SequentialFeatureSelector):
        estimator.cv = split_by_unit(estimator.cv, rows.X, rows.outcome[1], rows.unit)


def _has_own_folds(model: Any) -> bool:
    penalized = isinstance(model, PenalizedFineGrayRegression) and model.cv is not None
    return penalized or isinstance(model, CompetingRiskBoosting)


def _request(estimator: Any, keys: list[str]) -> None:
    """Have metadata routing bring each key to its step, or else to the models, and to no other."""
    for key in keys:
        *path, name = key.split("__")
        if path:
            step = step_at(estimator, path)
            for part in final_models(step) or [step]:
                part.set_fit_request(**{name: key})
    for part in parts_of(estimator):
        if hasattr(part, "set_fit_request"):
            known = getattr(get_routing_for_object(part), "fit", None)
            requests = {} if known is None else known.requests
            unset = [key for key in keys if requests.get(key, False) is None]
            is_model = hasattr(part, "predict_cumulative_incidence")
            if unset:
                part.set_fit_request(**dict.fromkeys(unset, is_model))


@dataclass(frozen=True)
class Recipe:
    """An estimator, and what it is to be given."""

    estimator: Any
    #: The columns of X that it does not get.
    hidden: frozenset[str]

    @classmethod
    def of(cls, estimator: Any, study: Study, cause: int) -> "Recipe":
        """Refuses at once what would fail in every fit."""
        if not (models := final_models(estimator)) or isinstance(estimator, type):
            raise TypeError(
                f"{estimator!r} has no predict_cumulative_incidence(X, times); give a model of "
                "competing risks, or a pipeline or a search that ends in one"
            )
        needed = [name for name in study.columns if name not in _OPTIONAL]
        needed += [key for key in study.others if "__" not in key]
        for model in models:
            if type(model).__name__ == "FrozenEstimator":
                raise TypeError("a FrozenEstimator is not refitted, so no row would be new to it")
            if lacking := [name for name in needed if not takes(model.fit, name)]:
                raise TypeError(
                    f"params has {some(lacking)}, which the fit of {type(model).__name__} does not "
                    "take; validate that model in a call of its own, with the same random_state"
                )
            if cause == 1 and (own := getattr(model, "cause", 1)) != 1:
                warn(
                    f"{type(model).__name__} has cause={own}, but the risks that are validated are "
                    f"those of cause=1, the default; give cause={own} here too, or 1 to the model",
                    SettingsWarning,
                )
        estimator, picked = clone(estimator), _picked_columns(estimator, study)
        if picked:
            _drop_before_the_model(estimator, picked)
        return cls(estimator, study.named - picked)

    def fit(self, rows: Study, seed: int | None) -> Any:
        """A fitted copy. Its inner folds keep each of the rows' units together."""
        estimator = clone(self.estimator)
        if seed is not None:
            _seed(estimator, seed)
        models, columns = final_models(estimator), dict(rows.columns)
        if rows.unit is not None:
            _keep_units_together(estimator, rows)
            if any(map(_has_own_folds, models)):
                columns["cluster"] = rows.unit
        params = {k: v for k, v in columns.items() if any(takes(m.fit, k) for m in models)}
        for key, value in rows.others.items():
            if step_at(estimator, key.split("__")[:-1]) is not None:
                params[key] = value
        X = _without(rows.X, self.hidden)
        if not params or models == [estimator]:
            estimator.fit(X, rows.y, **params)
            return estimator
        with config_context(enable_metadata_routing=True):  # so that a search's scores get them too
            _request(estimator, list(params))
            estimator.fit(X, rows.y, **params)
        return estimator

    def risks(self, fitted: Any, rows: Study, times: Floats, cause: int) -> Floats:
        X, strata = _without(rows.X, self.hidden), rows.columns.get("strata")
        risk = np.asarray(predict_cumulative_incidence(fitted, X, times, cause, strata=strata))
        if risk.shape != (len(rows), len(times)):
            raise ValueError(
                f"the predicted risks have shape {risk.shape}, and not one value for each of "
                f"{len(rows)} rows and {len(times)} times"
            )
        if np.isnan(risk).any():
            raise ValueError("some of the predicted risks are NaN")
        return risk
