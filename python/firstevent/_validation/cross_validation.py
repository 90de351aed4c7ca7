"""Risks of rows that the model has not seen."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from firstevent._inputs.columns import as_times
from firstevent._inputs.params import as_code, as_int, as_seed, is_int
from firstevent._metrics.origin import Origin
from firstevent._typing import Codes, Column, Floats, Seed, Table
from firstevent._validation.copies import check_copies
from firstevent._validation.folds import Splits, StratifiedEventKFold, split_by_unit, splits_of
from firstevent._validation.refit import Recipe
from firstevent._validation.runs import check_running, repeat_warnings, run_all, seeds_for
from firstevent._validation.study import Patients, Positions, Study, read_study
from firstevent._validation.wrappers import final_models
from firstevent._warn import UndefinedWarning, WeightWarning, warn


class CrossValRisks(dict[Any, Floats]):
    """The result of `cross_val_risks`: a dict of each model's risks, shaped (n, n_times).

    With `id` there is a row for each patient, in the order of their first rows in X. These
    attributes go with the rows of the risks:

    - `time` and `event`, the outcome to judge them by, and `sample_weight`, which may be None;
    - `rows`, their positions in X, and `fold`, the fold that held each out.

    `failures` is a frame of the `model`, `fold` and `error` of each fit that failed.

    `score_cr` and `calibration_cr` warn if they are given it with another cause or other times,
    without its weights, or for patients who entered late.
    """

    time: Floats
    event: Codes
    sample_weight: Floats | None
    rows: Positions
    fold: Positions
    failures: pd.DataFrame
    _origin: Origin

    def __init__(self) -> None:
        super().__init__()


def _splits(cv: Any, study: Study, patients: Patients, seed: int | None) -> Splits:
    event, unit = study.outcome[1], study.unit
    if cv is None or is_int(cv):
        count = 5 if cv is None else as_int(cv, "cv", 2)
        cv = StratifiedEventKFold(count, shuffle=seed is not None, random_state=seed)
    if type(cv) is StratifiedEventKFold:  # by patient, so that cuts in follow-up change no fold
        fold, groups = np.empty_like(patients.first), None if unit is None else unit[patients.first]
        y = {"time": study.outcome[0][patients.last], "event": event[patients.last]}
        for k, (_, test) in enumerate(cv.split(None, y, groups)):
            fold[test] = k
        return splits_of(fold[patients.of_row])
    rows = np.arange(len(study))
    splits = [(rows[a], rows[b]) for a, b in split_by_unit(cv, study.X, event, unit)]
    tested = np.bincount(np.concatenate([rows[:0], *(b for _, b in splits)]), minlength=len(rows))
    if (tested != 1).any():
        raise ValueError(
            f"cv must hold out each row once, but it holds out {np.sum(tested == 0)} never and "
            f"{np.sum(tested > 1)} more often; to repeat, call again with another random_state"
        )
    owner, noun = (rows, "rows") if unit is None else (unit, "clusters or patients")
    for k, (train, test) in enumerate(splits):
        if shared := len(np.intersect1d(owner[train], owner[test])):
            raise ValueError(
                f"fold {k} of cv trains on {shared} {noun} that it also tests; give a number of "
                "folds, or StratifiedEventKFold"
            )
    return splits


def _check_frequencies(study: Study, estimators: Mapping[Any, Any]) -> None:
    """A table of counts has a row for each outcome, so a fold takes away all who share one."""
    weight = study.columns.get("sample_weight")
    if weight is None or study.unit is not None or (weight % 1).any() or not np.ptp(weight):
        return
    models = [model for each in estimators.values() for model in final_models(each)]
    size = (weight**2).sum() / weight.sum()
    if size >= 5 and not all(getattr(model, "robust_se", False) for model in models):
        warn(
            f"whole weights are frequencies, and a patient shares a row with {size - 1:.0f} "
            "others on average. A fold holds them out together, so the risks may look far worse "
            "than they are. Repeat each row as often as its weight, or use bootstrap_validation. "
            "If these are sampling weights, scale them to fractions",
            WeightWarning,
        )


def _origin_of(study: Study, patients: Patients, times: Floats, cause: int) -> Origin:
    weight = study.columns.get("sample_weight")
    weighted = weight is not None and bool(np.ptp(weight[patients.first]) > 0)
    late = len(np.unique(patients.of_row[patients.late]))
    other_codes = study.outcome[1][patients.last] if study.cencode else None
    return Origin(cause, times.copy(), weighted, late, other_codes)


def _held_out(
    recipe: Recipe,
    study: Study,
    split: tuple[Positions, Positions],
    times: Floats,
    cause: int,
    seed: int | None,
) -> Floats:
    train, test = map(study.take, split)
    return recipe.risks(recipe.fit(train, seed), test, times, cause)


def cross_val_risks(
    estimators: Mapping[Any, Any],
    X: Table,
    y: Any,
    times: Any,
    *,
    cause: int = 1,
    cv: Any = 5,
    groups: Column | None = None,
    params: Mapping[str, Any] | None = None,
    n_jobs: int | None = None,
    random_state: Seed = None,
    verbose: bool | None = None,
) -> CrossValRisks:
    """Out-of-fold risks of several models on the same folds, for `score_cr` and calibration.

    Each fold fits a clone, so a pipeline's preprocessing and a search are redone inside it. A fold
    that fails leaves NaN, with a warning; if all of a model's do, the error is raised. The fits'
    own warnings come once, with their count.

    Parameters
    ----------
    estimators : mapping of name to estimator
        Models, or pipelines or searches that end in one.
    X : array-like or data frame of shape (n, n_features)
        The covariates, and any columns that `groups` or `params` name. Those are taken out before
        a pipeline sees X.
    y : structured array of shape (n,) or None
        The outcome; None if `params` has ``time`` and ``event``.
    times : float or array-like
        The times of the risks, in any order.
    cause : int
        The event code of the risks.
    cv : int, splitter or iterable of (train, test)
        A number stands for `StratifiedEventKFold`, which shuffles if there is a `random_state`.
        Each row must be held out once.
    groups : array-like of shape (n,) or str, optional
        Labels of rows that stay in one fold. A ``cluster`` or an ``id`` in `params` does so too.
    params : mapping, optional
        Arguments of `fit`, as arrays or names of columns: ``sample_weight``, ``entry``, ``strata``,
        ``cengroup``, ``cluster`` and ``id``. They reach every model, and a search's scores, without
        a step's prefix or metadata routing. With ``id``, a patient's risk is from the first row.
    n_jobs : int or None
        Worker processes, as in scikit-learn. They do not change the result.
    random_state : int, NumPy generator or None
        The seed of the folds, and of each model or step that has none of its own.
    verbose : bool, optional
        Show a progress bar; by default once a run has taken two seconds.

    Returns
    -------
    CrossValRisks
        A dict of risks by name.

    Examples
    --------
    >>> from firstevent import CauseSpecificCox, cross_val_risks, datasets, score_cr
    >>> X, y = datasets.load_mgus2()
    >>> risks = cross_val_risks({"cox": CauseSpecificCox()}, X, y, [60, 120], cause=2)
    >>> score_cr(risks, y["time"], y["event"], [60, 120], cause=2).auc.shape
    (2, 5)
    """
    if not isinstance(estimators, Mapping):
        raise TypeError(
            "estimators must map each model's name to it, as in {'cox': CauseSpecificCox()}; "
            f"got {type(estimators).__name__}"
        )
    at, cause = as_times(times), as_code(cause, "cause", 0)
    if not estimators or not len(at):
        raise ValueError(f"{'times' if estimators else 'estimators'} is empty; give at least one")
    check_running(n_jobs, verbose)
    study = read_study(list(estimators.values()), X, y, groups, params)
    recipes = [Recipe.of(estimator, study, cause) for estimator in estimators.values()]
    _check_frequencies(study, estimators)
    patients, seed = study.patients(), None if random_state is None else as_seed(random_state)
    splits = [
        (train, np.intersect1d(test, patients.first))
        for train, test in _splits(cv, study, patients, seed)
    ]
    check_copies(study, splits)
    seeds = [None] * len(splits) if seed is None else seeds_for(seed, len(splits))
    jobs = [
        partial(_held_out, recipe, study, split, at, cause, own_seed)
        for recipe in recipes
        for split, own_seed in zip(splits, seeds, strict=True)
    ]
    runs = iter(run_all(jobs, "fit", n_jobs, verbose))
    result, failures = CrossValRisks(), []
    result.rows, result.fold = patients.first, np.empty_like(patients.first)
    result.time, result.event = study.outcome[0][patients.last], study.outcome[1][patients.last]
    weight = study.columns.get("sample_weight")
    result.sample_weight = None if weight is None else weight[patients.first]
    result._origin = _origin_of(study, patients, at, cause)
    for name in estimators:
        own = [next(runs) for _ in splits]
        failed = [k for k, run in enumerate(own) if run.error is not None]
        if len(failed) == len(own) and own[0].error is not None:
            raise own[0].error
        result[name] = np.full((len(patients.first), len(at)), np.nan)
        for k, ((_, test), run) in enumerate(zip(splits, own, strict=True)):
            result.fold[patients.of_row[test]] = k
            if run.error is None:
                result[name][patients.of_row[test]] = run.value
        repeat_warnings(own, f"folds of {name!r}")
        failures += [(name, k, own[k].failure) for k in failed]
        if failed:
            warn(
                f"{len(failed)} of {len(own)} folds of {name!r} failed, so the risks of "
                f"{np.isin(result.fold, failed).sum()} rows are NaN; the result's failures lists "
                f"them. Fold {failed[0]} gave {own[failed[0]].failure}",
                UndefinedWarning,
            )
    result.failures = pd.DataFrame(failures, columns=["model", "fold", "error"])
    return result
