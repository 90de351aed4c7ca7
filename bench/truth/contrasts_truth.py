"""The cumulative incidence of clusters, and contrasts between groups."""

import numpy as np

import firstevent as fe
from truth.checks import coverage, false_alarms, heard
from truth.cohorts import EFFECTS, ORDINARY, true_risk

TIMES = np.array([2.0, 8.0])
#: The log hazard ratios of a factor that a cluster shares, and of the treatment.
SHARED, TREATED = 1.0, EFFECTS[0]


def _truth():
    """The incidence and the time lost, shaped (2, groups, times)."""
    factor, chance = np.polynomial.hermite_e.hermegauss(60)
    nodes, weights = np.polynomial.legendre.leggauss(30)

    def risk(arm, times):
        linear = SHARED * factor[:, None] + TREATED * arm
        return chance @ true_risk(ORDINARY, linear, times, np.ones(1)) / chance.sum()

    lost = [[t / 2 * weights @ risk(arm, t / 2 * (nodes + 1)) for t in TIMES] for arm in (0, 1)]
    return np.array([[risk(arm, TIMES) for arm in (0, 1)], lost])


def _draw(rng, size, assigned, n=500):
    cluster = np.arange(n) // size
    factor, rows = rng.normal(size=n)[cluster], {"cluster": cluster} if size > 1 else {}
    arm = cluster % 2 if assigned == "by cluster" else np.arange(n) % 2
    if assigned == "confounded":
        chance = 0.15 + 0.7 / (1 + np.exp(-1.5 * factor))
        arm = (rng.random(n) < chance).astype(int)
        rows["sample_weight"] = 1 / np.where(arm, chance, 1 - chance)
    first = ORDINARY.rates[0] * np.exp(SHARED * factor + TREATED * arm)
    times = np.c_[
        rng.uniform(*ORDINARY.censoring, n),
        rng.exponential(1 / first),
        rng.exponential(1 / ORDINARY.rates[1], n),
    ]
    return times.min(axis=1), times.argmin(axis=1), rows | {"group": arm}


def _contrasts(budget, name, size, assigned, cause=None):
    rng, truth, held, warned = budget.rng(), _truth(), {}, []
    for _ in range(budget.runs(quick=25)):
        time, event, rows = _draw(rng, size, assigned)
        with heard(*([cause] if cause else [])) as said:
            model = fe.CumulativeIncidence([1]).fit(time, event, **rows)
            tables = model.contrasts(TIMES), model.time_lost_contrasts(TIMES)
        warned.append(bool(said))
        curve = model.curves_[1, 1]
        own = curve._intervals(TIMES, 0.95), curve._time_lost(TIMES, 0.95)
        for method, table, alone, (a, b) in zip(
            ("Incidence", "Time lost"), tables, own, truth, strict=True
        ):
            intervals = {
                f"{method}, difference": (table["lower"], b - a, table["upper"]),
                f"{method}, ratio": (table["ratio_lower"], b / a, table["ratio_upper"]),
            } | ({method: (alone[:, 2], b, alone[:, 3])} if size > 1 else {})
            for key, (low, true, high) in intervals.items():
                held.setdefault(key, []).append((np.array(low) <= true) & (true <= np.array(high)))
    for key, runs in held.items():
        for t, covered in zip(TIMES, np.transpose(runs), strict=True):
            yield coverage(key, f"{name}, t = {t:g}", covered, warned if cause else False)
    if not cause:
        yield false_alarms("Contrasts", name, warned)


def groups(budget):
    yield from _contrasts(budget, "independent rows", 1, "in turn")
    yield from _contrasts(budget, "propensity weights", 1, "confounded")
    yield from _contrasts(budget, "matched pairs", 2, "in turn")
    yield from _contrasts(budget, "100 clusters, each in one group", 5, "by cluster")
    yield from _contrasts(budget, "100 clusters, propensity weights", 5, "confounded")
    yield from _contrasts(budget, "10 clusters", 50, "by cluster", fe.FewEventsWarning)


DESIGNS = [groups]
