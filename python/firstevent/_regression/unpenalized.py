"""What the regressions without a penalty share: their fit, and its checks."""

import math
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.cohort import outcome_for
from firstevent._inputs.outcome import GivenOutcome
from firstevent._regression.base import Regression
from firstevent._regression.rows import Rows, read_rows
from firstevent._typing import Column, Floats, Ints, Table
from firstevent._warn import FirsteventWarning, muted


class UnpenalizedRegression(Regression):
    """A regression at the maximum of its partial likelihood."""

    robust_se: bool

    def _adopt_newton_fit(self, fit: dict[str, Any]) -> None:
        self.coef_, self.var_ = fit["coef"], fit["covariance"]
        self.se_ = np.sqrt(np.abs(np.diag(self.var_)))
        self.n_iter_, self.converged_ = fit["n_iter"], not fit["problem"]
        self.log_likelihood_ = fit["log_likelihood"]
        self.log_likelihood_null_ = fit["log_likelihood_null"]
        self._fitted_robust = bool(self.robust_se)

    @property
    def _settings_again(self) -> tuple[int, bool]:
        """The `max_iter` and `robust_se` that repeat the fit."""
        steps = max(self.n_iter_, 25) if self.converged_ else self.n_iter_
        return steps, getattr(self, "_fitted_robust", self.robust_se)

    def _fit_again(self, data: _core.RegressionData, cause: int) -> dict[str, Any]:
        raise NotImplementedError

    def _could_be_first_releases(self, rows: Rows, same_outcome: bool, shift: Floats) -> bool:
        """That release could stop short of a maximum, and kept times apart that are one now."""
        time = rows.outcome[0]
        times = np.unique(time if rows.entry is None else np.r_[time, rows.entry])
        if (np.diff(times) <= 1e-12 * times[-1]).any():
            return bool((shift <= self.se_ + 0.1 * np.abs(self.coef_)).all())
        return same_outcome and not self.converged_

    def _revisit(
        self, X: Table, given: GivenOutcome, columns: dict[str, Column], *, errors: bool = False
    ) -> tuple[_core.RegressionData, int]:
        """The training data, given again, and the cause's code in them.

        They are known by giving the same fit and, if `errors` matter, the same standard errors.
        """
        self._check_fitted()
        X, outcome, found = outcome_for(self._layout, X, given, n_causes=self._n_codes, **columns)
        rows = read_rows(*self._recode(outcome), found, self._strata.codes(found["strata"]))
        data = rows.with_covariates(*self._columns(X), None)
        with muted(FirsteventWarning):
            again = self._fit_again(data, rows.cause)
        same_outcome = math.isclose(again["log_likelihood_null"], self.log_likelihood_null_)
        shift = np.abs(again["coef"] - self.coef_)
        same = same_outcome and not (shift > 1e-3 * self.se_).any()
        if not hasattr(self, "_fitted_robust"):
            same = same or self._could_be_first_releases(rows, same_outcome, shift)
        elif errors and self.converged_:
            same = same and np.allclose(np.diag(again["covariance"]), np.diag(self.var_), 1e-4, 0)
        if not same:
            raise ValueError(
                "these are not the data that the model was fitted on; give the same X, outcome, "
                f"{', '.join(columns)} as in fit"
            )
        return data, rows.cause

    def _residual_table(self, rows: Ints, times: Floats, values: Floats) -> pd.DataFrame:
        index = pd.MultiIndex.from_arrays([rows.astype(np.int64), times], names=["row", "time"])
        return pd.DataFrame(values, index=index, columns=self.coef_names_.tolist())

    def _drift_table(self, chisq: Floats, pvalue: Floats) -> pd.DataFrame:
        df = [1] * len(self.coef_) + [len(self.coef_)]
        index = pd.Index([*self.coef_names_, "GLOBAL"], name="feature")
        return pd.DataFrame({"chisq": chisq, "df": df, "pvalue": pvalue}, index=index)
