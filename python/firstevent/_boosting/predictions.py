"""What a boosted model predicts, and how well."""

from typing import Any, ClassVar

import numpy as np
import pandas as pd
from sklearn.utils import Tags

from firstevent import _core
from firstevent._inputs.outcome import GivenOutcome
from firstevent._metrics.concordance_index import harrell_score
from firstevent._tree_model import TreeModel
from firstevent._typing import Column, Floats, Ints, Table


class BoostingPredictions(TreeModel):
    """The fitted attributes, predictions and score of a boosted model."""

    _boosting: _core.Boosting
    # What is routed to the fit reaches the score unasked.
    __metadata_request__score: ClassVar = dict.fromkeys(
        ("time", "event", "sample_weight", "entry"), True
    )

    def __sklearn_is_fitted__(self) -> bool:
        return "_boosting" in vars(self)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    @property
    def _native(self) -> _core.Boosting:
        self._check_fitted()
        return self._boosting

    def _importance_for_selectors(self) -> Floats:
        """How far each column moves the log hazard of `cause`, as no rows are out of bag."""
        return self._native.column_sizes(self._cause(None))

    @property
    def n_rounds_(self) -> Ints:
        """For each of `causes_`, the best round of the style that has the larger share."""
        model = self._native
        return np.array([model.history(cause)[0] for cause in model.causes], dtype=np.int64)

    @property
    def cv_results_(self) -> pd.DataFrame:
        """How the rounds were chosen: a row for each `cause`, `style` and `round`.

        `gain` is the held-out log partial likelihood above that without covariates. `share` is the
        style's part in that cause's model, the same in all its rounds.
        """
        runs = [
            {
                "cause": cause,
                "style": style,
                "round": range(len(gain)),
                "gain": gain,
                "share": share,
            }
            for cause in self._native.causes
            for style, (gain, share) in self._native.history(cause)[1].items()
        ]
        return pd.concat(map(pd.DataFrame, runs), ignore_index=True)

    def predict_log_hazard(self, X: Table, times: Any = None) -> Floats:
        """The log of each cause's hazard over its baseline.

        The difference between two rows is their log hazard ratio at that time.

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
        return self._native.predict_log_hazard(self._rows(X), self._times(times), self._threads)

    def predict_risk(self, X: Table, cause: int | None = None) -> Floats:
        """One risk score a row: the cumulative hazard of `cause`, summed over `unique_times_`.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            As in `predict_cif`.
        cause : int, optional
            An event code; by default the model's.

        Returns
        -------
        ndarray of shape (n,)
        """
        axis = self._axis(cause)
        return self._native.predict_risk(self._rows(X), self._threads)[:, axis].copy()

    def predict(self, X: Table) -> Floats:
        """`predict_risk` of the model's `cause`, for scikit-learn.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            As in `predict_cif`.

        Returns
        -------
        ndarray of shape (n,)
        """
        return self.predict_risk(X)

    def score(
        self,
        X: Table,
        y: Any = None,
        event: Column | None = None,
        cause: int | None = None,
        *,
        time: Column | None = None,
        sample_weight: Column | None = None,
        entry: Column | None = None,
    ) -> float:
        """`concordance_index_cr` of `predict_risk`.

        An argument may name a column of X, and the names that `fit` was given are the defaults.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            As in `predict_cif`.
        y
            The outcome, as in `fit`.
        event, time
            The outcome, as in `fit`.
        cause
            As in `predict_risk`.
        sample_weight : array-like of shape (n,), optional
            A pair counts by the product of its two weights.
        entry : array-like of shape (n,), optional
            Delayed entry: a case is compared only with rows that entered before its time.

        Returns
        -------
        float
            0.5 if there is no comparable pair.
        """
        given = GivenOutcome.positional(y, time, event)
        X, outcome, rows = self._scored_with(
            X, given, self.n_causes_, sample_weight=sample_weight, entry=entry
        )
        return harrell_score(outcome, self.predict_risk(X, cause), self._cause(cause), **rows)
