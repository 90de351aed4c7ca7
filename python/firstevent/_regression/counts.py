"""What a fit remembers of its rows: how many there were, and how they were sampled."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from firstevent._regression.formula.arithmetic import Columns
from firstevent._regression.formula.terms import Term
from firstevent._regression.rows import Rows
from firstevent._saving.state import saved
from firstevent._typing import Floats, Ints


@saved
@dataclass(frozen=True)
class Sample:
    """The training rows, in numbers."""

    patients: float
    events: float
    #: Under a term's label, those two for each of its `all_cells`, if it has levels or periods.
    counts: dict[str, Floats]
    #: Whether sampling weights put the likelihood on a scale of their own.
    weighted: bool
    clustered: bool


class Counter:
    """Counts patients: a whole weight as that many, and the rows of one `id` once."""

    def __init__(self, rows: Rows, robust: bool) -> None:
        self.rows, weight = rows, rows.weight
        self.frequencies = not robust and (
            weight is None or bool((weight == np.floor(weight)).all())
        )
        #: How many patients each row stands for; None if that is 1.
        self.heads = weight if weight is None or self.frequencies else np.sign(weight)

    def _once(self, values: Any, keep: Any = slice(None)) -> tuple[Any, Floats | None]:
        """Of the rows to `keep`, each patient's distinct values, and their frequencies."""
        values, heads = values[keep], None if self.heads is None else self.heads[keep]
        if self.rows.id is None:
            return values, heads
        codes, distinct = pd.factorize(values)
        pair, pairs = pd.factorize(self.rows.id[keep].astype(np.int64) * len(distinct) + codes)
        if heads is None:
            return distinct[pairs % max(len(distinct), 1)], None
        largest = np.zeros(len(pairs))
        np.maximum.at(largest, pair, heads)
        return distinct[pairs % max(len(distinct), 1)], largest

    def census(self, values: Floats) -> tuple[Floats, Floats | None]:
        """The values among which knots are placed, and their frequencies."""
        return self._once(values)

    def _tally(self, group: Ints, size: int, period: tuple[float, float] | None) -> Floats:
        """Each group's patients who are followed in the period, and their events in it."""
        (time, event), entry = self.rows.outcome, self.rows.entry
        followed: Any = slice(None)
        cases = event == self.rows.cause
        if period is not None:
            start, end = (cut + 1e-12 * abs(cut) if math.isfinite(cut) else cut for cut in period)
            followed = (time > start) & (True if entry is None else entry < period[1])
            cases &= (time > start) & (time <= end)
        patients = np.bincount(*self._once(group, followed), minlength=size)
        where = np.flatnonzero(cases)
        events = np.bincount(group[where], None if self.heads is None else self.heads[where], size)
        return np.column_stack([patients, events])

    def by_cell(self, term: Term, columns: Columns) -> Floats:
        """The patients and the events of each of the term's `all_cells`."""
        factors = {i: variable for i, variable in enumerate(term.variables) if variable.levels}
        shape = [len(variable.levels) for variable in factors.values()]
        group = np.zeros(len(self.rows.outcome[0]), dtype=np.int64)
        for variable in factors.values():
            group = group * len(variable.levels) + variable.codes(columns)
        cells, size = term.all_cells, math.prod(shape)
        periods = {cell[-1]: term.period(cell) if term.cuts else None for cell in cells}
        tables = {
            k: self._tally(group, size, period).reshape(*shape, 2) for k, period in periods.items()
        }
        return np.array([tables[cell[-1]][tuple(cell[i] for i in factors)] for cell in cells])

    def sample(self, terms: Iterable[Term], columns: Columns) -> Sample:
        rows, (_, event) = self.rows, self.rows.outcome
        if rows.id is None and self.heads is None:
            patients, events = len(event), np.count_nonzero(event == rows.cause)
        else:
            ((patients, events),) = self._tally(np.zeros(len(event), dtype=np.int64), 1, None)
        clustered = rows.cluster is not None
        sampled = clustered or rows.id is not None or not self.frequencies
        weighted = sampled and rows.weight is not None and not np.isin(rows.weight, (0, 1)).all()
        counts = {term.label: self.by_cell(term, columns) for term in terms}
        return Sample(float(patients), float(events), counts, weighted, clustered)
