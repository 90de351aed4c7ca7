"""Checks of what the plots are given. They run before a figure is opened."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import pandas as pd

from firstevent._inputs.columns import some
from firstevent._inputs.params import as_cause, as_float

#: What to print for each cause, group or feature. One that is left out keeps its own name.
Names: TypeAlias = Mapping[Any, str] | None

_T = TypeVar("_T")


def expect(value: Any, name: str, kind: type[_T], what: str) -> _T:
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be {what}, got {type(value).__name__}")
    return value


def as_table(value: Any, name: str, columns: Sequence[str], source: str) -> pd.DataFrame:
    table = expect(value, name, pd.DataFrame, f"a table from {source}")
    if absent := [column for column in columns if column not in table]:
        raise ValueError(f"{name} must be a table from {source}, but lacks {some(absent)}")
    if table.empty:
        raise ValueError(f"{name} is empty, so there is nothing to draw")
    return table


def by_name(results: Any, name: str) -> dict[str, Any]:
    """Several models' results under their names, or a lone one under the empty name."""
    if not isinstance(results, Mapping):
        return {"": results}
    if not results:
        raise ValueError(f"{name} is empty, so there is nothing to draw")
    return {str(key): result for key, result in results.items()}


def renamed(keys: Sequence[Any], names: Names, argument: str, prefix: str = "") -> list[str]:
    if names is not None and not isinstance(names, Mapping):
        raise TypeError(
            f"{argument} must be a mapping, as in {{{keys[0]!r}: 'name'}}; "
            f"got {type(names).__name__}"
        )
    plain = [int(key) if isinstance(key, float) and key.is_integer() else key for key in keys]
    return [str((names or {}).get(key, f"{prefix}{key}")) for key in plain]


def cause_labels(causes: Sequence[int], names: Names) -> list[str]:
    return renamed(causes, names, "cause_names", "cause ")


def pick_cause(cause: int | None, causes: Sequence[int]) -> int:
    """`cause`, or by default the first."""
    if cause is not None and as_cause(cause) not in causes:
        raise ValueError(f"cause={cause} is none of the causes {some(list(causes))}")
    return int(causes[0] if cause is None else cause)


def as_until(until: float | None) -> float:
    if until is not None and not as_float(until, "until") > 0:
        raise ValueError(f"until must be a positive time, got {until}")
    return math.inf if until is None else float(until)
