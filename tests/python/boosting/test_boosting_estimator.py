"""The boosted model's attributes, arguments and score."""

import numpy as np
import pytest

import firstevent as fe
from firstevent import _core

X, Y = fe.datasets.load_mgus2()
X, Y = X[:500], Y[:500]
TIMES = [12, 60, 120]


@pytest.fixture(scope="module")
def model():
    return fe.CompetingRiskBoosting(random_state=0).fit(X, Y)


def test_the_defaults_are_those_of_cpp():
    params, options = fe.CompetingRiskBoosting().get_params(), _core.BoostingOptions()
    for name in {name for name in dir(options) if name[0] != "_"} - {"seed"}:
        assert params[name] == getattr(options, name), name


def test_predictions_have_the_forests_shapes(model):
    forest = fe.CompetingRiskForest(2, random_state=0).fit(X, Y)
    for name in "cif", "chf", "survival", "cumulative_incidence":
        ours, theirs = (getattr(m, f"predict_{name}")(X[:7], TIMES) for m in (model, forest))
        assert ours.shape == theirs.shape
    assert model.predict_log_hazard(X[:7], TIMES).shape == (7, 2, 3)
    assert model.predict_log_hazard(X[:7]).shape == (7, 2, len(model.unique_times_))


def test_cv_results_show_how_the_rounds_were_chosen(model):
    table = model.cv_results_
    assert list(table) == ["cause", "style", "round", "gain", "share"]
    assert (table[table["round"] == 0]["gain"] == 0).all()
    for cause, n_rounds in zip(model.causes_, model.n_rounds_, strict=True):
        own = table[table["cause"] == cause]
        shares = own.groupby("style", sort=False)["share"].first()
        assert shares.sum() == pytest.approx(1)
        assert own[own["style"] == shares.idxmax()]["gain"].argmax() == n_rounds


def test_the_score_heeds_weights_and_entry(model):
    rng = np.random.default_rng(0)
    weight, entry = rng.uniform(0.5, 2, len(X)), Y["time"] * rng.uniform(0, 0.9, len(X))
    risk, time = model.predict_risk(X, 2), Y["time"][:, None]
    pairs = (Y["event"] == 2)[:, None] & (time < time.T) & (entry < time)
    pairs = pairs * np.outer(weight, weight)
    earned = (1 + np.sign(risk[:, None] - risk)) / 2
    score = model.score(X, Y, cause=2, sample_weight=weight, entry=entry)
    assert score == pytest.approx((pairs * earned).sum() / pairs.sum(), abs=1e-12)
    assert model.score(X, Y) == fe.concordance_index_cr(Y["event"], Y["time"], model.predict(X))


def test_a_progress_bar_counts_rounds_and_changes_nothing(model, capsys):
    shown = fe.CompetingRiskBoosting(random_state=0, verbose=True).fit(X, Y)
    assert "100%" in capsys.readouterr().err.splitlines()[-1]
    np.testing.assert_array_equal(shown.predict(X), model.predict(X))
