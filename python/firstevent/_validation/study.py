"""The data of a validation: rows, the columns that go with them, and which belong together."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from sklearn.utils import _safe_indexing, indexable

from firstevent._inputs.cohort import take_columns
from firstevent._inputs.columns import as_column, as_groups, as_times, reject_rows
from firstevent._inputs.frames import as_frame, names_of
from firstevent._inputs.grouping import unit_codes
from firstevent._inputs.libraries import computed
from firstevent._inputs.outcome import GivenOutcome
from firstevent._typing import Column, Outcome, Table
from firstevent._validation.wrappers import final_models, step_at

Positions: TypeAlias = NDArray[np.intp]

#: The arguments of a fit that have a value for each row, apart from the outcome.
ROLES = ("sample_weight", "entry", "strata", "cengroup", "cluster", "id")


def count_rows(X: Table) -> int:
    return int(computed(X.shape[0])) if hasattr(X, "shape") else len(X)


def rows_of(value: Any, rows: Positions, n: int) -> Any:
    """Those rows of a value, if it has one for each of `n`."""
    sized = np.ndim(value) > 0 if hasattr(value, "shape") else isinstance(value, list | tuple)
    return _safe_indexing(value, rows) if sized and count_rows(value) == n else value


@dataclass(frozen=True)
class Patients:
    """Each patient's first row, in the order of the rows."""

    first: Positions
    #: The row at which each one's follow-up ends: that of the first event, or else the last.
    last: Positions
    #: Each row's patient.
    of_row: Positions
    #: Whether a row starts after its patient's earlier one ends, or after time 0.
    late: NDArray[np.bool_]


@dataclass(frozen=True)
class Study:
    """Rows to fit on or to judge."""

    X: Table
    y: Any
    outcome: Outcome
    #: The code of a censored row.
    cencode: int
    #: Those of `ROLES` that were given, as arrays.
    columns: dict[str, Any]
    #: The other parameters of the fit, under their keys.
    others: dict[str, Any]
    #: The columns of X that were named, and so are no covariates.
    named: frozenset[str]
    #: Each row's independent unit; None if each row is one.
    unit: Positions | None

    def __len__(self) -> int:
        return len(self.outcome[0])

    def take(self, rows: Positions) -> "Study":
        n = len(self)
        return replace(
            self,
            X=_safe_indexing(self.X, rows),
            y=_safe_indexing(self.y, rows),
            outcome=(self.outcome[0][rows], self.outcome[1][rows]),
            columns={name: rows_of(value, rows, n) for name, value in self.columns.items()},
            others={name: rows_of(value, rows, n) for name, value in self.others.items()},
            unit=None if self.unit is None else self.unit[rows],
        )

    def patients(self) -> Patients:
        """Without `id`, each row is one."""
        (time, event), rows = self.outcome, np.arange(len(self))
        entry = self.columns.get("entry", np.zeros(len(self)))
        if "id" not in self.columns:
            return Patients(rows, rows, rows, entry > 0)
        order = np.lexsort((time, self.columns["id"]))
        starts = np.diff(self.columns["id"][order], prepend=-1) != 0
        before, later = np.zeros(len(self)), np.zeros(len(self), bool)
        before[order[~starts]], later[order[~starts]] = time[order[:-1]][~starts[1:]], True
        reject_rows(
            later & ((entry < before * (1 - 1e-12)) | ("entry" not in self.columns)),
            "follow-up overlaps that of another row with the same id",
            "give each of a patient's rows its own (entry, time], or use cluster for rows that "
            "are only dependent",
        )
        patient = np.cumsum(starts) - 1
        ends = np.flatnonzero(np.roll(starts, -1) | (event[order] != self.cencode))
        last = order[ends[np.unique(patient[ends], return_index=True)[1]]]
        place = np.argsort(order[starts])
        of_row = np.empty(len(self), np.intp)
        of_row[order] = np.argsort(place)[patient]
        return Patients(order[starts][place], last[place], of_row, entry > before * (1 + 1e-12))


