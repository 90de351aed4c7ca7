"""A fit for each term alone."""

from typing import Any

import pandas as pd
from sklearn.base import clone

from firstevent._inputs.cohort import named_columns
from firstevent._inputs.frames import as_frame
from firstevent._inputs.libraries import computed
from firstevent._regression.formula.selection import select
from firstevent._regression.unpenalized import UnpenalizedRegression, as_unpenalized
from firstevent._typing import Table


def univariable_table(
    model: UnpenalizedRegression,
    X: Table,
    y: Any = None,
    *,
    confidence_level: float = 0.95,
    **fit_params: Any,
) -> pd.DataFrame:
    """The model's `table`, with each term from a fit of its own.

    An interaction is fitted with those of its margins that the formula has.

    Parameters
    ----------
    model : CauseSpecificCox or FineGrayRegression
        Its settings and its formula are used. It need not be fitted, and is not changed.
    X : array-like or data frame of shape (n, n_features)
        As in `fit`.
    y : structured array of shape (n,)
        As in `fit`.
    confidence_level : float
        Of the intervals.
    **fit_params
        Passed to each fit, such as ``time=``, ``strata=`` or ``cluster=``.

    Returns
    -------
    DataFrame
    """
    model, X = as_unpenalized(model, "model"), as_frame(computed(X))
    formula = "." if model.formula is None else model.formula
    parsed = select(formula, X, named_columns(X, {"y": y} | fit_params)).parsed
    tables = []
    for term in parsed.terms:
        margins = [other for other in parsed.terms if len(term) > 1 and set(other) < set(term)]
        own = " + ".join(map(parsed.text, [*margins, term]))
        fit = clone(model).set_params(formula=own).fit(X, y, **fit_params)
        table = fit.table(confidence_level)
        labels = table.index.get_level_values("term")
        tables.append(table[labels == labels[-1]])
    return pd.concat(tables)
