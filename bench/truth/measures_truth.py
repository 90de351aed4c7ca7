"""The measures: bias and coverage against a large uncensored population, size, and false alarms."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from sklearn.metrics import roc_auc_score

import firstevent as fe
from truth.checks import bias, coverage, false_alarms, heard, size
from truth.cohorts import DESIGNS as COHORTS
from truth.cohorts import EFFECTS, ORDINARY, Design, draw, true_risk

ROWS = 1000
#: The warnings that name a cause for an interval to miss.
EXCUSES = (fe.FewEventsWarning, fe.FollowUpWarning, fe.WeightWarning)
#: Only the concordances take `entry`, and their value then depends on the entry times.
WITHOUT_ENTRY = [design for design in COHORTS if not design.late]
HEAVY = Design("85% censored", horizons=(0.5, 1.5), censoring=(0.0, 2.0))


def _chosen(budget, designs):
    return [d for d in designs if not budget.quick or d.name in ("70% censored", "rare events")]


def _population(design, budget):
    """Many rows of the design, none of them censored."""
    plain = replace(design, censoring=(1e6, 1e6), sampled=False, late=0.0)
    return draw(plain, np.random.default_rng(12345), budget.runs(1_000_000, 100_000))


def _equally_good(X):
    """Two scores with the same skill: the linear predictor, with opposite noise."""
    return (X[:, :2] @ EFFECTS + sign * 0.5 * X[:, 2] for sign in (1, -1))


class _Runs:
    """Collects results by measure, each with whether its call warned."""

    def __init__(self):
        self.intervals, self.tests = defaultdict(list), defaultdict(list)
        self.warned = False

    def call(self, function, *arguments, **options):
        with heard(*EXCUSES) as said:
            result = function(*arguments, **options)
        self.warned = bool(said)
        return result

    def interval(self, name, truth, value, low, high):
        self.intervals[name].append((value, truth, low <= truth <= high, self.warned))

    def test(self, name, pvalue):
        self.tests[name].append((pvalue, self.warned))

    def checks(self, design, unbiased=()):
        for name, runs in self.intervals.items():
            value, truth, covered, warned = np.transpose(runs)
            yield coverage(name, design, covered, warned)
            if name.startswith(unbiased):
                known = ~np.isnan(value)
                yield bias(name, design, value[known], truth.mean(), warned[known])
        for name, runs in self.tests.items():
            yield size(name, design, *np.transpose(runs))


def _hardest(design):
    """The first horizon where cases are sparse, and else the last, where censoring is heaviest."""
    return design.horizons[0 if design.name in ("short horizons", "rare events") else -1]


def scores(budget):
    """The AUC, Brier score and IPA of the true risk, and the tests of two equally good models."""
    rng = budget.rng()
    for design in _chosen(budget, [*WITHOUT_ENTRY, HEAVY]):
        all_rows = _population(design, budget)
        t = _hardest(design)
        case = (all_rows.time <= t) & (all_rows.event == 1)
        p = true_risk(design, all_rows.X, t)[:, 0]
        brier = np.mean(p * (1 - p))
        ipa = 1 - brier / (p.mean() * (1 - p.mean()))
        truth = {"auc": roc_auc_score(case, p), "brier": brier, "ipa": ipa}
        runs = _Runs()
        for _ in range(budget.runs(quick=30)):
            _score_once(runs, design, draw(design, rng, ROWS), t, truth)
        yield from runs.checks(f"{design.name}, t={t:g}", ("time_dep", "score_cr: brier"))


def _score_once(runs, design, c, t, truth):
    risk = true_risk(design, c.X, t)
    auc = runs.call(fe.time_dependent_auc, c.time, c.event, risk, t, **c.rows)
    runs.interval("time_dependent_auc", truth["auc"], auc.auc[0], auc.ci_low[0], auc.ci_high[0])
    if c.rows:
        return
    a, b = (true_risk(design, x[:, None], t, np.ones(1)) for x in _equally_good(c.X))
    models = {"true": risk, "a": a, "b": b}
    result = runs.call(fe.score_cr, models, c.time, c.event, t, metrics=list(truth), inference=True)
    for metric in ("brier", "ipa"):
        value, _, low, high = getattr(result, metric).to_numpy()[0, 2:]
        runs.interval(f"score_cr: {metric}", truth[metric], value, low, high)
    for metric, pvalue in zip(("auc", "brier"), result.contrasts.to_numpy()[2::3, -1], strict=True):
        runs.test(f"score_cr: {metric} contrast", pvalue)


def concordances(budget):
    """Uno's C against the uncensored C up to `tau`, and Harrell's against its own limit."""
    rng = budget.rng()
    for design in _chosen(budget, COHORTS):
        tau, all_rows = design.horizons[-1], _population(design, budget)
        seen = draw(design, np.random.default_rng(54321), budget.runs(500_000, 100_000))
        with heard():
            x = all_rows.X[:, :2] @ EFFECTS
            uno = fe.concordance(all_rows.time, all_rows.event, x, tau=tau).estimate
            x = seen.X[:, :2] @ EFFECTS
            harrell = fe.concordance(seen.time, seen.event, x, **seen.rows).estimate
        runs = _Runs()
        for _ in range(budget.runs(quick=50)):
            _concord_once(runs, design, draw(design, rng, ROWS), harrell, uno)
        yield from runs.checks(design.name, ("concordance",))


def _concord_once(runs, design, c, harrell, uno):
    def note(name, truth, function, *arguments, **options):
        r = runs.call(function, *arguments, **options)
        runs.interval(name, truth, r.estimate, r.ci_low, r.ci_high)

    y, x, tau = (c.time, c.event), c.X[:, :2] @ EFFECTS, design.horizons[-1]
    note("concordance", harrell, fe.concordance, *y, x, **c.rows)
    gap = runs.call(fe.concordance_difference, *y, *_equally_good(c.X), **c.rows)
    runs.test("concordance_difference", gap.pvalue)
    grid = np.linspace(0, tau, 5)
    curves = true_risk(design, c.X, grid)
    note("concordance_td", harrell, fe.concordance_td, *y, curves, grid, kind="cif", **c.rows)
    if not design.late:
        note("concordance: Uno", uno, fe.concordance, *y, x, weighting="uno", tau=tau, **c.rows)
    if not c.rows and not design.unit:  # pairs of tied cases give it another true value
        note("concordance_index_ci", uno, fe.concordance_index_ci, *y[::-1], x, tau=tau)
    if not c.rows:
        gap = runs.call(fe.concordance_index_delta_ci, *y[::-1], *_equally_good(c.X))
        runs.test("concordance_index_delta_ci", gap.pvalue)


def concordance_without_tau(budget):
    """Under heavy censoring, no interval holds the uncensored C; a warning must say so."""
    rng, all_rows = budget.rng(), _population(HEAVY, budget)
    with heard():  # nobody is censored, so its codes look like a status of 1 and 2
        truth = fe.concordance(all_rows.time, all_rows.event, all_rows.X[:, :2] @ EFFECTS).estimate
    for weighting in ("harrell", "uno"):
        covered, warned = [], []
        for _ in range(budget.runs(200, 20)):
            c = draw(HEAVY, rng, 2 * ROWS)
            with heard(fe.SettingsWarning) as said:
                r = fe.concordance(c.time, c.event, c.X[:, :2] @ EFFECTS, weighting=weighting)
            covered.append(r.ci_low <= truth <= r.ci_high)
            warned.append(bool(said))
        yield coverage(
            f"concordance: {weighting}, for the uncensored C", HEAVY.name, covered, warned
        )


def calibration(budget):
    """The true risks are calibrated, so each observed risk should hold its prediction."""
    rng = budget.rng()
    for design in _chosen(budget, [d for d in WITHOUT_ENTRY if not d.sampled]):
        runs, t = _Runs(), _hardest(design)
        for _ in range(budget.runs(quick=30)):
            c = draw(design, rng, ROWS)
            _calibrate_once(runs, (c.time, c.event), true_risk(design, c.X, t)[:, 0], t)
        yield from runs.checks(f"{design.name}, t={t:g}", ("calibration_summary: observed",))


def _calibrate_once(runs, y, risk, t, **rows):
    table = runs.call(fe.calibration_summary, *y, risk, t, **rows)
    for name, ideal, row in zip(table.index, (1, 0, 1), table.to_numpy(), strict=True):
        runs.interval(f"calibration_summary: {name}", ideal, *row[[0, 2, 3]])
    curve = runs.call(fe.calibration_curve, *y, risk, t, n_points=3, **rows).to_numpy()
    for where, row in zip(("lowest", "middle", "highest"), curve, strict=True):
        runs.interval(f"calibration_curve: {where} risks", *row)
    bins = runs.call(fe.calibration_cr, {"true": risk}, *y, t, **rows).to_numpy()
    for row in bins[:, 2:6]:
        runs.interval("calibration_cr", *row)


def net_benefit_and_pseudo_values(budget):
    rng = budget.rng()
    for design in _chosen(budget, [d for d in WITHOUT_ENTRY if not d.sampled]):
        t = design.horizons[-1]
        p = true_risk(design, _population(design, budget).X, t)[:, 0]
        cut = np.quantile(p, 0.4)
        benefit, means = [], []
        for _ in range(budget.runs(300, 20)):
            c = draw(design, rng, 2 * ROWS)
            with heard():
                table = fe.net_benefit(c.time, c.event, true_risk(design, c.X, t), t, cut)
                means.append(fe.pseudo_values(c.time, c.event, t).mean())
            benefit.append(table["net_benefit"].item())
        yield bias("net_benefit", design.name, benefit, np.mean((p - cut).clip(0)) / (1 - cut))
        yield bias("pseudo_values", design.name, means, p.mean())


def ordinary_analysis(budget):
    """Held-out rows, scored inside their follow-up under the training rows' censoring curve."""
    rng, warned, t = budget.rng(), [], ORDINARY.horizons[-1]
    for _ in range(budget.runs(300, 20)):
        train, c = draw(ORDINARY, rng, ROWS), draw(ORDINARY, rng, ROWS // 2)
        y, risks = (c.time, c.event), true_risk(ORDINARY, c.X, ORDINARY.horizons)
        with heard() as said:
            for curve in (None, fe.CensoringModel().fit(train.time, train.event)):
                fe.score_cr({"m": risks}, *y, ORDINARY.horizons, censoring=curve, inference=True)
                fe.concordance(*y, risks[:, -1], weighting="uno", tau=t, censoring=curve)
            fe.concordance(*y, risks[:, -1])
            fe.calibration_summary(*y, risks[:, -1], t)
            fe.calibration_curve(*y, risks[:, -1], t)
            fe.net_benefit(*y, risks[:, -1], t, np.linspace(0.1, 0.6, 11))
        warned.append(bool(said))
    yield false_alarms("the measures", ORDINARY.name, warned)


DESIGNS = [
    scores,
    concordances,
    concordance_without_tau,
    calibration,
    net_benefit_and_pseudo_values,
    ordinary_analysis,
]
