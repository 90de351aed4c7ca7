"""The cumulative incidence under each treatment, standardized to one population."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from sklearn import exceptions
from sklearn.base import clone
from sklearn.linear_model import LogisticRegression
from sklearn.preprocessing import StandardScaler

from firstevent._contrasts import contrast_frame
from firstevent._inputs.columns import as_times
from firstevent._inputs.frames import column_of, names_of, open_table
from firstevent._inputs.params import as_level, is_int
from firstevent._regression.unpenalized import (
    Query,
    UnpenalizedRegression,
    as_unpenalized,
    interval_frame,
)
from firstevent._typing import Column, Ints, Table
from firstevent._warn import DataWarning, naming_groups, warn

_MOST_LEVELS = 20


@dataclass(frozen=True)
class AdjustedIncidence:
    """The result of `adjusted_incidence`.

    Attributes
    ----------
    risks : DataFrame
        `level`, `time`, `risk`, its `se`, and the interval from `lower` to `upper`.
    contrasts : DataFrame
        Each `level` against each earlier one, its `reference`, at each `time`: the `difference`
        with its `se`, `lower`, `upper` and `pvalue`; and the `ratio` with `ratio_lower` and
        `ratio_upper`.
    model : CauseSpecificCox or FineGrayRegression
        The fitted clone.
    treatment : str or int
        The column that was set.
    """

    risks: pd.DataFrame
    contrasts: pd.DataFrame
    model: UnpenalizedRegression
    treatment: str | int


class _Treatment:
    """The treatment's column of a table."""

    def __init__(self, X: Table, treatment: str | int) -> None:
        self.table, _ = open_table(X)
        if len(self.table) == 0:
            raise ValueError("X has no rows")
        if isinstance(self.table, pd.DataFrame) and (
            not is_int(treatment) or treatment in self.table.columns
        ):
            self.values = column_of(self.table, str(treatment), "treatment")
            self.position = names_of(self.table).index(str(treatment))
        elif is_int(treatment) and 0 <= int(treatment) < self.table.shape[1]:
            self.position = int(treatment)
            self.values = pd.DataFrame(self.table).iloc[:, self.position]
        else:
            raise ValueError(
                f"treatment must name one of X's {self.table.shape[1]} columns, or give its "
                f"position; got {treatment!r}"
            )

    def levels(self) -> list[Any]:
        """Those in use: in their declared order, or else sorted."""
        return list(pd.Categorical(self.values).remove_unused_categories().categories.tolist())

    def set_to(self, level: Any) -> Any:
        if isinstance(self.table, pd.DataFrame):
            table = self.table.copy(deep=False)
            table.isetitem(self.position, pd.Series([level]).to_numpy().repeat(len(table)))
            return table
        matrix = self.table.copy()
        matrix[:, self.position] = level
        return matrix


def _same_strata(columns: Sequence[Query]) -> bool:
    return all(np.all(strata == columns[0][1]) for _, strata in columns)


def _warn_of_overlap(received: Ints, levels: Sequence[Any], columns: Sequence[Query]) -> None:
    """Warns of rows that are unlike all who had a level, by a logistic model of the other columns.

    `received` is each row's position among the levels, or -1.
    """
    rows = np.flatnonzero(received >= 0)
    rows = np.random.default_rng(0).permutation(rows)[:20_000]
    (matrix, strata), received = columns[0], received[rows]
    unmoved = np.all([(other[rows] == matrix[rows]).all(axis=0) for other, _ in columns], axis=0)
    covariates = matrix[rows][:, unmoved]
    if strata is not None and strata.max() < 50 and _same_strata(columns):
        covariates = np.c_[covariates, strata[rows, None] == np.arange(strata.max() + 1)]
    present, counts = np.unique(received, return_counts=True)
    if not covariates.size or len(present) < 2:
        return
    scaled = StandardScaler().fit_transform(covariates)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", exceptions.ConvergenceWarning)
        chances = LogisticRegression().fit(scaled, received).predict_proba(scaled)
    unlike = (chances < 0.05 * counts / len(rows)).mean(axis=0)
    if unlike.max() > 0.05:
        warn(
            f"the treatment's level {levels[present[unlike.argmax()]]!r} has little overlap with "
            f"the others: {unlike.max():.0%} of the rows have under a twentieth of the average "
            "chance of it, so their risk under it is the model's extrapolation. Keep to the "
            "patients who could have had any level",
            DataWarning,
        )


