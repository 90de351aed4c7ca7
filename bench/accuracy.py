"""The accuracy and time of each model, on two threads, as Markdown tables.

python bench/accuracy.py            # simulated cohorts, against their true curves
python bench/accuracy.py FOLDER     # real ones: CSV files of time, event, then covariates
"""

import argparse
import os
import warnings
from pathlib import Path
from time import process_time

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[variable] = "2"

import numpy as np  # noqa: E402
import pandas as pd  # noqa: E402
from sklearn.impute import SimpleImputer  # noqa: E402

import firstevent as fe  # noqa: E402
from measure import TIMES  # noqa: E402
from survival_boost import RESTRAINED, SurvivalBoost  # noqa: E402

SIMULATED = {
    "opposed": 2_000,
    "records": 10_000,
    "gaussian": 5_000,
    "crossing": 5_000,
    "rules": 5_000,
}


class Cox:
    """Gaps are filled with the median and flagged. Columns that repeat others are left out."""

    def fit(self, X, y):
        self.imputer = SimpleImputer(strategy="median", add_indicator=True)
        filled = self.imputer.fit_transform(X)
        centered = filled - filled.mean(axis=0)
        new = abs(np.diag(np.linalg.qr(centered, mode="r")))
        self.kept = new > 1e-6 * np.linalg.norm(centered, axis=0)
        self.model = fe.CauseSpecificCox().fit(filled[:, self.kept], y)
        return self

    def predict_cif(self, X, times):
        X, risk = self.imputer.transform(X)[:, self.kept], self.model.predict_cumulative_incidence
        return np.stack([risk(X, times, cause=k) for k in self.model.causes_], axis=1)


MODELS = {
    "Boosting": lambda: fe.CompetingRiskBoosting(random_state=0),
    "Cox": Cox,
    "Forest": lambda: fe.CompetingRiskForest(random_state=0),
    "Tuned forest": lambda: fe.TunedCompetingRiskForest(random_state=0),
    "SurvivalBoost, restrained": lambda: SurvivalBoost(**RESTRAINED),
    "SurvivalBoost": SurvivalBoost,
}


def rmse(make, name, seed):
    """Against the true curves of 10,000 new rows."""
    simulate = getattr(fe.datasets, name)
    train, test = simulate(SIMULATED[name], seed=seed), simulate(10_000, seed=seed + 1)
    risk = make().fit(train.X, train.y).predict_cif(test.X, TIMES)
    return np.sqrt(np.mean((risk - test.true_cif(TIMES)) ** 2))


def skill(make, path, seed):
    """The percentage by which the integrated Brier scores of three folds' held-out risks, summed
    over the causes, lie below Aalen-Johansen's."""
    X = pd.read_csv(path)
    time, event = X.pop("time").to_numpy(), X.pop("event").to_numpy()
    y, causes = fe.Surv.from_arrays(event, time), np.unique(event[event > 0])
    if isinstance(make(), Cox | SurvivalBoost):
        text = X.select_dtypes(exclude="number")
        X = pd.get_dummies(X.assign(**text.fillna("~missing")), drop_first=True).to_numpy(float)
    fold = np.empty(len(y), int)
    fold[np.lexsort((np.random.RandomState(seed).rand(len(y)), event))] = np.arange(len(y)) % 3
    times = np.linspace(0, np.quantile(time, 0.9), 11)[1:]
    risk, null = np.empty((2, len(y), len(causes), len(times)))
    for held in (fold == k for k in range(3)):
        risk[held] = make().fit(X[~held], y[~held]).predict_cif(X[held], times)
        overall = fe.CumulativeIncidence().fit(time[~held], event[~held]).summary(times)
        null[held] = overall["cif"].to_numpy().reshape(len(causes), -1)
    ours, reference = sum(
        fe.score_cr(
            {"model": risk[:, k], "null": null[:, k]}, time, event, times, cause=cause
        ).ibs.IBS.to_numpy()
        for k, cause in enumerate(causes)
    )
    return 100 * (1 - ours / reference)


def table(measure, cohorts, models, seed, digits):
    print(
        "| |", " | ".join(cohorts), "| Mean | CPU seconds |\n" + "|---" * (len(cohorts) + 3) + "|"
    )
    for name in models:
        start = process_time()
        values = [measure(MODELS[name], cohort, seed) for cohort in cohorts.values()]
        cells = [f"{value:.{digits}f}" for value in (*values, np.mean(values))]
        print(f"| {name} |", " | ".join(cells), f"| {process_time() - start:.1f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folder", nargs="?", type=Path)
    parser.add_argument("--models", nargs="+", choices=MODELS, default=list(MODELS))
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()
    warnings.simplefilter("ignore", fe.FirsteventWarning)
    if given.folder is None:
        cohorts = {f"`{name}({n:_})`": name for name, n in SIMULATED.items()}
        table(rmse, cohorts, given.models, given.seed, 4)
    elif files := sorted(given.folder.glob("*.csv")):
        table(skill, {path.stem: path for path in files}, given.models, given.seed, 2)
    else:
        parser.error(f"{given.folder} holds no CSV file")
