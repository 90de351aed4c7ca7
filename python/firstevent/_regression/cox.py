"""Cause-specific Cox regression."""

import math
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs import params
from firstevent._inputs.columns import as_groups, as_times, some
from firstevent._inputs.outcome import resolve_outcome
from firstevent._inputs.table import learn_layout
from firstevent._regression.base import Regression
from firstevent._regression.design import regression_data
from firstevent._state import saved
from firstevent._typing import Codes, Column, Floats, Outcome, Table
from firstevent._warn import ConvergenceWarning, FirsteventWarning, muted, naming_groups, warn


@saved
class CauseSpecificCox(Regression):
    """Cox's model of one cause's hazard, in which competing events count as censoring.

    It agrees with ``survival::coxph(Surv(time, event == cause) ~ X)``. Absolute risk depends on
    every cause's hazard, so the other causes are fitted too, on the same columns.

    Parameters
    ----------
    cause : int
        The event code of interest.
    max_iter : int
        The most Newton steps.
    gtol : float
        The fit ends with a step of about this many standard errors or less. It counts as converged
        if a further step could raise the log-likelihood by no more than this.
    ties : {"breslow", "efron"}
        As in `coxph`, Efron's rule counts tied rows and not their weights, so under it a weight of
        2 is not quite the row given twice.
    robust_se : bool
        Give Lin and Wei's sandwich in place of the inverse information. Fractional weights imply
        it. It takes whole weights as sampling weights too, and makes `proportional_hazards_test`
        robust.

    Attributes
    ----------
    coef_, se_, var_, n_iter_, converged_, log_likelihood_, log_likelihood_null_, causes_
        As in `FineGrayRegression`.
    strata_ : list or None
        The labels of the strata.

    References
    ----------
    Cox (1972), JRSS B 34, 187-220. Ozenne et al. (2017), The R Journal 9, 440-460.
    """

    def __init__(
        self,
        *,
        cause: int = 1,
        max_iter: int = 25,
        gtol: float = 1e-9,
        ties: str = "breslow",
        robust_se: bool = False,
    ) -> None:
        self.cause = cause
        self.max_iter = max_iter
        self.gtol = gtol
        self.ties = ties
        self.robust_se = robust_se

    def _options(self, cause: int, ties: str, max_iter: int, robust: bool) -> _core.CoxOptions:
        return _core.CoxOptions(
            params.as_cause(cause),
            params.as_member(ties, "ties", _core.Ties),
            params.as_int(max_iter, "max_iter", 0),
            params.as_float(self.gtol, "gtol"),
            params.as_bool(robust, "robust_se"),
            params.thread_count(),
        )

    def fit(
        self,
        X: Table,
        y: Any = None,
        time: Column | None = None,
        event: Column | None = None,
        *,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
    ) -> "CauseSpecificCox":
        """Fit the model, as ``fit(X, y)`` or ``fit(X, time=, event=)``.

        Parameters
        ----------
        X
            As in `FineGrayRegression.fit`.
        y
            As in `FineGrayRegression.fit`.
        time, event
            As in `FineGrayRegression.fit`.
        sample_weight : array-like of shape (n,), optional
            Whole weights are frequencies. If any is fractional they are sampling weights, and
            errors and tests are robust.
        entry : array-like of shape (n,), optional
            Delayed entry: a row is at risk on ``(entry, time]``.
        strata : array-like of shape (n,), optional
            Groups that each have their own baseline hazard.

        Returns
        -------
        self
            The fitted model.
        """
        outcome = resolve_outcome(y, time, event)
        layout, matrix = learn_layout(X)
        group, labels = (None, None) if strata is None else as_groups(strata, "strata")
        data = regression_data(layout, matrix, outcome, sample_weight, entry, group)
        options = self._options(self.cause, self.ties, self.max_iter, self.robust_se)
        fit, hazards, other_problems = _core.fit_cox(data, options)
        self._adopt_newton_fit(fit)
        self._layout, self._hazards, self._other_problems = layout, hazards, other_problems
        self._fitted_cause, self._fitted_ties = int(self.cause), self.ties
        self._fitted_robust = bool(self.robust_se)
        self.causes_ = np.array([hazard["cause"] for hazard in hazards], dtype=np.int64)
        self.strata_ = labels
        return self

    def _own_cause(self) -> int:
        return self._fitted_cause

    @property
    def unique_times_(self) -> Floats:
        """The times of the events of all causes. No predicted curve steps at any other time."""
        self._check_fitted()
        return np.unique(np.concatenate([hazard["times"] for hazard in self._hazards]))

    def _strata(self, strata: Column | None) -> Codes | None:
        if (strata is None) != (self.strata_ is None):
            fitted = "without" if self.strata_ is None else "with"
            raise ValueError(f"the model was fitted {fitted} strata=, so call this {fitted} it too")
        if self.strata_ is None:
            return None
        rows, labels = as_groups(strata, "strata")
        known = {label: position for position, label in enumerate(self.strata_)}
        if unseen := [label for label in labels if label not in known]:
            raise ValueError(f"strata has labels that were not seen in training: {some(unseen)}")
        positions: Codes = np.array([known[label] for label in labels], dtype=np.int32)[rows]
        return positions

    def predict_cumulative_incidence(
        self, X: Table, times: Any = None, cause: int | None = None, *, strata: Column | None = None
    ) -> Floats:
        """Absolute risk from every cause's hazard by the product limit.

        Where a row's hazards at one time add up to more than 1, they are scaled down to 1. The
        time taken grows with rows times event times.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The columns of the training data, matched by name if both have names.
        times : float or array-like, optional
            In any order. By default `unique_times_`, which is the same for every `cause`. The
            curves are right-continuous steps, and level after the last event of a row's stratum.
            A time past that stratum's follow-up, or at which a few rows at risk decide the curve,
            gives a `FollowUpWarning`.
        cause : int, optional
            Any of `causes_`; by default the fitted one.
        strata : array-like of shape (n,), optional
            Needed if the fit had strata.

        Returns
        -------
        ndarray of shape (n, n_times)
        """
        matrix, names = self._columns(X)
        with naming_groups("stratum", self.strata_):
            risk = _core.predict_cox(
                self._hazards,
                self._fitted_cause if cause is None else params.as_cause(cause),
                matrix,
                self.unique_times_ if times is None else as_times(times),
                self._strata(strata),
                names,
                params.thread_count(),
            )
        if self._other_problems and "problem" not in self._hazards[0]:  # from an older file
            warn(f"these risks rest on a doubtful fit. {self._other_problems}", ConvergenceWarning)
        return risk

    def _revisit(
        self, X: Table, outcome: Outcome, weight: Column, entry: Column, strata: Column
    ) -> tuple[_core.RegressionData, _core.CoxOptions]:
        """The training data, given again. They are known by giving the same fit."""
        matrix = self._rows(X)
        data = regression_data(self._layout, matrix, outcome, weight, entry, self._strata(strata))
        robust = getattr(self, "_fitted_robust", self.robust_se)
        steps = max(self.n_iter_, 25) if self.converged_ else self.n_iter_
        options = self._options(self._fitted_cause, self._fitted_ties, steps, robust)
        with muted(FirsteventWarning):
            again, _, _ = _core.fit_cox(data, options)
        same_outcome = math.isclose(again["log_likelihood_null"], self.log_likelihood_null_)
        if not same_outcome or (np.abs(again["coef"] - self.coef_) > 1e-3 * self.se_).any():
            raise ValueError(
                "these are not the data that the model was fitted on; give the same X, outcome, "
                "sample_weight, entry and strata as in fit"
            )
        return data, options

    def schoenfeld_residuals(
        self,
        X: Table,
        y: Any = None,
        time: Column | None = None,
        event: Column | None = None,
        *,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
    ) -> pd.DataFrame:
        """Each case's covariates less the mean of its risk set.

        The model keeps no rows, so it needs the training data again, and refuses any other.

        Parameters
        ----------
        X
            As given to `fit`.
        y
            As given to `fit`.
        time, event, sample_weight, entry, strata
            As given to `fit`.

        Returns
        -------
        DataFrame
            A column for each coefficient, indexed by the case's `row` and `time`, in order of
            stratum and time.
        """
        outcome = resolve_outcome(y, time, event)
        data, options = self._revisit(X, outcome, sample_weight, entry, strata)
        rows, times, values = _core.schoenfeld_residuals(data, self.coef_, options)
        index = pd.MultiIndex.from_arrays([rows.astype(np.int64), times], names=["row", "time"])
        return pd.DataFrame(values, index=index, columns=self.coef_names_.tolist())

    def proportional_hazards_test(
        self,
        X: Table,
        y: Any = None,
        time: Column | None = None,
        event: Column | None = None,
        *,
        transform: str = "km",
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
    ) -> pd.DataFrame:
        """The score test that no coefficient drifts with time, as R's ``cox.zph(terms=FALSE)``.

        With fractional weights or `robust_se`, the score's variance is the robust one, so the test
        does not depend on the weights' scale.

        The model keeps no rows, so it needs the training data again, and refuses any other.

        Parameters
        ----------
        X
            As given to `fit`.
        y
            As given to `fit`.
        time, event, sample_weight, entry, strata
            As given to `fit`.
        transform : {"km", "rank", "identity", "log"}
            The function of time along which a coefficient may drift. ``"km"`` and ``"rank"``
            count rows and not their weights.

        Returns
        -------
        DataFrame
            `chisq`, `df` and `pvalue` for each coefficient, and for all of them as ``GLOBAL``.
        """
        outcome = resolve_outcome(y, time, event)
        data, options = self._revisit(X, outcome, sample_weight, entry, strata)
        how = params.as_member(transform, "transform", _core.TimeTransform)
        chisq, pvalue = _core.proportional_hazards_test(data, self.coef_, how, options)
        df = [1] * len(self.coef_) + [len(self.coef_)]
        index = pd.Index([*self.coef_names_, "GLOBAL"], name="feature")
        return pd.DataFrame({"chisq": chisq, "df": df, "pvalue": pvalue}, index=index)
