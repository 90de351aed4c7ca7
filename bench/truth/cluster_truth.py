"""Clustered errors, strata, and the tests of a regression."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

import firstevent as fe
from truth.checks import coverage, false_alarms, heard, size
from truth.cohorts import EFFECTS, ORDINARY, observe
from truth.regression_truth import MODELS, OF_THE_FIT


def draw_clustered(method, rng, sizes):
    """Times are joined within a cluster by a normal copula, so the marginal model is the true one.

    The first and the last column are the cluster's own, and the last has no effect.
    """
    cluster = np.repeat(np.arange(len(sizes)), sizes)
    n, shared = len(cluster), rng.normal(size=(3, len(sizes)))[:, cluster]
    X = np.c_[shared[0] > 0, rng.normal(size=n), shared[1]]
    u = ndtr(np.sqrt(0.3) * shared[2] + np.sqrt(0.7) * rng.normal(size=n))
    ratio, (first, second) = np.exp(X[:, :2] @ EFFECTS), ORDINARY.rates
    if method == "Cox":
        own, other = -np.log(u) / (first * ratio), rng.exponential(1 / second, n)
        time, cause = np.minimum(own, other), np.where(own < other, 1, 2)
    else:
        share = (1 - u ** (1 / ratio)) * (first + second) / first
        time = -np.log1p(-np.where(share < 1, share, rng.random(n))) / (first + second)
        cause = np.where(share < 1, 1, 2)
    return observe(ORDINARY, rng, n, X, time, cause, rng.uniform(*ORDINARY.censoring, n)), cluster


def clusters(budget):
    """Many clusters, and too few."""
    for method, (make, _, _) in MODELS.items():
        for name, count, mean_size, uneven, enough in [
            ("300 pairs", 300, 2, False, True),
            ("150 clusters", 150, 8, False, True),
            ("80 clusters", 80, 10, False, False),
            ("80 uneven clusters", 80, 10, True, False),
            ("50 clusters", 50, 15, False, False),
            ("20 clusters", 20, 30, False, False),
        ][: 1 if budget.quick else None]:
            rng, runs = budget.rng(), []
            for _ in range(budget.runs(1000, 15)):
                sizes = rng.geometric(1 / mean_size, count) if uneven else np.full(count, mean_size)
                c, cluster = draw_clustered(method, rng, sizes)
                with heard(*OF_THE_FIT) as said:
                    model = make().fit(c.X, c.y, cluster=cluster)
                    drift = model.proportional_hazards_test(c.X, c.y, cluster=cluster).pvalue
                z = abs(model.coef_ - [*EFFECTS, 0]) / model.se_
                runs.append([z[0] <= 1.959964, 2 * ndtr(-z[2]), drift.iloc[-1], len(said) > 0])
            covered, pvalue, drift, warned = np.transpose(runs)
            yield coverage(method, name, covered, warned)
            yield size(f"{method}, Wald test", name, pvalue, warned)
            yield size(f"{method}, proportional hazards", name, drift, warned)
            if enough:
                yield false_alarms(method, name, warned)


def tests(budget):
    """Tests of terms that have no effect, in a model with two strata."""
    for method, (make, draw, _) in MODELS.items():
        rng, runs = budget.rng(), []
        for _ in range(budget.runs(1000, 5)):
            c = draw(ORDINARY, rng, 600)
            X = pd.DataFrame(c.X, columns=list("abc")).assign(level=rng.choice(list("uvwx"), 600))
            stratum = rng.integers(0, 2, 600)
            given = {"time": c.time * (1 + stratum), "event": c.event, "strata": stratum}
            with heard(*OF_THE_FIT) as said:
                small = make(formula="a + b").fit(X, **given)
                large = make(formula="ns(a, df=3) + b + level").fit(X, **given)
                ratio = fe.likelihood_ratio_test(small, large).pvalue
                drift = small.proportional_hazards_test(X, **given).pvalue.iloc[-1]
                terms = large.term_tests().pvalue
            nonlinear = terms[terms.index.str.contains("nonlinear")].item()
            runs.append([terms["level"], nonlinear, ratio, drift, len(said) > 0])
        *pvalues, warned = np.transpose(runs)
        names = "test of a category", "test of a bend", "likelihood ratio", "proportional hazards"
        for name, pvalue in zip(names, pvalues, strict=True):
            yield size(f"{method}, {name}", "two strata", pvalue, warned)


DESIGNS = [clusters, tests]
