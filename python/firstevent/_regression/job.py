"""The arguments of a regression's fit, converted for the core."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from firstevent import _core
from firstevent._inputs.cohort import named_columns, read_cohort
from firstevent._inputs.frames import as_frame
from firstevent._inputs.libraries import computed
from firstevent._inputs.outcome import GivenOutcome
from firstevent._regression.counts import Counter, Sample
from firstevent._regression.design import Design, learn_design
from firstevent._regression.formula.selection import select
from firstevent._regression.rows import read_rows, recode
from firstevent._regression.strata import Strata, learn_strata
from firstevent._typing import Column, Floats, Outcome, Table


@dataclass(frozen=True)
class Job:
    """The converted inputs of a fit."""

    design: Design
    data: _core.RegressionData
    #: The raw columns.
    matrix: Floats
    #: With the caller's codes.
    outcome: Outcome
    counter: Counter
    strata: Strata
    in_effect: tuple[str, ...]

    @property
    def cause(self) -> int:
        """The cause's code in `data`."""
        return self.counter.rows.cause

    def sample(self) -> Sample:
        """For rows that the core has accepted."""
        return self.counter.sample(self.design.counted_terms, self.design.columns(self.matrix))


def prepare(
    X: Table,
    given: GivenOutcome,
    columns: Mapping[str, Column | None],
    *,
    formula: Any,
    cause: int,
    cencode: int,
    robust: bool,
    penalized: bool,
) -> Job:
    selection = None
    if formula is not None:
        X = as_frame(computed(X))
        selection = select(formula, X, named_columns(X, given._asdict() | dict(columns)))
    cohort = read_cohort(
        X,
        given,
        takes_gaps=False,
        codes_stated=cencode != 0,
        covariates=None if selection is None else selection.table,
        **columns,
    )
    matrix, (strata, codes) = cohort.matrix, learn_strata(cohort.columns["strata"])
    rows = read_rows(*recode(cohort.outcome, cause, cencode), cohort.columns, codes)
    counter = Counter(rows, robust)
    if selection is None:
        design = Design(cohort.layout)
    else:
        design = learn_design(selection, cohort.layout, matrix, counter)
    design.check_can_fit(matrix, counter, penalized)
    data = rows.with_covariates(design.expand(matrix), design.message_names, design.periods)
    return Job(design, data, matrix, cohort.outcome, counter, strata, cohort.in_effect)
