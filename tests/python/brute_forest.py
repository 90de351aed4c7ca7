"""The forest's statistics, straight from their definitions."""

import numpy as np


def split_statistic(time, event, left, rule, weights):
    u, v = np.zeros((2, len(weights)))
    for k in range(len(weights)):
        for t in np.unique(time[event == k + 1]):
            at_risk = time >= t
            if rule == "logrankCR":
                at_risk = at_risk | ~np.isin(event, [0, k + 1])
            dies = (time == t) & (event == k + 1)
            y, d, share = at_risk.sum(), dies.sum(), left[at_risk].mean()
            u[k] += (dies & left).sum() - d * share
            if (time >= t).sum() >= 2:
                v[k] += d * share * (1 - share) * (y - d) / (y - 1)
    w = np.ones(len(weights)) if rule == "logrankCR" else np.asarray(weights)
    if rule == "omnibus":
        return (w * u**2)[v > 0] @ (1 / v[v > 0])
    return (w @ u) ** 2 / (w**2 @ v) if w**2 @ v > 0 else 0.0


def curves(time, event, causes, at):
    """Aalen-Johansen and Nelson-Aalen, each of shape (causes, times)."""
    times = np.unique(time)
    events = np.array([[((time == t) & (event == k)).sum() for t in times] for k in causes])
    hazard = events / [(time >= t).sum() for t in times]
    survival = np.cumprod(np.r_[1, 1 - hazard.sum(axis=0)])[:-1]
    reached = times[:, None] <= np.asarray(at)
    return (hazard * survival) @ reached, hazard @ reached
