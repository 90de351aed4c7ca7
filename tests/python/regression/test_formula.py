"""Formulas: their columns against R's, what they refuse, and how their models travel."""

import io
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.impute import SimpleImputer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline

import firstevent as fe
import r_formulas
from firstevent import CauseSpecificCox, FineGrayRegression, PenalizedFineGrayRegression
from r_regression import disagreements

KEPT = json.loads((r_formulas.DATA / "formulas.json").read_text())
COHORTS = {name: r_formulas.real_cohort(name) for name in ("pbc", "mgus2")}
COHORTS["random0"] = pd.DataFrame(KEPT["random0"])
D = COHORTS["mgus2"]
X, Y = D[["x", "z", "g", "h"]], fe.Surv.from_arrays(D.event, D.time)
MODELS = [CauseSpecificCox, FineGrayRegression, PenalizedFineGrayRegression]
RICH = "ns(x, df=3) + C(g, ref='b') * h + period(log(z), cuts=[40]) + rcs(z, 3):I(x > 70)"


def cox(formula, table=X, **rows):
    return CauseSpecificCox(formula=formula).fit(table, Y, **rows)


def cut_in_two(cohort, at):
    whole = cohort.assign(id=range(len(cohort)), entry=0.0)
    long = whole[whole.time > at]
    return pd.concat(
        [whole[whole.time <= at], long.assign(time=at, event=0), long.assign(entry=at)]
    )


@pytest.mark.parametrize("cohort", COHORTS)
def test_against_r(cohort):
    figures = KEPT["figures"][cohort]
    assert len(figures) == len(r_formulas.FORMULAS) + len(r_formulas.PERIODS) + 2
    with fe._warn.muted(fe.FewEventsWarning):
        wrong = {
            name: disagreements(r_formulas.fit_like_r(name, COHORTS[cohort]), theirs)
            for name, theirs in figures.items()
        }
    assert {name: keys for name, keys in wrong.items() if keys} == {}


@pytest.mark.parametrize("make", MODELS)
def test_a_full_stop_is_the_model_without_a_formula(make):
    plain, dotted = (make(formula=f).fit(D, time="time", event="event") for f in (None, "~ ."))
    pd.testing.assert_frame_equal(plain.summary(), dotted.summary())
    pd.testing.assert_frame_equal(plain.table(), dotted.table())


@pytest.mark.parametrize(
    ("formula", "names"),
    [
        ("x:h + h + x", ["h[v]", "x", "x:h[v]"]),
        ("C(g, ref='c')", ["g[a]", "g[b]"]),
        ("I(x**2) + log(z, base=2) + x:x", ["I(x**2)", "log(z, base=2)", "x"]),
        ("ns(x,2) + ns(x, 2)", ["ns(x,2)[1]", "ns(x,2)[2]"]),
        ("C(x > 70, ref=True)", ["x > 70[False]"]),
        ("period(h, [9, 30.5])", ["h[v][t <= 9]", "h[v][9 < t <= 30.5]", "h[v][t > 30.5]"]),
        ("period(x, 30) + x", ["x[t > 30]", "x"]),
        ("`a (b) + c` + ph.ecog + `\\``", ["a (b) + c", "ph.ecog", "`"]),
    ],
)
def test_names(formula, names):
    table = X.assign(**{"a (b) + c": X.x, "ph.ecog": X.z, "`": X.h == "u"})
    assert cox(formula, table).coef_names_.tolist() == names


def test_both_bases_span_the_same_curves():
    restricted = cox("rcs(x, [50, 65, 75, 85]) * h")
    natural = cox("ns(x, knots=[65, 75], Boundary.knots=[50, 85]) * h")
    new, times = X[:4].assign(x=[20, 55, 80, 110]), [20, 100]
    assert_allclose(*(m.predict_cumulative_incidence(new, times) for m in (restricted, natural)))
    tests = [model.term_tests().filter(like="nonlinear", axis=0) for model in (restricted, natural)]
    assert_allclose(*tests)
    assert tests[0].df.tolist() == [2, 2]
    coef, variance = restricted.coef_[1:3], restricted.var_[1:3, 1:3]
    assert_allclose(tests[0].chisq.iloc[0], coef @ np.linalg.solve(variance, coef))


def test_fine_gray_risks_follow_the_periods():
    model = FineGrayRegression(formula="period(z, cuts=[40])").fit(X, Y)
    early, whole = model.baseline_cumulative_hazard([40, 120])
    hazard = np.exp(np.outer(X.z[:5], model.coef_)) @ [early, whole - early]
    assert_allclose(model.predict_cumulative_incidence(X[:5], 120)[:, 0], -np.expm1(-hazard))
    share = np.mean(model.unique_times_ <= 40)
    assert_allclose(model.predict(X[:5]), X.z[:5] * (model.coef_ @ [share, 1 - share]))


