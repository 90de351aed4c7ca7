"""A regression's results as frames."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from firstevent._regression.counts import Sample
from firstevent._regression.design import Design
from firstevent._typing import Floats

_FIGURES = ["hazard_ratio", "lower", "upper", "pvalue"]


def coefficient_table(names: Sequence[str], estimates: Floats) -> pd.DataFrame:
    """From the core's estimates on the scale of the coefficients."""
    coef, se, low, high, pvalue = estimates.T
    with np.errstate(over="ignore"):
        ratio, lower, upper = np.exp([coef, low, high])
    columns = {"coef": coef, "hazard_ratio": ratio, "se": se, "lower": lower, "upper": upper}
    return pd.DataFrame(columns | {"pvalue": pvalue}, index=pd.Index(names, name="feature"))


def tests_by_term(
    design: Design, test: Callable[[slice, Floats | None], tuple[Any, ...]], columns: list[str]
) -> pd.DataFrame:
    """`test` takes the place of a term's coefficients, and the contrasts to test if not all."""
    labels, rows = [], []
    for term, own in design.slices():
        labels.append(term.label)
        rows.append(test(own, None))
        if term.curved and len(contrasts := term.curvature()):
            labels.append(f"{term.label} (nonlinear)")
            rows.append(test(own, contrasts))
    return pd.DataFrame(rows, index=pd.Index(labels, name="term"), columns=columns)


def paper_table(
    design: Design, summary: pd.DataFrame, sample: Sample | None, pvalue: Callable[[slice], float]
) -> pd.DataFrame:
    """`pvalue` tests a whole term. Older files have no `sample`."""
    figures, counts = summary[_FIGURES].to_numpy(), {} if sample is None else sample.counts
    everyone = [np.nan, np.nan] if sample is None else [sample.patients, sample.events]
    by_order = iter(counts.values())  # the labels are those of the fit, which may have changed
    index, rows = [], []
    for term, own in design.slices():
        counted = term.cuts or any(variable.levels for variable in term.variables)
        cells = term.all_cells
        tally = next(by_order) if counted and counts else [everyone] * len(cells)
        if term.curved:
            index.append((term.label, ""))
            rows.append([*everyone, np.nan, np.nan, np.nan, pvalue(own)])
            continue
        estimated = dict(zip(term.cells, figures[own], strict=True))
        for cell, count in zip(cells, tally, strict=True):
            index.append((term.label, term.level(cell)))
            rows.append([*count, *estimated.get(cell, [1, np.nan, np.nan, np.nan])])
    labels = pd.MultiIndex.from_tuples(index, names=["term", "level"])
    table = pd.DataFrame(rows, index=labels, columns=["n", "events", *_FIGURES], dtype=float)
    return table.astype({"n": "Int64", "events": "Int64"})
