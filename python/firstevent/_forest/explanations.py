"""What a fitted forest makes of its features."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from firstevent import _core
from firstevent._forest.predictions import ForestPredictions
from firstevent._inputs import params
from firstevent._inputs.columns import optional_column
from firstevent._tree_explanations import TreeExplanations
from firstevent._typing import Column, Floats, Seed, Table


class ForestExplanations(ForestPredictions, TreeExplanations):
    """Importance, minimal depth, SHAP values and partial dependence."""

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
    ) -> pd.DataFrame:
        """The fall in concordance when a feature is permuted.

        Without data it is out of bag: the feature is permuted within each tree's out-of-bag rows,
        mortality is averaged over the trees, and the concordance is that of `oob_error`. With data
        the feature is permuted among those rows, and the concordance is that of `score`.

        Parameters
        ----------
        X_eval, y_eval : optional
            Held-out covariates, and their outcome from `Surv`. If the fit took the outcome from X
            by name, `X_eval` alone will do.
        causes : sequence of int, optional
            The event codes to score; by default all.
        n_repeats : int
            The permutations of each feature in held-out data.
        random_state : int, NumPy generator or None
            The seed of the permutations; by default the forest's.
        n_jobs : int, optional
            Threads; by default the forest's. They do not change the result.
        sample_weight : array-like or str, optional
            Of the held-out rows. Out of bag, the weights of the fit count.

        Returns
        -------
        DataFrame
            `feature`, `cause_{k}_vimp` for each cause, and `composite_vimp`: their mean, weighted
            by `cause_weights`.
        """
        self._check_fitted()
        by_name = X_eval is not None and self._outcome_is_named
        if (X_eval is None) != (y_eval is None) and not by_name:
            raise ValueError("give both X_eval and y_eval, or neither for out-of-bag importance")
        held_out = None
        if X_eval is not None:
            rows, outcome, columns = self._held_out(X_eval, y_eval, sample_weight=sample_weight)
            held_out, sample_weight = (rows, outcome), columns["sample_weight"]
        scored, by_cause, composite = _core.importance(
            self._native,
            held_out,
            optional_column(sample_weight, "sample_weight"),
            params.as_causes(causes, "causes"),
            params.as_bool(self.use_uno, "use_uno"),
            *self._permutations(n_repeats, random_state, n_jobs),
        )
        return self._importance_table(scored, by_cause, composite)

    def minimal_depth(
        self, threshold: str = "md", *, aggregation: str = "forest", return_extra: bool = False
    ) -> pd.DataFrame:
        """How close to the root each feature is first split on; closer is more important.

        The root has depth 0, and a feature that a tree does not use gets that tree's depth.
        Features with many values get more chances to split, and so come out shallower.
        `selected` is a screen, not a test: where no column matters, it keeps about half of them.

        Parameters
        ----------
        threshold : {"md"}
            A feature is selected if its mean is no more than that of a feature chosen at random.
        aggregation : {"forest", "tree"}
            Find that expectation for a tree of the forest's mean shape, or for each tree and then
            average.
        return_extra : bool
            Add the columns `min_depth_q25`, `min_depth_q75` and `frac_trees_used`.

        Returns
        -------
        DataFrame
            `feature`, `mean_min_depth`, `threshold` and `selected`, the shallowest first.

        References
        ----------
        Ishwaran, Kogalur, Gorodeski, Minn and Lauer (2010), JASA 105, 205-217.
        """
        depths = _core.minimal_depth(self._native)
        params.as_choice(threshold, "threshold", ("md",))
        limit = depths[params.as_choice(aggregation, "aggregation", ("forest", "tree"))]
        columns = {
            "feature": self._layout.labels,
            "mean_min_depth": depths["mean"],
            "threshold": limit,
            "selected": (depths["mean"] <= limit) & (depths["share_of_trees"] > 0),
        }
        if return_extra:
            columns["min_depth_q25"] = depths["lower_quartile"]
            columns["min_depth_q75"] = depths["upper_quartile"]
            columns["frac_trees_used"] = depths["share_of_trees"]
        return pd.DataFrame(columns).sort_values("mean_min_depth", kind="stable", ignore_index=True)

    def shap_values(
        self,
        X: Table,
        *,
        times: Any = None,
        time_aggregate: str | None = None,
        n_jobs: int | None = -1,
    ) -> tuple[Floats, Floats]:
        """Exact path-dependent TreeSHAP values of the cumulative incidence.

        For each row, the base value plus the sum over the features is `predict_cif`.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The rows to explain.
        times : float or array-like, optional
            By default `unique_times_`.
        time_aggregate : {None, "sum", "trapezoid"}
            Explain the sum of the curve over `times`, or its trapezoidal integral. The results then
            have no axis of times.
        n_jobs : int or None
            Threads. They do not change the result.

        Returns
        -------
        values : ndarray of shape (n, n_features, n_times, n_causes)
        base : ndarray of shape (n_times, n_causes)
            The mean prediction over the trees' sampled rows.

        References
        ----------
        Lundberg et al. (2020), Nature Machine Intelligence 2, 56-67.
        """
        return self._shap_values(X, times, time_aggregate, n_jobs)
