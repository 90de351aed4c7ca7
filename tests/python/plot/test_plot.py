"""What is drawn equals the library's numbers."""

import dataclasses
import warnings
from types import SimpleNamespace

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import NotFittedError

import firstevent as fe
from firstevent import plot

mpl.use("agg")

TIMES = [24.0, 60.0, 120.0]


@pytest.fixture(autouse=True)
def close_figures():
    plt.close("all")
    yield
    plt.close("all")


@pytest.fixture(scope="module")
def s():
    """A study of three causes, with a categorical column and, in `gaps`, missing values."""
    X, y = fe.datasets.load_mgus2()
    X, time, event = X[:500].copy(), y["time"][:500], y["event"][:500].copy()
    event[(event == 2) & (np.arange(500) % 3 == 0)] = 5
    X["site"] = np.resize(["a", "b", "b", "c"], 500)
    y, gaps = fe.Surv.from_arrays(event, time), X.assign(hgb=X["hgb"].mask(X.index % 9 == 0))
    forest = fe.CompetingRiskForest(30, min_samples_leaf=20, random_state=0).fit(gaps, y)
    cox = fe.CauseSpecificCox().fit(X, y)
    models = {"forest": forest, "cox": cox}
    risks = {name: model.predict_cumulative_incidence(X, TIMES) for name, model in models.items()}
    with pytest.warns(fe.FewEventsWarning):
        fine_gray = fe.FineGrayRegression(robust_se=True).fit(X, y)
    return SimpleNamespace(
        X=X,
        y=y,
        gaps=gaps,
        time=time,
        event=event,
        forest=forest,
        cox=cox,
        boosted=fe.CompetingRiskBoosting(cause=2, random_state=0).fit(X[["age", "hgb"]], y),
        risks=risks,
        fine_gray=fine_gray,
        lasso=fe.PenalizedFineGrayRegression(n_lambda=12, cv=3, cv_random_state=0).fit(X, y),
        overall=fe.CumulativeIncidence().fit(time, event),
        by_site=fe.CumulativeIncidence().fit(time, event, group=X["site"]),
        gray=fe.gray_test(time, event, X["site"]),
        scores=fe.score_cr(risks, time, event, TIMES, inference=True, calibration_at=TIMES[1:]),
        importance=forest.compute_importance(),
        each=lambda f: {name: f(time, event, risk[:, 2], 120) for name, risk in risks.items()},
    )


def xy(ax, label):
    (line,) = [line for line in ax.lines if line.get_label() == label]
    return line.get_xydata().T


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def rows(ax):
    return [text.get_text() for text in ax.get_yticklabels()]


def at_risk(ax, row):
    return [text for text in ax.texts if text.get_gid() == f"at risk {row}"]


def assert_outline(area, x, *edges):
    corners = {tuple(point) for path in area.get_paths() for point in path.vertices.round(10)}
    for edge in edges:
        assert {tuple(point) for point in np.column_stack([x, edge]).round(10)} <= corners


def adjusted(s):
    return fe.adjusted_incidence(fe.CauseSpecificCox(cause=2), s.X, s.y, "site", TIMES)


def intervals(s):
    return (
        fe.CauseSpecificCox(cause=2, intervals=True).fit(s.X, s.y).predict_interval(s.X[:2], TIMES)
    )


PLOTS = {
    "adjusted_incidence": lambda s: [adjusted(s)],
    "boosting_rounds": lambda s: [s.boosted],
    "predicted_intervals": lambda s: [intervals(s)],
    "risk_difference": lambda s: [adjusted(s)],
    "schoenfeld_residuals": lambda s: [s.cox, s.X, s.y, "age"],
    "spline_effect": lambda s: [s.cox, s.X, "age"],
    "auc": lambda s: [s.scores],
    "brier": lambda s: [s.scores],
    "calibration": lambda s: [s.each(fe.calibration_curve)],
    "censoring_weights": lambda s: [s.forest.censoring_],
    "cumulative_incidence": lambda s: [s.by_site],
    "decision_curve": lambda s: [s.each(fe.net_benefit)],
    "hazard_ratios": lambda s: [{"Fine-Gray": s.fine_gray, "Cox": s.cox}],
    "importance": lambda s: [s.importance],
    "partial_dependence": lambda s: [s.forest.partial_dependence(s.X[:20], "age", TIMES)],
    "penalized_path": lambda s: [s.lasso],
    "predicted_curves": lambda s: [s.forest, s.X[:3]],
    "roc": lambda s: [s.each(fe.roc_curve)],
    "shap_summary": lambda s: [s.forest, s.gaps[:40], 120],
    "stacked_incidence": lambda s: [s.overall],
}
ON_ONE_AXES = sorted(set(plot.__all__) - {"calibration_panels"})


