"""Signs that survival was given where risk is asked for. They are sought in a sample of rows."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent import _core
from firstevent._inputs.suspects import FEWEST_ROWS, sample
from firstevent._typing import Floats, Outcome
from firstevent._warn import DataWarning, FirsteventWarning, muted, warn

_MOST_ROWS = 2000


def _probabilities(values: Floats) -> bool:
    return values.size > 0 and values.min() >= 0 and values.max() <= 1 + 1e-9


def falls(curves: Floats, times: Floats) -> bool:
    """Whether most of these curves fall with time, and next to none ever rises."""
    if curves.shape[1] != len(times) or len(np.unique(times)) < 2 or not len(curves):
        return False
    rows = curves[sample(len(curves), 200)][:, np.argsort(times, kind="stable")]
    falling, rising = rows[:, -1] < rows[:, 0] - 1e-9, (rows[:, 1:] > rows[:, :-1] + 1e-9).any(1)
    return bool(falling.mean() > 0.5 and rising.mean() < 0.05)


def _lead(risk: Floats, cases: NDArray[np.bool_], controls: NDArray[np.bool_]) -> float:
    """By how many standard errors the cases rank above the controls."""
    a, b = int(cases.sum()), int(controls.sum())
    if not a or not b:
        return 0.0
    ranks = pd.Series(np.concatenate([risk[cases], risk[controls]])).rank().to_numpy()
    return float(ranks[:a].sum() - a * (a + b + 1) / 2) / math.sqrt(a * b * (a + b + 1) / 12)


def _at_the_level_of_survival(y: Outcome, risk: Floats, horizon: float, cause: int) -> bool:
    """Whether the mean is far from the incidence, and near the share without it or any event."""
    at = np.array([horizon])
    with muted(FirsteventWarning):
        own = _core.pseudo_values(y, at, cause, None).mean()
        every = _core.pseudo_values((y[0], np.sign(y[1])), at, 1, None).mean()
    mean = risk.mean()
    return bool(abs(mean - own) > 0.2 and min(abs(1 - own - mean), abs(1 - every - mean)) < 0.05)


def _sign_of_survival(
    y: Outcome, risk: Floats, horizon: float | None, cause: int, absolute: bool
) -> str | None:
    if len(risk) < FEWEST_ROWS:
        return None
    # A rare cause has too few cases in a plain sample, and ranks do not depend on their share.
    cases = (y[1] == cause) & (y[0] <= (math.inf if horizon is None else horizon))
    sides = np.flatnonzero(cases), np.flatnonzero(~cases)
    rows = np.concatenate([side[sample(len(side), _MOST_ROWS)] for side in sides])
    time, event, values, case = y[0][rows], y[1][rows], risk[rows], cases[rows]
    if not case.any() or not _probabilities(values):
        return None
    if horizon is None:
        horizon = float(np.quantile(time[case], 0.75))
    case, free = case & (time <= horizon), time > horizon
    # Where another cause competes, a true risk may rank backwards against one kind of control.
    leads = _lead(values, case, free), _lead(values, case, free | (~case & (event != 0)))
    graded = len(np.unique(values)) > 2  # a flag of 0 or 1 may well mark the safer rows
    if (absolute or graded) and max(leads) < -4:
        return "is clearly lower in the rows that had the event"
    if absolute and (leads[0] < -2 or values.min() == values.max()):
        rows = sample(len(risk), _MOST_ROWS)
        if _at_the_level_of_survival((y[0][rows], y[1][rows]), risk[rows], horizon, cause):
            return "has a mean near the share of rows without the event, and far from its incidence"
    return None


def check_risks(
    y: Outcome,
    risks: Mapping[str, Floats],
    cause: int,
    times: Any = None,
    *,
    absolute: bool = False,
    cumulative: bool = True,
    weight: Floats | None = None,
) -> None:
    """Warn, once, of risks that look like survival.

    Each has one column, or one for each of `times`. `absolute` ones are meant as probabilities, and
    `cumulative` ones cannot fall with time. Rows of `weight` 0 are absent.
    """
    if weight is not None and len(weight) == len(y[0]) and not (kept := weight > 0).all():
        y = y[0][kept], y[1][kept]
        risks = {name: risk[kept] for name, risk in risks.items() if len(risk) == len(kept)}
    at = None if times is None else np.atleast_1d(times)
    middle = None if at is None or not at.size else int(np.argsort(at)[len(at) // 2])
    found = []
    for name, risk in risks.items():
        matrix = risk[:, None] if risk.ndim == 1 else risk
        if len(matrix) != len(y[0]) or matrix.shape[1] not in (1, 1 if at is None else len(at)):
            continue  # the core says what is wrong
        if at is None or middle is None:
            sign = _sign_of_survival(y, matrix[:, 0], None, cause, absolute)
        elif cumulative and falls(matrix, at) and _probabilities(matrix):
            sign = "falls with time, which a cumulative incidence cannot"
        else:
            column = matrix[:, middle if matrix.shape[1] > 1 else 0]
            sign = _sign_of_survival(y, column, float(at[middle]), cause, absolute)
        if sign:
            found.append(f"{name} {sign}")
    if found:
        warn(
            f"{'; '.join(found)}. If these are survival probabilities, pass risks instead: the "
            "cumulative incidence, which for one event type is 1 - survival",
            DataWarning,
        )


def check_models(
    y: Outcome,
    models: list[tuple[str, Floats]],
    cause: int,
    times: Floats,
    weight: Floats | None = None,
) -> None:
    """`check_risks` for the cumulative incidence that each of several models predicts."""
    risks = {f"predictions[{name!r}]": risk for name, risk in models}
    check_risks(y, risks, cause, times, absolute=True, weight=weight)


def check_curves(curves: Floats, times: Floats, kind: str) -> None:
    """Warn of curves that run the other way than their kind does."""
    if kind in ("cif", "survival") and falls(curves if kind == "cif" else -curves, times):
        way, other = ("fall", "survival") if kind == "cif" else ("rise", "cif")
        warn(
            f"kind={kind!r} was given, but most of the curves {way} with time, as those of "
            f"kind={other!r} do, so the rows are ranked backwards. Survival falls and risk rises; "
            "check kind, and that times is in the order of the columns",
            DataWarning,
        )
