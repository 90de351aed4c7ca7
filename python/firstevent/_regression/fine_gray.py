"""Fine-Gray regression."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from firstevent import _core
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool, as_float, as_int, as_member, thread_count
from firstevent._regression.rows import row_arguments
from firstevent._regression.subdistribution import SubdistributionModel
from firstevent._regression.unpenalized import Query, UnpenalizedRegression
from firstevent._saving.state import saved
from firstevent._typing import Column, Floats, Table


@saved
class FineGrayRegression(SubdistributionModel, UnpenalizedRegression):
    """Fine and Gray's model of the subdistribution hazard, as R's ``cmprsk::crr`` fits it.

    A positive coefficient raises the cumulative incidence of `cause`. A row with a competing event
    stays in the risk sets, weighted by its chance of still being uncensored. Ties follow Breslow.

    Parameters
    ----------
    cause : int
        The event code of interest.
    cencode : int
        The code that means censored.
    max_iter : int
        The most Newton steps.
    gtol : float
        The fit ends with a step of about this many standard errors or less. It counts as converged
        if a further step could raise the log-likelihood by no more than this.
    robust_se : bool
        Give `crr`'s sandwich, with the term for the estimated censoring curve, in place of the
        inverse information. This is the one to report. Fractional weights imply it, and it
        takes whole weights as sampling weights too.
    formula : str, optional
        Terms in R's notation, as in ``"ns(age, df=3) + C(stage, ref='I') + nodes * treated"``;
        by default each column. It is never run as code. Knots and levels are fixed by the fit, and
        prediction takes the raw columns, of which it needs only those that the formula uses.
    intervals : bool
        Keep the training rows, which `predict_interval` needs. A saved model then holds them too.

    Attributes
    ----------
    coef_, se_ : ndarray of shape (n_coefficients,)
        The log hazard ratios and their standard errors, in the order of `coef_names_`.
    var_ : ndarray of shape (n_coefficients, n_coefficients)
        Their covariance.
    n_iter_ : int
        The Newton steps taken.
    converged_ : bool
        If it is False, the fit gave a ``ConvergenceWarning``.
    log_likelihood_, log_likelihood_null_ : float
        The partial log-likelihood at `coef_` and at 0. Under sampling weights it grows with their
        scale, as in R, and is no basis for a likelihood-ratio test.
    causes_ : ndarray
        The event codes in the training data.
    strata_ : list or None
        The labels of the strata.

    References
    ----------
    Fine and Gray (1999), JASA 94, 496-509. Geskus (2011), Biometrics 67, 39-49.

    Examples
    --------
    >>> from firstevent import FineGrayRegression, datasets
    >>> model = FineGrayRegression(robust_se=True).fit(*datasets.load_mgus2())
    >>> model.summary().columns.tolist()
    ['coef', 'hazard_ratio', 'se', 'lower', 'upper', 'pvalue']
    """

    def __init__(
        self,
        *,
        cause: int = 1,
        cencode: int = 0,
        max_iter: int = 10,
        gtol: float = 1e-6,
        robust_se: bool = False,
        formula: str | None = None,
        intervals: bool = False,
    ) -> None:
        self.cause = cause
        self.cencode = cencode
        self.max_iter = max_iter
        self.gtol = gtol
        self.robust_se = robust_se
        self.formula = formula
        self.intervals = intervals

    def _options(self, cause: int, max_iter: int, robust: bool) -> _core.FineGrayOptions:
        return _core.FineGrayOptions(
            cause,
            as_int(max_iter, "max_iter", 0),
            as_float(self.gtol, "gtol"),
            as_bool(robust, "robust_se"),
            thread_count(),
        )

    def fit(
        self,
        X: Table,
        y: Any = None,
        time: Column | None = None,
        event: Column | None = None,
        *,
        cengroup: Column | None = None,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
        cluster: Column | None = None,
        id: Column | None = None,
    ) -> "FineGrayRegression":
        """Fit the model, as ``fit(X, y)`` or ``fit(X, time=, event=)``.

        The outcome's two columns and the other arguments may be names of columns of X, as in
        ``fit(X, time="T", event="E")``. Those columns are then no covariates.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            Complete. A text or category column becomes indicators against its first level.
        y : structured array of shape (n,)
            From `Surv`, or a frame of events and times.
        time, event : array-like of shape (n,) or str
            The outcome as two columns.
        cengroup : array-like, data frame, str or list of str, optional
            Groups that each have their own censoring curve. Several columns are crossed.
        sample_weight : array-like of shape (n,) or str, optional
            Whole weights are frequencies. If any is fractional they are sampling weights, and the
            errors are robust. They weight the censoring curve too.
        entry : array-like of shape (n,) or str, optional
            Delayed entry: a row is at risk on ``(entry, time]``. The weights are then Geskus's, as
            in ``survival::finegray``.
        strata : array-like, data frame, str or list of str, optional
            Groups that each have their own baseline hazard and censoring curve.
        cluster : array-like, data frame, str or list of str, optional
            Labels that mark dependent rows. Errors and tests are then robust, and sum the
            influence of a cluster's rows.
        id : array-like, data frame, str or list of str, optional
            Labels that mark one patient's ``(entry, time]`` rows, which may not overlap. Without
            `cluster`, each patient is one. After a competing event the last row's covariates stay.

        Returns
        -------
        self
            The fitted model.
        """
        columns = {"cengroup": cengroup} | row_arguments(sample_weight, entry, strata, cluster, id)
        job = self._prepare(X, GivenOutcome(time, event, y), *self._given_codes(), columns)
        options = self._options(job.cause, self.max_iter, self.robust_se)
        kept = self._rows_to_keep(job)
        fit, hazard = _core.fit_fine_gray(job.data, options)
        self._adopt(job, hazard)
        self._adopt_newton_fit(fit, kept)
        return self

    def _intervals(self, rows: Query, times: Floats, cause: int | None, level: float) -> Floats:
        data, own = self._kept_data()
        options = self._options(own, *self._settings_again)
        return _core.predict_fine_gray_interval(
            data, self._hazard_of(cause), rows, times, options, level
        )

    def _adjusted(self, levels: Sequence[Query], times: Floats, level: float) -> tuple[Floats, Any]:
        data, own = self._kept_data()
        options = self._options(own, *self._settings_again)
        return _core.adjusted_fine_gray_incidence(data, self._hazard, levels, times, options, level)

    def _fit_again(self, data: _core.RegressionData, cause: int) -> dict[str, Any]:
        return _core.fit_fine_gray(data, self._options(cause, *self._settings_again))[0]

    def schoenfeld_residuals(
        self,
        X: Table,
        y: Any = None,
        time: Column | None = None,
        event: Column | None = None,
        *,
        cengroup: Column | None = None,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
        cluster: Column | None = None,
        id: Column | None = None,
    ) -> pd.DataFrame:
        """Each case's covariates less the weighted mean of its risk set.

        It needs the training data again, and refuses any other.

        Parameters
        ----------
        X
            As given to `fit`.
        y
            As given to `fit`.
        time, event, cengroup, sample_weight, entry, strata, cluster, id
            As given to `fit`. Those that it took from X by name may be left out.

        Returns
        -------
        DataFrame
            A column for each coefficient, indexed by the case's `row` and `time`, in order of
            stratum and time.
        """
        columns = {"cengroup": cengroup} | row_arguments(sample_weight, entry, strata, cluster, id)
        data, cause = self._revisit(X, GivenOutcome(time, event, y), columns)
        options = self._options(cause, *self._settings_again)
        residuals = _core.fine_gray_schoenfeld_residuals(data, self.coef_, options)
        return self._residual_table(*residuals)

    def proportional_hazards_test(
        self,
        X: Table,
        y: Any = None,
        time: Column | None = None,
        event: Column | None = None,
        *,
        transform: str = "km",
        terms: bool = False,
        cengroup: Column | None = None,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
        cluster: Column | None = None,
        id: Column | None = None,
    ) -> pd.DataFrame:
        """The score test that no coefficient drifts with time, as ``cox.zph`` after ``finegray``.

        With clusters or uneven sampling weights, the score's variance is the robust one.

        It needs the training data again, and refuses any other.

        Parameters
        ----------
        X
            As given to `fit`.
        y
            As given to `fit`.
        time, event, cengroup, sample_weight, entry, strata, cluster, id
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
        columns = {"cengroup": cengroup} | row_arguments(sample_weight, entry, strata, cluster, id)
        data, cause = self._revisit(X, GivenOutcome(time, event, y), columns, errors=True)
        how = as_member(transform, "transform", _core.TimeTransform)
        options = self._options(cause, *self._settings_again)
        groups = self._drift_groups(terms)
        test = _core.fine_gray_proportional_hazards_test(data, self.coef_, how, options, groups)
        return self._drift_table(*test, terms)
