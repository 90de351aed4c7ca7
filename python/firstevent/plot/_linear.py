"""Ratios that are linear in a regression's coefficients on the log scale."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from firstevent import _core
from firstevent._metrics.common import HIGH, LOW, VALUE
from firstevent._regression.base import Regression
from firstevent._regression.cox import CauseSpecificCox
from firstevent._regression.pool import PooledRegression
from firstevent._regression.unpenalized import UnpenalizedRegression
from firstevent._typing import Floats

Fit: TypeAlias = Regression | PooledRegression


def as_fit(model: Any, name: str, what: str) -> Fit:
    if not isinstance(model, Fit):
        raise TypeError(f"{name} must be {what}, got {type(model).__name__}")
    if isinstance(model, Regression):
        model._check_fitted()
    return model


def ratios(
    model: Fit, mapped: Callable[[Floats, Floats], tuple[Floats, Floats]], level: float
) -> Floats:
    """A row of ratio, lower and upper for each value that `mapped` gives with its variance.

    `mapped` takes one fit's coefficients and their covariance. A penalized fit has no intervals.
    """
    if isinstance(model, PooledRegression):
        values, variances = np.transpose([mapped(*fit) for fit in model._fits], (1, 2, 0))
        logs = np.repeat(values.mean(axis=1)[:, None], 3, axis=1)
        for i in np.flatnonzero(variances.all(axis=1)):
            fits = list(zip(values[i, :, None], variances[i, :, None, None], strict=True))
            logs[i] = _core.pool(fits, model.df_complete_, level)["estimates"][
                0, [VALUE, LOW, HIGH]
            ]
    elif isinstance(model, UnpenalizedRegression):
        values, variances = mapped(model.coef_, model.var_)
        logs = _core.wald_table(values, np.sqrt(np.abs(variances)), level)[:, [VALUE, LOW, HIGH]]
        logs[variances == 0] = values[variances == 0, None]
    else:
        values, _ = mapped(model.coef_, np.broadcast_to(0.0, model.coef_.shape * 2))
        logs = np.c_[values, np.full((len(values), 2), np.nan)]
    with np.errstate(over="ignore"):
        return np.asarray(np.exp(logs))


def ratio_name(*models: Fit) -> str:
    """What the models' ratios are called."""
    kinds = {
        model._kind if isinstance(model, PooledRegression) else type(model) for model in models
    }
    cox = {issubclass(kind, CauseSpecificCox) for kind in kinds}
    if len(cox) > 1:
        return "Hazard ratio"
    return "Cause-specific hazard ratio" if cox.pop() else "Subdistribution hazard ratio"
