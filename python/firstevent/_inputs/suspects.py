"""Signs in the data that the outcome is not what was meant. They are sought in samples of rows."""

import functools
import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent._inputs.labels import some
from firstevent._typing import Codes, Floats, Outcome
from firstevent._warn import DataWarning, warn

#: Fewer rows than this show no pattern.
FEWEST_ROWS = 20
#: The most values of a column that holds a status.
_MOST_STATES = 12


@functools.lru_cache(maxsize=64)
def sample(rows: int, most: int) -> NDArray[np.intp]:
    """The positions of up to `most` rows, drawn alike each time."""
    drawn = np.sort(np.random.default_rng(0).choice(rows, min(rows, most), replace=False))
    drawn.flags.writeable = False
    return drawn


def coded_one_and_two(event: Codes) -> bool:
    return len(event) >= FEWEST_ROWS and event.min() == 1 and event.max() == 2


def _one_is_a_cause(outcome: Outcome, matrix: Floats) -> bool:
    """Whether code 1 is unlike censoring in two ways: it comes early, and a covariate predicts it.

    Neither is enough alone. Patients may drop out early, and the year of entry predicts censoring.
    """
    rows = sample(len(matrix), 10_000)
    rows = rows[np.argsort(outcome[0][rows], kind="stable")]
    time, one, n = outcome[0][rows], outcome[1][rows] == 1, len(rows)
    early = one[time <= time[n // 10]]
    if not early.mean() - one.mean() > 3 * one.std() / math.sqrt(len(early)):
        return False
    hazard = np.cumsum(one / (n - np.searchsorted(time, time, side="left")))
    residual = one - hazard[np.searchsorted(time, time, side="right") - 1]
    ranks = pd.DataFrame(matrix[np.ix_(rows, sample(matrix.shape[1], 100))]).rank()
    centred = (ranks - ranks.mean()).fillna(0).to_numpy()
    return bool(((residual @ centred) ** 2 > 25 * (residual**2 @ centred**2)).any())


def check_status(outcome: Outcome, matrix: Floats | None = None) -> None:
    """Warn of the codes 1 and 2 alone, which R's ``Surv`` reads as censored and dead."""
    time, event = outcome
    if len(time) != len(event) or not coded_one_and_two(event):
        return
    if matrix is not None and len(matrix) == len(event) and _one_is_a_cause(outcome, matrix):
        return
    warn(
        f"event holds only the codes 1 and 2, so no row is censored and the {np.sum(event == 1)} "
        "rows with a 1 have an event of cause 1. If this status is coded as in R, with 1 for "
        "censored and 2 for dead, subtract 1. If there are two causes, the result is right; say so "
        "with Surv.from_arrays(event, time, codes={1: 1, 2: 2})",
        DataWarning,
    )


def _signs(values: Floats) -> NDArray[np.int8]:
    """How each pair of rows is ordered, up to rounding; 0 for a tie or a gap."""
    differences = values[:, None] - values
    noise = 1e-9 * np.nanmedian(np.abs(values))
    signs: NDArray[np.int8] = (differences > noise).astype(np.int8) - (differences < -noise)
    return signs


def _copies_of_time(matrix: Floats, time: Floats, agreement: float) -> Iterator[int]:
    """The columns that order the rows as time does, or in reverse."""
    rows = sample(len(time), 400)
    rows = rows[np.argsort(time[rows], kind="stable")]
    if len(np.unique(time[rows])) < 5:
        return
    half = len(rows) // 2
    early = sample(half, 64)
    before, after = matrix[rows[early]], matrix[rows[early + half]]
    up, down = (after > before).sum(axis=0), (after < before).sum(axis=0)
    candidates = np.flatnonzero((np.minimum(up, down) == 0) & (up + down >= 6))
    if not candidates.size:
        return
    by_time = _signs(time[rows])
    for j in candidates.tolist():
        column = matrix[rows, j]
        known = column[~np.isnan(column)]
        if len(known) >= FEWEST_ROWS and len(np.unique(known)) >= 3:
            pairs = _signs(column) * by_time
            if abs(pairs.sum()) >= agreement * np.count_nonzero(pairs) > 0:
                yield j


def _tells_apart(column: Floats, has: NDArray[np.bool_], columns: int) -> bool:
    """Whether a few values, of which a gap is one, say exactly which rows have the code."""
    inside, outside = (pd.unique(column[rows]) for rows in (has, ~has))
    states, n, k = len(inside) + len(outside), len(has), int(has.sum())
    arrangements = math.lgamma(n + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
    by_chance = math.log(columns) + states * math.log(2) - arrangements
    apart = len(pd.unique(np.concatenate([inside, outside]))) == states
    return apart and states <= _MOST_STATES and by_chance < math.log(1e-4)


def _copies_of_event(matrix: Floats, event: Codes) -> Iterator[int]:
    """The columns that say exactly which rows have one of the commonest codes."""
    drawn = sample(len(event), 1000)
    codes, counts = np.unique(event[drawn], return_counts=True)
    for code in codes[np.argsort(-counts)[:4]]:
        has = event == code
        sides = [drawn[has[drawn]], drawn[~has[drawn]]]
        if min(map(len, sides)) < 32:
            sides = [np.flatnonzero(rows) for rows in (has, ~has)]
        inside, outside = (matrix[rows[sample(len(rows), 32)]] for rows in sides)
        if not len(outside):
            return
        inside, outside = (np.where(np.isnan(part), np.inf, part) for part in (inside, outside))
        both = np.sort(np.vstack([inside, outside]), axis=0)
        few = np.flatnonzero((both[1:] != both[:-1]).sum(axis=0) < _MOST_STATES)
        for row in inside:
            if not few.size:
                break
            few = few[~(outside[:, few] == row[few]).any(axis=0)]
        yield from (j for j in few.tolist() if _tells_apart(matrix[:, j], has, matrix.shape[1]))


def check_outcome_is_apart(
    matrix: Floats, outcome: Outcome, label: Callable[[int], Any], delayed: bool
) -> None:
    """Warn of covariates that are the outcome again, on any scale or under any labels."""
    time, event = outcome
    if not len(matrix) == len(time) == len(event) >= FEWEST_ROWS:
        return
    # On the scale of age, the age at entry orders the rows almost as the age at exit does.
    with np.errstate(all="ignore"):
        times = list(_copies_of_time(matrix, time, 1 if delayed else 0.99))
    events = sorted(set(_copies_of_event(matrix, event)))
    signs = [
        f"{some([label(j) for j in columns])} {sign}"
        for columns, sign in [
            (times, "orders the rows as time does"),
            (events, "says exactly which rows had an event"),
        ]
        if columns
    ]
    if signs:
        warn(
            f"the outcome seems to be among the covariates: X's column {', and '.join(signs)}. The "
            "model would predict the outcome from itself. Drop any column that is not known at "
            "the start of follow-up; those named as in fit(X, time='T', event='E') are left out",
            DataWarning,
        )
