"""The outcome: times and event codes, as two columns or as the structured `y`."""

from collections.abc import Mapping
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent import _core
from firstevent._inputs.columns import (
    as_column,
    as_floats,
    as_time_values,
    content_of,
    one_dimensional,
    reject_rows,
    some,
    to_array,
)
from firstevent._typing import Codes, Column, Floats, Outcome, Table


def _map_labels(array: NDArray[Any], codes: Mapping[Any, int] | None, name: str) -> NDArray[Any]:
    if codes is not None and not isinstance(codes, Mapping | pd.Series):
        raise TypeError(
            "codes must map each label to its code, as in {'alive': 0, 'death': 1}; "
            f"got {type(codes).__name__}"
        )
    positions, found = pd.factorize(array)
    reject_rows(positions < 0, f"{name} is missing (NaN)", "correct or remove them")
    labels = sorted(found.tolist(), key=str)
    if codes is None:
        # No codes are filled in: a guess at which label is censored would get pasted.
        example = ", ".join(f"{label!r}: <code>" for label in labels[:10])
        raise ValueError(
            f"{name} holds the labels {some(labels)}. Give each a code, 0 for censored, as in "
            f"Surv.from_arrays(event, time, codes={{{example}}})"
        )
    unknown = [label for label in labels if label not in codes]
    if unknown:
        raise ValueError(f"{name} holds labels that codes= does not have: {some(unknown)}")
    return np.asarray(as_floats([codes[label] for label in found.tolist()], "codes")[positions])


def _as_events(values: Column, name: str, codes: Mapping[Any, int] | None) -> Codes:
    """Event codes as int32."""
    array = one_dimensional(to_array(values, name), name)
    swapped, content = "are time and event swapped?", content_of(array, name)
    if content in ("durations", "dates"):
        raise TypeError(f"{name} holds durations or dates rather than codes; {swapped}")
    if codes is not None or content == "text":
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


def as_follow_up(time: Column) -> Floats:
    """The times of an outcome."""
    times = to_array(time, "time")
    if times.size and content_of(times, "time") in ("booleans", "text"):
        example = f"such as {times.ravel()[:1].tolist()}"
        raise TypeError(
            f"time must hold numbers, got text or booleans {example}; are time and event swapped?"
        )
    return as_column(as_time_values(time if times.dtype.kind == "O" else times, "time"), "time")


def as_outcome(time: Column, event: Column, codes: Mapping[Any, int] | None = None) -> Outcome:
    """Times and event codes from two columns."""
    return as_follow_up(time), _as_events(event, "event", codes)


def _frame_columns(data: Table) -> list[Any] | None:
    if isinstance(data, pd.DataFrame):
        return list(data.columns)
    if nw.dependencies.is_into_dataframe(data):
        return list(nw.from_native(data, eager_only=True).columns)
    return list(data) if isinstance(data, Mapping) else None


def _fields(y: Any) -> tuple[str, ...]:
    return (y.dtype.names or ()) if isinstance(y, np.ndarray) else ()


class Surv:
    """Builds the outcome `y`: a structured array of event codes and times.

    Code 0 is censored. The causes have positive codes, which may have gaps.

    Examples
    --------
    >>> from firstevent import Surv
    >>> y = Surv.from_arrays(["death", "alive"], [3.5, 8.0], codes={"alive": 0, "death": 1})
    >>> y["event"].tolist()
    [1, 0]
    """

    @staticmethod
    def from_arrays(
        event: Column,
        time: Column,
        *,
        name_event: str = "event",
        name_time: str = "time",
        codes: Mapping[Any, int] | None = None,
    ) -> NDArray[np.void]:
        """Pack two columns into an outcome.

        Parameters
        ----------
        event : array-like of shape (n,)
            Event codes, booleans, or labels that `codes` maps.
        time : array-like of shape (n,)
            Time to the event or to censoring. Timedeltas become days.
        name_event : str
            The name of the event field.
        name_time : str
            The name of the time field.
        codes : mapping, optional
            The code of each label, such as ``{"alive": 0, "relapse": 1, "death": 2}``.

        Returns
        -------
        ndarray of shape (n,)
            With an int64 event field and a float64 time field.
        """
        if name_event == name_time:
            raise ValueError(f"name_event and name_time must differ, got {name_time!r} for both")
        outcome = as_outcome(time, event, codes)
        _core.check_outcome_values(outcome)
        y = np.empty(len(outcome[0]), dtype=[(name_event, np.int64), (name_time, np.float64)])
        y[name_time], y[name_event] = outcome
        return y

    @staticmethod
    def from_dataframe(
        event: str, time: str, data: Table, *, codes: Mapping[Any, int] | None = None
    ) -> NDArray[np.void]:
        """Pack two columns of a data frame into an outcome.

        Parameters
        ----------
        event, time : str
            The names of the columns.
        data : data frame
            From pandas or Polars.
        codes : mapping, optional
            As in `from_arrays`.

        Returns
        -------
        ndarray of shape (n,)
            Its fields are called ``event`` and ``time``, whatever the columns are called.
        """
        columns = _frame_columns(data)
        if columns is None:
            raise TypeError(f"data must be a data frame, got {type(data).__name__}")
        for name in (event, time):
            if name not in columns:
                raise ValueError(f"data has no column {name!r}; it has {some(columns)}")
        return Surv.from_arrays(data[event], data[time], codes=codes)


def split_outcome(y: Any, name: str = "y") -> Outcome:
    """Times and event codes from a structured array, or a frame with `time` and `event`."""
    fields = _fields(y)
    names = list(fields or _frame_columns(y) or [])
    if "time" in names and "event" in names:
        return as_outcome(y["time"], y["event"])
    if len(fields) != 2:
        raise TypeError(
            f"{name} must be a structured array with event and time fields, got "
            f"{type(y).__name__}; build it with Surv.from_arrays(event, time)"
        )
    event, time = fields  # the order of Surv and of scikit-survival
    reversed_types = y.dtype[event].kind in "fm" and y.dtype[time].kind in "iu"
    if event == "time" or time == "event" or y.dtype[time].kind == "b" or reversed_types:
        event, time = time, event
    return as_outcome(y[time], y[event])


def resolve_outcome(y: Any, time: Column | None, event: Column | None) -> Outcome:
    """The outcome of a call that takes either `y` or `time` and `event`."""
    if y is not None and time is None and event is None:
        return split_outcome(y)
    if y is None and time is not None and event is not None:
        return as_outcome(time, event)
    if y is None and time is None and event is None:
        raise ValueError(
            "this model requires y to be passed, but the target y is None; "
            "give y from Surv.from_arrays, or time= and event="
        )
    raise TypeError("give either y (from Surv.from_arrays), or both time= and event= by name")


def resolve_positional_outcome(y: Any, time: Column | None, event: Column | None) -> Outcome:
    """The same for a call that also takes `(X, time, event)`, so that `y` may be the times."""
    if event is not None and time is None and not _fields(y):
        y, time = None, y
    if event is None and y is None and _fields(time):
        y, time = time, None
    return resolve_outcome(y, time, event)
