"""The boosted model's SHAP values, importance and partial dependence, and its plots."""

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from sklearn.exceptions import NotFittedError

import firstevent as fe
from firstevent import plot

TIMES = [0.5, 0.1, 1.0]


def cohort(n, seed):
    """Cause 1 follows a product; cause 2 a category, and a column whose effect drifts."""
    rng = np.random.default_rng(seed)
    X = pd.DataFrame(rng.uniform(-1, 1, (n, 4)), columns=["a", "b", "drifts", "noise"])
    X["group"] = rng.choice(["p", "q", "r"], n)
    waits = rng.exponential(size=(3, n))
    waits[0] *= 4
    waits[1] /= 0.5 * np.exp(3 * X["a"] * X["b"])
    waits[2] = (waits[2] / np.where(X["group"] == "q", 2, 0.3)) ** np.exp(X["drifts"])
    X.loc[::9, "b"] = np.nan
    return X, fe.Surv.from_arrays(time=waits.min(axis=0), event=waits.argmin(axis=0))


X, Y = cohort(1500, 0)
NEW, NEW_Y = cohort(1000, 1)
WEIGHT = np.random.default_rng(2).uniform(0.5, 2, len(X))


@pytest.fixture(scope="module")
def model():
    return fe.CompetingRiskBoosting(cause=2, random_state=0).fit(X, Y, sample_weight=WEIGHT)


def new_axes():
    return Figure().add_subplot()


@pytest.mark.parametrize("times", [TIMES, None])
def test_shap_values_add_up_to_the_log_hazard(model, times):
    values, base = model.shap_values(NEW[:37], times=times)
    expected = model.predict_log_hazard(NEW[:37], times).transpose(0, 2, 1)
    assert_allclose(base + values.sum(axis=1), expected, atol=1e-10)


def test_the_base_is_the_weighted_mean_of_the_training_rows(model):
    mean = np.average(model.predict_log_hazard(X, TIMES), axis=0, weights=WEIGHT)
    assert_allclose(model.shap_values(X[:1], times=TIMES)[1], mean.T, atol=1e-5)


def test_shap_values_aggregate_over_time(model):
    times = np.sort(TIMES)
    values, base = model.shap_values(NEW[:5], times=times)
    for how, weights in ("sum", [1, 1, 1]), ("trapezoid", [0.2, 0.45, 0.25]):
        found = model.shap_values(NEW[:5], times=times, time_aggregate=how)
        assert_allclose(found[0], np.einsum("ijtk,t->ijk", values, weights), atol=1e-12)
        assert_allclose(found[1], weights @ base, atol=1e-12)


def test_explanations_have_the_forests_shapes(model):
    forest = fe.CompetingRiskForest(2, random_state=0).fit(X, Y)

    def shapes(m):
        tables = m.compute_importance(NEW, NEW_Y), m.partial_dependence(NEW[:9], "a", TIMES)
        arrays = m.shap_values(NEW[:3], times=TIMES)
        return [(len(t), t.dtypes.to_dict()) for t in tables], [a.shape for a in arrays]

    assert shapes(model) == shapes(forest)


def test_importance_finds_the_true_columns(model):
    table = model.compute_importance(NEW, NEW_Y)
    assert model.feature_importances_ is table
    table = table.set_index("feature")
    for column, true in ("cause_1_vimp", ["a", "b"]), ("cause_2_vimp", ["group"]):
        assert table[column][true].min() > 0.02
        assert table[column].drop(true).max() < 0.01
    assert_allclose(table["composite_vimp"], table.iloc[:, :2].mean(axis=1))


def test_importance_heeds_its_arguments(model):
    def of(**options):
        return model.compute_importance(NEW, NEW_Y, n_repeats=1, **options)["cause_2_vimp"]

    plain = of()
    assert plain.equals(of(n_jobs=1, causes=[2]))
    assert_allclose(of(entry=np.zeros(len(NEW))), plain)
    for other in (
        {"random_state": 1},
        {"entry": NEW_Y["time"] / 2},
        {"sample_weight": WEIGHT[:1000]},
    ):
        assert not plain.equals(of(**other))


