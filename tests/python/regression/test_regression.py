import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from cohorts import DATA, reference, tied
from firstevent import CauseSpecificCox, FineGrayRegression, concordance_index_cr, datasets
from r_regression import disagreements, fit_like_r

# Many of these cohorts are small and coarse. test_regression_warnings.py has those warnings.
pytestmark = [
    pytest.mark.filterwarnings(f"ignore::firstevent.{kind}Warning")
    for kind in ("FewEvents", "FollowUp", "Weight", "Settings")
]
MODELS = [FineGrayRegression(), CauseSpecificCox()]
CLOSE = {"rtol": 1e-6, "atol": 1e-7}


@pytest.mark.parametrize("kind", ["plain", "cengroup"])
def test_fine_gray_equals_crr(cohort, kind):
    r, group = cohort.r["fine_gray"][kind], cohort.group if kind == "cengroup" else None
    for robust, se in [(False, "se_naive"), (True, "se_sandwich")]:
        model = FineGrayRegression(robust_se=robust).fit(cohort.X, cohort.y, cengroup=group)
        assert_allclose(model.se_, r[se], **CLOSE)
    assert_allclose(model.coef_, r["coef"], **CLOSE)
    assert_allclose(
        [model.log_likelihood_, model.log_likelihood_null_], [r["loglik"], r["loglik_null"]]
    )
    cif = model.predict_cumulative_incidence(cohort.X[:3], cohort.r["times"])
    assert_allclose(cif, r["cif_first_3_rows"], **CLOSE)


def test_cox_equals_coxph(cohort):
    r = cohort.r["cox"]
    for kind, rows in {
        "breslow": {},
        "efron": {},
        "weighted": {"sample_weight": cohort.r["weight"]},
        "delayed_entry": {"entry": cohort.r["entry"]},
        "stratified_by_group": {"strata": cohort.group},
    }.items():
        model = CauseSpecificCox(ties="efron" if kind == "efron" else "breslow")
        model.fit(cohort.X, cohort.y, **rows)
        assert_allclose(model.coef_, r[kind]["coef"], **CLOSE)
        assert_allclose(model.se_, r[kind]["se"], **CLOSE)
        assert_allclose(model.log_likelihood_, r[kind]["loglik"])
    model = CauseSpecificCox(robust_se=True).fit(cohort.X, cohort.y)
    assert_allclose(model.se_, r["se_robust"], **CLOSE)
    if "cif_first_3_rows" in r:
        cif = model.predict_cumulative_incidence(cohort.X[:3], cohort.r["times"])
        assert_allclose(cif, r["cif_first_3_rows"], **CLOSE)


@pytest.mark.parametrize(
    "case", json.loads((DATA / "regression_cases.json").read_text()), ids=lambda case: case["seed"]
)
@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_random_cohorts_equal_r(case):
    answered = {name: theirs for name, theirs in case["r"].items() if theirs is not None}
    assert answered
    for name, theirs in answered.items():
        assert disagreements(fit_like_r(name, case), theirs) == [], name


@pytest.mark.parametrize("grouped", [False, True])
def test_fine_grays_sandwich_under_delayed_entry_is_the_jackknife(grouped):
    c = tied(3, n=90, n_times=30, p=2)
    rows = {"entry": np.floor(c.time * c.rng.random(90) ** 3) - 1}
    rows["cengroup"] = np.arange(90) % 2 if grouped else None
    weight, model = c.rng.uniform(0.5, 2, 90), FineGrayRegression(gtol=1e-20, max_iter=20)

    def coef(row, factor):
        changed = weight * np.where(np.arange(90) == row, factor, 1)
        return model.fit(c.X, c.y, sample_weight=changed, **rows).coef_

    influence = np.array([(coef(i, 1.0001) - coef(i, 0.9999)) / 0.0002 for i in range(90)])
    model.set_params(robust_se=True).fit(c.X, c.y, sample_weight=weight, **rows)
    assert_allclose(model.var_, influence.T @ influence, rtol=1e-5)


