"""The covariates X as a float matrix, in which a categorical column holds its level's position."""

import re
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from firstevent import _core
from firstevent._inputs.columns import as_floats, holds_text
from firstevent._inputs.frames import open_table
from firstevent._inputs.labels import (
    folded,
    level_name,
    some,
    suggestion,
    warn_of_spellings,
    with_whole_ends,
)
from firstevent._inputs.libraries import to_series
from firstevent._inputs.params import is_int
from firstevent._saving.state import saved
from firstevent._typing import Floats, Table
from firstevent._warn import DataWarning, warn

_NUMBER_AS_TEXT = re.compile(r"\s*[<>≤≥~]?=?\s*[-+]?(\d[\d.,' ]*|[.,]\d+)([eE][-+]?\d+)?\s*%?\s*")
_WHOLE_NUMBER = re.compile(r"0|-?[1-9]\d*")
_ID_NAME = re.compile(
    r"(?i:(.*[\W_])?(id|mrn|eid)|(pat|patient|subj|usubj|subject)id)|.*[a-z]I[Dd]"
    r"|index|Unnamed: 0"
)
#: A category with more numbers than this among its levels may be a measurement.
_MOST_GRADES = 12


def _plain_numbers(data: Any) -> Floats | None:
    """The whole table at once, if no column needs a closer look."""
    if isinstance(data, np.ndarray):
        return data
    if all(isinstance(dtype, np.dtype) and dtype.kind in "fiub" for dtype in set(data.dtypes)):
        return as_floats(data.to_numpy(dtype=np.float64), "X")
    return None


def _levels_in_use(series: pd.Series) -> list[Any]:
    codes = np.sort(series.cat.codes.unique())
    return list(series.cat.categories[codes[codes >= 0]].tolist())


def _value_labels(series: pd.Series) -> list[str] | None:
    """The labels in use, if these are numbers of which some have a label, as Stata's may."""
    if not isinstance(series.dtype, pd.CategoricalDtype) or not series.cat.ordered:
        return None
    every = series.cat.categories.tolist()
    labels = sum(isinstance(level, str) for level in every)
    numbers = sum(isinstance(level, Real) for level in every)
    if not labels or labels + numbers < len(every) or numbers <= max(_MOST_GRADES, labels):
        return None
    return [level for level in _levels_in_use(series) if isinstance(level, str)]


def _find_levels(series: pd.Series, name: str) -> tuple[str, ...]:
    """The levels in use: in their declared order, or else sorted. A numeric column has none."""
    if isinstance(series.dtype, pd.CategoricalDtype):
        return tuple(dict.fromkeys(map(level_name, _levels_in_use(series))))
    if not holds_text(np.asarray(series), name):
        return ()
    found = series.dropna().unique().tolist()
    if all(isinstance(value, pd.Interval) for value in found):
        return tuple(dict.fromkeys(map(level_name, sorted(found))))
    return tuple(sorted(set(map(level_name, found))))


