import gc
import os
import pickle
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import dask
import numpy as np
import pytest
from dask.sizeof import sizeof
from distributed import Client, LocalCluster, WorkerPlugin, get_worker
from distributed.utils import get_mp_context
from numpy.testing import assert_array_equal
from sklearn.base import clone

import firstevent as fe
from firstevent._forest import cluster as remote_fit
from firstevent._forest import cluster_tasks
from firstevent._inputs.outcome import GivenOutcome

# Dask leaves sockets and files for the collector when a worker dies, and a second cluster finds
# the usual port taken.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning",
    "ignore::pytest.PytestUnraisableExceptionWarning",
    "ignore:Port 8787 is already in use",
)

X, y = fe.datasets.load_pbc(complete=False)
FOREST = fe.CompetingRiskForest(45, random_state=7)
START = "forkserver" if sys.platform == "linux" else "spawn"
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}


@pytest.fixture(scope="module")
def client():
    with dask.config.set({"distributed.worker.multiprocessing-method": START}):
        if START == "forkserver":  # workers that start again then need not import again
            get_mp_context().set_forkserver_preload(["distributed", "firstevent"])
        with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster) as client:
            yield client


@contextmanager
def in_process(n_workers):
    """A cluster whose workers start at once, and share this process's modules."""
    cluster = LocalCluster(n_workers=n_workers, processes=False, protocol="tcp", **LOOPBACK)
    with cluster, Client(cluster, set_as_default=False) as client:
        yield client


def assert_same(remote, local):
    assert remote.__getstate__() == local.__getstate__()
    assert_array_equal(remote.predict_oob_cif(), local.predict_oob_cif())


@pytest.mark.parametrize("options", [{}, {"samptype": "swr", "splitrule": "omnibus"}])
def test_the_forest_is_the_local_one(client, options):
    forest, weight = clone(FOREST).set_params(**options), 1 + np.arange(len(y)) % 3
    remote = fe.distributed.fit(clone(forest), X, y, sample_weight=weight, client=client)
    assert_same(remote, forest.fit(X, y, sample_weight=weight))


def test_columns_by_name(client):
    table = X.assign(T=y["time"], E=y["event"], w=1 + np.arange(len(y)) % 3)
    names = {"time": "T", "event": "E", "sample_weight": "w"}
    remote = fe.distributed.fit(clone(FOREST), table, **names, client=client)
    assert remote.n_features_in_ == X.shape[1]
    assert_same(remote, clone(FOREST).fit(table, **names))


def test_a_warm_start_on_the_current_client(client):
    forest = clone(FOREST).set_params(warm_start=True)
    remote = clone(forest).set_params(n_estimators=43).fit(X, y).set_params(n_estimators=45)
    assert_same(fe.distributed.fit(remote, X, y), forest.fit(X, y))


def test_a_workers_error_reaches_the_caller(client):
    with pytest.raises(ValueError, match="mode='reference'"):
        fe.distributed.fit(clone(FOREST).set_params(mode="reference", device="cuda"), X, y)
    with pytest.raises(TypeError, match="best_params_"):
        fe.distributed.fit(fe.TunedCompetingRiskForest(), X, y)
    with pytest.raises(TypeError, match="client must be"):
        fe.distributed.fit(clone(FOREST), X, y, client=client.cluster)
    with pytest.raises(ValueError, match="timeout must be"):
        fe.distributed.fit(clone(FOREST), X, y, timeout=0)


@pytest.mark.parametrize("victims", [1, 2])
def test_workers_may_die_in_the_middle_of_a_fit(client, tmp_path, victims):
    class DieOnce(WorkerPlugin):
        """Ends a worker as it starts its second range of trees."""

        def setup(self, worker):
            self.mark, self.started = tmp_path / str(worker.name), 0
            self.chosen = worker.name < victims

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing" and "grow" in str(key)
            if self.started == 2 and self.chosen and not self.mark.exists():
                self.mark.touch()
                os._exit(1)

    client.wait_for_workers(2)
    client.register_plugin(DieOnce(), name="die")
    remote = fe.distributed.fit(clone(FOREST), X, y, client=client)
    client.unregister_worker_plugin("die")
    assert len(list(tmp_path.iterdir())) == victims
    assert_same(remote, clone(FOREST).fit(X, y))


@pytest.mark.parametrize("step", ["receiving", "passing on"])
def test_a_worker_may_die_while_the_data_go_out(client, tmp_path, step):
    class DieOnce(WorkerPlugin):
        """Ends the first worker that is sent the data, or is asked for them by its peer."""

        def setup(self, worker):
            name = "update_data" if step == "receiving" else "get_data"
            self.name, self.handler = name, worker.handlers[name]

            def die():
                if not (tmp_path / "died").exists():
                    (tmp_path / "died").touch()
                    os._exit(1)

            def update_data(data, stimulus_id=None):
                die()
                return worker.update_data(data, stimulus_id=stimulus_id)

            async def get_data(comm, keys, **options):
                if any("data" in str(key) for key in keys):
                    die()
                return await worker.get_data(comm, keys, **options)

            worker.handlers[name] = update_data if step == "receiving" else get_data

        def teardown(self, worker):
            worker.handlers[self.name] = self.handler

    client.wait_for_workers(2)
    client.register_plugin(DieOnce(), name="die")
    remote = fe.distributed.fit(clone(FOREST).set_params(n_estimators=200), X, y, client=client)
    client.unregister_worker_plugin("die")
    assert (tmp_path / "died").exists()
    assert_same(remote, clone(remote).fit(X, y))


