"""Our side of each fit in tests/r/formulas.R, and the cohorts that both sides use."""

from pathlib import Path

import numpy as np
import pandas as pd

import firstevent as fe

DATA = Path(__file__).parents[1] / "data"

#: Ours, and R's where it differs.
FORMULAS = {
    "ns(x, df=3) + C(g, ref='b') + z * h + log(z + 1)": (
        "ns(x, df=3) + relevel(g, 'b') + z * h + log(z + 1)"
    ),
    "ns(x, df=1) + ns(log(z), 2)": None,
    "ns(x, df=5) + sqrt(z)": None,
    "ns(x, knots=c(50, 65), Boundary.knots=c(40, 75)) + g": None,
    "ns(x, df=3, Boundary.knots=c(40, 75))": None,
    "ns(x, df=2) * h": None,
    "rcs(x, 4) + h": "harrell(x, c(.05, .35, .65, .95)) + h",
    "rcs(x, 3) + h + x:h": "harrell(x, c(.1, .5, .9)) + h + x:h",
    "g * h": None,
    "g:h + x": None,
    "h + h:g": None,
    "x:g": None,
    "x + x:g": None,
    "x:z + x:g": None,
    "x + x:g:h": None,
    "(x + z + h)^2 - x:z": None,
    "x * z * h - 1": None,
    ". - z + I(-x^2 / 100 + 2^-1 * z)": "x + g + h + I(-x^2 / 100 + 2^-1 * z)",
    "I(x > 55 & !h == 'v' | z >= 2) + I(g %in% c('a', 'c')):z": None,
    "factor(pmin(floor(z), 2)) + ifelse(g != 'a', exp(x / 50), abs(z - 1))": None,
}
#: R has a column `first`, `second` and `third` for the periods, and `later` for all but the first.
PERIODS = {
    "period(x, cuts=CUTS) + h": "I(x * first) + I(x * second) + I(x * third) + h",
    "x + period(x, cuts=CUTS)": "x + I(x * second) + I(x * third)",
    "period(g, cuts=CUT) + z": (
        "I((g == 'b') * first) + I((g == 'c') * first) + I((g == 'b') * later) + "
        "I((g == 'c') * later) + z"
    ),
    "period(h, cuts=CUT) * x": (
        "I((h == 'v') * first) + I((h == 'v') * later) + x + I((h == 'v') * x * first) + "
        "I((h == 'v') * x * later)"
    ),
}
POOLED = "ns(x, df=2) + g + z"


def real_cohort(name):
    raw = pd.read_csv(DATA / f"{name}.csv")
    z, g = (raw.bili, raw.albumin) if name == "pbc" else (raw.creat, raw.hgb)
    event = raw.event.map({0: 0, 1: 2, 2: 1})  # death, the commoner, is cause 1
    g, h = pd.qcut(g, 3, labels=list("abc")).astype(object), np.where(raw.group == 1, "u", "v")
    return pd.DataFrame({"time": raw.time, "event": event, "x": raw.age, "z": z, "g": g, "h": h})


def _figures(model, cohort):
    new = cohort[:3].assign(x=[5.0, 58.5, 120.0])  # two lie beyond the outer knots
    times = np.quantile(cohort.time, [0.1, 0.5, 0.7])
    return {
        "loglik": model.log_likelihood_,
        "aic": model.aic_,
        "coef": model.coef_,
        "se": model.se_,
        "basehaz": model.baseline_cumulative_hazard(times),
        "lp": model.predict(new),
        "lp_contrast": np.diff(model.predict(new)),
        "wald": model.term_tests()
        .drop(model.term_tests().filter(like="(nonl", axis=0).index)
        .chisq,
        "zph": model.proportional_hazards_test(cohort, terms=True).chisq,
    }


def cuts_of(cohort):
    """Two times of events."""
    return np.quantile(cohort.time[cohort.event == 1], [0.3, 0.7], method="lower").tolist()


def fit(formula, cohort):
    cuts = cuts_of(cohort)
    formula = formula.replace("CUTS", str(cuts)).replace("CUT", str(cuts[0]))
    return fe.CauseSpecificCox(formula=formula, ties="efron").fit(
        cohort, time="time", event="event"
    )


def imputations(cohort, m):
    """Copies in which every third z and g is another row's."""
    rows = np.arange(len(cohort))
    donors = [np.where(rows % 3 == 0, (rows * 7 + 11 * k) % len(rows), rows) for k in range(m)]
    return [cohort.assign(z=cohort.z.to_numpy()[d], g=cohort.g.to_numpy()[d]) for d in donors]


def fit_like_r(name, cohort):
    """The figures that R gives under `name`."""
    if not name.startswith("pool"):
        return _figures(fit(name, cohort), cohort)
    pooled = fe.pool(fit(POOLED, copy) for copy in imputations(cohort, int(name[4:])))
    summary, tests = pooled.summary(0.9), pooled.term_tests()
    return dict(summary) | {f"d1_{term}": tests.loc[term].to_numpy() for term in ("g", "z")}
