"""Data as other programs and libraries hand them over give the results of clean data."""

import datetime
import decimal
import io
import pickle
import uuid
from dataclasses import replace

import dask.dataframe as dd
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import sparse
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder

import firstevent as fe
from entry_points import FORESTS, MODELS, SMALL_COHORT, assert_same, inputs, run, taking

pytestmark = SMALL_COHORT

D = inputs()
TIME, EVENT = D["time"], D["event"]
Y = fe.Surv.from_arrays(EVENT, TIME)
ORDER = ["none", "mild", "bad", "acute", "fatal"]
STAGE = np.array(ORDER)[D["X"][:, 2].astype(int)]
NUMBERS = pd.DataFrame(D["X"], columns=["age", "male", "stage"])
TEXT, DECLARED = NUMBERS.assign(stage=STAGE), NUMBERS.assign(stage=pd.Categorical(STAGE, ORDER))
SAS_ZERO = 5.397605346934028e-79
each_model = pytest.mark.parametrize(
    "make", [make for name, make in MODELS.items() if not name.startswith("Tuned")]
)


def risks(model, table, **options):
    return model.predict_cumulative_incidence(table, D["times"], **options)


def assert_like(make, clean, tables):
    model = make().fit(clean, Y)
    expected = risks(model, clean)
    for table in tables:
        fitted = make().fit(table, Y)
        assert fitted._layout == model._layout
        assert_same(risks(fitted, clean), expected)
        assert_same(risks(model, table), expected)


def through_stata(frame, **labels):
    file = io.BytesIO()
    frame.to_stata(file, write_index=False, value_labels=labels)
    return pd.read_stata(io.BytesIO(file.getvalue()))


def as_in_sas(values):
    return np.where(values == 0, SAS_ZERO, values)


@each_model
def test_tables_that_declare_levels(make):
    table = pa.Table.from_pandas(DECLARED.set_axis(np.arange(120) ** 2))
    halves = [pa.array(part).dictionary_encode() for part in (ORDER, STAGE[:1], STAGE[1:])]
    chunks = pa.chunked_array([halves[0][:0], *halves[1:]])
    tables = [
        table,
        table.to_batches()[0],
        table.set_column(2, "stage", chunks),
        table.to_pandas(types_mapper=pd.ArrowDtype),
        dd.from_pandas(DECLARED, npartitions=3),
        through_stata(NUMBERS.astype("int8"), stage=dict(enumerate(ORDER))),
        dict(DECLARED.items()),
    ]
    assert_like(make, DECLARED, tables)


@each_model
def test_tables_with_text(make):
    in_bytes = [stage.encode().ljust(8) for stage in STAGE]
    tables = [
        TEXT.to_records(index=False),
        TEXT.assign(stage=in_bytes).to_records(index=False, column_dtypes={"stage": "S8"}),
        TEXT.assign(stage=in_bytes, age=as_in_sas(TEXT["age"])),
        TEXT.convert_dtypes(dtype_backend="pyarrow"),
        TEXT.to_dict("records"),
        TEXT.to_dict("list"),
        list(TEXT.itertuples(index=False)),
        dd.from_pandas(TEXT, npartitions=30).astype({"stage": "category"}),
    ]
    assert_like(make, TEXT, tables)


def test_blank_text_is_missing():
    blank = TEXT.assign(stage=[b"" if stage == "bad" else stage.encode() for stage in STAGE])
    gaps = TEXT.assign(stage=TEXT["stage"].mask(STAGE == "bad"))
    assert_like(FORESTS["CompetingRiskForest"], gaps, [blank])
    with pytest.warns(fe.DataWarning, match=f"'stage' is blank in {sum(STAGE == 'bad')} rows"):
        fe.CauseSpecificCox().fit(blank, Y)


def test_a_model_of_the_first_release_reads_its_levels_of_bytes():
    model = fe.CauseSpecificCox().fit(TEXT, Y)
    expected, levels = model.predict(TEXT), tuple(f"b'{level}'" for level in sorted(ORDER))
    model._layout = replace(model._layout, levels=((), (), levels))
    assert_same(model.predict(TEXT.assign(stage=[stage.encode() for stage in STAGE])), expected)


def test_a_stata_number_with_a_value_label():
    years = np.where(np.arange(120) % 7, 40 + np.arange(120) % 37, 99)
    table = through_stata(NUMBERS.assign(age=years), age={99: "unknown"})
    known = years != 99
    by_hand = NUMBERS.assign(age=years * known, unknown=~known)
    gaps = NUMBERS.assign(age=np.where(known, years, np.nan))
    for name, clean in ("CauseSpecificCox", by_hand), ("CompetingRiskForest", gaps):
        with pytest.warns(fe.DataWarning, match="'age' is read as numbers, but 18 rows.*'unknown'"):
            model = pickle.loads(pickle.dumps(MODELS[name]().fit(table, Y)))
        expected = risks(MODELS[name]().fit(clean, Y), clean)
        assert_same(risks(model, table), expected)
        assert_same(risks(model, table.iloc[0]), expected[:1])
    model = fe.CauseSpecificCox().fit(table[known], Y[known])
    assert list(model.coef_names_) == list(NUMBERS)
    with pytest.warns(fe.DataWarning, match="'age' is a category of 37 ordered numbers"):
        fe.CompetingRiskForest(3).fit(through_stata(by_hand[known], age={99: "?"}), Y[known])