@pytest.mark.parametrize("make", MODELS[:2])
def test_knots_and_counts_are_those_of_the_patients(make):
    model = make(formula="ns(x, df=3) + rcs(z, 4) + period(g, [40])")
    named = {"time": "time", "event": "event"}
    whole = clone(model).fit(D, **named)
    cut = clone(model).fit(cut_in_two(D, 60), entry="entry", id="id", **named)
    assert_allclose(cut.coef_, whole.coef_, 1e-6)
    pd.testing.assert_frame_equal(cut.table().iloc[:, :3], whole.table().iloc[:, :3])
    weight = (D.x > 70) + np.arange(len(D)) % 2
    repeated = clone(model).fit(D.loc[D.index.repeat(weight)], **named)
    pd.testing.assert_frame_equal(
        model.fit(D, sample_weight=weight, **named).table(), repeated.table()
    )
    sampled = model.fit(D, sample_weight=weight + 0.5, **named)
    assert_array_equal(sampled.knots_["rcs(z, 4)"], whole.knots_["rcs(z, 4)"])


def test_tied_values_lose_knots_aloud():
    table = X.assign(nodes=np.maximum(X.x - 75, 0))
    with pytest.warns(fe.SettingsWarning, match="2 degrees of freedom and not 3"):
        assert len(cox("ns(nodes, df=3)", table).coef_) == 2
    with pytest.raises(ValueError, match=r"rcs\(nodes, 3\).*only 2 of the 3"):
        cox("rcs(nodes, 3)", table)


def test_unused_columns_may_hold_anything_and_need_not_come_back():
    junk = {
        "gap": np.nan,
        "day": pd.Timestamp(0),
        "list": [[1]] * len(X),
        "id": X.index.astype(str),
    }
    model, plain = cox(". - gap - day - list - id", X.assign(**junk)), cox(None)
    assert_allclose(model.predict(X[X.columns[::-1]]), plain.predict(X))
    assert_allclose(cox("log(x)").predict({"x": 60}), cox("log(x)").coef_ * np.log(60))
    assert model.feature_names_in_.tolist() == [*X, *junk]


def test_arrays():
    array, expected = X.to_numpy(), cox("log(z) + h").predict(X)
    assert_allclose(cox("log(feature_1) + feature_3", array).predict(array), expected)
    assert_allclose(cox("log(z) + h").predict(array), expected)
    with pytest.raises(ValueError, match="2 features"):
        cox("log(z) + h").predict(array[:, :2])
    with pytest.raises(ValueError, match=r"no names.*feature_0"):
        cox("x", array)


def test_an_effect_may_differ_by_stratum():
    model = cox("x + x:h", strata="h")
    apart = [CauseSpecificCox().fit(X[["x"]][X.h == h], Y[X.h == h]).coef_[0] for h in "uv"]
    assert_allclose(model.coef_.cumsum(), apart)
    assert model.baseline_cumulative_hazard([10, 20, 30]).shape == (2, 3)
    assert cox(".", strata="h").coef_names_.tolist() == ["x", "z", "g[b]", "g[c]"]


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("x + log(zz)", "no column 'zz'.*did you mean 'z'"),
        (". - hh", "no column 'hh'.*did you mean 'h'"),
        ("sqr(x)", "unknown function 'sqr'.*did you mean 'sqrt'"),
        ("x + strata(h)", "strata= to fit"),
        ("ns(x, dff=3)", "did you mean 'df'"),
        ("ns(x, df=2.5)", "whole number"),
        ("ns(x, knots=3)", "positions strictly between 24 and 96"),
        ("rcs(x, [60, 60, 70])", "rcs.*knots must"),
        ("ns(g, 2)", "'g', which is a category"),
        ("log(ns(x, 2))", "cannot be calculated with"),
        ("C(g, ref='B')", "did you mean 'b'"),
        ("C(g, ref=b)", "text in quotes"),
        ("I(g == 'd')", "level 'd'"),
        ("I(x == 'a')", "text 'a'"),
        ("log(x - 24)", r"log\(x - 24\) is NaN or infinite in 2 rows"),
        ("I(sqrt(x - 30) > 5)", "NaN or infinite"),
        ("I(50 < x < 60)", "with &"),
        ("x + I(2)", "uses no column"),
        ("x^2", r"I\(x\^2\)"),
        ("x / z", r"I\(a / b\)"),
        ("x z", "backticks"),
        ("log(x", r"'\)' is missing"),
        ("x +", "ends too early"),
        ("", "ends too early"),
        ("x - x", "no term"),
        ("time ~ x", "right-hand side"),
        ("x:log(time)", "outcome"),
        ("period(x)", "lacks 'cuts'"),
        ("period(x, [1000])", "no event"),
        ("period(x, 9):period(z, 20)", "cuts differ"),
        ("rcs(x, 3) + I(x > 0)", "constant"),
        ("(" * 500 + "x" + ")" * 500, "nested too deeply"),
        ("I(" + "x + " * 500 + "x)", "too long"),
        ("I(__import__('os').getcwd())", "unexpected"),
        ("eval('1')", "unknown function 'eval'"),
        ("x.__class__", "no column"),
    ],
    ids=lambda value: value[:20],
)
def test_a_bad_formula_is_explained(formula, message):
    with pytest.raises(ValueError, match=message):
        CauseSpecificCox(formula=formula).fit(D, time="time", event="event")


