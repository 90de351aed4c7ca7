"""The forest beside its peers."""

import tempfile
from pathlib import Path

import comprisk
import numpy as np
import pandas as pd
from sksurv.ensemble import RandomSurvivalForest

import firstevent as fe
from measure import THREADS, TIMES, added_megabytes, row, run_r, seconds


def warmed_up(library, **options):
    """A default forest, after a small one has triggered the library's compilation."""
    c = fe.datasets.records(500)
    library.CompetingRiskForest(4, n_jobs=THREADS).fit(c.X, c.time, c.event).predict_cif(c.X, TIMES)
    return library.CompetingRiskForest(random_state=0, n_jobs=THREADS, **options)


def rmse(model, cohort):
    return np.sqrt(np.mean((model.predict_cif(cohort.X, TIMES) - cohort.true_cif(TIMES)) ** 2))


def forest():
    """The main job: a default forest on records(75_000)."""
    train, test = fe.datasets.records(75_000), fe.datasets.records(10_000, seed=1)

    def figures(library):
        model, out = warmed_up(library), {}

        def fit_and_predict():
            out["fit"] = seconds(lambda: model.fit(train.X, train.time, train.event), 1)
            model.predict_cif(test.X, TIMES)

        out["memory"] = added_megabytes(fit_and_predict)
        if library is fe:  # one run of the peer is long enough to even out busy spells
            out["fit"] = seconds(lambda: model.fit(train.X, train.time, train.event), 9)
        out["predict"] = seconds(lambda: model.predict_cif(test.X, TIMES))
        out["one"] = (
            seconds(lambda: [model.predict_cif(x[None], TIMES) for x in test.X[:200]]) / 200
        )
        out["rmse"] = rmse(model, test)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "forest")
            out["save"] = seconds(lambda: model.save(path), 3)
            out["size"] = path.stat().st_size / 1e6
        leaves = model.n_leaves_ if library is fe else [t.is_leaf_flags.sum() for t in model.trees_]
        out["leaves"] = np.mean(leaves)
        return out

    ours, theirs = figures(fe), figures(comprisk)
    for key, job, unit in [
        ("fit", "`fit`, `records(75_000)`", "s"),
        ("predict", "`predict_cif`, 10,000 rows at four times", "s"),
        ("one", "`predict_cif`, one row", "s"),
        ("memory", "Peak memory added by fit and predict", "MB"),
        ("rmse", "RMSE against `true_cif`", ""),
        ("leaves", "Leaves a tree", ""),
        ("save", "`save`", "s"),
        ("size", "The saved file", "MB"),
    ]:
        row(job, ours[key], "comprisk", theirs[key], unit)


def one_event():
    """Log-rank forests for death from any cause: 100 trees on records(10_000), 63.2% of the rows a
    tree, 8 features a node, every threshold, leaves of at least 15 rows, no limit on depth.

    Times are in months, since the peers' memory and time grow with the distinct times.
    """
    train, test = fe.datasets.records(10_000), fe.datasets.records(2_000, seed=1)
    time, event = np.ceil(train.time / 30), (train.event > 0).astype(int)

    def concordance(risk):
        return fe.concordance(test.time, (test.event > 0).astype(int), np.asarray(risk)).estimate

    shared = {"min_samples_leaf": 15, "max_features": 8, "max_depth": None, "n_jobs": THREADS}
    exact = {"mode": "reference", "nsplit": 0, "split_ntime": None, "splitrule": "logrank"}
    ours = fe.CompetingRiskForest(random_state=0, **exact, **shared)
    peer = RandomSurvivalForest(100, max_samples=0.632, random_state=0, **shared)
    fit = seconds(lambda: ours.fit(train.X, time, event), 3)
    score = concordance(ours.predict(test.X))
    outcome = fe.Surv.from_arrays(event, time).astype([("event", bool), ("time", float)])
    took = seconds(lambda: peer.fit(train.X, outcome), 1)
    leaves = np.mean([tree.tree_.n_leaves for tree in peer.estimators_])
    peers = {"scikit-survival": [took, leaves, *peer.predict(test.X)]}
    code = (
        "library(ranger); library(survival); new <- d[is.na(d$time), ]; d <- d[!is.na(d$time), ];"
        "took <- system.time(fit <- ranger(Surv(time, event) ~ ., d, num.trees = 100, mtry = 8,"
        "min.node.size = 15, replace = FALSE, oob.error = FALSE, seed = 1,"
        f"num.threads = {THREADS}, verbose = FALSE));"
        "leaves <- sapply(fit$forest$child.nodeIDs, function(ids) sum(ids[[1]] == 0));"
        "cat(took[['elapsed']], mean(leaves), rowSums(predict(fit, new[1:58])$chf))"
    )
    frames = [pd.DataFrame(train.X).assign(time=time, event=event), pd.DataFrame(test.X)]
    if printed := run_r(code, pd.concat(frames)):
        peers["R's `ranger`"] = printed
    for name, (took, leaves, *risk) in peers.items():
        row("`fit`, one event type, `records(10_000)`", fit, name, took)
        row("Its leaves a tree", ours.n_leaves_.mean(), name, leaves, "")
        row("Its concordance on new rows", score, name, concordance(risk), "")


JOBS = [forest, one_event]