def test_a_stata_count_with_a_value_label_stays_a_category():
    with pytest.warns(fe.DataWarning, match="'age' is a category of 8 ordered numbers"):
        fe.CauseSpecificCox().fit(through_stata(NUMBERS.astype("int8"), age={0: "none"}), Y)
    fe.CauseSpecificCox().fit(through_stata(NUMBERS.astype("int8"), stage={4: "4 or more"}), Y)


def test_a_stata_status_with_value_labels_says_how_to_get_its_numbers():
    table = through_stata(pd.DataFrame({"e": EVENT}), e={0: "alive", 1: "relapse", 2: "death"})
    with pytest.raises(ValueError, match="convert_categoricals=False"):
        fe.CumulativeIncidence().fit(TIME, table["e"])


COLUMNS = {
    "arrow": pa.array,
    "chunks": lambda v: pa.chunked_array([v[:2], v[2:]]),
    "dictionary": lambda v: pa.array(v).dictionary_encode(),
    "arrow-backed": lambda v: pa.table({"v": v}).to_pandas(types_mapper=pd.ArrowDtype)["v"],
    "dask": lambda v: dd.from_pandas(pd.Series(v), npartitions=2),
    "sas": as_in_sas,
}


@taking("time", but=["TunedCompetingRiskForest"])
def test_columns_of_any_source(name):
    data = D | {"weight": np.arange(120) % 3.0, "entry": np.minimum(TIME - 1, 0)}
    expected = run(name, data)
    for form, convert in COLUMNS.items():
        keys = ["time", "event", "risk", "weight", "entry"] + ["group"] * (form != "dictionary")
        if form != "dask" or name in ("CauseSpecificCox", "CumulativeIncidence", "concordance"):
            assert_same(run(name, data, **{key: convert(data[key]) for key in keys}), expected)


@taking("cause", but=["TunedCompetingRiskForest"])
def test_a_cause_may_be_a_whole_float(name):
    assert_same(run(name, cause=np.float64(2)), run(name, cause=2))
    with pytest.raises(TypeError, match="integer"):
        run(name, cause=1.5)


