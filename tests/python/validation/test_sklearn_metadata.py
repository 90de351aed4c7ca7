"""Weights, entry times and strata reach the score as they reach the fit, or something says so."""

import pickle

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import UnsetMetadataPassedError
from sklearn.feature_selection import RFECV
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

import brute_metrics as brute
import firstevent as fe
from firstevent import CauseSpecificCox, SettingsWarning, make_scorer

OLDEST_SKLEARN = sklearn.__version__.startswith("1.6.")
C = fe.datasets.gaussian(900, p=5)
X, y, R = C.X[:, :3], C.y, np.random.default_rng(0)
ROWS = {
    "sample_weight": R.uniform(0.5, 2, 900),
    "entry": C.time * R.uniform(0, 0.5, 900) * (R.random(900) < 0.5),
    "strata": np.where(C.X[:, 3] > 0, "a", "b"),
}
MODELS = {
    "forest": fe.CompetingRiskForest(5, min_samples_leaf=40, random_state=0, n_jobs=1),
    "boosting": fe.CompetingRiskBoosting(random_state=0, n_jobs=1, learning_rate=1, max_splits=0),
    "cox": CauseSpecificCox(),
    "fine_gray": fe.FineGrayRegression(robust_se=True),
    "penalized": fe.PenalizedFineGrayRegression(lambdas=[0.001]),
}
CASES = [(name, "sample_weight") for name in MODELS]
CASES += [("cox", "entry"), ("fine_gray", "entry"), ("penalized", "entry"), ("cox", "strata")]
CASES += [("boosting", "entry")]
SCORERS = {
    "own": None,
    "c": make_scorer(),
    "c_hazard": make_scorer(pairs="cause_specific"),
    "c_at": make_scorer(times=600),
    "auc": make_scorer("auc", times=600),
    "ibs": make_scorer("ibs", times=[300, 600]),
    "ipa": make_scorer("ipa", times=600),
}


@pytest.fixture
def routing():
    with sklearn.config_context(enable_metadata_routing=True):
        yield


def scorers_for(argument):
    return [s for name, s in SCORERS.items() if argument != "entry" or name[0] in "oc"]


def by_hand(model, scorer, **rows):
    scores = []
    for train, test in KFold(2).split(X):
        fitted = clone(model).fit(X[train], y[train], **{k: v[train] for k, v in rows.items()})
        score = scorer or type(model).score
        scores.append(score(fitted, X[test], y[test], **{k: v[test] for k, v in rows.items()}))
    return scores


@pytest.mark.parametrize("mask", range(8))
def test_a_regressions_score_equals_a_sum_over_pairs(mask):
    c = brute.scored(mask, 150)
    model, strata = CauseSpecificCox(), c.rng.integers(0, 3, 150)
    risk = model.fit(c.risk[:, None], time=c.time, event=c.event).predict(c.risk[:, None])
    weight = c.w / 3 * (c.rng.random(150) < 0.9)
    factors = [
        ("sample_weight", weight, np.outer(weight, weight)),
        ("entry", c.entry, c.entry < c.time[:, None]),
        ("strata", strata, strata == strata[:, None]),
    ]
    pairs, rows = 1.0 * (c.event == 1)[:, None] * (c.time > c.time[:, None]), {}
    for name, column, factor in (f for k, f in enumerate(factors) if mask >> k & 1):
        pairs, rows[name] = pairs * factor, column
    got = model.score(c.risk[:, None], c.time, c.event, **rows)
    assert_allclose(got, (pairs * brute.psi(risk)).sum() / pairs.sum())


def test_a_score_without_a_pair_at_risk_says_so():
    model, time = CauseSpecificCox().fit(X, y), np.arange(1.0, 31)
    with pytest.warns(fe.UndefinedWarning, match="no comparable pair"):
        got = model.score(X[:30], time, np.ones(30), entry=time - 1, sample_weight=time / 7)
    assert got == 0.5


@pytest.mark.parametrize("name", MODELS)
def test_a_scorers_whole_weights_equal_repeated_rows(name):
    model, weight = clone(MODELS[name]).fit(X, y), np.arange(900) % 4
    rows = np.repeat(np.arange(900), weight)
    for scorer in SCORERS.values():
        score = scorer or type(model).score
        assert_allclose(score(model, X, y, sample_weight=weight), score(model, X[rows], y[rows]))


