"""Columns of any library as NumPy arrays. The core checks their values."""

import datetime
from collections.abc import Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent._typing import Codes, Column, Floats, Outcome

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATES = {"datetime64", "datetime", "date", "period", "time"}


def to_series(values: Column) -> pd.Series:
    """A one-dimensional column as a pandas series, which keeps categories and gaps."""
    if isinstance(values, pd.Series):
        return values
    series = values if isinstance(values, nw.Series) else None
    if nw.dependencies.is_into_series(values):
        series = nw.from_native(values, series_only=True)
    if series is None:
        return pd.Series(values)
    if series.dtype == nw.Enum:
        levels = series.cat.get_categories().to_list()
        return pd.Series(pd.Categorical(series.to_list(), categories=levels))
    return pd.Series(series.to_numpy() if series.dtype.is_numeric() else series.to_list())


def to_array(values: Any, name: str) -> NDArray[Any]:
    """Any array-like as a NumPy array, without turning mixed values into text."""
    if values is None:
        raise TypeError(f"{name} is required, got None")
    if isinstance(values, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(values), None, values.data)  # type: ignore[call-overload,no-any-return]
    if isinstance(values, np.ndarray):
        return np.asarray(values)
    if nw.dependencies.is_into_series(values):
        return np.asarray(to_series(values))
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} has rows of different lengths") from error
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def holds_text(array: NDArray[Any]) -> bool:
    """Whether the values are labels rather than numbers, durations or dates."""
    if array.dtype.kind != "O":
        return array.dtype.kind in "UST"
    present = array[~pd.isna(array)]
    return pd.api.types.infer_dtype(present) not in _NUMBERS | _DATES | {"timedelta", "timedelta64"}


def as_floats(values: Any, name: str) -> Floats:
    """Numbers of any shape as float64, with NaN for gaps and durations in days."""
    array = to_array(values, name)
    kind = array.dtype.kind
    if kind in "fiub":
        converted = array.astype(np.float64, copy=False)
        return converted if converted.flags.aligned else converted.copy()
    if kind == "m":
        return np.asarray(array / np.timedelta64(1, "D"), dtype=np.float64)
    if kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers")
    if kind == "V":
        raise TypeError(f"{name} must hold numbers, got a structured array; pass one of its fields")
    missing = pd.isna(array)
    present = array[~missing]
    if kind == "M" or pd.api.types.infer_dtype(present) in _DATES:
        raise TypeError(f"{name} holds dates; subtract the start of follow-up to get durations")
    if holds_text(array):
        example = next((v for v in present.tolist() if not isinstance(v, int | float)), present[0])
        raise TypeError(f"{name} must hold numbers, got text such as {example!r}")
    if present.size and isinstance(present[0], datetime.timedelta | np.timedelta64):
        present = pd.to_timedelta(present) / pd.Timedelta(days=1)
    result = np.full(array.shape, np.nan)
    result[~missing] = present
    return result


def _flat(array: NDArray[Any], name: str) -> NDArray[Any]:
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}")
    return array


def as_column(values: Column, name: str) -> Floats:
    """One number a row."""
    return np.ascontiguousarray(_flat(as_floats(values, name), name))


def optional_column(values: Column | None, name: str) -> Floats | None:
    if values is None:
        return None
    column = as_column(values, name)
    if column.size == 0:
        raise ValueError(f"{name} is empty: there are no rows")
    return column


def as_times(values: Any, name: str = "times") -> Floats:
    """The times at which something is read; a scalar is one time."""
    return as_column(np.atleast_1d(as_floats(values, name)), name)


def reject_rows(bad: NDArray[np.bool_], fault: str, advice: str) -> None:
    """Raise, with a count and the first row, if any row is bad."""
    count = int(np.count_nonzero(bad))
    if count:
        rows = "row" if count == 1 else "rows"
        raise ValueError(f"{fault} in {count} {rows}, first at row {int(bad.argmax())}; {advice}")


def some(items: list[Any], most: int = 10) -> str:
    """The first few items, for a message."""
    return ", ".join(map(repr, items[:most])) + (", ..." if len(items) > most else "")


def _map_labels(array: NDArray[Any], codes: Mapping[Any, int] | None, name: str) -> NDArray[Any]:
    positions, found = pd.factorize(array)
    reject_rows(positions < 0, f"{name} is missing (NaN)", "correct or remove them")
    labels = sorted(found.tolist(), key=str)
    if codes is None:
        example = {label: code for code, label in enumerate(labels[:10])}
        raise ValueError(
            f"{name} holds the labels {some(labels)}. Give each a code, 0 for censored, as in "
            f"Surv.from_arrays(event, time, codes={example})"
        )
    unknown = [label for label in labels if label not in codes]
    if unknown:
        raise ValueError(f"{name} holds labels that codes= does not have: {some(unknown)}")
    return np.asarray(as_floats([codes[label] for label in found.tolist()], "codes")[positions])


def as_events(values: Column, name: str = "event", codes: Mapping[Any, int] | None = None) -> Codes:
    """Event codes as int32."""
    array = _flat(to_array(values, name), name)
    swapped = "are time and event swapped?"
    if array.dtype.kind in "mM":
        raise TypeError(f"{name} holds durations or dates rather than codes; {swapped}")
    if codes is not None or holds_text(array):
        array = _map_labels(array, codes, name)
    if array.dtype.kind not in "iub":
        array = as_floats(array, name)
        reject_rows(np.isnan(array), f"{name} is missing (NaN)", "correct or remove them")
        reject_rows(array != np.floor(array), f"{name} is not a whole number", swapped)
    limit = np.iinfo(np.int32).max
    if array.size and (array.max() > limit or array.min() < -limit):
        too_large = np.abs(array.astype(np.float64)) > limit
        reject_rows(too_large, f"{name} is too large for an event code", swapped)
    return np.ascontiguousarray(array, dtype=np.int32)


def as_outcome(time: Column, event: Column, codes: Mapping[Any, int] | None = None) -> Outcome:
    """Times and event codes from two columns."""
    times = to_array(time, "time")
    if times.dtype.kind == "b" or (times.size and holds_text(times)):
        example = f"such as {times.ravel()[:1].tolist()}"
        raise TypeError(
            f"time must hold numbers, got text or booleans {example}; are time and event swapped?"
        )
    return as_column(times, "time"), as_events(event, codes=codes)


def as_groups(values: Column, name: str) -> tuple[Codes, list[Any]]:
    """Each row's position among the sorted labels, and those labels."""
    series = values if isinstance(values, pd.Series | pd.Categorical) else None
    if series is None or not isinstance(series.dtype, pd.CategoricalDtype):
        series = _flat(to_array(values, name), name)
    if len(series) == 0:
        raise ValueError(f"{name} is empty: there are no rows")
    positions, labels = pd.factorize(series, sort=True)
    reject_rows(positions < 0, f"{name} is missing (NaN)", "correct or remove them")
    return positions.astype(np.int32), labels.tolist()
