"""What the regressions share."""

from typing import Any, ClassVar, cast

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent import _core, _metadata
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_level
from firstevent._metrics.concordance_index import harrell_score
from firstevent._model import CovariateModel
from firstevent._regression import design
from firstevent._typing import Column, Floats, Ints, Outcome, Table


class Regression(CovariateModel):
    """A proportional-hazards model with one coefficient a column."""

    cause: int
    causes_: Ints
    se_: Floats
    # What is routed to the fit reaches the score unasked.
    __metadata_request__score: ClassVar = dict.fromkeys(_metadata.SHARED, True)

    @property
    def coef_(self) -> Floats:
        """The log hazard ratios, in the order of `coef_names_`.

        scikit-learn's selectors need one number for each column of X. For a category column they
        get the span of its levels' coefficients.
        """
        self._check_fitted()
        coef: Floats = vars(self)["coef_"]
        if len(coef) == self.n_features_in_ or not _metadata.read_by_selector():
            return coef
        return self._largest_by_column(coef) + self._largest_by_column(-coef)

    @coef_.setter
    def coef_(self, values: Floats) -> None:
        cast("dict[str, Any]", vars(self))["coef_"] = values

    def _largest_by_column(self, values: Floats) -> Floats:
        """For each column of X, the largest of 0 and the values of its coefficients."""
        layout, largest = self._layout, np.zeros(self.n_features_in_)
        columns = [j for j, own in enumerate(layout.levels) for _ in range(max(len(own) - 1, 1))]
        np.maximum.at(largest, columns + [j for j, _ in layout.value_labels], values)
        return largest

    @property
    def coef_names_(self) -> NDArray[np.object_]:
        """A name for each coefficient. A level's indicator is called ``column[level]``."""
        self._check_fitted()
        return np.array(design.coefficient_names(self._layout), dtype=object)

    @property
    def intercept_(self) -> float:
        """0, since the baseline hazard takes its place. Explainers of linear models read it.

        A model with category columns has none, since it is not linear in the columns of X.
        """
        self._check_fitted()
        if any(self._layout.levels) or self._layout.value_labels:
            raise AttributeError("a model with category columns has no intercept_")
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

    def _rows(self, X: Table) -> Floats:
        self._check_fitted()
        return self._layout.read(X, unseen_is_missing=False, model=type(self).__name__)

    def _columns(self, X: Table) -> tuple[Floats, list[str]]:
        matrix = self._rows(X)
        return design.expand(self._layout, matrix), design.message_names(self._layout)

    def _own_cause(self) -> int:
        """The cause that was fitted, whatever `cause` has been set to since."""
        raise NotImplementedError

    def _recode(self, outcome: Outcome) -> tuple[Outcome, int]:
        """The outcome with 0 for censored, and the fitted cause's code in it."""
        return outcome, self._own_cause()

    def predict(self, X: Table) -> Floats:
        """The linear predictor ``X @ coef_``.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The columns of the training data, matched by name if both have names.

        Returns
        -------
        ndarray of shape (n,)
        """
        matrix, names = self._columns(X)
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

        Returns
        -------
        float
            0.5 if there is no comparable pair.
        """
        self._check_fitted()
        given = GivenOutcome.positional(y, time, event)
        columns = {"sample_weight": sample_weight, "entry": entry, "strata": strata}
        # A `cencode` other than 0 says what the codes mean, as a second cause does.
        n_causes = len(self.causes_) + (getattr(self, "cencode", 0) != 0)
        X, outcome, rows = self._scored_with(X, given, n_causes, **columns)
        outcome, cause = self._recode(outcome)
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
        level = as_level(confidence_level)
        coef, se, low, high, pvalue = _core.wald_table(self.coef_, self.se_, level).T
        with np.errstate(over="ignore"):
            ratio, lower, upper = np.exp([coef, low, high])
        columns = {"coef": coef, "hazard_ratio": ratio, "se": se, "lower": lower, "upper": upper}
        index = pd.Index(self.coef_names_.tolist(), name="feature")
        return pd.DataFrame(columns | {"pvalue": pvalue}, index=index)

    def _adopt_newton_fit(self, fit: dict[str, Any]) -> None:
        self.coef_, self.var_ = fit["coef"], fit["covariance"]
        self.se_ = np.sqrt(np.abs(np.diag(self.var_)))
        self.n_iter_, self.converged_ = fit["n_iter"], not fit["problem"]
        self.log_likelihood_ = fit["log_likelihood"]
        self.log_likelihood_null_ = fit["log_likelihood_null"]
