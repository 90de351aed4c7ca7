import numpy as np
import pytest
from numpy.testing import assert_allclose

from cohorts import tied
from firstevent import CensoringModel, compute_uno_weights


def test_weights_and_gate_equal_randomforestsrc(cohort):
    r, time, event = cohort.r["rfsrc"], cohort.time, cohort.event
    assert_allclose(compute_uno_weights(time, event), r["weights"], rtol=1e-9)
    assert_allclose(CensoringModel().fit(time, event).gmin_, r["gate"], rtol=1e-9)
    assert_allclose(
        compute_uno_weights(time, event, competing_as_censored=True),
        r["weights_competing_as_censored"],
        rtol=1e-9,
    )
    model = CensoringModel().fit(time[::2], event[::2])
    assert_allclose(model.weights(time[1::2]), r["weights_even_rows_from_odd_rows"], rtol=1e-9)


@pytest.mark.parametrize("seed", range(5))
def test_weights_follow_their_rows(seed):
    order = np.random.default_rng(seed).permutation(6)
    weights = compute_uno_weights(np.arange(1, 7)[order], np.array([1, 0, 1, 0, 1, 1])[order])
    assert_allclose(weights, np.array([1, 1, 1.5625, 1.5625, 3.515625, 3.515625])[order])


@pytest.mark.filterwarnings("ignore:event holds only the codes 1 and 2")
def test_competing_events_are_not_censoring():
    assert (compute_uno_weights(np.arange(50), 1 + np.arange(50) % 2) == 1).all()


@pytest.mark.parametrize("seed", range(20))
def test_curve_and_gate_equal_their_definitions(seed):
    c = tied(seed, n=120, n_times=40)
    ess_frac = c.rng.choice([0.2, 0.6, 0.95])
    model = CensoringModel(ess_frac=ess_frac).fit(c.time, c.event)
    censored = c.event == 0
    times = np.unique(c.time[censored])
    leaving = np.array([(censored & (c.time == t)).sum() for t in times])
    factors = 1 - leaving / (leaving + [(c.time > t).sum() for t in times])
    assert_allclose(model.survival(times), np.cumprod(factors), atol=1e-14)

    g = np.array([factors[times < t].prod() for t in c.time[~censored]])
    target = min(len(g), max(20, np.ceil(ess_frac * len(g))))
    ess = {gate: (g[g >= gate] ** -2).sum() ** 2 / (g[g >= gate] ** -4).sum() for gate in g}
    reaching = [gate for gate in g if ess[gate] >= target - 1e-9]
    gate = min(reaching) if reaching else np.sort(g)[-int(target)]
    assert_allclose([model.gmin_, model.ess_], [gate, ess[gate]])


def test_a_fixed_gate_and_none():
    time, event = [1, 2, 3, 4, 5, 6], [1, 0, 1, 0, 1, 1]
    assert_allclose(compute_uno_weights(time, event, gmin=0.6, eps_keep=0)[3:], [1.5625, 0, 0])
    for gmin in ("none", -1.0, np.nan):
        assert CensoringModel(gmin).fit(time, event).gmin_ == 0
    with pytest.raises(ValueError, match="gmin"):
        CensoringModel("sometimes").fit(time, event)
