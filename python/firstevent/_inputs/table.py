"""The covariates X as a float matrix, in which a categorical column holds its level's position."""

import re
from dataclasses import dataclass
from typing import Any

import narwhals.stable.v1 as nw
import numpy as np
import pandas as pd
from scipy import sparse

from firstevent import _core
from firstevent._inputs.columns import as_floats, holds_text, some, to_array, to_pandas
from firstevent._inputs.params import is_int
from firstevent._state import saved
from firstevent._typing import Floats, Table
from firstevent._warn import DataWarning, warn

_NUMBER_AS_TEXT = re.compile(r"\s*[<>≤≥~]?=?\s*[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s*%?\s*")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d*")
_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|mrn|eid)|(pat|patient|subj|usubj|subject)id)|.*[a-z]I[Dd]"
)


def _open(X: Table) -> tuple[Any, list[str] | None]:
    """X as a pandas frame or a numeric array, and its column names if it has any."""
    if sparse.issparse(X):
        raise TypeError("X is sparse, but dense data are required; convert it with X.toarray()")
    if nw.dependencies.is_polars_lazyframe(X):
        raise TypeError("X is a lazy frame; pass X.collect()")
    X = to_pandas(X)
    if isinstance(X, pd.DataFrame):
        return X, [str(name) for name in X.columns.tolist()]
    array = to_array(X, "X")
    if array.ndim != 2:
        raise ValueError(
            f"X must be two-dimensional, got shape {array.shape}. Reshape your data with "
            "X.reshape(-1, 1) for one feature, or X.reshape(1, -1) for one row"
        )
    return (pd.DataFrame(array) if array.dtype.kind in "OUST" else as_floats(array, "X")), None


def _plain_numbers(data: Any) -> Floats | None:
    """The whole table at once, if no column needs a closer look."""
    if isinstance(data, np.ndarray):
        return data
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in set(data.dtypes)):
        return as_floats(data.to_numpy(dtype=np.float64), "X")
    return None


def _level_name(value: Any) -> str:
    """A level as text. 2 and 2.0 are one level, since a gap turns integers into floats."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _find_levels(series: pd.Series, name: str) -> tuple[str, ...]:
    """The levels in use: in their declared order, or else sorted. A numeric column has none."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        codes = np.sort(series.cat.codes.unique())
        used = series.cat.categories[codes[codes >= 0]].tolist()
        return tuple(dict.fromkeys(map(_level_name, used)))
    if not holds_text(np.asarray(series), name):
        return ()
    return tuple(sorted(set(map(_level_name, series.dropna().unique().tolist()))))


