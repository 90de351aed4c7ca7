import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cohorts import reference
from firstevent import CompetingRiskForest, datasets


def like_rfsrc(r, **options):
    return CompetingRiskForest(
        r["ntree"],
        max_depth=None,
        min_samples_split=2 * r["nodesize"],
        min_samples_leaf=1,
        max_features=r["mtry"],
        nsplit=r["nsplit"],
        random_state=r["seed"],
        equivalence="rfsrc",
        **options,
    )


@pytest.mark.parametrize("index", range(4))
def test_forests_equal_randomforestsrcs(cohort, index):
    r = cohort.r["rfsrc"]["forests"][index]
    forest = like_rfsrc(r, splitrule=r["splitrule"], sampsize=None if r["sampled"] else 1.0)
    forest.fit(cohort.X, cohort.y)
    assert_array_equal(forest.n_leaves_, r["leaves"])
    cif = forest.predict_cumulative_incidence(cohort.X[:40], cohort.r["times"])
    assert_allclose(cif, r["cif_cause_1"], atol=1e-9)
    mortality = forest.predict_risk(cohort.X[:40], kind="mortality")
    assert_allclose(mortality, r["mortality_cause_1"], rtol=1e-9, atol=1e-9)


def test_the_vignettes_forest():
    c = reference("pbc_vignette")
    train = np.array(c.r["train_rows"])
    test = np.setdiff1d(np.arange(len(c.y)), train)
    forest = like_rfsrc(c.r).fit(c.X.iloc[train], c.y[train])
    assert_allclose(forest.predict_oob_risk(kind="mortality"), c.r["mortality_oob"], rtol=1e-9)
    assert_allclose(1 - forest.oob_error(), c.r["uno_train"], atol=1e-9)
    assert_allclose(
        1 - forest.prediction_error(c.X.iloc[test], c.y[test]), c.r["uno_test"], atol=1e-9
    )


def test_aligned_draws_on_exact_data_are_the_preset():
    X, y = datasets.load_lung()
    common = {"random_state": 5, "nsplit": 10, "samptype": "swr"}
    preset = CompetingRiskForest(equivalence="rfsrc", **common).fit(X, y)
    aligned = CompetingRiskForest(rng_mode="rfsrc_aligned", mode="reference", n_jobs=1, **common)
    assert_array_equal(aligned.fit(X, y).predict_oob_cif(), preset.predict_oob_cif())


def test_what_the_preset_cannot_do_is_refused():
    X, y = datasets.load_lung()
    forest = CompetingRiskForest(2, equivalence="rfsrc")
    with pytest.raises(ValueError, match="random_state"):
        forest.fit(X, y)
    with pytest.raises(ValueError, match="sample_weight"):
        forest.set_params(random_state=1).fit(X, y, sample_weight=X["age"])
    with pytest.raises(ValueError, match="missing values or categories"):
        forest.fit(*datasets.load_lung(complete=False))
    with pytest.raises(ValueError, match="split_ntime"):
        forest.set_params(split_ntime=5).fit(X, y)
