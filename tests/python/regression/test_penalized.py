import json

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.exceptions import ConvergenceWarning

from cohorts import DATA, reference, tied
from firstevent import FineGrayRegression, PenalizedFineGrayRegression, datasets

# Many of these paths are short, on small cohorts. test_penalized_choice.py has those warnings.
pytestmark = [
    pytest.mark.filterwarnings(f"ignore::firstevent.{kind}Warning")
    for kind in ("FewEvents", "FollowUp", "Weight", "Settings")
]
PENALTIES = [("lasso", 1), ("ridge", 0), ("elasticnet", 0.4), ("mcp", 1), ("scad", 1), ("mcp", 0.7)]


def derivatives(X, time, event, beta):
    """Fine and Gray's log-likelihood, score and information, from a cases x rows table."""
    steps = np.unique(time)
    leaving = np.array([(event[time == t] == 0).sum() / (time >= t).sum() for t in steps])
    g = np.cumprod(np.r_[1, 1 - leaving])[np.searchsorted(steps, time)]
    cases = event == 1
    weight = np.where(time >= time[cases, None], 1, (event > 1) * g[cases, None] / g)
    risk = weight * np.exp(X @ beta)
    share = risk / risk.sum(axis=1, keepdims=True)
    means = share @ X
    information = X.T @ (share.sum(axis=0)[:, None] * X) - means.T @ means
    value = (X[cases] @ beta - np.log(risk.sum(axis=1))).sum()
    return value, (X[cases] - means).sum(axis=0), information


def assert_optimal(model, X, time, event, alpha, atol):
    unit = X.std(axis=0) if model.standardize else 1
    for k, lam in enumerate(model.lambdas_):
        value, score, _ = derivatives(X - X.mean(axis=0), time, event, model.coef_path_[:, k])
        b, l1 = model.coef_path_[:, k] * unit, lam * alpha
        slope = {
            "mcp": np.maximum(l1 - np.abs(b) / 2.7, 0),
            "scad": np.clip((3.7 * l1 - np.abs(b)) / 2.7, 0, l1),
        }.get(model.penalty, l1)
        pull = score / unit / len(X) - lam * (1 - alpha) * b
        assert_allclose(np.where(b != 0, pull - slope * np.sign(b), 0), 0, atol=atol)
        assert (np.abs(pull[b == 0]) <= l1 + atol).all()
        assert model.deviance_path_[k] == pytest.approx(-2 * value)


@pytest.mark.parametrize("standardize", [True, False])
@pytest.mark.parametrize(("penalty", "alpha"), PENALTIES)
def test_the_path_meets_its_optimality_conditions(penalty, alpha, standardize):
    c = reference("pbc")
    X, event = c.X.to_numpy(), np.array([0, 2, 1])[c.event]
    model = PenalizedFineGrayRegression(
        penalty=penalty, l1_ratio=alpha, standardize=standardize, n_lambda=25, tol=1e-9
    ).fit(X, time=c.time, event=event)
    assert_optimal(model, X, c.time, event, alpha, atol=1e-7)
    assert penalty == "ridge" or (not model.coef_path_[:, 0].any() and model.coef_path_[:, 1].any())


@pytest.mark.parametrize("p", [90, 300])
@pytest.mark.parametrize(("penalty", "alpha"), PENALTIES[:3])
def test_more_columns_than_rows(penalty, alpha, p):
    c = datasets.gaussian(60, p=p)
    model = PenalizedFineGrayRegression(penalty=penalty, l1_ratio=alpha, n_lambda=30).fit(c.X, c.y)
    assert_optimal(model, c.X, c.time, c.event, alpha, atol=2e-4)
    assert np.isfinite(model.se_path_).all()


@pytest.mark.filterwarnings("ignore:the outcome seems to be among")
def test_standard_errors_do_not_depend_on_which_side_is_solved():
    c = datasets.gaussian(40, p=40)
    ridge = PenalizedFineGrayRegression(
        penalty="ridge", lambdas=[0.5], standardize=False, tol=1e-10
    )
    square = ridge.fit(c.X, c.y).se_
    assert_allclose(ridge.fit(np.c_[c.X, 1e-7 * c.time], c.y).se_[:40], square, rtol=1e-5)


