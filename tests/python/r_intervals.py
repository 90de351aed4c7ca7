"""Our side of tests/r/intervals.R."""

import warnings

import numpy as np
import pandas as pd

import firstevent as fe
from r_clusters import patient_rows

#: Relative for errors, and otherwise absolute. R's errors are approximate where the hazard's jumps
#: are large. Under ties they depart from survival's own `dfbeta`, so there they are not compared.
TOLERANCES = {
    "risk": 1e-7,
    "risk_se": 0.1,
    "mean": 1e-7,
    "mean_se": 0.03,
    "difference": 1e-7,
    "difference_se": 0.03,
}
DESIGNS = {
    "plain": ({}, {}),
    "efron": ({"ties": "efron"}, {}),
    "strata": ({}, {"strata": "stratum"}),
    "treatment_strata": ({}, {"strata": "b"}),
}


def cohort(seed, n):
    """Every other cohort has tied times."""
    rows = patient_rows(seed, n).drop_duplicates("id", keep="last")
    if seed % 2:
        rows["time"] = np.ceil(rows.time * 100) / 100
    columns = ["a", "b", "stratum", "time", "event"]
    return {"rows": rows[columns].to_dict("list"), "times": [0.1, 0.4, 0.9]}


def _ours(rows, times, options, named):
    X = rows[list({"a": 0, "b": 0, "time": 0, "event": 0} | dict.fromkeys(named.values()))]
    given = {"time": "time", "event": "event"} | named
    model = fe.CauseSpecificCox(intervals=True, **options).fit(X, **given)
    risks = pd.concat(model.predict_interval(X[:5], times, cause) for cause in (1, 2))
    adjusted = fe.adjusted_incidence(model, X, None, "b", times, **given)
    return {
        "risk": risks.risk,
        "risk_se": risks.se,
        "mean": adjusted.risks.risk,
        "mean_se": adjusted.risks.se,
        "difference": adjusted.contrasts.difference,
        "difference_se": adjusted.contrasts.se,
    }


def differences(case):
    """A row for each design, and a column for each figure."""
    found = {}
    for name, figures in case["r"].items():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", fe.FirsteventWarning)
            ours = _ours(pd.DataFrame(case["rows"]), case["times"], *DESIGNS[name])
        found[name] = {
            figure: np.max(
                abs(ours[figure].to_numpy() - theirs) / (theirs if "_se" in figure else 1)
            )
            for figure, theirs in figures.items()
        }
    table, time = pd.DataFrame(found).T, pd.Series(case["rows"]["time"])
    return table.filter(regex="(?<!_se)$") if time.duplicated().mean() > 0.1 else table