@saved
@dataclass(frozen=True)
class Layout:
    """The columns that a model was fitted on."""

    #: None if the columns had no names.
    names: tuple[str, ...] | None
    #: Each column's levels; none for a numeric column.
    levels: tuple[tuple[str, ...], ...]
    #: The position of a numeric column, and a label that stands in it for an unknown number.
    value_labels: tuple[tuple[int, str], ...] = ()
    #: Each argument that the fit took from X by name, and those names.
    named: tuple[tuple[str, tuple[str, ...]], ...] = ()

    @property
    def labels(self) -> list[str]:
        """A name for each column, made up where there was none."""
        return list(self.names or (f"feature_{j}" for j in range(len(self.levels))))

    @property
    def features(self) -> list[tuple[str, tuple[str, ...]]]:
        """Each column's name, which is blank if there is none, and its levels, for the core."""
        return list(zip(self.names or [""] * len(self.levels), self.levels, strict=True))

    def label(self, j: int) -> str | int:
        return self.names[j] if self.names else j

    def describe(self, j: int) -> str:
        return f"column {self.label(j)!r}"

    def position(self, feature: str | int, X: Table = None) -> int:
        """The position of a column that is given by name or position.

        A whole number is a name if X has a column of that name, and else a position.
        """
        labels = self.labels
        named = str(feature) in labels
        if not is_int(feature) and named:
            return labels.index(str(feature))
        if is_int(feature):
            placed = 0 <= int(feature) < len(labels)
            if named and (not placed or feature in list(getattr(X, "columns", ()))):
                return labels.index(str(feature))
            if placed and named and labels[int(feature)] != str(feature):
                warn(
                    f"feature={feature} is taken as a position, which is the column "
                    f"{labels[int(feature)]!r}; for the column of that name pass '{feature}'",
                    DataWarning,
                )
            if placed:
                return int(feature)
        raise ValueError(
            f"feature {feature!r} is none of the columns {some(labels)}"
            + suggestion(feature, labels)
        )

    def read(self, X: Table, *, unseen_is_missing: bool, model: str) -> Floats:
        """New data in this layout. Columns are matched by name if both sides have names.

        A model that takes no gaps gets an indicator for each of `value_labels` after the columns.
        """
        data, names = open_table(
            X, None if isinstance(X, np.ndarray) and X.ndim == 2 else self.labels
        )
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
        series = to_series(series)
        if not self.levels[j]:
            if labels := [label for column, label in self.value_labels if column == j]:
                series = series.astype(object).mask(series.isin(labels))
            return as_floats(series, f"X's {self.describe(j)}")
        rows, found = pd.factorize(series)
        names = [level_name(value) for value in found.tolist()]
        position = {level: float(i) for i, level in enumerate(self.levels[j])}
        if unseen_is_missing:
            position.setdefault("", np.nan)
        if any(name not in position for name in names):
            position = {with_whole_ends(level): i for level, i in position.items()} | position
            for name, value in zip(names, found.tolist(), strict=True):
                # Files of the first release hold the level b"F" as "b'F'".
                for other in with_whole_ends(name), str(value):
                    if other in position:
                        position.setdefault(name, position[other])
        if any(name not in position for name in names):
            counts = np.bincount(rows[rows >= 0])
            numeric = pd.api.types.is_numeric_dtype(series.dtype)
            unseen = {
                name: n for name, n in zip(names, counts, strict=True) if name not in position
            }
            position |= self._place_unseen(j, unseen, counts.sum(), numeric, unseen_is_missing)
        values: Floats = np.array([position.get(name, np.nan) for name in names] + [np.nan])[rows]
        return values

    def _place_unseen(
        self, j: int, unseen: dict[str, int], present: int, numeric: bool, allowed: bool
    ) -> dict[str, float]:
        """The positions of unseen levels that are known ones in another spelling."""
        where, levels = f"X's {self.describe(j)}", list(self.levels[j])
        spellings: dict[str, list[int]] = {}
        for i, level in enumerate(levels):
            spellings.setdefault(folded(level), []).append(i)
        alike = {name: spellings[folded(name)] for name in unseen if folded(name) in spellings}
        if not allowed:
            why = ". Letter case and spaces count" if alike else ""
            raise ValueError(
                f"{where} has levels that were not seen in training: {some(list(unseen))}{why}. "
                f"Recode them as one of {some(levels)}"
            )
        held = f"in training it held the levels {some(levels)}"
        placed = {name: float(same[0]) for name, same in alike.items() if len(same) == 1}
        lost = {name: n for name, n in unseen.items() if name not in placed}
        n_lost = sum(lost.values())
        if n_lost == present and numeric and not all(map(_WHOLE_NUMBER.fullmatch, levels)):
            raise ValueError(f"{where} holds numbers, but {held}; pass those")
        faults = []
        if placed:
            faults.append(
                f"{where} differs from a known level only in letter case or spaces in "
                f"{sum(unseen[name] for name in placed)} rows, and is read as that level: "
                f"{some(list(placed))}"
            )
        # A patient or two may well be new in a column of many levels, such as the site.
        expected = present < 5 < len(levels) and not numeric
        if n_lost == present and not expected:
            faults.append(f"every value of {where} is new, and goes as missing")
        elif (2 * n_lost > present and not expected) or len(placed) < len(alike):
            faults.append(
                f"{n_lost} of {present} values of {where} are new, and go as missing: "
                f"{some(list(lost))}"
            )
        if faults:
            warn(f"{'; '.join(faults)}. Recode them if they are known levels; {held}", DataWarning)
        return placed

    @staticmethod
    def _match(given: list[str], wanted: tuple[str, ...]) -> list[int]:
        where, needed = {name: j for j, name in enumerate(given)}, set(wanted)
        if missing := [name for name in wanted if name not in where]:
            near = suggestion(missing[0], (name for name in given if name not in needed))
            raise ValueError(
                f"X is missing columns that the model was fitted on: {some(missing)}{near}"
            )
        _reject_repeats([name for name in given if name in needed])
        return [where[name] for name in wanted]

    def _encode(self, data: Any, takes_gaps: bool) -> Floats:
        matrix = None if any(self.levels) or self.value_labels else _plain_numbers(data)
        if matrix is not None:
            return matrix
        frame, marks = pd.DataFrame(data), () if takes_gaps else self.value_labels
        matrix = np.empty((len(frame), frame.shape[1] + len(marks)), order="F")
        for j, (_, column) in enumerate(frame.items()):
            matrix[:, j] = self.encode_column(j, column, takes_gaps)
        for k, (j, label) in enumerate(marks, start=frame.shape[1]):
            matrix[:, k] = labelled = frame.iloc[:, j].isin([label]).to_numpy(dtype=bool)
            matrix[labelled, j] = 0
        return matrix


