"""Cause-specific Cox regression."""

import math
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs import params
from firstevent._inputs.cohort import columns_for, outcome_for, read_cohort
from firstevent._inputs.columns import as_groups, as_times, group_columns
from firstevent._inputs.labels import plain_label, some, suggestion
from firstevent._inputs.outcome import GivenOutcome
from firstevent._regression.base import Regression
from firstevent._regression.design import regression_data
from firstevent._saving.state import saved
from firstevent._typing import Codes, Column, Floats, Table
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

    #: The names of the strata's columns, which older files do not hold.
    _strata_columns: tuple[str, ...] = ()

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

        Returns
        -------
        self
            The fitted model.
        """
        given = GivenOutcome(time, event, y)
        cohort = read_cohort(X, given, sample_weight=sample_weight, entry=entry, strata=strata)
        layout, (sample_weight, entry, strata) = cohort.layout, cohort.columns.values()
        parts = {} if strata is None else group_columns(strata, "strata")
        group, labels = (None, None) if strata is None else as_groups(parts, "strata")
        data = regression_data(layout, cohort.matrix, cohort.outcome, sample_weight, entry, group)
        options = self._options(self.cause, self.ties, self.max_iter, self.robust_se)
        fit, hazards, other_problems = _core.fit_cox(data, options)
        self._adopt_newton_fit(fit)
        self._layout, self._hazards, self._other_problems = layout, hazards, other_problems
        self._fitted_cause, self._fitted_ties = int(self.cause), self.ties
        self._fitted_robust = bool(self.robust_se)
        self.causes_ = np.array([hazard["cause"] for hazard in hazards], dtype=np.int64)
        self.strata_, self._strata_columns = labels, tuple(map(str, parts))
        self._fitted_with = cohort.in_effect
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
        parts = {str(name): part for name, part in group_columns(strata, "strata").items()}
        if set(parts) == set(self._strata_columns):
            parts = {name: parts[name] for name in self._strata_columns}
        rows, labels = as_groups(parts, "strata")
        known = {plain_label(label): position for position, label in enumerate(self.strata_)}
        if unseen := [label for label in labels if label not in known]:
            raise ValueError(
                f"strata has labels that were not seen in training: {some(unseen)}"
                + suggestion(unseen[0], known)
            )
        positions: Codes = np.array([known[label] for label in labels], dtype=np.int32)[rows]
        return positions

    def _is_label(self, strata: Any) -> bool:
        """Whether this is one of `strata_`, and not a column or the name of one."""
        if not all(map(pd.api.types.is_scalar, strata if isinstance(strata, tuple) else [strata])):
            return False
        named = isinstance(strata, str) and strata in self._strata_columns
        return not named and plain_label(strata) in (self.strata_ or ())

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
        self._check_fitted()
        by_row = None if self._is_label(strata) else strata
        X, columns = columns_for(self._layout, X, strata=by_row, given=given)
        matrix, names = self._columns(X)
        strata = [strata] * len(matrix) if self._is_label(strata) else columns["strata"]
        with naming_groups("stratum", self.strata_):
            risk = _core.predict_cox(
                self._hazards,
                self._fitted_cause if cause is None else params.as_cause(cause),
                matrix,
                self.unique_times_ if times is None else as_times(times),
                None if given is None else as_times(columns["given"], "given"),
                self._strata(strata),
                names,
                params.thread_count(),
            )
        if self._other_problems and "problem" not in self._hazards[0]:  # from an older file
            warn(f"these risks rest on a doubtful fit. {self._other_problems}", ConvergenceWarning)
        return risk

    def _could_be_first_releases(
        self, time: Floats, entry: Column | None, same_outcome: bool, shift: Floats
    ) -> bool:
        """That release could stop short of a maximum, and kept times apart that are one now."""
        times = np.unique(time if entry is None else np.r_[time, as_times(entry, "entry")])
        if (np.diff(times) <= 1e-12 * times[-1]).any():
            return bool((shift <= self.se_ + 0.1 * np.abs(self.coef_)).all())
        return same_outcome and not self.converged_

    def _revisit(
        self, X: Table, given: GivenOutcome, weight: Column, entry: Column, strata: Column
    ) -> tuple[_core.RegressionData, _core.CoxOptions]:
        """The training data, given again. They are known by giving the same fit."""
        self._check_fitted()
        X, outcome, columns = outcome_for(
            self._layout,
            X,
            given,
            n_causes=len(self.causes_),
            sample_weight=weight,
            entry=entry,
            strata=strata,
        )
        matrix, (weight, entry, strata) = self._rows(X), columns.values()
        data = regression_data(self._layout, matrix, outcome, weight, entry, self._strata(strata))
        robust = getattr(self, "_fitted_robust", self.robust_se)
        steps = max(self.n_iter_, 25) if self.converged_ else self.n_iter_
        options = self._options(self._fitted_cause, self._fitted_ties, steps, robust)
        with muted(FirsteventWarning):
            again, _, _ = _core.fit_cox(data, options)
        same_outcome = math.isclose(again["log_likelihood_null"], self.log_likelihood_null_)
        shift = np.abs(again["coef"] - self.coef_)
        same = same_outcome and not (shift > 1e-3 * self.se_).any()
        if not same and not hasattr(self, "_fitted_robust"):
            same = self._could_be_first_releases(outcome[0], entry, same_outcome, shift)
        if not same:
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
            As given to `fit`. Those that it took from X by name may be left out.

        Returns
        -------
        DataFrame
            A column for each coefficient, indexed by the case's `row` and `time`, in order of
            stratum and time.
        """
        data, options = self._revisit(X, GivenOutcome(time, event, y), sample_weight, entry, strata)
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
            As given to `fit`. Those that it took from X by name may be left out.
        transform : {"km", "rank", "identity", "log"}
            The function of time along which a coefficient may drift. ``"km"`` and ``"rank"``
            count rows and not their weights.

        Returns
        -------
        DataFrame
            `chisq`, `df` and `pvalue` for each coefficient, and for all of them as ``GLOBAL``.
        """
        data, options = self._revisit(X, GivenOutcome(time, event, y), sample_weight, entry, strata)
        how = params.as_member(transform, "transform", _core.TimeTransform)
        chisq, pvalue = _core.proportional_hazards_test(data, self.coef_, how, options, None)
        df = [1] * len(self.coef_) + [len(self.coef_)]
        index = pd.Index([*self.coef_names_, "GLOBAL"], name="feature")
        return pd.DataFrame({"chisq": chisq, "df": df, "pvalue": pvalue}, index=index)
