"""Timing, memory and the table that compare.py prints."""

import ctypes
import gc
import re
import subprocess
import tempfile
from pathlib import Path
from time import sleep
from timeit import timeit

import numpy as np

TIMES = [365.0, 730.0, 1095.0, 1825.0]
THREADS = 2


def seconds(call, repeats=5):
    """The median wall time of `repeats` calls."""
    return in_turn(call, rounds=repeats)[0]


def in_turn(*calls, rounds=7):
    """The median wall time of each call. They take turns, so a busy spell slows them alike."""

    def once(call):
        if len(calls) > 1:
            sleep(0.3)  # for the threads of the last call, which spin a while in BLAS
        return timeit(call, number=1)

    return np.median([[once(call) for call in calls] for _ in range(rounds)], axis=0)


def _megabytes(field):
    return int(re.search(rf"{field}:\s+(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def added_megabytes(call):
    """How far `call` raises the resident memory at its peak. Linux only."""
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = _megabytes("VmRSS")
    call()
    return _megabytes("VmHWM") - before


def run_r(code, frame):
    """The numbers that R code prints, given `frame` as `d`; None without R or its packages."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "d.csv")
        frame.to_csv(path, index=False)
        command = ["Rscript", "-e", f"d <- read.csv('{path}'); {code}"]
        try:
            done = subprocess.run(command, capture_output=True, text=True, check=True)
        except (FileNotFoundError, subprocess.CalledProcessError) as error:
            print(f"R did not run: {getattr(error, 'stderr', error)}")
            return None
    return [float(word) for word in done.stdout.split()]


def header():
    print("| Job | firstevent | Peer | Peer's | Peer's / ours |\n|---|---|---|---|---|")


def row(job, ours, peer=None, theirs=None, unit="s"):
    """One line of the table."""

    def show(value):
        return f"{value:,.0f} {unit}" if value >= 1000 else f"{value:.3g} {unit}".strip()

    compared = "| | " if theirs is None else f"{peer} | {show(theirs)} | {theirs / ours:,.2f}"
    print(f"| {job} | {show(ours)} | {compared} |", flush=True)