@pytest.mark.parametrize("name", ON_ONE_AXES)
def test_a_plot_returns_labelled_axes_and_touches_nothing_else(s, name):
    draw, arguments, settings = getattr(plot, name), PLOTS[name](s), mpl.rcParams.copy()
    given, other = mpl.figure.Figure().subplots(1, 2)
    assert draw(*arguments, ax=given) is given
    assert not plt.get_fignums()
    assert not other.has_data()
    ax = draw(*arguments)
    assert ax.get_xlabel()
    assert ax.get_ylabel()
    ax.figure.canvas.draw()
    drawn, page = ax.get_tightbbox(), ax.figure.bbox.padded(1)
    assert page.contains(*drawn.min)
    assert page.contains(*drawn.max)
    assert mpl.rcParams.copy() == settings


@pytest.mark.parametrize("name", ON_ONE_AXES)
def test_wrong_types_are_refused_before_a_figure_opens(s, name):
    draw, arguments = getattr(plot, name), PLOTS[name](s)
    with pytest.raises(TypeError, match=r"must be .* got list"):
        draw([0.5], *arguments[1:])
    with pytest.raises(TypeError, match="ax must be one Matplotlib Axes"):
        draw(*arguments, ax=np.array([1, 2]))
    assert not plt.get_fignums()


def test_incidence_by_group(s):
    ax = plot.cumulative_incidence(s.by_site, cause=5, confidence_level=0.8, group_names={"a": "A"})
    assert legend(ax) == ["A", "b", "c"]
    for i, group in enumerate("abc"):
        inside = (s.X["site"] == group).to_numpy()
        times, cif = ax.lines[i].get_xydata().T
        alone = fe.CumulativeIncidence([5]).fit(s.time[inside], s.event[inside])
        table = alone.summary(times, confidence_level=0.8)
        assert (times[0], times[-1]) == (0, s.time[inside].max())
        assert set(s.time[inside & (s.event == 5)]) <= set(times)
        assert ax.lines[i].get_drawstyle() == "steps-post"
        assert_allclose(cif, table["cif"])
        assert_outline(ax.collections[i], times, table["lower"], table["upper"])
        counts = [str((s.time[inside] >= tick).sum()) for tick in ax.get_xticks()]
        assert [text.get_text() for text in at_risk(ax, i)] == counts


def test_without_groups_every_cause_is_drawn(s):
    ax = plot.cumulative_incidence(s.overall, until=100, bands=False, at_risk=False)
    assert legend(ax) == ["cause 1", "cause 2", "cause 5"]
    assert not ax.collections
    assert not ax.texts
    assert_allclose(xy(ax, "cause 2")[:, -1], [100, s.overall.curves_[None, 2].evaluate(100)[0]])


@pytest.mark.parametrize(
    ("p", "text"),
    [(0.0004, "p < 0.001"), (0.0496, "p = 0.050"), (0.314, "p = 0.31"), (np.nan, "undefined")],
)
def test_grays_p_value(s, p, text):
    ax = plot.cumulative_incidence(s.by_site, test=dataclasses.replace(s.gray, pvalue=p))
    assert ax.get_legend().get_title().get_text() == f"Gray's test: {text}"


def test_a_tests_cause_is_the_one_drawn(s):
    test = fe.gray_test(s.time, s.event, s.X["site"], cause=5)
    assert plot.cumulative_incidence(s.by_site, test=test).get_ylabel().endswith("cause 5")


