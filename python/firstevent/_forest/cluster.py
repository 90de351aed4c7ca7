"""Growing a forest on a Dask cluster."""

import concurrent.futures
from collections.abc import Callable
from typing import Any

from firstevent import _core
from firstevent._forest import fitting
from firstevent._forest.estimator import CompetingRiskForest
from firstevent._forest.tuned import TunedCompetingRiskForest
from firstevent._inputs.outcome import resolve_positional_outcome
from firstevent._typing import Column, Table

#: How often the data are sent again after every worker that held them has died.
_RESENDS = 3


def _import_dask() -> Any:
    try:
        import distributed
    except ImportError as error:
        raise ImportError(
            "firstevent.distributed needs Dask, the extra 'dask'. Install it with "
            "`pip install 'dask[distributed]'`"
        ) from error
    return distributed


def _grow(planting: _core.Planting, trees: range, cuda: bool) -> bytes:
    """One task, on one of a worker's threads."""
    return planting.grow(trees.start, len(trees), _core.Execution(1, None, cuda))


def _divide(trees: range, client: Any, cuda: bool) -> list[range]:
    """A few ranges a thread, so that a lost worker holds little up; one for each GPU."""
    threads = client.nthreads()
    count = min(len(trees), max(len(threads) if cuda else 4 * sum(threads.values()), 1))
    return [trees[len(trees) * k // count : len(trees) * (k + 1) // count] for k in range(count)]


def _grow_remotely(
    planting: _core.Planting,
    ranges: list[range],
    client: Any,
    cuda: bool,
    show: Callable[[int, int], None] | None,
) -> None:
    """Grow the ranges, and join each as soon as those before it are there."""
    total = sum(map(len, ranges))
    for attempt in range(_RESENDS + 1):
        (data,) = client.scatter([planting], broadcast=True, hash=False)
        tasks = [client.submit(_grow, data, trees, cuda, pure=False) for trees in ranges]
        try:
            for task in tasks:
                planting.join(task.result())
                del ranges[0]
                if show:
                    show(total - sum(map(len, ranges)), total)
            return
        except concurrent.futures.CancelledError:
            if attempt == _RESENDS or data.status not in ("lost", "cancelled"):
                raise
        finally:
            client.cancel([*tasks, data])


def fit(
    forest: CompetingRiskForest,
    X: Table,
    y: Any = None,
    event: Column | None = None,
    *,
    time: Column | None = None,
    sample_weight: Column | None = None,
    client: Any = None,
) -> CompetingRiskForest:
    """``forest.fit(X, y)``, with the trees grown on a Dask cluster.

    The data are binned here and sent once to each worker, and the workers grow ranges of trees. The
    result is the forest that a local fit gives for that seed, out-of-bag methods included. If a
    worker dies, its trees are grown again elsewhere.

    Parameters
    ----------
    forest : CompetingRiskForest
        It is fitted in place. A `TunedCompetingRiskForest` is refused.
    X
        As in `CompetingRiskForest.fit`. It must fit in this machine's memory.
    y
        As in `CompetingRiskForest.fit`.
    event, time, sample_weight
        As in `CompetingRiskForest.fit`.
    client : distributed.Client, optional
        By default the current one. Its workers need the same version of firstevent.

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
    dask = _import_dask()
    if client is None:
        client = dask.get_client()
    elif not isinstance(client, dask.Client):
        raise TypeError(f"client must be a distributed.Client, got {type(client).__name__}")
    job = forest._prepare(X, resolve_positional_outcome(y, time, event), sample_weight)
    planting, cuda = forest._plant(job), forest.device == "cuda"
    if missing := range(planting.n_grown, job.options.n_trees):
        with fitting.progress_bar(forest.verbose, "tree") as show:
            _grow_remotely(planting, _divide(missing, client, cuda), client, cuda, show)
    forest._adopt(job.layout, planting.complete(_core.Execution(1, None, False)))
    return forest
