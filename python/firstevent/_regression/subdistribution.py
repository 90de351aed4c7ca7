"""What the plain and the penalized Fine-Gray model share."""

from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.columns import as_times
from firstevent._inputs.params import as_code, thread_count
from firstevent._regression.base import Regression
from firstevent._regression.job import Job
from firstevent._regression.rows import recode
from firstevent._typing import Column, Floats, Outcome, Table
from firstevent._warn import naming_groups


class SubdistributionModel(Regression):
    """A model of one cause's subdistribution hazard."""

    cencode: int
    _hazard: dict[str, Any]

    def _given_codes(self) -> tuple[int, int]:
        """`cause` and `cencode`, checked."""
        cencode, code = (
            as_code(self.cencode, "cencode", -(2**31) + 1),
            as_code(self.cause, "cause", 0),
        )
        if code == cencode:
            raise ValueError(f"cause and cencode are both {cencode}; cause must be an event's code")
        return code, cencode

    def _adopt(self, job: Job, hazard: dict[str, Any]) -> None:
        self._adopt_job(job)
        self._hazard = hazard
        self._codes = int(self.cause), int(self.cencode)
        codes = np.sort(pd.unique(job.outcome[1])).astype(np.int64)
        self.causes_ = codes[codes != self.cencode]

    def _hazard_of(self, cause: int | None) -> dict[str, Any]:
        if cause is not None and cause != (own := self._own_cause()):
            raise ValueError(
                f"cause={cause} was asked for, but this model was fitted for cause={own}"
            )
        return self._hazard

    def _own_cause(self) -> int:
        return self._codes[0]

    def _recode(self, outcome: Outcome) -> tuple[Outcome, int]:
        return recode(outcome, *self._codes)

    @property
    def unique_times_(self) -> Floats:
        """The times of the fitted cause's events, at which the predicted curves step."""
        self._check_fitted()
        return np.unique(self._hazard["times"])

    def predict_cumulative_incidence(
        self, X: Table, times: Any = None, cause: int | None = None, *, strata: Column | None = None
    ) -> Floats:
        """The cumulative incidence ``1 - exp(-H(t) * exp(X @ coef_))``, with H Breslow's baseline.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The columns of the training data, matched by name if both have names.
        times : float or array-like, optional
            In any order; by default `unique_times_`. The curves are right-continuous steps, and
            level after the last of `unique_times_`. A time past the follow-up, or at which a few
            rows at risk decide the curve, gives a `FollowUpWarning`.
        cause : int, optional
            If given, it must be the fitted one.
        strata : array-like, data frame, str or list of str, optional
            As in `fit`, or one of `strata_` for every row. Needed if the fit had strata, unless it
            took them by name and X has those columns.

        Returns
        -------
        ndarray of shape (n, n_times)
        """
        matrix, names, codes, _ = self._stratified_columns(X, strata)
        hazard = self._hazard_of(cause)
        at = self.unique_times_ if times is None else as_times(times)
        with naming_groups("stratum", self.strata_):
            return _core.predict_fine_gray(hazard, matrix, at, codes, names, thread_count())
