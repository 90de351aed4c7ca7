"""How much better a model looks on its own rows than it is, by the bootstrap."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from firstevent._inputs.columns import reject_rows
from firstevent._inputs.outcome import as_stated
from firstevent._inputs.params import as_choice, as_code, as_int, as_seed
from firstevent._metrics.calibration import calibration_summary
from firstevent._metrics.common import as_horizon
from firstevent._metrics.score import score_cr
from firstevent._regression.base import Regression
from firstevent._regression.rows import recode
from firstevent._tree_model import TreeModel
from firstevent._typing import Column, Floats, Seed, Table
from firstevent._validation.refit import Recipe
from firstevent._validation.runs import (
    Run,
    attempt,
    check_running,
    repeat_warnings,
    run_all,
    seeds_for,
)
from firstevent._validation.study import Patients, Positions, Study, read_study
from firstevent._validation.wrappers import final_models
from firstevent._warn import (
    DataWarning,
    FewEventsWarning,
    FirsteventWarning,
    SettingsWarning,
    UndefinedWarning,
    muted,
    warn,
)

_MEASURES = ["auc", "brier", "ipa", "slope"]


def _ranges(starts: Positions, sizes: Positions) -> Positions:
    """The ranges of these starts and sizes, end to end."""
    return np.repeat(starts - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())


@dataclass(frozen=True)
class _Validation:
    """One estimator's fits to resamples, each judged on the study's patients."""

    recipe: Recipe
    study: Study
    patients: Patients
    horizon: float
    cause: int
    #: Whether a row of weight w is w patients, who are drawn one by one.
    frequencies: bool

    def _measures(self, risk: Floats, counts: Any) -> Floats:
        """Of the patients, each taken `counts` times."""
        kept = np.flatnonzero(counts)
        weight = self.study.columns.get("sample_weight")
        if self.frequencies:
            weight = counts[kept]
        else:
            kept = np.repeat(kept, counts[kept])
            weight = None if weight is None else weight[self.patients.first[kept]]
        outcome, cause = recode(self.study.outcome, self.cause, self.study.cencode)
        time, event = (column[self.patients.last[kept]] for column in as_stated(outcome))
        options: dict[str, Any] = {"cause": cause}
        if weight is not None:
            options["sample_weight"] = weight
        if not len(kept) or not event.any() or (weight is not None and not weight.any()):
            return np.full(len(_MEASURES), np.nan)
        scores = score_cr(
            {"": risk[kept]}, time, event, self.horizon, metrics=_MEASURES[:3], n_jobs=1, **options
        )
        summary = calibration_summary(time, event, risk[kept], self.horizon, **options)
        values = scores.auc["AUC"][0], scores.brier["Brier"][0], scores.ipa["IPA"][0]
        return np.array([*values, summary["estimate"]["slope"]])

    def _risks(self, rows: Study, seed: int | None) -> Floats:
        fitted, first_rows = self.recipe.fit(rows, seed), self.study.take(self.patients.first)
        return self.recipe.risks(fitted, first_rows, np.array([self.horizon]), self.cause)[:, 0]

    @property
    def _everyone(self) -> Any:
        if self.frequencies:
            return self.study.columns["sample_weight"]
        return np.ones(len(self.patients.first), np.intp)

    def apparent(self, seed: int | None) -> Floats:
        risk = self._risks(self.study, seed)
        with muted(FewEventsWarning, DataWarning):  # of intervals, and of which way risks run
            return self._measures(risk, self._everyone)

    def _draw_units(self, rng: np.random.Generator) -> tuple[Study, Any, Any]:
        """A resample, and how often each patient is in it and out of it."""
        study = self.study
        unit = np.arange(len(study)) if study.unit is None else study.unit
        sizes = np.bincount(unit)
        drawn = np.sort(rng.integers(len(sizes), size=len(sizes)))
        places = _ranges((np.cumsum(sizes) - sizes)[drawn], sizes[drawn])
        rows = np.argsort(unit, kind="stable")[places]
        sample, copy = study.take(rows), np.repeat(np.arange(len(drawn)), sizes[drawn])
        fresh = {
            name: pd.factorize(copy * len(study) + sample.columns[name])[0]
            for name in ("cluster", "id")
            if name in sample.columns
        }
        counts = np.bincount(drawn, minlength=len(sizes))[unit[self.patients.first]]
        sample = replace(sample, columns=sample.columns | fresh, unit=unit[rows])
        return sample, counts, (counts == 0).astype(np.intp)

    def _draw_frequencies(self, rng: np.random.Generator) -> tuple[Study, Any, Any]:
        weight = self._everyone
        counts = rng.multinomial(int(weight.sum()), weight / weight.sum())
        missed = rng.binomial(weight.astype(np.int64), (1 - 1 / np.maximum(weight, 1)) ** counts)
        sample = self.study.take(np.flatnonzero(counts))
        columns = sample.columns | {"sample_weight": counts[counts > 0]}
        return replace(sample, columns=columns), counts, missed

    def resample(self, seed: int) -> Floats:
        """The measures of a fit to a resample: on it, on all patients, and on those left out."""
        draw = self._draw_frequencies if self.frequencies else self._draw_units
        sample, inside, outside = draw(np.random.default_rng([seed, 1]))
        risk = self._risks(sample, seed)
        with muted(FirsteventWarning):  # a measure that does not exist is NaN, and is counted
            return np.array([self._measures(risk, n) for n in (inside, self._everyone, outside)])


def _check_scorable(study: Study, patients: Patients) -> None:
    reject_rows(
        patients.late,
        "entry is delayed, or leaves a gap in a patient's follow-up,",
        "the AUC, the Brier score and calibration follow every patient from time 0. Use "
        "cross_val_risks, and judge its risks by concordance with entry=",
    )
    if (weight := study.columns.get("sample_weight")) is not None:
        reject_rows(
            weight != weight[patients.first[patients.of_row]],
            "sample_weight differs from that of the patient's first row",
            "a measure takes one weight a patient",
        )
    if study.unit is not None and study.unit.max() == 0:
        raise ValueError("all rows are in one cluster, so every resample would be the same")
    strata = study.columns.get("strata")
    if study.unit is None or not isinstance(strata, np.ndarray):
        return
    if pd.Series(study.unit).groupby(pd.factorize(strata)[0]).nunique().max() == 1:
        raise ValueError(
            "each stratum lies within one cluster or group, so a resample has no baseline hazard "
            "for those that it leaves out. Give only strata to validate on new patients of these "
            "strata, or only cluster to validate on new clusters"
        )


def _mean(values: Floats) -> Floats:
    """Of each column's numbers."""
    return np.asarray(pd.DataFrame(values).mean(), np.float64)


