"""Cohorts from R's `survival` package (Terry Therneau, LGPL-2 or later)."""

from importlib import resources

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from firstevent._inputs.outcome import Surv
from firstevent._inputs.params import as_bool

_Dataset = tuple[pd.DataFrame, NDArray[np.void]]


def _read(name: str) -> pd.DataFrame:
    with resources.files("firstevent.datasets").joinpath(f"{name}.csv").open() as file:
        return pd.read_csv(file)


def _finish(X: pd.DataFrame, y: NDArray[np.void], complete: bool) -> _Dataset:
    if not as_bool(complete, "complete"):
        return X, y
    kept = X.notna().all(axis=1).to_numpy()
    X = X.assign(sex=X["sex"].str.lower() == "f")[kept]
    return X.reset_index(drop=True).astype(float), y[kept]


def load_pbc(*, complete: bool = True) -> _Dataset:
    """Primary biliary cholangitis: 17 covariates; days to transplant (1) or death (2).

    The data are from a Mayo Clinic trial, by way of R's `survival` package (Terry Therneau,
    LGPL-2 or later).

    Parameters
    ----------
    complete : bool
        True gives the 276 complete rows as numbers, with `sex` 1 for female. False gives all 418
        rows as recorded, with their gaps and with `sex` as text.

    Returns
    -------
    X : DataFrame
    y : structured array
    """
    data = _read("pbc")
    y = Surv.from_dataframe("status", "time", data)
    return _finish(data.drop(columns=["id", "time", "status"]), y, complete)


def load_mgus2(*, complete: bool = True) -> _Dataset:
    """Monoclonal gammopathy: 5 covariates; months to progression (1) or death without it (2).

    The data are from the Mayo Clinic, courtesy of Robert Kyle, by way of R's `survival` package
    (Terry Therneau, LGPL-2 or later).

    Parameters
    ----------
    complete : bool
        True gives the 1,338 complete rows as numbers, with `sex` 1 for female. False gives all
        1,384 rows, with their gaps and with `sex` as text.

    Returns
    -------
    X : DataFrame
    y : structured array
    """
    data = _read("mgus2")
    progressed = data["pstat"] == 1
    y = Surv.from_arrays(
        np.where(progressed, 1, 2 * data["death"]),
        np.where(progressed, data["ptime"], data["futime"]),
    )
    return _finish(data[["age", "sex", "hgb", "creat", "mspike"]], y, complete)


def load_lung(*, complete: bool = True) -> _Dataset:
    """Advanced lung cancer: 5 covariates; days to death (1), the only event type.

    The data are from the North Central Cancer Treatment Group, by way of R's `survival` package
    (Terry Therneau, LGPL-2 or later).

    Parameters
    ----------
    complete : bool
        True gives the 213 complete rows as numbers, with `sex` 1 for female. False gives all 228
        rows, with their gaps and with `sex` as text.

    Returns
    -------
    X : DataFrame
    y : structured array
    """
    data = _read("lung")
    data["sex"] = data["sex"].map({1: "m", 2: "f"})
    y = Surv.from_arrays(data["status"] - 1, data["time"])
    return _finish(data[["age", "sex", "ph.ecog", "ph.karno", "wt.loss"]], y, complete)
