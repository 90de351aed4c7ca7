"""From the text of a formula to its terms."""

import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple, NoReturn, TypeAlias

#: One of ("constant", value), ("text", str), ("column", name), ("list", items), and
#: ("call", name, arguments, keywords), which also serves the operators.
Expression: TypeAlias = tuple[Any, ...]
#: Terms as they are first written, under the sets of their variables.
_Terms: TypeAlias = dict[frozenset[Expression], tuple[Expression, ...]]

_NAME = r"(?:[^\W\d]|\.(?=[^\W\d]))[\w.]*"
_TOKEN = re.compile(
    r"\s*(?:(?P<number>(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?L?)"
    rf"|(?P<name>{_NAME})"
    r"|(?P<quoted>`(?:[^`\\]|\\.)*`)"
    r"""|(?P<text>"(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)*')"""
    r"|(?P<sign>%in%|%%|\*\*|[<>=!]=|&&|\|\||\S)"
    r"|(?P<end>\Z))",
    re.DOTALL,
)
_SYNONYMS = {"**": "^", "&&": "&", "||": "|", "and": "&", "or": "|", "in": "%in%", "not": "!"}
_TRUTHS = {"TRUE": True, "True": True, "FALSE": False, "False": False}
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
#: How tightly each operator binds inside a call, as in R.
_BINDING = {"|": 1, "&": 2, "+": 5, "-": 5, "*": 6, "/": 6, "%%": 7, "%in%": 7, "^": 9}
_BINDING |= dict.fromkeys(COMPARISONS, 4)
_PREFIXES = {"!": 3, "-": 8, "+": 8}
_DEEPEST = 100
_MOST_PRODUCTS = 100_000
_HINTS = {
    "~": "write only the right-hand side, and give the outcome to fit",
    "/": "for a ratio write I(a / b), and for nesting a + a:b",
    "%in%": "for nesting write a + a:b, and for a set of values I(a %in% c(1, 2))",
    "|": "give groups to fit as strata= or cluster=",
    "`": "its closing backtick is missing",
} | dict.fromkeys(COMPARISONS, "a comparison goes in I(...)")


class _Token(NamedTuple):
    kind: str
    text: str
    start: int
    end: int

    @property
    def sign(self) -> str:
        """The operator that it would be."""
        return _SYNONYMS.get(self.text, self.text)

    @property
    def content(self) -> str:
        """A name or a text, without its quotes."""
        if self.kind == "name":
            return self.text
        return re.sub(r"""\\([\\`'"])""", r"\1", self.text[1:-1])


def quoted(name: str) -> str:
    """A column's name as a formula takes it."""
    return "`" + re.sub(r"([\\`])", r"\\\1", name) + "`"


def parts_of(expression: Expression) -> list[Expression]:
    if expression[0] == "call":
        return [*expression[2], *(value for _, value in expression[3])]
    return list(expression[1]) if expression[0] == "list" else []


def columns_in(expressions: Iterable[Expression]) -> list[str]:
    """The columns that they read, in order."""
    found: list[str] = []
    for each in expressions:
        found += [each[1]] if each[0] == "column" else columns_in(parts_of(each))
    return list(dict.fromkeys(found))


def _depth(expression: Expression) -> int:
    return 1 + max(map(_depth, parts_of(expression)), default=0)


@dataclass(frozen=True)
class Parsed:
    """A formula before it has seen data."""

    #: The variables of each term. Main effects come first, then pairs, and so on.
    terms: list[tuple[Expression, ...]]
    #: The variables that it names, also those that it takes out.
    written: list[Expression]
    #: The text of each of those, and of their arguments.
    sources: dict[Expression, str]

    def label(self, expression: Expression) -> str:
        """As it is written, or for a column its name."""
        return str(expression[1]) if expression[0] == "column" else self.sources[expression]

    def text(self, term: Sequence[Expression]) -> str:
        """A formula of this one term."""
        return ":".join(quoted(v[1]) if v[0] == "column" else self.sources[v] for v in term)


