"""Fine-Gray regression."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.columns import as_groups, as_times
from firstevent._inputs.outcome import resolve_outcome
from firstevent._inputs.params import as_bool, as_cause, as_float, as_int, thread_count
from firstevent._inputs.table import Layout, learn_layout
from firstevent._regression.base import Regression
from firstevent._regression.design import regression_data
from firstevent._state import saved
from firstevent._typing import Column, Floats, Outcome, Table


def _recode(outcome: Outcome, cause: int, cencode: int) -> tuple[Outcome, int]:
    """Swap `cencode` with 0, which is then an event code like any other."""
    if cencode == 0:
        return outcome, as_cause(cause)
    time, event = outcome
    spare = cencode if cencode > 0 else 2**31 - 1
    event = np.select([event == cencode, event == 0], [0, spare], event).astype(np.int32)
    return (time, event), cause or spare


@dataclass(frozen=True)
class _Job:
    """The converted inputs of a fit."""

    layout: Layout
    data: _core.RegressionData
    outcome: Outcome
    #: The cause's code in `data`.
    cause: int


class SubdistributionModel(Regression):
    """What the plain and the penalized Fine-Gray model share."""

    cencode: int
    _hazard: dict[str, Any]

    def _prepare(
        self,
        X: Table,
        outcome: Outcome,
        cengroup: Column | None,
        sample_weight: Column | None,
        entry: Column | None,
    ) -> _Job:
        cencode = as_int(self.cencode, "cencode", -(2**31) + 1)
        if as_int(self.cause, "cause", 0) == cencode:
            raise ValueError(f"cause and cencode are both {cencode}; cause must be an event's code")
        recoded, cause = _recode(outcome, self.cause, cencode)
        layout, matrix = learn_layout(X)
        group = None if cengroup is None else as_groups(cengroup, "cengroup")[0]
        data = regression_data(layout, matrix, recoded, sample_weight, entry, group)
        return _Job(layout, data, outcome, cause)

    def _adopt(self, job: _Job, hazard: dict[str, Any]) -> None:
        self._layout, self._hazard = job.layout, hazard
        self._codes = int(self.cause), int(self.cencode)
        codes = np.sort(pd.unique(job.outcome[1])).astype(np.int64)
        self.causes_ = codes[codes != self.cencode]

    def _recode(self, outcome: Outcome) -> tuple[Outcome, int]:
        return _recode(outcome, *self._codes)

    @property
    def unique_times_(self) -> Floats:
        """The times of the fitted cause's events, at which the predicted curves step."""
        self._check_fitted()
        return np.array(self._hazard["times"])

    def predict_cumulative_incidence(
        self, X: Table, times: Any = None, cause: int | None = None
    ) -> Floats:
        """``1 - exp(-H(t) * exp(X @ coef_))``, with H Breslow's baseline, of shape (n, n_times).

        `times` are by default `unique_times_`. `cause`, if given, must be the fitted one.
        """
        matrix, names = self._columns(X)
        if cause is not None and cause != self._codes[0]:
            raise ValueError(
                f"cause={cause} was asked for, but this model was fitted for cause={self._codes[0]}"
            )
        at = self.unique_times_ if times is None else as_times(times)
        return _core.predict_fine_gray(self._hazard, matrix, at, names, thread_count())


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
        inverse information. This is the one to report. It takes case weights as sampling weights.

    Attributes
    ----------
    coef_, se_ : ndarray of shape (n_coefficients,)
    var_ : ndarray of shape (n_coefficients, n_coefficients)
    n_iter_ : int
    converged_ : bool
    log_likelihood_, log_likelihood_null_ : float
        The partial log-likelihood at `coef_` and at 0.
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

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            Complete. A text or category column becomes indicators against its first level.
        y : structured array of shape (n,)
            From `Surv`.
        time, event : array-like of shape (n,)
            The outcome as two columns.
        cengroup : array-like of shape (n,), optional
            Groups that each have their own censoring curve.
        sample_weight : array-like of shape (n,), optional
            Case weights. They weight the censoring curve too.
        entry : array-like of shape (n,), optional
            Delayed entry: a row is at risk on ``(entry, time]``. The weights are then Geskus's, as
            in ``survival::finegray``.
        """
        job = self._prepare(X, resolve_outcome(y, time, event), cengroup, sample_weight, entry)
        fit, hazard = _core.fit_fine_gray(
            job.data,
            job.cause,
            as_int(self.max_iter, "max_iter", 0),
            as_float(self.gtol, "gtol"),
            as_bool(self.robust_se, "robust_se"),
            thread_count(),
        )
        self._adopt_newton_fit(fit)
        self._adopt(job, hazard)
        return self