def test_importance_needs_held_out_rows(model):
    for arguments in [], [NEW]:
        with pytest.raises(ValueError, match="give held-out rows"):
            model.compute_importance(*arguments)


def test_importance_takes_the_columns_that_the_fit_named():
    data = X.assign(t=Y["time"], e=Y["event"], start=Y["time"] / 3)[:400]
    named = fe.CompetingRiskBoosting(random_state=0).fit(data, time="t", event="e", entry="start")
    by_name = named.compute_importance(data)
    assert by_name.equals(named.compute_importance(X[:400], Y[:400], entry=data["start"]))
    assert not hasattr(named.fit(X[:400], Y[:400]), "feature_importances_")


@pytest.mark.parametrize(("feature", "values"), [("b", [-0.5, 0.7, np.nan]), ("group", None)])
def test_partial_dependence_is_the_mean_prediction(model, feature, values):
    table = model.partial_dependence(NEW[:50], feature, TIMES, values=values)
    means = [
        model.predict_cif(NEW[:50].assign(**{feature: value}), TIMES).mean(axis=0)
        for value in values or "pqr"
    ]
    assert_allclose(table["cif"], np.ravel(means), atol=1e-12)


def test_an_unfitted_model_says_so():
    model = fe.CompetingRiskBoosting()
    for call in (
        lambda: model.shap_values(X),
        lambda: model.partial_dependence(X, "a"),
        lambda: model.compute_importance(X, Y),
        lambda: plot.shap_summary(model, X, 1),
        lambda: plot.predicted_curves(model, X[:1]),
    ):
        with pytest.raises(NotFittedError):
            call()


def test_the_shap_plot_draws_the_log_hazard_of_the_models_cause(model):
    ax = plot.shap_summary(model, NEW[:40], 0.5, ax=new_axes())
    assert "log hazard of cause 2 at time 0.5" in ax.get_xlabel()
    drawn = np.concatenate([points.get_offsets()[:, 0] for points in ax.collections])
    values = model.shap_values(NEW[:40], times=0.5)[0][:, :, 0, 1]
    assert_allclose(np.sort(drawn), np.sort(values.ravel()))


def test_the_tables_are_drawn(model):
    table = model.partial_dependence(NEW[:50], "drifts", 0.5)
    (line,) = plot.partial_dependence(table, ax=new_axes()).lines
    assert_allclose(line.get_ydata(), table["cif"][table["cause"] == 2])
    table = model.compute_importance(NEW, NEW_Y, n_repeats=1)
    bars = plot.importance(table, cause=1, ax=new_axes()).patches
    assert_allclose([bar.get_width() for bar in bars], np.sort(table["cause_1_vimp"])[::-1])


def test_predicted_curves_step_at_every_event_time(model):
    lines = plot.predicted_curves(model, NEW[:1], until=1, ax=new_axes()).lines
    events = np.unique(Y["time"][(Y["event"] > 0) & (Y["time"] <= 1)])
    assert len(lines) == 2
    for k, line in enumerate(lines):
        assert_allclose(line.get_xdata()[1:-1], events, atol=1e-7)
        assert_allclose(line.get_ydata(), model.predict_cif(NEW[:1], line.get_xdata())[0, k])


def test_predicted_curves_of_a_large_cohort_have_a_bounded_number_of_steps():
    X, y = cohort(20_000, 3)
    with pytest.warns(fe.FirsteventWarning, match="max_rounds"):
        model = fe.CompetingRiskBoosting(max_rounds=1, random_state=0).fit(X[["group"]], y)
    line = plot.predicted_curves(model, X[["group"]][:1], cause=1, ax=new_axes()).lines[0]
    times, risks = line.get_data()
    assert len(times) < 10_000
    middle = model.predict_cumulative_incidence(
        X[["group"]][:1], (times[:-1] + times[1:])[:500] / 2
    )
    assert_allclose(middle[0], risks[:500], atol=2e-3)
