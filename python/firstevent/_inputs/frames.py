"""A table of any form as a pandas frame or a matrix."""

from collections.abc import Mapping, Sequence
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from scipy import sparse

from firstevent import _core
from firstevent._inputs.columns import as_floats, to_array
from firstevent._inputs.labels import some, suggestion
from firstevent._inputs.libraries import computed, is_series, to_pandas, to_series
from firstevent._inputs.order import check_order
from firstevent._typing import Table


def _from_mapping(X: Mapping[Any, Any]) -> pd.DataFrame:
    """Columns by name, or one patient's values."""
    if all(isinstance(value, str | bytes) or not hasattr(value, "__len__") for value in X.values()):
        return pd.DataFrame([list(X.values())], columns=list(X))
    check_order({f"X[{name!r}]": values for name, values in X.items()})
    columns = {name: to_series(values).reset_index(drop=True) for name, values in X.items()}
    if len(lengths := {len(column) for column in columns.values()}) > 1:
        raise ValueError(f"X's columns have different lengths: {some(sorted(lengths))}")
    return pd.DataFrame(columns)


def as_frame(X: Table) -> Any:
    """A pandas frame if X is a table whose columns have names; anything else as it is."""
    if isinstance(X, pd.DataFrame):
        return X
    if isinstance(X, np.ndarray | np.void):
        if not X.dtype.names or X.ndim > 1:
            return X
        records = np.atleast_1d(X)
        return pd.DataFrame({name: to_array(records[name], "X") for name in X.dtype.names})
    if sparse.issparse(X):  # one kind is also a mapping
        return X
    if isinstance(X, Mapping):
        return _from_mapping(X)
    if isinstance(X, list | tuple):
        rows = [X] if hasattr(X, "_fields") else X
        named = all(isinstance(row, Mapping) or hasattr(row, "_fields") for row in rows)
        return pd.DataFrame(list(rows)) if rows and named else X
    if nw.dependencies.is_polars_lazyframe(X):
        raise TypeError("X is a lazy frame; pass X.collect()")
    return to_pandas(X)


def names_of(frame: pd.DataFrame) -> list[str]:
    return [str(name) for name in frame.columns.tolist()]


def column_of(frame: Any, name: str, argument: str, table: str = "X") -> pd.Series:
    """The column that an argument names."""
    if not isinstance(frame, pd.DataFrame):
        raise TypeError(
            f"{argument}={name!r} names a column, but {table} has no column names; pass a data "
            f"frame, or give {argument} as an array"
        )
    names = names_of(frame)
    if name not in names:
        raise ValueError(
            f"{table} has no column {name!r} for {argument}{suggestion(name, names)}; "
            f"it has {some(names)}"
        )
    if names.count(name) > 1:
        raise ValueError(f"{table} has more than one column called {name!r}; rename them")
    return frame.iloc[:, names.index(name)]


def as_patient(X: Any, fitted: Sequence[str] | None) -> Any:
    """A pandas series as one row, if it is that to a model with columns of these names."""
    if not isinstance(X, pd.Series) or fitted is None:
        return X
    labelled = X.index.inferred_type in ("string", "mixed", "mixed-integer")
    like_a_column = len(X) > 1 or X.name == fitted[0]
    if len(fitted) == 1 and like_a_column and not (labelled and fitted[0] in X.index):
        return X
    if labelled or (len(X) == len(fitted) and set(fitted) == set(map(str, X.index))):
        return pd.DataFrame([X.tolist()], columns=X.index)
    if len(X) != len(fitted):
        raise ValueError(
            f"X is a series of {len(X)} values, but the model has {len(fitted)} features; pass a "
            "table, or one patient's values"
        )
    return [X.tolist()]


def _dense(X: Any) -> Any:
    advice = "give the model the categories themselves and not their indicators, or fewer rows"
    if X.ndim == 2:
        _core.check_fits_in_memory(X.shape, "the sparse X as a dense matrix", advice)
    return X.astype(np.float64).toarray() if X.dtype.kind in "fiub" else X.toarray()


def open_table(X: Table, fitted: Sequence[str] | None = None) -> tuple[Any, list[str] | None]:
    """X as a pandas frame or a numeric array, and its column names if it has any.

    A series is one column, unless it is one row of the `fitted` columns.
    """
    X = as_frame(as_patient(computed(X), fitted))
    if isinstance(X, pd.DataFrame):
        return X, names_of(X)
    if sparse.issparse(X):
        X = _dense(X)
    elif not isinstance(X, np.ndarray | list | tuple) and is_series(X):
        series = to_series(X)
        return series.to_frame(), None if series.name is None else [str(series.name)]
    array = to_array(X, "X")
    if array.ndim != 2:
        raise ValueError(
            f"X must be two-dimensional, got shape {array.shape}. Reshape your data with "
            "X.reshape(-1, 1) for one feature, or X.reshape(1, -1) for one row"
        )
    return (pd.DataFrame(array) if array.dtype.kind in "OUST" else as_floats(array, "X")), None
