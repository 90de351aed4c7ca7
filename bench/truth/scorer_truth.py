"""The scores of a sampled or left-truncated cohort, against those of its population."""

from dataclasses import replace

import numpy as np
from sklearn.metrics import roc_auc_score

import firstevent as fe
from truth.checks import bias, coverage, heard, size
from truth.cohorts import DESIGNS as COHORTS
from truth.cohorts import EFFECTS, ORDINARY, draw, true_risk

SAMPLED = next(design for design in COHORTS if design.sampled)


def weighted_scores(budget):
    rng, t = budget.rng(), SAMPLED.horizons[-1]
    uncensored = replace(ORDINARY, censoring=(1e6, 1e6))
    everyone = draw(uncensored, rng, budget.runs(1_000_000, 100_000))
    p = true_risk(SAMPLED, everyone.X, t)[:, 0]
    brier = np.mean(p * (1 - p))
    truth = {
        "auc": roc_auc_score((everyone.time <= t) & (everyone.event == 1), p),
        "brier": brier,
        "ipa": 1 - brier / (p.mean() * (1 - p.mean())),
    }
    scores, pvalues = [], []
    for _ in range(budget.runs(quick=30)):
        c = draw(SAMPLED, rng, 1000)
        models = {"true": true_risk(SAMPLED, c.X, t)}
        for sign in (1, -1):  # two models of the same skill
            noisy = c.X[:, :2] @ EFFECTS + sign * 0.5 * c.X[:, 2]
            models[f"{sign:+}"] = true_risk(SAMPLED, noisy[:, None], t, np.ones(1))
        with heard():
            result = fe.score_cr(
                models, c.time, c.event, t, metrics=list(truth), inference=True, **c.rows
            )
        scores.append([getattr(result, metric).iloc[0, 2:].to_numpy(float) for metric in truth])
        pvalues.append(result.contrasts["pvalue"][2::3])
    for (metric, want), runs in zip(truth.items(), np.transpose(scores, (1, 2, 0)), strict=True):
        value, _, low, high = runs
        yield bias(f"score_cr: {metric}", SAMPLED.name, value, want)
        yield coverage(f"score_cr: {metric}", SAMPLED.name, (low <= want) & (want <= high))
    for metric, runs in zip(("auc", "brier"), np.transpose(pvalues), strict=True):
        yield size(f"score_cr: {metric} contrast", SAMPLED.name, runs)


def own_score(budget):
    """Under sampling weights it is the population's. A column that sets only the entry gets 1/2."""
    rng, sampled, late = budget.rng(), [], []
    everyone = draw(ORDINARY, rng, 100_000)
    cox = fe.CauseSpecificCox().fit(everyone.X, everyone.y)
    for _ in range(budget.runs(300, 20)):
        c = draw(SAMPLED, rng, 1000)
        sampled.append(cox.score(c.X, c.y, **c.rows))
        c = draw(ORDINARY, rng, 2000, effects=np.zeros(2))
        entry = rng.uniform(0, 4, 2000) * np.exp(-c.X[:, 0])
        seen = c.time > entry
        late.append(cox.score(c.X[seen], c.y[seen], entry=entry[seen]))
    yield bias("score", SAMPLED.name, sampled, cox.score(everyone.X, everyone.y))
    yield bias("score", "entry that follows a column", late, 0.5)


DESIGNS = [weighted_scores, own_score]
