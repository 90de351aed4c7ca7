"""Out-of-fold risks that are judged under other settings than they were made for."""

import pickle

import numpy as np
import pytest

import firstevent as fe

X, Y = fe.datasets.load_mgus2()
TIMES = [60, 120]
WEIGHT = 1 + X["sex"].to_numpy() / 2
both = pytest.mark.parametrize("measure", [fe.score_cr, fe.calibration_cr])
pytestmark = pytest.mark.filterwarnings("ignore::firstevent.FollowUpWarning")


def made(**params):
    models = {"cox": fe.CauseSpecificCox(formula="age + hgb")}
    return fe.cross_val_risks(models, X, Y, TIMES, cause=2, cv=2, params=params)


@both
@pytest.mark.filterwarnings("ignore::firstevent.DataWarning")
@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cause": 1}, "give cause=2"),
        ({"eval_times": TIMES[::-1]}, "same times"),
        ({"sample_weight": None}, "had weights"),
    ],
)
def test_a_setting_that_is_not_repeated_warns(measure, change, message):
    risks = pickle.loads(pickle.dumps(made(sample_weight=WEIGHT)))
    right = {"eval_times": TIMES, "cause": 2, "sample_weight": risks.sample_weight}
    measure(risks, risks.time, risks.event, **right)
    with pytest.warns(fe.SettingsWarning, match=message):
        measure(risks, risks.time, risks.event, **right | change)


@both
def test_delayed_entry_warns(measure):
    risks = made(entry=np.where(np.arange(len(X)) < 50, Y["time"] / 2, 0))
    with pytest.warns(fe.SettingsWarning, match="50 of their patients enter late"):
        measure(risks, risks.time, risks.event, TIMES, cause=2)
    risks = made(entry=np.zeros(len(X)), sample_weight=np.ones(len(X)))
    measure(risks, risks.time, risks.event, TIMES, cause=2)


@both
def test_another_code_for_censored_warns(measure):
    params = {"time": Y["time"], "event": np.where(Y["event"] == 0, 9, Y["event"])}
    models = {"fg": fe.FineGrayRegression(cause=2, cencode=9)}
    risks = fe.cross_val_risks(models, X, None, TIMES, cause=2, cv=2, params=params)
    measure(risks, risks.time, Y["event"], TIMES, cause=2)
    with pytest.warns(fe.SettingsWarning, match="takes 0 for censored"):
        measure(risks, risks.time, risks.event, TIMES, cause=2)


def test_a_table_of_counts_warns_since_its_patients_are_held_out_together():
    rows = X[["sex"]].assign(time=np.ceil(Y["time"] / 60), event=Y["event"])
    table = rows.value_counts().reset_index(name="count")
    models = {"cox": fe.CauseSpecificCox(ties="efron")}
    params = {"time": "time", "event": "event", "sample_weight": "count"}
    with pytest.warns(fe.WeightWarning, match="holds them out together"):
        fe.cross_val_risks(models, table, None, 2, params=params)
