"""What the regressions share."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent import _core
from firstevent._inputs.outcome import resolve_positional_outcome
from firstevent._inputs.params import as_level
from firstevent._metrics.concordance_index import harrell_score
from firstevent._model import CovariateModel
from firstevent._regression import design
from firstevent._typing import Column, Floats, Ints, Outcome, Table


class Regression(CovariateModel):
    """A proportional-hazards model with one coefficient a column."""

    cause: int
    causes_: Ints
    coef_: Floats
    se_: Floats

    @property
    def coef_names_(self) -> NDArray[np.object_]:
        """A name for each coefficient. A level's indicator is called ``column[level]``."""
        self._check_fitted()
        return np.array(design.coefficient_names(self._layout), dtype=object)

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
        self, X: Table, y: Any = None, event: Column | None = None, *, time: Column | None = None
    ) -> float:
        """`concordance_index_cr` of the linear predictor, for the fitted cause.

        Parameters
        ----------
        X : array-like or data frame of shape (n, n_features)
            The columns of the training data, matched by name if both have names.
        y : structured array of shape (n,)
            The outcome, from `Surv`.
        event, time : array-like of shape (n,)
            The outcome as two columns: ``score(X, time, event)`` or ``score(X, time=, event=)``.

        Returns
        -------
        float
            0.5 if there is no comparable pair.
        """
        risk = self.predict(X)
        outcome, cause = self._recode(resolve_positional_outcome(y, time, event))
        return harrell_score(outcome, risk, cause)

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