@pytest.mark.parametrize("layout", [None, "constrained", "tight"])
def test_numbers_at_risk_stay_under_their_ticks_and_off_the_next_axes(s, layout):
    figure, (ax, below) = plt.subplots(2, figsize=(6, 8), layout=layout)
    plot.cumulative_incidence(s.by_site, ticks=[0, 60, 240], ax=ax).set_xlabel("Months")
    figure.set_size_inches(7, 8.5)
    figure.canvas.draw()
    for row in range(3):
        for tick, text in zip([0, 60, 240], at_risk(ax, row), strict=True):
            box = text.get_window_extent()
            assert box.intervalx.mean() == pytest.approx(ax.transData.transform((tick, 0))[0])
            assert below.bbox.y1 < box.y0 < box.y1 < ax.xaxis.label.get_window_extent().y0


def test_stacked_incidence(s):
    ax = plot.stacked_incidence(s.by_site, group="b", until=150)
    times, edge = np.unique(s.time[(s.X["site"] == "b") & (s.event > 0) & (s.time <= 150)]), 0
    for area, cause in zip(ax.collections, [1, 2, 5], strict=True):
        edge = edge + s.by_site.curves_["b", cause].evaluate(times)[0]
        assert_outline(area, times, edge)
    assert len({area.get_hatch() for area in ax.collections}) == 3
    assert at_risk(ax, 0)[0].get_text() == "250"


@pytest.mark.parametrize("name", ["forest", "cox", "fine_gray", "lasso"])
def test_predicted_curves(s, name):
    model, causes = getattr(s, name), [1, 2, 5] if name in ("forest", "cox") else [1]
    for line, cause in zip(plot.predicted_curves(model, s.X[:1]).lines, causes, strict=True):
        times, risk = line.get_xydata().T
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fe.FollowUpWarning)
            assert_array_equal(risk, model.predict_cumulative_incidence(s.X[:1], times, cause)[0])
        assert times[-1] == s.time[np.isin(s.event, causes)].max()
    times, risk = xy(plot.predicted_curves(model, s.X[:2], labels=["A", "B"], until=99.5), "B")
    assert times[-1] == 99.5
    assert_array_equal(risk, model.predict_cumulative_incidence(s.X[:2], times)[1])


def test_a_stratums_curve_stops_at_its_last_event(s):
    late = s.time > 100
    model = fe.CauseSpecificCox().fit(s.X[["age"]], s.y, strata=late)
    ax = plot.predicted_curves(model, s.X[["age"]][:2], strata=[False, True])
    ends = [s.time[(late == each) & (s.event > 0)].max() for each in (False, True)]
    assert [line.get_xdata()[-1] for line in ax.lines] == ends


@pytest.mark.parametrize(("name", "column"), [("auc", "AUC"), ("brier", "Brier")])
def test_scores_over_time(s, name, column):
    ax, table = getattr(plot, name)(s.scores), getattr(s.scores, name).query("model == 'cox'")
    assert_array_equal(xy(ax, "cox"), [TIMES, table[column]])
    assert_outline(ax.collections[1], TIMES, table["lower"], table["upper"])
    assert ax.lines[0].get_marker() != ax.lines[1].get_marker()


def test_auc_in_any_order_of_times_and_past_follow_up(s):
    with pytest.warns(UserWarning, match="past follow-up"):
        result = fe.time_dependent_auc(s.time, s.event, s.X["mspike"], [120, 999, 60])
    assert_array_equal(xy(plot.auc({"m": result}), "m"), [[60, 120, 999], result.auc[[2, 0, 1]]])


def test_roc(s):
    curves = s.each(fe.roc_curve)
    assert_array_equal(xy(plot.roc(curves), "cox"), [curves["cox"].fpr, curves["cox"].tpr])
    assert plot.roc(curves["cox"]).get_legend() is None