class _Parser:
    """Recursive descent: terms outside calls, and arithmetic inside them."""

    def __init__(self, text: str, dot: Sequence[str]) -> None:
        self.text, self.dot, self.at, self.nesting = text, dot, 0, 0
        self.written: list[Expression] = []
        self.sources: dict[Expression, str] = {}
        self.tokens = [
            _Token(kind, found[kind], *found.span(kind))
            for found in _TOKEN.finditer(text)
            if (kind := found.lastgroup)
        ]

    def peek(self, ahead: int = 0) -> _Token:
        return self.tokens[min(self.at + ahead, len(self.tokens) - 1)]

    def take(self) -> _Token:
        self.at += 1
        return self.peek(-1)

    def accept(self, *signs: str) -> str | None:
        return self.take().sign if self.peek().sign in signs else None

    def fail(self, hint: str | None = None) -> NoReturn:
        token = self.peek()
        fault = f"has an unexpected {token.text!r} at character {token.start + 1}"
        if hint is None and token.kind in ("name", "number"):
            hint = "join terms with +, and put a name that holds spaces or signs in backticks"
        hint = hint or _HINTS.get(token.sign)
        raise ValueError(
            f"the formula {self.text!r} {'ends too early' if token.kind == 'end' else fault}"
            + (f"; {hint}" if hint else "")
        )

    def close(self, sign: str) -> None:
        if not self.accept(sign):
            self.fail(f"a {sign!r} is missing" if self.peek().kind == "end" else None)

    def inside(self, read: Callable[[], Any]) -> Any:
        self.nesting += 1
        if self.nesting > _DEEPEST // 2:
            self.fail("it is nested too deeply")
        result = read()
        self.nesting -= 1
        return result

    def formula(self) -> _Terms:
        self.accept("~")
        terms = self.sum()
        if self.peek().kind != "end":
            self.fail()
        return terms

    def sum(self) -> _Terms:
        terms: _Terms = {}
        sign: str | None = self.accept("+", "-") or "+"
        while sign:
            if self.peek().text in ("0", "1") and self.peek(1).text in ("+", "-", ")", ""):
                self.take()  # the baseline hazard is the intercept, whatever a formula says
            else:
                for key, term in self.product().items():
                    if sign == "+":
                        terms.setdefault(key, term)
                    else:
                        terms.pop(key, None)
            sign = self.accept("+", "-")
        return terms

    def product(self) -> _Terms:
        terms = self.interaction()
        while self.accept("*"):
            right = self.interaction()
            terms = _union(terms, right, _crossed(terms, right))
        return terms

    def interaction(self) -> _Terms:
        terms = self.power()
        while self.accept(":"):
            terms = _crossed(terms, self.power())
        return terms

    def power(self) -> _Terms:
        terms = base = self.variables()
        if self.peek().sign != "^":
            return terms
        if len(base) < 2 or not self.peek(1).text.isdecimal() or int(self.peek(1).text) < 1:
            self.fail("for a power write I(x^2); (a + b + c)^2 is those terms and their pairs")
        self.take()
        for _ in range(1, min(int(self.take().text), len(base))):
            terms = _union(terms, _crossed(terms, base))
        return terms

    def variables(self) -> _Terms:
        if self.accept("("):
            terms: _Terms = self.inside(self.sum)
            self.close(")")
            return terms
        if self.accept("."):
            found: list[Expression] = [("column", name) for name in self.dot]
        elif self.peek().kind in ("name", "quoted"):
            found = [self.recorded(self.named)]
            self.written += found
        elif self.peek().kind in ("number", "text"):
            self.fail("arithmetic goes in I(...), and an unusual name in backticks")
        else:
            self.fail()
        return {frozenset([variable]): (variable,) for variable in found}

    def recorded(self, read: Callable[[], Expression]) -> Expression:
        start, expression = self.peek().start, read()
        self.sources.setdefault(expression, self.text[start : self.peek(-1).end])
        return expression

    def named(self) -> Expression:
        """A column or a call."""
        token = self.take()
        if token.kind == "quoted" or not self.accept("("):
            return "column", token.content
        arguments, keywords = self.inside(lambda: self.arguments(")"))
        if token.text == "c" and not keywords:
            return "list", arguments
        return "call", token.text.removeprefix("np."), arguments, keywords

    def arguments(self, closing: str) -> tuple[tuple[Expression, ...], tuple[Any, ...]]:
        arguments, keywords = [], []
        while self.peek().text != closing:
            if self.peek().kind == "name" and self.peek(1).text == "=":
                name, _ = self.take().text, self.take()
                keywords.append((name, self.recorded(self.arithmetic)))
            else:
                arguments.append(self.recorded(self.arithmetic))
            if not self.accept(","):
                break
        self.close(closing)
        return tuple(arguments), tuple(keywords)

    def arithmetic(self, least: int = 0) -> Expression:
        """The operators that bind more tightly than `least`."""
        left, compared = self.inside(self.operand), False
        while (binding := _BINDING.get(sign := self.peek().sign, 0)) > least:
            if compared and sign in COMPARISONS:
                self.fail("join two comparisons with &")
            compared = self.take().sign in COMPARISONS
            right = self.inside(partial(self.arithmetic, binding - (sign == "^")))
            left = "call", sign, (left, right), ()
            if _depth(left) > _DEEPEST:
                self.fail("it is too long a calculation; make a column of it")
        result: Expression = left
        return result

    def operand(self) -> Expression:
        token = self.peek()
        if sign := self.accept(*_PREFIXES):
            return "call", sign, (self.arithmetic(_PREFIXES[sign]),), ()
        if sign := self.accept("(", "["):
            items, keywords = self.arguments(")" if sign == "(" else "]")
            if keywords:
                self.fail("to compare, write ==")
            return items[0] if sign == "(" and len(items) == 1 else ("list", items)
        if token.kind == "number":
            return "constant", float(self.take().text.removesuffix("L"))
        if token.text in _TRUTHS:
            return "constant", _TRUTHS[self.take().text]
        if token.kind == "text":
            return "text", self.take().content
        if token.kind not in ("name", "quoted"):
            self.fail("its closing quote is missing" if token.text in ("'", '"') else "")
        return self.named()


def _union(*parts: _Terms) -> _Terms:
    terms: _Terms = {}
    for part in parts:
        terms |= {key: term for key, term in part.items() if key not in terms}
    return terms


def _crossed(left: _Terms, right: _Terms) -> _Terms:
    if len(left) * len(right) > _MOST_PRODUCTS:
        raise ValueError(
            f"the formula crosses {len(left):,} terms with {len(right):,}, which is more than the "
            f"limit of {_MOST_PRODUCTS:,} interactions; write those that are wanted"
        )
    terms: _Terms = {}
    for first in left.values():
        for second in right.values():
            terms.setdefault(frozenset(first + second), tuple(dict.fromkeys(first + second)))
    return terms


def parse(formula: Any, dot: Sequence[str]) -> Parsed:
    """`dot` are the columns that a full stop stands for."""
    if not isinstance(formula, str):
        raise TypeError(f"formula must be text such as 'age + stage', or None, got {formula!r}")
    parser = _Parser(formula, dot)
    return Parsed(sorted(parser.formula().values(), key=len), parser.written, parser.sources)
