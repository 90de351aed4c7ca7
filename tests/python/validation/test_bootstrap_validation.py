"""The bootstrap's correction of a model's measures."""

import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

import firstevent as fe
from validation_cohorts import CENTRE, SEX, WEIGHT, N, Spy, X, by_patient, y

COX = fe.CauseSpecificCox()


def validate(model=COX, X=X, y=y, horizon=4, **options):
    defaults = {"n_bootstrap": 4, "random_state": 0}
    return fe.bootstrap_validation(model, X, y, horizon, **defaults | options)


def watched(base, fits):
    """The model, which notes the rows and the columns of each fit."""

    class Watched(base):
        def fit(self, X, y, sample_weight=None, cluster=None, **others):
            fits.append({"rows": X.index.to_numpy(), "weight": sample_weight, "cluster": cluster})
            return super().fit(X, y, sample_weight=sample_weight, cluster=cluster, **others)

    return Watched


@pytest.mark.filterwarnings("ignore::firstevent.FewEventsWarning")
@pytest.mark.parametrize("weight", [None, WEIGHT], ids=["plain", "weighted"])
def test_the_table_is_that_of_a_loop_by_hand(weight):
    def weights(rows):
        return {} if weight is None else {"sample_weight": weight[rows]}

    def measures(fitted, rows):
        risk = fitted.predict_cumulative_incidence(X.iloc[rows], 4, 2, strata=SEX[rows])[:, 0]
        outcome, options = (y["time"][rows], y["event"][rows]), {"cause": 2} | weights(rows)
        s = fe.score_cr({"m": risk}, *outcome, 4, metrics=["auc", "brier", "ipa"], **options)
        slope = fe.calibration_summary(*outcome, risk, 4, **options).estimate["slope"]
        return [s.auc.AUC[0], s.brier.Brier[0], s.ipa.IPA[0], slope]

    fits, everyone, values = [], np.arange(N), []
    params = {"strata": SEX} | weights(everyone)
    table = validate(
        watched(fe.CauseSpecificCox, fits)(), cause=2, params=params, method="optimism"
    )
    for rows in (fit["rows"] for fit in fits):
        cox = clone(COX).fit(X.iloc[rows], y[rows], strata=SEX[rows], **weights(rows))
        unseen = np.setdiff1d(everyone, rows) if values else everyone
        values.append([measures(cox, part) for part in (rows, everyone, unseen)])
    own, on_all, unseen = np.transpose(values[1:], (1, 0, 2))
    assert [len(fit["rows"]) for fit in fits] == [N] * 5
    assert_allclose(table.apparent, values[0][0])
    assert_allclose(table.optimism, np.mean(own - on_all, axis=0))
    assert_allclose(table.corrected, table.apparent - table.optimism)
    assert_allclose(table.out_of_bag, [*unseen[:, :3].mean(axis=0), np.median(unseen[:, 3])])
    assert table.n_failed.tolist() == [0] * 4


def test_cutting_follow_up_changes_nothing():
    rows, outcome, columns = by_patient()
    assert_frame_equal(validate(COX, rows, outcome, params=columns), validate(), rtol=1e-5)


def test_clusters_are_drawn_whole_and_each_copy_is_new():
    rows, outcome, columns = by_patient()
    with Spy.watching() as fits:
        validate(Spy(), rows, outcome, params=columns | {"cluster": CENTRE[columns["id"]]})
    for fit in map(pd.DataFrame, fits[1:]):
        assert fit.rows.nunique() < fit.id.nunique() == N
        assert (fit.groupby("cluster").id.nunique() == 5).all()
        assert (fit.groupby("id").rows.nunique() == 1).all()


def test_a_searchs_folds_keep_the_copies_of_a_row_together():
    with Spy.watching() as fits:
        validate(GridSearchCV(Spy(), {}, cv=3), n_bootstrap=1)
    *inner, resample = (np.bincount(fit["rows"], minlength=N) for fit in fits[4:])
    assert len(inner) == 3
    assert resample.max() > 2
    assert all(((counts == 0) | (counts == resample)).all() for counts in inner)


@pytest.mark.parametrize(
    ("base", "options"),
    [(fe.CompetingRiskBoosting, {}), (fe.PenalizedFineGrayRegression, {"cv": 3, "n_lambda": 5})],
)
def test_a_models_own_folds_keep_the_copies_of_a_row_together(base, options):
    fits = []
    validate(watched(base, fits)(**options), n_bootstrap=1)
    assert fits[0]["cluster"] is None
    assert_array_equal(fits[1]["cluster"], fits[1]["rows"])


