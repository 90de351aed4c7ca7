"""Tables of covariates in the forms that users have them, in every model."""

import decimal

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.exceptions import ConvergenceWarning

import firstevent as fe
from entry_points import (
    FORESTS,
    MODELS,
    REGRESSIONS,
    SMALL_COHORT,
    assert_same,
    each,
    inputs,
    run,
    taking,
)

pytestmark = SMALL_COHORT

D = inputs()
X, Y = D["X"], fe.Surv.from_arrays(D["event"], D["time"])
NAMES = ["age", "male", "stage"]
FRAME = pd.DataFrame(X, columns=NAMES)
LEVELS = ["a", "b", "c", "d", "e"]
STAGE = [LEVELS[int(code)] for code in X[:, 2]]
UNPENALIZED = {name: REGRESSIONS[name] for name in ("CauseSpecificCox", "FineGrayRegression")}


def risks(model, table):
    return model.predict_cumulative_incidence(table, D["times"])


def in_polars(**columns):
    return pl.DataFrame(X, schema=NAMES).with_columns(**columns)


def forms(x):
    frame, polars = pd.DataFrame(x, columns=NAMES), pl.DataFrame(x, schema=NAMES)
    yield from (x.tolist(), x.astype(np.float32), x.astype(np.int8), x.astype(object))
    yield from (np.asfortranarray(x), np.repeat(x, 2, axis=1)[:, ::2], np.broadcast_to(x, x.shape))
    yield np.rec.fromarrays([x, x[:, :].astype(np.int8)], names="x,pad")["x"]
    yield frame.set_axis(np.arange(len(x))[::-1] // 2)
    yield frame.astype({"age": "Int64", "male": "boolean", "stage": "Float32"})
    yield frame.astype({"male": bool}).astype(object)
    yield frame.assign(male=pd.Series([bool(v) or 0 for v in x[:, 1]], dtype=object))
    yield frame.assign(age=[decimal.Decimal(v) if v % 2 else v for v in x[:, 0]])
    yield frame.assign(age=pd.to_timedelta(x[:, 0], unit="D"))
    yield polars.cast({"age": pl.UInt8, "male": pl.Boolean, "stage": pl.Decimal(5, 2)})


@taking("new")
def test_any_table_gives_the_same_result_and_is_left_unchanged(name):
    expected = run(name)
    for table, new, copy in zip(forms(X), forms(D["new"]), forms(X.copy()), strict=True):
        assert_same(run(name, X=table, new=new), expected)
        assert (np.asarray(table) == np.asarray(copy)).all()


def text_forms():
    for dtype in object, "str", "string", "category", pd.CategoricalDtype(["unused", *LEVELS]):
        yield FRAME.assign(stage=pd.Series(STAGE, dtype=dtype))
    for dtype in pl.String, pl.Categorical, pl.Enum(["unused", *LEVELS]):
        yield in_polars(stage=pl.Series(STAGE, dtype=dtype))
    yield FRAME.assign(stage=STAGE).to_numpy()


@each(MODELS)
def test_text_and_categories_of_any_library_agree(make):
    first = make().fit(FRAME.assign(stage=STAGE), Y)
    expected = risks(first, FRAME.assign(stage=STAGE))
    for table in text_forms():
        assert_same(risks(make().fit(table, Y), table), expected)
        assert_same(risks(first, table), expected)
    reversed_levels = FRAME.assign(stage=pd.Categorical(STAGE, LEVELS[::-1]))
    assert_same(risks(first, reversed_levels[:3]), expected[:3])


@each(REGRESSIONS)
def test_levels_become_indicators_against_the_first(make):
    order = ["unused", "c", "a", "b", "d", "e"]
    by_hand = make().fit(np.c_[X[:, :2], np.array(STAGE)[:, None] == order[2:]], Y)
    for table in (
        FRAME.assign(stage=pd.Categorical(STAGE, order)),
        in_polars(stage=pl.Series(STAGE, dtype=pl.Enum(order))),
    ):
        model = make().fit(table, Y)
        assert list(model.summary().index[2:]) == [f"stage[{level}]" for level in order[2:]]
        assert_same(model.coef_, by_hand.coef_)
    with pytest.raises(ValueError, match=r"'stage'.*not seen in training: 'unused'"):
        model.predict(FRAME.assign(stage="unused"))


@each(REGRESSIONS)
def test_a_regression_names_the_columns_with_gaps(make):
    table = FRAME.assign(stage=STAGE)
    gaps = table.astype({"age": "Int64"})
    gaps.loc[3, "age"], gaps.loc[5, "stage"] = pd.NA, None
    for call in lambda: make().fit(gaps, Y), lambda: risks(make().fit(table, Y), gaps):
        with pytest.raises(ValueError, match=r"age.*stage") as error:
            call()
        assert "male" not in str(error.value)


@each(MODELS)
def test_unusable_values_name_their_column(make):
    model = make().fit(FRAME, Y)
    for values in (
        np.r_[np.inf, X[1:, 2]],
        pd.Timestamp("2020-01-01"),
        X[:, 2] + 1j,
        pd.Series([1j] * len(X), dtype=object),
        [[1, 2]] * len(X),
    ):
        for call in make().fit, model.score, lambda table, _: risks(model, table):
            with pytest.raises((TypeError, ValueError), match="'stage'"):
                call(FRAME.assign(stage=values), Y)


@each(MODELS)
def test_columns_are_matched_by_name(make):
    model = make().fit(FRAME, Y)
    for table in FRAME[NAMES[::-1]].assign(note="x"), in_polars(tags=pl.lit([1]))[:, ::-1]:
        assert_same(risks(model, table), risks(model, X))
    with pytest.raises(ValueError, match=r"missing columns.*'male'"):
        model.predict(FRAME.drop(columns="male"))
    with pytest.raises(ValueError, match="2 features"):
        model.predict(X[:, :2])
    with pytest.raises(ValueError, match="more than one column called 'age'"):
        make().fit(FRAME[["age", "age"]], Y)
    with pytest.raises(TypeError, match="collect"):
        make().fit(in_polars().lazy(), Y)
    with pytest.raises(ValueError, match="no rows"):
        model.predict(FRAME[:0])


@each(MODELS)
@pytest.mark.parametrize(
    ("column", "values"),
    [
        ("crp", np.array(["1,5", "2,25", "<0.1"])[np.arange(120) % 3]),
        ("crp", [[1.5, 2.0, "<0.1"][i % 3] for i in range(120)]),
        ("patient_id", np.arange(120)),
        ("name", [f"p{i}" for i in range(120)]),
    ],
)
def test_suspect_columns_are_named(make, column, values):
    with pytest.raises(UserWarning, match=f"'{column}' (holds numbers as text|looks like an ID)"):
        make().fit(FRAME.assign(**{column: values}), Y)


@each(MODELS)
def test_declared_categories_of_digits_are_not_suspect(make):
    digits = [str(int(code)) for code in X[:, 2]]
    expected = make().fit(FRAME.astype({"stage": "category"}), Y).predict(FRAME)
    for dtype in pl.Categorical, pl.Enum(sorted(set(digits))):
        model = make().fit(in_polars(stage=pl.Series(digits, dtype=dtype)), Y)
        assert_same(model.predict(FRAME), expected)


@each(UNPENALIZED)
def test_constant_and_collinear_columns_are_named(make):
    for constant in 3.0, "x":
        with pytest.raises(ValueError, match="site"):
            make().fit(FRAME.assign(site=constant), Y)
    with pytest.raises(ValueError, match=r"age.*stage.*total") as error:
        make().fit(FRAME.assign(total=FRAME["age"] + 2 * FRAME["stage"]), Y)
    assert "male" not in str(error.value)


def test_the_penalized_fit_gives_a_constant_column_zero():
    assert fe.PenalizedFineGrayRegression().fit(FRAME.assign(site=0.1), Y).coef_[-1] == 0


@each(UNPENALIZED)
def test_separation_and_too_few_iterations_warn(make):
    with pytest.warns(ConvergenceWarning, match="marker"):
        make().fit(FRAME.assign(marker=(D["event"] != 1) & (X[:, 1] == 1)), Y)
    with pytest.warns(ConvergenceWarning, match="max_iter"):
        make(max_iter=1).fit(FRAME, Y)


@each(MODELS)
def test_an_extreme_row_has_valid_risks(make):
    extreme = np.array([[1e3] * 3, [-1e3] * 3, [1e300, -1e300, 1e300], [-1.7e308, 0, 1.7e308]])
    curves = make().fit(X, Y).predict_cumulative_incidence(extreme, np.arange(40))
    assert ((curves >= 0) & (curves <= 1)).all()
    assert (np.diff(curves) >= 0).all()


@each(FORESTS)
@pytest.mark.parametrize("mode", ["default", "reference"])
def test_adjacent_and_huge_values_split(make, mode):
    flag = X[:, [1]] > 0
    expected = make(mode=mode).fit(flag, Y).predict(flag)
    assert len(set(expected)) == 2
    for low, high in (1, np.nextafter(1, 2)), (1e300, 1.7e308), (-1.7e308, 1.7e308), (0, 5e-324):
        values = np.where(flag, high, low)
        assert_same(make(mode=mode).fit(values, Y).predict(values), expected)


@each(FORESTS)
def test_too_few_rows_for_a_split_warn(make):
    with pytest.warns(UserWarning, match="too few rows"):
        make(min_samples_leaf=50).fit(X, Y)


@each(MODELS)
def test_a_failed_fit_leaves_the_earlier_one(make):
    model = make().fit(FRAME, Y)
    before = risks(model, FRAME)
    other = FRAME.add_prefix("new_")
    for table, y, weight in [
        (other.assign(new_age=np.inf), Y, None),
        (other, fe.Surv.from_arrays(0 * D["event"], D["time"]), None),
        (other, Y, -np.ones(len(Y))),
        (other.assign(id=np.arange(len(Y))), Y, None),
    ]:
        with pytest.raises((ValueError, UserWarning)):
            model.fit(table, y, sample_weight=weight)
        assert list(model.feature_names_in_) == NAMES
        np.testing.assert_array_equal(risks(model, FRAME), before)


@pytest.mark.parametrize("make", [fe.CumulativeIncidence, fe.CensoringModel])
def test_a_failed_fit_leaves_the_earlier_curves(make):
    model = make().fit(D["time"], D["event"])
    before = dict(vars(model))
    with pytest.raises(ValueError, match="negative"):
        model.fit(-D["time"], D["event"])
    assert all(value is before[name] for name, value in vars(model).items())