def test_calibration(s):
    curve = s.each(fe.calibration_curve)["cox"]
    ax = plot.calibration({"cox": curve})
    assert_array_equal(xy(ax, "cox").T, curve[["predicted", "observed"]])
    assert_outline(ax.collections[0], curve["predicted"], curve["lower"], curve["upper"])
    assert_array_equal(
        ax.findobj(lambda a: a.get_gid() == "rug")[0].get_xdata(), curve["predicted"]
    )
    ax = plot.calibration(s.scores, time=60)
    bins = s.scores.calibration.query("model == 'cox' and times == 60")
    assert_array_equal(xy(ax, "cox").T, bins[["predicted_decile", "observed_freq"]])
    bars = np.array(ax.collections[1].get_segments())[:, :, 1]
    assert_array_equal(bars, bins[["lower_ci", "upper_ci"]])
    assert ax.get_xlim()[1] < 1.1 * s.scores.calibration.query("times == 60")["upper_ci"].max()


@pytest.mark.parametrize(("cause", "knots", "n_bins"), [(1, 2, 3), (2, 3, 10)])
def test_calibration_panels(s, cause, knots, n_bins):
    weight = np.resize([1, 2, 0, 1, 1, 1, 1], 500)
    risks = {n: getattr(s, n).predict_cumulative_incidence(s.X, 120, cause) for n in s.risks}
    outcome, options = (s.time, s.event), {"cause": cause, "sample_weight": weight}
    panels = plot.calibration_panels(risks, *outcome, 120, **options)
    table = fe.calibration_cr(risks, *outcome, 120, n_bins=n_bins, **options)
    assert len({(ax.get_xlim(), ax.get_ylim()) for ax in panels}) == 1
    for ax, (name, risk) in zip(panels, risks.items(), strict=True):
        assert ax.get_title() == name
        bins = table[table["model"] == name]
        assert_array_equal(xy(ax, "Groups").T, bins[["predicted_decile", "observed_freq"]])
        bars = np.array(ax.collections[0].get_segments())[:, :, 1]
        assert_array_equal(bars, bins[["lower_ci", "upper_ci"]])
        rows = np.repeat(risk[:, 0], weight)
        heights, edges, _ = ax.patches[0].get_data()
        counts = np.histogram(rows, edges)[0]
        assert counts.sum() > 0.97 * len(rows)
        assert_allclose(heights / heights.sum(), counts / counts.sum())
    # The Cox model's curve, fitted again.
    predicted, observed = xy(ax, "Smooth")
    assert 0.96 < np.isin(rows, predicted).mean() < 1
    x, grid = (np.log(-np.log1p(-r))[:, None] for r in (rows, predicted))
    time, event = np.repeat(s.time, weight), np.repeat(s.event, weight)
    model = fe.FineGrayRegression(cause=cause, formula=f"ns(feature_0, df={knots - 1})")
    model.fit(x, time=np.minimum(time, 120), event=event * (time <= 120))
    assert_allclose(observed, model.predict_cumulative_incidence(grid, 120)[:, 0], atol=1e-4)


def test_calibration_panels_on_given_axes_and_of_equal_risks(s):
    given = mpl.figure.Figure().subplots(1, 2)
    risks = {name: risk[:, 2] for name, risk in s.risks.items()}
    assert plot.calibration_panels(risks, s.time, s.event, 120, ax=given) == list(given)
    with pytest.raises(ValueError, match="each of the 2 models, got 1"):
        plot.calibration_panels(risks, s.time, s.event, 120, ax=given[0])
    with pytest.warns(UserWarning, match="do not vary"):
        (ax,) = plot.calibration_panels(np.full(500, 0.1), s.time, s.event, 120, ax=given[0])
    observed = s.overall.curves_[None, 1].evaluate(120)[0]
    assert_allclose(ax.lines[-2].get_xydata(), [[0.1, observed]])
    assert not plt.get_fignums()


def assert_series(ax, k, label, expected):
    """The k-th series has these rows of time, value, lower and upper, as points and bars."""
    expected = np.asarray(expected, float)
    assert_allclose(xy(ax, label).T, expected[:, :2])
    assert_allclose(np.array(ax.collections[k].get_segments())[:, :, 1], expected[:, 2:])
    assert ax.get_ylim()[0] <= expected[:, 2].min() <= expected[:, 3].max() <= ax.get_ylim()[1]
    assert ax.get_xlim()[0] < expected[0, 0] < expected[-1, 0] < ax.get_xlim()[1]


