"""Cohorts with clusters and several rows a patient, and our side of tests/r/clusters.R."""

import warnings

import numpy as np
import pandas as pd

import firstevent as fe

#: Relative for errors and tests, and otherwise absolute. Fine-Gray's robust errors differ, as R's
#: lack the term for the censoring curve. With strata, finegray leaves out the stretches in which a
#: stratum has no case, which shifts the pooled transform of time a little.
TOLERANCES = {
    "cox_breslow coef": 1e-7,
    "cox_breslow se": 1e-7,
    "cox_breslow martingale": 1e-7,
    "cox_efron coef": 1e-7,
    "cox_efron se": 1e-7,
    "cox_efron martingale": 1e-7,
    "fine_gray drift": 1e-3,
    "fine_gray schoenfeld": 1e-6,
    "fine_gray_strata coef": 1e-5,
    "fine_gray_strata se": 1e-5,
    "fine_gray_strata drift": 0.05,
    "fine_gray_cluster coef": 1e-5,
    "fine_gray_cluster se": 0.02,
    "fine_gray_id coef": 1e-5,
    "fine_gray_id se": 0.02,
}


def patient_rows(seed, n=300):
    """About half of the patients have two rows, between which `changing` turns from 0 to 1."""
    rng = np.random.default_rng(seed)
    cluster, a = rng.integers(0, 80, n), rng.normal(size=n).round(2)
    b, stratum = cluster % 2, rng.integers(0, 3, n)
    frailty = rng.normal(0, 0.6, 80)[cluster]
    first = rng.exponential(np.exp(-0.5 * a - 0.3 * b - frailty))
    times = np.c_[rng.uniform(0, 2 + stratum), first, rng.exponential(2, n)].round(6) + 0.01
    columns = {"id": np.arange(n), "cluster": cluster, "stratum": stratum, "a": a, "b": b}
    whole = pd.DataFrame(columns).assign(
        weight=rng.choice([0.5, 1, 2.25], n),
        entry=0.0,
        time=times.min(axis=1),
        event=times.argmin(axis=1),
        changing=0,
    )
    change = rng.exponential(0.5, n).round(2) + 0.0100005
    cut = change < whole.time
    rows = [whole[~cut], whole.assign(time=change, event=0)[cut]]
    rows.append(whole.assign(entry=change, changing=1)[cut])
    return pd.concat(rows).sort_values(["id", "time"], ignore_index=True)


def _ours(rows):
    last = rows.drop_duplicates("id", keep="last")
    X, outcome = last[["a", "b"]], {"time": last.time, "event": last.event}
    by_row = {"time": rows.time, "event": rows.event, "entry": rows.entry}
    changing = rows[["a", "b", "changing"]]

    def figures(model):
        return {"coef": model.coef_, "se": model.se_}

    for ties in "breslow", "efron":
        given = by_row | {"sample_weight": rows.weight, "strata": rows.stratum}
        given["cluster"] = rows.cluster
        cox = fe.CauseSpecificCox(ties=ties).fit(changing, **given)
        residuals = cox.martingale_residuals(changing, **given)
        yield f"cox_{ties}", figures(cox) | {"martingale": residuals}
    tight = {"gtol": 1e-10, "max_iter": 50}
    for name, given in ("fine_gray", {}), ("fine_gray_strata", {"strata": last.stratum}):
        model = fe.FineGrayRegression(**tight).fit(X, **outcome, **given)
        drift = model.proportional_hazards_test(X, **outcome, **given).chisq
        residuals = model.schoenfeld_residuals(X, **outcome, **given)
        yield name, figures(model) | {"drift": drift, "schoenfeld": residuals}
    model = fe.FineGrayRegression(**tight)
    yield "fine_gray_cluster", figures(model.fit(X, **outcome, cluster=last.cluster))
    yield "fine_gray_id", figures(model.fit(changing, **by_row, id=rows.id))


def differences(case):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", fe.FirsteventWarning)
        ours = dict(_ours(pd.DataFrame(case["rows"])))
    found = {}
    for name, figures in case["r"].items():
        for figure, theirs in figures.items():
            gap = abs(np.asarray(ours[name][figure]) - theirs)
            scale = {"se": theirs, "drift": np.maximum(theirs, 1)}.get(figure, 1)
            found[f"{name} {figure}"] = np.max(gap / scale)
    return found
