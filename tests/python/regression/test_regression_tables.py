"""Tables, tests by term, likelihood ratios and pooling. R's values are in test_formula.py."""

import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import firstevent as fe
import r_formulas
from firstevent import CauseSpecificCox, FineGrayRegression, PenalizedFineGrayRegression

D = r_formulas.real_cohort("mgus2")
X, Y = D[["x", "z", "g", "h"]], fe.Surv.from_arrays(D.event, D.time)
CLUSTER = np.arange(len(D)) // 5


def cox(formula, table=X, **rows):
    return CauseSpecificCox(formula=formula).fit(table, Y, **rows)


def test_a_table_has_references_counts_and_ratios():
    model = cox("C(g, ref='b') + ns(x, 3) + z + period(h, [40])")
    table, cases = model.table(0.9), D.event == 1
    levels = table.loc[table.index.get_level_values("term") == "C(g, ref='b')"].droplevel(0)
    assert levels.index.tolist() == ["b", "a", "c"]
    assert levels.n.to_dict() == D.g.value_counts().to_dict()
    assert levels.events.to_dict() == D.g[cases].value_counts().to_dict()
    assert_allclose(levels.iloc[0, 2:].astype(float), [1, np.nan, np.nan, np.nan])
    assert_allclose(levels.iloc[1:, 2:], model.summary(0.9).iloc[:2][table.columns[2:]])
    assert table.loc[("z", "")].tolist()[:2] == [len(D), cases.sum()]
    spline, late = table.loc[("ns(x, 3)", "")], (D.h == "v") & (D.time > 40)
    assert pd.isna(spline.hazard_ratio)
    assert spline.pvalue == model.term_tests().pvalue["ns(x, 3)"]
    row = table.loc[("period(h, [40])", "v, t > 40")]
    assert row.tolist()[:3] == [late.sum(), (late & cases).sum(), np.exp(model.coef_[-1])]


def test_a_model_from_an_older_file_has_a_table_without_counts():
    model = cox(None)
    table, tests = model.table(), model.term_tests()
    for name in "_sample", "_formula", "formula":
        delattr(model, name)
    old = pickle.loads(pickle.dumps(model))
    assert old.formula is None
    assert old.table().n.isna().all()
    pd.testing.assert_frame_equal(old.table().iloc[:, 2:], table.iloc[:, 2:])
    pd.testing.assert_frame_equal(old.term_tests(), tests)


@pytest.mark.parametrize("make", [CauseSpecificCox, FineGrayRegression])
def test_a_category_is_one_term_and_its_test_is_robust(make):
    model = make().fit(X, Y, cluster=CLUSTER)
    tests, coef = model.term_tests(), model.coef_[2:4]
    assert tests.df.to_dict() == {"x": 1, "z": 1, "g": 2, "h": 1}
    chisq = coef @ np.linalg.solve(model.var_[2:4, 2:4], coef)
    assert_allclose(tests.loc["g"], [chisq, 2, stats.chi2.sf(chisq, 2)])
    assert_allclose(tests.pvalue["z"], model.summary().pvalue["z"])
    each, drift = (
        model.proportional_hazards_test(X, Y, cluster=CLUSTER, terms=terms) for terms in (0, 1)
    )
    assert drift.df.to_dict() == tests.df.to_dict() | {"GLOBAL": 5}
    assert_allclose(drift.loc[["z", "GLOBAL"]], each.loc[["z", "GLOBAL"]])
    with pytest.raises(ValueError, match="not the data"):
        model.proportional_hazards_test(X, Y)


def test_a_singular_covariance_gives_no_test():
    with pytest.warns(fe.FewEventsWarning):
        model = cox("ns(x, 4)", cluster=CLUSTER % 3)
    with pytest.warns(fe.UndefinedWarning, match="singular"):
        assert model.term_tests().pvalue.isna().all()


def test_univariable_fits():
    model = FineGrayRegression(formula="ns(x, 2) + g + z * h", cause=2)
    table = fe.univariable_table(model, D, time="time", event="event", cluster=CLUSTER)
    alone = [
        FineGrayRegression(formula=formula, cause=2).fit(X, Y, cluster=CLUSTER).table()
        for formula in ("ns(x, 2)", "g", "z", "h", "z * h")
    ]
    pd.testing.assert_frame_equal(table, pd.concat([*alone[:4], alone[4][-1:]]))
    assert not hasattr(model, "se_")
    odd = fe.univariable_table(CauseSpecificCox(), X.rename(columns={"z": "a `b` \\"}), Y)
    assert odd.hazard_ratio[("a `b` \\", "")] == np.exp(cox("z").coef_[0])