def _sort_params(
    params: Mapping[str, Any] | None, estimators: Sequence[Any]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """What describes the rows, without any prefix of the model's step; and the rest."""
    if params is not None and not isinstance(params, Mapping):
        raise TypeError(f"params must map the arguments of fit to values, got {params!r}")
    roles: dict[str, Any] = {}
    others: dict[str, Any] = {}
    for key, value in (params or {}).items():
        *path, name = key.split("__")
        steps = [(each, step) for each in estimators if (step := step_at(each, path)) is not None]
        if not steps:
            raise ValueError(f"params has {key!r}, but no pipeline has a step {'__'.join(path)!r}")
        to_model = all(final_models(step)[:1] == final_models(each)[:1] for each, step in steps)
        if name in roles and to_model:
            raise ValueError(f"params gives {name} twice; give it once, and every model gets it")
        if value is not None:
            is_role = to_model and name in (*ROLES, "time", "event", "groups")
            (roles if is_role else others)[name if is_role else key] = value
    return roles, others


def _as_array(name: str, values: Column, n: int) -> Any:
    array: Any
    if name == "sample_weight":
        array = as_column(values, name)
        reject_rows(
            ~(array >= 0) | np.isinf(array),
            f"{name} is NaN, infinite or negative",
            "correct or remove them",
        )
    elif name == "entry":
        array = as_times(values, name)
    elif name in ("strata", "cengroup"):
        codes, labels = as_groups(values, name)
        array = pd.Series(labels).to_numpy()[codes]
    else:
        array = unit_codes(values, name)
    if len(array) != n:
        raise ValueError(f"{name} has {len(array)} rows but X has {n}")
    return array


def _join(groupings: list[Any]) -> Positions | None:
    """The smallest units that part no group of any grouping, numbered as they first appear."""
    if not groupings:
        return None
    unit = groupings[0]
    for codes in groupings[1:]:
        offset = unit.max() + 1
        size = offset + codes.max() + 1
        links = sparse.csr_matrix((np.ones(len(unit)), (unit, offset + codes)), (size, size))
        unit = connected_components(links, directed=False)[1][unit]
    return np.asarray(pd.factorize(unit)[0], np.intp)


def _packed(outcome: Outcome) -> Any:
    """As from `Surv`, but a `cencode` may be negative."""
    y = np.empty(len(outcome[0]), [("event", outcome[1].dtype), ("time", np.float64)])
    y["time"], y["event"] = outcome
    return y


def read_study(
    estimators: Sequence[Any],
    X: Table,
    y: Any,
    groups: Column | None,
    params: Mapping[str, Any] | None,
) -> Study:
    """Any of `groups` and the `params` that describe rows may name columns of X."""
    X = as_frame(computed(X))
    X = indexable(X.to_frame() if isinstance(X, pd.Series) else X)[0]
    n, (roles, others) = count_rows(X), _sort_params(params, estimators)
    if groups is not None:
        if "groups" in roles:
            raise ValueError("groups is given twice; leave it out of params")
        roles["groups"] = groups
    # Only a pipeline's last step may know the name of a column of strata.
    present = names_of(X) if isinstance(X, pd.DataFrame) else []
    piped = any(final_models(each) != [each] for each in estimators)
    inner = {
        name: roles.pop(name)
        for name in ("strata", "cengroup")
        if piped and isinstance(roles.get(name), str) and roles[name] not in present
    }
    values, named = take_columns(X, roles | {"y": y})
    y = values.pop("y")
    outcome, _ = GivenOutcome(values.pop("time", None), values.pop("event", None), y).read()
    for length in len(outcome[0]), len(outcome[1]):
        if length != n:
            raise ValueError(f"the outcome has {length} rows but X has {n}")
    reject_rows(
        ~(outcome[0] >= 0) | np.isinf(outcome[0]),
        "time is NaN, infinite or negative",
        "correct or remove them",
    )
    if not isinstance(y, np.ndarray | pd.DataFrame):
        y = _packed(outcome)
    columns = {name: _as_array(name, value, n) for name, value in values.items()}
    unit = _join([columns[name] for name in ("groups", "cluster", "id") if name in columns])
    columns.pop("groups", None)
    codes = [getattr(model, "cencode", 0) for each in estimators for model in final_models(each)]
    if len(set(codes)) > 1:
        raise ValueError("the models differ in cencode, so they read the events differently")
    taken = frozenset(name for names in named.values() for name in names)
    return Study(X, y, outcome, codes[0] if codes else 0, columns | inner, others, taken, unit)
