"""What the forest and the boosted model share."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.cohort import columns_for
from firstevent._inputs.columns import as_given, as_times
from firstevent._inputs.params import as_cause, thread_count
from firstevent._metadata import read_by_selector
from firstevent._model import CovariateModel
from firstevent._typing import Column, Floats, Ints, Table


class TreeModel(CovariateModel):
    """A model of every cause that bins its covariates, and so takes gaps and categories."""

    n_jobs: int | None
    cause: int
    _importance: pd.DataFrame | None

    @property
    def _native(self) -> _core.Forest | _core.Boosting:
        """The fitted model of the core."""
        raise NotImplementedError

    if not TYPE_CHECKING:  # where it would hide misspelt attributes

        def __getattr__(self, name: str) -> Any:
            """scikit-learn's selectors read a vector under these names, and try `coef_` first.

            To everyone else the model has no `coef_`, and `feature_importances_` is a table.
            """
            if name in ("coef_", "feature_importances_") and read_by_selector():
                return self._importance_for_selectors()
            return object.__getattribute__(self, name)

    def _importance_for_selectors(self) -> Floats:
        """For each column and the model's `cause`, a number that is 0 or more."""
        raise NotImplementedError

    @property
    def causes_(self) -> Ints:
        """The event codes, in the order of every cause axis."""
        return np.array(self._native.causes, dtype=np.int64)

    @property
    def n_causes_(self) -> int:
        """The number of causes."""
        return len(self._native.causes)

    @property
    def unique_times_(self) -> Floats:
        """Up to 200 observed event times, or a forest's `time_grid`; the default `times`."""
        return self._native.times

    @property
    def time_grid_(self) -> Floats:
        """The same as `unique_times_`."""
        return self._native.times

    def _rows(self, X: Table) -> Floats:
        self._check_fitted()
        return self._layout.read(X, unseen_is_missing=True, model=type(self).__name__)

    def _times(self, times: Any) -> Floats:
        return self._native.times if times is None else as_times(times)

    def _cause(self, cause: int | None) -> int:
        return as_cause(self.cause if cause is None else cause)

    def _axis(self, cause: int | None) -> int:
        return _core.cause_index(np.array(self._native.causes, dtype=np.int32), self._cause(cause))

    @property
    def _threads(self) -> int:
        return thread_count(self.n_jobs)

    def predict_cif(self, X: Table, times: Any = None) -> Floats:
        """The cumulative incidence of every cause.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The columns of the training data, matched by name if both have names.
        times : float or array-like, optional
            In any order; by default `unique_times_`. The curves are right-continuous steps at
            every event time of the training data.

        Returns
        -------
        ndarray of shape (n, n_causes, n_times)
        """
        return self._native.predict_cif(self._rows(X), self._times(times), self._threads)

    def predict_chf(self, X: Table, times: Any = None) -> Floats:
        """Cause-specific cumulative hazard.

        Parameters
        ----------
        X
            As in `predict_cif`.
        times
            As in `predict_cif`.

        Returns
        -------
        ndarray of shape (n, n_causes, n_times)
        """
        return self._native.predict_chf(self._rows(X), self._times(times), self._threads)

    def predict_survival(self, X: Table, times: Any = None) -> Floats:
        """The chance of no event of any cause.

        Parameters
        ----------
        X
            As in `predict_cif`.
        times
            As in `predict_cif`.

        Returns
        -------
        ndarray of shape (n, n_times)
        """
        return self._native.predict_survival(self._rows(X), self._times(times), self._threads)

    def predict_cumulative_incidence(
        self, X: Table, times: Any = None, cause: int | None = None, *, given: Column | None = None
    ) -> Floats:
        """The cumulative incidence of one cause.

        Parameters
        ----------
        X
            As in `predict_cif`.
        times
            As in `predict_cif`.
        cause : int, optional
            An event code; by default the model's.
        given : float, array-like of shape (n,) or str, optional
            A time s at which the rows are known to be event-free: one for all, one a row, or the
            name of a column of X. The risk is then ``(F(t) - F(s)) / S(s)``, and 0 up to s;
            `times` still count from the origin. Where S(s) is 0 it is NaN, with a warning.

        Returns
        -------
        ndarray of shape (n, n_times)
        """
        model = self._native
        if given is None:
            return model.predict_cumulative_incidence(
                self._rows(X), self._times(times), self._cause(cause), self._threads
            )
        X, columns = columns_for(self._layout, X, given=given)
        start = as_given(columns["given"])
        return model.predict_incidence_given(
            self._rows(X), self._times(times), self._cause(cause), start, self._threads
        )
