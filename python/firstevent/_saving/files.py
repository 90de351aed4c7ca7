"""Reading and writing model files, by path or through an open file."""

import io
import os
from typing import IO, TypeAlias

from firstevent import _core

Place: TypeAlias = str | os.PathLike[str] | IO[bytes]

_SIGNATURE = b"FIRSTEVT"


def _check_binary(file: object, method: str, mode: str) -> None:
    if isinstance(file, io.TextIOBase) or not hasattr(file, method):
        raise TypeError(
            f"path must be a path, or a file opened with {mode!r}; got {type(file).__name__}"
        )


def write(place: Place, content: bytes) -> None:
    """A path's earlier file stays whole if this fails."""
    if isinstance(place, str | bytes | os.PathLike):
        if "\0" in (name := os.fsdecode(place)):
            raise ValueError(f"path has a null character: {name!r}")
        if failure := _core.replace_file(name, content):
            raise OSError(*failure, name)
        return
    _check_binary(place, "write", "wb")
    rest = memoryview(content)
    while rest:  # an unbuffered file may take a part; a writer that gives no count takes all
        rest = rest[place.write(rest) or len(rest) :]


def read(place: Place) -> bytes:
    """A file's bytes; only its first if they show that it is no model, since it may be huge."""
    if isinstance(place, str | bytes | os.PathLike):
        with open(place, "rb") as file:
            return read(file)
    _check_binary(place, "read", "rb")
    start = place.read(len(_SIGNATURE))
    return start + place.read() if start == _SIGNATURE else start
