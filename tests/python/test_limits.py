"""Sizes beyond the limits are refused before the work starts."""

import numpy as np
import pandas as pd
import pytest

import firstevent as fe
from entry_points import MODELS, REGRESSIONS, TREE_MODELS, each, inputs, run, taking

D = inputs()
Y = fe.Surv.from_arrays(D["event"], D["time"])
MANY = np.linspace(0, 20, 1_000_000)
ROWS = np.broadcast_to(D["X"][0], (len(MANY), 3))


@taking("event")
def test_causes(name):
    with pytest.raises(ValueError, match=r"65 causes; the limit is 64\. Merge"):
        run(name, event=np.arange(120) % 66)


@pytest.mark.parametrize(
    "name", [*MODELS, "CompetingRiskForest.shap_values", "CompetingRiskBoosting.shap_values"]
)
def test_a_prediction_beyond_memory(name):
    with pytest.raises(ValueError, match=r"GB.*(fewer|batches)"):
        run(name, new=ROWS, times=MANY)


def test_a_measure_beyond_memory():
    with pytest.raises(ValueError, match=r"GB.*fewer"):
        fe.pseudo_values(MANY, np.ones(len(MANY)), MANY)
    risk = {"m": np.full((120, 1000), 0.5)}
    with pytest.raises(ValueError, match="GB"):
        fe.score_cr(risk, D["time"], D["event"], MANY[::1000], n_bootstrap=2**31 - 1)


@each(MODELS)
def test_columns(make):
    with pytest.raises(ValueError, match="1000001 columns; the limit is 1000000"):
        make().fit(np.broadcast_to(0.0, (120, 1_000_001)), Y)


@each(MODELS)
def test_rows(make):
    with pytest.raises(ValueError, match="1000000001 rows; the limit is 1000000000"):
        make().fit(np.broadcast_to(0.0, (10**9 + 1, 1)), Y)


@pytest.mark.parametrize(
    ("name", "levels", "limit"),
    [(name, 65_536, "65535") for name in TREE_MODELS]
    + [(name, 10_002, "10,000") for name in REGRESSIONS],
)
def test_levels(name, levels, limit):
    X = pd.DataFrame({"site": pd.Categorical(np.tile(np.arange(levels), 2))})
    with pytest.raises(ValueError, match=f"'site'.*{limit}|{limit}.*'site'"):
        MODELS[name]().fit(X, np.resize(Y, len(X)))


def test_indicators_beyond_memory():
    X = pd.DataFrame({"site": pd.Categorical(np.arange(20_000_000, dtype=np.int32) % 9999)})
    with pytest.raises(ValueError, match=r"GB.*'site'"):
        fe.CauseSpecificCox().fit(X, Y)


def test_trees_and_groups():
    with pytest.raises(ValueError, match="1000000"):
        fe.CompetingRiskForest(1_000_001).fit(D["X"], Y)
    with pytest.raises(ValueError, match="limit is 1000"):
        fe.gray_test(MANY[:1001], np.ones(1001), np.arange(1001))
