"""Many fits on several workers, with their progress, their failures and their warnings."""

import re
import warnings
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.utils.parallel import Parallel, delayed
from tqdm import tqdm

from firstevent._inputs.params import thread_count
from firstevent._progress import check_verbose
from firstevent._warn import FewEventsWarning, WeightWarning, warn

#: Seconds after which a run counts as long, and shows its progress unasked.
_LONG = 2.0
_NUMBER = re.compile(r"\d[\d.e+-]*")


@dataclass(frozen=True)
class Run:
    """What came of one fold or resample."""

    value: Any
    error: Exception | None
    #: The class and the text of each warning.
    said: list[tuple[Any, str]]

    @property
    def failure(self) -> str:
        return f"{type(self.error).__name__}: {self.error}"


def _touches_risks(kind: Any, text: str) -> bool:
    """A fit may doubt its standard errors, which a validation neither uses nor shows."""
    return not (issubclass(kind, FewEventsWarning | WeightWarning) and "standard error" in text)


def attempt(job: Callable[[], Any]) -> Run:
    value, failed = None, None
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = job()
        except MemoryError:  # no trait of the rows
            raise
        except Exception as error:
            failed = error.with_traceback(None)  # its frames hold the rows
    said = [(each.category, str(each.message)) for each in caught]
    return Run(value, failed, [each for each in said if _touches_risks(*each)])


def check_running(n_jobs: int | None, verbose: Any) -> None:
    thread_count(n_jobs)
    if verbose is not None:
        check_verbose(verbose)


def run_all(
    jobs: Sequence[Callable[[], Any]], unit: str, n_jobs: int | None, verbose: Any
) -> list[Run]:
    """In the order of the jobs."""
    quiet, delay = verbose is not None and not verbose, _LONG if verbose is None else 0
    # Workers that are threads share the filters of warnings, and may leave them changed.
    with warnings.catch_warnings():
        runs = Parallel(n_jobs, return_as="generator")(delayed(attempt)(job) for job in jobs)
        return list(tqdm(runs, "Validating", len(jobs), unit=unit, disable=quiet, delay=delay))


def seeds_for(seed: int, count: int) -> list[int]:
    """One for each job. Asking for more leaves the first ones as they are."""
    return [int(each) for each in np.random.SeedSequence(seed).generate_state(count, np.uint64)]


def repeat_warnings(runs: Sequence[Run], what: str, whole: Run | None = None) -> None:
    """Give one warning of each class, with how often it came. `whole` is the fit to all rows.

    Texts that differ only in their numbers are the same.
    """
    own: dict[tuple[Any, str], str] = {}
    for kind, text in whole.said if whole else ():
        own.setdefault((kind, _NUMBER.sub("", text)), text)
    texts, counts = dict(own), Counter(dict.fromkeys(own, 0))
    for run in runs:
        said = {(kind, _NUMBER.sub("", text)): text for kind, text in run.said}
        texts = said | texts
        counts.update(said.keys())
    for kind in dict.fromkeys(kind for kind, _ in counts):
        keys = sorted((k for k in counts if k[0] is kind), key=lambda k: (k not in own, -counts[k]))
        shown, lines = max(3, sum(key in own for key in keys)), []
        for key in keys[:shown]:
            places = ["on all rows"] if key in own else []
            places += [f"in {counts[key]} of {len(runs)} {what}"] if counts[key] else []
            lines.append(f"{texts[key]} ({', and '.join(places)})")
        if len(keys) > shown:
            lines.append(f"{len(keys) - shown} rarer warning(s) of this kind are not shown")
        warn("\n".join(lines), kind)
