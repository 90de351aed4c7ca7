"""A model's terms, and which columns each gets."""

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from firstevent._inputs.labels import level_name
from firstevent._regression.formula.arithmetic import Columns
from firstevent._regression.formula.syntax import Expression, Parsed, columns_in
from firstevent._regression.formula.variables import (
    Census,
    Variable,
    learn_variable,
    without_period,
)
from firstevent._saving.state import saved
from firstevent._typing import Floats

#: A position among the `parts` of each of a term's variables, and last one among its periods.
Cell: TypeAlias = tuple[int, ...]

MOST_INDICATORS = 10_000


def advice_on_levels(names: str) -> str:
    return (
        f"drop or merge the levels of {names}. Centres, matched sets and the like go to fit as "
        "strata=, which gives each a baseline, or as cluster=, which allows for their dependence"
    )


@saved
@dataclass(frozen=True)
class Term:
    """A product of variables, in each of the periods that its cuts make."""

    label: str
    variables: tuple[Variable, ...]
    cuts: tuple[float, ...] = ()
    #: Those that have a coefficient.
    cells: tuple[Cell, ...] = ((0, 0),)
    #: Those that the others are compared with.
    references: tuple[Cell, ...] = ()

    @property
    def sources(self) -> list[str]:
        """The raw columns that it is made of."""
        return columns_in(variable.expression for variable in self.variables)

    @property
    def curved(self) -> bool:
        return any(variable.knots for variable in self.variables)

    @property
    def all_cells(self) -> list[Cell]:
        return sorted(self.cells + self.references, key=lambda cell: cell[::-1])

    def period(self, cell: Cell) -> tuple[float, float]:
        ends = -math.inf, *self.cuts, math.inf
        return ends[cell[-1]], ends[cell[-1] + 1]

    def _when(self, cell: Cell) -> str:
        start, end = map(level_name, self.period(cell))
        if cell[-1] == len(self.cuts):
            return f"t > {start}"
        return f"{start} < t <= {end}" if cell[-1] else f"t <= {end}"

    def name(self, cell: Cell) -> str:
        """Of the cell's coefficient."""
        name = ":".join(
            variable.name if variable.kind == "number" else f"{variable.name}[{variable.parts[k]}]"
            for variable, k in zip(self.variables, cell, strict=False)
        )
        return f"{name}[{self._when(cell)}]" if self.cuts else name

    def level(self, cell: Cell) -> str:
        """What tells the cell from the term's others in a table."""
        levels = [v.levels[k] for v, k in zip(self.variables, cell, strict=False) if v.levels]
        return ", ".join(levels + [self._when(cell)] * bool(self.cuts))

    def evaluate(self, columns: Columns) -> Iterator[Any]:
        """The column of each of `cells`. It reads only `sources`, which may be any grid."""
        readers = [variable.reader(columns) for variable in self.variables]
        for cell in self.cells:
            with np.errstate(over="ignore", invalid="ignore"):
                column = math.prod(read(k) for read, k in zip(readers, cell, strict=False))
            yield column

    def curvature(self) -> Floats:
        """Combinations of its coefficients, one a row, that are 0 if its splines are straight."""
        lines = {i: v.line for i, v in enumerate(self.variables) if v.knots}
        straight = [math.prod(line[cell[i]] for i, line in lines.items()) for cell in self.cells]
        curves: dict[Cell, list[int]] = {}
        for j, cell in enumerate(self.cells):
            curves.setdefault(tuple(k for i, k in enumerate(cell) if i not in lines), []).append(j)
        rows = []
        for own in curves.values():
            pivot = max(own, key=lambda j: abs(straight[j]))
            for j in own:
                if j != pivot:
                    rows.append(np.zeros(len(self.cells)))
                    rows[-1][[j, pivot]] = 1, -straight[j] / straight[pivot]
        return np.reshape(rows, (-1, len(self.cells)))


def _effect(term: Term, cell: Cell, straight: bool = False) -> frozenset[Any]:
    """The effect that a cell's column adds to those of the cells at more reference levels.

    It is known by the term's numbers and splines, and those of its categories and periods that are
    not at their first level. With `straight`, it is that of the lines which the splines hold.
    """
    parts: list[Any] = [term.cuts] if cell[-1] else []
    for variable, k in zip(term.variables, cell, strict=False):
        if straight and variable.knots:
            parts.append(("number", variable.expression, (), ()))
        elif k or not variable.levels:
            parts.append((variable.kind, variable.expression, variable.knots, variable.values[:1]))
    return frozenset((part, parts.count(part)) for part in parts)


class _Coder:
    """Gives terms their cells in turn, as R does, but without those that R would leave as NA."""

    def __init__(self) -> None:
        self.terms_with: dict[Expression, list[frozenset[Expression]]] = {}
        self.effects: set[frozenset[Any]] = {frozenset()}
        self.indicators = 0

    def _has_margin(self, margin: frozenset[Expression]) -> bool:
        return not margin or any(margin <= t for t in self.terms_with.get(next(iter(margin)), ()))

    def code(self, term: Term, written: Sequence[Expression]) -> Term:
        """A category loses its reference level if an earlier term holds the rest of this one."""
        whole = frozenset(written)
        axes = [
            range(int(len(v.levels) > 1 and self._has_margin(whole - {own})), len(v.parts))
            for v, own in zip(term.variables, written, strict=True)
        ] + [range(len(term.cuts) + 1)]
        self.indicators += math.prod(map(len, axes)) - 1
        if self.indicators > MOST_INDICATORS:
            raise ValueError(
                f"the formula would make more than the limit of {MOST_INDICATORS:,} indicator "
                f"columns; {advice_on_levels(repr(term.label))}"
            )
        if len(written) == 1:  # a table shows its reference level, which the baseline holds
            axes[0] = range(axes[0].stop)
        cells = [cell[::-1] for cell in itertools.product(*axes[::-1])]
        self.effects.add(frozenset([(term.cuts, 1)]))
        own = tuple(cell for cell in cells if _effect(term, cell) not in self.effects)
        if not own:
            raise ValueError(
                f"the formula's {term.label} is constant, or adds nothing to its other terms; "
                "drop it"
            )
        self.effects |= {_effect(term, c, straight) for c in own for straight in (False, True)}
        for variable in whole:
            self.terms_with.setdefault(variable, []).append(whole)
        return replace(term, cells=own, references=tuple(sorted(set(cells) - set(own))))


def learn_terms(parsed: Parsed, columns: Columns, census: Census) -> tuple[Term, ...]:
    """The terms, with the levels and knots of these rows."""
    variables: dict[Expression, Variable] = {}
    terms = []
    for written in parsed.terms:
        label = ":".join(map(parsed.label, written))
        inner, cuts = zip(*map(without_period, written), strict=True)
        if len(set(filter(None, cuts))) > 1:
            raise ValueError(f"the formula's {label} crosses periods whose cuts differ")
        for each in inner:
            if each not in variables:
                variables[each] = learn_variable(each, parsed, columns, census)
        terms.append(Term(label, tuple(variables[each] for each in inner), max(cuts)))
    coder = _Coder()
    # Beside x, period(x) is the change from the first period, wherever the two are written.
    for j in sorted(range(len(terms)), key=lambda j: (len(terms[j].variables), terms[j].cuts)):
        terms[j] = coder.code(terms[j], parsed.terms[j])
    return tuple(terms)
