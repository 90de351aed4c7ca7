import re

import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone

from firstevent import CompetingRiskForest, datasets, load

X, y = datasets.load_pbc(complete=False)


def test_cuda_gives_the_cpus_forest_or_says_why_not():
    forest = CompetingRiskForest(20, random_state=0).fit(X, y)
    expected, refusal = forest.predict_cif(X), ""
    try:
        forest.set_params(device="cuda").fit(X, y)
    except RuntimeError as error:
        refusal = str(error)
    assert (
        not refusal
        or "needs a CUDA build" in refusal
        or re.search("no NVIDIA driver|no GPU", refusal)
    )
    assert_array_equal(forest.predict_cif(X), expected)


@pytest.mark.parametrize(
    "option", [{"mode": "reference"}, {"equivalence": "rfsrc"}, {"rng_mode": "rfsrc_aligned"}]
)
def test_cuda_refuses_by_name_what_it_does_not_support(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        CompetingRiskForest(device="cuda", random_state=1, **option).fit(*datasets.load_lung())


@pytest.mark.parametrize("random_state", [3, None])
def test_a_warm_start_gives_the_forest_of_one_fit(random_state, tmp_path):
    CompetingRiskForest(10, random_state=random_state, warm_start=True).fit(X, y).save(
        tmp_path / "f"
    )
    forest = load(tmp_path / "f").set_params(n_estimators=40).fit(X, y)
    whole = clone(forest).set_params(random_state=forest._forest.options.seed).fit(X, y)
    assert_array_equal(forest.predict_oob_cif(), whole.predict_oob_cif())
    with pytest.warns(UserWarning, match="no new trees"):
        forest.fit(X, y)


def test_a_warm_start_refuses_other_data_and_settings():
    forest = CompetingRiskForest(10, random_state=0, warm_start=True).fit(X, y)
    with pytest.raises(ValueError, match="n_estimators is 5"):
        forest.set_params(n_estimators=5).fit(X, y)
    with pytest.raises(ValueError, match="same data"):
        forest.set_params(n_estimators=20).fit(X, y[::-1])
    with pytest.raises(ValueError, match="no other setting"):
        forest.set_params(max_depth=2).fit(X, y)
    assert len(forest.n_leaves_) == 10