def _reject_repeats(names: list[str]) -> None:
    if len(set(names)) < len(names):
        index = pd.Index(names)
        repeated = index[index.duplicated()].unique().tolist()
        raise ValueError(f"X has more than one column called {some(repeated)}; rename them")


def _may_be_a_measurement(dtype: pd.CategoricalDtype, numbers: int) -> bool:
    """Stata's numbers come as an ordered category if any value has a label, in use or not."""
    partly_labelled = dtype.categories.inferred_type in ("mixed", "mixed-integer")
    return bool(dtype.ordered) and numbers > (5 if partly_labelled else 2 * _MOST_GRADES)


def _warn_of_suspects(layout: Layout, data: Any, matrix: Floats) -> None:
    """Warn of columns that are accepted but probably not meant."""
    n, dtypes = len(matrix), list(getattr(data, "dtypes", ()))
    for j, levels in enumerate(layout.levels):
        declared = bool(levels) and isinstance(dtypes[j], pd.CategoricalDtype)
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
        elif declared and _may_be_a_measurement(dtypes[j], len(numbers) if plain else 0):
            warn(
                f"X's {layout.describe(j)} is a category of {len(numbers)} ordered numbers, each "
                "of which is a level. If it is a measurement, as Stata's are that have a value "
                "label, convert it to numbers or read it with convert_categoricals=False; if not, "
                "make it unordered",
                DataWarning,
            )
        elif not declared:
            warn_of_spellings(levels, f"X's {layout.describe(j)}")


def _without_blank(
    levels: tuple[str, ...], column: pd.Series, where: str, takes_gaps: bool
) -> tuple[str, ...]:
    """Stata and SAS write missing text as a blank. A model that takes no gaps keeps that level."""
    if takes_gaps:
        return tuple(filter(None, levels))
    blank = sum(n for value, n in column.value_counts().items() if not level_name(value))
    warn(
        f"{where} is blank in {blank} rows, which is how Stata and SAS write missing text. They "
        "become its reference level; fill them in, or give them a name",
        DataWarning,
    )
    return levels


def _learn_levels(layout: Layout, frame: pd.DataFrame, takes_gaps: bool) -> Layout:
    levels, value_labels = [], []
    for j, (_, column) in enumerate(frame.items()):
        where, labels = f"X's {layout.describe(j)}", _value_labels(column)
        found = _find_levels(column, where) if labels is None else ()
        if "" in found and len(found) > 1 and not isinstance(column.dtype, pd.CategoricalDtype):
            found = _without_blank(found, column, where, takes_gaps)
        levels.append(found)
        value_labels += [(j, label) for label in labels or ()]
        if labels:
            fate = "go as missing" if takes_gaps else "get a coefficient for each label"
            warn(
                f"{where} is read as numbers, but {column.isin(labels).sum()} rows hold a value "
                f"label in place of theirs, and {fate}: {some(labels)}. For the numbers behind "
                "Stata's labels, read the file with convert_categoricals=False",
                DataWarning,
            )
    return replace(layout, levels=tuple(levels), value_labels=tuple(value_labels))


def learn_layout(X: Table, takes_gaps: bool = False) -> tuple[Layout, Floats]:
    """The layout of training data, and the data in it, as `Layout.read` gives them."""
    data, names = open_table(X)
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
        if any(isinstance(dtype, pd.ArrowDtype) for dtype in data.dtypes):
            columns = enumerate(data.reset_index(drop=True).items())
            data = pd.DataFrame({j: to_series(column) for j, (_, column) in columns})
        layout = _learn_levels(layout, data, takes_gaps)
        matrix = layout._encode(data, takes_gaps)
    _warn_of_suspects(layout, data, matrix)
    return layout, matrix
