"""Bias, spread and interval coverage of the measures where the truth is known, as Markdown.

python bench/simulate_concordance.py [--runs 1000] [--rows 1000]

x is standard normal. Cause 1 has the hazard exp(x), and cause 2, if there is one, exp(x / 2) / 2.
Censoring is exponential and independent. Model A ranks by x, and model B by x plus standard normal
noise. Every true value is an integral over x of a closed form, so it has no Monte Carlo error.

The estimators do not share an estimand:

- C is the concordance with nobody censored and no cutoff. Biases are measured from it.
- Harrell's C converges to a limit that depends on the censoring.
- Uno's C converges to C(t), the concordance of the cases before t, with nobody censored. With a
  cutoff, t is tau. Without, it is the last time inside the gate, which differs from run to run.
"""

import argparse
from collections import defaultdict

import numpy as np
from scipy.optimize import brentq
from scipy.stats import norm

import firstevent as fe

CENSORED = {"light": 0.2, "medium": 0.5, "heavy": 0.8}
GRID = np.linspace(-6, 6, 601)
MASS = norm.pdf(GRID) / norm.pdf(GRID).sum()
# The chance that each model ranks a row at GRID[i] above one at GRID[j].
A = (np.sign(GRID[:, None] - GRID) + 1) / 2
B = norm.cdf((GRID[:, None] - GRID) / np.sqrt(2))


class Design:
    """A population, and its true values."""

    def __init__(self, causes, censored):
        self.causes = causes
        self.first, self.second = self.hazards(GRID)
        self.total = self.first + self.second
        self.rate = brentq(lambda c: MASS @ (c / (c + self.total)) - censored, 1e-6, 1e3)
        # The 80% rule, applied to the population so that every run has the same cutoff.
        self.tau = brentq(lambda t: MASS @ np.exp(-(self.rate + self.total) * t) - 0.2, 0, 1e3)

    def hazards(self, x):
        return np.exp(x), (self.causes - 1) * np.exp(x / 2) / 2

    def risk(self, x):
        """The cumulative incidence of cause 1 at tau. It rises with x."""
        first, second = self.hazards(x)
        return first / (first + second) * -np.expm1(-(first + second) * self.tau)

    def concordance(self, ranks, until=np.inf, censoring=0.0):
        """The share of concordant Wolbers pairs among those seen under a censoring hazard."""

        def integral(rate):
            return -np.expm1(-rate * until) / rate

        leaves = self.total + censoring
        both_stay = integral(leaves[:, None] + leaves)
        competed = self.second / leaves * (integral(leaves)[:, None] - both_stay)
        pairs = np.outer(MASS * self.first, MASS) * (both_stay + competed)
        return (pairs * ranks).sum() / pairs.sum()

    def auc(self, ranks):
        cases, controls = MASS * self.risk(GRID), MASS * (1 - self.risk(GRID))
        return cases @ ranks @ controls / cases.sum() / controls.sum()

    def brier(self):
        return MASS @ (self.risk(GRID) * (1 - self.risk(GRID)))

    def draw(self, rng, n):
        x = rng.normal(size=n)
        first, second = self.hazards(x)
        latent, censoring = rng.exponential(1 / (first + second)), rng.exponential(1 / self.rate, n)
        cause = 1 + (rng.random(n) < second / (first + second))
        time, event = np.minimum(latent, censoring), np.where(latent <= censoring, cause, 0)
        return time, event, x, x + rng.normal(size=n)


