"""Users' labels are drawn as they are written."""

import io
from types import SimpleNamespace
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text

import firstevent as fe
from firstevent import plot

mpl.use("agg")

X, y = fe.datasets.load_mgus2()
TIME, EVENT = y["time"], y["event"]
# Mathematics that does not parse, mathematics that does, and an escape that Matplotlib removes.
A, B, C = "_$2_$ {5%", "$1 to $2", r"\$ \x"
CAUSES = {1: A, 2: B}


def new_axes():
    return Figure(figsize=(7, 5), dpi=50).add_subplot()


def drawn(figure, formats=("png", "pdf")):
    """The texts of the figure's SVG, in which mathematics would be a run of single glyphs."""
    for kind in formats:
        figure.savefig(io.BytesIO(), format=kind)
    with mpl.rc_context({"svg.fonttype": "none"}):
        figure.savefig(file := io.BytesIO(), format="svg")
    root = ElementTree.fromstring(file.getvalue())
    return [node.text or "" for node in root.iter("{http://www.w3.org/2000/svg}text")]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


@pytest.fixture(scope="module")
def s():
    table = pd.DataFrame({A: X["age"], C: X["hgb"], "x": np.where(X["sex"] == 1, A, B)})
    cox = fe.CauseSpecificCox(cause=2, intervals=True).fit(table, y)
    risk = cox.predict_cumulative_incidence(table, [60])
    return SimpleNamespace(
        X=table,
        cox=cox,
        forest=fe.CompetingRiskForest(30, max_depth=3, random_state=0).fit(table, y),
        lasso=fe.PenalizedFineGrayRegression(cause=2, n_lambda=5).fit(table, y),
        overall=fe.CumulativeIncidence().fit(TIME, EVENT),
        groups=fe.CumulativeIncidence().fit(TIME, EVENT, group=table["x"]),
        risk=risk,
        scores=fe.score_cr(
            {A: risk, B: risk**2}, TIME, EVENT, [60], cause=2, calibration_at=[60], inference=True
        ),
        adjusted=fe.adjusted_incidence(cox, table, y, "x", [60, 120]),
        each=lambda f: dict.fromkeys([A, B], f(TIME, EVENT, risk[:, 0], 60, cause=2)),
    )


# For each plot, its calls: arguments, options, and the labels with how often each appears.
CALLS = {
    "adjusted_incidence": lambda s: [([s.adjusted], {"cause_names": {2: C}}, [A, B, C])],
    "auc": lambda s: [([s.scores], {}, [A, B]), ([s.scores], {"reference": A}, [A, B])],
    "boosting_rounds": lambda s: [
        ([fe.CompetingRiskBoosting(random_state=0).fit(s.X, y)], {"cause_names": CAUSES}, [A])
    ],
    "calibration_panels": lambda s: [([{A: s.risk}, TIME, EVENT, 60], {"cause": 2}, [A])],
    "predicted_intervals": lambda s: [
        ([s.cox.predict_interval(s.X[:2], times)], {"labels": [A, B]}, [A, B])
        for times in (60, [60, 120])
    ],
    "risk_difference": lambda s: [([s.adjusted], {"cause_names": {2: C}}, [A, B, C])],
    "schoenfeld_residuals": lambda s: [([s.cox, s.X, y, A], {}, [A])],
    "spline_effect": lambda s: [([s.cox, s.X, A], {}, [A])],
    "brier": lambda s: [([s.scores], {}, [A, B])],
    "calibration": lambda s: [
        ([s.scores], {}, [A, B]),
        ([s.each(fe.calibration_curve)], {}, [A, B]),
    ],
    "cumulative_incidence": lambda s: [
        ([s.groups], {"cause_names": {1: C}}, [A, A, B, B, C]),
        ([s.groups], {"group_names": {A: f"{A} or {C}"}}, [A, A, B, B, C, C]),
        ([s.overall], {"cause_names": CAUSES}, [A, B]),
    ],
    "decision_curve": lambda s: [([s.each(fe.net_benefit)], {}, [A, B])],
    "hazard_ratios": lambda s: [([{A: s.cox, B: s.lasso}], {}, [A, A, A, B, B, C])],
    "importance": lambda s: [
        ([s.forest.compute_importance()], {"cause_names": CAUSES}, [A, A, B, C]),
        ([s.forest.feature_importances_], {"cause_names": CAUSES, "cause": 2}, [A, B, C]),
    ],
    "partial_dependence": lambda s: [
        ([s.forest.partial_dependence(s.X[:9], "x", 60)], {"cause_names": {1: C}}, [A, B, C]),
        ([s.forest.partial_dependence(s.X[:9], A, 60)], {"cause_names": {1: B}}, [A, B]),
    ],
    "penalized_path": lambda s: [([s.lasso], {}, [A, A, C])],
    "predicted_curves": lambda s: [
        ([s.cox, s.X[:2]], {"labels": [A, C], "cause_names": CAUSES}, [A, B, C]),
        ([s.cox, s.X[:1]], {"labels": [C], "cause_names": CAUSES}, [A, B, C]),
    ],
    "roc": lambda s: [([s.each(fe.roc_curve)], {}, [A, B])],
    "shap_summary": lambda s: [([s.forest, s.X[:9], 60], {"cause_names": {1: B}}, [A, A, B, C])],
    "stacked_incidence": lambda s: [([s.overall], {"cause_names": CAUSES}, [A, B])],
}


