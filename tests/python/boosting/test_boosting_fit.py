"""The boosted model on each kind of data, against known truth and against itself."""

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.model_selection import GridSearchCV, GroupKFold
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import firstevent as fe

TIMES = np.array([0.2, 0.5, 1.0])


def fit(X, y, n_jobs=-1, **rows):
    return fe.CompetingRiskBoosting(random_state=0, n_jobs=n_jobs).fit(X, y, **rows)


def outcome(rng, hazards):
    """For constant `hazards`, shaped (rows, causes)."""
    total = hazards.sum(axis=1)
    time, end = rng.exponential(1 / total), rng.uniform(0.5, 3, len(total))
    cause = 1 + (hazards.cumsum(axis=1) < (rng.random(len(total)) * total)[:, None]).sum(axis=1)
    return fe.Surv.from_arrays(np.where(time < end, cause, 0), np.minimum(time, end))


def true_cif(hazards, times=TIMES):
    total = hazards.sum(axis=1, keepdims=True)
    return (hazards / total)[:, :, None] * -np.expm1(-total * times)[:, None, :]


def error(model, X, hazards):
    return np.sqrt(np.mean((model.predict_cif(X, TIMES) - true_cif(hazards)) ** 2))


def cohort(n, causes=2, seed=0):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(n, 4))
    k = np.arange(causes)
    hazards = np.exp(0.7 * X[:, k % 3] * (-1) ** k) / causes
    return X, outcome(rng, hazards), hazards


def without_covariates(y):
    """Aalen-Johansen, shaped (causes, times)."""
    table = fe.CumulativeIncidence().fit(y["time"], y["event"]).summary(TIMES)
    return table["cif"].to_numpy().reshape(-1, len(TIMES))


X, Y, HAZARDS = cohort(2000)
ROW = np.arange(2000)


@pytest.fixture(scope="module")
def model():
    return fit(X, Y)


