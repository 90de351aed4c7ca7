"""Risks through wrappers, folds by event, and out-of-fold risks."""

import pickle
import warnings

import numpy as np
import pandas as pd
import pytest
import sklearn
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse
from sklearn.base import clone
from sklearn.compose import ColumnTransformer
from sklearn.exceptions import NotFittedError
from sklearn.feature_selection import RFE
from sklearn.frozen import FrozenEstimator
from sklearn.model_selection import (
    GridSearchCV,
    GroupKFold,
    KFold,
    RepeatedKFold,
    StratifiedKFold,
    cross_val_score,
)
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

import firstevent as fe
from entry_points import MODELS, each
from validation_cohorts import CENTRE, SEX, WEIGHT, N, Spy, X, by_patient, y

TIMES = [4.0, 2.0]
COX = fe.CauseSpecificCox()


def risks(model, X=X, y=y, **options):
    return fe.cross_val_risks({"m": model}, X, y, TIMES, **{"cv": 3} | options)


def by_hand(model, fold, X=X, cause=1, **columns):
    out = np.empty((N, 2))
    for k in set(fold):
        train, test = fold != k, fold == k
        fitted = clone(model).fit(X[train], y[train], **{a: v[train] for a, v in columns.items()})
        strata = {"strata": columns["strata"][test]} if "strata" in columns else {}
        out[test] = fitted.predict_cumulative_incidence(X[test], TIMES, cause, **strata)
    return out


def test_risks_reach_through_pipelines_searches_and_selectors():
    pipeline = make_pipeline(StandardScaler(), RFE(COX, n_features_to_select=2))
    search = GridSearchCV(pipeline, {"rfe__estimator__ties": ["efron"]}, cv=2).fit(X, y)
    kept = X.loc[:, search.best_estimator_[-1].support_]
    want = clone(COX).fit(kept, y).predict_cumulative_incidence(kept, TIMES, 2)
    assert_allclose(fe.predict_cumulative_incidence(search, X, TIMES, 2), want, rtol=1e-7)


def test_a_named_strata_or_given_is_the_column_before_it_is_transformed():
    data = X.assign(sex=SEX, since=1.0)
    pipeline = make_pipeline(ColumnTransformer([("s", StandardScaler(), list(X))]), clone(COX))
    pipeline.fit(data, y, causespecificcox__strata=SEX)
    plain = clone(COX).fit(X, y, strata=SEX)
    assert_allclose(
        fe.predict_cumulative_incidence(pipeline, data, TIMES, strata="sex", given="since"),
        plain.predict_cumulative_incidence(X, TIMES, strata=SEX, given=1),
        rtol=1e-7,
    )


def test_what_cannot_predict_says_why():
    with pytest.raises(NotFittedError, match="refit=False"):
        fe.predict_cumulative_incidence(GridSearchCV(COX, {}), X, 1)
    with pytest.raises(TypeError, match="StandardScaler has no predict_cum"):
        fe.predict_cumulative_incidence(StandardScaler(), X, 1)
    with pytest.raises(TypeError, match="strata was given, but CompetingRiskForest"):
        fe.predict_cumulative_incidence(fe.CompetingRiskForest(2).fit(X, y), X, 1, strata=SEX)


def folds(y=y, groups=None, k=5, **options):
    fold = np.full(len(y), -1)
    for j, (train, test) in enumerate(fe.StratifiedEventKFold(k, **options).split(y, y, groups)):
        assert sorted([*train, *test]) == list(range(len(y)))
        assert (fold[test] == -1).all()
        fold[test] = j
    return fold


@pytest.mark.parametrize("options", [{}, {"shuffle": True, "random_state": 3}])
def test_folds_share_out_every_cause_even_a_rare_one(options):
    event = np.where(np.arange(N) < 3, 7, y["event"])
    fold = folds(event, k=7, **options)
    counts = pd.crosstab(fold, event)
    assert (counts.max() - counts.min()).max() == 1
    assert np.ptp(counts.sum(axis=1).to_numpy()) == 1
    fold = folds(**options)
    assert_array_equal(folds(pd.DataFrame(y), **options), fold)
    for t in 1, 2, 4, 8:
        assert np.ptp(np.bincount(fold[(y["event"] == 1) & (y["time"] <= t)])) <= 1


def test_folds_keep_groups_whole_and_events_even():
    group = np.random.default_rng(0).geometric(0.03, N).astype(str)
    first, second = (folds(groups=group, shuffle=True, random_state=seed) for seed in (0, 1))
    assert pd.Series(first).groupby(group).nunique().max() == 1
    counts = pd.crosstab(first, y["event"])
    assert (counts.max() - counts.min()).max() <= 3
    assert (first != second).any()
    assert sorted(set(folds(groups=np.minimum(np.arange(N), 4)))) == [0, 1, 2, 3, 4]