@pytest.mark.parametrize(("penalty", "alpha"), PENALTIES)
def test_a_vanishing_penalty_gives_the_plain_fit(cohort, penalty, alpha):
    rows = {"cengroup": cohort.group, "sample_weight": cohort.r["weight"]}
    plain = FineGrayRegression(robust_se=True).fit(cohort.X, cohort.y, **rows)
    model = PenalizedFineGrayRegression(
        penalty=penalty, l1_ratio=alpha, lambdas=[0, 1e-2], tol=1e-8
    )
    model.set_params(robust_se=True).fit(cohort.X, cohort.y, **rows)
    assert_allclose(model.coef_at(lambda_value=1e-9), plain.coef_, rtol=1e-6, atol=1e-8)
    assert_allclose(model.se_path_[:, -1], plain.se_, rtol=1e-6)
    model.set_params(lambdas=[0]).fit(cohort.X, cohort.y, **rows)
    expected = plain.predict_cumulative_incidence(cohort.X)
    assert_allclose(model.predict_cumulative_incidence(cohort.X), expected, atol=1e-7)


@pytest.mark.parametrize("penalty", ["lasso", "ridge", "elasticnet"])
def test_convex_paths_equal_comprisks(penalty):
    c, theirs = reference("mgus2"), json.loads((DATA / "comprisk_paths.json").read_text())[penalty]
    model = PenalizedFineGrayRegression(penalty=penalty, l1_ratio=0.5, n_lambda=12, tol=1e-9)
    if penalty == "ridge":  # our own path goes further
        assert model.fit(c.X, c.y).lambdas_[0] == pytest.approx(theirs["lambdas"][0], rel=1e-9)
        model.set_params(lambdas=theirs["lambdas"])
    model.fit(c.X, c.y)
    assert_allclose(model.lambdas_, theirs["lambdas"], rtol=1e-9)
    assert_allclose(model.coef_path_, theirs["coef_path"], atol=1e-7)
    if penalty == "lasso":  # comprisk counts a shrunken coefficient in full
        assert_allclose(model.bic_path_[1:], theirs["bic_path"][1:], rtol=1e-8)


@pytest.mark.parametrize(("n", "p"), [(300, 8), (60, 90)])
@pytest.mark.parametrize(("penalty", "alpha", "lam"), [("ridge", 0, 20), ("elasticnet", 1e-4, 20)])
def test_bic_counts_effective_degrees_of_freedom(penalty, alpha, lam, n, p):
    c = datasets.gaussian(n, p=p)
    X = (c.X - c.X.mean(axis=0)) / c.X.std(axis=0)
    model = PenalizedFineGrayRegression(penalty=penalty, l1_ratio=alpha, lambdas=[lam]).fit(X, c.y)
    kept = model.coef_ != 0
    information = derivatives(X, c.time, c.event, model.coef_)[2][kept][:, kept]
    roots = np.linalg.eigvalsh(information)
    df = (roots / (roots + n * lam * (1 - alpha))).sum()
    cost = np.log(n if penalty == "ridge" else max(n, p))
    assert model.bic_path_[0] - model.deviance_path_[0] == pytest.approx(cost * df, rel=1e-6)


def test_bic_finds_the_true_covariates():
    c = datasets.gaussian(3000, p=12)
    model = PenalizedFineGrayRegression(penalty="mcp").fit(c.X, c.y)
    assert np.flatnonzero(model.coef_).tolist() == [0, 1, 4]
    assert model.lambda_index_ == model.bic_path_.argmin()
    assert model.lambda_min_ is None


def test_leaving_one_out_gives_the_cross_validated_deviance():
    c = tied(0, n=14, causes=1, p=2)
    time, event = c.time + 1, np.ones(14, int)
    model = PenalizedFineGrayRegression(lambdas=[0.2, 0.05], tol=1e-10)
    expected = np.zeros(2)
    for rest in ~np.eye(14, dtype=bool):
        model.fit(c.X[rest], time=time[rest], event=event[rest])
        whole = [derivatives(c.X, time, event, beta)[0] for beta in model.coef_path_.T]
        expected += -2 * np.array(whole) - model.deviance_path_
    assert_allclose(model.set_params(cv=14).fit(c.X, time=time, event=event).cv_deviance_, expected)


def test_cross_validation_depends_on_neither_threads_nor_row_order():
    X, y = datasets.load_pbc()
    model = PenalizedFineGrayRegression(cause=2, cv=5, cv_random_state=0, n_lambda=20, tol=1e-8)
    expected = model.fit(X, y).cv_deviance_
    assert model.lambda_ == model.lambda_min_ == model.lambdas_[expected.argmin()]
    assert model.lambda_1se_ >= model.lambda_min_
    assert_array_equal(model.set_params(n_jobs=2).fit(X, y).cv_deviance_, expected)
    assert_allclose(model.fit(X[::-1], y[::-1]).cv_deviance_, expected, rtol=1e-7)


def test_running_out_of_iterations_is_reported():
    X, y = datasets.load_pbc()
    with pytest.warns(ConvergenceWarning, match="did not converge"):
        model = PenalizedFineGrayRegression(cause=2, max_iter=1).fit(X, y)
    assert not model.converged_path_.all()