def _overfits(apparent: float, aucs: Floats) -> bool:
    """Whether Harrell's AUC is further above the out-of-bag one than less data can explain.

    His correction judges a resample's fit on rows of which 63% are in the resample. For a smooth
    model the two AUCs differ by half the optimism, and for one that recalls its rows by 1.7 times.
    """
    own, everyone, unseen = aucs[~np.isnan(aucs).any(axis=1)].T
    if len(own) < 2:
        return False
    gaps = apparent - (own - everyone) - unseen
    allowed = np.clip(np.mean(own - everyone), 0.02, 0.08)
    return bool(gaps.mean() - 2 * gaps.std(ddof=1) / np.sqrt(len(gaps)) > allowed)


def _table(apparent: Floats, values: Floats, method: str) -> pd.DataFrame:
    """`values` is shaped (resamples, 3, measures)."""
    own, everyone, unseen = values.transpose(1, 0, 2)
    out_of_bag = _mean(unseen).copy()
    # The slope of nearly constant risks on a few rows may be of any size.
    slopes = unseen[~np.isnan(unseen[:, -1]), -1]
    out_of_bag[-1] = np.median(slopes) if len(slopes) else np.nan
    by_optimism = method == "optimism"
    optimism = _mean(own - everyone) if by_optimism else apparent - out_of_bag
    columns = {
        "apparent": apparent,
        "optimism": optimism,
        "corrected": apparent - optimism if by_optimism else out_of_bag,
        "out_of_bag": out_of_bag,
        "n_failed": np.isnan(own - everyone if by_optimism else unseen).sum(axis=0),
    }
    table = pd.DataFrame(columns, index=pd.Index(_MEASURES, name="measure"))
    table.attrs |= {"method": method, "n_bootstrap": len(values)}
    return table


def _report_failures(table: pd.DataFrame, runs: list[Run]) -> None:
    errors = [run.failure for run in runs if run.error is not None]
    table.attrs["errors"] = errors
    parts = [f"{len(errors)} of {len(runs)} resamples failed"] if errors else []
    # A measure that does not exist for all rows has had its warning.
    lacking = table["n_failed"][table["corrected"].notna() | table["apparent"].notna()]
    for measure, count in (lacking[lacking > len(errors)] - len(errors)).items():
        parts.append(f"{measure} does not exist in {count} of {len(runs)} resamples")
    if parts:
        advice = "Take an earlier horizon, or check that the risks vary"
        advice = f"The first gave {errors[0]}" if errors else advice
        warn(
            f"{', and '.join(parts)}. The column n_failed counts them; the rest make up the "
            f"result, and may flatter the model. {advice}",
            UndefinedWarning,
        )


def _choose_method(method: str, has_trees: bool, apparent: Floats, values: Floats) -> str:
    if method == "out_of_bag" or (method == "auto" and has_trees):
        return "out_of_bag"
    if not _overfits(apparent[0], values[:, :, 0]):
        return "optimism"
    auc = _table(apparent, values, "optimism").loc["auc"]
    advice = "The corrected values are the out-of-bag ones instead; method='out_of_bag' says so"
    warn(
        "the model fits its own rows too closely for the optimism correction, which leaves an AUC "
        f"of {auc['corrected']:.3f} where rows out of bag give {auc['out_of_bag']:.3f}. "
        + (advice if method == "auto" else "Use method='out_of_bag'"),
        SettingsWarning,
    )
    return "out_of_bag" if method == "auto" else method


