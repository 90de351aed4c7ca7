"""The progress bar of a fit."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any

from tqdm import tqdm

from firstevent._inputs.params import as_bool, is_int


def check_verbose(verbose: Any) -> None:
    if not is_int(verbose):
        as_bool(verbose, "verbose")


@contextlib.contextmanager
def progress_bar(verbose: Any, unit: str) -> Iterator[Callable[[int, int], None] | None]:
    """A function to tell how many are done of how many, if `verbose` asks for a bar."""
    if not verbose:
        yield None
        return
    with tqdm(desc="Fitting", unit=unit) as bar:

        def show(done: int, total: int) -> None:
            bar.total = total
            bar.update(done - bar.n)

        yield show
