"""Predicted risks, through scikit-learn's wrappers."""

from typing import Any

import pandas as pd
from sklearn.exceptions import NotFittedError

from firstevent._inputs.cohort import columns_for
from firstevent._inputs.columns import as_times
from firstevent._inputs.frames import as_frame, names_of
from firstevent._inputs.table import Layout
from firstevent._model import CovariateModel
from firstevent._typing import Column, Floats, Table
from firstevent._validation.wrappers import final_step, is_search, takes


def _from_raw_columns(X: Table, model: Any, options: dict[str, Any]) -> dict[str, Any]:
    """A name stands for the column as it is in X, unless the model's own fit took it by name."""
    frame = as_frame(X)
    if not isinstance(frame, pd.DataFrame):
        return options
    fitted = isinstance(model, CovariateModel) and model.__sklearn_is_fitted__()
    own = dict(model._layout.named) if fitted else {}
    raw = {
        name: value
        for name, value in options.items()
        if name not in own and (not isinstance(value, str) or value in names_of(frame))
    }
    return options | columns_for(Layout(None, ()), frame, **raw)[1]


def predict_cumulative_incidence(
    estimator: Any,
    X: Table,
    times: Any,
    cause: int | None = None,
    *,
    strata: Column | None = None,
    given: Column | None = None,
) -> Floats:
    """The cumulative incidence from a fitted model, or from the one in a pipeline or a search.

    Parameters
    ----------
    estimator : estimator
        A model, or a ``Pipeline``, a search or an ``RFE`` that ends in one, nested in any way.
    X : array-like or data frame of shape (n, n_features)
        As the estimator's `fit` took it; a pipeline transforms it.
    times : float or array-like
        In any order.
    cause : int, optional
        An event code; by default the model's.
    strata : array-like, data frame, str or list of str, optional
        The rows' strata, if the fit had them as an array.
    given : float, array-like of shape (n,) or str, optional
        A time at which the rows are known to be event-free, for the models that take one.

    Returns
    -------
    ndarray of shape (n, n_times)

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from firstevent import CauseSpecificCox, datasets, predict_cumulative_incidence
    >>> X, y = datasets.load_mgus2()
    >>> pipeline = make_pipeline(StandardScaler(), CauseSpecificCox()).fit(X, y)
    >>> predict_cumulative_incidence(pipeline, X[:3], [60, 120], cause=2).shape
    (3, 2)
    """
    at = as_times(times)
    model, model_X = final_step(estimator, X)
    name = type(model).__name__
    if is_search(model):
        raise NotFittedError(
            f"this {name} has no best_estimator_; call fit first, and do not give it refit=False"
        )
    if not hasattr(model, "predict_cumulative_incidence"):
        raise TypeError(
            f"{name} has no predict_cumulative_incidence(X, times); give a fitted model of "
            "competing risks, or a pipeline or a search that ends in one"
        )
    predict = model.predict_cumulative_incidence
    options = {k: v for k, v in {"strata": strata, "given": given}.items() if v is not None}
    if model is not estimator and options:
        options = _from_raw_columns(X, model, options)
    if cause is not None and (takes(predict, "cause") or cause != getattr(model, "cause", 1)):
        options["cause"] = cause
    for argument in options:
        if not takes(predict, argument):
            raise TypeError(f"{argument} was given, but {name} predicts without it")
    risk: Floats = predict(model_X, at, **options)
    return risk