def bootstrap_validation(
    estimator: Any,
    X: Table,
    y: Any,
    horizon: float,
    *,
    cause: int = 1,
    n_bootstrap: int = 200,
    method: str = "auto",
    groups: Column | None = None,
    params: Mapping[str, Any] | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: bool | None = None,
) -> pd.DataFrame:
    """The AUC, Brier score, IPA and calibration slope of a model, corrected for overfitting.

    A clone is fitted to all rows and to each resample, preprocessing and searches included.
    Clusters and patients are drawn whole, and each copy is a new one to the model. The folds of a
    search, of boosting and of the penalized model keep the copies together. Resamples that fail
    are counted, with a warning, and the fits' own warnings come once.

    Parameters
    ----------
    estimator : estimator
        A model, or a pipeline or a search that ends in one.
    X, y
        As in `cross_val_risks`.
    horizon : float
        The time at which risks are judged.
    cause : int
        The event code of interest.
    n_bootstrap : int
        The number of resamples.
    method : {"auto", "optimism", "out_of_bag"}
        ``"optimism"`` is Harrell's: it takes off how much better a resample's fit does on the
        resample than on all rows. That is far too little for a model that recalls its rows.
        ``"out_of_bag"`` judges each fit on the rows that its resample lacks, which suits any model
        and errs a little on the low side. ``"auto"`` takes it for forests and boosting, and with a
        warning for any other model whose two results are too far apart.
    groups : array-like of shape (n,) or str, optional
        Labels of rows that are drawn together. A ``cluster`` or an ``id`` in `params` does so too.
    params : mapping, optional
        As in `cross_val_risks`. Weights also weigh the measures. Where a regression takes them as
        frequencies, the patients that they stand for are drawn singly. The measures take no delayed
        entry, so ``entry`` serves only with ``id``, for patients who are followed from time 0.
    n_jobs : int or None
        Worker processes, as in scikit-learn. They do not change the result.
    random_state : int, NumPy generator or None
        The seed of the resamples, and of each model or step that has none of its own.
    verbose : bool, optional
        Show a progress bar; by default once a run has taken two seconds.

    Returns
    -------
    DataFrame
        The rows `auc`, `brier`, `ipa` and `slope`, as in `score_cr` and `calibration_summary`. The
        columns are `apparent`; `optimism`; `corrected`, which is the first less the second;
        `out_of_bag`, the mean over the resamples, or for the slope their median; and `n_failed`,
        the resamples that gave no value. Its ``attrs`` hold the ``"method"`` that was used, and the
        ``"errors"`` of failed fits.

    References
    ----------
    Harrell, Lee and Mark (1996), Statistics in Medicine 15, 361-387.

    Examples
    --------
    >>> from firstevent import CauseSpecificCox, bootstrap_validation, datasets
    >>> X, y = datasets.load_mgus2()
    >>> cox = CauseSpecificCox(cause=2)
    >>> table = bootstrap_validation(cox, X, y, 120, cause=2, n_bootstrap=5, random_state=0)
    >>> table.index.tolist()
    ['auc', 'brier', 'ipa', 'slope']
    """
    at, cause = as_horizon(horizon), as_code(cause, "cause", 0)
    count = as_int(n_bootstrap, "n_bootstrap", 1)
    as_choice(method, "method", ("auto", "optimism", "out_of_bag"))
    check_running(n_jobs, verbose)
    study = read_study([estimator], X, y, groups, params)
    recipe, patients = Recipe.of(estimator, study, cause), study.patients()
    _check_scorable(study, patients)
    models, weight = final_models(estimator), study.columns.get("sample_weight")
    counted = all(isinstance(m, Regression) and not m.get_params()["robust_se"] for m in models)
    whole = weight is not None and not (weight % 1).any() and (weight > 1).any()
    frequencies = bool(counted and whole and study.unit is None)
    validation = _Validation(recipe, study, patients, at, cause, frequencies)
    first_seed, *seeds = seeds_for(as_seed(random_state), count + 1)
    whole_fit = attempt(partial(validation.apparent, first_seed))
    if whole_fit.error is not None:
        raise whole_fit.error
    apparent, runs = whole_fit.value, []
    if not np.isnan(apparent).all():  # as they are past follow-up
        jobs = [partial(validation.resample, seed) for seed in seeds]
        runs = run_all(jobs, "resample", n_jobs, verbose)
    repeat_warnings(runs, "resamples", whole_fit)
    if runs and all(run.error is not None for run in runs):
        raise ValueError(
            f"all {count} resamples failed, and the first gave {runs[0].failure}"
        ) from runs[0].error
    values = np.full((count, 3, len(_MEASURES)), np.nan)
    for k, run in enumerate(runs):
        if run.error is None:
            values[k] = run.value
    has_trees = any(isinstance(model, TreeModel) for model in models)
    table = _table(apparent, values, _choose_method(method, has_trees, apparent, values))
    _report_failures(table, runs)
    return table
