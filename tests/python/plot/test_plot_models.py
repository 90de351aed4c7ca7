"""What the plots take from a model: its cause, its steps and its warnings."""

import warnings

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import firstevent as fe
from firstevent import plot

# The project's settings hide one of the forest's warnings.
pytestmark = pytest.mark.filterwarnings("error", "ignore:event holds only the codes 1 and 2")

X, y = fe.datasets.load_mgus2()


def new_axes():
    return Figure().add_subplot()


def warnings_of(draw, *arguments, **options):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        draw(*arguments, **options, ax=new_axes())
    return [each.category for each in caught]


@pytest.fixture(scope="module")
def forest():
    return fe.CompetingRiskForest(30, cause=2, random_state=0).fit(X, y)


def test_a_forests_own_cause_is_drawn(forest):
    for draw, arguments, label in (
        (plot.predicted_curves, [X[:2]], "get_ylabel"),
        (plot.shap_summary, [X[:2], 24], "get_xlabel"),
    ):
        assert "cause 2" in getattr(draw(forest, *arguments, ax=new_axes()), label)()
        assert "cause 1" in getattr(draw(forest, *arguments, cause=1, ax=new_axes()), label)()


def test_partial_dependence_draws_the_cause_that_its_table_records(forest):
    table = forest.partial_dependence(X[:20], "sex", 24)
    for cause, options in (2, {}), (1, {"cause": 1}):
        (line,) = plot.partial_dependence(table, **options, ax=new_axes()).lines
        assert_allclose(line.get_ydata(), table["cif"][table["cause"] == cause])


def test_a_forests_curve_steps_at_every_event_time():
    rng = np.random.default_rng(0)
    time, event = rng.lognormal(0, 2, 900), rng.choice(3, 900, p=[0.02, 0.49, 0.49])
    rows = rng.normal(size=(900, 2))
    forest = fe.CompetingRiskForest(5, max_depth=2, random_state=0).fit(rows, time, event)
    assert len(forest.unique_times_) == 200
    for cause, line in enumerate(plot.predicted_curves(forest, rows[:1], ax=new_axes()).lines, 1):
        steps, risk = line.get_xydata().T
        assert len(steps) > 300
        for at in time, time * (1 - 1e-4):
            drawn = risk[np.searchsorted(steps, at, "right") - 1]
            assert_allclose(drawn, forest.predict_cumulative_incidence(rows[:1], at, cause)[0])


@pytest.mark.parametrize("rows", [1, 12])
def test_only_a_time_that_was_asked_for_gives_a_warning(forest, rows):
    cox, fine_gray = fe.CauseSpecificCox().fit(X, y), fe.FineGrayRegression(cause=2).fit(X, y)
    for model in forest, cox, fine_gray:
        draw, arguments = plot.predicted_curves, (model, X[:rows])
        assert warnings_of(draw, *arguments) == []
        assert warnings_of(draw, *arguments, until=24) == []
    for model in forest, cox:
        assert warnings_of(draw, model, X[:rows], until=424) == [fe.FollowUpWarning]


def test_no_warning_of_times_past_a_stratums_curve():
    late = y["time"] > 100
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fe.FirsteventWarning)
        model = fe.CauseSpecificCox().fit(X[["age"]], y, strata=late)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        plot.predicted_curves(model, X[["age"]][:2], strata=[False, True], until=200, ax=new_axes())
    assert not any("past the follow-up" in str(each.message) for each in caught)


def test_a_warning_about_the_rows_is_given_once():
    table = X.assign(sex=X["sex"].astype(int).astype("category"))
    forest = fe.CompetingRiskForest(5, max_depth=2, random_state=0).fit(table, y)
    unseen = X[:1].assign(sex=7)
    assert warnings_of(plot.predicted_curves, forest, unseen) == [fe.DataWarning]
    assert warnings_of(plot.shap_summary, forest, unseen, 24) == [fe.DataWarning]


def test_the_censoring_weights_are_drawn_to_their_end_without_a_warning():
    for gmin in "auto", "none":
        model = fe.CensoringModel(gmin=gmin).fit(y["time"], y["event"])
        assert warnings_of(plot.censoring_weights, model) == []
