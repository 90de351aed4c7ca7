"""Every public way to hand the library data, each as a function from named inputs to numbers.

The parameters of a function say which inputs it can reach. One that takes `times` has them on the
last axis of its result. `new` holds the covariates at prediction.
"""

import inspect

import numpy as np
import pytest

import firstevent as fe

FORESTS = {
    "CompetingRiskForest": lambda **kw: fe.CompetingRiskForest(30, random_state=0, **kw),
    "TunedCompetingRiskForest": lambda **kw: fe.TunedCompetingRiskForest(30, random_state=0, **kw),
}
REGRESSIONS = {
    "CauseSpecificCox": fe.CauseSpecificCox,
    "FineGrayRegression": fe.FineGrayRegression,
    "PenalizedFineGrayRegression": lambda **kw: fe.PenalizedFineGrayRegression(
        lambdas=[0.01], tol=1e-10, **kw
    ),
}
TREE_MODELS = FORESTS | {
    "CompetingRiskBoosting": lambda **kw: fe.CompetingRiskBoosting(random_state=0, **kw)
}
MODELS = TREE_MODELS | REGRESSIONS
#: Marks for tests on `inputs()`, whose few rows deserve these warnings.
SMALL_COHORT = [
    pytest.mark.filterwarnings(f"ignore::firstevent.{kind}Warning")
    for kind in ("FewEvents", "FollowUp", "Weight", "Settings")
]


def inputs(n=120, seed=0):
    """A cohort in whole days from 0 on, with ties of every kind, and all that goes with it."""
    rng = np.random.default_rng(seed)
    X = rng.integers(0, [9, 2, 5], size=(n, 3)).astype(float)
    time = np.floor(30 * rng.random(n) ** (0.5 + X[:, 0] / 8))
    return {
        "X": X,
        "time": time,
        "event": rng.integers(0, 3, n),
        "risk": (X[:, 0] + rng.integers(1, 8, n)) / 32,
        "group": X[:, 1].astype(int),
        "new": X[:9].copy(),
        "times": np.array([5.0, 10.0, 20.0]),
        "horizon": 10.0,
        "cause": 1,
        "weight": None,
        "entry": None,
    }


def _curves(risk, times):
    return np.repeat(np.asarray(risk).reshape(-1, 1), np.size(times), axis=1)


def _other(risk):
    return np.nan_to_num(np.asarray(risk, dtype=float)) * 32 % 5


def _interval(result):
    return [result.estimate, result.se]


def _forest(make):
    def run(X, time, event, new, times, cause, weight):
        model = make(cause=cause).fit(X, time, event, sample_weight=weight)
        return model.predict_cumulative_incidence(new, times)

    return run


def _regression(make):
    def run(X, time, event, new, times, cause, weight, entry):
        model = make(cause=cause).fit(X, time=time, event=event, sample_weight=weight, entry=entry)
        return model.predict_cumulative_incidence(new, times)

    return run


def _fitted(name):
    data = inputs()
    return MODELS[name]().fit(data["X"], time=data["time"], event=data["event"])


def _score(name):
    return lambda X, time, event: _fitted(name).score(X, time=time, event=event)


def _incidence(time, event, group, times, cause, weight, entry):
    model = fe.CumulativeIncidence([cause])
    return model.fit(time, event, group=group, sample_weight=weight, entry=entry).timepoints(times)


def _score_cr(time, event, risk, times, cause):
    scores = fe.score_cr({"m": _curves(risk, times)}, time, event, times, cause=cause)
    return [scores.auc["AUC"], scores.brier["Brier"]]


def _calibration_cr(time, event, risk, horizon, cause):
    table = fe.calibration_cr({"m": risk}, time, event, horizon, cause=cause, n_bins=3)
    return table["observed_freq"]


def _scorer(X, time, event, horizon, cause):
    scorer = fe.make_scorer("brier", times=horizon, cause=cause)
    return scorer(_fitted("CauseSpecificCox"), X, fe.Surv.from_arrays(event, time))


