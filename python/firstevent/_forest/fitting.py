"""The steps that every way of fitting a forest shares."""

import contextlib
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from firstevent import _core
from firstevent._forest.options import build_options
from firstevent._inputs.cohort import Cohort
from firstevent._inputs.columns import optional_column
from firstevent._inputs.params import thread_count
from firstevent._inputs.table import Layout
from firstevent._progress import progress_bar


@dataclass(frozen=True)
class Job:
    """The converted inputs of a fit."""

    layout: Layout
    data: _core.ForestData
    options: _core.ForestOptions
    in_effect: tuple[str, ...]


def prepare(params: dict[str, Any], cohort: Cohort, format_one: bool) -> Job:
    """`format_one` marks a warm start from a forest of that format, which drew rows otherwise."""
    layout, matrix, outcome = cohort.layout, cohort.matrix, cohort.outcome
    weight = optional_column(cohort.columns["sample_weight"], "sample_weight")
    drawable = len(matrix) if weight is None else _core.drawable_rows(weight, format_one)
    data = _core.ForestData(matrix, outcome, weight, layout.features)
    return Job(layout, data, build_options(params, drawable, matrix.shape[1]), cohort.in_effect)


@contextlib.contextmanager
def execution(params: dict[str, Any], unit: str) -> Iterator[_core.Execution]:
    """How the core is to run."""
    threads = thread_count(params["n_jobs"])
    with progress_bar(params["verbose"], unit) as show:
        yield _core.Execution(threads, show, params["device"] == "cuda")
