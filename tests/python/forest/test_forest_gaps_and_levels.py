"""Missing values and categories in the forest, from the split to the explanation."""

import pickle
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pytest

import firstevent as fe
from cohorts import constant_hazards
from entry_points import FORESTS, assert_same, each


def outcome(high):
    """Early events where `high`, and late ones elsewhere."""
    rng = np.random.default_rng(0)
    time = rng.uniform(1, 2, len(high)) + np.where(high, 0, 5)
    return fe.Surv.from_arrays(rng.choice(3, len(high), p=[0.1, 0.8, 0.1]), time)


def stump(**options):
    return fe.CompetingRiskForest(1, max_depth=1, nsplit=0, sampsize=1.0, random_state=0, **options)


def assert_separates(forest, X, high):
    leaves = forest.apply(X)[:, 0]
    np.testing.assert_array_equal(leaves == leaves[high.argmax()], high)


@pytest.mark.parametrize("mode", ["default", "reference"])
@pytest.mark.parametrize("like", [[0], [1], []], ids=["low", "high", "neither"])
def test_a_split_learns_the_missing_side(mode, like):
    x = np.tile([0, 1, np.nan], 100)
    high = np.isnan(x) | np.isin(x, like)
    assert_separates(stump(mode=mode).fit(x[:, None], outcome(high)), x[:, None], high)


@pytest.mark.parametrize("larger", [0, 1])
def test_without_training_gaps_missing_values_follow_the_larger_child(larger):
    x = np.tile([0, 1, larger], 100)[:, None]
    leaves = stump().fit(x, outcome(x[:, 0] > 0)).apply([[np.nan], [larger], [1 - larger]])
    assert leaves[0] == leaves[1] != leaves[2]


@pytest.mark.parametrize("n_levels", [6, 255, 256, 257, 700])
@pytest.mark.parametrize("gaps_are_high", [False, True])
def test_one_split_parts_any_two_sets_of_levels(n_levels, gaps_are_high):
    codes = np.tile(np.arange(-1, n_levels), 12)
    high = np.where(codes < 0, gaps_are_high, codes % 3 == 1)
    X = pd.DataFrame({"site": pd.Categorical.from_codes(codes, [f"s{k}" for k in range(n_levels)])})
    forest = stump(split_ntime=None).fit(X, fe.Surv.from_arrays(1 + 0 * codes, 2 - high))
    assert_separates(pickle.loads(pickle.dumps(forest)), X, high)
    unseen, gap = forest.apply(pd.DataFrame({"site": ["new", None]}))
    assert unseen == gap == forest.apply(X[:1])


def test_a_lone_unseen_number_goes_as_missing_but_codes_do_not_stand_for_text():
    ward = np.tile([10, 20, 20], 50)
    X, y = pd.DataFrame({"ward": pd.Categorical(ward)}), outcome(ward == 10)
    forest = stump().fit(X, y)
    with pytest.warns(UserWarning, match="'ward' is new"):
        assert forest.apply([[30]]) == forest.apply([[np.nan]])
    with pytest.raises(ValueError, match="'ward' holds numbers"):
        stump().fit(X.assign(ward=np.where(ward == 10, "a", "b")), y).apply([[0], [1]])


def test_many_levels_of_noise_do_not_crowd_out_a_weak_signal():
    rng = np.random.default_rng(0)
    X = pd.DataFrame({"x": rng.normal(size=3000), "site": rng.integers(0, 300, 3000)})
    y = fe.Surv.from_arrays(np.ones(3000), rng.exponential(np.exp(0.4 * X["x"])))
    forest = fe.CompetingRiskForest(20, max_depth=1, max_features=None, random_state=0)
    depths = forest.fit(X.astype({"site": "category"}), y).minimal_depth(return_extra=True)
    assert depths.set_index("feature")["frac_trees_used"]["x"] > 0.8