@pytest.mark.parametrize("routing", [False, True])
def test_scikit_learn_gives_the_folds_their_groups(routing):
    how = {"params": {"groups": CENTRE}} if routing else {"groups": CENTRE}
    cv = fe.StratifiedEventKFold(3)
    with sklearn.config_context(enable_metadata_routing=routing):
        scores = cross_val_score(COX, X, y, cv=cv, **how)
    assert_array_equal(scores, cross_val_score(COX, X, y, cv=list(cv.split(X, y, CENTRE))))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fe.StratifiedEventKFold(1), "at least 2"),
        (lambda: fe.StratifiedEventKFold(random_state=0), "shuffle=True"),
        (lambda: fe.StratifiedEventKFold().split(X), "needs y"),
        (lambda: folds(groups=SEX), "5 folds cannot be made of 2 groups"),
        (lambda: folds(groups=SEX[1:]), "groups has 299 rows"),
        (lambda: folds(y["time"]), "too many for event codes"),
        (lambda: risks(COX, cv=RepeatedKFold(n_repeats=2)), "each row once"),
        (lambda: risks(COX, cv=list(KFold(7).split(X)), groups=CENTRE), "that it also tests"),
        (lambda: risks(COX, params={"sample_weight": WEIGHT[1:]}), "299 rows but X has 300"),
        (lambda: risks(COX, params={"strata": "sex"}), "no column 'sex'"),
        (lambda: risks(COX, params={"cox__strata": SEX}), "no pipeline has a step 'cox'"),
        (lambda: risks(COX, params={"id": CENTRE}), "overlaps"),
        (lambda: risks(COX, params={"weights": WEIGHT}), "'weights', which the fit"),
        (lambda: risks(fe.CompetingRiskForest(), params={"entry": 0 * WEIGHT}), "does not take"),
        (lambda: risks(fe.FineGrayRegression(), cause=2), "fitted for cause=1"),
        (lambda: risks(FrozenEstimator(clone(COX).fit(X, y))), "not refitted"),
        (lambda: risks(StandardScaler()), "no predict_cumulative_incidence"),
        (lambda: risks(COX, y=y[1:]), "outcome has 299 rows"),
        (lambda: fe.cross_val_risks(COX, X, y, 1), "must map each model's name"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()


@each({name: make for name, make in MODELS.items() if "Tuned" not in name})
def test_risks_are_those_of_a_loop_by_hand(make):
    result = risks(make(cause=2), cause=2, random_state=4, params={"sample_weight": WEIGHT})
    assert_array_equal(result.fold, folds(k=3, shuffle=True, random_state=4))
    want = by_hand(make(cause=2), result.fold, cause=2, sample_weight=WEIGHT)
    assert_allclose(result["m"], want)
    assert result.failures.empty


@pytest.mark.parametrize("form", [np.asarray, sparse.coo_matrix, lambda X: X.to_dict("list")])
def test_any_table_serves(form):
    assert_allclose(risks(COX, form(X))["m"], risks(COX)["m"])


def _picking(*names):
    steps = [("s", StandardScaler(), list(X)), ("kept", "passthrough", list(names))]
    return ColumnTransformer(steps, verbose_feature_names_out=False).set_output(transform="pandas")


@pytest.mark.parametrize("routing", [False, True])
@pytest.mark.parametrize("wrap", ["bare", "scaled", "picked", "prefixed", "search"])
def test_columns_reach_the_model_by_name_or_as_arrays(wrap, routing):
    entry = np.minimum(y["time"] / 2, 1) * (WEIGHT > 1.5)
    columns = {"sample_weight": WEIGHT, "strata": SEX, "cluster": CENTRE, "entry": entry}
    data = X.assign(**columns, T=y["time"], E=y["event"])
    model = Pipeline(
        [("s", _picking("strata") if wrap == "picked" else StandardScaler()), ("m", COX)]
    )
    if wrap == "search":
        grid = {"m": [fe.CauseSpecificCox()]}
        model = GridSearchCV(
            model, grid, scoring=fe.make_scorer(times=3), cv=2, error_score="raise"
        )
    model, prefix = COX if wrap == "bare" else model, "m__" * (wrap == "prefixed")
    names = {prefix + name: name for name in columns} | {"time": "T", "event": "E"}
    with sklearn.config_context(enable_metadata_routing=routing):
        results = [risks(model, data, None, params=names)]
        if wrap != "picked":
            results.append(risks(model, params={prefix + k: v for k, v in columns.items()}))
    assert pd.Series(results[0].fold).groupby(CENTRE).nunique().max() == 1
    del columns["cluster"]  # it changes no risk
    for result in results:
        assert_allclose(result["m"], by_hand(COX, result.fold, **columns), rtol=1e-6)


def test_columns_picked_by_position_cannot_shift():
    model = make_pipeline(ColumnTransformer([("s", StandardScaler(), [1, 2])]), COX)
    data = X.assign(w=WEIGHT)
    want = risks(COX, X.iloc[:, 1:], params={"sample_weight": WEIGHT})["m"]
    assert_allclose(risks(model, data, params={"sample_weight": "w"})["m"], want, rtol=1e-6)
    with pytest.raises(ValueError, match="by position"):
        risks(model, data.iloc[:, ::-1], params={"sample_weight": "w"})


def test_an_earlier_step_is_refitted_and_gets_only_its_own_parameters():
    seen = []

    class Scaler(StandardScaler):
        def fit(self, X, y=None, sample_weight=None):
            seen.append((X.index, sample_weight))
            return super().fit(X, y, sample_weight)

    model = Pipeline([("s", Scaler()), ("m", COX)])
    result = risks(model, params={"s__sample_weight": WEIGHT})
    assert result.sample_weight is None
    risks(model, params={"sample_weight": WEIGHT})
    for k in range(3):
        assert_array_equal(seen[k][0], np.flatnonzero(result.fold != k))
        assert_array_equal(seen[k][1], WEIGHT[result.fold != k])
        assert seen[3 + k][1] is None


@pytest.mark.parametrize("cv", [3, KFold(3), StratifiedKFold(3), GroupKFold(3)], ids=str)
def test_any_splitter_keeps_both_groups_and_clusters_whole(cv):
    family = np.arange(N) // 4
    result = risks(fe.CompetingRiskForest(3), cv=cv, groups=family, params={"cluster": CENTRE})
    for unit in family, CENTRE:
        assert pd.Series(result.fold).groupby(unit).nunique().max() == 1


def test_a_searchs_own_folds_keep_clusters_whole():
    with Spy.watching() as fits:
        risks(GridSearchCV(Spy(), {}, cv=KFold(7), refit=True), groups=CENTRE, cv=2)
    assert len(fits) == 16
    assert all(set(np.bincount(CENTRE[fit["rows"]])) == {0, 5} for fit in fits)


def test_a_patients_risk_is_of_the_first_row():
    rows, outcome, columns = by_patient()
    cut, whole = (
        risks(COX, rows, outcome, params=columns, random_state=1),
        risks(COX, random_state=1),
    )
    assert_allclose(cut["m"], whole["m"], rtol=1e-7)
    assert_array_equal(cut.time, y["time"])
    assert_array_equal(cut.event, y["event"])
    rows = rows.assign(a=rows["a"] + (columns["entry"] > 0) * rows["c"])[::-1]
    outcome, columns = outcome[::-1], {name: values[::-1] for name, values in columns.items()}
    result = risks(COX, rows, outcome, params=columns)
    patient = columns["id"][result.rows]
    assert_array_equal(result.time, y["time"][patient])
    train = np.isin(columns["id"], patient[result.fold != 0])
    cox = clone(COX).fit(rows[train], outcome[train], **{k: v[train] for k, v in columns.items()})
    want = cox.predict_cumulative_incidence(X.loc[patient[result.fold == 0]], TIMES)
    assert_allclose(result["m"][result.fold == 0], want)


def test_a_failed_fold_is_reported_and_left_as_nan():
    strata = np.where(np.arange(N) == 0, "lone", "rest")
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        result = pickle.loads(pickle.dumps(risks(COX, params={"strata": strata})))
    (text,) = [str(w.message) for w in said if w.category is fe.UndefinedWarning]
    assert text.startswith("1 of 3 folds of 'm' failed, so the risks of 100 rows are NaN")
    assert_array_equal(np.isnan(result["m"][:, 0]), result.fold == result.fold[0])
    assert result.failures.fold.tolist() == [result.fold[0]]
    assert "not seen in training: 'lone'" in result.failures.error[0]


def test_a_warning_of_many_folds_comes_once():
    with pytest.warns(fe.FollowUpWarning, match=r"\(in \d of 5 folds of 'm'\)") as said:
        fe.cross_val_risks({"m": COX}, X, y, 1000)
    assert len(said) == 1
    assert said[0].filename == __file__


def test_a_doubt_of_standard_errors_is_none_of_the_risks():
    with pytest.warns(fe.FewEventsWarning, match="clusters"):
        clone(COX).fit(X, y, cluster=CENTRE // 6)
    assert np.isfinite(risks(COX, params={"cluster": CENTRE // 6})["m"]).all()


def test_a_model_of_another_cause_than_the_default_is_questioned():
    with pytest.warns(fe.SettingsWarning, match="give cause=2 here too"):
        risks(fe.CauseSpecificCox(cause=2))


def test_a_seed_fixes_unseeded_models_on_any_number_of_workers(capsys):
    forest = fe.CompetingRiskForest(5)
    search = GridSearchCV(forest, {"max_depth": [1, 2, 3]}, cv=KFold(2, shuffle=True))
    one = risks(search, random_state=0, verbose=False)
    assert capsys.readouterr().err == ""
    assert_array_equal(risks(search, random_state=0, n_jobs=2, verbose=True)["m"], one["m"])
    assert "3/3" in capsys.readouterr().err
    assert forest.random_state is search.cv.random_state is None
