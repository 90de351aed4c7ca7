"""Sampling weights and robust errors of the cumulative incidence."""

import pickle

import matplotlib.pyplot as plt
import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal

import firstevent as fe
from cohorts import DATA, tied

ROW = np.arange(60)
TIME, EVENT = 1.0 + ROW * 7 % 13, (ROW * ROW + ROW // 4) % 3
WEIGHT, ENTRY = 0.25 + ROW * 5 % 11 / 4, np.maximum(TIME - 1 - ROW * 3 % 10, 0)


def fit(*outcome, robust_se=False, **rows):
    return fe.CumulativeIncidence(robust_se=robust_se).fit(*outcome, **rows)


@pytest.mark.parametrize(
    ("entry", "se", "area_se"),
    [
        (
            None,
            [0.05508423, 0.06381908, 0.07049587, 0.05527717, 0.06275623, 0.07944301],
            [0.44553195, 0.41716189],
        ),
        (
            ENTRY,
            [0.09404487, 0.09320362, 0.09312425, 0.08426313, 0.08780362, 0.09240134],
            [0.72259759, 0.61281660],
        ),
    ],
)
def test_robust_errors_equal_survfit(entry, se, area_se):
    """`survfit(..., weights=, id=)`, and its weighted `residuals(type="auc")`."""
    model = fit(TIME, EVENT, sample_weight=WEIGHT, entry=entry)
    assert_allclose(model.summary([3, 7, 11]).se, se, rtol=1e-6)
    assert_allclose(model.restricted_mean_time_lost(9.5).se, area_se, rtol=1e-6)


@pytest.mark.filterwarnings("ignore::firstevent.FollowUpWarning")
@pytest.mark.parametrize("seed", range(6))
def test_robust_errors_equal_the_derivatives_by_each_weight(seed):
    c, tau = tied(seed, n=50, causes=3), 8.5
    weight = c.rng.lognormal(0, 0.7, 50) * (c.rng.random(50) < 0.9)
    entry = c.time - c.rng.integers(1, 12, 50) if seed % 2 else np.full(50, -1)

    def estimates(w):
        survival, cif, area = 1, 0, 0
        for t in range(9):
            at_risk = w @ ((entry < t) & (t <= c.time))
            rise = survival * (w @ ((c.time == t) & (c.event == 1))) / at_risk
            survival = survival * (1 - w @ ((c.time == t) & (c.event > 0)) / at_risk)
            cif, area = cif + rise, area + rise * (tau - t)
        return np.array([cif, area])

    slopes = np.array([estimates(weight * (1 + 1e-20j * e)).imag * 1e20 for e in np.eye(50)])
    model = fit(c.time, c.event, sample_weight=weight, entry=entry if seed % 2 else None)
    ours = model.summary(tau).se[0], model.restricted_mean_time_lost(tau).se[0]
    assert_allclose(ours, np.sqrt(np.square(slopes).sum(axis=0)), rtol=1e-9)


@pytest.mark.parametrize("scale", [0.1, 1e-200, 1234.5, 1e200])
def test_sampling_weights_are_free_of_their_scale(scale):
    rows = {"entry": ENTRY, "group": ROW % 2}
    a = fit(TIME, EVENT, sample_weight=WEIGHT, **rows)
    b = fit(TIME, EVENT, sample_weight=WEIGHT * scale, robust_se=scale > 1e16, **rows)
    times = [0.5, 4, 9]
    assert_allclose(a.summary(times).iloc[:, -4:], b.summary(times).iloc[:, -4:])
    assert_frame_equal(a.restricted_mean_time_lost(times), b.restricted_mean_time_lost(times))


def test_propensity_weights_of_another_scale_give_the_same_interval():
    c = fe.datasets.gaussian(1000)
    w = np.exp(0.5 * c.X[:, 5])
    a, b = (fit(c.time, c.event, sample_weight=v).summary(1000) for v in (w, w / 10))
    assert_allclose(a.lower, b.lower)


@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_robust_se_and_one_fractional_weight_reach_every_group():
    whole, group = 4 * WEIGHT, ROW % 2
    forced = fit(TIME, EVENT, sample_weight=whole, group=group, robust_se=True).summary(7).se
    mixed = np.where(group, whole, WEIGHT)
    assert_allclose(fit(TIME, EVENT, sample_weight=mixed, group=group).summary(7).se, forced)
    plain = fit(TIME, np.maximum(EVENT, 1), robust_se=True).summary(7)
    assert_allclose(plain.se**2, plain.cif * (1 - plain.cif) / 60)
    with pytest.raises(TypeError, match="robust_se"):
        fit(TIME, EVENT, robust_se="no")


def test_rows_of_weight_zero_change_nothing():
    a = fit(TIME, EVENT, sample_weight=WEIGHT, entry=ENTRY)
    b = fit(
        np.r_[TIME, 1e15, 0.5],
        np.r_[EVENT, 3, 1],
        sample_weight=np.r_[WEIGHT, 0, 0],
        entry=np.r_[ENTRY, 20, -1],
    )
    assert_frame_equal(a.summary([0.7, 5]), b.summary([0.7, 5]))
    with pytest.warns(fe.FollowUpWarning, match="ends at 13"):
        b.summary(14)


@pytest.mark.parametrize("draw", [fe.plot.cumulative_incidence, fe.plot.stacked_incidence])
@pytest.mark.parametrize("sampled", [True, False])
def test_numbers_at_risk_in_a_figure_count_patients(draw, sampled):
    weight = WEIGHT * (ROW > 4) * (1 if sampled else 4)
    model = pickle.loads(pickle.dumps(fit(TIME, EVENT, sample_weight=weight)))
    ax = draw(model, ticks=[0, 6])
    plt.close(ax.figure)
    shown = [float(text.get_text()) for text in ax.texts if text.get_gid() == "at risk 0"]
    assert shown == [(weight > 0 if sampled else weight)[t <= TIME].sum() for t in (0, 6)]
    assert_allclose(model.n_at_risk(0), weight.sum())


def test_a_few_huge_weights_are_reported_once():
    weight = np.where(ROW < 3, 100.5, 1)
    with pytest.warns(fe.WeightWarning, match="in group 0, a few large .* 1 of the other") as said:
        fit(TIME, EVENT, sample_weight=weight, group=ROW % 2)
    assert len(said) == 1


def test_a_file_of_the_first_release_is_read_and_drawn():
    model = fe.load(DATA / "models" / "1" / "incidence.model")
    assert model.robust_se is False
    assert model.summary(1).upper.tolist() == [0] * 4
    plt.close(fe.plot.cumulative_incidence(model).figure)