def test_outcomes_of_two_columns():
    expected = fe.CauseSpecificCox().fit(NUMBERS, Y).coef_
    for time, event in ("duration", "event"), ("T", "E"), ("event_time", "status"), ("a", "b"):
        frame = pd.DataFrame({time: TIME.astype(int), event: EVENT * 1.0})
        for y in frame, frame[[event, time]]:
            for form in y, y.to_records(index=False), pa.table(y), pl.from_pandas(y):
                assert_same(fe.CauseSpecificCox().fit(NUMBERS, form).coef_, expected)
                assert (fe.Surv.from_dataframe(event, time, form) == Y).all()
    with pytest.raises(ValueError, match="nothing shows which holds the times"):
        fe.CauseSpecificCox().fit(NUMBERS, pd.DataFrame({"a": TIME // 10, "b": EVENT}))
    with pytest.raises(ValueError, match="'CNSR' may mark the censored"):
        fe.CauseSpecificCox().fit(NUMBERS, pd.DataFrame({"AVAL": TIME, "CNSR": EVENT == 0}))


@each_model
def test_one_patient(make):
    for table in NUMBERS, DECLARED, NUMBERS[["age"]], NUMBERS.set_axis([3, 1, 2], axis="columns"):
        model, row = make().fit(table, Y), table.iloc[5]
        for patient in row, row[::-1], row.to_dict(), table.to_records(index=False)[5]:
            assert_same(risks(model, patient), risks(model, table[5:6]))
    with pytest.raises(ValueError, match="series of 120 values"):
        model.predict(NUMBERS["age"])


@each_model
def test_one_series_is_one_column(make):
    for name in "age", "stage":
        column = TEXT[name]
        named_rows = column.set_axis([f"p{i}" for i in range(120)])
        forms = [column, named_rows, pl.Series(name, column.tolist()), dd.from_pandas(column, 2)]
        assert_like(make, TEXT[[name]], forms)
    with pytest.raises(ValueError, match=r"missing columns.*'stage'"):
        make().fit(TEXT["stage"], Y).predict(TEXT["age"])


@each_model
def test_bands_keep_their_order_and_their_names(make):
    bands = pd.cut(20 * NUMBERS["age"] + 1, [0, 30, 100, 200])
    table = NUMBERS.assign(age=bands)
    model = make().fit(table, Y)
    expected = risks(model, table)
    widened = np.asarray(pd.concat([bands, bands[:1].mask([True])]))[:-1]
    for other in table.to_numpy(), table.assign(age=widened), pa.table(table):
        assert_same(risks(model, other), expected)
        assert_same(risks(make().fit(other, Y), table), expected)


@each_model
def test_sparse_output_of_an_encoder(make):
    def fitted(threshold):
        encode = make_column_transformer(
            (OneHotEncoder(drop="first"), ["stage"]),
            remainder="passthrough",
            sparse_threshold=threshold,
        )
        return make_pipeline(encode, make()).fit(TEXT, Y)

    assert sparse.issparse(fitted(1)[0].transform(TEXT))
    assert_same(fitted(1).predict(TEXT), fitted(0).predict(TEXT))
    with pytest.raises((ValueError, MemoryError), match="sparse X as a dense matrix"):
        make().fit(sparse.coo_matrix((10**8, 10**6)), Y)


def test_groups_of_several_columns():
    frame = pd.DataFrame({"old": NUMBERS["age"] > 4, "male": NUMBERS["male"] == 1})
    one, X = 2 * frame["old"] + frame["male"], NUMBERS[["stage"]]
    cox = fe.CauseSpecificCox().fit(X, Y, strata=one)
    fine_gray = fe.FineGrayRegression().fit(X, Y, cengroup=one)
    curves = fe.CumulativeIncidence().fit(TIME, EVENT, group=one).summary(10)
    for two in (
        frame,
        frame.to_numpy(),
        pl.from_pandas(frame),
        pd.MultiIndex.from_frame(frame),
        [frame["old"], frame["male"]],
        list(frame.itertuples(index=False)),
    ):
        model = fe.CauseSpecificCox().fit(X, Y, strata=two)
        assert model.strata_ == [(False, False), (False, True), (True, False), (True, True)]
        assert_same(risks(model, X, strata=frame), risks(cox, X, strata=one))
        assert_same(fe.FineGrayRegression().fit(X, Y, cengroup=two).coef_, fine_gray.coef_)
        table = fe.CumulativeIncidence().fit(TIME, EVENT, group=two).summary(10)
        assert_same(table["cif"], curves["cif"])
        assert fe.gray_test(TIME, EVENT, two).stat == fe.gray_test(TIME, EVENT, one).stat
    model = fe.CauseSpecificCox().fit(X, Y, strata=frame)
    assert_same(risks(model, X, strata=frame[["male", "old"]]), risks(cox, X, strata=one))
    assert_same(risks(model, X, strata=(True, False)), risks(cox, X, strata=2))


@pytest.mark.parametrize(
    "labels",
    [
        [b"F", b"M\xe4nner"],
        [datetime.date(2020, 1, 1), datetime.date(2021, 1, 1)],
        [datetime.datetime(2020, 1, 1, 8), datetime.datetime(2021, 1, 1)],
        [datetime.time(8), datetime.time(20)],
        pd.to_datetime(["2020-01-01", "2021-01-01"]).as_unit("ns"),
        pd.to_timedelta([1, 2], unit="D"),
        pd.period_range("2020", periods=2, freq="Q"),
        pd.interval_range(0, 2),
        [decimal.Decimal("0.5"), decimal.Decimal("1.5")],
        [uuid.UUID(int=1), uuid.UUID(int=2)],
        [("a", 1), ("b", 1)],
    ],
    ids=lambda labels: type(labels[0]).__name__,
)
def test_labels_are_saved_and_loaded(labels, tmp_path):
    group = pd.Series(labels)[D["group"]].reset_index(drop=True)
    meant = ["F", "Männer"] if isinstance(labels[0], bytes) else list(labels)
    curves = fe.CumulativeIncidence().fit(TIME, EVENT, group=group)
    curves.save(tmp_path / "curves")
    assert fe.load(tmp_path / "curves").groups_ == meant
    assert fe.load(tmp_path / "curves").summary(10)["cif"].equals(curves.summary(10)["cif"])
    cox = fe.CauseSpecificCox().fit(NUMBERS[["age"]], Y, strata=group)
    cox.save(tmp_path / "cox")
    expected = risks(cox, NUMBERS, strata=group)
    assert_same(risks(fe.load(tmp_path / "cox"), NUMBERS, strata=group), expected)


def test_a_feature_that_is_called_by_a_number():
    table = NUMBERS.set_axis([1, 2, 3], axis="columns")
    forest = fe.CompetingRiskForest(10, random_state=0).fit(table, Y)
    for feature in 1, 3:
        expected = forest.partial_dependence(table, str(feature), 10)
        assert forest.partial_dependence(table, feature, 10).equals(expected)
    with pytest.warns(fe.DataWarning, match="position, which is the column '2'"):
        forest.partial_dependence(table.to_numpy(), 1, 10)


def test_matching_many_names():
    """Quadratic matching would not finish."""
    names = tuple(f"gene{j}" for j in range(200_000))
    layout = replace(fe.CauseSpecificCox().fit(NUMBERS, Y)._layout, names=names)
    layout = replace(layout, levels=((),) * len(names))
    row = pd.DataFrame(np.arange(len(names) + 1.0)[None], columns=["extra", *names[::-1]])
    read = layout.read(row, unseen_is_missing=False, model="model")
    assert (read[0] == np.arange(len(names), 0, -1)).all()
