"""Simulated competing-risks cohorts whose true cumulative incidence is known.

The benchmarks are stated on these cohorts. Cause k has the hazard rate_k(x) * 1.3 * t**0.3, with t
in thousands of days, which gives its cumulative incidence in closed form.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firstevent._inputs.columns import as_times
from firstevent._inputs.outcome import Surv
from firstevent._inputs.params import as_int
from firstevent._typing import Column, Floats, Ints

_SHAPE = 1.3
_DAYS = 1000.0


@dataclass(frozen=True)
class Cohort:
    """A simulated cohort of two causes: covariates, outcome, and each row's true rates.

    Attributes
    ----------
    X : ndarray of shape (n, n_features)
        The covariates.
    time, event : ndarray of shape (n,)
        Days of follow-up, and event codes: 0 for censored, 1 or 2. Censoring is uniform over 3,000
        days.
    rates : ndarray of shape (n, 2)
        A row's hazard of each cause is ``rate * 1.3 * t**0.3``, with t in thousands of days.
    """

    X: Floats
    time: Floats
    event: Ints
    rates: Floats

    @property
    def y(self) -> NDArray[np.void]:
        """The outcome as a structured array."""
        return Surv.from_arrays(self.event, self.time)

    def true_cif(self, times: Column) -> Floats:
        """Each row's true cumulative incidence.

        Parameters
        ----------
        times : float or array-like
            In days.

        Returns
        -------
        ndarray of shape (n, 2, n_times)
        """
        total = self.rates.sum(axis=1, keepdims=True)
        any_event = 1 - np.exp(-total * (np.maximum(as_times(times), 0) / _DAYS) ** _SHAPE)
        cif: Floats = (self.rates / total)[:, :, None] * any_event[:, None, :]
        return cif


def _follow_up(
    rng: np.random.Generator, X: Floats, log_rates: list[Floats], whole_days: bool
) -> Cohort:
    rates = np.exp(np.column_stack(log_rates))
    total = rates.sum(axis=1)
    latent = _DAYS * (rng.exponential(size=len(X)) / total) ** (1 / _SHAPE)
    cause = 1 + (rng.random(len(X)) * total > rates[:, 0])
    censoring = rng.uniform(0, 3 * _DAYS, len(X))
    time = np.minimum(latent, censoring)
    return Cohort(
        X, np.ceil(time) if whole_days else time, np.where(latent <= censoring, cause, 0), rates
    )


def records(n: int = 75_000, seed: int = 0) -> Cohort:
    """Health records: 10 measurements, 8 graded items, 40 flags; times in whole days.

    Parameters
    ----------
    n : int
        The number of rows.
    seed : int
        Of NumPy's default generator.

    Returns
    -------
    Cohort
    """
    rng, n = np.random.default_rng(seed), as_int(n, "n", 1)
    labs = rng.normal(size=(n, 10))
    grades = rng.integers(0, 5, size=(n, 8))
    flags = rng.random((n, 40)) < np.linspace(0.4, 0.02, 40)
    first = -1.6 + 0.7 * labs[:, 0] + 0.4 * np.abs(labs[:, 1]) + 0.2 * (grades[:, 0] - 2)
    first += 0.8 * flags[:, 0] * (labs[:, 2] > 0) + 0.5 * flags[:, 5] - 0.6 * flags[:, 10]
    second = (
        -1.8 + 0.5 * labs[:, 0] - 0.6 * labs[:, 3] + 0.7 * flags[:, 1] + 0.15 * (grades[:, 1] - 2)
    )
    return _follow_up(
        rng, np.column_stack([labs, grades, flags]).astype(float), [first, second], True
    )


def gaussian(n: int = 100_000, seed: int = 0, p: int = 20) -> Cohort:
    """Continuous covariates, five of them informative; no tied times.

    Parameters
    ----------
    n : int
        The number of rows.
    seed : int
        Of NumPy's default generator.
    p : int
        The number of columns, at least 5. The informative ones come first.

    Returns
    -------
    Cohort
    """
    rng, n = np.random.default_rng(seed), as_int(n, "n", 1)
    X = rng.normal(size=(n, as_int(p, "p", 5)))
    first = -0.9 + 0.8 * X[:, 0] - 0.5 * X[:, 1] + 0.5 * X[:, 2] * X[:, 3]
    second = -1.3 + 0.6 * X[:, 4] + 0.3 * X[:, 0]
    return _follow_up(rng, X, [first, second], False)


def opposed(n: int = 20_000, seed: int = 0) -> Cohort:
    """Two covariates decide which cause strikes but not when; a third decides when.

    Parameters
    ----------
    n : int
        The number of rows.
    seed : int
        Of NumPy's default generator.

    Returns
    -------
    Cohort
        It has 20 columns, of which those three come first.
    """
    rng, n = np.random.default_rng(seed), as_int(n, "n", 1)
    X = rng.normal(size=(n, 20))
    share = 1 / (1 + np.exp(-1.5 * X[:, 0] + X[:, 1]))
    total = -0.3 + 0.6 * X[:, 2]
    return _follow_up(rng, X, [total + np.log(share), total + np.log(1 - share)], False)
