"""A cohort for the tests of validation, and a model that shows what it was fitted on."""

from contextlib import contextmanager
from typing import ClassVar

import numpy as np
import pandas as pd
from sklearn.base import BaseEstimator

import firstevent as fe

N = 300
_rng = np.random.default_rng(0)
X = pd.DataFrame(_rng.normal(size=(N, 3)), columns=list("abc"))
_times = _rng.exponential(np.c_[np.full(N, 20), 8 * np.exp(-0.7 * X["a"]), np.full(N, 12)])
y = fe.Surv.from_arrays(_times.argmin(axis=1), _times.min(axis=1))
SEX, WEIGHT, CENTRE = _rng.choice(["F", "M"], N), _rng.uniform(0.5, 2, N), np.arange(N) // 5


def by_patient():
    """The same patients, with their follow-up cut at time 2."""
    patient = np.repeat(np.arange(N), 1 + (y["time"] > 2))
    second = np.diff(patient, prepend=-1) == 0
    outcome = y[patient]
    outcome[np.roll(second, -1)] = 0, 2
    return X.iloc[patient], outcome, {"id": patient, "entry": 2.0 * second}


class Spy(BaseEstimator):
    fits: ClassVar = []

    @classmethod
    @contextmanager
    def watching(cls):
        cls.fits = []
        yield cls.fits

    def fit(self, X, y, entry=None, cluster=None, id=None):
        self.fits.append({"rows": X.index.to_numpy(), "cluster": cluster, "id": id})
        return self

    def score(self, X, y):
        return 0.0

    def predict_cumulative_incidence(self, X, times):
        return np.outer(0.6 / (1 + np.exp(-X["a"])), np.ones(len(times)))
