"""Conversions and warnings that the measures share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from firstevent import _core
from firstevent._censoring import CensoringModel
from firstevent._inputs.columns import as_floats, as_times, some
from firstevent._typing import Floats, Outcome, Table
from firstevent._warn import warn

#: The columns of the core's tables of estimates.
VALUE, SE, LOW, HIGH, PVALUE = range(5)


def as_censoring(censoring: CensoringModel | None) -> _core.CensoringModel | None:
    if censoring is None:
        return None
    if not isinstance(censoring, CensoringModel):
        raise TypeError(
            f"censoring must be a fitted CensoringModel, got {type(censoring).__name__}"
        )
    return censoring._native()


def as_matrix(values: Table, name: str) -> Floats:
    """Predictions with one column a time; a vector is one column."""
    matrix = as_floats(values, name)
    if matrix.ndim not in (1, 2):
        hint = "; select one cause, as in cif[:, 0]" if matrix.ndim == 3 else ""
        raise ValueError(f"{name} must have shape (n, n_times), got {matrix.shape}{hint}")
    return matrix[:, None] if matrix.ndim == 1 else matrix


def as_models(predictions: Mapping[str, Table]) -> list[tuple[str, Floats]]:
    if not isinstance(predictions, Mapping):
        raise TypeError(
            "predictions must map each model's name to its risks, as in {'forest': risks}; "
            f"got {type(predictions).__name__}"
        )
    return [
        (str(name), as_matrix(risk, f"predictions[{name!r}]")) for name, risk in predictions.items()
    ]


def as_horizon(horizon: Any, name: str = "horizon") -> float:
    times = as_times(horizon, name)
    if len(times) != 1:
        raise ValueError(f"{name} must be one time, got {len(times)}")
    return float(times[0])


def warn_if_cause_absent(outcome: Outcome, cause: int) -> None:
    """A fold may lack a rare cause, so a measure goes on; but the code may also be a slip."""
    if not (outcome[1] == cause).any():
        warn(f"cause={cause} does not occur in these rows, so there are no cases")


def warn_if_undefined(what: str, times: Floats, undefined: Any, last_time: float) -> None:
    """Say at which times a result is NaN, and why."""
    beyond = times > last_time
    if beyond.any():
        warn(
            f"{what} is NaN at {some(times[beyond].tolist())}: that is past follow-up, "
            f"which ends at {last_time:g}"
        )
    if (others := np.asarray(undefined) & ~beyond).any():
        warn(f"{what} is NaN at {some(times[others].tolist())}: there is no case or no control")


def describe(title: str, choices: dict[str, Any]) -> str:
    """A result followed by the choices behind it, one a line."""
    width = max(map(len, choices))
    return "\n".join([title, *(f"  {name:<{width}}  {value}" for name, value in choices.items())])


def describe_censoring(censoring: CensoringModel | None) -> str:
    if censoring is None:
        return "reverse Kaplan-Meier of these rows"
    biased = ", competing events as censoring" if censoring.competing_as_censored else ""
    return f"a given censoring model{biased}"
