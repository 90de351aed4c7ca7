"""What the regressions share."""

from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent import _core, _metadata
from firstevent._inputs.cohort import columns_for
from firstevent._inputs.columns import as_times
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_bool, as_level
from firstevent._metrics.concordance_index import harrell_score
from firstevent._model import CovariateModel
from firstevent._regression.counts import Sample
from firstevent._regression.design import Design, Formula
from firstevent._regression.job import Job, prepare
from firstevent._regression.rows import past_the_cuts
from firstevent._regression.strata import Strata
from firstevent._regression.tables import coefficient_table, paper_table
from firstevent._typing import Codes, Column, Floats, Ints, Outcome, Table
from firstevent._warn import naming_groups


class Regression(CovariateModel):
    """A proportional-hazards model with one coefficient a column."""

    cause: int
    causes_: Ints
    se_: Floats
    robust_se: bool
    formula: str | None
    _penalized: ClassVar = False
    # Older files hold none of these.
    _formula: Formula | None = None
    _sample: Sample | None = None
    strata_: list[Any] | None = None
    _strata_columns: tuple[str, ...] = ()
    # What is routed to the fit reaches the score unasked.
    __metadata_request__score: ClassVar = dict.fromkeys([*_metadata.SHARED, "id"], True)

    def _prepare(
        self, X: Table, given: GivenOutcome, cause: int, cencode: int, columns: dict[str, Column]
    ) -> Job:
        return prepare(
            X,
            given,
            columns,
            formula=self.formula,
            cause=cause,
            cencode=cencode,
            robust=as_bool(self.robust_se, "robust_se"),
            penalized=self._penalized,
        )

    def _adopt_job(self, job: Job) -> None:
        self._sample, self._fitted_with = job.sample(), job.in_effect
        self._layout, self._formula = job.design.layout, job.design.formula
        self.strata_, self._strata_columns = job.strata.labels, job.strata.columns

    @property
    def _design(self) -> Design:
        self._check_fitted()
        return Design(self._layout, self._formula)

    @property
    def _strata(self) -> Strata:
        return Strata(self.strata_, self._strata_columns)

    @property
    def coef_(self) -> Floats:
        """The log hazard ratios, in the order of `coef_names_`.

        scikit-learn's selectors need one number for each column of X. For a category column they
        get the span of its levels' coefficients.
        """
        self._check_fitted()
        coef: Floats = vars(self)["coef_"]
        by_column = len(coef) == self.n_features_in_ and self._formula is None
        if by_column or not _metadata.read_by_selector():
            return coef
        return self._largest_by_column(coef) + self._largest_by_column(-coef)

    @coef_.setter
    def coef_(self, values: Floats) -> None:
        cast("dict[str, Any]", vars(self))["coef_"] = values

    def _largest_by_column(self, values: Floats) -> Floats:
        """For each column of X, the largest of 0 and the values of its coefficients."""
        largest, origins = np.zeros(self.n_features_in_), self._design.origins()
        np.maximum.at(largest, np.concatenate(origins), np.repeat(values, list(map(len, origins))))
        return largest

    @property
    def coef_names_(self) -> NDArray[np.object_]:
        """A name for each coefficient. A level's indicator is called ``column[level]``."""
        return np.array(self._design.names, dtype=object)

    @property
    def knots_(self) -> dict[str, Floats]:
        """The knots of each spline in the formula, with the outer two."""
        variables = (variable for term in self._design.terms for variable in term.variables)
        return {variable.name: np.array(variable.knots) for variable in variables if variable.knots}

    @property
    def intercept_(self) -> float:
        """0, since the baseline hazard takes its place. Explainers of linear models read it.

        A model with categories or a formula has none, since it is not linear in the columns of X.
        """
        if not self._design.is_linear:
            raise AttributeError("a model with category columns or a formula has no intercept_")
        return 0.0

    @property
    def feature_importances_(self) -> Floats:
        """For each column of X, the largest ``abs(coef_ / se_)`` of its coefficients.

        Unlike `coef_`, it is free of the columns' units. To rank by it, give a scikit-learn
        selector ``importance_getter="feature_importances_"``.
        """
        self._check_fitted()
        size, se = np.abs(vars(self)["coef_"]), self.se_
        return self._largest_by_column(np.divide(size, se, out=np.zeros(len(se)), where=se > 0))

    def _columns(self, X: Table) -> tuple[Floats, list[str]]:
        design = self._design
        return design.expand(design.read(X, type(self).__name__)), design.message_names

    def _stratified_columns(
        self, X: Table, strata: Column | None, **others: Column | None
    ) -> tuple[Floats, list[str], Codes | None, dict[str, Column | None]]:
        """`_columns`, the rows' strata, and the `others` with columns in place of names."""
        self._check_fitted()
        one_label = self._strata.is_label(strata)
        X, columns = columns_for(self._layout, X, strata=None if one_label else strata, **others)
        matrix, names = self._columns(X)
        codes = self._strata.codes([strata] * len(matrix) if one_label else columns["strata"])
        return matrix, names, codes, columns

    def _hazard_of(self, cause: int | None) -> dict[str, Any]:
        """The core's model of a cause; by default of the fitted one."""
        raise NotImplementedError

    @property
    def unique_times_(self) -> Floats:
        """The times at which the predicted curves step."""
        raise NotImplementedError

    def _own_cause(self) -> int:
        """The cause that was fitted, whatever `cause` has been set to since."""
        raise NotImplementedError

    @property
    def _n_codes(self) -> int:
        """A `cencode` other than 0 says what the codes mean, as a second cause does."""
        return len(self.causes_) + (getattr(self, "cencode", 0) != 0)

    def _recode(self, outcome: Outcome) -> tuple[Outcome, int]:
        """The outcome with 0 for censored, and the fitted cause's code in it."""
        return outcome, self._own_cause()

    def predict(self, X: Table) -> Floats:
        """The linear predictor ``X @ coef_``, with X as the formula makes it.

        A coefficient of a ``period`` counts by the share of the event times that lie in it.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The columns of the training data, matched by name if both have names.

        Returns
        -------
        ndarray of shape (n,)
        """
        matrix, names = self._columns(X)
        if self._design.periods is not None:
            return _core.predict_linear(self._hazard_of(None), matrix, names)
        return _core.linear_predictor(matrix, self.coef_, names)

    def score(
        self,
        X: Table,
        y: Any = None,
        event: Column | None = None,
        *,
        time: Column | None = None,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
        id: Column | None = None,
    ) -> float:
        """`concordance_index_cr` of the linear predictor, for the fitted cause.

        An argument may name a column of X, and the names that `fit` was given are the defaults.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The columns of the training data, matched by name if both have names.
        y : structured array of shape (n,)
            The outcome, from `Surv`.
        event, time : array-like of shape (n,)
            The outcome as two columns: ``score(X, time, event)`` or ``score(X, time=, event=)``.
        sample_weight : array-like of shape (n,), optional
            A pair counts by the product of its two weights.
        entry : array-like of shape (n,), optional
            Delayed entry: a case is compared only with rows that entered before its time.
        strata : array-like of shape (n,), optional
            A case is compared only with rows of its own stratum.
        id : array-like of shape (n,), optional
            Marks one patient's ``(entry, time]`` rows, so that cuts in follow-up lose no pair.

        Returns
        -------
        float
            0.5 if there is no comparable pair.
        """
        self._check_fitted()
        given = GivenOutcome.positional(y, time, event)
        columns = {"sample_weight": sample_weight, "entry": entry, "strata": strata, "id": id}
        X, outcome, rows = self._scored_with(X, given, self._n_codes, **columns)
        outcome, cause = self._recode(outcome)
        if "id" in rows:
            outcome = past_the_cuts(outcome, rows.get("entry"), rows.pop("id"))
        return harrell_score(outcome, self.predict(X), cause, **rows)

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """A row for each coefficient, indexed by its name.

        Parameters
        ----------
        confidence_level : float
            Of the intervals.

        Returns
        -------
        DataFrame
            `coef`, `hazard_ratio`, the `se` of the coefficient, the Wald interval of the hazard
            ratio from `lower` to `upper`, and the Wald test's `pvalue`.
        """
        self._check_fitted()
        estimates = _core.wald_table(self.coef_, self.se_, as_level(confidence_level))
        return coefficient_table(self._design.names, estimates)

    def _joint_pvalue(self, own: slice) -> float:
        """Of the test that these coefficients are all 0; NaN if the model has none."""
        return np.nan

    def table(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """The table of a paper: a row for each `term` and `level`, with the reference levels.

        Parameters
        ----------
        confidence_level : float
            Of the intervals.

        Returns
        -------
        DataFrame
            `n` patients and their `events` of the cause, then `hazard_ratio`, `lower`, `upper` and
            `pvalue` as in `summary`. A whole weight counts as that many patients, and an `id` once
            in each level that it has. A reference has a ratio of 1 and no interval. A spline has
            no one ratio, so it has one row with the p-value of the whole term.
        """
        summary = self.summary(confidence_level)
        return paper_table(self._design, summary, self._sample, self._joint_pvalue)

    def baseline_cumulative_hazard(self, times: Any = None, cause: int | None = None) -> Floats:
        """The cumulative hazard at covariates 0 and reference levels, as R's uncentred `basehaz`.

        Without a ``period``, a row's own is this times ``exp(predict(X))``. In Fine-Gray it is the
        subdistribution's.

        Parameters
        ----------
        times : float or array-like, optional
            In any order; by default `unique_times_`.
        cause : int, optional
            By default the fitted one. A Cox model has one for each of `causes_`.

        Returns
        -------
        ndarray of shape (n_times,), or with strata (n_strata, n_times)
            The strata are in the order of `strata_`.
        """
        self._check_fitted()
        at = self.unique_times_ if times is None else as_times(times)
        with naming_groups("stratum", self.strata_):
            hazard = _core.baseline_cumulative_hazard(self._hazard_of(cause), at)
        return hazard[0] if self.strata_ is None else hazard