@pytest.mark.parametrize(
    ("change", "found"),
    [
        ("version", r"firstevent 0\.0\.9 \(file format \d+\)"),
        ("format", r"firstevent \S+ \(file format 1\)"),
        ("absent", r"no working firstevent \(ModuleNotFoundError"),
    ],
)
@pytest.mark.parametrize("late", [False, True])
def test_a_worker_of_another_version_is_named(client, change, found, late):
    class Other(WorkerPlugin):
        """Changes a worker's library at once, or when it starts its first range of trees."""

        def setup(self, worker):
            import firstevent

            self.patch, self.library = pytest.MonkeyPatch(), firstevent
            if not late:
                self.change()

        def transition(self, key, start, finish, **_):
            if finish == "executing" and "grow" in str(key):
                self.change()

        def change(self):
            if change == "version":
                self.patch.setattr(self.library, "__version__", "0.0.9")
            elif change == "format":
                header = b"FIRSTEVT\1\0\0\0"
                self.patch.setattr(self.library._core, "pack_sections", lambda _: header)
            else:
                self.patch.setitem(sys.modules, "firstevent", None)

        def teardown(self, worker):
            self.patch.undo()

    client.wait_for_workers(2)
    client.register_plugin(Other(), name="other")
    ours = rf"the client has firstevent {fe.__version__} \(file format 2\)"
    try:
        with pytest.raises(RuntimeError, match=rf"worker tcp://127\S+ has {found}.*{ours}"):
            fe.distributed.fit(clone(FOREST), X, y, client=client)
    finally:
        client.unregister_worker_plugin("other")


def test_a_task_can_be_read_without_the_library(monkeypatch):
    from distributed.protocol.pickle import dumps

    sent = dumps(cluster_tasks.checked_task())
    for name in [name for name in sys.modules if name.partition(".")[0] == "firstevent"]:
        monkeypatch.setitem(sys.modules, name, None)
    assert callable(pickle.loads(sent))


def test_dask_knows_the_size_of_the_data_and_a_worker_lets_go_of_them():
    forest = clone(FOREST)
    planting = forest._plant(forest._prepare(X, GivenOutcome(None, None, y), None))
    parcel = cluster_tasks.pack(planting)
    assert sizeof(parcel) == pytest.approx(len(pickle.dumps(planting)), abs=100)
    unpacked, place = cluster_tasks._unpack(parcel), id(parcel)
    assert cluster_tasks._unpack(parcel) is unpacked
    del parcel
    gc.collect()
    assert place not in cluster_tasks._unpacked


def test_an_adaptive_cluster_may_start_with_no_workers():
    with in_process(0) as client:
        client.cluster.adapt(minimum=0, maximum=2, interval="50ms")
        remote = fe.distributed.fit(clone(FOREST), X, y, client=client)
    assert_same(remote, clone(FOREST).fit(X, y))


@pytest.mark.parametrize(("early", "trees", "least"), [(1, 45, 10), (3, 3, 1)])
def test_workers_share_the_trees_even_if_they_are_late(monkeypatch, early, trees, least):
    grown, started, grow = Counter(), threading.Event(), cluster_tasks.grow
    # Three workers of one speed: each waits for the others until it has done its least share.
    together = threading.Barrier(3, timeout=60)

    def counted(trees, *arguments):
        started.set()
        name = get_worker().name
        if grown[name] < least:
            together.wait()
        grown[name] += len(trees)
        return grow(trees, *arguments)

    monkeypatch.setattr(cluster_tasks, "grow", counted)
    forest = clone(FOREST).set_params(n_estimators=trees)
    with in_process(early) as client, ThreadPoolExecutor(1) as pool:
        client.wait_for_workers(early)
        fitting = pool.submit(fe.distributed.fit, clone(forest), X, y, client=client)
        assert started.wait(60)
        client.cluster.scale(3)
        remote = fitting.result()
    assert len(grown) == 3
    assert min(grown.values()) >= least
    assert remote.__getstate__() == forest.fit(X, y).__getstate__()


def test_a_cluster_without_workers_warns_once_and_then_gives_up(monkeypatch):
    monkeypatch.setattr(remote_fit, "_QUIET", 0)
    monkeypatch.setattr(remote_fit, "monotonic", iter(range(100)).__next__)
    forest = clone(FOREST)
    with (
        in_process(0) as client,
        pytest.warns(fe.SettingsWarning, match="no running worker.*timeout=3 s") as caught,
        pytest.raises(TimeoutError, match="no running worker for 4 s, with 0 of 45 trees"),
    ):
        fe.distributed.fit(forest, X, y, client=client, timeout=3)
    assert sum(each.category is fe.SettingsWarning for each in caught) == 1
    assert not forest.__sklearn_is_fitted__()


def test_data_that_never_arrive_end_the_fit():
    def refuse(data, stimulus_id=None):
        raise MemoryError

    with in_process(1) as client:
        client.cluster.workers[0].handlers["update_data"] = refuse
        with pytest.raises(RuntimeError, match="were sent 4 times"):
            fe.distributed.fit(clone(FOREST), X, y, client=client)
