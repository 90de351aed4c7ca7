"""Rows go by position. A pandas index can show that this is not what was meant."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from firstevent._inputs.libraries import computed
from firstevent._warn import DataWarning, warn


def _index(values: Any) -> Any:
    """The labels of the rows, if they have any."""
    if isinstance(values, pd.Series | pd.DataFrame):
        return values.index
    return computed(values.index) if hasattr(type(values), "known_divisions") else None


def _reordered(a: pd.Index, b: pd.Index) -> bool:
    if len(a) != len(b) or a.nlevels != b.nlevels or a.equals(b):
        return False
    codes, labels = pd.factorize(a.append(b), use_na_sentinel=False)
    in_a, in_b = codes[: len(a)], codes[len(a) :]
    of_a, of_b = (np.bincount(each, minlength=len(labels)) for each in (in_a, in_b))
    return np.array_equal(of_a, of_b) and not np.array_equal(in_a, in_b)


def check_order(columns: Mapping[str, Any]) -> None:
    """Warn, once, if two of these arguments have the same index in different orders."""
    seen: dict[str, pd.Index] = {}
    for name, values in columns.items():
        several = isinstance(values, list | tuple) and values and _index(values[0]) is not None
        for part in values if several else [values]:
            if (index := _index(part)) is None:
                continue
            for other, earlier in seen.items():
                if _reordered(earlier, index):
                    moved = np.count_nonzero(earlier.to_numpy() != index.to_numpy())
                    warn(
                        f"{other} and {name} have the same index in different orders, but rows are "
                        f"matched by position, so {moved} of {len(index)} may be paired wrongly. "
                        "Put one in the other's order with .loc[other.index], or pass "
                        ".to_numpy() if the positions are right",
                        DataWarning,
                    )
                    return
            seen.setdefault(name, index)
