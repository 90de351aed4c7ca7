import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from scipy.integrate import trapezoid

from firstevent import CompetingRiskForest, datasets

X, y = datasets.load_pbc(complete=False)
TIMES = [2000, 500, 3000]


@pytest.fixture(scope="module")
def forest():
    return CompetingRiskForest(50, random_state=0, cause_weights=[1, 3]).fit(X, y)


@pytest.fixture(scope="module")
def simulated():
    """Cause 1 depends on columns 0 to 3, and cause 2 on columns 0 and 4."""
    c = datasets.gaussian(3000, p=10)
    return CompetingRiskForest(splitrule="omnibus", min_samples_leaf=10, random_state=0).fit(
        c.X, c.y
    )


@pytest.mark.parametrize("held_out", [False, True])
def test_importance_finds_each_causes_covariates(simulated, held_out):
    new = datasets.gaussian(3000, seed=1, p=10)
    table = simulated.compute_importance(*((new.X, new.y) if held_out else ()))
    assert set(table["cause_1_vimp"].nlargest(2).index) == {0, 1}
    assert table["cause_2_vimp"].idxmax() == 4
    assert table["cause_2_vimp"][4] > 5 * abs(table["cause_2_vimp"][1])
    assert table["composite_vimp"][5:].abs().max() < 0.005


def test_held_out_importance_is_the_mean_fall_in_the_score(forest):
    rng = np.random.default_rng(0)
    shuffled = [
        forest.score(X.assign(bili=rng.permutation(X["bili"])), y, cause=2) for _ in range(60)
    ]
    table = forest.compute_importance(X, y, causes=[2], n_repeats=60).set_index("feature")
    assert table.columns.tolist() == ["cause_2_vimp", "composite_vimp"]
    expected = forest.score(X, y, cause=2) - np.mean(shuffled)
    assert table["cause_2_vimp"]["bili"] == pytest.approx(expected, abs=0.6 * np.std(shuffled))


def test_permuting_the_only_feature_leaves_a_coin_toss():
    c = datasets.gaussian(4000, p=5)
    tree = CompetingRiskForest(1, max_depth=4, sampsize=0.3, random_state=0).fit(c.X[:, :1], c.y)
    with pytest.warns(UserWarning, match="never out of bag"):
        fall, error = tree.compute_importance()["cause_1_vimp"][0], tree.oob_error()[0]
    assert 1 - error > 0.6
    assert 1 - error - fall == pytest.approx(0.5, abs=0.03)


def test_the_composite_the_cache_and_threads():
    forest = CompetingRiskForest(50, random_state=0, cause_weights=[1, 3]).fit(X.assign(flat=1), y)
    assert not hasattr(forest, "feature_importances_")
    table = forest.compute_importance(n_jobs=1)
    assert_allclose(
        table["composite_vimp"], (table["cause_1_vimp"] + 3 * table["cause_2_vimp"]) / 4
    )
    assert table.iloc[-1].tolist() == ["flat", 0, 0, 0]
    assert_frame_equal(forest.feature_importances_, table)
    assert_frame_equal(forest.compute_importance(n_jobs=3), table, check_exact=True)
    assert not hasattr(forest.fit(X, y), "feature_importances_")


@pytest.mark.parametrize("aggregation", ["forest", "tree"])
def test_minimal_depth_finds_the_covariates(simulated, aggregation):
    table = simulated.minimal_depth(aggregation=aggregation)
    assert set(table["feature"][:3]) == {"feature_0", "feature_1", "feature_4"}
    assert table["selected"][:3].all()
    assert not table["selected"][5:].any()


def test_minimal_depth_of_full_trees_by_hand():
    c = datasets.gaussian(2000, p=5)
    rows = np.column_stack([c.X[:, 0], np.zeros((2000, 3))])
    table = (
        CompetingRiskForest(4, 2, max_features=None).fit(rows, c.y).minimal_depth(return_extra=True)
    )
    assert table["mean_min_depth"].tolist() == table["min_depth_q75"].tolist() == [0, 2, 2, 2]
    assert table["frac_trees_used"].tolist() == [1, 0, 0, 0]
    # A feature misses the root with chance 3/4, and both nodes below it with (3/4)^2.
    assert_allclose(table["threshold"], 0.75 * (1 - 0.75**2) + 2 * 0.75**3)


def test_shap_values_add_up_to_the_prediction(forest):
    values, base = forest.shap_values(X[-50:], times=TIMES)
    assert values.shape == (50, 17, 3, 2)
    expected = forest.predict_cif(X[-50:], TIMES).transpose(0, 2, 1)
    assert_allclose(values.sum(axis=1) + base, expected, atol=1e-12)
    assert_array_equal(forest.shap_values(X[-3:], times=TIMES, n_jobs=1)[0], values[-3:])


def test_shap_values_add_up_in_very_deep_trees():
    c = datasets.records(3000)
    deep = CompetingRiskForest(2, None, 2, 1, max_features=1, random_state=0, nsplit=1)
    for model in (deep, CompetingRiskForest(2, None, 2, 1, random_state=0)):
        values, base = model.fit(c.X, c.y).shap_values(c.X[:20], times=900)
        assert_allclose(
            (values.sum(axis=1) + base)[:, 0], model.predict_cif(c.X[:20], 900)[..., 0], atol=1e-11
        )


def test_shap_aggregates_equal_those_of_the_full_values(forest):
    values, base = forest.shap_values(X[:5], times=sorted(TIMES))
    summed = forest.shap_values(X[:5], times=TIMES, time_aggregate="sum")
    area = forest.shap_values(X[:5], times=TIMES, time_aggregate="trapezoid")
    assert_allclose(summed[0], values.sum(axis=2), atol=1e-14)
    assert_allclose(area[0], trapezoid(values, sorted(TIMES), axis=2), atol=1e-10)
    assert_allclose(area[1], trapezoid(base, sorted(TIMES), axis=0))


@pytest.mark.parametrize("feature", ["bili", "sex", "stage"])
def test_partial_dependence_is_the_mean_prediction(forest, feature):
    table = forest.partial_dependence(X, feature, TIMES, n_values=5)
    assert table["value"].nunique() == {"bili": 5, "sex": 2, "stage": 4}[feature]
    for value, rows in table.groupby("value"):
        expected = forest.predict_cif(X.assign(**{feature: value}), TIMES).mean(axis=0)
        assert_allclose(rows["cif"], expected.ravel())
        assert rows["time"].tolist() == 2 * TIMES