@pytest.mark.parametrize("formula", ["I(x > 70)", "ns(x, 2)", "C(g)", "I(g == 'a')"])
def test_a_gap_is_never_dropped_or_hidden(formula):
    gappy = X.assign(x=X.x.mask(X.index == 2), g=X.g.mask(X.index == 2))
    for call in lambda: cox(formula, gappy), lambda: cox(formula).predict(gappy):
        with pytest.raises(ValueError, match=r"missing values.*column '[xg]' \(1 rows\)"):
            call()


def test_a_new_level_of_a_number_is_refused():
    with pytest.raises(ValueError, match="not seen in training: '15'"):
        cox("C(pmax(floor(x / 10), 6) - (x > 89))").predict({"x": 160})


@pytest.mark.parametrize("formula", [None, "x + site", "site * g * h"])
def test_thousands_of_levels_are_refused_at_once(formula):
    many = pd.concat([D] * 10).assign(site=lambda d: [f"s{i % 5000}" for i in range(len(d))])
    with pytest.raises(ValueError, match=r"'site.*strata=.*cluster="):
        CauseSpecificCox(formula=formula).fit(many, time="time", event="event")


def test_so_are_thousands_that_all_have_events():
    site = pd.DataFrame({"site": pd.Categorical(np.arange(50_000) % 5000)})
    with pytest.raises(ValueError, match=r"'site'.*strata="):
        CauseSpecificCox().fit(site, time=np.arange(50_000) + 1, event=np.ones(50_000))


@pytest.mark.parametrize("make", MODELS)
def test_clone_pickle_and_save(make):
    model, file = make(formula=RICH), io.BytesIO()
    with fe._warn.muted(fe.ConvergenceWarning):
        copies = [clone(model).fit(X, Y), pickle.loads(pickle.dumps(model.fit(X, Y)))]
    model.set_params(formula="not read again(").save(file)
    for copy in *copies, fe.load(io.BytesIO(file.getvalue())):
        pd.testing.assert_frame_equal(copy.table(), model.table())
        assert_array_equal(*(m.predict_cumulative_incidence(X[:3], 90) for m in (copy, model)))


def test_pipelines_searches_and_selectors():
    imputer = SimpleImputer().set_output(transform="pandas")
    pipeline, numbers = make_pipeline(imputer, CauseSpecificCox()), X[["x", "z"]]
    grid = {"causespecificcox__formula": ["z", "ns(x, 2) + log(z)"]}
    search = GridSearchCV(pipeline, grid, cv=2).fit(numbers, Y)
    assert_allclose(search.predict(numbers), cox("ns(x, 2) + log(z)").predict(X))
    selector = SelectFromModel(CauseSpecificCox(formula="log(z)"), threshold=1e-9).fit(numbers, Y)
    assert selector.get_support().tolist() == [False, True]


@pytest.mark.parametrize(
    "factor",
    [
        {"x": 0},
        {"ns(x, 2)": 0, "g": 1},
        pd.Series({"z": 1, "x": 0}),
        [0, 1, 1, 1],
        [1, 1, 1, 0, 0],
    ],
)
def test_penalty_factors_by_term_column_and_coefficient(factor):
    model = PenalizedFineGrayRegression(formula="z + g + ns(x, 2)", penalty_factor=factor)
    model = pickle.loads(pickle.dumps(model.set_params(n_lambda=3, tol=1e-8)))
    alone = FineGrayRegression(formula="ns(x, 2)").fit(X, Y).coef_
    assert_allclose(model.fit(X, Y).coef_path_[:, 0], [0, 0, 0, *alone], atol=1e-5)
    with pytest.raises(ValueError, match="did you mean 'z'"):
        model.set_params(penalty_factor={"zz": 0}).fit(X, Y)