def test_a_risk_score_is_compared_within_strata():
    model = CauseSpecificCox().fit(X, y, **ROWS)  # no time is tied, so the pairs are the same
    assert_allclose(SCORERS["c_hazard"](model, X, y, **ROWS), model.score(X, y, **ROWS))


def test_a_stratums_baseline_counts_in_the_incidence_of_a_lone_cause():
    strata = np.arange(900) % 2
    time, event = C.time / (1 + 9 * strata), C.event > 0
    model = CauseSpecificCox().fit(X, time=time, event=event, strata=strata)
    got = make_scorer()(model, X, time=time, event=event, strata=strata)
    assert got > fe.concordance(time, event, model.predict(X)).estimate + 0.05


@pytest.mark.parametrize(("name", "argument"), CASES)
def test_what_is_routed_to_the_fit_reaches_every_score(routing, name, argument):
    model, rows = (
        clone(MODELS[name]).set_fit_request(**{argument: True}),
        {argument: ROWS[argument]},
    )
    pipeline = make_pipeline(FunctionTransformer(), model)
    for scorer in scorers_for(argument):
        # Older versions route nothing to a pipeline's own score.
        tried = model if scorer is None and OLDEST_SKLEARN else pipeline
        got = cross_val_score(tried, X, y, scoring=scorer, params=rows, cv=2)
        assert_allclose(got, by_hand(model, scorer, **rows))


def test_routing_through_a_search_with_two_scorers_and_through_a_selector(routing):
    rows = {name: ROWS[name] for name in ("sample_weight", "strata")}
    model = CauseSpecificCox().set_fit_request(sample_weight=True, strata=True)
    scoring = {name: SCORERS[name] for name in ("c", "ibs")}
    results = (
        GridSearchCV(model, {}, scoring=scoring, refit="c", cv=2).fit(X, y, **rows).cv_results_
    )
    for name, scorer in scoring.items():
        want = np.mean(by_hand(model, scorer, **rows))
        assert_allclose(results[f"mean_test_{name}"], want)
        selector = RFECV(model, scoring=scorer, cv=2).fit(X, y, **rows)
        assert_allclose(selector.cv_results_["mean_test_score"][-1], want)


def test_a_column_that_only_sets_the_entry_time_scores_one_half(routing):
    r = np.random.default_rng(0)
    x, time = r.normal(size=(12_000, 1)), r.exponential(size=12_000)
    entry = r.uniform(0, 0.5, 12_000) * np.exp(-0.9 * x[:, 0])
    seen = time > entry
    model, outcome = CauseSpecificCox(), fe.Surv.from_arrays(seen[seen], time[seen])
    for scorer in (None, make_scorer().set_score_request(entry=True)):
        options = {"scoring": scorer, "params": {"entry": entry[seen]}}
        scores = cross_val_score(model.set_fit_request(entry=True), x[seen], outcome, **options)
        assert scores.mean() == pytest.approx(0.5, abs=0.02)


def test_a_request_can_rename_or_decline(routing):
    weight, model = ROWS["sample_weight"], CauseSpecificCox().set_fit_request(sample_weight="w")
    scorer = pickle.loads(pickle.dumps(make_scorer().set_score_request(sample_weight="w")))
    got = cross_val_score(model, X, y, scoring=scorer, params={"w": weight}, cv=2)
    assert_allclose(got, by_hand(model, scorer, sample_weight=weight))
    model = pickle.loads(pickle.dumps(model.set_score_request(sample_weight=False)))
    for scorer in (None, make_scorer().set_score_request(sample_weight=False)):
        got = cross_val_score(model, X, y, scoring=scorer, params={"w": weight}, cv=2)
        first = clone(model).fit(X[450:], y[450:], sample_weight=weight[450:])
        assert got[0] == (scorer or type(model).score)(first, X[:450], y[:450])
    with pytest.raises(TypeError, match="takes no 'weights'"):
        make_scorer().set_score_request(weights=True)


def test_a_request_needs_routing():
    with pytest.raises(RuntimeError, match="enable_metadata_routing"):
        make_scorer().set_score_request(entry=True)


def test_a_measure_that_cannot_take_entry_refuses_it(routing):
    scorer, entry = make_scorer("brier", times=600), {"entry": ROWS["entry"]}
    model = CauseSpecificCox().set_fit_request(entry=True).fit(X, y, **entry)
    with pytest.raises(UnsetMetadataPassedError, match="entry"):
        cross_val_score(model, X, y, scoring=scorer, params=entry)
    for call in (
        lambda: scorer.set_score_request(entry=True),
        lambda: scorer(model, X, y, **entry),
        lambda: make_scorer("auc", times=600, entry="start"),
    ):
        with pytest.raises(ValueError, match="cannot take delayed entry"):
            call()
    assert scorer(model, X, y, entry=np.zeros(900)) < 0


