"""Checks of what the plots are given. They run before a figure is opened."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from firstevent._inputs.columns import some
from firstevent._inputs.params import as_cause, as_float, as_time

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


def _plain(label: Any) -> Any:
    if isinstance(label, tuple):
        return tuple(map(_plain, label))
    if isinstance(label, bytes):  # as SAS files hold text
        try:
            return label.decode()
        except UnicodeDecodeError:
            return label.decode("latin-1")
    return (
        label.item() if isinstance(label, np.integer | np.float64 | np.bool_ | np.str_) else label
    )


def as_text(label: Any) -> str:
    """A label of any type as it is printed."""
    return str(_plain(label))


def by_name(results: Any, name: str) -> dict[str, Any]:
    """Several models' results under their names, or a lone one under the empty name."""
    if not isinstance(results, Mapping):
        return {"": results}
    if not results:
        raise ValueError(f"{name} is empty, so there is nothing to draw")
    named = {as_text(key): result for key, result in results.items()}
    if len(named) < len(results):
        raise ValueError(f"{name} has names that print alike, among {some(list(results))}")
    return named


def by_model(table: pd.DataFrame) -> dict[str, pd.DataFrame]:
    return by_name(dict(list(table.groupby("model", sort=False))), "result")


def renamed(keys: Sequence[Any], names: Names, argument: str, prefix: str = "") -> list[str]:
    if names is not None and not isinstance(names, Mapping):
        raise TypeError(
            f"{argument} must be a mapping, as in {{{keys[0]!r}: 'name'}}; "
            f"got {type(names).__name__}"
        )
    plain = [int(key) if isinstance(key, float) and key.is_integer() else key for key in keys]
    # A model knows its columns by their text, so {0: "age"} has to rename the column "0".
    given = {as_text(key): name for key, name in (names or {}).items()} | dict(names or {})
    return [
        as_text(given.get(key, given.get(as_text(key), prefix + as_text(key)))) for key in plain
    ]


def cause_labels(causes: Sequence[int], names: Names) -> list[str]:
    return renamed(causes, names, "cause_names", "cause ")


def pick_cause(cause: int | None, causes: Sequence[int], own: int | None = None) -> int:
    """`cause`, or by default the model's `own`, or else the first."""
    if cause is None:
        return int(own if own is not None and own in causes else causes[0])
    if as_cause(cause) not in causes:
        raise ValueError(f"cause={cause} is none of the causes {some(list(causes))}")
    return int(cause)


def as_until(until: float | None) -> float:
    if until is not None and not as_float(until, "until") > 0:
        raise ValueError(f"until must be a positive time, got {until}")
    return math.inf if until is None else as_time(until, "until")
