"""The ratios, curves and residuals of regressions, against fits that give them another way."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy.stats import norm

import firstevent as fe
from firstevent import plot

X, y = fe.datasets.load_mgus2()
X = X.assign(stage=np.resize(["I", "II", "III"], len(X)))
FIGURES = ["hazard_ratio", "lower", "upper"]


def new_axes():
    return Figure().add_subplot()


def cox(formula, rows=X, **options):
    return fe.CauseSpecificCox(cause=2, formula=formula).fit(rows, y, **options)


def pooled(formula):
    noise = np.random.default_rng(0).normal(size=(4, len(X)))
    return fe.pool(cox(formula, X.assign(hgb=X["hgb"] + each)) for each in noise)


def rows(ax):
    return [text.get_text().replace("\N{EM SPACE}", "- ") for text in ax.get_yticklabels()]


def ratios(ax):
    return np.c_[ax.lines[0].get_xdata(), np.array(ax.collections[0].get_segments())[:, :, 0]]


def curve_at(ax, k, x):
    """The k-th curve and its band, at one of its points."""
    (value,) = ax.lines[k].get_ydata()[np.isclose(ax.lines[k].get_xdata(), x)]
    corners = ax.collections[k].get_paths()[0].vertices
    ends = corners[np.isclose(corners[:, 0], x), 1]
    return value, ends.min(), ends.max()


def test_levels_stand_under_their_term_with_their_reference():
    model = cox("ns(hgb, df=2) + C(stage, ref='II') + age + period(mspike, cuts=[60])")
    names = {"stage": "Stage", "stage[III]": "Late", "hgb": "Hb"}
    ax = plot.hazard_ratios(model, feature_names=names, ax=new_axes())
    levels = ["Stage", "- II", "- I", "- Late"]
    assert rows(ax) == ["Hb", *levels, "age", "mspike, by period", "- t ≤ 60", "- t > 60"]
    assert_allclose(ratios(ax), model.table()[FIGURES].dropna())
    assert_allclose(ax.lines[0].get_ydata(), [3, 4, 5, 7, 8])
    assert_allclose(ax.lines[1].get_xydata(), [[1, 2]])
    notes = [(text.xy[1], text.get_text()) for text in ax.texts[:2]]
    assert notes == [(0, "spline, p < 0.001"), (2, "reference")]


def test_each_model_has_its_own_reference():
    models = {"a": cox("stage"), "b": cox("C(stage, ref='III')")}
    ax = plot.hazard_ratios(models, ax=new_axes())
    assert rows(ax) == ["stage", "- I", "- II", "- III"]
    marked = [text.xy[1] for text in ax.texts if text.get_text() == "reference"]
    assert_allclose(marked, ax.get_yticks()[[1, 3]] + [-0.2, 0.2])


@pytest.mark.parametrize("fit", [cox, pooled])
def test_a_unit_gives_the_ratio_of_the_rescaled_column(fit):
    units = {"age": (10, "years"), "hgb": 0.5}
    ax = plot.hazard_ratios(fit("age * C(sex) + hgb"), units=units, ax=new_axes())
    assert_allclose(ratios(ax), fit("I(age / 10) * C(sex) + I(2 * hgb)").summary()[FIGURES], 1e-6)
    assert {"age, per 10 years", "hgb, per 0.5"} < set(rows(ax))
    assert ax.get_xlabel() == "Cause-specific hazard ratio (95% CI)"


@pytest.mark.parametrize("fit", [cox, pooled])
def test_a_curve_and_its_band_are_a_coefficient_of_the_model_written_otherwise(fit):
    ax = plot.spline_effect(fit("hgb + I(hgb^2) + age"), X, "hgb", reference=12, ax=new_axes())
    x = ax.lines[0].get_xdata()[-9]
    other = fit(f"I((hgb - 12) / {x - 12}) + I((hgb - 12) * (hgb - {x})) + age")
    assert_allclose(curve_at(ax, 0, x), other.summary()[FIGURES].iloc[0], 1e-6)
    assert_allclose(curve_at(ax, 0, 12), 1)


@pytest.mark.parametrize("kind", [fe.CauseSpecificCox, fe.PenalizedFineGrayRegression])
def test_a_spline_has_a_curve_for_each_level_that_it_interacts_with(kind):
    options = {} if kind is fe.CauseSpecificCox else {"n_lambda": 4}
    model = kind(cause=2, formula="rcs(log(age), 3) * C(stage, ref='II') + hgb", **options).fit(
        X, y
    )
    ax = plot.spline_effect(model, X, "age", ax=new_axes())
    for line, stage in zip(ax.lines, ["I", "II", "III"], strict=False):
        assert line.get_label() == f"stage = {stage}"
        ages = np.append(line.get_xdata(), X["age"].median())
        logs = model.predict(X.iloc[[0] * len(ages)].assign(age=ages, stage=stage))
        assert_allclose(line.get_ydata(), np.exp(logs[:-1] - logs[-1]))
    assert len(ax.collections) == (0 if options else 3)


def test_a_numeric_interaction_needs_its_value():
    model = cox("age * hgb")
    with pytest.raises(ValueError, match="depends on 'hgb'"):
        plot.spline_effect(model, X, "age")
    ax = plot.spline_effect(model, X, "age", reference=70, at={"hgb": [10, 14]}, ax=new_axes())
    x = ax.lines[1].get_xdata()[-1]
    other = cox("age * I(hgb - 14)").summary()[FIGURES].iloc[0]
    assert_allclose(curve_at(ax, 1, x), other ** (x - 70), 1e-6)


def test_each_period_has_a_curve():
    model = cox("age + period(age, cuts=[60])")
    ax = plot.spline_effect(model, X, "age", reference=70, ax=new_axes())
    x, apart = ax.lines[0].get_xdata()[-1], cox("period(age, cuts=[60])")
    assert [line.get_label() for line in ax.lines[:2]] == ["t ≤ 60", "t > 60"]
    drawn = [curve_at(ax, k, x) for k in range(2)]
    assert_allclose(drawn, apart.summary()[FIGURES] ** (x - 70), 1e-6)
    with pytest.raises(ValueError, match="one period only"):
        plot.schoenfeld_residuals(apart, X, y, apart.coef_names_[0])


def residual_plot(model, rows=X, outcome=y, **options):
    ax = plot.schoenfeld_residuals(model, rows, outcome, "hgb", ax=new_axes(), **options)
    return ax, ax.lines[2].get_ydata()


def test_scaled_residuals_and_their_trend_are_those_of_r():
    """The values are from tests/r/schoenfeld_trend.R."""
    model = cox("age + sex + hgb")
    ax, residuals = residual_plot(model)
    quartiles = [-2.0174233913, -0.4693601491, -0.0773266789, 0.2664013542, 1.2998686786]
    assert_allclose(np.quantile(residuals, np.linspace(0, 1, 5)), quartiles, 1e-6)
    first = -0.4079351964 + 0.0443759756 * norm.ppf([0.5, 0.025, 0.975])
    assert_allclose(curve_at(ax, 0, ax.lines[0].get_xdata()[0]), first, 1e-6)
    assert ax.lines[1].get_ydata()[0] == model.coef_[2]


@pytest.mark.parametrize("kind", [fe.CauseSpecificCox, fe.FineGrayRegression])
def test_robust_errors_change_the_band_and_not_the_residuals(kind):
    plain, robust = (
        kind(cause=2, formula="age + hgb", robust_se=each).fit(X, y) for each in (False, True)
    )
    (first, residuals), (second, again) = residual_plot(plain), residual_plot(robust)
    assert_allclose(again, residuals, atol=1e-6)
    widths = [np.ptp(curve_at(ax, 0, ax.lines[0].get_xdata()[9])) for ax in (first, second)]
    assert widths[1] / widths[0] == pytest.approx(robust.se_[1] / plain.se_[1])


def test_the_trend_counts_a_weight_as_that_many_rows_or_by_its_share():
    weight = np.resize([0, 1, 3], len(X))
    copies = np.repeat(np.arange(len(X)), weight)
    model = fe.CauseSpecificCox(cause=2, formula="age + hgb")
    tables = X.iloc[copies], y[copies]
    expected, _ = residual_plot(model.fit(*tables), *tables, df=1)
    x = expected.lines[0].get_xdata()[0]
    for scale, parts in (1, slice(3)), (0.37, slice(1)):
        table = X.assign(w=scale * weight)
        ax, _ = residual_plot(model.fit(table, y, sample_weight="w"), table, df=1)
        assert_allclose(curve_at(ax, 0, x)[parts], curve_at(expected, 0, x)[parts], 1e-6)


def test_the_residuals_of_a_column_of_two_levels_go_by_its_name():
    model = cox("age + C(sex) + stage")
    short, full = (
        plot.schoenfeld_residuals(model, X, y, name, ax=new_axes()) for name in ("sex", "sex[1]")
    )
    assert_allclose(short.lines[0].get_ydata(), full.lines[0].get_ydata())
    with pytest.raises(ValueError, match="one of coef_names_"):
        plot.schoenfeld_residuals(model, X, y, "stage")
