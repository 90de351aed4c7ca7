"""Fine-Gray regression."""

from typing import Any

from firstevent import _core
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool, as_float, as_int, thread_count
from firstevent._regression.subdistribution import SubdistributionModel
from firstevent._saving.state import saved
from firstevent._typing import Column, Table


@saved
class FineGrayRegression(SubdistributionModel):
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
    ) -> None:
        self.cause = cause
        self.cencode = cencode
        self.max_iter = max_iter
        self.gtol = gtol
        self.robust_se = robust_se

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

        Returns
        -------
        self
            The fitted model.
        """
        job = self._prepare(X, GivenOutcome(time, event, y), cengroup, sample_weight, entry)
        options = _core.FineGrayOptions(
            job.cause,
            as_int(self.max_iter, "max_iter", 0),
            as_float(self.gtol, "gtol"),
            as_bool(self.robust_se, "robust_se"),
            thread_count(),
        )
        fit, hazard = _core.fit_fine_gray(job.data, options)
        self._adopt_newton_fit(fit)
        self._adopt(job, hazard)
        return self