@pytest.mark.parametrize("name", ["auc", "brier"])
def test_a_difference_of_scores_either_way_round(s, name):
    for order in ["forest", "cox"], ["cox", "forest"]:
        scores = fe.score_cr({n: s.risks[n] for n in order}, s.time, s.event, TIMES, inference=True)
        table = scores.contrasts[scores.contrasts["metric"] == name]
        ax = getattr(plot, name)(s.scores, reference=order[0])
        assert_series(ax, 0, order[1], table[["times", "delta", "lower", "upper"]])
        assert ax.get_ylabel().endswith(f"minus that of {order[0]}")


def test_adjusted_risks_and_their_differences(s):
    result = adjusted(s)
    ax = plot.adjusted_incidence(result, group_names={"b": "B"})
    assert_series(
        ax, 1, "B", result.risks.query("level == 'b'")[["time", "risk", "lower", "upper"]]
    )
    assert ax.get_ylabel().endswith("cause 2")
    model = fe.CauseSpecificCox(cause=2)
    turned = fe.adjusted_incidence(model, s.X, s.y, "site", TIMES, levels=["b", "a", "c"]).contrasts
    ax = plot.risk_difference(result, reference="b")
    for k, level in enumerate("ac"):
        table = turned[(turned["level"] == level) & (turned["reference"] == "b")]
        assert_series(ax, k, level, table[["time", "difference", "lower", "upper"]])
    assert legend(plot.risk_difference(result)) == ["b", "c"]


def test_a_difference_of_groups_at_many_times_has_a_band(s):
    times = np.arange(30, 150, 10)
    table = s.by_site.contrasts(times, cause=2)
    ax, table = plot.risk_difference(table), table.query("level == 'c' and reference == 'a'")
    assert_array_equal(xy(ax, "c"), [times, table["difference"]])
    assert_outline(ax.collections[1], times, table["lower"], table["upper"])


def test_predicted_intervals(s):
    table = intervals(s)
    ax = plot.predicted_intervals(table[::-1], labels=["B", "A"])
    assert_series(ax, 0, "B", table.query("row == 1")[["time", "risk", "lower", "upper"]])
    table = table.query("time == 60")
    ax = plot.predicted_intervals(table)
    assert rows(ax) == ["Patient 1", "Patient 2"]
    assert_array_equal(ax.lines[0].get_xdata(), table["risk"])
    assert_array_equal(
        np.array(ax.collections[0].get_segments())[:, :, 0], table[["lower", "upper"]]
    )


def test_boosting_rounds(s):
    ax, table = plot.boosting_rounds(s.boosted), s.boosted.cv_results_.query("cause == 2")
    for style, run in table.groupby("style"):
        assert_array_equal(xy(ax, style).T, run[["round", "gain"]])
    larger = table[table["share"] == table["share"].max()]
    assert_array_equal(xy(ax, "Best round").T, [[s.boosted.n_rounds_[1], larger["gain"].max()]])


def test_decision_curve(s):
    tables = s.each(fe.net_benefit)
    ax = plot.decision_curve(tables)
    columns = {"cox": "net_benefit", "Treat all": "treat_all", "Treat none": "treat_none"}
    for label, column in columns.items():
        assert_array_equal(xy(ax, label).T, tables["cox"][["threshold", column]])
    tables["early"] = fe.net_benefit(s.time, s.event, s.risks["cox"][:, 1], 60)
    with pytest.raises(ValueError, match="'early' differs"):
        plot.decision_curve(tables)


def test_hazard_ratios(s):
    ax = plot.hazard_ratios(s.fine_gray, confidence_level=0.9, grouped=False)
    table = s.fine_gray.summary(0.9)
    assert rows(ax) == table.index.tolist()
    assert_array_equal(ax.lines[0].get_xydata().T, [table["hazard_ratio"], range(len(table))])
    bars = np.array(ax.collections[0].get_segments())[:, :, 0]
    assert_array_equal(bars, table[["lower", "upper"]])
    ratio, low, high = table.loc["mspike", ["hazard_ratio", "lower", "upper"]]
    assert ax.texts[4].get_text() == f"{ratio:.2f} ({low:.2f}\N{EN DASH}{high:.2f})"
    assert ax.get_xlabel() == "Subdistribution hazard ratio (90% CI)"
    assert plot.hazard_ratios(s.cox).get_xlabel() == "Cause-specific hazard ratio (95% CI)"
    assert not any("(" in text.get_text() for text in plot.hazard_ratios(s.lasso).texts)


