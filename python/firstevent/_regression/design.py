"""From a table to a regression's columns: a categorical column becomes indicators."""

import numpy as np

from firstevent import _core
from firstevent._inputs.columns import some
from firstevent._inputs.table import Layout
from firstevent._typing import Floats

_MOST_INDICATORS = 10_000


def _indicated(levels: tuple[str, ...]) -> range:
    """The levels that get a column: all but the first. A lone level stays, as a constant."""
    return range(min(1, len(levels) - 1), len(levels))


def coefficient_names(layout: Layout) -> list[str]:
    names, labels = [], layout.labels
    for label, levels in zip(labels, layout.levels, strict=True):
        names += [f"{label}[{levels[k]}]" for k in _indicated(levels)] if levels else [label]
    return names + [f"{labels[j]}[{label}]" for j, label in layout.value_labels]


def coefficient_columns(layout: Layout) -> list[int]:
    """The position in X of each coefficient's column."""
    columns = [j for j, own in enumerate(layout.levels) for _ in range(max(len(own) - 1, 1))]
    return columns + [j for j, _ in layout.value_labels]


def message_names(layout: Layout) -> list[str]:
    """The names by which the core's messages call the columns; none means by position."""
    named = layout.names or any(layout.levels) or layout.value_labels
    return coefficient_names(layout) if named else []


def expand(layout: Layout, matrix: Floats) -> Floats:
    if not any(layout.levels):
        return matrix
    labels = layout.labels
    many = [labels[j] for j, levels in enumerate(layout.levels) if len(levels) > 100]
    advice = f"drop or merge the levels of {some(many or labels)}"
    if sum(map(len, layout.levels)) > _MOST_INDICATORS:
        raise ValueError(
            f"X's levels would make more than the limit of {_MOST_INDICATORS:,} indicator "
            f"columns; {advice}"
        )
    shape = len(matrix), len(coefficient_names(layout))
    _core.check_fits_in_memory(shape, "X with its levels as indicators", advice)
    expanded, start = np.empty(shape), 0
    every = layout.levels + ((),) * len(layout.value_labels)
    for column, levels in zip(matrix.T[:, :, None], every, strict=True):
        block = expanded[:, start : start + (len(_indicated(levels)) if levels else 1)]
        block[:] = column == _indicated(levels) if levels else column
        block[np.isnan(column[:, 0])] = np.nan
        start += block.shape[1]
    return expanded