def simulate(design, runs, n, rng):
    """Return two table columns, as dicts: the estimates, and the coverage in percent."""
    tau, ends = design.tau, np.geomspace(design.tau / 10, design.tau * 1e4, 80)
    c, c_tau = design.concordance(A), design.concordance(A, tau)
    limit = design.concordance(A, censoring=design.rate)
    limit_gap = limit - design.concordance(B, censoring=design.rate)
    gap, gap_tau = c - design.concordance(B), c_tau - design.concordance(B, tau)
    auc, auc_gap, brier = design.auc(A), design.auc(A) - design.auc(B), design.brier()
    c_until = [design.concordance(A, end) for end in ends]
    gap_until = [design.concordance(A - B, end) for end in ends]
    estimates, hits = defaultdict(list), defaultdict(list)

    def ci(result):
        return result.ci_low, result.ci_high

    def last_row(frame):
        return frame["lower"].iloc[-1], frame["upper"].iloc[-1]

    for _ in range(runs):
        time, event, a, b = design.draw(rng, n)
        harrell = fe.concordance(time, event, a)
        ungated = fe.concordance_index_ci(event, time, a, gmin="none")
        gated = fe.concordance_index_ci(event, time, a)
        for name, result in [
            ("Harrell", harrell),
            ("Uno, ungated", ungated),
            ("Uno, gated", gated),
        ]:
            estimates[name].append(result.estimate)
        end = time[fe.compute_uno_weights(time, event) >= 1].max()
        c_end, gap_end = np.interp(end, ends, c_until), np.interp(end, ends, gap_until)
        known = fe.concordance(time, event, a, weighting="uno", tau=tau)
        cut = fe.concordance_index_ci(event, time, a, tau=tau)
        difference = fe.concordance_difference(time, event, a, b)
        delta = fe.concordance_index_delta_ci(event, time, a, b)
        delta_cut = fe.concordance_index_delta_ci(event, time, a, b, tau=tau)
        models = {"b": design.risk(b)[:, None], "a": design.risk(a)[:, None]}
        score = fe.score_cr(models, time, event, [tau], inference=True, n_jobs=1)
        contrast = score.contrasts[score.contrasts["metric"] == "auc"]
        for name, (low, high), truth in [
            ("`concordance`, Harrell | its own limit", ci(harrell), limit),
            ("`concordance`, Harrell | C", ci(harrell), c),
            ("`concordance_difference`, Harrell | its own limit", ci(difference), limit_gap),
            ("`concordance`, Uno, `tau` | C(tau)", ci(known), c_tau),
            ("`concordance_index_ci`, `tau` | C(tau)", ci(cut), c_tau),
            ("`concordance_index_ci`, gated | C(end of gate)", ci(gated), c_end),
            ("`concordance_index_ci`, gated | C", ci(gated), c),
            ("`concordance_index_ci`, ungated | C", ci(ungated), c),
            ("`concordance_index_delta_ci`, `tau` | gap in C(tau)", ci(delta_cut), gap_tau),
            ("`concordance_index_delta_ci`, gated | gap in C(end of gate)", ci(delta), gap_end),
            ("`concordance_index_delta_ci`, gated | gap in C", ci(delta), gap),
            ("`score_cr`, AUC | AUC(tau)", last_row(score.auc), auc),
            ("`score_cr`, Brier | Brier(tau)", last_row(score.brier), brier),
            ("`score_cr`, AUC contrast | gap in AUC(tau)", last_row(contrast), auc_gap),
        ]:
            hits[name].append(low <= truth <= high)
    summary = {"C": f"{c:.4f}", "Harrell's limit": f"{limit:.4f}", "C(tau)": f"{c_tau:.4f}"}
    for name, values in estimates.items():
        summary[f"{name}: bias"] = f"{np.mean(values) - c:+.4f}"
        summary[f"{name}: SD"] = f"{np.std(values, ddof=1):.4f}"
    return summary, {name: f"{100 * np.mean(values):.1f}" for name, values in hits.items()}


def table(corner, columns):
    print(f"| {' | '.join([*corner, *columns])} |\n|{'---|' * (len(corner) + len(columns))}")
    for name in next(iter(columns.values())):
        print(f"| {name} | {' | '.join(column[name] for column in columns.values())} |")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=1000)
    parser.add_argument("--rows", type=int, default=1000)
    args = parser.parse_args()
    summaries, coverages = {}, {}
    for causes, label in [(1, "One cause"), (2, "Two causes")]:
        for k, (level, censored) in enumerate(CENSORED.items()):
            name, rng = f"{label}, {level}", np.random.default_rng([causes, k])
            design = Design(causes, censored)
            summaries[name], coverages[name] = simulate(design, args.runs, args.rows, rng)
    table(["Value"], summaries)
    print()
    table(["95% interval", "Covers"], coverages)
