"""Arguments that name columns of X."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import firstevent as fe
from entry_points import MODELS, REGRESSIONS, SMALL_COHORT, assert_same, each, inputs

pytestmark = SMALL_COHORT

D = inputs()
X, Y = (
    pd.DataFrame(D["X"], columns=["age", "male", "stage"]),
    fe.Surv.from_arrays(D["event"], D["time"]),
)
ROW = np.arange(120)
WHOLE = X.assign(
    T=D["time"],
    E=D["event"],
    w=1 + ROW % 3 / 2,
    start=D["time"] - 1 - ROW % 20,
    site=np.where(ROW % 2, "north", "south"),
    arm=ROW % 3 == 0,
)


def risks(model, table, **options):
    return model.predict_cumulative_incidence(table, D["times"], **options)


def arguments(make):
    names = {"time": "T", "event": "E", "sample_weight": "w"}
    if make in REGRESSIONS.values():
        groups = "strata" if make is fe.CauseSpecificCox else "cengroup"
        return names | {"entry": "start", groups: ["site", "arm"]}
    return names


@each(MODELS)
def test_named_columns_leave_the_covariates(make):
    names = arguments(make)
    values = {argument: WHOLE[name] for argument, name in names.items()}
    whole = WHOLE if "entry" in names else WHOLE.drop(columns=["start", "site", "arm"])
    strata = {"strata": values["strata"]} if "strata" in names else {}
    expected = risks(make().fit(X, **values), X, **strata)
    for table in whole, pl.from_pandas(whole), pa.table(whole), whole.to_records(index=False):
        model = pickle.loads(pickle.dumps(make().fit(table, **names)))
        assert list(model.feature_names_in_) == list(X)
        assert_same(risks(model, table), expected)
    assert_same(risks(model, whole.iloc[7]), expected[7:8])
    assert_same(risks(model, X, **strata), expected)


def test_a_forest_takes_names_by_position_and_for_importance():
    table = WHOLE[[*X, "T", "E"]]
    named, plain = (
        fe.CompetingRiskForest(10, random_state=0).fit(*data)
        for data in [(table, "T", "E"), (X, Y)]
    )
    assert named.compute_importance(table).equals(plain.compute_importance(X, Y))


def test_strata_at_prediction():
    model = fe.CauseSpecificCox().fit(X, Y, strata=WHOLE["site"])
    expected = risks(model, X, strata=WHOLE["site"])
    assert_same(risks(model, WHOLE, strata="site"), expected)
    assert_same(risks(model, X.iloc[1], strata="north"), expected[1:2])
    named = fe.CauseSpecificCox().fit(WHOLE[[*X, "site"]], Y, strata="site")
    for table, strata in (X, None), (X, "site"), (X.to_numpy(), "site"):
        with pytest.raises((TypeError, ValueError), match="strata"):
            risks(named, table, strata=strata)


@pytest.mark.parametrize("method", ["schoenfeld_residuals", "proportional_hazards_test"])
def test_the_training_rows_again(method):
    names = arguments(fe.CauseSpecificCox)
    values = {argument: WHOLE[name] for argument, name in names.items()}
    expected = getattr(fe.CauseSpecificCox().fit(X, **values), method)(X, **values)
    named = getattr(fe.CauseSpecificCox().fit(WHOLE, **names), method)
    for result in named(WHOLE), named(WHOLE, **names), named(WHOLE, Y), named(X, **values):
        assert result.equals(expected)


@each(MODELS)
def test_a_misspelt_name_gets_the_nearest(make):
    with pytest.raises(ValueError, match=r"no column 't' for time \(did you mean 'T'\?\)"):
        make().fit(WHOLE, time="t", event="E")
    with pytest.raises(TypeError, match="X has no column names"):
        make().fit(D["X"], time="T", event="E")
    with pytest.raises(ValueError, match=r"'age' \(did you mean 'AGE'\?\)"):
        make().fit(X, Y).predict(X.rename(columns={"age": "AGE"}))


def test_a_misspelt_name_among_several():
    with pytest.raises(ValueError, match=r"'sites' for strata \(did you mean 'site'\?\)"):
        fe.CauseSpecificCox().fit(WHOLE, time="T", event="E", strata=["arm", "sites"])
