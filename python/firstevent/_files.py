"""Reading and writing model files."""

import os
import secrets
import shutil
from pathlib import Path

_SIGNATURE = b"FIRSTEVT"


def write_atomically(path: str | os.PathLike[str], content: bytes) -> None:
    """Write under a temporary name and rename, so that a failure leaves an earlier file whole."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".firstevent-{secrets.token_hex(8)}.tmp")
    try:
        with temporary.open("xb") as file:
            if target.exists():
                shutil.copymode(target, temporary)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        if error.errno is None:
            raise
        raise OSError(error.errno, error.strerror, os.fspath(path)) from error
    finally:
        if temporary.exists():
            temporary.unlink()


def read(path: str | os.PathLike[str]) -> bytes:
    """A file's bytes; only its first if they show that it is no model, since it may be huge."""
    with Path(path).open("rb") as file:
        start = file.read(len(_SIGNATURE))
        return start + file.read() if start == _SIGNATURE else start