def test_absolute_risk_is_the_product_limit_within_each_stratum():
    c = tied(4, n=150, causes=3, p=2)
    strata, times = np.where(np.arange(150) % 3, "a", "b"), [7, 0, 3.5]
    models = [CauseSpecificCox(cause=k).fit(c.X, c.y, strata=strata) for k in (1, 2, 3)]
    risks = np.exp([model.predict(c.X) for model in models])
    for i in range(6):
        own, survival, curve = strata == strata[i], 1, []
        for t in range(8):
            events = [(own & (c.time == t) & (c.event == k)).sum() for k in (1, 2, 3)]
            jumps = (
                risks[:, i] * events / np.maximum(risks[:, own & (c.time >= t)].sum(axis=1), 1e-99)
            )
            jumps /= max(jumps.sum(), 1)
            curve.append(survival * jumps[1])
            survival *= 1 - jumps.sum()
        found = models[0].predict_cumulative_incidence(c.X, times, cause=2, strata=strata)[i]
        assert_allclose(found, np.cumsum(curve)[[7, 0, 3]])
    with pytest.raises(ValueError, match="strata"):
        models[0].predict_cumulative_incidence(c.X, times)


@pytest.mark.parametrize("model", MODELS, ids=str)
def test_summary_and_score(model):
    X, y = datasets.load_mgus2()
    table = clone(model).fit(X, y).summary(0.9)
    assert table.index.tolist() == X.columns.tolist()
    assert_allclose(table["hazard_ratio"], np.exp(table["coef"]))
    assert_allclose(table["upper"], np.exp(table["coef"] + stats.norm.ppf(0.95) * table["se"]))
    assert_allclose(table["pvalue"], 2 * stats.norm.sf(np.abs(table["coef"] / table["se"])))
    expected = concordance_index_cr(y["event"], y["time"], X @ table["coef"])
    assert clone(model).fit(X, y).score(X, y) == pytest.approx(expected)


@pytest.mark.parametrize(("codes", "cause", "cencode"), [([9, 1, 0], 1, 9), ([-1, 0, 1], 0, -1)])
def test_cencode_names_the_censoring_code(codes, cause, cencode):
    c = reference("pbc")
    model = FineGrayRegression(cause=cause, cencode=cencode)
    model.fit(c.X, time=c.time, event=np.array(codes)[c.event])
    assert_allclose(model.coef_, c.r["fine_gray"]["plain"]["coef"], **CLOSE)
    assert model.causes_.tolist() == [0, 1]


def test_an_overshooting_step_is_halved():
    c = datasets.gaussian(300, p=5)
    X = np.column_stack([c.X, np.exp(3 * c.X[:, 0])])  # a heavy tail throws the first step far
    path = [CauseSpecificCox(max_iter=k) for k in range(1, 4)]
    with pytest.warns(ConvergenceWarning):
        values = [model.fit(X, c.y).log_likelihood_ for model in path]
    assert (np.diff([path[0].log_likelihood_null_, *values]) > 0).all()
    assert CauseSpecificCox().fit(X, c.y).converged_


def test_a_doubtful_fit_of_another_cause_is_reported_with_the_risks_that_use_it():
    X, y = datasets.load_mgus2()
    X["flag"] = (y["event"] != 2) & (np.arange(len(y)) % 2 == 0)
    model = CauseSpecificCox().fit(X, y)
    with pytest.warns(ConvergenceWarning, match="cause 2.*'flag'"):
        model.predict_cumulative_incidence(X, 60)


def test_coxs_default_times_hold_every_step_of_every_cause():
    c = datasets.gaussian(200, p=5)
    model = CauseSpecificCox().fit(c.X, c.y)
    assert model.unique_times_.tolist() == sorted(c.time[c.event > 0])
    for cause in 1, 2:
        curve = model.predict_cumulative_incidence(c.X[:1], cause=cause)[0]
        steps = model.unique_times_[np.diff(curve, prepend=0) > 0]
        assert steps.tolist() == sorted(c.time[c.event == cause])


@pytest.mark.parametrize("method", ["schoenfeld_residuals", "proportional_hazards_test"])
def test_coxs_diagnostics_take_the_training_data_only(method):
    c = tied(5, n=120, p=2)
    rows = {"sample_weight": c.rng.uniform(1, 3, 120), "entry": c.time // 2 - 1}
    diagnose = getattr(CauseSpecificCox().fit(c.X, c.y, **rows).set_params(max_iter=1), method)
    backwards = diagnose(c.X[::-1], c.y[::-1], **{key: v[::-1] for key, v in rows.items()})
    assert_allclose((backwards**2).sum(), (diagnose(c.X, c.y, **rows) ** 2).sum())
    for X, given in [
        (c.X, rows | {"entry": None}),
        (c.X, rows | {"sample_weight": None}),
        (c.X[::-1], rows),
        (2 * c.X, rows),
    ]:
        with pytest.raises(ValueError, match="not the data that the model was fitted on"):
            diagnose(X, c.y, **given)
