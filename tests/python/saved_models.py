"""One small fitted model of each kind, and the numbers that it gives.

Run this file to write them under tests/data/models/<format version>. Do so once for each new
version, and never change the files of a released one. For a kind of model that is new within a
version, give its name: it goes under <format version>_<name>.
"""

import json
import pickle
import sys

import numpy as np

import firstevent as fe
from cohorts import DATA

X, y = fe.datasets.load_pbc(complete=False)
X, y = X[["age", "sex", "chol"]][:150], y[:150]
TIMES = [1000, 3000]
STRATA = np.where(np.arange(150) % 2, "a", "b")


def fitted():
    complete = X[["age", "sex"]]
    forest = fe.CompetingRiskForest(25, min_samples_leaf=8, random_state=0)
    weight = 1 + np.arange(150) % 3
    return {
        "forest": fe.CompetingRiskForest(**forest.get_params()).fit(X, y),
        "weighted_forest": forest.set_params(samptype="swr").fit(X, y, sample_weight=weight % 3),
        "rfsrc_forest": fe.CompetingRiskForest(25, 2, random_state=1, equivalence="rfsrc").fit(
            X[["age"]], y
        ),
        "tuned_forest": fe.TunedCompetingRiskForest(25, 2, random_state=0).fit(X, y),
        "boosting": fe.CompetingRiskBoosting(cause=2, random_state=0).fit(
            X, y, sample_weight=weight, entry=y["time"] * (weight == 1) / 4
        ),
        "fine_gray": fe.FineGrayRegression(cause=2, robust_se=True).fit(complete, y),
        "penalized": fe.PenalizedFineGrayRegression(
            cause=2, n_lambda=5, cv=3, cv_random_state=0
        ).fit(complete, y),
        "cox": fe.CauseSpecificCox(ties="efron").fit(X[["age"]], y, strata=STRATA),
        "incidence": fe.CumulativeIncidence().fit(y["time"], y["event"], group=X["sex"]),
        "cox_censoring": fe.CoxCensoringModel("age + sex").fit(X, y),
        "censoring": fe.CensoringModel().fit(y["time"], y["event"]),
    }


def numbers(model):
    if isinstance(model, fe.CompetingRiskForest):
        parts = [
            model.predict_cif(X[:15], TIMES),
            model.predict_oob_cif(TIMES)[:15],
            model.oob_error(),
        ]
    elif isinstance(model, fe.CompetingRiskBoosting):
        parts = [
            model.predict_cif(X[:15], TIMES),
            model.predict_log_hazard(X[:15], TIMES),
            model.predict_cumulative_incidence(X[:15], TIMES, given=500),
            model.n_rounds_,
            model.cv_results_[["gain", "share"]].sum(),
        ]
    elif isinstance(model, fe.CumulativeIncidence):
        parts = [
            *model.timepoints(TIMES),
            model.n_at_risk(TIMES),
            model.restricted_mean_time_lost(3000)["se"],
        ]
    elif isinstance(model, fe.CoxCensoringModel):
        parts = [model.given(X[:15]).survival(TIMES)]
    elif isinstance(model, fe.CensoringModel):
        parts = [model.weights(y["time"][:15])]
    else:
        strata = {"strata": STRATA[:15]} if isinstance(model, fe.CauseSpecificCox) else {}
        parts = [
            model.predict_cumulative_incidence(X[:15], TIMES, **strata),
            model.coef_,
            model.se_,
        ]
    return np.concatenate([np.ravel(part) for part in parts])


if __name__ == "__main__":
    models = fitted()
    version = int.from_bytes(models["censoring"].__getstate__()["model"][8:12], "little")
    folder = DATA / "models" / "_".join([str(version), *sys.argv[1:]])
    models = {name: models[name] for name in sys.argv[1:] or models}
    folder.mkdir(parents=True)
    for name, model in models.items():
        model.save(folder / f"{name}.model")
    (folder / "all.pickle").write_bytes(pickle.dumps(models, protocol=4))
    expected = {name: numbers(model).tolist() for name, model in models.items()}
    (folder / "numbers.json").write_text(json.dumps(expected) + "\n")
    for name in models.keys() & {"forest", "boosting"}:
        row = models[name].predict_cif([[60, "m", None]], TIMES)
        np.savetxt(folder / f"{name}_row.txt", row.ravel(), fmt="%.17g")
