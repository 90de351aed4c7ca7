"""Sampling weights in a forest's samples, scores and importance."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import firstevent as fe
from cohorts import tied


@pytest.mark.parametrize("options", [{}, {"sampsize": 0.5}, {"samptype": "swr"}])
def test_case_cohort_weights(options):
    """Every case, and 5% of the rest with weight 20."""
    rng = np.random.default_rng(0)
    x = rng.normal(size=(40_000, 5))
    t = rng.exponential(30 / np.exp(0.6 * x[:, 0]))
    y, keep = fe.Surv.from_arrays(t < 1, np.minimum(t, 1)), (t < 1) | (rng.random(40_000) < 0.05)
    forest = fe.CompetingRiskForest(random_state=0, **options)
    forest.fit(x[keep], y[keep], sample_weight=np.where(t < 1, 1, 20)[keep])
    risk = forest.predict_cumulative_incidence(x[:5000], 1)
    assert risk.mean() == pytest.approx(np.mean(t < 1), rel=0.07)


def test_a_row_is_in_a_tree_in_proportion_to_its_weight():
    # Each row has its own cause, so a forest of single leaves predicts how often it was drawn.
    weight = np.r_[0, 0.5, 1, 2, 3, np.full(8, 4)]
    forest = fe.CompetingRiskForest(6000, 0, random_state=0)
    forest.fit(np.zeros((13, 1)), np.full(13, 0.5), np.arange(1, 14), sample_weight=weight)
    assert_allclose(forest.predict_cif([[0]], 0.5).ravel(), weight / weight.sum(), atol=0.004)


@pytest.mark.parametrize("samptype", ["swor", "swr"])
@pytest.mark.parametrize("varied", [False, True])
def test_rows_of_weight_zero_and_the_scale_change_nothing(varied, samptype):
    c = fe.datasets.gaussian(600, p=5)
    weight = 1 + varied * (np.arange(600) % 3)
    plain, padded = (fe.CompetingRiskForest(40, samptype=samptype, random_state=0) for _ in "ab")
    plain.fit(c.X, c.y, sample_weight=weight)
    others = fe.Surv.from_arrays(c.event, c.time * 1.1)
    padded.fit(
        np.r_[c.X, -3 * c.X], np.r_[c.y, others], sample_weight=np.r_[weight / 8, 0 * weight]
    )
    assert_array_equal(padded.unique_times_, plain.unique_times_)
    assert_allclose(padded.predict_cif(c.X, 500), plain.predict_cif(c.X, 500))
    assert padded.oob_score() == pytest.approx(plain.oob_score())
    assert_allclose(padded.oob_error(), plain.oob_error())
    vimp = [forest.compute_importance().composite_vimp for forest in (padded, plain)]
    assert_allclose(*vimp, atol=1e-9)


def test_weighted_scores_are_sums_over_weighted_pairs():
    c = tied(0, n=150)
    w = c.rng.uniform(0.5, 2, 150)
    forest = fe.CompetingRiskForest(60, random_state=0).fit(c.X, c.y, sample_weight=w)
    pairs = np.outer(w * (c.event == 2), w) * (c.time[:, None] < c.time)
    for risk, score in [
        (forest.predict_oob_risk(2), forest.oob_score(2)),
        (forest.predict_risk(c.X, 2), forest.score(c.X, c.y, cause=2, sample_weight=w)),
    ]:
        earned = (1 + np.sign(risk[:, None] - risk)) / 2
        assert score == pytest.approx((pairs * earned).sum() / pairs.sum())


@pytest.mark.parametrize("use_uno", [True, False])
def test_a_whole_weight_scores_as_repeated_rows(use_uno):
    c = fe.datasets.gaussian(400, p=5)
    forest = fe.CompetingRiskForest(20, use_uno=use_uno, random_state=0).fit(c.X[:200], c.y[:200])
    X, y = c.X[200:], c.y[200:]
    weight = np.where(y["event"] == 0, np.arange(200) % 4, 1)  # copies of a case would be a pair
    rows = np.repeat(np.arange(200), weight)
    assert_allclose(
        forest.prediction_error(X, y, sample_weight=weight),
        forest.prediction_error(X[rows], y[rows]),
    )


def test_importance_is_that_of_the_weighted_population():
    """Column 0 matters in the heavy rows, and column 1 in the many light ones."""
    rng = np.random.default_rng(0)
    X, heavy = rng.normal(size=(4000, 2)), np.arange(4000) < 1000
    y = fe.Surv.from_arrays(np.ones(4000), rng.exponential(np.exp(np.where(heavy, *X.T))))
    weight = np.where(heavy, 30, 1)
    forest = fe.CompetingRiskForest(50, min_samples_leaf=15, random_state=0)
    forest.fit(X, y, sample_weight=weight)
    for table in forest.compute_importance(), forest.compute_importance(X, y, sample_weight=weight):
        assert table.composite_vimp[0] > 0.15 > 0.05 > table.composite_vimp[1]


@pytest.mark.parametrize("samptype", ["swor", "swr"])
def test_a_few_huge_weights_warn(samptype):
    c = fe.datasets.gaussian(2000, p=5)
    weight = np.where(np.arange(2000) < 20, 1000, 1)
    with pytest.warns(fe.WeightWarning, match="of the 2000 rows"):
        fe.CompetingRiskForest(5, samptype=samptype).fit(c.X, c.y, sample_weight=weight)


def test_a_sample_too_large_for_the_weights_is_cut_and_says_so():
    c = fe.datasets.gaussian(1000, p=5)
    with pytest.warns(fe.SettingsWarning, match="only 625 rows"):
        fe.CompetingRiskForest(5, sampsize=900).fit(c.X, c.y, sample_weight=np.resize([1, 4], 1000))


def test_weights_that_follow_the_outcome_do_not_leak_into_out_of_bag_scores():
    rng = np.random.default_rng(0)
    X, t = rng.normal(size=(200_000, 5)), rng.exponential(250, 200_000)
    keep = (t < 1) | (rng.random(200_000) < 0.02)
    forest = fe.CompetingRiskForest(random_state=0)
    forest.fit(
        X[keep], np.minimum(t, 1)[keep], t[keep] < 1, sample_weight=np.where(t < 1, 1, 50)[keep]
    )
    assert forest.oob_score() == pytest.approx(0.5, abs=0.035)
    assert forest.oob_error() == pytest.approx([0.5], abs=0.035)
