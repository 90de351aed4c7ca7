"""Signs that censoring depends on the risk that is judged. They are sought in a sample of rows."""

from collections.abc import Mapping

import numpy as np

from firstevent import _core
from firstevent._inputs.suspects import sample
from firstevent._metrics.concordance import concordance
from firstevent._typing import Floats, Outcome
from firstevent._warn import FirsteventWarning, SettingsWarning, is_muted, muted, warn

_MOST_ROWS = 4000
_FEWEST_CENSORED = 50
#: In standard errors.
_CLEAR = 4
#: As a share of the incidence.
_MATERIAL = 0.05

BY_BINS = "Use calibration_cr, whose bins each have their own censoring curve"


def _predicts_censoring(y: Outcome, risk: Floats, horizon: float, weight: Floats) -> bool:
    rank = np.unique(y[0], return_inverse=True)[1]
    censored = (y[1] == 0) & (y[0] < horizon)
    if censored.sum() < _FEWEST_CENSORED:
        return False
    order = 1.0 + 2 * rank + (y[1] == 0)  # an event precedes a censoring at its time
    found = concordance(order, censored.astype(np.int32), risk, sample_weight=weight)
    return bool(abs(found.estimate - 0.5) > _CLEAR * found.se)


def _distortion(y: Outcome, risk: Floats, horizon: float, cause: int, weight: Floats) -> float:
    """How far one censoring curve for all moves the incidence in the fifths of risk, on average."""
    fifth = np.searchsorted(np.quantile(risk, [0.2, 0.4, 0.6, 0.8]), risk)
    if not fifth.any():  # most rows share the highest risk
        fifth = (risk == risk.max()).astype(np.intp)
    groups = [fifth == k for k in np.unique(fifth)]
    at = np.array([min(horizon, *(y[0][rows].max() for rows in groups))])
    pooled = _core.pseudo_values(y, at, cause, weight)[:, 0]
    gap = total = 0.0
    for rows in groups:
        own = _core.pseudo_values((y[0][rows], y[1][rows]), at, cause, weight[rows])[:, 0]
        gap += abs(weight[rows] @ (pooled[rows] - own))
        total += weight[rows] @ own
    return gap / total if total > 0 else 0.0


def check_dropout(
    y: Outcome,
    risks: Mapping[str, Floats],
    horizon: float,
    cause: int,
    weight: Floats | None,
    biased: str,
    advice: str,
) -> None:
    """Warn, once, if a risk clearly and materially predicts censoring before the horizon."""
    if is_muted(SettingsWarning):
        return
    rows = np.arange(len(y[0])) if weight is None else np.flatnonzero(weight)
    rows = rows[sample(len(rows), _MOST_ROWS)]
    y, weight = (y[0][rows], y[1][rows]), np.ones(len(rows)) if weight is None else weight[rows]
    if not (y[1] == cause).any() or horizon > y[0].max():
        return
    for name, risk in risks.items():
        with muted(FirsteventWarning):
            if not _predicts_censoring(y, risk[rows], horizon, weight):
                continue
            share = _distortion(y, risk[rows], horizon, cause, weight)
        if share > _MATERIAL:
            warn(
                f"{name} predicts who is censored before time {horizon:g}, which biases {biased}: "
                "one censoring curve for all rows moves the incidence in the fifths of risk by "
                f"about {share:.0%}. {advice}, or take an earlier horizon",
                SettingsWarning,
            )
            return
