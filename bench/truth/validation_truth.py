"""The cross-validated and the corrected AUC: near 0.5 on noise, and else near that of new rows."""

import numpy as np
from sklearn.base import clone
from sklearn.feature_selection import SelectFromModel
from sklearn.pipeline import make_pipeline

import firstevent as fe
from truth.checks import Check, heard
from truth.cohorts import EFFECTS, ORDINARY, draw

HORIZON = 8.0


def _models():
    """Each with its number of columns."""
    cox = fe.CauseSpecificCox()
    best = SelectFromModel(cox, threshold=-np.inf, max_features=2)
    return {
        "Cox": (cox, 5),
        "Cox after selection": (make_pipeline(best, cox), 10),
        "forest": (fe.CompetingRiskForest(30, n_jobs=1), 5),
        "boosting": (fe.CompetingRiskBoosting(n_jobs=1), 5),
        "lasso": (fe.PenalizedFineGrayRegression(cv=5, n_lambda=20, n_jobs=1), 5),
    }


def _auc(risk, c):
    return fe.score_cr({"model": risk}, c.time, c.event, HORIZON).auc["AUC"][0]


def _errors(budget, design, effects):
    for name, (model, p) in list(_models().items())[: 3 if budget.quick else None]:
        rng, errors = budget.rng(), []
        new = draw(ORDINARY, rng, 10_000, p, effects)
        for seed in range(budget.runs(30, 2)):
            c, options = (
                draw(ORDINARY, rng, 500, p, effects),
                {"random_state": seed, "verbose": False},
            )
            with heard():
                truth = 0.5
                if effects.any():
                    fitted = clone(model).fit(c.X, c.y)
                    truth = _auc(fe.predict_cumulative_incidence(fitted, new.X, HORIZON), new)
                risks = fe.cross_val_risks({name: model}, c.X, c.y, HORIZON, **options)
                table = fe.bootstrap_validation(
                    model, c.X, c.y, HORIZON, n_bootstrap=budget.runs(10, 4), **options
                )
                errors.append([_auc(risks[name], c) - truth, table["corrected"]["auc"] - truth])
        methods = "cross_val_risks", "bootstrap_validation"
        for method, runs in zip(methods, np.transpose(errors), strict=True):
            # Two runs say nothing of their own spread, which is about 0.035.
            error = (0.035 if budget.quick else runs.std(ddof=1)) / np.sqrt(len(runs))
            yield Check(method, f"{name}, {design}", "AUC - truth", runs.mean(), -0.03, 0.03, error)


def noise(budget):
    yield from _errors(budget, "pure noise", 0 * EFFECTS)


def signal(budget):
    yield from _errors(budget, "two effects", EFFECTS)


DESIGNS = [noise, signal]
