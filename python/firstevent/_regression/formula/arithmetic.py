"""The value of an expression. Nothing can be called but what this file lists."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from firstevent._inputs.columns import reject_rows
from firstevent._inputs.labels import level_name, some, suggestion
from firstevent._regression.formula.syntax import COMPARISONS, Expression, columns_in
from firstevent._typing import Floats

#: What makes a whole variable, and cannot be calculated with.
SPECIALS = ("C", "factor", "as.factor", "relevel", "ns", "rcs", "period")
_LOGICAL = (*COMPARISONS, "&", "|", "!", "%in%")
_HINTS = {
    "strata": "give strata= to fit",
    "cluster": "give cluster= to fit",
    "frailty": "for dependent rows give cluster= to fit",
    "tt": "for an effect that changes with time use period(x, cuts=[...])",
    "poly": "use ns(x, df=), or x + I(x^2)",
    "bs": "use ns(x, df=)",
    "pspline": "use ns(x, df=)",
    "scale": "write the numbers out, as in I((x - 60) / 10)",
}


def _keeping_gaps(test: Callable[..., Any]) -> Callable[..., Any]:
    """A comparison with what is undefined stays undefined."""
    return lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, test(a, b))


_PREFIXES: dict[str, Callable[..., Any]] = {
    "-": np.negative,
    "+": np.positive,
    "!": lambda x: _keeping_gaps(np.equal)(x, 0),
}
_OPERATORS: dict[str, Callable[..., Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": np.divide,
    "^": np.power,
    "%%": np.mod,
    "<": _keeping_gaps(np.less),
    "<=": _keeping_gaps(np.less_equal),
    ">": _keeping_gaps(np.greater),
    ">=": _keeping_gaps(np.greater_equal),
    "==": _keeping_gaps(np.equal),
    "!=": _keeping_gaps(np.not_equal),
    "&": _keeping_gaps(np.logical_and),
    "|": _keeping_gaps(np.logical_or),
}
#: Each function's parameters, of which one with a "?" may be left out.
_FUNCTIONS: dict[str, tuple[str, Callable[..., Any]]] = {
    "I": ("x", np.positive),
    "as.numeric": ("x", np.positive),
    "log": ("x base?", lambda x, base=math.e: np.log(x) / np.log(base)),
    "log2": ("x", np.log2),
    "log10": ("x", np.log10),
    "log1p": ("x", np.log1p),
    "exp": ("x", np.exp),
    "expm1": ("x", np.expm1),
    "sqrt": ("x", np.sqrt),
    "abs": ("x", np.abs),
    "floor": ("x", np.floor),
    "ceiling": ("x", np.ceil),
    "sin": ("x", np.sin),
    "cos": ("x", np.cos),
    "pmin": ("x y", np.minimum),
    "pmax": ("x y", np.maximum),
    "ifelse": ("test yes no", lambda t, a, b: np.where(np.isnan(t), t, np.where(t != 0, a, b))),
}


def bind(call: Expression, parameters: str) -> dict[str, Expression]:
    """A call's arguments under the names of its parameters, in their order."""
    _, function, arguments, keywords = call
    names = parameters.replace("?", "").split()
    takes = f"the formula's {function}() takes {some(names)}"
    if len(arguments) > len(names):
        raise ValueError(f"{takes}, but has {len(arguments)} arguments")
    bound = dict(zip(names, arguments, strict=False))
    for name, value in keywords:
        if name not in names:
            raise ValueError(f"{takes}, and no {name!r}{suggestion(name, names)}")
        if name in bound:
            raise ValueError(f"{takes}, but has {name!r} twice")
        bound[name] = value
    if missing := [name for name in parameters.split() if name[-1] != "?" and name not in bound]:
        raise ValueError(f"{takes}, but lacks {some(missing)}")
    return {name: bound[name] for name in names if name in bound}


def check_function(name: str) -> None:
    known = [*SPECIALS, *_FUNCTIONS]
    if name not in (*known, *_OPERATORS, *_LOGICAL):
        advice = _HINTS.get(name, f"the functions are {', '.join(known)}")
        near = "" if name in _HINTS else suggestion(name, known)
        raise ValueError(f"the formula has the unknown function {name!r}{near}; {advice}")


def is_logical(expression: Expression) -> bool:
    return expression[0] == "call" and expression[1] in _LOGICAL


