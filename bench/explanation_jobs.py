"""Explaining and tuning the forest, beside comprisk."""

from functools import partial

import comprisk

import firstevent as fe
from forest_jobs import rmse, warmed_up
from measure import THREADS, TIMES, row, seconds


def explain():
    """Out-of-bag importance and SHAP values on records(10_000)."""
    c, small = fe.datasets.records(10_000), fe.datasets.records(300)
    peer = comprisk.CompetingRiskForest(20, n_jobs=THREADS).fit(small.X, small.time, small.event)
    peer.compute_importance()
    peer.shap_values(small.X[:2], times=TIMES)
    ours, theirs = (warmed_up(library).fit(c.X, c.time, c.event) for library in (fe, comprisk))
    for job, call, repeats in [
        ("Out-of-bag importance, `records(10_000)`", lambda m: m.compute_importance(), 1),
        ("SHAP, 100 rows at four times", lambda m: m.shap_values(c.X[:100], times=TIMES), 3),
    ]:
        row(job, seconds(partial(call, ours)), "comprisk", seconds(partial(call, theirs), repeats))


def tuning():
    """The tuned forest's error and time, beside one default fit of comprisk."""
    for simulate, n in [(fe.datasets.opposed, 2_000), (fe.datasets.records, 10_000)]:
        train, test, name = simulate(n), simulate(10_000, seed=1), f"`{simulate.__name__}({n:_})`"
        models = fe.TunedCompetingRiskForest(random_state=0, n_jobs=THREADS), warmed_up(comprisk)
        ours, theirs = (
            seconds(partial(m.fit, train.X, train.time, train.event), 1) for m in models
        )
        row(f"Tuned fit, {name}", ours, "comprisk's default fit", theirs)
        row(
            f"Tuned RMSE, {name}",
            rmse(models[0], test),
            "comprisk's default",
            rmse(models[1], test),
            "",
        )

    for name in ("pbc", "mgus2"):
        X, y = getattr(fe.datasets, f"load_{name}")()
        tuned = fe.TunedCompetingRiskForest(random_state=0, n_jobs=THREADS).fit(X, y)
        default, best = tuned.results_["oob_ibs"][0], tuned.results_["oob_ibs"].min()
        row(f"Tuned out-of-bag integrated Brier score, {name}", best, "our default", default, "")


JOBS = [explain, tuning]
