"""`penalty_factor` in any of its forms, as a number for each coefficient."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from firstevent._inputs.columns import as_column
from firstevent._inputs.labels import some, suggestion
from firstevent._inputs.params import as_float
from firstevent._inputs.table import Layout
from firstevent._regression import design


def by_name(given: Any) -> dict[Any, Any] | None:
    """The factors under their names; None if they go by position."""
    labelled = isinstance(given, pd.Series) and given.index.inferred_type == "string"
    return dict(given.items()) if labelled or isinstance(given, Mapping) else None


def penalty_factors(given: Any, layout: Layout) -> list[float]:
    """Empty if none are given. The core checks their values."""
    if given is None:
        return []
    names, columns = design.coefficient_names(layout), design.coefficient_columns(layout)
    if (named := by_name(given)) is None:
        values = as_column(given, "penalty_factor")
        if len(values) not in (len(names), len(layout.levels)):
            raise ValueError(
                f"penalty_factor has {len(values)} values, but the model has {len(names)} "
                f"coefficients and X has {len(layout.levels)} columns; give one for each of either"
            )
        return list(values if len(values) == len(names) else values[columns])
    factors = np.ones(len(names))
    for key in sorted(named, key=lambda key: key in names):
        if key not in names and str(key) not in layout.labels:
            raise ValueError(
                f"penalty_factor names {key!r}{suggestion(key, layout.labels)}, which is none of "
                f"{some(layout.labels)}"
            )
        own = names.index(key) if key in names else np.equal(columns, layout.position(str(key)))
        factors[own] = as_float(named[key], f"penalty_factor[{key!r}]")
    return list(factors)
