"""Rows that belong together, and what a validation says of them."""

import numpy as np
import pytest
from scipy import sparse
from sklearn.model_selection import KFold

import firstevent as fe
from cohorts import constant_hazards

COX = {"cox": fe.CauseSpecificCox()}


def noise(n):
    rng = np.random.default_rng(0)
    return rng.normal(size=(n, 2)), constant_hazards(
        rng, np.full(n, 0.1), 0.1, rng.exponential(9, n)
    )


@pytest.mark.parametrize("form", [np.asarray, sparse.csr_matrix])
def test_copies_in_different_folds_warn(form):
    X, y = noise(200)
    patient = np.repeat(np.arange(200), 2)
    X, y = form(X[patient]), y[patient]
    with pytest.warns(fe.DataWarning, match="repeat another in every covariate"):
        fe.cross_val_risks(COX, X, y, 3, random_state=0)
    fe.cross_val_risks(COX, X, y, 3, groups=patient)
    fe.cross_val_risks(COX, X, y, 3, cv=KFold(4))


def test_coincidences_are_no_copies():
    X, y = noise(1000)
    y["time"] = np.ceil(y["time"])
    assert np.isfinite(fe.cross_val_risks(COX, np.sign(X), y, 3)["cox"]).all()


def test_the_bootstrap_refuses_strata_within_clusters():
    X, y = noise(600)
    params = dict.fromkeys(("cluster", "strata"), np.arange(600) % 8)
    with pytest.raises(ValueError, match="each stratum lies within one cluster"):
        fe.bootstrap_validation(COX["cox"], X, y, 3, params=params)
    params["cluster"] = np.arange(600) // 8
    table = fe.bootstrap_validation(COX["cox"], X, y, 3, n_bootstrap=2, params=params)
    assert not table["n_failed"].any()
