"""A fitted model's strata, and which of them new rows are in."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from firstevent._inputs.columns import as_groups, group_columns
from firstevent._inputs.labels import plain_label, some, suggestion
from firstevent._typing import Codes, Column


@dataclass(frozen=True)
class Strata:
    """The strata of a fit."""

    #: None if there are none.
    labels: list[Any] | None = None
    #: The names of their columns, which the oldest files do not hold.
    columns: tuple[str, ...] = ()

    def codes(self, strata: Column | None) -> Codes | None:
        """Each row's position among the labels."""
        if (strata is None) != (self.labels is None):
            fitted = "without" if self.labels is None else "with"
            raise ValueError(f"the model was fitted {fitted} strata=, so call this {fitted} it too")
        if self.labels is None:
            return None
        parts = {str(name): part for name, part in group_columns(strata, "strata").items()}
        if set(parts) == set(self.columns):
            parts = {name: parts[name] for name in self.columns}
        rows, labels = as_groups(parts, "strata")
        known = {plain_label(label): position for position, label in enumerate(self.labels)}
        if unseen := [label for label in labels if label not in known]:
            raise ValueError(
                f"strata has labels that were not seen in training: {some(unseen)}"
                + suggestion(unseen[0], known)
            )
        positions: Codes = np.array([known[label] for label in labels], dtype=np.int32)[rows]
        return positions

    def is_label(self, strata: Any) -> bool:
        """Whether this is one of the labels, and not a column or the name of one."""
        if not all(map(pd.api.types.is_scalar, strata if isinstance(strata, tuple) else [strata])):
            return False
        named = isinstance(strata, str) and strata in self.columns
        return not named and plain_label(strata) in (self.labels or ())


def learn_strata(strata: Column | None) -> tuple[Strata, Codes | None]:
    """The strata of training rows, and each row's position among them."""
    if strata is None:
        return Strata(), None
    parts = group_columns(strata, "strata")
    codes, labels = as_groups(parts, "strata")
    return Strata(labels, tuple(map(str, parts))), codes
