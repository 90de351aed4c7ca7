"""All that a regression knows of its rows, apart from their covariates."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.columns import as_groups, as_times, reject_rows, weights_and_entry
from firstevent._inputs.grouping import read_grouping, unit_codes
from firstevent._inputs.params import as_cause
from firstevent._typing import Codes, Column, Floats, Outcome


def row_arguments(
    sample_weight: Column, entry: Column, strata: Column, cluster: Column, id: Column
) -> dict[str, Column]:
    """The arguments that every regression takes, under their names."""
    names = "sample_weight", "entry", "strata", "cluster", "id"
    return dict(zip(names, (sample_weight, entry, strata, cluster, id), strict=True))


def recode(outcome: Outcome, cause: int, cencode: int) -> tuple[Outcome, int]:
    """Swap `cencode` with 0, which is then an event code like any other."""
    if cencode == 0:
        return outcome, as_cause(cause)
    time, event = outcome
    spare = cencode if cencode > 0 else 2**31 - 1
    event = np.select([event == cencode, event == 0], [0, spare], event).astype(np.int32)
    return (time, event), cause or spare


@dataclass(frozen=True)
class Rows:
    """The outcome and the columns that go with it, as the core takes them."""

    #: With 0 for censored.
    outcome: Outcome
    #: The fitted cause's code in it.
    cause: int
    weight: Floats | None
    entry: Floats | None
    id: Codes | None
    cluster: Codes | None
    cengroup: Codes | None
    strata: Codes | None

    def check(self, n: int) -> None:
        """What the core will check, for those who count the rows of X before it does."""
        size = len(self.outcome[0])
        columns = {"event": self.outcome[1], "sample_weight": self.weight, "entry": self.entry}
        lengths = {name: len(c) for name, c in (columns | {"id": self.id}).items() if c is not None}
        for name, length in ({"X": n} | lengths).items():
            if length != size:
                raise ValueError(
                    f"{name} has {length} rows but the outcome has {size}; they must have the same "
                    "length"
                )
        if self.weight is not None:
            weight = self.weight
            reject_rows(~np.isfinite(weight), "sample_weight is NaN or infinite", "correct them")
            reject_rows(weight < 0, "sample_weight is negative", "weights must be 0 or more")

    def with_covariates(
        self, matrix: Floats, names: list[str], periods: Floats | None
    ) -> _core.RegressionData:
        if len(matrix) == 1:
            raise ValueError(
                "X has only 1 sample (row); a regression compares rows, so it needs more"
            )
        return _core.RegressionData(
            matrix,
            self.outcome,
            (self.weight, self.entry),
            self.cengroup,
            names,
            (self.id, self.cluster),
            self.strata,
            periods,
        )


def read_rows(
    outcome: Outcome, cause: int, columns: Mapping[str, Column | None], strata: Codes | None
) -> Rows:
    """From a recoded outcome and the other arguments of a fit."""
    weight, entry = weights_and_entry(columns["sample_weight"], columns["entry"])
    given = columns.get("cengroup")
    cengroup = None if given is None else as_groups(given, "cengroup")[0]
    return Rows(outcome, cause, weight, entry, *read_grouping(columns), cengroup, strata)


def past_the_cuts(outcome: Outcome, entry: Column | None, id: Column) -> Outcome:
    """The outcome in which a row ends just after its time, if its patient goes on from there.

    A concordance then compares a case with those whose follow-up is cut at its very time.
    """
    (time, event), patient = outcome, unit_codes(id, "id")
    start = np.zeros(len(time)) if entry is None else as_times(entry, "entry")
    for name, column in ("id", patient), ("entry", start):
        if column is not None and len(column) != len(time):
            raise ValueError(f"{name} has {len(column)} rows but the outcome has {len(time)}")
    _core.check_outcome_values(outcome)
    rows = pd.DataFrame({"id": patient, "time": time, "entry": start}).sort_values(["id", "time"])
    resumes = rows.groupby("id")["entry"].shift(-1).sort_index().to_numpy()
    if (resumes < time * (1 - 1e-12)).any():
        raise ValueError(
            "follow-up overlaps that of another row with the same id; give each of a patient's "
            "rows its own (entry, time]"
        )
    distinct = np.unique(time)
    following = np.append(distinct[1:], 2 * distinct[-1])[np.searchsorted(distinct, time)]
    goes_on = (event == 0) & (resumes <= time * (1 + 1e-12))
    return np.where(goes_on, (time + following) / 2, time), event
