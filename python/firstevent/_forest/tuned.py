"""A forest that picks its own settings."""

from typing import Any

import pandas as pd

from firstevent import _core
from firstevent._forest import fitting
from firstevent._forest.estimator import CompetingRiskForest
from firstevent._saving.state import saved


@saved
class TunedCompetingRiskForest(CompetingRiskForest):
    """A `CompetingRiskForest` that picks its split rule, leaf size and `max_features`.

    It takes the same arguments, fits up to 30 forests on data that are sorted and binned once, and
    keeps the one of least out-of-bag integrated Brier score. The candidates combine

    - the given `splitrule` and ``"omnibus"`` (or ``"logrankCR"``, if that is the given one);
    - the given `min_samples_leaf`, and up to four larger ones from 8, 20, 50, 125, ...;
    - the given `max_features`, a third of the features and two thirds.

    Once a tree has 2,000 rows, the candidates that fall behind are dropped after 10, 25 and 50
    trees. The given settings are always grown in full.

    The score is averaged over the causes, by `cause_weights` if there are any, and integrated up to
    the time by which 90% of the rows have had an event or been censored. The winner's out-of-bag
    scores are slightly optimistic, since it was chosen by one.

    Parameters
    ----------
    n_estimators
        As in `CompetingRiskForest`.
    max_depth
        As in `CompetingRiskForest`.
    min_samples_split
        As in `CompetingRiskForest`.
    min_samples_leaf
        The smallest candidate.
    max_features
        One of the candidates.
    samptype
        As in `CompetingRiskForest`.
    sampsize
        As in `CompetingRiskForest`. It must leave rows out of bag.
    random_state
        As in `CompetingRiskForest`.
    mode
        As in `CompetingRiskForest`.
    n_bins
        As in `CompetingRiskForest`.
    time_grid
        As in `CompetingRiskForest`.
    n_jobs
        As in `CompetingRiskForest`.
    splitrule
        One of the candidates.
    cause
        As in `CompetingRiskForest`.
    cause_weights
        As in `CompetingRiskForest`.
    nsplit
        As in `CompetingRiskForest`.
    split_ntime
        As in `CompetingRiskForest`.
    rng_mode
        As in `CompetingRiskForest`.
    equivalence
        As in `CompetingRiskForest`.
    device
        As in `CompetingRiskForest`.
    use_uno
        As in `CompetingRiskForest`.
    verbose
        As in `CompetingRiskForest`.
    warm_start : bool
        It must be False.

    Attributes
    ----------
    best_params_ : dict
        A `CompetingRiskForest` with these and the same seed is this forest.
    results_ : DataFrame
        `splitrule`, `min_samples_leaf`, `max_features` and `oob_ibs` of each candidate. One that
        was dropped has the score of the leader at that point, plus its lag.
    score_times_ : ndarray
        The times over which the score is integrated.
    """

    def _grow(self, job: fitting.Job, params: dict[str, Any]) -> None:
        if self.warm_start:
            raise ValueError(
                "a tuned forest has no warm_start; fit a plain one with its best_params_"
            )
        with fitting.execution(params, "forest") as execution:
            forest, best, tried, scores, times = _core.tune_forest(job.data, job.options, execution)
        candidates = [
            {
                "splitrule": options.split_rule.name,
                "min_samples_leaf": options.min_samples_leaf,
                "max_features": options.max_features,
            }
            for options in tried
        ]
        self._adopt(job.layout, forest, job.in_effect)
        self.best_params_ = candidates[best]
        self.results_ = pd.DataFrame(candidates).assign(oob_ibs=scores)
        self.score_times_ = times
