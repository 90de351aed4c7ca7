"""Clusters and patients in the cumulative incidence, and contrasts between its groups."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pandas.testing import assert_frame_equal
from scipy.stats import norm

import firstevent as fe
from cohorts import DATA, reference, tied

ROW = np.arange(120)
TIME, EVENT = 1.0 + ROW * 7 % 13, (ROW * ROW + ROW // 4) % 3
WEIGHT, ENTRY = 0.25 + ROW * 5 % 11 / 4, np.maximum(TIME - 1 - ROW * 3 % 10, 0)
GROUP, CLUSTER = ROW % 2, ROW // 3
few_events = pytest.mark.filterwarnings("ignore::firstevent.FewEventsWarning")


def fit(time=TIME, event=EVENT, robust_se=False, **rows):
    return fe.CumulativeIncidence(robust_se=robust_se).fit(time, event, **{"group": GROUP} | rows)


def cut(at=4, factor=1):
    """The rows with follow-up cut in two, and weights that are `factor` times as large after."""
    long = at < TIME
    patient, first = np.r_[ROW, ROW[long]], np.r_[np.zeros(120, bool), long[long]]
    later = long[patient] & ~first
    return {
        "time": np.where(first, at, TIME[patient]),
        "event": EVENT[patient] * ~first,
        "entry": at * later,
        "sample_weight": WEIGHT[patient] * np.where(later, factor, 1),
        "group": GROUP[patient],
        "id": patient,
    }


@few_events
@pytest.mark.parametrize(
    ("entry", "se", "of_difference"),
    [
        (
            None,
            [0.0468818388, 0.0611531924, 0.0724927725, 0.0309622785, 0.0390768094, 0.0598283254],
            [0.0577635430, 0.0781167056, 0.0881325291],
        ),
        (
            ENTRY,
            [0.0915670709, 0.0866809090, 0.0842950522, 0.0695777624, 0.0718377061, 0.0764069837],
            [0.1198681945, 0.1155401302, 0.1019908882],
        ),
    ],
)
def test_clustered_errors_equal_the_sums_of_survfits_influences(entry, se, of_difference):
    """These and the next are from tests/r/incidence_clusters.R."""
    model = fit(sample_weight=WEIGHT, cluster=CLUSTER, entry=entry)
    assert_allclose(model.summary([3, 7, 11]).query("cause == 1").se, se, rtol=1e-7)
    assert_allclose(model.contrasts([3, 7, 11], cause=1).se, of_difference, rtol=1e-7)


@pytest.mark.parametrize("factor", [1, 2])
def test_errors_by_patient_equal_survfit(factor):
    """A factor that all weights share from some time on changes no hazard."""
    se = [0.0494162829, 0.0703729370, 0.0821984078, 0.0307700098, 0.0382519690, 0.0579081920]
    assert_allclose(fit(**cut(4, factor)).summary([3, 7, 11]).query("cause == 1").se, se, rtol=1e-7)


@pytest.mark.filterwarnings("ignore::firstevent.FirsteventWarning")
@pytest.mark.parametrize("seed", range(8))
def test_errors_equal_the_derivatives_by_each_clusters_weight(seed):
    n, tau = 120, 7.5
    c = tied(seed, n=n, causes=3)
    group, cluster = c.rng.integers(0, 3, n), c.rng.integers(0, 15, n)
    weight = c.rng.lognormal(0, 0.7, n) * (c.rng.random(n) < 0.9)
    weight = [weight, np.ceil(weight), np.ones(n), weight][seed // 2]
    entry = c.time - c.rng.integers(1, 12, n) if seed % 2 else np.full(n, -1)

    def estimates(w, start):
        survival, cif, area = 1, 0, 0
        for t in range(start, 8):
            at_risk = w @ ((entry < t) & (t <= c.time))
            rise = survival * (w @ ((c.time == t) & (c.event == 2))) / at_risk
            survival = survival * (1 - w @ ((c.time == t) & (c.event > 0)) / at_risk)
            cif, area = cif + rise, area + rise * (tau - t)
        return cif, area

    def nudged(start=0):
        """Shaped (2, groups, clusters)."""
        weights = [weight * (1 + 1e-20j * (cluster == k)) for k in range(15)]
        return np.array([[estimates(w * (group == g), start) for g in range(3)] for w in weights]).T

    def error(values):
        return np.sqrt(np.square(values.imag * 1e20).sum(axis=-1))

    rows = {"entry": entry if seed % 2 else None, "sample_weight": None if seed == 4 else weight}
    model = fit(c.time, c.event, group=group, cluster=cluster, **rows)
    own = model.summary(tau), model.restricted_mean_time_lost(tau)
    tables = model.contrasts(tau, cause=2), model.time_lost_contrasts(tau, cause=2)
    for values, alone, table in zip(nudged(), own, tables, strict=True):
        assert_allclose(alone.query("cause == 2").se, error(values), rtol=1e-9)
        assert (table.level.tolist(), table.reference.tolist()) == ([1, 2, 2], [0, 0, 1])
        a, b = values[table.level], values[table.reference]
        assert_allclose(table.difference, (a - b).real[:, 0])
        assert_allclose(table.se, error(a - b), rtol=1e-9)
        assert_allclose(table.ratio, (a / b).real[:, 0])
        assert_allclose(table.ratio_upper, table.ratio * np.exp(1.959963985 * error(np.log(a / b))))
    later = model.summary(tau, given=2).query("cause == 2")
    assert_allclose(later.se, error(nudged(3)[0]), rtol=1e-9)


def test_independent_groups_have_the_curves_own_errors():
    c, times = reference("mgus2"), [200, 120]
    model = fit(c.time, c.event, group=np.where(c.group == c.group[0], "M", "F"))
    for own, table in [
        (model.summary(times), model.contrasts(times, confidence_level=0.9)),
        (
            model.restricted_mean_time_lost(times),
            model.time_lost_contrasts(times, confidence_level=0.9),
        ),
    ]:
        (women, men), errors = (own.iloc[:, j].to_numpy().reshape(2, 4) for j in (-4, -3))
        assert table.iloc[:, :4].to_numpy().tolist() == [
            [cause, "M", "F", t] for cause in (1, 2) for t in times
        ]
        assert_allclose(table.difference, men - women)
        assert_allclose(table.se, np.hypot(*errors))
        assert_allclose(table.lower, table.difference - norm.ppf(0.95) * table.se)
        assert_allclose(table.pvalue, 2 * norm.sf(abs(table.difference) / table.se))


@few_events
@pytest.mark.parametrize(
    "rows",
    [cut(), cut(6.5), {"sample_weight": WEIGHT / 1e200, "cluster": ROW.astype(str)}],
    ids=["cut at events", "cut between them", "clusters of one"],
)
def test_cuts_and_clusters_of_one_row_change_nothing(rows):
    model, want, times = fit(**rows), fit(sample_weight=WEIGHT), [0.5, 4, 9]
    assert_allclose(model.summary(times).iloc[:, -4:], want.summary(times).iloc[:, -4:])
    for name in "restricted_mean_time_lost", "contrasts", "time_lost_contrasts":
        assert_frame_equal(getattr(model, name)(times), getattr(want, name)(times))


@few_events
def test_contrasts_survive_saving(tmp_path):
    path, clustered, plain = tmp_path / "curves", fit(cluster=CLUSTER), fit()
    clustered.save(path)
    assert_frame_equal(fe.load(path).contrasts(7), clustered.contrasts(7))
    plain.save(path, training_data=False)
    assert_frame_equal(fe.load(path).contrasts(7), plain.contrasts(7))
    clustered.save(path, training_data=False)
    assert_frame_equal(fe.load(path).summary(7), clustered.summary(7))
    with pytest.raises(ValueError, match="training_data=False"):
        fe.load(path).contrasts(7)


@few_events
@pytest.mark.parametrize("version", ["1", "2"])
def test_older_files_give_contrasts(version):
    model = fe.load(DATA / "models" / version / "incidence.model")
    t = np.median(next(iter(model.curves_.values())).times)
    assert_allclose(model.contrasts(t).se, np.hypot(*model.summary(t).se.to_numpy().reshape(2, 2)))


def test_few_clusters_are_reported_and_one_has_no_error():
    with pytest.warns(fe.FewEventsWarning, match="in group 0, there are 12 clusters") as said:
        fit(cluster=ROW // 10)
    assert len(said) == 1
    with pytest.warns(fe.FewEventsWarning, match="one cluster"):
        model = fit(cluster=GROUP)
    for table in model.summary(7), model.restricted_mean_time_lost(7), model.contrasts(7):
        assert table[["se", "lower", "upper"]].isna().all(axis=None)


@few_events
def test_a_contrast_past_one_groups_follow_up_is_nan():
    ended = (GROUP == 1) & (TIME > 8)
    model = fit(np.where(ended, 8, TIME), EVENT * ~ended, cluster=CLUSTER)
    for method in model.contrasts, model.time_lost_contrasts:
        with pytest.warns(fe.FollowUpWarning, match="NaN at 10.0 in group 1"):
            table = method([7, 10], cause=1).iloc[:, 4:]
        assert table.isna().mean(axis=1).tolist() == [0, 1]


def test_a_group_without_cases_is_reported():
    model = fit(event=np.where((GROUP == 0) & (EVENT == 1), 2, EVENT))
    with pytest.warns(fe.FewEventsWarning, match="1 of the 1 contrasts of cause 1, at 9.0"):
        assert model.contrasts(9, cause=1).ratio.isna().all()


def test_a_group_that_changes_within_a_patient_is_reported():
    rows = cut()
    with pytest.warns(fe.DataWarning, match="group changes within a patient"):
        fit(**rows | {"group": rows["group"] * (rows["entry"] > 0)})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fit(group=None).contrasts(7), "fit with group="),
        (lambda: fit().contrasts(7, cause=3), "cause=3 has no curves"),
        (lambda: fit().time_lost_contrasts(-1), "tau"),
        (lambda: fit(cluster=CLUSTER[1:]), "cluster has 119"),
        (lambda: fit(cluster=np.where(ROW, CLUSTER, np.nan)), "cluster is missing"),
        (lambda: fit(id=CLUSTER), "overlaps"),
        (lambda: fit(**(rows := cut()) | {"event": rows["id"] % 3}), "after an event"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
