"""Which rows belong together: a patient's `id`, and the `cluster` of dependent rows."""

from collections.abc import Mapping
from typing import TypeAlias

import numpy as np

from firstevent._inputs.columns import as_groups, reject_rows
from firstevent._typing import Codes, Column

#: The codes of `id` and of `cluster`, as the core takes them.
Grouping: TypeAlias = tuple[Codes | None, Codes | None]


def _is_blank(label: object) -> bool:
    if isinstance(label, tuple):
        return any(map(_is_blank, label))
    return isinstance(label, str) and not label.strip()


def unit_codes(values: Column | None, name: str) -> Codes | None:
    """A code for each row, from labels of any kind in one or more columns.

    A blank is a gap, as in Stata and SAS: rows that lack a label must not pass for one unit.
    """
    if values is None:
        return None
    codes, labels = as_groups(values, name)
    blank = np.fromiter(map(_is_blank, labels), bool, len(labels))
    reject_rows(blank[codes], f"{name} is missing (blank)", "correct or remove them")
    return codes


def read_grouping(columns: Mapping[str, Column | None]) -> Grouping:
    """Of a cohort's `columns`. The core checks their lengths, and that no rows overlap."""
    return unit_codes(columns.get("id"), "id"), unit_codes(columns.get("cluster"), "cluster")
