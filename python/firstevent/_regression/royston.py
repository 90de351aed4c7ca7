"""How far a risk score separates the rows, as a hazard ratio."""

import math

import numpy as np
import pandas as pd
from scipy.special import ndtri

from firstevent._inputs.columns import as_column, reject_rows
from firstevent._inputs.outcome import as_outcome, as_stated
from firstevent._inputs.params import as_cause, as_level
from firstevent._metrics.direction import check_risks
from firstevent._regression.fine_gray import FineGrayRegression
from firstevent._typing import Column, Floats

#: The distance between the means of a standard normal's two halves.
_KAPPA = math.sqrt(8 / math.pi)


def _normal_scores(risk: Floats) -> Floats:
    """Blom's. Tied rows share the mean of theirs."""
    scores = ndtri((np.arange(1, len(risk) + 1) - 3 / 8) / (len(risk) + 1 / 4))
    _, place, counts = np.unique(risk, return_inverse=True, return_counts=True)
    means: Floats = np.add.reduceat(scores, np.cumsum(counts) - counts) / counts
    return means[place]


def _explained(d: float) -> float:
    variance = (d / _KAPPA) ** 2
    return variance / (math.pi**2 / 6 + variance)


def royston_d(
    time: Column, event: Column, risk: Column, *, cause: int = 1, confidence_level: float = 0.95
) -> pd.DataFrame:
    """Royston and Sauerbrei's D, and the share of variation that it explains.

    D is about the log subdistribution hazard ratio between the halves of higher and of lower risk.
    It is the coefficient of the risks' normal scores, divided by ``sqrt(8 / pi)``, in a Fine-Gray
    model of the whole follow-up. It sees only ranks.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The outcome.
    risk : array-like of shape (n,)
        Risk scores; higher means an earlier event.
    cause : int
        The event code of interest.
    confidence_level : float
        Of the intervals: Wald's for D, with the robust error, and its image for `r2`.

    Returns
    -------
    DataFrame
        The rows `d` and `r2`; the columns `estimate`, `lower` and `upper`.

    References
    ----------
    Royston and Sauerbrei (2004), Statistics in Medicine 23, 723-748.

    Examples
    --------
    >>> from firstevent import datasets, royston_d
    >>> X, y = datasets.load_mgus2()
    >>> royston_d(y["time"], y["event"], X["age"], cause=2).index.tolist()
    ['d', 'r2']
    """
    y, scores = as_outcome(time, event, {"risk": risk}), as_column(risk, "risk")
    cause, level = as_cause(cause), as_level(confidence_level)
    if len(scores) != len(y[0]):
        raise ValueError(f"risk has {len(scores)} rows but time has {len(y[0])}")
    reject_rows(np.isnan(scores), "risk is NaN", "correct or remove them")
    if len(np.unique(scores)) < 2:
        raise ValueError("risk has fewer than two different values, so it separates no rows")
    times, events = as_stated(y)
    model = FineGrayRegression(cause=cause, max_iter=50, robust_se=True)
    model.fit(pd.DataFrame({"risk": _normal_scores(scores) / _KAPPA}), time=times, event=events)
    check_risks(y, {"risk": scores}, cause)
    d, half = model.coef_[0], ndtri((1 + level) / 2) * model.se_[0]
    sizes = abs(d), max(abs(d) - half, 0), abs(d) + half
    return pd.DataFrame(
        [[d, d - half, d + half], [_explained(size) for size in sizes]],
        index=["d", "r2"],
        columns=["estimate", "lower", "upper"],
    )
