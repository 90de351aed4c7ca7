"""Columns of any library as NumPy arrays. The core checks their values."""

import decimal
import numbers
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent._inputs.labels import SAS_ZERO, plain_label, warn_of_spellings
from firstevent._inputs.labels import some as some
from firstevent._inputs.libraries import computed, is_series, to_series
from firstevent._inputs.libraries import to_pandas as to_pandas
from firstevent._typing import Codes, Column, Floats

_NUMBERS = {"integer", "floating", "mixed-integer-float", "decimal", "boolean", "empty"}
_DATES = {"datetime64", "datetime", "date", "period", "time"}
_DURATIONS = {"timedelta", "timedelta64"}
_REAL = numbers.Real | decimal.Decimal | np.bool_


def to_array(values: Any, name: str) -> NDArray[Any]:
    """Any array-like as a NumPy array, without turning mixed values into text."""
    if values is None:
        raise TypeError(f"{name} is required, got None")
    values = computed(values)
    if isinstance(values, np.ma.MaskedArray):
        gap: Any = np.array("NaT", values.dtype) if values.dtype.kind in "mM" else None
        return np.where(np.ma.getmaskarray(values), gap, values.data)
    if isinstance(values, np.ndarray):
        native = values.dtype if values.dtype.isnative else values.dtype.newbyteorder("=")
        return np.asarray(values, dtype=native)  # pandas takes no other byte order
    if not isinstance(values, list | tuple | int | float):  # asking narwhals takes 0.2 ms
        if is_series(values):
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


def stata_hint(values: Any) -> str:
    """The end of a message about text that may be Stata's labels of numbers."""
    dtype = getattr(values, "dtype", None)
    if isinstance(dtype, pd.CategoricalDtype) and dtype.ordered:
        return ". For the numbers behind Stata's value labels, read with convert_categoricals=False"
    return ""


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


def _with_true_zeros(numbers: Floats) -> Floats:
    if 0 in numbers.strides:  # a broadcast array may be far larger than the memory
        return numbers
    tiny = numbers == SAS_ZERO
    return np.where(tiny, 0.0, numbers) if tiny.any() else numbers


def as_floats(values: Any, name: str) -> Floats:
    """Numbers of any shape as float64, with NaN for gaps and durations in days."""
    array = to_array(values, name)
    if array.dtype.kind in "fiub":
        converted = array.astype(np.float64, copy=False)
        return _with_true_zeros(converted if converted.flags.aligned else converted.copy())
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
        raise TypeError(
            f"{name} must hold numbers, got text such as {example!r}{stata_hint(values)}"
        )
    result = np.full(flat.shape, np.nan)
    result[known] = _days(present, name) if content == "durations" else present
    return _with_true_zeros(result).reshape(array.shape)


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
    times = np.atleast_1d(as_time_values(values, name))
    return np.ascontiguousarray(one_dimensional(times, name))


def as_given(values: Any) -> Floats:
    """The times up to which patients are known to be event-free."""
    times = as_times(values, "given")
    if pd.api.types.infer_dtype(np.ravel(to_array(values, "given"))) == "boolean":
        raise TypeError(
            "given must be the time at which a patient is event-free, not True or False"
        )
    return times


def reject_rows(bad: NDArray[np.bool_], fault: str, advice: str) -> None:
    """Raise, with a count and the first row, if any row is bad."""
    count = int(np.count_nonzero(bad))
    if count:
        rows = "row" if count == 1 else "rows"
        raise ValueError(f"{fault} in {count} {rows}, first at row {int(bad.argmax())}; {advice}")


def group_columns(values: Column, name: str) -> dict[Any, Column]:
    """The one or more columns of a grouping, under their names or else their positions."""
    values = to_pandas(values)
    if isinstance(values, pd.MultiIndex):
        values = values.to_frame(allow_duplicates=True)
    if isinstance(values, pd.DataFrame):
        names = values.columns if values.columns.is_unique else range(values.shape[1])
        return {key: values.iloc[:, j] for j, key in enumerate(names)}
    if isinstance(values, Mapping):
        return dict(values)
    if isinstance(values, list | tuple) and values:
        rows = all(isinstance(row, tuple | list) for row in values)
        if rows and len(set(map(len, values))) == 1:
            return dict(enumerate(map(list, zip(*values, strict=True))))
        if isinstance(values[0], np.ndarray) or is_series(values[0]):
            one_a_row = all(np.size(part) == 1 for part in values)
            return {0: np.ravel(values)} if one_a_row else dict(enumerate(values))
    if isinstance(values, np.ndarray) and values.dtype.names:
        return {key: values[key] for key in values.dtype.names}
    if isinstance(values, np.ndarray) and values.ndim == 2:
        return dict(enumerate(values.T))
    return {0: values}


def _one_grouping(values: Column, name: str) -> tuple[NDArray[np.intp], list[Any]]:
    values = computed(values)
    series = to_series(values) if is_series(values) else values
    declared = isinstance(getattr(series, "dtype", None), pd.CategoricalDtype)
    if not declared:
        series = one_dimensional(to_array(series, name), name)
    if len(series) == 0:
        raise ValueError(f"{name} is empty: there are no rows")
    positions, found = pd.factorize(series, sort=True)
    reject_rows(positions < 0, f"{name} is missing (NaN)", "correct or remove them")
    labels = (pd.Index(found) if found.dtype.kind in "mM" else found).tolist()
    if (plain := list(map(plain_label, labels))) != labels:
        merged, found = pd.factorize(pd.Series(plain, dtype=object), sort=not declared)
        positions, labels = merged[positions], found.tolist()
    if not declared:
        warn_of_spellings(labels, name)
    return positions, labels


def as_groups(values: Column, name: str) -> tuple[Codes, list[Any]]:
    """Each row's position among the sorted labels, and those labels.

    Several columns give a group for each combination that occurs, whose label is a tuple.
    """
    parts = [_one_grouping(column, name) for column in group_columns(values, name).values()]
    if not parts:
        raise ValueError(f"{name} is empty: it has no columns")
    if len(lengths := {len(rows) for rows, _ in parts}) > 1:
        raise ValueError(f"{name}'s columns have different lengths: {some(sorted(lengths))}")
    positions, labels = parts[0]
    if len(parts) > 1:
        labels = [(label,) for label in labels]
    for rows, more in parts[1:]:
        positions, pairs = pd.factorize(positions * len(more) + rows, sort=True)
        labels = [(*labels[pair // len(more)], more[pair % len(more)]) for pair in pairs.tolist()]
    return positions.astype(np.int32), labels
