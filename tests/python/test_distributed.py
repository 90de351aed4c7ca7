import os
import sys

import dask
import numpy as np
import pytest
from distributed import Client, LocalCluster, WorkerPlugin
from distributed.utils import get_mp_context
from numpy.testing import assert_array_equal
from sklearn.base import clone

import firstevent as fe

# Dask leaves sockets and files for the collector when a worker dies.
pytestmark = pytest.mark.filterwarnings(
    "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
)

X, y = fe.datasets.load_pbc(complete=False)
FOREST = fe.CompetingRiskForest(45, random_state=7)
START = "forkserver" if sys.platform == "linux" else "spawn"


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with dask.config.set({"distributed.worker.multiprocessing-method": START}):
        if START == "forkserver":  # workers that start again then need not import again
            get_mp_context().set_forkserver_preload(["distributed", "firstevent"])
        with LocalCluster(n_workers=2, **options) as cluster, Client(cluster) as client:
            yield client


def assert_same(remote, local):
    assert remote.__getstate__() == local.__getstate__()
    assert_array_equal(remote.predict_oob_cif(), local.predict_oob_cif())


@pytest.mark.parametrize("options", [{}, {"samptype": "swr", "splitrule": "omnibus"}])
def test_the_forest_is_the_local_one(client, options):
    forest, weight = clone(FOREST).set_params(**options), 1 + np.arange(len(y)) % 3
    remote = fe.distributed.fit(clone(forest), X, y, sample_weight=weight, client=client)
    assert_same(remote, forest.fit(X, y, sample_weight=weight))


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


@pytest.mark.parametrize("victims", [1, 2])
def test_workers_may_die_in_the_middle_of_a_fit(client, tmp_path, victims):
    class DieOnce(WorkerPlugin):
        """Ends a worker as it starts its second range of trees."""

        def setup(self, worker):
            self.mark, self.started = tmp_path / str(worker.name), 0
            self.chosen = worker.name < victims

        def transition(self, key, start, finish, **_):
            self.started += finish == "executing"
            if self.started == 2 and self.chosen and not self.mark.exists():
                self.mark.touch()
                os._exit(1)

    client.wait_for_workers(2)
    client.register_plugin(DieOnce(), name="die")
    remote = fe.distributed.fit(clone(FOREST), X, y, client=client)
    client.unregister_worker_plugin("die")
    assert len(list(tmp_path.iterdir())) == victims
    assert_same(remote, clone(FOREST).fit(X, y))
