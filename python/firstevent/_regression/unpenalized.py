"""What the regressions without a penalty share: their fit, its tests and its checks."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from sklearn.pipeline import Pipeline

from firstevent import _core
from firstevent._inputs.cohort import outcome_for
from firstevent._inputs.columns import as_times
from firstevent._inputs.labels import some
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool, as_level
from firstevent._regression.base import Regression
from firstevent._regression.job import Job
from firstevent._regression.rows import Rows, read_rows
from firstevent._regression.tables import tests_by_term
from firstevent._regression.training import TrainingRows
from firstevent._typing import Codes, Column, Floats, Ints, Table
from firstevent._warn import (
    ConvergenceWarning,
    FirsteventWarning,
    SettingsWarning,
    muted,
    naming_groups,
    warn,
)

#: The columns of some rows, and their strata.
Query: TypeAlias = tuple[Floats, Codes | None]


def interval_frame(name: str, labels: pd.Series, times: Floats, estimates: Floats) -> pd.DataFrame:
    """A row for each label and time, from the core's estimates."""
    frame = pd.DataFrame({name: labels.repeat(len(times)).reset_index(drop=True)})
    frame["time"] = np.tile(times, len(labels))
    frame[["risk", "se", "lower", "upper"]] = estimates[:, :4]
    return frame


class UnpenalizedRegression(Regression):
    """A regression at the maximum of its partial likelihood."""

    intervals: bool
    _training_data: TrainingRows | None = None

    def _rows_to_keep(self, job: Job) -> TrainingRows | None:
        return TrainingRows.of(job) if as_bool(self.intervals, "intervals") else None

    def _adopt_newton_fit(self, fit: dict[str, Any], kept: TrainingRows | None) -> None:
        self._training_data = kept
        self.coef_, self.var_ = fit["coef"], fit["covariance"]
        self.se_ = np.sqrt(np.abs(np.diag(self.var_)))
        self.n_iter_, self.converged_ = fit["n_iter"], not fit["problem"]
        self.log_likelihood_ = fit["log_likelihood"]
        self.log_likelihood_null_ = fit["log_likelihood_null"]
        self._fitted_robust = bool(self.robust_se)

    @property
    def _likelihood_flaw(self) -> str:
        """Why the likelihood is not one of independent patients; empty if it is."""
        if self._sample and self._sample.weighted:
            return "sampling weights"
        return "cluster=" if self._sample and self._sample.clustered else ""

    @property
    def aic_(self) -> float:
        """Akaike's criterion, ``2 * (n_coefficients - log_likelihood_)``; lower is better.

        It compares models of the same rows, nested or not. Under sampling weights it warns.
        """
        self._check_fitted()
        if self._sample and self._sample.weighted:
            warn(
                "under sampling weights the AIC depends on their scale, and does not rank models "
                "fairly; use term_tests(), or cross-validation",
                SettingsWarning,
            )
        return _core.aic(self.log_likelihood_, len(self.se_))

    def _wald_test(self, own: slice, contrasts: Floats | None) -> tuple[float, int, float]:
        return _core.wald_test((self.coef_[own], self.var_[own, own]), contrasts)

    def _joint_pvalue(self, own: slice) -> float:
        return self._wald_test(own, None)[2]

    def term_tests(self) -> pd.DataFrame:
        """Wald's test that all of a term's coefficients are 0. It is robust if the errors are.

        Without a formula each column is a term. Beside an interaction, the test of a main effect
        is that at the other's reference level or 0.

        Returns
        -------
        DataFrame
            `chisq`, `df` and `pvalue` for each term as written. A term with a spline has a second
            row, its name and ``(nonlinear)``, which tests that the spline is a straight line.
        """
        return tests_by_term(self._design, self._wald_test, ["chisq", "df", "pvalue"])

    def _kept_data(self) -> tuple[_core.RegressionData, int]:
        """The training rows, and the fitted cause's code in them."""
        self._check_fitted()
        if (kept := self._training_data) is None:
            raise ValueError(
                "this model did not keep the rows that intervals need: set intervals=True and fit "
                "it again, and do not save it with training_data=False"
            )
        return kept.data(self._design), kept.fields["cause"]

    def _intervals(self, rows: Query, times: Floats, cause: int | None, level: float) -> Floats:
        raise NotImplementedError

    def _adjusted(self, levels: Sequence[Query], times: Floats, level: float) -> tuple[Floats, Any]:
        raise NotImplementedError

    def predict_interval(
        self,
        X: Table,
        times: Any,
        cause: int | None = None,
        *,
        strata: Column | None = None,
        confidence_level: float = 0.95,
    ) -> pd.DataFrame:
        """`predict_cumulative_incidence` with standard errors and pointwise intervals.

        It needs ``intervals=True``. The errors come from each patient's or cluster's influence on
        the coefficients and the baseline, and the intervals are on the log(-log) scale. They take
        the model's form as right, and allow for no choice of it from the data.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The columns of the training data, matched by name if both have names.
        times : float or array-like
            The horizons.
        cause : int, optional
            By default the fitted one. A Cox model takes any of `causes_`.
        strata : array-like, data frame, str or list of str, optional
            As in `predict_cumulative_incidence`.
        confidence_level : float
            Of the intervals.

        Returns
        -------
        DataFrame
            The position `row`, `time`, `risk`, `se`, `lower` and `upper`, by row and then by time
            as given. Before the first event the risk is 0, and `upper` is NaN.
        """
        matrix, _, codes, _ = self._stratified_columns(X, strata)
        at = as_times(times)
        with naming_groups("stratum", self.strata_):
            estimates = self._intervals((matrix, codes), at, cause, as_level(confidence_level))
        return interval_frame("row", pd.Series(np.arange(len(matrix))), at, estimates)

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
        data = rows.with_covariates(*self._columns(X), self._design.periods)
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

    def _drift_groups(self, terms: bool) -> Codes | None:
        """Which coefficients the test of proportional hazards takes together."""
        if not as_bool(terms, "terms"):
            return None
        sizes = [len(term.cells) for term in self._design.terms]
        return np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)

    def _drift_table(self, chisq: Floats, pvalue: Floats, terms: bool) -> pd.DataFrame:
        design = self._design
        labels = [term.label for term in design.terms] if terms else design.names
        df = [len(term.cells) for term in design.terms] if terms else [1] * len(labels)
        index = pd.Index([*labels, "GLOBAL"], name="term" if terms else "feature")
        return pd.DataFrame({"chisq": chisq, "df": [*df, sum(df)], "pvalue": pvalue}, index=index)


