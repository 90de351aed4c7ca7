"""Intervals of predicted risks, and adjusted incidence under confounding."""

from dataclasses import replace

import numpy as np

import firstevent as fe
from truth import cohorts
from truth.checks import bias, coverage, false_alarms, heard
from truth.cluster_truth import draw_clustered
from truth.cohorts import ORDINARY
from truth.regression_truth import MODELS

OBSERVED = ["ordinary", "70% censored", "whole days", "delayed entry", "sampling weights"]


def _draws(method):
    """By design: a function that draws 500 rows, and the arguments of their fit."""
    draw = MODELS[method][1]
    for design in cohorts.DESIGNS:
        if design.name in OBSERVED:
            yield design, lambda rng, design=design: ((c := draw(design, rng, 500)), c.rows)

    def clustered(rng):
        c, cluster = draw_clustered(method, rng, np.full(125, 4))
        return c, {"cluster": cluster}

    def stratified(rng):
        return draw(ORDINARY, rng, 500), {"strata": rng.integers(0, 2, 500)}

    yield replace(ORDINARY, name="125 clusters"), clustered
    yield replace(ORDINARY, name="two strata"), stratified


def predicted(budget):
    """A patient at low risk and one at high risk, at the middle and the last horizon."""
    new = np.array([[0.0, -1, 0], [1, 1, 0.5]])
    for method, (make, _, true_risk) in MODELS.items():
        for design, draw in list(_draws(method))[: 1 if budget.quick else None]:
            rng, covered, warned, times = budget.rng(), [], [], design.horizons[1:]
            truth = true_risk(design, new, times).ravel()
            for _ in range(budget.runs(1000, 15)):
                c, given = draw(rng)
                with heard() as said:
                    model = make(intervals=True).fit(c.X, c.y, **given)
                    table = model.predict_interval(
                        new, times, strata=0 if "strata" in given else None
                    )
                covered.append((table.lower <= truth) & (truth <= table.upper))
                warned.append(bool(said))
            yield coverage(
                f"{method}, interval of a low risk", design.name, np.array(covered)[:, 0], warned
            )
            yield coverage(
                f"{method}, interval of a high risk", design.name, np.array(covered)[:, 3], warned
            )


class _Confounded:
    """A source of random numbers whose first covariate is a treatment, given by the second."""

    def __init__(self, rng):
        self.rng = rng

    def normal(self, size):
        X = self.rng.normal(size=size)
        X[:, 0] = X[:, 1] + self.rng.logistic(size=len(X)) > 0
        return X

    def __getattr__(self, name):
        return getattr(self.rng, name)


def adjusted(budget):
    """The difference and the ratio between two treatments."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(60)
    for method, (make, draw, true_risk) in MODELS.items():
        for design in [
            d for d in cohorts.DESIGNS if d.name in ("ordinary", "70% censored", "sampling weights")
        ][: 1 if budget.quick else None]:
            rng, runs, time = _Confounded(budget.rng()), [], design.horizons[1]
            low, high = (
                weights
                @ true_risk(design, np.c_[np.full(60, level), nodes], time)[:, 0]
                / weights.sum()
                for level in (0, 1)
            )
            for _ in range(budget.runs(1000, 10)):
                c = draw(design, rng, 500)
                with heard() as said:
                    result = fe.adjusted_incidence(make(), c.X, c.y, 0, time, **c.rows)
                risk, contrast = result.risks.iloc[1], result.contrasts.iloc[0]
                runs.append(
                    [
                        contrast.difference,
                        risk.lower <= high <= risk.upper,
                        contrast.lower <= high - low <= contrast.upper,
                        contrast.ratio_lower <= high / low <= contrast.ratio_upper,
                        bool(said),
                    ]
                )
            differences, *covered, warned = np.transpose(runs)
            yield bias(
                f"{method}, adjusted difference", design.name, differences, high - low, warned
            )
            for name, hits in zip(("risk", "difference", "ratio"), covered, strict=True):
                yield coverage(f"{method}, adjusted {name}", design.name, hits, warned)
            yield false_alarms(f"{method}, adjusted incidence", design.name, warned)


DESIGNS = [predicted, adjusted]
