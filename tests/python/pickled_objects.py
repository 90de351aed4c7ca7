"""What a user may pickle besides a model. Pickles name these by their modules.

Run this file with a release installed to write them as tests/data/pickles/<name>.pickle, and never
change such a file.
"""

import pickle
import sys

import numpy as np
import pandas as pd
from sklearn.model_selection import GridSearchCV

import firstevent as fe
from cohorts import DATA

FOLDER = DATA / "pickles"
X, y = fe.datasets.load_pbc()
X, time, event = X[["age", "bili"]], y["time"], y["event"]


class OwnIncidence(fe.CumulativeIncidence):
    """A user's subclass."""


def public_names():
    return {
        (module.__name__, name): getattr(module, name)
        for module in (fe, fe.datasets, fe.distributed, fe.plot)
        for name in module.__all__
        if callable(getattr(module, name))
    }


def objects():
    risk, few = X["bili"] / 30, {"time": time[:80], "event": event[:80]}
    incidence = fe.CumulativeIncidence().fit(**few)
    scorer = fe.make_scorer("ibs", times=[1000, 2000], cause=2)
    return {
        "curve": next(iter(incidence.curves_.values())),
        "gray": fe.gray_test(time, event, X["age"] > 50, cause=2),
        "concordance": fe.concordance(time, event, risk, cause=2),
        "difference": fe.concordance_difference(time, event, risk, X["age"], cause=2),
        "auc": fe.time_dependent_auc(time, event, risk, [1000], cause=2),
        "roc": fe.roc_curve(time, event, risk.round(1), 1000, cause=2),
        "score": fe.score_cr({"a": risk.to_frame()}, time, event, [1000], cause=2),
        "cohort": fe.datasets.gaussian(3, p=5),
        "outcome": fe.Surv.from_arrays(event[:5], time[:5]),
        "warning": fe.DataWarning("doubtful"),
        "subclass": OwnIncidence().fit(**few),
        "method": incidence.timepoints,
        "scorer": scorer,
        "search": GridSearchCV(fe.CauseSpecificCox(), {"cause": [2]}, scoring=scorer, cv=2),
    }


class PortablePickler(pickle.Pickler):
    """Writes arrays and frames so that every version of NumPy and pandas opens them."""

    def reducer_override(self, value):
        if isinstance(value, np.ndarray | np.generic):
            dtype = value.dtype.descr if value.dtype.names else value.dtype.str
            if isinstance(value, np.generic):
                return type(value.item()), (value.item(),)
            return np.array, (value.tolist(), dtype)
        if isinstance(value, pd.DataFrame):
            return pd.DataFrame, (value.to_dict("list"),)
        return NotImplemented


if __name__ == "__main__":
    import pickled_objects  # so that the subclass is not named as one of __main__

    FOLDER.mkdir(exist_ok=True)
    with (FOLDER / f"{sys.argv[1]}.pickle").open("xb") as file:
        PortablePickler(file, protocol=4).dump((public_names(), pickled_objects.objects()))
