"""What Dask adds to a fit, on the same two cores."""

from functools import partial

from distributed import Client, LocalCluster

import firstevent as fe
from measure import THREADS, row, seconds


def dask():
    """Two workers of one thread each, on loopback, beside a local fit on two threads."""
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    forest = fe.CompetingRiskForest(random_state=0, n_jobs=THREADS)
    with LocalCluster(n_workers=THREADS, **options) as cluster, Client(cluster) as client:
        for n in (2_000, 75_000, 500_000):
            c = fe.datasets.records(n)
            local = seconds(partial(forest.fit, c.X, c.y), 3)
            remote = seconds(partial(fe.distributed.fit, forest, c.X, c.y, client=client), 3)
            row(f"Local fit, `records({n:_})`", local, "ours on Dask", remote)


JOBS = [dask]
