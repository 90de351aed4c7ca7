"""Penalized Fine-Gray regression."""

from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs import params
from firstevent._inputs.columns import as_times
from firstevent._inputs.outcome import GivenOutcome
from firstevent._regression.job import Job
from firstevent._regression.penalty_factor import by_name, penalty_factors
from firstevent._regression.rows import row_arguments
from firstevent._regression.subdistribution import SubdistributionModel
from firstevent._saving.state import saved
from firstevent._typing import Column, Floats, Seed, Table


@saved
class PenalizedFineGrayRegression(SubdistributionModel):
    """Fine-Gray models along a path of penalties, of which one is selected.

    Each minimizes ``-log_likelihood / n + sum(P(|b|; lambda * a) + lambda * (1 - a) * b**2 / 2)``,
    with ``a = l1_ratio``. There may be more columns than rows. A constant column gets 0.

    Parameters
    ----------
    penalty : {"lasso", "ridge", "elasticnet", "mcp", "scad"}
        P is the lasso's for the first three. MCP and SCAD shrink large coefficients less; their
        objective is not convex, and the path follows a local minimum.
    l1_ratio : float
        In (0, 1]. The lasso always has 1, and ridge 0. The elastic net needs one below 1.
    gamma : float, optional
        The concavity of MCP (above 1; by default 2.7) or SCAD (above 2; by default 3.7).
    n_lambda : int
        The number of lambdas, which fall geometrically from the least that keeps no column. Ridge
        starts at least 1,000 times higher than the lasso.
    lambda_min_ratio : float
        The last lambda over the first. Ridge, and an `l1_ratio` below 0.1, start so high that they
        go on to about where the lasso would end.
    lambdas : array-like, optional
        Lambdas to use instead.
    standardize : bool
        Penalize the coefficients of columns scaled to unit variance. Coefficients are reported on
        the original scale either way.
    cause : int
        As in `FineGrayRegression`.
    cencode : int
        As in `FineGrayRegression`.
    cv : int, optional
        Select lambda by the cross-validated deviance over this many folds, stratified by event,
        rather than by BIC.
    cv_random_state : int, NumPy generator or None
        The seed of the folds.
    n_jobs : int or None
        Threads, for the folds and the standard errors; None is all that are free. They do not
        change the result.
    max_iter : int
        The most sweeps of coordinate descent in a Newton step, of which a lambda has up to 100.
    tol : float
        A lambda is done once a step changes no coefficient by more than this share of the largest.
    robust_se : bool
        Take whole weights as sampling weights, as fractional ones always are. The errors and the
        choice of lambda then do not depend on their scale.
    penalty_factor : array-like or mapping, optional
        What lambda is multiplied by; 0 keeps a column in, unpenalized. Give one for each
        coefficient or for each column of X, or map the names of some columns, terms or
        coefficients to theirs, and the rest get 1. They are not rescaled.
    formula : str, optional
        As in `FineGrayRegression`.

    Attributes
    ----------
    coef_, se_ : ndarray of shape (n_coefficients,)
        At the selected lambda. `se_` is Fan and Li's sandwich, and 0 for a coefficient of 0. It
        does not allow for the selection or for the bias of shrinkage.
    lambda_, lambda_index_ : float, int
        The selected lambda, and its place in `lambdas_`.
    coef_path_, se_path_ : ndarray of shape (n_coefficients, n_lambda)
        `coef_` and `se_` at every lambda.
    lambdas_, n_iter_path_, converged_path_ : ndarray of shape (n_lambda,)
        The lambdas, falling; the iterations that each took; and whether it converged.
    deviance_path_, bic_path_ : ndarray of shape (n_lambda,)
        ``-2 * log_likelihood``, and that plus ``log(n)`` for each effective degree of freedom, or
        more if the columns are many. A model with more than a third as many of those as events is
        saturated, and gets no credit for its better fit. Under sampling weights, deviances are of
        weights with a mean of 1, over their design effect.
    null_deviance_ : float
        The deviance with every coefficient at 0.
    causes_ : ndarray
        The event codes in the training data.
    strata_ : list or None
        The labels of the strata.
    cv_deviance_, cv_deviance_se_ : ndarray of shape (n_lambda,) or None
        Verweij and van Houwelingen's deviance, summed over the folds, and its standard error.
    lambda_min_, lambda_1se_ : float or None
        The lambda of least `cv_deviance_`, and the largest within one standard error of it.

    References
    ----------
    Fu, Parikh and Zhou (2017), Lifetime Data Analysis 23, 353-376. Fan and Li (2001), JASA 96,
    1348-1360. Zhang (2010), Annals of Statistics 38, 894-942.
    """

    _penalized = True

    def __init__(
        self,
        *,
        penalty: str = "lasso",
        l1_ratio: float = 1.0,
        gamma: float | None = None,
        n_lambda: int = 100,
        lambda_min_ratio: float = 0.001,
        lambdas: Any = None,
        standardize: bool = True,
        cause: int = 1,
        cencode: int = 0,
        cv: int | None = None,
        cv_random_state: Seed = None,
        n_jobs: int | None = None,
        max_iter: int = 1000,
        tol: float = 1e-4,
        robust_se: bool = False,
        penalty_factor: Any = None,
        formula: str | None = None,
    ) -> None:
        self.penalty = penalty
        self.l1_ratio = l1_ratio
        self.gamma = gamma
        self.n_lambda = n_lambda
        self.lambda_min_ratio = lambda_min_ratio
        self.lambdas = lambdas
        self.standardize = standardize
        self.cause = cause
        self.cencode = cencode
        self.cv = cv
        self.cv_random_state = cv_random_state
        self.n_jobs = n_jobs
        self.max_iter = max_iter
        self.tol = tol
        self.robust_se = robust_se
        self.penalty_factor = penalty_factor
        self.formula = formula

    def _split_attributes(self) -> tuple[dict[str, Any], dict[str, Any]]:
        """A file holds a series without its labels, so such factors go as a mapping."""
        own, foreign = super()._split_attributes()
        if (factors := by_name(self.penalty_factor)) is not None:
            foreign.pop("penalty_factor", None)
            own["penalty_factor"] = factors
        return own, foreign

    def _options(self, job: Job) -> _core.PenalizedOptions:
        lambdas = [] if self.lambdas is None else as_times(self.lambdas, "lambdas").tolist()
        if self.lambdas is not None and not lambdas:
            raise ValueError("lambdas is empty; give at least one, or None")
        return _core.PenalizedOptions(
            job.cause,
            params.as_member(self.penalty, "penalty", _core.Penalty),
            params.as_float(self.l1_ratio, "l1_ratio"),
            None if self.gamma is None else params.as_float(self.gamma, "gamma"),
            params.as_int(self.n_lambda, "n_lambda", 1),
            params.as_float(self.lambda_min_ratio, "lambda_min_ratio"),
            lambdas,
            params.as_bool(self.standardize, "standardize"),
            0 if self.cv is None else params.as_int(self.cv, "cv", 2),
            params.as_seed(self.cv_random_state, "cv_random_state"),
            params.as_int(self.max_iter, "max_iter", 1),
            params.as_float(self.tol, "tol"),
            params.thread_count(-1 if self.n_jobs is None else self.n_jobs),
            params.as_bool(self.robust_se, "robust_se"),
            penalty_factors(self.penalty_factor, job.design),
        )

    def fit(
        self,
        X: Table,
        y: Any = None,
        *,
        time: Column | None = None,
        event: Column | None = None,
        cengroup: Column | None = None,
        sample_weight: Column | None = None,
        entry: Column | None = None,
        strata: Column | None = None,
        cluster: Column | None = None,
        id: Column | None = None,
    ) -> "PenalizedFineGrayRegression":
        """Fit the path and select a lambda.

        Parameters
        ----------
        X
            As in `FineGrayRegression.fit`.
        y
            As in `FineGrayRegression.fit`.
        time, event, cengroup, sample_weight, entry, strata
            As in `FineGrayRegression.fit`.
        cluster, id
            As in `FineGrayRegression.fit`. The folds keep their rows together.

        Returns
        -------
        self
            The fitted model.
        """
        columns = {"cengroup": cengroup} | row_arguments(sample_weight, entry, strata, cluster, id)
        job = self._prepare(X, GivenOutcome(time, event, y), *self._given_codes(), columns)
        path = _core.fit_penalized_fine_gray(job.data, self._options(job))
        self._adopt(job, path["hazard"])
        self.lambdas_: Floats = path["lambdas"]
        self.coef_path_: Floats = path["coef"]
        self.se_path_: Floats = path["se"]
        self.deviance_path_, self.bic_path_ = path["deviance"], path["bic"]
        self.null_deviance_ = path["null_deviance"]
        self.n_iter_path_ = np.array(path["n_iter"])
        self.converged_path_ = np.array(path["converged"])
        self.lambda_index_: int = path["selected"]
        self.lambda_ = float(self.lambdas_[self.lambda_index_])
        self.coef_ = self.coef_path_[:, self.lambda_index_].copy()
        self.se_ = self.se_path_[:, self.lambda_index_].copy()
        validated = self.cv is not None
        self.cv_deviance_ = path["cv_deviance"] if validated else None
        self.cv_deviance_se_ = path["cv_deviance_se"] if validated else None
        self.lambda_min_ = self.lambda_ if validated else None
        self.lambda_1se_ = float(self.lambdas_[path["index_1se"]]) if validated else None
        return self

    def coef_at(
        self, lambda_index: int | None = None, *, lambda_value: float | None = None
    ) -> Floats:
        """The coefficients at one lambda of the path; by default the selected one.

        Parameters
        ----------
        lambda_index : int, optional
            A position in `lambdas_`.
        lambda_value : float, optional
            Take the nearest of `lambdas_` instead.

        Returns
        -------
        ndarray of shape (n_coefficients,)
        """
        self._check_fitted()
        if lambda_value is not None:
            if lambda_index is not None:
                raise ValueError("give lambda_index or lambda_value, not both")
            if not params.as_float(lambda_value, "lambda_value") >= 0:
                raise ValueError(f"lambda_value must be 0 or more, got {lambda_value}")
            lambda_index = int(np.abs(self.lambdas_ - min(lambda_value, self.lambdas_[0])).argmin())
        index, size = (
            self.lambda_index_ if lambda_index is None else lambda_index,
            len(self.lambdas_),
        )
        return self.coef_path_[:, params.as_int(index, "lambda_index", -size, size - 1)].copy()

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """As `FineGrayRegression.summary`, at the selected lambda.

        The intervals and p-values ignore selection and shrinkage, so they are no basis for a test.
        They are NaN for a coefficient of 0.

        Parameters
        ----------
        confidence_level : float
            Of the intervals.

        Returns
        -------
        DataFrame
        """
        table = super().summary(confidence_level)
        table.loc[self.coef_ == 0, ["lower", "upper", "pvalue"]] = np.nan
        return table
