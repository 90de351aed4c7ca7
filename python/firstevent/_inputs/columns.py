"""Columns of any library as NumPy arrays. The core checks their values."""

import decimal
import numbers
from collections.abc import Collection
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent._typing import Codes, Column, Floats

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATES = {"datetime64", "datetime", "date", "period", "time"}
_DURATIONS = {"timedelta", "timedelta64"}
_REAL = numbers.Real | decimal.Decimal | np.bool_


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
    if series.dtype == nw.Categorical:
        return pd.Series(series.to_list(), dtype="category")
    return pd.Series(series.to_numpy() if series.dtype.is_numeric() else series.to_list())


def to_pandas(values: Any) -> Any:
    """Another library's data frame as a pandas frame; anything else as it is."""
    if isinstance(values, np.ndarray | pd.DataFrame) or not nw.dependencies.is_into_dataframe(
        values
    ):
        return values
    frame = nw.from_native(values, eager_only=True)
    return pd.DataFrame({name: to_series(frame[name]) for name in frame.columns})


def to_array(values: Any, name: str) -> NDArray[Any]:
    """Any array-like as a NumPy array, without turning mixed values into text."""
    if values is None:
        raise TypeError(f"{name} is required, got None")
    if isinstance(values, np.ma.MaskedArray):
        gap: Any = np.array("NaT", values.dtype) if values.dtype.kind in "mM" else None
        return np.where(np.ma.getmaskarray(values), gap, values.data)
    if isinstance(values, np.ndarray):
        native = values.dtype if values.dtype.isnative else values.dtype.newbyteorder("=")
        return np.asarray(values, dtype=native)  # pandas takes no other byte order
    if not isinstance(values, list | tuple | int | float):  # asking narwhals takes 0.2 ms
        if nw.dependencies.is_into_series(values):
            return np.asarray(to_series(values))
        values = to_pandas(values)
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise ValueError(f"{name} has rows of different lengths") from error
    return np.asarray(values, dtype=object) if array.dtype.kind in "US" else array


def content_of(array: NDArray[Any], name: str) -> str:
    """What the values are, gaps aside: booleans, numbers, durations, dates or text."""
    kind = array.dtype.kind
    if kind == "V":
        raise TypeError(f"{name} must hold numbers, got a structured array; pass one of its fields")
    if kind == "c":
        raise ValueError(f"Complex data not supported: {name} must hold real numbers")
    if kind != "O":
        special = {"b": "booleans", "m": "durations", "M": "dates"}
        return special.get(kind, "text" if kind in "UST" else "numbers")
    present = array.ravel()[~pd.isna(array.ravel())]
    inferred = pd.api.types.infer_dtype(present)
    if inferred in _NUMBERS:
        return "booleans" if inferred == "boolean" else "numbers"
    if inferred in _DATES | _DURATIONS:
        return "dates" if inferred in _DATES else "durations"
    if inferred == "string":
        return "text"
    # A mixture, such as the True, False and 0 that fillna(0) leaves, may still be all numbers.
    types = set(map(type, present))
    for each in types:
        if issubclass(each, complex | Collection) and not issubclass(each, str | bytes | tuple):
            raise TypeError(
                f"{name} holds a {each.__name__}, but each value of the argument must be a string "
                "or a real number"
            )
    real = np.timedelta64 not in types and all(issubclass(each, _REAL) for each in types)
    return "numbers" if real else "text"


def holds_text(array: NDArray[Any], name: str) -> bool:
    """Whether the values are labels rather than numbers, durations or dates."""
    return content_of(array, name) == "text"


