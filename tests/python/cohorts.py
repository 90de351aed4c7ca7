"""Reference cohorts and small random ones."""

import functools
import json
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd

from firstevent import Surv

DATA = Path(__file__).parents[1] / "data"


@functools.cache
def reference(name):
    """A cohort of tests/data, with what R computes on it as `r`."""
    frame = pd.read_csv(DATA / f"{name}.csv")
    return SimpleNamespace(
        name=name,
        time=frame["time"].to_numpy(float),
        event=frame["event"].to_numpy(),
        group=frame.get("group"),
        X=frame.drop(columns=["time", "event", "group"], errors="ignore"),
        y=Surv.from_dataframe("event", "time", frame),
        r=json.loads((DATA / f"{name}.json").read_text()),
    )


def tied(seed, n=80, causes=2, n_times=10, p=4):
    """Whole times from 0 on, covariates of few values, and every code present."""
    rng = np.random.default_rng(seed)
    X = rng.integers(0, [12, 2, 5, 30] * p, size=(n, 4 * p))[:, :p].astype(float)
    time = np.floor(n_times * rng.random(n) ** (0.3 + X[:, 0] / 5))
    event = rng.integers(0, causes + 1, n)
    event[: causes + 1] = np.arange(causes + 1)
    return SimpleNamespace(X=X, time=time, event=event, y=Surv.from_arrays(event, time), rng=rng)


def constant_hazards(rng, first, second, censoring):
    """An outcome with these hazards of causes 1 and 2, censored at these times."""
    time = rng.exponential(1 / (first + second))
    cause = np.where(rng.random(len(time)) < first / (first + second), 1, 2)
    return Surv.from_arrays(np.where(time <= censoring, cause, 0), np.minimum(time, censoring))