@pytest.mark.parametrize(
    ("smaller", "larger"),
    [
        ("x", "x + g"),
        ("x + h", "ns(x, 3) * h"),
        ("ns(x, 2)", "ns(x, 4)"),
        ("x + I(g == 'a')", "C(g, ref='b') + x"),
        ("z", "period(z, [40])"),
        ("z", "z:h"),
        ("I(x / 10 + z)", "z + x"),
    ],
)
def test_nested_models(smaller, larger):
    few, many = cox(smaller), cox(larger)
    chisq, df = 2 * (many.log_likelihood_ - few.log_likelihood_), len(many.se_) - len(few.se_)
    assert_allclose(fe.likelihood_ratio_test(few, many), [chisq, df, stats.chi2.sf(chisq, df)])


def test_columns_without_names_are_known_by_their_values():
    z, x, both = (cox(None, X[list(names)].to_numpy()) for names in ("z", "x", "xz"))
    assert fe.likelihood_ratio_test(z, both).df == fe.likelihood_ratio_test(x, both).df == 1
    with pytest.raises(ValueError, match="not nested"):
        fe.likelihood_ratio_test(cox(None, np.log(X[["z"]].to_numpy())), both)


@pytest.mark.parametrize(
    ("smaller", "larger", "message"),
    [
        (lambda: cox("z"), lambda: cox("x + g"), "not nested.*'z'"),
        (lambda: cox("ns(x, 3)"), lambda: cox("ns(x, 4)"), "not nested"),
        (lambda: cox("log(x)"), lambda: cox("ns(x, 4)"), "not nested"),
        (lambda: cox("period(z, 9)"), lambda: cox("period(z, [20, 40])"), "not nested"),
        (lambda: cox("x + z"), lambda: cox("x"), "smaller first"),
        (lambda: cox("z", X.assign(z=np.log(X.z))), lambda: cox("x + z"), "different values"),
        (lambda: cox("x", strata="h"), lambda: cox("x + z"), "same rows"),
        (lambda: CauseSpecificCox().fit(X[["x"]][1:], Y[1:]), lambda: cox(None), "same rows"),
        (lambda: FineGrayRegression(formula="x").fit(X, Y), lambda: cox(None), "class"),
        (lambda: cox("x"), lambda: cox(None, cluster=CLUSTER), "cluster=.*term_tests"),
        (lambda: cox("x", sample_weight=X.x / 70), lambda: cox(None), "weights.*term_tests"),
    ],
)
def test_other_models_get_no_likelihood_ratio(smaller, larger, message):
    with pytest.raises(ValueError, match=message):
        fe.likelihood_ratio_test(smaller(), larger())


def test_aic_under_weights():
    assert cox("x", sample_weight=np.full(len(X), 2)).aic_ > cox("x").aic_
    with pytest.warns(fe.SettingsWarning, match="scale"):
        assert cox("x", sample_weight=X.x / 70).aic_ > 0


@pytest.mark.parametrize("df_complete", [3, 40, 1e7, np.inf])
def test_pooled_tails_are_students_and_fishers(df_complete):
    models = [cox("ns(x, 3) + g + z", copy) for copy in r_formulas.imputations(X, 4)]
    pooled = fe.pool(models, df_complete=df_complete)
    table, tests = pooled.summary(), pooled.term_tests()
    coefs, within = np.array([m.coef_ for m in models]), np.mean([m.var_ for m in models], axis=0)
    assert_allclose(pooled.var_, within + 1.25 * np.cov(coefs.T))
    assert_allclose(table.pvalue, 2 * stats.t.sf(abs(table.coef / table.se), table.df), 1e-6)
    assert_allclose(np.log(table.upper), table.coef + stats.t.ppf(0.975, table.df) * table.se)
    assert_allclose(tests.pvalue, stats.f.sf(tests.statistic, tests.df, tests.df_denominator), 1e-6)
    assert_allclose(tests.pvalue["z"], table.pvalue["z"])
    assert tests.df.tolist() == [3, 2, 2, 1]
    assert (tests.df_denominator <= df_complete).all()


def test_what_cannot_be_pooled():
    first, second = r_formulas.imputations(X, 2)
    with pytest.warns(fe.SettingsWarning, match=r"knots of ns\(z, 3\) differ"):
        fe.pool([cox("ns(z, 3)", first), cox("ns(z, 3)", second.assign(z=second.z + 0.1))])
    for models, message in [
        ([cox("x")], "at least 2"),
        ([cox("x")] * 2, "more than once"),
        ([cox("x"), cox("x + z")], "differ in 'z'"),
        ([cox("x"), CauseSpecificCox(formula="x", cause=2).fit(X, Y)], "cause"),
    ]:
        with pytest.raises(ValueError, match=message):
            fe.pool(models)
    with pytest.raises(TypeError, match="shrinkage"):
        fe.pool([PenalizedFineGrayRegression()] * 2)
