"""The kinds of warning, and how the core's findings become them."""

import inspect
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from sklearn import exceptions


class FirsteventWarning(UserWarning):
    """The base of every warning of this library."""


class DataWarning(FirsteventWarning):
    """The input is accepted, but is probably not what was meant."""


class FollowUpWarning(FirsteventWarning):
    """A value lies past the follow-up of the data, or rests on very few rows at risk."""


class WeightWarning(FirsteventWarning):
    """Sampling weights or censoring weights are so extreme that a few rows decide the result."""


class FewEventsWarning(FirsteventWarning):
    """Events are too few for an estimate, an interval or a test to be what it claims."""


class UndefinedWarning(FirsteventWarning):
    """A result does not exist for these rows."""


class ConvergenceWarning(FirsteventWarning, exceptions.ConvergenceWarning):  # type: ignore[misc]
    """A fit found no maximum. It is also scikit-learn's warning of that name."""


class SettingsWarning(FirsteventWarning):
    """An option does not do what it seems to, or does not suit the data."""


# In the order of the core's `Concern`.
_BY_CONCERN = (
    DataWarning,
    FollowUpWarning,
    WeightWarning,
    FewEventsWarning,
    UndefinedWarning,
    ConvergenceWarning,
    SettingsWarning,
)

# Unlike the filters of `warnings`, these belong to one thread.
_groups: ContextVar[tuple[str, Sequence[Any]] | None] = ContextVar("groups", default=None)
_muted: ContextVar[tuple[type[Warning], ...]] = ContextVar("muted", default=())


def is_muted(category: type[FirsteventWarning]) -> bool:
    """Whether a check for this kind may be skipped."""
    return issubclass(category, _muted.get())


def warn(message: str, category: type[FirsteventWarning] = FirsteventWarning) -> None:
    """Warn from the first frame outside this package."""
    if is_muted(category):
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "firstevent":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def warn_of_finding(concern: int, message: str, group: int | None) -> None:
    """The core calls this with each of its findings."""
    if group is not None and (groups := _groups.get()):
        noun, labels = groups
        message = f"in {noun} {labels[group]!r}, {message}"
    warn(message, _BY_CONCERN[concern])


@contextmanager
def naming_groups(noun: str, labels: Sequence[Any] | None) -> Iterator[None]:
    """Within this, a finding about one group starts with its label, as in "in stratum 'F', "."""
    token = _groups.set(None if labels is None else (noun, labels))
    try:
        yield
    finally:
        _groups.reset(token)


@contextmanager
def muted(*categories: type[FirsteventWarning]) -> Iterator[None]:
    """Within this, these kinds are not given: for inner calls whose numbers no user sees."""
    token = _muted.set(_muted.get() + categories)
    try:
        yield
    finally:
        _muted.reset(token)
