"""Cause-specific Cox regression."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs import params
from firstevent._inputs.columns import as_given, as_times
from firstevent._inputs.outcome import GivenOutcome
from firstevent._regression.rows import row_arguments
from firstevent._regression.unpenalized import Query, UnpenalizedRegression
from firstevent._saving.state import saved
from firstevent._typing import Column, Floats, Table
from firstevent._warn import ConvergenceWarning, naming_groups, warn


@saved
class CauseSpecificCox(UnpenalizedRegression):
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
    formula : str, optional
        As in `FineGrayRegression`.
    intervals : bool
        Keep the training rows, which `predict_interval` needs. A saved model then holds them too.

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
        formula: str | None = None,
        intervals: bool = False,
    ) -> None:
        self.cause = cause
        self.max_iter = max_iter
        self.gtol = gtol
        self.ties = ties
        self.robust_se = robust_se
        self.formula = formula
        self.intervals = intervals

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
        cluster: Column | None = None,
        id: Column | None = None,
    ) -> "CauseSpecificCox":
        """Fit the model, as ``fit(X, y)`` or ``fit(X, time=, event=)``.

        The outcome's two columns and the other arguments may be names of columns of X, as in
        ``fit(X, time="T", event="E")``. Those columns are then no covariates.

        Parameters
        ----------
        X
            As in `FineGrayRegression.fit`.
        y
            As in `FineGrayRegression.fit`.
        time, event
            As in `FineGrayRegression.fit`.
        sample_weight : array-like of shape (n,) or str, optional
            Whole weights are frequencies. If any is fractional they are sampling weights, and
            errors and tests are robust.
        entry : array-like of shape (n,) or str, optional
            Delayed entry: a row is at risk on ``(entry, time]``.
        strata : array-like, data frame, str or list of str, optional
            Groups that each have their own baseline hazard. Several columns are crossed.
        cluster : array-like, data frame, str or list of str, optional
            Labels that mark dependent rows. Errors and tests are then robust, and sum the
            influence of a cluster's rows.
        id : array-like, data frame, str or list of str, optional
            Labels that mark one patient's ``(entry, time]`` rows, which may not overlap. Without
            `cluster`, each patient is one.

        Returns
        -------
        self
            The fitted model.
        """
        columns = row_arguments(sample_weight, entry, strata, cluster, id)
        job = self._prepare(X, GivenOutcome(time, event, y), self.cause, 0, columns)
        options = self._options(job.cause, self.ties, self.max_iter, self.robust_se)
        kept = self._rows_to_keep(job)
        fit, hazards, other_problems = _core.fit_cox(job.data, options)
        self._adopt_job(job)
        self._adopt_newton_fit(fit, kept)
        self._hazards, self._other_problems = hazards, other_problems
        self._fitted_cause, self._fitted_ties = job.cause, self.ties
        self.causes_ = np.array([hazard["cause"] for hazard in self._hazards], dtype=np.int64)
        return self

    def _hazard_of(self, cause: int | None) -> dict[str, Any]:
        code = self._fitted_cause if cause is None else params.as_cause(cause)
        return self._hazards[_core.cause_index(self.causes_.astype(np.int32), code)]

    @property
    def _likelihood_flaw(self) -> str:
        repeats = "repeated events of one id" if "caveat" in self._hazards[0] else ""
        return super()._likelihood_flaw or repeats

    def _own_cause(self) -> int:
        return self._fitted_cause

    @property
    def unique_times_(self) -> Floats:
        """The times of the events of all causes. No predicted curve steps at any other time."""
        self._check_fitted()
        return np.unique(np.concatenate([hazard["times"] for hazard in self._hazards]))

    def predict_cumulative_incidence(
        self,
        X: Table,
        times: Any = None,
        cause: int | None = None,
        *,
        strata: Column | None = None,
        given: Column | None = None,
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
        strata : array-like, data frame, str or list of str, optional
            As in `fit`, or one of `strata_` for every row. Needed if the fit had strata, unless it
            took them by name and X has those columns.
        given : float, array-like of shape (n,) or str, optional
            A time at which the rows are known to be event-free: one for all, one a row, or the
            name of a column of X. The product limit starts after it, so the risk up to it is 0.
            `times` still count from the origin.

        Returns
        -------
        ndarray of shape (n, n_times)
        """
        matrix, names, codes, columns = self._stratified_columns(X, strata, given=given)
        with naming_groups("stratum", self.strata_):
            risk = _core.predict_cox(
                self._hazards,
                self._fitted_cause if cause is None else params.as_cause(cause),
                matrix,
                self.unique_times_ if times is None else as_times(times),
                None if given is None else as_given(columns["given"]),
                codes,
                names,
                params.thread_count(),
            )
        if self._other_problems and "problem" not in self._hazards[0]:  # from an older file
            warn(f"these risks rest on a doubtful fit. {self._other_problems}", ConvergenceWarning)
        return risk

    @property
    def _fitted_options(self) -> _core.CoxOptions:
        return self._options(self._fitted_cause, self._fitted_ties, *self._settings_again)

    def _intervals(self, rows: Query, times: Floats, cause: int | None, level: float) -> Floats:
        data, own = self._kept_data()
        options = self._options(
            own if cause is None else cause, self._fitted_ties, *self._settings_again
        )
        return _core.predict_cox_interval(data, self._hazards, rows, times, options, level)

    def _adjusted(self, levels: Sequence[Query], times: Floats, level: float) -> tuple[Floats, Any]:
        data, options = self._kept_data()[0], self._fitted_options
        return _core.adjusted_cox_incidence(data, self._hazards, levels, times, options, level)

    def _fit_again(self, data: _core.RegressionData, cause: int) -> dict[str, Any]:
        return _core.fit_cox(data, self._fitted_options)[0]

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
        cluster: Column | None = None,
        id: Column | None = None,
    ) -> pd.DataFrame:
        """Each case's covariates less the mean of its risk set.

        It needs the training data again, and refuses any other.

        Parameters
        ----------
        X
            As given to `fit`.
        y
            As given to `fit`.
        time, event, sample_weight, entry, strata, cluster, id
            As given to `fit`. Those that it took from X by name may be left out.

        Returns
        -------
        DataFrame
            A column for each coefficient, indexed by the case's `row` and `time`, in order of
            stratum and time.
        """
        columns = row_arguments(sample_weight, entry, strata, cluster, id)
        data, _ = self._revisit(X, GivenOutcome(time, event, y), columns)
        residuals = _core.schoenfeld_residuals(data, self.coef_, self._fitted_options)
        return self._residual_table(*residuals)

    def martingale_residuals(
        self,
        X: Table,
        y: Any = None,
        time: Column | None = None,
        event: Column | None = None,
        *,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
        cluster: Column | None = None,
        id: Column | None = None,
    ) -> Floats:
        """Each row's events of the fitted cause, less the number that the model expects.

        It needs the training data again, and refuses any other.

        Parameters
        ----------
        X
            As given to `fit`.
        y
            As given to `fit`.
        time, event, sample_weight, entry, strata, cluster, id
            As given to `fit`. Those that it took from X by name may be left out.

        Returns
        -------
        ndarray of shape (n,)
            In the order of X; NaN for a row of weight 0. A patient's is the sum over their rows.
        """
        columns = row_arguments(sample_weight, entry, strata, cluster, id)
        data, _ = self._revisit(X, GivenOutcome(time, event, y), columns)
        return _core.martingale_residuals(data, self.coef_, self._fitted_options)

    def proportional_hazards_test(
        self,
        X: Table,
        y: Any = None,
        time: Column | None = None,
        event: Column | None = None,
        *,
        transform: str = "km",
        terms: bool = False,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
        cluster: Column | None = None,
        id: Column | None = None,
    ) -> pd.DataFrame:
        """The score test that no coefficient drifts with time, as R's ``cox.zph``.

        With fractional weights, `robust_se`, `cluster` or `id`, the score's variance is the robust
        one, so the test does not depend on the weights' scale.

        It needs the training data again, and refuses any other.

        Parameters
        ----------
        X
            As given to `fit`.
        y
            As given to `fit`.
        time, event, sample_weight, entry, strata, cluster, id
            As given to `fit`. Those that it took from X by name may be left out.
        transform : {"km", "rank", "identity", "log"}
            The function of time along which a coefficient may drift. ``"km"`` and ``"rank"``
            count rows and not their weights.
        terms : bool
            Test each term's coefficients together.

        Returns
        -------
        DataFrame
            `chisq`, `df` and `pvalue` for each coefficient or term, and for all as ``GLOBAL``.
        """
        columns = row_arguments(sample_weight, entry, strata, cluster, id)
        data, _ = self._revisit(X, GivenOutcome(time, event, y), columns, errors=True)
        how = params.as_member(transform, "transform", _core.TimeTransform)
        groups = self._drift_groups(terms)
        test = _core.proportional_hazards_test(data, self.coef_, how, self._fitted_options, groups)
        return self._drift_table(*test, terms)