def _days(durations: NDArray[Any], name: str) -> Floats:
    try:
        if durations.dtype.kind == "O":
            durations = np.asarray(pd.to_timedelta(durations))
        return np.asarray(durations / np.timedelta64(1, "D"), dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise TypeError(
            f"{name} holds durations that cannot be read as days, as months and years have no "
            "fixed length; pass numbers"
        ) from error


def as_floats(values: Any, name: str) -> Floats:
    """Numbers of any shape as float64, with NaN for gaps and durations in days."""
    array = to_array(values, name)
    if array.dtype.kind in "fiub":
        converted = array.astype(np.float64, copy=False)
        return converted if converted.flags.aligned else converted.copy()
    content = content_of(array, name)
    if content == "dates":
        raise TypeError(f"{name} holds dates; subtract the start of follow-up to get durations")
    if array.dtype.kind == "m":
        return _days(array, name)
    flat = array.ravel()
    known = ~pd.isna(flat)
    present = flat[known]
    if content == "text" and present.size:
        example = next((v for v in present.tolist() if not isinstance(v, _REAL)), present[0])
        raise TypeError(f"{name} must hold numbers, got text such as {example!r}")
    result = np.full(flat.shape, np.nan)
    result[known] = _days(present, name) if content == "durations" else present
    return result.reshape(array.shape)


def one_dimensional(array: NDArray[Any], name: str) -> NDArray[Any]:
    if array.ndim == 2 and array.shape[1] == 1:
        return array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{name} must be one-dimensional, got shape {array.shape}")
    return array


def as_column(values: Column, name: str) -> Floats:
    """One number a row."""
    return np.ascontiguousarray(one_dimensional(as_floats(values, name), name))


def _shortest_decimals(values: NDArray[np.floating[Any]]) -> Floats:
    """Narrow floats as the decimals that they print as: 2.3, and not 2.299999952."""
    positions, distinct = pd.factorize(values.ravel().astype(np.float64), use_na_sentinel=False)
    widened: Floats = distinct.astype(values.dtype).astype(str).astype(np.float64)[positions]
    return widened.reshape(values.shape)


def as_time_values(values: Any, name: str) -> Floats:
    """Times of any shape. A float32 is read as its shortest decimal, so it meets its horizon."""
    if isinstance(values, list | tuple) and any(isinstance(v, np.float32) for v in values):
        values = [float(str(v)) if isinstance(v, np.float32) else v for v in values]
    narrow = str(getattr(values, "dtype", "")) in ("Float32", "float[pyarrow]")  # these hold gaps
    array = to_array(values, name)
    if narrow:
        array = as_floats(array, name).astype(np.float32)
    if array.dtype.kind == "f" and array.dtype.itemsize < 8:
        return _shortest_decimals(array)
    return as_floats(array, name)


def optional_column(values: Column | None, name: str) -> Floats | None:
    if values is None:
        return None
    column = as_column(values, name)
    if column.size == 0:
        raise ValueError(f"{name} is empty: there are no rows")
    return column


def weights_and_entry(
    sample_weight: Column | None, entry: Column | None
) -> tuple[Floats | None, Floats | None]:
    """Case weights and entry times, as the core takes them."""
    entered = None if entry is None else as_time_values(entry, "entry")
    return optional_column(sample_weight, "sample_weight"), optional_column(entered, "entry")


def as_times(values: Any, name: str = "times") -> Floats:
    """The times at which something is read; a scalar is one time."""
    return as_column(np.atleast_1d(as_time_values(values, name)), name)


def reject_rows(bad: NDArray[np.bool_], fault: str, advice: str) -> None:
    """Raise, with a count and the first row, if any row is bad."""
    count = int(np.count_nonzero(bad))
    if count:
        rows = "row" if count == 1 else "rows"
        raise ValueError(f"{fault} in {count} {rows}, first at row {int(bad.argmax())}; {advice}")


def some(items: list[Any], most: int = 10) -> str:
    """The first few items, for a message."""
    return ", ".join(map(repr, items[:most])) + (", ..." if len(items) > most else "")


def as_groups(values: Column, name: str) -> tuple[Codes, list[Any]]:
    """Each row's position among the sorted labels, and those labels."""
    if isinstance(values := to_pandas(values), pd.DataFrame):
        values = values.squeeze(axis="columns")
    series = to_series(values) if nw.dependencies.is_into_series(values) else values
    if not isinstance(getattr(series, "dtype", None), pd.CategoricalDtype):
        series = one_dimensional(to_array(series, name), name)
    if len(series) == 0:
        raise ValueError(f"{name} is empty: there are no rows")
    positions, labels = pd.factorize(series, sort=True)
    reject_rows(positions < 0, f"{name} is missing (NaN)", "correct or remove them")
    return positions.astype(np.int32), labels.tolist()