def test_threads_never_change_a_result():
    table = pd.DataFrame(X, columns=list("abcd")).assign(site=pd.Categorical(ROW % 9))
    table.loc[::7, "a"] = np.nan
    rows = {"sample_weight": 1 + ROW % 3 / 2, "entry": Y["time"] * (ROW % 4 == 0) / 2}
    first, *others = (fit(table, Y, n_jobs, cluster=ROW // 3, **rows) for n_jobs in (1, 2, 5))
    for other in others:
        assert other._boosting.encode() == first._boosting.encode()
        assert_array_equal(other.predict_cif(table, TIMES), first.predict_cif(table, TIMES))


@pytest.mark.parametrize("causes", [1, 2, 6])
def test_risks_are_near_the_truth_and_add_to_1_with_survival(causes):
    X, y, hazards = cohort(2000, causes)
    model = fit(X, y)
    assert error(model, X, hazards) < 0.03
    cif = model.predict_cif(3 * X[:200])
    assert cif.shape[:2] == (200, causes)
    assert cif.min() >= 0
    assert np.diff(cif).min() >= 0
    assert_allclose(cif.sum(axis=1) + model.predict_survival(3 * X[:200]), 1, atol=1e-12)


@pytest.mark.parametrize("given", [0, 0.3])
def test_risks_are_the_product_limit_of_the_hazards(model, given):
    times = np.r_[given, np.unique(Y["time"][(Y["event"] > 0) & (Y["time"] > given)])][:-50]
    jumps = np.diff(model.predict_chf(X[:100], times))
    before = np.c_[np.ones(100), np.cumprod(1 - jumps.sum(axis=1), axis=1)[:, :-1]]
    for cause in 1, 2:
        risk = model.predict_cumulative_incidence(X[:100], times[1:], cause, given=given)
        assert_allclose(risk, np.cumsum(before * jumps[:, cause - 1], axis=1), atol=1e-4)


def test_a_risk_given_survival_is_near_the_truth(model):
    given = ROW % 5 / 10
    risk = model.predict_cumulative_incidence(X, [0, 1], given=given)
    truth = true_cif(HAZARDS, (1 - given)[:, None])[:, 0, 0]
    assert_array_equal(risk[:, 0], 0)
    assert np.sqrt(np.mean((risk[:, 1] - truth) ** 2)) < 0.04
    one = model.predict_cumulative_incidence(X[3:4], 1, given=0.3)
    assert one[0, 0] == risk[3, 1]
    with pytest.warns(fe.FollowUpWarning, match="past the follow-up"):
        model.predict_cumulative_incidence(X, 20, given=10)
    for bad in -1, np.nan, [1, 2]:
        with pytest.raises(ValueError, match="given"):
            model.predict_cumulative_incidence(X, 1, given=bad)


def test_cutting_follow_up_into_rows_changes_nothing(model):
    pieces = 1 + ROW % 3
    who = np.repeat(ROW, pieces)
    k = np.concatenate([np.arange(n) for n in pieces])
    entry, time = (Y["time"][who] * (step / pieces[who]) for step in (k, k + 1))
    y = fe.Surv.from_arrays(np.where(k + 1 == pieces[who], Y["event"][who], 0), time)
    order = np.random.default_rng(0).permutation(len(who))
    cut = fit(X[who][order], y[order], entry=entry[order], id=who[order])
    assert_array_equal(fit(X, Y, entry=0 * ROW).predict(X), model.predict(X))
    assert_array_equal(cut.n_rounds_, model.n_rounds_)
    assert_allclose(cut.predict_cif(X, TIMES), model.predict_cif(X, TIMES), atol=1e-6)
    with pytest.raises(ValueError, match="overlap"):
        fit(X[who], y, entry=entry / 2, id=who)


def test_a_covariate_that_changes_has_its_true_effect():
    rng = np.random.default_rng(0)
    switch, first = rng.uniform(0, 1, 2000), rng.exponential(2, 2000)
    on = first > switch
    second = (switch + rng.exponential(2 / np.e, 2000))[on]
    time = np.r_[np.minimum(first, switch), np.minimum(second, 2)]
    y = fe.Surv.from_arrays(np.r_[~on, second < 2], time)
    x, entry = np.r_[0 * first, 1 + 0 * second][:, None], np.r_[0 * first, switch[on]]
    logs = fit(x, y, entry=entry, id=np.r_[ROW, ROW[on]]).predict_log_hazard([[0], [1]], 0.5)
    assert logs[1, 0, 0] - logs[0, 0, 0] == pytest.approx(1, abs=0.2)


def test_the_weights_scale_and_rows_of_weight_0_do_not_matter(model):
    extra, y, _ = cohort(300, seed=1)
    weight = np.r_[np.full(2000, 1e6), np.zeros(300)]
    weighted = fit(np.r_[X, 5 * extra], np.r_[Y, y], sample_weight=weight)
    assert_allclose(weighted.predict_cif(X, TIMES), model.predict_cif(X, TIMES), atol=1e-6)


def test_weights_undo_sampling_by_outcome():
    X, y, hazards = cohort(5000)
    kept = (y["event"] == 1) | (np.arange(5000) % 4 == 0)
    weight = np.where(y["event"] == 1, 1, 4)[kept]
    assert error(fit(X[kept], y[kept], sample_weight=weight), X, hazards) < 0.04
    assert error(fit(X[kept], y[kept]), X, hazards) > 0.1


@pytest.mark.filterwarnings("ignore::firstevent.ConvergenceWarning", "ignore:the effect of column")
def test_folds_keep_a_cluster_together():
    """Near copies of a held-out row among the training rows make noise look like signal."""
    who = np.repeat(np.arange(150), 6)
    rng = np.random.default_rng(1)
    noise = rng.normal(size=(150, 8))[who] + rng.normal(0, 1e-6, (900, 8))
    apart = fe.CompetingRiskBoosting(random_state=0, max_rounds=60).fit(noise, Y[who])
    together = fit(noise, Y[who], cluster=who)
    spread = [m.predict_cif(noise, 0.5).std(axis=0).max() for m in (together, apart)]
    assert spread[0] < 0.05 < 0.1 < spread[1]
    with pytest.warns(fe.DataWarning, match="none can be held out"):
        assert np.ptp(fit(X, Y, cluster=0 * ROW).predict(X)) == 0


def test_delayed_entry_that_depends_on_a_covariate():
    X, y, hazards = cohort(5000)
    rng = np.random.default_rng(1)
    entry = rng.uniform(0, 1, 5000) * np.where(X[:, 0] > 0, 1, 0.3) * (rng.random(5000) < 0.7)
    seen = y["time"] > entry
    assert error(fit(X[seen], y[seen], entry=entry[seen]), X, hazards) < 0.03
    assert error(fit(X[seen], y[seen]), X, hazards) > 0.045


def test_gaps_and_text_carry_their_effects():
    rng = np.random.default_rng(0)
    site, gap = rng.choice(["a", "b", "c", None], 2000), ROW % 4 == 0
    table = pd.DataFrame({"x": np.where(gap, np.nan, X[:, 0]), "site": site, "z": X[:, 1]})
    hazards = np.exp(np.c_[np.where(gap, 1, X[:, 0] / 2), 1.0 * (site == "b") - pd.isna(site)]) / 2
    model = fit(table, outcome(rng, hazards))
    assert error(model, table, hazards) < 0.035
    with pytest.warns(fe.DataWarning, match="site"):
        unseen = model.predict(table.assign(site="new"))
    assert_array_equal(unseen, model.predict(table.assign(site=None)))


def test_more_than_256_levels():
    rng = np.random.default_rng(0)
    level = np.arange(6000) % 300
    table = pd.DataFrame({"site": [f"s{k:03}" for k in level]})
    high = rng.random(300) < 0.5
    model = fit(table, outcome(rng, np.exp(2.0 * high[level] - 1)[:, None]))
    logs = model.predict_log_hazard(table[:300], 0.5)[:, 0, 0]
    for part in slice(256), slice(256, None):
        assert np.corrcoef(logs[part], high[part])[0, 1] > 0.9


@pytest.mark.parametrize("events", [1, 3, 8])
def test_a_cause_with_very_few_events_has_about_one_hazard_for_all(events):
    y = fe.Surv.from_arrays(np.where(events > ROW, 3, Y["event"]), Y["time"])
    model = fit(X, y)
    assert model.predict_log_hazard(X, 0.5)[:, 2].std() <= (0.3 if events > 4 else 0)
    mean = model.predict_cif(X, TIMES).mean(axis=0)
    assert_allclose(mean[2], without_covariates(y)[2], rtol=0.1, atol=1e-9)


@pytest.mark.parametrize("n", [200, 2000])
def test_pure_noise_gives_about_the_curves_without_covariates(n):
    noise = np.random.default_rng(1).normal(size=(n, 20))
    cif = fit(noise, Y[:n]).predict_cif(noise, TIMES)
    assert np.sqrt(np.mean((cif - without_covariates(Y[:n])) ** 2)) < 0.5 / np.sqrt(n)


def test_a_constant_column_gives_the_curves_without_covariates():
    cif = fit(np.ones((2000, 1)), Y).predict_cif([[1]], TIMES)
    assert_allclose(cif[0], without_covariates(Y), atol=1e-4)


def test_a_search_routes_clusters_through_a_pipeline():
    x, y, cluster = X[:400], Y[:400], ROW[:400] // 4
    with sklearn.config_context(enable_metadata_routing=True):
        booster = fe.CompetingRiskBoosting(random_state=0).set_fit_request(cluster=True)
        search = GridSearchCV(
            make_pipeline(StandardScaler(), booster),
            {"competingriskboosting__proportional": [False]},
            scoring=fe.make_scorer("brier", times=0.5),
            cv=GroupKFold(2),
            error_score="raise",
        ).fit(x, y, cluster=cluster, groups=cluster)
    scaled = StandardScaler().fit_transform(x)
    assert_array_equal(search.predict(x), fit(scaled, y, cluster=cluster).predict(scaled))
    assert -0.25 < search.best_score_ < 0
