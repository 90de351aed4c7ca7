"""What a term is a product of: numbers, categories and splines, with their levels and knots."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.labels import level_name, some
from firstevent._regression.formula import arithmetic
from firstevent._regression.formula.arithmetic import Columns, bind, number, numbers
from firstevent._regression.formula.syntax import Expression, Parsed, columns_in, parts_of
from firstevent._saving.state import saved
from firstevent._typing import Floats, Ints
from firstevent._warn import SettingsWarning, warn

#: From a value for each row to those among which knots are placed, and their frequencies.
Census: TypeAlias = Callable[[Floats], tuple[Floats, Floats | None]]

_CATEGORIES = ("C", "factor", "as.factor", "relevel")
_MOST_KNOTS = 100


@saved
@dataclass(frozen=True)
class Variable:
    """A function of raw columns, with all that the training data decided of it."""

    #: What its coefficients' names start with.
    name: str
    #: "number", "category", "ns" or "rcs".
    kind: str
    #: Of a spline or a category, what it is made of.
    expression: Expression
    #: A category's levels, the reference first, and the expression's value at each.
    levels: tuple[str, ...] = ()
    values: tuple[float, ...] = ()
    #: A spline's, with the outer two.
    knots: tuple[float, ...] = ()

    @property
    def parts(self) -> tuple[str, ...]:
        """A name for each level or function of the basis; a blank for a number."""
        return self.levels or tuple(map(str, range(1, len(self.knots)))) or ("",)

    @property
    def line(self) -> Floats:
        """The coefficients that make a spline straight, up to a factor."""
        if self.kind == "ns":
            return _core.natural_spline_line(self.knots)
        return np.eye(1, len(self.parts)).ravel()

    def codes(self, columns: Columns) -> Ints:
        """The position of each row's level."""
        values = columns.evaluate(self.expression, self.name)
        if columns.levels_of(self.expression):  # reading the column has checked its levels
            return np.argsort(self.values).astype(np.int64)[values.astype(np.intp)]
        codes: Ints = pd.Index(self.values).get_indexer(values)
        if (codes < 0).any():
            unseen = list(map(level_name, np.unique(values[codes < 0]).tolist()))
            raise ValueError(
                f"the formula's {self.name} has levels that were not seen in training: "
                f"{some(unseen)}. Recode them as one of {some(list(self.levels))}"
            )
        return codes

    def reader(self, columns: Columns) -> Callable[[int], Any]:
        """A function that gives the column of each of `parts`."""
        if self.levels:
            codes = self.codes(columns)
            return lambda k: codes == k
        values = columns.evaluate(self.expression, self.name)
        if self.kind == "number":
            return lambda _: values
        make = _core.natural_spline_basis if self.kind == "ns" else _core.restricted_spline_basis
        basis = make(values, self.knots)
        return lambda k: basis[:, k]


def _calls(expression: Expression, *names: str) -> bool:
    return expression[0] == "call" and expression[1] in names


def _bare(expression: Expression) -> Expression:
    return _bare(bind(expression, "x")["x"]) if _calls(expression, "I") else expression


def check_functions(expression: Expression) -> None:
    if expression[0] == "call":
        arithmetic.check_function(expression[1])
    for part in parts_of(expression):
        check_functions(part)


def columns_read(expression: Expression) -> list[str]:
    """The columns of a variable as it is written. Its levels, knots and cuts name none."""
    if _calls(expression, *arithmetic.SPECIALS) and expression[2]:
        return columns_read(expression[2][0])
    return columns_in([expression])


def without_period(expression: Expression) -> tuple[Expression, tuple[float, ...]]:
    """What is in a `period`, and its cuts. Any other variable has none."""
    if not _calls(expression, "period"):
        return expression, ()
    given = bind(expression, "x cuts")
    cuts = numbers(given["cuts"], "period()'s cuts")
    if not cuts or len(set(cuts)) < len(cuts) or _calls(given["x"], "period"):
        raise ValueError(f"the formula's period() needs one list of different cuts, got {cuts}")
    return given["x"], tuple(cuts)


