"""Times, events, risks and weights in the forms that users have them, at every entry point."""

import datetime

import numpy as np
import pandas as pd
import polars as pl
import pytest

import firstevent as fe
from entry_points import ENTRY_POINTS, MODELS, SMALL_COHORT, assert_same, inputs, run, takes, taking

pytestmark = SMALL_COHORT

D = inputs()
TIME, EVENT = D["time"], D["event"]
INDEX = np.random.default_rng(0).permutation(len(TIME))
LABELS = np.array(["alive", "relapse", "death"])
FITS = ["adjusted_incidence", *MODELS, "CumulativeIncidence", "gray_test"]


def spoiled(values, value):
    values = np.array(values, dtype=float)
    values[[7, 11]] = value
    return values


def test_no_public_callable_is_missing_from_the_registry():
    results = {"AUCResult", "CIFCurve", "ConcordanceDifference", "ConcordanceResult"}
    results |= {"CensoringCurves", "GrayTestResult", "ROCCurve", "ScoreResult"}
    results |= {"AdjustedIncidence", "CrossValRisks", "LikelihoodRatioResult", "PooledRegression"}
    take_no_data = {"load", "get_include", "get_cmake_dir", "likelihood_ratio_test", "pool"}
    # Their folds follow the order of the rows, so tests/python/validation has their bad input.
    resample = {"StratifiedEventKFold", "bootstrap_validation", "cross_val_risks"}
    take_no_data |= {name for name in fe.__all__ if name.endswith("Warning")}
    public = {name for name in fe.__all__ if callable(getattr(fe, name))}
    assert public - results - take_no_data - resample - set(ENTRY_POINTS) == set()


def read_only(values):
    values = values.copy()
    values.flags.writeable = False
    return values


CONTAINERS = {
    "list": lambda v: v.tolist(),
    "float32": lambda v: v.astype(np.float32),
    "big-endian": lambda v: v.astype(">f8"),
    "object": lambda v: v.astype(object),
    "strided": lambda v: np.repeat(v[::-1], 2)[::-2],
    "read-only": read_only,
    "masked": np.ma.array,
    "shuffled index": lambda v: pd.Series(v, index=INDEX[: len(v)]),
    "nullable": lambda v: pd.Series(v).convert_dtypes(),
    "category": lambda v: pd.Series(v, dtype="category"),
    "polars": pl.Series,
}


@taking("time")
def test_any_container_gives_the_same_result_and_is_left_unchanged(name):
    data = D | {"weight": 1.0 + INDEX % 3, "entry": TIME - 1 - INDEX % 20}
    expected = run(name, data)
    keys = ("time", "event", "risk", "group", "times", "weight", "entry")
    for form, convert in CONTAINERS.items():
        given = {key: convert(data[key]) for key in keys}
        np.testing.assert_array_equal(run(name, data, **given), expected, form)
        for key in keys:
            np.testing.assert_array_equal(np.asarray(given[key]), data[key], form)


def test_get_cindex_warns_of_a_column_without_its_cause():
    with pytest.warns(UserWarning, match="cause=2 does not occur"):
        first, second = run("get_cindex", event=EVENT > 0)
    assert first == fe.get_cindex(TIME, EVENT > 0, D["risk"])
    assert np.isnan(second)


@taking("event", but=["get_cindex"])
def test_one_event_type_may_be_boolean(name):
    flags = EVENT > 0
    expected = run(name, event=flags.astype(np.uint8))
    mixed = np.array([bool(flag) or 0 for flag in flags], dtype=object)  # as fillna(0) leaves it
    for event in flags, pd.Series(flags, dtype="boolean"), pl.Series(flags), mixed:
        assert_same(run(name, event=event), expected)


DURATIONS = {
    "numpy": lambda days: (24 * np.asarray(days)).astype("m8[h]"),
    "masked": lambda days: np.ma.array((24 * np.asarray(days)).astype("m8[h]").astype("m8[ns]")),
    "pandas": lambda days: pd.to_timedelta(days, unit="D"),
    "python": np.vectorize(lambda day: datetime.timedelta(days=day), otypes=[object]),
    "polars": lambda days: pl.Series([datetime.timedelta(day) for day in np.atleast_1d(days)]),
}


