"""Labels and names: how they are read, compared and shown."""

import difflib
import re
from collections.abc import Iterable, Sequence
from typing import Any

from firstevent._warn import DataWarning, warn

#: What pandas reads for a 0 in a SAS transport file.
SAS_ZERO = 2.0**-260

_INTERVAL = re.compile(r"[(\[][-+\w.]+, [-+\w.]+[)\]]")
_GENOTYPE = re.compile(r"(.)\1")


def some(items: list[Any], most: int = 10) -> str:
    """The first few items, for a message."""
    return ", ".join(map(repr, items[:most])) + (", ..." if len(items) > most else "")


def plain_label(value: Any) -> Any:
    """A label as it was meant: SAS gives text as padded bytes, and 0 as a tiny number."""
    if isinstance(value, bytes):
        try:
            return value.decode().rstrip(" ")
        except UnicodeDecodeError:
            return value.decode("latin-1").rstrip(" ")
    if isinstance(value, tuple):
        return tuple(map(plain_label, value))
    return 0.0 if isinstance(value, float) and value == SAS_ZERO else value


def level_name(value: Any) -> str:
    """A level as text. 2 and 2.0 are one level, since a gap turns integers into floats."""
    value = plain_label(value)
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def with_whole_ends(name: str) -> str:
    """One name for the bands "(0, 20]" and "(0.0, 20.0]", which a gap turns into each other."""
    return re.sub(r"\.0(?=[,)\]])", "", name) if _INTERVAL.fullmatch(name) else name


def folded(name: str) -> str:
    """A name without its letter case and its spaces."""
    return "".join(name.casefold().split())


def suggestion(name: Any, known: Iterable[Any]) -> str:
    """The nearest of the known names as the end of a message; nothing if none is near."""
    spelled = {folded(str(each)): each for each in known}
    near = difflib.get_close_matches(folded(str(name)), spelled, n=1)
    return f" (did you mean {spelled[near[0]]!r}?)" if near else ""


def warn_of_spellings(labels: Sequence[Any], where: str) -> None:
    """Warn if some labels differ only in letter case or spaces."""
    spellings: dict[str, list[str]] = {}
    for label in labels:
        if isinstance(label, str):
            key = folded(label)
            # "AA", "Aa" and "aa" differ on purpose.
            key = label.strip() if _GENOTYPE.fullmatch(key) else key
            spellings.setdefault(key, []).append(label)
    if alike := [label for same in spellings.values() if len(same) > 1 for label in same]:
        warn(
            f"{where} has {len(alike)} labels that differ from another only in letter case or "
            f"spaces, and they are kept apart: {some(alike, 6)}. Give each one spelling, or use "
            "the category dtype if they do differ",
            DataWarning,
        )
