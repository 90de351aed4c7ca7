"""Scalar arguments."""

import os
import secrets
import threading
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
from joblib.parallel import get_active_backend

from firstevent import _core
from firstevent._typing import Seed

_INT32_MAX = 2**31 - 1


def is_int(value: Any) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def as_int(value: Any, name: str, low: int, high: int = _INT32_MAX) -> int:
    if not is_int(value):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    if not low <= value <= high:
        bound = f"at least {low}" if value < low else f"at most {high}"
        raise ValueError(f"{name} must be {bound}, got {value}")
    return int(value)


def as_float(value: Any, name: str) -> float:
    if not (is_int(value) or isinstance(value, float | np.floating)):
        raise TypeError(f"{name} must be a number, got {value!r}")
    return float(value)


def as_time(value: Any, name: str) -> float:
    """One time, such as a horizon. A float32 is read as its shortest decimal."""
    return float(str(value)) if isinstance(value, np.float32) else as_float(value, name)


def as_bool(value: Any, name: str) -> bool:
    if not isinstance(value, int | np.integer | np.bool_) or value not in (0, 1):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


def as_code(value: Any, name: str, low: int) -> int:
    """An event code. It may be a whole float, as one taken from a column of codes often is."""
    whole = isinstance(value, float | np.floating) and float(value).is_integer()
    return as_int(int(value) if whole else value, name, low)


def as_cause(value: Any) -> int:
    return as_code(value, "cause", 1)


def as_causes(values: Any, name: str) -> list[int]:
    """A list of event codes. None stands for all, which the core takes as an empty list."""
    if values is None:
        return []
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise TypeError(f"{name} must be a list of event codes or None, got {values!r}")
    causes = [as_code(code, f"each of {name}", 1) for code in values]
    if not causes:
        raise ValueError(f"{name} is empty; pass None for every cause")
    return causes


def as_level(confidence_level: Any) -> float:
    """The core checks its range."""
    return as_float(confidence_level, "confidence_level")


def as_choice(value: Any, name: str, choices: Collection[Any]) -> Any:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")
    return value


def as_member(value: Any, name: str, enum: Any) -> Any:
    """The member of one of the core's enumerations that `value` names."""
    members = enum.__members__
    return members[as_choice(value, name, members)]


def as_seed(random_state: Seed, name: str = "random_state") -> int:
    """A 64-bit seed. None draws a fresh one, and a NumPy generator is advanced."""
    if random_state is None:
        return secrets.randbits(63)
    if isinstance(random_state, np.random.RandomState | np.random.Generator):
        return int.from_bytes(random_state.bytes(7), "little")
    return as_int(random_state, name, 0, 2**64 - 1)


def thread_count(n_jobs: int | None = -1) -> int:
    """The threads that `n_jobs` stands for: None is 1, -1 all that are free, -2 all but one."""
    if n_jobs is None:
        return 1
    if as_int(n_jobs, "n_jobs", -_INT32_MAX) == 0:
        raise ValueError("n_jobs must not be 0; use 1 for one thread or -1 for all")
    if n_jobs > 0:
        return int(n_jobs)
    free = _core.default_threads()
    # joblib's process pools cap their workers through OMP_NUM_THREADS, which the core follows.
    # Its other pools do not, but they too leave a nested backend active in their workers.
    capped = (
        "OMP_NUM_THREADS" in os.environ and threading.current_thread() is threading.main_thread()
    )
    if free > 1 and not capped and get_active_backend()[0].nesting_level:
        free = 1
    return max(free + 1 + int(n_jobs), 1)
