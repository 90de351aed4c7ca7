"""Columns and frames of Polars, Arrow and Dask as pandas objects."""

import sys
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd

from firstevent._typing import Column


def _has_unknown_levels(series: Any) -> bool:
    """Such levels of Dask's come in the order in which the partitions hold them."""
    return isinstance(series.dtype, pd.CategoricalDtype) and not series.cat.known


def _with_sorted_levels(series: pd.Series) -> pd.Series:
    return series.astype(object).astype("category")


def computed(values: Any) -> Any:
    """A Dask collection in memory; anything else as it is."""
    if not hasattr(type(values), "__dask_graph__"):
        return values
    result = values.compute()
    if isinstance(result, pd.Series) and _has_unknown_levels(values):
        return _with_sorted_levels(result)
    if isinstance(result, pd.DataFrame) and result.columns.is_unique:
        for name in result.select_dtypes("category"):
            if _has_unknown_levels(values[name]):
                result[name] = _with_sorted_levels(result[name])
    return result


def _is_arrow(values: Any, *classes: str) -> bool:
    arrow = sys.modules.get("pyarrow")
    return arrow is not None and isinstance(values, tuple(getattr(arrow, c) for c in classes))


def _from_arrow(values: Any) -> pd.Series:
    arrow = sys.modules["pyarrow"]
    chunks = arrow.chunked_array([values]) if isinstance(values, arrow.Array) else values
    if not arrow.types.is_dictionary(chunks.type):
        return chunks.to_pandas()
    # Arrow's own conversion refuses a dictionary that holds a null, a repeat or intervals.
    parts = chunks.chunks or [arrow.array([], chunks.type)]
    positions, levels = pd.factorize(pd.concat([_from_arrow(part.dictionary) for part in parts]))
    codes, start = [], 0
    for part in parts:
        own = np.append(positions[start : start + len(part.dictionary)], -1)
        codes.append(own[part.indices.cast("int64").fill_null(-1).to_numpy()])
        start += len(part.dictionary)
    return pd.Series(pd.Categorical.from_codes(np.concatenate(codes), levels.tolist()))


def is_series(values: Any) -> bool:
    """Whether this is a column of one of the data frame libraries."""
    return (
        isinstance(values, pd.Series | nw.Series)
        or _is_arrow(values, "Array", "ChunkedArray")
        or nw.dependencies.is_into_series(values)
    )


def to_series(values: Column) -> pd.Series:
    """A one-dimensional column as a pandas series, which keeps categories and gaps."""
    values = computed(values)
    if isinstance(values, pd.Series):
        if not isinstance(values.dtype, pd.ArrowDtype):
            return values
        return (
            _from_arrow(values.array.__arrow_array__()).set_axis(values.index).rename(values.name)
        )
    if _is_arrow(values, "Array", "ChunkedArray"):
        return _from_arrow(values)
    if not is_series(values):
        return pd.Series(values)
    series = values if isinstance(values, nw.Series) else nw.from_native(values, series_only=True)
    if series.dtype == nw.Enum:
        data = pd.Categorical(series.to_list(), categories=series.cat.get_categories().to_list())
    elif series.dtype == nw.Categorical:
        data = pd.Categorical(series.to_list())
    else:
        data = series.to_numpy() if series.dtype.is_numeric() else series.to_list()
    return pd.Series(data, name=series.name or None)


def _from_arrow_table(table: Any) -> pd.DataFrame:
    """The columns, without those in which a table keeps the index of a pandas frame."""
    index = (table.schema.pandas_metadata or {}).get("index_columns", [])
    kept = {j: name for j, name in enumerate(table.schema.names) if name not in index}
    frame = pd.DataFrame({j: _from_arrow(table.column(j)) for j in kept})
    return frame.set_axis(list(kept.values()), axis="columns")


def to_pandas(values: Any) -> Any:
    """Another library's data frame as a pandas frame; anything else as it is."""
    values = computed(values)
    if isinstance(values, np.ndarray | pd.DataFrame | pd.Series | list | tuple | dict):
        return values
    if _is_arrow(values, "Table", "RecordBatch"):
        return _from_arrow_table(values)
    if not nw.dependencies.is_into_dataframe(values):
        return values
    frame = nw.from_native(values, eager_only=True)
    return pd.DataFrame({name: to_series(frame[name]) for name in frame.columns})
