"""The measures as plain sums over rows and pairs, written from their definitions.

Each takes case weights `w`, so that its influence function can be found by differentiation.
"""

import numpy as np
from scipy import stats
from scipy.special import expit, logit
from scipy.stats import norm

from cohorts import tied
from firstevent import Surv


def scored(seed, n=40, causes=2, n_times=8):
    """A heavily tied cohort with tied risks, case weights, entry times, and a row order."""
    c = tied(seed, n, causes, n_times)
    c.time = c.time + 1
    c.risk = c.X[:, 0] // 3 + c.rng.integers(0, 3, n)
    c.other = c.rng.integers(0, 5, n).astype(float)
    c.w = c.rng.choice([0.5, 1, 2.5], n)
    c.entry = np.floor(c.time * c.rng.random(n) ** 3)
    c.ones, c.order = np.ones(n), c.rng.permutation(n)
    return c


def derivatives(f, w):
    """The derivative of f in each case weight, one a row, by the complex step."""
    return np.array([np.imag(f(w + 1e-30j * step)) * 1e30 for step in np.eye(len(w))])


def jackknife_se(f, w):
    """The infinitesimal jackknife, for sampling weights."""
    return np.sqrt(np.sum((w * derivatives(f, w).T) ** 2, axis=-1))


def sample_se(f, w):
    """The same, with n - 1 for n as the variance's divisor."""
    return jackknife_se(f, w) * np.sqrt(len(w) / (len(w) - 1))


def wald(estimate, se, level=0.95):
    z = norm.ppf((1 + level) / 2)
    return np.array([estimate - z * se, estimate + z * se])


def effective(*sides):
    """Kish's effective number of rows, on the side that has the fewest."""
    return min(side.sum() ** 2 / (side**2).sum() for side in sides)


def pair_rows(pairs, w):
    return effective(w * (pairs @ w), w * (w @ pairs))


def horizon_rows(time, event, w, t, g=None, **definition):
    return effective(
        *cases_and_controls(time, event, t, **definition) * (w * ipcw(time, event, w, t, g))
    )


def student(estimate, se, rows, level=0.95):
    """The ends of the interval for few rows, and its p-value."""
    m = np.maximum(np.floor(np.add(rows, 0.5)), 2)
    se = se * np.sqrt(m / (m - 1))
    half = stats.t.ppf((1 + level) / 2, m - 1) * se
    return np.array([estimate - half, estimate + half, 2 * stats.t.sf(abs(estimate) / se, m - 1)])


def logit_student(share, se, rows, level=0.95):
    return expit(student(logit(share), se / share / (1 - share), rows, level)[:2])


def logit_wald(share, se, level=0.95):
    return expit(wald(logit(share), se / share / (1 - share), level))


def _product_limit(time, falls, at_risk, w, t, before):
    steps = np.unique(time[falls])[:, None]
    factors = 1 - ((time == steps) & falls) @ w / (at_risk(steps) @ w)
    curve = np.cumprod(np.r_[1, factors])
    return curve[np.searchsorted(steps[:, 0], t, "left" if before else "right")]


def survival(time, event, w, t, before=False, entry=-np.inf):
    """Kaplan-Meier's event-free S(t), or S(t-)."""
    return _product_limit(time, event > 0, lambda s: (time >= s) & (entry < s), w, t, before)


def uncensored(time, event, w, t, before=False, entry=-np.inf):
    """G(t), or G(t-). An event at s has left before the censorings at s."""

    def at_risk(s):
        return ((time > s) | ((time == s) & (event == 0))) & (entry < s)

    return _product_limit(time, event == 0, at_risk, w, t, before)


def incidence(time, event, w, t, cause=1):
    """Aalen-Johansen."""
    steps = np.unique(time)
    hazard = ((time == steps[:, None]) & (event == cause)) @ w / ((time >= steps[:, None]) @ w)
    curve = np.cumsum(np.r_[0, survival(time, event, w, steps, before=True) * hazard])
    return curve[np.searchsorted(steps, t, "right")]


