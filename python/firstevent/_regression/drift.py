"""A coefficient as a function of time, from the scaled Schoenfeld residuals."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from firstevent import _core
from firstevent._inputs.cohort import outcome_for
from firstevent._inputs.columns import optional_column
from firstevent._inputs.outcome import GivenOutcome
from firstevent._regression.cox import CauseSpecificCox
from firstevent._regression.fine_gray import FineGrayRegression
from firstevent._typing import Column, Floats, Ints, Table


@dataclass(frozen=True)
class ScaledResiduals:
    """Of one coefficient, for each case. Their mean at a time estimates the coefficient then."""

    times: Floats
    values: Floats
    weights: Floats
    #: Of the constant coefficient.
    variance: float

    def trend(self, at: Floats, df: int) -> tuple[Floats, Floats]:
        """Their least-squares natural spline in time, and its variance (Grambsch and Therneau).

        Robust errors widen it by as much as they do the constant coefficient.
        """
        knots = np.unique(np.quantile(self.times, np.linspace(0, 1, df + 1))).tolist()
        cases, grid = (
            np.c_[np.ones(len(t)), _core.natural_spline_basis(t, knots)] for t in (self.times, at)
        )
        weighted = cases.T * self.weights / self.weights.sum()
        smoother = grid @ np.linalg.pinv(weighted @ cases)
        return smoother @ (weighted @ self.values), self.variance * (smoother * grid).sum(axis=1)


def _inverse_information(score: Callable[[Floats], Floats], coef: Floats, steps: Floats) -> Floats:
    """From the slope of the score, since a robust fit keeps only its sandwich."""
    slopes = np.array([score(coef - step) - score(coef + step) for step in np.diag(steps)]) / 2
    return np.asarray(steps[:, None] * np.linalg.inv(slopes * steps) * steps)


def scaled_residuals(
    model: CauseSpecificCox | FineGrayRegression,
    X: Table,
    given: GivenOutcome,
    columns: dict[str, Column],
    position: int,
) -> ScaledResiduals:
    """Those of the coefficient at `position`, from the training data."""
    data, cause = model._revisit(X, given, columns)
    found = outcome_for(model._layout, X, given, n_causes=model._n_codes, **columns)[2]

    def residuals(coef: Floats) -> tuple[Ints, Floats, Floats]:
        if isinstance(model, CauseSpecificCox):
            return _core.schoenfeld_residuals(data, coef, model._fitted_options)
        options = model._options(cause, *model._settings_again)
        return _core.fine_gray_schoenfeld_residuals(data, coef, options)

    rows, times, values = residuals(model.coef_)
    weight = optional_column(found["sample_weight"], "sample_weight")
    weights = np.ones(len(rows)) if weight is None else weight[rows]
    _, robust = model._settings_again
    inverse = model.var_
    if robust or any(found[name] is not None for name in ("sample_weight", "cluster", "id")):
        steps = 1e-4 / np.abs(values).max(axis=0)
        inverse = _inverse_information(lambda c: weights @ residuals(c)[2], model.coef_, steps)
    scaled = model.coef_[position] + weights.sum() * values @ inverse[position]
    return ScaledResiduals(times, scaled, weights, model.var_[position, position])
