"""What the explanations of the forest and of the boosted model share."""

from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs import params
from firstevent._inputs.cohort import outcome_for
from firstevent._inputs.libraries import to_series
from firstevent._inputs.outcome import GivenOutcome
from firstevent._tree_model import TreeModel
from firstevent._typing import Column, Floats, Outcome, Seed, Table


class TreeExplanations(TreeModel):
    """Partial dependence, and the common steps of importance and SHAP values."""

    @property
    def feature_importances_(self) -> pd.DataFrame:
        """The result of the last call of `compute_importance`."""
        self._check_fitted()
        if self._importance is None:
            raise AttributeError("feature_importances_ is set by compute_importance; call it first")
        return self._importance

    def _importance_table(
        self, causes: list[int], by_cause: Floats, composite: Floats
    ) -> pd.DataFrame:
        """Makes the table, and keeps it as `feature_importances_`."""
        table = pd.DataFrame({"feature": self._layout.labels})
        for cause, column in zip(causes, by_cause.T, strict=True):
            table[f"cause_{cause}_vimp"] = column
        table["composite_vimp"] = composite
        self._importance = table
        return table

    @property
    def _outcome_is_named(self) -> bool:
        """Whether the fit took the outcome from X."""
        return "time" in dict(self._layout.named)

    def _held_out(
        self, X: Table, y: Any, **columns: Column | None
    ) -> tuple[Floats, Outcome, dict[str, Column | None]]:
        X, outcome, found = outcome_for(
            self._layout, X, GivenOutcome(None, None, y), n_causes=self.n_causes_, **columns
        )
        return self._rows(X), outcome, found

    def _permutations(
        self, n_repeats: int, random_state: Seed, n_jobs: int | None
    ) -> tuple[int, int, int]:
        """Their number, their seed and their threads."""
        return (
            params.as_int(n_repeats, "n_repeats", 1),
            self._native.options.seed if random_state is None else params.as_seed(random_state),
            self._threads if n_jobs is None else params.thread_count(n_jobs),
        )

    def _shap_values(
        self, X: Table, times: Any, time_aggregate: str | None, n_jobs: int | None
    ) -> tuple[Floats, Floats]:
        how = params.as_choice(time_aggregate, "time_aggregate", (None, "sum", "trapezoid"))
        values, base = self._native.shap_values(
            self._rows(X),
            self._times(times),
            _core.TimeAggregate.__members__[how or "none"],
            params.thread_count(n_jobs),
        )
        return (values, base) if how is None else (values[:, :, 0], base[0])

    def partial_dependence(
        self,
        X: Table,
        feature: str | int,
        times: Any = None,
        *,
        values: Column | None = None,
        n_values: int = 20,
    ) -> pd.DataFrame:
        """The mean cumulative incidence of the rows of X, were one feature set to a value in all.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The rows to average over.
        feature : str or int
            A column's name or position. A number is a name if X has a column called so.
        times : float or array-like, optional
            By default `unique_times_`.
        values : array-like, optional
            By default a categorical feature's levels; or the feature's values in X if there are at
            most `n_values`; or else that many of its quantiles from 2.5% to 97.5%.
        n_values : int
            The most values of a numeric feature, unless `values` are given.

        Returns
        -------
        DataFrame
            `feature`, `value`, `cause`, `time` and `cif`.
        """
        rows, j, at = self._rows(X), self._layout.position(feature, X), self._times(times)
        if values is None:
            values = self._layout.levels[j] or _typical(
                rows[:, j], params.as_int(n_values, "n_values", 2)
            )
        series = to_series(values)
        if series.empty:
            raise ValueError(
                f"there is no value to give X's {self._layout.describe(j)}; pass some as values="
            )
        encoded = self._layout.encode_column(j, series, unseen_is_missing=False)
        cif = self._native.partial_dependence(rows, j, encoded, at, self._threads)
        value, cause, time = np.indices(cif.shape).reshape(3, -1)
        labels = {"feature": self._layout.labels[j], "value": series.to_numpy()[value]}
        table = pd.DataFrame(
            labels | {"cause": self.causes_[cause], "time": at[time], "cif": cif.ravel()}
        )
        table.attrs["cause"] = self.cause  # the one that a plot draws by default
        return table


def _typical(column: Floats, most: int) -> Floats:
    present = column[~np.isnan(column)]
    if len(np.unique(present)) > most:
        present = np.quantile(present, np.linspace(0.025, 0.975, most))
    return np.unique(present)