def test_hazard_ratios_of_models_with_other_columns_and_beyond_the_axis(s):
    tiny = fe.CauseSpecificCox().fit(pd.DataFrame({"tiny": s.X["mspike"] / 1e4}), s.y)
    ax = plot.hazard_ratios({"all": s.cox, "tiny": tiny})
    ax.figure.canvas.draw()
    assert rows(ax)[-1] == "tiny"
    assert np.isnan(xy(ax, "tiny")[0, 0])
    assert_allclose(ax.lines[-1].get_xydata(), [[ax.get_xlim()[1], ax.get_yticks()[-1] + 0.2]])


def test_penalized_path(s):
    ax = plot.penalized_path(s.lasso, max_features=3)
    for name, path in zip(s.lasso.coef_names_, s.lasso.coef_path_, strict=True):
        assert_array_equal(xy(ax, name), [s.lasso.lambdas_, path])
    assert xy(ax, "Selected by cross-validation")[0, 0] == s.lasso.lambda_
    assert xy(ax, "Within 1 SE")[0, 0] == s.lasso.lambda_1se_
    assert len(ax.texts) == 3
    assert all(text.xy[1] == xy(ax, text.get_text())[1, -1] for text in ax.texts)


def test_importance(s):
    ax, table = plot.importance(s.importance), s.importance.set_index("feature")
    assert rows(ax) == table["composite_vimp"].nlargest(6).index.tolist()
    for bars, cause in zip(ax.containers, [1, 2, 5], strict=True):
        assert_allclose(bars.datavalues, table.loc[rows(ax), f"cause_{cause}_vimp"])
    ax = plot.importance(s.importance, cause=5, max_features=2)
    assert rows(ax) == table["cause_5_vimp"].nlargest(2).index.tolist()
    assert ax.get_ylabel() == "Feature (top 2 of 6)"


def test_partial_dependence(s):
    table = s.forest.partial_dependence(s.X[:20], "hgb", TIMES, values=[14, np.nan, 9])
    ax = plot.partial_dependence(table, cause=2)
    cif = table.query("cause == 2 and time == 120")["cif"].to_numpy()
    assert_array_equal(xy(ax, "120"), [[9, 14], cif[[2, 0]]])
    assert_array_equal(ax.lines[-1].get_xydata(), [[ax.get_xticks()[-1], cif[1]]])
    assert ax.get_xticklabels()[-1].get_text() == "missing"
    table = s.forest.partial_dependence(s.X[:20], "site", 60)
    ax = plot.partial_dependence(table)
    assert [text.get_text() for text in ax.get_xticklabels()] == ["a", "b", "c"]
    assert_array_equal(xy(ax, "60")[1], table.query("cause == 1")["cif"])
    assert ax.lines[0].get_linestyle() == "None"


def test_shap_summary(s):
    X = s.gaps[:60]
    ax = plot.shap_summary(s.forest, X[X.columns[::-1]], 120, cause=5)
    values = pd.DataFrame(s.forest.shap_values(X, times=120)[0][:, :, 0, 2], columns=X.columns)
    assert rows(ax) == values.abs().mean().nlargest(6).index.tolist()
    x, y = np.vstack([points.get_offsets() for points in ax.collections]).T
    for row, name in enumerate(rows(ax)):
        assert_array_equal(np.sort(x[np.round(y) == row]), np.sort(values[name]))
    (age,) = [c for c in ax.collections if round(c.get_offsets()[0, 1]) == rows(ax).index("age")]
    grey = age.get_facecolors()[:, :3] @ [0.3, 0.59, 0.11]
    assert np.corrcoef(grey, X["age"])[0, 1] > 0.9
    assert sorted(legend(ax)) == ["Category", "Missing"]


