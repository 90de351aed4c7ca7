"""Explaining and tuning the forest, beside comprisk."""

from functools import partial

import comprisk

import firstevent as fe
from forest_jobs import rmse, warmed_up
from measure import THREADS, TIMES, in_turn, row, seconds


def fitted_forests(call):
    """Ours and the peer's on records(10_000), once `call` has been compiled."""
    c, small = fe.datasets.records(10_000), fe.datasets.records(300)
    peer = comprisk.CompetingRiskForest(20, n_jobs=THREADS).fit(small.X, small.time, small.event)
    call(peer)
    return [warmed_up(library).fit(c.X, c.time, c.event) for library in (fe, comprisk)]


def importance():
    """Out-of-bag importance."""
    ours, theirs = fitted_forests(lambda m: m.compute_importance())
    times = seconds(ours.compute_importance), seconds(theirs.compute_importance, 1)
    row("Out-of-bag importance, `records(10_000)`", times[0], "comprisk", times[1])


def shap():
    """SHAP values at four times."""
    X = fe.datasets.records(10_000).X

    def explain(model, rows=2):
        return model.shap_values(X[:rows], times=TIMES)

    ours, theirs = fitted_forests(explain)
    times = in_turn(partial(explain, ours, 100), partial(explain, theirs, 100), rounds=3)
    row("SHAP, 100 rows at four times", times[0], "comprisk", times[1])
    one, sixteen = in_turn(partial(explain, ours, 1), partial(explain, ours, 16))
    row("SHAP, one row", one, "ours of 16", sixteen)


def tuning():
    """The tuned forest's error and time, beside the default forest's."""
    for simulate, n in [(fe.datasets.opposed, 2_000), (fe.datasets.records, 10_000)]:
        train, test, name = simulate(n), simulate(10_000, seed=1), f"`{simulate.__name__}({n:_})`"
        models = fe.TunedCompetingRiskForest(random_state=0, n_jobs=THREADS), warmed_up(fe)
        tuned, default = in_turn(*(partial(m.fit, train.X, train.y) for m in models), rounds=3)
        row(f"Default fit, {name}", default, "our tuned fit", tuned)
        row(f"Tuned RMSE, {name}", rmse(models[0], test), "our default", rmse(models[1], test), "")

    for name in ("pbc", "mgus2"):
        X, y = getattr(fe.datasets, f"load_{name}")()
        tuned = fe.TunedCompetingRiskForest(random_state=0, n_jobs=THREADS).fit(X, y)
        default, best = tuned.results_["oob_ibs"][0], tuned.results_["oob_ibs"].min()
        row(f"Tuned out-of-bag integrated Brier score, {name}", best, "our default", default, "")


JOBS = [importance, shap, tuning]
