"""Check that the installed package grows and reads, to the bit, the forests of same_forest.cpp."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.testing import assert_array_equal
from sklearn.base import clone

import firstevent as fe

folder = Path(sys.argv[1])
X = pd.DataFrame(np.fromfile(folder / "x").reshape(-1, 9)).astype({2: "category"})
time, event = np.fromfile(folder / "time"), np.fromfile(folder / "event")
for rule in range(3):
    theirs = fe.load(folder / f"{rule}.model")
    ours = clone(theirs).fit(X, time, event)
    assert_array_equal(ours.apply(X), theirs.apply(X))
    assert_array_equal(ours.predict_cif(X, [10, 20]).ravel(), np.fromfile(folder / f"{rule}.risks"))
