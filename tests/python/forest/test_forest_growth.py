import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from brute_forest import curves, split_statistic
from cohorts import tied
from firstevent import CompetingRiskForest, _core, datasets

RULES = ["logrankCR", "logrank", "omnibus"]
WHOLE = {"sampsize": 1.0, "max_features": None, "nsplit": 0, "split_ntime": None}


@pytest.mark.parametrize("mode", ["default", "reference"])
@pytest.mark.parametrize("causes", [1, 2, 5])
@pytest.mark.parametrize("rule", RULES)
def test_the_chosen_split_is_the_best_by_brute_force(rule, causes, mode):
    for seed in range(3):
        c = tied(seed, n=60, causes=causes)
        weights = c.rng.random(causes) if seed else None
        stump = CompetingRiskForest(
            1, 1, splitrule=rule, cause=causes, cause_weights=weights, mode=mode, **WHOLE
        ).fit(c.X, c.y)
        if weights is None:
            weights = np.eye(causes)[-1] if rule == "logrank" else np.ones(causes)
        splits = [x <= value for x in c.X.T for value in np.unique(x)]
        best = max(
            split_statistic(c.time, c.event, left, rule, weights)
            for left in splits
            if 3 <= left.sum() <= 57
        )
        chosen = split_statistic(c.time, c.event, stump.apply(c.X)[:, 0] == 0, rule, weights)
        assert chosen == pytest.approx(best, rel=1e-10)


@pytest.mark.parametrize("nsplit", [0, 3])
@pytest.mark.parametrize("rule", RULES)
def test_modes_agree_when_bins_and_grid_lose_nothing(rule, nsplit):
    c = tied(1, n=400, causes=3, n_times=50)
    common = {"splitrule": rule, "nsplit": nsplit, "split_ntime": None, "random_state": 0}
    binned, exact = (
        CompetingRiskForest(10, mode=mode, **common).fit(c.X, c.y).predict_cif(c.X + 0.3)
        for mode in ("default", "reference")
    )
    assert_array_equal(binned, exact)


@pytest.mark.parametrize("time_grid", [None, 7, 1])
def test_one_leaf_is_aalen_johansen_and_nelson_aalen(cohort, time_grid):
    forest = CompetingRiskForest(2, 0, sampsize=1.0, time_grid=time_grid).fit(cohort.X, cohort.y)
    assert np.isin(forest.unique_times_, cohort.time[cohort.event > 0]).all()
    cif, chf = curves(cohort.time, cohort.event, forest.causes_, forest.unique_times_)
    assert_allclose(forest.predict_cif(cohort.X[:1])[0], cif, atol=1e-12)
    assert_allclose(forest.predict_chf(cohort.X[:1])[0], chf, atol=1e-12)
    if time_grid is None:
        at_times = forest.predict_cif(cohort.X[:1], cohort.r["times"])[0]
        assert_allclose(at_times, np.reshape(cohort.r["cuminc"]["est"], at_times.shape), atol=1e-9)


def test_every_leaf_holds_the_curves_of_its_rows():
    c = tied(2, n=300, n_times=60)
    tree = CompetingRiskForest(1, sampsize=1.0, time_grid=9, random_state=0).fit(c.X, c.y)
    leaves, cif = tree.apply(c.X)[:, 0], tree.predict_cif(c.X)
    assert np.bincount(leaves).min() >= 3
    assert leaves.max() + 1 == tree.n_leaves_[0] > 20
    for leaf in np.unique(leaves):
        rows = leaves == leaf
        expected, _ = curves(c.time[rows], c.event[rows], [1, 2], tree.unique_times_)
        assert_allclose(cif[rows][0], expected, atol=1e-12)


@pytest.mark.parametrize("options", [{}, {"samptype": "swr", "splitrule": "omnibus", "nsplit": 0}])
def test_threads_and_instructions_change_no_bit(options):
    c = datasets.records(3000)

    def predictions(n_jobs):
        forest = CompetingRiskForest(30, random_state=3, n_jobs=n_jobs, **options).fit(c.X, c.y)
        return forest.predict_cif(c.X, [365, 1825])

    expected = predictions(1)
    assert_array_equal(predictions(3), expected)
    try:
        assert not _core.use_vector_instructions(False)
        assert_array_equal(predictions(2), expected)
    finally:
        _core.use_vector_instructions(True)


@pytest.mark.parametrize(
    ("samptype", "sampsize", "left_out"),
    [("swor", None, 0.368), ("swor", 0.25, 0.75), ("swor", 3000, 0.25), ("swr", None, 1 / np.e),
     ("swor", lambda n: n // 2, 0.5), ("swr", 8000, np.e**-2)],
)  # fmt: skip
def test_sample_sizes(samptype, sampsize, left_out):
    c = tied(0, n=4000)
    tree = CompetingRiskForest(1, samptype=samptype, sampsize=sampsize, random_state=0).fit(
        c.X, c.y
    )
    with pytest.warns(UserWarning, match="never out of bag"):
        out = ~np.isnan(tree.predict_oob_cif(5)[:, 0, 0])
    assert out.mean() == pytest.approx(left_out, abs=1e-9 if samptype == "swor" else 0.02)


@pytest.mark.parametrize("samptype", ["swor", "swr"])
def test_sample_weight_is_the_chance_to_be_drawn(samptype):
    # A tree of one row predicts that row's cause.
    forest = CompetingRiskForest(4000, 0, samptype=samptype, sampsize=1, random_state=0)
    forest.fit(np.zeros((4, 1)), np.ones(4), [1, 2, 3, 4], sample_weight=[1, 0, 3, 6])
    shares = forest.predict_cif([[0]], 1).ravel()
    assert_allclose(shares, [0.1, 0, 0.3, 0.6], atol=0.025)
    assert shares[1] == 0


def test_the_forest_approaches_the_true_curves():
    train, test, times = datasets.opposed(4000), datasets.opposed(1000, seed=1), [365, 1095]

    def rmse(rule):
        forest = CompetingRiskForest(
            splitrule=rule, min_samples_leaf=15, max_features=8, random_state=0
        ).fit(train.X, train.y)
        return np.sqrt(np.mean((forest.predict_cif(test.X, times) - test.true_cif(times)) ** 2))

    assert rmse("omnibus") < min(0.06, 0.8 * rmse("logrankCR"))
