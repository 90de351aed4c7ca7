"""Simulated outcomes and the three regressions, for the tests of hard fits."""

import numpy as np
import pytest

import firstevent as fe

PLAIN = [fe.CauseSpecificCox, fe.FineGrayRegression]


def barely_penalized(**options):
    return fe.PenalizedFineGrayRegression(lambdas=[1e-5], tol=1e-10, **options)


each_plain = pytest.mark.parametrize("make", PLAIN)
each_model = pytest.mark.parametrize("make", [*PLAIN, barely_penalized])


def constant_hazards(rng, first, second, censoring):
    time = rng.exponential(1 / (first + second))
    cause = np.where(rng.random(len(time)) < first / (first + second), 1, 2)
    return fe.Surv.from_arrays(np.where(time <= censoring, cause, 0), np.minimum(time, censoring))


def ordinary(n=600, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 2))
    y = constant_hazards(rng, 0.1 * np.exp(X @ [0.5, 0.3]), 0.05, rng.uniform(0, 15, n))
    return rng, X, y
