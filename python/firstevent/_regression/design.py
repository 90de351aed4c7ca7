"""From a table to a regression's columns: by a formula, or with categories as indicators."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from firstevent import _core
from firstevent._inputs.columns import reject_rows, some
from firstevent._inputs.frames import open_table
from firstevent._inputs.table import Layout
from firstevent._regression.counts import Counter
from firstevent._regression.formula.arithmetic import Columns
from firstevent._regression.formula.selection import Selection, take_columns
from firstevent._regression.formula.terms import (
    MOST_INDICATORS,
    Term,
    advice_on_levels,
    learn_terms,
)
from firstevent._regression.formula.variables import Variable
from firstevent._saving.state import saved
from firstevent._typing import Floats, Table

#: A fit with more coefficients in one term takes too long to find out that it has no maximum.
_MANY_LEVELS = 500
#: Rows times squared columns: the products in one Newton step, which then takes minutes.
_MOST_WORK = 1e12


@saved
@dataclass(frozen=True)
class Formula:
    """A formula as a fit has fixed it."""

    terms: tuple[Term, ...]
    #: What the terms call the columns that they use, and their positions in the model's layout.
    sources: tuple[str, ...]
    positions: tuple[int, ...]


def _indicated(levels: tuple[str, ...]) -> range:
    """The levels that get a column: all but the first. A lone level stays, as a constant."""
    return range(min(1, len(levels) - 1), len(levels))


def _plain_term(label: str, levels: tuple[str, ...] = ()) -> Term:
    if not levels:
        return Term(label, (Variable(label, "number", ("column", label)),))
    values = tuple(map(float, range(len(levels))))
    variable = Variable(label, "category", ("column", label), levels, values)
    cells = tuple((k, 0) for k in _indicated(levels))
    return Term(label, (variable,), (), cells, ((0, 0),) if len(levels) > 1 else ())


def _complete(columns: Columns) -> Columns:
    """A comparison or a level would hide a gap from the core."""
    gaps = {name: np.count_nonzero(np.isnan(values)) for name, values in columns.values.items()}
    if listed := [f"column {name!r} ({count} rows)" for name, count in gaps.items() if count]:
        raise ValueError(
            f"X has missing values (NaN) in {', '.join(listed)}; impute them or drop those rows, "
            "or use the forest, which accepts them"
        )
    for name, values in columns.values.items():
        reject_rows(np.isinf(values), f"X's column {name!r} is infinite", "correct or remove them")
    return columns


@dataclass(frozen=True)
class Design:
    """How a model's coefficients come from the columns of X."""

    layout: Layout
    formula: Formula | None = None

    @cached_property
    def terms(self) -> tuple[Term, ...]:
        """Without a formula each column is one."""
        if self.formula:
            return self.formula.terms
        labels = self.layout.labels
        marks = (_plain_term(f"{labels[j]}[{label}]") for j, label in self.layout.value_labels)
        return *map(_plain_term, labels, self.layout.levels), *marks

    @cached_property
    def counted_terms(self) -> list[Term]:
        """Those with levels or periods."""
        if self.formula:
            return [t for t in self.terms if t.cuts or any(v.levels for v in t.variables)]
        columns = zip(self.layout.labels, self.layout.levels, strict=True)
        return [_plain_term(label, levels) for label, levels in columns if levels]

    def slices(self) -> Iterator[tuple[Term, slice]]:
        """Each term, and where its coefficients are."""
        start = 0
        for term in self.terms:
            yield term, slice(start, start + len(term.cells))
            start += len(term.cells)

    @property
    def is_linear(self) -> bool:
        """Whether the columns are those of X."""
        return not (self.formula or any(self.layout.levels) or self.layout.value_labels)

    @cached_property
    def names(self) -> list[str]:
        """Of the coefficients."""
        if self.formula:
            return [term.name(cell) for term in self.terms for cell in term.cells]
        names, labels = [], self.layout.labels
        for label, levels in zip(labels, self.layout.levels, strict=True):
            names += [f"{label}[{levels[k]}]" for k in _indicated(levels)] if levels else [label]
        return names + [f"{labels[j]}[{label}]" for j, label in self.layout.value_labels]

    @property
    def message_names(self) -> list[str]:
        """The names by which the core's messages call the columns; none means by position."""
        return [] if self.is_linear and not self.layout.names else self.names

    def origins(self) -> list[list[int]]:
        """For each coefficient, the positions of the columns of X that it comes from."""
        if self.formula:
            where = dict(zip(self.formula.sources, self.formula.positions, strict=True))
            return [[where[name] for name in t.sources] for t in self.terms for _ in t.cells]
        levels = enumerate(self.layout.levels)
        own = [[j] for j, each in levels for _ in range(max(len(each) - 1, 1))]
        return own + [[j] for j, _ in self.layout.value_labels]

    @property
    def periods(self) -> Floats | None:
        """When each coefficient acts, as the core takes it; None if all always do."""
        if not self.formula or not any(term.cuts for term in self.terms):
            return None
        return np.ravel([term.period(cell) for term in self.terms for cell in term.cells])

    def read(self, X: Table, model: str) -> Floats:
        """The raw columns that are used, with levels as their positions."""
        if not self.formula:
            return self.layout.read(X, unseen_is_missing=False, model=model)
        labels, positions = self.layout.labels, list(self.formula.positions)
        wanted = [labels[j] for j in positions]
        data, names = open_table(X, labels)
        if names is None or self.layout.names is None:
            if data.shape[1] != len(labels):
                raise ValueError(
                    f"X has {data.shape[1]} features, but {model} is expecting {len(labels)} "
                    "features as input"
                )
            data = take_columns(data, positions, wanted)
        used = Layout(tuple(wanted), tuple(self.layout.levels[j] for j in positions))
        return used.read(data, unseen_is_missing=False, model=model)

    def columns(self, matrix: Floats) -> Columns:
        """What `read` gives, as the terms take it."""
        names, levels = self.layout.labels, list(self.layout.levels)
        if self.formula:
            names, levels = list(self.formula.sources), [levels[j] for j in self.formula.positions]
        values = dict(zip(names, matrix.T, strict=False))
        return Columns(values, dict(zip(names, levels, strict=True)))

    def _check_size(self, rows: int) -> str:
        """Returns the advice for a design that is too large."""
        terms = self.counted_terms
        many = [term.label for term in terms if len(term.cells) >= 100]
        labels = some(many or [term.label for term in terms])
        advice = advice_on_levels(labels) if terms else "use fewer terms"
        if not self.formula and sum(map(len, self.layout.levels)) > MOST_INDICATORS:
            raise ValueError(
                f"X's levels would make more than the limit of {MOST_INDICATORS:,} indicator "
                f"columns; {advice}"
            )
        shape = rows, len(self.names)
        _core.check_fits_in_memory(shape, "X with its levels as indicators", advice)
        return advice

    def check_can_fit(self, matrix: Floats, counter: Counter, penalized: bool) -> None:
        """Refuses at once the levels that take too much memory or time, or have no maximum."""
        wide = [term for term in self.counted_terms if len(term.cells) > _MANY_LEVELS]
        if not wide:
            return
        n, p, advice = len(matrix), len(self.names), self._check_size(len(matrix))
        work = 3 * n + (0 if penalized else 6 * p), p
        _core.check_fits_in_memory(work, "the working copies of X's indicators", advice)
        if penalized:
            return
        counter.rows.check(n)
        for term in wide:
            events = counter.by_cell(term, _complete(self.columns(matrix)))[:, 1]
            if idle := np.count_nonzero(events == 0):
                raise ValueError(
                    f"{term.label!r} has {len(events):,} levels, and {idle:,} of them have no "
                    "event of the cause, so their coefficients cannot be estimated; "
                    + advice_on_levels(repr(term.label))
                )
        if n * p * p > _MOST_WORK:
            raise ValueError(
                f"X's levels make {p:,} coefficients, which are too many to fit on {n:,} rows; "
                f"{advice}"
            )

    def expand(self, matrix: Floats) -> Floats:
        """A column for each coefficient, from what `read` gives."""
        if not self.formula and not any(self.layout.levels):
            return matrix
        if len(self.names) > 100 or len(matrix) > 10_000:  # anything less is a few MB
            self._check_size(len(matrix))
        shape = len(matrix), len(self.names)
        if self.formula:
            columns, expanded = _complete(self.columns(matrix)), np.empty(shape, order="F")
            for j, column in enumerate(c for term in self.terms for c in term.evaluate(columns)):
                expanded[:, j] = column
            return expanded
        expanded, start = np.empty(shape), 0
        every = self.layout.levels + ((),) * len(self.layout.value_labels)
        for column, levels in zip(matrix.T[:, :, None], every, strict=True):
            block = expanded[:, start : start + (len(_indicated(levels)) if levels else 1)]
            block[:] = column == _indicated(levels) if levels else column
            block[np.isnan(column[:, 0])] = np.nan
            start += block.shape[1]
        return expanded


def learn_design(selection: Selection, used: Layout, matrix: Floats, counter: Counter) -> Design:
    """The design of a formula, from the layout and the values of the columns that it uses."""
    layout, sources = selection.widen(used), tuple(used.labels)
    counter.rows.check(len(matrix))
    columns = Design(layout, Formula((), sources, selection.positions)).columns(matrix)
    terms = learn_terms(selection.parsed, _complete(columns), counter.census)
    return Design(layout, Formula(terms, sources, selection.positions))