@taking()
def test_durations_are_days(name):
    data = D | {"entry": TIME - 1 - INDEX % 20}
    expected = run(name, data)
    for convert in DURATIONS.values():
        given = {key: convert(data[key]) for key in ("time", "times", "horizon", "entry")}
        assert_same(run(name, data, **given), expected)


def test_durations_beside_numbers_in_a_frame_of_scores_are_refused():
    for library in pd, pl:
        risk = library.DataFrame({"a": D["risk"], "b": [datetime.timedelta(1)] * len(TIME)})
        with pytest.raises(TypeError, match="risk must hold numbers"):
            fe.time_dependent_auc(TIME, EVENT, risk, [5, 10])


@taking("time")
def test_dates_and_months_are_refused(name):
    dates = pd.Series(pd.Timestamp("2020-01-01") + pd.to_timedelta(TIME, unit="D"))
    for time in dates, dates.dt.tz_localize("UTC"), dates.dt.date, pl.Series(list(dates.dt.date)):
        with pytest.raises(TypeError, match="subtract the start"):
            run(name, time=time)
    with pytest.raises(TypeError, match="no fixed length"):
        run(name, time=TIME.astype("m8[M]"))


def labelled():
    text = LABELS[EVENT].tolist()
    yield from (text, LABELS[EVENT], pd.Series(text), pd.Series(text, dtype="string"))
    yield from (pd.Categorical(text), pl.Series(text), pl.Series(text, dtype=pl.Categorical))
    yield pl.Series(text, dtype=pl.Enum(LABELS.tolist()))


@taking("event")
def test_labels_without_codes_are_listed(name):
    for event in labelled():
        with pytest.raises(ValueError, match=r"'alive', 'death', 'relapse'.*codes="):
            run(name, event=event)


def test_labels_with_codes():
    codes = {"alive": 0, "relapse": 1, "death": 2}
    for event in labelled():
        frame = (pl if isinstance(event, pl.Series) else pd).DataFrame({"e": event, "t": TIME})
        assert (fe.Surv.from_dataframe("e", "t", frame, codes=codes)["event"] == EVENT).all()
        with pytest.raises(ValueError, match="does not have: 'death'"):
            fe.Surv.from_arrays(event, TIME, codes={"alive": 0, "relapse": 1})


def test_declared_levels_order_the_groups():
    levels = ["low", "high", "unused"]
    text = [levels[code] for code in D["group"]]
    for group in (
        pd.Categorical(text, levels),
        pd.CategoricalIndex(text, levels),
        pd.DataFrame({"arm": pd.Categorical(text, levels)}),
        pl.Series(text, dtype=pl.Enum(levels)),
    ):
        assert fe.CumulativeIncidence().fit(TIME, EVENT, group=group).groups_ == ["low", "high"]