def pseudo(time, event, t, cause=1):
    n = len(time)
    refits = [
        incidence(time[k], event[k], np.ones(n - 1), t, cause) for k in ~np.eye(n, dtype=bool)
    ]
    return n * incidence(time, event, np.ones(n), t, cause) - (n - 1) * np.array(refits)


def psi(risk):
    """The score of row i as a case against row j."""
    return (np.sign(risk[:, None] - risk) + 1) / 2


def share(pairs, scores, w):
    return w @ (pairs * scores) @ w / (w @ pairs @ w)


def pair_weights(time, event, f, cause=1, pairs="wolbers", tau=None, entry=-np.inf):
    """The weight of row i as a case against row j, given each row's own weight f."""
    t, competing = time[:, None], (event != 0) & (event != cause)
    first = ((time > t) | ((time == t) & (event == 0))) & (entry < t)
    if pairs == "conditional":
        first = first & ~competing
    second = competing & (time <= t) & (pairs == "wolbers")
    case = (event == cause) & (time < (np.inf if tau is None else tau))
    return case[:, None] * (first * f[:, None] + second * np.outer(np.sqrt(f), np.sqrt(f)))


def uno_index(time, event, risk, w, cause=1, gmin=0, tau=None):
    """concordance_index_uno_cr, in which tied cases form a pair, with G estimated under w."""
    g = uncensored(time, event, w, time, before=True)
    f = np.where(g.real >= gmin * (1 - 1e-12), g**-2, np.finfo(float).eps)
    case = (event == cause) & (time < (np.inf if tau is None else tau))
    twins = np.triu(np.outer(case, case) & (time[:, None] == time), 1)
    pairs = pair_weights(time, event, f, cause, tau=tau) + twins * (f[:, None] + f) / 2
    return share(pairs, np.where(twins, np.where(risk[:, None] == risk, 1, 0.5), psi(risk)), w)


def ipcw(time, event, w, t, g=None):
    """Each row's inverse chance that its state at t is known; `g` is G if that is given."""
    g = g or (lambda s, before: uncensored(time, event, w, s, before))
    beyond = (time > t) / g(t, False) if (time > t).any() else 0
    return ((time <= t) & (event > 0)) / g(time, True) + beyond


def cases_and_controls(time, event, t, cause=1, controls="not_case", kind="cumulative"):
    case = (event == cause) & ((time <= t) if kind == "cumulative" else (time == t))
    competing = (time <= t) & (event != 0) & (event != cause)
    return case, (time > t) | (competing & (controls == "not_case"))


def auc(time, event, risk, w, times, g=None, **definition):
    out = []
    for t, column in zip(times, np.broadcast_to(risk.T, (len(times), len(time))), strict=True):
        pairs = np.outer(*cases_and_controls(time, event, t, **definition))
        out.append(share(pairs, psi(column), w * ipcw(time, event, w, t, g)))
    return np.array(out)


def brier(time, event, risk, w, times, g=None, cause=1):
    out = []
    for t, column in zip(times, risk.T, strict=True):
        loss = (((time <= t) & (event == cause)) - column) ** 2
        out.append(w @ (ipcw(time, event, w, t, g) * loss) / w.sum())
    return np.array(out)


def ipa(time, event, risk, w, times, g=None, cause=1):
    """The null risk is held fixed under differentiation: the loss is flat at its minimum."""
    null = np.broadcast_to(incidence(time, event, w.real, times, cause), risk.shape)
    model, null = (brier(time, event, p, w, times, g, cause) for p in (risk, null))
    return 1 - model / null


def time_average(values, times):
    return np.diff(times) @ (values[1:] + values[:-1]) / 2 / (times[-1] - times[0])


def constant_hazards(rng, first, second, censoring):
    """An outcome with these hazards of two causes, censored at these times."""
    time = rng.exponential(1 / (first + second))
    cause = np.where(rng.random(len(time)) < first / (first + second), 1, 2)
    return Surv.from_arrays(np.where(time <= censoring, cause, 0), np.minimum(time, censoring))
