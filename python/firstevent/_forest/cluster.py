"""Growing a forest on a Dask cluster."""

import concurrent.futures
import itertools
import math
import uuid
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any

from firstevent import _core
from firstevent._forest import cluster_tasks
from firstevent._forest.estimator import CompetingRiskForest
from firstevent._forest.tuned import TunedCompetingRiskForest
from firstevent._inputs.outcome import GivenOutcome
from firstevent._inputs.params import as_float
from firstevent._progress import progress_bar
from firstevent._typing import Column, Table
from firstevent._warn import SettingsWarning, warn

#: How often in a row the data are sent again, with no tree gained, after they were lost.
_RESENDS = 3
#: The seconds without a worker after which the user is told.
_QUIET = 30.0
#: The ranges into which a fit is cut even on a small cluster, since it may grow.
_RANGES = 256
#: The trees of a range on a GPU, which grows them together.
_TREES_ON_GPU = 32


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise ImportError(
            "firstevent.distributed needs Dask, the extra 'dask'. Install it with "
            "`pip install 'dask[distributed]'`"
        ) from error
    return distributed


def _divide(trees: range, threads: dict[str, int], cuda: bool) -> list[range]:
    """Short ranges, so that a late worker finds some left and a lost one holds little up."""
    if cuda:
        count = max(len(threads), len(trees) // _TREES_ON_GPU, 1)
    else:
        count = max(4 * sum(threads.values()), _RANGES)
    count = min(count, len(trees))
    return [trees[len(trees) * k // count : len(trees) * (k + 1) // count] for k in range(count)]


class _DataLostError(Exception):
    """No worker holds the data."""


class _RemoteFit:
    """Grows the trees that a planting lacks, on workers that may come and go."""

    def __init__(
        self, planting: _core.Planting, n_trees: int, cuda: bool, client: Any, timeout: float
    ) -> None:
        self.planting, self.n_trees, self.cuda = planting, n_trees, cuda
        self.client, self.timeout = client, timeout
        self.task, self.parcel = cluster_tasks.checked_task(), cluster_tasks.pack(planting)
        self.warned = False

    def run(self, show: Callable[[int, int], None] | None) -> None:
        first, failures = self.planting.n_grown, 0
        while (before := self.planting.n_grown) < self.n_trees:
            try:
                self._attempt(lambda grown: show and show(grown - first, self.n_trees - first))
            except (_DataLostError, concurrent.futures.CancelledError) as error:
                failures = failures + 1 if self.planting.n_grown == before else 1
                if failures > _RESENDS:
                    raise RuntimeError(
                        f"the data ({len(self.parcel) / 1e6:,.1f} MB) were sent {failures} times, "
                        "and each time the Dask workers lost them. See the workers' logs: they "
                        "may be short of memory"
                    ) from error

    def _attempt(self, tell: Callable[[int], object]) -> None:
        """Send the data, and join each range as soon as those before it are there."""
        # Only a task makes an adaptive cluster start a worker, and its result keeps that one on.
        held, tasks = [self._check()], deque[Any]()
        try:
            self._gather(held[:1])
            held.append(data := self._send())
            tasks.extend(self._submit(data))
            while tasks:
                ready = list(itertools.takewhile(lambda task: task.done(), tasks)) or [tasks[0]]
                for trees in self._gather(ready, data):
                    self.planting.join(trees)
                    tasks.popleft()
                tell(self.planting.n_grown)
        finally:
            if self.client.status == "running":
                self.client.cancel([*tasks, *held])

    def _check(self) -> Any:
        return self.client.submit(self.task, key=f"firstevent-check-{uuid.uuid4().hex}")

    def _send(self) -> Any:
        """To one worker. The others fetch the data from their peers, whenever they arrive."""
        key = f"firstevent-data-{uuid.uuid4().hex}"
        try:
            return self.client.scatter({key: self.parcel}, timeout=2)[key]
        except Exception as error:  # its type depends on the step at which the worker died
            raise _DataLostError from error

    def _submit(self, data: Any) -> list[Any]:
        threads, name = self._threads(), f"firstevent-grow-{uuid.uuid4().hex}"
        ranges = _divide(range(self.planting.n_grown, self.n_trees), threads, self.cuda)
        keys = [(name, trees.start) for trees in ranges]
        # Dask queues a group of over two tasks a thread, and deals them out as threads fall free.
        if len(ranges) > 2 * sum(threads.values()):
            same = [data] * len(ranges), [self.cuda] * len(ranges)
            return list(self.client.map(self.task, ranges, *same, key=keys))
        # A smaller group would all go to the worker that has the data.
        places = [w for k in range(max(threads.values())) for w in threads if k < threads[w]]
        return [
            self.client.submit(
                self.task, trees, data, self.cuda, key=key, workers=[at], allow_other_workers=True
            )
            for trees, key, at in zip(ranges, keys, itertools.cycle(places))
        ]

    def _threads(self) -> dict[str, int]:
        """Of each worker that takes tasks. One that is short of memory pauses, and takes none."""
        return dict(self.client.sync(self.client.scheduler.ncores_running))

    def _gather(self, tasks: list[Any], data: Any = None) -> list[bytes]:
        """The tasks' results. Dask would wait for ever, so it does so on another thread."""
        pool = concurrent.futures.ThreadPoolExecutor(1)
        results = pool.submit(self.client.gather, tasks)
        pool.shutdown(wait=False)
        last_seen = monotonic()
        while True:
            done = concurrent.futures.wait([results], 0.25).done
            if done and results.exception() is None:
                return list(results.result())
            if data is not None and data.status != "finished":
                raise _DataLostError
            if done:
                return list(results.result())
            if self._threads():
                last_seen = monotonic()
            else:
                self._tell_of_waiting(monotonic() - last_seen)

    def _tell_of_waiting(self, seconds: float) -> None:
        fault = (
            f"the Dask cluster has had no running worker for {seconds:.0f} s, with "
            f"{self.planting.n_grown} of {self.n_trees} trees grown"
        )
        advice = "Start some, as with cluster.scale(2), or see their logs"
        if seconds > self.timeout:
            raise TimeoutError(f"{fault}. {advice}; if they wait in a queue, raise timeout")
        if seconds > _QUIET and not self.warned:
            self.warned = True
            limit = f"up to timeout={self.timeout:g} s" if self.timeout < math.inf else "for one"
            warn(f"{fault}; the fit waits {limit}. {advice}", SettingsWarning)


def fit(
    forest: CompetingRiskForest,
    X: Table,
    y: Any = None,
    event: Column | None = None,
    *,
    time: Column | None = None,
    sample_weight: Column | None = None,
    client: Any = None,
    timeout: float | None = 600,
) -> CompetingRiskForest:
    """``forest.fit(X, y)``, with the trees grown on a Dask cluster.

    The data are binned here and sent once to each worker, and the workers grow ranges of trees. The
    result is the forest that a local fit gives for that seed, out-of-bag methods included. Workers
    may come and go: the cluster may start with none, a late one takes its share, and the trees of
    one that dies are grown again elsewhere.

    Parameters
    ----------
    forest : CompetingRiskForest
        It is fitted in place. A `TunedCompetingRiskForest` is refused.
    X
        As in `CompetingRiskForest.fit`. It must fit in this machine's memory.
    y
        As in `CompetingRiskForest.fit`.
    event, time, sample_weight
        As in `CompetingRiskForest.fit`, so also as names of columns of X.
    client : distributed.Client, optional
        By default the current one. Its workers need the same version of firstevent, with the same
        file format; a `RuntimeError` names one that differs.
    timeout : float or None
        The seconds for which the cluster may be without a running worker before a `TimeoutError`;
        None is no limit. There is a warning after 30.

    Returns
    -------
    CompetingRiskForest
        `forest`, fitted.
    """
    if not isinstance(forest, CompetingRiskForest) or isinstance(forest, TunedCompetingRiskForest):
        raise TypeError(
            f"forest must be a plain CompetingRiskForest, got {type(forest).__name__}; "
            "tune locally, and pass on its best_params_"
        )
    patience = math.inf if timeout is None else as_float(timeout, "timeout")
    if not patience > 0:
        raise ValueError(f"timeout must be a positive number of seconds or None, got {timeout}")
    dask = _import_dask()
    if client is None:
        client = dask.get_client()
    elif not isinstance(client, dask.Client):
        raise TypeError(f"client must be a distributed.Client, got {type(client).__name__}")
    job = forest._prepare(X, GivenOutcome.positional(y, time, event), sample_weight)
    planting, cuda = forest._plant(job), forest.device == "cuda"
    if planting.n_grown < job.options.n_trees:
        with progress_bar(forest.verbose, "tree") as show:
            _RemoteFit(planting, job.options.n_trees, cuda, client, patience).run(show)
    forest._adopt(job.layout, planting.complete(_core.Execution(1, None, False)), job.in_effect)
    return forest