# The plot of the censoring weights prints nothing of the user's.
@pytest.mark.parametrize("name", sorted(set(plot.__all__) - {"censoring_weights"}))
def test_every_plot_prints_labels_as_they_are(s, name):
    for arguments, options, labels in CALLS[name](s):
        getattr(plot, name)(*arguments, **options, ax=(ax := new_axes()))
        printed = drawn(ax.figure)
        held = [text.get_text() for text in ax.figure.findobj(Text)]
        for label in set(labels):
            assert sum(label in text for text in printed) == labels.count(label)
            assert any(label in text for text in held)


def test_labels_stay_text_in_plots():
    group = np.where(X.sex == 1, "$25k_$50k", "more")
    curves = fe.CumulativeIncidence().fit(TIME, EVENT, group=group)
    ax = plot.cumulative_incidence(curves, cause=1, ax=new_axes())
    assert drawn(ax.figure).count("$25k_$50k") == 2
    assert legend(ax) == ["$25k_$50k", "more"]


@pytest.mark.parametrize(
    ("labels", "printed"),
    [
        ([b"_$a_$", "Zürich".encode()], ["_$a_$", "Zürich"]),
        ([b"a", "Zürich".encode("latin-1")], ["a", "Zürich"]),
        ([("$_$", np.int64(1)), (b"b", 2)], ["('$_$', 1)", "('b', 2)"]),
    ],
)
def test_bytes_and_tuples(s, labels, printed):
    column = pd.Series([labels[int(sex)] for sex in X["sex"]])
    risk = s.cox.predict_cumulative_incidence(s.X, [60])
    curve = fe.roc_curve(TIME, EVENT, risk[:, 0], 60)
    levels = s.forest.partial_dependence(s.X[:9], "x", 60)
    levels["value"] = [labels[value == A] for value in levels["value"]]
    axes = iter(Figure(figsize=(16, 12), dpi=30).subplots(2, 3).flat)
    for ax in (
        plot.cumulative_incidence(
            fe.CumulativeIncidence().fit(TIME, EVENT, group=column), ax=next(axes)
        ),
        plot.roc(dict.fromkeys(labels, curve), ax=next(axes)),
        plot.auc(fe.score_cr(dict.fromkeys(labels, risk), TIME, EVENT, [60]), ax=next(axes)),
        plot.predicted_curves(s.cox, s.X[:2], labels=labels, ax=next(axes)),
        plot.stacked_incidence(s.overall, cause_names=dict(enumerate(labels, 1)), ax=next(axes)),
    ):
        assert sorted(legend(ax)) == sorted(printed)
    ax = plot.partial_dependence(levels, ax=next(axes))
    assert [text.get_text() for text in ax.get_xticklabels()] == printed
    assert set(printed) <= set(drawn(ax.figure, ()))


def test_names_that_print_alike_do_not_hide_a_model(s):
    with pytest.raises(ValueError, match="names that print alike"):
        plot.hazard_ratios({1: s.cox, "1": s.lasso})


def test_a_level_called_missing_is_not_a_missing_value(s):
    table = s.forest.partial_dependence(s.X[:9], "x", 60)
    table["value"] = table["value"].map({A: "missing", B: None})
    assert len(plot.partial_dependence(table, ax=new_axes()).get_xticks()) == 2


def test_columns_named_by_numbers_are_renamed_by_them():
    model = fe.CauseSpecificCox(cause=2).fit(pd.DataFrame({7: X["age"]}), y)
    ax = plot.hazard_ratios(model, feature_names={7: "age"}, ax=new_axes())
    assert ax.get_yticklabels()[0].get_text() == "age"


def test_axes_that_share_the_rows_print_them_as_text_too(s):
    first, second = Figure(figsize=(12, 4), dpi=50).subplots(1, 2, sharey=True)
    plot.hazard_ratios(s.cox, ax=second)
    second.tick_params(labelright=True)
    assert drawn(first.figure, ()).count(A) == 2


def test_labels_do_not_go_to_tex(s):
    with mpl.rc_context({"text.usetex": True}):
        ax = plot.roc(s.each(fe.roc_curve), ax=new_axes())
    assert not any(text.get_usetex() for text in ax.get_legend().get_texts())


def test_mathematics_is_there_for_those_who_ask(s):
    ax = plot.cumulative_incidence(s.overall, cause_names={1: "$T_1$"}, ax=new_axes())
    ax.set_ylabel("$F(t)$")
    ax.get_legend().get_texts()[0].set_parse_math(True)
    assert not any("$" in text for text in drawn(ax.figure, ()))
