"""The outcome: times and event codes, as two columns or as the structured `y`."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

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
    stata_hint,
    to_array,
)
from firstevent._inputs.frames import as_frame, column_of
from firstevent._inputs.labels import plain_label, some, suggestion
from firstevent._inputs.libraries import computed
from firstevent._inputs.order import check_order
from firstevent._inputs.suspects import check_status, coded_one_and_two, sample
from firstevent._typing import Codes, Column, Floats, Outcome, Table

#: On the type of event codes, this says that a 1 and a 2 are known to be two causes.
_STATED = {"codes": "stated"}
_TIME_WORDS = re.compile(r"time|duration|day|week|month|year|^(t|tte|stop|exit|futim)$")
_EVENT_WORDS = re.compile(r"event|stat|cause|dea[dt]|died|observed|^(e|d|delta|fail.*)$")
_CENSORED_WORDS = re.compile(r"cens|cnsr|alive")


def _map_labels(
    array: NDArray[Any], codes: Mapping[Any, int] | None, name: str, hint: str
) -> NDArray[Any]:
    if codes is not None and not isinstance(codes, Mapping | pd.Series):
        raise TypeError(
            "codes must map each label to its code, as in {'alive': 0, 'death': 1}; "
            f"got {type(codes).__name__}"
        )
    positions, found = pd.factorize(array)
    reject_rows(positions < 0, f"{name} is missing (NaN)", "correct or remove them")
    found = list(map(plain_label, found.tolist()))
    labels = sorted(set(found), key=str)
    if codes is None:
        # No codes are filled in: a guess at which label is censored would get pasted.
        example = ", ".join(f"{label!r}: <code>" for label in labels[:10])
        raise ValueError(
            f"{name} holds the labels {some(labels)}. Give each a code, 0 for censored, as in "
            f"Surv.from_arrays(event, time, codes={{{example}}}){hint}"
        )
    codes = {plain_label(label): code for label, code in codes.items()}
    unknown = [label for label in labels if label not in codes]
    if unknown:
        raise ValueError(
            f"{name} holds labels that codes= does not have: {some(unknown)}"
            + suggestion(unknown[0], codes)
        )
    return np.asarray(as_floats([codes[label] for label in found], "codes")[positions])


def _as_events(values: Column, name: str, codes: Mapping[Any, int] | None) -> Codes:
    """Event codes as int32."""
    array = one_dimensional(to_array(values, name), name)
    swapped, content = "are time and event swapped?", content_of(array, name)
    if content in ("durations", "dates"):
        raise TypeError(f"{name} holds durations or dates rather than codes; {swapped}")
    if codes is not None or content == "text":
        array = _map_labels(array, codes, name, stata_hint(values))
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
    time = computed(time)
    times = to_array(time, "time")
    if times.size and content_of(times, "time") in ("booleans", "text"):
        example = f"such as {times.ravel()[:1].tolist()}"
        raise TypeError(
            f"time must hold numbers, got text or booleans {example}; are time and event swapped?"
            + stata_hint(time).removeprefix(".")
        )
    return as_column(as_time_values(time if times.dtype.kind == "O" else times, "time"), "time")


def _read(time: Column, event: Column, codes: Mapping[Any, int] | None = None) -> Outcome:
    return as_follow_up(time), _as_events(event, "event", codes)


def _stated(event: Column) -> bool:
    """Whether these codes come from a `Surv` that was told what they mean."""
    return isinstance(event, np.ndarray) and event.dtype.metadata == _STATED


def as_stated(outcome: Outcome) -> Outcome:
    """The outcome, such that a measure to which it is handed on does not question its codes."""
    return outcome[0], outcome[1].view(np.dtype(np.int32, metadata=_STATED))


def as_outcome(
    time: Column,
    event: Column,
    beside: Mapping[str, Any] | None = None,
    *,
    codes_stated: bool = False,
) -> Outcome:
    """Times and event codes from two columns.

    `beside` holds the call's other arguments that have the same rows. `codes_stated` says that the
    call shows what the event codes mean.
    """
    time, event = computed(time), computed(event)
    outcome = _read(time, event)
    check_order({"time": time, "event": event, **(beside or {})})
    if not (codes_stated or _stated(event)):
        check_status(outcome)
    return outcome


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
            The code of each label, such as ``{"alive": 0, "relapse": 1, "death": 2}``. Data that
            have two causes and no censoring give ``{1: 1, 2: 2}``, to say that 1 is a cause.

        Returns
        -------
        ndarray of shape (n,)
            With an int64 event field and a float64 time field.
        """
        if name_event == name_time:
            raise ValueError(f"name_event and name_time must differ, got {name_time!r} for both")
        time, event = computed(time), computed(event)
        outcome = _read(time, event, codes)
        _core.check_outcome_values(outcome)
        check_order({"time": time, "event": event})
        stated = (codes is not None or _stated(event)) and coded_one_and_two(outcome[1])
        code = np.dtype(np.int64, metadata=_STATED) if stated else np.dtype(np.int64)
        y = np.empty(len(outcome[0]), dtype=[(name_event, code), (name_time, np.float64)])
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
            From pandas, Polars, Arrow or Dask, or a record array.
        codes : mapping, optional
            As in `from_arrays`.

        Returns
        -------
        ndarray of shape (n,)
            Its fields are called ``event`` and ``time``, whatever the columns are called.
        """
        if isinstance(data, Mapping) and event in data and time in data:
            return Surv.from_arrays(data[event], data[time], codes=codes)
        frame = as_frame(data)
        if not isinstance(frame, pd.DataFrame):
            raise TypeError(f"data must be a data frame, got {type(data).__name__}")
        events = column_of(frame, str(event), "event", "data")
        return Surv.from_arrays(events, column_of(frame, str(time), "time", "data"), codes=codes)


def _role_by_values(values: Column) -> int:
    """1 if the values can only be times, -1 if only event codes, and else 0."""
    array = to_array(values, "y")
    content = content_of(array, "y")
    if content != "numbers":
        return -1 if content in ("booleans", "text") else 1
    distinct = np.unique(as_floats(array[sample(len(array), 10_000)], "y"))
    distinct = distinct[np.isfinite(distinct)]
    return int(len(distinct) > 65 or (distinct != np.floor(distinct)).any())


def _role_by_name(name: Any) -> int:
    """1 for a name of times, such as "event_time", -1 for one of event codes, and else 0."""
    text = str(name).lower()
    return 1 if _TIME_WORDS.search(text) else -1 if _EVENT_WORDS.search(text) else 0


def _time_and_event(y: Any, first: Any, second: Any, name: str) -> tuple[Any, Any]:
    """Which of two columns holds the times, and which the events."""
    if first == "time" or second == "event":
        return first, second
    if second == "time" or first == "event":
        return second, first
    lead = _role_by_values(y[first]) - _role_by_values(y[second])
    lead = lead or _role_by_name(first) - _role_by_name(second)
    if not lead:
        a, b = (len(pd.unique(to_array(y[key], name))) for key in (first, second))
        lead = (a > 2 * b + 2) - (b > 2 * a + 2)
    if not lead and not _fields(y):
        raise ValueError(
            f"{name} has the columns {first!r} and {second!r}, and nothing shows which holds the "
            "times; build it with Surv.from_dataframe(event, time, data)"
        )
    if not lead:
        lead = y.dtype[first].kind == "f" and y.dtype[second].kind in "iu"
    # Events come first in the arrays of Surv and of scikit-survival.
    return (first, second) if lead > 0 else (second, first)


def _columns_of(y: Any, name: str) -> tuple[Column, Column]:
    """The times and the events in a structured array or a frame."""
    table = y if _fields(y) or isinstance(y, Mapping) else as_frame(y)
    names = list(table) if isinstance(table, pd.DataFrame | Mapping) else list(_fields(y))
    for time in "time", "duration":
        if time in names and "event" in names:
            return table[time], table["event"]
    if len(names) != 2:
        found = f"the columns {some(names)}" if names else type(y).__name__
        raise TypeError(
            f"{name} must be a structured array with event and time fields, or a frame of those "
            f"two, got {found}; build it with Surv.from_arrays(event, time)"
        )
    time, event = _time_and_event(table, names[0], names[1], name)
    if not _fields(y) and _CENSORED_WORDS.search(str(event).lower()):
        raise ValueError(
            f"{name}'s column {event!r} may mark the censored rows and not the events; build "
            f"{name} with Surv.from_arrays(event, time), where event is 0 for censored"
        )
    return table[time], table[event]


class GivenOutcome(NamedTuple):
    """The outcome as a call gave it: `y`, or `time` and `event`, which may be names of columns."""

    time: Column | None
    event: Column | None
    y: Any = None

    @classmethod
    def positional(cls, y: Any, time: Column | None, event: Column | None) -> "GivenOutcome":
        """Of a call that also takes `(X, time, event)`, so that `y` may be the times."""
        if event is not None and time is None and not _fields(y):
            y, time = None, y
        if event is None and y is None and _fields(time):
            y, time = time, None
        return cls(time, event, y)

    def read(self) -> tuple[Outcome, bool]:
        """The outcome, and whether it states what its codes mean."""
        time, event, y = self
        if y is None and time is None and event is None:
            raise ValueError(
                "this model requires y to be passed, but the target y is None; "
                "give y from Surv.from_arrays, or time= and event="
            )
        if y is not None and time is None and event is None:
            time, event = _columns_of(y, "y")
        elif y is not None or time is None or event is None:
            raise TypeError(
                "give either y (from Surv.from_arrays), or both time= and event= by name"
            )
        outcome, stated = _read(time, event), _stated(event)
        return as_stated(outcome) if stated else outcome, stated