def test_censoring_weights(s):
    model = fe.CensoringModel(gmin=0.6).fit(s.time, s.event)
    ax = plot.censoring_weights(model)
    times, weights = xy(ax, "Weight in use")
    assert_array_equal(weights, model.weights(times))
    assert ax.lines[0].get_drawstyle() == "steps-pre"
    later, averted = xy(ax, "Beyond the gate: unused")[:, 1:]
    assert_allclose(averted, model.survival(later - 0.5) ** -2)
    assert weights.max() <= xy(ax, "Gate: G = 0.6")[1, 0] < averted.min()
    ungated = fe.CensoringModel(gmin="none").fit(s.time, s.event)
    assert legend(plot.censoring_weights(ungated)) == ["Weight in use"]


BAD = {
    "one of the models, 'forest', 'cox'": lambda s: plot.auc(s.scores, reference="Cox"),
    "inference=True": lambda s: plot.brier(
        fe.score_cr(s.risks, s.time, s.event, TIMES), reference="cox"
    ),
    "reference must be one of 'a'": lambda s: plot.risk_difference(adjusted(s), reference="d"),
    "each of the 2 patients": lambda s: plot.predicted_intervals(intervals(s), labels="AB"),
    "did you mean 'age'": lambda s: plot.hazard_ratios(s.cox, units={"Age": 10}),
    "units names 'site'": lambda s: plot.hazard_ratios(s.cox, units={"site": 10}),
    "positive and finite": lambda s: plot.hazard_ratios(s.cox, units={"age": 0}),
    "'site' is a category": lambda s: plot.spline_effect(s.cox, s.X, "site"),
    "one of the model's columns": lambda s: plot.spline_effect(s.cox, s.X, "size"),
    "no such column": lambda s: plot.spline_effect(s.cox, s.X, "age", at={"sex": 1}),
    "must vary": lambda s: plot.spline_effect(s.cox, s.X[:1], "age"),
    "one of coef_names_": lambda s: plot.schoenfeld_residuals(s.cox, s.X, s.y, "site"),
    "not the data": lambda s: plot.schoenfeld_residuals(s.cox, s.X[9:], s.y[9:], "age"),
    "none of the causes 1, 2, 5": lambda s: plot.cumulative_incidence(s.by_site, cause=3),
    "compares 3 groups": lambda s: plot.cumulative_incidence(s.overall, test=s.gray),
    "test is of cause 1": lambda s: plot.cumulative_incidence(s.by_site, cause=2, test=s.gray),
    "compares the groups 0, 1, 2": lambda s: plot.cumulative_incidence(
        s.by_site, test=fe.gray_test(s.time, s.event, np.arange(500) % 3)
    ),
    "until must be a positive": lambda s: plot.cumulative_incidence(s.overall, until=0),
    "ticks must be": lambda s: plot.cumulative_incidence(s.overall, ticks=[-1]),
    "confidence_level": lambda s: plot.cumulative_incidence(s.overall, confidence_level=95),
    "one of 'a', 'b', 'c'": lambda s: plot.stacked_incidence(s.by_site),
    "X has 500 rows": lambda s: plot.predicted_curves(s.cox, s.X),
    "a name for each": lambda s: plot.predicted_curves(s.cox, s.X[:2], labels=["A"]),
    "strata is for": lambda s: plot.predicted_curves(s.forest, s.X[:1], strata=[1]),
    "one of the table's times": lambda s: plot.calibration(s.scores),
    "lacks 'threshold'": lambda s: plot.decision_curve(s.importance),
    "curves is empty": lambda s: plot.roc({}),
    "no brier table": lambda s: plot.brier(
        fe.score_cr(s.risks, s.time, s.event, TIMES, metrics=["auc"])
    ),
    "up to 8": lambda s: plot.partial_dependence(s.forest.partial_dependence(s.X[:2], "sex")),
    "no row was censored": lambda s: plot.censoring_weights(fe.CensoringModel().fit([1], [1])),
}


@pytest.mark.parametrize("message", BAD)
def test_bad_values(s, message):
    with pytest.raises(ValueError, match=message):
        BAD[message](s)
    assert not plt.get_fignums()


def test_unfitted_models():
    with pytest.raises(NotFittedError):
        plot.cumulative_incidence(fe.CumulativeIncidence())
    with pytest.raises(NotFittedError):
        plot.hazard_ratios(fe.CauseSpecificCox())
