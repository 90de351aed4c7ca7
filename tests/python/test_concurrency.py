"""Fork, threads, joblib and CPU affinity."""

import os
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import joblib
import numpy as np
import pytest

from entry_points import ENTRY_POINTS, MODELS, inputs, run
from firstevent import Surv
from firstevent._inputs.params import thread_count

linux = pytest.mark.skipif(sys.platform != "linux", reason="forks, or counts threads in /proc")

PRELUDE = """
import os
import numpy as np
from entry_points import ENTRY_POINTS, MODELS, inputs, run, takes
from firstevent._inputs.params import thread_count
big = inputs(6000)
def work(n_jobs=-1):
    forest = MODELS["CompetingRiskForest"](n_jobs=n_jobs).fit(big["X"], big["time"], big["event"])
    others = [run(name, big) for name in ("FineGrayRegression", "concordance", "score_cr")]
    boosted = MODELS["CompetingRiskBoosting"](n_jobs=n_jobs, learning_rate=1)
    others.append(boosted.fit(big["X"], big["time"], big["event"]).predict(big["X"]))
    return np.concatenate([forest.predict(big["X"]), *others], axis=None).tolist()
def threads():
    return len(os.listdir("/proc/self/task"))
"""


def in_new_process(script):
    environment = {name: value for name, value in os.environ.items() if name != "OMP_NUM_THREADS"}
    command = [sys.executable, "-c", PRELUDE + script]
    subprocess.run(command, cwd=Path(__file__).parent, env=environment, check=True, timeout=120)


@linux
def test_fits_in_a_forked_child_and_grandchild_after_one_in_the_parent():
    in_new_process("""
import signal
expected = work(3)
def fork(depth):
    if (child := os.fork()) == 0:
        signal.alarm(100)
        os._exit(work(3) != expected or (depth > 0 and fork(depth - 1)))
    return os.waitpid(child, 0)[1] != 0
assert not fork(1)
assert work(3) == expected
""")


@linux
def test_small_calls_and_one_allowed_cpu_start_no_threads():
    in_new_process("""
before = threads()
for name in ENTRY_POINTS:
    if "X" not in takes(name) and "new" not in takes(name):
        run(name)
assert threads() == before
os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
assert thread_count(-1) == 1
work()
assert threads() == before
""")


@pytest.mark.filterwarnings("ignore::firstevent.FewEventsWarning")
def test_every_entry_point_from_several_threads():
    names = 3 * list(ENTRY_POINTS)
    with ThreadPoolExecutor(4) as pool:
        for name, result in zip(names, pool.map(run, names), strict=True):
            np.testing.assert_array_equal(result, run(name))


@pytest.mark.parametrize("name", MODELS)
def test_threads_share_one_fitted_model(name):
    data = inputs(3000)
    model = MODELS[name]().fit(data["X"], Surv.from_arrays(data["event"], data["time"]))
    with ThreadPoolExecutor(4) as pool:
        for result in pool.map(model.predict_cumulative_incidence, [data["X"]] * 8):
            np.testing.assert_array_equal(result, model.predict_cumulative_incidence(data["X"]))


@pytest.mark.parametrize("backend", ["loky", "threading"])
def test_joblib_workers_share_the_cpus(backend):
    in_new_process(f"""
from joblib import Parallel, cpu_count, delayed
def inner():
    return thread_count(-1), work()
def outer():
    return [inner(), *Parallel(2)(delayed(inner)() for _ in range(2))]
expected = work()
for results in Parallel(2, backend={backend!r})(delayed(outer)() for _ in range(2)):
    assert all(result == expected for _, result in results)
    counts = [count for count, _ in results]
    assert 2 * counts[0] <= max(cpu_count(), 2) and counts[1:] == [1, 1], counts
""")


def test_omp_num_threads_does_not_multiply_in_a_thread_pool(monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "8")
    jobs = (joblib.delayed(thread_count)(-1) for _ in range(2))
    assert joblib.Parallel(2, backend="threading")(jobs) == [1, 1]


def test_a_sequential_joblib_loop_keeps_every_thread():
    assert joblib.Parallel(1)([joblib.delayed(thread_count)(-1)]) == [thread_count(-1)]
