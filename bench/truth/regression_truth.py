"""Cox, Fine-Gray and the penalized path at their defaults."""

import math
from dataclasses import replace

import numpy as np

import firstevent as fe
from truth import cohorts
from truth.checks import Check, bias, coverage, false_alarms, heard, size
from truth.cohorts import EFFECTS, ORDINARY

#: The warnings that speak of a fit's intervals and tests.
OF_THE_FIT = fe.FewEventsWarning, fe.WeightWarning, fe.ConvergenceWarning, fe.SettingsWarning


def fine_gray_risk(design, X, times):
    """Proportional subdistribution hazards, with the design's risk at covariates 0."""
    baseline = cohorts.true_risk(design, np.zeros((1, 2)), times)
    return 1 - (1 - baseline) ** np.exp(X[:, :2] @ EFFECTS)[:, None]


def draw_fine_gray(design, rng, n, p=3):
    """As `cohorts.draw`, from `fine_gray_risk`."""
    X = cohorts.covariates(design, rng, n, p)
    many, total = len(X), sum(design.rates)
    # The share of the baseline's final risk at which the event of cause 1 comes, if below 1.
    share = (1 - rng.random(many) ** np.exp(-X[:, :2] @ EFFECTS)) * total / design.rates[0]
    time = -np.log1p(-np.where(share < 1, share, rng.random(many))) / total
    censored = rng.uniform(*design.censoring, many)
    return cohorts.observe(design, rng, n, X, time, np.where(share < 1, 1, 2), censored)


MODELS = {
    "Cox": (fe.CauseSpecificCox, cohorts.draw, cohorts.true_risk),
    "Fine-Gray": (fe.FineGrayRegression, draw_fine_gray, fine_gray_risk),
}


def _study(budget, method, design, n, p=3, levels=0, ordinary=True):
    """The last column has no effect. With `levels`, it is one of a category's indicators."""
    make, draw, true_risk = MODELS[method]
    rng, runs = budget.rng(), []
    new = rng.normal(size=(200, p))
    truth = true_risk(design, new, design.horizons).mean(axis=0)

    def with_levels(X):
        if not levels:
            return X
        return np.c_[X, rng.permutation(len(X))[:, None] % levels == np.arange(1, levels)]

    new = with_levels(new)
    for _ in range(budget.runs(1000 if ordinary else 400, 15)):
        c = draw(design, rng, n, p)
        X, y = with_levels(c.X), c.y
        with heard(*OF_THE_FIT) as of_fit:
            model = make().fit(X, y, **c.rows)
        with heard() as of_risk:
            risk = model.predict_cumulative_incidence(new, design.horizons).mean(axis=0)
        with heard(*OF_THE_FIT) as of_test:
            tested = method == "Cox"
            drift = model.proportional_hazards_test(X, y, **c.rows).pvalue.iloc[-1] if tested else 1
        # The interval and the test of `summary`, whose frame would take longer than the fit.
        covered = abs(model.coef_[0] - EFFECTS[0]) <= 1.959964 * model.se_[0]
        pvalue = math.erfc(abs(model.coef_[-1]) / model.se_[-1] / math.sqrt(2))
        runs.append([covered, pvalue, drift, len(of_fit), len(of_test), len(of_risk), *risk])
    covered, pvalue, drift, fit_warned, test_warned, risk_warned, *risks = np.transpose(runs)
    warned = fit_warned + risk_warned > 0
    yield coverage(method, design.name, covered, fit_warned > 0)
    yield size(f"{method}, Wald test", design.name, pvalue, fit_warned > 0)
    if method == "Cox":
        yield size("Cox, proportional hazards", design.name, drift, fit_warned + test_warned > 0)
    for horizon, risk, true in zip(design.horizons, risks, truth, strict=True):
        yield bias(f"{method}, risk by {horizon:g}", design.name, risk, true, warned)
    if ordinary:
        yield false_alarms(method, design.name, warned)


def observed(budget):
    """Each way in which a cohort is observed."""
    for method in MODELS:
        for design in cohorts.DESIGNS:
            yield from _study(budget, method, design, 1000 if design.rates[0] < 0.01 else 500)


def strained(budget):
    """Many coefficients for the events, and coarse times."""
    sampled = replace(ORDINARY, sampled=True)
    for method in MODELS:
        for design, name, n, shape in [
            (ORDINARY, "30 levels", 1000, {"levels": 30}),
            (ORDINARY, "10 events a column", 300, {"p": 15}),
            (ORDINARY, "6 events a column", 240, {"p": 20}),
            (ORDINARY, "3 events a column", 120, {"p": 20}),
            (sampled, "sampling weights, 100 rows", 100, {}),
            (replace(ORDINARY, late=0.98), "nearly all enter late", 500, {}),
            (replace(ORDINARY, unit=4, horizons=(4, 8, 12)), "coarse times", 2000, {}),
        ][: 2 if budget.quick else None]:
            yield from _study(
                budget, method, replace(design, name=name), n, ordinary=False, **shape
            )


def _skill(budget, penalty, name, design, n, p, effects):
    """Each fit's expected Brier score on new rows over that of no model."""
    rng, ratios, risks, warned = budget.rng(), [], [], []
    horizon = design.horizons[1]
    new = rng.normal(size=(1000, p))
    truth = cohorts.true_risk(design, new, horizon, effects)
    for _ in range(budget.runs(8, 2)):
        c = cohorts.draw(design, rng, n, p, effects)
        with heard() as said:
            model = fe.PenalizedFineGrayRegression(penalty=penalty).fit(c.X, c.y, **c.rows)
            risk = model.predict_cumulative_incidence(new, horizon)
        with heard():
            empty = fe.PenalizedFineGrayRegression(lambdas=[1e9]).fit(c.X, c.y, **c.rows)
            null = empty.predict_cumulative_incidence(new, horizon)
        brier = [np.mean(truth * (1 - truth) + (r - truth) ** 2) for r in (risk, null)]
        ratios.append(brier[0] / brier[1])
        risks.append(risk.mean())
        warned.append(bool(said))
    method = f"Penalized Fine-Gray, {penalty}"
    error = np.std(ratios, ddof=1) / np.sqrt(len(ratios))
    yield Check(method, name, "Brier / no model's", np.mean(ratios), 0, 1.02, error)
    if not budget.quick:
        yield bias(f"{method}, risk by {horizon:g}", name, risks, truth.mean(), warned)


def penalized(budget):
    """The selected model against no model."""
    strong, none = np.array([0.8, 0.8, 0.8]), np.zeros(1)
    rare = next(design for design in cohorts.DESIGNS if design.name == "rare events")
    for penalty in ["lasso"] if budget.quick else ["lasso", "ridge", "mcp", "scad"]:
        for name, design, n, p, effects in [
            ("more columns than rows", ORDINARY, 60, 100, strong),
            ("wide, pure noise", ORDINARY, 60, 100, none),
            ("wide, rare events", rare, 200, 50, EFFECTS),
            ("wide, sampling weights", replace(ORDINARY, sampled=True), 80, 50, none),
        ]:
            yield from _skill(budget, penalty, name, design, n, p, effects)
    for design in cohorts.DESIGNS[: 1 if budget.quick else None]:
        yield from _skill(budget, "lasso", design.name, design, 1000, 5, EFFECTS)


DESIGNS = [observed, strained, penalized]
