"""Time firstevent beside its peers in one run, on two threads, and print a Markdown table.

python bench/compare.py            # every job
python bench/compare.py forest     # some of them
"""

import argparse
import os
from importlib import import_module
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"):
    os.environ[variable] = "2"

import measure  # noqa: E402

MODULES = sorted(path.stem for path in Path(__file__).parent.glob("*_jobs.py"))
JOBS = {job.__name__: job for name in MODULES for job in import_module(name).JOBS}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("jobs", nargs="*", help=f"any of: {', '.join(JOBS)}")
    names = parser.parse_args().jobs or list(JOBS)
    if unknown := set(names) - set(JOBS):
        parser.error(f"no such job: {', '.join(unknown)}")
    measure.header()
    for name in names:
        JOBS[name]()