def as_unpenalized(model: Any, name: str) -> UnpenalizedRegression:
    if not isinstance(model, UnpenalizedRegression):
        why = ", whose shrinkage leaves no valid test" if isinstance(model, Regression) else ""
        raise TypeError(
            f"{name} must be a CauseSpecificCox or a FineGrayRegression, got a "
            f"{type(model).__name__}{why}"
        )
    return model


def as_fitted(model: Any, name: str) -> UnpenalizedRegression:
    """The fitted model, which may be the last step of a pipeline."""
    found = as_unpenalized(model[-1] if isinstance(model, Pipeline) else model, name)
    found._check_fitted()
    return found


def check_alike(models: Sequence[UnpenalizedRegression]) -> None:
    """Refuses fits that are not of one hazard and one likelihood."""
    settings: dict[str, list[Any]] = {
        "class": [type(model).__name__ for model in models],
        "cause": [model._own_cause() for model in models],
        "ties": [getattr(model, "_fitted_ties", None) for model in models],
    }
    for name, values in settings.items():
        if len(distinct := list(dict.fromkeys(values))) > 1:
            raise ValueError(f"the models differ in their {name}: {some(distinct)}")


def warn_if_unconverged(models: Sequence[UnpenalizedRegression]) -> None:
    if failed := sum(not model.converged_ for model in models):
        warn(
            f"{failed} of the {len(models)} fits did not converge, so this result is doubtful; "
            "see their warnings",
            ConvergenceWarning,
        )