def _category(name: str, inner: Expression, ref: Expression | None, columns: Columns) -> Variable:
    if declared := columns.levels_of(inner):
        levels, values = list(declared), list(map(float, range(len(declared))))
    else:
        values = np.unique(columns.evaluate(inner, name)).tolist()
        logical = arithmetic.is_logical(inner)
        levels = [level_name(bool(value) if logical else value) for value in values]
    if ref is not None:
        first = arithmetic.find_level(ref, levels, name)
        levels.insert(0, levels.pop(first))
        values.insert(0, values.pop(first))
    return Variable(name, "category", inner, tuple(levels), tuple(values))


def _count(expression: Expression, what: str, least: int) -> int:
    count = number(expression, what)
    if count % 1 or not least <= count <= _MOST_KNOTS:
        raise ValueError(
            f"{what} must be a whole number from {least} to {_MOST_KNOTS}, got {count}"
        )
    return int(count)


def _natural_knots(
    given: dict[str, Expression], x: Floats, frequencies: Floats | None
) -> tuple[list[float], int]:
    """The knots, and how many were asked for."""
    ends = numbers(given["Boundary.knots"], "Boundary.knots") if "Boundary.knots" in given else None
    if ends is not None and (len(ends) != 2 or ends[0] == ends[1]):
        raise ValueError(f"Boundary.knots must be two different numbers, got {ends}")
    if "knots" not in given:
        df = _count(given["df"], "df", 1) if "df" in given else 1
        return _core.natural_spline_knots(x, df, frequencies, ends), df + 1
    inner = numbers(given["knots"], "knots")
    if "df" in given and _count(given["df"], "df", 1) != len(inner) + 1:
        raise ValueError(f"{len(inner)} knots make df={len(inner) + 1}; give df or knots, not both")
    low, high = ends or _core.natural_spline_knots(x, 1, frequencies, None)
    if inner and not low < inner[0] <= inner[-1] < high:
        raise ValueError(
            f"knots are positions strictly between {low:g} and {high:g}, got {inner}; for a count "
            "give df=, and for other ends Boundary.knots="
        )
    return [low, *inner, high], len(inner) + 2


def _restricted_knots(
    given: dict[str, Expression], x: Floats, frequencies: Floats | None
) -> tuple[list[float], int]:
    wanted = given.get("knots", ("constant", 5))
    if wanted[0] == "list":
        knots = numbers(wanted, "knots")
        return knots, len(knots)
    count = _count(wanted, "the count of knots", 3)
    knots = _core.restricted_spline_knots(x, count, frequencies)
    if len(knots) < 3:
        raise ValueError(
            f"the values are so tied that only {len(knots)} of the {count} knots differ; give "
            "their positions, or use the column as it is"
        )
    return knots, count


def _spline(name: str, call: Expression, columns: Columns, census: Census) -> Variable:
    natural = call[1] == "ns"
    given = bind(call, "x df? knots? Boundary.knots?" if natural else "x knots?")
    inner = _bare(given["x"])
    values = census(columns.evaluate(("call", "I", (inner,), ()), name))
    try:
        knots, wanted = (_natural_knots if natural else _restricted_knots)(given, *values)
        variable = Variable(name, call[1], inner, knots=tuple(knots))
        make = _core.natural_spline_basis if natural else _core.restricted_spline_basis
        make(np.zeros(1), knots)  # checks them
    except ValueError as error:
        raise ValueError(f"in the formula's {name}, {error}") from None
    if len(knots) < wanted:
        warn(
            f"the formula's {name} has {len(knots) - 1} degrees of freedom and not {wanted - 1}, "
            f"as tied values make some knots equal; the rest are {some(knots)}. Ask for fewer, or "
            "give their positions",
            SettingsWarning,
        )
    return variable


def learn_variable(
    expression: Expression, parsed: Parsed, columns: Columns, census: Census
) -> Variable:
    """From a variable as it is written, without any `period`."""
    name, bare = parsed.label(expression), _bare(expression)
    if _calls(expression, "ns", "rcs"):
        return _spline(name, expression, columns, census)
    if _calls(expression, *_CATEGORIES):
        given = bind(expression, "x ref?")
        inner = given["x"]
        while _calls(inner, "factor", "as.factor"):
            inner = bind(inner, "x")["x"]
        return _category(parsed.label(inner), _bare(inner), given.get("ref"), columns)
    if columns.levels_of(bare) or arithmetic.is_logical(bare):
        return _category(name, bare, None, columns)
    return Variable(name, "number", bare)
