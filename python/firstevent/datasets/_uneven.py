"""Simulated cohorts whose hazards are not proportional, or not smooth in the covariates."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firstevent._inputs.columns import as_times
from firstevent._inputs.outcome import Surv
from firstevent._inputs.params import as_int
from firstevent._typing import Column, Floats, Ints

_DAYS = 1000.0


@dataclass(frozen=True)
class WeibullCohort:
    """A simulated cohort in which each row has its own Weibull hazard of each cause.

    Attributes
    ----------
    X : ndarray of shape (n, n_features)
        The covariates.
    time, event : ndarray of shape (n,)
        Days of follow-up, and event codes: 0 for censored, and the causes from 1.
    rates, shapes : ndarray of shape (n, n_causes)
        A row's cumulative hazard of each cause is ``rate * t**shape``, with t in thousands of days.
    """

    X: Floats
    time: Floats
    event: Ints
    rates: Floats
    shapes: Floats

    @property
    def y(self) -> NDArray[np.void]:
        """The outcome as a structured array."""
        return Surv.from_arrays(self.event, self.time)

    def true_cif(self, times: Column) -> Floats:
        """Each row's true cumulative incidence, by numerical integration.

        Parameters
        ----------
        times : float or array-like
            In days.

        Returns
        -------
        ndarray of shape (n, n_causes, n_times)
        """
        days = as_times(times)
        cif = np.zeros((*self.rates.shape, len(days)))
        for column, day in enumerate(days):
            if day <= 0:
                continue
            # The grid is finest near 0, where a shape below 1 makes the hazard infinite.
            grid = (day / _DAYS) * np.linspace(0, 1, 201) ** 3
            hazard = self.rates[:, :, None] * grid ** self.shapes[:, :, None]
            steps = np.diff(hazard, axis=2)
            falls = -np.diff(np.exp(-hazard.sum(axis=1)), axis=1)
            shares = steps / steps.sum(axis=1, keepdims=True)
            cif[:, :, column] = (shares * falls[:, None, :]).sum(axis=2)
        return cif


def _follow_up(
    rng: np.random.Generator,
    X: Floats,
    log_rates: list[Floats],
    shapes: list[Floats | float],
    censoring: Floats,
) -> WeibullCohort:
    rates = np.exp(np.column_stack(log_rates))
    powers = np.column_stack([np.broadcast_to(shape, len(X)) for shape in shapes])
    latent = _DAYS * (rng.exponential(size=rates.shape) / rates) ** (1 / powers)
    first = latent.min(axis=1)
    event = np.where(first <= censoring, 1 + latent.argmin(axis=1), 0)
    return WeibullCohort(X, np.minimum(first, censoring), event, rates, powers)


def crossing(n: int = 5_000, seed: int = 0) -> WeibullCohort:
    """Three causes. A treatment harms early and helps late, and censoring depends on a covariate.

    Parameters
    ----------
    n : int
        The number of rows.
    seed : int
        Of NumPy's default generator.

    Returns
    -------
    WeibullCohort
        It has 15 columns. The treatment comes first, and then the four others that matter.
    """
    rng, n = np.random.default_rng(seed), as_int(n, "n", 1)
    X = np.column_stack([rng.random(n) < 0.5, rng.normal(size=(n, 14))])
    shapes = [np.where(X[:, 0] > 0, 0.5, 1.8), np.exp(0.1 + 0.4 * np.tanh(X[:, 1])), 1.5]
    log_rates = [
        -1.1 + 0.6 * X[:, 2],
        -1.5 + 0.7 * np.sin(2 * X[:, 3]),
        -2.2 + 0.8 * X[:, 4] + 0.3 * X[:, 2],
    ]
    censoring = rng.exponential(2.5 * _DAYS * np.exp(-0.7 * X[:, 2]))
    return _follow_up(rng, X, log_rates, shapes, censoring)


def rules(n: int = 5_000, seed: int = 0) -> WeibullCohort:
    """Two causes that follow thresholds and their combinations; nothing is linear.

    Parameters
    ----------
    n : int
        The number of rows.
    seed : int
        Of NumPy's default generator.

    Returns
    -------
    WeibullCohort
        It has 20 columns, of which the first seven matter. The last ten are correlated with the
        first ten.
    """
    rng, n = np.random.default_rng(seed), as_int(n, "n", 1)
    X = rng.normal(size=(n, 20))
    X[:, 10:] = 0.7 * X[:, :10] + 0.71 * X[:, 10:]
    first = -1.7 + 1.4 * ((X[:, 0] > 0.5) ^ (X[:, 1] > 0))
    first += 1.2 * ((X[:, 2] > 0) & (X[:, 3] < 0.3) & (X[:, 4] > -0.5))
    second = -1.6 + 1.3 * (np.abs(X[:, 5]) > 1) - 1.0 * ((X[:, 0] < 0) & (X[:, 6] > 0))
    return _follow_up(rng, X, [first, second], [1.3, 0.9], rng.uniform(0, 3 * _DAYS, n))
