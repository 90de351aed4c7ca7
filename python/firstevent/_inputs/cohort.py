"""The rows of a call to a model: covariates, outcome, and the columns that go with them.

Any of the last two may be given as the name of a column of X.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from firstevent._inputs.columns import as_column, as_time_values
from firstevent._inputs.frames import as_frame, as_patient, column_of, names_of
from firstevent._inputs.libraries import computed
from firstevent._inputs.order import check_order
from firstevent._inputs.outcome import GivenOutcome, as_stated
from firstevent._inputs.suspects import check_outcome_is_apart, check_status
from firstevent._inputs.table import Layout, learn_layout
from firstevent._typing import Column, Floats, Outcome, Table

#: The arguments that may be several columns.
_GROUPINGS = ("strata", "cengroup", "id", "cluster")


def _names_in(value: Any, argument: str, X: Any) -> tuple[str, ...]:
    """The columns that an argument names; none if it holds values."""
    if isinstance(value, str):
        return (value,)
    listed = argument in _GROUPINGS and isinstance(value, list | tuple)
    if not listed or not isinstance(X, pd.DataFrame) or len(value) > X.shape[1]:
        return ()
    if not all(isinstance(each, str) for each in value):
        return ()
    found = set(value) & set(names_of(X))
    # A list that is as long as X may be its rows' labels.
    return tuple(value) if len(value) != len(X) or len(found) == len(value) else ()


def named_columns(X: Any, arguments: Mapping[str, Any]) -> dict[str, tuple[str, ...]]:
    """The arguments that name columns of X, and those names."""
    return {key: names for key, value in arguments.items() if (names := _names_in(value, key, X))}


def take_columns(
    X: Any, arguments: Mapping[str, Any]
) -> tuple[dict[str, Any], dict[str, tuple[str, ...]]]:
    """The arguments with columns in place of names, and those names."""
    values, named = {}, {}
    for argument, value in arguments.items():
        if names := _names_in(value, argument, X):
            columns = [column_of(X, name, argument) for name in names]
            values[argument] = columns[0] if len(names) == 1 else pd.concat(columns, axis="columns")
            named[argument] = names
        else:
            values[argument] = computed(value)
    check_order({"X": X} | {key: value for key, value in values.items() if key not in named})
    return values, named


def _outcome_among(values: dict[str, Any]) -> GivenOutcome:
    return GivenOutcome(*(values.pop(key) for key in GivenOutcome._fields))


def delays(entry: Column) -> bool:
    """Whether any row enters after time 0."""
    return not (as_time_values(entry, "entry") <= 0).all()


def _varies(sample_weight: Column) -> bool:
    weight = as_column(sample_weight, "sample_weight")
    return bool((weight != weight[:1]).any())


def _in_effect(values: Mapping[str, Any], named: Collection[str]) -> tuple[str, ...]:
    """A named column always counts, since it may hold other values in the rows of a score."""
    return tuple(
        argument
        for argument, matters in [("sample_weight", _varies), ("entry", delays)]
        if argument in named or (values.get(argument) is not None and matters(values[argument]))
    )


@dataclass(frozen=True)
class Cohort:
    """The data of a fit."""

    layout: Layout
    matrix: Floats
    outcome: Outcome
    #: The other arguments, such as `sample_weight`, with columns in place of names.
    columns: dict[str, Column | None]
    #: Which of `sample_weight` and `entry` may change the fit.
    in_effect: tuple[str, ...]


def read_cohort(
    X: Table,
    given: GivenOutcome,
    *,
    takes_gaps: bool = False,
    codes_stated: bool = False,
    covariates: pd.DataFrame | None = None,
    **columns: Column | None,
) -> Cohort:
    """The data of a fit, in which named columns are no covariates.

    `codes_stated` says that the model's settings show what the event codes mean. `covariates` are
    those columns of X that the model uses, if it chooses them itself.
    """
    X = as_frame(computed(X))
    values, named = take_columns(X, given._asdict() | columns)
    if covariates is not None:
        X = covariates
    elif named:
        taken = {name for names in named.values() for name in names}
        X = X.loc[:, [name not in taken for name in names_of(X)]]
    given = _outcome_among(values)
    outcome, stated = given.read()
    layout, matrix = learn_layout(X, takes_gaps)
    raw = matrix[:, : len(layout.levels)]
    if not (codes_stated or stated):
        check_status(outcome, raw)
    check_outcome_is_apart(raw, outcome, layout.label, values.get("entry") is not None)
    layout = replace(layout, named=tuple(named.items()))
    return Cohort(layout, matrix, outcome, values, _in_effect(values, named))


def columns_for(
    layout: Layout, X: Table, **columns: Column | None
) -> tuple[Table, dict[str, Column | None]]:
    """X, and the columns that go with its rows in a call to a fitted model.

    One that is None is taken from X, if the fit took it by name and X has it.
    """
    X = as_frame(as_patient(computed(X), layout.labels))
    present = set(names_of(X)) if layout.named and isinstance(X, pd.DataFrame) else set()
    for argument, names in layout.named:
        if argument in columns and columns[argument] is None and present >= set(names):
            columns[argument] = names[0] if len(names) == 1 else names
    return X, take_columns(X, columns)[0]


def outcome_for(
    layout: Layout, X: Table, given: GivenOutcome, *, n_causes: int, **columns: Column | None
) -> tuple[Table, Outcome, dict[str, Column | None]]:
    """`columns_for` with the outcome, for a model that was fitted on `n_causes` causes."""
    parts = given._asdict() if given.y is None else {"y": given.y}
    X, values = columns_for(layout, X, **parts, **columns)
    outcome, stated = _outcome_among(given._asdict() | values).read()
    if n_causes < 2 and not stated:
        check_status(outcome)
    return X, as_stated(outcome), {argument: values[argument] for argument in columns}
