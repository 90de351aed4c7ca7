"""Check that the installed package grows and reads, to the bit, the forests of same_forest.cpp."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal
from sklearn.base import clone

import firstevent as fe

folder = Path(sys.argv[1])
numeric = pd.DataFrame(np.fromfile(folder / "x").reshape(-1, 9))
time, event = np.fromfile(folder / "time"), np.fromfile(folder / "event")
for job in range(6):
    X = numeric if job < 3 else numeric.astype({2: "category"})
    theirs = fe.load(folder / f"{job}.model")
    ours = clone(theirs).fit(X, time, event)
    assert_array_equal(ours.apply(X), theirs.apply(X))
    assert_array_equal(ours.predict_cif(X, [10, 20]).ravel(), np.fromfile(folder / f"{job}.risks"))
