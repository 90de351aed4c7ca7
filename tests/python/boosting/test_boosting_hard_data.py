"""Counts, copies, uneven weights, sudden changes and rare markers, against known truth."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import firstevent as fe


def fit(X, time, event, **rows):
    return fe.CompetingRiskBoosting(random_state=0).fit(X, time, event, **rows)


def draw(rng, hazard, other=0.05, end=None):
    """Times and events, for constant hazards of the two causes."""
    n, total = len(hazard), hazard + other
    time, end = rng.exponential(1 / total), rng.uniform(0, 10, n) if end is None else end
    cause = np.where(rng.random(n) < hazard / total, 1, 2)
    return np.minimum(time, end), np.where(time <= end, cause, 0)


def truth(hazard, time, other=0.05):
    return hazard / (hazard + other) * -np.expm1(-(hazard + other) * time)


def risk(model, X, time, **given):
    return model.predict_cumulative_incidence(X, time, **given)[:, 0]


def rmse(a, b):
    return np.sqrt(np.mean((a - b) ** 2))


def tabulate(X, time, event):
    cells, count = np.unique(np.c_[X, time, event], axis=0, return_counts=True)
    return (cells[:, :-2], cells[:, -2], cells[:, -1].astype(int)), count


def ordinary(n):
    rng = np.random.default_rng(0)
    X = rng.normal(size=(n, 6))
    hazard = 0.1 * np.exp(0.5 * X[:, 0])
    return X, *draw(rng, hazard), hazard


@pytest.mark.parametrize(("flags", "visits"), [(3, 1), (7, 1), (3, 365), (7, 365)])
def test_a_table_of_counts_predicts_as_its_rows_do(flags, visits):
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (10_000, flags)).astype(float)
    hazard = 0.02 * np.exp(X[:, 0] + 0.5 * X[:, 1])
    time, event = draw(rng, hazard, 0.01, 5)
    time = np.ceil(time * visits) / visits
    table, count = tabulate(X, time, event)
    of_table = risk(fit(*table, sample_weight=count), X, 5)
    assert rmse(of_table, risk(fit(X, time, event), X, 5)) < 0.008
    assert rmse(of_table, truth(hazard, 5, 0.01)) < 0.015


def test_a_table_of_four_counts_gives_its_shares():
    model = fit([[0], [0], [1], [1]], [1, 2, 1, 2], [1, 0, 1, 0], sample_weight=[50, 950, 300, 700])
    assert_allclose(risk(model, [[0], [1]], 1), [0.05, 0.3], atol=0.015)


def test_a_table_of_noise_is_not_learned_by_heart():
    rng = np.random.default_rng(0)
    X = rng.integers(0, 2, (20_000, 6)).astype(float)
    time, event = draw(rng, np.full(20_000, 0.1), end=3)
    table, count = tabulate(X, np.ceil(time), event)
    assert risk(fit(*table, sample_weight=count), X, 3).std() < 0.006  # its own shares: 0.024


@pytest.mark.parametrize("scale", [1, 0.0137])
def test_a_few_heavy_controls_do_not_hide_what_the_cases_show(scale):
    """The competing cause is sampled as thinly as the controls are."""
    rng = np.random.default_rng(0)
    X = rng.normal(size=(50_000, 3))
    time, event = draw(rng, 0.001 * np.exp(0.7 * X[:, 0]), 0.01, rng.uniform(4, 8, 50_000))
    kept = (event == 1) | (rng.random(50_000) < 0.01)
    weight = scale * np.where(event == 1, 1, 100)[kept]
    model = fit(X[kept], time[kept], event[kept], sample_weight=weight)
    cox = fe.CauseSpecificCox().fit(
        X[kept], time=time[kept], event=event[kept], sample_weight=weight
    )
    pair = [[-1, 0, 0], [1, 0, 0]]
    ours, theirs = (np.diff(np.log(risk(m, pair, 3)))[0] for m in (model, cox))
    assert ours > 1
    assert ours == pytest.approx(theirs, rel=0.2)


def test_whole_survey_weights_are_no_numbers_of_patients():
    X, time, event, hazard = ordinary(1000)
    weight = np.random.default_rng(1).integers(1000, 3000, 1000)
    whole, fractional = (fit(X, time, event, sample_weight=w) for w in (weight, weight / 7))
    assert rmse(risk(whole, X, 3), truth(hazard, 3)) < 0.04
    assert_allclose(risk(whole, X, 3), risk(fractional, X, 3), atol=0.005)
    with pytest.warns(fe.WeightWarning, match="do not look like a table of counts"):
        fit(X[:, :4] > 0, np.ceil(time), event, sample_weight=weight)


@pytest.mark.parametrize("labels", [None, "id", "cluster"])
@pytest.mark.parametrize("discrete", [False, True])
def test_a_bootstrap_resample_does_not_overfit(labels, discrete):
    X, time, event, _ = ordinary(1000)
    X = X.round() if discrete else X
    drawn = np.random.default_rng(1).integers(0, 1000, 1000)
    resample = X[drawn], time[drawn], event[drawn]
    model = fit(*resample, **({labels: np.arange(1000)} if labels else {}))
    assert model.n_rounds_.max() < 40
    assert rmse(risk(model, X, 3), risk(fit(*resample, cluster=drawn), X, 3)) < 0.015


@pytest.mark.parametrize("grouped", [False, True])
def test_the_order_of_tied_rows_does_not_matter(grouped):
    X, time, event, _ = ordinary(600)
    rows = pd.DataFrame(X[:, :3].round()).assign(t=np.ceil(time), e=event).rename(columns=str)
    rows["w"], rows["start"] = 1 + np.arange(600) % 3 / 2, np.arange(600) % 2 * (rows.t - 1)
    names = {"time": "t", "event": "e", "sample_weight": "w", "entry": "start"}
    if grouped:
        rows["site"], names["cluster"] = np.arange(600) % 50, "site"
    first, second = (
        fe.CompetingRiskBoosting(random_state=0).fit(table, **names)
        for table in (rows, rows.sample(frac=1, random_state=0))
    )
    assert_array_equal(first.n_rounds_, second.n_rounds_)
    assert_allclose(risk(first, rows, 3), risk(second, rows, 3), atol=1e-6)


def test_separation_is_not_blamed_on_too_few_rounds():
    x = np.random.default_rng(0).normal(size=(30, 2))
    model = fe.CompetingRiskBoosting(random_state=0, max_rounds=300)
    with pytest.warns(fe.ConvergenceWarning, match="all but decide the order"):
        model.fit(x, np.exp(x.sum(axis=1)), np.ones(30, int))


@pytest.mark.parametrize("within", [0, 0.02])
def test_an_effect_on_operative_deaths_ends_with_them(within):
    X, time, event, hazard = ordinary(6000)
    rng, frail = np.random.default_rng(1), X[:, 1] > 0.8
    X[:, 1] = frail
    dies = rng.random(6000) < np.where(frail, 0.3, 0.01)
    model = fit(
        X, np.where(dies, rng.uniform(0, within, 6000), time + within), event * ~dies + dies
    )
    assert risk(model, X[frail], within).mean() == pytest.approx(0.3, abs=0.03)
    later = risk(model, X[frail], within + 1, given=within)
    assert later.mean() == pytest.approx(truth(hazard[frail], 1).mean(), abs=0.015)


def test_a_sudden_change_that_the_model_cannot_follow_is_reported():
    """One effect ends at time 0, and another at time 2."""
    rng = np.random.default_rng(0)
    X = (rng.random((8000, 2)) < 0.3).astype(float)
    time = rng.exponential(1 / (0.05 * 8 ** X[:, 0]))
    time = np.where(time > 2, 2 + rng.exponential(20, 8000), time)
    time[rng.random(8000) < np.where(X[:, 1], 0.3, 0.01)] = 0
    with pytest.warns(fe.DataWarning, match="more abruptly than the model follows"):
        fit(X, np.minimum(time, 10), (time < 10).astype(int))


def test_a_rare_strong_marker_keeps_most_of_its_effect():
    found = []
    for seed in range(4):
        rng = np.random.default_rng(seed)
        X = np.c_[np.arange(2000) < 10, rng.normal(size=(2000, 5))]
        hazard = 0.03 * 20 ** X[:, 0] * np.exp(0.5 * X[:, 1])
        found.append(risk(fit(X, *draw(rng, hazard)), X[:10], 2) / truth(hazard[:10], 2))
    assert 0.7 < np.mean(found) < 1.1


def test_a_line_goes_on_through_a_long_tail():
    rng = np.random.default_rng(0)
    X = np.exp(1.5 * rng.normal(size=(6000, 3)))
    hazard = 0.03 * np.exp(np.minimum(0.05 * X[:, 0], 8))
    top = np.argsort(X[:, 0])[-60:]
    found = risk(fit(X, *draw(rng, hazard)), X[top], 3)
    assert found.mean() == pytest.approx(truth(hazard[top], 3).mean(), abs=0.06)