def adjusted_incidence(
    model: UnpenalizedRegression,
    X: Table,
    y: Any,
    treatment: str | int,
    times: Any,
    *,
    cause: int | None = None,
    levels: Sequence[Any] | None = None,
    confidence_level: float = 0.95,
    **fit_params: Column,
) -> AdjustedIncidence:
    """The mean risk of all patients, had everyone had each level of a treatment.

    It fits a clone of `model`, sets the treatment to each level for everyone, and averages the
    predictions, as ``riskRegression::ate`` does. The errors allow for the fit and for the sampling
    of the covariates. A contrast is causal only if the model is right and holds every confounder.

    Parameters
    ----------
    model : CauseSpecificCox or FineGrayRegression
        The treatment may be in interactions of its formula, or be named as `strata`.
    X : array-like or data frame of shape (n, n_features)
        With `id`, a patient counts by the first row.
    y : structured array of shape (n,) or None
        The outcome; None if `time` and `event` are among `fit_params`.
    treatment : str or int
        The name or the position of a column of X.
    times : float or array-like
        The horizons.
    cause : int, optional
        By default the model's.
    levels : sequence, optional
        The values to set, with the reference first. By default those in the column, in order.
    confidence_level : float
        Of the intervals, which are pointwise.
    **fit_params
        For the model's `fit`, such as `sample_weight`, `strata` or `cluster`.

    Returns
    -------
    AdjustedIncidence

    Examples
    --------
    >>> from firstevent import CauseSpecificCox, adjusted_incidence, datasets
    >>> X, y = datasets.load_mgus2()
    >>> adjusted_incidence(CauseSpecificCox(), X, y, "sex", [60, 120]).contrasts.shape
    (2, 11)
    """
    fitted: UnpenalizedRegression = clone(as_unpenalized(model, "model"))
    at, confidence = as_times(times), as_level(confidence_level)
    column = _Treatment(X, treatment)
    chosen = column.levels() if levels is None else list(levels)
    if len(chosen) < 2 or len(set(chosen)) < len(chosen):
        raise ValueError(f"treatment {treatment!r} needs two or more different levels: {chosen}")
    fitted.set_params(cause=fitted.cause if cause is None else cause, intervals=True)
    fitted.fit(column.table, y, **fit_params)

    def under(level: Any) -> Query:
        matrix, _, strata, _ = fitted._stratified_columns(
            column.set_to(level), fit_params.get("strata")
        )
        return matrix, strata

    ends = under(chosen[0]), under(chosen[-1])
    middle = chosen[1:-1] if len(chosen) <= _MOST_LEVELS or levels is not None else []
    columns = [ends[0], *map(under, middle), ends[1]]
    if _same_strata(columns) and all(np.array_equal(ends[0][0], other) for other, _ in columns[1:]):
        raise ValueError(
            f"treatment {treatment!r} is not in the model, so every level has the same risk; put "
            "it in the formula, or name it as strata"
        )
    if len(columns) < len(chosen):
        raise ValueError(
            f"treatment {treatment!r} has {len(chosen):,} distinct values; give those to compare "
            "as levels="
        )
    received, strata = pd.Index(chosen).get_indexer(column.values), ends[0][1]
    fixed = strata is not None and _same_strata(columns)
    if fixed and pd.Series(received).groupby(strata).nunique().max() == 1:
        raise ValueError(
            f"treatment {treatment!r} does not vary within the strata, which stay as they are when "
            f"it is set; if they are the treatment, give them by name, as strata={treatment!r}"
        )
    _warn_of_overlap(received, chosen, columns)
    with naming_groups("stratum", fitted.strata_):
        risks, contrasts = fitted._adjusted(columns, at, confidence)
    fitted.set_params(intervals=model.intervals)
    if not model.intervals:
        fitted._training_data = None
    table = interval_frame("level", pd.Series(chosen), at, risks)
    return AdjustedIncidence(table, contrast_frame(contrasts, chosen, at), fitted, treatment)