def test_frequencies_are_drawn_as_patients():
    fits, weight = [], 10 + np.arange(N) % 3
    table = validate(watched(fe.CauseSpecificCox, fits)(), params={"sample_weight": weight})
    rows = np.repeat(np.arange(N), weight)
    assert_allclose(table.apparent, validate(COX, X.iloc[rows], y[rows], n_bootstrap=1).apparent)
    assert [fit["weight"].sum() for fit in fits] == [weight.sum()] * 5
    assert_allclose(table.out_of_bag["auc"], table.apparent["auc"], atol=0.02)


def test_another_code_for_censoring_changes_nothing():
    recoded = fe.Surv.from_arrays(np.where(y["event"] == 0, 9, y["event"]), y["time"])
    want = validate(fe.FineGrayRegression())
    assert_frame_equal(validate(fe.FineGrayRegression(cencode=9), y=recoded), want)


class Recalling(Spy):
    """The nearest training row's outcome."""

    def fit(self, X, y):
        self.rows_, self.case_ = X.to_numpy(), (y["event"] == 1) & (y["time"] <= 4)
        return self

    def predict_cumulative_incidence(self, X, times):
        nearest = np.square(X.to_numpy()[:, None] - self.rows_).sum(axis=2).argmin(axis=1)
        return 0.1 + 0.8 * self.case_[nearest, None]


@pytest.mark.filterwarnings("ignore::firstevent.UndefinedWarning")  # its slope
def test_a_model_that_recalls_its_rows_is_judged_out_of_bag():
    noise = X.sample(frac=1, random_state=0)
    forest = validate(fe.CompetingRiskForest(20), noise, n_bootstrap=8)
    with pytest.warns(fe.SettingsWarning, match="out-of-bag ones instead"):
        nearest = validate(Recalling(), noise)
    for table in forest, nearest:
        assert table.attrs["method"] == "out_of_bag"
        assert table.apparent["auc"] > 0.85
        assert abs(table.corrected["auc"] - 0.5) < 0.08
        assert_array_equal(table.corrected, table.out_of_bag)
        assert_allclose(table.optimism, table.apparent - table.corrected)
    with pytest.warns(fe.SettingsWarning, match="Use method='out_of_bag'"):
        assert validate(Recalling(), noise, method="optimism").corrected["auc"] > 0.75


class Fussy(Spy):
    def fit(self, X, y):
        warnings.warn(f"saw {X.index.nunique()} rows", RuntimeWarning, stacklevel=1)
        if 0 not in X.index:
            raise ValueError("no first row")
        return super().fit(X, y)


def test_failures_are_counted_and_warnings_come_once():
    with Spy.watching() as fits, warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        table = validate(Fussy(), n_bootstrap=10)
    failed = 11 - len(fits)
    assert 0 < failed < 10
    assert table.n_failed.tolist() == [failed] * 4
    assert table.attrs["errors"] == ["ValueError: no first row"] * failed
    assert np.isfinite(table.corrected).all()
    assert [w.category for w in said] == [RuntimeWarning, fe.UndefinedWarning]
    assert str(said[0].message) == "saw 300 rows (on all rows, and in 10 of 10 resamples)"
    assert str(said[1].message).startswith(f"{failed} of 10 resamples failed")


@pytest.mark.filterwarnings("ignore::firstevent.UndefinedWarning")
def test_a_horizon_past_follow_up_is_nan_with_a_warning():
    censored = y.copy()
    censored[y["time"] > 9] = 0, 9
    with pytest.warns(fe.FollowUpWarning, match="on all rows"):
        assert validate(y=censored, horizon=20).corrected.isna().all()


def test_a_seed_gives_one_table_on_any_number_of_workers():
    forest = fe.CompetingRiskForest(5)
    table = validate(forest)
    assert_frame_equal(validate(forest, n_jobs=2), table, check_exact=True)
    assert not validate(forest, random_state=1).equals(table)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {"entry": y["time"] / 2}}, "entry is delayed"),
        ({"groups": np.zeros(N)}, "one cluster"),
        ({"n_bootstrap": 0}, "at least 1"),
        ({"method": ".632"}, "method must be one of"),
        ({"horizon": [1, 2]}, "one time"),
        ({"cause": 5}, "cause=5"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        validate(**options)


def test_a_patient_has_one_weight():
    rows, outcome, columns = by_patient()
    with pytest.raises(ValueError, match="one weight a patient"):
        validate(COX, rows, outcome, params=columns | {"sample_weight": 1 + columns["entry"]})
