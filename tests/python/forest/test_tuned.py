import numpy as np
import pytest
from numpy.testing import assert_array_equal

from firstevent import CompetingRiskForest, TunedCompetingRiskForest, datasets, score_cr


def test_it_keeps_the_forest_of_least_out_of_bag_brier_score():
    X, y = datasets.load_pbc()
    tuned = TunedCompetingRiskForest(40, random_state=0).fit(X, y)
    plain = CompetingRiskForest(40, random_state=0, **tuned.best_params_).fit(X, y)
    assert_array_equal(tuned.predict_cif(X), plain.predict_cif(X))
    assert tuned.results_.iloc[0, :3].tolist() == ["logrankCR", 3, 5]
    times, cif = tuned.score_times_, plain.predict_oob_cif(tuned.score_times_)
    scores = [
        score_cr({"": cif[:, k - 1]}, y["time"], y["event"], times, cause=k, metrics=["brier"])
        for k in (1, 2)
    ]
    assert tuned.results_["oob_ibs"].min() == pytest.approx(np.mean([s.ibs["IBS"] for s in scores]))


def test_it_finds_the_rule_that_sees_opposed_effects():
    train, test, times = datasets.opposed(1000), datasets.opposed(1000, seed=1), [365, 1095]
    default, tuned = (
        kind(40, random_state=0).fit(train.X, train.y)
        for kind in (CompetingRiskForest, TunedCompetingRiskForest)
    )
    errors = [
        np.std(model.predict_cif(test.X, times) - test.true_cif(times))
        for model in (default, tuned)
    ]
    assert tuned.best_params_["splitrule"] == "omnibus"
    assert errors[1] < 0.8 * errors[0]


def test_it_needs_out_of_bag_rows():
    with pytest.raises(ValueError, match="out-of-bag"):
        TunedCompetingRiskForest(3, sampsize=1.0).fit(*datasets.load_lung())


def test_dropping_candidates_early_finds_a_forest_about_as_good_as_the_best():
    c = datasets.opposed(3300)
    tuned = TunedCompetingRiskForest(60, random_state=0).fit(c.X, c.y)
    results, times = tuned.results_, tuned.score_times_

    def in_full(row):
        settings = results.iloc[row, :3].to_dict()
        cif = (
            CompetingRiskForest(60, random_state=0, **settings).fit(c.X, c.y).predict_oob_cif(times)
        )
        scores = [score_cr({"m": cif[:, k - 1]}, c.time, c.event, times, cause=k) for k in (1, 2)]
        return np.mean([s.ibs["IBS"] for s in scores])

    rows = [0, results.oob_ibs.argmin(), *range(3, len(results), 4)]
    exact = np.array([in_full(row) for row in rows])
    assert results.iloc[rows[1], :3].to_dict() == tuned.best_params_
    assert results.oob_ibs[rows[:2]].tolist() == pytest.approx(exact[:2])
    assert results.oob_ibs[rows].tolist() == pytest.approx(exact, rel=0.03)
    assert exact[1] <= 1.003 * exact.min()
