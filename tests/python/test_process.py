"""The process around the library: its exit, its control groups, and its OpenMP."""

import re
import subprocess
import sys
from math import inf
from pathlib import Path

import pytest

from firstevent import _core

linux = pytest.mark.skipif(sys.platform != "linux", reason="is about Linux")

BUSY = """
import threading, time, firstevent as fe
c = fe.datasets.gaussian(5000)
def repeat(call):
    while True:
        call()
for call in [
    lambda: fe.CompetingRiskForest(50_000).fit(c.X, c.y),
    lambda: fe.CompetingRiskForest(50_000, verbose=True).fit(c.X, c.y),
    lambda: fe.CompetingRiskBoosting(verbose=True).fit(c.X, c.y),
    lambda: fe.CauseSpecificCox().fit(c.X, c.y),
]:
    threading.Thread(target=repeat, args=[call], daemon=True).start()
time.sleep(0.5)
class SlowExit:
    def __del__(self, sleep=time.sleep):
        sleep(0.3)
keep = SlowExit()
"""


def test_python_exits_cleanly_while_threads_fit():
    done = subprocess.run([sys.executable, "-c", BUSY], capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr


def limits(root, groups, mounts, files):
    files = {f"sys/{name}": text for name, text in files.items()}
    for name, text in {"proc/self/cgroup": groups, "proc/self/mountinfo": mounts, **files}.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")
    return _core.control_group_limits(str(root))


def test_nested_limits_of_version_2(tmp_path):
    files = {
        "slurm/memory.max": "9000",
        "slurm/job/memory.max": "4000",
        "slurm/job/cpu.max": "250000 100000",
        "slurm/job/step/memory.max": "max",
        "slurm/job/step/cpu.max": "max 100000",
        "slurm/other/memory.max": "10",
    }
    mounts = "22 1 8:1 / / rw - ext4 /dev/a rw\n30 22 0:26 / /sys rw shared:4 - cgroup2 cgroup2 rw"
    assert limits(tmp_path, "0::/slurm/job/step", mounts, files) == (4000, 2.5)


def test_limits_of_version_1_in_a_container(tmp_path):
    groups = "5:cpuset:/elsewhere\n4:cpu,cpuacct:/docker/a\n3:memory:/docker/a/job"
    mounts = (
        "31 22 0:27 /docker/a /sys/cpu rw - cgroup cgroup rw,cpu,cpuacct\n"
        "32 22 0:28 /docker/a /sys/memory rw - cgroup cgroup rw,memory"
    )
    files = {
        "cpu/cpu.cfs_quota_us": "50000",
        "cpu/cpu.cfs_period_us": "100000",
        "memory/memory.limit_in_bytes": "9223372036854771712",
        "memory/job/memory.limit_in_bytes": "7000",
    }
    assert limits(tmp_path, groups, mounts, files) == (7000, 0.5)
    assert limits(tmp_path, groups, mounts, {"cpu/cpu.cfs_quota_us": "-1"}) == (7000, inf)


def test_without_control_groups_there_is_no_limit(tmp_path):
    assert _core.control_group_limits(str(tmp_path)) == (inf, inf)


@linux
def test_the_extension_asks_for_nothing_newer_than_openmp_4():
    versions = re.findall(rb"\0G?OMP_(\d)\.\d", Path(_core.__file__).read_bytes())
    assert max(map(int, versions), default=4) <= 4


@linux
def test_the_default_threads_follow_a_change_of_affinity():
    script = """
import os
from firstevent._inputs.params import thread_count
every = os.sched_getaffinity(0)
expected = thread_count(-1)
os.sched_setaffinity(0, [min(every)])
assert thread_count(-1) == 1
os.sched_setaffinity(0, every)
assert thread_count(-1) == expected
"""
    subprocess.run([sys.executable, "-c", script], check=True)
