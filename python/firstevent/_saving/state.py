"""A model's attributes as the sections of a model file: JSON, arrays, and no code.

docs/saving.md describes the format. The names of classes and attributes are part of it.
"""

import datetime
import decimal
import json
import math
import uuid
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from firstevent import _core

_T = TypeVar("_T", bound=type)
_CLASSES: dict[str, type] = {}
_ARRAY_TYPES = {"|b1", "<i4", "<i8", "<u8", "<f8"}
#: Kinds of label that are held as text: how each is written, and how read. Subclasses come first.
_LABELS: dict[str, tuple[Any, Callable[[Any], str], Callable[[str], Any]]] = {
    "timestamp": (
        pd.Timestamp | np.datetime64,
        lambda t: pd.Timestamp(t).isoformat(),
        pd.Timestamp,
    ),
    "datetime": (datetime.datetime, datetime.datetime.isoformat, datetime.datetime.fromisoformat),
    "date": (datetime.date, datetime.date.isoformat, datetime.date.fromisoformat),
    "time": (datetime.time, datetime.time.isoformat, datetime.time.fromisoformat),
    "duration": (datetime.timedelta | np.timedelta64, lambda t: str(pd.Timedelta(t)), pd.Timedelta),
    "decimal": (decimal.Decimal, str, decimal.Decimal),
    "uuid": (uuid.UUID, str, uuid.UUID),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
}


def saved(cls: _T) -> _T:
    """Let instances of a class be saved. A file can create no other class."""
    _CLASSES[cls.__name__] = cls
    return cls


def saved_name(cls: type) -> str:
    """The name under which a class is saved; a subclass goes as its library base."""
    for base in cls.__mro__:
        if _CLASSES.get(base.__name__) is base:
            return base.__name__
    raise TypeError(f"a {cls.__name__} cannot be saved")


class _Encoder:
    def __init__(self, training_data: bool) -> None:
        self.training_data = training_data
        self.sections: dict[str, bytes] = {}

    def attributes(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: self.value(value) for name, value in values.items()}

    def value(self, value: Any) -> Any:
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if isinstance(value, float) and not math.isfinite(value):
            return {"float": repr(value)}
        if value is None or isinstance(value, bool | int | float | str):
            return value
        if isinstance(value, list | range):
            return [self.value(item) for item in value]
        if isinstance(value, tuple):
            return {"tuple": self.value(list(value))}
        if isinstance(value, dict):
            return {"dict": [self.value(list(item)) for item in value.items()]}
        if isinstance(value, np.ndarray | pd.Series):
            return self.array(np.asarray(value))
        return self.composite(value)

    def composite(self, value: Any) -> Any:
        if isinstance(value, pd.DataFrame):
            return {"frame": self.attributes(dict(value.items()))}
        if isinstance(value, pd.Interval):
            return {"interval": self.value([value.left, value.right, value.closed])}
        if isinstance(value, pd.Period):
            return {"period": [value.ordinal, value.freqstr]}
        for tag, (kind, write, _) in _LABELS.items():
            if isinstance(value, kind):
                return {tag: write(value)}
        if isinstance(value, _core.Forest):
            self.sections["forest"] = value.encode(self.training_data)
            return {"forest": "forest"}
        if isinstance(value, _core.Boosting):
            self.sections["boosting"] = value.encode()
            return {"boosting": "boosting"}
        return {"object": [saved_name(type(value)), self.attributes(vars(value))]}

    def array(self, array: np.ndarray[Any, Any]) -> Any:
        if array.dtype.kind not in "biuf":
            return {"objects": self.value(array.tolist())}
        if array.dtype.str not in _ARRAY_TYPES:
            array = array.astype(np.float64 if array.dtype.kind == "f" else np.int64)
        name = f"array{len(self.sections)}"
        self.sections[name] = array.tobytes()
        return {"array": [name, array.dtype.str, list(array.shape)]}


class _Decoder:
    def __init__(self, sections: dict[str, bytes]) -> None:
        self.sections = sections

    def attributes(self, values: dict[str, Any]) -> dict[str, Any]:
        return {name: self.value(value) for name, value in values.items()}

    def value(self, value: Any) -> Any:
        if isinstance(value, list):
            return [self.value(item) for item in value]
        if not isinstance(value, dict):
            return value
        ((tag, content),) = value.items()
        match tag:
            case "float":
                return float(content)
            case "tuple":
                return tuple(self.value(content))
            case "dict":
                return dict(self.value(content))
            case "objects":
                return np.array(self.value(content), dtype=object)
            case "array" if content[1] in _ARRAY_TYPES:
                name, dtype, shape = content
                return np.frombuffer(self.sections.pop(name), dtype).reshape(shape).copy()
            case "frame":
                return pd.DataFrame(self.attributes(content))
            case "interval":
                return pd.Interval(*self.value(content))
            case "period":
                return pd.Period(ordinal=content[0], freq=content[1])
            case _ if tag in _LABELS:
                return _LABELS[tag][2](content)
            case "forest":
                return _core.Forest.decode(self.sections.pop(content))
            case "boosting":
                return _core.Boosting.decode(self.sections.pop(content))
            case "object":
                return instantiate(content[0], self.attributes(content[1]))
        raise ValueError(f"unknown kind of value {tag!r}")


def saved_class(name: str) -> type:
    if name not in _CLASSES:
        raise ValueError(f"the saved model is a {name}, which this version does not have")
    return _CLASSES[name]


def instantiate(class_name: str, attributes: dict[str, Any]) -> Any:
    """Pickles call this function by its name and module."""
    instance: Any = object.__new__(saved_class(class_name))
    vars(instance).update(attributes)
    return instance


def can_encode(value: Any) -> bool:
    if isinstance(value, _core.Forest | _core.Boosting):
        return True
    try:
        _Encoder(training_data=False).value(value)
    except TypeError:
        return False
    return True


def encode(class_name: str, attributes: dict[str, Any], *, training_data: bool = True) -> bytes:
    """The bytes of a model file."""
    encoder = _Encoder(training_data)
    model = {"class": class_name, "attributes": encoder.attributes(attributes)}
    return _core.pack_sections({"model": json.dumps(model).encode(), **encoder.sections})


def decode(sections: dict[str, bytes]) -> tuple[str, dict[str, Any]]:
    """The class name and the attributes in the sections of a model file."""
    try:
        model = json.loads(sections["model"])
        return str(model["class"]), _Decoder(sections).attributes(model["attributes"])
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as e:
        if str(e).startswith("the saved model"):
            raise
        raise ValueError(f"the saved model is damaged: {type(e).__name__}: {e}") from e
