"""The training rows that a regression keeps for its intervals."""

import dataclasses
from dataclasses import dataclass
from typing import Any

from firstevent import _core
from firstevent._regression.design import Design
from firstevent._regression.job import Job
from firstevent._regression.rows import Rows
from firstevent._saving.state import saved
from firstevent._typing import Floats


def _copied(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple(map(_copied, value))
    return value if value is None or isinstance(value, int) else value.copy()


@saved
@dataclass(frozen=True)
class TrainingRows:
    """Copies, since the caller may go on to change the arrays."""

    #: The raw columns.
    matrix: Floats
    #: The fields of `Rows`.
    fields: dict[str, Any]

    @classmethod
    def of(cls, job: Job) -> "TrainingRows":
        rows = job.counter.rows
        fields = {f.name: _copied(getattr(rows, f.name)) for f in dataclasses.fields(rows)}
        return cls(job.matrix.copy(order="K"), fields)

    def data(self, design: Design) -> _core.RegressionData:
        matrix = design.expand(self.matrix)
        return Rows(**self.fields).with_covariates(matrix, design.message_names, design.periods)
