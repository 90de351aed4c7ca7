"""Rows that repeat one patient."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from firstevent._typing import Table
from firstevent._validation.folds import Splits
from firstevent._validation.study import Study
from firstevent._warn import DataWarning, warn

_FEWEST_COPIES = 10


def _codes(X: Table) -> Any:
    """Equal rows get equal codes."""
    if sparse.issparse(X):
        X = X @ np.random.default_rng(0).random(X.shape[1])
    frame = X if isinstance(X, pd.DataFrame) else pd.DataFrame(np.asarray(X))
    return pd.factorize(pd.util.hash_pandas_object(frame, index=False))[0]


def _pairs(codes: Any) -> float:
    sizes = np.bincount(codes)
    return float(sizes @ (sizes - 1) / 2)


def check_copies(study: Study, splits: Splits) -> None:
    """Warn if folds part identical rows, and few values and coarse times do not explain those."""
    # Censored rows are no evidence, since a site or a year of entry may fix their time.
    rows = np.flatnonzero(study.outcome[1] != study.cencode)
    if study.unit is not None or len(rows) < _FEWEST_COPIES:
        return
    cases = study.take(rows)
    try:
        covariates = _codes(cases.X)
    except (TypeError, ValueError):  # no table of values, though a pipeline may make it one
        return
    outcomes = _codes(np.column_stack(cases.outcome))
    both = _codes(np.column_stack([covariates, outcomes]))
    by_chance = _pairs(covariates) * _pairs(outcomes) / (len(rows) * (len(rows) - 1) / 2)
    copies = len(rows) - len(np.unique(both))
    if copies < max(_FEWEST_COPIES, 0.01 * len(rows)) or _pairs(both) < 5 * by_chance:
        return
    if any(np.isin(both[np.isin(rows, a)], both[np.isin(rows, b)]).any() for a, b in splits):
        warn(
            f"{copies} of the {len(rows)} rows with an event repeat another in every covariate and "
            "in the outcome, far more than chance explains. A fold is then judged on patients that "
            "it was fitted on, which flatters a flexible model. Drop the copies, or give groups= "
            "with each patient's label",
            DataWarning,
        )