@taking("time", "event")
def test_swapped_time_and_event_are_suspected(name):
    spans = pd.Series(pd.to_timedelta(TIME, unit="D"))
    for time, event in [
        (TIME, EVENT),
        (TIME + 0.5, EVENT),
        (TIME // 8, EVENT > 0),
        (TIME, LABELS[EVENT]),
        (spans, EVENT),
        (spans.astype(object), EVENT),
        (TIME // 8, pd.Series(EVENT > 0, dtype=object)),
    ]:
        with pytest.raises((TypeError, ValueError), match="swapped"):
            run(name, time=event, event=time)


BAD_VALUES = {
    "time": [spoiled(TIME, value) for value in (np.nan, np.inf, -1)],
    "event": [
        spoiled(EVENT, np.nan),
        spoiled(EVENT, -1),
        pd.Series(spoiled(EVENT, np.nan), dtype="Int64"),
        pl.Series(spoiled(EVENT, np.nan), nan_to_null=True).cast(pl.Int8),
    ],
    "risk": [spoiled(D["risk"], np.nan)],
    "group": [spoiled(D["group"], np.nan)],
    "weight": [spoiled(np.ones(len(TIME)), value) for value in (np.nan, np.inf, -1)],
    "entry": [TIME + spoiled(-np.ones(len(TIME)), value) for value in (np.nan, 0, 1)],
}


@taking("time", but=["get_cindex"])
def test_bad_values_get_a_count_and_the_first_row(name):
    for key in set(takes(name)) & set(BAD_VALUES):
        for values in BAD_VALUES[key]:
            with pytest.raises(ValueError, match=r"in 2 rows, first at row 7"):
                run(name, **{key: values})


@pytest.mark.parametrize("key", ["time", "event", "risk"])
def test_get_cindex_leaves_out_rows_with_nan(key):
    kept = {key: np.delete(D[key], [7, 11]) for key in ("time", "event", "risk")}
    assert_same(run("get_cindex", **{key: spoiled(D[key], np.nan)}), run("get_cindex", **kept))


@taking("time")
def test_no_rows_or_unequal_lengths_are_refused(name):
    columns = D | {"weight": np.ones(len(TIME)), "entry": TIME - 1}
    keys = [key for key in takes(name) if key in BAD_VALUES or key == "X"]
    with pytest.raises(ValueError, match=r"no rows|empty"):
        run(name, **{key: D[key][:0] for key in keys if D[key] is not None})
    for key in keys:
        with pytest.raises(ValueError, match="119"):
            run(name, **{key: columns[key][:-1]})


@taking("event", but=["median_follow_up"])
def test_nobody_censored(name):
    y = fe.Surv.from_arrays(np.maximum(EVENT, 1), TIME, codes={1: 1, 2: 2})
    assert np.isfinite(run(name, event=y["event"])).all()


@taking("event", "cause", but=["make_scorer"])
def test_codes_may_have_gaps(name):
    assert_same(run(name, event=np.array([0, 1, 3])[EVENT], cause=3), run(name, cause=2))


@pytest.mark.parametrize("name", FITS)
def test_a_fit_needs_an_event_of_its_cause(name):
    with pytest.raises(ValueError, match="censored"):
        run(name, event=0 * EVENT)
    with pytest.raises(ValueError, match="occur"):
        run(name, cause=3)


@taking("event", "cause", but=FITS)
def test_a_measure_warns_where_a_fold_lacks_the_cause(name):
    with pytest.warns(UserWarning, match="cause|no case|too few"):
        run(name, event=EVENT // 2 * 2, cause=1)


@taking("event", but=["Surv", "CensoringModel", "compute_uno_weights", "median_follow_up"])
def test_everyone_censored_never_passes_in_silence(name):
    with pytest.raises((ValueError, UserWarning), match=r"censored|cause|no case"):
        run(name, event=0 * EVENT)


@taking("times")
def test_times_come_back_in_the_order_asked(name):
    expected = run(name)
    assert_same(run(name, times=[20, 5, 20, 10]), expected[..., [2, 0, 2, 1]])
    for scalar in 10, np.float32(10), pd.Timedelta(days=10), datetime.timedelta(10):
        assert_same(run(name, times=scalar).ravel(), expected[..., 1].ravel())
    for bad in np.nan, None, pd.NA, pd.NaT:
        with pytest.raises(ValueError, match="NaN"):
            run(name, times=[5, bad])


@taking("time", "event")
def test_an_event_and_a_censoring_at_the_last_time(name):
    time = np.minimum(TIME, 22)
    assert set(EVENT[time == 22]) == {0, 1, 2}
    assert np.isfinite(run(name, time=time, times=[22], horizon=22)).all()


@taking("X", "time", but=MODELS)
def test_a_test_row_may_outlast_the_training_rows(name):
    assert np.isfinite(run(name, time=spoiled(TIME, 1000))).all()


@pytest.mark.parametrize(
    "name",
    [
        *("score_cr", "time_dependent_auc", "roc_curve", "make_scorer", "pseudo_values"),
        *("calibration_cr", "calibration_curve", "calibration_summary", "net_benefit"),
    ],
)
def test_past_follow_up_a_metric_is_nan(name):
    with pytest.warns(UserWarning, match="past follow-up"):
        assert np.isnan(run(name, times=[31], horizon=31)).all()
