"""`penalty_factor` in any of its forms, as a number for each coefficient."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from firstevent._inputs.columns import as_column
from firstevent._inputs.labels import some, suggestion
from firstevent._inputs.params import as_float
from firstevent._regression.design import Design


def by_name(given: Any) -> dict[Any, Any] | None:
    """The factors under their names; None if they go by position."""
    labelled = isinstance(given, pd.Series) and given.index.inferred_type == "string"
    return dict(given.items()) if labelled or isinstance(given, Mapping) else None


def _by_position(given: Any, design: Design) -> list[float]:
    """By column, an interaction takes the largest of its columns' factors."""
    values, origins = as_column(given, "penalty_factor"), design.origins()
    n_columns = len(design.layout.levels)
    if len(values) != n_columns:
        if len(values) == len(origins):
            return list(values)
        raise ValueError(
            f"penalty_factor has {len(values)} values, but the model has {len(origins)} "
            f"coefficients and X has {n_columns} columns; give one for each of either"
        )
    by_column = [values[own].max() for own in origins]
    if len(values) == len(origins) and by_column != list(values) and design.formula:
        raise ValueError(
            "penalty_factor could go by the columns of X or by the coefficients, which are in "
            "another order; give it as a mapping from names to factors"
        )
    return by_column


def penalty_factors(given: Any, design: Design) -> list[float]:
    """Empty if none are given. The core checks their values."""
    if given is None:
        return []
    if (named := by_name(given)) is None:
        return _by_position(given, design)
    labels, places = design.layout.labels, dict[str, list[int]]()
    for j, own in enumerate(design.origins()):
        if len(own) == 1:
            places.setdefault(labels[own[0]], []).append(j)
    # A term's name goes before a column's, and a coefficient's before both.
    rank = dict.fromkeys(places, 0)
    for term, span in design.slices():
        places[term.label], rank[term.label] = list(range(span.start, span.stop)), 1
    for j, name in enumerate(design.names):
        places[name], rank[name] = [j], 2
    factors = np.ones(len(design.names))
    for key in sorted(named, key=lambda key: rank.get(str(key), -1)):
        if str(key) not in places:
            raise ValueError(
                f"penalty_factor names {key!r}{suggestion(key, places)}, which is none of the "
                f"model's terms, {some([term.label for term in design.terms])}"
            )
        factors[places[str(key)]] = as_float(named[key], f"penalty_factor[{key!r}]")
    return list(factors)