def find_level(given: Expression, levels: Sequence[str], of: str) -> int:
    """The position of a level that a formula names."""
    value = given[1] if given[0] in ("text", "constant") else number(given, f"a level of {of!r}")
    names = [level_name(value)]
    if isinstance(value, bool):
        names.append(str(int(value)))
    elif value in ("TRUE", "FALSE"):
        names.append(value.title())
    for name in names:
        if name in levels:
            return levels.index(name)
    raise ValueError(
        f"the formula names the level {names[0]!r}{suggestion(names[0], levels)}, but {of!r} has "
        f"{some(list(levels))}"
    )


@dataclass(frozen=True)
class Columns:
    """Raw columns by name, in which a category holds the positions of its levels."""

    values: Mapping[str, Floats]
    levels: Mapping[str, tuple[str, ...]]

    def levels_of(self, expression: Expression) -> tuple[str, ...]:
        """None but a category column has any."""
        return self.levels[expression[1]] if expression[0] == "column" else ()

    def evaluate(self, expression: Expression, label: str) -> Floats:
        """A finite value for each row."""
        if expression[0] == "column":
            return self.values[expression[1]]
        with np.errstate(all="ignore"):
            values = np.asarray(self.calculate(expression), dtype=np.float64)
        if values.ndim == 0:
            raise ValueError(f"the formula's {label} uses no column")
        reject_rows(
            ~np.isfinite(values),
            f"the formula's {label} is NaN or infinite",
            "change the term, as in log(x + 1), or correct those rows",
        )
        return values

    def calculate(self, expression: Expression) -> Any:
        match expression:
            case "constant", value:
                return float(value)
            case "column", name if self.levels[name]:
                raise ValueError(
                    f"the formula calculates with {name!r}, which is a category with the levels "
                    f"{some(list(self.levels[name]))}; compare it by ==, != or %in%, or convert it "
                    "to numbers"
                )
            case "column", name:
                return self.values[name]
            case "text", text:
                raise ValueError(
                    f"the formula has the text {text!r} where a number belongs; only a category "
                    "column is compared with text, and a column's name goes in backticks"
                )
            case "call", *_:
                return self._call(expression)
        raise ValueError("the formula has a list where a number or a column belongs")

    def _call(self, call: Expression) -> Any:
        _, name, arguments, _ = call
        check_function(name)
        if name in SPECIALS:
            raise ValueError(
                f"the formula's {name}() cannot be calculated with; make it a term, or put it in "
                "period(), and multiply terms with :"
            )
        if name in _FUNCTIONS:
            parameters, function = _FUNCTIONS[name]
            return function(*map(self.calculate, bind(call, parameters).values()))
        if len(arguments) == 1:
            return _PREFIXES[name](self.calculate(arguments[0]))
        left, right = arguments
        if name == "%in%":
            return self._among(left, right[1] if right[0] == "list" else [right])
        if name in ("==", "!=") and (self.levels_of(left) or self.levels_of(right)):
            column, level = arguments if self.levels_of(left) else arguments[::-1]
            return np.abs((name == "!=") - self._among(column, [level]))
        return _OPERATORS[name](self.calculate(left), self.calculate(right))

    def _among(self, expression: Expression, items: Sequence[Expression]) -> Any:
        wanted: list[float]
        if levels := self.levels_of(expression):
            values = self.values[expression[1]]
            wanted = [find_level(item, levels, expression[1]) for item in items]
        else:
            values = self.calculate(expression)
            wanted = [number(item, "what follows %in%") for item in items]
        return np.where(np.isnan(values), np.nan, np.isin(values, wanted))


def number(expression: Expression, what: str) -> float:
    """An argument that must be written out."""
    if names := columns_in([expression]):
        raise ValueError(
            f"in the formula, {what} must be written out, with any text in quotes, but it has the "
            f"name {names[0]!r}"
        )
    with np.errstate(all="ignore"):
        value = float(Columns({}, {}).calculate(expression))
    if not np.isfinite(value):
        raise ValueError(f"in the formula, {what} must be finite, got {value}")
    return value


def numbers(expression: Expression, what: str) -> list[float]:
    """One or a list of them, in ascending order."""
    items = expression[1] if expression[0] == "list" else [expression]
    return sorted(number(item, what) for item in items)
