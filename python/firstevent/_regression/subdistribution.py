"""What the plain and the penalized Fine-Gray model share."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.cohort import read_cohort
from firstevent._inputs.columns import as_groups, as_times
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_cause, as_code, thread_count
from firstevent._inputs.table import Layout
from firstevent._regression.base import Regression
from firstevent._regression.design import regression_data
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
    in_effect: tuple[str, ...]


class SubdistributionModel(Regression):
    """A model of one cause's subdistribution hazard."""

    cencode: int
    _hazard: dict[str, Any]

    def _prepare(
        self,
        X: Table,
        given: GivenOutcome,
        cengroup: Column | None,
        sample_weight: Column | None,
        entry: Column | None,
    ) -> _Job:
        cencode, code = (
            as_code(self.cencode, "cencode", -(2**31) + 1),
            as_code(self.cause, "cause", 0),
        )
        if code == cencode:
            raise ValueError(f"cause and cencode are both {cencode}; cause must be an event's code")
        cohort = read_cohort(
            X,
            given,
            codes_stated=cencode != 0,
            cengroup=cengroup,
            sample_weight=sample_weight,
            entry=entry,
        )
        cengroup, sample_weight, entry = cohort.columns.values()
        recoded, cause = _recode(cohort.outcome, code, cencode)
        group = None if cengroup is None else as_groups(cengroup, "cengroup")[0]
        data = regression_data(cohort.layout, cohort.matrix, recoded, sample_weight, entry, group)
        return _Job(cohort.layout, data, cohort.outcome, cause, cohort.in_effect)

    def _adopt(self, job: _Job, hazard: dict[str, Any]) -> None:
        self._layout, self._hazard = job.layout, hazard
        self._codes = int(self.cause), int(self.cencode)
        codes = np.sort(pd.unique(job.outcome[1])).astype(np.int64)
        self.causes_ = codes[codes != self.cencode]
        self._fitted_with = job.in_effect

    def _own_cause(self) -> int:
        return self._codes[0]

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

        Returns
        -------
        ndarray of shape (n, n_times)
        """
        matrix, names = self._columns(X)
        if cause is not None and cause != (own := self._own_cause()):
            raise ValueError(
                f"cause={cause} was asked for, but this model was fitted for cause={own}"
            )
        at = self.unique_times_ if times is None else as_times(times)
        return _core.predict_fine_gray(self._hazard, matrix, at, None, names, thread_count())