def test_every_kind_of_gap_is_the_same():
    rng = np.random.default_rng(0)
    codes = rng.integers(0, 3, (4, 200))
    pools = {"n": [1, 5, None], "flag": [True, False, None], "text": ["a", "b", None]}
    pools["span"] = [timedelta(days=1), timedelta(days=2), None]
    lists = {name: [pools[name][k] for k in row] for name, row in zip(pools, codes, strict=True)}
    lists["void"] = [None] * 200
    y, frame, polars = outcome(codes.sum(0) > 4), pd.DataFrame(lists), pl.DataFrame(lists)
    plain = frame.astype({"flag": float, "void": float}).assign(span=frame["span"].dt.days)
    first = fe.CompetingRiskForest(5, random_state=0).fit(plain, y)
    for X in (
        *(frame, frame.convert_dtypes(), frame.to_numpy(), polars),
        frame.astype(object).where(frame.notna(), pd.NA),
        frame.astype({"text": "category", "void": "category"}),
        polars.cast({"text": pl.Categorical, "void": pl.String}),
        polars.cast({"text": pl.Enum(["a", "b"]), "n": pl.Decimal(4, 1)}),
    ):
        assert_same(first.predict(X), first.predict(plain))
        assert_same(first.predict(X[2:3]), first.predict(plain)[2:3])
        assert_same(
            fe.CompetingRiskForest(5, random_state=0).fit(X, y).predict(X), first.predict(X)
        )


@each(FORESTS)
def test_gaps_and_levels_reach_every_explanation(make):
    rng = np.random.default_rng(0)
    site, gap = rng.integers(0, 300, 3000), rng.random(3000) < 0.3
    X = pd.DataFrame(
        {
            "site": [f"s{k}" for k in site],
            "lab": np.where(gap, np.nan, rng.normal(size=3000)),
            "noise": rng.choice(np.array(["a", "b", None]), 3000),
        }
    )
    y = outcome(gap | (site % 2 == 1))
    forest = make(max_depth=4).fit(X[:2500], y[:2500])
    assert forest.score(X[2500:], y[2500:]) > 0.65
    for held_out in (), (X[2500:], y[2500:]):
        by_site, by_lab, by_noise = forest.compute_importance(*held_out)["cause_1_vimp"]
        assert min(by_site, by_lab) > 0.03 > 3 * abs(by_noise)
    new = pd.concat([X[:20], X[:2].assign(site=["unseen", None])])
    values, base = forest.shap_values(new, times=[3])
    assert_same(values.sum(axis=1) + base, forest.predict_cif(new, [3]).transpose(0, 2, 1))
    assert (values[:20][gap[:20], 1, 0, 0] > 0).all()
    effect = forest.partial_dependence(new, "lab", 3, values=[0, None]).query("cause == 1")["cif"]
    assert_same(effect.iloc[1], forest.predict_cif(new.assign(lab=np.nan), 3)[:, 0].mean())
    copy = pickle.loads(pickle.dumps(forest))
    np.testing.assert_array_equal(copy.predict_cif(new), forest.predict_cif(new))
    np.testing.assert_array_equal(copy.shap_values(new, times=[3])[0], values)


def test_pbc_fits_as_recorded():
    X, y = fe.datasets.load_pbc(complete=False)
    assert len(X) == 418
    assert fe.CompetingRiskForest(random_state=0).fit(X, y).oob_score(cause=2) > 0.78


@pytest.mark.parametrize("rule", ["logrankCR", "logrank", "omnibus"])
def test_a_category_of_many_levels_is_found_and_one_of_noise_is_not(rule):
    rng = np.random.default_rng(0)
    site, effect = rng.integers(0, 30, 2000), rng.normal(size=30)
    X = pd.DataFrame(rng.normal(size=(2000, 8)), columns=list("abcdefgh"))
    X = X.assign(site=pd.Categorical(site), noise=pd.Categorical(rng.integers(0, 30, 2000)))
    hazard = 0.1 * np.exp(0.4 * X.a.values + 0.4 * (effect / effect.std())[site])
    y = constant_hazards(rng, hazard, 0.05, rng.uniform(0, 15, 2000))
    forest = fe.CompetingRiskForest(300, min_samples_leaf=15, splitrule=rule, random_state=0)
    vimp = forest.fit(X, y).compute_importance().set_index("feature").cause_1_vimp
    assert vimp.site > 0.3 * vimp.a
    assert abs(vimp.noise) < 0.1 * vimp.a


@pytest.mark.parametrize("frequent", [0, 0.5, 2])
def test_a_frequent_value_leaves_the_bins_to_the_others(frequent):
    rng = np.random.default_rng(0)
    x = np.where(rng.random(50_000) < 0.9, frequent, rng.random(50_000) + 0.01)
    tree = fe.CompetingRiskForest(1, None, 2, 1, sampsize=1.0, nsplit=0, split_ntime=None)
    tree.set_params(random_state=0).fit(
        x[:, None], rng.exponential(np.exp(-3 * x)), np.ones(50_000)
    )
    assert len(np.unique(tree.apply(np.linspace(0, 1.01, 20_000)[:, None]))) > 240
