"""Censoring that depends on covariates."""

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.cohort import columns_for
from firstevent._inputs.columns import optional_column
from firstevent._inputs.frames import names_of, open_table
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool
from firstevent._inputs.suspects import check_status
from firstevent._inputs.table import Layout
from firstevent._model import Model
from firstevent._nonparametric.censoring import CensoringCurves
from firstevent._regression.cox import CauseSpecificCox
from firstevent._saving.state import saved
from firstevent._typing import Column, Table
from firstevent._warn import ConvergenceWarning, FewEventsWarning, muted, warn


@saved
class CoxCensoringModel(Model):
    """Cox's model of the hazard of censoring, for censoring that depends on covariates.

    `given` makes it the ``censoring=`` of `time_dependent_auc`, `roc_curve`, `score_cr` and Uno's
    `concordance`. With Efron's rule for ties and ``G = exp(-cumulative hazard)``, it agrees with
    ``riskRegression::Score(cens.model="cox")``.

    If it was fitted on the rows that are scored, with the same weights, the errors of the AUC and
    the Brier score allow for its estimation. Otherwise, and in a concordance, it is taken as known.

    Parameters
    ----------
    formula : str, optional
        As in `CauseSpecificCox`, but without ``period``. By default every column of X.
    events_first : bool
        Take an event out of the risk set of the censorings at its time, as `CensoringModel` does.
        R leaves it in, which biases the weights where times are coarse; `fit` warns of that.

    Attributes
    ----------
    cox_ : CauseSpecificCox or None
        The fit, in which censoring is the event. None if no row was censored.

    References
    ----------
    Gerds, Kattan, Schumacher and Yu (2013), Statistics in Medicine 32, 2173-2184.
    """

    #: The number of training rows, if they had no weights. Older files do not hold it.
    _unweighted_rows: int | None = None

    def __init__(self, formula: str | None = None, *, events_first: bool = False) -> None:
        self.formula = formula
        self.events_first = events_first

    def fit(
        self,
        X: Table,
        time: Column,
        event: Column | None = None,
        *,
        sample_weight: Column | None = None,
    ) -> "CoxCensoringModel":
        """Fit the model, as ``fit(X, time, event)`` or ``fit(X, y)``.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            What censoring may depend on.
        time, event : array-like of shape (n,) or str
            The outcome as it is scored, with 0 for censored. Columns of X that are given by name
            are no covariates.
        sample_weight : array-like of shape (n,) or str, optional
            Those that the measure will be given. Efron's rule counts tied rows and not their
            weights, so a weight of 2 is not quite the row given twice.

        Returns
        -------
        self
            The fitted model.
        """
        first = as_bool(self.events_first, "events_first")
        given = GivenOutcome(None, None, time) if event is None else GivenOutcome(time, event)
        arguments = given._asdict() | {"sample_weight": sample_weight}
        X, columns = columns_for(Layout(None, ()), X, **arguments)
        named = [value for value in arguments.values() if isinstance(value, str)]
        weight = optional_column(columns.pop("sample_weight"), "sample_weight")
        outcome, stated = GivenOutcome(**columns).read()
        if not stated:
            check_status(outcome)
        times, censored, weights, end, any_censored = _core.reversed_outcome(outcome, weight, first)
        X, cox = _without(X, named), None
        if any_censored:
            cox = CauseSpecificCox(ties="efron", formula=self.formula)
            # Few censored rows make the coefficients uncertain, but also leave the weights near 1.
            with muted(FewEventsWarning, ConvergenceWarning):
                cox.fit(
                    X, time=times, event=censored, sample_weight=weights if weights.size else None
                )
            _review(cox)
        self.cox_, self._end, self._events_first, self._named = cox, end, first, named
        self._unweighted_rows = len(times) if weight is None and any_censored else None
        return self

    def given(self, X: Table) -> CensoringCurves:
        """The censoring curves of these rows.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The rows that will be scored, in the same order.

        Returns
        -------
        CensoringCurves
        """
        self._check_fitted()
        X = _without(X, self._named)
        hazard = dict.fromkeys(("times", "log_jumps", "coef", "center"), np.empty(0))
        names: list[str] = []
        if self.cox_ is None:
            matrix = np.empty((open_table(X)[0].shape[0], 0))
        else:
            hazard, (matrix, names) = self.cox_._hazard_of(None), self.cox_._columns(X)
        parts = hazard["times"], hazard["log_jumps"], hazard["coef"], hazard["center"]
        index = X.index if isinstance(X, pd.DataFrame | pd.Series) else None
        curves = CensoringCurves._of(
            (*parts, self._end, self._events_first, np.array(matrix), names), index
        )
        curves._unweighted_rows = self._unweighted_rows
        return curves


def _without(X: Table, names: list[str]) -> Table:
    if not names or not isinstance(X, pd.DataFrame):
        return X
    return X.loc[:, [name not in names for name in names_of(X)]]


def _review(cox: CauseSpecificCox) -> None:
    if "periods" in cox._hazard_of(None):
        raise ValueError(
            "a censoring model cannot take period(): each row's hazard must be a fixed multiple of "
            "the baseline; leave it out of formula"
        )
    if not cox.converged_:
        warn(
            "the Cox model of censoring found no maximum, as when a level has no censored row or a "
            "column decides who is censored first. Its weights may be unsteady; look for the huge "
            "errors in cox_.summary(), and merge those levels or leave those columns out",
            ConvergenceWarning,
        )
