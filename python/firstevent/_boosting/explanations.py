"""What a boosted model makes of its features."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from firstevent._boosting.predictions import BoostingPredictions
from firstevent._inputs import params
from firstevent._inputs.columns import weights_and_entry
from firstevent._tree_explanations import TreeExplanations
from firstevent._typing import Column, Floats, Seed, Table


class BoostingExplanations(BoostingPredictions, TreeExplanations):
    """Importance, SHAP values and partial dependence."""

    def compute_importance(
        self,
        X_eval: Table | None = None,
        y_eval: Any = None,
        *,
        causes: Sequence[int] | None = None,
        n_repeats: int = 5,
        random_state: Seed = None,
        n_jobs: int | None = None,
        sample_weight: Column | None = None,
        entry: Column | None = None,
    ) -> pd.DataFrame:
        """The fall in the concordance of `score` when a feature is permuted among held-out rows.

        The score ranks rows once for all times, so a feature whose effect changes sign with time
        may get little. `shap_values` at several times shows such an effect.

        Parameters
        ----------
        X_eval, y_eval
            Held-out covariates, and their outcome from `Surv`. If the fit took the outcome from X
            by name, `X_eval` alone will do.
        causes : sequence of int, optional
            The event codes to score; by default all.
        n_repeats : int
            The permutations of each feature.
        random_state : int, NumPy generator or None
            The seed of the permutations; by default the model's.
        n_jobs : int, optional
            Threads; by default the model's. They do not change the result.
        sample_weight, entry : array-like or str, optional
            Of the held-out rows, as in `score`.

        Returns
        -------
        DataFrame
            `feature`, `cause_{k}_vimp` for each cause, and `composite_vimp`: their mean.
        """
        model = self._native
        if X_eval is None or (y_eval is None and not self._outcome_is_named):
            raise ValueError(
                "give held-out rows as X_eval and y_eval; a boosted model has no out-of-bag rows"
            )
        rows, outcome, columns = self._held_out(
            X_eval, y_eval, sample_weight=sample_weight, entry=entry
        )
        scored, by_cause, composite = model.importance(
            rows,
            outcome,
            weights_and_entry(columns["sample_weight"], columns["entry"]),
            params.as_causes(causes, "causes"),
            *self._permutations(n_repeats, random_state, n_jobs),
        )
        return self._importance_table(scored, by_cause, composite)

    def shap_values(
        self,
        X: Table,
        *,
        times: Any = None,
        time_aggregate: str | None = None,
        n_jobs: int | None = -1,
    ) -> tuple[Floats, Floats]:
        """Exact SHAP values of each cause's log hazard; those of its trees are path-dependent.

        For each row, the base value plus the sum over the features is `predict_log_hazard`. A
        forest's are of the cumulative incidence instead: a feature that raises a cause's hazard
        may still lower its incidence, by way of the other causes.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The rows to explain.
        times : float or array-like, optional
            By default `unique_times_`.
        time_aggregate : {None, "sum", "trapezoid"}
            Explain the sum of the log hazard over `times`, or its trapezoidal integral. The results
            then have no axis of times.
        n_jobs : int or None
            Threads. They do not change the result.

        Returns
        -------
        values : ndarray of shape (n, n_features, n_times, n_causes)
        base : ndarray of shape (n_times, n_causes)
            The mean log hazard of the training rows, by their weights.

        References
        ----------
        Lundberg et al. (2020), Nature Machine Intelligence 2, 56-67.
        """
        return self._shap_values(X, times, time_aggregate, n_jobs)
