"""Which columns of X a formula uses."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from firstevent._inputs.frames import open_table
from firstevent._inputs.labels import some, suggestion
from firstevent._inputs.table import Layout
from firstevent._regression.formula.syntax import Parsed, parse
from firstevent._regression.formula.variables import check_functions, columns_read
from firstevent._typing import Table


def take_columns(data: Any, positions: list[int], names: list[str]) -> pd.DataFrame:
    """Some columns of a frame or an array, under these names."""
    part = data.iloc[:, positions] if isinstance(data, pd.DataFrame) else data[:, positions]
    return pd.DataFrame(part).set_axis(names, axis="columns")


@dataclass(frozen=True)
class Selection:
    """A formula and the columns of a fit."""

    parsed: Parsed
    #: The columns that the formula may use, used or not; None if they have no names.
    names: tuple[str, ...] | None
    width: int
    #: The used columns, and their positions among all.
    table: pd.DataFrame
    positions: tuple[int, ...]

    def widen(self, used: Layout) -> Layout:
        """The layout of all the columns, from that of `table`. The others pass for numbers."""
        if used.value_labels:
            raise ValueError(
                f"X's {used.describe(used.value_labels[0][0])} holds value labels in place of some "
                "numbers, which a formula cannot use; convert it to numbers"
            )
        levels = dict(zip(self.positions, used.levels, strict=True))
        return Layout(
            self.names, tuple(levels.get(j, ()) for j in range(self.width)), (), used.named
        )


def select(formula: Any, X: Table, named: Mapping[str, tuple[str, ...]]) -> Selection:
    """`named` are the columns that the fit's arguments take, which only their names bring in."""
    data, names = open_table(X)
    labels = names or Layout(None, ((),) * data.shape[1]).labels
    known, taken = set(labels), {name for own in named.values() for name in own}
    parsed = parse(formula, [label for label in labels if label not in taken])
    for variable in parsed.written:
        check_functions(variable)
    for name in (name for variable in parsed.written for name in columns_read(variable)):
        if name not in known:
            called = "it has" if names else "its columns have no names, so they are called"
            raise ValueError(
                f"X has no column {name!r} for the formula{suggestion(name, labels)}; {called} "
                f"{some(labels)}"
            )
    used = {name for term in parsed.terms for variable in term for name in columns_read(variable)}
    if not used:
        raise ValueError(f"the formula {formula!r} leaves no term that uses a column")
    if outcome := used & {name for key in ("y", "time", "event") for name in named.get(key, ())}:
        raise ValueError(
            f"the formula uses {some(sorted(outcome))}, which is the outcome. For an effect that "
            "changes with time write period(x, cuts=[...])"
        )
    kept = [label for label in labels if label in used or label not in taken]
    where = [j for j, label in enumerate(labels) if label in used]
    return Selection(
        parsed,
        tuple(kept) if names else None,
        len(kept),
        take_columns(data, where, [labels[j] for j in where]),
        tuple(j for j, label in enumerate(kept) if label in used),
    )
