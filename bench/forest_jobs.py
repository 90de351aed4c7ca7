"""The forest beside its peers."""

import tempfile
from pathlib import Path

import comprisk
import numpy as np

import firstevent as fe
from measure import THREADS, TIMES, added_megabytes, row, seconds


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
        out["predict"] = seconds(lambda: model.predict_cif(test.X, TIMES))
        out["one"] = (
            seconds(lambda: [model.predict_cif(x[None], TIMES) for x in test.X[:200]]) / 200
        )
        out["rmse"] = rmse(model, test)
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, "forest")
            out["save"] = seconds(lambda: model.save(path), 2)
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


JOBS = [forest]
