"""Finite maxima, risks of very different sizes, weights, and times that differ by rounding."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import firstevent as fe
from regression_cohorts import constant_hazards, each_model, each_plain, ordinary


def cases_in_order(c):
    cases = np.flatnonzero(c.event == 1)
    return cases[np.argsort(c.time[cases])]


@each_plain
@pytest.mark.parametrize("n", [300, 1000, 20_000])
@pytest.mark.parametrize("exposed", [[[1, 2, 3]], [[1]], [[0, 2], [3, 5, 6], [1, 9], [20], [7, 8]]])
def test_a_rare_strong_covariate_is_no_separation(make, n, exposed):
    c = fe.datasets.gaussian(n, p=5)
    X = np.column_stack([c.X, *(np.isin(np.arange(n), cases_in_order(c)[k]) for k in exposed)])
    model = make().fit(X, c.y)
    assert model.converged_
    path = fe.PenalizedFineGrayRegression(lambdas=[0], tol=1e-9)
    outcome = c.y
    if make is fe.CauseSpecificCox:
        outcome = fe.Surv.from_arrays(c.event == 1, c.time)
    assert_allclose(model.coef_, path.fit(X, outcome).coef_, atol=1e-4)


@pytest.mark.parametrize("apart", [1, 0.1, 0.03, 1e-3])
@pytest.mark.filterwarnings("ignore:.*collinear")
def test_a_large_cox_fit_of_two_causes_has_the_digits_of_one_cause_alone(apart):
    """Only the former takes its first steps with an information in single precision."""
    c = fe.datasets.gaussian(12_000, p=5)
    X = np.c_[c.X, c.X[:, 0] + apart * c.X[::-1, 1]]
    both = fe.CauseSpecificCox().fit(X, c.y)
    alone = fe.CauseSpecificCox().fit(X, fe.Surv.from_arrays(c.event == 1, c.time))
    assert_allclose(both.coef_ / both.se_, alone.coef_ / alone.se_, atol=1e-7)
    assert_allclose(both.se_, alone.se_, rtol=1e-8)


def test_a_large_cox_fit_refuses_collinear_columns():
    c = fe.datasets.gaussian(12_000, p=5)
    with pytest.raises(ValueError, match="constant or collinear"):
        fe.CauseSpecificCox().fit(np.c_[c.X, c.X[:, :3] @ [0.3, 1.1, -0.7]], c.y)


@each_plain
@pytest.mark.parametrize(("noise", "offset"), [(0, 1e3), (0, 1e4), (1e-4, 1e4), (1e-5, 1e3)])
def test_collinearity_within_strata_is_refused_in_either_order(make, noise, offset):
    for seed in range(8):
        c = fe.datasets.gaussian(2000, p=5, seed=seed)
        strata = c.X[:, 4] > 0
        X = np.c_[c.X[:, 0] + offset * strata, c.X[:, 0] + noise * c.X[:, 1]]
        for columns in X, X[:, ::-1]:
            with pytest.raises(ValueError, match="constant or collinear"):
                make().fit(columns, c.y, strata=strata)


@each_plain
@pytest.mark.parametrize("n", [2000, 12_000])
def test_a_loose_gtol_gives_the_errors_at_its_own_coefficients(make, n):
    c = fe.datasets.gaussian(n, p=5)
    loose = make(gtol=30).fit(c.X, c.y)
    with pytest.warns(fe.ConvergenceWarning):
        stopped = make(max_iter=loose.n_iter_).fit(c.X, c.y)
    assert_allclose(loose.se_, stopped.se_, rtol=1e-9)


@each_model
def test_weights_too_small_to_square_are_refused(make):
    c = fe.datasets.gaussian(300, p=5)
    with pytest.raises(ValueError, match="rescale the weights"):
        make().fit(c.X, c.y, sample_weight=np.full(300, 1e-170))


@each_plain
def test_a_strongly_protective_covariate_converges(make):
    c = fe.datasets.gaussian(20_000, p=5)
    spared = c.event != 1
    spared[cases_in_order(c)[100]] = True
    assert -12 < make().fit(np.c_[c.X, spared], c.y).coef_[-1] < -7


@each_plain
@pytest.mark.parametrize("kind", ["no cases", "first cases", "order", "sum", "reference"])
def test_only_the_columns_that_separate_are_named(make, kind):
    c = fe.datasets.gaussian(500, p=5)
    rows, cases = np.arange(500), cases_in_order(c)
    empty, rank = (
        (c.event != 1) & (rows % 5 == 0),
        (c.event == 1) * (1e4 - c.time.argsort().argsort()),
    )
    added = {
        "no cases": {"u": empty},
        "first cases": {"u": np.isin(rows, cases[:2])},
        "order": {"u": rank},
        "sum": {"u": c.X[::-1, 0] + empty, "v": c.X[::-1, 0]},
        "reference": {"u": ~empty & (rows % 2 == 0), "v": ~empty & (rows % 2 == 1)},
    }[kind]
    X = pd.DataFrame(c.X, columns=list("abcde")).assign(rare=np.isin(rows, cases[3:6]), **added)
    with pytest.warns(fe.ConvergenceWarning, match="no maximum:") as said:
        assert not make().fit(X, c.y).converged_
    assert re.findall(r"'(\w+)'", str(said[0].message)) == list(added)


@each_plain
def test_separation_at_the_first_of_two_times(make):
    first = np.arange(40) % 2
    with pytest.warns(fe.ConvergenceWarning, match="column 0 separate"):
        make().fit(first[:, None], time=2 - first, event=np.ones(40, int))


@each_plain
def test_an_extreme_row_in_no_risk_set_changes_nothing(make):
    _, X, y = ordinary()
    more = make().fit(np.r_[X, [[5000, 0]]], np.r_[y, fe.Surv.from_arrays([0, 1], [0, 1])[:1]])
    assert_allclose(more.coef_, make().fit(X, y).coef_, rtol=1e-6)


def yearly_entrants():
    rng, n = np.random.default_rng(0), 2000
    x, year = rng.normal(size=n), rng.integers(0, 10, n) * 1.0
    y = constant_hazards(rng, np.exp(x), 0.3, 0.9)
    y["time"] += year
    return x, year, y


@pytest.mark.parametrize("shift", [4, -4, 30, 300, -300])
@pytest.mark.parametrize("model", ["cox", "efron", "strata", "fine_gray", "lasso"])
def test_a_shift_between_risk_sets_changes_nothing(model, shift):
    x, year, y = yearly_entrants()
    rows = {"strata" if model == "strata" else "entry": year}
    if model == "efron":
        y["time"] = np.ceil(y["time"] * 50) / 50
    make = {
        "fine_gray": lambda: fe.FineGrayRegression(robust_se=True),
        "lasso": lambda: fe.PenalizedFineGrayRegression(
            lambdas=[0.01], standardize=False, tol=1e-10
        ),
        "efron": lambda: fe.CauseSpecificCox(robust_se=True, ties="efron"),
    }.get(model, lambda: fe.CauseSpecificCox(robust_se=True))
    results = []
    for X in x[:, None], (x + shift * year)[:, None]:
        fit, first = make().fit(X, y, **rows), np.flatnonzero(year == 0)[:5]
        strata = {"strata": year[first]} if model == "strata" else {}
        parts = [
            fit.coef_,
            fit.se_,
            fit.predict_cumulative_incidence(X[first], [0.2, 0.8], **strata),
        ]
        if isinstance(fit, fe.CauseSpecificCox):
            parts += [fit.schoenfeld_residuals(X, y, **rows)]
            parts += [fit.proportional_hazards_test(X, y, **rows)]
        results.append(np.concatenate([np.ravel(part) for part in parts]))
    assert_allclose(*results, rtol=1e-5, atol=1e-7)


def test_overlapping_entrants_with_a_rising_predictor():
    rng, n = np.random.default_rng(0), 600
    entry = rng.uniform(0, 60, n)
    x = entry + rng.normal(size=n)
    # The hazard is exp(x - t), so x spans 60 while each risk set spans little.
    left = np.exp(x - entry) - rng.exponential(size=n)
    time = np.minimum(np.where(left > 0, x - np.log(np.abs(left)), np.inf), entry + 2)
    case = time < entry + 2
    model = fe.CauseSpecificCox().fit(x[:, None], time=time, event=case, entry=entry)
    risk = ((entry < time[case, None]) & (time[case, None] <= time)) * np.exp(model.coef_ * x)
    share = risk / risk.sum(axis=1, keepdims=True)
    assert (x[case] - share @ x).sum() == pytest.approx(0, abs=1e-7)
    information = (share * (x - (share @ x)[:, None]) ** 2).sum()
    assert model.se_[0] == pytest.approx(information**-0.5, rel=1e-7)


def figures(model, X, y, **rows):
    model.fit(X, y, **rows)
    parts = [model.coef_, model.se_, model.predict_cumulative_incidence(np.eye(2), [2, 5])]
    if isinstance(model, fe.CauseSpecificCox):
        parts.append(model.proportional_hazards_test(X, y, **rows, transform="identity"))
    if isinstance(model, fe.PenalizedFineGrayRegression):
        parts += [model.bic_path_, model.lambda_, model.cv_deviance_ if model.cv else 0]
    return np.concatenate([np.ravel(part) for part in parts])


WEIGHTED = [
    fe.CauseSpecificCox,
    lambda **kw: fe.CauseSpecificCox(ties="efron", **kw),
    fe.FineGrayRegression,
    lambda **kw: fe.PenalizedFineGrayRegression(n_lambda=8, tol=1e-10, **kw),
    lambda **kw: fe.PenalizedFineGrayRegression(
        penalty="ridge", n_lambda=8, tol=1e-10, cv=3, cv_random_state=0, **kw
    ),
]


@pytest.mark.parametrize("make", WEIGHTED)
def test_sampling_weights_have_no_scale(make):
    rng, X, y = ordinary()
    y["time"] = np.ceil(y["time"] * 10) / 10
    weight = rng.integers(50, 150, len(y))
    expected = figures(make(robust_se=True), X, y, sample_weight=weight)
    for scale in 1e-12, 0.01, np.pi * 1e6:
        assert_allclose(figures(make(), X, y, sample_weight=scale * weight), expected, rtol=1e-6)


@pytest.mark.parametrize("make", [WEIGHTED[0], *WEIGHTED[2:4]])
def test_whole_weights_are_frequencies(make):
    rng, X, y = ordinary()
    weight = rng.integers(0, 4, len(y))
    expected = figures(make(), X.repeat(weight, axis=0), y.repeat(weight))
    assert_allclose(figures(make(), X, y, sample_weight=weight), expected, rtol=1e-6)


@pytest.mark.parametrize("make", WEIGHTED)
def test_rows_of_weight_zero_change_nothing(make):
    rng, X, y = ordinary()
    weight, late = rng.uniform(1, 2, len(y)), y.copy()
    late["time"] *= 1e13
    padded = figures(
        make(), np.r_[X, -9 * X], np.r_[y, late], sample_weight=np.r_[weight, 0 * weight]
    )
    assert_allclose(padded, figures(make(), X, y, sample_weight=weight), rtol=1e-7)


@pytest.mark.parametrize("ties", ["breslow", "efron"])
def test_the_robust_test_of_proportional_hazards_is_the_jackknife_of_its_score(ties):
    rng, X, y = ordinary(200)
    y["time"] = np.ceil(y["time"] * 4) / 4
    weight, time, case = rng.uniform(1, 3, 200), y["time"], y["event"] == 1
    model = fe.CauseSpecificCox(ties=ties).fit(X, y, sample_weight=weight)

    def score(w, beta):
        total, risk = np.zeros(4), w * np.exp(X @ beta)
        for t in np.unique(time[case]):
            own = case & (time == t)
            removed = np.arange(own.sum())[:, None] / own.sum() * (ties == "efron")
            seen = risk * ((time >= t) - removed * own)
            part = w[own] @ (X[own] - (seen @ X / seen.sum(axis=1)[:, None]).mean(axis=0))
            total += np.r_[part, t * part]
        return total

    beta, h = model.coef_, 1e-6
    at_fit = score(weight, beta)
    by_row = np.array([score(weight * (1 + d), beta) - at_fit for d in h * np.eye(200)]) / h
    slope = np.array([score(weight, beta + d) - at_fit for d in h * np.eye(2)])
    influence = by_row[:, 2:] - by_row[:, :2] @ np.linalg.solve(slope[:, :2], slope[:, 2:])
    u, v = at_fit[2:], influence.T @ influence
    found = model.proportional_hazards_test(X, y, sample_weight=weight, transform="identity")
    assert_allclose(found["chisq"], [*(u**2 / np.diag(v)), u @ np.linalg.solve(v, u)], rtol=1e-4)


def test_the_test_of_proportional_hazards_keeps_its_size_with_survey_weights():
    rejected = 0
    for seed in range(60):
        rng, X, y = ordinary(500, seed)
        weight = rng.uniform(50, 150, 500)
        model = fe.CauseSpecificCox().fit(X, y, sample_weight=weight)
        test = model.proportional_hazards_test(X, y, sample_weight=weight)
        rejected += test.pvalue.iloc[-1] < 0.05
    assert rejected <= 9


@each_model
@pytest.mark.parametrize("delayed", [False, True])
def test_times_that_differ_by_rounding_are_one_time(make, delayed):
    rng, X, y = ordinary()
    born, days = rng.integers(15_000, 28_000, len(y)), np.ceil(y["time"] * 4) * 30
    entered = 30 * np.floor(days / 30 * rng.random(len(y)) ** 3)
    group = {"strata" if make is fe.CauseSpecificCox else "cengroup": born % 2}
    asked = group if make is fe.CauseSpecificCox else {}
    results = []
    for in_years in lambda d: d / 365.25, lambda d: (born + d) / 365.25 - born / 365.25:
        rows = group | {"entry": in_years(entered) if delayed else None}
        model = make(robust_se=True).fit(X, time=in_years(days), event=y["event"], **rows)
        risk = model.predict_cumulative_incidence(X, in_years(300 + 0 * born)[:20], **asked)
        results.append(np.r_[model.coef_, model.se_, model.unique_times_, risk.ravel()])
    assert_allclose(*results, rtol=1e-7)