@pytest.mark.parametrize("name", MODELS)
def test_strata_that_a_model_cannot_use_are_refused(name):
    with pytest.raises(ValueError, match="strata"):
        make_scorer()(clone(MODELS[name]).fit(X, y), X, y, strata=ROWS["strata"])


@pytest.mark.parametrize(("name", "argument"), CASES)
@pytest.mark.parametrize("scorer", ["own", "c", "auc"])
def test_without_routing_nothing_is_dropped_in_silence(name, argument, scorer):
    pipeline = make_pipeline(FunctionTransformer(), MODELS[name])
    options = {"params": {f"{pipeline.steps[1][0]}__{argument}": ROWS[argument]}, "cv": 2}
    options |= {"scoring": SCORERS[scorer], "error_score": "raise"}
    if (argument, scorer) == ("strata", "auc"):
        with pytest.raises(ValueError, match="give the scorer strata="):
            cross_validate(pipeline, X, y, **options)
        return
    with pytest.warns(SettingsWarning, match=f"fitted with '{argument}' but is scored without"):
        assert np.isfinite(cross_validate(pipeline, X, y, **options)["test_score"]).all()


@pytest.mark.skipif(
    not hasattr(GridSearchCV, "_check_scorers_accept_sample_weight"),
    reason="older searches keep weights from their scorers",
)
def test_a_search_gives_its_weights_to_two_scorers_without_routing():
    scoring, weight = {name: SCORERS[name] for name in ("c", "ibs")}, ROWS["sample_weight"]
    search = GridSearchCV(CauseSpecificCox(), {}, scoring=scoring, refit="c", cv=2)
    results = search.fit(X, y, sample_weight=weight).cv_results_
    for name, scorer in scoring.items():
        want = by_hand(CauseSpecificCox(), scorer, sample_weight=weight)
        assert_allclose(results[f"mean_test_{name}"], np.mean(want))


def test_no_false_alarm():
    model = CauseSpecificCox().fit(X, y, sample_weight=ROWS["sample_weight"])
    assert min(model.score(X, y), make_scorer()(model, X, y)) > 0.5  # other rows need no weights
    assert model.fit(X, y, **ROWS).fit(X, y).score(X, y) > 0.5
    idle = {"sample_weight": np.full(900, 2), "entry": np.zeros(900), "strata": np.ones(900)}
    assert cross_val_score(model, X, y, params=idle, cv=2).min() > 0.5


def test_a_file_remembers_the_fit_and_an_older_one_its_strata(tmp_path):
    CauseSpecificCox().fit(X, y, **ROWS).save(tmp_path / "cox")
    model = fe.load(tmp_path / "cox")
    with pytest.warns(SettingsWarning, match="with 'entry', 'strata' but"):
        model.score(X, y)
    del model._fitted_with
    with pytest.warns(SettingsWarning, match="with 'strata' but"):
        model.score(X, y)


TABLE = pd.DataFrame(X, columns=list("abc")).assign(T=C.time, E=C.event)


@pytest.mark.parametrize(("name", "argument"), CASES)
def test_named_columns_reach_every_score_without_routing(name, argument):
    table, names = TABLE.assign(own=ROWS[argument]), {"time": "T", "event": "E", argument: "own"}
    for scorer in scorers_for(argument):
        got = cross_val_score(MODELS[name], table, scoring=scorer, params=names, cv=2)
        assert_allclose(got, by_hand(MODELS[name], scorer, **{argument: ROWS[argument]}))


@pytest.mark.parametrize("name", MODELS)
def test_a_score_takes_names(name):
    model, weight = clone(MODELS[name]).fit(TABLE[list("abc")], y), ROWS["sample_weight"]
    table, want = TABLE.assign(w=weight), model.score(X, y, sample_weight=weight)
    assert model.score(table, time="T", event="E", sample_weight="w") == want
    assert model.score(table, "T", "E", sample_weight="w") == want
    want = make_scorer()(model, X, y, sample_weight=weight)
    assert make_scorer(sample_weight="w")(model, table, y) == want
    with pytest.raises(ValueError, match="'W'"):
        model.score(table, y, sample_weight="W")