@saved
@dataclass(frozen=True)
class Layout:
    """The columns that a model was fitted on."""

    #: None if the columns had no names.
    names: tuple[str, ...] | None
    #: Each column's levels; none for a numeric column.
    levels: tuple[tuple[str, ...], ...]

    @property
    def labels(self) -> list[str]:
        """A name for each column, made up where there was none."""
        return list(self.names or (f"feature_{j}" for j in range(len(self.levels))))

    def describe(self, j: int) -> str:
        return f"column {self.names[j]!r}" if self.names else f"column {j}"

    def position(self, feature: str | int) -> int:
        """The position of a column that is given by name or position."""
        if is_int(feature) and 0 <= int(feature) < len(self.levels):
            return int(feature)
        if feature not in self.labels:
            raise ValueError(f"feature {feature!r} is none of the columns {some(self.labels)}")
        return self.labels.index(str(feature))

    def read(self, X: Table, *, unseen_is_missing: bool, model: str) -> Floats:
        """New data in this layout. Columns are matched by name if both sides have names."""
        data, names = _open(X)
        if names is not None and self.names is not None and tuple(names) != self.names:
            data = data.iloc[:, self._match(names, self.names)]
        if data.shape[1] != len(self.levels):
            raise ValueError(
                f"X has {data.shape[1]} features, but {model} is expecting "
                f"{len(self.levels)} features as input"
            )
        return self._encode(data, unseen_is_missing)

    def encode_column(self, j: int, series: pd.Series, unseen_is_missing: bool) -> Floats:
        """The values of column `j` as numbers."""
        if not self.levels[j]:
            return as_floats(series, f"X's {self.describe(j)}")
        rows, found = pd.factorize(series)
        names = [_level_name(value) for value in found.tolist()]
        position = {level: float(i) for i, level in enumerate(self.levels[j])}
        unseen = [name for name in names if name not in position]
        if unseen and not unseen_is_missing:
            raise ValueError(
                f"X's {self.describe(j)} has levels that were not seen in training: "
                f"{some(unseen)}. Recode them as one of {some(list(self.levels[j]))}"
            )
        if unseen and len(unseen) == len(names) and pd.api.types.is_numeric_dtype(series.dtype):
            held = f"in training it held the levels {some(list(self.levels[j]))}"
            if not all(map(_WHOLE_NUMBER.fullmatch, self.levels[j])):
                raise ValueError(f"X's {self.describe(j)} holds numbers, but {held}; pass those")
            warn(
                f"every value of X's {self.describe(j)} is new, and goes as missing: {held}",
                DataWarning,
            )
        values: Floats = np.array([position.get(name, np.nan) for name in names] + [np.nan])[rows]
        return values

    @staticmethod
    def _match(given: list[str], wanted: tuple[str, ...]) -> list[int]:
        where = {name: j for j, name in enumerate(given)}
        missing = [name for name in wanted if name not in where]
        if missing:
            raise ValueError(f"X is missing columns that the model was fitted on: {some(missing)}")
        _reject_repeats([name for name in given if name in set(wanted)])
        return [where[name] for name in wanted]

    def _encode(self, data: Any, unseen_is_missing: bool) -> Floats:
        matrix = None if any(self.levels) else _plain_numbers(data)
        if matrix is not None:
            return matrix
        frame = pd.DataFrame(data)
        matrix = np.empty(frame.shape, order="F")
        for j in range(frame.shape[1]):
            matrix[:, j] = self.encode_column(j, frame.iloc[:, j], unseen_is_missing)
        return matrix


def _reject_repeats(names: list[str]) -> None:
    if len(set(names)) < len(names):
        index = pd.Index(names)
        repeated = index[index.duplicated()].unique().tolist()
        raise ValueError(f"X has more than one column called {some(repeated)}; rename them")


def _warn_of_suspects(layout: Layout, data: Any, matrix: Floats) -> None:
    """Warn of columns that are accepted but probably not meant."""
    n = len(matrix)
    for j, levels in enumerate(layout.levels):
        declared = bool(levels) and isinstance(data.dtypes.iloc[j], pd.CategoricalDtype)
        numbers = [level for level in levels if _NUMBER_AS_TEXT.fullmatch(level)]
        named_id = layout.names is not None and _ID_NAME.fullmatch(layout.names[j])
        # Levels such as "<=20" and ">40" with no plain number among them are bands.
        plain = any(not level.lstrip().startswith(tuple("<>≤≥")) for level in numbers)
        if not declared and plain and 2 * len(numbers) > len(levels):
            warn(
                f"X's {layout.describe(j)} holds numbers as text, such as {some(numbers, 3)}, and "
                "is treated as categories; convert it to numbers, or to the category dtype",
                DataWarning,
            )
        elif (
            n >= 20 and max(len(levels), len(np.unique(matrix[:, j])) if named_id else 0) > 0.9 * n
        ):
            warn(
                f"X's {layout.describe(j)} looks like an ID: nearly every row has its own value. "
                "Drop it unless it is meant to predict",
                DataWarning,
            )


def learn_layout(X: Table) -> tuple[Layout, Floats]:
    """The layout of training data, and the data in it."""
    data, names = _open(X)
    if data.shape[1] == 0:
        raise ValueError(
            f"X has no columns: 0 feature(s) (shape={data.shape}) while a minimum of 1 is required."
        )
    limits = {"rows": _core.max_rows, "columns": _core.max_columns}
    for size, (what, limit) in zip(data.shape, limits.items(), strict=True):
        if size > limit:
            raise ValueError(f"X has {size} {what}; the limit is {limit}")
    _reject_repeats(names or [])
    matrix = _plain_numbers(data)
    layout = Layout(None if names is None else tuple(names), ((),) * data.shape[1])
    if matrix is None:
        levels = tuple(
            _find_levels(column, f"X's {layout.describe(j)}")
            for j, (_, column) in enumerate(data.items())
        )
        layout = Layout(layout.names, levels)
        matrix = layout._encode(data, unseen_is_missing=False)
    _warn_of_suspects(layout, data, matrix)
    return layout, matrix
