"""Conversions and warnings that the measures share."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from firstevent import _core
from firstevent._inputs.columns import as_column, as_floats, as_time_values, as_times
from firstevent._inputs.order import check_order
from firstevent._nonparametric.censoring import Censoring, CensoringCurves, CensoringModel
from firstevent._typing import Column, Floats, Outcome, Table
from firstevent._warn import SettingsWarning, warn

#: The columns of the core's tables of estimates.
VALUE, SE, LOW, HIGH, PVALUE = range(5)


def as_censoring(censoring: Censoring) -> _core.CensoringModel | None:
    """The curve that all rows share, if one is given."""
    if censoring is None or isinstance(censoring, CensoringCurves):
        return None
    if not isinstance(censoring, CensoringModel):
        raise TypeError(
            "censoring must be a fitted CensoringModel, or what a CoxCensoringModel's given(X) "
            f"returns for these rows; got {type(censoring).__name__}"
        )
    return censoring._native()


def as_curves(censoring: Censoring) -> _core.CensoringCurves | None:
    """The rows' own curves, if they are given."""
    if isinstance(censoring, CensoringCurves):
        return CensoringCurves._native(censoring)
    return None


def _check_weighted(curves: CensoringCurves, weight: Floats) -> None:
    # A fit to other rows, such as the whole cohort of a weighted sample, needs no weights.
    if curves._unweighted_rows == len(weight) and (weight != weight[0]).any():
        warn(
            "the measure has sample_weight, but the CoxCensoringModel was fitted without it. If "
            "the weights depend on the outcome, as in a case-cohort study, the result is biased; "
            "give its fit the same sample_weight",
            SettingsWarning,
        )


def row_arguments(sample_weight: Column | None, censoring: Censoring) -> dict[str, Any]:
    """These two, for `check_order`. It warns if the curves lack the weights."""
    if isinstance(censoring, CensoringCurves) and sample_weight is not None:
        _check_weighted(censoring, as_column(sample_weight, "sample_weight"))
    labels = censoring._labels if isinstance(censoring, CensoringCurves) else None
    return {"sample_weight": sample_weight, "censoring": labels}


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


def by_argument(predictions: Mapping[str, Table]) -> dict[str, Table]:
    """Each model's risks, under the name that messages give them."""
    models = predictions if isinstance(predictions, Mapping) else {}
    return {f"predictions[{name!r}]": risk for name, risk in models.items()}


def as_intervals(left: Column, right: Column, risk: Table) -> tuple[Floats, Floats]:
    check_order({"left": left, "right": right, "risk": risk})
    return (
        as_column(as_time_values(left, "left"), "left"),
        as_column(as_time_values(right, "right"), "right"),
    )


def at_right_ends(left: Floats, right: Floats) -> Outcome:
    """Intervals as an outcome with each event at its latest time, for `check_risks`."""
    seen = np.isfinite(right)
    return np.where(seen, right, left), seen.astype(np.int32)


def position_of(time: float, times: Floats) -> int | None:
    """Where `time` is among `times`, up to rounding."""
    gaps = np.abs(times - time)
    if not gaps.size or not gaps.min() <= 1e-12 * np.abs(times).max():
        return None
    return int(gaps.argmin())


def describe_weights(sample_weight: Column | None, robust_se: bool) -> str:
    if sample_weight is None:
        return "none"
    sampled = robust_se or (as_column(sample_weight, "sample_weight") % 1).any()
    return "given, as sampling weights" if sampled else "given, as frequencies"


def describe(title: str, choices: dict[str, Any]) -> str:
    """A result followed by the choices behind it, one a line."""
    width = max(map(len, choices))
    return "\n".join([title, *(f"  {name:<{width}}  {value}" for name, value in choices.items())])


def describe_censoring(censoring: Censoring) -> str:
    if isinstance(censoring, CensoringCurves):
        return "a Cox model of censoring, with a curve for each row"
    if censoring is None:
        return "reverse Kaplan-Meier of these rows"
    biased = ", competing events as censoring" if censoring.competing_as_censored else ""
    return f"a given censoring model{biased}"