def _proportional_hazards(X, time, event, weight, entry):
    rows = {"time": time, "event": event, "sample_weight": weight, "entry": entry}
    try:
        model = fe.CauseSpecificCox().fit(X, **rows)
    except (TypeError, ValueError):  # so that the refusal has to come from the test
        model = _fitted("CauseSpecificCox")
    return model.proportional_hazards_test(X, transform="identity", **rows)["chisq"]


def _risk_errors(new, horizon):
    data = inputs()
    model = fe.CauseSpecificCox(intervals=True).fit(
        data["X"], time=data["time"], event=data["event"]
    )
    return model.predict_interval(new, horizon)["se"]


def _adjusted(X, time, event, horizon, cause, weight):
    given = {"time": time, "event": event, "sample_weight": weight}
    result = fe.adjusted_incidence(fe.CauseSpecificCox(), X, None, 1, horizon, cause=cause, **given)
    return result.risks["risk"]


ENTRY_POINTS = {
    **{name: _forest(make) for name, make in FORESTS.items()},
    **{name: _regression(make) for name, make in REGRESSIONS.items()},
    "CompetingRiskBoosting": _regression(MODELS["CompetingRiskBoosting"]),
    "CompetingRiskBoosting.score": _score("CompetingRiskBoosting"),
    "CompetingRiskBoosting.predict_log_hazard": lambda new, times: _fitted(
        "CompetingRiskBoosting"
    ).predict_log_hazard(new, times)[:, 0],
    "CompetingRiskBoosting.shap_values": lambda new, times: _fitted(
        "CompetingRiskBoosting"
    ).shap_values(new, times=times)[0][..., 0],
    "CompetingRiskBoosting.partial_dependence": lambda new, horizon: _fitted(
        "CompetingRiskBoosting"
    ).partial_dependence(new, 1, horizon)["cif"],
    "CompetingRiskForest.score": _score("CompetingRiskForest"),
    "FineGrayRegression.score": _score("FineGrayRegression"),
    "CauseSpecificCox.proportional_hazards_test": _proportional_hazards,
    "CompetingRiskForest.prediction_error": lambda X, time, event: _fitted(
        "CompetingRiskForest"
    ).prediction_error(X, time, event)[0],
    "CompetingRiskForest.shap_values": lambda new, times: _fitted(
        "CompetingRiskForest"
    ).shap_values(new, times=times)[0][..., 0],
    "CompetingRiskForest.partial_dependence": lambda new, horizon: _fitted(
        "CompetingRiskForest"
    ).partial_dependence(new, 1, horizon)["cif"],
    "CumulativeIncidence": _incidence,
    "CensoringModel": lambda time, event, times, weight: (
        fe.CensoringModel().fit(time, event, sample_weight=weight).survival(times)
    ),
    "Surv": lambda time, event: np.count_nonzero(fe.Surv.from_arrays(event, time)["event"]),
    "compute_uno_weights": lambda time, event: np.sort(fe.compute_uno_weights(time, event)),
    "gray_test": lambda time, event, group, cause: (
        fe.gray_test(time, event, group, cause=cause).stat
    ),
    "concordance": lambda time, event, risk, cause, weight, entry: (
        fe.concordance(time, event, risk, cause=cause, sample_weight=weight, entry=entry).estimate
    ),
    "concordance_difference": lambda time, event, risk, cause, weight, entry: (
        fe.concordance_difference(
            time, event, risk, _other(risk), cause=cause, sample_weight=weight, entry=entry
        ).estimate
    ),
    "concordance_td": lambda time, event, risk, horizon, cause, weight, entry: (
        fe.concordance_td(
            time, event, risk, horizon, kind="cif", cause=cause, sample_weight=weight, entry=entry
        ).estimate
    ),
    "concordance_index_ci": lambda time, event, risk, cause: _interval(
        fe.concordance_index_ci(event, time, risk, cause=cause)
    ),
    "concordance_index_delta_ci": lambda time, event, risk, cause: _interval(
        fe.concordance_index_delta_ci(event, time, risk, _other(risk), cause=cause)
    ),
    "concordance_index_cr": lambda time, event, risk, cause: fe.concordance_index_cr(
        event, time, risk, cause
    ),
    "concordance_index_uno_cr": lambda time, event, risk, cause: fe.concordance_index_uno_cr(
        event, time, risk, cause=cause, weights=fe.compute_uno_weights(time, event)
    ),
    "get_cindex": lambda time, event, risk: fe.get_cindex(time, event, np.c_[risk, risk]),
    "interval_concordance": lambda time, risk: _interval(fe.interval_concordance(time, time, risk)),
    "interval_auc": lambda time, risk, times: fe.interval_auc(time, time, risk, times).auc,
    "time_dependent_auc": lambda time, event, risk, times, cause, weight: (
        fe.time_dependent_auc(time, event, risk, times, cause=cause, sample_weight=weight).auc
    ),
    "roc_curve": lambda time, event, risk, horizon, cause, weight: fe.roc_curve(
        time, event, risk, horizon, cause=cause, sample_weight=weight
    )[:2],
    "score_cr": _score_cr,
    "calibration_cr": _calibration_cr,
    "calibration_curve": lambda time, event, risk, horizon, cause: fe.calibration_curve(
        time, event, risk, horizon, cause=cause
    )["observed"],
    "calibration_summary": lambda time, event, risk, horizon, cause: fe.calibration_summary(
        time, event, risk, horizon, cause=cause
    ),
    "calibration_errors": lambda time, event, risk, horizon, cause, weight: fe.calibration_errors(
        time, event, risk, horizon, cause=cause, sample_weight=weight
    ),
    "median_follow_up": lambda time, event, weight: fe.median_follow_up(
        time, event, sample_weight=weight
    ),
    "CoxCensoringModel": lambda X, time, event, new, times, weight: (
        fe.CoxCensoringModel().fit(X, time, event, sample_weight=weight).given(new).survival(times)
    ),
    "net_benefit": lambda time, event, risk, horizon, cause: fe.net_benefit(
        time, event, risk, horizon, [0.1, 0.2], cause=cause
    )["net_benefit"],
    "pseudo_values": lambda time, event, times, cause: np.sort(
        fe.pseudo_values(time, event, times, cause=cause), axis=0
    ),
    "make_scorer": _scorer,
    "royston_d": lambda time, event, risk: fe.royston_d(time, event, risk),
    "CauseSpecificCox.predict_interval": _risk_errors,
    "adjusted_incidence": _adjusted,
    "univariable_table": lambda X, time, event, weight: fe.univariable_table(
        fe.CauseSpecificCox(), X, time=time, event=event, sample_weight=weight
    )["hazard_ratio"],
    "predict_cumulative_incidence": lambda new, times: fe.predict_cumulative_incidence(
        _fitted("CauseSpecificCox"), new, times
    ),
}


def takes(name):
    return list(inspect.signature(ENTRY_POINTS[name]).parameters)


def run(name, data=None, **changes):
    """The result of an entry point on `inputs()`, some of which may be changed."""
    data = (data or inputs()) | changes
    return np.asarray(ENTRY_POINTS[name](*(data[key] for key in takes(name))), dtype=float)


def taking(*keys, but=()):
    """Run a test for the `name` of each entry point that takes all these inputs."""
    names = [name for name in ENTRY_POINTS if set(keys) <= set(takes(name)) and name not in but]
    return pytest.mark.parametrize("name", names)


def each(models):
    """Run a test for the maker `make` of each of these models."""
    return pytest.mark.parametrize("make", models.values(), ids=list(models))


def assert_same(a, b, tolerance=1e-9):
    assert np.isfinite(b).all()
    np.testing.assert_allclose(a, b, rtol=tolerance, atol=tolerance)
