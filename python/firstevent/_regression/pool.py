"""Rubin's rules over fits to imputed data."""

from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent import _core
from firstevent._inputs.labels import some
from firstevent._inputs.params import as_float, as_level
from firstevent._regression.design import Design
from firstevent._regression.tables import coefficient_table, tests_by_term
from firstevent._regression.unpenalized import (
    UnpenalizedRegression,
    as_fitted,
    check_alike,
    warn_if_unconverged,
)
from firstevent._typing import Floats
from firstevent._warn import DataWarning, SettingsWarning, warn


@dataclass(frozen=True, eq=False)
class PooledRegression:
    """The result of `pool`.

    Attributes
    ----------
    coef_, se_ : ndarray of shape (n_coefficients,)
        The mean of the fits' coefficients, and its standard error.
    var_ : ndarray of shape (n_coefficients, n_coefficients)
        Their covariance, within and between the imputations.
    coef_names_ : ndarray of shape (n_coefficients,)
        A name for each.
    df_complete_ : float
        The degrees of freedom that complete data would have.
    """

    coef_: Floats
    se_: Floats
    var_: Floats
    coef_names_: NDArray[np.object_]
    df_complete_: float
    _fits: list[tuple[Floats, Floats]] = field(repr=False)
    _design: Design = field(repr=False)
    _kind: type = field(repr=False)

    def summary(self, confidence_level: float = 0.95) -> pd.DataFrame:
        """A regression's `summary`, by Student's distribution.

        Parameters
        ----------
        confidence_level : float
            Of the intervals.

        Returns
        -------
        DataFrame
            It also has Barnard and Rubin's `df`, and `fmi`, the fraction of missing information.
        """
        pooled = _core.pool(self._fits, self.df_complete_, as_level(confidence_level))
        table = coefficient_table(self.coef_names_.tolist(), pooled["estimates"])
        return table.assign(pvalue=pooled["pvalue"], df=pooled["df"], fmi=pooled["fmi"])

    def term_tests(self) -> pd.DataFrame:
        """A regression's `term_tests` over the imputations, as ``mice::D1`` gives them.

        Returns
        -------
        DataFrame
            The F `statistic`, its `df` and `df_denominator`, and the `pvalue`. The denominator is
            Reiter's. Where that does not exist, as for one coefficient in five imputations, it
            is from Barnard and Rubin's.
        """

        def test(own: slice, contrasts: Floats | None) -> tuple[float, int, float, float]:
            fits = [(coef[own], covariance[own, own]) for coef, covariance in self._fits]
            return _core.pooled_wald_test(fits, self.df_complete_, contrasts)

        return tests_by_term(self._design, test, ["statistic", "df", "df_denominator", "pvalue"])


def _check_same_terms(fits: list[UnpenalizedRegression]) -> None:
    first = fits[0]._design
    for fit in fits[1:]:
        if (names := fit._design.names) != first.names:
            odd = sorted(set(names) ^ set(first.names))
            raise ValueError(
                f"the models' coefficients differ in {some(odd) or 'their order'}; fit one formula "
                "to the same columns and levels"
            )
    knots = fits[0].knots_
    for name, own in knots.items():
        if not all(np.allclose(fit.knots_[name], own, 1e-9, 0) for fit in fits):
            warn(
                f"the knots of {name} differ between the imputations, so its coefficients mean "
                "different things in each, and their pooled values are only rough. Write the same "
                f"knots in the formula; the first fit's, with the outer two, are {own.tolist()}",
                SettingsWarning,
            )


def _warn_if_other_rows(fits: list[UnpenalizedRegression]) -> None:
    sizes = [fit._sample.patients for fit in fits if fit._sample]
    if sizes and min(sizes) < 0.8 * max(sizes):
        warn(
            f"the fits are of {min(sizes):,.0f} to {max(sizes):,.0f} patients, but Rubin's rules "
            "are for imputed copies of one cohort; fit each model to the same rows",
            DataWarning,
        )


def pool(
    models: Iterable[UnpenalizedRegression], *, df_complete: float | None = None
) -> PooledRegression:
    """Combine the fits of one model to several imputed data sets by Rubin's rules, as `mice` does.

    Parameters
    ----------
    models : iterable of CauseSpecificCox or of FineGrayRegression
        At least two, fitted, with the same coefficients. A pipeline stands for its last step.
    df_complete : float, optional
        The degrees of freedom without missing values; by default the cause's events less the
        coefficients. It may be infinite.

    Returns
    -------
    PooledRegression

    References
    ----------
    Barnard and Rubin (1999), Biometrika 86, 948-955. Reiter (2007), Biometrika 94, 502-508.
    """
    if not isinstance(models, Iterable):
        raise TypeError(f"models must be a list of fitted models, got {type(models).__name__}")
    fits = [as_fitted(model, "each of models") for model in models]
    if len(fits) < 2:
        raise ValueError(f"pooling needs fits to at least 2 imputations, got {len(fits)}")
    check_alike(fits)
    if len({id(fit) for fit in fits}) < len(fits):
        raise ValueError(
            "models holds one object more than once, and each fit replaces its last; fit a new "
            "model, or a clone, to each imputation"
        )
    _check_same_terms(fits)
    warn_if_unconverged(fits)
    _warn_if_other_rows(fits)
    if df_complete is None:
        events = [fit._sample.events for fit in fits if fit._sample]
        if not events:
            raise ValueError(
                "these models are from files that lack their events; give df_complete="
            )
        df_complete = max(float(np.mean(events)) - len(fits[0].se_), 1)
    df = as_float(df_complete, "df_complete")
    parts = [(fit.coef_.copy(), fit.var_.copy()) for fit in fits]
    pooled = _core.pool(parts, df, 0.95)
    coef, se = pooled["estimates"].T[:2]
    first = fits[0]
    return PooledRegression(
        coef, se, pooled["covariance"], first.coef_names_, df, parts, first._design, type(first)
    )
